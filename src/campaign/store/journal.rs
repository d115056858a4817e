//! The journal: records appended one to a line, each behind its checksum.
//!
//! A crash can only damage the end, and whatever comes before the first bad line is a true
//! account of an earlier moment. So reading stops there, and `resume` does the rest again.

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use sha2::{Digest, Sha256};
use text::{Error, Result, hex};

use crate::record::{Progress, Record};

const JOURNAL: &str = "journal.log";
/// Held for as long as a campaign runs. It also keeps some space free for a last word on a full disk.
pub(super) const LOCK: &str = "journal.lock";
const RESERVE: usize = 64 << 10;
const HEADER: &str = "scanbench-journal 1\n";
/// Past this much growth, neighbouring progress records are merged into about so many.
const GROWTH: u64 = 4 << 20;
const KEPT_PROGRESS: u64 = 2000;

fn line(record: &Record) -> String {
    let json = serde_json::to_string(record).unwrap_or_default();
    format!("{} {json}\n", hex(&Sha256::digest(&json)[..4]))
}

fn parse(line: &[u8]) -> Option<Record> {
    let (sum, json) = std::str::from_utf8(line)
        .ok()?
        .strip_suffix('\n')?
        .trim_end_matches('\r')
        .split_once(' ')?;
    (hex(&Sha256::digest(json)[..4]) == sum).then(|| serde_json::from_str(json).ok())?
}

/// What a journal holds.
pub struct Contents {
    pub records: Vec<Record>,
    /// The bytes that those take, and what follows them.
    sound: u64,
    damaged: Vec<u8>,
}

pub fn read(folder: &Path) -> Result<Contents> {
    let path = folder.join(JOURNAL);
    let bytes = match std::fs::read(&path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
        other => other.map_err(|cause| Error::file("read", &path, &cause))?,
    };
    let mut lines = bytes.split_inclusive(|&byte| byte == b'\n');
    let (mut records, mut sound) = (Vec::new(), 0);
    match lines.next().filter(|first| first.ends_with(b"\n")) {
        Some(first) if first.trim_ascii_end() == HEADER.trim_end().as_bytes() => {
            sound = first.len();
            for (record, length) in lines.map_while(|line| Some((parse(line)?, line.len()))) {
                records.push(record);
                sound += length;
            }
        }
        Some(first) if first.starts_with(b"scanbench-journal") => {
            return Err(Error::input(format!(
                "{}:1: its format is newer than this scanbench reads",
                path.display()
            ))
            .help("upgrade scanbench"));
        }
        _ => {}
    }
    Ok(Contents { records, sound: sound as u64, damaged: bytes[sound..].to_vec() })
}

pub fn is_running(folder: &Path) -> bool {
    File::open(folder.join(LOCK))
        .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

pub fn check_not_running(folder: &Path) -> Result<()> {
    if is_running(folder) { Err(still_running(folder)) } else { Ok(()) }
}

fn still_running(folder: &Path) -> Error {
    Error::input(format!("the campaign in {} is still running", folder.display()))
        .help("`scanbench report` shows how far it is")
}

pub struct Journal {
    path: PathBuf,
    file: File,
    length: u64,
    compact_at: u64,
    lock: File,
    sealed: bool,
    /// Another thread waits for the disk, so that no scan is missed over it.
    flush: SyncSender<File>,
    flush_failures: Receiver<io::Error>,
}

impl Journal {
    /// Opens a folder's journal for appending, and gives what it holds so far.
    pub fn open(folder: &Path) -> Result<(Self, Vec<Record>)> {
        let path = folder.join(JOURNAL);
        let unwritable = |cause| Error::file("write", &path, &cause);
        let open =
            |path: &Path| File::options().write(true).create(true).truncate(false).open(path);
        let mut lock = open(&folder.join(LOCK)).map_err(unwritable)?;
        // A report that is looking holds the lock for a moment.
        let mut tries = (0..20).map(|tried| {
            std::thread::sleep(std::time::Duration::from_millis(tried));
            lock.try_lock()
        });
        if tries.all(|result| matches!(result, Err(TryLockError::WouldBlock))) {
            return Err(still_running(folder));
        }
        let _ = lock.write_all(&[b' '; RESERVE]);
        let Contents { records, sound, damaged } = read(folder)?;
        if !damaged.is_empty() {
            let aside = folder.join("journal.damaged");
            File::options()
                .append(true)
                .create(true)
                .open(&aside)
                .and_then(|mut file| file.write_all(&damaged))
                .map_err(unwritable)?;
            tracing::warn!(
                "the end of {} is damaged; it is kept in {}, and those steps are done again",
                path.display(),
                aside.display()
            );
        }
        let (flush, wanted) = sync_channel::<File>(1);
        let (failed, flush_failures) = sync_channel(1);
        std::thread::spawn(move || {
            wanted
                .iter()
                .filter_map(|file| file.sync_data().err())
                .for_each(|cause| _ = failed.try_send(cause))
        });
        let file = open(&path).map_err(unwritable)?;
        let mut journal = Self {
            path: path.clone(),
            file,
            length: sound,
            compact_at: sound + GROWTH,
            lock,
            sealed: false,
            flush,
            flush_failures,
        };
        journal
            .cut_back()
            .and_then(|()| if sound == 0 { journal.write(HEADER) } else { Ok(()) })
            .map_err(unwritable)?;
        Ok((journal, records))
    }

    fn cut_back(&mut self) -> io::Result<()> {
        self.file.set_len(self.length)?;
        self.file.seek(SeekFrom::Start(self.length)).map(drop)
    }

    fn write(&mut self, text: &str) -> io::Result<()> {
        self.file.write_all(text.as_bytes()).inspect_err(|_| _ = self.cut_back())?;
        self.length += text.len() as u64;
        Ok(())
    }

    /// Progress reaches the disk soon; anything else has reached it when this returns.
    pub fn append(&mut self, record: &Record) -> Result<()> {
        let mut append = || {
            self.flush_failures.try_recv().map_or(Ok(()), Err)?;
            if self.sealed {
                return Err(io::ErrorKind::StorageFull.into());
            }
            self.write(&line(record))?;
            match record {
                Record::Progress(_) | Record::Incident(_) => {
                    self.file.try_clone().map(|file| _ = self.flush.try_send(file))
                }
                _ => self.file.sync_data(),
            }
        };
        append().map_err(|cause| {
            Error::bench(format!("the journal {} cannot be written: {cause}", self.path.display()))
                .help("free some disk space")
        })
    }

    /// So that the next records may fit on a full disk.
    pub(crate) fn free_reserve(&self) {
        let _ = self.lock.set_len(0);
    }

    /// Takes no more records.
    pub(crate) fn seal(&mut self) {
        self.sealed = true;
    }

    /// Shrinks a journal that has grown long, and gives its new records.
    pub fn compact_if_long(&mut self) -> Option<Vec<Record>> {
        if self.length < self.compact_at {
            return None;
        }
        // If this fails, the journal is still whole; it is tried again after as much growth.
        self.compact_at = self.length + GROWTH;
        let records = merged(read(self.path.parent()?).ok()?.records);
        let text: String =
            std::iter::once(HEADER.to_owned()).chain(records.iter().map(line)).collect();
        let draft = self.path.with_extension("new");
        let mut file = File::create(&draft).ok()?;
        if file
            .write_all(text.as_bytes())
            .and_then(|()| file.sync_all())
            .and_then(|()| std::fs::rename(&draft, &self.path))
            .is_err()
        {
            let _ = std::fs::remove_file(&draft);
            return None;
        }
        (self.file, self.length) = (file, text.len() as u64);
        self.compact_at = self.length + GROWTH;
        Some(records)
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        self.free_reserve();
    }
}

/// Merges each bench's progress over equal stretches of time. Progress only ever moves later in
/// the journal, so none comes before a finding that it passed over.
pub fn merged(records: Vec<Record>) -> Vec<Record> {
    let progress = || {
        records.iter().filter_map(|record| {
            if let Record::Progress(progress) = record { Some(progress) } else { None }
        })
    };
    let benches =
        progress().map(|progress| &progress.bench).collect::<std::collections::BTreeSet<_>>().len()
            as u64;
    let span = progress().map(|progress| progress.at).max().unwrap_or(0)
        - progress().map(|progress| progress.at).min().unwrap_or(0);
    let stretch = span * benches / KEPT_PROGRESS + 1;
    let (mut kept, mut open) = (Vec::new(), BTreeMap::<String, Progress>::new());
    let mut now = 0;
    for record in records {
        let ends_stretch = match &record {
            Record::Progress(progress) => std::mem::replace(&mut now, progress.at / stretch) != now,
            other => matches!(other, Record::Begin { .. } | Record::End(_)),
        };
        if ends_stretch {
            kept.extend(std::mem::take(&mut open).into_values().map(Record::Progress));
        }
        match record {
            Record::Progress(progress) => {
                open.entry(progress.bench.clone()).or_default().absorb(progress)
            }
            other => kept.push(other),
        }
    }
    kept.extend(open.into_values().map(Record::Progress));
    kept
}
