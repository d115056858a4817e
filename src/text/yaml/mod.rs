//! YAML as a tree of text that knows its place in the file.
//!
//! Scalars stay text until a reader asks for a type, so a state called `Off` or `No` keeps its name.

mod parse;

use std::rc::Rc;
use std::time::Duration;

use super::names::{fold, suggest, truth};
use super::{Source, Span};
use crate::{Error, Result};

pub use parse::parse;

#[derive(Debug, Clone)]
enum Value<'s> {
    Empty,
    Text(Rc<str>),
    List(Rc<[Node<'s>]>),
    Map(Rc<[(Node<'s>, Node<'s>)]>),
}

#[derive(Debug, Clone)]
pub struct Node<'s> {
    pub source: &'s Source,
    pub span: Span,
    value: Value<'s>,
}

impl<'s> Node<'s> {
    pub fn error(&self, message: impl Into<String>) -> Error {
        self.source.error(&self.span, message)
    }

    /// This node's text repeats the one at `earlier`.
    pub fn duplicate(&self, earlier: &Span) -> Error {
        let line = self.source.line_of(earlier.start);
        self.error(format!("duplicate `{}`", self.text().unwrap_or_default())).help(format!(
            "it is already given in line {line} (letter case does not count); rename or remove one"
        ))
    }

    fn expected(&self, what: &str, help: &str) -> Error {
        let found = match &self.value {
            Value::Empty => "nothing".to_owned(),
            Value::Text(text) => format!("`{}`", text.chars().take(60).collect::<String>()),
            Value::List(_) => "a list".to_owned(),
            Value::Map(_) => "keys and values".to_owned(),
        };
        self.error(format!("expected {what}, found {found}")).help(help)
    }

    pub fn is_empty(&self) -> bool {
        matches!(self.value, Value::Empty)
    }

    pub fn is_map(&self) -> bool {
        matches!(self.value, Value::Map(_))
    }

    pub fn text(&self) -> Result<&str> {
        match &self.value {
            Value::Text(text) => Ok(text.trim()),
            _ => Err(self.expected("a name or a value", "write one here, in quotes if need be")),
        }
    }

    /// With the white space at its ends.
    pub fn verbatim(&self) -> Result<&str> {
        if let Value::Text(text) = &self.value { Ok(text) } else { self.text() }
    }

    /// The items of a list. A lone value is a list of one, and nothing is a list of none.
    pub fn items(&self) -> &[Self] {
        match &self.value {
            Value::List(items) => items,
            _ if self.is_null() => &[],
            _ => std::slice::from_ref(self),
        }
    }

    /// Nothing, or the word that YAML writers put for it.
    fn is_null(&self) -> bool {
        self.is_empty() || matches!(&self.value, Value::Text(text) if &**text == "null")
    }

    pub fn entries(&self) -> Result<&[(Self, Self)]> {
        match &self.value {
            Value::Map(entries) => Ok(entries),
            _ if self.is_null() => Ok(&[]),
            _ => Err(self.expected(
                "keys and values",
                "write `key: value`, with a space after the colon and no dash before the key",
            )),
        }
    }

    /// The value of `key`, if this is a map that has it.
    pub fn get(&self, key: &str) -> Option<&Self> {
        let is_it = |found: &Self| found.text().is_ok_and(|found| key_form(found) == key);
        let Value::Map(entries) = &self.value else { return None };
        entries.iter().find(|entry| is_it(&entry.0)).map(|entry| &entry.1)
    }

    /// Checks that this is a map with no keys but `known`; `what` names it in messages.
    pub fn keys(&self, what: &str, known: &[&str]) -> Result<()> {
        let mut seen: Vec<(String, &Span)> = Vec::new();
        for (key, value) in self.entries()? {
            let (text, form) = (key.text()?, key_form(key.text()?));
            let before = self.source.text[..key.span.start].strip_suffix(',').unwrap_or_default();
            let is_digit = |c: char| c.is_ascii_digit();
            if value.is_empty() && text.starts_with(is_digit) && before.ends_with(is_digit) {
                let error = key.error("between braces, YAML ends a value at its decimal comma");
                return Err(error.help("write a decimal point, as in `1.5s`"));
            }
            if !known.contains(&form.as_str()) {
                let error = key.error(format!("unknown key `{text}` in {what}"));
                return Err(error.help(suggest(text, known.iter().copied())));
            }
            if let Some((_, earlier)) = seen.iter().find(|earlier| earlier.0 == form) {
                return Err(key.duplicate(earlier));
            }
            seen.push((form, &key.span));
        }
        Ok(())
    }

    /// The value of a key that must be there; `example` shows how to write it.
    pub fn require(&self, key: &str, example: &str) -> Result<&Self> {
        self.get(key).ok_or_else(|| {
            self.error(format!("`{key}` is missing")).help(format!("add it, as in `{example}`"))
        })
    }

    /// The value of `key` as `read` takes it, if the key is there.
    pub fn optional<'n, T>(
        &'n self,
        key: &str,
        read: impl FnOnce(&'n Self) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    pub fn boolean(&self) -> Result<bool> {
        truth(self.text()?).ok_or_else(|| self.expected("true or false", "write one of the two"))
    }

    pub fn number(&self, range: std::ops::RangeInclusive<u64>) -> Result<u64> {
        self.text()?.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| {
            let help = format!("write one from {} to {}", range.start(), range.end());
            self.expected("a whole number", &help)
        })
    }

    pub fn integer(&self) -> Result<i32> {
        super::names::integer(self.text()?).ok_or_else(|| {
            self.expected(
                "a whole number",
                "write one that fits 32 bits; for fractions, count in a smaller unit",
            )
        })
    }

    pub fn milliseconds(&self) -> Result<u32> {
        crate::milliseconds(self.text()?).map_err(|help| self.expected("a time", &help))
    }

    pub fn duration(&self) -> Result<Duration> {
        super::duration(self.text()?).map_err(|help| self.expected("a time", &help))
    }

    /// One of the words in `choices`; `what` names them in messages.
    pub fn choice<T: Copy>(&self, what: &str, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        let found = choices.iter().find(|choice| choice.0 == key_form(text));
        found.map(|choice| choice.1).ok_or_else(|| {
            let help = suggest(text, choices.iter().map(|choice| choice.0));
            self.error(format!("unknown {what} `{text}`")).help(help)
        })
    }

    /// Refuses a file whose format, given under `key`, is newer than `newest`.
    pub fn check_version(&self, key: &str, newest: u64) -> Result<()> {
        let Some(node) = self.get(key) else { return Ok(()) };
        match node.number(1..=u64::from(u32::MAX))? {
            version if version <= newest => Ok(()),
            version => Err(node
                .error(format!("format version {version} is newer than this scanbench reads"))
                .help(format!("upgrade scanbench; this one reads up to version {newest}"))),
        }
    }

    /// The place in the file of bytes `part` of this node's text.
    pub fn span_of(&self, part: &Span) -> Span {
        let raw = self.source.text.get(self.span.clone()).unwrap_or_default();
        let text = self.text().unwrap_or_default();
        if let Some(at) = raw.find(text) {
            return self.span.start + at + part.start..self.span.start + at + part.end;
        }
        // Folded lines or escapes: look for the part alone.
        let word = text.get(part.clone()).filter(|word| !word.is_empty());
        let found = word.and_then(|word| Some((self.span.start + raw.find(word)?, word.len())));
        found.map_or(self.span.clone(), |(at, length)| at..at + length)
    }
}

/// Keys ignore letter case, and take `_` for `-`.
pub fn key_form(key: &str) -> String {
    fold(key).replace('_', "-")
}

/// `text` as a scalar that any YAML reader takes for that text, in a block or between brackets.
pub fn quoted(text: &str) -> String {
    let harmless = |c: char| c.is_alphanumeric() || "_-. ()".contains(c);
    let plain = text.starts_with(|c: char| c.is_alphabetic() || "_(".contains(c))
        && text.chars().all(harmless)
        && !text.ends_with(' ')
        && !["null", "true", "false", "yes", "no", "on", "off"].contains(&fold(text).as_str());
    if plain {
        text.to_owned()
    } else if text.chars().any(char::is_control) {
        serde_json::Value::from(text).to_string()
    } else {
        format!("'{}'", text.replace('\'', "''"))
    }
}

/// `[a, b, c]`.
pub fn list<'a>(items: impl IntoIterator<Item = &'a str>) -> String {
    format!("[{}]", items.into_iter().map(quoted).collect::<Vec<_>>().join(", "))
}

/// `text` nested one level deeper.
pub fn indented(text: &str) -> String {
    text.lines().map(|line| format!("  {line}\n")).collect()
}
