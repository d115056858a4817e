//! Tests that step the CPU on a clock of their own.

mod binding;
mod blocks;
mod errors;
mod language;
mod properties;
mod wires;

use std::time::Duration;

use iec::address::Address;
use iec::error::{Error, Span};

use crate::cpu::Cpu;
use crate::image::Image;
use crate::{Options, Program};

struct Rig {
    cpu: Cpu,
    image: Image,
}

fn address(text: &str) -> Address {
    Address::parse(&text[1..], Span::default()).unwrap()
}

impl Rig {
    fn load(program: Program, watchdog: u64) -> Result<Self, Error> {
        let mut image = Image::new();
        Ok(Self { cpu: Cpu::new(program, watchdog, &mut image)?, image })
    }

    fn new(source: &str) -> Self {
        let program =
            Program::compile(source).unwrap_or_else(|error| panic!("{error:?}\n{source}"));
        Self::load(program, Options::default().watchdog).unwrap()
    }

    fn scan_at(&mut self, milliseconds: u64) -> Result<(), Error> {
        self.cpu.scan(&mut self.image, Duration::from_millis(milliseconds), None)
    }

    fn scan(&mut self) -> &mut Self {
        self.scan_at(0).unwrap();
        self
    }

    fn set(&mut self, at: &str, value: u64) -> &mut Self {
        self.image.set(address(at), value);
        self
    }

    fn get(&self, at: &str) -> u64 {
        self.image.get(address(at))
    }
}

/// A program with these variables and this body, and a LINT `r` for its result.
fn program(vars: &str, body: &str) -> String {
    format!("PROGRAM Main VAR r AT %QL0 : LINT; {vars} END_VAR {body} END_PROGRAM")
}

/// `r` after one scan.
fn result(source: &str) -> i64 {
    Rig::new(source).scan().get("%QL0") as i64
}

/// The text that `error` points at.
fn culprit<'a>(source: &'a str, error: &Error) -> &'a str {
    &source[error.span.clone().unwrap_or_else(|| panic!("no span: {error:?}"))]
}
