//! What a plan leaves untested, on any bench.

use std::collections::BTreeSet;

use oracle::{Gap, GapKind, Oracle, Plan};
use text::count::{Count, counted};
use text::names::listed;

use super::{Changes, MachinePlan, Route, Shown, Suite};
use crate::compose::look_alikes;

/// A longer limit on the steps is taken to cut the plan short.
const MOST_WALKED: u64 = 200_000;

impl MachinePlan {
    pub(super) fn is_cut_short(&self) -> bool {
        // A plan that single changes lead through is not measured beforehand.
        let ends_sooner = |limit: u64| match self.known_length() {
            Some(length) => length.steps < limit.into(),
            None => {
                limit <= MOST_WALKED && self.walk().is_ok_and(|walk| (walk.count() as u64) < limit)
            }
        };
        self.options.steps.is_some_and(|limit| !ends_sooner(limit))
    }

    pub(super) fn all_gaps(&self, met: Option<&BTreeSet<usize>>, out_of_reach: u64) -> Vec<Gap> {
        let out_of_reach = &self.out_of_reach + &out_of_reach.into();
        let races = (!out_of_reach.is_zero()).then(|| {
            format!(
                "Out of reach: {}. Only changing several inputs at once leads there, and a free-running PLC may \
                 read those in different scans. T-guards (`scanbench instrument`) or a handshake would reach them.",
                counted(out_of_reach, "case")
            )
        });
        let ignored =
            if let Route::Sequence(sequence) = &self.route { sequence.gap() } else { None };
        let own = [
            (GapKind::Sample, self.sample()),
            (GapKind::Sample, self.kept_to_the_plant()),
            (GapKind::StateUntested, met.and_then(|met| self.untested_states(met))),
            (GapKind::OutOfReach, races),
            (GapKind::TimerUntested, self.untried_timers()),
            (GapKind::ExpirySampled, self.sampled_expiries()),
            (GapKind::HiddenState, self.hidden_states()),
            (GapKind::ValuesUntested, self.untried_values()),
        ];
        let own = own.into_iter().filter_map(|(kind, message)| Some(Gap::new(kind, message?)));
        let is_suite = !matches!(self.route, Route::Sequence(_) | Route::Trace(_));
        let search = self.automaton.as_ref().filter(|_| is_suite).and_then(|found| found.gap());
        let searched =
            self.found.iter().filter(|_| self.automaton.is_none()).flat_map(|found| found.gaps());
        own.chain(self.trials.timers.iter().filter_map(Shown::gap))
            .chain(search)
            .chain(ignored)
            .chain(searched)
            .collect()
    }

    fn sample(&self) -> Option<String> {
        let limit = self.options.steps.filter(|_| self.is_cut_short());
        let what = match (&self.route, self.options.suite, limit) {
            (Route::Trace(_), ..) => "a trace has only its own steps".to_owned(),
            (Route::Sequence(_), ..) => "a sequence has only its own steps".to_owned(),
            (Route::Random, ..) => "the `random` suite applies what it happens on".to_owned(),
            (.., Some(steps)) => format!("the plan was limited to {}", counted(steps, "step")),
            (Route::Searched(_), ..) => format!(
                "the steps would show {}, but not every other one",
                counted(self.found.as_ref().map_or(0, |found| found.goals.reached), "small fault")
            ),
            (_, Suite::Evolutions, _) => {
                "the `evolutions` suite takes one step for each way from one location to another"
                    .to_owned()
            }
            (_, suite @ Suite::Boundary, _) => {
                format!(
                    "the `{}` suite picks {}",
                    suite.word(),
                    counted(self.cases.clone(), "case")
                )
            }
            _ if self.options.changes == Changes::Single && !self.out_of_reach.is_zero() => {
                "it keeps to single changes".to_owned()
            }
            _ => return None,
        };
        let all: Option<Count> = self.automaton.as_ref().map(|automaton| automaton.cases());
        let whose = if self.options.plant { "The plant allows" } else { "The specification has" };
        let all = all.map(|all| format!(" {whose} {}.", counted(all, "case")));
        Some(format!("This is a sample: {what}.{}", all.unwrap_or_default()))
    }

    /// The states that a step can end in, and that no passing step entered or left.
    fn untested_states(&self, fired: &BTreeSet<usize>) -> Option<String> {
        let model = &self.model;
        let fired = model.transitions().enumerate().filter(|found| fired.contains(&found.0));
        let entered: BTreeSet<_> = fired
            .flat_map(|(_, id)| [id.from, model.target(id)])
            .chain(model.active_states(&model.start()))
            .collect();
        let states: BTreeSet<_> = match &self.automaton {
            Some(automaton) => {
                automaton.locations.iter().flat_map(|at| model.own_active(at)).collect()
            }
            None if matches!(self.route, Route::Searched(_)) => {
                crate::lower::possible_states(model).into_iter().collect()
            }
            None => model.own_states().collect(),
        };
        let names: Vec<String> =
            states.difference(&entered).map(|&id| model.show_state(id)).collect();
        (!names.is_empty()).then(|| {
            format!(
                "The PLC was never seen in {}: {}.",
                counted(names.len(), "state"),
                listed(&names)
            )
        })
    }

    fn kept_to_the_plant(&self) -> Option<String> {
        let without = Some(&self.options.without).filter(|without| !without.is_empty());
        let without = without.map(|without| format!(", with {} left out", listed(without)));
        self.options.plant.then(|| {
            format!("It keeps to the vectors that the plant allows{}.", without.unwrap_or_default())
        })
    }

    /// Where the trials of the timers are missing, or cut off.
    fn untried_timers(&self) -> Option<String> {
        let why = match self.route {
            _ if !self.model.is_timed => return None,
            Route::Trace(_) => return None,
            Route::Sequence(_) | Route::Random => {
                "they run only in the waits that these steps have"
            }
            _ if self.options.steps.is_some_and(|limit| limit < self.trials.steps.len() as u64) => {
                "the plan ends before their trials do"
            }
            _ => return None,
        };
        Some(format!("The timers were not all tried: {why}."))
    }

    fn sampled_expiries(&self) -> Option<String> {
        let message = "Timers ran out under only some combinations of the inputs. A fault that needs one \
                       combination at that moment, or one order of changes after it, can go unseen. So \
                       can a timer in a state that should have none.";
        let has_inputs = self.model.inputs.iter().next().is_some();
        (self.model.is_timed && has_inputs && self.tests_everything()).then(|| message.to_owned())
    }

    fn hidden_states(&self) -> Option<String> {
        let is_told_apart = matches!(&self.route, Route::Wp(wp) if wp.gives_a_guarantee());
        let automaton =
            self.automaton.as_ref().filter(|_| self.tests_everything() && !is_told_apart)?;
        let alike: usize = look_alikes(automaton).iter().map(Vec::len).sum();
        (alike > 0).then(|| {
            format!(
                "{} show the same outputs as another, so a step into the wrong one can go unseen. \
                 O-actions (`scanbench instrument`) would show it.",
                counted(alike, "location")
            )
        })
    }

    fn untried_values(&self) -> Option<String> {
        let numbers = self.model.inputs.numbers.iter().filter(|number| {
            number.classes().any(|class| class.start().abs_diff(*class.end()) > 1)
        });
        let names: Vec<&str> = numbers.map(|number| &self.model.inputs[number.signal]).collect();
        (self.tests_everything() && !names.is_empty()).then(|| {
            format!(
                "Only values at the thresholds and the ends of the range were sure to be tried for {}. \
                 A fault between them can go unseen.",
                listed(&names)
            )
        })
    }
}
