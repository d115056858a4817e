//! A compiled program, as the crate's users see it.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use iec::address::{Address, Size};
use iec::compile::{self, Unit};
use iec::error::Error;

use crate::bind::{self, Binding};
use crate::harness::Harness;
use crate::image::Bit;
use crate::located::Located;

/// Compiled Structured Text. Clones share the code, and each PLC has its own memory.
#[derive(Clone)]
pub struct Program {
    pub(crate) unit: Arc<Unit>,
    pub(crate) harness: Option<Arc<Harness>>,
}

impl Program {
    /// Compiles a whole source file, or reports its first error.
    pub fn compile(source: &str) -> Result<Program, Error> {
        compile::compile(source).map(Program::of)
    }

    /// A program that is compiled already, from any format.
    pub fn of(unit: Unit) -> Program {
        Program { unit: Arc::new(unit), harness: None }
    }

    /// Puts the POU that declares the signals behind the built-in harness.
    ///
    /// With I = ceil(inputs / 16): input k is bit k % 16 of `%MW(k / 16)`, reset is bit 0 of
    /// `%MW(I)`, the request is `%MW(I + 1)`, the ack or the count of scans is `%QW0`, and output
    /// k is bit k % 16 of `%QW(1 + k / 16)`. The word after the outputs shows the fingerprint,
    /// and under a handshake the next one counts the requests served. The source's own addresses
    /// are no longer served, and logic that assigns an input is refused.
    ///
    /// Each number takes two more words after the bits of its side, and so does the client's clock.
    pub fn bind(self, binding: &Binding) -> Result<Program, Error> {
        Ok(Program { harness: Some(Arc::new(bind::bind(&self.unit, binding)?)), ..self })
    }

    /// Once bound, what the user should know of how.
    pub fn notes(&self) -> &[Error] {
        self.harness.as_ref().map_or(&[], |harness| &harness.notes)
    }

    /// The located variables in the order of the source; once bound, the harness's signals.
    pub fn located(&self) -> Vec<Located> {
        if let Some(harness) = &self.harness {
            return harness.located();
        }
        let mut seen = HashSet::new();
        let vars =
            self.unit.located.iter().filter(|var| seen.insert((&var.name, var.address.cell())));
        vars.map(|var| Located {
            length: (var.len > 1).then_some(var.len),
            ..Located::new(&var.name, var.address, None)
        })
        .collect()
    }

    /// Those of them that are bits, and each element of an array of bits.
    pub(crate) fn bits(&self) -> Vec<(String, Bit)> {
        if let Some(harness) = &self.harness {
            return harness.bits();
        }
        let mut bits = Vec::new();
        for var in self.unit.located.iter().filter(|var| var.address.size == Size::Bit) {
            for index in var.address.index..var.address.index + var.len {
                let address = Address { index, ..var.address };
                let name = if var.len == 1 { var.name.clone() } else { address.to_string() };
                bits.push((name, Bit { address, shift: 0 }));
            }
        }
        bits
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").field("bound", &self.harness.is_some()).finish_non_exhaustive()
    }
}
