//! Which requests go out, and what happens when the device refuses them.

use adapters::{Fault, Point, Wire};

use crate::server::{Plc, Server};
use crate::{assert_has, bit_in, bit_out, points, values, word_in, word_out};

fn coils(count: usize) -> Vec<Wire> {
    (0..count).map(|n| bit_out(&format!("coil {n}"))).collect()
}

fn registers(count: usize) -> Vec<Wire> {
    (0..count).map(|n| word_out(&format!("holding {n}"))).collect()
}

#[tokio::test]
async fn a_packed_step_is_one_write_and_one_read() {
    let memory = [(("holding", 0), 41), (("holding", 1), 0b100), (("holding", 1024), 0xFFFF)];
    let plc = Plc { memory: memory.into(), ..Plc::default() };
    let stimuli = ["holding 1024.0", "holding 1024.1", "holding 1025.0"].map(bit_out);
    let rest = [word_out("holding 1026"), word_in("holding 0"), bit_in("holding 1.2")];
    let settings = [("own-registers", "true")];
    let (server, mut device) = Server::open(plc, &settings, [stimuli, rest].concat()).await;

    device.write(&values(&[0, 1, 1]), Some((Point(3), 65535))).await.unwrap();
    assert_eq!(device.read(&[Point(4), Point(5)]).await.unwrap(), [41, 1]);
    assert_eq!(server.requests(), [(16, 1024, 3), (3, 0, 2)]);
    assert_eq!([1024, 1025, 1026].map(|n| server.plc().get(("holding", n))), [0b10, 1, 65535]);
}

#[tokio::test]
async fn the_last_wire_is_merged_only_as_the_highest_address() {
    let (server, mut device) = Server::open(Plc::default(), &[], registers(4)).await;
    device
        .write(&[(Point(0), 1), (Point(2), 1), (Point(3), 1)], Some((Point(1), 9)))
        .await
        .unwrap();
    assert_eq!(server.requests(), [(16, 2, 2), (16, 0, 2)]);
}

#[tokio::test]
async fn the_first_wire_is_merged_only_as_the_lowest_address() {
    let (server, mut device) = Server::open(Plc::default(), &[], registers(4)).await;
    device.read(&[Point(2), Point(0), Point(1), Point(3)]).await.unwrap();
    assert_eq!(server.requests(), [(3, 2, 2), (3, 0, 2)]);
}

#[tokio::test]
async fn coils_go_in_whole_bytes_or_singly_unless_the_device_is_exact() {
    for (count, exact, expected) in [
        (3, "false", &[(5, 0, 1), (5, 1, 1), (5, 2, 1)][..]),
        (16, "false", &[(15, 0, 16)]),
        (19, "false", &[(15, 0, 16), (15, 11, 8)]),
        (19, "true", &[(15, 0, 19)]),
    ] {
        let settings = [("exact-coil-writes", exact)];
        let (server, mut device) = Server::open(Plc::default(), &settings, coils(count)).await;
        device.write(&values(&vec![1; count]), None).await.unwrap();
        assert_eq!(server.requests(), expected);
    }
}

#[tokio::test]
async fn a_missing_mask_function_is_tried_once_and_then_done_by_reading_first() {
    let memory = [(("holding", 0), 0xF0F0)].into();
    let plc = Plc { memory, missing_functions: vec![22], ..Plc::default() };
    let wires = vec![bit_out("holding 0.0"), bit_out("holding 0.4")];
    let (server, mut device) = Server::open(plc, &[("read-back-offset", "0")], wires).await;
    for _ in 0..2 {
        device.write(&values(&[1, 0]), None).await.unwrap();
    }
    assert_eq!(server.requests(), [(22, 0, 1), (3, 0, 1), (6, 0, 1), (3, 0, 1), (6, 0, 1)]);
    assert_eq!(server.plc().get(("holding", 0)), 0xF0E1);
}

#[tokio::test]
async fn a_register_with_all_its_bits_given_is_written_plainly() {
    let wires = (0..16).map(|bit| bit_out(&format!("holding 0.{bit}"))).collect();
    let (server, mut device) = Server::open(Plc::default(), &[], wires).await;
    device.write(&values(&[1; 16]), None).await.unwrap();
    assert_eq!(server.requests(), [(6, 0, 1)]);
}

#[tokio::test]
async fn settings_spare_the_device_what_it_cannot_do() {
    let settings =
        [("missing-functions", "6"), ("max-write-registers", "2"), ("max-read-registers", "2")];
    let (server, mut device) = Server::open(Plc::default(), &settings, registers(3)).await;
    device.write(&values(&[4, 5, 6]), None).await.unwrap();
    assert_eq!(device.read(&points(3)).await.unwrap(), [4, 5, 6]);
    assert_eq!(server.requests(), [(16, 0, 2), (16, 2, 1), (3, 0, 2), (3, 2, 1)]);
}

#[tokio::test]
async fn requests_longer_than_the_standard_allows_are_split() {
    let (server, mut device) = Server::open(Plc::default(), &[], registers(130)).await;
    device.write(&values(&[7; 130]), None).await.unwrap();
    assert_eq!(device.read(&points(130)).await.unwrap(), [7; 130]);
    assert_eq!(server.requests(), [(16, 0, 123), (16, 123, 7), (3, 0, 125), (3, 125, 5)]);
}

#[tokio::test]
async fn a_gap_is_read_across_until_the_device_refuses() {
    let plc = Plc { absent: [("input", 1)].into(), ..Plc::default() };
    let wires = ["input 0", "input 2", "input 3"].map(word_in).into();
    let (server, mut device) = Server::open(plc, &[], wires).await;
    for _ in 0..2 {
        device.read(&points(3)).await.unwrap();
    }
    assert_eq!(server.requests(), [(4, 0, 4), (4, 0, 1), (4, 2, 2), (4, 0, 1), (4, 2, 2)]);
}

#[tokio::test]
async fn a_block_is_read_whole_and_again_for_wires_below_the_first() {
    let plc = Plc { memory: [(("coil", 3), 1)].into(), ..Plc::default() };
    let wires = vec![bit_in("coil 3"), bit_in("coil 9")];
    let (server, mut device) = Server::open(plc, &[("read-blocks", "coil 0-15")], wires).await;
    assert_eq!(device.read(&[Point(0), Point(1)]).await.unwrap(), [1, 0]);
    assert_eq!(server.requests(), [(1, 0, 16)]);
    assert_eq!(device.read(&[Point(1), Point(0)]).await.unwrap(), [0, 1]);
    assert_eq!(server.requests(), [(1, 0, 16), (1, 0, 16)]);
}

#[tokio::test]
async fn an_absent_address_is_blamed_on_its_signal_in_both_notations() {
    let plc = Plc { absent: [("holding", 40001)].into(), ..Plc::default() };
    let wires = vec![bit_in("holding 40000"), word_in("holding 40001"), bit_in("holding 40002")];
    let (_server, mut device) = Server::open(plc, &[], wires).await;
    let error = device.read(&points(3)).await.unwrap_err();
    assert_eq!(error.fault, Fault::Refused);
    assert_has(&error.message, "reading `bench.ack` at holding 40001 (440002) with function 3");
    assert_has(&error.help, "holding 0 (40001)");
}

#[tokio::test]
async fn a_device_that_cannot_be_written_is_given_up_on() {
    let plc = Plc { missing_functions: vec![5, 15], ..Plc::default() };
    let (server, mut device) = Server::open(plc, &[], coils(1)).await;
    assert_eq!(device.write(&values(&[1]), None).await.unwrap_err().fault, Fault::Refused);
    assert_eq!(server.requests(), [(5, 0, 1), (15, 0, 1)]);
}

#[tokio::test]
async fn a_write_with_one_wrong_value_or_point_sends_nothing() {
    let wires = vec![bit_out("coil 0"), word_out("holding 0"), bit_in("coil 1")];
    let (server, mut device) = Server::open(Plc::default(), &[], wires).await;
    for (point, value) in [(0, 2), (1, 65536), (1, -1), (2, 1), (3, 0)] {
        let error = device.write(&values(&[1]), Some((Point(point), value))).await.unwrap_err();
        assert_eq!(error.fault, Fault::Refused);
    }
    assert_eq!(server.requests(), []);
}
