//! The column of a sequence file that says how long each row's inputs are held.

use crate::spec::{MAX_MILLISECONDS, milliseconds};
use crate::text::names::{fold, integer};

const UNITS: [(&[&str], u32); 4] = [
    (&["ms", "msec", "millisecond", "milliseconds"], 1),
    (&["s", "sec", "second", "seconds"], 1000),
    (&["min", "minute", "minutes"], 60_000),
    (&["h", "hour", "hours"], 3_600_000),
];

fn words(heading: &str) -> Vec<String> {
    let words = heading.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(fold).collect()
}

fn unit(word: &str) -> Option<u32> {
    UNITS.iter().find(|unit| unit.0.contains(&word)).map(|unit| unit.1)
}

/// For a heading such as `wait`, `Wait (ms)` or `wait_time_s`: its unit in milliseconds, if it has one.
pub(super) fn unit_of(heading: &str) -> Option<Option<u32>> {
    let mut words = words(heading);
    words.retain(|word| !["bench", "time", "in"].contains(&word.as_str()));
    match &words[..] {
        [wait] if wait == "wait" => Some(None),
        [wait, given] if wait == "wait" => unit(given).map(Some),
        _ => None,
    }
}

/// Whether a heading that names nothing may have been meant for the waits.
pub(super) fn speaks_of_time(heading: &str) -> bool {
    const STEMS: [&str; 9] =
        ["wait", "delay", "hold", "held", "pause", "duration", "dwell", "time", "zeit"];
    words(heading)
        .iter()
        .any(|word| unit(word).is_some() || STEMS.iter().any(|stem| word.contains(stem)))
}

/// A cell, in milliseconds. An error is what was wanted, and what to try.
pub(super) fn wait(text: &str, unit: Option<u32>) -> Result<u32, (&'static str, String)> {
    let number = text.replace(',', ".");
    // `1,500` is either of two numbers.
    let is_ambiguous =
        number.split_once('.').is_some_and(|(whole, rest)| rest.len() == 3 && whole != "0");
    let time = match (unit, integer(text), number.parse::<f64>()) {
        (_, Some(0), _) => Some(0),
        (Some(unit), Some(whole), _) => {
            u32::try_from(whole).ok().and_then(|whole| whole.checked_mul(unit))
        }
        (Some(unit), None, Ok(fraction)) if !is_ambiguous => {
            let time = fraction * f64::from(unit);
            Some(time.round() as u32).filter(|&whole| (f64::from(whole) - time).abs() < 1e-6)
        }
        _ => milliseconds(text).ok(),
    };
    time.filter(|&time| time <= MAX_MILLISECONDS).ok_or_else(|| {
        let help = "write whole milliseconds up to 10 days, such as `400ms` or `1.5s`; a bare number needs \
                    its unit in the heading, as in `wait (ms)`, and no thousands separator";
        ("a time", help.to_owned())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_are_read_as_people_write_them() {
        let read = |heading, cell| wait(cell, unit_of(heading).unwrap()).ok();
        assert_eq!(read("Wait (ms)", "400"), Some(400));
        assert_eq!(read("bench.wait_ms", "400,0"), Some(400));
        assert_eq!(read("WAIT TIME [s]", "0,4"), Some(400));
        assert_eq!(read("wait in min", "2"), Some(120_000));
        assert_eq!(read("wait", "T#1.5s"), Some(1500));
        for (heading, cell) in [
            ("wait", "400"),
            ("wait_s", "1,500"),
            ("wait_ms", "0.5"),
            ("wait_ms", "-1"),
            ("wait_h", "241"),
        ] {
            assert_eq!(read(heading, cell), None, "{heading}: {cell}");
        }
        assert_eq!(unit_of("wait (ticks)"), None);
        assert!(["wait (ticks)", "Delay", "t [ms]", "Wartezeit"].into_iter().all(speaks_of_time));
        assert!(!["step", "comment"].into_iter().any(speaks_of_time));
    }
}
