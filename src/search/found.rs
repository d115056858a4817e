//! What a search has found, and what it has left open.

use circuit::Origin;
use oracle::{Gap, GapKind};
use serde::Serialize;
use signals::Interface;
use text::Result;
use text::count::{Count, counted};
use text::yaml::{Node, indented, quoted};

use crate::Steps;

/// A gap names so many open goals.
const NAMED: usize = 5;

/// The fields are promised, in JSON.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
pub struct Goals {
    pub total: usize,
    pub reached: usize,
    /// Shown to be no fault: no steps at all could expose them.
    pub impossible: usize,
    pub open: usize,
}

/// A fault that no step of the plan would show.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Open {
    pub file: String,
    pub line: usize,
    pub message: String,
}

impl From<&Origin> for Open {
    fn from(Origin { file, line, message }: &Origin) -> Self {
        Self { file: file.clone(), line: *line, message: message.clone() }
    }
}

impl std::fmt::Display for Open {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}:{}: {}", self.file, self.line, self.message)
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Found {
    pub steps: Steps,
    pub goals: Goals,
    pub open: Vec<Open>,
    /// The most scans in which something moves during one of the steps.
    pub longest_settling: usize,
    /// The time budget ended the search, or some of its steps had to be left out.
    pub was_hurried: bool,
    pub has_single_changes: bool,
    /// Why some step was avoided.
    pub avoided: Option<String>,
    /// The time of a step that it allows for, if it is for a PLC that keeps real time.
    pub pace: Option<u32>,
}

impl Found {
    pub fn gaps(&self) -> Vec<Gap> {
        let named: Vec<String> = self.open.iter().take(NAMED).map(Open::to_string).collect();
        let more = Some(self.open.len() - named.len()).filter(|&more| more > 0);
        let more = more.map(|more| {
            format!("; and {} more, which `scanbench plan --json` lists", Count::from(more))
        });
        let why = if self.pace.is_some() {
            "need timing that real time does not allow"
        } else {
            "be hard to reach"
        };
        let open = format!(
            "No steps were found that would show {} of the {} that the plan aims at. Each may be harmless, or {why}: {}{}.",
            Count::from(self.open.len()),
            counted(self.goals.total, "small fault"),
            named.join("; "),
            more.unwrap_or_default()
        );
        let hurried =
            "The search was cut short, so the plan may show fewer faults than it could.".to_owned();
        let avoided = format!(
            "Some steps were avoided, since {}.",
            self.avoided.as_deref().unwrap_or_default()
        );
        let gaps = [
            (!self.open.is_empty(), open),
            (self.was_hurried, hurried),
            (self.avoided.is_some(), avoided),
        ]
        .into_iter();
        gaps.filter(|gap| gap.0).map(|gap| Gap::new(GapKind::SearchBounded, gap.1)).collect()
    }

    pub fn to_yaml(&self, interface: &Interface) -> String {
        let Self {
            goals: Goals { reached, impossible, .. },
            longest_settling,
            was_hurried,
            has_single_changes,
            ..
        } = self;
        let mut out = format!(
            "reached: {reached}\nimpossible: {impossible}\nscans: {longest_settling}\nhurried: {was_hurried}\nsingle: {has_single_changes}\n"
        );
        out.extend(self.pace.map(|pace| format!("pace: {pace}\n")));
        out.extend(self.avoided.as_ref().map(|why| format!("avoided: {}\n", quoted(why))));
        out += "open:\n";
        for Open { file, line, message } in &self.open {
            out += &format!(
                "  - {{file: {}, line: {line}, message: {}}}\n",
                quoted(file),
                quoted(message)
            );
        }
        out + "steps:\n" + &indented(&self.steps.to_yaml(interface))
    }

    pub fn read(node: &Node<'_>, interface: &Interface) -> Result<Self> {
        node.keys(
            "a search",
            &[
                "reached",
                "impossible",
                "scans",
                "hurried",
                "single",
                "avoided",
                "pace",
                "open",
                "steps",
            ],
        )?;
        let count = |node: &Node<'_>, key: &str| {
            Ok(node.require(key, &format!("{key}: 0"))?.number(0..=u32::MAX.into())? as usize)
        };
        let goal = |node: &Node<'_>| {
            let text = |key| {
                Ok(node.require(key, "{file: a.st, line: 1, message: text}")?.text()?.to_owned())
            };
            Ok(Open { file: text("file")?, line: count(node, "line")?, message: text("message")? })
        };
        let open: Vec<Open> =
            node.require("open", "open: []")?.items().iter().map(goal).collect::<Result<_>>()?;
        let (reached, impossible) = (count(node, "reached")?, count(node, "impossible")?);
        Ok(Self {
            steps: Steps::read(node.require("steps", "steps: [[x0]]")?, interface)?,
            goals: Goals {
                total: reached + impossible + open.len(),
                reached,
                impossible,
                open: open.len(),
            },
            open,
            longest_settling: node.require("scans", "scans: 1")?.number(0..=4096)? as usize,
            was_hurried: node.require("hurried", "hurried: false")?.boolean()?,
            has_single_changes: node.require("single", "single: false")?.boolean()?,
            avoided: node.optional("avoided", Node::text)?.map(str::to_owned),
            pace: node
                .optional("pace", |pace| pace.number(0..=u32::MAX.into()))?
                .map(|pace| pace as u32),
        })
    }
}
