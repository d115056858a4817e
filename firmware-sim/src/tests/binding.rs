use super::{Rig, culprit};
use crate::{Binding, Error, Pacing, Program};

/// Signals are parted by spaces, and their spellings by `|`.
pub(super) fn bind(
    source: &str,
    inputs: &str,
    outputs: &str,
    pacing: Pacing,
) -> Result<Program, Error> {
    let signals = |list: &str| {
        list.split_whitespace()
            .map(|signal| signal.split('|').map(String::from).collect())
            .collect()
    };
    Program::compile(source).unwrap().bind(&Binding {
        inputs: signals(inputs),
        outputs: signals(outputs),
        pacing,
        fingerprint: 0xBEEF,
        ..Binding::default()
    })
}

fn rig(source: &str, pacing: Pacing) -> Rig {
    Rig::load(bind(source, "go", "lamp", pacing).unwrap(), 1000).unwrap()
}

/// `lamp` flips in each call with `go`, through a global and a located variable.
const TOGGLE: &str = "VAR_GLOBAL calls : INT; END_VAR
    FUNCTION_BLOCK Toggle
    VAR_INPUT GO : BOOL; END_VAR VAR_OUTPUT Lamp : BOOL; END_VAR VAR seen AT %QW0 : INT; END_VAR
    IF go THEN calls := calls + 1; seen := seen + 1; END_IF
    lamp := calls.0 OR seen <> calls;
    END_FUNCTION_BLOCK";

#[test]
fn under_handshake_the_logic_runs_once_for_each_request_and_reset_forgets_everything() {
    let mut rig = rig(TOGGLE, Pacing::Handshake);
    let mut step = |go, reset, request| {
        rig.set("%MW0", go).set("%MW1", reset).set("%MW2", request).scan().scan();
        (rig.get("%QW0"), rig.get("%QW1"))
    };
    assert_eq!(step(1, 0, 0), (0, 0));
    assert_eq!(step(1, 0, 65535), (65535, 1));
    assert_eq!(step(1, 1, 65535), (65535, 1));
    assert_eq!(step(1, 1, 0), (0, 0));
    assert_eq!(step(0, 0, 1), (1, 0));
    assert_eq!(step(1, 0, 2), (2, 1));
    assert_eq!(step(1, 0, 3), (3, 0));
}

#[test]
fn running_free_it_counts_scans_and_is_held_while_reset_is_true() {
    let mut rig = rig(TOGGLE, Pacing::Free);
    rig.set("%QW0", 65534).set("%MW0", 1);
    let mut step = |reset| {
        rig.set("%MW1", reset).scan();
        (rig.get("%QW0"), rig.get("%QW1"))
    };
    assert_eq!([0, 1, 1, 0, 0].map(&mut step), [(65535, 1), (0, 0), (1, 0), (2, 1), (3, 0)]);
}

#[test]
fn signals_fill_words_from_the_lowest_bit() {
    let names = |prefix| (0..17).map(|k| format!("{prefix}{k}")).collect::<Vec<_>>();
    let (inputs, outputs) = (names("i"), names("o"));
    let body: String = (0..17).map(|k| format!("o{k} := i{};", 16 - k)).collect();
    let source = format!(
        "PROGRAM P VAR {}, {} : BOOL; END_VAR {body} END_PROGRAM",
        inputs.join(","),
        outputs.join(",")
    );
    let program = bind(&source, &inputs.join(" "), &outputs.join(" "), Pacing::Handshake).unwrap();
    let located = program.located();
    let places =
        located[16..21].iter().map(|var| format!("{} {} {}", var.name, var.address, var.place));
    let expected = [
        "i16 %MW1.0 holding 1025.0",
        "bench.reset %MW2.0 holding 1026.0",
        "bench.request %MW3 holding 1027",
        "bench.ack %QW0 holding 0",
        "o0 %QW1.0 holding 1.0",
    ];
    assert_eq!(places.collect::<Vec<_>>(), expected);
    let mut rig = Rig::load(program, 1000).unwrap();
    rig.set("%MW0", 0b101).set("%MW1", 1).set("%MW3", 1).scan();
    assert_eq!([rig.get("%QW1"), rig.get("%QW2")], [0x4001, 1]);
}

#[test]
fn the_outermost_pou_is_run_wherever_it_declares_the_signals() {
    let inner = "FUNCTION_BLOCK Inner VAR_INPUT go : BOOL; END_VAR VAR_OUTPUT lamp : BOOL; END_VAR
        lamp := NOT go; END_FUNCTION_BLOCK";
    for outer in [
        "PROGRAM P VAR go AT %IX0.0 : BOOL; lamp AT %QX0.0 : BOOL; x : Inner; END_VAR
            x(go := go); lamp := NOT x.lamp; END_PROGRAM",
        "FUNCTION_BLOCK B VAR_IN_OUT go, lamp : BOOL; END_VAR VAR x : ARRAY[0..0] OF Inner; END_VAR
            lamp := go; END_FUNCTION_BLOCK",
        "VAR_GLOBAL go, between, lamp : BOOL; END_VAR
            PROGRAM A between := go; END_PROGRAM PROGRAM B lamp := between; END_PROGRAM",
    ] {
        let mut rig = rig(&format!("{inner} {outer}"), Pacing::Free);
        assert_eq!([1, 0].map(|go| rig.set("%MW0", go).scan().get("%QW1")), [1, 0], "{outer}");
    }
}

#[test]
fn any_accepted_spelling_binds_and_the_first_is_shown() {
    let program = bind(TOGGLE, "go-on|go", "LAMP", Pacing::Free).unwrap();
    assert_eq!(program.located()[0].name, "go-on");
}

#[test]
fn signals_that_cannot_be_bound_are_explained() {
    for (vars, at, says) in [
        ("VAR go, lamps : BOOL;", "P", "the signal `lamp` is `lamps` meant to be `lamp`?"),
        ("VAR go : INT; lamp : BOOL;", "go", "declared as INT"),
        ("VAR_OUTPUT go, lamp : BOOL;", "go", "is an input, but is declared VAR_OUTPUT"),
        ("VAR CONSTANT go, lamp : BOOL;", "go", "declared CONSTANT"),
        ("VAR_TEMP go, lamp : BOOL;", "go", "declared VAR_TEMP"),
        ("VAR_INPUT go, lamp : BOOL;", "lamp", "is an output, but is declared VAR_INPUT"),
        ("VAR go AT %QX0.0 : BOOL; lamp AT %QX0.0 : BOOL;", "lamp", "one variable"),
        (
            "VAR go, lamp : BOOL; END_VAR END_PROGRAM PROGRAM Q VAR go, lamp : BOOL;",
            "Q",
            "both `P` and `Q`",
        ),
    ] {
        let source = format!("PROGRAM P {vars} END_VAR END_PROGRAM PROGRAM Other END_PROGRAM");
        let error = bind(&source, "go", "lamp", Pacing::Free).unwrap_err();
        assert!(format!("{} {}", error.message, error.help).contains(says), "{error:?}");
        assert_eq!(culprit(&source, &error), at);
    }
    assert!(bind("", "go", "lamp", Pacing::Free).unwrap_err().message.contains("no PROGRAM"));
}

#[test]
fn the_harness_shows_its_fingerprint_and_counts_requests_and_resets() {
    let mut rig = rig(TOGGLE, Pacing::Handshake);
    assert_eq!([rig.scan().get("%QW2"), rig.get("%QW3")], [0xBEEF, 0]);
    rig.set("%QW3", 65534);
    let mut served =
        |(reset, request)| rig.set("%MW1", reset).set("%MW2", request).scan().scan().get("%QW3");
    assert_eq!([(0, 7), (1, 9), (0, 9), (0, 3)].map(&mut served), [65535, 0, 0, 1]);
}

#[test]
fn logic_that_assigns_an_input_is_refused_at_that_place() {
    let others = "FUNCTION_BLOCK Clear VAR_IN_OUT x : BOOL; END_VAR x := FALSE; END_FUNCTION_BLOCK
        FUNCTION_BLOCK Pass VAR_IN_OUT y : BOOL; END_VAR VAR c : Clear; END_VAR c(x := y);
        END_FUNCTION_BLOCK
        FUNCTION Peek : BOOL VAR_IN_OUT z : BOOL; END_VAR Peek := z; END_FUNCTION";
    let source = |vars: &str, body: &str| {
        format!("{others} PROGRAM P VAR lamp : BOOL; {vars} END_VAR {body} END_PROGRAM")
    };
    for (vars, body, at) in [
        ("go : BOOL;", "Go := %IX0.0;", "Go"),
        ("go : BOOL;", "GO R= lamp;", "GO"),
        ("go : BOOL; t : TON;", "t(Q => GO);", "GO"),
        ("go : BOOL; pass : Pass;", "pass(y := GO);", "GO"),
        ("go AT %IX0.1 : BOOL;", "%IX0.1 := TRUE;", "%IX0.1"),
        ("go AT %MX0.1 : BOOL; twin AT %MX0.1 : BOOL;", "twin := TRUE;", "twin"),
    ] {
        let source = source(vars, body);
        let error = bind(&source, "go", "lamp", Pacing::Free).unwrap_err();
        assert!(error.message.contains("assigns `go`"), "{error:?}");
        assert_eq!(culprit(&source, &error), at);
    }
    let only_read = source("go : BOOL;", "lamp := Peek(go);");
    let never_run =
        format!("{TOGGLE} PROGRAM P VAR t : Toggle; END_VAR t.go := %IX0.0; END_PROGRAM");
    for source in [only_read, never_run] {
        assert_eq!(rig(&source, Pacing::Free).set("%MW0", 1).scan().get("%QW1"), 1);
    }
}
