//! Signals that are whole numbers, and the classes into which guards split their ranges.
//!
//! A number has a place among the inputs or outputs like any signal, but its bit there stays
//! false. Its value lies at the far end of the row, as its distance from the value at rest.

use std::ops::RangeInclusive;

use super::bits::WORDS;
use super::{MAX_BITS, Outputs, Rule, Spec, Term, Vector};
use crate::seed::Rng;

pub(super) const NUMBER_BITS: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Relation {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Relation {
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Greater => Self::AtMost,
            Self::AtLeast => Self::Less,
        }
    }

    /// As guards and Structured Text spell it.
    pub(crate) fn sign(self) -> &'static str {
        ["=", "<>", "<", "<=", ">", ">="][self as usize]
    }

    /// With its two sides exchanged.
    pub(crate) fn mirrored(self) -> Self {
        use Relation::{AtLeast, AtMost, Equal, Greater, Less, Unequal};
        [Equal, Unequal, Greater, AtLeast, Less, AtMost][self as usize]
    }
}

/// A number beside a constant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Comparison {
    pub(crate) signal: usize,
    pub(crate) relation: Relation,
    pub(crate) constant: i32,
}

impl Comparison {
    /// A stretch of values, and whether the comparison holds inside it or outside.
    pub(super) fn stretch(self) -> (RangeInclusive<i32>, bool) {
        match self.relation {
            Relation::Equal => (self.constant..=self.constant, true),
            Relation::Unequal => (self.constant..=self.constant, false),
            Relation::AtMost => (i32::MIN..=self.constant, true),
            Relation::Greater => (i32::MIN..=self.constant, false),
            Relation::AtLeast => (self.constant..=i32::MAX, true),
            Relation::Less => (self.constant..=i32::MAX, false),
        }
    }

    pub(crate) fn holds(self, value: i32) -> bool {
        let (stretch, inside) = self.stretch();
        stretch.contains(&value) == inside
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Number {
    /// Its place among the inputs, or among the outputs.
    pub(crate) signal: usize,
    pub(crate) range: RangeInclusive<i32>,
    /// For an output: how far the PLC may be off.
    pub(crate) tolerance: u32,
    /// The first bit of its value.
    pub(super) at: usize,
    /// In rising order: where each class of an input begins, or the values of an output.
    pub(crate) marks: Vec<i32>,
}

impl Number {
    /// The last bits of a row are kept for a step's wait.
    pub(crate) fn new(signal: usize, earlier: usize, range: RangeInclusive<i32>) -> Self {
        let at = MAX_BITS.saturating_sub(NUMBER_BITS * (earlier + 2));
        Self { signal, range, tolerance: 0, at, marks: Vec::new() }
    }

    pub(crate) fn rest(&self) -> i32 {
        0.clamp(*self.range.start(), *self.range.end())
    }

    pub(crate) fn get(&self, row: &[u64; WORDS]) -> i32 {
        ((row[self.at / 64] >> (self.at % 64)) as i32).wrapping_add(self.rest())
    }

    pub(crate) fn set(&self, row: &mut [u64; WORDS], value: i32) {
        let (word, shift) = (&mut row[self.at / 64], self.at % 64);
        let stored = u64::from(value.wrapping_sub(self.rest()) as u32);
        *word = *word & !(u64::from(u32::MAX) << shift) | stored << shift;
    }

    pub(super) fn bits(&self) -> Outputs {
        (self.at..self.at + NUMBER_BITS).collect()
    }

    pub(crate) fn class_of(&self, value: i32) -> usize {
        self.marks.partition_point(|&first| first <= value).saturating_sub(1)
    }

    pub(crate) fn class_in(&self, vector: &Vector) -> usize {
        self.class_of(self.get(&vector.0))
    }

    pub(crate) fn class(&self, class: usize) -> RangeInclusive<i32> {
        self.marks[class]..=self.marks.get(class + 1).map_or(*self.range.end(), |next| next - 1)
    }

    pub(crate) fn classes(&self) -> impl Iterator<Item = RangeInclusive<i32>> {
        (0..self.marks.len()).map(|class| self.class(class))
    }

    /// The specified value of an output that `observed` passes for, with `slack` more tolerance.
    pub(crate) fn passes_for(&self, observed: i32, slack: u32) -> Option<i32> {
        let most = self.tolerance.saturating_add(slack);
        self.marks.iter().copied().find(|value| value.abs_diff(observed) <= most)
    }

    /// Two values of an output that one observation could pass for.
    pub(crate) fn too_close(&self, slack: u32) -> Option<[i32; 2]> {
        let most = 2 * (u64::from(self.tolerance) + u64::from(slack));
        self.marks.array_windows().find(|[a, b]| u64::from(a.abs_diff(*b)) <= most).copied()
    }
}

/// `vector` with each number at the first or the last value of its class.
pub(crate) fn at_class_ends(numbers: &[Number], mut vector: Vector, last: bool) -> Vector {
    for number in numbers {
        let class = number.class(number.class_in(&vector));
        number.set(&mut vector.0, if last { *class.end() } else { *class.start() });
    }
    vector
}

impl Spec {
    pub(crate) fn input_number(&self, input: usize) -> Option<&Number> {
        self.input_numbers.iter().find(|number| number.signal == input)
    }

    pub(crate) fn output_number(&self, output: usize) -> Option<&Number> {
        self.output_numbers.iter().find(|number| number.signal == output)
    }

    /// The one machine that gives an output its values.
    pub(crate) fn setter_of(&self, output: &Number) -> Option<usize> {
        self.states().find(|&id| self.state(id).decides(output)).map(|id| id.machine)
    }

    /// A Boolean signal's value is 0 or 1.
    pub(crate) fn input_value(&self, vector: &Vector, input: usize) -> i32 {
        self.input_number(input).map_or(vector.get(input).into(), |number| number.get(&vector.0))
    }

    pub(crate) fn output_value(&self, outputs: &Outputs, output: usize) -> i32 {
        let number = self.output_number(output);
        number.map_or(outputs.get(output).into(), |number| number.get(&outputs.0))
    }

    pub(crate) fn with_input(&self, mut vector: Vector, input: usize, value: i32) -> Vector {
        match self.input_number(input) {
            Some(number) => number.set(&mut vector.0, value),
            None => vector.set(input, value != 0),
        }
        vector
    }

    pub(crate) fn with_output(&self, mut outputs: Outputs, output: usize, value: i32) -> Outputs {
        match self.output_number(output) {
            Some(number) => number.set(&mut outputs.0, value),
            None => outputs.set(output, value != 0),
        }
        outputs
    }

    /// `vector` with one input as `other` has it.
    pub(crate) fn taking(&self, vector: Vector, input: usize, other: &Vector) -> Vector {
        self.with_input(vector, input, self.input_value(other, input))
    }

    /// The inputs that guards can tell apart in two vectors, a bit for each.
    pub(crate) fn changes(&self, one: &Vector, other: &Vector) -> Vector {
        let mut changes = self.without_wait(*one ^ *other);
        for number in &self.input_numbers {
            number.set(&mut changes.0, number.rest());
            changes.set(number.signal, number.class_in(one) != number.class_in(other));
        }
        changes
    }

    pub(crate) fn is_single_change(&self, one: &Vector, other: &Vector) -> bool {
        self.changes(one, other).ones().count() <= 1
    }

    /// The outputs that differ, a bit for each.
    pub(crate) fn differing(&self, one: &Outputs, other: &Outputs) -> Outputs {
        let mut differing = *one ^ *other;
        for number in &self.output_numbers {
            number.set(&mut differing.0, number.rest());
            differing.set(number.signal, number.get(&one.0) != number.get(&other.0));
        }
        differing
    }

    /// `vector` with one input the other way, or in each of its other classes.
    pub(crate) fn alternatives(
        &self,
        vector: Vector,
        input: usize,
    ) -> impl Iterator<Item = Vector> {
        let own = self.input_value(&vector, input);
        let number = self.input_number(input);
        let others =
            number.into_iter().flat_map(Number::classes).filter(move |class| !class.contains(&own));
        let others = others.map(|class| *class.start()).chain(number.is_none().then_some(own ^ 1));
        others.map(move |value| self.with_input(vector, input, value))
    }

    /// Any class is as likely as another, and within it either end is as likely as all between.
    pub(crate) fn with_random_numbers(&self, mut vector: Vector, rng: &mut Rng) -> Vector {
        for number in &self.input_numbers {
            let (first, last) = number.class(rng.below(number.marks.len())).into_inner();
            let between = rng.next() % (u64::from(last.abs_diff(first)) + 1);
            vector.set(number.signal, false);
            number.set(
                &mut vector.0,
                [first, last, first.wrapping_add(between as i32)][rng.below(3)],
            );
        }
        vector
    }

    /// Works out each number's [marks](Number::marks).
    pub(super) fn mark_numbers(&mut self) {
        let machines = self.machines.iter().chain(self.memories());
        let exits =
            machines.flat_map(|machine| &machine.states).flat_map(|state| &state.transitions);
        let rules = self.confined_to.iter().flat_map(|&feature| match &self.plant[feature].rule {
            Rule::Always(guard) => std::slice::from_ref(guard),
            Rule::Memory(_, allows) => allows,
            Rule::Exclusive(_) => &[],
        });
        let guards =
            exits.map(|exit| &exit.guard).chain(rules).filter(|_| !self.input_numbers.is_empty());
        let terms: Vec<Term> = guards.flat_map(super::Guard::terms).collect();
        for number in &mut self.input_numbers {
            let cuts = terms.iter().filter_map(|term| match term {
                Term::InputIs(comparison) if comparison.signal == number.signal => {
                    let (first, last) = comparison.stretch().0.into_inner();
                    Some([Some(first), last.checked_add(1)])
                }
                _ => None,
            });
            let cuts = cuts.flatten().flatten().filter(|cut| number.range.contains(cut));
            number.marks = sorted(cuts.chain([*number.range.start()]));
        }
        for number in &mut self.output_numbers {
            let states = self.machines.iter().flat_map(|machine| &machine.states);
            number.marks =
                sorted(states.map(|state| number.get(&state.outputs.0)).chain([number.rest()]));
        }
    }
}

pub(super) fn sorted<T: Ord>(values: impl Iterator<Item = T>) -> Vec<T> {
    values.collect::<std::collections::BTreeSet<T>>().into_iter().collect()
}
