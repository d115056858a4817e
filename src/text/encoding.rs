//! Tells a file's encoding, and decodes it.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};
use std::path::Path;
use std::sync::OnceLock;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::{Error, Result};

/// How much of a file decides its encoding.
const SNIFFED_BYTES: u64 = 16 << 20;

pub type CodePage = &'static Encoding;

static PREFERRED: OnceLock<CodePage> = OnceLock::new();

/// By its name or by Windows' number for it. An error says what to write.
pub fn code_page(name: &str) -> Result<CodePage, String> {
    let lower = name.trim().to_lowercase();
    let number = lower.trim_start_matches("windows-").trim_start_matches("cp");
    let east_asian = [("932", "shift_jis"), ("936", "gbk"), ("949", "euc-kr"), ("950", "big5")];
    let known = east_asian.iter().find(|page| page.0 == number).map_or(name, |page| page.1);
    [known, &format!("windows-{number}"), number]
        .into_iter()
        .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()))
        .filter(|found| found.is_ascii_compatible())
        .ok_or_else(|| {
            "give a code page such as 1250, 1251, 932 or 936; UTF-16 needs no option".into()
        })
}

/// From now on, files that are no Unicode are read in this code page.
pub fn prefer_code_page(page: CodePage) {
    _ = PREFERRED.set(page);
}

/// The code page in an XML declaration.
fn declared(head: &[u8]) -> Option<CodePage> {
    let start = String::from_utf8_lossy(&head[..head.len().min(200)]);
    let declaration = start.trim_start().strip_prefix("<?xml")?.split("?>").next()?;
    let name = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    code_page(name).ok().filter(|&page| page != UTF_8)
}

/// Opens a text file of any size as a stream of UTF-8.
pub fn open_decoded(path: &Path) -> Result<impl BufRead + Send + use<>> {
    let unreadable = |cause| Error::file("read", path, &cause);
    let mut file = File::open(path).map_err(unreadable)?;
    let mut head = Vec::new();
    (&mut file).take(SNIFFED_BYTES).read_to_end(&mut head).map_err(unreadable)?;
    let encoding = encoding_of(path, &head)?;
    // A pipe cannot be rewound, so what was sniffed of it is kept.
    if file.rewind().is_ok() {
        head = Vec::new();
    }
    let bytes = std::io::Cursor::new(head).chain(file);
    let mut decoder = DecodeReaderBytesBuilder::new();
    Ok(BufReader::new(decoder.encoding(Some(encoding)).strip_bom(true).build(bytes)))
}

fn encoding_of(path: &Path, head: &[u8]) -> Result<&'static Encoding> {
    let not_text = |what: &str| {
        Error::input(format!("{} is {what}", path.display()))
            .help("save it as plain text in UTF-8 (from a spreadsheet: as CSV)")
    };
    if head.starts_with(&[0xFF, 0xFE, 0, 0]) || head.starts_with(&[0, 0, 0xFE, 0xFF]) {
        return Err(not_text("in UTF-32"));
    }
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return Ok(encoding);
    }
    if head.contains(&0) {
        let zeros = |from| head.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
        return match (zeros(0), zeros(1)) {
            (even, odd) if odd > head.len() / 8 && even < odd / 8 + 1 => Ok(UTF_16LE),
            (even, odd) if even > head.len() / 8 && odd < even / 8 + 1 => Ok(UTF_16BE),
            _ => Err(not_text("not a text file")),
        };
    }
    match std::str::from_utf8(head) {
        Err(bad) if bad.error_len().is_some() || (head.len() as u64) < SNIFFED_BYTES => {
            if let Some(page) = PREFERRED.get().copied().or_else(|| declared(head)) {
                return Ok(page);
            }
            let line = head[..bad.valid_up_to()].split(|&byte| byte == b'\n').count();
            tracing::warn!(
                "{}:{line} is not UTF-8, so the file is read as Windows-1252; \
                 if names look wrong, give its code page with `--encoding`, or save it as UTF-8",
                path.display()
            );
            Ok(WINDOWS_1252)
        }
        _ => Ok(UTF_8),
    }
}
