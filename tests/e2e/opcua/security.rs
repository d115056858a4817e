//! Trust, passwords and keys.

use std::path::{Path, PathBuf};

use super::relay::Relay;
use super::{PASSWORD, Site, write_bench};
use crate::support::{Folder, Run, motor};

const USER: &str = "user: operator";
const FROM_ENV: &str = "password-env: PLC_PASSWORD";
const ENCRYPTED: &str = "Basic256Sha256_SignAndEncrypt";

fn guarded(options: &[&str]) -> Site {
    let site = Site::new(&[&["--password", PASSWORD, "--security"], options].concat());
    site.bench(&[USER, FROM_ENV, &pin(&site)]);
    site
}

fn pin(site: &Site) -> String {
    format!("server-certificate: {}", site.elsewhere.path("plc.der").display())
}

fn holds(bytes: &[u8], text: &str) -> bool {
    bytes.windows(text.len()).any(|window| window == text.as_bytes())
}

#[track_caller]
fn hides(run: Run, secret: &str) -> Run {
    let all = format!("{}{}", run.stdout, run.stderr);
    let as_numbers = format!("{:?}", secret.as_bytes());
    assert!(!all.contains(secret) && !all.contains(as_numbers.trim_matches(['[', ']'])), "{all}");
    run
}

/// `path` and all below it.
fn tree(path: &Path) -> Vec<PathBuf> {
    let below = path.read_dir().into_iter().flatten().flat_map(|it| tree(&it.unwrap().path()));
    below.chain([path.into()]).collect()
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn an_encrypted_plc_passes_a_faulty_one_fails_and_the_password_shows_nowhere() {
    for (fault, code) in [(&[][..], 0), (&["--fault", "stop-skips-stopping"], 1)] {
        let site = guarded(&[&[ENCRYPTED], fault].concat());
        let relay = Relay::to(site.peer.port);
        write_bench(&site.folder, relay.port, &[USER, FROM_ENV, &pin(&site)]);
        hides(site.run_with(PASSWORD, &["-vv"]), PASSWORD).exits(code).says("SignAndEncrypt");
        hides(site.run_with(PASSWORD, &["-vv", "--json"]), PASSWORD).exits(code);
        assert!(!holds(&relay.cable().sent, PASSWORD) && !holds(&relay.cable().sent, "chkbOn"));
        for path in
            [site.folder.path(""), site.elsewhere.path("data")].iter().flat_map(|it| tree(it))
        {
            assert!(!holds(&std::fs::read(&path).unwrap_or_default(), PASSWORD), "{path:?}");
        }
        assert!(!site.folder.path("pki").exists());
    }
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn every_mode_and_current_policy_carries_a_campaign_without_showing_the_password() {
    let others = ["Aes128Sha256RsaOaep_SignAndEncrypt", "Aes256Sha256RsaPss_SignAndEncrypt"];
    let site = guarded(&[&["NoSecurity", "Basic256Sha256_Sign", ENCRYPTED][..], &others].concat());
    let relay = Relay::to(site.peer.port);
    site.folder.write("plc.password", format!("\u{feff}{PASSWORD}\r\n"));
    for setting in [
        "security: None",
        "security: Sign",
        "security-policy: Aes128_Sha256_RsaOaep",
        "security-policy: Aes256Sha256RsaPss",
    ] {
        let settings = [USER, "password-file: plc.password", &pin(&site), setting];
        write_bench(&site.folder, relay.port, &settings);
        site.passes();
    }
    assert!(holds(&relay.cable().sent, "chkbOn") && !holds(&relay.cable().sent, PASSWORD));
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn a_wrong_password_is_tried_once_and_its_session_closed() {
    let site = guarded(&[ENCRYPTED]);
    let run = hides(site.run_with("wr0ng h0rse", &["-vv"]), "wr0ng h0rse");
    run.exits(3).says("cannot log in as `operator`").says("check `user` and its password");
    assert_eq!(["open", "login", "close"].map(|event| site.count(event)), [1, 1, 1]);
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn an_unpinned_server_gets_no_password_and_the_refusal_shows_the_line_that_pins_it() {
    use sha2::Digest;
    let site = guarded(&["NoSecurity", ENCRYPTED]);
    let digest = sha2::Sha256::digest(std::fs::read(site.elsewhere.path("plc.der")).unwrap());
    let digits: String = digest.iter().map(|byte| format!("{byte:02x}")).collect();
    let line = format!("server-certificate: sha256:{digits}");
    let other = format!("server-certificate: sha256:{}", "0f".repeat(32));
    for security in ["security: sign-and-encrypt", "security: none"] {
        site.bench(&[USER, FROM_ENV, security]);
        site.run().exits(3).says("not trusted yet").says(&line);
        site.bench(&[USER, FROM_ENV, security, &other]);
        site.run().exits(3).says("not the one that the bench file pins").says(&line);
    }
    assert_eq!(site.count("open"), 0);
    site.bench(&[USER, FROM_ENV, &line]);
    site.passes();

    let der = site.elsewhere.path("plc.der");
    let convert =
        "import ssl, sys; print(ssl.DER_cert_to_PEM_cert(open(sys.argv[1], 'rb').read()))";
    let mut python =
        std::process::Command::new(crate::support::repo("target/peers/venv/bin/python"));
    let pem = Run::from(python.args(["-c", convert]).arg(der).output().unwrap()).stdout;
    site.folder.write("plc.crt", format!("\u{feff}subject=motor\n{pem}").replace('\n', "\r\n"));
    site.bench(&[USER, FROM_ENV, "server-certificate: plc.crt"]);
    site.passes();
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn a_password_goes_in_clear_only_when_the_user_says_so() {
    let site = guarded(&["NoSecurity"]);
    let relay = Relay::to(site.peer.port);
    let bench =
        |more: &[&str]| write_bench(&site.folder, relay.port, &[&[USER, FROM_ENV], more].concat());
    bench(&[]);
    site.run().exits(3).says("does not offer `security: sign-and-encrypt`");
    bench(&["security: none"]);
    site.run().exits(3).says("the password was not sent").says("insecure-password: true");
    assert!(!holds(&relay.cable().sent, PASSWORD));
    bench(&["security: none", "insecure-password: true"]);
    site.passes();
    assert!(holds(&relay.cable().sent, PASSWORD));
}

#[test]
#[ignore = "needs the peers: run tests/run"]
fn a_server_that_wants_more_says_what() {
    let site = guarded(&[ENCRYPTED, "--distrust-clients"]);
    site.run().exits(3).says("turned down scanbench's certificate").says("cert.der");
    site.bench(&[]);
    site.run().exits(3).says("sign-and-encrypt (Basic256Sha256)");
    site.bench(&[&pin(&site)]);
    site.run().exits(3).says("no anonymous login");
}

#[cfg(unix)]
#[test]
#[ignore = "needs the peers: run tests/run"]
fn the_key_is_made_once_and_is_private() {
    use std::os::unix::fs::PermissionsExt;
    const KEY: &str = "data/opcua/private/private.pem";
    let site = guarded(&[ENCRYPTED]);
    site.passes();
    let key = site.elsewhere.read(KEY);
    for path in tree(&site.elsewhere.path("data")) {
        let mode = path.metadata().unwrap().permissions().mode() & 0o777;
        assert_eq!(mode, if path.is_dir() { 0o700 } else { 0o600 }, "{path:?}");
    }
    site.passes();
    assert!(key == site.elsewhere.read(KEY));
    std::fs::set_permissions(site.elsewhere.path(KEY), PermissionsExt::from_mode(0o644)).unwrap();
    site.run().exits(3).says("chmod 600");
}

#[test]
fn a_password_in_the_bench_file_is_refused_and_not_quoted() {
    let (folder, unused) = (Folder::new(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let port = unused.local_addr().unwrap().port();
    let run = || hides(folder.run(&["run", &motor(), "--bench", "bench.yaml", "-vv"]), "h0rse");
    for line in ["password: h0rse", "\"Password\" : 'ä h0rse'"] {
        write_bench(&folder, port, &[USER, line]);
        run().exits(2).says("must not hold a password").says("password-env").says("bench.yaml:");
    }
    for line in ["pwd: h0rse", "password: \"h0rse", "password: *h0rse", "password: !h0rse"] {
        write_bench(&folder, port, &[USER, line]);
        run().exits(2);
    }
    for start in ["opc.tcp://operator:h0rse@", "operator:h0rse@"] {
        write_bench(&folder, port, &[]);
        folder.edit("bench.yaml", "opc.tcp://", start);
        run().exits(2).says("must not hold a user or a password");
    }
    assert_eq!(tree(&folder.path("")).len(), 2);
}
