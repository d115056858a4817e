//! The one grammar for times, in files and on the command line.

use std::time::Duration;

/// Reads a time such as `30ms`, `1.5s`, `1,5s`, `8h` or `TIME#1m_30s`. An error says what to write.
pub fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    let text = text.trim().to_lowercase();
    let prefixes = ["t#", "time#", "lt#", "ltime#"];
    let text = prefixes.iter().find_map(|prefix| text.strip_prefix(prefix)).unwrap_or(&text);
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    if text.split_once(',').is_some_and(|(whole, rest)| digits(rest) == 3 && whole != "0") {
        return Err("that comma may mark decimals or thousands: write `1.5s` or `1500s`");
    }
    let splits_a_number = |(before, after): (&str, &str)| {
        before.ends_with(|c: char| c.is_ascii_digit()) && ![0, 3].contains(&digits(after))
    };
    if text.split(' ').zip(text.split(' ').skip(1)).any(splits_a_number) {
        return Err("write the number with no space in it");
    }
    humantime::parse_duration(&text.replace('_', "").replace(',', "."))
        .map_err(|_| "write a number and its unit, such as 30ms, 2s or 8h")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_taken_as_people_type_them() {
        for text in ["90s", "1,5m", "1.5 min", "T#1m30s", "TIME#1m_30s", "lt#90_000MS", " 1m 30s "]
        {
            assert_eq!(parse_duration(text), Ok(Duration::from_secs(90)), "{text}");
        }
        assert_eq!(parse_duration("0,250s"), Ok(Duration::from_millis(250)));
        assert!(parse_duration("1,500ms").unwrap_err().contains("comma"));
        assert!(parse_duration("1 5s").unwrap_err().contains("space"));
        assert!(parse_duration("90").unwrap_err().contains("unit"));
    }
}
