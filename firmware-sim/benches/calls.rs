//! How many calls a second the interpreter makes of a block with six state machines.

use std::time::Instant;

use firmware_sim::{Error, Options, Plc, Program};

const CALLS: u32 = 5_000_000;

/// Six machines of five states, each state with two guards; 18 inputs and 18 outputs.
fn source() -> String {
    let each = |count, text: &dyn Fn(usize) -> String| (0..count).map(text).collect::<String>();
    let machine = |m| {
        let state = |s| {
            let [a, b, c] = [0, 1, 2].map(|k| 3 * m + (s + k) % 3);
            let (next, other) = ((s + 1) % 5, (m + 1) % 6);
            format!(
                "{s}: IF i{a} AND NOT i{b} AND s{other} <> {s} THEN n{m} := {next};
                 ELSIF i{b} AND i{c} AND NOT i{a} THEN n{m} := 0; END_IF;\n"
            )
        };
        format!("CASE s{m} OF {} END_CASE;\n", each(5, &state))
    };
    format!(
        "FUNCTION_BLOCK Logic VAR_INPUT {} END_VAR VAR_OUTPUT {} END_VAR VAR {} END_VAR
         {} {} {} END_FUNCTION_BLOCK
         PROGRAM Main VAR logic : Logic; n : DINT; noise : LWORD := 1; END_VAR
         FOR n := 1 TO {CALLS} DO
             noise := noise * 6364136223846793005 + 1442695040888963407;
             logic({});
         END_FOR;
         END_PROGRAM",
        each(18, &|k| format!("i{k} : BOOL;")),
        each(18, &|k| format!("o{k} : BOOL;")),
        each(6, &|m| format!("s{m}, n{m} : INT;")),
        each(6, &machine),
        each(6, &|m| format!("s{m} := n{m};")),
        each(18, &|k| format!("o{k} := s{0} = {1} OR s{0} = 4;", k / 3, k % 3 + 1)),
        each(18, &|k| format!("i{k} := noise.{},", 40 + k)),
    )
}

fn main() -> Result<(), Error> {
    let program = Program::compile(&source())?;
    let mut options = Options::default();
    options.watchdog = u64::MAX;
    options.period = std::time::Duration::MAX;
    let began = Instant::now();
    // All the calls are in the first scan, which `start` runs.
    let plc = Plc::start(program, options)?;
    let rate = f64::from(CALLS) / began.elapsed().as_secs_f64();
    plc.fault().map_or(Ok(()), Err)?;
    println!("{rate:.0} calls a second");
    Ok(())
}
