//! Reference files: a program, and which of its variables are signals.

use std::path::Path;
use std::sync::Arc;

use iec::Dialect;
use iec::bind::Bound;
use iec::compile::types::Type;
use programs::Wanted;
use signals::{Interface, Semantics, Signals, checked_name};
use text::names::{fold, listed, suggest};
use text::yaml::{Node, quoted};
use text::{Error, Result, Source};

use crate::lower::lower;
use crate::signal_list::{Finder, add, usual_range};
use crate::variables::Variables;
use crate::{Program, Reference};

const VERSION: u64 = 1;
const KEYS: [&str; 7] = ["version", "name", "semantics", "timed", "reference", "inputs", "outputs"];

pub fn is_a_reference(root: &Node<'_>) -> bool {
    root.get("reference").is_some()
}

impl Reference {
    /// With the signals that the program itself has.
    pub fn of_program(path: &Path, wanted: &Wanted) -> Result<Self> {
        let program = Arc::new(Program::load(&programs::read(path, wanted)?)?);
        let name = path.canonicalize().ok().filter(|_| path.is_dir()).unwrap_or(path.to_owned());
        let mut interface = Interface::new(
            &name.file_stem().unwrap_or_default().to_string_lossy(),
            Semantics::Scan,
        );
        [interface.inputs, interface.outputs] = own_signals(&program, [true; 2])?;
        Self::new(&program, interface, None)
    }

    pub fn read(root: &Node<'_>) -> Result<Self> {
        root.check_version("version", VERSION)?;
        if let Some(other) =
            ["machines", "plant", "dtt"].into_iter().find(|key| root.get(key).is_some())
        {
            let error = root
                .require(other, "")?
                .error(format!("a file with `reference` cannot have `{other}`"));
            return Err(error.help("the program alone says what is right; remove one of the two"));
        }
        root.keys("a reference", &KEYS)?;
        let program = Arc::new(Program::load(&read_source(
            root.require("reference", "reference: old.st")?,
        )?)?);
        let stem = root.source.path.file_stem().unwrap_or_default().to_string_lossy();
        let semantics =
            root.optional("semantics", |node| node.choice("semantics", &Semantics::WORDS[..2]))?;
        let mut interface = Interface::new(
            root.optional("name", checked_name)?.unwrap_or(&stem),
            semantics.unwrap_or(Semantics::Scan),
        );
        interface.is_timed = root.optional("timed", Node::boolean)?.unwrap_or(false);
        let lists = [root.get("inputs"), root.get("outputs")];
        [interface.inputs, interface.outputs] =
            own_signals(&program, lists.map(|list| list.is_none()))?;
        for (list, is_output) in lists.into_iter().zip([false, true]) {
            list.into_iter()
                .flat_map(Node::items)
                .try_for_each(|item| declare(&program, &mut interface, item, is_output))?;
        }
        if let Some(list) = lists[1].filter(|_| interface.outputs.is_empty()) {
            return Err(list
                .error("there is no output, so nothing would be judged")
                .help("list one, or leave `outputs` out"));
        }
        let mut reference = Self::new(&program, interface, None)?;
        reference.has_chosen_semantics = semantics.is_some();
        Ok(reference)
    }

    /// The file, with `program` as what follows `reference:`.
    pub fn file_with(&self, program: &str) -> String {
        let entries = |signals: &Signals| -> String {
            let entry = |(signal, name): (usize, &str)| match signals.number(signal) {
                Some(number) => {
                    let tolerance = (number.tolerance > 0)
                        .then(|| format!(", tolerance: {}", number.tolerance));
                    let (first, last) = number.range.clone().into_inner();
                    format!(
                        "{{name: {}, range: [{first}, {last}]{}}}",
                        quoted(name),
                        tolerance.unwrap_or_default()
                    )
                }
                None if signals.side == "input" && self.true_at_rest.contains(signal) => {
                    format!("{{name: {}, rest: true}}", quoted(name))
                }
                None => quoted(name),
            };
            let lines: String =
                signals.iter().enumerate().map(|it| format!("\n  - {}", entry(it))).collect();
            if lines.is_empty() { " []".to_owned() } else { lines }
        };
        let semantics =
            self.has_chosen_semantics.then(|| format!("semantics: {}\n", self.semantics.word()));
        format!(
            "version: {VERSION}\nname: {}\n{}inputs:{}\noutputs:{}\nreference: {program}\n",
            quoted(&self.name),
            semantics.unwrap_or_default(),
            entries(&self.inputs),
            entries(&self.outputs)
        )
    }

    /// Its signals as a tag table in CSV, each with its address if it has one.
    pub fn tag_table(&self) -> String {
        let row = |signal: &iec::bind::Signal| {
            format!(
                "\"{}\",{},{}\n",
                signal.name.replace('"', "\"\""),
                self.address_of(signal).unwrap_or_default(),
                self.type_of(signal)
            )
        };
        self.signals()
            .map(row)
            .fold("name,address,data type\n".to_owned(), |table, row| table + &row)
    }

    /// With the program's own text in it.
    pub(crate) fn whole_file(&self) -> String {
        let Source { path, text } = &self.program.source;
        let program = format!(
            "\n  program: {}\n  source: {}",
            quoted(&path.to_string_lossy()),
            quoted(&format!("{text}\n"))
        );
        let semantics =
            (!self.has_chosen_semantics).then(|| format!("semantics: {}\n", self.semantics.word()));
        format!(
            "{}{}timed: {}\n",
            self.file_with(&program).replacen("reference: \n", "reference:\n", 1),
            semantics.unwrap_or_default(),
            self.is_timed
        )
    }
}

fn read_source(node: &Node<'_>) -> Result<Source> {
    let mut named = node;
    if node.is_map() {
        node.keys("a reference", &["program", "pou", "dialect", "source"])?;
        named = node.require("program", "{program: old.st}")?;
    }
    if let Some(text) = node.optional("source", Node::verbatim)? {
        return Ok(Source {
            path: named.text()?.into(),
            text: text.strip_suffix('\n').unwrap_or(text).to_owned(),
        });
    }
    let dialect = node.optional("dialect", |word| word.choice("dialect", &Dialect::WORDS))?;
    let wanted = Wanted { dialect, pou: node.optional("pou", Node::text)?.map(str::to_owned) };
    // A file that was written on Windows must work elsewhere too.
    let path = node.source.folder().join(named.text()?.replace('\\', "/"));
    if !path.exists() {
        return Err(named
            .error(format!("there is no program at {}", path.display()))
            .help("give its path from this file's folder"));
    }
    programs::read(&path, &wanted)
}

fn entries_of(program: &Program) -> Result<Bound> {
    let unit = &program.unit;
    let Some(&pou) = unit.entries.first() else {
        return Err(Error::input(format!(
            "{} has no PROGRAM to run",
            program.source.path.display()
        ))
        .help("name a FUNCTION_BLOCK with `--pou`, or with `pou:` in a reference file"));
    };
    // Of several programs, the one that has most to say to the outside.
    let signals = |entry: &&iec::vm::Instance| {
        let vars = unit.types.records[entry.body].vars.list.iter();
        vars.filter(|var| {
            matches!(
                var.section,
                iec::syntax::ast::Section::Input | iec::syntax::ast::Section::Output
            )
        })
        .count()
    };
    let pou = *unit.entries.iter().rev().max_by_key(signals).unwrap_or(&pou);
    let (inputs, outputs, notes) = Default::default();
    Ok(Bound {
        pou,
        elapsed: None,
        inputs,
        outputs,
        entries: unit.entries.clone(),
        memory: unit.memory.clone(),
        notes,
    })
}

/// The inputs and the outputs, of those sides that are `wanted`.
fn own_signals(program: &Program, wanted: [bool; 2]) -> Result<[Signals; 2]> {
    let mut sides = ["input", "output"].map(Signals::new);
    if wanted == [false; 2] {
        return Ok(sides);
    }
    let (bound, path) = (entries_of(program)?, program.source.path.display());
    let variables = Variables::new(&program.unit, &bound);
    let mut lowered = lower(program, &bound, &variables, &Interface::new("", Semantics::Scan)).ok();
    // What the program may clear before it reads it cannot be a command from outside.
    if let Some(usage) = lowered.as_mut().map(|it| &mut it.usage) {
        let is_refused = |cell: &usize| {
            variables.at(*cell).filter(|it| it.is_in_sight && !it.is_inner).is_some_and(|it| {
                let signal =
                    iec::bind::Wanted { spellings: &[it.name], is_number: it.ty != Type::Bool };
                iec::bind::bind(&program.unit, &[signal], 1).is_err()
            })
        };
        let cleared =
            usage.written.difference(&usage.raised).filter(|cell| usage.read.contains(cell));
        usage.raised.extend(cleared.copied().filter(is_refused).collect::<Vec<_>>());
    }
    let finder = Finder {
        unit: &program.unit,
        variables: &variables,
        memory: &bound.memory,
        usage: lowered.as_ref().map(|it| &it.usage),
    };
    for (is_output, side) in
        [false, true].into_iter().zip(&mut sides).filter(|it| wanted[usize::from(it.0)])
    {
        let is_guess;
        (*side, is_guess) = finder.signals(is_output)?;
        if is_output && side.is_empty() {
            return Err(Error::input(format!("no output was found in {path}")).help(
                "list the variables to judge in a file with `reference:`, `inputs:` and `outputs:`",
            ));
        } else if is_guess && !side.is_empty() {
            let names: Vec<&str> = side.iter().collect();
            text::progress::note(&format!(
                "note: {path} declares no {}s, so these are taken: {}. `scanbench import` writes the list for you to edit.",
                side.side,
                listed(&names)
            ));
        }
    }
    Ok(sides)
}

fn declare(
    program: &Program,
    interface: &mut Interface,
    item: &Node<'_>,
    is_output: bool,
) -> Result<()> {
    let mut named = item;
    if item.is_map() {
        item.keys("a signal", &["name", "range", if is_output { "tolerance" } else { "rest" }])?;
        named = item.require("name", "{name: level, range: [0, 1000]}")?;
    }
    let (name, unit) = (checked_name(named)?, &program.unit);
    let ty = type_of(program, named)?;
    let usual = ty.carries_a_number().then(|| usual_range(unit, unit.types.base(ty), true));
    let mut range = usual.as_ref().map(|_| usual_range(unit, ty, is_output));
    let misfit = ["range", "tolerance"]
        .into_iter()
        .filter(|_| usual.is_none())
        .chain(usual.as_ref().map(|_| "rest"));
    if let Some((key, node)) = misfit.into_iter().find_map(|key| Some((key, item.get(key)?))) {
        return Err(node
            .error(format!("`{name}` is declared as {}, which has no `{key}`", unit.types.name(ty)))
            .help("remove it"));
    }
    if let Some((node, usual)) = item.get("range").zip(usual) {
        let ends: Vec<i32> = node.items().iter().map(Node::integer).collect::<Result<_>>()?;
        let fits =
            |ends: &&[i32; 2]| ends[0] <= ends[1] && ends.iter().all(|end| usual.contains(end));
        let help =
            format!("write `[lowest, highest]`, within {} and {}", usual.start(), usual.end());
        range =
            Some(ends.as_array().filter(fits).map(|&[first, last]| first..=last).ok_or_else(
                || node.error(format!("this is not a range for `{name}`")).help(help),
            )?);
    }
    if item.optional("rest", Node::boolean)? == Some(true) {
        interface.true_at_rest.insert(interface.inputs.len());
    }
    let is_known =
        [&interface.inputs, &interface.outputs].iter().any(|side| side.find(name).is_some());
    let signals = if is_output { &mut interface.outputs } else { &mut interface.inputs };
    if is_known || !add(signals, name, range) || !signals.is_within_limits() {
        let what = if is_known {
            format!("`{name}` is a signal already")
        } else {
            format!("there are too many {}s", signals.side)
        };
        return Err(named.error(what).help("remove it"));
    }
    if let Some(tolerance) = item.optional("tolerance", |node| node.number(0..=i32::MAX as u64))? {
        signals
            .numbers
            .last_mut()
            .into_iter()
            .for_each(|number| number.tolerance = tolerance as u32);
    }
    Ok(())
}

/// Which POU has the signals is not settled yet, so those that run are asked first.
fn type_of(program: &Program, named: &Node<'_>) -> Result<Type> {
    let (unit, name) = (&program.unit, named.text()?);
    let records =
        unit.entries.iter().map(|entry| &unit.types.records[entry.body]).map(|record| &record.vars);
    let others = unit
        .types
        .records
        .iter()
        .filter(|it| !it.standard && unit.entries.is_empty())
        .map(|record| &record.vars);
    let (lists, key) = (records.chain([&unit.globals]).chain(others), iec::error::fold(name));
    match lists
        .clone()
        .find_map(|vars| vars.select(&key, &unit.types))
        .or_else(|| unit.located_variable(&key))
    {
        Some(_) if fold(name).starts_with("bench.") => Err(named
            .error("names that begin with `bench.` are the bench's control signals")
            .help("leave it out")),
        Some(var) if var.ty == Type::Bool || var.ty.carries_a_number() => Ok(var.ty),
        Some(var) => {
            let error = named.error(format!(
                "`{name}` is declared as {}, which no signal can be",
                unit.types.name(var.ty)
            ));
            Err(error.help("list a BOOL or a number: a member as `a.b`, an element as `a[1]`"))
        }
        None => Err(named
            .error(format!("the program has no variable `{name}`"))
            .help(suggest(name, lists.flat_map(|vars| vars.names())))),
    }
}
