//! The gates that wait to be worked out, the earliest first.

use crate::Wire;

/// A bit for each wire, and one more for each word of those that is not 0.
#[derive(Debug, Clone)]
pub(crate) struct Queue {
    wires: Vec<u64>,
    words: Vec<u64>,
    /// No entry of `words` before this has a bit.
    first: usize,
    length: usize,
}

impl Queue {
    pub(crate) fn new(wires: usize) -> Self {
        Self {
            wires: vec![0; wires / 64 + 1],
            words: vec![0; wires / 4096 + 1],
            first: 0,
            length: 0,
        }
    }

    #[inline]
    pub(crate) fn push(&mut self, wire: Wire) {
        let (word, bit) = (wire.0 as usize / 64, 1 << (wire.0 % 64));
        self.first = if self.length == 0 { word / 64 } else { self.first.min(word / 64) };
        self.length += usize::from(self.wires[word] & bit == 0);
        self.wires[word] |= bit;
        self.words[word / 64] |= 1 << (word % 64);
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<Wire> {
        self.length = self.length.checked_sub(1)?;
        while self.words[self.first] == 0 {
            self.first += 1;
        }
        let word = self.first * 64 + self.words[self.first].trailing_zeros() as usize;
        let bit = self.wires[word].trailing_zeros();
        self.wires[word] &= self.wires[word] - 1;
        if self.wires[word] == 0 {
            self.words[self.first] &= self.words[self.first] - 1;
        }
        Some(Wire(word as u32 * 64 + bit))
    }
}
