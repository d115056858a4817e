//! Finds each wire's node in a new session, and checks its type and access before any write.

use std::collections::HashMap;
use std::time::Duration;

use opcua::types::{
    AttributeId, DataValue, Identifier, NodeId, ReadValueId, StatusCode, VariableId, Variant,
};

use super::elements::Element;
use super::explain::{self, bare, printable, refused};
use super::place::{Namespace, OVERLAP_HELP, Placed, overlap};
use super::scalar::{self, Scalar};
use super::session::Session;
use super::setup::Setup;
use crate::{Error, Kind};

const ATTRIBUTES: [AttributeId; 3] =
    [AttributeId::Value, AttributeId::AccessLevel, AttributeId::UserAccessLevel];
const WRITABLE: u8 = 2;

pub(super) struct Node {
    pub(super) id: NodeId,
    pub(super) scalar: Scalar,
    /// Where this stands for one element of the node.
    pub(super) element: Option<Element>,
    /// An array's values as last read or written.
    pub(super) elements: Vec<u64>,
    /// The first wire on it, to name in messages.
    pub(super) wire: usize,
}

impl Node {
    pub(super) fn item(&self) -> ReadValueId {
        let index_range = self.element.map(Element::range).unwrap_or_default();
        ReadValueId { index_range, ..ReadValueId::new_value(self.id.clone()) }
    }
}

pub(super) struct Nodes {
    pub(super) all: Vec<Node>,
    /// For each wire, its node's index in `all`.
    pub(super) of_wire: Vec<usize>,
}

pub(super) async fn find(session: &mut Session, setup: &Setup) -> Result<Nodes, Error> {
    let (wires, uris) = (&setup.wires, namespaces(session).await?);
    let (mut known, mut ids, mut of_wire) = (HashMap::new(), Vec::new(), Vec::new());
    for wire in wires {
        let index = wire.place.namespace.index(&uris).ok_or_else(|| {
            refused(format!("the server lacks the namespace of {wire}"), list(&uris))
        })?;
        let id = NodeId { namespace: index, identifier: wire.place.identifier.clone() };
        of_wire.push(*known.entry((id.clone(), wire.place.element)).or_insert_with(|| {
            ids.push(id);
            ids.len() - 1
        }));
    }
    // Only now is it known whether an `ns=` and an `nsu=` mean the same.
    if let Some((_, message)) = overlap(wires, of_wire.iter()) {
        return Err(refused(message, OVERLAP_HELP));
    }
    if setup.options.subscribes {
        await_values(session, &ids, setup.options.timeout).await?;
    }
    let items = ids.iter().flat_map(|id| ATTRIBUTES.map(|it| ReadValueId::new(id.clone(), it)));
    let found = session.read(&items.collect::<Vec<_>>()).await;
    let found = found.map_err(|trouble| trouble.explain("look up the nodes"))?;
    let (found, _) = found.as_chunks();

    let (mut all, mut wrong) = (Vec::new(), Vec::new());
    for (index, (wire, &node)) in wires.iter().zip(&of_wire).enumerate() {
        // Checking an array's last element checks them all.
        if matches!(wire.wire.kind, Kind::Element(1..)) && of_wire.get(index + 1) == Some(&node) {
            continue;
        }
        match check(wire, &found[node], &uris) {
            Ok(scalar) if node == all.len() => {
                let elements = scalar::unpack_array(found[node][0].value.as_ref())
                    .map(|array| array.1)
                    .unwrap_or_default();
                let element = match wire.place.element {
                    Some(index) => Some(Element::find(session, &ids[node], index).await?),
                    None => None,
                };
                all.push(Node { id: ids[node].clone(), scalar, element, elements, wire: index });
            }
            Ok(_) => {}
            Err(error) => wrong.push((wire, error)),
        }
    }
    let mut wrong = wrong.into_iter();
    let Some((_, mut error)) = wrong.next() else { return Ok(Nodes { all, of_wire }) };
    let others: Vec<_> = wrong.map(|(wire, _)| format!("`{}`", wire.wire.name)).collect();
    if !others.is_empty() {
        let more = if others.len() > 8 { " and more" } else { "" };
        let named = others[..others.len().min(8)].join(", ");
        error.message += &format!(" (also wrong: {named}{more})");
    }
    Err(error)
}

/// Subscribes, and gives the server so long to fetch its first values.
async fn await_values(session: &mut Session, ids: &[NodeId], time: Duration) -> Result<(), Error> {
    session.subscribe(ids).await.map_err(|trouble| trouble.explain("subscribe to the nodes"))?;
    let items: Vec<_> = ids.iter().cloned().map(ReadValueId::new_value).collect();
    let end = tokio::time::Instant::now() + time;
    while tokio::time::Instant::now() < end {
        let values = session.read(&items).await.map_err(|trouble| trouble.explain("read"))?;
        if !values.iter().any(|value| explain::may_be_unmonitored(value.status())) {
            break;
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    Ok(())
}

async fn namespaces(session: &mut Session) -> Result<Vec<String>, Error> {
    let table =
        session.read(&[ReadValueId::new_value(VariableId::Server_NamespaceArray.into())]).await;
    let table = table.map_err(|trouble| trouble.explain("read the server's namespaces"))?;
    let uris = table.first().and_then(|table| table.value.as_ref()?.as_array());
    let text = |uri: &Variant| match uri {
        Variant::String(uri) => uri.as_ref().to_owned(),
        _ => String::new(),
    };
    Ok(uris.into_iter().flatten().map(text).collect())
}

fn list(uris: &[String]) -> String {
    let line = |(index, uri): (usize, &String)| format!("\nns={index} is nsu={}", printable(uri));
    let lines: String = uris.iter().enumerate().take(50).map(line).collect();
    format!("the server's namespaces are:{lines}")
}

/// The type is that of the value: a vendor's own data type, such as WORD, travels as its base.
fn check(wire: &Placed, found: &[DataValue; 3], uris: &[String]) -> Result<Scalar, Error> {
    let [value, access @ ..] = found;
    match bare(value.status()) {
        StatusCode::BadNodeIdUnknown | StatusCode::BadNodeIdInvalid => {
            return Err(unknown(wire, uris));
        }
        status if !status.is_good() => return Err(explain::item("read", wire, status)),
        _ => {}
    }
    let (width, wanted) = match (wire.wire.kind, wire.place.bit) {
        (Kind::Element(last), _) => {
            (16, format!("an array of at least {} integers of 16 bits or more", last as usize + 1))
        }
        (Kind::Number, _) => (8, "an integer, a Float or a Double".into()),
        (Kind::Word, _) => (16, "an integer of at least 16 bits".into()),
        (Kind::Bit, Some(bit)) => (8.max(bit + 1), format!("an integer that has a bit {bit}")),
        (Kind::Bit, None) => (1, "a Boolean or an integer".to_owned()),
    };
    let whole = value.value.as_ref();
    let own = match wire.place.element {
        Some(index) => Some(whole.and_then(|whole| whole.as_array()?.get(index as usize)).ok_or_else(|| {
            let help = "give it an array that is long enough; elements count from 0, whatever the PLC's bounds";
            refused(format!("{wire} names no element of {}", scalar::describe(whole)), help)
        })?),
        None => whole,
    };
    let scalar = match wire.wire.kind {
        Kind::Element(last) => scalar::unpack_array(value.value.as_ref())
            .filter(|array| array.1.len() > last.into())
            .map(|array| array.0),
        _ => own.and_then(Scalar::unpack).map(|unpacked| unpacked.0),
    };
    let scalar = scalar
        .filter(|scalar| {
            scalar.width() >= width && (!scalar.is_real() || wire.wire.kind == Kind::Number)
        })
        .ok_or_else(|| {
            let message = format!("{wire} holds {}", scalar::describe(own));
            let is_one_value = !matches!(wire.wire.kind, Kind::Element(_));
            let or = if is_one_value && own.is_some_and(Variant::is_array) {
                ", or write `element 0 of` before the node"
            } else {
                ""
            };
            refused(message, format!("give it {wanted}{or}"))
        })?;
    let locked = |level: &DataValue| matches!(level.value, Some(Variant::Byte(bits)) if bits & WRITABLE == 0);
    if wire.is_written() && access.iter().any(locked) {
        let help = match locked(&access[0]) {
            true => "allow OPC UA clients to write that variable in the PLC",
            false => "log in as a `user` who may write it",
        };
        return Err(refused(format!("{wire} must be written, but is read-only"), help));
    }
    Ok(scalar)
}

fn unknown(wire: &Placed, uris: &[String]) -> Error {
    let name = match &wire.place.identifier {
        Identifier::String(name) => name.as_ref(),
        _ => "",
    };
    let uri = wire.place.namespace.index(uris).and_then(|index| uris.get(usize::from(index)));
    let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
    let hint = if uri.is_some_and(|uri| uri.contains("simatic-s7")) && !name.contains('"') {
        "Siemens puts each part in double quotes, as in `ns=3;s=\"Data\".\"Start\"`"
    } else if stem != name && [".", " bit ", ".%X"].iter().any(|end| stem.ends_with(end)) {
        "one bit of a word is written as `bit 3 of ns=2;s=Inputs`"
    } else if matches!(wire.place.namespace, Namespace::Index(_)) {
        "check its spelling and letter case, and its `ns=`, which can change when the PLC restarts"
    } else {
        "check its spelling and letter case, and that the PLC shows it to OPC UA clients"
    };
    refused(format!("the server has no node for {wire}"), format!("{hint}; {}", list(uris)))
}
