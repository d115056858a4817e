//! A folder of files, with the user's choices, as one text that a campaign can keep.

use std::path::{Path, PathBuf};

use iec::Dialect;
use text::{Error, Result, Source};

use crate::format::Format;

const HEADING: &str = "scanbench-program: 1\n";
const ENDINGS: &str = "st scl udt db tcpou tcgvl tcdut tctto l5x xml";
const MAX_FILES: usize = 5000;
const MAX_BYTES: usize = 16 << 20;

/// What the user says of a program, where the file does not.
#[derive(Debug, Clone, Default)]
pub struct Wanted {
    pub dialect: Option<iec::Dialect>,
    pub pou: Option<String>,
}

/// Whether a path is that of a program, and not of a specification.
pub fn is_a_program(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default();
    path.is_dir()
        || Format::check_ending(path).is_err()
        || ENDINGS.split(' ').any(|known| ending.eq_ignore_ascii_case(known))
}

/// A lone file about which nothing is said stays as it is.
pub fn read(path: &Path, wanted: &Wanted) -> Result<Source> {
    if !path.is_dir() {
        Format::check_ending(path)?;
    }
    let files = if path.is_dir() { in_folder(path)? } else { vec![Source::read(path)?] };
    if !path.is_dir() && wanted.dialect.is_none() && wanted.pou.is_none() {
        return Ok(files[0].clone());
    }
    let one_line = |text: &str| text.replace(char::is_control, " ");
    let mut text = HEADING.to_owned();
    text.extend(wanted.dialect.map(|dialect| format!("dialect: {}\n", dialect.word())));
    text.extend(wanted.pou.as_ref().map(|pou| format!("pou: {}\n", one_line(pou))));
    for file in files {
        let name = file.path.strip_prefix(path).unwrap_or(&file.path).to_string_lossy();
        let lines = file.text.split('\n').count();
        text += &format!("file: {lines} {}\n{}\n", one_line(&name), file.text);
    }
    Ok(Source { path: path.to_owned(), text })
}

pub(crate) fn unpack(source: &Source) -> Result<(Vec<Source>, Wanted)> {
    let (mut files, mut wanted) = (Vec::new(), Wanted::default());
    let Some(rest) = source.text.strip_prefix(HEADING) else {
        return Ok((vec![source.clone()], wanted));
    };
    let mut lines = rest.lines();
    while let Some(line) = lines.next() {
        let damaged = || {
            Error::input(format!("{} is damaged at `{line:.60}`", source.path.display()))
                .help("give the program's own file or folder")
        };
        match line.split_once(": ").ok_or_else(damaged)? {
            ("dialect", word) => {
                let found = Dialect::WORDS.iter().find(|known| known.0 == word);
                wanted.dialect = Some(found.ok_or_else(damaged)?.1);
            }
            ("pou", name) => wanted.pou = Some(name.to_owned()),
            ("file", file) => {
                let (count, name) = file.split_once(' ').ok_or_else(damaged)?;
                let text: Vec<_> =
                    lines.by_ref().take(count.parse().map_err(|_| damaged())?).collect();
                let path =
                    if name.is_empty() { source.path.clone() } else { source.path.join(name) };
                files.push(Source { path, text: text.join("\n") });
            }
            _ => return Err(damaged()),
        }
    }
    Ok((files, wanted))
}

/// Beside Beremiz's `plc.xml` lies code that was made from it, which is left out.
fn in_folder(folder: &Path) -> Result<Vec<Source>> {
    let (mut parts, mut projects, mut bytes) = (Vec::new(), Vec::new(), 0);
    let refuse =
        |what: &str, help: &str| Error::input(format!("{} {what}", folder.display())).help(help);
    for path in paths_in(folder)? {
        let file = Source::read(&path)?;
        let is_xml = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("xml"));
        bytes += match Format::of(&file) {
            // Tools keep their settings in XML too.
            Err(_) | Ok(Format::Text(_)) if is_xml && !Format::is_simatic_code(&file) => continue,
            Ok(Format::PlcOpen(_) | Format::Logix) => projects.push_mut(file).text.len(),
            found => found.map(|_| parts.push_mut(file).text.len())?,
        };
        if bytes > MAX_BYTES {
            return Err(refuse(
                "holds more than the limit of 16 MB of code",
                "give the folder of one project",
            ));
        }
    }
    match &projects[..] {
        [] if parts.is_empty() => {
            Err(refuse("holds no program", &format!("its files must end in one of: {ENDINGS}")))
        }
        [] => Ok(parts),
        [only] if parts.is_empty() || only.path == folder.join("plc.xml") => Ok(projects),
        [one, ..] => {
            let other = projects.get(1).unwrap_or_else(|| &parts[0]);
            let help = format!(
                "give just {}, or a folder with only the files that belong to {}",
                one.path.display(),
                other.path.display()
            );
            Err(refuse("holds more than one project", &help))
        }
    }
}

fn paths_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let (mut found, mut waiting, mut met) = (Vec::new(), vec![folder.to_owned()], 0);
    while let Some(next) = waiting.pop() {
        let unread = |cause| Error::file("read", &next, &cause);
        for entry in next.read_dir().map_err(unread)? {
            let path = entry.map_err(unread)?.path();
            let ending = path.extension().unwrap_or_default();
            met += 1;
            if met > MAX_FILES {
                let message =
                    format!("{} holds more than the limit of {MAX_FILES} files", folder.display());
                return Err(Error::input(message).help("give the folder of one project"));
            } else if path.file_name().is_some_and(|name| name.to_string_lossy().starts_with('.')) {
                continue;
            } else if path.is_dir() {
                waiting.push(path);
            } else if ENDINGS.split(' ').any(|known| ending.eq_ignore_ascii_case(known)) {
                found.push(path);
            }
        }
    }
    found.sort();
    Ok(found)
}
