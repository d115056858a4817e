//! Where steps lead, learnt as a walk takes them.
//!
//! A step asks for a few inputs, each answer deciding the next question. Each location keeps the
//! tree of those questions, so a step that goes a known way evaluates no guard.

use std::cell::RefCell;

use oracle::{Location, Oracle};
use signals::Stimulus;
use spec::{Model, Term};

use crate::compose::{Automaton, NodeId};

/// About 12 MB. Past it, nothing more is learnt.
const MOST_QUESTIONS: usize = 1 << 20;
const UNKNOWN: u32 = u32::MAX;
/// The rest of such a link is a location.
const ANSWER: u32 = 1 << 31;

#[derive(Clone, Copy)]
struct Question {
    input: u32,
    links: [u32; 2],
}

/// Each location's root comes first, with its one link in the place for false.
pub(super) struct Successors(Vec<Question>);

impl Successors {
    pub(super) fn new(automaton: &Automaton) -> Self {
        Self(vec![Question { input: 0, links: [UNKNOWN; 2] }; automaton.locations.len()])
    }

    #[inline]
    pub(super) fn of(
        &mut self,
        automaton: &Automaton,
        from: NodeId,
        stimulus: &Stimulus,
    ) -> Option<NodeId> {
        let (mut last, mut side, mut asked) = (from.index(), 0, 0);
        loop {
            match self.0[last].links[side] {
                UNKNOWN => break,
                link @ ANSWER.. => return Some(NodeId::new((link ^ ANSWER) as usize)),
                link => last = link as usize,
            }
            (side, asked) = (usize::from(stimulus.get(self.0[last].input as usize)), asked + 1);
        }
        let (model, from) = (&automaton.model, &automaton.locations[from]);
        let to = automaton.id(&model.try_step(from, stimulus)?)?;
        if self.0.len() < MOST_QUESTIONS && model.has_plain_vectors() && !model.has_hidden_memory()
        {
            for &input in &questions(model, from, stimulus)[asked..] {
                self.0[last].links[side] = self.0.len() as u32;
                (last, side) = (self.0.len(), usize::from(stimulus.get(input)));
                self.0.push(Question { input: input as u32, links: [UNKNOWN; 2] });
            }
            self.0[last].links[side] = ANSWER | to.index() as u32;
        }
        Some(to)
    }
}

/// The inputs that a step reads, in the order that it first does.
fn questions(model: &Model, from: &Location, stimulus: &Stimulus) -> Vec<usize> {
    let read = RefCell::new(Vec::new());
    for (at, _) in model.scans(from, stimulus) {
        let value = |term| {
            let mut read = read.borrow_mut();
            match term {
                Term::Input(input) if !read.contains(&input) => read.push(input),
                _ => {}
            }
            model.value(term, &at, stimulus)
        };
        for state in model.active_states(&at) {
            _ = model.exits(state).any(|id| model.transition(id).guard.holds(&value));
        }
    }
    read.into_inner()
}
