//! Modbus devices as they are in the field. A campaign passes on each, by default or with exactly the
//! lines that `probe` prints, and nothing that is not mapped changes.

mod device;

use device::{Device, Quirk};

use crate::support::Folder;

const LAMP: &str = "inputs: [a, b]\noutputs: [lamp]\nmachines:\n  m:\n    states:\n      \
    Dark: {transitions: [{to: Lit, when: a and not b}]}\n      \
    Lit: {outputs: [lamp], transitions: [{to: Dark, when: not a or b}]}\n";
const BENCH: &str = "sync: {mode: timed, settle: 2ms, atomic: true}
devices:
  plc:
    protocol: modbus-tcp
    address: 127.0.0.1:PORT
    timeout: 700ms
    signals:
      a: holding 0.0
      b: holding 0.1
      lamp: discrete 3
";
const RUN: [&str; 4] = ["run", "lamp.yaml", "--bench", "bench.yaml"];
const PROBE: [&str; 4] = ["probe", "bench.yaml", "--spec", "lamp.yaml"];

fn site(quirks: &[Quirk]) -> (Folder, Device) {
    let folder = Folder::new();
    folder.write("lamp.yaml", LAMP);
    let fingerprint =
        folder.json(0, &["codegen", "lamp.yaml", "-o", "plc"])["fingerprint"].as_u64();
    let device = Device::serve(quirks, fingerprint.unwrap() as u16);
    folder.write("bench.yaml", BENCH.replace("PORT", &device.port.to_string()));
    (folder, device)
}

#[track_caller]
fn passes(folder: &Folder, device: &Device) {
    assert_eq!(folder.json(0, &RUN)["covered"], 8);
    assert_eq!(device.stray_writes(), 0);
}

/// Puts what the probe prints into the bench file, and gives those keys.
fn follow_the_probe(folder: &Folder, device: &Device) -> Vec<String> {
    let (printed, report) = (folder.run(&PROBE).exits(3).stdout, folder.json(3, &PROBE));
    assert_eq!(device.writes(), 0);
    let lines = report["devices"][0]["settings"].as_array().unwrap().iter();
    let key = |line: &serde_json::Value| {
        let line = line.as_str().unwrap();
        folder.edit("bench.yaml", "signals:", &format!("{line}\n    signals:"));
        let key = line.split(':').next().unwrap();
        assert!(printed.contains(&format!("  {key}: ")), "{printed}");
        key.to_owned()
    };
    lines.map(key).collect()
}

#[test]
fn the_probe_finds_the_setting_that_each_device_needs() {
    let cases = [
        (&[Quirk::Deaf][..], &["connect-delay"][..]),
        (&[Quirk::TransactionZero], &["check-transaction-id"]),
        (&[Quirk::WholeBlocks], &["read-blocks"]),
        (&[Quirk::Coupler], &["read-back-offset"]),
        (&[Quirk::Unit255, Quirk::TransactionZero], &["unit", "check-transaction-id"]),
    ];
    for (quirks, keys) in cases {
        let (folder, device) = site(quirks);
        assert_eq!(follow_the_probe(&folder, &device), keys);
        folder.run(&PROBE).exits(0);
        passes(&folder, &device);
    }
}

#[test]
fn a_device_that_needs_a_pause_between_requests_gets_one() {
    let (folder, device) = site(&[Quirk::Slow]);
    assert_eq!(follow_the_probe(&folder, &device), ["gap"]);
    passes(&folder, &device);
}

#[test]
fn swapped_bytes_show_in_the_fingerprint() {
    let (folder, device) = site(&[Quirk::Swapped]);
    folder.edit("bench.yaml", "  lamp:", "  bench.fingerprint: input 1\n      lamp:");
    folder.run(&RUN).exits(3).says("`byte-order: swapped`");
    assert_eq!(follow_the_probe(&folder, &device), ["byte-order"]);
    passes(&folder, &device);
}

#[test]
fn a_silent_device_points_to_the_probe() {
    site(&[Quirk::Unit255]).0.run(&RUN).exits(3).says("`scanbench probe BENCH` tries");
}

#[test]
fn what_cannot_be_read_is_never_changed_and_written_back() {
    let (folder, device) = site(&[Quirk::Coupler]);
    folder.edit("bench.yaml", "signals:", "read-back: false\n    signals:");
    folder.run(&RUN).exits(3).says("`read-back` is false").says("`read-back-offset`");
    assert_eq!(follow_the_probe(&folder, &device), ["read-back-offset"]);
    passes(&folder, &device);
}

#[test]
fn a_coupler_without_its_offset_is_not_written_to() {
    for startled in [None, Some(4), Some(6), Some(11)] {
        let quirks =
            Vec::from_iter([Quirk::Coupler].into_iter().chain(startled.map(Quirk::Startled)));
        let (folder, device) = site(&quirks);
        folder.run(&RUN).exits(3).says("seems to be a coupler").says("`read-back-offset: 512`");
        assert_eq!(device.writes(), 0);
    }
}

#[test]
fn a_reply_that_may_be_an_old_one_is_not_written_back() {
    for read in 1..=3 {
        let (folder, device) = site(&[Quirk::TransactionZero, Quirk::OldReply(read)]);
        folder.edit("bench.yaml", "signals:", "check-transaction-id: false\n    signals:");
        passes(&folder, &device);
    }
}

#[test]
fn a_device_that_ignores_unknown_addresses_is_not_taken_for_a_coupler() {
    let (folder, device) = site(&[Quirk::Mute]);
    passes(&folder, &device);
}

#[test]
fn a_refusal_of_what_has_worked_is_waited_out() {
    for code in [4, 0x0A, 0x55] {
        let (folder, device) = site(&[Quirk::Hiccup(code)]);
        let result = folder.json(0, &RUN);
        assert!(result["covered"] == 8 && result["incidents_by_kind"]["refused"] == 3, "{result}");
        assert_eq!(device.stray_writes(), 0);
    }
}

#[test]
fn a_connection_that_is_closed_when_idle_is_kept_alive() {
    let (folder, device) = site(&[Quirk::Impatient]);
    folder.edit("bench.yaml", "settle: 2ms", "settle: 700ms, hold: 2ms");
    passes(&folder, &device);
}

#[test]
fn the_units_at_one_address_share_a_connection() {
    let (folder, device) = site(&[Quirk::OneConnection]);
    let card = format!(
        "  card:\n    protocol: modbus-tcp\n    address: 127.0.0.1:{}\n    unit: 2\n    signals:\n      lamp:",
        device.port
    );
    folder.edit("bench.yaml", "      lamp:", &card);
    passes(&folder, &device);
}
