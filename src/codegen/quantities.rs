//! How the harness hands over numbers and time.

use spec::Spec;

use crate::identifiers::ELAPSED;
use crate::{Code, Identifiers, Layout, comment};

fn keeps_time(names: &Identifiers, layout: &Layout) -> bool {
    names.takes_time && !layout.is_told_time
}

pub(crate) fn variables(
    spec: &Spec,
    names: &Identifiers,
    layout: &Layout,
) -> impl Iterator<Item = String> {
    let clock = ["bench_clock : TON;", "bench_before : TIME;", "bench_passed : DINT;"];
    let clock = keeps_time(names, layout).then_some(clock).into_iter().flatten();
    clock
        .chain((!spec.outputs.numbers.is_empty()).then_some("bench_number : DWORD;"))
        .map(str::to_owned)
}

fn converted(from: &str, to: &str, value: String) -> String {
    if from == to { value } else { format!("{from}_TO_{to}({value})") }
}

fn number_at(layout: &Layout, word: usize) -> String {
    let [high, low] = [word, word + 1].map(|word| layout.taken(word));
    format!("DWORD_TO_DINT(SHL(WORD_TO_DWORD({high}), 16) OR WORD_TO_DWORD({low}))")
}

/// The logic's numeric inputs and its time, after any code that they need.
pub(crate) fn arguments(
    code: &mut Code,
    spec: &Spec,
    names: &Identifiers,
    layout: &Layout,
) -> Vec<String> {
    let argument = |(earlier, number): (usize, &signals::Number)| {
        let value = number_at(layout, layout.bit_words[0] + 2 * earlier);
        format!(
            "{} := {}",
            names.inputs[number.signal],
            converted("DINT", names.types[0][earlier], value)
        )
    };
    let mut arguments: Vec<String> = spec.inputs.numbers.iter().enumerate().map(argument).collect();
    if keeps_time(names, layout) {
        code.line(format!(
            "bench_clock(IN := TRUE, PT := T#10d); {}",
            comment("the standard has no other clock")
        ));
        // Runtimes differ on the unit of TIME_TO_DINT, so the milliseconds are counted off.
        code.line("bench_passed := 0;");
        for unit in [100_000, 300, 1] {
            code.block(
                format!("WHILE bench_clock.ET >= bench_before + T#{unit}ms DO"),
                "END_WHILE;",
                |code| {
                    code.line(format!("bench_before := bench_before + T#{unit}ms;"));
                    code.line(format!("bench_passed := bench_passed + {unit};"));
                },
            );
        }
        code.block("IF bench_before > T#1h THEN", "END_IF;", |code| {
            code.line("bench_clock(IN := FALSE);");
            code.line("bench_clock(IN := TRUE);");
            code.line("bench_before := T#0ms;");
        });
        arguments.push(format!("{ELAPSED} := bench_passed"));
    } else if names.takes_time {
        arguments.push(format!("{ELAPSED} := {}", number_at(layout, layout.input_words - 2)));
    }
    arguments
}

pub(crate) fn pass_on(code: &mut Code, spec: &Spec, names: &Identifiers, layout: &Layout) {
    for (earlier, number) in spec.outputs.numbers.iter().enumerate() {
        let value = format!("bench_logic.{}", names.outputs[number.signal]);
        let high = layout.bit_words[1] + 2 * earlier;
        code.line(format!(
            "bench_number := DINT_TO_DWORD({});",
            converted(names.types[1][earlier], "DINT", value)
        ));
        code.line(format!("bench_outputs_{high} := DWORD_TO_WORD(SHR(bench_number, 16));"));
        code.line(format!(
            "bench_outputs_{} := DWORD_TO_WORD(bench_number AND DWORD#16#FFFF);",
            high + 1
        ));
    }
}
