//! Sequential Function Charts in PLCopen XML.

mod actions;
mod branches;
mod interface;
mod network;
mod qualifiers;
mod sfc;

use iec::syntax::fragment;
use iec::syntax::lexer::tokens;
use spec::{Guard, Spec};
use text::names::fold;
use text::xml::{Element, Xml};
use text::{Error, Result, Source};

use super::chart::syntax::{Code, Expr, Statement};
use super::chart::{ALWAYS, Scan, and, is_in, not};
use super::{Options, Remarks, choose};
use actions::Actions;
use branches::Branches;
use network::Network;
use sfc::Sfc;

/// The order in which a PLC works through a chart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Runtime {
    /// Transitions, then the actions of the steps reached
    Standard,
    /// The same, and the blocks in a condition run with the actions: Beremiz and OpenPLC
    #[value(alias = "openplc")]
    Beremiz,
    /// Actions, then transitions: CODESYS and TwinCAT
    #[value(alias = "twincat")]
    Codesys,
}

impl Runtime {
    fn of(root: Element<'_>) -> Self {
        let header = root.child("fileHeader").map(|header| {
            fold(&format!("{} {}", header.get("companyName"), header.get("productName")))
        });
        let says = |words: &[&str]| {
            words.iter().any(|word| header.as_ref().is_some_and(|header| header.contains(word)))
        };
        if says(&["codesys", "twincat", "beckhoff"])
            || root.below("data").any(|data| data.get("name").contains("3s-software.com"))
        {
            Self::Codesys
        } else if says(&["beremiz", "openplc", "plcopeneditor", "unnamed"]) {
            Self::Beremiz
        } else {
            Self::Standard
        }
    }
}

fn structured_text(text: &str, line: usize) -> Code<'_> {
    Code { text, line, lexer: tokens }
}

/// The text of an `ST` element, without what surrounds its XHTML.
fn text_and_line(st: Element<'_>) -> (String, usize) {
    match st.children().collect::<Vec<_>>()[..] {
        [only] => (only.text(), only.line()),
        _ => (st.text(), st.line()),
    }
}

/// One POU, on its way to a specification.
struct Pou<'x, 'r> {
    element: Element<'x>,
    runtime: Runtime,
    scan: Scan<'r>,
}

pub(super) fn import(
    source: &Source,
    options: &Options,
    remarks: &mut Remarks,
) -> Result<Option<Spec>> {
    let xml = Xml::parse(source)?;
    let root = xml.root();
    if root.name() != "project" {
        let error = Error::input(format!(
            "{}:{}: this XML is a `{}`, not a PLCopen `project`",
            remarks.file,
            root.line(),
            root.name()
        ));
        return Err(error.help("export the POU as PLCopen XML"));
    }
    let charts = root
        .below("pou")
        .filter_map(|pou| Some((pou.get("name").to_owned(), (pou, pou.child("body/SFC")?))));
    let (name, (element, body)) =
        choose(&remarks.file, charts.collect(), options.part.as_deref(), ["POU in SFC", "--pou"])?;
    let runtime = options.runtime.unwrap_or_else(|| Runtime::of(root));
    let mut pou = Pou { element, runtime, scan: Scan::new(remarks) };

    pou.declare(root);
    pou.convert(&name, body);
    Ok(pou.scan.finish(&name, element.line(), runtime == Runtime::Codesys))
}

impl<'x> Pou<'x, '_> {
    fn refuse(&mut self, at: Element<'_>, message: impl AsRef<str>) {
        self.scan.remarks.refuse(at.line(), message);
    }

    /// One of the POU's `actions` or `transitions`.
    fn named(&self, list: &str, name: &str) -> Option<Element<'x>> {
        self.element.within(list).find(|found| fold(found.get("name")) == fold(name))
    }

    fn convert(&mut self, name: &str, body: Element<'x>) {
        let mut network = Network::new(body, true);
        let sfc = Sfc::read(self, &mut network, body);
        let branches = Branches::lay_out(&sfc, name, body.line(), &mut self.scan);
        let mut actions = Actions::read(self, &sfc);
        let blocks = network.code;
        self.scan.foresee(&blocks);
        self.refuse_flags();
        match self.runtime {
            Runtime::Codesys => actions.run_before_transitions(self, &sfc, &branches),
            Runtime::Beremiz => actions.add_blocks(&sfc, &blocks),
            Runtime::Standard => {}
        }
        if self.runtime != Runtime::Beremiz {
            self.scan.run(&blocks, &ALWAYS);
        }
        let firing = self.firing(&sfc, &branches);
        branches.move_on(&sfc, &firing, &mut self.scan);
        if self.runtime != Runtime::Codesys {
            actions.run_after_transitions(self, &sfc, &branches, &firing);
        }
    }

    /// When each transition fires. Of those that share a step, the first in priority does.
    fn firing(&mut self, sfc: &Sfc<'_>, branches: &Branches) -> Vec<Guard> {
        let (mut firing, mut leaving) = (Vec::new(), vec![Vec::new(); sfc.steps.len()]);
        for transition in &sfc.transitions {
            self.scan.active = transition.from.iter().map(|&step| branches.states[step]).collect();
            let condition = self.scan.condition(&transition.condition, transition.line);
            let enabled = and(
                &Guard::all(std::mem::take(&mut self.scan.active).into_iter().map(is_in)),
                &condition,
            );
            let rivals = transition.from.iter().flat_map(|&step| &leaving[step]).map(not);
            let fires = Guard::all([enabled.clone()].into_iter().chain(rivals));
            // With one source, an earlier rival that is enabled either fires or gives way to one that does.
            let blocks = if transition.from.len() == 1 { &enabled } else { &fires };
            transition.from.iter().for_each(|&step| leaving[step].push(blocks.clone()));
            firing.push(fires);
        }
        firing
    }

    /// The statements of an action's `body`, or of an `inline` element.
    fn statements(&mut self, body: Element<'x>, name: &str) -> Vec<Statement> {
        match body.children().find(|code| !["addData", "documentation"].contains(&code.name())) {
            None => Vec::new(),
            Some(code) if code.name() == "ST" => {
                let (text, line) = text_and_line(code);
                structured_text(&text, line).statements(self.scan.remarks)
            }
            Some(code) if ["LD", "FBD"].contains(&code.name()) => {
                Network::new(code, false).statements(self)
            }
            Some(code) => {
                self.refuse(
                    code,
                    format!(
                        "the action `{name}` is in {}; only ST, LD and FBD can be imported",
                        code.name()
                    ),
                );
                Vec::new()
            }
        }
    }

    /// The condition in a transition's `body`, or in an `inline` element. Its blocks go to `calls`.
    fn condition_in(&mut self, body: Element<'x>, name: &str, calls: &mut Vec<Statement>) -> Expr {
        match body.children().next() {
            Some(code) if code.name() == "ST" => {
                let (text, line) = text_and_line(code);
                let lexer = |text: &str| fragment::without_target(tokens(text));
                Code { text: &text, line, lexer }.expression(self.scan.remarks)
            }
            Some(code) if ["LD", "FBD"].contains(&code.name()) => {
                let mut network = Network::new(code, true);
                let condition = network.result(self, name);
                calls.append(&mut network.code);
                condition
            }
            code => {
                let language = code.map_or("no language", Element::name);
                self.refuse(
                    body,
                    format!("a condition is in {language}; only ST, LD and FBD can be imported"),
                );
                Expr::Unknown
            }
        }
    }
}
