//! Time. Each machine with a timer has a clock in the location, which starts when it enters a
//! state. A vector may carry a wait: it is applied, and then held for so many milliseconds.

use std::time::Duration;

use super::bits::WORDS;
use super::fields::Field;
use super::numbers::sorted;
use super::{
    Guard, Location, Model, Semantics, Spec, StateId, Term, Transition, TransitionId, Vector,
};

/// Ten days: two of these fit the `TIME` of a 32-bit PLC.
pub(crate) const MAX_MILLISECONDS: u32 = 10 * 24 * 3600 * 1000;
/// The most times that timers run out during one wait.
pub(super) const MAX_EXPIRIES: usize = 100_000;

/// Reads a delay or a wait. An error says what to write.
pub(crate) fn milliseconds(text: &str) -> Result<u32, String> {
    let time = crate::text::duration(text)?;
    let whole =
        u32::try_from(time.as_millis()).ok().filter(|_| time.subsec_nanos() % 1_000_000 == 0);
    whole
        .filter(|&whole| whole <= MAX_MILLISECONDS)
        .ok_or_else(|| "write whole milliseconds, up to 10 days".to_owned())
}

/// `1s 500ms`.
pub(crate) fn show_time(milliseconds: u32) -> String {
    humantime::format_duration(Duration::from_millis(milliseconds.into())).to_string()
}

impl Guard {
    /// The guard of a transition with this delay. It stays in one piece, as a file has it.
    pub(crate) fn after(self, machine: usize, delay: Option<u32>) -> Self {
        match (delay, self) {
            (None | Some(0), guard) => guard,
            (Some(delay), Self::Const(true)) => Self::Term(Term::After { machine, delay }),
            (Some(delay), guard) => {
                Self::And(vec![Self::Term(Term::After { machine, delay }), guard])
            }
        }
    }
}

impl Transition {
    /// Its delay, and the rest of its guard.
    pub(crate) fn timing(&self) -> (Option<u32>, Guard) {
        match &self.guard {
            Guard::And(pair) if let [Guard::Term(Term::After { delay, .. }), rest] = &pair[..] => {
                (Some(*delay), rest.clone())
            }
            guard if self.delay().is_some() => {
                (self.delay(), guard.assuming(&|term| term.delay().map(|_| true)))
            }
            guard => (None, guard.clone()),
        }
    }

    pub(crate) fn delay(&self) -> Option<u32> {
        self.guard.terms().into_iter().find_map(Term::delay)
    }
}

impl Vector {
    /// Only for the vectors of a specification with timers.
    pub(crate) fn wait(&self) -> u32 {
        (self.0[WORDS - 1] >> 32) as u32
    }
}

impl Spec {
    pub(crate) fn wait_of(&self, vector: &Vector) -> u32 {
        if self.is_timed { vector.wait() } else { 0 }
    }

    pub(crate) fn with_wait(&self, mut vector: Vector, wait: u32) -> Vector {
        if self.is_timed {
            vector.0[WORDS - 1] = vector.0[WORDS - 1] & u64::from(u32::MAX) | u64::from(wait) << 32;
        }
        vector
    }

    pub(crate) fn without_wait(&self, vector: Vector) -> Vector {
        self.with_wait(vector, 0)
    }

    /// The states whose time some transitions of `site` read, each with the delay.
    pub(crate) fn delays_in(
        site: StateId,
        exits: &[Transition],
    ) -> impl Iterator<Item = (StateId, u32)> {
        exits.iter().flat_map(|exit| exit.guard.terms()).filter_map(move |term| match term {
            Term::After { delay, .. } => Some((site, delay)),
            Term::Lasted(state, delay) => Some((state, delay)),
            _ => None,
        })
    }

    /// The same for all transitions, in order.
    pub(crate) fn delays(&self) -> Vec<(StateId, u32)> {
        sorted(self.states().flat_map(|site| Self::delays_in(site, &self.state(site).transitions)))
    }

    pub(crate) fn longest_delay(&self, machine: usize) -> Option<u32> {
        let delays = self.is_timed.then(|| self.delays()).into_iter().flatten();
        delays.filter(|delay| delay.0.machine == machine).map(|delay| delay.1).max()
    }

    /// The timer that sets a transition off: the first one in its guard, unless that only holds it back.
    pub(crate) fn timer(&self, id: TransitionId) -> Option<Timer> {
        let exit = self.transition(id);
        let (site, delay) = Self::delays_in(id.from, std::slice::from_ref(exit)).next()?;
        let holds_back = |guard: &Guard| matches!(guard, Guard::Not(inner) if **inner == Guard::Term(Term::Lasted(site, delay)));
        let is_trigger = !holds_back(&exit.guard) && !exit.guard.operands().iter().any(holds_back);
        (is_trigger && self.target(id) != id.from).then_some(Timer { id, site, delay })
    }

    /// Every delay that a guard reads, negated or not, each with its place among that guard's terms.
    pub(crate) fn delay_terms(&self) -> impl Iterator<Item = (Timer, usize)> {
        self.transitions().filter(|_| self.is_timed).flat_map(|id| {
            let terms = self.transition(id).guard.terms().into_iter().enumerate();
            terms.filter_map(move |(position, term)| match term {
                Term::After { delay, .. } => Some((Timer { id, site: id.from, delay }, position)),
                Term::Lasted(site, delay) => Some((Timer { id, site, delay }, position)),
                _ => None,
            })
        })
    }

    pub(crate) fn timers(&self) -> impl Iterator<Item = Timer> {
        self.transitions().filter(|_| self.is_timed).filter_map(|id| self.timer(id))
    }
}

/// A transition that reads whether `site` has been active for `delay`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Timer {
    pub(crate) id: TransitionId,
    pub(crate) site: StateId,
    pub(crate) delay: u32,
}

#[derive(Debug, Clone)]
struct Clock {
    machine: usize,
    state: Field,
    time: Field,
    /// For each state, in rising order. The clock stops at the last.
    delays: Vec<Vec<u32>>,
}

/// A timer that has not run out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Running {
    pub(crate) machine: usize,
    pub(crate) delay: u32,
    pub(crate) left: u32,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Clocks(Vec<Clock>);

impl Clocks {
    pub(super) fn new(spec: &Spec, states: &[Field], times: &[Option<Field>]) -> Self {
        let clock = |(machine, time): (usize, &Option<Field>)| {
            let delays = vec![Vec::new(); spec.machines[machine].states.len()];
            Some(Clock { machine, state: states[machine], time: (*time)?, delays })
        };
        let clocks =
            Self(times.iter().take(spec.machines.len()).enumerate().filter_map(clock).collect());
        clocks.with_delays(spec.is_timed.then(|| spec.delays()).into_iter().flatten())
    }

    /// The same clocks, where some states have these delays too.
    pub(crate) fn with_delays(mut self, more: impl Iterator<Item = (StateId, u32)>) -> Self {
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

    pub(crate) fn running(&self, location: Location) -> impl Iterator<Item = Running> {
        self.0.iter().flat_map(move |clock| {
            let now = clock.time.get(&location) as u32;
            let delays = clock.delays[clock.state.get(&location) as usize].iter();
            let ahead = delays.filter(move |&&delay| delay > now);
            ahead.map(move |&delay| Running { machine: clock.machine, delay, left: delay - now })
        })
    }

    pub(crate) fn next_expiry(&self, location: &Location) -> Option<u32> {
        self.running(*location).map(|timer| timer.left).min()
    }

    pub(crate) fn advanced(&self, mut location: Location, by: u32) -> Location {
        for Clock { state, time, delays, .. } in &self.0 {
            let last = delays[state.get(&location) as usize].last().copied().unwrap_or(0);
            let now = time.get(&location) + u64::from(by);
            time.set(&mut location, now.min(last.into()));
        }
        location
    }

    /// A location with no more of its clocks than guards can tell: which timers have run out.
    pub(crate) fn floored(&self, mut location: Location) -> Location {
        for Clock { state, time, delays, .. } in &self.0 {
            let (now, delays) = (time.get(&location), &delays[state.get(&location) as usize]);
            let passed = delays.iter().map(|&delay| u64::from(delay)).rfind(|&delay| delay <= now);
            time.set(&mut location, passed.unwrap_or(0));
        }
        location
    }

    /// Lets time pass. `settle` is called at each expiry and at the end, with the time since the
    /// call before.
    pub(crate) fn hold(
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
            (at, left) = (settle(&self.advanced(at, passed), passed)?, left - passed);
        }
        None
    }
}

impl Model {
    /// How long a machine has been in its state, as far as a timer cares.
    pub(crate) fn clock(&self, location: &Location, machine: usize) -> u32 {
        self.fields
            .times
            .get(machine)
            .copied()
            .flatten()
            .map_or(0, |time| time.get(location) as u32)
    }

    pub(crate) fn set_clock(&self, location: &mut Location, machine: usize, now: u32) {
        if let Some(Some(time)) = self.fields.times.get(machine) {
            time.set(location, u64::from(now).min(time.mask));
        }
    }

    /// A step as the calls that a PLC gets: the vector alone, and then the time up to a
    /// millisecond before each expiry, and that millisecond. Each is a step of its own.
    pub(crate) fn legs(&self, from: &Location, vector: &Vector) -> Vec<Vector> {
        let (wait, held) = (self.wait_of(vector), self.without_wait(*vector));
        let mut waits = vec![0];
        if self.semantics != Semantics::Stable {
            // Every call is a scan, so only calls in which nothing moves can be added.
            let is_still = |by| {
                let at = self.clocks.advanced(*from, by);
                self.scan(&at, &held) == at
            };
            match (wait > 0 && is_still(0), wait > 1 && is_still(wait - 1)) {
                (false, _) => waits = vec![wait],
                (true, false) => waits.push(wait),
                (true, true) => waits.extend([wait - 1, 1]),
            }
        } else if let Some(mut at) = self.try_step(from, &held).filter(|_| wait > 0) {
            self.clocks.hold(at, wait, |next, passed| {
                let expires = passed > 1 && self.clocks.next_expiry(&at) == Some(passed);
                waits.extend([passed - u32::from(expires)].into_iter().chain(expires.then_some(1)));
                at = self.try_step(next, &held)?;
                Some(at)
            });
        }
        waits.into_iter().map(|wait| self.with_wait(held, wait)).collect()
    }

    pub(crate) fn expiring_in_leg(&self, from: &Location, leg: &Vector) -> Vec<TransitionId> {
        let is_due = |&id: &TransitionId| {
            self.timer(id).is_some_and(|timer| timer.delay > self.clock(from, timer.site.machine))
        };
        self.fired_in_leg(from, leg).into_iter().filter(is_due).collect()
    }

    /// The timers that fire in a step at the moment that they run out.
    pub(crate) fn expiring(&self, from: &Location, vector: &Vector) -> Vec<TransitionId> {
        let (mut at, mut found) = (*from, Vec::new());
        for leg in self.legs(from, vector) {
            found.extend(self.expiring_in_leg(&at, &leg));
            at = self.try_step(&at, &leg).unwrap_or(at);
        }
        found
    }
}
