//! The labels of states and transitions.

use super::lexer;
use crate::Remarks;
use crate::chart::syntax::{Code, Expr, Statement};

fn code(text: &str, line: usize) -> Code<'_> {
    Code { text, line, lexer: lexer::actions }
}

pub(super) fn condition(text: &str, line: usize, remarks: &mut Remarks) -> Expr {
    Code { text, line, lexer: lexer::condition }.expression(remarks)
}

#[derive(Default)]
pub(super) struct StateLabel {
    pub(super) name: String,
    pub(super) entry: Vec<Statement>,
    pub(super) during: Vec<Statement>,
    pub(super) exit: Vec<Statement>,
}

/// Which of entry, during and exit the words before a colon name.
fn kinds(words: &str) -> Option<[bool; 3]> {
    words.split(',').try_fold([false; 3], |mut kinds, word| {
        kinds[[["en", "entry"], ["du", "during"], ["ex", "exit"]]
            .iter()
            .position(|known| known.contains(&word.trim()))?] = true;
        Some(kinds)
    })
}

impl StateLabel {
    pub(super) fn read(text: &str, line: usize, remarks: &mut Remarks) -> Self {
        let (name, actions) = text.split_at(text.find(['\n', '/']).unwrap_or(text.len()));
        let mut label = Self { name: name.trim().to_owned(), ..Self::default() };
        // Actions that say nothing else run on entry and during.
        let mut sections = vec![([true, true, false], String::new(), line)];
        for (line, text) in (line..).zip(actions.strip_prefix('/').unwrap_or(actions).split('\n')) {
            let is_comment = ["%", "//"].iter().any(|mark| text.trim_start().starts_with(mark));
            for piece in text.split_inclusive(';').filter(|_| !is_comment).chain(["\n"]) {
                match piece.split_once(':').map(|(words, rest)| (kinds(words), words.trim(), rest))
                {
                    Some((Some(kinds), _, rest)) => sections.push((kinds, rest.to_owned(), line)),
                    Some((None, words, _)) if words.starts_with("on ") || words == "bind" => {
                        remarks.refuse(line, format!("`{words}` actions cannot be imported; entry, during and exit actions can"));
                        sections.push(([false; 3], String::new(), line));
                    }
                    _ => sections.last_mut().into_iter().for_each(|section| section.1 += piece),
                }
            }
        }
        for (kinds, text, line) in sections {
            let statements = code(&text, line).statements(remarks);
            let lists =
                [&mut label.entry, &mut label.during, &mut label.exit].into_iter().zip(kinds);
            lists.filter(|list| list.1).for_each(|list| list.0.extend(statements.clone()));
        }
        label
    }
}

/// `trigger[condition]{condition action}/transition action`, each part optional.
pub(super) struct TransitionLabel {
    pub(super) condition: Expr,
    pub(super) condition_action: Vec<Statement>,
    pub(super) action: Vec<Statement>,
}

impl TransitionLabel {
    pub(super) fn read(text: &str, line: usize, remarks: &mut Remarks) -> Self {
        let is_comment =
            |text: &&str| ["%", "//"].iter().any(|mark| text.trim_start().starts_with(mark));
        let text = text
            .split('\n')
            .map(|text| if is_comment(&text) { "" } else { text })
            .collect::<Vec<_>>()
            .join("\n")
            .replace("...\n", " ");
        let text = if text.trim() == "?" { "" } else { &text };
        let (trigger, mut rest) = text.split_at(text.find(['[', '{', '/']).unwrap_or(text.len()));
        let mut enclosed = |open: char, close: char| {
            let (inner, after) = rest.trim_start().strip_prefix(open)?.split_once(close)?;
            rest = after;
            Some(inner)
        };
        let (condition, condition_action) = (enclosed('[', ']'), enclosed('{', '}'));
        let action = rest.trim_start().strip_prefix('/').unwrap_or_else(|| {
            (!rest.trim().is_empty()).then(|| {
                remarks.refuse(
                    line,
                    format!("`{}` is not understood in a transition's label", rest.trim()),
                )
            });
            ""
        });
        let action = action
            .trim()
            .strip_prefix('{')
            .and_then(|inner| inner.strip_suffix('}'))
            .unwrap_or(action);
        let mut parts = Vec::new();
        match Some(trigger)
            .filter(|trigger| !trigger.trim().is_empty())
            .map(|trigger| self::condition(trigger, line, remarks))
        {
            Some(temporal @ Expr::Call(..)) if matches!(&temporal, Expr::Call(name, _) if name != "OR") => {
                parts.push(temporal)
            }
            Some(Expr::Unknown) | None => {}
            Some(_) => remarks.refuse(
                line,
                format!(
                    "a transition waits for the event `{}`; a specification has only signals",
                    trigger.trim()
                ),
            ),
        }
        parts.extend(
            condition
                .filter(|text| !text.trim().is_empty())
                .map(|text| self::condition(text, line, remarks)),
        );
        let [condition_action, action] = [condition_action.unwrap_or(""), action]
            .map(|text| code(text, line).statements(remarks));
        Self { condition: Expr::call("AND", parts), condition_action, action }
    }
}
