//! One side of an interface: its names and numbers, and their values in files and in messages.

use std::ops::Deref;

use text::Result;
use text::names::{Names, fold, suggest};
use text::yaml::{Node, quoted};

use crate::{Number, SignalSet, Values};

pub const MAX_BOOLEANS: usize = 2048;
pub const MAX_NUMBERS: usize = 256;
const MAX_NAME: usize = 200;
/// Up to this many signals are shown with their values; past it, only numbers and the true ones.
const SHOWN_IN_FULL: usize = 12;

/// Values as journals and fingerprints have them: the places of the 1s in one row of bits.
pub type StoredBits = Vec<u16>;

/// The inputs, or the outputs.
#[derive(Debug, Clone)]
pub struct Signals {
    /// `input` or `output`.
    pub side: &'static str,
    pub names: Names,
    /// In the order of `names`.
    pub numbers: Vec<Number>,
}

impl Deref for Signals {
    type Target = Names;
    fn deref(&self) -> &Names {
        &self.names
    }
}

pub fn checked_name<'n>(node: &'n Node<'_>) -> Result<&'n str> {
    let text = node.text()?;
    if text.is_empty() || text.chars().count() > MAX_NAME || text.contains(char::is_control) {
        let help = format!("a name is one line of 1 to {MAX_NAME} characters");
        return Err(node.error("this cannot be a name").help(help));
    }
    Ok(text)
}

impl Signals {
    pub fn new(side: &'static str) -> Self {
        Self { side, names: Names::default(), numbers: Vec::new() }
    }

    pub fn booleans(&self) -> usize {
        self.len() - self.numbers.len()
    }

    pub fn is_within_limits(&self) -> bool {
        self.booleans() <= MAX_BOOLEANS && self.numbers.len() <= MAX_NUMBERS
    }

    #[inline]
    pub fn number(&self, signal: usize) -> Option<&Number> {
        let slot = self.numbers.binary_search_by_key(&signal, |number| number.signal);
        Some(&self.numbers[slot.ok()?])
    }

    /// A Boolean's value is 0 or 1.
    #[inline]
    pub fn value(&self, values: &Values, signal: usize) -> i32 {
        self.number(signal).map_or(values.get(signal).into(), |number| number.get(values))
    }

    #[inline]
    pub fn set(&self, values: &mut Values, signal: usize, value: i32) {
        match self.number(signal) {
            Some(number) => number.set(values, value),
            None => values.set(signal, value != 0),
        }
    }

    /// `values` with another for one signal.
    pub fn with<V: Clone + AsMut<Values>>(&self, values: &V, signal: usize, value: i32) -> V {
        let mut values = values.clone();
        self.set(values.as_mut(), signal, value);
        values
    }

    #[inline]
    pub fn differing(&self, one: &Values, other: &Values) -> SignalSet {
        self.differing_by(one, other, Number::get)
    }

    /// Numbers differ where they do in `aspect`.
    #[inline]
    pub(crate) fn differing_by<T: PartialEq>(
        &self,
        one: &Values,
        other: &Values,
        aspect: impl Fn(&Number, &Values) -> T,
    ) -> SignalSet {
        let mut set = one.true_signals();
        set.0.join(&other.bits, |one, other| one ^ other);
        let differs = |number: &&Number| aspect(number, one) != aspect(number, other);
        self.numbers.iter().filter(differs).for_each(|number| set.insert(number.signal));
        set
    }

    pub fn names_in(&self, set: &SignalSet) -> Vec<&str> {
        set.iter().map(|signal| &self[signal]).collect()
    }

    /// `run=1 speed=1200`.
    pub fn show(&self, values: &Values) -> String {
        let value = |signal| self.value(values, signal);
        let is_shown = |&signal: &usize| {
            self.len() <= SHOWN_IN_FULL || value(signal) != 0 || self.number(signal).is_some()
        };
        let shown = (0..self.len()).filter(is_shown);
        let shown: Vec<String> =
            shown.map(|signal| format!("{}={}", &self[signal], value(signal))).collect();
        match (shown.is_empty(), shown.len() == self.len()) {
            (true, _) => "all 0".to_owned(),
            (false, true) => shown.join(" "),
            (false, false) => format!("{}, the others 0", shown.join(" ")),
        }
    }

    /// Adds an entry of a file's `inputs` or `outputs`, and gives the node of its name. A name
    /// that is there already is for the caller to refuse.
    pub fn declare<'n, 's>(&mut self, item: &'n Node<'s>) -> Result<&'n Node<'s>> {
        let example = "{name: level, range: [0, 1000]}";
        let mut named = item;
        if item.is_map() {
            let keys = &["name", "range", "tolerance"][..2 + usize::from(self.side == "output")];
            item.keys("a number", keys)?;
            named = item.require("name", example)?;
            let range = item.require("range", example)?;
            let ends: Vec<i32> = range.items().iter().map(Node::integer).collect::<Result<_>>()?;
            let Some(&[first, last]) = ends.as_array().filter(|[first, last]| first <= last) else {
                return Err(range.error("this is not a range").help("write `[lowest, highest]`"));
            };
            let tolerance = item.optional("tolerance", |node| node.number(0..=i32::MAX as u64))?;
            let number = Number::new(self.len(), self.numbers.len(), first..=last);
            self.numbers.push(Number { tolerance: tolerance.unwrap_or(0) as u32, ..number });
        }
        if fold(checked_name(named)?).starts_with("bench.") {
            let error =
                named.error("names that begin with `bench.` are the bench's control signals");
            return Err(error.help("rename the signal"));
        }
        if self.names.add(named.text()?).is_ok() && !self.is_within_limits() {
            let side = self.side;
            let message = format!(
                "more {side}s than the limit of {MAX_BOOLEANS} Booleans and {MAX_NUMBERS} numbers"
            );
            return Err(item
                .error(message)
                .help("split the specification into parts that are tested alone"));
        }
        Ok(named)
    }

    /// The list that [`Self::declare`] takes.
    pub fn declarations(&self) -> String {
        let entry = |(signal, name)| {
            let Some(Number { range, tolerance, .. }) = self.number(signal) else {
                return quoted(name);
            };
            let (name, first, last) = (quoted(name), range.start(), range.end());
            let tolerance = (*tolerance > 0).then(|| format!(", tolerance: {tolerance}"));
            format!("{{name: {name}, range: [{first}, {last}]{}}}", tolerance.unwrap_or_default())
        };
        format!("[{}]", self.iter().enumerate().map(entry).collect::<Vec<_>>().join(", "))
    }

    /// `[run, speed: 1200]`, as [`Self::read`] takes it.
    pub fn list(&self, values: impl IntoIterator<Item = (usize, i32)>) -> String {
        let item = |(signal, value): (usize, i32)| match self.number(signal) {
            Some(_) => Some(format!("{}: {value}", quoted(&self[signal]))),
            None => (value != 0).then(|| quoted(&self[signal])),
        };
        format!("[{}]", values.into_iter().filter_map(item).collect::<Vec<_>>().join(", "))
    }

    pub fn list_all(&self, values: &Values) -> String {
        self.list((0..self.len()).map(|signal| (signal, self.value(values, signal))))
    }

    /// Signals and their values: a name alone is true. With `in_range`, numbers must be so.
    pub fn read(&self, list: &Node<'_>, in_range: bool) -> Result<Vec<(usize, i32)>> {
        let mut found: Vec<(usize, i32, &Node<'_>)> = Vec::new();
        for item in list.items() {
            let pairs = if item.is_map() { item.entries()? } else { &[] };
            let pairs = pairs.iter().map(|(key, value)| (key, Some(value)));
            for (key, value) in pairs.chain((!item.is_map()).then_some((item, None))) {
                let signal = self.named_by(key)?;
                if let Some(earlier) = found.iter().find(|earlier| earlier.0 == signal) {
                    return Err(key.duplicate(&earlier.2.span));
                }
                found.push((signal, self.given(signal, key, value, in_range)?, key));
            }
        }
        Ok(found.into_iter().map(|found| (found.0, found.1)).collect())
    }

    pub fn read_all(&self, list: &Node<'_>, in_range: bool) -> Result<Values> {
        let mut values = Values::default();
        for (signal, value) in self.read(list, in_range)? {
            self.set(&mut values, signal, value);
        }
        Ok(values)
    }

    pub fn named_by(&self, key: &Node<'_>) -> Result<usize> {
        let text = key.text()?;
        self.find(text).ok_or_else(|| {
            key.error(format!("unknown {} `{text}`", self.side)).help(suggest(text, self.iter()))
        })
    }

    fn given(
        &self,
        signal: usize,
        key: &Node<'_>,
        value: Option<&Node<'_>>,
        in_range: bool,
    ) -> Result<i32> {
        let name = &self[signal];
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

    /// The first bit of each 32-bit field of a stored row: the wait's, then each number's. They are
    /// counted from the far end of a row of 512 bits, or of a longer one where they do not fit that.
    /// Journals and fingerprints depend on this.
    fn stored_fields(&self, has_wait: bool) -> impl Iterator<Item = usize> {
        let fields = self.numbers.len() + usize::from(has_wait || !self.numbers.is_empty());
        let length = if self.len() + 32 * fields <= 512 { 512 } else { 16_384 };
        (1..=fields).map(move |field| length - 32 * field)
    }

    pub fn store(&self, values: &Values, wait: Option<u32>) -> StoredBits {
        let distances = self.numbers.iter().map(|it| it.get(values).wrapping_sub(it.rest()) as u32);
        let fields = [wait.unwrap_or(0)].into_iter().chain(distances);
        let ones = |(first, field): (usize, u32)| {
            (0..32).filter(move |bit| field >> bit & 1 == 1).map(move |bit| first + bit)
        };
        let ones = self.stored_fields(wait.is_some()).zip(fields).flat_map(ones);
        let mut ones: StoredBits =
            values.true_signals().iter().chain(ones).map(|bit| bit as u16).collect();
        ones.sort_unstable();
        ones
    }

    /// The values, and the wait.
    pub fn restore(&self, ones: &StoredBits, has_wait: bool) -> (Values, u32) {
        let row: SignalSet = ones.iter().map(|&bit| bit.into()).collect();
        let field = |first: usize| (row.0.get(first / 64) >> (first % 64)) as u32;
        let mut fields = self.stored_fields(has_wait).map(field);
        let wait = fields.next().unwrap_or(0);
        let bits = (SignalSet::first(self.len()) & &row).0;
        let mut values = Values { bits, ..Values::default() };
        for (number, distance) in self.numbers.iter().zip(fields) {
            number.set(&mut values, number.rest().wrapping_add(distance as i32));
        }
        (values, wait)
    }
}
