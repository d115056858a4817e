//! The faults that a plan should expose in a program: each condition stuck, each threshold and
//! preset off by one, each assignment left out.

use circuit::{Binary, Clock, Gate, Goal, Num, Origin, Weight, Wire};
use iec::vm::code::{Measure, Probed};

use super::Lowering;
use super::instructions::Frame;
use super::paths::Path;
use crate::Program;

/// The faults of one probe. Their order is that of the goals.
#[derive(Clone, Copy)]
enum Fault {
    AlwaysFalse,
    AlwaysTrue,
    Higher(Measure),
    Lower(Measure),
    /// An equality that holds on one side of the value too, or an inequality that fails there.
    Loose(bool),
    LeftOut,
    NeverTaken,
}

impl Fault {
    fn key(self) -> u8 {
        match self {
            Self::AlwaysFalse => 0,
            Self::AlwaysTrue => 1,
            Self::Higher(_) => 2,
            Self::Lower(_) => 3,
            Self::Loose(above) => 4 + u8::from(above),
            Self::LeftOut => 6,
            Self::NeverTaken => 7,
        }
    }

    fn words(self, code: &str, kind: Probed) -> String {
        let what = match kind {
            Probed::Comparison(_) | Probed::Label { .. } => format!("the threshold in `{code}`"),
            Probed::Statement { .. } => format!("the preset of `{code}`"),
            Probed::Assigned(_) => format!("the value of `{code}`"),
            _ => format!("`{code}`"),
        };
        let least = |measure| if measure == Measure::Time { "1 ms" } else { "1" };
        match (self, kind) {
            (Self::AlwaysFalse | Self::AlwaysTrue, _) => {
                let what =
                    if matches!(kind, Probed::Assigned(_)) { what } else { format!("`{code}`") };
                format!("{what} is always {}", ["FALSE", "TRUE"][usize::from(self.key())])
            }
            (Self::Higher(measure), _) => format!("{what} is {} too high", least(measure)),
            (Self::Lower(measure), _) => format!("{what} is {} too low", least(measure)),
            (Self::Loose(_), _) => format!("`{code}` compares in another way"),
            (Self::LeftOut, _) => format!("`{code}` is left out"),
            (Self::NeverTaken, _) => format!("the branch for `{code}` is never taken"),
        }
    }
}

impl Lowering<'_> {
    fn site(&mut self, probe: u32, value: Wire) -> Wire {
        let site = self.out.site(value);
        self.probes.insert(site, probe);
        site
    }

    fn seed(&mut self, path: &Path, (probe, site): (u32, Wire), fault: Fault, faulty: Wire) {
        let Some(place) = &self.program.places[probe as usize] else { return };
        let change = self.out.change(site, faulty, path.is_taken());
        let goal = self.goals.entry((probe, fault.key())).or_insert_with(|| {
            let words =
                fault.words(&place.shown(), self.program.unit.code.probes[probe as usize].kind);
            let origin = Origin {
                file: self.program.file_of(place),
                line: place.line,
                message: Program::within(place) + &words,
            };
            let weight =
                if matches!(fault, Fault::Loose(_)) { Weight::Extra } else { Weight::Counted };
            Goal { changes: Vec::new(), weight, origin }
        });
        goal.changes.push(change);
    }

    fn stuck(&mut self, path: &Path, at: (u32, Wire)) {
        self.seed(path, at, Fault::AlwaysFalse, Wire::FALSE);
        self.seed(path, at, Fault::AlwaysTrue, Wire::TRUE);
    }

    /// A value one higher and one lower, with the fault that each is.
    fn beside(&mut self, value: Wire, measure: Measure) -> [(Fault, Wire); 2] {
        let (add, one) = measure.one_more();
        let subtract = if let Binary::Add(num) = add { Binary::Sub(num) } else { add };
        [
            (Fault::Higher(measure), self.out.with(add, value, one)),
            (Fault::Lower(measure), self.out.with(subtract, value, one)),
        ]
    }

    fn thresholds(&mut self, path: &Path, at: (u32, Wire), comparison: Wire, measure: Measure) {
        let Gate::Binary(binary, a, b) = self.out.gates[comparison] else { return };
        let Some(num) = binary.compares().filter(|_| !self.out.is_boolean[a]) else { return };
        let loose: [fn(Num) -> Binary; 2] = match binary {
            Binary::Eq(_) => [Binary::Le, Binary::Ge],
            Binary::Ne(_) => [Binary::Gt, Binary::Lt],
            Binary::Lt(_) => [Binary::Le; 2],
            Binary::Le(_) => [Binary::Lt; 2],
            Binary::Gt(_) => [Binary::Ge; 2],
            _ => [Binary::Gt; 2],
        };
        let is_equality = matches!(binary, Binary::Eq(_) | Binary::Ne(_));
        // Between whole numbers, `>` for `>=` is a threshold that is off by one.
        for (above, other) in [false, true]
            .into_iter()
            .zip(loose)
            .take(usize::from(is_equality || num.is_real()) + usize::from(is_equality))
        {
            let faulty = self.out.binary(other(num), a, b);
            self.seed(path, at, Fault::Loose(above), faulty);
        }
        for (fault, moved) in self.beside(b, measure).into_iter().filter(|_| !is_equality) {
            let faulty = self.out.binary(binary, a, moved);
            self.seed(path, at, fault, faulty);
        }
    }

    /// An operator, which may be a clock's comparison, or that of a built-in block with its preset.
    pub(super) fn apply(&mut self, path: &Path, binary: Binary, [a, b]: [Wire; 2]) -> Wire {
        let result = self.out.binary(binary, a, b);
        if binary.compares().is_none() || !matches!(self.out.gates[result], Gate::Binary(..)) {
            return result;
        }
        // A timer runs on whether or not its block is called.
        let runs = self.built_in.map_or(Wire::TRUE, |first| path.taken_since(first, &mut self.out));
        self.out.clocks.push(Clock { comparison: result, runs });
        let Some((probe, has_preset)) = self.statement else { return result };
        self.probes.entry(result).or_insert(probe);
        let is_overflow =
            self.out.known[b].is_some_and(|limit| limit.unsigned_abs() >= i32::MAX as u64);
        if self.built_in.is_none() || has_preset || is_overflow {
            return result;
        }
        let site = self.site(probe, result);
        self.thresholds(path, (probe, site), result, Measure::Number(Num::Signed));
        site
    }

    /// Gives what the accumulator then holds.
    pub(super) fn probe(&mut self, frame: &mut Frame, path: &Path, probe: u32) -> Wire {
        let (value, kind) = (path.accumulator, self.program.unit.code.probes[probe as usize].kind);
        let is_the_users = self.program.places[probe as usize].is_some();
        if let Probed::Statement { .. } = kind {
            self.statement = is_the_users.then_some((probe, false));
        } else if let (Probed::Argument(Measure::Time | Measure::Number(_)), Some(statement)) =
            (kind, &mut self.statement)
        {
            statement.1 = true;
        }
        self.watched.extend(is_the_users.then(|| path.is_taken()));
        let has_a_site = self.out.is_boolean[value]
            && matches!(self.out.gates[value], Gate::Site(_))
            && self.out.known[value].is_none();
        match kind {
            _ if !is_the_users => value,
            Probed::Statement { .. } | Probed::Operator | Probed::Label { .. } => value,
            Probed::Assigned(Measure::Truth) | Probed::Argument(Measure::Truth)
                if has_a_site && path.conditions.is_empty() =>
            {
                value
            }
            Probed::Assigned(_) => frame.assigning.insert((probe, self.site(probe, value))).1,
            Probed::Argument(measure) if measure != Measure::Truth => {
                let site = self.site(probe, value);
                self.beside(value, measure)
                    .into_iter()
                    .for_each(|(fault, faulty)| self.seed(path, (probe, site), fault, faulty));
                site
            }
            Probed::Condition | Probed::Comparison(_) | Probed::Argument(_) => {
                let site = self.site(probe, value);
                self.watched.push(site);
                self.stuck(path, (probe, site));
                if let Probed::Comparison(measure) = kind {
                    self.thresholds(path, (probe, site), value, measure);
                }
                site
            }
        }
    }

    /// An assignment of a site to a variable that held `old`.
    pub(super) fn assigned(&mut self, path: &Path, at @ (probe, site): (u32, Wire), old: Wire) {
        let (Gate::Site(value), Probed::Assigned(measure)) =
            (self.out.gates[site], self.program.unit.code.probes[probe as usize].kind)
        else {
            return;
        };
        let is_constant = matches!(self.out.gates[value], Gate::Const(_));
        if is_constant || !path.conditions.is_empty() {
            self.seed(path, at, Fault::LeftOut, old);
        }
        match measure {
            Measure::Truth if is_constant => {}
            Measure::Truth => self.stuck(path, at),
            _ => {
                let [(fault, faulty), _] = self.beside(value, measure);
                self.seed(path, at, fault, faulty);
            }
        }
    }

    /// True where a CASE's value is within one label.
    pub(super) fn label(
        &mut self,
        path: &Path,
        value: Wire,
        table: u32,
        [low, high]: [i64; 2],
    ) -> Wire {
        let matches = self.out.within(value, low, high);
        let Some(&probe) = self.labels.get(&(table, low)) else { return matches };
        let (site, whole) = (self.site(probe, matches), Measure::Number(Num::Signed));
        self.seed(path, (probe, site), Fault::NeverTaken, Wire::FALSE);
        for (fault, [low, high]) in
            [(Fault::Higher(whole), [low + 1, high]), (Fault::Lower(whole), [low, high - 1])]
        {
            if low <= high {
                let faulty = self.out.within(value, low, high);
                self.seed(path, (probe, site), fault, faulty);
            }
        }
        site
    }

    /// Hands the circuit the goals that it can follow.
    pub(super) fn keep_goals(&mut self) {
        for goal in std::mem::take(&mut self.goals).into_values() {
            let is_steering =
                goal.changes.iter().any(|change| self.steering.contains(&change.site));
            // A constant is no worse for being stuck at its own value.
            let may_strike =
                goal.changes.iter().any(|change| self.out.known[change.strikes] != Some(0));
            self.out.goals.extend((!is_steering && may_strike).then_some(goal));
        }
    }
}
