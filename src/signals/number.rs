//! Signals that are whole numbers, and the classes into which their ranges fall.

use std::ops::RangeInclusive;

use crate::{Mask, Values};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Number {
    /// Its place among the inputs, or among the outputs.
    pub signal: usize,
    /// Its place among the numbers of that side.
    pub slot: usize,
    pub range: RangeInclusive<i32>,
    /// For an output: how far the PLC may be off.
    pub tolerance: u32,
    /// In rising order: where each class of an input begins, or the values of an output. Empty
    /// where the logic may compute with it, so that every value counts.
    pub marks: Vec<i32>,
}

impl Number {
    pub fn new(signal: usize, slot: usize, range: RangeInclusive<i32>) -> Self {
        Self { signal, slot, marks: vec![*range.start()], range, tolerance: 0 }
    }

    #[inline]
    pub fn rest(&self) -> i32 {
        0.clamp(*self.range.start(), *self.range.end())
    }

    #[inline]
    pub fn get(&self, values: &Values) -> i32 {
        let distance = values.numbers.get(self.slot / 2) >> (self.slot % 2 * 32);
        (distance as i32).wrapping_add(self.rest())
    }

    #[inline]
    pub fn set(&self, values: &mut Values, value: i32) {
        let (index, shift) = (self.slot / 2, self.slot % 2 * 32);
        let distance = u64::from(value.wrapping_sub(self.rest()) as u32);
        let neighbour = values.numbers.get(index) & !(u64::from(u32::MAX) << shift);
        values.numbers.set(index, neighbour | distance << shift);
    }

    pub fn bits(&self) -> Mask {
        let mut mask = Mask::default();
        self.set(&mut mask, self.rest().wrapping_sub(1));
        mask
    }

    pub fn class_of(&self, value: i32) -> usize {
        self.marks.partition_point(|&first| first <= value).saturating_sub(1)
    }

    pub fn class_in(&self, values: &Values) -> usize {
        self.class_of(self.get(values))
    }

    /// The same for two values that the logic cannot tell apart.
    pub fn kind_in(&self, values: &Values) -> i64 {
        if self.marks.is_empty() { self.get(values).into() } else { self.class_in(values) as i64 }
    }

    pub fn class(&self, class: usize) -> RangeInclusive<i32> {
        *self.marks.get(class).unwrap_or(self.range.start())
            ..=self.marks.get(class + 1).map_or(*self.range.end(), |next| next - 1)
    }

    pub fn classes(&self) -> impl Iterator<Item = RangeInclusive<i32>> {
        (0..self.marks.len()).map(|class| self.class(class))
    }

    /// The specified value of an output that `observed` passes for, with `slack` more tolerance.
    pub fn passes_for(&self, observed: i32, slack: u32) -> Option<i32> {
        let most = self.tolerance.saturating_add(slack);
        self.marks.iter().copied().find(|value| value.abs_diff(observed) <= most)
    }

    /// Two values of an output that one observation could pass for.
    pub fn too_close(&self, slack: u32) -> Option<[i32; 2]> {
        let most = 2 * (u64::from(self.tolerance) + u64::from(slack));
        self.marks.array_windows().find(|[a, b]| u64::from(a.abs_diff(*b)) <= most).copied()
    }
}

/// `inputs` with each number at the first or the last value of its class.
pub fn at_class_ends<V: Clone + AsMut<Values>>(numbers: &[Number], inputs: &V, last: bool) -> V {
    let mut inputs = inputs.clone();
    for number in numbers {
        let class = number.class(number.class_in(inputs.as_mut()));
        number.set(inputs.as_mut(), if last { *class.end() } else { *class.start() });
    }
    inputs
}
