//! Raises each input alone, compares the outputs with the specification's, and leaves the rack safe.

use std::panic::AssertUnwindSafe;
use std::time::Duration;

use futures_util::FutureExt;
use oracle::{Location, Oracle};
use serde::Serialize;
use signals::harness::Mode;
use signals::{Outputs, Semantics, SignalSet, Stimulus};
use text::Error;
use text::names::listed;
use text::progress::note;
use tokio::time::Instant;

use super::evidence::{Evidence, Trial, flipped};
use super::{Report, Toggle};
use crate::pacer::pause;
use crate::{Bench, BenchFile, Incident, SafeState, Trouble};

const TIMED_STEPS: u32 = 20;
const LONGEST_TIMING: Duration = Duration::from_secs(1);

/// What came of raising one input.
#[derive(Debug, Serialize)]
pub struct Toggled {
    pub input: String,
    /// Whether it read back both low and high; missing where its device cannot tell.
    pub read_back: Option<bool>,
    /// The outputs that rose, as `+name`, and fell, as `-name`.
    pub changed: Vec<String>,
    pub should_change: Vec<String>,
    /// The outputs that were wrong, before or after.
    pub differing: Vec<String>,
}

pub(super) async fn run(
    bench: &mut Bench,
    file: &BenchFile,
    locations: &[Location],
    toggle: &Toggle,
    report: &mut Report,
) {
    let signal = crate::interrupt::listen();
    let (mut trials, mut misread) = (Vec::new(), None);
    let work =
        AssertUnwindSafe(raise_each(bench, toggle, &mut trials, &mut misread)).catch_unwind();
    let ended = tokio::select! {
        result = work => match result {
            Ok(result) => result.map_err(|incident| incident.error),
            Err(_) => Err(Error::bench("scanbench itself failed")
                .help("please report this, with the lines above")),
        },
        name = signal => Err(Error::bench(format!("interrupted by {name}"))),
    };
    let left = bench.leave_safe().await;
    let oracle = &*bench.oracle;
    if !oracle.inputs.numbers.is_empty() || !oracle.outputs.numbers.is_empty() {
        report.notes.push("numbers are read, but neither toggled nor judged".to_owned());
    }
    let evidence = Evidence::new(oracle, file, &trials, locations);
    judge(oracle, file, &trials, &evidence, report);
    // Only an echo shows an input that reads back and is still not the one that the logic meets.
    report.problems.extend(misread.filter(|_| trials.iter().all(|trial| trial.read_back)));
    if report.problems.is_empty() && !trials.is_empty() && trials.iter().all(Trial::is_still) {
        report.problems.push(Error::bench("no output moved, so toggling has shown nothing").help(
            "toggle an input that an output answers, or watch the PLC's LEDs with `--hold`; \
             check that the PLC is in RUN",
        ));
    }
    match ended {
        Ok(time) => report.handshake_seconds = time,
        Err(error) => report.problems.push(error),
    }
    report.safe_state = match left {
        Ok(true) => SafeState::Reached,
        Ok(false) => SafeState::Untouched,
        Err(error) => {
            note(&error.render());
            report.problems.push(error);
            SafeState::Failed
        }
    };
}

/// Gives the time of a handshake, where there is one.
async fn raise_each(
    bench: &mut Bench,
    toggle: &Toggle,
    trials: &mut Vec<Trial>,
    misread: &mut Option<Error>,
) -> Result<Option<f64>, Incident> {
    let (oracle, rest) = (bench.oracle.clone(), bench.oracle.rest().at_once());
    bench.connect().await?;
    for &input in &toggle.inputs {
        if bench.can_reset() {
            forgive_stimulus(bench.reset().await, misread)?;
        }
        let before = apply(bench, &rest, misread).await?;
        let was_low = bench.rack.read_back(&rest).await?.get(input) == rest.get(input);
        let raised = rest.flipped(input);
        if oracle.semantics == Semantics::ScanDelayed {
            apply(bench, &raised, misread).await?;
        }
        let after = apply(bench, &raised, misread).await?;
        if !toggle.hold.is_zero() {
            note(&format!(
                "holding `{}` at {}",
                &oracle.inputs[input],
                u8::from(raised.get(input))
            ));
            pause(toggle.hold).await;
        }
        let is_high = bench.rack.read_back(&raised).await?.get(input) == raised.get(input);
        trials.push(Trial {
            input,
            read_back: was_low && is_high,
            observed: [before, after].map(|shown| shown.true_signals().into()),
        });
    }
    if bench.mode() != Mode::Handshake || misread.is_some() {
        return Ok(None);
    }
    time_handshake(bench, &rest).await.map(Some)
}

/// An input that does not read back is reported with its trial, and the others still get theirs.
fn forgive_stimulus<T>(
    result: Result<T, Incident>,
    misread: &mut Option<Error>,
) -> Result<Option<T>, Incident> {
    match result {
        Err(incident) if incident.trouble == Trouble::Stimulus => {
            misread.get_or_insert(incident.error);
            Ok(None)
        }
        other => other.map(Some),
    }
}

async fn apply(
    bench: &mut Bench,
    stimulus: &Stimulus,
    misread: &mut Option<Error>,
) -> Result<Outputs, Incident> {
    match forgive_stimulus(bench.apply(stimulus).await, misread)? {
        Some(outputs) => Ok(outputs),
        None => bench.still_outputs().await,
    }
}

/// Requests that follow each other at once are answered a scan apart.
async fn time_handshake(bench: &mut Bench, rest: &Stimulus) -> Result<f64, Incident> {
    bench.apply(rest).await?;
    let (began, mut steps) = (Instant::now(), 0);
    while steps == 0 || steps < TIMED_STEPS && began.elapsed() < LONGEST_TIMING {
        bench.apply(rest).await?;
        steps += 1;
    }
    Ok((began.elapsed() / (steps * bench.file.sync.scans.unwrap_or(1) as u32)).as_secs_f64())
}

fn judge(
    oracle: &dyn Oracle,
    file: &BenchFile,
    trials: &[Trial],
    evidence: &Evidence<'_>,
    report: &mut Report,
) {
    let names =
        |outputs: SignalSet| outputs.iter().map(|one| oracle.outputs[one].to_owned()).collect();
    let changes = |[before, after]: &[Outputs; 2]| {
        let sign = |output| if after.get(output) { '+' } else { '-' };
        flipped(before, after)
            .iter()
            .map(|one| format!("{}{}", sign(one), &oracle.outputs[one]))
            .collect()
    };
    let can_read_back = |input| {
        let mut blind =
            file.devices.iter().filter(|one| !one.read_back).flat_map(|one| &one.signals);
        !blind.any(|mapping| oracle.inputs.find(&mapping.name.text) == Some(input))
    };
    let expected = evidence.expected();
    for (trial, expected) in trials.iter().zip(&expected) {
        report.toggles.push(Toggled {
            input: oracle.inputs[trial.input].to_owned(),
            read_back: can_read_back(trial.input).then_some(trial.read_back),
            changed: changes(&trial.observed),
            should_change: changes(expected),
            differing: names(trial.differing(expected)),
        });
    }
    let inputs_where = |is_so: fn(&Toggled) -> bool| {
        let found = report.toggles.iter().filter(|toggled| is_so(toggled));
        Some(listed(&found.map(|toggled| &toggled.input).collect::<Vec<_>>()))
            .filter(|names| !names.is_empty())
    };
    if let Some(inputs) = inputs_where(|toggled| toggled.read_back == Some(false)) {
        report.problems.push(Error::bench(format!("{inputs} did not read back as written")).help(
            "the program or an HMI may own that input; map it to a place that only the bench writes",
        ));
    }
    if let Some(inputs) = inputs_where(|toggled| !toggled.differing.is_empty()) {
        report.fits = evidence.fits();
        report.problems.push(mismatch(&inputs, report));
    }
    if let Some(inputs) = inputs_where(|toggled| toggled.should_change.is_empty()) {
        report.notes.push(format!(
            "no output should answer {inputs} here, so only the PLC's LEDs can show that wire to be right"
        ));
    }
    let booleans =
        (0..oracle.outputs.len()).filter(|&output| oracle.outputs.number(output).is_none());
    let idle: Vec<String> = names(
        expected.iter().fold(booleans.collect(), |idle, [one, other]| idle - &flipped(one, other)),
    );
    if !idle.is_empty() && !trials.is_empty() {
        let idle = listed(&idle);
        report
            .notes
            .push(format!("no toggle should move {idle}, so a dead wire there would not show"));
    }
    report.notes.extend(evidence.assumption());
}

fn mismatch(inputs: &str, report: &Report) -> Error {
    const SHOWN: usize = 8;
    let error =
        Error::bench(format!("the outputs are not the specification's when toggling {inputs}"));
    let fits = report.fits.iter().take(SHOWN);
    let error = fits.fold(error, |error, fit| error.help(format!("this fits: {}", fit.message)));
    error.help(match report.fits.len() {
        0 => "no single wiring mistake fits: there may be several, or the program differs",
        1..=SHOWN => "a fault in the program can look the same",
        _ => "more mistakes fit; `--json` lists them all",
    })
}
