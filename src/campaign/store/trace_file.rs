//! Trace files: a sequence that reproduces one failure, with its specification.

use std::fmt::Write;
use std::path::Path;

use oracle::{MOST_STEPS, Oracle, read_repeat, repeats};
use signals::{Outputs, SignalSet, Stimulus, Vector};
use text::yaml::{self, Node, quoted};
use text::{Result, Source, show_time};

const MARK: &str = "scanbench-trace";
/// Version 2 has repeats. A trace without any is written as version 1.
const VERSION: u64 = 2;
/// Longer traces give each step as a row of digits, one for each input.
const SPELLED_OUT: usize = 1000;
const MAX_MEGABYTES: u64 = 128;

pub struct TraceFile {
    /// What was found, in words.
    pub finding: String,
    /// From the start. With none, the outputs after a reset are what was wrong.
    pub stimuli: Vec<Stimulus>,
    /// What the PLC showed at the end.
    pub observed: Option<Outputs>,
}

impl TraceFile {
    pub fn to_yaml(&self, oracle: &dyn Oracle) -> String {
        let outputs = |outputs: &Outputs| oracle.outputs.list_all(outputs);
        // The last steps are the ones that a reader wants to see.
        let runs = repeats(&self.stimuli[..self.stimuli.len().saturating_sub(SPELLED_OUT)]);
        let mut repeated = runs
            .into_iter()
            .filter(|run| run.2 > 0)
            .map(|(run, period, more)| (run.end..run.end + more, period))
            .peekable();
        let version = 1 + usize::from(repeated.peek().is_some());
        let mut out = format!(
            "# `scanbench replay` runs this trace. The lists name the signals that are true.\n{MARK}: {version}\nfinding: {}\nsteps:{}\n",
            quoted(&self.finding),
            if self.stimuli.is_empty() { " []" } else { "" },
        );
        let mut from = oracle.start();
        for (number, stimulus) in self.stimuli.iter().enumerate() {
            let to = oracle.after(&from, stimulus);
            repeated.next_if(|it| it.0.end == number);
            let _ = if let Some((steps, period)) =
                repeated.peek().filter(|it| it.0.contains(&number))
            {
                if number == steps.start {
                    writeln!(out, "  - {{repeat: {period}, for: {}}}", steps.len())
                } else {
                    Ok(())
                }
            } else if number + SPELLED_OUT < self.stimuli.len() && oracle.has_plain_vectors() {
                writeln!(
                    out,
                    "  - '{}'",
                    (0..oracle.inputs.len())
                        .map(|input| if stimulus.get(input) { '1' } else { '0' })
                        .collect::<String>()
                )
            } else {
                let wait = Some(stimulus.wait)
                    .filter(|&wait| wait > 0)
                    .map(|wait| format!(", wait: {}", show_time(wait)));
                let inputs = oracle.inputs.list_all(stimulus) + &wait.unwrap_or_default();
                writeln!(
                    out,
                    "  - {{inputs: {inputs}, expected: {}}}  # {}",
                    outputs(&oracle.shown(&from, &to)),
                    oracle.show_location(&to)
                )
            };
            from = to;
        }
        out.extend(
            self.observed.as_ref().map(|observed| format!("observed: {}\n", outputs(observed))),
        );
        out + &format!("specification:\n{}", yaml::indented(&oracle.to_yaml()))
    }

    /// Whether a file says that it is a trace.
    pub fn is_one(path: &Path) -> bool {
        use std::io::BufRead;
        let lines = text::open_decoded(path)
            .into_iter()
            .flat_map(|text| text.lines().take(50).map_while(Result::ok));
        lines.into_iter().any(|line| line.to_lowercase().starts_with(MARK))
    }

    /// A trace of a known specification. `None` if the file is missing or damaged, or holds another.
    pub fn load_for(path: &Path, oracle: &dyn Oracle) -> Option<Self> {
        let (trace, own) = Self::load(path, |node| oracle.read_another(node)).ok()?;
        (own.digest() == oracle.digest()).then_some(trace)
    }

    /// `read` makes an oracle of the specification that the file holds.
    pub fn load<O: AsRef<dyn Oracle>>(
        path: &Path,
        read: impl FnOnce(&Node<'_>) -> Result<O>,
    ) -> Result<(Self, O)> {
        let source = Source::read_up_to(path, MAX_MEGABYTES)?;
        let root = yaml::parse(&source)?;
        if root.get(MARK).is_none() {
            return Err(root.error("this is not a trace").help("give a file from a campaign's `traces` folder; `run` takes specifications and plans"));
        }
        root.check_version(MARK, VERSION)?;
        root.keys("a trace", &[MARK, "finding", "steps", "observed", "specification"])?;
        let own = read(root.require("specification", "specification: {inputs: ...}")?)?;
        let oracle = own.as_ref();
        let (mut stimuli, mut from) = (Vec::new(), oracle.start());
        for step in root.require("steps", "steps: [{inputs: [start]}]")?.items() {
            if step.get("repeat").is_some() {
                let first = stimuli.len();
                read_repeat(step, &mut stimuli, MOST_STEPS.saturating_sub(first))?;
                from = stimuli[first..]
                    .iter()
                    .try_fold(from, |at, stimulus| oracle.step(&at, stimulus))?;
                continue;
            }
            let stimulus = stimulus(oracle, step)?;
            let to = oracle.step(&from, &stimulus)?;
            if let Some(expected) = step.get("expected")
                && outputs(oracle, expected)? != oracle.shown(&from, &to)
            {
                let message = format!(
                    "the specification gives {} here",
                    oracle.outputs.show(&oracle.shown(&from, &to))
                );
                return Err(expected.error(message).help("correct `expected`, or leave it out"));
            }
            stimuli.push(stimulus);
            from = to;
        }
        let observed = root.optional("observed", |node| outputs(oracle, node))?;
        let finding = root.optional("finding", Node::text)?.unwrap_or_default().to_owned();
        Ok((Self { finding, stimuli, observed }, own))
    }
}

fn stimulus(oracle: &dyn Oracle, step: &Node<'_>) -> Result<Stimulus> {
    if step.is_map() {
        step.keys("a step", &["inputs", "expected", "wait"][..2 + usize::from(oracle.is_timed)])?;
        let inputs = oracle.inputs.read_all(step.require("inputs", "inputs: [start]")?, true)?;
        let wait = step.optional("wait", Node::milliseconds)?.unwrap_or(0);
        return Ok(Stimulus { vector: Vector(inputs), wait });
    }
    let digits = step.text()?.as_bytes();
    if digits.len() != oracle.inputs.len()
        || !oracle.has_plain_vectors()
        || digits.iter().any(|digit| !b"01".contains(digit))
    {
        return Err(step
            .error("this is not a step")
            .help("write `{inputs: [names]}`, or a 0 or 1 for each input"));
    }
    Ok(Vector::from(SignalSet::from_iter((0..digits.len()).filter(|&input| digits[input] == b'1')))
        .into())
}

fn outputs(oracle: &dyn Oracle, list: &Node<'_>) -> Result<Outputs> {
    oracle.outputs.read_all(list, false).map(Outputs)
}
