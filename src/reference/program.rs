//! A program that is compiled with probes, and the user's place for each of them.

use iec::compile::Unit;
use iec::vm::code::Op;
use programs::{Loaded, Origins, Place};
use text::{Error, Result, Source};

pub struct Program {
    /// As [`programs::read`] gave it.
    pub source: Source,
    pub unit: Unit,
    pub origins: Origins,
    /// For each probe that is in the user's own code.
    pub(crate) places: Vec<Option<Place>>,
    /// What the user should know of how it was read.
    pub notes: Vec<Error>,
}

impl Program {
    pub fn load(source: &Source) -> Result<Self> {
        let Loaded { unit, origins, notes } = programs::load_with(source, true)?;
        let probes = &unit.code.probes;
        // The compiler tries some expressions out, and drops their code.
        let mut is_used: Vec<bool> = probes
            .iter()
            .map(|it| matches!(it.kind, iec::vm::code::Probed::Label { .. }))
            .collect();
        for op in &unit.code.ops {
            if let Op::Probe(probe) = op {
                is_used[*probe as usize] = true;
            }
        }
        let places =
            origins.places(probes.iter().map(|probe| probe.span.range())).into_iter().zip(is_used);
        let places = places
            .map(|(place, is_used)| (is_used && place.is_the_users()).then_some(place))
            .collect();
        Ok(Self { source: source.clone(), unit, origins, places, notes })
    }

    pub(crate) fn file_of(&self, place: &Place) -> String {
        self.origins.files[place.file].path.display().to_string()
    }

    /// What the place is part of, to go before a phrase about it.
    pub(crate) fn within(place: &Place) -> String {
        if place.part.is_empty() { String::new() } else { format!("in {}: ", place.part) }
    }
}
