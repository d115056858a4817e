//! Modbus TCP, with tokio-modbus as the client.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::{Duration, Instant};

use firmware_sim::{Options, Plc, Program};
use tokio_modbus::client::sync::{Context, tcp};
use tokio_modbus::prelude::{ExceptionCode, Slave, SyncReader, SyncWriter};

use crate::PATIENCE;

const WIRING: &str = "PROGRAM Main
    VAR
        button AT %IX1.2 : BOOL; flag AT %MX0.1 : BOOL; lamp AT %QX2.0 : BOOL;
        level AT %IW3 : INT; gain AT %MW8191 : INT := 2; out AT %QW5 : INT;
        wide AT %MD1 : DINT; real AT %QD0 : REAL;
    END_VAR
    lamp := button AND flag;
    out := level * 6 / gain;
    real := wide;
    END_PROGRAM";

fn start(source: &str, period: Duration) -> (Plc, SocketAddr) {
    let mut options = Options::default();
    options.period = period;
    let plc = Plc::start(Program::compile(source).unwrap(), options).unwrap();
    let address = plc.serve_modbus_tcp("127.0.0.1:0".parse().unwrap()).unwrap();
    (plc, address)
}

pub(crate) fn client(address: SocketAddr) -> Context {
    tcp::connect_slave_with_timeout(address, Slave(17), Some(PATIENCE)).unwrap()
}

pub(crate) fn socket(address: SocketAddr) -> TcpStream {
    let stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
}

pub(crate) fn exchange(stream: &mut TcpStream, request: &[u8]) -> Vec<u8> {
    stream
        .write_all(&[&[0xAB, 0xCD, 0, 0, 0, request.len() as u8 + 1, 255], request].concat())
        .unwrap();
    let mut header = [0; 7];
    stream.read_exact(&mut header).unwrap();
    assert_eq!([header[0], header[1], header[6]], [0xAB, 0xCD, 255]);
    let mut reply = vec![0; usize::from(header[5]) - 1];
    stream.read_exact(&mut reply).unwrap();
    reply
}

pub(crate) fn is_closed(stream: &mut TcpStream) -> bool {
    match stream.read(&mut [0]) {
        Ok(count) => count == 0,
        Err(error) => error.kind() == std::io::ErrorKind::ConnectionReset,
    }
}

#[test]
fn every_function_reaches_the_places_that_the_program_lists() {
    let located = Program::compile(WIRING).unwrap().located();
    let places: Vec<_> = located.iter().map(|var| var.place.as_str()).collect();
    assert_eq!(places[..3], ["coil 8202", "coil 16385", "coil 16"]);
    assert_eq!(
        places[3..],
        ["holding 16387", "holding 9215", "holding 5", "holding 20482", "holding 22528"]
    );

    let (_plc, address) = start(WIRING, Duration::ZERO);
    let mut plc = client(address);
    plc.write_single_coil(8202, true).unwrap().unwrap();
    plc.write_multiple_coils(16384, &[false, true, false]).unwrap().unwrap();
    assert_eq!(plc.read_coils(8, 10).unwrap().unwrap().iter().position(|&on| on), Some(8));
    assert_eq!(plc.read_discrete_inputs(9, 2).unwrap().unwrap(), [false, true]);
    plc.write_single_register(16387, -5i16 as u16).unwrap().unwrap();
    assert_eq!(plc.read_input_registers(3, 1).unwrap().unwrap(), [-5i16 as u16]);
    assert_eq!(plc.read_holding_registers(5, 1).unwrap().unwrap(), [-15i16 as u16]);
    plc.write_multiple_registers(20482, &[1, 0]).unwrap().unwrap();
    assert_eq!(plc.read_holding_registers(22528, 2).unwrap().unwrap(), [0x4780, 0]);
    // The example of the Modbus specification.
    assert_eq!(
        plc.read_write_multiple_registers(1024, 2, 1025, &[0x12]).unwrap().unwrap(),
        [0, 0x12]
    );
    plc.masked_write_register(1025, 0xF2, 0x25).unwrap().unwrap();
    assert_eq!(plc.read_holding_registers(1025, 1).unwrap().unwrap(), [0x17]);
}

#[test]
fn a_bad_request_gets_its_exception_and_writes_nothing() {
    let (_plc, address) = start(WIRING, Duration::ZERO);
    let mut stream = socket(address);
    for (request, exception) in [
        (&[43, 14, 1, 0][..], 1),
        (&[3, 0xFF, 0xFF, 0, 2], 2),
        (&[16, 0x23, 0xFF, 0, 2, 4, 0, 9, 0, 9], 2),
        (&[23, 0x24, 0, 0, 1, 0x23, 0xFF, 0, 1, 2, 0, 9], 2),
        (&[3, 0, 0, 0, 126], 3),
        (&[1, 0, 0, 0, 0], 3),
        (&[5, 0, 0, 0, 1], 3),
        (&[15, 0, 0, 0, 9, 1, 0xFF], 3),
        (&[6, 0], 3),
    ] {
        assert_eq!(exchange(&mut stream, request), [request[0] | 0x80, exception], "{request:?}");
    }
    assert_eq!(exchange(&mut stream, &[3, 0x23, 0xFF, 0, 1]), [3, 2, 0, 2]);
    for function in 0..=24 {
        for len in 0..=252 {
            let request = [vec![function], vec![len % 3; len.into()]].concat();
            assert_eq!(exchange(&mut stream, &request)[0] & 0x7F, function);
        }
    }
}

#[test]
fn garbage_and_half_frames_end_only_their_own_connection() {
    let (_plc, address) = start(WIRING, Duration::from_millis(1));
    let mut patient = socket(address);
    patient.write_all(&[0, 1, 0, 0]).unwrap();
    socket(address).write_all(&[0, 1, 0, 0, 0, 6, 1, 3]).unwrap();
    let mut lost = socket(address);
    lost.write_all(b"this is not Modbus").unwrap();
    assert!(is_closed(&mut lost));
    patient.write_all(&[0, 6, 1, 3, 0x23, 0xFF, 0, 1]).unwrap();
    let mut reply = [0; 11];
    patient.read_exact(&mut reply).unwrap();
    assert_eq!(reply, [0, 1, 0, 0, 0, 5, 1, 3, 2, 0, 2]);
}

#[test]
fn a_write_waits_for_the_next_scan_when_there_is_a_period() {
    let (plc, address) = start(WIRING, Duration::from_secs(3600));
    let mut client = client(address);
    client.write_single_register(16387, 5).unwrap().unwrap();
    assert_eq!(client.read_holding_registers(5, 1).unwrap().unwrap(), [0]);
    assert_eq!(plc.scans(), 1);
}

#[test]
fn timers_run_unasked_and_no_request_sees_half_a_scan() {
    let source = "PROGRAM Main
        VAR a AT %QW0 : UINT; b AT %QW1 : UINT; done AT %QW2 : UINT; t : TON; i : INT; END_VAR
        a := a + 1; FOR i := 1 TO 5000 DO END_FOR b := b + 1;
        t(IN := TRUE, PT := T#50ms); done := BOOL_TO_UINT(t.Q);
        END_PROGRAM";
    for period in [Duration::ZERO, Duration::from_micros(1), Duration::from_millis(5)] {
        let began = Instant::now();
        let (_plc, address) = start(source, period);
        let mut client = client(address);
        while let [a, b, 0] = client.read_holding_registers(0, 3).unwrap().unwrap()[..] {
            assert_eq!(a, b);
            assert!(began.elapsed() < PATIENCE);
        }
        assert!(began.elapsed() >= Duration::from_millis(50));
    }
}

#[test]
fn a_stopped_plc_says_why_and_answers_exception_four() {
    let (plc, address) = start(WIRING, Duration::ZERO);
    let mut client = client(address);
    assert_eq!(plc.fault(), None);
    client.write_single_register(9215, 0).unwrap().unwrap();
    assert_eq!(client.read_coils(0, 1).unwrap(), Err(ExceptionCode::ServerDeviceFailure));
    assert_eq!(&WIRING[plc.fault().unwrap().span.unwrap()], "level * 6 / gain");
}

#[test]
fn dropping_the_plc_closes_its_connections() {
    let (plc, address) = start(WIRING, Duration::from_secs(3600));
    let mut stream = socket(address);
    exchange(&mut stream, &[1, 0, 0, 0, 1]);
    drop(plc);
    assert!(is_closed(&mut stream));
}

#[test]
fn a_source_with_no_program_does_not_start() {
    let program = Program::compile("FUNCTION F END_FUNCTION").unwrap();
    assert!(Plc::start(program, Options::default()).unwrap_err().message.contains("no PROGRAM"));
}
