//! The values of number and duration literals. All text here is in upper case, without `_`.

/// `12` or `16#FF`.
pub(super) fn integer(text: &str) -> Option<u64> {
    match text.split_once('#') {
        Some((base @ ("2" | "8" | "10" | "16"), digits)) => {
            u64::from_str_radix(digits, base.parse().ok()?).ok()
        }
        _ => text.parse().ok(),
    }
}

const UNITS: [(&str, i128); 7] = [
    ("MS", 1_000_000),
    ("US", 1_000),
    ("NS", 1),
    ("D", 86_400_000_000_000),
    ("H", 3_600_000_000_000),
    ("M", 60_000_000_000),
    ("S", 1_000_000_000),
];

/// The nanoseconds of `1H30M` or `-1.5S`.
pub(super) fn duration(text: &str) -> Option<i64> {
    let mut rest = text.strip_prefix(['-', '+']).unwrap_or(text);
    let mut total: i128 = 0;
    loop {
        let (number, tail) = rest.split_at(rest.find(char::is_alphabetic)?);
        let (tail, unit) =
            UNITS.iter().find_map(|&(name, n)| Some((tail.strip_prefix(name)?, n)))?;
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let digits: i128 = format!("{whole}{fraction}").parse().ok()?;
        let scale = 10i128.checked_pow(fraction.len().try_into().ok()?)?;
        total = total.checked_add(digits.checked_mul(unit)? / scale)?;
        rest = tail;
        if rest.is_empty() {
            return (if text.starts_with('-') { -total } else { total }).try_into().ok();
        }
    }
}
