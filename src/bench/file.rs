//! Reads a bench file. What it says is checked against a specification in [`super::wiring`].

use std::path::{Path, PathBuf};
use std::time::Duration;

use signals::harness::{Control, Mode};
use text::names::{fold, suggest};
use text::yaml::{self, Node, key_form};
use text::{Error, Result, Source, Span};

use crate::Tolerance;
use crate::analog::{self, Analog};
use crate::command::ResetCommand;

const VERSION: u64 = 1;
#[derive(Debug, Clone)]
pub struct Sync {
    pub mode: Mode,
    pub scans: Option<usize>,
    /// How long a change takes to reach the PLC, and the PLC's answer to come back.
    pub settle: Duration,
    /// How long outputs must hold still.
    pub hold: Duration,
    /// Under `handshake`: how long after the ack a gateway's cache surely has the outputs.
    pub after_ack: Duration,
    /// The longest wait for the PLC to scan, or for its outputs to hold still.
    pub timeout: Duration,
    /// Inputs that are written together reach the logic in the same scan.
    pub atomic: bool,
    /// For timers in real time.
    pub tolerance: Option<Tolerance>,
    /// For `burst`: the vectors in a buffer, and the most calls of the logic in one scan.
    pub buffer: Option<usize>,
    pub calls: Option<usize>,
    pub span: Span,
}

impl Sync {
    pub fn races(&self) -> bool {
        self.mode.runs_freely() && !self.atomic
    }
}

/// Text from the file, and its place there.
#[derive(Debug, Clone)]
pub struct Placed {
    pub text: String,
    pub span: Span,
}

impl Placed {
    fn read(node: &Node<'_>) -> Result<Self> {
        Ok(Self { text: node.text()?.to_owned(), span: node.span.clone() })
    }
}

#[derive(Debug, Clone)]
pub struct Mapping {
    pub name: Placed,
    pub control: Option<Control>,
    pub at: Placed,
    pub invert: bool,
    pub(crate) analog: Analog,
}

#[derive(Debug, Clone)]
pub struct DeviceEntry {
    pub name: Placed,
    pub protocol: Placed,
    /// What the protocol's adapter reads: keys and values.
    pub settings: Vec<(Placed, Placed)>,
    pub signals: Vec<Mapping>,
    /// What is written to the device can be read back.
    pub read_back: bool,
}

impl DeviceEntry {
    pub(crate) fn capabilities(&self) -> adapters::Capabilities {
        adapters::capabilities(&self.protocol.text)
    }
}

#[derive(Debug, Clone)]
pub struct BenchFile {
    pub source: Source,
    /// What messages call the bench, and where its relative paths start.
    pub name: String,
    pub folder: PathBuf,
    pub sync: Sync,
    pub devices: Vec<DeviceEntry>,
    pub reset: Option<ResetCommand>,
    /// The inputs whose safe value is not the one at rest.
    pub safe: Vec<(Placed, i32)>,
    /// The user vouches for every wire, so what looks like a wrong one is the program's fault.
    pub wiring_checked: bool,
}

impl BenchFile {
    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(&Source::read(path)?)
    }

    pub fn parse(source: &Source) -> Result<Self> {
        Self::parse_in(source, source.folder())
    }

    pub fn parse_in(source: &Source, folder: &Path) -> Result<Self> {
        let root = yaml::parse(source)?;
        root.check_version("version", VERSION)?;
        if root.get("machines").is_some() {
            let error = root.error("this is a specification, not a bench file");
            return Err(error.help("`scanbench codegen` writes a bench file to start from"));
        }
        root.keys(
            "a bench file",
            &["version", "sync", "devices", "reset", "safe", "wiring-checked"],
        )?;
        let listed = root.require("devices", "devices: {plc: {protocol: modbus-tcp, ...}}")?;
        let devices: Vec<_> =
            listed.entries()?.iter().map(|(key, body)| device(key, body)).collect::<Result<_>>()?;
        if devices.is_empty() {
            return Err(listed.error("there is no device").help("list one under `devices:`"));
        }
        let sync = sync(root.require("sync", "sync: {mode: handshake}")?)?;
        let folder = std::path::absolute(folder.join(".")).unwrap_or_default();
        let reset = root.optional("reset", |node| ResetCommand::read(node, folder.clone()))?;
        let safe = root.optional("safe", Node::entries)?.unwrap_or_default().iter();
        let safe = safe
            .map(|(name, value)| {
                Ok((
                    Placed::read(name)?,
                    value.integer().or_else(|_| value.boolean().map(i32::from))?,
                ))
            })
            .collect::<Result<_>>()?;
        let file = Self {
            source: source.clone(),
            name: source.path.display().to_string(),
            folder,
            sync,
            devices,
            reset,
            safe,
            wiring_checked: root.optional("wiring-checked", Node::boolean)?.unwrap_or(false),
        };
        file.check_mapped_once()?;
        Ok(file)
    }

    pub(crate) fn mappings(&self) -> impl Iterator<Item = &Mapping> {
        self.devices.iter().flat_map(|device| &device.signals)
    }

    pub fn maps(&self, control: Control) -> bool {
        self.mappings().any(|mapping| mapping.control == Some(control))
    }

    /// A burst carries the reset among its vectors.
    pub(crate) fn has_reset_signal(&self) -> bool {
        self.maps(Control::Reset) || self.sync.mode == Mode::Burst
    }

    /// Whether timers run on the PLC's own clock. If not, it is told how much time has passed.
    pub fn keeps_real_time(&self) -> bool {
        self.sync.mode.runs_freely()
            || self.sync.mode == Mode::Handshake && !self.maps(Control::Elapsed)
    }

    /// A guess at how long a step takes, on a PLC with this scan period.
    pub fn step_time(&self, settling: usize, period: Duration) -> Duration {
        let Sync { mode, scans, settle, hold, after_ack, .. } = self.sync;
        let period = period.max(Duration::from_millis(1));
        match mode {
            Mode::Timed => settle + hold + period,
            Mode::Heartbeat => settle + period * (scans.unwrap_or(settling + 1) as u32 + 2),
            Mode::Handshake | Mode::Burst => {
                (settle * 2 + after_ack + period * 2) * scans.unwrap_or(1) as u32
            }
        }
    }

    pub fn can_reset(&self) -> bool {
        self.has_reset_signal() || self.reset.is_some()
    }

    pub fn error(&self, span: &Span, message: impl Into<String>) -> Error {
        self.source.error(span, message)
    }

    fn check_mapped_once(&self) -> Result<()> {
        let mut seen = rustc_hash::FxHashMap::default();
        for Mapping { name, .. } in self.mappings() {
            if let Some(earlier) = seen.insert(fold(&name.text), name.span.start) {
                let help = format!(
                    "it is already mapped in line {}; remove one",
                    self.source.line_of(earlier)
                );
                return Err(self
                    .error(&name.span, format!("duplicate `{}`", name.text))
                    .help(help));
            }
        }
        Ok(())
    }
}

fn sync(node: &Node<'_>) -> Result<Sync> {
    node.keys(
        "`sync`",
        &["mode", "scans", "settle", "hold", "timeout", "atomic", "buffer", "calls", "tolerance"],
    )?;
    let named = node.require("mode", "mode: handshake")?;
    let mode = named.choice("mode", &Mode::WORDS)?;
    if let Some(scans) = node.get("scans").filter(|_| mode == Mode::Timed) {
        return Err(scans.error("`timed` counts no scans").help("give a time under `settle`"));
    }
    if let Some(key) = node.get("buffer").or(node.get("calls")).filter(|_| mode != Mode::Burst) {
        return Err(key
            .error("only `burst` has a buffer")
            .help("remove this, or use `mode: burst`"));
    }
    let size = |key: &str| node.optional(key, |size| Ok(size.number(1..=1020)? as usize));
    let time = |key: &str, default: Duration| {
        Ok::<_, Error>(node.optional(key, Node::duration)?.unwrap_or(default))
    };
    let settle = time("settle", Duration::from_millis(if mode == Mode::Timed { 30 } else { 0 }))?;
    Ok(Sync {
        mode,
        scans: node.optional("scans", |scans| Ok(scans.number(1..=10_000)? as usize))?,
        settle,
        hold: time(
            "hold",
            if mode == Mode::Timed { settle / 2 } else { Duration::from_millis(15) },
        )?,
        after_ack: if mode == Mode::Handshake {
            time("hold", Duration::ZERO)?
        } else {
            Duration::ZERO
        },
        timeout: time("timeout", Duration::from_secs(2))?,
        atomic: node.optional("atomic", Node::boolean)?.unwrap_or(false),
        tolerance: node.optional("tolerance", Tolerance::read)?,
        buffer: size("buffer")?,
        calls: size("calls")?,
        span: named.span.clone(),
    })
}

fn device(key: &Node<'_>, body: &Node<'_>) -> Result<DeviceEntry> {
    let mut settings = Vec::new();
    for (key, value) in body.entries()? {
        let name = key_form(key.text()?);
        if ["protocol", "signals", "read-back"].contains(&name.as_str()) {
            continue;
        }
        if value.is_map() || strsim::osa_distance(&name, "protocol") <= 2 {
            let error = key.error(format!("unknown key `{}` in a device", key.text()?));
            return Err(error.help(suggest(&name, ["protocol", "signals"])));
        }
        let parts: Vec<&str> = value.items().iter().map(Node::text).collect::<Result<_>>()?;
        let value = Placed { text: parts.join(", "), span: value.span.clone() };
        settings.push((Placed { text: name, span: key.span.clone() }, value));
    }
    let signals = body.require("signals", "signals: {start: coil 0}")?.entries()?;
    Ok(DeviceEntry {
        name: Placed::read(key)?,
        protocol: Placed::read(body.require("protocol", "protocol: modbus-tcp")?)?,
        settings,
        read_back: body.optional("read-back", Node::boolean)?.unwrap_or(true),
        signals: signals.iter().map(|(key, place)| mapping(key, place)).collect::<Result<_>>()?,
    })
}

fn mapping(key: &Node<'_>, place: &Node<'_>) -> Result<Mapping> {
    let name = Placed::read(key)?;
    let is_control = fold(&name.text).starts_with("bench.");
    let control = is_control.then(|| key.choice("control signal", &Control::WORDS)).transpose()?;
    let analog = Analog::read(place)?;
    if !place.is_map() {
        return Ok(Mapping { name, control, at: Placed::read(place)?, invert: false, analog });
    }
    place.keys("a signal", &[&["at", "invert"][..], &analog::KEYS].concat())?;
    let invert = place.optional("invert", Node::boolean)?.unwrap_or(false);
    if invert && control.is_some_and(|control| control != Control::Reset) {
        let error = key.error(format!("`{}` is a number and cannot be inverted", name.text));
        return Err(error.help("remove `invert`"));
    }
    Ok(Mapping {
        name,
        control,
        at: Placed::read(place.require("at", "at: coil 0")?)?,
        invert,
        analog,
    })
}
