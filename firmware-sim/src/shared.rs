//! The one door through which the scan and the servers reach the PLC.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use iec::error::Error;

use crate::fault::Mishap;
use crate::image::Image;
use crate::options::Options;
use crate::program::Program;
use crate::state::State;
use crate::terminals::Terminals;
use crate::worker::Stop;

/// How often a PLC with no scan delay scans unasked, so that its timers run.
const IDLE_TICK: Duration = Duration::from_millis(1);

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(crate) struct Core {
    pub state: Mutex<State>,
    started: Instant,
    period: Duration,
    pub terminals: Terminals,
}

impl Core {
    /// Runs the first scan.
    pub(crate) fn start(program: Program, options: Options) -> Result<Self, Error> {
        let (period, terminals) = (options.period, Terminals::new(&program));
        let state = Mutex::new(State::new(program, options)?);
        let core = Self { state, started: Instant::now(), period, terminals };
        core.scan(&mut lock(&core.state));
        Ok(core)
    }

    /// Lends the image to one request between two scans; `request` says whether it wrote.
    /// Returns false, without calling it, if the PLC has stopped.
    pub(crate) fn serve(&self, request: impl FnOnce(&mut Image) -> bool) -> bool {
        let mut state = lock(&self.state);
        if state.fault.is_some() {
            return false;
        }
        if request(&mut state.image) && self.period.is_zero() {
            self.scan(&mut state);
        }
        true
    }

    /// Draws the fault, if any, of a request that has just come in on `link`. A restart has
    /// happened when this returns; all else is for the caller to carry out.
    pub(crate) fn mishap(&self, link: &str) -> Option<Mishap> {
        lock(&self.state).mishap(link, self.started.elapsed())
    }

    pub(crate) fn answers_at_once(&self) -> bool {
        self.period.is_zero()
    }

    /// How many restarts there have been.
    pub(crate) fn boots(&self) -> u64 {
        lock(&self.state).boots
    }

    /// Stops the PLC, since a part of it cannot go on.
    #[cfg(unix)]
    pub(crate) fn halt(&self, error: Error) {
        lock(&self.state).fault.get_or_insert(error);
    }

    /// How many restarts have dropped every connection.
    pub(crate) fn hang_ups(&self) -> u64 {
        lock(&self.state).hang_ups
    }

    fn scan(&self, state: &mut State) {
        state.scan(self.started.elapsed());
    }

    pub(crate) fn cycle(&self, stop: &Stop) {
        let period = if self.period.is_zero() { IDLE_TICK } else { self.period };
        while stop.wait(until_next_scan(self.started.elapsed(), period)) {
            let mut state = lock(&self.state);
            self.scan(&mut state);
            if state.fault.is_some() {
                return;
            }
        }
    }
}

/// Scans are due at whole multiples of the period, so lateness never adds up. Those that were
/// missed are dropped, since a rush of scans would starve the servers.
pub(crate) fn until_next_scan(elapsed: Duration, period: Duration) -> Duration {
    period - Duration::from_nanos((elapsed.as_nanos() % period.as_nanos()) as u64)
}
