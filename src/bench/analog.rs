//! Numbers on a device: their type, their scale, and the margin that an analog card needs.

use std::cell::Cell;

use adapters::{Kind, Typed};
use signals::{Number, Outputs, Values};
use text::yaml::Node;
use text::{Result, Span};

pub(crate) const KEYS: [&str; 5] = ["type", "word-order", "scale", "offset", "margin"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Format {
    Int16,
    Uint16,
    Int32,
    Uint32,
    Float32,
}

impl Format {
    const WORDS: [(&str, Self); 12] = [
        ("int16", Self::Int16),
        ("uint16", Self::Uint16),
        ("int32", Self::Int32),
        ("uint32", Self::Uint32),
        ("float32", Self::Float32),
        ("int", Self::Int16),
        ("uint", Self::Uint16),
        ("word", Self::Uint16),
        ("dint", Self::Int32),
        ("udint", Self::Uint32),
        ("real", Self::Float32),
        ("float", Self::Float32),
    ];

    fn holds(self, raw: f64) -> bool {
        let (least, most) = match self {
            Self::Int16 => (i16::MIN.into(), i16::MAX.into()),
            Self::Uint16 => (0.0, u16::MAX.into()),
            Self::Int32 => (i32::MIN.into(), i32::MAX.into()),
            Self::Uint32 => (0.0, u32::MAX.into()),
            Self::Float32 => (f32::MIN.into(), f32::MAX.into()),
        };
        (least..=most).contains(&raw.round())
    }
}

/// What a bench file says of a number. The device holds `value * scale + offset`.
#[derive(Debug, Clone)]
pub(crate) struct Analog {
    format: Option<Format>,
    low_word_first: bool,
    scale: f64,
    offset: f64,
    margin: u32,
    /// Where the first of these is given, if any is.
    pub(crate) span: Option<Span>,
}

impl Analog {
    pub(crate) fn read(node: &Node<'_>) -> Result<Self> {
        let real = |node: &Node<'_>| {
            let text = node.text()?.replace(',', ".");
            let (over, under) = text.split_once('/').unwrap_or((&text, "1"));
            let value =
                over.trim().parse::<f64>().and_then(|over| Ok(over / under.trim().parse::<f64>()?));
            value.ok().filter(|value| value.is_finite()).ok_or_else(|| {
                node.error("expected a number").help("write one such as 27.648, or 27648/1000")
            })
        };
        let scale = node.optional("scale", real)?.unwrap_or(1.0);
        if scale == 0.0 {
            let error = node.get("scale").unwrap_or(node).error("`scale` cannot be 0");
            return Err(error.help("give what the device counts for each unit of the signal"));
        }
        let order = |order: &Node<'_>| {
            order.choice("word order", &[("high-first", false), ("low-first", true)])
        };
        Ok(Self {
            format: node.optional("type", |format| format.choice("type", &Format::WORDS))?,
            low_word_first: node.optional("word-order", order)?.unwrap_or(false),
            scale,
            offset: node.optional("offset", real)?.unwrap_or(0.0),
            margin: node.optional("margin", |margin| margin.number(0..=1 << 30))?.unwrap_or(0)
                as u32,
            span: KEYS.iter().find_map(|key| node.get(key)).map(|found| found.span.clone()),
        })
    }

    fn raw(&self, value: i32) -> f64 {
        f64::from(value) * self.scale + self.offset
    }
}

/// How one number travels.
#[derive(Debug)]
pub(crate) struct Coding {
    analog: Analog,
    format: Format,
    /// The device's places have types of their own, so one holds the whole number.
    whole: bool,
    /// Missing for a control signal, and where there is no specification.
    pub(crate) number: Option<Number>,
    /// How far the PLC's idea of the value may be from the runner's.
    pub(crate) margin: u32,
    /// The last value of an output that passed for no specified one.
    stray: Cell<Option<i32>>,
}

impl Coding {
    /// An error is a message and what to try.
    pub(crate) fn new(
        analog: &Analog,
        number: Option<&Number>,
        whole: bool,
    ) -> Result<Self, (String, String)> {
        let ends = number
            .map(|number| [*number.range.start(), *number.range.end()].map(|end| analog.raw(end)));
        let fits =
            |format: &Format| ends.is_none_or(|ends| ends.into_iter().all(|end| format.holds(end)));
        let usual: &[Format] = match whole || number.is_none() {
            true => &[Format::Int32, Format::Uint32],
            false => &[Format::Int16, Format::Uint16],
        };
        let formats = if analog.format.is_some() { analog.format.as_slice() } else { usual };
        let Some(format) = formats.iter().copied().find(fits) else {
            let [first, last] = ends.unwrap_or_default();
            let message =
                format!("runs from {first} to {last} on the device, which its type cannot hold");
            return Err((
                message,
                "give it a wider `type`, such as `int32`, or check `scale` and `offset`".to_owned(),
            ));
        };
        let is_whole = analog.scale.fract() == 0.0 && analog.offset.fract() == 0.0;
        let largest =
            ends.unwrap_or_default().into_iter().fold(0.0, |most: f64, end| most.max(end.abs()));
        let rounding = match format {
            Format::Float32 if is_whole && largest <= 16_777_216.0 => 0.0,
            Format::Float32 => largest * f64::from(f32::EPSILON),
            _ if is_whole => 0.0,
            _ => 0.5,
        };
        let margin = analog.margin.max((rounding / analog.scale.abs()).ceil() as u32);
        Ok(Self {
            analog: analog.clone(),
            format,
            whole,
            number: number.cloned(),
            margin,
            stray: Cell::default(),
        })
    }

    /// Refuses a margin that would blur an input's classes, or an output's values.
    pub(crate) fn check_margin(&self, is_input: bool) -> Result<(), (String, String)> {
        let Some(number) = &self.number else { return Ok(()) };
        let blurred = match is_input {
            true if number.marks.is_empty() => (self.margin > 0).then(|| {
                "cannot be set to the exact value that a program computes with".to_owned()
            }),
            true => (0..number.marks.len()).find(|&class| self.sure(number, class).is_empty()).map(
                |class| {
                    let (first, last) = number.class(class).into_inner();
                    format!("cannot be set surely to a value from {first} to {last}")
                },
            ),
            false => number
                .too_close(self.margin)
                .map(|[one, other]| format!("cannot tell {one} from {other}")),
        };
        let help = "lower `margin`, or use a finer `scale`: rounding takes a margin too";
        blurred.map_or(Ok(()), |what| {
            Err((format!("{what}, with a margin of {}", self.margin), help.to_owned()))
        })
    }

    /// The values of a class that are no nearer to another class than the margin.
    fn sure(&self, number: &Number, class: usize) -> std::ops::RangeInclusive<i32> {
        let (first, last) = number.class(class).into_inner();
        let margin = |is_inner: bool| if is_inner { self.margin } else { 0 };
        first.saturating_add_unsigned(margin(class > 0))
            ..=last.saturating_sub_unsigned(margin(class + 1 < number.marks.len()))
    }

    /// Moves an input away from the boundaries of its class.
    pub(crate) fn keep_margin(&self, row: &mut Values) {
        if let Some(number) = &self.number {
            let value = number.get(row);
            let (first, last) = self.sure(number, number.class_of(value)).into_inner();
            number.set(row, value.max(first).min(last));
        }
    }

    /// Whether the signal passes through a converter, and so through the values between two others.
    pub(crate) fn slews(&self) -> bool {
        self.analog.margin > 0
    }

    /// One for each of its wires.
    pub(crate) fn kinds(&self) -> &'static [Kind] {
        match self.format {
            _ if self.whole => &[Kind::Number],
            Format::Int16 | Format::Uint16 => &[Kind::Word],
            _ => &[Kind::Element(0), Kind::Element(1)],
        }
    }

    /// The whole number that the device holds for a value.
    pub(crate) fn counts(&self, value: i32) -> u32 {
        self.analog.raw(value).round() as i64 as u32
    }

    /// Only the first is of use where there is one wire.
    pub(crate) fn encode(&self, value: i32) -> [Typed; 2] {
        let raw = self.analog.raw(value);
        let bits = match self.format {
            Format::Float32 if self.whole => return [Typed::Real(f64::from(raw as f32)); 2],
            _ if self.whole => return [Typed::Real(raw.round()); 2],
            Format::Int16 | Format::Uint16 => return [Typed::from(raw.round() as i64 as u16); 2],
            Format::Int32 | Format::Uint32 => raw.round() as i64 as u32,
            Format::Float32 => (raw as f32).to_bits(),
        };
        let [high, low] = [(bits >> 16) as u16, bits as u16].map(Typed::from);
        if self.analog.low_word_first { [low, high] } else { [high, low] }
    }

    /// What is no number at all reads as the lowest there is.
    pub(crate) fn decode(&self, wires: &[Typed]) -> i32 {
        let (first, last) = (wires[0].value() as u32, wires[wires.len() - 1].value() as u32);
        let bits = if self.analog.low_word_first { last << 16 | first } else { first << 16 | last };
        let raw = match self.format {
            _ if self.whole => wires[0].number(),
            Format::Int16 => (first as i16).into(),
            Format::Uint16 => first.into(),
            Format::Int32 => (bits as i32).into(),
            Format::Uint32 => bits.into(),
            Format::Float32 => f32::from_bits(bits).into(),
        };
        if raw.is_nan() {
            i32::MIN
        } else {
            ((raw - self.analog.offset) / self.analog.scale).round() as i32
        }
    }

    /// How far from an expected value an output may be, if it may have any.
    pub(crate) fn leeway(&self) -> u32 {
        let number = self.number.as_ref().filter(|number| number.marks.is_empty());
        number.map_or(0, |number| number.tolerance.saturating_add(self.margin))
    }

    pub(crate) fn round(&self, outputs: &mut Values, expected: &[Outputs; 2]) {
        self.number.iter().for_each(|number| round(number, self.leeway(), outputs, expected));
    }

    /// An output's value, with its noise taken off: a wrong one holds still too.
    pub(crate) fn judged(&self, value: i32) -> i32 {
        let Some(number) = &self.number else { return value };
        number.passes_for(value, self.margin).unwrap_or_else(|| {
            let noise = number.tolerance.saturating_add(self.margin).saturating_mul(2);
            let noise = if number.marks.is_empty() { 0 } else { noise };
            let stray =
                self.stray.get().filter(|stray| stray.abs_diff(value) <= noise).unwrap_or(value);
            self.stray.set(Some(stray));
            stray
        })
    }
}

/// Makes an output the last of the `expected` values that it is near enough to.
pub(crate) fn round(number: &Number, leeway: u32, outputs: &mut Values, expected: &[Outputs; 2]) {
    let (value, mut values) = (number.get(outputs), expected.iter().map(|it| number.get(it)));
    if let Some(near) = values.rfind(|it| leeway > 0 && it.abs_diff(value) <= leeway) {
        number.set(outputs, near);
    }
}
