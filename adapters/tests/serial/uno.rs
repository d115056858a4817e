//! A Firmata board with settable quirks, which shares no code with the adapter.

use std::sync::{Arc, Mutex, MutexGuard};

use adapters::{Driver, Wire};
use tokio::io::AsyncReadExt;

use crate::far::Far;

pub(crate) const PINS: usize = 20;

#[derive(Default)]
pub(crate) struct Uno {
    pub(crate) modes: [u8; PINS],
    pub(crate) latches: [bool; PINS],
    /// What the outside puts on each pin.
    pub(crate) wires: [bool; PINS],
    /// Each change of a pin that is an output, or becomes one.
    pub(crate) edges: Vec<(usize, bool)>,
    /// So many messages go unheard, as while it boots.
    pub(crate) deaf: usize,
    pub(crate) ignores_writes: bool,
    pub(crate) never_reports: bool,
    /// So many reports have their levels damaged, each in another way.
    pub(crate) damaged_reports: u8,
    /// Its replies wait in `outbox`.
    pub(crate) stalled: bool,
    pub(crate) outbox: Vec<u8>,
}

impl Uno {
    pub(crate) fn boot(&mut self) {
        self.modes = std::array::from_fn(|pin| if pin < 14 { 1 } else { 2 });
        self.latches = [false; PINS];
    }

    fn drives(&self) -> [Option<bool>; PINS] {
        std::array::from_fn(|pin| (self.modes[pin] == 1).then_some(self.latches[pin]))
    }

    fn obey(&mut self, message: &[u8]) {
        let port = usize::from(message[0] & 15);
        let pins = (port * 8..PINS).take(8).zip(0..);
        let before = self.drives();
        match *message {
            _ if self.deaf > 0 => self.deaf -= 1,
            [0xF9] => self.outbox.extend([0xF9, 2, 5]),
            [0xF4, pin, mode] => {
                self.modes[usize::from(pin)] = mode;
                self.latches[usize::from(pin)] &= mode == 1;
            }
            [0x90..0xA0, low, high] if !self.ignores_writes => {
                for (pin, bit) in pins.filter(|&(pin, _)| self.modes[pin] <= 1) {
                    self.latches[pin] = (low | high << 7) >> bit & 1 == 1;
                }
            }
            [0xD0..0xE0, 1] if !self.never_reports => {
                let high =
                    pins.filter(|&(pin, _)| matches!(self.modes[pin], 0 | 11) && self.wires[pin]);
                let levels =
                    high.fold(0, |levels, (_, bit)| levels | 1 << bit) ^ self.damaged_reports;
                self.damaged_reports = self.damaged_reports.saturating_sub(1);
                self.outbox.extend([0x90 | port as u8, levels & 0x7F, levels >> 7]);
            }
            [0xF0, 0x6D, pin, 0xF7] => {
                let (mode, latch) = (self.modes[usize::from(pin)], self.latches[usize::from(pin)]);
                self.outbox.extend([0xF0, 0x6E, pin, mode, latch.into(), 0xF7]);
            }
            [0xF0, 0x6B, 0xF7] => {
                let digital = [0, 1, 1, 1, 11, 1, 0x7F].repeat(PINS - 2);
                self.outbox.extend([&[0xF0, 0x6C, 0x7F, 0x7F], &digital[..], &[0xF7]].concat());
            }
            _ => {}
        }
        let changes =
            self.drives().into_iter().enumerate().filter(|&(pin, now)| now != before[pin]);
        self.edges.extend(changes.filter_map(|(pin, now)| Some((pin, now?))));
    }
}

/// Serves a board on a pty until the test's runtime stops.
pub(crate) struct Served(Arc<Mutex<Uno>>);

impl Served {
    pub(crate) fn new(settings: &[(&str, &str)], wires: Vec<Wire>) -> (Self, Box<dyn Driver>) {
        let (far, served) = (Far::new("firmata"), Self(Arc::default()));
        let driver = far.driver(&[settings, &[("boot-time", "30s")]].concat(), wires);
        served.uno().boot();
        tokio::spawn(talk(far, served.0.clone()));
        (served, driver)
    }

    pub(crate) fn uno(&self) -> MutexGuard<'_, Uno> {
        self.0.lock().unwrap()
    }
}

async fn talk(mut far: Far, uno: Arc<Mutex<Uno>>) {
    let mut message = Vec::new();
    while let Ok(byte) = far.stream.read_u8().await {
        message.push(byte);
        if !matches!(message[..], [0xF9] | [0xD0..0xE0, _] | [0x90..0xA0 | 0xF4, _, _] | [.., 0xF7])
        {
            continue;
        }
        let replies = {
            let mut uno = uno.lock().unwrap();
            uno.obey(&std::mem::take(&mut message));
            if uno.stalled { Vec::new() } else { std::mem::take(&mut uno.outbox) }
        };
        far.send(replies).await;
    }
}
