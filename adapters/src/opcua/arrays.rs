//! Arrays of words, which travel whole: few PLCs take a part of one.

use opcua::types::{AttributeId, DataValue, ReadValueId, StatusCode, Variant, WriteValue};

use super::explain::{self, bare};
use super::nodes::Node;
use super::place::Placed;
use super::scalar::{self, Scalar};
use super::session::Session;
use crate::{Error, Fault};

/// Refreshes `node.elements`.
pub(super) async fn read(
    session: &mut Session,
    node: &mut Node,
    wire: &Placed,
) -> Result<(), Error> {
    let values = session
        .read(&[ReadValueId::new_value(node.id.clone())])
        .await
        .map_err(|trouble| trouble.explain("read"))?;
    let value = values.into_iter().next().unwrap_or_else(DataValue::null);
    if !value.status().is_good() {
        return Err(explain::item("read", wire, value.status()));
    }
    let same =
        |found: &(Scalar, Vec<u64>)| found.0 == node.scalar && found.1.len() == node.elements.len();
    (_, node.elements) =
        scalar::unpack_array(value.value.as_ref()).filter(same).ok_or_else(|| {
            let message = format!(
                "{wire} has changed, and now holds {}",
                scalar::describe(value.value.as_ref())
            );
            Error::new(
                Fault::BadReply,
                message,
                "check whether another program was loaded into the PLC",
            )
        })?;
    Ok(())
}

/// Writes `node.elements`. Those that no wire has changed go back as they were read.
pub(super) async fn write(session: &mut Session, node: &Node, wire: &Placed) -> Result<(), Error> {
    fn all<T>(bits: &[u64], cast: fn(u64) -> T) -> Vec<T> {
        bits.iter().copied().map(cast).collect()
    }
    let bits = &node.elements;
    let array: Variant = match node.scalar {
        Scalar::Int16 => all(bits, |bits| bits as i16).into(),
        Scalar::Int32 => all(bits, |bits| bits as i32).into(),
        Scalar::UInt32 => all(bits, |bits| bits as u32).into(),
        Scalar::Int64 => all(bits, |bits| bits as i64).into(),
        Scalar::UInt64 => bits.clone().into(),
        _ => all(bits, |bits| bits as u16).into(),
    };
    let value = DataValue { value: Some(array), ..DataValue::null() };
    let item = WriteValue {
        node_id: node.id.clone(),
        attribute_id: AttributeId::Value as u32,
        value,
        ..Default::default()
    };
    let results = session.write(&[item]).await.map_err(|trouble| trouble.explain("write"))?;
    match results.into_iter().find(|status| bare(*status) != StatusCode::Good) {
        Some(status) => Err(explain::item("write", wire, status)),
        None => Ok(()),
    }
}
