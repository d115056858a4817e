//! Rungs in Logix's neutral text, such as `[XIC(start),XIC(run)]XIO(stop)OTE(run);`.
//!
//! Instructions run from left to right, and a branch's legs from the top down. Each runs whether
//! its condition is true or not.

use text::xml::Element;

use super::instruction::{Instruction, lower};
use super::tags::Tags;
use crate::lowered::Lowered;

const MAX_DEPTH: usize = 32;

/// A statement to run before the first scan, with its line and place.
pub(super) type Prescan = (usize, String, String);

pub(super) struct Routine<'a, 'x> {
    tags: &'a Tags<'x>,
    prescan: &'a mut Vec<Prescan>,
    out: &'a mut Lowered,
    /// For each depth of branch: the power, what came in, and what has come out so far.
    levels: Vec<[String; 3]>,
    labels: Vec<String>,
    /// The number of the label that is being jumped to, or 0.
    jump: String,
    at: (usize, String),
}

/// The operands in parentheses at the start of `text`, and what follows them.
fn operands(text: &str) -> Option<(Vec<&str>, &str)> {
    let (mut depth, mut from, mut all) = (0, 1, Vec::new());
    for (at, c) in text.char_indices() {
        depth += i32::from("([".contains(c)) - i32::from(")]".contains(c));
        if depth == 0 || depth == 1 && c == ',' {
            all.extend(Some(text.get(from..at)?.trim()).filter(|it| !it.is_empty()));
            from = at + 1;
        }
        if depth == 0 {
            return Some((all, &text[from..]));
        }
    }
    None
}

impl<'a, 'x> Routine<'a, 'x> {
    pub(super) fn new(
        tags: &'a Tags<'x>,
        prescan: &'a mut Vec<Prescan>,
        out: &'a mut Lowered,
    ) -> Self {
        let jump = out.variable("DINT");
        Self {
            tags,
            prescan,
            out,
            levels: Vec::new(),
            labels: Vec::new(),
            jump,
            at: <_>::default(),
        }
    }

    pub(super) fn write(mut self, routine: Element<'_>, place: &str) {
        let label = |rung: &Element<'_>| {
            Some(rung.text_of("Text").strip_prefix("LBL(")?.split(')').next()?.to_owned())
        };
        let rungs: Vec<_> = routine.below("Rung").collect();
        self.labels = rungs.iter().filter_map(label).collect();
        let jump = self.jump.clone();
        // A jump passes over rungs until it meets its label, if need be in another round.
        self.out.line("REPEAT");
        for rung in rungs {
            let text = rung.child("Text").unwrap_or(rung);
            let blank = text
                .text()
                .chars()
                .take_while(|c| c.is_whitespace())
                .filter(|&c| c == '\n')
                .count();
            self.at =
                (text.line_of_text() + blank, format!("{place}, rung {}", rung.get("Number")));
            self.out.go_to(self.at.0, &self.at.1);
            if rung.get("Type") != "N" && !rung.get("Type").is_empty() {
                self.out.unsupported("rungs with edits that are not assembled");
            }
            if let Some(number) =
                label(&rung).and_then(|own| self.labels.iter().position(|it| *it == own))
            {
                self.out.line(format!("IF {jump} = {} THEN {jump} := 0; END_IF;", number + 1));
            }
            let power = self.level(0)[0].clone();
            self.out.line(format!("IF {jump} = 0 THEN {power} := TRUE;"));
            if !matches!(self.series(&rung.text_of("Text"), 0), Some(";" | "")) {
                self.out.refuse(
                    "the rung cannot be read",
                    "verify it in Studio 5000, and export it again",
                );
            }
            self.out.line("END_IF;");
        }
        self.out.line(format!("UNTIL {jump} = 0 END_REPEAT;"));
    }

    fn level(&mut self, depth: usize) -> [String; 3] {
        while self.levels.len() <= depth {
            self.levels.push([(); 3].map(|()| self.out.variable("BOOL")));
        }
        self.levels[depth].clone()
    }

    /// Instructions and branches in a row. Gives what follows them.
    fn series<'t>(&mut self, mut text: &'t str, depth: usize) -> Option<&'t str> {
        let [power, given, any] = self.level(depth);
        loop {
            text = text.trim_start();
            if text.starts_with('[') && depth < MAX_DEPTH {
                let leg = self.level(depth + 1)[0].clone();
                self.out.line(format!("{given} := {power}; {any} := FALSE;"));
                while !text.starts_with(']') {
                    self.out.line(format!("{leg} := {given};"));
                    text = self
                        .series(&text[1..], depth + 1)
                        .filter(|it| it.starts_with([',', ']']))?;
                    self.out.line(format!("{any} := {any} OR {leg};"));
                }
                self.out.line(format!("{power} := {any};"));
                text = &text[1..];
            } else if text.starts_with(|c: char| c.is_alphabetic() || c == '_') {
                let (name, rest) = text.split_at(text.find('(')?);
                let (operands, rest) = operands(rest)?;
                let (labels, jump) = (&self.labels[..], &self.jump);
                let instruction =
                    Instruction { name: name.trim(), operands, power: &power, labels, jump };
                let before = lower(&instruction, self.tags, self.out);
                self.prescan.extend(before.map(|code| (self.at.0, self.at.1.clone(), code)));
                text = rest;
            } else {
                return Some(text);
            }
        }
    }
}
