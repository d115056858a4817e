//! The column of a sequence file that says how long each row's inputs are held.

use text::names::{fold, integer};
use text::{MAX_MILLISECONDS, milliseconds};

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
pub fn unit_of(heading: &str) -> Option<Option<u32>> {
    let mut words = words(heading);
    words.retain(|word| !["bench", "time", "in"].contains(&word.as_str()));
    match &words[..] {
        [wait] if wait == "wait" => Some(None),
        [wait, given] if wait == "wait" => unit(given).map(Some),
        _ => None,
    }
}

/// Whether a heading that names nothing may have been meant for the waits.
pub fn speaks_of_time(heading: &str) -> bool {
    const STEMS: [&str; 9] =
        ["wait", "delay", "hold", "held", "pause", "duration", "dwell", "time", "zeit"];
    words(heading)
        .iter()
        .any(|word| unit(word).is_some() || STEMS.iter().any(|stem| word.contains(stem)))
}

/// A cell, in milliseconds. An error is what was wanted, and what to try.
pub fn wait(text: &str, unit: Option<u32>) -> Result<u32, (&'static str, String)> {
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
