//! The cards, byte by byte, and the faults of their lines.

use std::time::{Duration, Instant};

use firmware_sim::{Card, Protocol};
use tokio_modbus::prelude::{ExceptionCode, Reader, Slave, SlaveContext, SyncReader, Writer, rtu};

use crate::modbus::client;
use crate::port::Port;
use crate::{PATIENCE, Rack};

/// Switches on relay 0 of unit 1, and is its own reply.
const RELAY_ON: [u8; 8] = [1, 5, 0, 0, 0xFF, 0, 0x8C, 0x3A];
const READ_INPUTS: [u8; 8] = [1, 2, 0, 0, 0, 8, 0x79, 0xCC];
const INPUT_ON: [u8; 6] = [1, 2, 1, 1, 0x60, 0x48];
const BOOT: &[u8] = b"\xF9\x02\x05\xF0\x79\x02\x05s\0c\0a\0n\0b\0e\0n\0c\0h\0\xF7";

fn card(protocol: Protocol, set: impl FnOnce(&mut Card)) -> Card {
    let mut card = Card::new(protocol);
    set(&mut card);
    card
}

fn plug(rack: &Rack, card: &Card) -> Port {
    Port::open(&rack.plc.serve_card(card, None).unwrap())
}

#[tokio::test]
async fn rtu_units_share_a_line_and_go_on_with_the_terminals() {
    let rack = Rack::new(|_| {});
    let card = card(Protocol::Rtu, |card| (card.units, card.channels) = (2, 4));
    let address = rack.plc.serve_card_tcp(&card, "127.0.0.1:0".parse().unwrap()).unwrap();
    let mut bus = rtu::attach(tokio::net::TcpStream::connect(address).await.unwrap());
    let talk = async {
        bus.set_slave(Slave(2));
        bus.write_multiple_coils(1, &[true, true]).await.unwrap().unwrap();
        let inputs = bus.read_discrete_inputs(0, 4).await.unwrap();
        assert_eq!(inputs, Ok(vec![false, true, true, false]));
        assert_eq!(bus.read_coils(0, 5).await.unwrap(), Err(ExceptionCode::IllegalDataAddress));
        bus.set_slave(Slave(1));
        assert_eq!(bus.read_coils(0, 4).await.unwrap(), Ok(vec![false; 4]));
    };
    tokio::time::timeout(PATIENCE, talk).await.unwrap();
    let terminals =
        crate::modbus::exchange(&mut crate::modbus::socket(rack.address), &[2, 0, 0, 0, 8]);
    assert_eq!(terminals, [2, 1, 0b0110_0000]);
    let channel = card.output(5).unwrap();
    assert_eq!((channel.unit, &*channel.place, card.input(8)), (2, "coil 1", None));
}

#[test]
fn an_rtu_card_ignores_noise_bad_sums_and_other_units_and_obeys_a_broadcast() {
    let rack = Rack::new(|_| {});
    let mut port = plug(&rack, &Card::new(Protocol::Rtu));
    port.send([1, 5, 0, 1, 0xFF, 0, 0, 0]).send([2, 5, 0, 0, 0xFF, 0, 0x8C, 0x09]).send([0xFF]);
    port.send([0, 5, 0, 0, 0xFF, 0, 0x8D, 0xEB]).send(READ_INPUTS).expect(INPUT_ON);
    // Function 17, whose end only silence tells.
    port.send([1, 0x11, 0xC0, 0x2C]).expect([1, 0x91, 1, 0x8C, 0x50]);
}

#[test]
fn an_echoing_line_sends_each_request_back_first() {
    let rack = Rack::new(|_| {});
    let mut port = plug(&rack, &card(Protocol::Rtu, |card| card.echo = true));
    port.send(RELAY_ON).expect(RELAY_ON).expect(RELAY_ON);
    port.send(READ_INPUTS).expect(READ_INPUTS).expect(INPUT_ON);
}

#[test]
fn a_firmata_board_reports_input_pins_when_enabled_and_when_they_change() {
    let rack = Rack::new(|_| {});
    let mut port = plug(&rack, &Card::new(Protocol::Firmata));
    port.expect(BOOT).send([0xF5, 2, 1, 0xF5, 9, 1]);
    // Pins start as outputs, which read as low.
    port.send([0xD8, 1]).expect([0x98, 0, 0]);
    port.send([0xF4, 64, 0]).expect([0x98, 1, 0]).send([0xF4, 71, 0x0B]).expect([0x98, 1, 1]);
    port.send([0x90, 0, 0]).expect([0x98, 0, 1]).send([0xD8, 1]).expect([0x98, 0, 1]);
    port.send([0xD8, 0, 0x90, 4, 0, 0xF9]).expect([0xF9, 2, 5]);
    assert_eq!(client(rack.address).read_coils(0, 2).unwrap(), Ok(vec![true, false]));
    port.send([0xFF, 0xF0, 0x6D, 2, 0xF7]).expect([0xF0, 0x6E, 2, 1, 0, 0xF7]);
}

#[test]
fn a_firmata_board_answers_queries_and_skips_what_was_cut_short() {
    let rack = Rack::new(|_| {});
    let mut port = plug(&rack, &Card::new(Protocol::Firmata));
    port.expect(BOOT).send([0x00, 0xF5, 3, 0xF0, 0x6D, 0xF0, 0x79, 0xF7]).expect(&BOOT[3..]);
    port.send([0xF5, 3, 1, 0xF0, 0x6D, 3, 0xF7]).expect([0xF0, 0x6E, 3, 1, 1, 0xF7]);
    port.send([0xF4, 3, 0, 0xF5, 3, 1, 0xF0, 0x6D, 3, 0xF7]).expect([0xF0, 0x6E, 3, 0, 0, 0xF7]);
    port.send([0xF0, 0x6B, 0xF7]).expect([0xF0, 0x6C, 0x7F, 0x7F]);
    assert_eq!(port.until(0xF7), [0, 1, 0x0B, 1, 1, 1, 0x7F].repeat(126));
}

#[test]
fn dcon_modules_read_write_and_refuse() {
    let rack = Rack::new(|_| {});
    let mut port = plug(&rack, &card(Protocol::Dcon, |card| card.units = 2));
    port.send("#010091\r").expect(">\r").send("$016\r").expect("!911100\r");
    port.send("#021001\r").expect(">\r").send("$026\r").expect("!010300\r");
    port.send("$036\r\0$01$01M\r").expect("!014050\r");
    port.send("#011801\r").expect("?01\r").send("#0100ff\r").expect("?01\r");
    port.send("$015\r$015\r").expect("!011\r!010\r");
}

#[test]
fn a_dcon_module_is_silent_on_a_bad_checksum() {
    let rack = Rack::new(|_| {});
    let mut port = plug(&rack, &card(Protocol::Dcon, |card| card.checksum = true));
    port.send("$016\r$01600\r$012B7\r").expect("!01400640B0\r");
}

#[test]
fn a_tripped_dcon_watchdog_drops_the_outputs_and_ignores_writes_until_it_is_cleared() {
    let rack = Rack::new(|_| {});
    let mut port = plug(&rack, &Card::new(Protocol::Dcon));
    port.send("#010003\r~**\r~013101\r~012\r").expect(">\r!01\r!01101\r");
    let start = Instant::now();
    while port.send("~010\r").until(b'\r') != b"!0184" {
        assert!(start.elapsed() < PATIENCE);
        std::thread::sleep(Duration::from_millis(10));
    }
    port.send("#010003\r$016\r").expect("!\r!000000\r");
    port.send("~013000\r~011\r#010003\r").expect("!01\r!01\r>\r");
}

#[test]
fn a_bound_program_has_its_inputs_then_its_reset_on_the_terminals() {
    let rack = Rack::bound();
    let mut port = plug(&rack, &Card::new(Protocol::Dcon));
    port.send("#010081\r$016\r").expect(">\r!810200\r");
    port.send("#011201\r$016\r").expect(">\r!850000\r");
    assert_eq!(client(rack.address).read_holding_registers(1024, 2).unwrap(), Ok(vec![1, 1]));
}

#[test]
fn a_card_outlasts_its_clients_and_takes_its_link_away_when_it_stops() {
    let (rack, folder) = (Rack::new(|_| {}), tempfile::tempdir().unwrap());
    let (link, card) = (folder.path().join("card"), Card::new(Protocol::Rtu));
    assert_eq!(rack.plc.serve_card(&card, Some(&link)).unwrap(), link);
    let start = Instant::now();
    for _ in 0..3 {
        let mut port = loop {
            assert!(start.elapsed() < PATIENCE);
            let Some(port) = Port::try_open(&link) else { continue };
            break port;
        };
        port.send(RELAY_ON).expect(RELAY_ON).send(&READ_INPUTS[..3]);
        // As a client leaves it that is killed.
        rustix::termios::ioctl_tiocexcl(&port.0).unwrap();
    }
    let notes = folder.path().join("notes");
    std::fs::write(&notes, "mine").unwrap();
    assert!(rack.plc.serve_card(&card, Some(&notes)).is_err());
    drop(rack);
    assert!(link.symlink_metadata().is_err());
    assert_eq!(std::fs::read(notes).unwrap(), b"mine");
}

#[test]
fn a_serial_line_changes_drops_and_adds_bytes_in_the_same_way_for_the_same_seed() {
    let replies = |seed| {
        let rack = Rack::new(|faults| (faults.seed, faults.corrupt) = (seed, 1.0));
        let mut port = plug(&rack, &card(Protocol::Dcon, |card| card.echo = true));
        // The echo of a frame for nobody marks the end of the reply before it.
        let mut reply = || {
            port.send("$016\r").expect("$016\r");
            let first = port.byte().unwrap();
            let reply = [vec![first], port.send("Z\r").until(b'Z')].concat();
            port.expect("\r");
            reply
        };
        (0..40).map(|_| reply()).collect::<Vec<_>>()
    };
    let (seen, whole) = (replies(1), b"!000000\r");
    assert!(seen.iter().any(|reply| reply.len() == 7));
    assert!(seen.iter().any(|reply| reply.len() == 8 && reply != whole));
    assert!(seen.iter().any(|reply| reply == whole), "a split frame");
    assert!([0x00, 0xFF].iter().all(|&stray| seen.contains(&[&[stray], &whole[..]].concat())));
    assert_eq!(seen, replies(1));
    assert_ne!(seen, replies(2));
}

#[test]
fn a_restart_by_any_link_reboots_the_cards() {
    let rack = Rack::new(|faults| faults.restart = 1.0);
    let mut port = plug(&rack, &Card::new(Protocol::Firmata));
    port.expect(BOOT).send([0xF4, 0, 0]).expect(BOOT);
    _ = client(rack.address).read_coils(0, 1);
    port.expect(BOOT);
    assert_eq!(rack.log().len(), 2);
}

#[test]
fn a_disconnected_card_comes_back_under_its_link() {
    let rack = Rack::new(|faults| faults.disconnect = 0.5);
    let link = rack.folder.path().join("card");
    let mut port =
        Port::open(&rack.plc.serve_card(&Card::new(Protocol::Dcon), Some(&link)).unwrap());
    let mut hang_ups = 0;
    for _ in 0..20 {
        if port.send("#010001\r").until(b'\r') != b">" {
            (port, hang_ups) = (Port::open(&link), hang_ups + 1);
        }
    }
    assert!((1..20).contains(&hang_ups));
    assert_eq!(rack.log().len(), hang_ups);
}

#[test]
fn no_bytes_stop_a_card() {
    let mut state = 1u32;
    let mut random = move |end: usize| {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 16) as usize % end
    };
    let likely = b"\x00\x01\x0F\x17\x6D\x7F\x90\x9F\xDF\xF0\xF4\xF5\xF7$#~0101*36\r";
    let rack = Rack::new(|_| {});
    let mut ask = |protocol, question: &[u8], answer: &[u8]| {
        let mut port = plug(&rack, &Card::new(protocol));
        let noise: Vec<_> = (0..4000).map(|_| likely[random(likely.len())]).collect();
        port.send(noise).send(question);
        let mut heard = Vec::new();
        while !heard.ends_with(answer) {
            heard.push(port.byte().unwrap());
        }
    };
    ask(Protocol::Rtu, &RELAY_ON, &RELAY_ON);
    ask(Protocol::Firmata, &[0xF0, 0x69, 0xF7], &[0x7F; 128]);
    ask(Protocol::Dcon, b"$01M\r", b"!014050\r");
    assert_eq!(rack.plc.fault(), None);
}
