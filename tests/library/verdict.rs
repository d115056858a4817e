use bench::SafeState::{Failed, Reached, Untouched};
use bench::{SafeState, Trouble};
use campaign::Verdict::{Fail, Inconclusive, Pass};
use campaign::record::{BenchInfo, End, Finding, Observation, Progress, Record, Status, Tally};
use campaign::{Cause, Decision, Outcome, Part, Promise, Shard, Verdict, decide};
use oracle::{Gap, GapKind};

fn begin(racks: &[&str]) -> Record {
    let bench = |name: &&str| BenchInfo {
        name: format!("{name}.yaml"),
        mode: "handshake".into(),
        devices: vec![(*name).to_owned()],
        races: false,
        gaps: Some(Vec::new()),
        written: [((*name).to_owned(), ["coil0".to_owned()].into())].into(),
    };
    let benches = racks.iter().map(bench).collect();
    Record::Begin { at: 0, version: String::new(), benches, campaign: None, allow_gaps: false }
}

/// The whole plan of ten steps, with something more.
fn steps(change: impl FnOnce(&mut Progress)) -> Record {
    let tally = Tally { steps: 10, covered: 8, ..Tally::default() };
    let mut progress = Progress { done: vec![[0, 10]], tally, ..Progress::default() };
    change(&mut progress);
    Record::Progress(progress)
}

fn finding(status: Status) -> Record {
    let (from, vector, observed) = Default::default();
    let finding = Finding::new(1, 0, "a.yaml".into(), 1, Observation { from, vector, observed });
    Record::Finding(Finding { status, ..finding }.into())
}

fn end(finished: bool, left: &[(&str, SafeState)]) -> Record {
    let devices = left.iter().map(|&(name, state)| (name.to_owned(), state)).collect();
    let safe_state = left.iter().map(|left| left.1).max().unwrap_or_default();
    Record::End(End { finished, devices, safe_state, ..End::default() })
}

fn made_safe(device: &str) -> Record {
    let made_safe = [device.to_owned()].into();
    Record::End(End { finished: true, made_safe, safe_state: Reached, ..End::default() })
}

fn part(records: Vec<Record>) -> Part {
    Part { folder: Some("night".into()), outcome: Outcome::of(records), ..Part::default() }
}

fn promise() -> Promise {
    Promise {
        every_shard: true,
        steps: Some(10_u64.into()),
        cases: Some(8_u64.into()),
        every_state: true,
    }
}

#[track_caller]
fn check(decision: &Decision, verdict: Verdict, cause: &str) {
    let says = |found: &Cause| found.message.contains(cause);
    let is_said = if cause.is_empty() {
        decision.causes.is_empty()
    } else {
        decision.causes.iter().any(says)
    };
    assert!(decision.verdict == verdict && is_said, "{verdict:?}, `{cause}`: {decision:#?}");
}

#[test]
fn each_kind_of_record_has_its_say() {
    let (a, all, safe) = (|| begin(&["a"]), || steps(|_| ()), || end(true, &[("a", Reached)]));
    let incident = |trouble| steps(|progress| _ = progress.incidents.insert(trouble, 1));
    let old_end = |safe_state| Record::End(End { finished: true, safe_state, ..End::default() });
    let table = [
        (vec![a(), all(), safe()], Pass, ""),
        (vec![a(), incident(Trouble::Timeout), safe()], Pass, ""),
        (
            vec![a(), finding(Status::Unconfirmed), Record::Withdrawn { id: 1 }, all(), safe()],
            Pass,
            "",
        ),
        (vec![a(), finding(Status::Failure), all(), safe()], Fail, ""),
        (vec![a(), finding(Status::Failure)], Fail, "cut off"),
        (vec![], Inconclusive, "cut off"),
        (vec![a(), all()], Inconclusive, "MAY NOT BE SAFE"),
        (vec![a(), all(), end(false, &[("a", Reached)])], Inconclusive, "ended before its plan"),
        (vec![a(), finding(Status::Intermittent), all(), safe()], Inconclusive, "not confirmed"),
        (vec![a(), finding(Status::Unconfirmed), all(), safe()], Inconclusive, "not confirmed"),
        (vec![a(), incident(Trouble::Restless), safe()], Inconclusive, "kept changing"),
        (vec![a(), incident(Trouble::Stale), safe()], Inconclusive, "lagged behind"),
        (
            vec![a(), steps(|one| one.tally.untimely = 1), safe()],
            Inconclusive,
            "could not be judged",
        ),
        (
            vec![a(), steps(|one| (one.tally.covered, one.tally.blocked) = (7, 1)), safe()],
            Inconclusive,
            "no way there",
        ),
        (
            vec![a(), steps(|one| (one.tally.covered, one.tally.out_of_reach) = (7, 1)), safe()],
            Pass,
            "",
        ),
        (
            vec![a(), steps(|one| one.tally.covered = 7), safe()],
            Inconclusive,
            "before all its steps",
        ),
        (
            vec![a(), steps(|one| one.done = vec![[0, 9]]), safe()],
            Inconclusive,
            "before all its steps",
        ),
        (vec![a(), steps(|one| one.tally.steps = 0), safe()], Inconclusive, "no step of the plan"),
        // The safe state is kept for each device, across sittings.
        (vec![a(), all(), end(true, &[("a", Failed)])], Inconclusive, "`a` may still"),
        (
            vec![begin(&["a", "b"]), all(), end(true, &[("a", Reached), ("b", Failed)])],
            Inconclusive,
            "`b` may still",
        ),
        (vec![begin(&["a", "b"]), all(), end(true, &[("a", Reached), ("b", Untouched)])], Pass, ""),
        (
            vec![a(), begin(&["b"]), all(), end(true, &[("b", Reached)])],
            Inconclusive,
            "`a` may still",
        ),
        (vec![a(), a(), all(), end(true, &[("a", Untouched)])], Inconclusive, "`a` may still"),
        (vec![a(), a(), all(), safe()], Pass, ""),
        (vec![a(), begin(&["b"]), all(), made_safe("a")], Pass, ""),
        (vec![begin(&["a", "b"]), all(), old_end(Failed)], Inconclusive, "`a`, `b` may still"),
        (vec![a(), a(), all(), old_end(Reached)], Pass, ""),
    ];
    for (records, verdict, cause) in table {
        let decision = decide(&[part(records)], &promise(), &[]);
        check(&decision, verdict, cause);
        assert!(
            decision.unsafe_devices.is_empty()
                || decision.safe_state.is_none_or(|state| state == Failed)
        );
    }
}

#[test]
fn only_a_state_left_untested_by_a_whole_suite_is_a_gap_too_many() {
    let parts = [part(vec![begin(&["a"]), steps(|_| ()), end(true, &[("a", Reached)])])];
    let (untested, limited) =
        ([Gap::new(GapKind::StateUntested, "")], Promise { every_state: false, ..promise() });
    check(&decide(&parts, &promise(), &untested), Inconclusive, "never entered");
    check(&decide(&parts, &limited, &untested), Pass, "");
    check(&decide(&parts, &promise(), &[Gap::new(GapKind::OutOfReach, "")]), Pass, "");
}

#[test]
fn shards_are_judged_alone_and_together() {
    let shard = |number, records: &[Record]| Part {
        shard: Some(Shard { number, of: 2 }),
        ..part([&[begin(&["a"])], records, &[end(true, &[("a", Reached)])]].concat())
    };
    let (alone, full) = (Promise::default(), || shard(1, &[steps(|_| ())]));
    check(&decide(&[full()], &alone, &[]), Pass, "");
    check(&decide(&[shard(2, &[])], &alone, &[]), Inconclusive, "shard 2 of 2 holds no step");
    check(&decide(&[full()], &promise(), &[]), Inconclusive, "missing shards: 2");
    check(&decide(&[full(), shard(2, &[])], &promise(), &[]), Pass, "");
    check(
        &decide(&[full(), Part { running: true, ..shard(2, &[]) }], &promise(), &[]),
        Inconclusive,
        "still running",
    );
}

#[test]
fn a_safe_state_at_other_places_leaves_the_first_ones_driven() {
    let mut moved = begin(&["a"]);
    if let Record::Begin { benches, .. } = &mut moved {
        benches[0].written.insert("a".into(), ["coil100".to_owned()].into());
    }
    let records = vec![begin(&["a"]), moved, steps(|_| {}), end(true, &[("a", Reached)])];
    check(&decide(&[part(records)], &promise(), &[]), Inconclusive, "MAY NOT BE SAFE");
}
