//! One scan: read the process image, execute, write it back. No threads and no clock of its own.

use std::time::Duration;

use crate::address::Area;
use crate::error::{Error, Result};
use crate::image::Image;
use crate::program::Program;
use crate::record::Record;
use crate::vm::Vm;

pub(crate) struct Cpu {
    program: Program,
    vm: Vm,
}

impl Cpu {
    /// Loads `program`, and puts its initial values in `image`.
    pub(crate) fn new(program: Program, watchdog: u64, image: &mut Image) -> Result<Self> {
        let unit = &program.unit;
        let vm;
        if let Some(harness) = &program.harness {
            vm = Vm::new(harness.memory.clone(), watchdog);
            harness.write_outputs(&vm, image);
        } else if unit.entries.is_empty() {
            return Err(Error::new(
                "the source has no PROGRAM to run",
                "add a PROGRAM that calls the logic, with its inputs and outputs at addresses",
            ));
        } else {
            vm = Vm::new(unit.memory.clone(), watchdog);
            for var in &unit.located {
                image
                    .run(var.address, var.len)
                    .copy_from_slice(&vm.memory[var.address.cell()..][..var.len]);
            }
        }
        Ok(Self { program, vm })
    }

    /// Timers read `now` throughout the scan. A scan that faults writes nothing.
    pub(crate) fn scan(
        &mut self,
        image: &mut Image,
        now: Duration,
        record: Option<&mut Record>,
    ) -> Result<()> {
        let (unit, vm) = (&self.program.unit, &mut self.vm);
        let now = now.as_nanos() as i64;
        if let Some(harness) = &self.program.harness {
            return harness.scan(unit, vm, image, now, record);
        }
        for var in &unit.located {
            vm.memory[var.address.cell()..][..var.len]
                .copy_from_slice(image.run(var.address, var.len));
        }
        vm.run(&unit.code, &unit.entries, now)?;
        for var in unit.located.iter().filter(|var| var.address.area != Area::Input) {
            image
                .run(var.address, var.len)
                .copy_from_slice(&vm.memory[var.address.cell()..][..var.len]);
        }
        Ok(())
    }
}
