//! When an action is on, by the qualifiers under which steps name it.

use text::xml::Element;

use crate::lowered::{Lowered, dotted};

/// Code for when a step is active, has just been entered, and has just been left, and its time.
pub(super) struct Phase {
    pub active: String,
    pub entered: String,
    pub left: String,
    pub time: String,
}

/// The variables that control one action.
pub(super) struct Control<'x> {
    pub name: String,
    /// A body of its own, which is otherwise found by its name.
    pub inline: Option<Element<'x>>,
    /// It is a Boolean variable, not code.
    pub is_variable: bool,
    pub on: String,
    /// Whether it was on in the scan before.
    pub was: String,
    set: String,
    reset: String,
    stored: String,
    /// How long until a timed qualifier sets it, and resets it.
    set_in: String,
    reset_in: String,
}

impl<'x> Control<'x> {
    pub(super) fn new(
        name: &str,
        inline: Option<Element<'x>>,
        is_variable: bool,
        out: &mut Lowered,
    ) -> Self {
        let [on, was, set, reset, stored] = [(); 5].map(|()| out.variable("BOOL"));
        let [set_in, reset_in] = [(); 2].map(|()| out.variable("TIME"));
        let name = match is_variable {
            true => out.expression(name).unwrap_or_else(|| out.variable("BOOL")),
            false => dotted(name),
        };
        Self { name, inline, is_variable, on, was, set, reset, stored, set_in, reset_in }
    }

    pub(super) fn forget(&self) -> String {
        let Self { on, stored, set_in, reset_in, .. } = self;
        format!("{on} := {stored} := FALSE; {set_in} := {reset_in} := T#0s;")
    }

    pub(super) fn begin_scan(&self, elapsed: &str, out: &mut Lowered) {
        let Self { on, was, set, reset, .. } = self;
        out.line(format!("{was} := {on}; {on} := FALSE;"));
        for (flag, left) in [(set, &self.set_in), (reset, &self.reset_in)] {
            out.line(format!("{flag} := {left} > T#0s AND {left} <= {elapsed}; {left} := {left} - MIN({left}, {elapsed});"));
        }
    }

    /// What one step says of it. In OpenPLC each step switches it off as well as on, so of several
    /// the last wins; in CODESYS any step that calls for it switches it on.
    pub(super) fn associate(&self, action: Element<'_>, step: &Phase, out: &mut Lowered) {
        let (Phase { active, entered, left, time }, Self { set, reset, set_in, reset_in, .. }) =
            (step, self);
        let word = action.get("qualifier").to_uppercase();
        let is_timed = ["L", "D", "SL", "SD", "DS"].contains(&word.as_str());
        let duration = is_timed.then(|| out.expression(action.get("duration"))).flatten();
        let duration = format!("({})", duration.unwrap_or("T#0s".into()));
        let (calls, clears) = match word.as_str() {
            "" | "N" => (active.clone(), left.clone()),
            "L" => (format!("{active} AND {time} < {duration}"), format!("{active} OR {left}")),
            "D" => (format!("{active} AND {time} >= {duration}"), left.clone()),
            "P" | "P1" => (entered.clone(), "TRUE".to_owned()),
            "P0" => (left.clone(), "TRUE".to_owned()),
            "S" => return out.line(format!("{set} := {set} OR {active};")),
            "R" => return out.line(format!("{reset} := {reset} OR {active};")),
            "SL" => return out.line(format!("IF {entered} THEN {set} := TRUE; {reset_in} := {duration}; END_IF;")),
            "SD" => return out.line(format!("IF {entered} THEN {set_in} := {duration}; END_IF;")),
            "DS" => return out.line(format!("IF {entered} THEN {set_in} := {duration}; ELSIF {left} THEN {set_in} := T#0s; END_IF;")),
            _ => return out.refuse(format!("`{word}` is no qualifier"), "use N, S, R, P, P0, P1, L, D, SL, SD or DS"),
        };
        let switched =
            if self.is_variable && !out.dialect.is_codesys() { &self.name } else { &self.on };
        let clears = if out.dialect.is_codesys() { "FALSE" } else { &clears };
        out.line(format!(
            "IF {calls} THEN {switched} := TRUE; ELSIF {clears} THEN {switched} := FALSE; END_IF;"
        ));
    }

    /// Once every step has had its say.
    pub(super) fn settle(&self, out: &mut Lowered) {
        let Self { name, on, set, reset, stored, set_in, reset_in, .. } = self;
        out.line(format!(
            "IF {set} THEN {set_in} := T#0s; END_IF; IF {reset} THEN {reset_in} := T#0s; END_IF;"
        ));
        out.line(format!(
            "{stored} := ({stored} OR {set}) AND NOT {reset}; {on} := {on} OR {stored};"
        ));
        match (out.dialect.is_codesys(), self.is_variable) {
            (true, true) => out.line(format!("{name} := {on} := {on} AND NOT {reset};")),
            (true, false) => {
                out.line(format!("IF {reset} THEN {set_in} := T#0s; {on} := FALSE; END_IF;"))
            }
            (false, true) => {
                out.line(format!("IF {reset} OR {set} THEN {name} := NOT {reset}; END_IF;"))
            }
            (false, false) => {}
        }
    }
}
