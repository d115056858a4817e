//! The Modbus TCP adapter, through its public interface, against servers on loopback.

mod configuring;
mod diagnosing;
mod link_faults;
mod peers;
mod properties;
mod requests;
mod server;
#[path = "../support/mod.rs"]
mod support;

use adapters::{Config, Wire};
use support::{assert_has, bit_in, bit_out, config_of, points, values, wire, word_in, word_out};

fn config(port: u16, settings: &[(&str, &str)], wires: Vec<Wire>) -> Config {
    config_of("modbus-tcp", &format!("127.0.0.1:{port}"), settings, wires)
}
