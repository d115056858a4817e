//! Binding by name: finds the POU that declares the signals, and each signal's variable.

use std::collections::{HashMap, HashSet};

use crate::compile::Unit;
use crate::compile::types::{Record, Storage, Type, Var};
use crate::compile::writes::{self, Identity, Write};
use crate::error::{Error, Result, fold, nearest};
use crate::syntax::ast::{Kind, Section};
use crate::vm::Instance;

/// The input by which generated logic is told the milliseconds since its call before.
pub const ELAPSED: &str = "bench_elapsed";

/// A signal to find. Letter case is ignored.
pub struct Wanted<'b> {
    /// The first is the one to show.
    pub spellings: &'b [String],
    pub is_number: bool,
}

pub struct Signal {
    pub name: String,
    /// Its variable's address in memory.
    pub cell: usize,
    /// Its type, unless it is a BOOL.
    pub number: Option<Type>,
}

/// A program whose signals are found, ready to be called.
pub struct Bound {
    /// The POU that declares them, and its instance.
    pub pou: Instance,
    /// The cell of the logic's [`ELAPSED`], if it has one.
    pub elapsed: Option<usize>,
    pub inputs: Vec<Signal>,
    pub outputs: Vec<Signal>,
    pub entries: Vec<Instance>,
    /// The initial value of all memory, with the instance of the bound POU.
    pub memory: Vec<i64>,
    pub notes: Vec<Error>,
}

impl Wanted<'_> {
    fn name(&self) -> &str {
        self.spellings.first().map_or("", String::as_str)
    }

    fn fits(&self, var: &Var) -> bool {
        if self.is_number { var.ty.carries_a_number() } else { var.ty == Type::Bool }
    }
}

/// A POU, and the variable that it has for each signal, inputs first.
struct Candidate<'a> {
    id: usize,
    record: &'a Record,
    vars: Vec<Option<Var>>,
}

impl<'a> Candidate<'a> {
    fn new(unit: &'a Unit, id: usize, signals: &[Wanted]) -> Self {
        let record = &unit.types.records[id];
        let find = |wanted: &Wanted| {
            let keys = wanted.spellings.iter().map(|spelling| fold(spelling));
            let select = |key: String| {
                [&record.vars, &unit.globals]
                    .into_iter()
                    .find_map(|vars| vars.select(&key, &unit.types))
                    .or_else(|| {
                        unit.located_variable(&key)
                            .filter(|_| unit.is_a_project || key.starts_with('%'))
                    })
            };
            let found = keys.filter_map(select);
            found.min_by_key(|var| !wanted.fits(var))
        };
        Self { id, record, vars: signals.iter().map(find).collect() }
    }

    fn is_complete(&self, signals: &[Wanted]) -> bool {
        self.vars
            .iter()
            .zip(signals)
            .all(|(var, wanted)| var.as_ref().is_some_and(|var| wanted.fits(var)))
    }

    fn is_global(&self) -> bool {
        self.vars.iter().flatten().all(|var| var.section == Section::Global)
    }
}

/// The first `input_count` of the signals are inputs.
pub fn bind(unit: &Unit, signals: &[Wanted], input_count: usize) -> Result<Bound> {
    let chosen = choose(unit, signals)?;
    let mut memory = unit.memory.clone();
    let mut entries = Vec::new();
    for candidate in &chosen {
        entries.push(unit.instantiate(candidate.id, candidate.record.home, &mut memory)?);
    }
    let base = entries[0].base;
    if unit.is_a_project && chosen[0].record.kind == Kind::Program && !unit.entries.is_empty() {
        entries.clone_from(&unit.entries);
    }
    let notes = doubts(unit, &chosen[0], &entries);
    let mut taken = HashMap::new();
    let mut inputs = Vec::new();
    for (index, (wanted, var)) in signals.iter().zip(chosen[0].vars.iter().flatten()).enumerate() {
        let name = wanted.name();
        check_direction(var, index < input_count)?;
        let cell = match var.storage {
            Storage::Field(offset) => base + offset,
            Storage::Reference(offset) => {
                let part = chosen[0].record.vars.select_with_offset(&var.name.key, &unit.types);
                memory[base + offset] as usize + part.map_or(0, |part| part.1)
            }
            Storage::Fixed(cell) => cell,
        };
        if let Some(other) = taken.insert(cell, name) {
            let message = format!("the signals `{other}` and `{name}` would be one variable");
            return Err(var.name.span.error(message, "give each its own name and address"));
        }
        inputs.push(Signal { name: name.into(), cell, number: wanted.is_number.then_some(var.ty) });
    }
    let outputs = inputs.split_off(input_count);
    refuse_assigned(unit, &chosen[0], &entries, &inputs)?;
    let elapsed =
        chosen[0].record.vars.get(&fold(ELAPSED)).and_then(|var| match (var.ty, var.storage) {
            (Type::Int(_), Storage::Field(offset)) => Some(base + offset),
            _ => None,
        });
    let pou = Instance { body: chosen[0].id, base };
    Ok(Bound { pou, elapsed, inputs, outputs, entries, memory, notes })
}

/// Where the choice of a POU or of a variable may not be the one that the user meant.
fn doubts(unit: &Unit, chosen: &Candidate, running: &[Instance]) -> Vec<Error> {
    let (mut notes, own) = (Vec::new(), &chosen.record.name);
    let left_out =
        unit.entries.iter().filter(|entry| running.iter().all(|it| it.body != entry.body));
    let left_out =
        left_out.map(|entry| &unit.types.records[entry.body]).filter(|it| it.kind == Kind::Program);
    let names: Vec<_> = left_out.map(|record| format!("`{}`", record.name.text)).collect();
    if !names.is_empty() && (unit.is_a_project || chosen.record.kind == Kind::Program) {
        let message = format!("only `{}` runs, without {}", own.text, names.join(", "));
        let help = "with `--dialect`, all the programs of the tasks run; `--pou` says that one alone is meant";
        notes.push(own.span.error(message, help));
    }
    if running.iter().filter(|it| it.body == chosen.id).count() > 1 {
        notes.push(
            own.span.error(format!("only the first instance of `{}` is tested", own.text), ""),
        );
    }
    for var in chosen.vars.iter().flatten().filter(|var| var.section != Section::Global) {
        if unit.is_a_project && unit.globals.get(&var.name.key).is_some() {
            let message = format!(
                "the signal `{}` is bound to this variable, not to the global of that name",
                var.name.text
            );
            notes.push(var.name.span.error(message, ""));
        }
    }
    notes
}

/// Logic that assigns an input before it reads it would be judged on a stimulus that it never met.
fn refuse_assigned(
    unit: &Unit,
    chosen: &Candidate,
    entries: &[Instance],
    inputs: &[Signal],
) -> Result<()> {
    let mut running = used_by(unit, entries.iter().map(|entry| entry.body).collect());
    running.extend(entries.iter().map(|entry| entry.body));
    let vars = chosen.vars.iter().flatten().map(Identity::of);
    let inputs: HashMap<_, _> = vars.zip(inputs).collect();
    let runs = |write: &&Write| write.pou.is_some_and(|pou| running.contains(&pou));
    let mut writes = writes::effective(unit.writes.iter().filter(runs).collect()).into_iter();
    match writes.find_map(|write| Some((write.span, inputs.get(&write.target)?))) {
        Some((span, input)) => Err(span.error(
            format!("the program assigns `{}`, which is an input", input.name),
            "that would overwrite the stimulus: remove the assignment, or work on a copy; \
             to tie the input to a terminal, declare it with AT",
        )),
        None => Ok(()),
    }
}

/// The POU to run; or, where all signals are global, every program that the PLC would run.
fn choose<'a>(unit: &'a Unit, signals: &[Wanted]) -> Result<Vec<Candidate<'a>>> {
    let records = &unit.types.records;
    let runnable = |&id: &usize| {
        !records[id].standard
            && matches!(records[id].kind, Kind::Program | Kind::Block)
            && unit.chosen.is_none_or(|chosen| chosen == id)
    };
    let all = (0..records.len()).filter(runnable).map(|id| Candidate::new(unit, id, signals));
    let (mut complete, partial): (Vec<_>, Vec<_>) = all.partition(|pou| pou.is_complete(signals));
    if complete.is_empty() {
        let score = |pou: &&Candidate| {
            (pou.vars.iter().flatten().count(), pou.record.kind == Kind::Program)
        };
        return Err(match partial.iter().max_by_key(score) {
            Some(closest) => missing(unit, closest, signals),
            None => {
                Error::new("the source has no PROGRAM or FUNCTION_BLOCK", "put the logic in one")
            }
        });
    }
    let inner = used_by(unit, complete.iter().map(|pou| pou.id).collect());
    if complete.iter().any(|pou| !inner.contains(&pou.id)) {
        complete.retain(|pou| !inner.contains(&pou.id));
    }
    let turn = |pou: &Candidate| unit.entries.iter().position(|entry| entry.body == pou.id);
    if complete.iter().any(|pou| turn(pou).is_some()) {
        complete.retain(|pou| turn(pou).is_some());
        complete.sort_by_key(turn);
        if complete.iter().all(Candidate::is_global) {
            return Ok(complete);
        }
    }
    if let [first, second, ..] = &complete[..] {
        let (first, second) = (&first.record.name, &second.record.name);
        return Err(second.span.error(
            format!("both `{}` and `{}` declare all the signals", first.text, second.text),
            "name the one to test with `--pou`",
        ));
    }
    Ok(complete)
}

/// The records that any of `users` holds an instance of or calls, at any depth.
fn used_by(unit: &Unit, mut users: Vec<usize>) -> HashSet<usize> {
    let mut used = HashSet::new();
    while let Some(id) = users.pop() {
        let record = &unit.types.records[id];
        let held = record.vars.list.iter().filter_map(|var| unit.types.record_in(var.ty));
        users.extend(held.chain(record.calls.iter().copied()).filter(|&id| used.insert(id)));
    }
    used
}

fn missing(unit: &Unit, closest: &Candidate, signals: &[Wanted]) -> Error {
    const SHOWN: usize = 10;
    let pairs = signals.iter().zip(&closest.vars);
    let absent: Vec<_> =
        pairs.clone().filter(|(_, var)| var.is_none()).map(|(wanted, _)| wanted.name()).collect();
    if absent.is_empty()
        && let Some((wanted, Some(var))) =
            pairs.clone().find(|(wanted, var)| var.as_ref().is_some_and(|var| !wanted.fits(var)))
    {
        let message =
            format!("the signal `{}` is declared as {}", var.name.text, unit.types.name(var.ty));
        return var.name.span.error(
            message,
            if wanted.is_number { "declare it as INT, DINT or REAL" } else { "declare it as BOOL" },
        );
    }
    let bound: HashSet<_> = closest.vars.iter().flatten().map(|var| &var.name.key).collect();
    let in_sight = closest.record.vars.list.iter().chain(&unit.globals.list);
    let spare = in_sight.filter(|var| var.ty == Type::Bool && !bound.contains(&var.name.key));
    let (mut names, mut help) = (Vec::new(), String::new());
    for name in absent.iter().take(SHOWN) {
        names.push(format!("`{name}`"));
        if let Some(near) = nearest(name, spare.clone().map(|var| var.name.text.as_str())) {
            help += &format!("is `{near}` meant to be `{name}`? ");
        }
    }
    if absent.len() > SHOWN {
        names.push(format!("and {} more", absent.len() - SHOWN));
    }
    let (pou, plural) = (&closest.record.name, if absent.len() == 1 { "" } else { "s" });
    pou.span.error(
        format!("`{}` does not declare the signal{plural} {}", pou.text, names.join(", ")),
        help + "each signal needs a variable of its name: a BOOL, unless it is a number",
    )
}

fn check_direction(var: &Var, input: bool) -> Result<()> {
    let declared = match (input, var.section) {
        _ if var.unset.is_some() => "a REFERENCE",
        (true, Section::Output) => "VAR_OUTPUT",
        (true, Section::Temp) => "VAR_TEMP",
        (true, section) if var.constant && !matches!(section, Section::Input | Section::InOut) => {
            "CONSTANT"
        }
        (false, Section::Input) => "VAR_INPUT",
        _ => return Ok(()),
    };
    let (role, right) = if input { ("input", "VAR_INPUT") } else { ("output", "VAR_OUTPUT") };
    Err(var.name.span.error(
        format!("`{}` is an {role}, but is declared {declared}", var.name.text),
        format!("declare it in {right} or VAR"),
    ))
}
