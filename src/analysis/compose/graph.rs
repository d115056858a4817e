//! A directed graph in compact rows, and the searches that planning and testability share.

use std::collections::VecDeque;

/// A node of a [`Graph`]; in an automaton, a location.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(u32);

impl NodeId {
    /// Composition begins at the start, so that is the first node.
    pub const START: Self = Self(0);

    pub fn new(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl<T> std::ops::Index<NodeId> for Vec<T> {
    type Output = T;
    fn index(&self, id: NodeId) -> &T {
        &self[id.index()]
    }
}

impl<T> std::ops::IndexMut<NodeId> for Vec<T> {
    fn index_mut(&mut self, id: NodeId) -> &mut T {
        &mut self[id.index()]
    }
}

#[derive(Debug, Clone, Default)]
pub struct Graph {
    /// Where each node's row of `targets` ends.
    ends: Vec<usize>,
    targets: Vec<NodeId>,
}

impl Graph {
    /// Adds the next node, with its successors.
    pub fn push(&mut self, successors: impl IntoIterator<Item = NodeId>) {
        self.targets.extend(successors);
        self.ends.push(self.targets.len());
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn arcs(&self) -> usize {
        self.targets.len()
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.len()).map(NodeId::new)
    }

    pub fn successors(&self, node: NodeId) -> &[NodeId] {
        let begin = node.index().checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.targets[begin..self.ends[node]]
    }

    pub(crate) fn reversed(&self) -> Self {
        let mut next = vec![0; self.len()];
        self.targets.iter().for_each(|&to| next[to] += 1);
        let mut total = 0;
        for slot in &mut next {
            total += std::mem::replace(slot, total);
        }
        let mut targets = vec![NodeId::START; self.arcs()];
        for from in self.nodes() {
            for &to in self.successors(from) {
                targets[next[to]] = from;
                next[to] += 1;
            }
        }
        Self { ends: next, targets }
    }

    /// For each node that `root` reaches, the node before it on a shortest way; `root` has itself.
    pub(crate) fn tree_from(&self, root: NodeId) -> Vec<Option<NodeId>> {
        let mut parents = vec![None; self.len()];
        parents[root] = Some(root);
        let mut queue = VecDeque::from([root]);
        while let Some(from) = queue.pop_front() {
            for &to in self.successors(from) {
                if parents[to].is_none() {
                    parents[to] = Some(from);
                    queue.push_back(to);
                }
            }
        }
        parents
    }
}

impl<Row: IntoIterator<Item = NodeId>> FromIterator<Row> for Graph {
    fn from_iter<I: IntoIterator<Item = Row>>(rows: I) -> Self {
        let mut graph = Self::default();
        rows.into_iter().for_each(|row| graph.push(row));
        graph
    }
}
