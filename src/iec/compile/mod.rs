//! From a syntax tree to code: resolves names, checks types and gives each variable its cells.
//!
//! Memory begins with the program's own copy of the process image, where located variables live.
//! Nothing is recursive, so functions and temporaries have fixed cells too.

mod builtin;
mod call;
mod declare;
mod enable;
mod expression;
mod library;
mod method;
mod outside;
mod overlap;
mod place;
mod probe;
mod reference;
mod select;
mod shape;
mod statement;
pub mod types;
mod value;
pub mod writes;

use std::collections::{HashMap, HashSet};

use crate::Dialect;
use crate::address::{Address, CELLS};
use crate::error::{Error, Result, Span, suggest};
use crate::syntax::{self, ast};
use crate::vm::Instance;
use crate::vm::code::{Body, Code};
use types::{Array, Shape, Storage, Types, Vars};

const MAX_SOURCE: usize = 16 << 20;
/// The most cells in memory, and so in any one type.
const MAX_CELLS: usize = 4 << 20;
/// The most cells of initial values to build, which bounds the compiler's own memory and time.
const MAX_WORK: usize = 8 * MAX_CELLS;
/// Room for the deepest expression that the parser takes; chains of declarations share it.
const MAX_DEPTH: usize = 2500;
const MAX_ERRORS: usize = 200;
const STACK: usize = 128 << 20;

/// A variable that lives in the process image.
#[derive(Debug)]
pub struct LocatedVar {
    pub name: String,
    pub address: Address,
    pub len: usize,
    pub span: Span,
}

/// A compiled source file.
#[derive(Debug, Default)]
pub struct Unit {
    pub code: Code,
    pub types: Types,
    pub globals: Vars,
    pub located: Vec<LocatedVar>,
    /// The initial value of all memory.
    pub memory: Vec<i64>,
    /// The programs that run in each scan.
    pub entries: Vec<Instance>,
    pub writes: Vec<writes::Write>,
    /// The POU that the user has named.
    pub chosen: Option<usize>,
    /// Its programs run together, whichever of them has the signals. Plain ones need not.
    pub is_a_project: bool,
    /// What the user should know of how the source was read.
    pub notes: Vec<Error>,
}

/// How to read a source.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub dialect: Dialect,
    /// The POU to run, in place of the configuration's programs.
    pub pou: Option<String>,
    /// The code reports what it decides, and is not fused. Memory is laid out just the same.
    pub probes: bool,
}

impl Unit {
    /// Readies an instance of a POU that nothing calls: it gets cells in `memory` unless it has
    /// a `home`, and so does each of its VAR_IN_OUT.
    pub fn instantiate(
        &self,
        body: usize,
        home: Option<usize>,
        memory: &mut Vec<i64>,
    ) -> Result<Instance> {
        let record = &self.types.records[body];
        let span = record.name.span;
        let base = home.map_or_else(|| allocate(memory, &record.cells, span), Ok)?;
        for var in &record.vars.list {
            if let (Storage::Reference(offset), None) = (var.storage, var.unset) {
                memory[base + offset] =
                    allocate(memory, &vec![0; self.types.size(var.ty)], span)? as i64;
            }
        }
        Ok(Instance { body, base })
    }
}

fn allocate(memory: &mut Vec<i64>, cells: &[i64], span: Span) -> Result<usize> {
    if memory.len() + cells.len() > MAX_CELLS {
        return Err(too_large(span));
    }
    memory.extend_from_slice(cells);
    Ok(memory.len() - cells.len())
}

fn too_large(span: Span) -> Error {
    span.error(
        "the program needs more memory than the soft PLC has",
        "there is room for about four million values: use smaller arrays or fewer instances",
    )
}

fn duplicate(name: &ast::Name) -> Error {
    let help = "rename one of them; names ignore letter case";
    name.span.error(format!("`{}` is declared twice", name.text), help)
}

/// Compiles plain Structured Text, or gives its first error.
pub fn compile(source: &str) -> Result<Unit> {
    compile_with(source, &Settings::default()).map_err(|mut errors| errors.remove(0))
}

/// Gives every error, or the first if it is one of syntax. It runs on a thread of its own, so that
/// the nesting limits hold whatever the caller's stack.
pub fn compile_with(source: &str, settings: &Settings) -> std::result::Result<Unit, Vec<Error>> {
    if source.len() > MAX_SOURCE {
        return Err(vec![Error::new(
            "the source is larger than 16 MiB",
            "is this the right file?",
        )]);
    }
    let work = || {
        let (dialect, mut notes) = (settings.dialect, Vec::new());
        let library = library::parse(dialect).map_err(|error| vec![error])?;
        let file = syntax::parse(source, dialect, &mut notes).map_err(|error| vec![error])?;
        let mut outside = outside::Tags::default();
        loop {
            let mut compiler =
                Compiler { dialect, outside, probes: settings.probes, ..Compiler::default() };
            let ended = compiler.run(&file, &library, settings.pou.as_deref());
            let Compiler { mut unit, mut errors, outside: found, .. } = compiler;
            errors.extend(ended.err());
            if errors.is_empty() {
                unit.notes.extend([notes, found.notes(&unit.types)].concat());
                return Ok(unit);
            }
            // A tag's type may show only after the statement that first uses it.
            outside = found.for_another_pass().ok_or(errors)?;
        }
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work);
        let thread = thread.map_err(|error| vec![Error::no_thread(&error)])?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// Declarations come in any order, so each is resolved when first needed.
#[derive(Clone)]
enum Item<'a> {
    Type(&'a ast::TypeDecl),
    Pou { pou: &'a ast::Pou, standard: bool },
    Resolving,
    Resolved(Shape),
}

#[derive(Default)]
struct Compiler<'a> {
    unit: Unit,
    dialect: Dialect,
    probes: bool,
    /// Those that compiling went on after.
    errors: Vec<Error>,
    /// Variables whose declaration failed, so that their uses need no error of their own.
    broken: HashSet<String>,
    outside: outside::Tags,
    /// The full names of the listed globals that have each short name.
    listed: HashMap<&'a str, Vec<&'a ast::Name>>,
    /// By their owner and their folded name.
    methods: HashMap<(usize, String), usize>,
    /// Every STRING literal. The first is the empty one.
    texts: Vec<String>,
    /// The variables that the code so far reads.
    read: HashSet<writes::Identity>,
    /// Rockwell divides in reals where the result goes to one.
    divides_in_reals: bool,
    /// Types and POUs, by folded name.
    items: HashMap<&'a str, (&'a ast::Name, Item<'a>)>,
    /// `None` once its resolution has begun.
    globals: HashMap<&'a str, (&'a ast::Name, Option<&'a ast::VarDecl>)>,
    arrays: HashMap<Array, usize>,
    /// The enumerations that have a value of this name.
    enum_values: HashMap<String, Vec<usize>>,
    /// The entry of `Code::initials` for each function's frame.
    frames: HashMap<usize, u32>,
    /// The record whose variables are in sight.
    scope: Option<usize>,
    loops: Vec<statement::Loop>,
    depth: usize,
    work: usize,
}

impl<'a> Compiler<'a> {
    fn run(
        &mut self,
        file: &'a ast::File,
        standard: &'a ast::File,
        pou: Option<&str>,
    ) -> Result<()> {
        (self.unit.memory, self.texts) = (vec![0; CELLS], vec![String::new()]);
        self.unit.is_a_project = self.dialect != Dialect::Plain;
        self.register(file, standard)?;
        // Enumerations go first, since their values are used without naming them.
        let (enums, others): (Vec<_>, Vec<_>) =
            file.types.iter().partition(|decl| matches!(decl.spec.ty, ast::TypeExpr::Enum(..)));
        for decl in enums.into_iter().chain(others) {
            self.resolve(&decl.name)?;
        }
        for name in file.globals.iter().flat_map(|decl| &decl.names) {
            self.global(name)?;
        }
        self.declare_outside_tags()?;
        let own = standard
            .pous
            .iter()
            .filter(|pou| self.items[pou.name.key.as_str()].0.span == pou.name.span);
        let pous: Vec<_> = own.chain(&file.pous).collect();
        let mut records = Vec::new();
        for pou in &pous {
            records.extend(self.pou(&pou.name)?);
        }
        let mut bodies: Vec<_> = records.iter().copied().zip(pous.iter().copied()).collect();
        for (&owner, pou) in records.iter().zip(&pous) {
            for method in &pou.methods {
                bodies.push((self.declare_method(owner, method)?, method));
            }
        }
        self.unit.code.bodies = vec![Body::default(); self.unit.types.records.len()];
        for (record, pou) in bodies {
            self.body(record, &pou.body)?;
        }
        if !self.errors.is_empty() {
            return Ok(());
        }
        self.refuse_recursion()?;
        overlap::refuse(&self.unit.located, self.dialect)?;
        if !self.probes {
            crate::vm::fuse(&mut self.unit.code);
        }
        self.choose_entries(&file.configured, &records, pou)?;
        self.unit.located.sort_by_key(|var| var.span.range().start);
        let globals = &mut self.unit.globals.index;
        for (short, full) in self.listed.iter().filter(|(_, full)| full.len() == 1) {
            let index = globals[&full[0].key];
            globals.entry((*short).to_owned()).or_insert(index);
        }
        Ok(())
    }

    /// Notes an error and goes on, unless there are too many.
    fn pass(&mut self, result: Result<()>) -> Result<()> {
        match result {
            Err(error) if self.errors.len() >= MAX_ERRORS => return Err(error),
            Err(error) if !self.errors.contains(&error) && !error.message.is_empty() => {
                self.errors.push(error)
            }
            _ => {}
        }
        Ok(())
    }

    fn register(&mut self, file: &'a ast::File, standard: &'a ast::File) -> Result<()> {
        let types = file.types.iter().map(|decl| (&decl.name, Item::Type(decl)));
        let pous = file.pous.iter().map(|pou| (&pou.name, Item::Pou { pou, standard: false }));
        for (name, item) in types.chain(pous) {
            if types::Type::elementary(&name.key).is_some() {
                return Err(name
                    .span
                    .error(format!("{} is a built-in type", name.key), "choose another name"));
            }
            if self.items.insert(&name.key, (name, item)).is_some() {
                return Err(duplicate(name));
            }
        }
        // The user's own TON wins over ours.
        for decl in &standard.types {
            self.items.entry(&decl.name.key).or_insert((&decl.name, Item::Type(decl)));
        }
        for pou in &standard.pous {
            self.items
                .entry(&pou.name.key)
                .or_insert((&pou.name, Item::Pou { pou, standard: true }));
        }
        for (short, full) in &file.listed {
            self.listed.entry(&short.key).or_default().push(full);
        }
        for decl in &file.globals {
            for name in &decl.names {
                if self.globals.insert(&name.key, (name, Some(decl))).is_some() {
                    return Err(duplicate(name));
                }
            }
        }
        Ok(())
    }

    /// Peels off POUs that call nothing; whatever is left leads into a cycle.
    fn refuse_recursion(&self) -> Result<()> {
        let records = &self.unit.types.records;
        let mut waiting: Vec<usize> = records.iter().map(|record| record.calls.len()).collect();
        let mut callers = vec![Vec::new(); records.len()];
        for (id, record) in records.iter().enumerate() {
            record.calls.iter().for_each(|&callee| callers[callee].push(id));
        }
        let mut done: Vec<usize> = (0..records.len()).filter(|&id| waiting[id] == 0).collect();
        while let Some(id) = done.pop() {
            for &caller in &callers[id] {
                waiting[caller] -= 1;
                if waiting[caller] == 0 {
                    done.push(caller);
                }
            }
        }
        let onward =
            |&id: &usize| records[id].calls.iter().copied().find(|&callee| waiting[callee] > 0);
        let mut seen = vec![false; records.len()];
        let mut walk = std::iter::successors(waiting.iter().position(|&count| count > 0), onward);
        let Some(id) = walk.find(|&id| std::mem::replace(&mut seen[id], true)) else {
            return Ok(());
        };
        let name = &records[id].name;
        Err(name.span.error(
            format!("`{}` calls itself, directly or through others", name.text),
            "Structured Text has no recursion: use a loop",
        ))
    }

    /// The POU that the user has named; else the configuration's programs; else every program that
    /// no other POU calls; else the one function block that no other uses.
    fn choose_entries(
        &mut self,
        configured: &[ast::Name],
        pous: &[usize],
        named: Option<&str>,
    ) -> Result<()> {
        let records = &self.unit.types.records;
        let own = |kind| {
            pous.iter()
                .copied()
                .filter(move |&id| records[id].kind == kind && !records[id].standard)
        };
        let (programs, blocks) = (own(ast::Kind::Program), own(ast::Kind::Block));
        let find = |name: &ast::Name, what: &str, among: Vec<usize>| {
            among.iter().copied().find(|&id| records[id].name.key == name.key).ok_or_else(|| {
                let known = among.iter().map(|&id| records[id].name.text.as_str());
                let help = suggest(&name.text, known, "add it to this file");
                name.span.error(format!("there is no {what} `{}`", name.text), help)
            })
        };
        let mut used: HashSet<usize> =
            records.iter().flat_map(|record| record.calls.clone()).collect();
        let mut chosen = Vec::new();
        if let Some(name) = named {
            let runnable = programs.chain(blocks).collect();
            chosen.push(find(
                &ast::Name::new(name, Span::default()),
                "PROGRAM or FUNCTION_BLOCK",
                runnable,
            )?);
            self.unit.chosen = Some(chosen[0]);
        } else if !configured.is_empty() {
            for name in configured {
                chosen.push(find(name, "PROGRAM", programs.clone().collect())?);
            }
        } else if programs.clone().next().is_some() {
            chosen.extend(programs.filter(|id| !used.contains(id)));
            if let (&[one, other, ..], true) = (&chosen[..], self.unit.is_a_project) {
                let (one, other) = (&records[one].name, &records[other].name);
                let message = format!("no task says when `{}` and `{}` run", one.text, other.text);
                return Err(other
                    .span
                    .error(message, "name one with `--pou`, or add the project's tasks"));
            }
        } else {
            let vars = records.iter().flat_map(|record| &record.vars.list);
            used.extend(vars.filter_map(|var| self.unit.types.record_in(var.ty)));
            chosen.extend(blocks.filter(|id| !used.contains(id)));
            chosen.truncate(usize::from(chosen.len() == 1));
        }
        let mut homes: Vec<_> = records.iter().map(|record| record.home).collect();
        let mut memory = std::mem::take(&mut self.unit.memory);
        for id in chosen {
            let entry = self.unit.instantiate(id, homes[id].take(), &mut memory)?;
            self.unit.entries.push(entry);
        }
        self.unit.memory = memory;
        Ok(())
    }

    /// Runs `work` `levels` deeper. All recursion that the parser does not bound passes here.
    fn deeper<T>(
        &mut self,
        levels: usize,
        span: Span,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.depth + levels > MAX_DEPTH {
            let help = "declare types and constants before those that use them";
            return Err(span.error("declarations are nested too deeply here", help));
        }
        self.depth += levels;
        let result = work(self);
        self.depth -= levels;
        result
    }

    /// Accounts for `cells` more cells of initial values.
    fn spend(&mut self, cells: usize, span: Span) -> Result<()> {
        self.work = self.work.saturating_add(cells);
        if cells > MAX_CELLS || self.work > MAX_WORK { Err(too_large(span)) } else { Ok(()) }
    }

    /// Cells for a value that only the compiled code knows of.
    fn temporary(&mut self, len: usize, span: Span) -> Result<usize> {
        allocate(&mut self.unit.memory, &vec![0; len], span)
    }

    fn site(&mut self, span: Span) -> u32 {
        self.unit.code.sites.push(span);
        self.unit.code.sites.len() as u32 - 1
    }

    fn type_name(&self, ty: types::Type) -> String {
        self.unit.types.name(ty)
    }
}
