//! Takes steps on a circuit, together with some of its faults.

use circuit::{Difference, Scanner, Weight, Wire};
use signals::{Semantics, Stimulus, Vector};

use crate::Task;
use crate::real_time::RealTime;

/// A step that needs more scans, or in whose wait more clocks run out, is not taken.
const MOST_SCANS: usize = 1000;
const MOST_EXPIRIES: usize = 64;
/// A fault that is still moving after so many more scans never settles, which shows too.
const SCANS_ASTRAY: usize = 64;
/// Some timers count milliseconds in 32 bits.
const LONGEST_RUN: i64 = i32::MAX as i64;

/// A goal's fault, on its way through the same steps.
#[derive(Debug, Clone)]
pub(crate) struct Fault {
    pub goal: usize,
    pub difference: Difference,
    shows: bool,
    has_moved: bool,
}

impl Fault {
    pub(crate) fn new(goal: usize) -> Self {
        Self { goal, difference: Vec::new(), shows: false, has_moved: false }
    }
}

/// The faults that have not shown yet, and the goals of those that have.
#[derive(Debug, Clone, Default)]
pub(crate) struct Pack {
    pub faults: Vec<Fault>,
    pub shown: Vec<usize>,
}

impl FromIterator<usize> for Pack {
    fn from_iter<I: IntoIterator<Item = usize>>(goals: I) -> Self {
        Self { faults: goals.into_iter().map(Fault::new).collect(), shown: Vec::new() }
    }
}

/// Where a run stands between two steps.
#[derive(Debug, Clone)]
pub(crate) struct Moment {
    /// Those that are not as after a reset.
    pub registers: Vec<(Wire, i64)>,
    pub held: Vector,
    now: i64,
    real_time: Option<RealTime>,
    /// Since the reset: steps, or in real time milliseconds.
    pub cost: u64,
}

pub(crate) struct Runner<'t> {
    pub task: &'t Task<'t>,
    /// Between steps it shows the next scan, with the inputs held.
    pub scanner: Scanner,
    pub held: Vector,
    real_time: Option<RealTime>,
    pub cost: u64,
    /// The most scans in which something moved during one step.
    pub longest_settling: usize,
    /// A step was refused for having no sure result.
    pub has_stopped: bool,
    outputs: Vec<i64>,
}

impl<'t> Runner<'t> {
    pub(crate) fn new(task: &'t Task<'t>) -> Self {
        let (scanner, held) = (Scanner::new(task.circuit), Vector::default());
        let mut runner = Self {
            task,
            scanner,
            held,
            real_time: None,
            cost: 0,
            longest_settling: 0,
            has_stopped: false,
            outputs: Vec::new(),
        };
        runner.set_inputs(&task.interface.rest(), 0..task.interface.inputs.len());
        runner
    }

    pub(crate) fn is_stable(&self) -> bool {
        self.task.interface.semantics == Semantics::Stable
    }

    fn set_inputs(&mut self, vector: &Vector, inputs: impl Iterator<Item = usize>) {
        for input in inputs {
            let value = self.task.interface.inputs.value(vector, input);
            self.scanner.set(self.task.circuit.inputs[input], value.into());
        }
        self.held.clone_from(vector);
        self.scanner.update();
    }

    fn hold(&mut self, vector: &Vector) {
        self.set_inputs(vector, self.task.interface.inputs.differing(&self.held, vector).iter());
    }

    pub(crate) fn save(&self) -> Moment {
        let registers = self.task.circuit.live.iter().filter_map(|register| {
            Some((register.wire, self.scanner.value(register.wire)))
                .filter(|it| it.1 != register.initial)
        });
        let (now, real_time) = (self.scanner.value(Wire::NOW), self.real_time.clone());
        Moment {
            registers: registers.collect(),
            held: self.held.clone(),
            now,
            real_time,
            cost: self.cost,
        }
    }

    pub(crate) fn restore(&mut self, moment: &Moment) {
        let mut saved = moment.registers.iter().peekable();
        for register in &self.task.circuit.live {
            let value =
                saved.next_if(|it| it.0 == register.wire).map_or(register.initial, |it| it.1);
            self.scanner.set(register.wire, value);
        }
        self.scanner.spend(20 + self.task.circuit.live.len() / 2);
        self.scanner.set(Wire::NOW, moment.now);
        self.hold(&moment.held);
        self.scanner.changed.clear();
        self.outputs = self.shown();
        (self.real_time, self.cost) = (moment.real_time.clone(), moment.cost);
    }

    /// `None` where even the start cannot be judged.
    pub(crate) fn reset(&mut self, pack: &mut Pack) -> Option<()> {
        let (held, real_time) =
            (self.task.interface.rest(), self.task.settings.pace.map(RealTime::new));
        self.restore(&Moment { registers: Vec::new(), held, now: 0, real_time, cost: 0 });
        pack.faults.iter_mut().for_each(|fault| fault.difference.clear());
        if self.is_stable() {
            return self.call(0, pack);
        }
        // Machines are in their first states before any scan.
        self.real_time.as_mut().map_or(Some(()), |it| it.pass(&self.scanner, 0, false))
    }

    pub(crate) fn follow(&mut self, stimuli: &[Stimulus], pack: &mut Pack) -> Option<()> {
        stimuli.iter().try_for_each(|stimulus| self.step(stimulus, pack))
    }

    /// `None` for a step that must not be taken. The runner and the pack are then of no use.
    pub(crate) fn step(&mut self, stimulus: &Stimulus, pack: &mut Pack) -> Option<()> {
        let is_held = self.held == stimulus.vector;
        self.hold(stimulus);
        self.scanner.spend(30);
        if !self.scanner.holds(self.task.circuit.allowed)
            || self.scanner.value(Wire::NOW) + i64::from(stimulus.wait) > LONGEST_RUN
        {
            return None;
        }
        let mut left = stimulus.wait;
        if !self.is_stable() || !is_held || left == 0 {
            self.call(if self.is_stable() { 0 } else { std::mem::take(&mut left) }, pack)?;
        }
        // As on the bench, the outputs are read just before each clock runs out, and as it does.
        for _ in 0..2 * MOST_EXPIRIES {
            if left == 0 {
                self.cost = self.real_time.as_ref().map_or(self.cost + 1, RealTime::elapsed);
                return Some(());
            }
            let next = self.scanner.next_deadline().filter(|&next| next <= left);
            let passed = next.map_or(left, |next| (next - 1).max(1));
            self.call(passed, pack)?;
            left -= passed;
        }
        None
    }

    /// Lets time pass, and then scans: once, or until nothing moves.
    fn call(&mut self, wait: u32, pack: &mut Pack) -> Option<()> {
        let circuit = self.task.circuit;
        self.scanner.set(Wire::NOW, self.scanner.value(Wire::NOW) + i64::from(wait));
        self.scanner.update();
        self.real_time.iter_mut().for_each(|it| it.begin_call(self.scanner.value(Wire::NOW)));
        let mut scans = 0;
        loop {
            if self.scanner.holds(circuit.stops) || scans == MOST_SCANS {
                self.has_stopped = true;
                return None;
            }
            self.real_time.iter_mut().for_each(|it| it.watches.before_scan(&self.scanner));
            pack.faults.iter_mut().for_each(|fault| self.scan_with(fault));
            self.scanner.spend(pack.faults.len());
            if !self.scanner.advance() || !self.is_stable() {
                break;
            }
            scans += 1;
        }
        self.longest_settling = self.longest_settling.max(scans);
        for fault in
            pack.faults.iter_mut().filter(|_| self.task.interface.semantics == Semantics::Stable)
        {
            for _ in 0..SCANS_ASTRAY {
                if !fault.has_moved {
                    break;
                }
                self.scan_with(fault);
            }
            fault.shows |= fault.has_moved;
        }
        pack.shown.extend(pack.faults.extract_if(.., |fault| fault.shows).map(|fault| fault.goal));
        let outputs = self.shown();
        let shows =
            std::mem::replace(&mut self.outputs, outputs) != self.outputs && self.is_stable();
        self.real_time.as_mut().map_or(Some(()), |it| it.pass(&self.scanner, wait, shows))
    }

    /// Only real time has a use for them.
    fn shown(&self) -> Vec<i64> {
        let outputs = self.task.settings.pace.iter().flat_map(|_| &self.task.circuit.outputs);
        outputs.map(|&output| self.scanner.value(output)).collect()
    }

    #[inline]
    fn scan_with(&mut self, fault: &mut Fault) {
        let goal = &self.task.circuit.goals[fault.goal];
        if goal.weight == Weight::Sight {
            fault.shows |= self.scanner.strikes(goal);
        } else {
            let before = fault.difference.clone();
            fault.shows = self.scanner.with_fault(goal, &mut fault.difference);
            fault.has_moved = fault.difference != before;
        }
    }
}
