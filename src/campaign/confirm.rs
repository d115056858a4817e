//! Tells a failure from a mismatch that comes and goes.

use bench::Trouble;
use oracle::Trace;
use text::Result;

use crate::noise::{bounce_fits, skew_fits};
use crate::record::{Finding, Observation, Reproduced};
use crate::trial::trial;
use crate::worker::Worker;

/// A mismatch is the PLC's fault once it has come again, and then this often in a row; more often
/// where a bouncing contact or another writer would explain it.
const REPRODUCTIONS: u32 = 2;
const REPRODUCTIONS_IF_BOUNCE_FITS: u32 = 10;

/// Whether a trace that has just failed does so every time.
pub(crate) async fn comes_again(
    worker: &mut Worker<'_>,
    trace: &Trace,
    finding: &mut Finding,
) -> Result<bool> {
    let (oracle, runs_freely) = (worker.session.oracle, worker.session.bench.runs_freely());
    let bounce_fits = runs_freely && bounce_fits(oracle, trace);
    // Another writer may strike where no reading back can see it.
    let is_disturbed = worker
        .campaign
        .outcome
        .borrow()
        .noted
        .iter()
        .any(|noted| noted.trouble == Trouble::Stimulus)
        && !worker.session.bench.proves_inputs();
    let wanted =
        if bounce_fits || is_disturbed { REPRODUCTIONS_IF_BOUNCE_FITS } else { REPRODUCTIONS };
    finding.last = Observation::new(oracle, &trace.mismatch);
    finding.reproduced = Reproduced { times: 1, tries: 1 };
    while finding.reproduced.tries <= wanted {
        let again = trial(worker, &trace.stimuli)
            .await?
            .is_some_and(|again| again.stimuli.len() == trace.stimuli.len());
        finding.reproduced.times += u32::from(again);
        finding.reproduced.tries += 1;
    }
    let steady = finding.reproduced.times == finding.reproduced.tries;
    if bounce_fits && !steady {
        finding.note(
            "a contact that bounces would explain it: check the card, or the PLC's input filter",
        );
    }
    if runs_freely && !worker.session.bench.races() && skew_fits(oracle, trace) {
        finding.note(
            "inputs read in different scans would explain it: is `sync.atomic` true of this bench?",
        );
    }
    Ok(steady)
}
