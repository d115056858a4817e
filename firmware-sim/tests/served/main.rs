//! The running PLC and its cards, over real sockets and pseudo-terminals.

#[cfg(unix)]
mod cards;
mod faults;
mod modbus;
#[cfg(unix)]
mod port;

use std::net::SocketAddr;
use std::time::Duration;

use firmware_sim::{Binding, Faults, Options, Pacing, Plc, Program};

const PATIENCE: Duration = Duration::from_secs(60);

/// A PLC with no scan delay whose outputs follow its first sixteen inputs, and its log of faults.
struct Rack {
    plc: Plc,
    address: SocketAddr,
    folder: tempfile::TempDir,
}

impl Rack {
    fn new(set: impl FnOnce(&mut Faults)) -> Self {
        let source = "PROGRAM Main
            VAR i AT %IX0.0 : ARRAY[0..15] OF BOOL; q AT %QX0.0 : ARRAY[0..15] OF BOOL;
                setting AT %MW0 : WORD := 7; END_VAR
            q := i; END_PROGRAM";
        Self::start(Program::compile(source).unwrap(), set)
    }

    /// Two inputs, crossed to two outputs.
    fn bound() -> Self {
        let source = "PROGRAM P VAR a, b, x, y : BOOL; END_VAR x := b; y := a; END_PROGRAM";
        let [inputs, outputs] =
            [["a", "b"], ["x", "y"]].map(|names| names.map(|name| vec![name.into()]).into());
        let binding = Binding { inputs, outputs, pacing: Pacing::Free, ..Binding::default() };
        Self::start(Program::compile(source).unwrap().bind(&binding).unwrap(), |_| {})
    }

    fn start(program: Program, set: impl FnOnce(&mut Faults)) -> Self {
        let (folder, mut options) = (tempfile::tempdir().unwrap(), Options::default());
        (options.period, options.fault_log) = (Duration::ZERO, Some(folder.path().join("log")));
        set(&mut options.faults);
        let plc = Plc::start(program, options).unwrap();
        let address = plc.serve_modbus_tcp("127.0.0.1:0".parse().unwrap()).unwrap();
        Self { plc, address, folder }
    }

    fn log(&self) -> Vec<String> {
        let text = std::fs::read_to_string(self.folder.path().join("log")).unwrap();
        text.lines().map(String::from).collect()
    }
}
