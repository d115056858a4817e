//! Tells a file's format by what it holds, since a campaign keeps it under another name.

use std::path::Path;

use iec::Dialect;
use text::{Error, Result, Source};

const FROM_TIA: &str = "in TIA Portal, choose \"Generate source from blocks\" for SCL blocks; LAD, FBD and GRAPH cannot be loaded, so test those on the PLC or PLCSIM through a bench";
const FROM_CODESYS: &str = "in CODESYS, choose Project, Export PLCopenXML";

/// Endings of files that only their own tool reads, what they are, and what to do.
const CLOSED: [(&str, &str, &str); 5] = [
    ("acd l5k", "a Studio 5000 project", "save it as L5X"),
    ("rss rsp", "an RSLogix 500 or 5 project", "migrate it to Studio 5000, and save it as L5X"),
    ("project projectarchive pro library export", "a CODESYS project", FROM_CODESYS),
    (
        "ap13 ap14 ap15 ap16 ap17 ap18 ap19 ap20 zap13 zap14 zap15 zap16 zap17 zap18 zap19 zap20 s7p",
        "a TIA Portal or STEP 7 project",
        FROM_TIA,
    ),
    (
        "tsproj plcproj tszip tpzip sln",
        "a TwinCAT project's index or archive",
        "give the folder that holds its .TcPOU files",
    ),
];

#[derive(Clone, Copy)]
pub(crate) enum Format {
    Text(Option<Dialect>),
    PlcOpen(Dialect),
    TwinCat,
    Logix,
}

impl Format {
    pub(crate) fn check_ending(path: &Path) -> Result<()> {
        let ending = path.extension().unwrap_or_default();
        match CLOSED.iter().find(|kind| kind.0.split(' ').any(|it| ending.eq_ignore_ascii_case(it)))
        {
            Some((_, what, help)) => {
                Err(Error::input(format!("{} is {what}, which cannot be loaded", path.display()))
                    .help(*help))
            }
            None => Ok(()),
        }
    }

    pub(crate) fn is_simatic_code(file: &Source) -> bool {
        ["<SW.Blocks.", "<SW.Types."].iter().any(|mark| file.text.contains(mark))
    }

    pub(crate) fn of(file: &Source) -> Result<Self> {
        let text = file.text.trim_start();
        if !text.starts_with('<') {
            return Ok(Self::Text(crate::structured_text::dialect(text)));
        }
        let root = text.split('<').find(|tag| tag.starts_with(char::is_alphabetic)).unwrap_or("");
        let root =
            root.split([' ', '>', '\n', '\t', '/']).next().and_then(|tag| tag.rsplit(':').next());
        let product = text
            .split_once("productName=")
            .map_or("", |found| found.1.split('>').next().unwrap_or(""));
        let refuse = |what: &str| Error::input(format!("{} is {what}", file.path.display()));
        Ok(match root.unwrap_or("") {
            "project" if product.contains("TwinCAT") => Self::PlcOpen(Dialect::TwinCat),
            "project" if product.contains("CODESYS") || text.contains("3s-software.com") => {
                Self::PlcOpen(Dialect::Codesys)
            }
            "project" if text.contains("plcopen.org") => Self::PlcOpen(Dialect::OpenPlc),
            "TcPlcObject" => Self::TwinCat,
            "RSLogix5000Content" => Self::Logix,
            _ if Self::is_simatic_code(file) => {
                return Err(refuse("SimaticML, which cannot be loaded").help(FROM_TIA));
            }
            _ => {
                return Err(refuse("XML, but no program that can be loaded")
                    .help("give PLCopen XML, L5X, or TwinCAT's .TcPOU files"));
            }
        })
    }

    pub(crate) fn dialect(self) -> Option<Dialect> {
        match self {
            Self::Text(dialect) => dialect,
            Self::PlcOpen(dialect) => Some(dialect),
            Self::TwinCat => Some(Dialect::TwinCat),
            Self::Logix => Some(Dialect::Rockwell),
        }
    }
}
