//! From a place in the compiled text back to the user's own.

use text::{Error, Source, Span};

/// Where a stretch of the text came from.
#[derive(Clone, Default)]
pub(crate) struct Mark {
    pub from: usize,
    pub file: usize,
    pub line: usize,
    /// Such as `Main, rung 3`.
    pub place: String,
    /// It is the user's own text, line for line.
    pub is_verbatim: bool,
}

#[derive(Default)]
pub(crate) struct Text {
    pub code: String,
    pub marks: Vec<Mark>,
}

/// A piece of code, and where the user has it.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Place {
    /// Among [`Origins::files`].
    pub file: usize,
    pub line: usize,
    /// Such as `Main, rung 3`. Empty in a text file.
    pub part: String,
    /// As it was compiled: names that a reader has written stand between backquotes.
    pub code: String,
}

impl Place {
    /// Whether the user wrote or drew it. The rest is what a reader needs to run a diagram or a chart.
    pub fn is_the_users(&self) -> bool {
        let code = self.code.trim_start_matches("NOT ").trim_start_matches('(');
        let Some((name, rest)) = code.strip_prefix('`').and_then(|code| code.split_once('`'))
        else {
            return true;
        };
        let member = rest.strip_prefix('.').and_then(|rest| rest.split([' ', ')', ',']).next());
        !name.starts_with("wire ")
            && name != "first scan"
            && !matches!(member, Some("X" | "T" | "`_X`" | "`was`" | "`again`"))
    }

    /// The code, for a message.
    pub fn shown(&self) -> String {
        let name = |(number, piece): (usize, &str)| {
            if number % 2 == 1 && piece.starts_with("wire ") {
                "...".to_owned()
            } else {
                piece.to_owned()
            }
        };
        let code: String = self.code.split('`').enumerate().map(name).collect();
        if code.chars().count() > 60 { format!("{code:.57}...") } else { code }
    }
}

/// The text that was compiled, and the files that it came from.
pub struct Origins {
    pub(crate) text: Text,
    pub files: Vec<Source>,
}

impl Origins {
    pub fn text(&self) -> &str {
        &self.text.code
    }

    /// The mark that a byte of the compiled text stands under, and where its stretch ends.
    fn mark_at(&self, byte: usize) -> (&Mark, usize) {
        let Text { code, marks } = &self.text;
        let next = marks.partition_point(|mark| mark.from <= byte);
        (&marks[next - 1], marks.get(next).map_or(code.len(), |next| next.from))
    }

    /// Where each stretch of the compiled text came from.
    pub fn places(&self, spans: impl Iterator<Item = Span>) -> Vec<Place> {
        let breaks: Vec<usize> = self.text.code.match_indices('\n').map(|found| found.0).collect();
        let line_of = |byte: usize| breaks.partition_point(|&at| at < byte);
        let place = |span: Span| {
            let mark = self.mark_at(span.start).0;
            let within =
                if mark.is_verbatim { line_of(span.start) - line_of(mark.from) } else { 0 };
            let words: Vec<&str> = self.text.code[span].split_whitespace().take(40).collect();
            Place {
                file: mark.file,
                line: mark.line + within,
                part: mark.place.clone(),
                code: words.join(" "),
            }
        };
        spans.map(place).collect()
    }

    pub fn explain(&self, error: iec::error::Error) -> Error {
        let plain = Error::input(error.message).help(error.help);
        let Some(span) = error.span else { return plain };
        let (code, (mark, end)) = (&self.text.code, self.mark_at(span.start));
        if !mark.is_verbatim {
            return self.at(mark, plain);
        }
        let piece = Source { path: <_>::default(), text: code[mark.from..end].to_owned() };
        let mut excerpt = piece.excerpt(&(span.start - mark.from..span.end - mark.from));
        excerpt.line += mark.line - 1;
        self.at(mark, plain.at(excerpt))
    }

    /// Names the file and the place. An error that quotes no line yet quotes the mark's.
    pub(crate) fn at(&self, mark: &Mark, mut error: Error) -> Error {
        let file = &self.files[mark.file];
        if !mark.place.is_empty() {
            error.message = format!("in {}: {}", mark.place, error.message);
        }
        let mut excerpt = error.excerpt.take().map(|excerpt| *excerpt).unwrap_or_else(|| {
            let line = file.text.lines().nth(mark.line.saturating_sub(1)).unwrap_or("").trim();
            let text: String = line.chars().take(120).collect();
            text::Excerpt { file: String::new(), line: mark.line, span: 0..text.len(), text }
        });
        excerpt.file = file.path.display().to_string();
        error.at(excerpt)
    }
}
