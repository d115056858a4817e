//! Reads and writes text files, and points errors into them.

use std::fs::File;
use std::io::{Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use crate::{Error, Excerpt, Result, open_decoded};

/// Bytes of a [`Source`].
pub type Span = Range<usize>;

const MAX_BYTES: u64 = 16 << 20;
/// What a web page or a word processor leaves in pasted text. They are read as plain spaces.
pub const NO_BREAK_SPACES: [char; 2] = ['\u{a0}', '\u{202f}'];

/// Whether a line opens or closes a Markdown code block, as pasted text may.
pub fn is_fence(line: &str) -> bool {
    line.trim().strip_prefix("```").is_some_and(|rest| rest.chars().all(char::is_alphanumeric))
}

/// A file's text, with every line ending in a line feed.
#[derive(Debug, Clone, Default)]
pub struct Source {
    pub path: PathBuf,
    pub text: String,
}

impl Source {
    pub fn new(path: impl Into<PathBuf>, text: &str) -> Self {
        // Old editors end a file with Ctrl-Z.
        let text = text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n");
        Self { path: path.into(), text }
    }

    pub fn read(path: &Path) -> Result<Self> {
        Self::read_up_to(path, MAX_BYTES >> 20)
    }

    pub fn read_up_to(path: &Path, megabytes: u64) -> Result<Self> {
        let mut bytes = Vec::new();
        let read = open_decoded(path)?.take((megabytes << 20) + 1).read_to_end(&mut bytes);
        read.map_err(|cause| Error::file("read", path, &cause))?;
        if bytes.len() as u64 > megabytes << 20 {
            return Err(Error::input(format!(
                "{} is over the limit of {megabytes} MB",
                path.display()
            ))
            .help("check that this is the file you meant"));
        }
        let text = String::from_utf8_lossy(&bytes).replace(NO_BREAK_SPACES, " ");
        let mut source = Self::new(path, &text);
        source.drop_fences();
        Ok(source)
    }

    /// Empties the two lines of a Markdown fence around the whole text; line numbers stay.
    fn drop_fences(&mut self) {
        let mut lines = self.text.trim().lines();
        if let (Some(first), Some(last)) = (lines.next(), lines.next_back())
            && is_fence(first)
            && is_fence(last)
        {
            let inner = self.text.trim_end().strip_suffix(last).unwrap_or_default();
            self.text = inner.replacen(first, "", 1);
        }
    }

    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    pub fn line_of(&self, offset: usize) -> usize {
        self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
    }

    pub fn excerpt(&self, span: &Span) -> Excerpt {
        let start = self.text.floor_char_boundary(span.start.min(self.text.trim_end().len()));
        let from = self.text[..start].rfind('\n').map_or(0, |at| at + 1);
        let to = self.text[start..].find('\n').map_or(self.text.len(), |at| start + at);
        let end = self.text.ceil_char_boundary(span.end.clamp(start, to));
        Excerpt {
            file: self.path.display().to_string(),
            line: self.line_of(start),
            text: self.text[from..to].to_owned(),
            span: start - from..end - from,
        }
    }

    pub fn error(&self, span: &Span, message: impl Into<String>) -> Error {
        Error::input(message).at(self.excerpt(span))
    }
}

/// Writes a file whole or not at all, making its folder if need be.
pub fn save(path: &Path, text: &str) -> Result<()> {
    let write = || {
        // Renaming would replace a link, or a device such as /dev/stdout, by a plain file.
        if path.symlink_metadata().is_ok_and(|found| !found.is_file()) {
            return std::fs::write(path, text);
        }
        std::fs::create_dir_all(path.parent().unwrap_or(Path::new("")))?;
        let draft = path.with_added_extension(format!("{}.part", std::process::id()));
        let mut file = File::create(&draft)?;
        let written = file.write_all(text.as_bytes()).and_then(|()| file.sync_all());
        written.and_then(|()| std::fs::rename(&draft, path)).inspect_err(|_| {
            let _ = std::fs::remove_file(&draft);
        })
    };
    write().map_err(|cause| Error::file("write", path, &cause))
}
