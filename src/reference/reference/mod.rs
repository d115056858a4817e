//! A program with its signals, ready to give expected outputs.

pub(crate) mod stepper;

use std::ops::Deref;
use std::sync::{Arc, Mutex, PoisonError};

use circuit::Circuit;
use iec::bind::{Bound, Wanted, bind};
use iec::vm::code::Code;
use oracle::{Gap, GapKind, Location};
use signals::{Interface, Semantics, Stimulus};
use text::{Error, Result};

use crate::Program;
use crate::layout::Layout;
use crate::lower::{Lowered, Unfit, lower};
use crate::signal_list::Finder;
use crate::variables::Variables;
use stepper::Stepper;

#[derive(Clone)]
pub struct Reference {
    pub(crate) interface: Interface,
    pub program: Arc<Program>,
    pub(crate) bound: Arc<Bound>,
    pub(crate) lowered: Arc<std::result::Result<Lowered, Unfit>>,
    pub(crate) layout: Arc<Layout>,
    /// Without probes, which is faster.
    pub(crate) code: Arc<Code>,
    /// The user has, so no bench may change it.
    pub has_chosen_semantics: bool,
    /// It follows its clocks even where a step is one scan.
    pub(crate) is_for_real_time: bool,
    /// What the user should know of how it was read, a sentence each.
    pub(crate) notes: Vec<String>,
    pub(crate) initial: Location,
    pub(crate) start: Location,
    /// One for each thread that is taking a step.
    #[expect(clippy::vec_box, reason = "one is moved out and back in every step")]
    pub(crate) steppers: Arc<Mutex<Vec<Box<Stepper>>>>,
}

impl Deref for Reference {
    type Target = Interface;

    #[inline]
    fn deref(&self) -> &Interface {
        &self.interface
    }
}

impl Reference {
    /// `spellings` are the names that each input, and then each output, may have in the program.
    pub fn new(
        program: &Arc<Program>,
        mut interface: Interface,
        spellings: Option<&[Vec<String>]>,
    ) -> Result<Self> {
        let own: Vec<Vec<String>> = interface
            .inputs
            .iter()
            .chain(interface.outputs.iter())
            .map(|name| vec![name.to_owned()])
            .collect();
        let sides = [&interface.inputs, &interface.outputs];
        let kinds = sides
            .into_iter()
            .flat_map(|side| (0..side.len()).map(|signal| side.number(signal).is_some()));
        let wanted: Vec<Wanted<'_>> = spellings
            .unwrap_or(&own)
            .iter()
            .zip(kinds)
            .map(|(spellings, is_number)| Wanted { spellings, is_number })
            .collect();
        let (unit, origins) = (&program.unit, &program.origins);
        let bound =
            bind(unit, &wanted, interface.inputs.len()).map_err(|error| origins.explain(error))?;
        let variables = Variables::new(unit, &bound);
        let lowered = lower(program, &bound, &variables, &interface);
        let reads_the_time =
            |it: &Lowered| it.circuit.facts[circuit::Wire::NOW].is_kept || !it.circuit.is_whole;
        interface.is_timed |= lowered.as_ref().map_or(true, reads_the_time);
        let usage = lowered.as_ref().ok().map(|it| &it.usage);
        let read = program
            .notes
            .iter()
            .cloned()
            .chain(bound.notes.iter().map(|note| origins.explain(note.clone())));
        let notes = read
            .map(|note| format!("{}.", note.in_a_line()))
            .chain(
                Finder { unit, variables: &variables, memory: &bound.memory, usage }
                    .left_out(&bound),
            )
            .collect();
        let reference = Self {
            layout: Layout::new(unit, &bound, &variables, lowered.as_ref().ok(), &interface).into(),
            code: programs::load(&program.source)?.unit.code.into(),
            program: program.clone(),
            lowered: lowered.into(),
            bound: bound.into(),
            has_chosen_semantics: false,
            is_for_real_time: false,
            initial: Location::default(),
            start: Location::default(),
            steppers: Arc::default(),
            interface,
            notes,
        };
        reference.started()
    }

    /// Works out the start, once all else is settled.
    pub(crate) fn started(mut self) -> Result<Self> {
        self.steppers = Arc::default();
        self.initial = Stepper::new(&self).location(&self);
        self.start = match self.semantics {
            Semantics::Stable => self.take_step(&self.initial, &self.rest().into(), |_| ())?.0,
            _ => self.initial.clone(),
        };
        Ok(self)
    }

    /// The same program, where a step scans until nothing moves.
    pub fn settling(&self) -> Result<Self> {
        Self {
            interface: Interface { semantics: Semantics::Stable, ..self.interface.clone() },
            ..self.clone()
        }
        .started()
    }

    /// The same, where time passes although the program has no timer: one that it is compared with has.
    pub fn timed(&self) -> Self {
        Self { interface: Interface { is_timed: true, ..self.interface.clone() }, ..self.clone() }
    }

    /// An error is why it has none, as the end of a sentence.
    pub fn circuit(&self) -> std::result::Result<&Arc<Circuit>, Unfit> {
        (*self.lowered).as_ref().map(|lowered| &lowered.circuit).map_err(|why| *why)
    }

    pub fn gaps(&self) -> Vec<Gap> {
        self.notes.iter().map(|note| Gap::new(GapKind::ProgramAssumed, note)).collect()
    }

    /// How many clocks a location has.
    pub(crate) fn clocks(&self) -> usize {
        let follows = self.is_for_real_time || self.semantics == Semantics::Stable;
        self.circuit().ok().filter(|_| follows).map_or(0, |circuit| circuit.clocks.len())
    }

    pub(crate) fn with_stepper<T>(&self, at: &Location, work: impl FnOnce(&mut Stepper) -> T) -> T {
        let steppers = || self.steppers.lock().unwrap_or_else(PoisonError::into_inner);
        let idle = steppers().pop();
        let mut stepper = idle.unwrap_or_else(|| Stepper::new(self).into());
        stepper.go_to(self, at);
        let result = work(&mut stepper);
        steppers().push(stepper);
        result
    }

    /// Also gives the most scans in which something moved during one call.
    pub(crate) fn take_step(
        &self,
        from: &Location,
        stimulus: &Stimulus,
        on_wait: impl FnMut(u32),
    ) -> Result<(Location, usize)> {
        self.with_stepper(from, |stepper| {
            stepper.step(self, &self.code, stimulus, on_wait)?;
            Ok((stepper.location(self), stepper.scans))
        })
    }

    pub(crate) fn never_settles(&self, cell: usize) -> Error {
        let name = self.layout.named.iter().find(|it| it.cell == cell && !it.is_built_in);
        let name = name.map_or("a variable".to_owned(), |it| format!("`{}`", it.name));
        Error::input(format!("a step of {} never settles: {name} changes in every scan, and bears on the outputs", self.program.source.path.display()))
            .help("test it scan by scan, with `semantics: scan` on a `handshake` or `burst` bench; or leave out the outputs that depend on it")
    }

    /// A bench could not carry a value beyond its range.
    pub(crate) fn check_ranges(&self, memory: &[i64]) -> Result<()> {
        for number in &self.outputs.numbers {
            let signal = &self.bound.outputs[number.signal];
            let Some((ty, cell)) = signal.number.map(|ty| (ty, memory[signal.cell])) else {
                continue;
            };
            let (value, exact) = (ty.signal_of(cell), ty.num().decode(cell));
            let is_cut = matches!(value, i32::MIN | i32::MAX)
                && !matches!(ty, iec::compile::types::Type::Int(int) if int.bits == 32);
            if exact.is_nan() || is_cut || !number.range.contains(&value) {
                let message = format!(
                    "the reference gives `{}` the value {exact}, which is outside its range",
                    signal.name
                );
                return Err(Error::input(message)
                    .help("give it a wider `range`, or the inputs narrower ones"));
            }
        }
        Ok(())
    }
}
