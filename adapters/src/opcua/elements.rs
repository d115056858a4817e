//! Single elements of arrays. Some servers ignore an index range, and would shorten the array to the
//! one element that is written; they get the whole array.

use opcua::types::{Array, DataValue, NodeId, NumericRange, ReadValueId, Variant};

use super::session::Session;
use crate::Error;

#[derive(Debug, Clone, Copy)]
pub(super) struct Element {
    pub(super) index: u32,
    /// The server honours an index range.
    pub(super) is_ranged: bool,
}

impl Element {
    /// Asks the server for this element alone, to see what comes.
    pub(super) async fn find(
        session: &mut Session,
        id: &NodeId,
        index: u32,
    ) -> Result<Self, Error> {
        let index_range = NumericRange::Index(index);
        let item = ReadValueId { index_range, ..ReadValueId::new_value(id.clone()) };
        let values = session.read(&[item]).await.map_err(|it| it.explain("look up the nodes"))?;
        let is_one = |value: &DataValue| {
            value.value.as_ref().and_then(Variant::as_array).is_some_and(|array| array.len() == 1)
        };
        Ok(Self { index, is_ranged: values.iter().all(is_one) })
    }

    pub(super) fn range(self) -> NumericRange {
        if self.is_ranged { NumericRange::Index(self.index) } else { NumericRange::None }
    }

    /// This element, out of what a read with its [`range`](Self::range) gave.
    pub(super) fn of(self, value: &Variant) -> Option<&Variant> {
        value.as_array()?.get(if self.is_ranged { 0 } else { self.index as usize })
    }

    /// Puts `new` in its place in `value`, which a read with its range gave.
    pub(super) fn set(self, value: &mut Variant, new: Variant) -> Option<()> {
        let Variant::Array(array) = value else { return None };
        array.values.get_mut(self.index as usize).map(|element| *element = new)
    }
}

/// What is written to an index range.
pub(super) fn alone(value: Variant) -> Variant {
    let array = value.scalar_type_id().and_then(|scalar| Array::new(scalar, [value.clone()]).ok());
    array.map_or(value, |array| Variant::Array(array.into()))
}
