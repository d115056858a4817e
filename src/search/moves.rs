//! Proposes the next few steps: toward one goal, for as many as will fit, or just somewhere.

use circuit::{Gate, Register, Wire};
use signals::seed::Rng;
use signals::{SignalSet, Stimulus, Vector};

use crate::aim::{Aim, Notes};
use crate::runner::{Fault, Pack, Runner};
use crate::want::Want;

/// What a move is for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Intent {
    /// This goal alone. The number chooses among the ways to an output.
    Goal(usize, u64),
    /// Every goal of the pack that fits in, and chance for the inputs that are left.
    All,
    Stroll,
}

pub(crate) struct Mover {
    pub rng: Rng,
    notes: Notes,
    /// The longest time that each clock has been seen to have left.
    delays: Vec<u32>,
}

impl Mover {
    pub(crate) fn new(runner: &Runner<'_>) -> Self {
        let task = runner.task;
        Self {
            rng: Rng::new(task.settings.seed),
            notes: Notes::new(task),
            delays: vec![0; task.circuit.clocks.len()],
        }
    }

    /// Leaves the runner as it is.
    pub(crate) fn propose(
        &mut self,
        runner: &mut Runner<'_>,
        pack: &Pack,
        intent: Intent,
    ) -> Vec<Stimulus> {
        let (task, now) = (runner.task, runner.scanner.value(Wire::NOW));
        let (circuit, dtt) = (&**task.circuit, &task.interface.dtt);
        if let Some(wait) =
            matches!(intent, Intent::Stroll).then(|| self.any_wait(runner)).flatten()
        {
            return vec![runner.held.held_for(wait)];
        }
        // C-guards may shorten the way, and are lowered again at once.
        let takes_shortcuts = !matches!(intent, Intent::All) && self.rng.below(4) == 0;
        let frozen = if takes_shortcuts { dtt.t_guards.clone() } else { dtt.guards() };
        for input in dtt.guards().iter() {
            runner.scanner.set(circuit.inputs[input], dtt.t_guards.contains(input).into());
        }
        runner.scanner.update();
        let mut aim =
            Aim::new(circuit, &mut runner.scanner, (&mut self.rng, &mut self.notes), frozen);
        match intent {
            Intent::Goal(goal, seed) if aim.pursue(pack, goal, seed) => {}
            Intent::All => aim.serve_all(pack),
            Intent::Goal(..) | Intent::Stroll => aim.stroll(task.settings.single_changes),
        }
        aim.wish(|_| true);
        let mut vector = runner.held.clone();
        for &(wire, _) in &runner.scanner.changed {
            if let Gate::Input(input) = circuit.gates[wire] {
                task.interface.inputs.set(
                    &mut vector,
                    input as usize,
                    runner.scanner.value(wire) as i32,
                );
            }
        }
        let wait = (runner.scanner.value(Wire::NOW) - now) as u32;
        runner.scanner.undo(0);
        let mut steps = changes_to(runner, &vector);
        match steps.last_mut() {
            _ if wait == 0 => {}
            // There the wait follows the change, so it may be wanted as a step before it.
            _ if runner.is_stable() && vector != runner.held && self.rng.below(2) == 0 => {
                steps.insert(0, runner.held.held_for(wait))
            }
            last => last.into_iter().for_each(|last| last.wait = wait),
        }
        steps
    }

    /// Now and then: a wait until a clock runs out, or until one or two others would outlast it.
    fn any_wait(&mut self, runner: &Runner<'_>) -> Option<u32> {
        let clocks = &runner.task.circuit.clocks;
        if clocks.is_empty() || self.rng.below(3) > 0 {
            return None;
        }
        let mut running = Vec::new();
        for (&clock, delay) in clocks.iter().zip(&mut self.delays) {
            running
                .extend(runner.scanner.time_left(clock).inspect(|&left| *delay = left.max(*delay)));
        }
        let left = *running.get(self.rng.below(running.len()))?;
        let [one, other] = [(); 2].map(|()| self.delays[self.rng.below(clocks.len())]);
        let spare = [0, 0, 1, left / 2, one / 2, one.saturating_add(other / 2)][self.rng.below(6)];
        Some(if spare < left { left - spare } else { left })
    }
}

impl Aim<'_> {
    /// Tells whether it found something to do.
    fn pursue(&mut self, pack: &Pack, goal: usize, seed: u64) -> bool {
        let circuit = self.circuit;
        let Some(Fault { difference, .. }) = pack.faults.iter().find(|fault| fault.goal == goal)
        else {
            return false;
        };
        let changes = &circuit.goals[goal].changes;
        self.seeks_a_stop = changes[0].strikes == circuit.stops;
        if difference.is_empty() || self.one_in(8) {
            let change = changes[seed as usize % changes.len()];
            let mut wanted = self.way_out(change.site, seed);
            wanted.insert(0, (change.strikes, Want::equal(1)));
            return self.strike(&circuit.goals[goal]) || !self.one_in(12) && self.approach(&wanted);
        }
        // Faults at one site show by the same steps, which may be long ones.
        let is_fellow = |fault: &&Fault| {
            fault.difference.is_empty()
                && circuit.goals[fault.goal].changes[0].site == changes[0].site
        };
        let mut fellows = pack
            .faults
            .iter()
            .filter(is_fellow)
            .filter(|_| circuit.facts[changes[0].site].is_a_time);
        if fellows.any(|fault| {
            self.wish(|aim| aim.keep_still() && aim.strike(&circuit.goals[fault.goal]))
        }) {
            return true;
        }
        let (wire, _) = difference[self.rng.below(difference.len())];
        if circuit.facts[wire].is_a_time && !self.one_in(4) && self.await_a_clock() {
            return true;
        }
        // The way may be open already, and then only another state can show the fault.
        let first = self.scanner.changed.len();
        self.wish(|aim| aim.pass_on(wire, difference))
            && (self.scanner.changed.len() > first || self.one_in(3))
            || !self.one_in(3) && self.approach(&self.way_out(wire, seed))
    }

    /// Pins the registers that hold no time, where they are not about to change.
    fn keep_still(&mut self) -> bool {
        let circuit = self.circuit;
        for register in
            circuit.live.iter().filter(|it| !it.is_aside && !circuit.facts[it.wire].is_a_time)
        {
            if self.scanner.value(register.next) == self.scanner.value(register.wire) {
                self.pin(register.next);
            }
        }
        true
    }

    fn await_a_clock(&mut self) -> bool {
        let now = self.scanner.value(Wire::NOW);
        self.scanner
            .next_deadline()
            .is_some_and(|left| self.wish(|aim| aim.set(Wire::NOW, now + i64::from(left))))
    }

    fn serve_all(&mut self, pack: &Pack) {
        let circuit = self.circuit;
        let (key, count) = (self.rng.next_word(), pack.faults.len() as u64);
        for fault in (0..count)
            .map(|number| &pack.faults[signals::seed::permute(number, count, key) as usize])
        {
            match fault.difference.get(self.rng.below(fault.difference.len())) {
                Some(&(wire, _)) if circuit.facts[wire].is_a_time && self.one_in(2) => {
                    _ = self.await_a_clock()
                }
                Some(&(wire, _)) => _ = self.wish(|aim| aim.pass_on(wire, &fault.difference)),
                // One that can strike and never shows must not hold its part of the logic back.
                None if !self.one_in(4) => _ = self.strike(&circuit.goals[fault.goal]),
                None => {}
            }
        }
        let eagerness = 1 + self.rng.below(3);
        for &register in &circuit.live {
            if self.one_in(eagerness) {
                self.stir(register);
            }
        }
        // An input that should not matter is then seen both ways, in case it does.
        let is_wild = self.one_in(8);
        circuit
            .live
            .iter()
            .filter(|it| !it.is_aside && !is_wild)
            .for_each(|register| self.pin(register.next));
        for input in 0..circuit.inputs.len() {
            if self.one_in(2) {
                self.vary(input);
            }
        }
    }

    /// Changes a register, if one scan can.
    fn stir(&mut self, register: Register) -> bool {
        if register.is_aside
            || self.circuit.facts[register.wire].is_a_time
            || self.is_fixed(register.next)
        {
            return false;
        }
        let own = self.scanner.value(register.wire);
        let values = self.prospects(register.next, own);
        let want = values
            .get(self.rng.below(values.len()))
            .map_or(Want::unequal(own), |&value| Want::equal(value));
        self.scanner.value(register.next) == own
            && self.wish(|aim| aim.make_number(register.next, want))
    }

    fn vary(&mut self, input: usize) -> bool {
        let wire = self.circuit.inputs[input];
        let value = if self.circuit.is_boolean[wire] {
            self.scanner.value(wire) ^ 1
        } else {
            self.any_value(input)
        };
        self.wish(|aim| aim.set(wire, value))
    }

    fn stroll(&mut self, is_single: bool) {
        let (live, inputs) = (&self.circuit.live, self.circuit.inputs.len());
        for _ in 0..if is_single { 1 } else { 1 + self.rng.below(3) } {
            let turn = self.rng.below(live.len());
            let stirs = !self.one_in(3)
                && live.iter().cycle().skip(turn).take(live.len().min(64)).any(|&it| self.stir(it));
            if !stirs && inputs > 0 && !self.one_in(8) {
                let input = self.rng.below(inputs);
                self.vary(input);
            }
        }
    }
}

/// Steps from the vector that is held to another: one, or one for each input that changes.
pub(crate) fn changes_to(runner: &mut Runner<'_>, target: &Vector) -> Vec<Stimulus> {
    let (interface, circuit) = (runner.task.interface, runner.task.circuit);
    if !runner.task.settings.single_changes || runner.held == *target {
        return vec![target.at_once()];
    }
    let (mut left, mut order): (Vec<usize>, _) =
        (interface.inputs.differing(&runner.held, target).iter().collect(), Vec::new());
    let (scanner, mut is_quiet) = (&mut runner.scanner, true);
    // Those that set least off go first, so that the logic meets the last change where it is now.
    while left.len() > 1 {
        let mut change = |input: usize, keeps: bool| {
            let first = scanner.changed.len();
            scanner.set(circuit.inputs[input], interface.inputs.value(target, input).into());
            scanner.update();
            let is_move = |change: &&(Wire, i64)| {
                matches!(circuit.gates[change.0], Gate::Next(..)) && circuit.bears(change.0)
            };
            let moves = scanner.changed[first..].iter().filter(is_move).count()
                + 1000 * usize::from(!scanner.holds(circuit.allowed));
            scanner.undo(if keeps { scanner.changed.len() } else { first });
            moves
        };
        let best = (0..left.len()).min_by_key(|&place| change(left[place], false)).unwrap_or(0);
        is_quiet &= change(left[best], true) == 0;
        order.push(left.remove(best));
    }
    scanner.undo(0);
    order.append(&mut left);
    // Behind T-guards any order is quiet.
    let guards = if is_quiet { SignalSet::default() } else { interface.dtt.t_guards.clone() };
    let changes = order.into_iter().flat_map(|input| {
        let [from, to] = [&runner.held, target].map(|vector| interface.inputs.value(vector, input));
        // An analog input passes the values between, so it goes one class at a time.
        let marks = interface.inputs.number(input).map_or(&[][..], |number| &number.marks);
        let mut between: Vec<i32> = marks
            .iter()
            .copied()
            .filter(|mark| (from.min(to) + 1..=from.max(to)).contains(mark))
            .collect();
        between.pop();
        between.sort_by_key(|mark| mark.abs_diff(from));
        between.into_iter().chain([to]).map(move |value| (input, value))
    });
    let mut vector = runner.held.clone();
    let all = guards
        .iter()
        .map(|input| (input, 0))
        .chain(changes)
        .chain(guards.iter().map(|input| (input, 1)));
    all.map(|(input, value)| {
        interface.inputs.set(&mut vector, input, value);
        vector.at_once()
    })
    .collect()
}
