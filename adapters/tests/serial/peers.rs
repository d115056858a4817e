//! The Firmata adapter against StandardFirmata itself, on an emulated Uno.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

use adapters::{Device, Fault, Point, Value, configure};

use crate::support::{assert_has, bit_in, bit_out, config_of, points, values};

struct Peer(Child);

impl Drop for Peer {
    /// Waiting closes the peer's standard input, which ends it.
    fn drop(&mut self) {
        self.0.wait().unwrap();
    }
}

/// Sets Con, chkbOn and the reset, and waits for ACT and DriveOn.
async fn step(device: &mut dyn Device, stimuli: [Value; 3], outputs: [Value; 2]) {
    device.write(&values(&stimuli), None).await.unwrap();
    let expected = [&stimuli[..], &outputs].concat();
    for _ in 0..20 {
        if device.read(&points(5)).await.unwrap() == expected {
            return;
        }
    }
    panic!("never {expected:?}");
}

#[tokio::test]
#[ignore = "needs the peers: run tests/run"]
async fn standard_firmata_is_driven_read_back_and_caught_rebooting() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../target/peers");
    let mut command = Command::new(format!("{folder}/firmata-motor"));
    command.arg(format!("{folder}/StandardFirmata.hex"));
    let mut peer = Peer(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
    let line = BufReader::new(peer.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let driver = |pull_up, wires| {
        let settings = [("boot-time", "2m"), ("pull-up", pull_up)];
        configure(&config_of("firmata", &line["listening ".len()..], &settings, wires)).unwrap()
    };
    assert_has(&driver("false", vec![bit_in("pin 0")]).diagnose().await[0], "cannot be an input");

    // This image is older than the pull-up mode.
    assert_has(&driver("true", vec![bit_in("pin 8")]).diagnose().await[0], "remove `pull-up`");

    let stimuli = ["pin 2", "pin 5", "pin 14"].map(bit_out);
    let driver = driver("false", [&stimuli[..], &["pin 8", "pin 9"].map(bit_in)].concat());
    for _ in 0..2 {
        let mut device = driver.connect().await.unwrap();
        step(&mut *device, [0, 0, 1], [0, 0]).await;
        step(&mut *device, [1, 0, 0], [1, 0]).await;
        step(&mut *device, [1, 1, 0], [1, 1]).await;

        // Connecting again leaves the running motor alone.
        let mut device = driver.connect().await.unwrap();
        step(&mut *device, [0, 1, 0], [1, 1]).await;

        peer.0.stdin.as_ref().unwrap().write_all(b"r").unwrap();
        assert_eq!(device.read(&[Point(3)]).await.unwrap_err().fault, Fault::Restarted);
    }
}
