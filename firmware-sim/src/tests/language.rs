use super::{Rig, program, result};

#[test]
fn a_program_that_uses_much_of_the_language_runs() {
    let source = include_str!("conveyor.st");
    for source in [source.to_owned(), format!("\u{feff}{}", source.replace('\n', "\r\n"))] {
        let mut rig = Rig::new(&source);
        rig.scan();
        assert_eq!([rig.get("%QW0"), rig.get("%QW1"), rig.get("%MW3")], [16, 118, 0x8000]);
        rig.set("%IX0.0", 1).scan().scan();
        assert_eq!([rig.get("%QW0"), rig.get("%MW3")], [11, 0x8004]);
        rig.scan_at(1499).unwrap();
        assert_eq!(rig.get("%QX0.0"), 0);
        rig.scan_at(1500).unwrap();
        assert_eq!(rig.get("%QX0.0"), 1);
    }
}

#[test]
fn expressions_have_the_values_that_the_standard_gives() {
    let vars =
        "i : INT := 32767; n : INT := -7; w : WORD := 16#8001; u : ULINT := 16#FFFF_FFFF_FFFF_FFFF;
        yes : BOOL := 1; no : BOOL; x : REAL := 2.5; t : TIME := T#1m30s; zero : INT;";
    for (expression, expected) in [
        ("2 + 3 * 4 - 10 / 3", 11),
        ("10 - 3 - 2", 5),
        ("i + 1", -32768),
        ("i + 100000", 132_767),
        ("n / 2", -3),
        ("n MOD 4", -3),
        ("n MOD zero", 0),
        ("-2 ** 2", -4),
        ("u / 2", i64::MAX),
        ("u > 1", 1),
        ("w > n", 1),
        ("-9223372036854775808", i64::MIN),
        ("yes OR no AND no", 1),
        ("yes XOR yes OR yes", 1),
        ("NOT no AND no", 0),
        ("no OR NOT yes", 0),
        ("yes & NOT no", 1),
        ("1 < 2 = yes", 1),
        ("yes = 1", 1),
        ("no AND_THEN 1 / zero = 0", 0),
        ("yes OR_ELSE 1 / zero = 0", 1),
        ("yes AND_THEN no", 0),
        ("NOT w", 0x7FFE),
        ("w AND NOT 1", 0x8000),
        ("w.15 AND NOT w.14", 1),
        ("WORD_TO_BOOL(w AND WORD#16#0004)", 0),
        ("WORD_TO_INT(w)", -32767),
        ("INT_TO_BYTE(n)", 249),
        ("SHL(w, 1)", 2),
        ("SHR(IN := w, N := 15)", 1),
        ("SHL(w, 16)", 0),
        ("ROL(w, 1)", 3),
        ("ROR(w, 17)", 0xC000),
        ("ROL(u, 5)", -1),
        ("ABS(n) + MOVE(1)", 8),
        ("MIN(3, n, 5) * MAX(1, 2, 4)", -28),
        ("LIMIT(0, n, 9) + LIMIT(MX := 9, IN := i, MN := 0)", 9),
        ("SEL(yes, 4, 5)", 5),
        ("MUX(K := 2, IN2 := n, IN0 := 1, IN1 := 2)", -7),
        ("REAL_TO_INT(x) * 10 + TRUNC(x)", 32),
        ("REAL_TO_INT(-x)", -3),
        ("n / 2.0 = -3.5", 1),
        ("x * 1.0E-1 < 0.26", 1),
        ("REAL#16777216.0 + 1 = 16777216.0", 1),
        ("LREAL#16777216.0 + 1 = 16777216.0", 0),
        ("SQRT(x * 10)", 5),
        ("TIME_TO_DINT(t / 2 + T#250ms)", 45_250),
        ("DINT_TO_TIME(90000) = t", 1),
        ("t * 0.5 = 3 * TIME#15S", 1),
        ("2#1010 + 8#17 + INT#-1", 24),
    ] {
        let source = program(vars, &format!("r := TO_LINT({expression});"));
        assert_eq!(result(&source), expected, "{expression}");
    }
}

#[test]
fn statements_take_the_right_paths() {
    let vars = "i, j : INT; step : INT := -3; on : BOOL; w : INT;
        grid : ARRAY[-1..0, 1..3] OF INT := [1, 2, 3, 4, 5, 6]; state : (A, B, C);";
    for (body, expected) in [
        ("FOR i := 1 TO 4 DO r := r * 10 + i; END_FOR", 1234),
        ("FOR i := 9 TO 2 BY step DO r := r * 10 + i; END_FOR", 963),
        ("FOR i := 1 TO 7 BY -step DO r := r * 10 + i; END_FOR", 147),
        ("FOR i := 3 TO 1 BY -1 DO r := r * 10 + i; END_FOR", 321),
        ("FOR i := 1 TO 0 DO r := 1; END_FOR", 0),
        ("j := 3; FOR i := 1 TO j DO j := 9; r := i; END_FOR", 3),
        (
            "FOR i := 1 TO 9 DO IF i = 2 THEN CONTINUE; ELSIF i = 4 THEN EXIT; END_IF r := r * 10 + i; END_FOR",
            13,
        ),
        ("FOR i := 1 TO 3 DO WHILE TRUE DO r := r + 1; EXIT; END_WHILE END_FOR", 3),
        ("REPEAT r := r + 2; UNTIL r > 4 END_REPEAT", 6),
        ("r := 1; IF NOT on THEN RETURN; END_IF r := 2;", 1),
        ("IF on THEN r := 1; ELSIF on THEN r := 2; ELSE r := 3; END_IF", 3),
        (
            "FOR i := -1 TO 5 DO r := r * 10; CASE i OF -1, 4: r := r + 1; 1..2: r := r + 2; 3: ELSE r := r + 9; END_CASE END_FOR",
            1_922_019,
        ),
        ("state := C; CASE state OF A: r := 1; B, C: r := state; END_CASE", 2),
        (
            "i := 0; j := 2; grid[i, j] := grid[i - 1][j + 1] * 10; r := grid[0, 2] + grid[0, 3];",
            36,
        ),
        ("w.15 := TRUE; w.0 := 1; w.0 R= TRUE; r := w;", -32768),
    ] {
        assert_eq!(result(&program(vars, body)), expected, "{body}");
    }
}

#[test]
fn functions_forget_and_arguments_may_call_the_same_function() {
    let functions = "TYPE Pair : STRUCT a, b : INT; END_STRUCT END_TYPE
        FUNCTION Diff : INT VAR_INPUT a, b : INT; END_VAR VAR n : INT; END_VAR
            n := n + 1; Diff := (a - b) * n; END_FUNCTION
        FUNCTION Make : Pair VAR_INPUT a : INT; END_VAR Make.a := a; END_FUNCTION
        FUNCTION Join : INT VAR_INPUT p, q : Pair; END_VAR Join := p.a * 10 + q.a; END_FUNCTION
        FUNCTION Twice VAR_IN_OUT a, b : INT; END_VAR a := a + 1; b := b + 1; END_FUNCTION ";
    for (body, expected) in [
        ("r := Diff(Diff(9, 1), Diff(5, 2));", 5),
        ("r := Join(Make(1), Make(2));", 12),
        ("Twice(i, i); r := i;", 2),
    ] {
        assert_eq!(
            result(&(functions.to_owned() + &program("i : INT;", body))),
            expected,
            "{body}"
        );
    }
}

#[test]
fn instances_remember_apart_and_temporaries_do_not() {
    let block = "FUNCTION_BLOCK Acc VAR_INPUT add : INT; END_VAR VAR_OUTPUT sum : INT; END_VAR
        VAR_TEMP t : INT := 1; END_VAR t := t * 2; sum := sum + add * t; END_FUNCTION_BLOCK ";
    let body = "FOR i := 1 TO 2 DO all[i](add := i); all[i](); END_FOR r := all[1].sum * 100 + all[2].sum;";
    let source = block.to_owned() + &program("all : ARRAY[1..2] OF Acc; i : INT;", body);
    assert_eq!(Rig::new(&source).scan().scan().get("%QL0"), 816);
}

#[test]
fn variables_at_one_address_share_it_and_inputs_are_never_written_back() {
    let vars = "words AT %MW0 : ARRAY[0..3] OF WORD; signed AT %MW2 : INT; in AT %IW0 : INT;";
    let mut rig = Rig::new(&program(
        vars,
        "words[2] := 16#FFFE; r := signed * in; in := 0; %QX1.2 := %IX0.1;",
    ));
    rig.set("%IW0", 0xFFFD).set("%IX0.1", 1).scan();
    assert_eq!([rig.get("%QL0"), rig.get("%IW0"), rig.get("%QX1.2")], [6, 0xFFFD, 1]);
}

#[test]
fn a_configuration_decides_which_programs_run_and_in_what_order() {
    let programs = "VAR_GLOBAL r AT %QL0 : LINT; END_VAR
        PROGRAM A VAR n : INT; END_VAR n := n + 1; r := r * 10 + n; END_PROGRAM
        PROGRAM B r := r * 10 + 7; C(); END_PROGRAM
        PROGRAM C r := r * 10 + 8; END_PROGRAM ";
    assert_eq!(result(programs), 178);
    let configuration =
        "CONFIGURATION X PROGRAM c1 : C; PROGRAM a1 : A; PROGRAM a2 : A; END_CONFIGURATION";
    assert_eq!(result(&(programs.to_owned() + configuration)), 811);
}

#[test]
fn a_guard_with_a_hundred_thousand_terms_is_not_nesting() {
    let terms = vec!["no"; 100_000].join(" OR ");
    assert_eq!(
        result(&program("no : BOOL;", &format!("IF {terms} OR NOT no THEN r := 1; END_IF"))),
        1
    );
}
