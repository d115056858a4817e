//! A server's certificate, as a bench file names it.

use std::fmt;
use std::io::Read;
use std::path::Path;

use opcua::crypto::X509;
use sha2::{Digest, Sha256};

use super::place::strip;
use crate::{ConfigError, Culprit};

const LONGEST_FILE: u64 = 1 << 16;

/// The SHA-256 of a certificate in DER.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Fingerprint([u8; 32]);

impl Fingerprint {
    pub(super) fn of(certificate: &X509) -> Self {
        Self(Sha256::digest(certificate.as_byte_string()).into())
    }

    /// `text` is a fingerprint, or names a certificate's file.
    pub(super) fn from_setting(text: &str, folder: &Path) -> Result<Self, ConfigError> {
        let refuse = |message| {
            let help = "give a SHA-256 fingerprint, or a certificate file in DER or PEM; without \
                        this setting, scanbench shows the server's fingerprint";
            ConfigError::new(Culprit::Setting("server-certificate".into()), message, help)
        };
        let digits = strip(text, "sha256:").unwrap_or(text).replace([':', ' '], "");
        if let Some(digits) = digits.chars().map(|c| c.to_digit(16)).collect::<Option<Vec<_>>>() {
            let byte = |index: usize| (digits[2 * index] << 4 | digits[2 * index + 1]) as u8;
            return match digits.len() {
                64 => Ok(Self(std::array::from_fn(byte))),
                40 => Err(refuse("this is a SHA-1 thumbprint, which is too weak".into())),
                count => Err(refuse(format!("a fingerprint has 64 hex digits, not {count}"))),
            };
        }
        let (path, mut bytes) = (folder.join(text), Vec::new());
        std::fs::File::open(&path)
            .and_then(|file| file.take(LONGEST_FILE).read_to_end(&mut bytes))
            .map_err(|cause| refuse(format!("cannot read {}: {cause}", path.display())))?;
        let certificate = leaf(&bytes).or_else(|| first_in_pem(&String::from_utf8_lossy(&bytes)));
        let certificate = certificate
            .ok_or_else(|| refuse(format!("{} is not a certificate", path.display())))?;
        Ok(Self::of(&certificate))
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("sha256:")?;
        self.0.iter().try_for_each(|byte| write!(out, "{byte:02x}"))
    }
}

/// The first certificate of a chain in DER. One with an RSA key always has a two-byte length.
pub(super) fn leaf(chain: &[u8]) -> Option<X509> {
    let &[0x30, 0x82, high, low, ..] = chain else { return None };
    X509::from_der(chain.get(..4 + usize::from(u16::from_be_bytes([high, low])))?).ok()
}

fn first_in_pem(text: &str) -> Option<X509> {
    let body = text.split_once("-----BEGIN CERTIFICATE-----")?.1.split_once("-----")?.0;
    let body: String = body.split_whitespace().collect();
    leaf(opcua::types::ByteString::from_base64(&body)?.as_ref())
}
