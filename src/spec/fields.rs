//! Where a location keeps each machine's state and clock.

use oracle::Location;
use signals::Words;
use text::Result;

use crate::Spec;

const MAX_BITS: usize = 65_536;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Field {
    pub(crate) word: usize,
    pub(crate) shift: u32,
    pub(crate) mask: u64,
}

impl Field {
    #[inline]
    pub(crate) fn get(self, location: &Location) -> u64 {
        self.in_row(&location.0)
    }

    #[inline]
    pub(crate) fn in_row(self, row: &Words) -> u64 {
        row.get(self.word) >> self.shift & self.mask
    }

    #[inline]
    pub(crate) fn set(self, location: &mut Location, value: u64) {
        let others = location.0.get(self.word) & !(self.mask << self.shift);
        location.0.set(self.word, others | value << self.shift);
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Fields {
    /// For the logic's machines, then the plant's.
    pub(crate) states: Vec<Field>,
    /// For the logic's machines. One more has no machine: a mutant keeps a time there.
    pub(crate) times: Vec<Option<Field>>,
}

impl Fields {
    pub(crate) fn new(spec: &Spec) -> Result<Self> {
        let mut used = 0;
        let mut field = |machine: usize, values: usize| {
            let bits = values.max(2).next_power_of_two().ilog2() as usize;
            if used % 64 + bits > 64 {
                used = usize::next_multiple_of(used, 64);
            }
            if used + bits > MAX_BITS {
                let message = format!(
                    "the machines' states and timers need more than the limit of {MAX_BITS} bits"
                );
                let error = spec.source.error(&spec.machine(machine).states[0].span, message);
                return Err(error.help("split the specification into parts that are tested alone"));
            }
            used += bits;
            Ok(Field {
                word: (used - bits) / 64,
                shift: (used - bits) as u32 % 64,
                mask: (1 << bits) - 1,
            })
        };
        let machines = spec.machines.iter().chain(spec.memories()).enumerate();
        let states = machines.map(|(number, machine)| field(number, machine.states.len()));
        let states = states.collect::<Result<_>>()?;
        let mut longest = vec![None; spec.machines.len()];
        for (site, delay) in spec.is_timed.then(|| spec.delays()).into_iter().flatten() {
            longest[site.machine] = longest[site.machine].max(Some(delay));
        }
        longest.push(longest.iter().copied().flatten().max());
        // There is room for a timer that is a millisecond late.
        let time = |(machine, delay): (usize, Option<u32>)| {
            delay.map(|delay| field(machine, delay as usize + 2)).transpose()
        };
        Ok(Self {
            states,
            times: longest.into_iter().enumerate().map(time).collect::<Result<_>>()?,
        })
    }
}
