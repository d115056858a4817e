//! The driver by itself: values, the cost of a poll, and the life of a session.

use std::time::Duration;

use adapters::{Config, Direction, Driver, Fault, Kind, Point, Wire};
use firmware_sim::{Options, Plc, Program};

use super::relay::Relay;
use super::{NAMESPACE, Site};

fn driver(port: u16, timeout: &str, wires: &[(&str, Kind, Direction)]) -> Box<dyn Driver> {
    let wire = |&(at, kind, direction): &(&str, _, _)| {
        let at = at.replace('#', &format!("{NAMESPACE};s="));
        Wire { name: "signal".into(), at, kind, direction }
    };
    let address = ("address".into(), format!("opc.tcp://127.0.0.1:{port}"));
    let config = Config {
        protocol: "opcua".into(),
        settings: vec![address, ("timeout".into(), timeout.into())],
        wires: wires.iter().map(wire).collect(),
        ..Config::default()
    };
    adapters::configure(&config).unwrap()
}

fn word(port: u16, timeout: &str, at: &str) -> Box<dyn Driver> {
    driver(port, timeout, &[(at, Kind::Word, Direction::Write)])
}

fn soft_plc(body: &str) -> (Plc, u16) {
    let variables = "VAR given AT %MW0 : WORD; shown AT %QW0 : WORD; END_VAR VAR i : INT; END_VAR";
    let program = Program::compile(&format!("PROGRAM Main {variables} {body} END_PROGRAM"));
    let mut options = Options::default();
    options.period = Duration::ZERO;
    let plc = Plc::start(program.unwrap(), options).unwrap();
    let port = plc.serve_opcua("127.0.0.1:0".parse().unwrap()).unwrap().port();
    (plc, port)
}

#[tokio::test]
#[ignore = "needs the peers: run tests/run"]
async fn words_and_bits_reach_every_integer_type_and_other_bits_stay() {
    let site = Site::new(&[]);
    for name in ["Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64"] {
        let mut whole = word(site.peer.port, "20s", &format!("#{name}")).connect().await.unwrap();
        let places = [0, 1, 15].map(|bit| format!("bit {bit} of #{name}"));
        let wires = places.each_ref().map(|at| (at.as_str(), Kind::Bit, Direction::Write));
        let mut bits = driver(site.peer.port, "20s", &wires).connect().await.unwrap();
        bits.write(&[(Point(0), 0), (Point(1), 1)], Some((Point(2), 1))).await.unwrap();
        assert_eq!(whole.read(&[Point(0)]).await.unwrap(), [0x8056], "{name}");
        whole.write(&[(Point(0), 0xFFFD)], None).await.unwrap();
        assert_eq!(bits.read(&[Point(2), Point(1), Point(0)]).await.unwrap(), [1, 0, 1], "{name}");
    }
}

#[tokio::test]
#[ignore = "needs the peers: run tests/run"]
async fn polling_an_ack_that_has_not_moved_takes_one_call() {
    let site = Site::new(&[]);
    let wires = [("#bench.ack", Kind::Word, Direction::Read), ("#ACT", Kind::Bit, Direction::Read)];
    let mut device = driver(site.peer.port, "20s", &wires).connect().await.unwrap();
    device.read(&[Point(0), Point(1)]).await.unwrap();
    let before = site.count("read 2");
    let singles = site.count("read 1");
    for _ in 0..10 {
        device.read(&[Point(0), Point(1)]).await.unwrap();
    }
    assert_eq!((site.count("read 2") - before, site.count("read 1")), (10, singles));
}

#[tokio::test]
#[ignore = "needs the peers: run tests/run"]
async fn a_restart_is_an_error_and_the_next_session_finds_the_moved_namespace() {
    let (before, after) = (Site::new(&[]), Site::new(&["--spare-namespaces", "2"]));
    let relay = Relay::to(before.peer.port);
    let driver = word(relay.port, "20s", "#UInt16");
    let mut device = driver.connect().await.unwrap();
    device.write(&[(Point(0), 7)], None).await.unwrap();
    relay.cable().server = after.peer.port;
    relay.cut();
    for _ in 0..2 {
        assert_eq!(device.read(&[Point(0)]).await.unwrap_err().fault, Fault::Disconnected);
    }
    assert_eq!(after.count("open"), 0);
    assert_eq!(driver.connect().await.unwrap().read(&[Point(0)]).await.unwrap(), [0x55]);
}

#[tokio::test]
#[ignore = "needs the peers: run tests/run"]
async fn a_dropped_device_closes_its_session() {
    let site = Site::new(&[]);
    drop(word(site.peer.port, "20s", "#UInt16").connect().await.unwrap());
    let closed = async {
        while site.count("close") == 0 {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(20), closed).await.unwrap();
}

#[tokio::test]
#[ignore = "needs the peers: run tests/run"]
async fn a_pause_outlasts_the_lifetimes_of_session_and_channel() {
    let site = Site::new(&["--lifetime", "4000"]);
    let mut device = word(site.peer.port, "20s", "#UInt16").connect().await.unwrap();
    tokio::time::sleep(Duration::from_secs(7)).await;
    assert_eq!(site.count("close"), 0);
    assert!(site.count("renew") > 0 && site.count("read 1") > 2);
    assert_eq!(device.read(&[Point(0)]).await.unwrap(), [0x55]);
}

#[tokio::test]
#[ignore = "needs the peers: run tests/run"]
async fn a_diagnosis_tells_what_the_server_offers_without_logging_in() {
    let site = Site::new(&["--security", "Basic256Sha256_Sign", "--password", "unused"]);
    let driver = word(site.peer.port, "20s", "#UInt16");
    let found = driver.diagnose().await.join("\n");
    for fact in ["sign (Basic256Sha256)", "no anonymous", "sha256:", "opc.tcp://plc.invalid:1"] {
        assert!(found.contains(fact), "{found}");
    }
    assert_eq!(driver.connect().await.err().unwrap().fault, Fault::Refused);
    assert_eq!(site.count("open"), 0);
}

/// The soft PLC allows 20 sessions, and keeps each for 30 s after its connection.
#[tokio::test]
async fn lost_connections_do_not_use_up_the_sessions() {
    let (_plc, port) = soft_plc("shown := given;");
    let relay = Relay::to(port);
    let driver = word(relay.port, "20s", "#given");
    for round in 0..30 {
        let mut device = driver.connect().await.unwrap();
        assert_eq!(device.read(&[Point(0)]).await.unwrap(), [round]);
        device.write(&[(Point(0), round + 1)], None).await.unwrap();
        relay.cut();
        device.close().await;
    }
}

#[tokio::test]
async fn silence_is_a_timeout_when_connecting_and_after() {
    let (_plc, port) = soft_plc("shown := given;");
    let relay = Relay::to(port);
    let mut device = word(relay.port, "3s", "#given").connect().await.unwrap();
    relay.cable().mute = true;
    assert_eq!(device.read(&[Point(0)]).await.unwrap_err().fault, Fault::Timeout);
    let error = word(relay.port, "100ms", "#given").connect().await.err().unwrap();
    assert!(error.message.contains("100ms"), "{error}");
}

#[tokio::test]
async fn a_soft_plc_that_has_stopped_gives_no_values() {
    let (_plc, port) = soft_plc("WHILE given = WORD#1 DO i := 1; END_WHILE;");
    let mut device = word(port, "20s", "#given").connect().await.unwrap();
    device.write(&[(Point(0), 1)], None).await.unwrap();
    assert!(device.read(&[Point(0)]).await.unwrap_err().message.contains("BadDeviceFailure"));
}
