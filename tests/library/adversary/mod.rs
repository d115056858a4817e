//! A standing adversary: it draws a specification, a program, a suite and a misbehaving bench, runs
//! the campaign on a paused clock, and holds the verdict against the truth.
//!
//! `SCANBENCH_FUZZ=100` draws a hundred times as many, and `SCANBENCH_SEED=N` begins at another.

mod logic;
mod rack;
mod scenes;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use analysis::plan::{MachinePlan, Options, Suite};
use bench::{Bench, BenchFile};
use campaign::store::UnderTest;
use campaign::{Decision, Outcome, Part, Scope, Settings, Verdict, decide};
use oracle::{Gap, GapKind, Order, Plan, Step};
use signals::harness::Mode;
use signals::seed::Rng;
use spec::Model;
use text::Source;
use tokio::time::Instant;

use crate::support::{parse, rounds};
use logic::{Program, Quirk, Truth, brute_force, random_spec};
use rack::{Flaw, Plc, Rig, Slip};

/// A campaign that takes longer on the paused clock counts as never ending.
const FOR_EVER: Duration = Duration::from_secs(48 * 3600);
const MOST_CASES: u64 = 300;
/// Seeds beyond the short run that have shown a false verdict.
const ONCE_FALSE: [u64; 9] = [4465, 4962, 5608, 5612, 5974, 10889, 12275, 21063, 23082];

/// One campaign.
struct Scene {
    seed: u64,
    model: Arc<Model>,
    program: Program,
    rig: Rig,
    options: Options,
    keep_going: bool,
    /// The first sitting ends after this long, and a second goes on.
    budget: Option<Duration>,
}

/// What came of it, by the records and by the PLC's own account.
struct Played {
    decision: Decision,
    gaps: Vec<Gap>,
    outcome: Outcome,
    /// The plan's cases that the PLC's logic has met.
    met: u64,
    /// Wrong outputs that the runner read, other than while it left the rack safe.
    quirks_read: u64,
    is_driven: bool,
}

impl Scene {
    fn new(model: &Arc<Model>, program: Program, rig: Rig) -> Self {
        let (model, options) = (Arc::clone(model), Options::default());
        Self { seed: 0, model, program, rig, options, keep_going: false, budget: None }
    }

    /// `None` where the specification or the program is of no use.
    fn draw(seed: u64) -> Option<(Self, Truth)> {
        let rng = &mut Rng::new(seed);
        let mode = [Mode::Handshake, Mode::Handshake, Mode::Heartbeat, Mode::Timed, Mode::Burst]
            [rng.below(5)];
        let model =
            Arc::new(Model::new(parse(&random_spec(rng, !mode.runs_freely())).unwrap()).ok()?);
        let automaton = analysis::compose::Automaton::compose(&model).ok()?;
        if automaton.locations.len() < 2 || automaton.cases() > MOST_CASES.into() {
            return None;
        }
        let program =
            if rng.below(2) == 0 { Program::correct(&model) } else { Program::faulty(&model, rng) };
        let truth = brute_force(&model, &program)?;
        let suites = [
            Suite::Complete,
            Suite::Complete,
            Suite::Boundary,
            Suite::Evolutions,
            Suite::Wp,
            Suite::Random,
        ];
        let suite = suites[rng.below(if automaton.cases() > 60_u64.into() { 4 } else { 6 })];
        let options = Options {
            suite,
            seed,
            steps: (suite == Suite::Random).then_some(80),
            ..Options::default()
        };
        let (rig, keep_going) = (draw_rig(rng, mode, &model), rng.below(4) == 0);
        let budget = (rng.below(6) == 0).then(|| Duration::from_millis(rng.below(1500) as u64));
        Some((Self { seed, model, program, rig, options, keep_going, budget }, truth))
    }

    fn play(&self) -> Played {
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().start_paused(true).build();
        let played =
            runtime.unwrap().block_on(async { tokio::time::timeout(FOR_EVER, self.run()).await });
        played.unwrap_or_else(|_| panic!("it never ends\n{self}"))
    }

    async fn run(&self) -> Played {
        let plan = MachinePlan::new(&self.model, &self.options).unwrap();
        let plan = if self.rig.mode.runs_freely() && !self.rig.is_atomic {
            plan.for_races().unwrap()
        } else {
            plan
        };
        let needs_reset =
            self.model.is_timed || plan.needs_resets() || plan.order() == Order::Strict;
        let rig = Rig { has_reset: self.rig.has_reset || needs_reset, ..self.rig };
        let plc = Plc::plug_in(&self.model, &self.program, rig, self.seed);
        let file =
            BenchFile::parse(&Source::new("virtual.yaml", &rig.bench_file(&self.model))).unwrap();
        let (folder, mut outcome, mut quirks_read) =
            (tempfile::tempdir().unwrap(), Outcome::default(), 0);
        for budget in self.budget.into_iter().map(Some).chain([None]) {
            let mut benches = [Bench::new(&file, &plan.oracle(), plan.settling()).unwrap()];
            let (keep_going, wait) = (self.keep_going, Duration::from_secs(20));
            let deadline = budget.map(|budget| Instant::now() + budget);
            let settings = Settings { keep_going, wait, deadline, ..Settings::default() };
            outcome = campaign::run(&plan, &mut benches, &settings, folder.path()).await.unwrap();
            let mut plc = plc.lock().unwrap();
            // The last two writes of a sitting set the safe state, and it may cut off the step before.
            quirks_read += std::mem::take(&mut plc.quirks_read) * u64::from(plc.writes_since > 2);
        }
        let parts = [Part { folder: Some(folder.path().into()), outcome, ..Part::default() }];
        let scope = Scope {
            plan: &plan,
            parts: &parts,
            under_test: &UnderTest::Benches,
            every_shard: true,
            allow_gaps: false,
        };
        let (gaps, plc) = (scope.gaps(), plc.lock().unwrap());
        let cases = plan.walk().unwrap().map(Result::unwrap).filter(|step| step.new_case);
        // The `evolutions` suite counts a wait that leads somewhere among its cases.
        let is_met =
            |step: &Step| step.stimulus.wait > 0 || plc.met.contains(&step.from, &step.stimulus);
        Played {
            decision: decide(&parts, &scope.promise(), &gaps),
            met: cases.filter(|step| is_met(step)).count() as u64,
            outcome: parts[0].outcome.clone(),
            quirks_read,
            is_driven: plc.is_driven(),
            gaps,
        }
    }

    fn keeps_real_time(&self) -> bool {
        let is_lent = self.rig.mode == Mode::Burst
            || self.rig.mode == Mode::Handshake && self.rig.lends_clock;
        self.model.is_timed && !is_lent
    }

    fn has_a_wrong_timed_guard(&self) -> bool {
        let mut parts =
            self.program.fault.iter().filter_map(|fault| fault.split_once(" fires on "));
        parts.any(|(transition, _)| transition.contains("after"))
    }

    /// Whether the suite says that it shows this fault, and the result takes nothing back.
    fn promises(&self, truth: Truth, played: &Played) -> bool {
        let excuses = [
            GapKind::OutOfReach,
            GapKind::TimerUntested,
            GapKind::SearchBounded,
            GapKind::InputsUnverified,
        ];
        // A wrong wire may cancel a fault.
        let is_excused = excuses.into_iter().any(|kind| played.has_gap(kind))
            || matches!(self.rig.flaw, Flaw::WrongFile(_))
            || played.has_gap(GapKind::ExpirySampled) && self.has_a_wrong_timed_guard();
        let is_promised = match self.options.suite {
            Suite::Random => false,
            _ if self.program.is_of_timing => self.program.is_far_off || !self.keeps_real_time(),
            Suite::Complete | Suite::Nominal | Suite::Wp => !truth.can_hide,
            Suite::Boundary => !self.model.is_timed && !self.rig.mode.runs_freely(),
            Suite::Evolutions => false,
        };
        truth.shows && is_promised && !is_excused
    }

    /// What is false about the result, if anything.
    fn lie(&self, truth: Truth, played: &Played) -> Option<&'static str> {
        let (verdict, rig, is_correct) =
            (played.decision.verdict, self.rig, self.program.fault.is_none());
        let (passed, is_sound) = (verdict == Verdict::Pass, rig.flaw == Flaw::None);
        let is_unverified = played.has_gap(GapKind::InputsUnverified);
        // What the user has vouched for, or has said cannot be checked, is the user's to answer for.
        let is_vouched_for = match rig.flaw {
            Flaw::WrongFile(_) => rig.is_wiring_checked,
            Flaw::SecondWriter { .. } | Flaw::BadLink => is_unverified,
            _ => false,
        };
        // Only a step that changes an output shows that such a PLC is there.
        let is_blind = played.has_gap(GapKind::ScansUnverified)
            && matches!(
                rig.flaw,
                Flaw::SlowScan { .. } | Flaw::Stops { for_ms: ..100_000, .. } | Flaw::BadLink
            );
        let is_miswired_unseen = matches!(rig.flaw, Flaw::WrongFile(_))
            && !(rig.has_echo && rig.mode == Mode::Handshake);
        let is_restarted_unseen = rig.flaw == Flaw::BadLink && !rig.has_reset;
        let is_exact = is_sound && !rig.mode.runs_freely() && !self.keeps_real_time();
        let has_seen_a_quirk = match self.program.quirk {
            Quirk::Glitches { .. } => is_exact && played.quirks_read > 0,
            _ => is_sound && played.quirks_read > 60,
        };
        let lies = [
            (is_correct && verdict == Verdict::Fail && !is_vouched_for, "a correct program failed"),
            (
                is_correct
                    && passed
                    && played.met < played.outcome.tally.covered
                    && !(is_unverified || is_blind || is_miswired_unseen || is_restarted_unseen),
                "it covers cases that the PLC never met",
            ),
            (
                passed && !is_blind && self.promises(truth, played),
                "a fault passed that the suite promises to show",
            ),
            (passed && has_seen_a_quirk, "wrong outputs were read, and it passed"),
            (
                passed && played.is_driven && !matches!(rig.flaw, Flaw::WrongFile(_)),
                "it passed with inputs left driven",
            ),
            (
                verdict == Verdict::Inconclusive && played.decision.causes.is_empty(),
                "it is inconclusive with no cause",
            ),
            (
                is_correct && is_exact && rig.has_reset && !passed,
                "a correct program did not pass on a sound bench",
            ),
            (
                is_exact
                    && rig.is_wiring_checked
                    && rig.has_reset
                    && self.program.quirk == Quirk::None
                    // The end of a sitting may cut off the examination of a mismatch.
                    && self.budget.is_none()
                    && verdict == Verdict::Inconclusive,
                "a steady fault on a sound bench was left in doubt",
            ),
        ];
        lies.into_iter().find(|lie| lie.0).map(|lie| lie.1)
    }
}

fn draw_rig(rng: &mut Rng, mode: Mode, model: &Model) -> Rig {
    use Slip::*;
    let slips = [
        SwappedOutputs,
        ShiftedInputs,
        ShiftedOutputs,
        InvertedInput,
        InvertedOutput,
        StrayInput,
        StrayOutput,
        SwappedInputs,
    ];
    let slip = slips[rng.below(slips.len() - usize::from(model.switches().count() < 2))];
    let (after, pick) = (rng.below(600) as u64, rng.below(3));
    let flaw = match (rng.below(16), mode) {
        (0 | 1, _) => Flaw::BadLink,
        (2, _) => Flaw::Stops { after, for_ms: [300, 5000, u32::MAX.into()][pick] },
        (3, _) => Flaw::Dies { after },
        (_, Mode::Burst) => Flaw::None,
        (4 | 5, _) => Flaw::SecondWriter { every_ms: [23, 151, 997][pick] },
        (6, _) => Flaw::Cache { every_ms: [7, 53, 499][pick] },
        (7 | 8, _) => Flaw::WrongFile(slip),
        (9, Mode::Heartbeat | Mode::Timed) => Flaw::Skew,
        (10 | 11, Mode::Timed) => Flaw::SlowScan { every_ms: [40, 110, 300][pick] },
        _ => Flaw::None,
    };
    Rig {
        mode,
        flaw,
        has_echo: rng.below(2) == 0,
        has_reset: rng.below(6) > 0,
        lends_clock: rng.below(4) > 0,
        is_atomic: flaw != Flaw::Skew && rng.below(2) == 0,
        reads_back: rng.below(10) > 0,
        is_wiring_checked: rng.below(4) == 0,
    }
}

impl Played {
    fn has_gap(&self, kind: GapKind) -> bool {
        self.gaps.iter().any(|gap| gap.kind == kind)
    }
}

impl std::fmt::Display for Scene {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { seed, rig, keep_going, budget, .. } = self;
        writeln!(
            out,
            "seed {seed}, {:?}, keep going: {keep_going}, budget {budget:?}\n{rig:?}",
            self.options.suite
        )?;
        write!(out, "fault: {:?}\n{}", self.program.fault, self.model.source.text)
    }
}

impl std::fmt::Display for Played {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Outcome { tally, incidents, findings, .. } = &self.outcome;
        writeln!(out, "{:?}, {} met, {tally:?}, {incidents:?}", self.decision.verdict, self.met)?;
        self.decision
            .causes
            .iter()
            .try_for_each(|cause| writeln!(out, "cause: {}", cause.message))?;
        writeln!(out, "gaps: {:?}", self.gaps.iter().map(|gap| gap.kind).collect::<Vec<_>>())?;
        findings.values().take(3).try_for_each(|found| {
            writeln!(
                out,
                "{:?} {:?} {:?} {:?}",
                found.status,
                found.last,
                found.notes,
                found.suspects.first()
            )
        })
    }
}

#[test]
fn no_verdict_is_false() {
    let first: u64 = std::env::var("SCANBENCH_SEED").map_or(0, |seed| seed.parse().unwrap());
    let (mut lies, mut verdicts) = (Vec::new(), BTreeMap::<_, u64>::new());
    for (scene, truth) in
        ONCE_FALSE.into_iter().chain(first..first + rounds(800)).filter_map(Scene::draw)
    {
        let played = scene.play();
        let key =
            (scene.program.fault.is_none(), scene.rig.flaw == Flaw::None, played.decision.verdict);
        *verdicts.entry(key).or_default() += 1;
        if let Some(lie) = scene.lie(truth, &played) {
            println!("== {lie}\n{scene}{played}");
            lies.push((scene.seed, lie));
        }
    }
    println!("(correct program, sound bench, verdict): {verdicts:?}");
    assert_eq!(lies, []);
    // It has not been easy on itself.
    for key in [
        (true, true, Verdict::Pass),
        (false, true, Verdict::Fail),
        (true, false, Verdict::Inconclusive),
    ] {
        assert!(verdicts[&key] > 20, "{verdicts:?}");
    }
}
