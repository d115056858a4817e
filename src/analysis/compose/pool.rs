//! Numbers sets and remembers how they split, so that the same split is never computed twice.

use rustc_hash::FxHashMap;
use text::Result;
use text::count::Count;

use super::sets::{Set, Space, too_tangled};

/// A pool that has grown past this is emptied between two locations.
const ROOMY: usize = 2 << 20;
const FULL: usize = 32 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct SetId(u32);

impl SetId {
    pub(super) const NOTHING: Self = Self(0);
    pub(super) const EVERYTHING: Self = Self(1);

    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

pub(super) struct Pool {
    /// Each set, and its size once that has been asked for.
    sets: Vec<(Set, std::cell::OnceCell<Count>)>,
    ids: FxHashMap<Set, SetId>,
    splits: FxHashMap<(SetId, SetId), [SetId; 2]>,
    /// Roughly, the memory in use, in nodes.
    weight: usize,
}

impl Pool {
    pub(super) fn new(space: &Space) -> Self {
        let mut pool = Self {
            sets: Vec::new(),
            ids: FxHashMap::default(),
            splits: FxHashMap::default(),
            weight: 0,
        };
        pool.add(space.nothing());
        pool.add(space.everything());
        pool
    }

    pub(super) fn into_sets(self) -> Vec<Set> {
        self.sets.into_iter().map(|entry| entry.0).collect()
    }

    pub(super) fn wants_emptying(&self) -> bool {
        self.weight > ROOMY
    }

    pub(super) fn add(&mut self, set: Set) -> SetId {
        *self.ids.entry(set).or_insert_with_key(|set| {
            self.weight += set.nodes() + 8;
            self.sets.push((set.clone(), std::cell::OnceCell::new()));
            SetId(self.sets.len() as u32 - 1)
        })
    }

    pub(super) fn set(&self, id: SetId) -> &Set {
        &self.sets[id.0 as usize].0
    }

    /// The size of a set, counted over only the `width` inputs of its group out of `all`.
    pub(super) fn count(&self, id: SetId, width: usize, all: usize) -> Count {
        let (set, count) = &self.sets[id.0 as usize];
        count.get_or_init(|| set.count()) >> (all - width)
    }

    /// The parts of `set` outside and inside `by`.
    pub(super) fn split(&mut self, set: SetId, by: SetId) -> Result<[SetId; 2]> {
        match by {
            SetId::NOTHING => return Ok([set, SetId::NOTHING]),
            SetId::EVERYTHING => return Ok([SetId::NOTHING, set]),
            _ => {}
        }
        if let Some(parts) = self.splits.get(&(set, by)) {
            return Ok(*parts);
        }
        if self.weight > FULL {
            return Err(too_tangled());
        }
        let inside = self.set(set).and(self.set(by))?;
        let parts = match self.add(inside) {
            SetId::NOTHING => [set, SetId::NOTHING],
            inside if inside == set => [SetId::NOTHING, set],
            inside => [self.add(self.set(set).without(self.set(by))?), inside],
        };
        self.splits.insert((set, by), parts);
        self.weight += 1;
        Ok(parts)
    }
}
