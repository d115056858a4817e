//! Modbus RTU on a line that echoes, delays, splits and damages.

use std::time::Duration;

use adapters::{Fault, Point, Wire, configure};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

use crate::far::{Far, IMPATIENT, mended};
use crate::support::{assert_has, bit_out, config_of, values, word_in, word_out};

const FIRST: &[Point] = &[Point(0)];

fn frame(bytes: &[u8]) -> Vec<u8> {
    let shift = |crc: u16, _| if crc & 1 == 1 { crc >> 1 ^ 0xA001 } else { crc >> 1 };
    let crc = bytes.iter().fold(0xFFFF, |crc, &byte| (0..8).fold(crc ^ u16::from(byte), shift));
    [bytes, &crc.to_le_bytes()].concat()
}

fn wires() -> Vec<Wire> {
    vec![word_in("input 8")]
}

fn ask(unit: u8) -> Vec<u8> {
    frame(&[unit, 4, 0, 8, 0, 1])
}

fn tell(unit: u8, value: u8) -> Vec<u8> {
    frame(&[unit, 4, 2, 0, value])
}

#[tokio::test]
async fn a_late_reply_of_the_same_shape_does_not_pass_even_after_a_reconnect() {
    let mut far = Far::new("modbus-rtu");
    let driver = far.driver(&[], vec![word_in("input 8"), bit_out("coil 3")]);
    let mut hasty = far.open(&[IMPATIENT], wires()).await;
    let error = far.serve(hasty.read(FIRST), &[(ask(1), [])]).await.unwrap_err();
    assert_eq!(error.fault, Fault::Timeout);
    assert_has(&error.message, "unit 1: no reply in 50ms, reading `bench.ack` at input 8 (30009)");
    drop(hasty);

    // The old reply comes only once something new has been sent, however long the line was silent.
    let mut device = driver.connect().await.unwrap();
    let late_then_due = [tell(1, 11), frame(&[1, 1, 1, 0])].concat();
    let script = [(frame(&[1, 1, 0, 3, 0, 1]), late_then_due), (ask(1), tell(1, 22))];
    assert_eq!(far.serve(device.read(FIRST), &script).await.unwrap(), [22]);
    assert_has(&mended(&mut *device), "dropped a late reply");
    assert_eq!(far.serve(device.read(FIRST), &[(ask(1), tell(1, 33))]).await.unwrap(), [33]);
    assert_eq!(mended(&mut *device), "");
}

#[tokio::test]
async fn after_a_cancelled_call_an_exception_to_another_function_puts_the_unit_in_step() {
    let mut far = Far::new("modbus-rtu");
    let mut device = far.open(&[], wires()).await;
    far.cancel(device.read(FIRST), ask(1)).await;
    let script = [(frame(&[1, 2, 0, 0, 0, 1]), frame(&[1, 0x82, 1])), (ask(1), tell(1, 22))];
    assert_eq!(far.serve(device.read(FIRST), &script).await.unwrap(), [22]);
}

#[tokio::test]
async fn with_longest_delay_a_wait_takes_the_place_of_the_extra_read() {
    let mut far = Far::new("modbus-rtu");
    let mut device = far.open(&[("longest-delay", "1s")], wires()).await;
    far.cancel(device.read(FIRST), ask(1)).await;
    far.send(tell(1, 11)).await;
    assert_eq!(far.serve(device.read(FIRST), &[(ask(1), tell(1, 22))]).await.unwrap(), [22]);
}

#[tokio::test]
async fn units_take_turns_on_one_port_and_never_get_each_others_replies() {
    let mut far = Far::new("modbus-rtu");
    let mut one = far.open(&[], wires()).await;
    let mut two = far.open(&[("unit", "2")], wires()).await;
    let both = async { tokio::join!(one.read(FIRST), two.read(FIRST)) };
    let (first, second) = far.serve(both, &[(ask(1), tell(1, 1)), (ask(2), tell(2, 2))]).await;
    assert_eq!([first.unwrap(), second.unwrap()], [[1], [2]]);

    far.cancel(one.read(FIRST), ask(1)).await;
    let script = [(ask(2), [tell(1, 11), tell(2, 22)].concat())];
    assert_eq!(far.serve(two.read(FIRST), &script).await.unwrap(), [22]);
}

#[tokio::test]
async fn stray_bytes_are_skipped_and_a_frame_may_come_with_long_gaps() {
    let mut far = Far::new("modbus-rtu");
    let mut device = far.open(&[], wires()).await;
    let play = async {
        far.expect(ask(1)).await;
        for part in [&[0x00, 0xFF][..], &tell(1, 7)].concat().chunks(2) {
            far.send(part).await;
            tokio::time::sleep(Duration::from_millis(40)).await;
        }
    };
    assert_eq!(tokio::join!(device.read(FIRST), play).0.unwrap(), [7]);
    assert_has(&mended(&mut *device), "skipped 2 stray bytes");
}

#[tokio::test]
async fn a_damaged_or_short_reply_is_never_a_value() {
    let mut damaged = tell(1, 7);
    damaged[4] ^= 1;
    for reply in [damaged, frame(&[1, 4, 0]), frame(&[1, 4, 1, 7]), tell(2, 7)] {
        let mut far = Far::new("modbus-rtu");
        let mut device = far.open(&[("timeout", "1s")], wires()).await;
        let error = far.serve(device.read(FIRST), &[(ask(1), reply)]).await.unwrap_err();
        assert_eq!(error.fault, Fault::BadReply, "{error}");
    }
}

#[tokio::test]
async fn an_echoing_adapter_is_found_by_a_read_before_anything_is_written() {
    let mut far = Far::new("modbus-rtu");
    let (driver, read) = (far.driver(&[], vec![word_out("holding 0")]), frame(&[1, 3, 0, 0, 0, 1]));
    let (mut device, one) = (driver.connect().await.unwrap(), values(&[1]));
    let error = far.serve(device.write(&one, None), &[(&read, &read)]).await.unwrap_err();
    assert_eq!(error.fault, Fault::Refused);
    assert_has(&error.help, "set `echo: true`");

    let mut far = Far::new("modbus-rtu");
    let driver = far.driver(&[], wires());
    let findings = far.serve(driver.diagnose(), &[(ask(1), [ask(1), tell(1, 0)].concat())]).await;
    assert_has(&findings[0], "set `echo: true`");
}

#[tokio::test]
async fn with_echo_set_the_echo_of_a_write_is_not_its_reply() {
    let mut far = Far::new("modbus-rtu");
    let mut device = far.open(&[("echo", "true")], vec![bit_out("coil 0")]).await;
    let (read, write) = (frame(&[1, 1, 0, 0, 0, 1]), frame(&[1, 5, 0, 0, 0xFF, 0]));
    let echoed = |request: &Vec<u8>, reply: &[u8]| (request.clone(), [request, reply].concat());
    let one = values(&[1]);
    let script = [echoed(&read, &frame(&[1, 1, 1, 0])), echoed(&write, &write)];
    far.serve(device.write(&one, None), &script).await.unwrap();
    let busy = [echoed(&write, &frame(&[1, 0x85, 6]))];
    assert_eq!(far.serve(device.write(&one, None), &busy).await.unwrap_err().fault, Fault::Busy);
}

#[tokio::test]
async fn a_missing_function_is_replaced_by_another() {
    let mut far = Far::new("modbus-rtu");
    let mut device = far.open(&[("read-back-offset", "0")], vec![bit_out("holding 2.1")]).await;
    let (read, write) = (frame(&[1, 3, 0, 2, 0, 1]), frame(&[1, 6, 0, 2, 0x80, 2]));
    let script = [
        (read.clone(), frame(&[1, 3, 2, 0x80, 0])),
        (frame(&[1, 22, 0, 2, 0xFF, 0xFD, 0, 2]), frame(&[1, 0x96, 1])),
        (read, frame(&[1, 3, 2, 0x80, 0])),
        (write.clone(), write),
    ];
    far.serve(device.write(&values(&[1]), None), &script).await.unwrap();
}

#[tokio::test]
async fn an_unplugged_port_is_a_disconnection() {
    let far = Far::new("modbus-rtu");
    let mut device = far.open(&[], wires()).await;
    drop(far);
    assert_eq!(device.read(FIRST).await.unwrap_err().fault, Fault::Disconnected);
}

#[tokio::test]
async fn a_serial_server_cannot_pass_a_late_reply_to_the_next_connection() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let driver = configure(&config_of("modbus-rtu-over-tcp", &address, &[], wires())).unwrap();
    let server = async {
        let late_then_due = [tell(1, 11), frame(&[1, 0x82, 1])].concat();
        for replies in [vec![vec![]], vec![late_then_due, tell(1, 22)]] {
            let mut socket = listener.accept().await.unwrap().0;
            for reply in replies {
                socket.read_exact(&mut [0; 8]).await.unwrap();
                socket.write_all(&reply).await.unwrap();
            }
        }
    };
    let client = async {
        let error = driver.connect().await.unwrap().read(FIRST).await.unwrap_err();
        assert_eq!(error.fault, Fault::Disconnected);
        assert_eq!(driver.connect().await.unwrap().read(FIRST).await.unwrap(), [22]);
    };
    tokio::join!(server, client);
}
