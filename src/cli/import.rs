//! `scanbench import`.

use std::fmt::Write;
use std::path::PathBuf;

use import::{Options, Outcome, Product, Remark, Runtime, Vendor, import};
use report::json::Problem;
use signals::Semantics;
use signals::harness::UNSET;
use text::count::counted;
use text::names::listed;
use text::progress::note;
use text::{Error, Result, save};

use super::{Exit, Output, check_distinct, holds_other};

/// Convert a chart to a specification, or a tag table to a bench file
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  scanbench import plc.xml --pou Conveyor -o conveyor.yaml\n  \
    scanbench import PLCTags.xlsx --vendor siemens-opcua -o bench.yaml")]
pub(super) struct Args {
    /// PLCopen XML with an SFC, Stateflow .slx, Aldebaran .aut, or a table as .xlsx, .csv or .sdf
    file: PathBuf,
    /// The file to write
    #[arg(short, long, value_name = "OUT")]
    out: PathBuf,
    /// The POU, chart or sheet to take, where there are several
    #[arg(long, value_name = "NAME", visible_aliases = ["chart", "sheet"])]
    pou: Option<String>,
    /// Overwrite a file that holds something else
    #[arg(long)]
    force: bool,
    /// How the PLC runs an SFC [default: by the tool that wrote the file]
    #[arg(long, ignore_case = true, help_heading = "Charts")]
    runtime: Option<Runtime>,
    /// Write this in place of the source's own; a free-running bench needs `stable`
    #[arg(long, ignore_case = true, help_heading = "Charts")]
    semantics: Option<Semantics>,
    /// How the PLC serves %I, %Q and %M [default: leave those places to fill in]
    #[arg(long, ignore_case = true, visible_alias = "profile", help_heading = "Tag tables")]
    vendor: Option<Vendor>,
    /// The PLC's address
    #[arg(long, value_name = "ADDRESS", help_heading = "Tag tables")]
    address: Option<String>,
    /// Take only this specification's signals
    #[arg(long, help_heading = "Tag tables")]
    spec: Option<PathBuf>,
}

#[derive(serde::Serialize)]
struct Json<'a> {
    kind: &'a str,
    out: String,
    notes: &'a [Remark],
    /// The signals whose places are left for the user.
    unmapped: &'a [String],
}

pub(super) fn run(args: &Args, output: Output) -> Result<Exit> {
    [&args.file]
        .into_iter()
        .chain(&args.spec)
        .try_for_each(|input| check_distinct(input, &args.out))?;
    let Args { runtime, semantics, vendor, .. } = *args;
    let spec = args.spec.as_deref().map(spec::load).transpose()?;
    let options = Options {
        part: args.pou.clone(),
        runtime,
        semantics,
        vendor,
        address: args.address.clone(),
        spec,
    };
    let (product, notes) = match import(&args.file, &options)? {
        Outcome::Imported(product, notes) => (product, notes),
        Outcome::Refused(problems) => return Ok(refuse(args, &problems, output)),
    };
    let (kind, body, summary, unmapped) = match product {
        Product::Specification(spec) => {
            let sizes = [
                (spec.own_machines(), "machine"),
                (spec.inputs.len(), "input"),
                (spec.outputs.len(), "output"),
            ];
            let sizes = sizes.map(|(count, noun)| counted(count, noun)).join(", ");
            (
                "specification",
                spec::to_yaml(&spec),
                format!("{sizes}, {} semantics", spec.semantics.word()),
                Vec::new(),
            )
        }
        Product::Bench(text, signals, unmapped) => {
            ("bench", text, counted(signals, "signal"), unmapped)
        }
    };
    let name =
        args.file.file_name().unwrap_or_default().to_string_lossy().replace(char::is_control, " ");
    let mut text = format!("# Imported from {name}.\n");
    notes
        .iter()
        .for_each(|remark| _ = writeln!(text, "# Line {}: {}.", remark.line, remark.message));
    text += &body;
    if !args.force && holds_other(&args.out, &text) {
        return Err(Error::input(format!(
            "{} holds something else, which would be lost",
            args.out.display()
        ))
        .help("give `-o` another name, or add `--force`"));
    }
    save(&args.out, &text)?;
    notes.iter().for_each(|remark| note(&format!("note: {remark}")));
    let mut said = format!("wrote {}: {summary}\n", args.out.display());
    if !unmapped.is_empty() {
        let hint = if vendor.is_none() { " `--vendor` maps %I, %Q and %M." } else { "" };
        let _ = writeln!(
            said,
            "{} marked {UNSET}: {}\nFill them in from the PLC's map; the comment on each has what the table said.{hint}",
            counted(unmapped.len(), "place"),
            listed(&unmapped)
        );
    }
    output.print(
        &Json { kind, out: args.out.display().to_string(), notes: &notes, unmapped: &unmapped },
        &said,
    );
    Ok(Exit::Done)
}

fn refuse(args: &Args, problems: &[Remark], output: Output) -> Exit {
    #[derive(serde::Serialize)]
    struct Json<'a> {
        error: Problem<'a>,
        problems: &'a [Remark],
    }
    problems.iter().for_each(|problem| note(&problem.to_string()));
    let message = format!(
        "{} cannot be imported faithfully, for the {} above",
        args.file.display(),
        counted(problems.len(), "reason")
    );
    let error = Error::input(message).help("change those places in a copy of the file, or write that part of the specification by hand");
    note(&error.render());
    output.print(&Json { error: (&error).into(), problems }, "");
    Exit::BadInput
}
