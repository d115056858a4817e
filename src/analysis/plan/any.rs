//! Specifications and plans of either kind: machines, or a program.

use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;

use oracle::{Length, Oracle, Plan};
use programs::Wanted;
use reference::{Reference, is_a_reference};
use search::Found;
use signals::{Semantics, Stimulus};
use spec::Model;
use text::yaml::{self, Node};
use text::{Error, Result, Source};

use super::{MachinePlan, Needs, Options, ProgramPlan, Suite};
use crate::compose::Automaton;

#[derive(Clone)]
pub enum Specification {
    Machines(Arc<Model>),
    Program(Arc<Reference>),
}

impl AsRef<dyn Oracle> for Specification {
    fn as_ref(&self) -> &(dyn Oracle + 'static) {
        match self {
            Self::Machines(model) => &**model,
            Self::Program(reference) => &**reference,
        }
    }
}

impl Specification {
    /// `wanted` is for a path that is a program's.
    pub fn load(path: &Path, wanted: &Wanted) -> Result<Self> {
        match programs::is_a_program(path) {
            true => Ok(Self::Program(Reference::of_program(path, wanted)?.into())),
            false => Self::read(&yaml::parse(&Source::read(path)?)?),
        }
    }

    pub fn read(root: &Node<'_>) -> Result<Self> {
        Ok(match is_a_reference(root) {
            true => Self::Program(Reference::read(root)?.into()),
            false => Self::Machines(Model::new(spec::read(root)?)?.into()),
        })
    }

    pub fn oracle(&self) -> Arc<dyn Oracle> {
        match self {
            Self::Machines(model) => model.clone(),
            Self::Program(reference) => reference.clone(),
        }
    }

    /// `what` is something that only machines can do, such as "`instrument`".
    pub fn machines(&self, what: &str) -> Result<&Arc<Model>> {
        let Self::Machines(model) = self else {
            return Err(Error::input(format!(
                "{what} needs a specification of machines, and this one is a program"
            ))
            .help("`scanbench import` turns a sequential function chart into machines"));
        };
        Ok(model)
    }

    /// For a PLC that runs freely: a program then scans until it settles, unless its file says otherwise.
    pub fn running_freely(self, does: bool) -> Result<Self> {
        match &self {
            Self::Program(it)
                if does && !it.has_chosen_semantics && it.semantics != Semantics::Stable =>
            {
                Ok(Self::Program(it.settling()?.into()))
            }
            _ => Ok(self),
        }
    }

    /// The most scans in which something moves during a step, and the locations if they can be listed.
    /// An error may be a step that never settles.
    pub fn explore(&self) -> Result<(usize, Vec<oracle::Location>)> {
        let composed = match self {
            Self::Machines(model) => Automaton::compose_if_possible(model)?,
            Self::Program(reference) if reference.semantics == Semantics::Scan => {
                return Ok((1, Vec::new()));
            }
            Self::Program(_) => None,
        };
        let boundary = Options { suite: Suite::Boundary, ..Options::default() };
        match composed {
            Some(automaton) => Ok((automaton.longest_settling, automaton.locations)),
            None => Ok((self.plan(&boundary, &Needs::default())?.settling(), Vec::new())),
        }
    }

    pub fn plan(&self, options: &Options, needs: &Needs) -> Result<AnyPlan> {
        Ok(match self {
            Self::Machines(model) => {
                AnyPlan::Machines(MachinePlan::with(model, options, needs)?.into())
            }
            Self::Program(reference) => {
                AnyPlan::Program(ProgramPlan::new(reference, options, needs)?.into())
            }
        })
    }

    pub fn sequence(&self, path: &Path, options: &Options) -> Result<AnyPlan> {
        Ok(match self {
            Self::Machines(model) => {
                AnyPlan::Machines(MachinePlan::from_sequence(model, path, options)?.into())
            }
            Self::Program(reference) => {
                AnyPlan::Program(ProgramPlan::from_sequence(reference, path, options)?.into())
            }
        })
    }

    pub fn trace(&self, stimuli: &[Stimulus], needs: &Needs) -> Result<AnyPlan> {
        Ok(match self {
            Self::Machines(model) => {
                AnyPlan::Machines(MachinePlan::of_trace(model, stimuli)?.into())
            }
            Self::Program(reference) => AnyPlan::Program(
                ProgramPlan::of_trace(reference, stimuli)?.suited_to(needs)?.into(),
            ),
        })
    }
}

pub enum AnyPlan {
    Machines(Box<MachinePlan>),
    Program(Box<ProgramPlan>),
}

impl Deref for AnyPlan {
    type Target = dyn Plan;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Machines(plan) => &**plan,
            Self::Program(plan) => &**plan,
        }
    }
}

impl AnyPlan {
    pub fn of(&self) -> Specification {
        match self {
            Self::Machines(plan) => Specification::Machines(plan.model.clone()),
            Self::Program(plan) => Specification::Program(plan.reference.clone()),
        }
    }

    pub fn length(&self) -> Result<&Length> {
        match self {
            Self::Machines(plan) => plan.length(),
            Self::Program(plan) => Ok(&plan.length),
        }
    }

    /// What its search found, if it is the result of one.
    pub fn found(&self) -> Option<&Found> {
        match self {
            Self::Machines(plan) => plan.found.as_deref().filter(|_| plan.automaton.is_none()),
            Self::Program(plan) => plan.found(),
        }
    }

    /// The same steps, for a campaign that goes on with them.
    pub fn judged_for(self, needs: &Needs) -> Result<Self> {
        Ok(match self {
            Self::Program(plan) => Self::Program(plan.judged_for(needs)?.into()),
            machines => machines,
        })
    }

    /// The plan to run on benches with these needs: this one, unless its steps would not do there.
    pub fn suited_to(self, needs: &Needs) -> Result<Self> {
        Ok(match self {
            Self::Machines(plan) => Self::Machines(plan.suited_to(needs)?.into()),
            Self::Program(plan) => Self::Program(plan.suited_to(needs)?.into()),
        })
    }
}
