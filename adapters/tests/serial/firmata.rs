//! Firmata on a board that boots slowly, reboots, stalls and keeps silent.

use std::time::Duration;

use adapters::{Device, Driver, Fault, Point};

use crate::far::{Far, mended};
use crate::support::{assert_has, bit_in, bit_out, points, values};
use crate::uno::Served;

const INPUT: &[Point] = &[Point(2)];

async fn open() -> (Served, Box<dyn Driver>, Box<dyn Device>) {
    let (board, driver) =
        Served::new(&[], vec![bit_out("pin 2"), bit_out("pin 14"), bit_in("pin 8")]);
    let device = driver.connect().await.unwrap();
    (board, driver, device)
}

#[tokio::test]
async fn the_version_query_is_repeated_while_the_board_boots_and_no_output_is_touched() {
    let (board, driver) = Served::new(&[], vec![bit_out("pin 14"), bit_in("pin 8")]);
    board.uno().deaf = 3;
    assert_eq!(driver.diagnose().await, [""; 0]);
    assert_eq!(board.uno().modes[8], 1);
    let mut device = driver.connect().await.unwrap();
    assert_eq!(device.read(&points(2)).await.unwrap(), [0, 0]);
    let uno = board.uno();
    assert_eq!((uno.modes[8], uno.modes[14], uno.edges.len()), (0, 2, 0));
}

#[tokio::test]
async fn a_write_has_no_glitch_and_keeps_the_other_pins_of_its_port() {
    let (board, driver, mut device) = open().await;
    board.uno().latches[7] = true;
    device.write(&values(&[1, 1]), None).await.unwrap();
    assert_eq!(board.uno().edges, [(2, true), (14, true)]);

    let mut device = driver.connect().await.unwrap();
    assert_eq!(device.read(&points(2)).await.unwrap(), [1, 1]);
    device.write(&[(Point(1), 0)], Some((Point(0), 0))).await.unwrap();
    assert_eq!(board.uno().edges[2..], [(14, false), (2, false)]);
}

#[tokio::test]
async fn a_write_that_the_board_did_not_carry_out_is_an_error() {
    let (board, _, mut device) = open().await;
    board.uno().ignores_writes = true;
    let error = device.write(&values(&[1]), None).await.unwrap_err();
    assert_has(&error.message, "`Con` at pin 2 did not take its value");
}

#[tokio::test]
async fn every_read_is_a_fresh_report_and_silence_is_not_low() {
    let (board, _, mut device) = open().await;
    for level in [true, true, false] {
        board.uno().wires[8] = level;
        assert_eq!(device.read(INPUT).await.unwrap(), [i64::from(level)]);
    }
    board.uno().never_reports = true;
    assert_has(&device.read(INPUT).await.unwrap_err().message, "`ACT` at pin 8 was not reported");
}

#[tokio::test]
async fn pull_ups_are_a_setting() {
    let (board, driver) = Served::new(&[("pull-up", "true")], vec![bit_in("pin 15")]);
    board.uno().wires[15] = true;
    assert_eq!(driver.connect().await.unwrap().read(&points(1)).await.unwrap(), [1]);
    assert_eq!(board.uno().modes[15], 11);
}

#[tokio::test]
async fn a_damaged_report_is_outvoted_and_stray_bytes_are_skipped() {
    let (board, _, mut device) = open().await;
    board.uno().damaged_reports = 1;
    board.uno().outbox.push(0xFF);
    assert_eq!(device.read(INPUT).await.unwrap(), [0]);
    assert_has(&mended(&mut *device), "skipped 1 stray byte");
}

#[tokio::test]
async fn a_reboot_is_noticed_even_if_its_version_message_is_lost() {
    for (announcement, sign) in [(&[0xF9, 2, 5][..], "version unasked"), (&[], "lost its mode")] {
        let (board, driver, mut device) = open().await;
        board.uno().wires[8] = true;
        board.uno().boot();
        board.uno().outbox.extend(announcement);
        let error = device.read(INPUT).await.unwrap_err();
        assert_eq!(error.fault, Fault::Restarted);
        assert_has(&error.message, sign);
        assert_eq!(driver.connect().await.unwrap().read(INPUT).await.unwrap(), [1]);
    }
}

#[tokio::test]
async fn the_report_of_a_cancelled_read_is_dropped_with_or_without_a_reconnect() {
    for reconnect in [false, true] {
        let (board, driver, mut device) = open().await;
        board.uno().stalled = true;
        let answered = async {
            while !board.uno().outbox.ends_with(&[0xF7]) {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        };
        tokio::select! {
            _ = device.read(INPUT) => panic!("a stalled board answered"),
            () = answered => {}
        }
        board.uno().wires[8] = true;
        board.uno().stalled = false;
        if reconnect {
            device = driver.connect().await.unwrap();
        }
        assert_eq!(device.read(INPUT).await.unwrap(), [1]);
        assert_has(&mended(&mut *device), "dropped a late reply");
    }
}

#[tokio::test]
async fn a_pin_that_cannot_do_its_job_is_refused_before_any_mode_is_set() {
    for (wire, message) in
        [(bit_in("pin 1"), "cannot be an input"), (bit_out("pin 20"), "cannot be an output")]
    {
        let (board, driver) = Served::new(&[], vec![bit_in("pin 8"), wire]);
        let error = driver.connect().await.err().unwrap();
        assert_eq!(error.fault, Fault::Refused);
        assert_has(&error.message, message);
        assert_eq!(board.uno().modes[8], 1);
    }
}

#[tokio::test]
async fn a_port_without_firmata_says_what_to_check() {
    let far = Far::new("firmata");
    let findings = far.driver(&[("boot-time", "10ms")], vec![]).diagnose().await;
    assert_has(&findings[0], "runs StandardFirmata at this `baud`");
}
