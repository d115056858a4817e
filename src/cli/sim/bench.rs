//! The bench file for what `sim` serves.

use std::fmt::Write;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use firmware_sim::Located;

use crate::bench::{Mode, calls_for_own_logic};
use crate::compose::Automaton;
use crate::error::Result;
use crate::spec::Model;
use crate::text::yaml::quoted;

/// Time for a busy host to run a scan that is due.
const SETTLE_MARGIN: Duration = Duration::from_millis(10);

/// The value of `sync`.
pub(super) fn sync(model: &std::sync::Arc<Model>, mode: Mode, period: Duration) -> Result<String> {
    let automaton = Automaton::compose_if_possible(model)?;
    let calls = calls_for_own_logic(model, automaton.as_ref());
    let pace = match (mode.word(), calls) {
        ("timed", _) => {
            let scans = calls.unwrap_or(1) as u32 + 1;
            let settle = period.max(Duration::from_millis(1)) * scans + SETTLE_MARGIN;
            format!(", settle: {}ms", settle.as_millis().max(30))
        }
        (_, Some(calls)) => format!(", scans: {calls}"),
        (_, None) => String::new(),
    };
    Ok(format!("{{mode: {}{pace}}}", mode.word()))
}

pub(super) fn file(sync: &str, mode: Mode, located: &[Located], address: SocketAddr) -> String {
    let mut out = format!(
        "version: 1\nsync: {sync}\ndevices:\n  plc:\n    protocol: modbus-tcp\n    address: {}\n    \
         unit: 1\n    timeout: 1s\n    own-registers: true\n    signals:\n",
        quoted(&reachable(address).to_string()),
    );
    let is_mapped = |signal: &&Located| {
        mode.word() != "timed" || !["bench.scans", "bench.fingerprint"].contains(&&*signal.name)
    };
    for signal in located.iter().filter(is_mapped) {
        let _ = writeln!(out, "      {}: {}", quoted(&signal.name), signal.place);
    }
    out
}

/// A server on every interface is reached on loopback.
fn reachable(mut address: SocketAddr) -> SocketAddr {
    match address {
        _ if !address.ip().is_unspecified() => {}
        SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
    }
    address
}
