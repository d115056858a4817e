//! Plant features at work: which vectors they allow, and how those with memory move.
//!
//! A model that is confined to the plant keeps the states of its features in its locations, as
//! machines numbered after the logic's own.

use super::{Guard, Location, MAX_SCANS, Machine, Model, Rule, Spec, StateId, Term, Vector};
use crate::error::{Error, Result};
use crate::text::names::{fold, suggest};

/// A condition on the next vector.
#[derive(Debug, Clone)]
pub(crate) struct Constraint {
    pub(crate) feature: usize,
    /// For a feature with memory, the state in which it holds.
    pub(crate) only_in: Option<StateId>,
    pub(crate) guard: Guard,
}

/// By halves, since one clause for each pair would be too many for a long list.
fn at_most_one(terms: &[Term]) -> Guard {
    if terms.len() < 2 {
        return Guard::Const(true);
    }
    let (left, right) = terms.split_at(terms.len() / 2);
    let any = |terms: &[Term]| Guard::any(terms.iter().copied().map(Guard::Term));
    Guard::all([
        at_most_one(left),
        at_most_one(right),
        Guard::all([any(left), any(right)]).negated(),
    ])
}

impl Spec {
    /// The specification confined to its plant, less the features named in `without`.
    pub(crate) fn confined(&self, without: &[String]) -> Result<Self> {
        let names = || self.plant.iter().map(|feature| feature.name.as_str());
        if self.plant.is_empty() {
            return Err(Error::input(format!(
                "{} has no plant features",
                self.source.path.display()
            ))
            .help(
                "describe what the real plant never does under `plant:`, or choose another suite",
            ));
        }
        if let Some(unknown) =
            without.iter().find(|name| names().all(|known| fold(known) != fold(name)))
        {
            return Err(Error::input(format!("unknown plant feature `{unknown}`"))
                .help(suggest(unknown, names())));
        }
        let kept = names()
            .enumerate()
            .filter(|(_, name)| without.iter().all(|dropped| fold(dropped) != fold(name)));
        Ok(Self { confined_to: kept.map(|found| found.0).collect(), ..self.clone() })
    }

    pub(crate) fn is_confined(&self) -> bool {
        !self.confined_to.is_empty()
    }

    /// The features in force that have memory.
    pub(crate) fn memories(&self) -> impl Iterator<Item = &Machine> {
        self.confined_to.iter().filter_map(|&feature| match &self.plant[feature].rule {
            Rule::Memory(machine, _) => Some(machine),
            Rule::Exclusive(_) | Rule::Always(_) => None,
        })
    }

    /// A machine of the logic, or past those, of the plant.
    pub(crate) fn machine(&self, number: usize) -> &Machine {
        let memory = || self.memories().nth(number - self.machines.len());
        self.machines.get(number).or_else(memory).unwrap_or(&self.machines[0])
    }

    /// The states of the logic, then those of the plant.
    pub(crate) fn all_states(&self) -> impl Iterator<Item = StateId> {
        let machines = self.machines.iter().chain(self.memories()).enumerate();
        machines.flat_map(|(machine, found)| {
            (0..found.states.len()).map(move |state| StateId { machine, state })
        })
    }

    pub(super) fn make_constraints(&self) -> Vec<Constraint> {
        let (mut constraints, mut machine) = (Vec::new(), self.machines.len());
        for &feature in &self.confined_to {
            let mut add = |only_in, guard| constraints.push(Constraint { feature, only_in, guard });
            match &self.plant[feature].rule {
                Rule::Exclusive(terms) => add(None, at_most_one(terms)),
                Rule::Always(guard) => add(None, guard.clone()),
                Rule::Memory(_, allows) => {
                    allows.iter().enumerate().for_each(|(state, guard)| {
                        add(Some(StateId { machine, state }), guard.clone())
                    });
                    machine += 1;
                }
            }
        }
        constraints
    }
}

impl Model {
    pub(crate) fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }
    /// The constraints on the vector that is applied in `location`, each with its number.
    pub(crate) fn constraints_in(
        &self,
        location: Location,
    ) -> impl Iterator<Item = (usize, &Constraint)> {
        self.constraints.iter().enumerate().filter(move |found| {
            found.1.only_in.is_none_or(|state| self.is_active(&location, state))
        })
    }

    pub(crate) fn allows(&self, location: &Location, vector: &Vector) -> bool {
        self.constraints_in(*location)
            .all(|(_, constraint)| self.guard_holds(&constraint.guard, location, vector))
    }

    /// Whether `vector` may follow `held`. The plant has no say in a change of test signals alone.
    pub(crate) fn allows_after(&self, location: &Location, held: &Vector, vector: &Vector) -> bool {
        self.allows(location, vector)
            || self.changes(held, vector) & self.case_inputs() == Vector::default()
                && !self.is_case(vector)
    }

    /// Moves the features with memory after a step; `None` where one never settles.
    pub(crate) fn settle_plant(&self, mut at: Location, vector: &Vector) -> Option<Location> {
        for machine in self.machines.len()..self.machine_count() {
            (0..MAX_SCANS).find(|_| {
                let state = self.active(&at, machine);
                let firing = self
                    .exits(state)
                    .find(|&id| self.guard_holds(&self.transition(id).guard, &at, vector));
                firing
                    .filter(|&id| self.moves(id))
                    .map(|id| self.enter(&mut at, self.target(id)))
                    .is_none()
            })?;
        }
        Some(at)
    }

    pub(super) fn plant_never_settles(&self, at: &Location, vector: &Vector) -> Error {
        let message = format!(
            "a plant feature never settles in {} with {}",
            self.show_location(at),
            self.show_vector(vector)
        );
        let span = self.memories().next().map_or(0..0, |machine| machine.states[0].span.clone());
        self.source
            .error(&span, message)
            .help("make the guards that lead round and round exclude each other")
    }
}
