//! Faulty wires and the record, scan by scan.

use std::time::Duration;

use super::address;
use super::binding::bind;
use crate::state::State;
use crate::{Error, Faults, Options, Pacing, Program};

const MIRROR: &str = "PROGRAM P VAR a, b, x, y : BOOL; END_VAR x := a; y := b; END_PROGRAM";
const LOCATED: &str = "PROGRAM P
    VAR a AT %IX0.0 : BOOL; x AT %QX0.0 : BOOL; word_in AT %MW0 : WORD; word_out AT %QW1 : WORD;
    copy AT %QX0.1 : BOOL; END_VAR
    copy := x; x := a; word_out := word_in; END_PROGRAM";

struct Rack {
    state: State,
    folder: tempfile::TempDir,
}

impl Rack {
    fn load(program: Program, faults: Faults) -> Result<Self, Error> {
        let folder = tempfile::tempdir().unwrap();
        let fault_log = Some(folder.path().join("log"));
        let record = program.harness.as_ref().map(|_| folder.path().join("record"));
        let options = Options { faults, fault_log, record, ..Options::default() };
        Ok(Self { state: State::new(program, options)?, folder })
    }

    fn bound(faults: Faults) -> Self {
        Self::load(bind(MIRROR, "a b", "x y", Pacing::Free).unwrap(), faults).unwrap()
    }

    fn located(faults: Faults) -> Result<Self, Error> {
        Self::load(Program::compile(LOCATED).unwrap(), faults)
    }

    /// Writes `value` at `to`, and gives what each of the next `N` scans leaves at `from`.
    fn watch<const N: usize>(&mut self, to: &str, value: u64, from: &str) -> [u64; N] {
        self.state.image.set(address(to), value);
        std::array::from_fn(|_| {
            self.state.scan(Duration::ZERO);
            self.get(from)
        })
    }

    fn apply<const N: usize>(&mut self, inputs: u64) -> [u64; N] {
        self.watch("%MW0", inputs, "%QW1")
    }

    fn get(&self, at: &str) -> u64 {
        self.state.image.get(address(at))
    }

    fn read(&self, file: &str) -> String {
        std::fs::read_to_string(self.folder.path().join(file)).unwrap()
    }
}

#[test]
fn a_skewed_input_comes_one_scan_late_and_reads_back_as_written() {
    let mut rack = Rack::bound(Faults { skew: 1.0, ..Faults::default() });
    assert_eq!((rack.apply(0b01), rack.get("%MW0")), ([0b00], 0b01));
    assert_eq!(rack.apply(0b10), [0b01, 0b10, 0b10]);
    assert_eq!(rack.read("log"), "skew a\nskew a\nskew b\n");
}

#[test]
fn skew_parts_inputs_that_change_together_in_the_same_way_for_the_same_seed() {
    let first_scans = |seed| {
        let mut rack = Rack::bound(Faults { skew: 0.5, seed, ..Faults::default() });
        let step = |inputs| {
            let [first, second] = rack.apply(inputs);
            assert_eq!(second, inputs);
            first
        };
        [0b11, 0b00].repeat(50).into_iter().map(step).collect::<Vec<_>>()
    };
    let seen = first_scans(1);
    assert!((0..4).all(|inputs| seen.contains(&inputs)), "{seen:?}");
    assert_eq!(seen, first_scans(1));
    assert_ne!(seen, first_scans(2));
}

#[test]
fn a_bouncing_input_falls_back_once_and_then_holds() {
    let mut rack = Rack::bound(Faults { bounce: 1.0, ..Faults::default() });
    assert_eq!(rack.apply(1), [1, 0, 1, 1]);
    assert_eq!(rack.apply(0), [0, 1, 0, 0]);
    assert_eq!(rack.read("log"), "bounce a\nbounce a\n");
}

#[test]
fn an_unbound_program_skews_at_ix_and_in_memory_words_only_when_asked() {
    for (input_words, first) in [(0, 0x8001), (1, 0)] {
        let faults = Faults { skew: 1.0, input_words, ..Faults::default() };
        let mut rack = Rack::located(faults).unwrap();
        assert_eq!(rack.watch("%IX0.0", 1, "%QX0.0"), [0, 1]);
        assert_eq!(rack.apply(0x8001), [first, 0x8001]);
    }
}

#[test]
fn a_stuck_input_is_hidden_from_the_bench_and_a_stuck_output_from_the_logic() {
    let stuck = vec![("A".into(), true), ("y".into(), false)];
    let mut rack = Rack::bound(Faults { stuck, ..Faults::default() });
    assert_eq!((rack.apply(0b10), rack.get("%MW0")), ([0b01, 0b01], 0b10));
    assert_eq!(rack.read("record"), "00 11\n11 11\n");

    let stuck = vec![("x".into(), true), ("%mw0.15".into(), false)];
    let mut rack = Rack::located(Faults { stuck, ..Faults::default() }).unwrap();
    assert_eq!((rack.apply(0x8001), rack.get("%MW0")), ([1, 1], 0x8001));
    assert_eq!([rack.get("%QX0.0"), rack.get("%QX0.1")], [1, 0]);
    assert_eq!(rack.read("log"), "stuck %mw0.15\n");
}

#[test]
fn an_owned_input_flips_back_before_the_logic_sees_it() {
    let mut rack = Rack::bound(Faults { owned: vec!["b".into()], ..Faults::default() });
    assert_eq!((rack.apply(0b11), rack.get("%MW0")), ([0b01, 0b01], 0b01));
    assert_eq!(rack.read("log"), "owned b\n");
}

#[test]
fn the_record_has_each_pair_once_and_nothing_under_reset() {
    let mut rack = Rack::bound(Faults::default());
    rack.apply::<3>(0b01);
    rack.watch::<1>("%MW1", 1, "%QW1");
    rack.apply::<2>(0b11);
    rack.apply::<1>(0b01);
    rack.watch::<2>("%MW1", 0, "%QW1");
    rack.apply::<1>(0b10);
    assert_eq!(rack.read("record"), "00 10\n10 10\n10 01\n");
}

#[cfg(target_os = "linux")]
#[test]
fn a_record_that_cannot_be_written_stops_the_plc() {
    let options = Options { record: Some("/dev/full".into()), ..Options::default() };
    let mut state = State::new(bind(MIRROR, "a", "x", Pacing::Free).unwrap(), options).unwrap();
    state.scan(Duration::ZERO);
    assert!(state.fault.unwrap().message.contains("cannot write /dev/full"));
}

#[test]
fn faults_that_cannot_happen_are_refused() {
    let stuck = |name: &str| Faults { stuck: vec![(name.into(), true)], ..Faults::default() };
    for (faults, says) in [
        (stuck("cop"), "did you mean `copy`?"),
        (stuck("%MW0"), "no wire `%MW0`"),
        (stuck("%MW0.16"), "no wire"),
        (Faults { owned: vec!["x".into()], ..Faults::default() }, "is an output"),
        (Faults { lost: f64::NAN, ..Faults::default() }, "no probability"),
        (Faults { skew: 0.1, input_words: 9000, ..Faults::default() }, "does not fit"),
    ] {
        let error = Rack::located(faults).err().unwrap();
        assert!(format!("{error} {}", error.help).contains(says), "{error:?}");
    }
    let no_terminals = Program::compile(MIRROR).unwrap();
    let error = Rack::load(no_terminals, Faults { skew: 0.1, ..Faults::default() }).err().unwrap();
    assert!(error.message.contains("no input at %IX"));
}
