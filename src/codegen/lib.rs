//! Writes IEC 61131-3 Structured Text for a specification, and the bench file that matches it.
//!
//! The code keeps to what several compilers accept: only `(* *)` comments, no empty block or
//! branch, literal `CASE` labels, and bits of a word by shifts and masks.
//!
//! It must never know of plans or benches, nor use the soft PLC that is tested with its code.

mod burst;
mod call;
mod echo;
mod harness;
mod identifiers;
mod layout;
mod logic;
mod own_logic;
mod quantities;

pub use identifiers::Identifiers;
pub use layout::{Areas, Io, Layout, OUTPUTS_WARNING, Timing, bench_file};

use spec::Spec;
use text::{Result, Source};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Target {
    /// A function block and a program, for any IEC 61131-3 tool
    #[default]
    Generic,
    /// Adds the configuration that OpenPLC v3 needs
    Openplc,
}

/// The whole program. `own_logic` takes the place of the generated function block.
pub fn program(
    spec: &Spec,
    layout: &Layout,
    target: Target,
    own_logic: Option<&Source>,
) -> Result<String> {
    program_with(
        spec,
        layout,
        target,
        own_logic,
        signals::harness::fingerprint(&spec::digest(spec)),
    )
}

/// The same, where `spec` has only the signals of what has this `fingerprint`.
pub fn program_with(
    spec: &Spec,
    layout: &Layout,
    target: Target,
    own_logic: Option<&Source>,
    fingerprint: u16,
) -> Result<String> {
    let names = own_logic.map(|source| own_logic::names(source, spec)).transpose()?;
    let (names, mut code) = (names.unwrap_or_else(|| Identifiers::new(spec)), Code::default());
    match own_logic {
        Some(source) => code.text = format!("{}\n", source.text.trim_end()),
        None => logic::write(&mut code, spec, &names),
    }
    code.line("");
    harness::write(&mut code, spec, &names, layout, target, fingerprint);
    if target == Target::Openplc {
        code.line("");
        harness::write_configuration(&mut code, &names);
    }
    Ok(code.text)
}

/// Whether the user's own function block lets the harness move its clock.
pub fn takes_time(spec: &Spec, own_logic: &Source) -> Result<bool> {
    own_logic::names(own_logic, spec).map(|names| names.takes_time)
}

/// The size of the generated function block, blank lines aside.
pub fn logic_lines(spec: &Spec) -> usize {
    let mut code = Code::default();
    logic::write(&mut code, spec, &Identifiers::new(spec));
    code.text.lines().filter(|line| !line.is_empty()).count()
}

/// Lines of code that indent themselves.
#[derive(Default)]
struct Code {
    text: String,
    depth: usize,
}

impl Code {
    fn line(&mut self, line: impl AsRef<str>) {
        let line = line.as_ref();
        let indent = if line.is_empty() { 0 } else { 2 * self.depth };
        self.text += &format!("{:indent$}{line}\n", "");
    }

    /// `open`, then `body` one level deeper.
    fn branch(&mut self, open: impl AsRef<str>, body: impl FnOnce(&mut Self)) {
        self.line(open);
        self.depth += 1;
        body(self);
        self.depth -= 1;
    }

    fn block(&mut self, open: impl AsRef<str>, close: &str, body: impl FnOnce(&mut Self)) {
        self.branch(open, body);
        self.line(close);
    }

    /// A block of declarations, unless there are none.
    fn declare(&mut self, section: &str, lines: impl IntoIterator<Item = String>) {
        let lines: Vec<String> = lines.into_iter().collect();
        if !lines.is_empty() {
            self.block(section, "END_VAR", |code| lines.iter().for_each(|line| code.line(line)));
        }
    }
}

/// A comment that no text can end or nest, and that old compilers can read.
fn comment(text: &str) -> String {
    let plain =
        deunicode::deunicode(text).replace(['*', '{', '}'], "_").replace(char::is_control, " ");
    format!("(* {plain} *)")
}
