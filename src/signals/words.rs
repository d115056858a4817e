//! A row of words that is as long as its content needs.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// Rows up to this long take no allocation.
const INLINE: usize = 2;

/// Every word past the end reads as 0, so rows of any length can be compared and combined.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Words {
    first: [u64; INLINE],
    /// Never ends with a 0. Clones share it until one of them changes.
    more: Option<Arc<Vec<u64>>>,
}

impl Words {
    #[inline]
    pub fn get(&self, index: usize) -> u64 {
        match self.first.get(index) {
            Some(&word) => word,
            None => self.more().get(index - INLINE).copied().unwrap_or(0),
        }
    }

    #[inline]
    pub fn set(&mut self, index: usize, word: u64) {
        match self.first.get_mut(index) {
            Some(own) => *own = word,
            None => self.set_beyond(index, word),
        }
    }

    fn set_beyond(&mut self, index: usize, word: u64) {
        if self.get(index) != word {
            let more = Arc::make_mut(self.more.get_or_insert_default());
            more.resize(more.len().max(index - INLINE + 1), 0);
            more[index - INLINE] = word;
            while more.pop_if(|last| *last == 0).is_some() {}
            self.more.take_if(|more| more.is_empty());
        }
    }

    #[inline]
    fn more(&self) -> &[u64] {
        self.more.as_ref().map_or(&[], |more| more)
    }

    #[inline]
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = u64> {
        self.first.iter().chain(self.more()).copied()
    }

    #[inline]
    pub fn bit(&self, bit: usize) -> bool {
        self.get(bit / 64) >> (bit % 64) & 1 == 1
    }

    #[inline]
    pub fn set_bit(&mut self, bit: usize, value: bool) {
        let others = self.get(bit / 64) & !(1 << (bit % 64));
        self.set(bit / 64, others | u64::from(value) << (bit % 64));
    }

    /// The bits that are 1, in rising order.
    #[inline]
    pub fn into_ones(self) -> impl Iterator<Item = usize> + Clone {
        let (mut index, mut word) = (0, self.first[0]);
        std::iter::from_fn(move || {
            while word == 0 {
                index += 1;
                word = (index < INLINE + self.more().len()).then(|| self.get(index))?;
            }
            let bit = word.trailing_zeros() as usize;
            word &= word - 1;
            Some(index * 64 + bit)
        })
    }

    /// Joins each word with the other row's. Two zeros must give 0.
    #[inline]
    pub fn join(&mut self, other: &Self, join: impl Fn(u64, u64) -> u64) {
        self.first = std::array::from_fn(|index| join(self.first[index], other.first[index]));
        let length = self.more().len().max(other.more().len());
        if length > 0 {
            *self = (0..INLINE + length)
                .map(|index| {
                    self.first
                        .get(index)
                        .copied()
                        .unwrap_or_else(|| join(self.get(index), other.get(index)))
                })
                .collect();
        }
    }
}

impl FromIterator<u64> for Words {
    #[inline]
    fn from_iter<I: IntoIterator<Item = u64>>(words: I) -> Self {
        let mut words = words.into_iter().fuse();
        let first = std::array::from_fn(|_| words.next().unwrap_or(0));
        let mut more: Vec<u64> = words.collect();
        while more.pop_if(|last| *last == 0).is_some() {}
        Self { first, more: (!more.is_empty()).then(|| Arc::new(more)) }
    }
}

impl Hash for Words {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.first.iter().for_each(|&word| state.write_u64(word));
        self.more().iter().for_each(|&word| state.write_u64(word));
    }
}

impl From<Vec<u64>> for Words {
    fn from(mut more: Vec<u64>) -> Self {
        let first = more.drain(..INLINE.min(more.len())).collect::<Self>().first;
        while more.pop_if(|last| *last == 0).is_some() {}
        Self { first, more: (!more.is_empty()).then(|| Arc::new(more)) }
    }
}
