use super::{Rig, culprit, program};
use crate::Program;

fn assert_refused(source: &str, at: &str, says: &str) {
    let error = Program::compile(source).expect_err(source);
    let text = format!("{} {}", error.message, error.help);
    assert!(text.contains(says), "{source}: {text}");
    assert_eq!(culprit(source, &error), at, "{source}: {text}");
}

#[test]
fn a_mistake_in_a_statement_is_shown_where_it_is() {
    let vars = "motor : BOOL; i : INT; d : DINT; w : WORD; t : TON; a : ARRAY[1..3] OF INT;
        e : (Up, Down); f : (Down, Out); END_VAR VAR CONSTANT K : INT := 1;";
    for (body, at, says) in [
        ("motr := TRUE;", "motr", "did you mean `motor`"),
        ("motor := 2;", "2", "expected BOOL"),
        ("i := d;", "d", "DINT_TO_INT"),
        ("i := 40000;", "40000", "out of the range of INT"),
        ("i := 1.5;", "1.5", "expected INT"),
        ("IF i THEN END_IF", "i", "expected BOOL, found INT"),
        ("motor := motor AND i;", "motor AND i", "cannot combine BOOL and INT"),
        ("motor := motor + motor;", "motor + motor", "does not apply to BOOL"),
        ("e := Out;", "Out", "expected e, found f"),
        ("i := Down;", "Down", "several enumerations"),
        ("K := 2;", "K", "CONSTANT"),
        ("t.Q := TRUE;", "t.Q", "only the inputs"),
        ("t(IN := TRUE, PT := 500);", "500", "T#500ms"),
        ("t(INN := TRUE);", "INN", "did you mean `IN`"),
        ("t(Q := motor);", "Q", "not an input"),
        ("TON(IN := TRUE);", "TON", "declare a variable"),
        ("motor := t(IN := TRUE);", "t(IN := TRUE)", "gives no value"),
        ("i := LIMT(1, 2, 3);", "LIMT", "did you mean `LIMIT`"),
        ("i := LIMIT(1, 2);", "LIMIT(1, 2)", "LIMIT(MN, IN, MX)"),
        ("a[4] := 1;", "4", "1..3"),
        ("w.16 := TRUE;", "16", "no bit 16"),
        ("i := i / 0;", "i / 0", "division by zero"),
        ("CASE i OF 0..3: ; K: ; END_CASE", "K", "already has a branch"),
        ("CASE i OF i: ; END_CASE", "i", "must be a constant"),
        ("EXIT;", "EXIT", "not inside a loop"),
        ("motor = TRUE;", "=", "write `:=`"),
        ("motor := i == 1;", "==", "write `=`"),
        ("motor := TRUE i := 1;", "TRUE", "expected `;`"),
        ("IF motor THEN", "END_PROGRAM", "expected `END_IF`"),
        ("IF motor THEN ELSEIF motor THEN END_IF", "ELSEIF", "write ELSIF"),
        ("(* open", "(*", "never closed"),
        ("t(PT := T#5);", "T#5", "not a duration"),
        ("INITIAL_STEP Init: END_STEP", "INITIAL_STEP", "SFC steps"),
        ("METHOD Run", "END_PROGRAM", "expected `END_METHOD`"),
        ("IF motor THEN ELSEIF (motor) THEN END_IF", "ELSEIF", "write ELSIF"),
        ("LD motor", "LD", "Instruction List"),
        ("i := LEN('a');", "LEN", "STRING"),
        ("{IF defined(X)}", "{IF defined(X)}", "conditional compilation"),
    ] {
        assert_refused(&program(vars, body), at, says);
    }
}

#[test]
fn a_mistake_in_a_declaration_is_shown_where_it_is() {
    for (vars, at, says) in [
        ("s : WSTRING(80);", "WSTRING", "does not support the type WSTRING"),
        ("p : POINTER TO INT;", "POINTER", "does not support the type POINTER"),
        ("b : BOOLL;", "BOOLL", "did you mean `BOOL`"),
        ("b : BOOL; B : INT;", "B", "declared twice"),
        ("to : BOOL;", "to", "keyword"),
        ("b AT %IX0.8 : BOOL;", "%IX0.8", "not an address"),
        ("b AT %QW0 : BOOL;", "BOOL", "does not fit the address %QW0"),
        ("a AT %MW8190 : ARRAY[0..2] OF WORD;", "a", "%MW8191"),
        ("a : ARRAY[1..2] OF INT := [3(0)];", "[3(0)]", "more values"),
        ("a : ARRAY[1..2000000000] OF INT;", "1..2000000000", "more memory"),
        ("END_VAR VAR_EXTERNAL g : INT;", "g", "no global variable"),
    ] {
        assert_refused(&program(vars, ""), at, says);
    }
}

#[test]
fn circles_are_refused() {
    let functions =
        "FUNCTION F : INT F := G(); END_FUNCTION FUNCTION G : INT G := F(); END_FUNCTION";
    assert_refused(functions, "F", "calls itself");
    assert_refused(
        "FUNCTION_BLOCK B VAR b : B; END_VAR END_FUNCTION_BLOCK",
        "B",
        "in terms of itself",
    );
    assert_refused(
        "VAR_GLOBAL CONSTANT A : INT := B; B : INT := A; END_VAR",
        "A",
        "in terms of itself",
    );
}

#[test]
fn deep_nesting_of_any_kind_is_refused_and_what_is_allowed_fits_the_stack() {
    let deep = |text: &str| text.repeat(50_000);
    let aliases: String = (0..50_000).map(|i| format!("T{i} : T{};", i + 1)).collect();
    for source in [
        program("", &format!("r := {}", deep("("))),
        program("", &format!("r := {}", deep("NOT -"))),
        program("", &format!("r := {}", deep("a[ABS("))),
        program("", &format!("r := {}", deep("INT#"))),
        program("", &deep("IF TRUE THEN ")),
        program(&format!("a : {}", deep("ARRAY[0..0] OF ")), ""),
        program(&format!("a : {}", deep("STRUCT a : ")), ""),
        program(&format!("a : INT := {}", deep("[(a := ")), ""),
        format!("TYPE {aliases} END_TYPE"),
    ] {
        assert!(Program::compile(&source).unwrap_err().message.contains("nested"));
    }
    let nested = "1 OR 1 XOR 1 AND 1 + 1 * ABS(".repeat(195) + "r" + &")".repeat(195);
    assert_eq!(super::result(&program("", &format!("r := {nested};"))), 1);
}

#[test]
fn a_fault_stops_the_scan_at_its_cause_and_writes_nothing() {
    let vars = "i : INT; b : USINT; x : REAL; a : ARRAY[1..3] OF INT;";
    for (body, at, says) in [
        ("i := 5 / i;", "5 / i", "division by zero"),
        ("x := 1.0 / x;", "1.0 / x", "division by zero"),
        ("a[i] := 1;", "a[i]", "index 0 is out of the range 1..3"),
        ("i := a[i + 4];", "a[i + 4]", "index 4 is out of the range 1..3"),
        ("i := MUX(i + 2, 1, 2);", "MUX(i + 2, 1, 2)", "index 2"),
        ("WHILE i = 0 DO CONTINUE; END_WHILE", "WHILE i = 0", "watchdog"),
        ("REPEAT UNTIL FALSE END_REPEAT", "REPEAT", "watchdog"),
        ("FOR b := 0 TO 255 DO END_FOR", "FOR b := 0 TO 255", "watchdog"),
    ] {
        let source = program(vars, &format!("r := 1; {body}"));
        let mut rig = Rig::new(&source);
        let error = rig.scan_at(0).unwrap_err();
        assert!(error.message.contains(says), "{body}: {error}");
        assert_eq!((culprit(&source, &error), rig.get("%QL0")), (at, 0));
    }
}

#[test]
fn the_watchdog_allows_exactly_its_count_in_every_scan() {
    let looping = Program::compile(&program("i : INT;", "FOR i := 1 TO 10 DO END_FOR")).unwrap();
    Rig::load(looping.clone(), 10).unwrap().scan().scan();
    assert!(Rig::load(looping, 9).unwrap().scan_at(0).is_err());
}

#[test]
fn the_watchdog_also_stops_calls_that_multiply_without_a_loop() {
    let doubling = |i| format!("FUNCTION F{i} F{0}(); F{0}(); END_FUNCTION ", i + 1);
    let functions = (0..80).map(doubling).collect::<String>() + "FUNCTION F80 END_FUNCTION ";
    let error = Rig::new(&(functions + &program("", "F0();"))).scan_at(0).unwrap_err();
    assert!(error.message.contains("watchdog"));
}
