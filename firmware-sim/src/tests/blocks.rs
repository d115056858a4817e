use std::time::Duration;

use super::{Rig, program};
use crate::shared::until_next_scan;

/// The output of `call` in scans 10 ms apart. Each input digit gives `a` (1) and `b` (2).
fn trace(block: &str, call: &str, inputs: &str) -> String {
    let vars = format!("a AT %IX0.0 : BOOL; b AT %IX0.1 : BOOL; q : BOOL; x : {block};");
    let mut rig = Rig::new(&program(
        &vars,
        &format!("r := -1; {call}; IF r < 0 THEN r := TO_LINT(q); END_IF"),
    ));
    let scan = |(digit, now): (u8, u64)| {
        let digit = u64::from(digit - b'0');
        rig.set("%IX0.0", digit & 1).set("%IX0.1", digit >> 1).scan_at(now * 10).unwrap();
        rig.get("%QL0").to_string()
    };
    inputs.bytes().zip(0..).map(scan).collect()
}

#[test]
fn timers_follow_their_timing_diagrams() {
    let inputs = "01101111100100000";
    let output = "x(IN := a, PT := T#30ms, Q => q)";
    assert_eq!(trace("TON", output, inputs), "00000001100000000");
    assert_eq!(trace("TOF", output, inputs), "01111111111111100");
    assert_eq!(trace("TP", output, inputs), "01110000000111000");
    let elapsed = "x(IN := a, PT := T#30ms); r := TIME_TO_LINT(x.ET) / 10";
    assert_eq!(trace("TON", elapsed, inputs), "00100123300000000");
    assert_eq!(trace("TOF", elapsed, inputs), "00000000001001233");
    assert_eq!(trace("TP", elapsed, inputs), "00123333300012000");
}

#[test]
fn edges_last_one_scan_and_latches_keep_their_priority() {
    assert_eq!(trace("R_TRIG", "x(CLK := a, Q => q)", "110110"), "100100");
    assert_eq!(trace("F_TRIG", "x(CLK := a, Q => q)", "011001"), "000100");
    assert_eq!(trace("SR", "x(S1 := a, R := b, Q1 => q)", "010230"), "011011");
    assert_eq!(trace("RS", "x(SET := a, RESET1 := b, NOT Q1 => q)", "010230"), "100111");
}

#[test]
fn counters_count_edges() {
    assert_eq!(trace("CTU", "x(CU := a, R := b, PV := 2, Q => q)", "1101012"), "0001110");
    assert_eq!(trace("CTD", "x(CD := a, LD := b, PV := 2, CV => r)", "2110101"), "2111000");
    assert_eq!(trace("CTUD", "x(CU := a, CD := b, CV => r)", "1010302"), "1122221");
}

#[test]
fn a_late_scan_does_not_delay_the_ones_after_it() {
    let ms = Duration::from_millis;
    assert_eq!(until_next_scan(ms(13), ms(10)), ms(7));
    assert_eq!(until_next_scan(ms(1_000_049), ms(10)), ms(1));
    assert_eq!(until_next_scan(ms(1), Duration::MAX), Duration::MAX - ms(1));
}
