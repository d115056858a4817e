//! The client's end of a card's pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};

use crate::PATIENCE;

pub(crate) struct Port(pub File);

impl Port {
    pub(crate) fn open(path: &Path) -> Self {
        Self::try_open(path).unwrap()
    }

    pub(crate) fn try_open(path: &Path) -> Option<Self> {
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        rustix::fs::open(path, flags, Mode::empty()).ok().map(|end| Self(end.into()))
    }

    pub(crate) fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.0.write_all(bytes.as_ref()).unwrap();
        self
    }

    /// `None` once the card has hung up.
    #[track_caller]
    pub(crate) fn byte(&mut self) -> Option<u8> {
        let patience = Timespec::try_from(PATIENCE).unwrap();
        let ready = poll(&mut [PollFd::new(&self.0, PollFlags::IN)], Some(&patience));
        assert_eq!(ready, Ok(1), "the card is silent");
        let mut byte = [0];
        self.0.read_exact(&mut byte).ok().map(|()| byte[0])
    }

    /// The very next bytes, so that it also shows that nothing came before them.
    #[track_caller]
    pub(crate) fn expect(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        let got: Vec<_> = bytes.as_ref().iter().map_while(|_| self.byte()).collect();
        assert_eq!(got.escape_ascii().to_string(), bytes.as_ref().escape_ascii().to_string());
        self
    }

    pub(crate) fn until(&mut self, last: u8) -> Vec<u8> {
        std::iter::from_fn(|| self.byte()).take_while(|&byte| byte != last).collect()
    }
}
