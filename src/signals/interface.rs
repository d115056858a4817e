//! What a bench must know of the logic that it tests: the signals, and what one step is.

use text::show_time;

use crate::seed::Rng;
use crate::{Number, SignalSet, Signals, Stimulus, Values, Vector, Words};

/// What one step is.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Semantics {
    /// Scans until nothing moves.
    Stable,
    /// One scan, showing the outputs of the location reached.
    Scan,
    /// One scan, showing the outputs of the location left.
    ScanDelayed,
}

impl Semantics {
    pub const WORDS: [(&str, Self); 3] =
        [("stable", Self::Stable), ("scan", Self::Scan), ("scan-delayed", Self::ScanDelayed)];

    pub fn word(self) -> &'static str {
        Self::WORDS[self as usize].0
    }
}

/// The signals that exist only for testing.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct TestSignals {
    pub t_guards: SignalSet,
    pub c_guards: SignalSet,
    pub o_actions: SignalSet,
}

impl TestSignals {
    /// Those that are inputs.
    #[inline]
    pub fn guards(&self) -> SignalSet {
        self.t_guards.clone() | &self.c_guards
    }
}

#[derive(Debug, Clone)]
pub struct Interface {
    pub name: String,
    pub semantics: Semantics,
    pub inputs: Signals,
    pub outputs: Signals,
    pub dtt: TestSignals,
    /// The inputs that are true at rest, besides the T-guards.
    pub true_at_rest: SignalSet,
    /// Whether time matters to the logic, so that a step may have a wait.
    pub is_timed: bool,
}

impl Interface {
    /// With no signals yet.
    pub fn new(name: &str, semantics: Semantics) -> Self {
        let (inputs, outputs) = (Signals::new("input"), Signals::new("output"));
        let (dtt, true_at_rest) = Default::default();
        Self {
            name: name.to_owned(),
            semantics,
            inputs,
            outputs,
            dtt,
            true_at_rest,
            is_timed: false,
        }
    }

    /// Whether a stimulus is no more than a bit for each input.
    #[inline]
    pub fn has_plain_vectors(&self) -> bool {
        !self.is_timed && self.inputs.numbers.is_empty()
    }

    /// What a reset holds: numbers nearest to 0, and Booleans false unless they are to be true.
    #[inline]
    pub fn rest(&self) -> Vector {
        (self.dtt.t_guards.clone() | &self.true_at_rest).into()
    }

    /// The inputs whose values make a case: all but the test signals.
    #[inline]
    pub fn case_inputs(&self) -> SignalSet {
        SignalSet::first(self.inputs.len()) - &self.dtt.guards()
    }

    /// The case inputs that are Boolean.
    pub fn switches(&self) -> impl Iterator<Item = usize> {
        self.case_inputs().iter().filter(|&input| self.inputs.number(input).is_none())
    }

    /// Whether the test signals are at rest and no time passes, as in every case.
    #[inline]
    pub fn is_case(&self, stimulus: &Stimulus) -> bool {
        stimulus.true_signals() & &self.dtt.guards() == self.dtt.t_guards && stimulus.wait == 0
    }

    /// The inputs that the logic can tell apart in two vectors.
    #[inline]
    pub fn changes(&self, one: &Vector, other: &Vector) -> SignalSet {
        self.inputs.differing_by(one, other, Number::kind_in)
    }

    #[inline]
    pub fn is_single_change(&self, one: &Vector, other: &Vector) -> bool {
        self.changes(one, other).len() <= 1
    }

    /// `inputs` with one of them as `other` has it.
    pub fn taking<V: Clone + AsMut<Values>>(&self, inputs: &V, input: usize, other: &Vector) -> V {
        self.inputs.with(inputs, input, self.inputs.value(other, input))
    }

    /// `vector` with one input the other way, or in each of its other classes.
    pub fn alternatives(&self, vector: &Vector, input: usize) -> impl Iterator<Item = Vector> {
        let (own, number) = (self.inputs.value(vector, input), self.inputs.number(input));
        let others =
            number.into_iter().flat_map(Number::classes).filter(move |class| !class.contains(&own));
        let others = others.map(|class| *class.start()).chain(number.is_none().then_some(own ^ 1));
        others.map(move |value| self.inputs.with(vector, input, value))
    }

    /// Any class of a number is as likely as another, and within it either end is as likely as all
    /// between. The Booleans take at least `least_words` from `rng`, as stored plans expect.
    pub fn random_vector(&self, rng: &mut Rng, least_words: usize) -> Vector {
        let words = self.inputs.len().div_ceil(64).max(least_words);
        let raised = SignalSet((0..words).map(|_| rng.next_word()).collect());
        let mut vector = Vector::from(raised & &self.case_inputs() | &self.dtt.t_guards);
        for number in &self.inputs.numbers {
            let (first, last) = number.class(rng.below(number.marks.len())).into_inner();
            let between = rng.next_word() % (u64::from(last.abs_diff(first)) + 1);
            vector.set(number.signal, false);
            number
                .set(&mut vector, [first, last, first.wrapping_add(between as i32)][rng.below(3)]);
        }
        vector
    }

    /// The words of a packed stimulus: those of its Booleans, of its numbers, and of its wait.
    fn packed_parts(&self) -> [usize; 3] {
        [
            self.inputs.len().div_ceil(64).max(1),
            self.inputs.numbers.len().div_ceil(2),
            self.is_timed.into(),
        ]
    }

    pub fn packed_length(&self) -> usize {
        self.packed_parts().iter().sum()
    }

    /// For keeping millions.
    #[inline]
    pub fn pack(&self, stimulus: &Stimulus, packed: &mut impl Extend<u64>) {
        let [bits, numbers, _] = self.packed_parts();
        packed.extend((0..bits).map(|word| stimulus.bits.get(word)));
        packed.extend((0..numbers).map(|word| stimulus.numbers.get(word)));
        packed.extend(self.is_timed.then_some(stimulus.wait.into()));
    }

    /// Takes only the words of one stimulus.
    pub fn unpack(&self, mut packed: impl Iterator<Item = u64>) -> Stimulus {
        let [bits, numbers, wait] =
            self.packed_parts().map(|words| packed.by_ref().take(words).collect());
        Stimulus { wait: Words::get(&wait, 0) as u32, vector: Vector(Values { bits, numbers }) }
    }

    pub fn show_stimulus(&self, Stimulus { vector, wait }: &Stimulus) -> String {
        match *wait {
            0 => self.inputs.show(vector),
            wait if self.inputs.is_empty() => format!("a wait of {}", show_time(wait)),
            wait => format!("{}, held for {}", self.inputs.show(vector), show_time(wait)),
        }
    }
}
