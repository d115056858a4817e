//! Each fault of a Modbus TCP link, as a client meets it.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::{Duration, Instant};

use crate::Rack;
use crate::modbus::{is_closed, socket};

/// Writes `value` to `%MW0`. The reply is the same bytes.
fn write(value: u8) -> Vec<u8> {
    vec![0, value, 0, 0, 0, 6, 1, 6, 4, 0, 0, value]
}

const READ: [u8; 12] = [0, 0, 0, 0, 0, 6, 1, 3, 4, 0, 0, 1];

/// All that comes back for one request on a connection of its own.
fn alone(rack: &Rack, request: &[u8]) -> Vec<u8> {
    let (mut stream, mut reply) = (socket(rack.address), Vec::new());
    stream.write_all(request).unwrap();
    _ = stream.shutdown(Shutdown::Write);
    _ = stream.read_to_end(&mut reply);
    reply
}

/// `%MW0`, however many tries it takes.
fn setting(rack: &Rack) -> u8 {
    (0..100).find_map(|_| alone(rack, &READ).pop()).unwrap()
}

/// What the log gains for one request, and the reply.
fn observe(rack: &Rack, request: &[u8]) -> (Option<String>, Vec<u8>) {
    let before = rack.log().len();
    let reply = alone(rack, request);
    (rack.log().into_iter().nth(before), reply)
}

#[test]
fn a_request_is_lost_or_cut_off_either_before_or_after_it_is_executed() {
    let rack = Rack::new(|faults| (faults.lost, faults.disconnect) = (0.3, 0.3));
    let (mut kinds, mut held) = (BTreeSet::new(), 7);
    for value in 10..50 {
        let (fault, reply) = observe(&rack, &write(value));
        assert_eq!(reply, if fault.is_some() { vec![] } else { write(value) });
        if !fault.as_ref().is_some_and(|line| line.contains("request")) {
            held = value;
        }
        assert_eq!(setting(&rack), held, "{fault:?}");
        kinds.extend(fault);
    }
    let expected = ["disconnect reply", "disconnect request", "lost reply", "lost request"];
    assert_eq!(kinds, expected.map(|kind| format!("{kind} modbus-tcp")).into());
}

#[test]
fn a_disconnect_closes_the_connection_and_a_loss_does_not() {
    let rack = Rack::new(|faults| faults.disconnect = 1.0);
    let mut stream = socket(rack.address);
    stream.write_all(&READ).unwrap();
    assert!(is_closed(&mut stream));

    let rack = Rack::new(|faults| faults.lost = 0.5);
    let replies = alone(&rack, &write(1).repeat(40));
    assert_eq!(replies, write(1).repeat(40 - rack.log().len()));
    assert!((5..35).contains(&rack.log().len()));
}

#[test]
fn a_late_reply_is_whole_and_does_not_keep_the_plc_from_stopping() {
    let delay = Duration::from_millis(80);
    let rack = Rack::new(|faults| (faults.late, faults.late_by) = (1.0, delay));
    let start = Instant::now();
    assert_eq!(observe(&rack, &write(1)), (Some("late reply modbus-tcp".into()), write(1)));
    assert!(start.elapsed() >= delay);

    let rack = Rack::new(|faults| (faults.late, faults.late_by) = (1.0, 2 * crate::PATIENCE));
    let mut stream = socket(rack.address);
    stream.write_all(&READ).unwrap();
    while rack.log().is_empty() {
        assert!(start.elapsed() < crate::PATIENCE);
    }
    drop(rack);
    assert!(is_closed(&mut stream) && start.elapsed() < 2 * crate::PATIENCE);
}

#[test]
fn a_corrupt_reply_can_always_be_told_and_its_values_are_never_changed() {
    let rack = Rack::new(|faults| faults.corrupt = 1.0);
    let whole = [0, 0, 0, 0, 0, 5, 1, 3, 2, 0, 9];
    let mut places = BTreeSet::new();
    for _ in 0..60 {
        assert_ne!(alone(&rack, &write(9)), write(9));
        let reply = alone(&rack, &READ);
        assert!(whole[9..].starts_with(&reply[9..]));
        places.insert(reply.iter().zip(whole).position(|(&got, sent)| got != sent).unwrap());
    }
    assert!(places.is_superset(&[5, 7, 8].into()) && places.first() < Some(&4), "{places:?}");
}

#[test]
fn a_restart_forgets_memory_and_drops_every_connection_or_none() {
    let rack = Rack::new(|faults| faults.restart = 0.3);
    let mut kinds = BTreeSet::new();
    for _ in 0..30 {
        let mut bystander: TcpStream = socket(rack.address);
        if observe(&rack, &write(9)).0.is_some() {
            continue;
        }
        let (fault, reply) = observe(&rack, &READ);
        match fault.as_deref() {
            None => assert_eq!(reply.last(), Some(&9)),
            Some("restart dropped modbus-tcp") => {
                assert!(reply.is_empty() && is_closed(&mut bystander));
            }
            Some(_) => {
                assert_eq!(reply.last(), Some(&7));
                let before = rack.log().len();
                bystander.write_all(&READ).unwrap();
                assert!(!is_closed(&mut bystander) || rack.log().len() > before);
            }
        }
        kinds.extend(fault);
    }
    assert_eq!(kinds.len(), 2, "{kinds:?}");
}

#[test]
fn the_same_seed_gives_the_same_faults() {
    let run = |seed| {
        let rack = Rack::new(|faults| {
            (faults.seed, faults.lost, faults.corrupt, faults.restart) = (seed, 0.2, 0.2, 0.2);
        });
        (0..30).map(|value| observe(&rack, &write(value))).collect::<Vec<_>>()
    };
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}
