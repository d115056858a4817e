//! A Modbus TCP server with settable quirks, which shares no code with the adapter.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard};

use adapters::{Device, Wire, configure};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

/// A table's name and an address in it.
pub(crate) type Cell = (&'static str, u16);

/// Changes a whole reply frame. An empty frame is silence; `None` hangs up.
pub(crate) type Tamper = fn(Vec<u8>) -> Option<Vec<u8>>;

#[derive(Default)]
pub(crate) struct Plc {
    pub(crate) memory: BTreeMap<Cell, u16>,
    pub(crate) absent: BTreeSet<Cell>,
    pub(crate) missing_functions: Vec<u8>,
    pub(crate) largest_count: Option<u16>,
    /// Function 15 writes the padding of its last byte, as OpenPLC's does.
    pub(crate) writes_padding: bool,
    pub(crate) tamper: Option<Tamper>,
    /// The function, address and count of every request.
    pub(crate) requests: Vec<(u8, u16, u16)>,
    /// Every cell read or written, in order.
    pub(crate) read: Vec<Cell>,
    pub(crate) written: Vec<Cell>,
}

impl Plc {
    pub(crate) fn get(&self, cell: Cell) -> u16 {
        self.memory.get(&cell).copied().unwrap_or(0)
    }

    fn set(&mut self, cell: Cell, value: u16) {
        self.memory.insert(cell, value);
        self.written.push(cell);
    }

    /// The reply after its function code, or an exception code.
    fn serve(&mut self, pdu: &[u8]) -> Result<Vec<u8>, u8> {
        let word = |at: usize| u16::from_be_bytes([pdu[at], pdu[at + 1]]);
        let (function, start) = (pdu[0], word(1));
        let count = if matches!(function, 5 | 6 | 22) { 1 } else { word(3) };
        self.requests.push((function, start, count));
        let (table, standard_count) = match function {
            1 => ("coil", 2000),
            2 => ("discrete", 2000),
            3 => ("holding", 125),
            4 => ("input", 125),
            5 | 15 => ("coil", 1968),
            _ => ("holding", 123),
        };
        if self.missing_functions.contains(&function) {
            return Err(1);
        }
        if count == 0 || count > self.largest_count.unwrap_or(standard_count) {
            return Err(3);
        }
        let cells: Vec<Cell> = (0..count).map(|offset| (table, start + offset)).collect();
        if cells.iter().any(|cell| self.absent.contains(cell)) {
            return Err(2);
        }
        match function {
            1..=4 => return Ok(self.serve_read(&cells, function <= 2)),
            5 => self.set(cells[0], u16::from(word(3) == 0xFF00)),
            6 => self.set(cells[0], word(3)),
            15 => {
                for n in 0..if self.writes_padding { count.next_multiple_of(8) } else { count } {
                    let bit = pdu[6 + usize::from(n / 8)] >> (n % 8) & 1;
                    self.set((table, start + n), bit.into());
                }
            }
            16 => cells.iter().enumerate().for_each(|(n, &cell)| self.set(cell, word(6 + 2 * n))),
            22 => self.set(cells[0], self.get(cells[0]) & word(3) | word(5) & !word(3)),
            _ => return Err(1),
        }
        Ok(pdu[1..if function == 22 { 7 } else { 5 }].to_vec())
    }

    fn serve_read(&mut self, cells: &[Cell], bits: bool) -> Vec<u8> {
        self.read.extend(cells);
        // The padding is all ones, so that a client that trusts it is caught.
        let pack = |cells: &[Cell]| cells.iter().rfold(0xFF, |b, &c| b << 1 | self.get(c) as u8);
        let mut data: Vec<u8> = if bits {
            cells.chunks(8).map(pack).collect()
        } else {
            cells.iter().flat_map(|&cell| self.get(cell).to_be_bytes()).collect()
        };
        data.insert(0, data.len() as u8);
        data
    }

    fn reply(&mut self, header: [u8; 7], pdu: &[u8]) -> Option<Vec<u8>> {
        let (function, data) = match self.serve(pdu) {
            Ok(data) => (pdu[0], data),
            Err(code) => (pdu[0] | 0x80, vec![code]),
        };
        let mut frame = [&header[..], &[function], &data].concat();
        frame[5] = data.len() as u8 + 2;
        self.tamper.unwrap_or(Some)(frame)
    }
}

/// Stops with the test's runtime.
pub(crate) struct Server(Arc<Mutex<Plc>>);

impl Server {
    pub(crate) async fn open(
        plc: Plc,
        settings: &[(&str, &str)],
        wires: Vec<Wire>,
    ) -> (Self, Box<dyn Device>) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let config = crate::config(listener.local_addr().unwrap().port(), settings, wires);
        let device = configure(&config).unwrap().connect().await.unwrap();
        let plc = Arc::new(Mutex::new(plc));
        tokio::spawn(talk(listener.accept().await.unwrap().0, plc.clone()));
        (Self(plc), device)
    }

    /// Serves any number of connections while the driver looks for mistakes.
    pub(crate) async fn diagnose(plc: Plc, settings: &[(&str, &str)], wires: Vec<Wire>) -> String {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let config = crate::config(listener.local_addr().unwrap().port(), settings, wires);
        let server = Self(Arc::new(Mutex::new(plc)));
        let plc = server.0.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                talk(stream, plc.clone()).await;
            }
        });
        let findings = configure(&config).unwrap().diagnose().await;
        assert_eq!(server.plc().written, []);
        findings.join("\n")
    }

    pub(crate) fn plc(&self) -> MutexGuard<'_, Plc> {
        self.0.lock().unwrap()
    }

    /// The requests since the last call.
    pub(crate) fn requests(&self) -> Vec<(u8, u16, u16)> {
        std::mem::take(&mut self.plc().requests)
    }
}

async fn talk(mut stream: TcpStream, plc: Arc<Mutex<Plc>>) -> Option<()> {
    loop {
        let mut header = [0; 7];
        stream.read_exact(&mut header).await.ok()?;
        let mut pdu = vec![0; usize::from(header[5]) - 1];
        stream.read_exact(&mut pdu).await.ok()?;
        let reply = plc.lock().unwrap().reply(header, &pdu)?;
        stream.write_all(&reply).await.ok()?;
    }
}
