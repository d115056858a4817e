//! The client's own key and certificate, made once and kept in the user's private data folder.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use opcua::crypto::{CertificateStore, PrivateKey, X509, X509Data};

use super::explain::refused;
use crate::Error;

const DATA_VARIABLE: &str = "SCANBENCH_DATA_DIR";
const URI_FILE: &str = "application-uri";
const VALID_DAYS: u32 = 20 * 365;

pub(super) struct Keys {
    pub(super) folder: PathBuf,
    pub(super) certificate: X509,
    pub(super) key: PrivateKey,
    /// A server compares it with the one in the certificate.
    pub(super) uri: String,
}

impl Keys {
    /// Slow the first time, when it makes the key.
    pub(super) fn load() -> Result<Self, Error> {
        let Some(data) = data_folder() else {
            let help = format!("set {DATA_VARIABLE} to a folder that only you can read");
            return Err(refused("there is no home folder to keep the client's key in", help));
        };
        let folder = data.join("opcua");
        let made = if folder.exists() { Ok(()) } else { create(&data, &folder) };
        made.and_then(|()| Self::read(&folder)).map_err(|cause| {
            refused(
                format!("cannot use the client's key in {}: {cause}", folder.display()),
                format!(
                    "mend that, remove the folder to get a new key, or set {DATA_VARIABLE} to \
                     another folder"
                ),
            )
        })
    }

    fn read(folder: &Path) -> io::Result<Self> {
        let store = CertificateStore::new(folder);
        #[cfg(unix)]
        if is_shared(&fs::metadata(store.own_private_key_path())?) {
            let path = store.own_private_key_path();
            let cause = format!("other users can read it; run `chmod 600 {}`", path.display());
            return Err(io::Error::other(cause));
        }
        Ok(Self {
            folder: folder.into(),
            certificate: store.read_own_cert().map_err(io::Error::other)?,
            key: store.read_own_pkey().map_err(io::Error::other)?,
            uri: fs::read_to_string(folder.join(URI_FILE))?.trim().to_owned(),
        })
    }

    pub(super) fn certificate_path(&self) -> PathBuf {
        CertificateStore::new(&self.folder).own_certificate_path()
    }
}

#[cfg(unix)]
pub(super) fn is_shared(file: &fs::Metadata) -> bool {
    std::os::unix::fs::MetadataExt::mode(file) & 0o077 != 0
}

fn data_folder() -> Option<PathBuf> {
    let variable = |name| std::env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from);
    let home = |path| Some(std::env::home_dir()?.join(path));
    let usual = || match std::env::consts::OS {
        "windows" => variable("LOCALAPPDATA"),
        "macos" => home("Library/Application Support"),
        _ => variable("XDG_DATA_HOME").filter(|path| path.is_absolute()).or(home(".local/share")),
    };
    variable(DATA_VARIABLE).or_else(|| Some(usual()?.join("scanbench")))
}

/// The folder appears whole or not at all, also when two campaigns start at once.
fn create(data: &Path, folder: &Path) -> io::Result<()> {
    let host = opcua::crypto::hostname().unwrap_or_default();
    let host = host.replace(|c: char| !c.is_ascii_alphanumeric() && !"-.".contains(c), "");
    let host = if host.is_empty() { "localhost" } else { &host[..host.len().min(50)] };
    let uri = format!("urn:{host}:scanbench");
    let names = X509Data::alt_host_names(&uri, Some(vec![host.into()]), false, false, false);
    let (certificate, key) = X509::cert_and_pkey(&X509Data {
        key_size: 2048,
        common_name: format!("scanbench@{host}"),
        organization: "scanbench".into(),
        organizational_unit: String::new(),
        country: String::new(),
        state: String::new(),
        alt_host_names: names,
        certificate_duration_days: VALID_DAYS,
    })
    .map_err(io::Error::other)?;
    let key = key.to_der().map_err(io::Error::other)?;
    let key = key.to_pem("PRIVATE KEY", Default::default()).map_err(io::Error::other)?;

    let draft = data.join(format!("opcua.{}.part", opcua::types::Guid::new()));
    let store = CertificateStore::new(&draft);
    let made = write_private(&store.own_private_key_path(), key.as_bytes())
        .and_then(|()| {
            write_private(&store.own_certificate_path(), certificate.as_byte_string().as_ref())
        })
        .and_then(|()| write_private(&draft.join(URI_FILE), format!("{uri}\n").as_bytes()))
        .and_then(|()| fs::rename(&draft, folder));
    made.or_else(|cause| {
        _ = fs::remove_dir_all(&draft);
        if folder.exists() { Ok(()) } else { Err(cause) }
    })
}

fn write_private(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let (mut folders, mut options) = (fs::DirBuilder::new(), fs::OpenOptions::new());
    #[cfg(unix)]
    {
        std::os::unix::fs::DirBuilderExt::mode(&mut folders, 0o700);
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    }
    folders.recursive(true).create(path.parent().unwrap_or(path))?;
    let mut file = options.write(true).create_new(true).open(path)?;
    file.write_all(bytes)?;
    file.sync_all()
}
