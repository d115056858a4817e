//! Settings and places of serial devices, and ports that cannot be opened.

use adapters::{ConfigError, Culprit, Driver, Point, Wire, configure};

use crate::far::Far;
use crate::support::{assert_has, bit_in, bit_out, config_of, word_in};

/// A device on a port that does not exist.
fn unplugged(
    protocol: &str,
    port: &str,
    settings: &[(&str, &str)],
    wires: Vec<Wire>,
) -> Result<Box<dyn Driver>, ConfigError> {
    let path = format!("{}/no-port-{port}", env!("CARGO_TARGET_TMPDIR"));
    configure(&config_of(protocol, &path, settings, wires))
}

#[test]
fn a_wrong_value_is_blamed_on_its_setting() {
    for (protocol, key, value) in [
        ("modbus-rtu", "unit", "0"),
        ("modbus-rtu", "address", "127.0.0.1:502"),
        ("modbus-rtu", "address", ""),
        ("modbus-rtu", "baud", "0"),
        ("modbus-rtu", "parity", "mark"),
        ("modbus-rtu-over-tcp", "address", "/dev/ttyUSB0"),
        ("dcon", "stop-bits", "3"),
        ("dcon", "layout", "4050"),
        ("firmata", "boot-time", "3"),
    ] {
        let error = unplugged(protocol, "values", &[(key, value)], vec![]).err().unwrap();
        assert_eq!(error.culprit, Culprit::Setting(key.into()));
        assert!(!error.help.is_empty() || !error.choices.is_empty());
    }
}

#[test]
fn a_wrong_place_is_refused_with_what_to_try() {
    for (protocol, first, wire, message, help) in [
        ("firmata", "pin 2", bit_in("A0"), "not a Firmata place", "14 to 19"),
        ("firmata", "pin 2", bit_in("pin 128"), "not a Firmata place", "up to 127"),
        ("firmata", "pin 2", bit_in("PIN 02"), "also that of `Con`", "place of its own"),
        ("firmata", "pin 2", word_in("pin 3"), "is one bit", "`mode: timed`"),
        ("dcon", "do 0", bit_out("di 0"), "cannot be written", "`do N`"),
        ("dcon", "do 0", bit_in("di 8"), "not in the module's `layout`", "`di-di`"),
        ("dcon", "do 0", bit_in("coil 0"), "not a DCON place", "`di N`"),
    ] {
        let error = unplugged(protocol, "places", &[], vec![bit_out(first), wire]).err().unwrap();
        assert_eq!(error.culprit, Culprit::Wire(Point(1)));
        assert_has(&error.message, message);
        assert_has(&error.help, help);
    }
}

#[test]
fn the_devices_on_a_port_must_agree_on_its_settings() {
    let first = unplugged("modbus-rtu", "shared", &[], vec![]).unwrap();
    let second = |protocol, settings: &[_]| unplugged(protocol, "shared", settings, vec![]).err();
    assert!(second("modbus-rtu", &[("unit", "2"), ("timeout", "2s"), ("baud", "9600")]).is_none());
    assert_eq!(second("dcon", &[]).unwrap().culprit, Culprit::Protocol);
    for (key, value) in
        [("baud", "19200"), ("parity", "even"), ("stop-bits", "2"), ("echo", "true")]
    {
        let error = second("modbus-rtu", &[(key, value)]).unwrap();
        assert_eq!(error.culprit, Culprit::Setting(key.into()));
        assert_has(&error.message, &format!("`{key}` is {value} here"));
    }
    drop(first);
    assert!(second("dcon", &[]).is_none());
}

#[tokio::test]
async fn a_port_has_one_identity_under_all_its_names() {
    let far = Far::new("dcon");
    let link = format!("{}/port-{}", env!("CARGO_TARGET_TMPDIR"), std::process::id());
    std::os::unix::fs::symlink(far.path(), &link).unwrap();
    let identity =
        configure(&config_of("dcon", &link, &[("unit", "2")], vec![])).unwrap().identity();
    std::fs::remove_file(link).unwrap();
    assert_eq!(identity, far.driver(&[], vec![]).identity());
}

#[tokio::test]
async fn a_port_that_cannot_be_opened_says_why() {
    for protocol in ["modbus-rtu", "firmata", "dcon"] {
        let findings = unplugged(protocol, protocol, &[], vec![]).unwrap().diagnose().await;
        assert_has(&findings[0], "there is no such port");
    }
    let file = format!("{}/not-a-port", env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(&file, "kept").unwrap();
    let findings = configure(&config_of("dcon", &file, &[], vec![])).unwrap().diagnose().await;
    assert_has(&findings[0], "check that `address` is a serial port");
    assert_eq!(std::fs::read_to_string(file).unwrap(), "kept");
}
