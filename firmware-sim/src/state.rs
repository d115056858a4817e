//! All that is under the PLC's one lock, which makes requests atomic with respect to the scan.

use std::time::Duration;

use iec::error::{Error, Result};

use crate::cpu::Cpu;
use crate::fault::{Dice, Log, Mishap, Wires};
use crate::image::Image;
use crate::options::Options;
use crate::program::Program;
use crate::record::{Lines, Record};

pub(crate) struct State {
    pub image: Image,
    pub scans: u64,
    pub fault: Option<Error>,
    /// How many restarts there have been.
    pub boots: u64,
    /// How many of them have dropped every connection.
    pub hang_ups: u64,
    pub program: Program,
    options: Options,
    pub cpu: Cpu,
    wires: Wires,
    dice: Dice,
    log: Log,
    record: Option<Record>,
}

impl State {
    pub(crate) fn new(program: Program, options: Options) -> Result<Self> {
        options.faults.check()?;
        if options.record.is_some() && program.harness.is_none() {
            let help = "bind it to a specification's signals";
            return Err(Error::new("only a bound program can keep a record", help));
        }
        let mut image = Image::new();
        let cpu = Cpu::new(program.clone(), options.watchdog, &mut image)?;
        let mut dice = Dice::new(options.faults.seed);
        let mut wires = Wires::new(&program, &options.faults, dice.fork())?;
        wires.power_up(&image);
        let log = Log(options.fault_log.as_deref().map(Lines::open).transpose()?);
        let record = options.record.as_deref().map(Lines::open).transpose()?.map(Record::new);

        Ok(Self {
            image,
            scans: 0,
            fault: None,
            boots: 0,
            hang_ups: 0,
            program,
            options,
            cpu,
            wires,
            dice,
            log,
            record,
        })
    }

    pub(crate) fn scan(&mut self, now: Duration) {
        if self.fault.is_none() {
            self.fault = self.try_scan(now).err();
        }
    }

    fn try_scan(&mut self, now: Duration) -> Result<()> {
        self.wires.before_scan(&mut self.image, &mut self.log)?;
        self.cpu.scan(&mut self.image, now, self.record.as_mut())?;
        self.wires.after_scan(&mut self.image, &mut self.log)?;
        self.scans += 1;
        Ok(())
    }

    pub(crate) fn mishap(&mut self, link: &str, now: Duration) -> Option<Mishap> {
        if self.fault.is_some() {
            return None;
        }
        let mishap = Mishap::draw(&self.options.faults, &mut self.dice)?;
        self.fault = self.suffer(mishap, link, now).err();
        Some(mishap)
    }

    fn suffer(&mut self, mishap: Mishap, link: &str, now: Duration) -> Result<()> {
        let (kind, variety) = mishap.words();
        self.log.note(kind, format_args!("{variety} {link}"))?;
        let Mishap::Restart { kept } = mishap else { return Ok(()) };
        self.boots += 1;
        self.hang_ups += u64::from(!kept);
        self.image = Image::new();
        self.cpu.power_up(&mut self.image);
        self.wires.power_up(&self.image);
        self.try_scan(now)
    }
}
