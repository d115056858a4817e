//! A card on a pseudo-terminal, which a client opens like any serial port.

use std::ffi::OsString;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use iec::error::Error;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::io::{Errno, FdFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions};

use super::Card;
use super::line::{Line, Powered, TICK};
use crate::shared::Core;
use crate::worker::Worker;

pub(crate) fn serve(
    core: Arc<Core>,
    card: &Card,
    link: Option<&Path>,
) -> io::Result<(Worker, PathBuf)> {
    let card = Powered::new(&core, card)?;
    let mut pty = Pty::open(link)?;
    let path = link.unwrap_or(&pty.path).to_owned();
    let worker = Worker::spawn("plc-card", move |stop| {
        if let Err(cause) = card.converse(&core, &mut pty, stop) {
            let message = format!("the card on {} failed: {cause}", pty.path.display());
            core.halt(Error::new(message, "check that the host has pseudo-terminals to spare"));
        }
    })?;
    Ok((worker, path))
}

struct Pty {
    card_end: OwnedFd,
    /// Held open, so that the line and its settings outlast every client.
    client_end: OwnedFd,
    path: PathBuf,
    link: Option<PathBuf>,
}

impl Pty {
    fn open(link: Option<&Path>) -> io::Result<Self> {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY;
        // Elsewhere the flag can only be set afterwards, when a child may have inherited the end.
        #[cfg(target_os = "linux")]
        let flags = flags | OpenptFlags::CLOEXEC;
        let card_end = pty::openpt(flags)?;
        rustix::io::fcntl_setfd(&card_end, FdFlags::CLOEXEC)?;
        pty::grantpt(&card_end)?;
        pty::unlockpt(&card_end)?;
        let path = PathBuf::from(OsString::from_vec(pty::ptsname(&card_end, [])?.into_bytes()));
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let client_end = rustix::fs::open(&path, flags, Mode::empty())?;
        let mut settings = termios::tcgetattr(&client_end)?;
        settings.make_raw();
        termios::tcsetattr(&client_end, OptionalActions::Now, &settings)?;
        rustix::io::ioctl_fionbio(&card_end, true)?;
        link.map(|link| point(link, &path)).transpose()?;
        Ok(Self { card_end, client_end, path, link: link.map(Path::to_owned) })
    }
}

/// Makes `link` lead to `pty`. It replaces only a link to another pty, such as a crash leaves.
fn point(link: &Path, pty: &Path) -> io::Result<()> {
    let family = |path: &Path| {
        path.to_string_lossy().trim_end_matches(|c: char| c.is_ascii_digit()).to_owned()
    };
    if !fs::read_link(link).is_ok_and(|old| family(&old) == family(pty)) {
        return std::os::unix::fs::symlink(pty, link);
    }
    let draft = link.with_added_extension(format!("{}.part", std::process::id()));
    std::os::unix::fs::symlink(pty, &draft)?;
    fs::rename(draft, link)
}

impl Drop for Pty {
    fn drop(&mut self) {
        if let Some(link) = &self.link
            && fs::read_link(link).is_ok_and(|target| target == self.path)
        {
            _ = fs::remove_file(link);
        }
    }
}

impl Line for Pty {
    fn receive(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let timeout = Timespec { tv_sec: 0, tv_nsec: TICK.subsec_nanos().into() };
        let ready = poll(&mut [PollFd::new(&self.card_end, PollFlags::IN)], Some(&timeout));
        match ready.and_then(|_| rustix::io::read(&self.card_end, buffer)) {
            Err(Errno::AGAIN | Errno::INTR) => {
                // A real port forgets exclusive mode when its client is killed; a pty does not.
                termios::ioctl_tiocnxcl(&self.client_end)?;
                Ok(0)
            }
            other => Ok(other?),
        }
    }

    /// As on a wire, what nobody takes is lost.
    fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        match rustix::io::write(&self.card_end, bytes) {
            Ok(_) | Err(Errno::AGAIN) => Ok(()),
            Err(cause) => Err(cause.into()),
        }
    }

    /// Like a USB adapter that is pulled and plugged in again. Without a link the client could
    /// not find the new port, so it only misses its reply.
    fn disconnect(&mut self) -> io::Result<()> {
        if self.link.is_some() {
            *self = Self::open(self.link.as_deref())?;
        }
        Ok(())
    }
}
