//! A list of steps, and how a plan file keeps it.

use std::fmt::Write;
use std::sync::Arc;

use oracle::{MOST_STEPS, Oracle, Step, read_repeat, repeats};
use signals::{Interface, Stimulus};
use text::Result;
use text::yaml::Node;

/// Pieces that each begin with a reset.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Steps {
    pub pieces: Vec<Vec<Stimulus>>,
}

impl Steps {
    pub fn len(&self) -> usize {
        self.pieces.iter().map(Vec::len).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn extend(&mut self, resets: bool, steps: &[Stimulus]) {
        if self.pieces.last().is_none_or(|last| resets && !last.is_empty()) {
            self.pieces.push(Vec::new());
        }
        self.pieces.last_mut().into_iter().for_each(|last| last.extend_from_slice(steps));
    }

    /// Ends each piece before the first step that the oracle does not vouch for. Tells whether none was.
    pub fn keep_valid(&mut self, oracle: &dyn Oracle, in_real_time: bool) -> bool {
        let before = self.len();
        for piece in &mut self.pieces {
            let mut at = oracle.start_position();
            let is_valid = |stimulus: &&Stimulus| {
                let is_judged =
                    !in_real_time || oracle::is_judged_in_real_time(oracle, &at.location, stimulus);
                let is_allowed = oracle.allows_after(&at.location, &at.vector, stimulus);
                let to =
                    oracle.try_step(&at.location, stimulus).filter(|_| is_judged && is_allowed);
                to.map(|to| (at.location, at.vector) = (to, stimulus.vector.clone())).is_some()
            };
            piece.truncate(piece.iter().take_while(is_valid).count());
        }
        self.pieces.retain(|piece| !piece.is_empty());
        self.len() == before
    }

    /// `is_new` tells whether a step counts as a case.
    pub fn walk<F: FnMut(&Step) -> bool + Send>(
        self: &Arc<Self>,
        oracle: Arc<dyn Oracle>,
        mut is_new: F,
    ) -> impl Iterator<Item = Result<Step>> + Send + use<F> {
        let (steps, mut at) = (Arc::clone(self), oracle.start());
        let lengths: Vec<usize> = self.pieces.iter().map(Vec::len).collect();
        let places = lengths
            .into_iter()
            .enumerate()
            .flat_map(|(piece, length)| (0..length).map(move |step| (piece, step)));
        places.map(move |(piece, number)| {
            let (stimulus, reset) = (steps.pieces[piece][number].clone(), piece > 0 && number == 0);
            let from = if reset { oracle.start() } else { std::mem::take(&mut at) };
            at = oracle.step(&from, &stimulus)?;
            let step = Step { reset, ..Step::travel(from, stimulus, at.clone()) };
            Ok(Step { new_case: is_new(&step), ..step })
        })
    }

    /// A list of pieces. A step is its packed words in hexadecimal, with dots between.
    pub fn to_yaml(&self, interface: &Interface) -> String {
        let (mut out, mut words) = (String::new(), Vec::new());
        for piece in &self.pieces {
            out += "-\n";
            for (run, period, more) in repeats(piece) {
                for stimulus in &piece[run] {
                    interface.pack(stimulus, &mut words);
                    let words: Vec<String> =
                        words.drain(..).map(|word| format!("{word:x}")).collect();
                    let _ = writeln!(out, "  - x{}", words.join("."));
                }
                out.extend((more > 0).then(|| format!("  - {{repeat: {period}, for: {more}}}\n")));
            }
        }
        out
    }

    pub fn read(list: &Node<'_>, interface: &Interface) -> Result<Self> {
        let mut steps = Self::default();
        for piece in list.items() {
            let (mut stimuli, room) = (Vec::new(), MOST_STEPS.saturating_sub(steps.len()));
            for step in piece.items() {
                if step.is_map() {
                    let room = room.saturating_sub(stimuli.len());
                    read_repeat(step, &mut stimuli, room)?;
                } else {
                    stimuli.push(read_step(step, interface)?);
                }
            }
            steps.pieces.extend((!stimuli.is_empty()).then_some(stimuli));
        }
        Ok(steps)
    }
}

fn read_step(node: &Node<'_>, interface: &Interface) -> Result<Stimulus> {
    let words = node
        .text()?
        .trim_start_matches('x')
        .split('.')
        .map(|word| u64::from_str_radix(word, 16).ok());
    let words: Option<Vec<u64>> = words.collect();
    let stimulus = words
        .filter(|words| words.len() == interface.packed_length())
        .map(|words| interface.unpack(words.into_iter()));
    let is_in_range = |stimulus: &Stimulus| {
        stimulus.wait <= text::MAX_MILLISECONDS
            && stimulus.true_signals().iter().all(|input| input < interface.inputs.len())
            && interface
                .inputs
                .numbers
                .iter()
                .all(|number| number.range.contains(&number.get(stimulus)))
    };
    stimulus.filter(is_in_range).ok_or_else(|| {
        node.error("this is not a step of this specification")
            .help("the file was edited; make it again with `scanbench plan`")
    })
}
