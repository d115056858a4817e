use oracle::Oracle;
use signals::seed::Rng;
use spec::Model;

use crate::support::{
    Written, damaged, model, parse, plain_step, raised, random_models, random_text, rounds,
    states_of,
};

fn with_guard(guard: &str) -> String {
    format!(
        "inputs: [a, b, c, start-up, 'two words', Größe]\noutputs: [lamp]\nmachines:\n  m:\n    states:\n      \
         Off:\n        transitions:\n          - to: On\n            when: {guard}\n      On: {{outputs: [lamp]}}\n"
    )
}

fn truth_table(guard: &str) -> Vec<bool> {
    let model = model(&format!("semantics: scan\n{}", with_guard(guard)));
    let fires = |bits: u64| {
        let vector = raised((0..6).filter(|bit| bits >> bit & 1 == 1));
        model.scan(&model.start(), &vector) != model.start()
    };
    (0..64).map(fires).collect()
}

#[test]
fn operators_rank_from_not_to_implies() {
    type Meaning = fn(bool, bool, bool) -> bool;
    let cases: [(&str, Meaning); 8] = [
        ("not a and b", |a, b, _| !a && b),
        ("a xor b and c", |a, b, c| a ^ (b && c)),
        ("a or b xor c", |a, b, c| a || (b ^ c)),
        ("a or b implies c", |a, b, c| !(a || b) || c),
        ("a implies b implies c", |a, b, c| !a || !b || c),
        ("'!a && B || !(b & c) ^ A'", |a, b, c| (!a && b) || (!(b && c) ^ a)),
        ("a xor b xor c", |a, b, c| a ^ b ^ c),
        ("TRUE AND NOT False and M.off and a", |a, _, _| a),
    ];
    for (guard, meaning) in cases {
        let expected: Vec<bool> =
            (0..64).map(|n| meaning(n & 1 != 0, n & 2 != 0, n & 4 != 0)).collect();
        assert_eq!(truth_table(guard), expected, "{guard}");
    }
}

#[test]
fn names_take_any_script_hyphens_and_quotes() {
    let expected: Vec<bool> = (0..64).map(|n| n >> 3 == 7).collect();
    assert_eq!(truth_table(r#"start-up and "two words" and GRÖSSE"#), expected);
}

#[test]
fn errors_give_the_line_the_text_and_what_to_try() {
    let guards = [
        ("a and strat-up", "strat-up", "did you mean `start-up`?"),
        ("m.Of", "Of", "did you mean `Off`?"),
        ("Größe and mm.On", "mm", "did you mean `m`?"),
        ("On", "On", "did you mean `m.On`?"),
        ("lamp", "lamp", "name the state"),
        ("!a", "!a", "write `not`"),
        ("! a", "!", "write `not`"),
        ("!a and b", "!a", "write `not`"),
        ("(a or b", "(", "add its `)`"),
        ("a b", "b", "join terms"),
        ("a = 1", "a", "a number is declared"),
        ("a + 1", "+", "guards take"),
        ("", "when", "write a condition"),
    ];
    for (guard, text, help) in guards {
        let error = parse(&with_guard(guard)).unwrap_err();
        let at = error.excerpt.as_ref().unwrap();
        assert_eq!((at.line, &at.text[at.span.clone()]), (9, text), "{error}");
        assert!(error.help[0].contains(help), "{error}");
    }
    let edits = [
        ("to: On", "to: Onn", 8, "did you mean `On`?"),
        ("transitions", "transitons", 7, "did you mean `transitions`?"),
        ("On: {", "OFF: {", 10, "line 6"),
        ("[a, b,", "[a, A,", 1, "line 1"),
        ("outputs: [lamp]\n", "outputs: [lamp, c]\n", 2, "line 1"),
        ("[lamp]}", "[lamb]}", 10, "did you mean `lamp`?"),
        ("inputs:", "semantics: scna\ninputs:", 1, "did you mean `scan`?"),
        ("inputs:", "version: 2\ninputs:", 1, "upgrade"),
        ("      On:", "\tOn:", 10, "tabs"),
    ];
    for (old, new, line, help) in edits {
        let error = parse(&with_guard("a").replacen(old, new, 1)).unwrap_err();
        assert_eq!(error.excerpt.as_ref().unwrap().line, line, "{error}");
        assert!(error.help[0].contains(help), "{error}");
    }
}

#[test]
fn input_past_a_limit_is_refused() {
    let deep = format!("{}a{}", "(".repeat(5000), ")".repeat(5000));
    let many: Vec<String> = (0..2049).map(|n| format!("x{n}")).collect();
    let bomb: String =
        (1..30).map(|n| format!("k{n}: &a{n} [*a{0}, *a{0}, *a{0}]\n", n - 1)).collect();
    let texts = [
        with_guard(&deep),
        with_guard(&"not ".repeat(5000)),
        with_guard("a").replace("a, b, c", &many.join(", ")),
        format!("name: {}{}", "[".repeat(100), "]".repeat(100)),
        format!("k0: &a0 [x]\n{bomb}"),
    ];
    for text in texts {
        assert!(parse(&text).unwrap_err().message.contains("limit"));
    }
}

#[test]
fn the_compiled_step_agrees_with_a_plain_interpreter() {
    for (model, table) in random_models(200) {
        let (mut at, rng) = (model.start(), &mut Rng::new(1));
        assert_eq!(states_of(&model, &at), table.start);
        for _ in 0..100 {
            let vector = table.vectors[rng.below(table.vectors.len())].clone();
            let expected = plain_step(&model, &states_of(&model, &at), &vector);
            at = model.step(&at, &vector.at_once()).unwrap();
            assert_eq!(Some(states_of(&model, &at)), expected, "{}", model.to_yaml());
        }
    }
}

#[test]
fn a_written_specification_reads_back_the_same() {
    let odd = "name: \"it's: #1\"\ninputs: ['and', 'a\"b', 'x: y', 'null', '1', Off]\noutputs: ['[o]']\nmachines:\n  'm.n':\n    \
               states:\n      'No':\n        transitions: [{to: '~', when: 'not not \"and\" or \"a\"\"b\" xor (\"x: y\" implies \"m.n\".No)'}]\n      \
               '~': {outputs: ['[o]']}\nplant: {p: {exclusive: ['null', '[o]']}, q: {states: {s: {allows: '1'}}}}\n";
    for text in (0..100).map(random_text).chain([odd.to_owned()]) {
        let spec = parse(&text).unwrap();
        let again = parse(&spec.to_yaml()).unwrap();
        assert_eq!(again.behaviour_digest(), spec.behaviour_digest(), "{text}");
        assert_eq!(again.to_yaml(), spec.to_yaml());
    }
}

#[test]
fn damaged_files_give_errors_and_never_panic() {
    let (rng, mut refused) = (&mut Rng::new(7), 0);
    for seed in 0..rounds(3000) {
        let text = damaged(random_text(seed % 20), rng);
        if let Err(error) = parse(&text).and_then(Model::new) {
            assert!(error.to_string().contains("test.yaml:") && !error.help.is_empty(), "{error}");
            refused += 1;
        }
    }
    assert!(refused > 2000);
}
