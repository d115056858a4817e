use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::{Rig, program, result};
use crate::{Binding, Error, Pacing, Program};

fn seeded(cases: u32) -> ProptestConfig {
    let default = ProptestConfig::default();
    let cases = cases.max(default.cases);
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(61131), failure_persistence: None, ..default }
}

/// Runs of name characters, and every other character by itself.
fn pieces(source: &str) -> Vec<String> {
    let chars: Vec<char> = source.chars().collect();
    let word = |c: &char| c.is_alphanumeric() || *c == '_';
    chars.chunk_by(|a, b| word(a) && word(b)).map(String::from_iter).collect()
}

fn compile_and_run(source: &str, bound: bool) -> Result<(), Error> {
    let mut program = Program::compile(source)?;
    if bound {
        let (inputs, outputs) = (vec![vec!["start".into()]], vec![vec!["motor".into()]]);
        program = program.bind(&Binding {
            inputs,
            outputs,
            pacing: Pacing::Free,
            ..Binding::default()
        })?;
    }
    let mut rig = Rig::load(program, 1000)?;
    (0..3).try_for_each(|scan| rig.set("%IX0.0", 1).set("%MW0", 1).scan_at(scan * 1000))
}

/// An INT expression over `a` = -12345 and `b` = 321, with the value that Rust gives it.
fn int_expression() -> impl Strategy<Value = (String, i16)> {
    let leaf = prop_oneof![
        Just(("a".to_owned(), -12345)),
        Just(("b".to_owned(), 321)),
        any::<i16>().prop_map(|n| (format!("INT#{n}"), n)),
    ];
    leaf.prop_recursive(5, 32, 2, |inner| {
        (inner.clone(), inner, 0..10).prop_map(|((x, a), (y, b), operator)| match operator {
            0 => (format!("({x} + {y})"), a.wrapping_add(b)),
            1 => (format!("({x} - {y})"), a.wrapping_sub(b)),
            2 => (format!("({x} * {y})"), a.wrapping_mul(b)),
            3 if b != 0 => (format!("({x} / {y})"), a.wrapping_div(b)),
            4 if b != 0 => (format!("({x} MOD {y})"), a.wrapping_rem(b)),
            5 => (format!("({x} AND NOT {y})"), a & !b),
            6 => (format!("(-{x} XOR {y})"), a.wrapping_neg() ^ b),
            7 => (format!("ROL({x}, {y})"), a.rotate_left(b as u32)),
            8 => {
                (format!("SEL({x} < {y}, {x}, ABS({y}))"), if a < b { b.wrapping_abs() } else { a })
            }
            _ => (format!("MIN({x}, {y})"), a.min(b)),
        })
    })
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_mutated_source_runs_or_is_refused_with_a_usable_error(
        edits in prop::collection::vec((any::<Index>(), any::<Index>(), 0..8, any::<char>()), 1..3),
        bound: bool,
    ) {
        let mut pieces = pieces(include_str!("conveyor.st"));
        for (at, from, edit, stray) in edits {
            let (at, from) = (at.index(pieces.len()), from.index(pieces.len()));
            // One name for another gets past the parser, and so reaches the compiler.
            let name = |start| (start..pieces.len()).find(|&i| pieces[i].starts_with(char::is_lowercase));
            match (edit, name(at), name(from)) {
                (0, ..) => pieces[at].clear(),
                (1, ..) => pieces[at].push(stray),
                (2, ..) => pieces.truncate(at + 1),
                (3..=6, Some(at), Some(from)) => pieces[at] = pieces[from].clone(),
                _ => pieces[at] = pieces[from].clone(),
            }
        }
        let source = pieces.concat();
        if let Err(error) = compile_and_run(&source, bound) {
            prop_assert!(!error.message.is_empty() && !error.help.is_empty());
            prop_assert!(error.span.is_none_or(|span| source.get(span).is_some()));
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn integer_arithmetic_agrees_with_rust((expression, value) in int_expression()) {
        let source = program("a : INT := -12345; b : INT := 321;", &format!("r := {expression};"));
        prop_assert_eq!(result(&source), i64::from(value));
    }

    #[test]
    fn every_integer_type_wraps_at_its_own_width(a: i64, b: i64) {
        let product = a.wrapping_mul(b);
        for (types, expected) in [
            ("SINT", i64::from(product as i8)),
            ("INT", i64::from(product as i16)),
            ("DINT", i64::from(product as i32)),
            ("USINT BYTE", i64::from(product as u8)),
            ("UINT WORD", i64::from(product as u16)),
            ("UDINT DWORD", i64::from(product as u32)),
            ("LINT ULINT LWORD", product),
        ] {
            for ty in types.split(' ') {
                let vars = format!("a : {ty} := TO_{ty}({a}); b : {ty} := LINT_TO_{ty}({b});");
                prop_assert_eq!(result(&program(&vars, "r := a * b;")), expected, "{}", ty);
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn fused_instructions_compute_what_their_parts_do(a in -2..5_i64, b in -2..5_i64, w: u16, mask: u16) {
        let vars = format!("a : INT := {a}; b : INT := {b}; c, d : INT; w : WORD := {w}; x, y : BOOL; s : SR;");
        let body = format!(
            "c := a; CASE a OF -1: c := 10; 0, 2..3: c := 20; END_CASE;
             CASE b OF 1: d := 1; ELSE d := 2; END_CASE;
             x := (a = 1); y := (a = 2) OR (b = 3) OR (b = 0) AND (a = b) AND (a = 0);
             s(S1 := WORD_TO_BOOL(w AND WORD#{mask}), R := y);
             IF x THEN w := w OR WORD#{mask}; END_IF;
             IF b = 4 THEN d := 3; END_IF;
             r := w + 65536 * TO_LINT(c * 100 + d * 10 + TO_INT(y) * 2 + TO_INT(s.Q1));"
        );
        let c = match a { -1 => 10, 0 | 2 | 3 => 20, _ => a };
        let d = match b { 1 => 1, 4 => 3, _ => 2 };
        let y = a == 2 || b == 3 || a == 0 && b == 0;
        let packed = c * 100 + d * 10 + i64::from(y) * 2 + i64::from(w & mask != 0);
        let w = if a == 1 { w | mask } else { w };
        prop_assert_eq!(result(&program(&vars, &body)), i64::from(w) + 65536 * packed);
    }
}
