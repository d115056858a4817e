//! What a campaign exercised of a program: in figures, and as lcov.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use reference::{Condition, Coverage, Program};
use serde::Serialize;
use text::count::{Count, counted};

/// The fields are promised, in JSON.
#[derive(Serialize)]
pub struct Exercised {
    /// `reference` or `program`.
    pub of: &'static str,
    pub file: String,
    lines: usize,
    lines_run: usize,
    conditions: usize,
    conditions_both_ways: usize,
    #[serde(skip)]
    pub coverage: Coverage,
}

impl Exercised {
    pub(crate) fn new(of: &'static str, program: &Program, met: &BTreeSet<usize>) -> Self {
        let (file, coverage) = (program.source.path.display().to_string(), program.coverage(met));
        let ([lines_run, lines], [conditions_both_ways, conditions]) =
            (coverage.lines(), coverage.conditions());
        Self { of, file, lines, lines_run, conditions, conditions_both_ways, coverage }
    }

    pub(crate) fn remark(&self) -> String {
        format!(
            "In {}, {} of {} ran, and {} of {} were both true and false.",
            self.file,
            Count::from(self.lines_run),
            counted(self.lines, "line"),
            Count::from(self.conditions_both_ways),
            counted(self.conditions, "condition")
        )
    }

    /// A count is 1 or 0. Each condition is two branches: true, then false.
    pub(crate) fn lcov(&self) -> String {
        let mut out = String::new();
        for file in &self.coverage.files {
            let mut lines = BTreeMap::<usize, (bool, Vec<&Condition>)>::new();
            for ((number, _), line) in &file.lines {
                let whole = lines.entry(*number).or_default();
                whole.0 |= line.has_run;
                whole.1.extend(&line.conditions);
            }
            let _ = writeln!(
                out,
                "TN:\nSF:{}",
                file.source.path.display().to_string().replace(char::is_control, " ")
            );
            let (mut branches, mut taken) = (0, 0);
            for (number, (has_run, conditions)) in &lines {
                let _ = writeln!(out, "DA:{number},{}", u8::from(*has_run));
                for (branch, was) in
                    conditions.iter().flat_map(|it| [it.was[1], it.was[0]]).enumerate()
                {
                    let _ = writeln!(
                        out,
                        "BRDA:{number},0,{branch},{}",
                        if *has_run { ["0", "1"][usize::from(was)] } else { "-" }
                    );
                    (branches, taken) = (branches + 1, taken + usize::from(was));
                }
            }
            let run = lines.values().filter(|line| line.0).count();
            let _ = writeln!(
                out,
                "BRF:{branches}\nBRH:{taken}\nLF:{}\nLH:{run}\nend_of_record",
                lines.len()
            );
        }
        out
    }
}
