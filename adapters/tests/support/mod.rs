//! Wires and settings for the tests of every protocol.

use adapters::{Config, Direction, Kind, Point, Value, Wire};

pub(crate) fn wire(name: &str, at: &str, kind: Kind, direction: Direction) -> Wire {
    Wire { name: name.into(), at: at.into(), kind, direction }
}

pub(crate) fn bit_out(at: &str) -> Wire {
    wire("Con", at, Kind::Bit, Direction::Write)
}

pub(crate) fn bit_in(at: &str) -> Wire {
    wire("ACT", at, Kind::Bit, Direction::Read)
}

pub(crate) fn word_out(at: &str) -> Wire {
    wire("bench.request", at, Kind::Word, Direction::Write)
}

pub(crate) fn word_in(at: &str) -> Wire {
    wire("bench.ack", at, Kind::Word, Direction::Read)
}

/// Gives the values to points 0, 1, 2 and so on.
pub(crate) fn values(values: &[Value]) -> Vec<(Point, Value)> {
    values.iter().enumerate().map(|(index, &value)| (Point(index), value)).collect()
}

pub(crate) fn points(count: usize) -> Vec<Point> {
    (0..count).map(Point).collect()
}

#[track_caller]
pub(crate) fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is not in: {text}");
}

/// `settings` replace the address and a timeout that is long enough for a loaded machine.
pub(crate) fn config_of(
    protocol: &str,
    address: &str,
    settings: &[(&str, &str)],
    wires: Vec<Wire>,
) -> Config {
    let defaults = [("address", address), ("timeout", "30s")];
    let defaults = defaults.iter().filter(|(key, _)| settings.iter().all(|(k, _)| k != key));
    Config {
        protocol: protocol.into(),
        settings: defaults.chain(settings).map(|&(k, v)| (k.into(), v.into())).collect(),
        wires,
        ..Config::default()
    }
}
