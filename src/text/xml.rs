//! XML within limits. Elements go by their local names, whatever the namespace's version.

use roxmltree::{Document, ParsingOptions};

use crate::{Error, Result, Source};

const MAX_DEPTH: usize = 200;
const MAX_NODES: u32 = 4_000_000;

pub struct Xml<'s> {
    document: Document<'s>,
    /// Where each line of the text that was parsed begins.
    lines: Vec<usize>,
    lines_before: usize,
}

#[derive(Clone, Copy)]
pub struct Element<'x> {
    node: roxmltree::Node<'x, 'x>,
    xml: &'x Xml<'x>,
}

impl<'s> Xml<'s> {
    pub fn parse(source: &'s Source) -> Result<Self> {
        let text = source.text.trim_start();
        let lines_before = source.line_of(source.text.len() - text.len()) - 1;
        let error = |line: usize, what: String| {
            Error::input(format!("{}:{}: {what}", source.path.display(), lines_before + line))
        };
        let lines: Vec<usize> =
            std::iter::once(0).chain(text.match_indices('\n').map(|found| found.0 + 1)).collect();
        if let Some(at) = too_deep(text) {
            let what = format!("elements are nested deeper than the limit of {MAX_DEPTH}");
            return Err(error(lines.partition_point(|&start| start <= at), what)
                .help("check that this is the file you meant"));
        }
        let options = ParsingOptions { nodes_limit: MAX_NODES, ..ParsingOptions::default() };
        let document = Document::parse_with_options(text, options).map_err(|cause| {
            let (line, what) = match cause {
                roxmltree::Error::DtdDetected => {
                    (1, "it has a DOCTYPE, whose entities could stand for anything".to_owned())
                }
                roxmltree::Error::NodesLimitReached => {
                    (1, "it has more than the limit of 4,000,000 nodes".to_owned())
                }
                roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode => {
                    (lines.len(), "the XML is cut short".to_owned())
                }
                _ => (cause.pos().row as usize, format!("this is not well-formed XML: {cause}")),
            };
            error(line, what).help("export it again from the tool that made it")
        })?;
        Ok(Self { document, lines, lines_before })
    }

    pub fn root(&self) -> Element<'_> {
        Element { node: self.document.root_element(), xml: self }
    }
}

/// Where the nesting passes the limit. The parser recurses, so this must be known before.
fn too_deep(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (0_usize, 0);
    while depth <= MAX_DEPTH {
        at += text[at..].find('<')?;
        let rest = &text[at..];
        let skipped = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")]
            .into_iter()
            .find(|kind| rest.starts_with(kind.0));
        if let Some((open, close)) = skipped {
            at += open.len() + rest[open.len()..].find(close)?;
            continue;
        }
        let mut quote = None;
        let end = rest.find(|c: char| {
            if quote.is_none_or(|open| open == c) && "\"'".contains(c) {
                quote = quote.xor(Some(c));
            }
            quote.is_none() && c == '>'
        })?;
        depth = if rest.starts_with("</") {
            depth.saturating_sub(1)
        } else {
            depth + usize::from(!rest[..end].ends_with('/'))
        };
        at += end;
    }
    Some(at)
}

impl<'x> Element<'x> {
    pub fn name(self) -> &'x str {
        self.node.tag_name().name()
    }

    pub fn line(self) -> usize {
        self.xml.lines_before
            + self.xml.lines.partition_point(|&start| start <= self.node.range().start)
    }

    /// The line in which its text begins.
    pub fn line_of_text(self) -> usize {
        let is_code = |node: &roxmltree::Node<'_, '_>| {
            node.is_text() && node.text().is_some_and(|it| !it.trim().is_empty())
        };
        let before = self.node.descendants().take_while(|node| !is_code(node));
        let blank: usize = before
            .filter(|it| it.is_text())
            .filter_map(|it| it.text())
            .map(|it| it.matches('\n').count())
            .sum();
        let first = self.node.descendants().find(is_code).unwrap_or(self.node);
        Self { node: first, ..self }.line().saturating_sub(blank).max(1)
    }

    pub fn root(self) -> Self {
        self.xml.root()
    }

    pub fn parent(self) -> Option<Self> {
        self.node.parent_element().map(|node| Self { node, ..self })
    }

    /// An attribute; empty where it is missing.
    pub fn get(self, name: &str) -> &'x str {
        self.node
            .attributes()
            .find(|found| found.name() == name)
            .map_or("", |found| found.value().trim())
    }

    pub fn is(self, attribute: &str) -> bool {
        crate::names::truth(self.get(attribute)) == Some(true)
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        self.node
            .children()
            .filter(roxmltree::Node::is_element)
            .map(move |node| Self { node, ..self })
    }

    pub fn all(self, name: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.name() == name)
    }

    /// The first element down a path such as `body/SFC`.
    pub fn child(self, path: &str) -> Option<Self> {
        path.split('/').try_fold(self, |at, name| at.all(name).next())
    }

    /// The children of that element, if it is there.
    pub fn within(self, path: &str) -> impl Iterator<Item = Self> {
        self.child(path).into_iter().flat_map(Self::children)
    }

    /// At any depth.
    pub fn below(self, name: &str) -> impl Iterator<Item = Self> {
        self.node
            .descendants()
            .map(move |node| Self { node, ..self })
            .filter(move |found| found.name() == name)
    }

    /// All the text inside, with XHTML's line breaks.
    pub fn text(self) -> String {
        let piece = |node: roxmltree::Node<'x, 'x>| {
            if node.has_tag_name("br") {
                Some("\n")
            } else {
                node.text().filter(|_| node.is_text())
            }
        };
        self.node.descendants().filter_map(piece).collect()
    }

    pub fn text_of(self, path: &str) -> String {
        self.child(path).map(Self::text).unwrap_or_default().trim().to_owned()
    }
}
