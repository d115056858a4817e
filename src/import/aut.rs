//! Aldebaran files: a specification as a transition system in which inputs and outputs take turns.
//!
//! A label such as `?start-1,stop-0` gives every input, and one such as `!motor-1` every output.

use std::collections::BTreeMap;
use std::io::{self, Write};

use analysis::compose::Automaton;
use oracle::Oracle;
use rustc_hash::FxHashMap;
use signals::{MAX_BOOLEANS, Semantics, SignalSet, Signals, Values, at_class_ends};
use spec::{Guard, Machine, Spec, State, Term, Transition};
use text::count::Count;
use text::names::{Names, truth};
use text::{Error, Result, Source};

use crate::Remarks;

const MAX_CASES: u64 = 5_000_000;
const MAX_INPUTS: usize = 16;
/// What a name may not hold in a label. Each is written as `%` and two hexadecimal digits.
const ESCAPED: [char; 4] = ['%', ',', '"', '\\'];

fn label(signals: &Signals, row: &Values) -> String {
    let escaped = |name: &str| {
        ESCAPED
            .iter()
            .fold(name.to_owned(), |name, &c| name.replace(c, &format!("%{:02X}", c as u8)))
    };
    let values = signals
        .names
        .iter()
        .enumerate()
        .map(|(signal, name)| format!("{}-{}", escaped(name), signals.value(row, signal)));
    values.collect::<Vec<_>>().join(",")
}

/// Writes every case. The outer error is the specification's, the inner one the writer's.
pub fn export(automaton: &Automaton, out: &mut impl Write) -> Result<io::Result<()>> {
    let Automaton { model, space, locations, graph, .. } = automaton;
    if model.is_timed {
        return Err(Error::input(
            "an Aldebaran file has no time, and this specification has timers",
        )
        .help("export its plan as CSV"));
    }
    if automaton.cases() > MAX_CASES.into() {
        let message = format!(
            "{} cases are more than the limit of {} for an Aldebaran file",
            automaton.cases(),
            Count::from(MAX_CASES)
        );
        return Err(Error::too_large(message)
            .help("split the specification into parts that are tested alone"));
    }
    let all = space.numbered(&space.everything());
    let ends = |number| {
        let [first, last] = [false, true]
            .map(|last| at_class_ends(&model.inputs.numbers, &space.member(&all, number), last));
        let other = (last != first).then_some(last);
        std::iter::once(first).chain(other)
    };
    let vectors: Vec<_> = (0..all.length)
        .flat_map(ends)
        .map(|vector| (vector.at_once(), label(&model.inputs, &vector)))
        .collect();
    // Between a vector and its outputs there is a state for each location and what it shows there.
    let mut between = BTreeMap::new();
    for (from, &to) in
        graph.nodes().flat_map(|from| graph.successors(from).iter().map(move |to| (from, to)))
    {
        let number = locations.len() + between.len();
        between.entry((to, model.shown(&locations[from], &locations[to]))).or_insert(number);
    }
    let mut write = || {
        writeln!(
            out,
            "des (0, {}, {})",
            locations.len() * vectors.len() + between.len(),
            locations.len() + between.len()
        )?;
        for (number, from) in locations.iter().enumerate() {
            for (vector, label) in &vectors {
                let to = model
                    .try_step(from, vector)
                    .and_then(|to| between.get(&(automaton.id(&to)?, model.shown(from, &to))));
                writeln!(
                    out,
                    "({number}, \"?{label}\", {})",
                    to.ok_or(io::ErrorKind::InvalidData)?
                )?;
            }
        }
        for ((to, shown), from) in &between {
            writeln!(out, "({from}, \"!{}\", {})", label(&model.outputs, shown), to.index())?;
        }
        out.flush()
    };
    Ok(write())
}

pub(crate) fn is_one(head: &str) -> bool {
    head.get(..3).is_some_and(|word| word.eq_ignore_ascii_case("des"))
        && head[3..].trim_start().starts_with('(')
}

/// One transition: which signals its label makes true, and where it leads.
struct Arc {
    line: usize,
    is_input: bool,
    ones: Vec<usize>,
    to: usize,
}

#[derive(Default)]
struct System<'s> {
    numbers: FxHashMap<&'s str, usize>,
    states: Vec<(&'s str, Vec<Arc>)>,
    /// The outputs and the inputs, once a label has named them.
    signals: [Option<Names>; 2],
}

/// The names and values in a label.
fn values(label: &str) -> Option<Vec<(String, bool)>> {
    let (mut values, mut rest) = (Vec::new(), label.trim());
    let separators: &[char] = if label.contains(',') { &[','] } else { &[';', '_', ' ', '.', '&'] };
    while !rest.is_empty() {
        let ends_here = |&(at, _): &(usize, &str)| {
            let (value, after) = rest[at + 1..]
                .split_at(rest[at + 1..].find(separators).unwrap_or(rest.len() - at - 1));
            Some((at, truth(value).filter(|_| at > 0)?, after))
        };
        let (at, value, after) =
            rest.match_indices(['-', '=']).find_map(|found| ends_here(&found))?;
        let name = ESCAPED.iter().rev().fold(rest[..at].trim().to_owned(), |name, &c| {
            name.replace(&format!("%{:02X}", c as u8), &c.to_string())
        });
        values.push((name, value));
        rest = after.strip_prefix(separators).unwrap_or(after).trim_start();
    }
    Some(values)
}

impl<'s> System<'s> {
    fn state(&mut self, name: &'s str) -> usize {
        *self.numbers.entry(name.trim()).or_insert_with(|| {
            self.states.push((name.trim(), Vec::new()));
            self.states.len() - 1
        })
    }

    /// An error says what is wrong with the line.
    fn add(&mut self, line: usize, text: &'s str) -> Result<(), String> {
        let inner =
            text.trim_end_matches(',').strip_prefix('(').and_then(|text| text.strip_suffix(')'));
        let parts = inner
            .and_then(|inner| inner.split_once(','))
            .and_then(|(from, rest)| Some((from, rest.rsplit_once(',')?)));
        let (from, (label, to)) =
            parts.ok_or("this is no transition of the form `(from, \"label\", to)`")?;
        let label = label.trim().trim_matches('"');
        let (is_input, body) = match (
            label.strip_prefix('?').or(label.strip_suffix('?')),
            label.strip_prefix('!').or(label.strip_suffix('!')),
        ) {
            (Some(body), _) => (true, body),
            (_, Some(body)) => (false, body),
            _ => {
                return Err(format!(
                    "the label `{label}` is marked neither `?` for inputs nor `!` for outputs, and gives no signal a value"
                ));
            }
        };
        let values = values(body).ok_or_else(|| format!("the label `{label}` does not give signals the values 0 and 1, as `?start-1,stop-0` does"))?;
        let names = self.signals[usize::from(is_input)].get_or_insert_with(|| {
            let mut names = Names::default();
            values.iter().for_each(|value| _ = names.add(&value.0));
            names
        });
        let given: Option<BTreeMap<usize, bool>> =
            values.iter().map(|(name, value)| Some((names.find(name)?, *value))).collect();
        let given = given.filter(|given| given.len() == names.len() && values.len() == names.len());
        let given = given.ok_or_else(|| {
            format!("the label `{label}` does not give each signal of the first such label once")
        })?;
        let (from, to) = (self.state(from), self.state(to));
        self.states[from].1.push(Arc {
            line,
            is_input,
            ones: given.into_iter().filter(|found| found.1).map(|found| found.0).collect(),
            to,
        });
        Ok(())
    }

    /// For each vector, the output transition that follows it in a state that takes inputs.
    fn answers(
        &self,
        (state, line): (usize, usize),
        inputs: usize,
        remarks: &mut Remarks,
    ) -> Vec<&Arc> {
        let ((name, arcs), mut answers) = (&self.states[state], vec![None; 1 << inputs]);
        let mut given = vec![false; 1 << inputs];
        for arc in arcs {
            let (vector, (next, onward)) = (
                arc.ones.iter().map(|one| 1 << one).sum::<usize>() % given.len(),
                &self.states[arc.to],
            );
            match &onward[..] {
                _ if !arc.is_input => remarks.refuse(arc.line, format!("state {name} gives outputs where inputs are due")),
                _ if std::mem::replace(&mut given[vector], true) => remarks.refuse(arc.line, format!("state {name} takes these inputs twice, so it is not deterministic")),
                [only] if !only.is_input => answers[vector] = Some(only),
                _ => remarks.refuse(onward.last().unwrap_or(arc).line, format!("state {next} follows inputs, so it must have one transition, with the outputs")),
            }
        }
        if let missing @ 1.. = given.iter().filter(|&&given| !given).count() {
            remarks.refuse(
                arcs.first().map_or(line, |arc| arc.line),
                format!(
                    "state {name} has no transition for {missing} of the {} vectors",
                    given.len()
                ),
            );
        }
        answers.into_iter().flatten().collect()
    }
}

/// The guard for the true entries of a table whose highest input is the last; `None` entries may go either way.
fn guard(table: &[Option<bool>]) -> Guard {
    if !table.contains(&Some(false)) || !table.contains(&Some(true)) {
        return Guard::Const(table.contains(&Some(true)));
    }
    let ((low, high), input) = (
        table.split_at(table.len() / 2),
        Guard::Term(Term::Input(table.len().ilog2() as usize - 1)),
    );
    if low.iter().zip(high).all(|(low, high)| low.zip(*high).is_none_or(|(low, high)| low == high))
    {
        return guard(&low.iter().zip(high).map(|(low, high)| low.or(*high)).collect::<Vec<_>>());
    }
    match (guard(low), guard(high)) {
        (Guard::Const(true), high) => Guard::any([high, input.negated()]),
        (low, Guard::Const(true)) => Guard::any([low, input]),
        (low, high) => {
            Guard::any([Guard::all([low, input.clone().negated()]), Guard::all([high, input])])
        }
    }
}

fn read<'s>(source: &'s Source, remarks: &mut Remarks) -> Option<(System<'s>, usize)> {
    let mut lines = (1..).zip(source.text.lines().map(str::trim)).filter(|line| !line.1.is_empty());
    let ((first, header), mut system) = (lines.next()?, System::default());
    let fields: Vec<&str> =
        header[3..].trim().trim_matches(['(', ')']).split(',').map(str::trim).collect();
    system.state(fields[0]);
    let stated = fields.get(1).and_then(|count| count.parse().ok()).filter(|_| fields.len() == 3);
    if stated != Some(lines.clone().count()) {
        remarks.refuse(first, format!("the header is not `des (first state, transitions, states)` for the {} transitions that follow", lines.clone().count()));
    }
    lines.for_each(|(line, text)| {
        system.add(line, text).unwrap_or_else(|why| remarks.refuse(line, why))
    });
    if system.signals[1].as_ref().is_some_and(|inputs| inputs.len() > MAX_INPUTS)
        || system.signals[0].as_ref().is_some_and(|outputs| outputs.len() > MAX_BOOLEANS)
    {
        remarks.refuse(
            first,
            format!("the labels have more than the limit of {MAX_INPUTS} inputs or {MAX_BOOLEANS} outputs"),
        );
    }
    (!remarks.is_refused()).then_some((system, first))
}

pub(crate) fn import(source: &Source, remarks: &mut Remarks) -> Option<Spec> {
    let (system, line) = read(source, remarks)?;
    let name = source.path.file_stem().unwrap_or_default().to_string_lossy();
    let mut spec = Spec::empty(&name, Semantics::Scan);
    [spec.outputs.names, spec.inputs.names] = system.signals.clone().map(Option::unwrap_or_default);
    let (mut answers, mut waiting) = (BTreeMap::new(), vec![(0, line)]);
    while let Some(next) = waiting.pop() {
        if let std::collections::btree_map::Entry::Vacant(slot) = answers.entry(next.0) {
            let found = slot.insert(system.answers(next, spec.inputs.len(), remarks));
            waiting.extend(found.iter().map(|arc| (arc.to, arc.line)));
        }
    }
    // A Moore state is a state that takes inputs, together with the outputs that led there.
    let mut moore: Vec<(usize, &[usize])> =
        answers.values().flatten().map(|arc| (arc.to, &arc.ones[..])).collect();
    moore.extend(moore.iter().all(|state| state.0 != 0).then_some((0, &[][..])));
    moore.sort_unstable();
    moore.dedup();
    let state = |(own, &(from, ones)): (usize, &(usize, &[usize]))| {
        let leads = answers[&from]
            .iter()
            .map(|arc| moore.partition_point(|state| *state < (arc.to, &arc.ones[..])));
        let (leads, mut transitions): (Vec<usize>, _) = (leads.collect(), Vec::new());
        for to in
            leads.iter().copied().filter(|&to| to != own).collect::<std::collections::BTreeSet<_>>()
        {
            let table: Vec<_> = leads
                .iter()
                .map(|&found| (found >= to || found == own).then_some(found == to))
                .collect();
            transitions.push(Transition { to, guard: guard(&table), span: 0..0 });
        }
        let (given, twins) = (
            system.states[from].0,
            moore[..own].iter().rev().take_while(|other| other.0 == from).count(),
        );
        let name = format!(
            "{}{given}{}",
            if given.starts_with(char::is_alphabetic) { "" } else { "s" },
            if twins == 0 { String::new() } else { format!(" ({})", twins + 1) }
        );
        State {
            name,
            outputs: SignalSet::from_iter(ones.iter().copied()).into(),
            transitions,
            ..State::default()
        }
    };
    if remarks.is_refused() {
        return None;
    }
    let mut states: Vec<State> = moore.iter().enumerate().map(state).collect();
    super::chart::make_distinct(states.iter_mut().map(|state| &mut state.name));
    spec.machines = vec![Machine { name: name.into_owned(), initial: 0, states }];
    super::read_back(&spec, line, remarks)
}
