//! The replies that the units of a line still owe. Does no I/O.
//!
//! A serial reply does not say which request it answers, and no wait proves that an unanswered
//! request was lost rather than delayed. But a unit answers in order. So a reply is credited to the
//! oldest request that it could answer, and writes off the unit's requests before that one. Where
//! an older debt would take the reply to a new request, a *fence* goes first: a harmless request
//! with another kind of reply.

#[derive(Debug)]
pub(crate) struct Debts<K>(Vec<(u8, K)>);

impl<K> Default for Debts<K> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<K: Copy + PartialEq> Debts<K> {
    /// To be called before the request is sent, since the call may be cancelled.
    pub(crate) fn add(&mut self, unit: u8, kind: K) {
        self.0.push((unit, kind));
    }

    pub(crate) fn owes(&self, unit: u8, kind: K) -> bool {
        self.0.contains(&(unit, kind))
    }

    /// Each unit and kind of reply, the oldest first.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (u8, K)> {
        self.0.iter().copied()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Credits a reply. False if none such was owed.
    pub(crate) fn pay(&mut self, unit: u8, kind: K) -> bool {
        let Some(paid) = self.0.iter().position(|&debt| debt == (unit, kind)) else { return false };
        let later = self.0.split_off(paid + 1);
        self.write_off(unit);
        self.0.extend(later);
        true
    }

    pub(crate) fn write_off(&mut self, unit: u8) {
        self.0.retain(|debt| debt.0 != unit);
    }
}
