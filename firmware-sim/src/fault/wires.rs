//! Faulty wires. For the length of a scan the image holds what the logic sees; between scans,
//! what the bench sees.

use iec::address::{Address, Area, Size};
use iec::error::{Error, Result, Span, fold, suggest};

use super::{Dice, Faults, Log};
use crate::image::{Bit, Image};
use crate::program::Program;

struct Input {
    name: String,
    bit: Bit,
    /// What the bench last wrote.
    written: bool,
    /// What the next scans see in its place, last first.
    coming: Vec<bool>,
    stuck: Option<bool>,
    owned: bool,
}

struct StuckOutput {
    name: String,
    bit: Bit,
    level: bool,
    /// What the logic last wrote.
    driven: bool,
}

pub(crate) struct Wires {
    /// The first `unsteady` of them can skew and bounce.
    inputs: Vec<Input>,
    unsteady: usize,
    outputs: Vec<StuckOutput>,
    skew: f64,
    bounce: f64,
    dice: Dice,
}

impl Input {
    fn new(name: String, bit: Bit) -> Self {
        Self { name, bit, written: false, coming: Vec::new(), stuck: None, owned: false }
    }
}

impl Wires {
    pub(crate) fn new(program: &Program, faults: &Faults, dice: Dice) -> Result<Self> {
        let Faults { skew, bounce, .. } = *faults;
        let mut inputs = Vec::new();
        if skew > 0.0 || bounce > 0.0 {
            let stimuli = stimuli(program, faults.input_words)?;
            inputs.extend(stimuli.into_iter().map(|(name, bit)| Input::new(name, bit)));
        }
        let (unsteady, outputs) = (inputs.len(), Vec::new());
        let mut wires = Self { inputs, unsteady, outputs, skew, bounce, dice };
        for &(ref name, level) in &faults.stuck {
            let bit = find(program, name)?;
            if bit.address.area == Area::Output {
                wires.outputs.retain(|output| output.bit != bit);
                wires.outputs.push(StuckOutput { name: name.clone(), bit, level, driven: false });
            } else {
                wires.input(name, bit).stuck = Some(level);
            }
        }
        for name in &faults.owned {
            let bit = find(program, name)?;
            if bit.address.area == Area::Output {
                let help = "only an input can be owned; an output can be stuck";
                return Err(Error::new(format!("`{name}` is an output"), help));
            }
            wires.input(name, bit).owned = true;
        }
        Ok(wires)
    }

    fn input(&mut self, name: &str, bit: Bit) -> &mut Input {
        let index = self.inputs.iter().position(|input| input.bit == bit).unwrap_or_else(|| {
            self.inputs.push(Input::new(name.into(), bit));
            self.inputs.len() - 1
        });
        &mut self.inputs[index]
    }

    pub(crate) fn power_up(&mut self, image: &Image) {
        for input in &mut self.inputs {
            input.written = input.bit.get(image);
            input.coming.clear();
        }
        self.outputs.iter_mut().for_each(|output| output.driven = output.bit.get(image));
    }

    pub(crate) fn before_scan(&mut self, image: &mut Image, log: &mut Log) -> Result<()> {
        for (index, input) in self.inputs.iter_mut().enumerate() {
            let mut level = input.bit.get(image);
            if input.owned && std::mem::take(&mut level) {
                log.note("owned", &input.name)?;
            }
            if std::mem::replace(&mut input.written, level) != level {
                input.coming.clear();
                if input.stuck == Some(!level) {
                    log.note("stuck", &input.name)?;
                } else if index < self.unsteady && input.stuck.is_none() {
                    if self.dice.chance(self.bounce) {
                        input.coming.extend([!level, level]);
                        log.note("bounce", &input.name)?;
                    }
                    if self.dice.chance(self.skew) {
                        input.coming.push(!level);
                        log.note("skew", &input.name)?;
                    }
                }
            }
            input.bit.set(image, input.stuck.or(input.coming.pop()).unwrap_or(level));
        }
        self.outputs.iter().for_each(|output| output.bit.set(image, output.driven));
        Ok(())
    }

    pub(crate) fn after_scan(&mut self, image: &mut Image, log: &mut Log) -> Result<()> {
        self.inputs.iter().for_each(|input| input.bit.set(image, input.written));
        for output in &mut self.outputs {
            let driven = output.bit.get(image);
            if std::mem::replace(&mut output.driven, driven) != driven && driven != output.level {
                log.note("stuck", &output.name)?;
            }
            output.bit.set(image, output.level);
        }
        Ok(())
    }
}

/// The bits that can skew and bounce.
fn stimuli(program: &Program, words: usize) -> Result<Vec<(String, Bit)>> {
    let mut bits = program.bits();
    if let Some(harness) = &program.harness {
        bits.truncate(harness.inputs.len());
        return Ok(bits);
    }
    bits.retain(|(_, bit)| bit.address.area == Area::Input);
    bits.sort_by_key(|(_, bit)| bit.address.index);
    bits.dedup_by_key(|(_, bit)| *bit);
    Address::new(Area::Memory, Size::Word, 0).check_room(words, Span::default())?;
    for index in 0..16 * words {
        let address = Address::new(Area::Memory, Size::Word, index / 16);
        bits.push((format!("{address}.{}", index % 16), Bit { address, shift: index % 16 }));
    }
    if bits.is_empty() {
        return Err(Error::new(
            "the program has no input at %IX to skew or bounce",
            "bind it to a specification, or say how many words from %MW0 on hold its inputs",
        ));
    }
    Ok(bits)
}

fn find(program: &Program, name: &str) -> Result<Bit> {
    let (bits, key) = (program.bits(), fold(name));
    let named = bits.iter().find(|(other, _)| fold(other) == key).map(|(_, bit)| *bit);
    named.or_else(|| parse_bit(key.strip_prefix('%')?)).ok_or_else(|| {
        let known = bits.iter().map(|(name, _)| name.as_str());
        let otherwise = "name a signal, a located BOOL, or a bit such as %IX0.1 or %MW0.3";
        Error::new(format!("there is no wire `{name}`"), suggest(name, known, otherwise))
    })
}

fn parse_bit(text: &str) -> Option<Bit> {
    if let Ok(address) = Address::parse(text, Span::default()) {
        return (address.size == Size::Bit).then_some(Bit { address, shift: 0 });
    }
    let (word, shift) = text.rsplit_once('.')?;
    let (address, shift) = (Address::parse(word, Span::default()).ok()?, shift.parse().ok()?);
    (shift < usize::from(address.size.bits())).then_some(Bit { address, shift })
}
