//! `scanbench import`.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use import::{Options, Outcome, Product, Remark, Runtime, Vendor, import};
use report::json::Problem;
use signals::Semantics;
use signals::harness::UNSET;
use text::count::counted;
use text::names::listed;
use text::progress::note;
use text::yaml::quoted;
use text::{Error, Result, Source, save};

use super::program_options::dialects;
use super::{Exit, Output, check_distinct, holds_other};
use analysis::plan::Specification;
use programs::Wanted;
use reference::Reference;
use spec::Spec;

/// Make a specification of a chart or a program, or a bench file of a tag table or a program
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  scanbench import plc.xml --pou Conveyor -o conveyor.yaml\n  \
    scanbench import PLCTags.xlsx --vendor siemens-opcua -o bench.yaml")]
pub(super) struct Args {
    /// A program, Stateflow .slx, Aldebaran .aut, or a table as .xlsx, .csv or .sdf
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
    /// The runtime whose habits a program follows [default: told from the file]
    #[arg(long, value_name = "RUNTIME", ignore_case = true, value_parser = dialects(), help_heading = "Programs")]
    dialect: Option<iec::Dialect>,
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
    let wanted = Wanted { dialect: args.dialect, pou: args.pou.clone() };
    let signals = |path| {
        Specification::load(path, &Wanted::default()).map(|it| Spec::of_signals(it.as_ref()))
    };
    let spec = args.spec.as_deref().map(signals).transpose()?;
    let options = Options {
        part: args.pou.clone(),
        runtime,
        semantics,
        vendor,
        address: args.address.clone(),
        spec,
    };
    let (product, notes) = match convert(args, options, &wanted)? {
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
        Product::Reference(text, inputs, outputs) => (
            "reference",
            text,
            format!(
                "the program as a specification, {}, {}",
                counted(inputs, "input"),
                counted(outputs, "output")
            ),
            Vec::new(),
        ),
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

/// A program's chart becomes machines where it can. Any other program is its own specification.
fn convert(args: &Args, options: Options, wanted: &Wanted) -> Result<Outcome> {
    if !programs::is_a_program(&args.file) {
        return import(&args.file, &options);
    } else if options.vendor.is_some() || options.address.is_some() || options.spec.is_some() {
        let reference = Reference::of_program(&args.file, wanted)?;
        let spec = options.spec.or_else(|| Some(Spec::of_signals(&reference)));
        let table = Source { path: args.file.clone(), text: reference.tag_table() };
        return import::import_text(&table, &Options { spec, part: None, ..options });
    }
    let is_a_chart =
        |source: Source| source.text.trim_start().starts_with('<') && source.text.contains("<SFC");
    let as_machines = Source::read_up_to(&args.file, text::archive::MAX_MEGABYTES)
        .is_ok_and(is_a_chart)
        .then(|| import(&args.file, &options));
    let notes = match as_machines {
        None => Vec::new(),
        Some(Err(_)) if args.pou.is_some() => Vec::new(),
        Some(Ok(Outcome::Refused(ref problems))) if args.runtime.is_none() => problems.clone(),
        Some(outcome) => return outcome,
    };
    let why = |remark: Remark| Remark {
        message: format!("not made into machines: {}", remark.message),
        ..remark
    };
    match as_reference(args, wanted) {
        Ok(product) => Ok(Outcome::Imported(product, notes.into_iter().map(why).collect())),
        Err(error) => as_machines.unwrap_or(Err(error)),
    }
}

fn as_reference(args: &Args, wanted: &Wanted) -> Result<Product> {
    let mut reference = Reference::of_program(&args.file, wanted)?;
    match args.semantics {
        Some(Semantics::Stable) => reference = reference.settling()?,
        Some(Semantics::ScanDelayed) => {
            return Err(Error::input("a program's semantics is `scan` or `stable`")
                .help("give one of those, or none"));
        }
        _ => {}
    }
    reference.has_chosen_semantics = args.semantics.is_some();
    let whole = |path: &Path| std::path::absolute(path).unwrap_or(path.to_owned());
    let (file, out) = (whole(&args.file), whole(&args.out));
    let path = out
        .ancestors()
        .skip(1)
        .enumerate()
        .filter(|_| !out.components().any(|part| part == std::path::Component::ParentDir))
        .find_map(|(up, folder)| {
            Some(Path::new(&"../".repeat(up)).join(file.strip_prefix(folder).ok()?))
        });
    let dialect = iec::Dialect::WORDS
        .iter()
        .find(|known| Some(known.1) == wanted.dialect)
        .map(|known| known.0);
    let path = path.unwrap_or(file).to_string_lossy().replace('\\', "/");
    let keys =
        [("program", Some(path.as_str())), ("pou", wanted.pou.as_deref()), ("dialect", dialect)];
    let keys: Vec<String> = keys
        .iter()
        .filter_map(|(key, value)| Some(format!("{key}: {}", quoted((*value)?))))
        .collect();
    Ok(Product::Reference(
        reference.file_with(&format!("{{{}}}", keys.join(", "))),
        reference.inputs.len(),
        reference.outputs.len(),
    ))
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
