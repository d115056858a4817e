//! The adapter against servers that others wrote.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use adapters::{Device, Fault, Point, Value, Wire, configure};

use crate::{assert_has, bit_in, bit_out, config, points, values, word_in, word_out};

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

struct Peer {
    child: Child,
    port: u16,
}

impl Peer {
    fn start(program: &str, argument: &str) -> Self {
        let mut command = Command::new(in_repository(program));
        command.arg(in_repository(argument)).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().expect("the peers, from tests/peers/install");
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let port = line.trim().strip_prefix("listening ").unwrap().parse().unwrap();
        Self { child, port }
    }

    async fn connect(&self, settings: &[(&str, &str)], wires: Vec<Wire>) -> Box<dyn Device> {
        configure(&config(self.port, settings, wires)).unwrap().connect().await.unwrap()
    }
}

impl Drop for Peer {
    /// Waiting closes the peer's standard input, which ends it.
    fn drop(&mut self) {
        self.child.wait().unwrap();
    }
}

/// One handshake, for wires in the order: stimuli, request, ack, outputs.
async fn step(
    device: &mut dyn Device,
    stimuli: &[Value],
    request: Value,
    outputs: usize,
) -> Vec<Value> {
    device.write(&values(stimuli), Some((Point(stimuli.len()), request))).await.unwrap();
    let observed: Vec<Point> = (0..=outputs).map(|n| Point(stimuli.len() + 1 + n)).collect();
    let deadline = Instant::now() + Duration::from_secs(30);
    loop {
        let read = device.read(&observed).await.unwrap();
        if read[0] == request {
            return read[1..].to_vec();
        }
        assert!(Instant::now() < deadline, "no ack");
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
}

#[tokio::test]
#[ignore = "needs the peers: run tests/run"]
async fn the_motor_on_pymodbus_starts_runs_and_is_reset() {
    let peer = Peer::start("target/peers/venv/bin/python", "tests/peers/pymodbus_motor.py");
    let stimuli = [0, 1, 2, 3, 8].map(|n| bit_out(&format!("coil {n}")));
    let outputs = [0, 1, 2, 3].map(|n| bit_in(&format!("discrete {n}")));
    let wires = [&stimuli[..], &[word_out("holding 0"), word_in("input 0")], &outputs].concat();
    for (exact, request) in [("false", 1), ("true", 65533)] {
        let mut device = peer.connect(&[("exact-coil-writes", exact)], wires.clone()).await;
        assert_eq!(step(&mut *device, &[1, 0, 0, 0, 0], request, 4).await, [1, 0, 0, 0]);
        assert_eq!(step(&mut *device, &[0, 0, 0, 1, 0], request + 1, 4).await, [1, 1, 0, 0]);
        assert_eq!(step(&mut *device, &[0, 0, 0, 1, 1], request + 2, 4).await, [0, 0, 1, 0]);
    }

    let mut device = peer.connect(&[], vec![word_in("holding 0"), word_in("holding 9")]).await;
    let error = device.read(&points(2)).await.unwrap_err();
    assert_eq!(error.fault, Fault::Refused);
    assert_has(&error.message, "reading `bench.ack` at holding 9 (40010) with");
}

#[tokio::test]
#[ignore = "needs the peers: run tests/run"]
async fn libmodbus_keeps_or_clears_unmapped_bits_as_the_settings_say() {
    let peer = Peer::start("target/peers/st-vm", "adapters/tests/modbus_tcp/mirror.st");
    let wires = |stimulus| {
        let rest = [word_out("holding 1025"), word_in("holding 0"), word_in("holding 1")];
        [&[stimulus][..], &rest, &[bit_in("coil 10")]].concat()
    };
    for (request, settings, stimulus, value, expected) in [
        (1, &[][..], word_out("holding 1024"), 0xF0F0, [0xF0F0, 0]),
        (2, &[], bit_out("holding 1024.0"), 1, [0xF0F1, 1]),
        (3, &[("missing-functions", "22, 6")], bit_out("holding 1024.15"), 0, [0x70F1, 1]),
        (4, &[("own-registers", "true")], bit_out("holding 1024.1"), 1, [0x0002, 0]),
    ] {
        let mut device = peer.connect(settings, wires(stimulus)).await;
        assert_eq!(step(&mut *device, &[value], request, 2).await, expected);
    }
}
