//! On random wirings and quirky devices, values land right, in order, and nowhere else.

use adapters::{Direction, Kind, Point, Value};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::server::{Cell, Plc, Server};
use crate::wire;

const ADDRESSES: u16 = 48;

#[derive(Debug, Clone, Copy)]
struct Signal {
    cell: Cell,
    bit: Option<u16>,
    direction: Direction,
}

impl Signal {
    fn is_word(self) -> bool {
        self.bit.is_none() && matches!(self.cell.0, "holding" | "input")
    }

    fn mask(self) -> u16 {
        if self.is_word() { u16::MAX } else { 1 << self.bit.unwrap_or(0) }
    }

    fn value_in(self, cell: u16) -> Value {
        ((cell & self.mask()) >> self.bit.unwrap_or(0)).into()
    }

    fn wire(self) -> adapters::Wire {
        let bit = self.bit.map(|bit| format!(".{bit}")).unwrap_or_default();
        let at = format!("{} {}{bit}", self.cell.0, self.cell.1);
        wire(&at, &at, if self.is_word() { Kind::Word } else { Kind::Bit }, self.direction)
    }
}

/// Rows of neighbours, as benches have, less those that overlap.
fn signals() -> impl Strategy<Value = Vec<Signal>> {
    let table = select(&["coil", "coil", "holding", "holding", "discrete", "input"][..]);
    let row = (table, 0..ADDRESSES - 20, 1..20u16, any::<bool>(), prop::bool::weighted(0.8));
    vec(row, 1..8).prop_map(|rows| {
        let mut signals: Vec<Signal> = Vec::new();
        for (table, start, count, packed, written) in rows {
            let written = written && matches!(table, "coil" | "holding");
            let direction = if written { Direction::Write } else { Direction::Read };
            for n in start..start + count {
                let packed = packed && matches!(table, "holding" | "input");
                let (address, bit) = if packed { (n / 16, Some(n % 16)) } else { (n, None) };
                let new = Signal { cell: (table, address), bit, direction };
                if signals.iter().all(|old| old.cell != new.cell || old.mask() & new.mask() == 0) {
                    signals.push(new);
                }
            }
        }
        signals
    })
}

#[derive(Debug, Clone)]
struct Quirks {
    missing_functions: Vec<u8>,
    largest_count: Option<u16>,
    sparse: bool,
    own_registers: bool,
    exact_coil_writes: bool,
    read_blocks: bool,
}

fn quirks() -> impl Strategy<Value = Quirks> {
    let missing = [&[0, 5, 15][..], &[0, 6, 16], &[0, 22]].map(select);
    (missing, prop::option::of(1..20u16), any::<[bool; 4]>()).prop_map(
        |(missing, largest_count, [sparse, own_registers, exact_coil_writes, blocks])| Quirks {
            missing_functions: missing.into(),
            largest_count,
            sparse,
            own_registers,
            exact_coil_writes,
            read_blocks: blocks && !sparse && largest_count.is_none(),
        },
    )
}

fn plc(signals: &[Signal], quirks: &Quirks, noise: &[u16]) -> Plc {
    let mut plc = Plc {
        missing_functions: quirks.missing_functions.clone(),
        largest_count: quirks.largest_count,
        writes_padding: !quirks.exact_coil_writes && !quirks.missing_functions.contains(&5),
        ..Plc::default()
    };
    let tables = [("coil", 1), ("discrete", 1), ("holding", u16::MAX), ("input", u16::MAX)];
    for (table, mask) in tables {
        for (address, word) in (0..).zip(noise) {
            plc.memory.insert((table, address), word.rotate_left(table.len() as u32) & mask);
            if quirks.sparse && signals.iter().all(|signal| signal.cell != (table, address)) {
                plc.absent.insert((table, address));
            }
        }
    }
    plc
}

/// Each round draws a number for every signal, which decides its turn, its value and whether it
/// is left out.
async fn check(signals: &[Signal], quirks: &Quirks, noise: &[u16], rounds: &[Vec<u32>]) {
    let flag = |flag| if flag { "true" } else { "false" };
    let settings = [
        ("own-registers", flag(quirks.own_registers)),
        ("exact-coil-writes", flag(quirks.exact_coil_writes)),
        ("read-blocks", if quirks.read_blocks { "coil 8-23, holding 1-9" } else { "" }),
    ];
    let wires = signals.iter().map(|signal| signal.wire()).collect();
    let (server, mut device) = Server::open(plc(signals, quirks, noise), &settings, wires).await;
    // Every round comes twice with other values, so that kept plans are used too.
    for (draws, invert) in [0, u16::MAX].iter().flat_map(|n| rounds.iter().map(move |r| (r, n))) {
        let mut chosen: Vec<usize> = (0..signals.len()).filter(|&n| draws[n] >> 28 != 0).collect();
        chosen.sort_by_key(|&n| draws[n]);

        let mut expected = server.plc().memory.clone();
        let mut values = Vec::new();
        for &n in chosen.iter().filter(|&&n| signals[n].direction == Direction::Write) {
            let (signal, bits) = (signals[n], draws[n] as u16 ^ invert);
            let sharing = signals.iter().filter(|other| other.cell == signal.cell);
            let mapped = sharing.fold(0, |mask, other| mask | other.mask());
            let kept = if quirks.own_registers { mapped } else { u16::MAX } & !signal.mask();
            expected.insert(signal.cell, expected[&signal.cell] & kept | bits & signal.mask());
            values.push((Point(n), signal.value_in(bits)));
        }
        let cells: Vec<Cell> = values.iter().map(|(point, _)| signals[point.0].cell).collect();
        let last = values.pop();
        device.write(&values, last).await.unwrap();
        let written = std::mem::take(&mut server.plc().written);
        assert_eq!(server.plc().memory, expected);
        assert!(written.iter().all(|cell| cells.contains(cell)), "{written:?}");
        assert_eq!(written.last(), cells.last());
        if let Some(first_time) = written.iter().position(|cell| Some(cell) == cells.last()) {
            assert!(cells.iter().all(|cell| written[..=first_time].contains(cell)));
        }

        let points: Vec<Point> = chosen.iter().copied().map(Point).collect();
        let value = |&n: &usize| signals[n].value_in(expected[&signals[n].cell]);
        let values: Vec<Value> = chosen.iter().map(value).collect();
        assert_eq!(device.read(&points).await.unwrap(), values);
        let read = std::mem::take(&mut server.plc().read);
        if let Some(&first) = chosen.first() {
            let start = read.iter().position(|&cell| cell == signals[first].cell).unwrap();
            assert!(chosen.iter().all(|&n| read[start..].contains(&signals[n].cell)));
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(502),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn values_land_right_in_order_and_nowhere_else(
        signals in signals(),
        quirks in quirks(),
        noise in vec(any::<u16>(), usize::from(ADDRESSES)),
        rounds in vec(vec(any::<u32>(), 8 * 20), 1..3),
    ) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(check(&signals, &quirks, &noise, &rounds));
    }
}
