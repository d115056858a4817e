//! Trace files: a sequence that reproduces one failure, with its specification.

use std::fmt::Write;
use std::path::Path;
use std::sync::Arc;

use crate::error::Result;
use crate::spec::{Model, Outputs, Spec, Vector, show_time};
use crate::text::Source;

use crate::text::yaml::{self, Node, quoted};

const MARK: &str = "scanbench-trace";
const VERSION: u64 = 1;
/// Longer traces give each step as a row of digits, one for each input.
const SPELLED_OUT: usize = 1000;
const MAX_MEGABYTES: u64 = 128;

#[derive(Debug, Clone)]
pub(crate) struct TraceFile {
    pub(crate) model: Arc<Model>,
    /// What was found, in words.
    pub(crate) finding: String,
    /// From the start. With none, the outputs after a reset are what was wrong.
    pub(crate) vectors: Vec<Vector>,
    /// What the PLC showed at the end.
    pub(crate) observed: Option<Outputs>,
}

impl TraceFile {
    pub(crate) fn to_yaml(&self) -> String {
        let model = &self.model;
        let outputs = |outputs: Outputs| model.output_signals().list_row(&outputs.0);
        let mut out = format!(
            "# `scanbench replay` runs this trace. The lists name the signals that are true.\n{MARK}: {VERSION}\nfinding: {}\nsteps:{}\n",
            quoted(&self.finding),
            if self.vectors.is_empty() { " []" } else { "" },
        );
        let mut from = model.start();
        for (number, vector) in self.vectors.iter().enumerate() {
            let to = model.try_step(&from, vector).unwrap_or(from);
            let _ = if number + SPELLED_OUT < self.vectors.len() && model.has_plain_vectors() {
                writeln!(
                    out,
                    "  - '{}'",
                    (0..model.inputs.len())
                        .map(|input| if vector.get(input) { '1' } else { '0' })
                        .collect::<String>()
                )
            } else {
                let wait = Some(model.wait_of(vector))
                    .filter(|&wait| wait > 0)
                    .map(|wait| format!(", wait: {}", show_time(wait)));
                let inputs = model.input_signals().list_row(&vector.0) + &wait.unwrap_or_default();
                writeln!(
                    out,
                    "  - {{inputs: {inputs}, expected: {}}}  # {}",
                    outputs(model.shown(&from, &to)),
                    model.show_location(&to)
                )
            };
            from = to;
        }
        out.extend(self.observed.map(|observed| format!("observed: {}\n", outputs(observed))));
        out + &format!("specification:\n{}", yaml::indented(&model.to_yaml()))
    }

    /// Whether a file says that it is a trace.
    pub(crate) fn is_one(path: &Path) -> bool {
        use std::io::BufRead;
        let lines = crate::text::open_decoded(path)
            .into_iter()
            .flat_map(|text| text.lines().take(50).map_while(Result::ok));
        lines.into_iter().any(|line| line.to_lowercase().starts_with(MARK))
    }

    pub(crate) fn load(path: &Path) -> Result<Self> {
        let source = Source::read_up_to(path, MAX_MEGABYTES)?;
        let root = yaml::parse(&source)?;
        if root.get(MARK).is_none() {
            return Err(root.error("this is not a trace").help("give a file from a campaign's `traces` folder; `run` takes specifications and plans"));
        }
        root.check_version(MARK, VERSION)?;
        root.keys("a trace", &[MARK, "finding", "steps", "observed", "specification"])?;
        let model = Arc::new(Model::new(Spec::from_node(
            root.require("specification", "specification: {inputs: ...}")?,
        )?)?);
        let (mut vectors, mut from) = (Vec::new(), model.start());
        for step in root.require("steps", "steps: [{inputs: [start]}]")?.items() {
            let vector = vector(&model, step)?;
            let to = model.step(&from, &vector)?;
            if let Some(expected) = step.get("expected")
                && outputs(&model, expected)? != model.shown(&from, &to)
            {
                let message = format!(
                    "the specification gives {} here",
                    model.show_outputs(&model.shown(&from, &to))
                );
                return Err(expected.error(message).help("correct `expected`, or leave it out"));
            }
            vectors.push(vector);
            from = to;
        }
        let observed = root.optional("observed", |node| outputs(&model, node))?;
        Ok(Self {
            finding: root.optional("finding", Node::text)?.unwrap_or_default().to_owned(),
            vectors,
            observed,
            model,
        })
    }
}

fn vector(model: &Model, step: &Node<'_>) -> Result<Vector> {
    if step.is_map() {
        step.keys("a step", &["inputs", "expected", "wait"][..2 + usize::from(model.is_timed)])?;
        let inputs =
            model.input_signals().read_row(step.require("inputs", "inputs: [start]")?, true)?;
        return Ok(model
            .with_wait(Vector(inputs), step.optional("wait", Node::milliseconds)?.unwrap_or(0)));
    }
    let digits = step.text()?.as_bytes();
    if digits.len() != model.inputs.len()
        || !model.has_plain_vectors()
        || digits.iter().any(|digit| !b"01".contains(digit))
    {
        return Err(step
            .error("this is not a step")
            .help("write `{inputs: [names]}`, or a 0 or 1 for each input"));
    }
    Ok((0..digits.len()).filter(|&input| digits[input] == b'1').collect())
}

fn outputs(model: &Model, list: &Node<'_>) -> Result<Outputs> {
    model.output_signals().read_row(list, false).map(Outputs)
}
