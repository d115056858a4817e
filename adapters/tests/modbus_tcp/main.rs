//! The Modbus TCP adapter, through its public interface, against servers on loopback.

mod configuring;
mod link_faults;
mod peers;
mod properties;
mod requests;
mod server;

use adapters::{Config, Direction, Kind, Point, Value, Wire};

fn wire(name: &str, at: &str, kind: Kind, direction: Direction) -> Wire {
    Wire { name: name.into(), at: at.into(), kind, direction }
}

fn bit_out(at: &str) -> Wire {
    wire("Con", at, Kind::Bit, Direction::Write)
}

fn bit_in(at: &str) -> Wire {
    wire("ACT", at, Kind::Bit, Direction::Read)
}

fn word_out(at: &str) -> Wire {
    wire("bench.request", at, Kind::Word, Direction::Write)
}

fn word_in(at: &str) -> Wire {
    wire("bench.ack", at, Kind::Word, Direction::Read)
}

/// `settings` replace the address and a timeout that is long enough for a loaded machine.
fn config(port: u16, settings: &[(&str, &str)], wires: Vec<Wire>) -> Config {
    let address = format!("127.0.0.1:{port}");
    let defaults = [("address", address.as_str()), ("timeout", "30s")];
    let defaults = defaults.iter().filter(|(key, _)| settings.iter().all(|(k, _)| k != key));
    Config {
        protocol: "modbus-tcp".into(),
        settings: defaults.chain(settings).map(|&(k, v)| (k.into(), v.into())).collect(),
        wires,
        ..Config::default()
    }
}

/// Gives the values to points 0, 1, 2 and so on.
fn values(values: &[Value]) -> Vec<(Point, Value)> {
    values.iter().enumerate().map(|(index, &value)| (Point(index), value)).collect()
}

fn points(count: usize) -> Vec<Point> {
    (0..count).map(Point).collect()
}

#[track_caller]
fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is not in: {text}");
}
