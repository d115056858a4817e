//! The one grammar for times, in files and on the command line.

use std::time::Duration;

/// Ten days: two of these fit the `TIME` of a 32-bit PLC.
pub const MAX_MILLISECONDS: u32 = 10 * 24 * 3600 * 1000;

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

/// The same, within a limit that keeps sums of times from overflowing.
pub fn duration(text: &str) -> Result<Duration, String> {
    const YEAR: Duration = Duration::from_secs(366 * 24 * 3600);
    let time = parse_duration(text)?;
    if time > YEAR { Err("write a time of up to a year".to_owned()) } else { Ok(time) }
}

/// Reads a delay or a wait. An error says what to write.
pub fn milliseconds(text: &str) -> Result<u32, String> {
    let time = duration(text)?;
    let whole =
        u32::try_from(time.as_millis()).ok().filter(|_| time.subsec_nanos() % 1_000_000 == 0);
    whole
        .filter(|&whole| whole <= MAX_MILLISECONDS)
        .ok_or_else(|| "write whole milliseconds, up to 10 days".to_owned())
}

/// `1s 500ms`.
pub fn show_time(milliseconds: u32) -> String {
    humantime::format_duration(Duration::from_millis(milliseconds.into())).to_string()
}
