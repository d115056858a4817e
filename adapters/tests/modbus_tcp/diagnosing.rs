//! What a driver finds out about a device without writing to it.

use adapters::configure;

use crate::server::{Plc, Server, Tamper};
use crate::{assert_has, config, word_in, word_out};

#[tokio::test]
async fn a_device_that_is_set_up_right_gives_no_finding() {
    assert_eq!(Server::diagnose(Plc::default(), &[], vec![word_out("holding 3")]).await, "");
}

#[tokio::test]
async fn the_unit_that_answers_is_found() {
    let only_255: Tamper = |frame| (frame[6] == 255).then_some(frame);
    let plc = Plc { tamper: Some(only_255), ..Plc::default() };
    let findings = Server::diagnose(plc, &[], vec![word_out("holding 3")]).await;
    assert_has(&findings, "try `unit: 255`");
    assert!(!findings.contains("`unit: 0`"));
}

#[tokio::test]
async fn addresses_that_are_off_by_one_or_hexadecimal_are_found() {
    for (first, finding) in [
        (19, "lowered by one: the manual may count from 1 (`holding 21` would be `holding 20`)"),
        (21, "raised by one"),
        (0x20, "read as hexadecimal (`holding 21` would be `holding 33`)"),
    ] {
        let absent = (0..64).filter(|address| ![first, first + 1].contains(address));
        let plc = Plc { absent: absent.map(|n| ("holding", n)).collect(), ..Plc::default() };
        let wires = vec![word_out("holding 20"), word_in("holding 21")];
        let findings = Server::diagnose(plc, &[], wires).await;
        assert_has(&findings, "no such address");
        assert_has(&findings, finding);
        assert_eq!(findings.lines().count(), 2, "{findings}");
    }
}

#[test]
fn the_identity_is_the_resolved_address_with_the_unit() {
    for address in ["LocalHost", "127.0.0.1:502", "[::ffff:127.0.0.1]"] {
        let driver = configure(&config(0, &[("address", address), ("unit", "7")], vec![])).unwrap();
        assert_eq!(driver.identity(), "127.0.0.1:502 unit 7");
    }
}
