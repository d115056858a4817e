//! Rows of a CSV file of any size, each with its line number and its cells' places.

use std::borrow::Cow;
use std::io::BufRead;
use std::path::{Path, PathBuf};

use crate::{Error, Excerpt, Result, Source, Span, open_decoded};

const MAX_ROW_BYTES: usize = 1 << 20;

pub struct Rows {
    path: PathBuf,
    input: Box<dyn BufRead + Send>,
    after_return: bool,
    lines_read: usize,
    /// The current row, and the line that it begins in.
    pub text: String,
    pub line: usize,
}

impl Rows {
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self::new(path, Box::new(open_decoded(path)?)))
    }

    pub fn of(source: &Source) -> Self {
        Self::new(&source.path, Box::new(std::io::Cursor::new(source.text.clone())))
    }

    fn new(path: &Path, input: Box<dyn BufRead + Send>) -> Self {
        let (path, text) = (path.into(), String::new());
        Self { path, input, after_return: false, lines_read: 0, text, line: 0 }
    }

    /// Moves to the next row; false at the end of the file.
    pub fn advance(&mut self) -> Result<bool> {
        let mut row = std::mem::take(&mut self.text).into_bytes();
        row.clear();
        self.line = self.lines_read + 1;
        let mut more = self.append_line(&mut row)?;
        let found = more || !row.is_empty();
        // A quoted cell may hold line breaks.
        while more && ends_in_quotes(&row) {
            row.push(b' ');
            more = self.append_line(&mut row)?;
        }
        self.text = String::from_utf8(row)
            .unwrap_or_else(|bad| String::from_utf8_lossy(bad.as_bytes()).into());
        if ends_in_quotes(self.text.as_bytes()) {
            self.text.truncate(self.text.floor_char_boundary(200));
            return Err(self
                .error(&(0..1), "a quote in this row is never closed")
                .help("close or remove it"));
        }
        Ok(found)
    }

    fn append_line(&mut self, row: &mut Vec<u8>) -> Result<bool> {
        loop {
            let chunk =
                self.input.fill_buf().map_err(|cause| Error::file("read", &self.path, &cause))?;
            if std::mem::take(&mut self.after_return) && chunk.first() == Some(&b'\n') {
                self.input.consume(1);
                continue;
            }
            let end = chunk.iter().position(|byte| b"\r\n".contains(byte));
            row.extend(chunk[..end.unwrap_or(chunk.len())].iter().filter(|&&byte| byte != 0x1A));
            if row.len() > MAX_ROW_BYTES {
                let message = format!(
                    "{}:{}: the row is over the limit of 1 MB",
                    self.path.display(),
                    self.line
                );
                return Err(Error::input(message).help("look for a quote that is never closed"));
            }
            let used = end.map_or(chunk.len(), |end| end + 1);
            self.after_return = end.is_some_and(|end| chunk[end] == b'\r');
            self.input.consume(used);
            if end.is_some() || used == 0 {
                self.lines_read += 1;
                return Ok(end.is_some());
            }
        }
    }

    /// Where each cell of the row stands.
    pub fn split(&self, delimiter: u8, cells: &mut Vec<Span>) {
        cells.clear();
        let (mut start, mut quoted) = (0, false);
        for (at, byte) in self.text.bytes().enumerate() {
            if byte == delimiter && !quoted {
                cells.push(start..at);
                start = at + 1;
            } else if byte == b'"' && self.text[start..].trim_start().starts_with('"') {
                quoted = !quoted;
            }
        }
        cells.push(start..self.text.len());
    }

    pub fn cell(&self, span: &Span) -> Cow<'_, str> {
        let text =
            self.text[span.clone()].trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        match text.strip_prefix('"').and_then(|text| text.strip_suffix('"')) {
            Some(inner) => inner.trim().replace("\"\"", "\"").into(),
            None => text.into(),
        }
    }

    pub fn error(&self, span: &Span, message: impl Into<String>) -> Error {
        let (file, text) = (self.path.display().to_string(), self.text.clone());
        let span = span.start.min(text.len())..text.ceil_char_boundary(span.end);
        Error::input(message).at(Excerpt { file, line: self.line, text, span })
    }
}

/// A quote opens a cell only at its beginning: `3" pipe` is plain text.
fn ends_in_quotes(row: &[u8]) -> bool {
    if !row.contains(&b'"') {
        return false;
    }
    let (mut quoted, mut may_open) = (false, true);
    for byte in row {
        if *byte == b'"' && (quoted || may_open) {
            (quoted, may_open) = (!quoted, true);
        } else if *byte != b' ' {
            may_open = b",;\t|".contains(byte);
        }
    }
    quoted
}

/// `text` as a cell that a spreadsheet shows as text, never as a formula.
pub fn to_cell(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\'']) { "'" } else { "" };
    if text.contains([',', ';', '|', '"']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}
