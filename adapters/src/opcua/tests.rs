//! What is decided before anything is sent.

use opcua::types::{Identifier, Variant};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::password::decode;
use super::place::{Namespace, Place};
use super::scalar::Scalar;
use crate::{Config, Culprit, Direction, Kind, Point, Wire, configure};

const ADDRESS: (&str, &str) = ("address", "opc.tcp://127.0.0.1");

fn config(settings: &[(&str, &str)], places: &[&str]) -> Config {
    let wire = |at: &&str| Wire {
        name: "signal".into(),
        at: at.to_string(),
        kind: Kind::Bit,
        direction: Direction::Write,
    };
    Config {
        protocol: "opcua".into(),
        settings: settings.iter().map(|&(key, value)| (key.into(), value.into())).collect(),
        wires: places.iter().map(wire).collect(),
        ..Config::default()
    }
}

#[test]
fn spellings_of_one_server_have_one_identity() {
    let identity = |address| configure(&config(&[("address", address)], &[])).unwrap().identity();
    for address in ["OPC.TCP://127.0.0.1:4840/path", "127.0.0.1", "opc.tcp://localhost"] {
        assert_eq!(identity(address), identity(ADDRESS.1));
    }
    assert_ne!(identity("127.0.0.1:4841"), identity(ADDRESS.1));
}

#[test]
fn a_wrong_setting_is_named() {
    let (sha1, sha256) = ("ab".repeat(20), "AB:".repeat(32));
    let none = ("security", "None");
    for (settings, key, says) in [
        (vec![("address", "http://127.0.0.1")], "address", "not an OPC UA address"),
        (vec![("address", "opc.tcp://127.1")], "address", "not an OPC UA address"),
        (vec![ADDRESS, ("security", "encrypt")], "security", "cannot be"),
        (vec![ADDRESS, ("user", "me")], "user", "no password"),
        (vec![ADDRESS, ("password-env", "PATH")], "user", "no user"),
        (vec![ADDRESS, ("password-env", "A=B")], "password-env", "not set"),
        (vec![ADDRESS, ("password-file", "absent")], "password-file", "cannot read"),
        (vec![ADDRESS, ("server-certificate", &sha1)], "server-certificate", "SHA-1"),
        (vec![ADDRESS, ("server-certificate", "sha256:")], "server-certificate", "not 0"),
        (vec![ADDRESS, ("server-certificate", "Cargo.toml")], "server-certificate", "not a cert"),
        (vec![ADDRESS, none, ("server-certificate", &sha256)], "server-certificate", "nothing"),
        (vec![ADDRESS, none, ("security-policy", "basic256")], "security-policy", "nothing"),
    ] {
        let error = configure(&config(&settings, &[])).err().unwrap();
        assert_eq!(error.culprit, Culprit::Setting(key.into()));
        assert!(error.message.contains(says), "{error:?}");
    }
}

#[test]
fn a_wrong_or_shared_place_is_refused() {
    let wrong = ["coil 1", "ns=2", "ns=x;s=a", "ns=2;s=", "ns=2;i=a", "bit 64 of i=1", "bit 3 i=1"];
    for place in wrong.into_iter().chain(["ns=2;s=Word", "BIT 3 OF NS=2;S=Word"]) {
        let config = config(&[ADDRESS], &["bit 3 of ns=2;s=Word", "bit 4 of ns=2;s=Word", place]);
        assert_eq!(configure(&config).err().unwrap().culprit, Culprit::Wire(Point(2)), "{place}");
    }
}

#[test]
fn a_namespace_uri_is_found_escaped_or_not() {
    let uris = ["urn:a".to_owned(), "urn:b;c".into(), "urn:d%25".into()];
    let index = |uri: &str| Namespace::Uri(uri.into()).index(&uris);
    assert_eq!([index("urn:b%3Bc"), index("urn:d%25"), index("urn:e")], [Some(1), Some(2), None]);
}

#[test]
fn a_password_file_may_be_saved_in_any_usual_way() {
    let utf16 =
        |unit: fn(u16) -> [u8; 2]| "\u{feff} pä ß\r\n".encode_utf16().flat_map(unit).collect();
    let files: [Vec<u8>; 4] = [
        " pä ß".into(),
        "\u{feff} pä ß\n".into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ];
    for file in files {
        assert_eq!(decode(&file).unwrap(), " pä ß");
    }
    for file in [&b"\n"[..], b"one\ntwo", b"p\xE4", b"p\0w\0", &[b'a'; 4097]] {
        assert!(decode(file).is_err());
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_string_identifier_is_taken_whole(
        name in r#"[a-zä"]([a-z;=". ]| bit 3| of ){0,8}[a-z"3]"#,
        index: u16,
        bit in prop::option::of(0..64u8),
    ) {
        let prefix = bit.map(|bit| format!("bit {bit} of ")).unwrap_or_default();
        let place = Place::parse(&format!("{prefix}ns={index};s={name}"));
        let (namespace, identifier) = (Namespace::Index(index), Identifier::String(name.into()));
        prop_assert_eq!(place, Ok(Place { namespace, identifier, element: None, bit }));
    }

    #[test]
    fn no_place_causes_a_panic(text in "(bit |of |ns=|nsu=|;|[sigb]=|[0-9]|\\PC){0,12}") {
        let refusal = configure(&config(&[ADDRESS], &[&text])).err();
        prop_assert!(refusal.is_none_or(|error| error.culprit == Culprit::Wire(Point(0))));
    }

    #[test]
    fn a_word_survives_every_type_that_is_wide_enough(word: u16) {
        use Scalar::*;
        prop_assert_eq!(Int16.pack(word.into()), Variant::Int16(word.cast_signed()));
        for scalar in [Int16, UInt16, Int32, UInt32, Int64, UInt64] {
            prop_assert_eq!(Scalar::unpack(&scalar.pack(word.into())), Some((scalar, word.into())));
        }
    }
}
