//! Sequence files: a plan's steps as CSV, written for other tools or read from them.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use oracle::{Gap, GapKind, Length, Location, Oracle, Step};
use signals::{Outputs, Semantics, Values};
use text::csv::{Rows, to_cell};
use text::names::{fold, integer, listed, nearest, truth};
use text::{Error, NO_BREAK_SPACES, Result, Span, is_fence};

use super::Edition;
use super::wait_column::{speaks_of_time, unit_of, wait};

/// Titles and notes may fill this many rows above the header.
const ROWS_ABOVE_HEADER: usize = 100;
/// The column of the time for which a row's inputs are held. No signal can have this name.
const WAIT: &str = "bench.wait_ms";

const MOST_SPELT: usize = 10_000;

/// Writes `steps`. The outer error is the plan's, the inner one the writer's.
pub fn export(
    oracle: &dyn Oracle,
    steps: impl Iterator<Item = Result<Step>>,
    out: &mut impl Write,
) -> Result<io::Result<()>> {
    let names = ["reset"].into_iter().chain(oracle.inputs.iter()).chain(oracle.outputs.iter());
    let header: Vec<String> = names.chain(oracle.is_timed.then_some(WAIT)).map(to_cell).collect();
    let is_plain = oracle.has_plain_vectors() && oracle.outputs.numbers.is_empty();
    let mut written = writeln!(out, "{}", header.join(","));
    // Each location's cells of outputs are made once.
    let mut spelt: rustc_hash::FxHashMap<_, Vec<u8>> = Default::default();
    let mut row = b"0,".repeat(header.len());
    row[2 * header.len() - 1] = b'\n';
    for step in steps {
        if written.is_err() {
            break;
        }
        let step = step?;
        let outputs = || oracle.shown(&step.from, &step.to);
        if !is_plain {
            written = writeln!(out, "{}", values(oracle, &step, &outputs()).join(","));
            continue;
        }
        let (inputs, shown) = row[2..].split_at_mut(2 * oracle.inputs.len());
        spell(&step.stimulus, inputs);
        let location =
            if oracle.semantics == Semantics::ScanDelayed { &step.from } else { &step.to };
        if let Some(cells) = spelt.get(location) {
            shown.copy_from_slice(cells);
        } else {
            spell(&outputs(), shown);
            spelt.extend((spelt.len() < MOST_SPELT).then(|| (location.clone(), shown.to_vec())));
        }
        row[0] = b'0' + u8::from(step.reset);
        written = out.write_all(&row);
    }
    Ok(written.and_then(|()| out.flush()))
}

fn values(oracle: &dyn Oracle, step: &Step, outputs: &Outputs) -> Vec<String> {
    let inputs = (0..oracle.inputs.len()).map(|input| oracle.inputs.value(&step.stimulus, input));
    let outputs = (0..oracle.outputs.len()).map(|output| oracle.outputs.value(outputs, output));
    let wait = oracle.is_timed.then_some(step.stimulus.wait as i32);
    [step.reset.into()]
        .into_iter()
        .chain(inputs)
        .chain(outputs)
        .chain(wait)
        .map(|value: i32| value.to_string())
        .collect()
}

/// Writes bits into cells of one digit and a delimiter each.
fn spell(values: &Values, cells: &mut [u8]) {
    for (index, cells) in cells.chunks_mut(128).enumerate() {
        let word = values.bits.get(index);
        for (bit, cell) in cells.as_chunks_mut::<2>().0.iter_mut().enumerate() {
            cell[0] = b'0' + (word >> bit & 1) as u8;
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Column {
    Reset,
    Input(usize),
    Output(usize),
    /// With the milliseconds in one unit of a bare number, if the heading says.
    Wait(Option<u32>),
    /// A step number, a comment, or the like.
    Other,
}

impl Column {
    fn is_for_the_same_as(self, other: Self) -> bool {
        self == other || matches!((self, other), (Self::Wait(_), Self::Wait(_)))
    }
}

/// A sequence file whose header has been understood.
#[derive(Clone)]
pub(super) struct Sequence {
    pub(super) oracle: Arc<dyn Oracle>,
    pub(super) path: PathBuf,
    header_line: usize,
    delimiter: u8,
    columns: Vec<Column>,
    /// The headings that name nothing.
    ignored: Vec<String>,
}

impl Sequence {
    pub(super) fn open(oracle: Arc<dyn Oracle>, path: &Path, edition: Edition) -> Result<Self> {
        let mut rows = Rows::open(path)?;
        let mut cells = Vec::new();
        let mut best: Option<(usize, Self)> = None;
        while rows.line < ROWS_ABOVE_HEADER && rows.advance()? {
            for delimiter in *b",;\t|" {
                rows.split(delimiter, &mut cells);
                let columns = columns(&*oracle, &rows, &cells, edition);
                let known = columns.iter().filter(|&&column| column != Column::Other).count();
                if known > best.as_ref().map_or(0, |best| best.0) {
                    let (oracle, path) = (Arc::clone(&oracle), path.into());
                    best = Some((
                        known,
                        Self {
                            oracle,
                            path,
                            header_line: rows.line,
                            delimiter,
                            columns,
                            ignored: Vec::new(),
                        },
                    ));
                }
            }
        }
        let Some((_, mut sequence)) = best else {
            let names: Vec<&str> = oracle.inputs.iter().collect();
            return Err(Error::input(format!("{}:1: no row names the inputs", path.display()))
                .help(format!(
                    "begin with a header of {}, split by commas or semicolons",
                    listed(&names)
                )));
        };
        sequence.ignored = sequence.check_header(edition)?;
        Ok(sequence)
    }

    fn at_header(&self) -> Result<Rows> {
        let mut rows = Rows::open(&self.path)?;
        while rows.line < self.header_line && rows.advance()? {}
        Ok(rows)
    }

    fn name(&self, column: Column) -> &str {
        match column {
            Column::Input(input) => &self.oracle.inputs[input],
            Column::Output(output) => &self.oracle.outputs[output],
            Column::Wait(_) => WAIT,
            Column::Reset | Column::Other => "reset",
        }
    }

    /// Gives the headings that name nothing.
    fn check_header(&self, edition: Edition) -> Result<Vec<String>> {
        let (rows, mut cells) = (self.at_header()?, Vec::new());
        rows.split(self.delimiter, &mut cells);
        let absent =
            |column: &Column| !self.columns.iter().any(|other| other.is_for_the_same_as(*column));
        let inputs = self.oracle.case_inputs().iter().map(Column::Input);
        let missing: Vec<&str> = inputs.filter(absent).map(|column| self.name(column)).collect();
        let all = (0..self.oracle.inputs.len()).map(Column::Input);
        let all = all
            .chain((0..self.oracle.outputs.len()).map(Column::Output))
            .chain([Column::Reset])
            .chain(self.oracle.is_timed.then_some(Column::Wait(None)));
        let unused: Vec<&str> = all.filter(absent).map(|column| self.name(column)).collect();
        let mut ignored = Vec::new();
        for (number, (&column, span)) in self.columns.iter().zip(&cells).enumerate() {
            let name = rows.cell(span);
            let is_twin = |other: &Column| other.is_for_the_same_as(column);
            if column != Column::Other && self.columns[..number].iter().any(is_twin) {
                return Err(rows
                    .error(span, format!("duplicate column `{name}`"))
                    .help("remove one"));
            } else if column == Column::Other && !name.is_empty() {
                if let Some(meant) = nearest(&name, &unused) {
                    let error = rows.error(span, format!("unknown column `{name}`"));
                    return Err(error.help(format!("did you mean `{meant}`?")));
                }
                if edition != Edition::First && unused.contains(&WAIT) && speaks_of_time(&name) {
                    let error = rows.error(
                        span,
                        format!("the column `{name}` seems to hold times, and would be ignored"),
                    );
                    return Err(error.help(
                        "if it is how long each row's inputs are held, call it `wait (ms)` or `wait (s)`; \
                         otherwise add such a column, even an empty one",
                    ));
                }
                ignored.push(name.to_string());
            }
        }
        if !missing.is_empty() {
            let error =
                rows.error(&(0..rows.text.len()), format!("no column for {}", listed(&missing)));
            return Err(
                error.help("every input needs a column; `reset` and the outputs may be left out")
            );
        }
        if !ignored.is_empty() {
            let place = format!("{}:{}", self.path.display(), self.header_line);
            tracing::warn!("{place}: ignoring columns that name no signal: {}", listed(&ignored));
        }
        Ok(ignored)
    }

    pub(super) fn check_length(path: &Path, length: &Length) -> Result<()> {
        let error = || {
            Error::input(format!("{} has a header but no steps", path.display()))
                .help("add a row of values for each step")
        };
        if length.steps.is_zero() { Err(error()) } else { Ok(()) }
    }

    pub(super) fn gap(&self) -> Option<Gap> {
        let message = format!(
            "These columns of the sequence name no signal, and were ignored: {}.",
            listed(&self.ignored)
        );
        (!self.ignored.is_empty()).then(|| Gap::new(GapKind::ColumnsIgnored, message))
    }

    /// `is_new` tells whether a step counts as a case.
    pub(super) fn walk<F: FnMut(&Step) -> bool>(
        &self,
        mut is_new: F,
    ) -> Result<impl Iterator<Item = Result<Step>> + use<F>> {
        let (sequence, mut rows) = (self.clone(), self.at_header()?);
        let (mut cells, mut at) = (Vec::new(), None);
        let mut next = move || {
            while rows.advance()? {
                rows.split(sequence.delimiter, &mut cells);
                let is_note = rows.text.starts_with('#') && cells.len() < sequence.columns.len()
                    || is_fence(&rows.text);
                if is_note || cells.iter().all(|span| rows.cell(span).is_empty()) {
                    continue;
                }
                let mut step = sequence.step(&rows, &cells, at.take())?;
                step.new_case = is_new(&step);
                at = Some(step.to.clone());
                return Ok(Some(step));
            }
            Ok(None)
        };
        Ok(std::iter::from_fn(move || next().transpose()))
    }

    /// The step in a row, which follows one that led to `at`.
    fn step(&self, rows: &Rows, cells: &[Span], at: Option<Location>) -> Result<Step> {
        let oracle = &self.oracle;
        if let Some(extra) =
            cells.iter().skip(self.columns.len()).find(|span| !rows.cell(span).is_empty())
        {
            return Err(rows
                .error(extra, "this row has more cells than the header")
                .help("remove the extra ones"));
        }
        let (mut reset, mut stimulus) = (false, oracle.rest().at_once());
        let mut claimed = Vec::new();
        let end = rows.text.len()..rows.text.len();
        for (number, &column) in self.columns.iter().enumerate() {
            let span = cells.get(number).unwrap_or(&end);
            let text = rows.cell(span);
            let may_be_empty = !matches!(column, Column::Input(_)) && number < cells.len();
            if column == Column::Other || text.is_empty() && may_be_empty {
                continue;
            }
            let value = self.value(column, &text).map_err(|(wanted, help)| {
                let found =
                    if text.is_empty() { "nothing".to_owned() } else { format!("`{text}`") };
                let message =
                    format!("expected {wanted} for `{}`, found {found}", self.name(column));
                rows.error(span, message).help(help)
            })?;
            match column {
                Column::Input(input) => oracle.inputs.set(&mut stimulus, input, value),
                Column::Output(output) => claimed.push((output, value, span)),
                Column::Wait(_) => stimulus.wait = value as u32,
                Column::Reset | Column::Other => reset = value != 0,
            }
        }
        let from = at.clone().filter(|_| !reset).unwrap_or(oracle.start());
        let to = oracle.step(&from, &stimulus)?;
        let shown = oracle.shown(&from, &to);
        let contradicts = |claim: &&(usize, i32, &Span)| {
            let tolerance = oracle.outputs.number(claim.0).map_or(0, |number| number.tolerance);
            oracle.outputs.value(&shown, claim.0).abs_diff(claim.1) > tolerance
        };
        if let Some(&(output, _, span)) = claimed.iter().find(contradicts) {
            let message = format!(
                "the file contradicts the specification, which gives {}={} here",
                &oracle.outputs[output],
                oracle.outputs.value(&shown, output)
            );
            return Err(rows.error(span, message).help(format!(
                "this row leads from {} to {}; correct it, or leave the output columns out",
                oracle.show_location(&from),
                oracle.show_location(&to)
            )));
        }
        // Every campaign begins with a reset, so one in the first row asks for nothing more.
        Ok(Step { reset: reset && at.is_some(), ..Step::travel(from, stimulus, to) })
    }

    /// An error is what was wanted, and what to try.
    fn value(&self, column: Column, text: &str) -> Result<i32, (&'static str, String)> {
        let range = match column {
            Column::Input(input) => {
                self.oracle.inputs.number(input).map(|number| number.range.clone())
            }
            Column::Output(output) => {
                self.oracle.outputs.number(output).map(|_| i32::MIN..=i32::MAX)
            }
            Column::Wait(unit) => return wait(text, unit).map(|wait| wait as i32),
            Column::Reset | Column::Other => None,
        };
        let Some(range) = range else {
            return truth(text)
                .map(i32::from)
                .ok_or_else(|| ("0 or 1", "write 0 or 1, FALSE or TRUE, Off or On".to_owned()));
        };
        let help = || {
            format!(
                "write one from {} to {}, with no thousands separator",
                range.start(),
                range.end()
            )
        };
        integer(text)
            .filter(|value| range.contains(value))
            .ok_or_else(|| ("a whole number", help()))
    }
}

fn columns(oracle: &dyn Oracle, rows: &Rows, cells: &[Span], edition: Edition) -> Vec<Column> {
    let signal = |name: &str| {
        oracle
            .inputs
            .find(name)
            .map(Column::Input)
            .or(oracle.outputs.find(name).map(Column::Output))
    };
    let names: Vec<String> =
        cells.iter().map(|span| fold(&rows.cell(span).replace(NO_BREAK_SPACES, " "))).collect();
    let column = |(number, name): (usize, &String)| {
        // A signal may be called `reset` too; then the first of two such columns is the bench's.
        if name == "reset" && (signal(name).is_none() || names[number + 1..].contains(name)) {
            return Column::Reset;
        }
        let wait = match edition {
            Edition::First => {
                [WAIT, "wait_ms"].contains(&name.as_str()).then_some(Column::Wait(Some(1)))
            }
            Edition::Second => unit_of(name).map(Column::Wait),
        };
        let signal = name.strip_prefix('\'').and_then(signal).or_else(|| signal(name));
        signal.or(wait.filter(|_| oracle.is_timed)).unwrap_or(Column::Other)
    };
    names.iter().enumerate().map(column).collect()
}
