//! One scan: read the process image, execute, write it back. No threads and no clock of its own.

use std::time::Duration;

use iec::address::Area;
use iec::error::{Error, Result};
use iec::vm::{Snapshot, Vm};

use crate::image::Image;
use crate::program::Program;
use crate::record::Record;

pub(crate) struct Cpu {
    program: Program,
    vm: Vm,
    at_power_up: Snapshot,
}

impl Cpu {
    /// Loads `program`, and puts its initial values in `image`.
    pub(crate) fn new(program: Program, watchdog: u64, image: &mut Image) -> Result<Self> {
        if program.harness.is_none() && program.unit.entries.is_empty() {
            return Err(Error::new(
                "the source has no PROGRAM to run",
                "add a PROGRAM that calls the logic, or name a FUNCTION_BLOCK with `--pou`",
            ));
        }
        let memory = program.harness.as_ref().map_or(&program.unit.memory, |bound| &bound.memory);
        let vm = Vm::new(memory.clone(), watchdog);
        let mut cpu = Self { at_power_up: vm.save(), program, vm };
        cpu.power_up(image);
        Ok(cpu)
    }

    pub(crate) fn seen(&self) -> &[u8] {
        &self.vm.seen
    }

    /// Forgets all that has happened, and puts the initial values in `image`.
    pub(crate) fn power_up(&mut self, image: &mut Image) {
        self.vm.restore(&self.at_power_up);
        if let Some(harness) = &self.program.harness {
            return harness.write_outputs(&self.vm, image);
        }
        for var in &self.program.unit.located {
            let initial = &self.vm.memory[var.address.cell()..][..var.len];
            image.run(var.address, var.len).copy_from_slice(initial);
        }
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
