//! The bench: its file, its wiring to a specification, and keeping in step with the PLC.

mod builtin;
mod file;
mod handshake;
mod incident;
mod rack;
mod wiring;

pub(crate) use builtin::{BuiltIn, Setup, binding, calls_for_own_logic, compile, program_error};
pub(crate) use file::{BenchFile, Mode};
pub(crate) use incident::Incident;
pub(crate) use wiring::Control;

use crate::error::Result;
use crate::spec::{Model, Outputs, Semantics, Vector};
use handshake::Handshake;
use rack::Rack;

/// A PLC, as a campaign sees it: something to reset and to apply vectors to.
pub(crate) struct Bench {
    rack: Rack,
    handshake: Handshake,
    rest: Vector,
    semantics: Semantics,
}

impl Bench {
    /// Checks the whole bench against the specification. Touches no device.
    pub(crate) fn new(file: &BenchFile, model: &Model) -> Result<Self> {
        let rack = Rack::new(wiring::wire(file, model)?);
        let handshake = Handshake::new(&file.sync);
        Ok(Self { rack, handshake, rest: model.rest(), semantics: model.semantics })
    }

    pub(crate) async fn connect(&mut self) -> Result<(), Incident> {
        self.rack.connect().await?;
        self.handshake.begin(&mut self.rack).await
    }

    /// Takes the PLC to the start. Gives the outputs there, where the semantics defines them.
    pub(crate) async fn reset(&mut self) -> Result<Option<Outputs>, Incident> {
        let rest = self.rest;
        self.handshake.request(&mut self.rack, &rest, true).await?;
        match self.semantics {
            Semantics::Stable => self.apply(&rest).await.map(Some),
            Semantics::Scan | Semantics::ScanDelayed => Ok(None),
        }
    }

    pub(crate) async fn apply(&mut self, vector: &Vector) -> Result<Outputs, Incident> {
        self.handshake.step(&mut self.rack, vector).await
    }

    pub(crate) async fn close(&mut self) {
        self.rack.close().await;
    }
}
