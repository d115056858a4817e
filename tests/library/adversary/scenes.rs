//! Chosen scenes on the paused clock, for what would be slow or unsteady in real time.

use std::sync::Arc;

use campaign::Verdict;
use signals::harness::Mode;
use spec::{Model, StateId};

use super::logic::{Program, Quirk};
use super::rack::{Flaw, Rig, Slip};
use super::{Played, Scene};
use crate::support::{example, model, parse};

const ON_DELAY: &str = "inputs: [go, other]\noutputs: [busy, done]\nmachines:\n  m:\n    states:\n      \
    Idle: {transitions: [{to: Busy, when: go}]}\n      \
    Busy: {outputs: [busy], transitions: [{to: Idle, when: not go}, {to: Done, after: 2s}]}\n      \
    Done: {outputs: [done], transitions: [{to: Idle, when: not go}]}\n";

fn in_real_time() -> [Rig; 3] {
    // Under a handshake, a timer that does not run out might be waiting for the runner's clock.
    let rig = |mode| Rig {
        lends_clock: false,
        is_wiring_checked: mode == Mode::Handshake,
        ..Rig::sound(mode)
    };
    [Mode::Handshake, Mode::Heartbeat, Mode::Timed].map(rig)
}

fn edited(model: &Model, old: &str, new: &str) -> Program {
    assert!(model.source.text.contains(old));
    Program::new(
        parse(&model.source.text.replacen(old, new, 1)).unwrap(),
        Quirk::None,
        Some(new.to_owned()),
    )
}

fn correct(model: &Arc<Model>, rig: Rig) -> Played {
    Scene::new(model, Program::correct(model), rig).play()
}

#[track_caller]
fn is_inconclusive(played: &Played, cause: &str) {
    let mut said =
        played.decision.causes.iter().flat_map(|cause| cause.help.iter().chain([&cause.message]));
    assert!(
        played.decision.verdict == Verdict::Inconclusive && said.any(|text| text.contains(cause)),
        "{played}"
    );
}

#[test]
fn timers_are_judged_and_their_faults_named_in_real_time() {
    let (model, busy) = (model(ON_DELAY), StateId { machine: 0, state: 1 });
    let quirky = |quirk| Program::new((**model).clone(), quirk, Some(String::new()));
    let faults = [
        (edited(&model, "2s", "1s"), "fires early, after about"),
        (edited(&model, "2s", "3s"), "fires late, after about"),
        (edited(&model, "2s", "1h"), "is missing: it had not fired after 8s"),
        (quirky(Quirk::Resumes(busy)), "is not restarted"),
        (quirky(Quirk::Restarts(busy, 1, false)), "starts again when `other` falls"),
    ];
    for rig in in_real_time() {
        let played = correct(&model, rig);
        let delays = played.outcome.delays.values().next().unwrap();
        assert_eq!(played.decision.verdict, Verdict::Pass, "{played}");
        assert!(delays.times >= 3 && delays.shortest > 1900 && delays.longest < 2100, "{delays:?}");
        for (program, named) in &faults {
            let played = Scene::new(&model, program.clone(), rig).play();
            let found = played
                .outcome
                .failures()
                .next()
                .unwrap_or_else(|| panic!("{named}, {rig:?}: {played}"));
            assert!(found.suspects[0].contains(named), "{named}, {rig:?}: {played}");
        }
    }
}

#[test]
fn a_timer_that_only_holds_a_transition_back_is_judged_in_real_time() {
    let model = model(include_str!("../../e2e/fixtures/verdicts/lockout.yaml"));
    for rig in in_real_time() {
        assert_eq!(correct(&model, rig).decision.verdict, Verdict::Pass);
        for wrong in ["8s", "12s"] {
            let played = Scene::new(&model, edited(&model, "10s", wrong), rig).play();
            assert_eq!(played.decision.verdict, Verdict::Fail, "{wrong}, {rig:?}: {played}");
        }
    }
}

#[test]
fn a_bench_at_fault_is_named_and_the_program_is_not_blamed() {
    let (motor, for_ms) = (example("motor/motor"), u32::MAX.into());
    let flaws = [
        (Mode::Handshake, Flaw::Cache { every_ms: 499 }, "answers from a cache"),
        (Mode::Heartbeat, Flaw::Cache { every_ms: 499 }, "raise `sync.settle`"),
        (Mode::Timed, Flaw::Stops { after: 200, for_ms }, "no longer reacts"),
        (Mode::Timed, Flaw::Stops { after: 1, for_ms }, "in RUN"),
        (Mode::Timed, Flaw::SlowScan { every_ms: 300 }, "needs longer than `settle`"),
        (Mode::Handshake, Flaw::SecondWriter { every_ms: 3 }, "`Con` does not read back"),
        (Mode::Handshake, Flaw::WrongFile(Slip::SwappedInputs), "the logic met `Con` as"),
        (Mode::Timed, Flaw::WrongFile(Slip::SwappedInputs), "`Con` and `Coff` are swapped"),
        (Mode::Handshake, Flaw::WrongFile(Slip::ShiftedOutputs), "off by one place"),
        (Mode::Heartbeat, Flaw::WrongFile(Slip::InvertedOutput), "`ACT` is inverted"),
        (Mode::Heartbeat, Flaw::WrongFile(Slip::StrayOutput), "`ACT` is stuck at 0"),
    ];
    for (mode, flaw, cause) in flaws {
        is_inconclusive(&correct(&motor, Rig { flaw, ..Rig::sound(mode) }), cause);
    }
}

#[test]
fn a_plc_that_stops_and_comes_back_is_tested_to_the_end_but_does_not_pass() {
    let flaw = Flaw::Stops { after: 200, for_ms: 15_000 };
    let played = correct(&example("motor/motor"), Rig { flaw, ..Rig::sound(Mode::Timed) });
    is_inconclusive(&played, "not confirmed");
    assert!(played.decision.finished && played.outcome.tally.covered == 74, "{played}");
}

#[test]
fn a_fault_that_looks_like_a_wrong_wire_fails_once_the_wiring_is_vouched_for() {
    let motor = example("motor/motor");
    let scene = |is_wiring_checked| {
        let rig = Rig { is_wiring_checked, ..Rig::sound(Mode::Heartbeat) };
        Scene::new(&motor, edited(&motor, "outputs: [ERR]", "outputs: []"), rig).play()
    };
    is_inconclusive(&scene(false), "`ERR` is stuck at 0");
    assert_eq!(scene(true).decision.verdict, Verdict::Fail);
}

#[test]
fn skew_misleads_a_bench_that_claims_to_have_none() {
    let (motor, rig) =
        (example("motor/motor"), Rig { flaw: Flaw::Skew, ..Rig::sound(Mode::Heartbeat) });
    assert_eq!(correct(&motor, rig).decision.verdict, Verdict::Pass);
    assert!(!correct(&motor, Rig { is_atomic: true, ..rig }).outcome.findings.is_empty());
}
