//! Keeps two campaigns on one host off the same device.
//!
//! The lock is the operating system's, on an open file, so it ends with its holder.

use std::fs::{File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use text::{Error, Result, hex};

#[derive(Debug)]
pub(crate) struct Lock {
    _held: File,
}

impl Lock {
    /// `identity` tells the device from others; `name` is for the message.
    pub(crate) fn take(identity: &str, name: &str) -> Result<Self> {
        let path = folder().join(hex(&Sha256::digest(identity)[..12]));
        let unusable = |cause| {
            Error::bench(format!("cannot lock {name} through {}: {cause}", path.display()))
                .help("check that every user may write to that folder")
        };
        let mut file = open(&path).map_err(unusable)?;
        match file.try_lock() {
            Ok(()) => {
                let _ = file.set_len(0).and_then(|()| write!(file, "{}", std::process::id()));
                Ok(Self { _held: file })
            }
            Err(TryLockError::WouldBlock) => {
                let holder =
                    std::fs::read_to_string(&path).ok().and_then(|pid| pid.parse::<u32>().ok());
                let holder = holder.map(|pid| format!(" (process {pid})")).unwrap_or_default();
                Err(Error::bench(format!("{name} is locked: another campaign is using it{holder}"))
                    .help("wait for that one to end, or stop it; its lock ends with it"))
            }
            Err(TryLockError::Error(cause)) => Err(unusable(cause)),
        }
    }
}

/// The same for every user and shell, whatever `TMPDIR` says.
fn folder() -> PathBuf {
    let shared = if cfg!(unix) { Some("/tmp".into()) } else { std::env::var_os("ProgramData") };
    shared.map_or_else(std::env::temp_dir, PathBuf::from).join("scanbench-locks")
}

fn open(path: &Path) -> io::Result<File> {
    if std::fs::create_dir(folder()).is_ok() {
        share(&folder(), 0o1777);
    }
    match File::create_new(path) {
        Ok(file) => {
            share(path, 0o666);
            Ok(file)
        }
        // Anyone may have put a link here, and the holder's number must not be written through it.
        Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => {
            let plain = path.symlink_metadata()?.is_file();
            File::options().read(true).write(plain).open(path).or_else(|_| File::open(path))
        }
        Err(cause) => Err(cause),
    }
}

#[cfg(unix)]
fn share(path: &Path, mode: u32) {
    use std::os::unix::fs::PermissionsExt;
    let _ = std::fs::set_permissions(path, std::fs::Permissions::from_mode(mode));
}

#[cfg(not(unix))]
fn share(_: &Path, _: u32) {}
