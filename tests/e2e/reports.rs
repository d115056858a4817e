//! The reports that are files: the page, JUnit XML and VCD.

use std::collections::BTreeMap;
use std::process::Command;

use roxmltree::{Document, Node};

use crate::support::{Folder, example, motor, ring};

const SCRIPT: &str = "<script>document.title=6*7</script>";
const IMAGE: &str = "\"><img src=x onerror=document.title=6*7>";
const OUTPUTS: [&str; 3] = ["]]> &amp; & 'q'", "起動 $end", "起動_$end"];

/// Runs a specification with hostile names into `out`, on a right or a faulty program.
fn hostile(folder: &Folder, faulty: bool) {
    let spec = serde_json::json!({
        "name": format!("</title>{SCRIPT}\u{ffff}"),
        "inputs": [SCRIPT, "Größe"],
        "outputs": OUTPUTS,
        "machines": {IMAGE: {"initial": "</svg><!--", "states": {
            "</svg><!--": {"transitions": [{"to": IMAGE, "when": format!("\"{SCRIPT}\" and Größe")}]},
            IMAGE: {"outputs": OUTPUTS, "transitions": [{"to": "</svg><!--", "when": format!("not \"{SCRIPT}\"")}]},
        }}},
    });
    folder.write("spec.yaml", spec.to_string());
    folder
        .write("plc.yaml", spec.to_string().replace(if faulty { " and Größe" } else { "\0" }, ""));
    folder.run(&["codegen", "plc.yaml", "-o", "plc"]).exits(0);
    let run = ["run", "spec.yaml", "--program", "plc/program.st", "--keep-going", "-o", "out"];
    folder.run(&run).exits(faulty.into()).says("report.html");
}

fn faulty_motor(folder: &Folder) {
    let program = example("motor/faulty/stop-outranks-lost-check-back.st");
    folder.run(&["run", &motor(), "--program", &program, "--keep-going", "-o", "out"]).exits(1);
}

fn text(node: Node<'_, '_>) -> String {
    node.descendants().filter(Node::is_text).filter_map(|node| node.text()).collect()
}

/// The body of a page, which is also well-formed XML.
struct Page(String);

impl Page {
    fn of(html: &str) -> Self {
        let body = &html[html.find("<body>").unwrap()..html.rfind("</html>").unwrap()];
        let page = Self(body.replace('\u{ffff}', ""));
        for node in Document::parse(&page.0).unwrap().descendants() {
            assert!(!["script", "img"].contains(&node.tag_name().name()), "{node:?}");
            assert!(!node.has_attribute("src") && !node.has_attribute("href"), "{node:?}");
            assert!(node.attributes().all(|found| !found.value().contains("NaN")), "{node:?}");
        }
        page
    }

    fn read(folder: &Folder) -> Self {
        Self::of(&folder.read("out/report.html"))
    }

    /// The text of each element with this tag, and this class unless that is empty.
    fn all(&self, tag: &str, class: &str) -> Vec<String> {
        let fits = |node: &Node<'_, '_>| {
            let mut classes = node.attribute("class").unwrap_or("").split(' ');
            node.has_tag_name(tag) && (class.is_empty() || classes.any(|found| found == class))
        };
        Document::parse(&self.0).unwrap().descendants().filter(fits).map(text).collect()
    }

    #[track_caller]
    fn says(&self, words: &str) -> &Self {
        let all = self.all("body", "").concat();
        assert!(all.contains(words), "no `{words}` in:\n{all}");
        self
    }
}

/// The messages of the failures and of the errors in junit.xml.
fn junit(folder: &Folder) -> [Vec<String>; 2] {
    let xml = folder.read("out/junit.xml");
    let document = Document::parse(&xml).unwrap();
    assert_ne!(document.root_element().attribute("tests"), Some("0"));
    ["failure", "error"].map(|tag| {
        let nodes = document.descendants().filter(|node| node.has_tag_name(tag));
        let messages: Vec<String> =
            nodes.map(|node| node.attribute("message").unwrap().to_owned()).collect();
        let count = document.root_element().attribute(format!("{tag}s").as_str()).unwrap();
        assert_eq!(count, messages.len().to_string());
        messages
    })
}

/// Each wire of the first trace's VCD file, with a digit for each step.
fn waves(folder: &Folder) -> BTreeMap<String, String> {
    let file = folder.read("out/traces/finding-1.vcd");
    let mut parser = vcd::Parser::new(file.as_bytes());
    let mut wires = BTreeMap::new();
    for item in parser.parse_header().unwrap().items {
        let vcd::ScopeItem::Scope(scope) = item else { continue };
        for item in &scope.items {
            let vcd::ScopeItem::Var(var) = item else { continue };
            let name = format!("{}.{}", scope.identifier, var.reference);
            wires.insert(var.code, (name, String::new(), String::new()));
        }
    }
    for command in parser {
        match command.unwrap() {
            vcd::Command::Timestamp(_) => wires.values_mut().for_each(|wire| wire.1 += &wire.2),
            vcd::Command::ChangeScalar(code, value) => {
                wires.get_mut(&code).unwrap().2 = value.to_string()
            }
            other => panic!("{other:?}"),
        }
    }
    wires.into_values().map(|(name, digits, _)| (name, digits)).collect()
}

#[test]
fn a_pass_is_green_and_says_what_it_covers() {
    let folder = Folder::new();
    hostile(&folder, false);
    assert!(junit(&folder).iter().all(Vec::is_empty));
    let page = Page::read(&folder);
    assert_eq!(page.all("p", "pass"), ["PASS"]);
    page.says("every case").says("8 of 8").says("2 of 2 transitions fired").says(SCRIPT);

    let folder = Folder::new();
    folder.run(&["run", &motor(), "--steps", "2", "-o", "out"]).exits(0);
    let page = Page::read(&folder);
    page.says("says nothing of the others").says("limited to 2 steps");
    assert!(!page.all("g", "unfired").is_empty());
}

#[test]
fn a_failure_is_in_all_three_reports() {
    let folder = Folder::new();
    faulty_motor(&folder);
    let [failures, errors] = junit(&folder);
    assert!(failures.len() == 1 && failures[0].contains("ERR is 0") && errors.is_empty());
    let page = Page::read(&folder);
    assert_eq!(page.all("p", "fail"), ["FAIL"]);
    assert!(page.all("text", "wrong").contains(&"ERR".to_owned()));
    assert!(page.all("tr", "suspect").iter().any(|row| row.contains("Running → Error")));
    assert_eq!(page.all("g", "suspect").len(), page.all("tr", "suspect").len());
    let waves = waves(&folder);
    let wires = ["inputs.Coff", "expected.ERR", "observed.ERR", "verdict.mismatch"];
    assert_eq!(wires.map(|wire| &waves[wire]), ["0001", "0001", "0000", "0001"]);
}

#[test]
fn an_inconclusive_campaign_is_never_green() {
    let folder = Folder::new();
    folder.run(&["run", &motor(), "--shard", "1/2", "-o", "out"]).exits(0);
    folder.run(&["report", "out"]).exits(3);
    assert_eq!(junit(&folder), [vec![], vec!["inconclusive: missing shards: 2"]]);
    let page = Page::read(&folder);
    assert_eq!(page.says("missing shards: 2").all("p", "inconclusive"), ["INCONCLUSIVE"]);

    folder.write("out/journal.log", "");
    folder.run(&["report", "out"]).exits(3);
    assert!(junit(&folder)[1][0].contains("cut off"));
    Page::read(&folder).says("may still be driven");
}

#[test]
fn hostile_names_stay_text() {
    let folder = Folder::new();
    hostile(&folder, true);
    let ([failures, _], page) = (junit(&folder), Page::read(&folder));
    for name in OUTPUTS {
        assert!(failures[0].contains(name), "{failures:?}");
        page.says(name);
    }
    page.says(SCRIPT).says(IMAGE).says("</svg><!--");
    assert!(!folder.read("out/report.html").contains("<script"));
    let waves = waves(&folder);
    assert_eq!(waves.len(), 9);
    let wires = ["inputs.<script>document_title=6*7</script>", "observed.起動__end_"];
    assert_eq!(wires.map(|wire| &waves[wire]), ["01", "01"]);
}

#[test]
fn a_long_trace_is_cut_and_a_missing_one_stops_nothing() {
    let (folder, trace) = (Folder::new(), "out/traces/finding-1.yaml");
    faulty_motor(&folder);
    folder.edit(trace, "steps:\n", &format!("steps:\n{}", "  - {inputs: []}\n".repeat(12_000)));
    folder.run(&["report", "out"]).exits(1);
    Page::read(&folder).says("The end of the trace").says("12003");
    assert_eq!(waves(&folder)["verdict.mismatch"], "0".repeat(9_999) + "1");

    std::fs::remove_file(folder.path(trace)).unwrap();
    folder.run(&["report", "out"]).exits(1).says("gets no VCD");
    assert!(!Page::read(&folder).says("The failing step alone").all("rect", "mismatch").is_empty());
}

#[test]
fn a_machine_too_large_to_draw_keeps_its_table() {
    let folder = Folder::new();
    folder.write("ring.yaml", ring(256));
    folder.write("rest.csv", {
        let names: Vec<String> = (0..256).map(|input| format!("i{input}")).collect();
        format!("{}\n1{}\n", names.join(","), ",0".repeat(255))
    });
    folder.run(&["run", "ring.yaml", "--sequence", "rest.csv", "-o", "out"]).exits(0);
    Page::read(&folder).says("Not drawn").says("1 of 256").says("Left out: 56 transitions");
}

#[test]
fn incidents_are_listed_and_charted() {
    let folder = Folder::new();
    let _sim = folder.bound_motor(&["--late", "1", "--late-by", "10ms", "--disconnect", "0.03"]);
    folder.run(&["run", &motor(), "--bench", "bench.yaml", "--steps", "25", "-o", "out"]).exits(0);
    let page = Page::read(&folder);
    assert!(page.all("td", "").contains(&"lost connection".to_owned()));
    assert!(!page.all("path", "incident").is_empty() && !page.all("path", "mean").is_empty());
}

/// The page as Chromium holds it once it has loaded.
fn in_chromium(folder: &Folder, html: &str) -> String {
    folder.write("page.html", html);
    let mut command = Command::new(std::env::var("CHROMIUM").unwrap_or("chromium".into()));
    command.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]);
    command.args(["--disable-background-networking", "--disable-component-update"]);
    command.args(["--disable-sync", "--timeout=60000", "--dump-dom"]);
    // Chromium will not start as root with its sandbox on.
    let is_root = Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n");
    command.args(is_root.then_some("--no-sandbox"));
    command.arg(format!("--user-data-dir={}", folder.path("profile").display()));
    let output = command.arg(folder.path("page.html")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn chromium_shows_hostile_names_as_text_and_runs_nothing() {
    const RAN: &str = "<title>42</title>";
    let folder = Folder::new();
    hostile(&folder, true);
    // Without the page's policy, which would hide a lapse in escaping.
    let html = folder.read("out/report.html").replace("Content-Security-Policy", "none");
    let dom = in_chromium(&folder, &html);
    assert!(!dom.contains(RAN));
    let page = Page::of(&dom);
    page.says(SCRIPT).says(IMAGE).says(OUTPUTS[0]).says(OUTPUTS[1]);
    assert_eq!(page.all("text", ""), Page::of(&html).all("text", ""));
    // The same names do run where they are not escaped.
    assert!(in_chromium(&folder, &html.replace("&lt;", "<").replace("&gt;", ">")).contains(RAN));
}
