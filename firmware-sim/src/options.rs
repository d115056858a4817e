//! How a PLC runs.

use std::path::PathBuf;
use std::time::Duration;

use crate::fault::Faults;

/// How a PLC runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// From the start of one scan to the start of the next; 10 ms by default. Zero is no scan
    /// delay: a scan follows each write at once, and there is one every millisecond besides.
    pub period: Duration,
    /// The most loop iterations and calls in one scan; a million by default.
    pub watchdog: u64,
    /// What goes wrong; nothing by default.
    pub faults: Faults,
    /// A file that gains a line for each injected fault, beginning with its kind.
    pub fault_log: Option<PathBuf>,
    /// For a bound program, a file that gains a line such as `0010 1000` for each distinct pair
    /// of the outputs before a call of the logic and the inputs of that call.
    pub record: Option<PathBuf>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            period: Duration::from_millis(10),
            watchdog: iec::vm::WATCHDOG,
            faults: Faults::default(),
            fault_log: None,
            record: None,
        }
    }
}
