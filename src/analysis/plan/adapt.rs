//! Walks that are made from other walks.

use std::collections::VecDeque;
use std::sync::Arc;

use oracle::{Navigator, Oracle, Position, Purpose, Step, Walk};
use signals::at_class_ends;
use spec::Model;
use text::Result;

use super::CaseSet;

/// The cases of `base`, each reached by a way that `navigator` finds; those that it cannot reach are left out.
pub(super) fn rerouted(
    model: &Arc<Model>,
    mut base: Walk,
    navigator: Box<dyn Navigator>,
) -> impl Iterator<Item = Result<Step>> + use<> {
    let (model, mut ahead) = (Arc::clone(model), VecDeque::new());
    let mut at = model.start_position();
    let mut next = move || {
        while ahead.is_empty() {
            let Some(case) = base
                .by_ref()
                .find(|step| !matches!(step, Ok(Step { new_case: false, .. })))
                .transpose()?
            else {
                return Ok(None);
            };
            for (mut reset, from) in [(false, at.clone()), (true, model.start_position())] {
                let Some(route) =
                    navigator.route(&from, &case.from, &case.stimulus, &|_, _| false)?
                else {
                    continue;
                };
                at = from;
                for (number, stimulus) in route.iter().enumerate() {
                    let to = model.step(&at.location, stimulus)?;
                    ahead.push_back(Step {
                        reset: std::mem::take(&mut reset),
                        from: at.location.clone(),
                        stimulus: stimulus.clone(),
                        to: to.clone(),
                        new_case: number + 1 == route.len(),
                        purpose: Purpose::Travel,
                    });
                    at = Position { location: to, vector: stimulus.vector.clone() };
                }
                break;
            }
        }
        Ok(ahead.pop_front())
    };
    std::iter::from_fn(move || next().transpose())
}

/// `lead`, which ends at the start unless `reset` is set, and then `rest`. No case counts twice.
pub(super) fn led(
    model: &Model,
    lead: &Arc<[Step]>,
    mut reset: bool,
    rest: Walk,
) -> impl Iterator<Item = Result<Step>> + use<> {
    let mut counted = CaseSet::new(model);
    lead.iter()
        .filter(|step| step.new_case)
        .for_each(|step| _ = counted.insert(&step.from, &step.stimulus));
    let rest = rest.map(move |step| {
        let step = step?;
        Ok(Step {
            reset: step.reset | std::mem::take(&mut reset),
            new_case: step.new_case && !counted.contains(&step.from, &step.stimulus),
            ..step
        })
    });
    listed(lead).chain(rest)
}

pub(super) fn listed(steps: &Arc<[Step]>) -> impl Iterator<Item = Result<Step>> + use<> {
    let steps = Arc::clone(steps);
    (0..steps.len()).map(move |number| Ok(steps[number].clone()))
}

pub(super) fn after_a_reset(walk: Walk) -> impl Iterator<Item = Result<Step>> {
    let mut first = true;
    walk.map(move |step| {
        step.map(|step| Step { reset: step.reset | std::mem::take(&mut first), ..step })
    })
}

/// A walk with every number at the first value of its class, and again at the last. So both sides
/// of every boundary, and the ends of every range, are applied wherever their class is.
pub(super) fn at_both_ends(model: &Arc<Model>, [first, last]: [Walk; 2]) -> Walk {
    let at_ends = |last: bool| {
        let model = Arc::clone(model);
        move |step: Result<Step>| {
            let mut step = step?;
            step.stimulus = at_class_ends(&model.inputs.numbers, &step.stimulus, last);
            if last && std::mem::take(&mut step.new_case) {
                step.purpose = Purpose::OtherEnds;
            }
            Ok(step)
        }
    };
    Box::new(first.map(at_ends(false)).chain(after_a_reset(last).map(at_ends(true))))
}
