//! Builds the tree from the parser's events. The only place that knows the YAML crate.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use saphyr_parser::{Event, Marker, Parser, ScalarStyle, ScanError};

use super::{Node, Value};
use crate::names::fold;
use crate::{Error, Result, Source, Span};

const MAX_DEPTH: usize = 32;
/// Aliases count in full each time, so a small file cannot unfold into a huge one.
const MAX_NODES: usize = 2_000_000;
/// What word processors make of the hyphen before a list's item.
const FALSE_DASHES: [char; 4] = ['\u{2013}', '\u{2014}', '\u{2212}', '\u{2022}'];

pub fn parse(source: &Source) -> Result<Node<'_>> {
    let starts = source.text.match_indices('\n').map(|(at, _)| at + 1);
    let mut reader = Reader {
        source,
        parser: Parser::new_from_str(&source.text),
        line_starts: std::iter::once(0).chain(starts).collect(),
        last: (0, 0, 0),
        previous_end: 0,
        anchors: FxHashMap::default(),
        nodes: 0,
    };
    let mut document: Option<Node<'_>> = None;
    loop {
        match reader.next()? {
            (Event::StreamEnd, _) => break,
            (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
            (event, span) => {
                let node = reader.node(event, span, 0)?;
                if node.is_empty() {
                    continue;
                }
                if document.is_some() {
                    return Err(node.error("a second YAML document").help("keep one to a file"));
                }
                document = Some(node);
            }
        }
    }
    document.ok_or_else(|| {
        source.error(&(0..0), "the file is empty").help("check that this is the file you meant")
    })
}

struct Reader<'s> {
    source: &'s Source,
    parser: Parser<'s, saphyr_parser::StrInput<'s>>,
    line_starts: Vec<usize>,
    /// Line, column and offset of the last marker, so that a long line is walked once.
    last: (usize, usize, usize),
    previous_end: usize,
    anchors: FxHashMap<usize, (Node<'s>, usize)>,
    nodes: usize,
}

impl<'s> Reader<'s> {
    fn offset(&mut self, marker: &Marker) -> usize {
        let text = &self.source.text;
        let (line, column) = (marker.line(), marker.col());
        let Some(&line_start) = self.line_starts.get(line.saturating_sub(1)) else {
            return text.len();
        };
        let offset = match self.last {
            (same, seen, at) if same == line && seen > column => {
                text[..at].char_indices().rev().nth(seen - column - 1).map_or(0, |found| found.0)
            }
            (same, seen, at) => {
                let (seen, at) = if same == line { (seen, at) } else { (0, line_start) };
                let found = text[at..].char_indices().nth(column - seen);
                found.map_or(text.len(), |found| at + found.0)
            }
        };
        self.last = (line, column, offset);
        offset
    }

    fn next(&mut self) -> Result<(Event<'s>, Span)> {
        match self.parser.next_event() {
            None => Ok((Event::StreamEnd, 0..0)),
            Some(Err(error)) => Err(self.syntax(&error)),
            Some(Ok((event, span))) => {
                Ok((event, self.offset(&span.start)..self.offset(&span.end)))
            }
        }
    }

    fn syntax(&mut self, error: &ScanError) -> Error {
        let mut at = self.offset(error.marker());
        // The parser blames the value before a tab; the user needs the tab's own line.
        if error.info().contains("found a tab") {
            at += self.source.text[at..].find('\t').unwrap_or(0);
        }
        let starts = self.line_starts.iter().rev().filter(|&&start| start <= at);
        if let Some(error) = starts.take(2).find_map(|&start| false_dash(self.source, start)) {
            return error;
        }
        let excerpt = self.source.excerpt(&(at..at + 1));
        let begins_value = |signs: &[char]| {
            let mut values = excerpt.text.split(':').skip(1);
            values.any(|value| value.trim_start().starts_with(signs))
        };
        let help = if begins_value(&['!']) {
            return Self::unquoted_not(self.source, &(at..at + 1));
        } else if excerpt.text.contains('\t') {
            "indent with spaces: YAML takes no tabs"
        } else if begins_value(&['"']) {
            "where a quoted name is only part of a guard, put the whole guard in single quotes"
        } else {
            "check the indentation and the brackets here and in the lines above; \
             put text that holds `: ` or ` #` in quotes"
        };
        Error::input(format!("not valid YAML: {}", error.info())).at(excerpt).help(help)
    }

    fn unquoted_not(source: &Source, span: &Span) -> Error {
        source
            .error(span, "YAML reads a leading `!` as a tag, so the negation would be lost")
            .help("write `not` for `!`, or put the whole guard in quotes")
    }

    fn node(&mut self, event: Event<'s>, span: Span, depth: usize) -> Result<Node<'s>> {
        let source = self.source;
        let nodes_before = self.nodes;
        self.grow(1, &span)?;
        if depth > MAX_DEPTH {
            let message = format!("nested deeper than the limit of {MAX_DEPTH} levels");
            return Err(source.error(&span, message).help("check the brackets"));
        }
        if let Event::Scalar(.., Some(tag)) | Event::SequenceStart(_, Some(tag)) = &event
            && !tag.is_yaml_core_schema()
        {
            let from = self.previous_end.min(span.start);
            let at = source.text[from..].find('!').map_or(span.start, |at| from + at);
            let length = source.text[at..].find([' ', ',', '}', '\n']).unwrap_or(1);
            return Err(Self::unquoted_not(source, &(at..at + length)));
        }
        if let Event::Scalar(text, ScalarStyle::Plain, ..) = &event
            && text.starts_with(FALSE_DASHES)
            && let Some(error) = false_dash(source, span.start)
        {
            return Err(error);
        }
        self.previous_end = span.end;
        let (value, anchor) = match event {
            Event::Scalar(text, style, anchor, _) => {
                let empty = style == ScalarStyle::Plain && matches!(&*text, "" | "~");
                (if empty { Value::Empty } else { Value::Text(text.into()) }, anchor)
            }
            Event::SequenceStart(anchor, _) => (Value::List(self.children(depth)?.into()), anchor),
            Event::MappingStart(anchor, _) => (Value::Map(pairs(self.children(depth)?)?), anchor),
            Event::Alias(anchor) => {
                let Some((node, size)) = self.anchors.get(&anchor).cloned() else {
                    let error = source.error(&span, "this alias stands inside its own anchor");
                    return Err(error.help("write the value out"));
                };
                self.grow(size, &span)?;
                return Ok(node);
            }
            _ => {
                return Err(source
                    .error(&span, "the file ends too early")
                    .help("close the brackets"));
            }
        };
        let node = Node { source, span, value };
        if anchor != 0 {
            self.anchors.insert(anchor, (node.clone(), self.nodes - nodes_before));
        }
        Ok(node)
    }

    fn children(&mut self, depth: usize) -> Result<Vec<Node<'s>>> {
        let mut children = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd | Event::MappingEnd, _) => return Ok(children),
                (event, span) => children.push(self.node(event, span, depth + 1)?),
            }
        }
    }

    fn grow(&mut self, nodes: usize, span: &Span) -> Result<()> {
        self.nodes += nodes;
        if self.nodes > MAX_NODES {
            let message = "the file holds more than the limit of 2,000,000 values";
            return Err(self.source.error(span, message).help("split the model"));
        }
        Ok(())
    }
}

/// An error if the text at `start`, after any spaces, is a list's item with the wrong dash.
fn false_dash(source: &Source, start: usize) -> Option<Error> {
    let line = source.text[start..].trim_start_matches(' ');
    let dash = line.chars().next().filter(|dash| FALSE_DASHES.contains(dash))?;
    let at = source.text.len() - line.len();
    line[dash.len_utf8()..].starts_with([' ', '\t']).then(|| {
        source
            .error(
                &(at..at + dash.len_utf8()),
                format!("this item begins with `{dash}`, which is not a hyphen"),
            )
            .help("type `-` in its place; word processors change it, so use a plain text editor")
    })
}

/// Pairs up keys and values, refusing a key given twice and unfolding `<<` merges.
fn pairs(children: Vec<Node<'_>>) -> Result<Rc<[(Node<'_>, Node<'_>)]>> {
    let mut seen: FxHashMap<String, Span> = FxHashMap::default();
    let (mut pairs, mut merged) = (Vec::new(), Vec::new());
    let mut children = children.into_iter();
    while let (Some(key), Some(mut value)) = (children.next(), children.next()) {
        if value.is_empty() {
            value.span = key.span.clone();
        }
        if key.text()? == "<<" {
            for map in value.items() {
                merged.extend_from_slice(map.entries()?);
            }
            continue;
        }
        if let Some(earlier) = seen.insert(fold(key.text()?), key.span.clone()) {
            return Err(key.duplicate(&earlier));
        }
        pairs.push((key, value));
    }
    for (key, value) in merged {
        if seen.insert(fold(key.text()?), key.span.clone()).is_none() {
            pairs.push((key, value));
        }
    }
    Ok(pairs.into())
}
