//! A set of step numbers, kept as few ranges.

use std::collections::BTreeMap;
use std::ops::Range;

/// Each range's end, by its beginning. No two touch.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Ranges(BTreeMap<u64, u64>);

impl Ranges {
    pub fn insert(&mut self, mut new: Range<u64>) {
        while let Some((&from, &to)) =
            self.0.range(..=new.end).next_back().filter(|found| *found.1 >= new.start)
        {
            self.0.remove(&from);
            new = new.start.min(from)..new.end.max(to);
        }
        self.0.insert(new.start, new.end);
    }

    pub fn contains(&self, number: u64) -> bool {
        self.0.range(..=number).next_back().is_some_and(|(_, &to)| number < to)
    }

    pub fn iter(&self) -> impl Iterator<Item = Range<u64>> {
        self.0.iter().map(|(&from, &to)| from..to)
    }

    pub fn count(&self) -> u64 {
        self.iter().map(|range| range.end - range.start).sum()
    }
}
