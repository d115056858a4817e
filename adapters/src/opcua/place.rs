//! The notation of places: a node id, one element of it, or one bit of either.

use std::collections::HashMap;
use std::hash::Hash;

use opcua::types::{ByteString, Identifier};

use crate::{ConfigError, Culprit, Direction, Kind, Point, Wire};

const NOTATION: &str = "write a node id such as `ns=2;s=Start`, `ns=4;i=17` or \
    `nsu=urn:plc;s=Start`, one bit of a word as `bit 3 of ns=2;s=Inputs`, and one \
    element of an array as `element 3 of ns=2;s=Inputs`";

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Namespace {
    Index(u16),
    /// Its index may differ in each session.
    Uri(String),
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Place {
    pub(super) namespace: Namespace,
    pub(super) identifier: Identifier,
    pub(super) element: Option<u32>,
    pub(super) bit: Option<u8>,
}

impl Place {
    /// The bit comes first, because a string identifier may end in anything.
    pub(super) fn parse(text: &str) -> Result<Self, &'static str> {
        let (bit, text) = part(text.trim(), "bit ", "lacks `of` after the bit")?;
        let bit = bit.map(|bit| bit.parse().ok().filter(|&bit| bit < 64));
        let bit = bit.map(|bit| bit.ok_or("needs a bit from 0 to 63")).transpose()?;
        let (element, text) = part(text, "element ", "lacks `of` after the element")?;
        let element = element.map(str::parse).transpose();
        let element = element.map_err(|_| "needs an element's number, counted from 0")?;
        let (namespace, text) = if let Some(rest) = strip(text, "ns=") {
            let (index, rest) = rest.split_once(';').ok_or("lacks `;` after the namespace")?;
            let index = index.trim().parse().map_err(|_| "needs a number after `ns=`")?;
            (Namespace::Index(index), rest)
        } else if let Some(rest) = strip(text, "nsu=") {
            let (uri, rest) = rest.split_once(';').ok_or("lacks `;` after the namespace")?;
            (Namespace::Uri(uri.trim().to_owned()), rest)
        } else {
            (Namespace::Index(0), text)
        };
        Ok(Self { namespace, identifier: identifier(text.trim_start())?, element, bit })
    }
}

/// Splits `bit 3 of REST` into the number and the rest, where `text` begins with that `word`.
fn part<'a>(
    text: &'a str,
    word: &str,
    without_of: &'static str,
) -> Result<(Option<&'a str>, &'a str), &'static str> {
    let Some(rest) = strip(text, word) else { return Ok((None, text)) };
    let (number, rest) = rest.trim_start().split_once(' ').ok_or("names no node")?;
    Ok((Some(number), strip(rest.trim_start(), "of ").ok_or(without_of)?.trim_start()))
}

impl Namespace {
    pub(super) fn index(&self, uris: &[String]) -> Option<u16> {
        match self {
            Self::Index(index) => Some(*index),
            Self::Uri(written) => {
                // The standard escapes `;` and `%`, but a URI is often pasted as it is.
                let plain = written.replace("%3B", ";").replace("%3b", ";").replace("%25", "%");
                let find = |wanted: &String| uris.iter().position(|uri| uri == wanted);
                find(&plain).or_else(|| find(written))?.try_into().ok()
            }
        }
    }
}

fn identifier(text: &str) -> Result<Identifier, &'static str> {
    let (kind, value) = text.split_once('=').ok_or("is not a node id")?;
    match kind.to_ascii_lowercase().as_str() {
        _ if value.is_empty() => Err("has an empty identifier"),
        "s" => Ok(Identifier::String(value.into())),
        "i" => value.parse().map(Identifier::Numeric).map_err(|_| "needs a number after `i=`"),
        "g" => value.parse().map(Identifier::Guid).map_err(|_| "needs a GUID after `g=`"),
        "b" => ByteString::from_base64(value)
            .map(Identifier::ByteString)
            .ok_or("needs Base64 after `b=`"),
        _ => Err("is not a node id"),
    }
}

/// `text` without `prefix`, in any letter case.
pub(super) fn strip<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    head.eq_ignore_ascii_case(prefix).then_some(rest)
}

/// A wire whose place is valid.
#[derive(Debug)]
pub(super) struct Placed {
    pub(super) wire: Wire,
    pub(super) place: Place,
}

impl Placed {
    pub(super) fn is_written(&self) -> bool {
        self.wire.direction == Direction::Write
    }
}

impl std::fmt::Display for Placed {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "`{}` at {}", self.wire.name, self.wire.at)
    }
}

pub(super) const OVERLAP_HELP: &str = "each signal needs a place of its own: move one of the two";

pub(super) fn place_all(wires: &[Wire]) -> Result<Vec<Placed>, ConfigError> {
    let refuse =
        |index, message: String, help| ConfigError::new(Culprit::Wire(Point(index)), message, help);
    let mut placed = Vec::new();
    for (index, wire) in wires.iter().enumerate() {
        let Wire { name, at, .. } = wire;
        let place = Place::parse(at).map_err(|what| {
            refuse(index, format!("`{at}`, the place of `{name}`, {what}"), NOTATION)
        })?;
        if wire.kind != Kind::Bit && place.bit.is_some() {
            let message = format!("`{name}` is a number, but `{at}` is one bit");
            return Err(refuse(index, message, "give it a whole node"));
        }
        if matches!(wire.kind, Kind::Element(_)) && place.element.is_some() {
            let message = format!("`{name}` is a buffer, but `{at}` is one element");
            return Err(refuse(index, message, "give it a whole array"));
        }
        placed.push(Placed { wire: wire.clone(), place });
    }
    let nodes = placed
        .iter()
        .map(|Placed { place, .. }| (&place.namespace, &place.identifier, place.element));
    match overlap(&placed, nodes) {
        Some((index, message)) => Err(refuse(index, message, OVERLAP_HELP)),
        None => Ok(placed),
    }
}

/// The first wire that shares a bit with another. `nodes` tells each wire's node.
pub(super) fn overlap<K: Hash + Eq>(
    wires: &[Placed],
    nodes: impl Iterator<Item = K>,
) -> Option<(usize, String)> {
    let mut seen: HashMap<K, Vec<&Placed>> = HashMap::new();
    for (index, (wire, node)) in wires.iter().zip(nodes).enumerate() {
        // An array's first element stands for all of it.
        if matches!(wire.wire.kind, Kind::Element(1..)) {
            continue;
        }
        let others = seen.entry(node).or_default();
        let clash = others
            .iter()
            .find(|other| wire.place.bit.zip(other.place.bit).is_none_or(|(a, b)| a == b));
        if let Some(other) = clash {
            return Some((index, format!("{wire} overlaps {other}")));
        }
        others.push(wire);
    }
    None
}
