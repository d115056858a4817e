//! Text as users save it: encodings, YAML with positions, and names.

pub(crate) mod csv;
mod encoding;
pub(crate) mod names;
pub(crate) mod secrets;
mod source;
pub(crate) mod yaml;

pub(crate) use encoding::{CodePage, code_page, open_decoded, prefer_code_page};
pub(crate) use source::{NO_BREAK_SPACES, Source, Span, is_fence, save};

/// Reads a time such as `30ms`, `1.5s`, `8h` or `T#2s`. An error says what to write.
pub(crate) fn duration(text: &str) -> Result<std::time::Duration, String> {
    const YEAR: std::time::Duration = std::time::Duration::from_secs(366 * 24 * 3600);
    let time = adapters::parse_duration(text)?;
    if time > YEAR { Err("write a time of up to a year".to_owned()) } else { Ok(time) }
}

pub(crate) fn sha256(bytes: impl AsRef<[u8]>) -> String {
    use sha2::Digest;
    hex(&sha2::Sha256::digest(bytes))
}

pub(crate) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
