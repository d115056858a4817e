//! A campaign on an oracle that has no machines, no graph and no other ability: a program in the VM.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bench::{Bench, BenchFile};
use campaign::store::{Folder, Rig, TraceFile};
use campaign::{Outcome, Part, Replay, Scope, Settings, Verdict};
use firmware_sim::{Binding, Plc, Program};
use iec::compile::{Unit, compile};
use iec::vm::{Snapshot, Vm};
use oracle::{Gap, Length, Location, Oracle, Plan, Step, StoredLocation, Walk};
use report::Summary;
use signals::seed::Rng;
use signals::{Interface, Outputs, Semantics, Stimulus, Vector};
use text::count::Count;
use text::yaml::{self, Node};
use text::{Error, Result, Source};

const COUNTER: &str = "PROGRAM Boxes
VAR sensor AT %IX0.0 : BOOL; empty AT %IX0.1 : BOOL; full AT %QX0.0 : BOOL; END_VAR
VAR boxes : CTU; END_VAR
boxes(CU := sensor, R := empty AND full, PV := 5, Q => full);
END_PROGRAM";
const STEPS: usize = 400;

/// A location is the number of a snapshot.
struct Reference {
    interface: Interface,
    unit: Unit,
    met: Mutex<(Vm, Vec<Snapshot>)>,
}

impl Reference {
    fn new() -> Arc<Self> {
        let mut interface = Interface::new("boxes", Semantics::Scan);
        let source = Source::new("signals", "[sensor, empty, full]");
        for (number, name) in yaml::parse(&source).unwrap().items().iter().enumerate() {
            let side = if number < 2 { &mut interface.inputs } else { &mut interface.outputs };
            side.declare(name).unwrap();
        }
        let unit = compile(COUNTER).unwrap();
        let vm = Vm::new(unit.memory.clone(), 1000);
        let start = vm.save();
        Arc::new(Self { interface, unit, met: Mutex::new((vm, vec![start])) })
    }

    fn cell(&self, signal: usize) -> usize {
        self.unit.located[signal].address.cell()
    }
}

fn location(number: usize) -> Location {
    Location([number as u64].into_iter().collect())
}

impl Oracle for Reference {
    fn interface(&self) -> &Interface {
        &self.interface
    }

    fn digest(&self) -> [u8; 32] {
        [7; 32]
    }

    fn to_yaml(&self) -> String {
        "program: boxes\n".to_owned()
    }

    fn read_another(&self, _: &Node<'_>) -> Result<Arc<dyn Oracle>> {
        Ok(Self::new())
    }

    fn initial(&self) -> Location {
        location(0)
    }

    fn start(&self) -> Location {
        location(0)
    }

    fn scan(&self, from: &Location, vector: &Vector) -> Location {
        let (vm, met) = &mut *self.met.lock().unwrap();
        vm.restore(&met[from.0.get(0) as usize]);
        (0..2).for_each(|input| vm.memory[self.cell(input)] = vector.get(input).into());
        vm.run(&self.unit.code, &self.unit.entries, 0).unwrap();
        let reached = vm.save();
        location(met.iter().position(|known| *known == reached).unwrap_or_else(|| {
            met.push(reached);
            met.len() - 1
        }))
    }

    fn try_step(&self, from: &Location, stimulus: &Stimulus) -> Option<Location> {
        Some(self.scan(from, stimulus))
    }

    fn why_no_step(&self, _: &Location, _: &Stimulus) -> Error {
        unreachable!()
    }

    fn outputs_of(&self, at: &Location) -> Outputs {
        let (vm, met) = &mut *self.met.lock().unwrap();
        vm.restore(&met[at.0.get(0) as usize]);
        let mut outputs = Outputs::default();
        outputs.set(0, vm.memory[self.cell(2)] != 0);
        outputs
    }

    fn show_location(&self, at: &Location) -> String {
        format!("snapshot {}", at.0.get(0))
    }

    fn store(&self, at: &Location) -> StoredLocation {
        StoredLocation { states: vec![at.0.get(0) as usize], ..StoredLocation::default() }
    }

    fn restore(&self, stored: &StoredLocation) -> Location {
        location(stored.states[0])
    }
}

struct List {
    oracle: Arc<dyn Oracle>,
    steps: Vec<Step>,
    length: Length,
}

impl List {
    /// With a reset before every `run` steps.
    fn of(oracle: Arc<dyn Oracle>, stimuli: &[Stimulus], run: usize) -> Self {
        let mut steps: Vec<Step> = Vec::new();
        for (number, stimulus) in stimuli.iter().enumerate() {
            let last = steps.last().filter(|_| number % run != 0);
            let from = last.map_or_else(|| oracle.start(), |last| last.to.clone());
            let to = oracle.after(&from, stimulus);
            let reset = number > 0 && number % run == 0;
            steps.push(Step { reset, new_case: true, ..Step::travel(from, stimulus.clone(), to) });
        }
        let resets = steps.iter().filter(|step| step.reset).count() as u64;
        let length = Length { steps: (steps.len() as u64).into(), resets: resets.into() };
        Self { oracle, steps, length }
    }

    fn random() -> Self {
        let (oracle, rng) = (Reference::new(), &mut Rng::new(5));
        let stimuli: Vec<_> =
            (0..STEPS).map(|_| oracle.interface.random_vector(rng, 0).at_once()).collect();
        Self::of(oracle, &stimuli, 100)
    }
}

impl Plan for List {
    fn oracle(&self) -> Arc<dyn Oracle> {
        self.oracle.clone()
    }

    fn kind(&self) -> &'static str {
        "list"
    }

    fn walk(&self) -> Result<Walk> {
        Ok(Box::new(self.steps.clone().into_iter().map(Ok)))
    }

    /// A trace, which has no resets, is replayed whole.
    fn known_length(&self) -> Option<&Length> {
        Some(&self.length).filter(|length| length.resets != Count::ZERO)
    }

    fn cases(&self) -> &Count {
        &self.length.steps
    }

    fn gaps(&self, _: Option<&BTreeSet<usize>>, _: u64) -> Vec<Gap> {
        Vec::new()
    }

    fn save(&self, path: &Path) -> Result<()> {
        std::fs::write(path, "digest: list").unwrap();
        Ok(())
    }

    fn stroll(&self, seed: u64) -> Walk {
        let (mut rng, mut held) = (Rng::new(seed), Vector::default());
        let change = |_| {
            held = held.flipped(rng.below(2));
            held.at_once()
        };
        Self::of(self.oracle(), &Vec::from_iter((0..100).map(change)), usize::MAX).walk().unwrap()
    }
}

fn plc(source: &str, oracle: &dyn Oracle) -> (Plc, BenchFile) {
    let names = |names: &[&str]| names.iter().map(|&name| vec![name.to_owned()]).collect();
    let binding = Binding {
        inputs: names(&["sensor", "empty"]),
        outputs: names(&["full"]),
        fingerprint: oracle.fingerprint(),
        ..Binding::default()
    };
    let program = Program::compile(source).unwrap().bind(&binding).unwrap();
    let places: Vec<_> =
        program.located().iter().map(|it| format!("{}: {}", it.name, it.place)).collect();
    let mut options = firmware_sim::Options::default();
    options.period = Duration::ZERO;
    let plc = Plc::start(program, options).unwrap();
    let address = plc.serve_modbus_tcp("127.0.0.1:0".parse().unwrap()).unwrap();
    let text = format!(
        "sync: {{mode: handshake}}\ndevices:\n  plc: {{protocol: modbus-tcp, address: '{address}', signals: {{{}}}}}",
        places.join(", ")
    );
    (plc, BenchFile::parse(&Source::new("bench.yaml", &text)).unwrap())
}

fn settings() -> Settings {
    Settings { wait: Duration::from_secs(20), ..Settings::default() }
}

async fn sit(plan: &List, file: &BenchFile, folder: &Folder, settings: &Settings) -> Outcome {
    let mut benches = [Bench::new(file, &plan.oracle, 1).unwrap()];
    campaign::prepare(plan, &mut benches).unwrap();
    campaign::run(plan, &mut benches, settings, &folder.path).await.unwrap()
}

/// Also writes the reports.
fn verdict(plan: &List, outcome: Outcome, folder: &Folder) -> Verdict {
    let parts = &[Part { folder: Some(folder.path.clone()), outcome, ..Part::default() }];
    let under_test = &folder.under_test().unwrap();
    let scope = Scope { plan, parts, under_test, every_shard: true, allow_gaps: false };
    let summary = Summary::new(&scope, None);
    report::write_files(&summary, &folder.path).unwrap();
    println!("{}", report::terminal::render(&summary));
    summary.decision.verdict
}

fn create(place: &Path, plan: &List, file: &BenchFile) -> Folder {
    let rig = Rig::Files(vec![file.clone()]);
    Folder::create(Some(&place.join("night")), plan, &rig, &settings()).unwrap()
}

#[tokio::test]
async fn a_campaign_is_stopped_and_resumed_to_a_pass() {
    let (plan, place) = (List::random(), tempfile::tempdir().unwrap());
    let (_plc, file) = plc(COUNTER, &*plan.oracle);
    let folder = create(place.path(), &plan, &file);
    let settings = folder.settings().unwrap();
    let spent = Settings { deadline: Some(tokio::time::Instant::now()), ..settings.clone() };
    let outcome = sit(&plan, &file, &folder, &spent).await;
    assert_eq!(verdict(&plan, outcome, &folder), Verdict::Inconclusive);

    sit(&plan, &file, &folder, &settings).await;
    let outcome = folder.outcome(&plan).unwrap();
    assert_eq!((outcome.sittings.len(), outcome.tally.covered), (2, STEPS as u64));
    assert_eq!(verdict(&plan, outcome, &folder), Verdict::Pass);
}

#[tokio::test]
async fn a_fault_is_confirmed_shrunk_reported_and_replayed() {
    let (plan, place) = (List::random(), tempfile::tempdir().unwrap());
    let (_faulty, file) =
        plc(&COUNTER.replace("AND full", "AND full AND NOT sensor"), &*plan.oracle);
    let folder = create(place.path(), &plan, &file);
    let outcome = sit(&plan, &file, &folder, &folder.settings().unwrap()).await;
    assert_eq!(verdict(&plan, outcome, &folder), Verdict::Fail);
    let page = std::fs::read_to_string(folder.path.join("report.html")).unwrap();
    assert!(page.contains("full") && folder.path.join("traces/finding-1.vcd").exists());

    let path = folder.path.join("traces/finding-1.yaml");
    let (trace, oracle) = TraceFile::load(&path, |node| plan.oracle.read_another(node)).unwrap();
    // Five boxes, the four gaps between them, and the emptying.
    assert_eq!(trace.stimuli.len(), 10);
    let again = List::of(oracle, &trace.stimuli, usize::MAX);
    let (_correct, mended) = plc(COUNTER, &*plan.oracle);
    for (file, expected) in [(file, Verdict::Fail), (mended, Verdict::Pass)] {
        let mut bench = Bench::new(&file, &again.oracle, 1).unwrap();
        let replay = Replay { stimuli: &trace.stimuli, repeat: 1, by_key: false, show: &|_| () };
        let outcome = campaign::replay(&again, &mut bench, &settings(), &replay).await.unwrap();
        assert_eq!(verdict(&again, outcome, &folder), expected);
    }
}
