//! When an action is on, by the qualifiers under which steps name it.

use spec::{Guard, StateId, Term};
use text::milliseconds;
use text::xml::Element;

use super::{Pou, Runtime, structured_text};
use crate::chart::syntax::Statement;
use crate::chart::{ALWAYS, and, is_in, not};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Qualifier {
    While,
    Set,
    Reset,
    /// In the step's first scan; `P1` is the same with no final scan.
    Pulse,
    PulseOnEntry,
    PulseOnExit,
    Delayed(u32),
    Limited(u32),
}

pub(super) struct Action {
    pub(super) name: String,
    /// `None` for a Boolean variable.
    pub(super) code: Option<Vec<Statement>>,
    pub(super) uses: Vec<(usize, Qualifier)>,
    pub(super) line: usize,
    /// Some action's code writes that variable too.
    pub(super) is_assigned: bool,
}

/// A step, at the point of the scan where actions run.
pub(super) struct Phase {
    pub(super) state: StateId,
    pub(super) active: Guard,
    /// Whether it was active when actions ran before.
    pub(super) was: Guard,
    /// Whether its time still counts from the same entry.
    pub(super) stays: Guard,
}

impl Phase {
    pub(super) fn term(&self, qualifier: Qualifier) -> Guard {
        let lasted = |delay| {
            if delay == 0 {
                self.active.clone()
            } else {
                and(&Guard::Term(Term::Lasted(self.state, delay)), &self.stays)
            }
        };
        match qualifier {
            Qualifier::While | Qualifier::Set | Qualifier::Reset => self.active.clone(),
            Qualifier::Pulse | Qualifier::PulseOnEntry => and(&self.active, &not(&self.was)),
            Qualifier::PulseOnExit => and(&self.was, &not(&self.active)),
            Qualifier::Delayed(delay) => lasted(delay),
            Qualifier::Limited(delay) => and(&self.active, &not(&lasted(delay))),
        }
    }
}

impl Action {
    /// Whether a step calls for it, sets it, and resets it.
    fn terms(&self, phases: &[Phase]) -> [Guard; 3] {
        let any = |kind: Option<Qualifier>| {
            let is_it = |qualifier| {
                Some(qualifier).filter(|found| matches!(found, Qualifier::Set | Qualifier::Reset))
                    == kind
            };
            Guard::any(
                self.uses
                    .iter()
                    .filter(|found| is_it(found.1))
                    .map(|&(step, qualifier)| phases[step].term(qualifier)),
            )
        };
        [None, Some(Qualifier::Set), Some(Qualifier::Reset)].map(any)
    }

    /// The output of the standard's action control.
    pub(super) fn control(&self, pou: &mut Pou<'_, '_>, phases: &[Phase]) -> Guard {
        let ([called, set, reset], mut stored) = (self.terms(phases), Guard::Const(false));
        if set != stored {
            let flag = pou.scan.add_flag(&format!("{}_stored", self.name));
            stored = and(&Guard::any([is_in(flag), set]), &not(&reset));
            pou.scan.set_flag(flag, &ALWAYS, &stored);
        }
        Guard::any([
            if pou.runtime == Runtime::Beremiz { called } else { and(&called, &not(&reset)) },
            stored,
        ])
    }

    pub(super) fn switch(&self, pou: &mut Pou<'_, '_>, phases: &[Phase]) {
        let [called, set, reset] = self.terms(phases);
        let only_stores =
            self.uses.iter().all(|found| matches!(found.1, Qualifier::Set | Qualifier::Reset));

        if self.is_assigned && pou.runtime == Runtime::Codesys {
            return pou.scan.remarks.refuse(
                self.line,
                format!(
                    "`{}` is both an action and assigned, and the runtime does not say which wins",
                    self.name
                ),
            );
        }
        let passing =
            self.uses.iter().filter(|found| !matches!(found.1, Qualifier::Set | Qualifier::Reset));
        if pou.runtime == Runtime::Beremiz && passing.count() > 1 {
            let note = format!(
                "any step that calls for `{}` switches it on; this runtime lets the steps write it in turn, and the last may switch it off",
                self.name
            );
            pou.scan.remarks.note(self.line, note);
        }
        let assignments = if only_stores || self.is_assigned || pou.runtime == Runtime::Beremiz {
            // The variable is written only when a step has something to say.
            let clears = self.uses.iter().map(|&(step, qualifier)| match qualifier {
                Qualifier::Set | Qualifier::Reset => Guard::Const(false),
                Qualifier::Pulse | Qualifier::PulseOnEntry | Qualifier::PulseOnExit => ALWAYS,
                Qualifier::Limited(_) => {
                    Guard::any([phases[step].was.clone(), phases[step].active.clone()])
                }
                Qualifier::While | Qualifier::Delayed(_) => {
                    phases[step].term(Qualifier::PulseOnExit)
                }
            });
            vec![
                (Guard::Const(false), Guard::any(clears)),
                (ALWAYS, Guard::any([called, set])),
                (Guard::Const(false), reset),
            ]
        } else {
            vec![(self.control(pou, phases), ALWAYS)]
        };
        let done = assignments
            .iter()
            .try_for_each(|(value, condition)| pou.scan.assign_truth(&self.name, value, condition));
        done.unwrap_or_else(|why| pou.scan.remarks.refuse(self.line, why));
    }
}

impl Pou<'_, '_> {
    pub(super) fn qualifier(&mut self, action: Element<'_>) -> Option<Qualifier> {
        let (word, indicator) = (action.get("qualifier").to_uppercase(), action.get("indicator"));
        if !indicator.is_empty() {
            self.scan
                .remarks
                .note(action.line(), format!("the indicator `{indicator}` is taken for a comment"));
        }
        let mut timed = |with: fn(u32) -> Qualifier| {
            let (text, line) = (action.get("duration"), action.line());
            let named =
                || structured_text(text, line).expression(&mut crate::Remarks::new("".as_ref()));
            let time = milliseconds(text).ok().or_else(|| self.scan.time(&named()));
            time.is_none().then(|| {
                self.refuse(action, format!("the qualifier {word} has no constant duration"))
            });
            Some(with(time.unwrap_or(1)))
        };
        match word.as_str() {
            "" | "N" => Some(Qualifier::While),
            "S" => Some(Qualifier::Set),
            "R" => Some(Qualifier::Reset),
            "P" => Some(Qualifier::Pulse),
            "P1" => Some(Qualifier::PulseOnEntry),
            "P0" => Some(Qualifier::PulseOnExit),
            "D" => timed(Qualifier::Delayed),
            "L" => timed(Qualifier::Limited),
            _ => {
                self.refuse(
                    action,
                    format!(
                        "the qualifier {word} cannot be imported; N, S, R, P, P0, P1, D and L can"
                    ),
                );
                None
            }
        }
    }
}
