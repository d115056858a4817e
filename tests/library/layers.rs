//! The order of the layers, as docs/architecture.md gives it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

/// Each crate's folder, and the others that it may use.
const LAYERS: [(&str, &str); 18] = [
    ("src/text", ""),
    ("src/signals", "text"),
    ("src/iec", ""),
    ("src/circuit", "iec"),
    ("src/programs", "text iec"),
    ("src/oracle", "text signals"),
    ("src/spec", "text signals oracle"),
    ("src/search", "text signals iec oracle circuit"),
    ("src/reference", "text signals oracle circuit iec programs"),
    ("src/analysis", "text signals oracle spec circuit search programs reference"),
    ("src/import", "text signals iec oracle spec analysis"),
    ("src/codegen", "text signals oracle spec"),
    ("adapters/src", "text"),
    ("firmware-sim/src", "iec"),
    ("src/bench", "text signals oracle adapters"),
    ("src/built_in", "text signals oracle spec codegen iec programs reference firmware-sim bench"),
    ("src/campaign", "text signals oracle bench"),
    ("src/report", "text signals oracle spec reference analysis bench campaign"),
];

fn read(path: impl AsRef<Path>) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).read_dir().unwrap();
    let within = |path: PathBuf| if path.is_dir() { sources(&path) } else { vec![path] };
    let all = entries.flat_map(|entry| within(entry.unwrap().path()));
    all.filter(|path| path.extension().is_some_and(|ending| ending == "rs")).collect()
}

#[test]
fn each_layer_uses_only_what_it_may_and_says_so() {
    let workspace = read("Cargo.toml");
    let own = workspace.lines().filter(|line| line.contains("package = \"scanbench-"));
    let own: Vec<_> = own.map(|line| line.split(' ').next().unwrap()).collect();
    assert_eq!(own.len(), LAYERS.len());
    for (folder, allowed) in LAYERS {
        let manifest = read(format!("{}/Cargo.toml", folder.trim_end_matches("/src")));
        for used in own.iter().filter(|name| manifest.contains(&format!("\n{name}.workspace"))) {
            assert!(allowed.split(' ').any(|name| name == *used), "{folder} uses {used}");
        }
        assert!(read(format!("{folder}/lib.rs")).contains("must never"), "{folder}");
        let name = format!("\"{}\"", folder.trim_start_matches("src/").trim_end_matches("/src"));
        let is_heard = read("src/cli/log.rs").contains(&name.replace('-', "_"));
        assert!(is_heard || !manifest.contains("\ntracing"), "{folder}: its warnings are lost");
        let has_tests = sources(folder.as_ref()).iter().any(|file| read(file).contains("#[test]"));
        assert!(!(has_tests && manifest.contains("\ntest = false")), "{folder}: tests never run");
    }
}

/// The words of every path in `text` that begins with one of `leads`.
fn named_after(text: &str, leads: &[String]) -> BTreeSet<String> {
    let code =
        text.lines().filter(|line| !line.trim().starts_with("//")).collect::<Vec<_>>().join(" ");
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut words = BTreeSet::new();
    for rest in leads.iter().flat_map(|lead| code.split(lead.as_str()).skip(1)) {
        let end = if rest.starts_with('{') { rest.find(';') } else { rest.find(|c| !is_word(c)) };
        words.extend(rest[..end.unwrap()].split(|c| !is_word(c)).map(str::to_owned));
    }
    words.remove("");
    words
}

/// For each module in a folder, those beside it that it uses, directly or by a name that the
/// folder's own file passes on.
fn uses_within(folder: &Path, from_crate: &str) -> BTreeMap<String, BTreeSet<String>> {
    let (files, mut uses) = (sources(folder), BTreeMap::<_, BTreeSet<_>>::new());
    let head =
        ["lib.rs", "mod.rs"].map(|name| folder.join(name)).into_iter().find(|it| it.exists());
    let head = read(head.unwrap_or_else(|| folder.with_extension("rs")));
    let passed_on = |name: &String| {
        let is_source = |item: &&str| {
            item.split(|c: char| !c.is_alphanumeric() && c != '_').skip(1).any(|word| word == name)
        };
        let items = head.split("use ").skip(1).filter_map(|item| item.split(';').next());
        items
            .filter(is_source)
            .filter_map(|item| Some(item.split_once("::")?.0.to_owned()))
            .collect::<Vec<_>>()
    };
    for file in &files {
        let inner = file.strip_prefix(folder).unwrap().with_extension("");
        let module = inner.iter().next().unwrap().to_str().unwrap().to_owned();
        let depth = inner.iter().count() - usize::from(inner.ends_with("mod"));
        if depth == 0 || module == "lib" || inner.iter().any(|part| part == "tests") {
            continue;
        }
        let text = read(file);
        let leads = [from_crate.to_owned(), "super::".repeat(depth)];
        let names = named_after(text.split("#[cfg(test)]").next().unwrap(), &leads);
        let used = names.iter().flat_map(|name| passed_on(name).into_iter().chain([name.clone()]));
        let used: Vec<_> = used.filter(|other| *other != module).collect();
        uses.entry(module).or_default().extend(used);
    }
    uses
}

fn check_no_cycle(folder: &Path, from_crate: &str) {
    let mut uses = uses_within(folder, from_crate);
    for module in uses.keys().filter(|module| folder.join(module).is_dir()) {
        check_no_cycle(&folder.join(module), &format!("{from_crate}{module}::"));
    }
    let is_last = |used: &BTreeSet<String>, left: &BTreeMap<_, _>| {
        !used.iter().any(|it| left.contains_key(it))
    };
    while let Some(last) = uses.iter().find(|(_, used)| is_last(used, &uses)).map(|it| it.0.clone())
    {
        uses.remove(&last);
    }
    assert!(uses.is_empty(), "a cycle in {}, among {:?}", folder.display(), uses.keys());
}

#[test]
fn no_modules_use_each_other() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    LAYERS.iter().for_each(|(folder, _)| check_no_cycle(&root.join(folder), "crate::"));
    check_no_cycle(&root.join("src/cli"), "crate::cli::");
}
