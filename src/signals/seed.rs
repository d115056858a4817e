//! Seeded randomness. Our own few lines, since a seed must mean the same plan in every release.

/// The `SplitMix64` finaliser: every bit of the result depends on every bit of `value`.
#[inline]
pub fn mix(value: u64) -> u64 {
    let value = value.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let value = (value ^ value >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let value = (value ^ value >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    value ^ value >> 31
}

#[derive(Debug, Clone)]
pub struct Rng(u64);

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self(mix(seed))
    }

    #[inline]
    pub fn next_word(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(1);
        mix(self.0)
    }

    /// A number below `bound`.
    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.next_word()) * bound as u128) >> 64) as usize
    }
}

/// Where a permutation of `0..length`, chosen by `key`, sends `index`.
#[inline]
pub fn permute(index: u64, length: u64, key: u64) -> u64 {
    let bits = 64 - (length - 1).max(1).leading_zeros();
    let mask = u64::MAX >> (64 - bits);
    // Each round is one-to-one on `bits` bits; going on until the result is in range keeps it so.
    let mut value = index;
    loop {
        for round in 0..3 {
            value =
                value.wrapping_mul(0xD6E8_FEB8_6659_FD93).wrapping_add(key >> (round * 11)) & mask;
            value ^= value >> bits.div_ceil(2);
        }
        if value < length {
            return value;
        }
    }
}
