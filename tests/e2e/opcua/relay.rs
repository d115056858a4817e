//! A cable between the runner and a test's server, which can be watched, cut and replugged.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::thread;

#[derive(Default)]
pub(super) struct Cable {
    pub(super) server: u16,
    /// Swallows what the server sends.
    pub(super) mute: bool,
    /// All that clients have sent.
    pub(super) sent: Vec<u8>,
    sockets: Vec<TcpStream>,
}

pub(super) struct Relay {
    pub(super) port: u16,
    cable: Arc<Mutex<Cable>>,
}

impl Relay {
    pub(super) fn to(server: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let cable = Arc::new(Mutex::new(Cable { server, ..Cable::default() }));
        let weak = Arc::downgrade(&cable);
        thread::spawn(move || {
            while let (Ok((client, _)), Some(cable)) = (listener.accept(), weak.upgrade()) {
                let mut cable = cable.lock().unwrap();
                let Ok(server) = TcpStream::connect(("127.0.0.1", cable.server)) else { continue };
                for (from, to, upward) in [(&client, &server, true), (&server, &client, false)] {
                    let [from, to, kept] = [from, to, to].map(|it| it.try_clone().unwrap());
                    cable.sockets.push(kept);
                    let weak = weak.clone();
                    thread::spawn(move || carry(from, to, upward, &weak));
                }
            }
        });
        Self { port, cable }
    }

    pub(super) fn cable(&self) -> MutexGuard<'_, Cable> {
        self.cable.lock().unwrap()
    }

    pub(super) fn cut(&self) {
        for socket in self.cable().sockets.drain(..) {
            _ = socket.shutdown(Shutdown::Both);
        }
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.cut();
        // The listener wakes, finds the cable gone, and ends.
        self.cable = Arc::default();
        _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

fn carry(mut from: TcpStream, mut to: TcpStream, upward: bool, cable: &Weak<Mutex<Cable>>) {
    let mut bytes = [0; 4096];
    _ = to.set_nodelay(true);
    while let (Ok(count @ 1..), Some(cable)) = (from.read(&mut bytes), cable.upgrade()) {
        let mut cable = cable.lock().unwrap();
        if upward {
            cable.sent.extend(&bytes[..count]);
        }
        if upward || !cable.mute {
            _ = to.write_all(&bytes[..count]);
        }
    }
    _ = to.shutdown(Shutdown::Both);
}
