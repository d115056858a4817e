//! Checks that the test signals work before anything depends on them.
//!
//! A dead wire and a wrong transition can look the same in one step. So each signal is tried in
//! several places, and is called dead only where all of them say so and none says otherwise.

use std::ops::ControlFlow;

use rustc_hash::FxHashSet;

use super::trial::Trace;
use super::worker::Worker;
use crate::compose::Automaton;
use crate::error::{Error, Result};
use crate::plan::{Aim, Homing, Position};
use crate::spec::{Location, Model, Outputs, Semantics, Vector};

const PLACES: usize = 4;
/// Only this many locations, the nearest to the start, are searched for places to try.
const LOCATIONS: usize = 300;

/// A test signal that holds one level, whatever it should.
#[derive(Debug, Clone, Copy)]
enum Stuck {
    Input(usize, bool),
    Output(usize, bool),
}

impl Stuck {
    fn seen(self, mut vector: Vector) -> Vector {
        if let Self::Input(input, level) = self {
            vector.set(input, level);
        }
        vector
    }

    fn shown(self, mut outputs: Outputs) -> Outputs {
        if let Self::Output(output, level) = self {
            outputs.set(output, level);
        }
        outputs
    }

    /// What the last of `vectors` would show, from a reset.
    fn predicts(self, model: &Model, vectors: &[Vector]) -> Option<Outputs> {
        let rest = (model.semantics == Semantics::Stable).then(|| model.rest());
        let (mut from, mut at) = (model.initial(), model.initial());
        for vector in rest.iter().chain(vectors) {
            (from, at) = (at, model.try_step(&at, &self.seen(*vector))?);
        }
        Some(self.shown(model.shown(&from, &at)))
    }

    fn error(self, model: &Model) -> Error {
        let (kind, name, level) = match self {
            Self::Input(input, level) if model.dtt.t_guards.get(input) => {
                ("T-guard", &model.inputs[input], level)
            }
            Self::Input(input, level) => ("C-guard", &model.inputs[input], level),
            Self::Output(output, level) => ("O-action", &model.outputs[output], level),
        };
        Error::bench(format!(
            "the {kind} `{name}` does not work: the PLC behaves as if it were always {level}"
        ))
        .help("check its wire and its address, and that the PLC runs the instrumented program")
    }
}

/// Cases in which a stuck signal would show, each by another transition.
fn places(automaton: &Automaton, stuck: Stuck) -> Result<Vec<(Location, Vector)>> {
    let (model, mut splitter) = (&automaton.model, automaton.splitter());
    let (mut places, mut tried) = (Vec::new(), FxHashSet::default());
    for from in automaton.locations.iter().take(LOCATIONS) {
        splitter.split(from, |part| {
            let mut vector = part.witness();
            if let Stuck::Input(input, level) = stuck {
                vector.set(input, !level);
            }
            if let Some((good, bad)) =
                model.try_step(from, &vector).zip(model.try_step(from, &stuck.seen(vector)))
            {
                let fired = [vector, stuck.seen(vector)]
                    .map(|vector| model.fired(from, &vector).first().copied());
                let shows = model.outputs_of(&good) != stuck.shown(model.outputs_of(&bad));
                places.extend((shows && tried.insert(fired)).then_some((*from, vector)));
            }
            Ok(if places.len() < 4 * PLACES {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;
    }
    Ok(places)
}

impl Worker<'_> {
    pub(super) async fn check_test_signals(&mut self) -> Result<()> {
        let (model, Some(automaton)) = (self.session.model, self.session.plan.automaton.as_deref())
        else {
            return Ok(());
        };
        let inputs = (model.dtt.t_guards | model.dtt.c_guards)
            .ones()
            .flat_map(|input| [false, true].map(|level| Stuck::Input(input, level)));
        let outputs = model
            .dtt
            .o_actions
            .ones()
            .flat_map(|output| [false, true].map(|level| Stuck::Output(output, level)));
        let mut suspects: Vec<Stuck> = inputs.chain(outputs).collect();
        // A C-guard that is always true holds everything still, the T-guards' transitions too.
        suspects.sort_by_key(
            |stuck| !matches!(*stuck, Stuck::Input(input, true) if model.dtt.c_guards.get(input)),
        );
        self.session.examining = true;
        for stuck in suspects {
            if self.is_stuck(automaton, stuck).await? {
                self.session.unexamined = None;
                return Err(stuck.error(model));
            }
        }
        self.set_aside("it was seen while the test signals were checked");
        (self.session.examining, self.session.begun) = (false, false);
        self.session.at = self.session.at.filter(|_| !self.session.bench.can_reset());
        Ok(())
    }

    async fn is_stuck(&mut self, automaton: &Automaton, stuck: Stuck) -> Result<bool> {
        let (model, mut signs) = (self.session.model, 0);
        for (location, vector) in places(automaton, stuck)? {
            let Some(mut route) = self.session.navigator.route(
                &Position::start(model),
                &location,
                &vector,
                &|_, _| false,
            )?
            else {
                continue;
            };
            route.extend((model.semantics == Semantics::ScanDelayed).then_some(vector));
            let Some(trace) = self.trial(&route).await? else { return Ok(false) };
            if stuck.predicts(model, &trace.vectors) != Some(trace.mismatch.observed)
                || self.is_elsewhere(automaton, stuck, &trace).await?
            {
                return Ok(false);
            }
            signs += 1;
            if signs == PLACES {
                break;
            }
        }
        Ok(signs > 0)
    }

    /// Whether an O-action that seems stuck is telling the truth: it names another location, and
    /// the PLC goes on as from there. The PLC must still be where the trace left it.
    async fn is_elsewhere(
        &mut self,
        automaton: &Automaton,
        stuck: Stuck,
        trace: &Trace,
    ) -> Result<bool> {
        let (model, mismatch) = (self.session.model, &trace.mismatch);
        let (Stuck::Output(..), Some(named)) = (stuck, automaton.showing(&mismatch.observed))
        else {
            return Ok(false);
        };
        let mut at = model.step(&mismatch.from, &mismatch.vector)?;
        let mut homing =
            Homing::new(automaton, self.session.bench.races(), Aim::TellApartWithoutOActions);
        let Some(sequence) = homing.settle([at, named], &mismatch.vector)? else { return Ok(true) };
        for vector in sequence {
            let from = at;
            at = model.step(&from, &vector)?;
            match self.session.bench.apply(&vector).await {
                Ok(shown) if shown == stuck.shown(model.shown(&from, &at)) => {}
                Ok(_) => return Ok(true),
                Err(incident) => return self.endure(incident).await.map(|()| true),
            }
        }
        Ok(false)
    }
}
