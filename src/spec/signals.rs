//! Reads the declarations of signals, and lists of their values.

use super::load::name;
use super::numbers::NUMBER_BITS;
use super::{MAX_BITS, Number, Outputs, State};
use crate::error::Result;
use crate::text::names::{Names, fold, suggest};
use crate::text::yaml::{Node, quoted};

/// The inputs, or the outputs.
#[derive(Clone, Copy)]
pub(crate) struct Signals<'s> {
    /// `input` or `output`.
    pub(crate) side: &'static str,
    pub(crate) names: &'s Names,
    pub(crate) numbers: &'s [Number],
}

/// Adds an entry of `inputs` or `outputs` to `numbers` if it is one, and gives the node of its name.
pub(super) fn declare<'n, 's>(
    item: &'n Node<'s>,
    key: &str,
    earlier: usize,
    numbers: &mut Vec<Number>,
) -> Result<&'n Node<'s>> {
    let example = "{name: level, range: [0, 1000]}";
    let mut named = item;
    if item.is_map() {
        item.keys(
            "a number",
            &["name", "range", "tolerance"][..2 + usize::from(key == "outputs")],
        )?;
        named = item.require("name", example)?;
        let range = item.require("range", example)?;
        let ends: Vec<i32> = range.items().iter().map(Node::integer).collect::<Result<_>>()?;
        let Some(&[first, last]) = ends.as_array().filter(|[first, last]| first <= last) else {
            return Err(range.error("this is not a range").help("write `[lowest, highest]`"));
        };
        let tolerance = item.optional("tolerance", |node| node.number(0..=i32::MAX as u64))?;
        let number = Number::new(earlier, numbers.len(), first..=last);
        numbers.push(Number { tolerance: tolerance.unwrap_or(0) as u32, ..number });
    }
    if earlier >= room(numbers, false) {
        let message = format!("more {key} than the limit of {MAX_BITS}");
        let counted =
            if numbers.is_empty() { "" } else { "a number counts as 33, the first as 65; " };
        let help = format!("{counted}split the specification into parts that are tested alone");
        return Err(item.error(message).help(help));
    }
    if fold(name(named)?).starts_with("bench.") {
        let error = named.error("names that begin with `bench.` are the bench's control signals");
        return Err(error.help("rename the signal"));
    }
    Ok(named)
}

/// How many signals fit a row beside the values of `numbers`.
pub(crate) fn room(numbers: &[Number], waits: bool) -> usize {
    numbers.last().map_or(MAX_BITS - NUMBER_BITS * usize::from(waits), |number| number.at)
}

impl<'s> Signals<'s> {
    pub(crate) fn number(self, signal: usize) -> Option<&'s Number> {
        self.numbers.iter().find(|number| number.signal == signal)
    }

    pub(crate) fn value(self, row: &[u64; 8], signal: usize) -> i32 {
        self.number(signal).map_or(Outputs(*row).get(signal).into(), |number| number.get(row))
    }

    /// The Boolean signals that are true.
    pub(crate) fn true_in(self, row: [u64; 8]) -> impl Iterator<Item = &'s str> {
        let ones = Outputs(row).ones().take_while(move |&signal| signal < self.names.len());
        ones.map(move |signal| &self.names[signal])
    }

    /// `[run, speed: 1200]`, as [`Self::read`] takes it.
    pub(crate) fn list(self, values: impl IntoIterator<Item = (usize, i32)>) -> String {
        let item = |(signal, value): (usize, i32)| match self.number(signal) {
            Some(_) => Some(format!("{}: {value}", quoted(&self.names[signal]))),
            None => (value != 0).then(|| quoted(&self.names[signal])),
        };
        format!("[{}]", values.into_iter().filter_map(item).collect::<Vec<_>>().join(", "))
    }

    pub(crate) fn list_row(self, row: &[u64; 8]) -> String {
        self.list((0..self.names.len()).map(|signal| (signal, self.value(row, signal))))
    }

    /// Signals and their values: a name alone is true. With `in_range`, numbers must be so.
    pub(crate) fn read(self, list: &Node<'_>, in_range: bool) -> Result<Vec<(usize, i32)>> {
        let mut found: Vec<(usize, i32, &Node<'_>)> = Vec::new();
        for item in list.items() {
            let pairs = if item.is_map() { item.entries()? } else { &[] };
            let pairs = pairs.iter().map(|(key, value)| (key, Some(value)));
            for (key, value) in pairs.chain((!item.is_map()).then_some((item, None))) {
                let signal = self.find(key)?;
                if let Some(earlier) = found.iter().find(|earlier| earlier.0 == signal) {
                    return Err(key.duplicate(&earlier.2.span));
                }
                found.push((signal, self.given(signal, key, value, in_range)?, key));
            }
        }
        Ok(found.into_iter().map(|found| (found.0, found.1)).collect())
    }

    pub(crate) fn read_row(self, list: &Node<'_>, in_range: bool) -> Result<[u64; 8]> {
        let mut row = Outputs::default();
        for (signal, value) in self.read(list, in_range)? {
            match self.number(signal) {
                Some(number) => number.set(&mut row.0, value),
                None => row.set(signal, value != 0),
            }
        }
        Ok(row.0)
    }

    pub(crate) fn find(self, key: &Node<'_>) -> Result<usize> {
        let text = key.text()?;
        self.names.find(text).ok_or_else(|| {
            key.error(format!("unknown {} `{text}`", self.side))
                .help(suggest(text, self.names.iter()))
        })
    }

    fn given(
        self,
        signal: usize,
        key: &Node<'_>,
        value: Option<&Node<'_>>,
        in_range: bool,
    ) -> Result<i32> {
        let name = &self.names[signal];
        match (self.number(signal), value) {
            (None, value) => Ok(value.map_or(Ok(true), Node::boolean)?.into()),
            (Some(number), None) => {
                let help =
                    format!("give it a value, as in `{}: {}`", quoted(name), number.range.end());
                Err(key.error(format!("`{name}` is a number")).help(help))
            }
            (Some(number), Some(node)) => match node.integer()? {
                value if in_range && !number.range.contains(&value) => {
                    let (first, last) = number.range.clone().into_inner();
                    let error = node.error(format!("{value} is outside the range of `{name}`"));
                    Err(error.help(format!("write a value from {first} to {last}")))
                }
                value => Ok(value),
            },
        }
    }

    /// What a state does to the outputs.
    pub(super) fn read_state(self, body: &Node<'_>) -> Result<State> {
        let read = |key| Ok(body.optional(key, |list| self.read(list, true))?.unwrap_or_default());
        let (mut state, listed) =
            (State { stores: read("set")?, ..State::default() }, read("outputs")?);
        for item in body.get("reset").map_or(&[][..], Node::items) {
            let output = self.find(item)?;
            state.stores.push((output, self.number(output).map_or(0, Number::rest)));
        }
        let listed = listed.iter().filter(|given| given.1 != 0 || self.number(given.0).is_some());
        let mut seen = Outputs::default();
        for &(output, value) in listed.chain(&state.stores) {
            if seen.get(output) {
                let error =
                    body.error(format!("this state gives `{}` two values", &self.names[output]));
                return Err(error.help("keep it in one of `outputs`, `set` and `reset`"));
            }
            seen.set(output, true);
            match self.number(output) {
                Some(number) => {
                    number.set(&mut state.outputs.0, value);
                    state.clears = state.clears | (number.bits() ^ number.bits() & state.outputs);
                }
                None if value == 0 => state.clears.set(output, true),
                None => state.outputs.set(output, true),
            }
        }
        state.stores.sort_unstable();
        Ok(state)
    }
}

impl State {
    pub(super) fn decides(&self, output: &Number) -> bool {
        (self.outputs | self.clears) & output.bits() != Outputs::default()
    }

    /// The outputs that it decides while it is active, with their values.
    pub(crate) fn gives(&self, outputs: Signals<'_>) -> Vec<(usize, i32)> {
        let is_decided = |&output: &usize| match outputs.number(output) {
            Some(number) => self.decides(number),
            None => (self.outputs | self.clears).get(output),
        };
        let given = (0..outputs.names.len()).filter(is_decided);
        given.map(|output| (output, outputs.value(&self.outputs.0, output))).collect()
    }
}
