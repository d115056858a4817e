//! Settings and places, valid and not. Nothing here connects.

use adapters::{ConfigError, Culprit, Point, Wire, configure};

use crate::{assert_has, bit_in, bit_out, config, word_in, word_out};

fn refusal(settings: &[(&str, &str)], wires: Vec<Wire>) -> ConfigError {
    configure(&config(502, settings, wires)).err().expect("a refusal")
}

#[test]
fn every_notation_names_the_same_place_as_its_plain_form() {
    for (written, plain, shown) in [
        ("COIL  7", "coil 7", "coil 7 (00008)"),
        ("00001", "coil 0", "coil 0 (00001)"),
        ("000001", "coil 0", "coil 0 (00001)"),
        (" Holding 3.15 ", "holding 3", "holding 3.15 (40004.15)"),
        ("40001.2", "holding 0.2", "holding 0.2 (40001.2)"),
        ("49999", "holding 9998", "holding 9998 (49999)"),
        ("465536", "holding 65535", "holding 65535 (465536)"),
    ] {
        let error = refusal(&[], vec![bit_out(written), bit_in(plain)]);
        assert_eq!(error.culprit, Culprit::Wire(Point(1)));
        assert_has(&error.message, &format!("overlaps `Con` at {shown}"));
    }
}

#[test]
fn a_wrong_place_is_refused_with_what_to_try() {
    for (wire, message, help) in [
        (bit_out("10001"), "discrete 0 (10001) is read-only", "`coil N`"),
        (word_out("30003"), "input 2 (30003) is read-only", "`holding N`"),
        (word_in("coil 0"), "takes 16 bits", "whole register"),
        (word_in("input 0.1"), "takes 16 bits", "whole register"),
        (bit_in("coil 65536"), "out of range", "0 to 65535"),
        (bit_in("coil 99999999999999999999"), "out of range", "0 to 65535"),
        (bit_in("40000"), "out of range", "holding 0 (40001)"),
        (bit_in("465537"), "out of range", "1 to 65536"),
        (bit_in("20001"), "no Modbus table", "4 (holding)"),
        (bit_in("holding 0x10"), "hexadecimal", "write 16"),
        (bit_in("holding 1Ah"), "hexadecimal", "write 26"),
        (bit_in("coil 16#FF"), "hexadecimal", "write 255"),
        (bit_in("holding 0.16"), "no bit of a register", "to 15"),
        (bit_in("coil 0.1"), "a bit of a single bit", "leave out"),
        (bit_in("%QX0.1"), "PLC's program", "coil 8a+b"),
        (bit_in("coil -1"), "not a Modbus place", "`coil N`"),
        (bit_in("coil"), "not a Modbus place", "`coil N`"),
        (bit_in("1"), "not a Modbus place", "five or six digits"),
        (bit_in("é0001"), "not a Modbus place", "five or six digits"),
        (bit_in(""), "not a Modbus place", "`coil N`"),
    ] {
        let name = wire.name.clone();
        let error = refusal(&[], vec![wire]);
        assert_eq!(error.culprit, Culprit::Wire(Point(0)));
        assert_has(&error.message, &name);
        assert_has(&error.message, message);
        assert_has(&error.help, help);
    }
}

#[test]
fn no_two_wires_share_a_bit() {
    for pair in [
        [bit_out("coil 1"), bit_out("coil 1")],
        [bit_out("holding 1.3"), word_out("holding 1")],
        [word_in("holding 1"), word_out("holding 1")],
        [word_in("input 1"), bit_in("input 1.0")],
    ] {
        assert_has(&refusal(&[], pair.into()).message, "overlaps");
    }
    let wires = [word_in("input 1"), bit_out("40001.0"), bit_in("40001.1")];
    assert!(configure(&config(502, &[], wires.into())).is_ok());
    let on_a_coupler = vec![bit_out("coil 0"), bit_in("coil 0")];
    assert!(configure(&config(502, &[("read-back-offset", "512")], on_a_coupler)).is_ok());
}

#[test]
fn the_port_defaults_to_502_and_the_unit_to_1() {
    for (address, described) in [
        ("localhost", "localhost:502"),
        ("127.0.0.1:5020", "127.0.0.1:5020"),
        ("::1", "[::1]:502"),
        ("[::1]", "[::1]:502"),
        ("[::1]:5020", "[::1]:5020"),
    ] {
        let driver = configure(&config(0, &[("address", address)], vec![])).unwrap();
        assert_eq!(driver.describe(), format!("modbus-tcp {described} unit 1"));
    }
}

#[test]
fn a_wrong_value_is_blamed_on_its_setting() {
    for (key, values) in [
        ("address", &["", ":502", "plc:0", "plc:65536", "tcp://plc", "127.1", "127.0.0.010"][..]),
        ("unit", &["256", "-1", "0xFF"]),
        ("timeout", &["1", "0s", "soon", "100years"]),
        ("own-registers", &["maybe"]),
        ("missing-functions", &["3", "5 6"]),
        ("max-read-registers", &["0", "126"]),
        ("read-blocks", &["coil 3", "coil 8-1", "input 0-125", "coil 0-7, coil 7-9"]),
    ] {
        for value in values {
            let error = refusal(&[(key, value)], vec![]);
            assert_eq!(error.culprit, Culprit::Setting(key.into()), "{value}");
            assert!(!error.help.is_empty());
        }
    }
}

#[test]
fn unknown_words_come_with_the_valid_ones() {
    let error = refusal(&[("baud", "9600")], vec![]);
    assert_eq!(error.culprit, Culprit::Key("baud".into()));
    assert!(error.choices.contains(&"timeout"));

    let config = adapters::Config { protocol: "modbus".into(), ..Default::default() };
    let error = configure(&config).err().unwrap();
    assert_eq!(error.culprit, Culprit::Protocol);
    assert!(error.choices.contains(&"modbus-tcp"));
}

#[test]
fn a_wire_that_no_function_can_write_is_refused() {
    let error = refusal(&[("missing-functions", "[05, 15]")], vec![bit_out("coil 0")]);
    assert_has(&error.message, "functions 5 and 15 are both missing");
}
