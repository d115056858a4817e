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

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        /// Each event is a request, whether it is lost, and how many replies then get through.
        #[test]
        fn a_reply_that_is_on_its_way_is_always_owed(
            events in vec((0..2_u8, 0..3_u8, any::<bool>(), 0..3_usize), 0..60),
        ) {
            let mut debts = Debts::default();
            let mut on_the_way = [VecDeque::new(), VecDeque::new()];
            for (unit, kind, lost, arriving) in events {
                debts.add(unit, kind);
                let queue = &mut on_the_way[usize::from(unit)];
                queue.extend((!lost).then_some(kind));
                for kind in queue.drain(..arriving.min(queue.len())) {
                    prop_assert!(debts.pay(unit, kind));
                }
                for (unit, queue) in (0..).zip(&on_the_way) {
                    prop_assert!(queue.iter().all(|&kind| debts.owes(unit, kind)));
                }
            }
        }
    }
}
