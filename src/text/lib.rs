//! Text in both directions: files as users save them, and errors and progress for them to read.
//!
//! It must never know what a PLC or a specification is.

pub mod archive;
pub mod count;
pub mod csv;
mod encoding;
mod error;
pub mod names;
pub mod progress;
mod secrets;
mod source;
mod time;
pub mod xml;
pub mod yaml;

pub use encoding::{CodePage, code_page, open_decoded, prefer_code_page};
pub use error::{Error, ErrorKind, Excerpt, Result};
pub use source::{NO_BREAK_SPACES, Source, Span, is_fence, save};
pub use time::{MAX_MILLISECONDS, duration, milliseconds, parse_duration, show_time};

pub fn sha256(bytes: impl AsRef<[u8]>) -> String {
    use sha2::Digest;
    hex(&sha2::Sha256::digest(bytes))
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
