//! Each machine with a timer has a clock in the location, which starts when it enters a state.

use oracle::{Location, Running};

use crate::fields::Field;
use crate::{Spec, StateId};

/// The most times that timers run out during one wait.
pub(crate) const MAX_EXPIRIES: usize = 100_000;

#[derive(Debug, Clone)]
struct Clock {
    machine: usize,
    state: Field,
    time: Field,
    /// For each state, in rising order. The clock stops at the last.
    delays: Vec<Vec<u32>>,
}

#[derive(Debug, Clone, Default)]
pub struct Clocks(Vec<Clock>);

impl Clocks {
    pub(crate) fn new(spec: &Spec, states: &[Field], times: &[Option<Field>]) -> Self {
        let clock = |(machine, time): (usize, &Option<Field>)| {
            let delays = vec![Vec::new(); spec.machines[machine].states.len()];
            Some(Clock { machine, state: states[machine], time: (*time)?, delays })
        };
        let clocks =
            Self(times.iter().take(spec.machines.len()).enumerate().filter_map(clock).collect());
        clocks.with_delays(spec.is_timed.then(|| spec.delays()).into_iter().flatten())
    }

    /// The same clocks, where some states have these delays too.
    pub fn with_delays(mut self, more: impl Iterator<Item = (StateId, u32)>) -> Self {
        for (site, delay) in more {
            let clock = self.0.iter_mut().find(|clock| clock.machine == site.machine);
            if let Some(delays) = clock.map(|clock| &mut clock.delays[site.state])
                && let Err(place) = delays.binary_search(&delay)
            {
                delays.insert(place, delay);
            }
        }
        self
    }

    pub fn running(&self, location: &Location) -> impl Iterator<Item = Running> {
        self.0.iter().flat_map(move |clock| {
            let now = clock.time.get(location) as u32;
            let delays = clock.delays[clock.state.get(location) as usize].iter();
            let ahead = delays.filter(move |&&delay| delay > now);
            ahead.map(move |&delay| Running { clock: clock.machine, delay, left: delay - now })
        })
    }

    pub fn next_expiry(&self, location: &Location) -> Option<u32> {
        self.running(location).map(|timer| timer.left).min()
    }

    pub fn advanced(&self, location: &Location, by: u32) -> Location {
        let mut location = location.clone();
        for Clock { state, time, delays, .. } in &self.0 {
            let last = delays[state.get(&location) as usize].last().copied().unwrap_or(0);
            let now = time.get(&location) + u64::from(by);
            time.set(&mut location, now.min(last.into()));
        }
        location
    }

    /// A location with no more of its clocks than guards can tell: which timers have run out.
    pub fn floored(&self, location: &Location) -> Location {
        let mut location = location.clone();
        for Clock { state, time, delays, .. } in &self.0 {
            let (now, delays) = (time.get(&location), &delays[state.get(&location) as usize]);
            let passed = delays.iter().map(|&delay| u64::from(delay)).rfind(|&delay| delay <= now);
            time.set(&mut location, passed.unwrap_or(0));
        }
        location
    }

    /// Lets time pass. `settle` is called at each expiry and at the end, with the time since the
    /// call before.
    pub fn hold(
        &self,
        mut at: Location,
        mut left: u32,
        mut settle: impl FnMut(&Location, u32) -> Option<Location>,
    ) -> Option<Location> {
        for _ in 0..=MAX_EXPIRIES {
            if left == 0 {
                return Some(at);
            }
            let passed = self.next_expiry(&at).map_or(left, |next| next.min(left));
            (at, left) = (settle(&self.advanced(&at, passed), passed)?, left - passed);
        }
        None
    }
}
