//! `scanbench init`.

use std::path::PathBuf;

use text::{Error, Result, save};

use super::manual::Format;
use super::{Exit, Output};

const FILES: [(&str, &str); 5] = [
    ("pump.yaml", include_str!("starter/pump.yaml")),
    ("pump.st", include_str!("starter/pump.st")),
    ("bench.yaml", include_str!("starter/bench.yaml")),
    ("schemas/specification.json", Format::Specification.schema()),
    ("schemas/bench.json", Format::Bench.schema()),
];

/// Write a small project that works, to start from
#[derive(clap::Args)]
#[command(after_help = "Example:\n  scanbench init my-tests")]
pub(super) struct Args {
    /// The folder [default: the current one]
    folder: Option<PathBuf>,
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    let folder = args.folder.clone().unwrap_or_default();
    let files = FILES.map(|(name, text)| (folder.join(name), text));
    if let Some((path, _)) = files.iter().find(|(path, text)| super::holds_other(path, text)) {
        let message = format!("{} holds something else, which would be lost", path.display());
        return Err(Error::input(message).help("name a new folder"));
    }
    files.iter().try_for_each(|(path, text)| save(path, text))?;
    let files = files.map(|file| file.0.display().to_string());
    let [spec, program, bench, ..] = &files;
    let text = format!(
        "wrote {spec}, {program}, {bench}, and schemas for your editor\n\n\
         Test the program on the built-in soft PLC:\n  \
         scanbench run {spec} --program {program}\n\
         Or over Modbus TCP, in two terminals:\n  \
         scanbench sim {program} --spec {spec}\n  \
         scanbench run {spec} --bench {bench}\n"
    );
    output.print(&serde_json::json!({ "files": files }), &text);
    Ok(Exit::Done)
}
