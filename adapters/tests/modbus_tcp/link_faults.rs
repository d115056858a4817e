//! Replies that are wrong, late or missing never pass for good ones.

use std::time::Duration;

use adapters::{Error, Fault, Point, configure};
use tokio::net::TcpSocket;

use crate::server::{Plc, Server, Tamper};
use crate::{assert_has, bit_in, bit_out, config, points, values, word_in, word_out};

const SILENCE: Tamper = |_| Some(Vec::new());

fn tampering(tamper: Tamper) -> Plc {
    Plc { tamper: Some(tamper), ..Plc::default() }
}

fn flip(mut frame: Vec<u8>, index: usize) -> Option<Vec<u8>> {
    frame[index] ^= 1;
    Some(frame)
}

/// A well-formed reply to a read of another length.
fn resize(mut frame: Vec<u8>, bytes: u8) -> Option<Vec<u8>> {
    frame.resize(9 + usize::from(bytes), 0);
    (frame[5], frame[8]) = (3 + bytes, bytes);
    Some(frame)
}

fn exception(frame: &[u8], code: u8) -> Option<Vec<u8>> {
    Some([&frame[..5], &[3, frame[6], frame[7] | 0x80, code]].concat())
}

async fn read_error(tamper: Tamper, settings: &[(&str, &str)]) -> Error {
    let wires = vec![word_in("holding 0"), word_in("holding 1")];
    let (_server, mut device) = Server::open(tampering(tamper), settings, wires).await;
    device.read(&points(2)).await.unwrap_err()
}

#[tokio::test]
async fn each_kind_of_wrong_reply_to_a_read_has_its_fault() {
    let cases: [(&str, Tamper, Fault); 13] = [
        ("transaction", |f| flip(f, 1), Fault::BadReply),
        ("protocol", |f| flip(f, 3), Fault::BadReply),
        ("unit", |f| flip(f, 6), Fault::BadReply),
        ("function", |f| flip(f, 7), Fault::BadReply),
        ("byte count", |f| flip(f, 8), Fault::BadReply),
        ("empty", |f| resize(f, 0), Fault::BadReply),
        ("short", |f| resize(f, 2), Fault::BadReply),
        ("long", |f| resize(f, 6), Fault::BadReply),
        ("hang-up", |_| None, Fault::Disconnected),
        ("failure", |f| exception(&f, 4), Fault::Refused),
        ("busy", |f| exception(&f, 6), Fault::Busy),
        ("no path", |f| exception(&f, 10), Fault::Refused),
        ("gateway timeout", |f| exception(&f, 11), Fault::Timeout),
    ];
    for (name, tamper, fault) in cases {
        let error = read_error(tamper, &[]).await;
        assert_eq!(error.fault, fault, "{name}: {error}");
        assert_has(&error.message, "`bench.ack` at holding 0 (40001)");
    }
}

#[tokio::test]
async fn a_reply_with_too_few_bits_is_refused() {
    let wires = vec![bit_in("discrete 0"), bit_in("discrete 8")];
    let (_server, mut device) = Server::open(tampering(|f| resize(f, 1)), &[], wires).await;
    assert_eq!(device.read(&points(2)).await.unwrap_err().fault, Fault::BadReply);
}

#[tokio::test]
async fn a_wrong_echo_is_refused_for_every_write_function() {
    for (function, wires) in [
        (5, vec![bit_out("coil 0")]),
        (6, vec![word_out("holding 0")]),
        (15, vec![bit_out("coil 0"), bit_out("coil 1")]),
        (16, vec![word_out("holding 0"), word_out("holding 1")]),
        (22, vec![bit_out("holding 0.0")]),
    ] {
        let (address, value): (Tamper, Tamper) = (|f| flip(f, 9), |f| flip(f, 11));
        for tamper in [address, value] {
            let settings = [("exact-coil-writes", "true")];
            let (_server, mut device) =
                Server::open(tampering(tamper), &settings, wires.clone()).await;
            let error = device.write(&values(&vec![1; wires.len()]), None).await.unwrap_err();
            assert_eq!(error.fault, Fault::BadReply);
            assert_has(&error.message, &format!("with function {function}"));
        }
    }
}

#[tokio::test]
async fn a_device_that_never_answers_points_at_the_probe() {
    let error = read_error(SILENCE, &[("timeout", "500ms"), ("unit", "255")]).await;
    assert_eq!(error.fault, Fault::Timeout);
    assert_has(&error.message, "unit 255: no reply in 500ms");
    assert_has(&error.help, "`scanbench probe BENCH` tries");
}

#[tokio::test]
async fn after_an_unfinished_request_the_connection_is_never_used_again() {
    let (server, mut device) =
        Server::open(tampering(SILENCE), &[], vec![word_in("input 0")]).await;
    let cancelled = tokio::time::timeout(Duration::from_millis(20), device.read(&[Point(0)])).await;
    assert!(cancelled.is_err());
    server.plc().tamper = None;
    assert_eq!(device.read(&[Point(0)]).await.unwrap_err().fault, Fault::Disconnected);
}

#[tokio::test]
async fn a_closed_port_is_named() {
    // Bound but not listening, so that nothing else can take the port meanwhile.
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let port = socket.local_addr().unwrap().port();
    let error = configure(&config(port, &[], vec![])).unwrap().connect().await.err().unwrap();
    assert_eq!(error.fault, Fault::Disconnected);
    assert_has(&error.message, &format!("127.0.0.1:{port} unit 1: cannot connect"));
}
