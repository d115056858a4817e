//! Reads each device's signals and times its answers. Has no way to write.

use std::time::Duration;

use adapters::{Device, Direction, Point, Setting, Typed, Value};
use oracle::Oracle;
use serde::Serialize;
use signals::harness::{Control, Mode};
use text::progress::spoken;
use text::{Error, Result};
use tokio::time::Instant;

use super::Report;
use super::remedies::{Search, amended};
use crate::file::{BenchFile, DeviceEntry, Mapping, Placed};
use crate::wiring::{Signal, Wire, Wired, beside, configure};
use crate::{Incident, Trouble};

/// Settings that would do harm if they were found by chance.
const CAUTIONS: [(&str, &str); 2] = [
    ("unit", "behind a gateway, first check that this unit is the device you mean"),
    (
        "read-back-offset",
        "first check in its manual that it shows its outputs that much higher; if it shows them \
         where they are written, give `read-back-offset: 0`",
    ),
];
const ROUND_TRIPS: usize = 9;
/// How long a control signal is watched, where the PLC scans often enough for that.
const WATCH: Duration = Duration::from_millis(300);

#[derive(Debug, Serialize)]
pub struct DeviceState {
    pub name: String,
    pub description: String,
    /// The median time to read one signal.
    pub round_trip_seconds: Option<f64>,
    pub signals: Vec<SignalState>,
    /// What the protocol's adapter makes of the device.
    pub findings: Vec<String>,
    /// The lines that its entry in the bench file lacks.
    pub settings: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct SignalState {
    pub name: String,
    pub place: String,
    pub invert: bool,
    /// `input`, `output` or `control`, where that is known.
    pub role: Option<&'static str>,
    pub value: Option<Value>,
    /// Why no attempt was made to read it.
    pub skipped: Option<&'static str>,
}

pub(super) async fn survey(file: &BenchFile, oracle: Option<&dyn Oracle>) -> Result<Report> {
    let surveyors = file.devices.iter().map(|entry| Surveyor { file, entry, oracle });
    // The whole file is checked before any device is opened. Holding the drivers also keeps each
    // serial port open throughout.
    let checked: Vec<_> = surveyors
        .map(|surveyor| Ok((surveyor.wire(&surveyor.used())?, surveyor)))
        .collect::<Result<_>>()?;
    let mut report = Report::default();
    for (wired, surveyor) in &checked {
        report.notes.extend(wired.driver.warnings());
        let state = surveyor.survey_and_mend(wired.driver.describe(), &mut report).await?;
        report.devices.push(state);
    }
    check_fingerprint(oracle, &mut report);
    Ok(report)
}

#[derive(Clone, Copy)]
struct Surveyor<'f> {
    file: &'f BenchFile,
    entry: &'f DeviceEntry,
    oracle: Option<&'f dyn Oracle>,
}

/// An open device, and the signals that it was opened for.
struct Reader<'f> {
    name: &'f str,
    device: Box<dyn Device>,
    wires: Vec<Wire>,
}

impl Reader<'_> {
    async fn read(&mut self) -> Result<Vec<Value>, Incident> {
        let points: Vec<Point> = self.wires.iter().flat_map(Wire::points).collect();
        let values = self
            .device
            .read_typed(&points)
            .await
            .map_err(|error| Incident::on_device(self.name, error))?;
        let value = |(wire, values): (&Wire, &[Typed])| {
            wire.coding.as_ref().map_or(values[0].value(), |coding| coding.decode(values).into())
        };
        Ok(beside(&self.wires, &values).map(value).collect())
    }
}

impl Surveyor<'_> {
    fn signal(&self, mapping: &Mapping) -> Option<Signal> {
        mapping.control.map(Signal::Control).or_else(|| {
            let (oracle, name) = (self.oracle?, &mapping.name.text);
            let input = oracle.inputs.find(name).map(Signal::Input);
            input.or(oracle.outputs.find(name).map(Signal::Output))
        })
    }

    /// The numbers of the signals that a campaign may use.
    fn used(&self) -> Vec<usize> {
        let is_used = |&number: &usize| {
            self.oracle.is_none() || self.signal(&self.entry.signals[number]).is_some()
        };
        (0..self.entry.signals.len()).filter(is_used).collect()
    }

    fn skipped(&self, mapping: &Mapping) -> Option<&'static str> {
        let direction_matters = !self.entry.read_back || self.entry.capabilities().reading_releases;
        match self.signal(mapping).map(Signal::direction) {
            None if self.oracle.is_some() => Some("not in the specification"),
            None if direction_matters => Some("needs `--spec` on this device"),
            Some(Direction::Write) if !self.entry.read_back => Some("`read-back` is false"),
            _ => None,
        }
    }

    /// A driver for some of the signals, in rising order. One of unknown role is read as an output.
    fn wire(&self, numbers: &[usize]) -> Result<Wired> {
        let signals = numbers.iter().map(|&number| self.entry.signals[number].clone()).collect();
        let part = DeviceEntry { signals, ..self.entry.clone() };
        configure(self.file, &part, self.oracle.map(|oracle| &**oracle), &|mapping| {
            self.signal(mapping).or(Some(Signal::Output(0)))
        })
    }

    /// Opens the device for some of the signals, does `work`, and closes it whatever came of that.
    async fn visit<T>(
        &self,
        numbers: &[usize],
        work: impl AsyncFnOnce(&mut Reader<'_>) -> Result<T, Incident>,
    ) -> Result<T, Incident> {
        let name = &self.entry.name.text;
        let wired =
            self.wire(numbers).map_err(|error| Incident { trouble: Trouble::Refused, error })?;
        let device = wired.driver.connect().await.map_err(|e| Incident::on_device(name, e))?;
        let mut reader = Reader { name, device, wires: wired.wires };
        let result = work(&mut reader).await;
        for error in reader.device.take_mended() {
            tracing::warn!("device `{name}`: {}; {}", error.message, error.help);
        }
        reader.device.close().await;
        result
    }

    async fn read(&self, numbers: &[usize]) -> Result<Vec<Value>, Incident> {
        self.visit(numbers, async |reader| match numbers {
            [] => Ok(Vec::new()),
            _ => reader.read().await,
        })
        .await
    }

    /// The numbers of the signals that can be read.
    fn wanted(&self) -> Vec<usize> {
        let signals = self.entry.signals.iter().enumerate();
        signals.filter(|found| self.skipped(found.1).is_none()).map(|found| found.0).collect()
    }

    /// Surveys the device with whatever settings it turns out to need.
    async fn survey_and_mend(
        &self,
        description: String,
        report: &mut Report,
    ) -> Result<DeviceState> {
        let (problems, notes) = (report.problems.len(), report.notes.len());
        let mut state = self.survey(description.clone(), report).await?;
        let mut settings: Vec<Setting> = Vec::new();
        // A note tells of a read that failed at first.
        if (problems, notes) != (report.problems.len(), report.notes.len()) {
            let wire = |entry: &DeviceEntry| Surveyor { entry, ..*self }.wire(&self.wanted());
            settings = Search { entry: self.entry, wire: &wire }.run().await;
        }
        let entry = &amended(self.entry, &settings);
        let mended = Surveyor { entry, ..*self };
        if let Ok(wired) = mended.wire(&self.used()) {
            if !settings.is_empty() {
                report.problems.truncate(problems);
                report.notes.truncate(notes);
                let findings = state.findings;
                state = mended.survey(description, report).await?;
                state.findings.splice(..0, findings);
                state.findings.dedup();
            }
            if state.signals.iter().any(|signal| signal.value.is_some()) || self.wanted().is_empty()
            {
                settings.extend(wired.driver.advise().await);
            }
        }
        settings.extend(self.unswap(&mut state));
        state.settings = settings.iter().map(|(key, value)| format!("{key}: {value}")).collect();
        if !settings.is_empty() {
            let message = format!("device `{}` needs other settings", state.name);
            let lines: String = state.settings.iter().map(|line| format!("\n  {line}")).collect();
            let help = format!("give it these lines, in place of any with the same key:{lines}");
            let place = self.file.source.excerpt(&self.entry.name.span);
            let cautions = CAUTIONS.iter().filter(|it| settings.iter().any(|line| line.0 == it.0));
            let error = Error::bench(message).at(place).help(help);
            report.problems.push(cautions.fold(error, |error, caution| error.help(caution.1)));
        }
        Ok(state)
    }

    /// The byte order, where the fingerprint is right but for that.
    fn unswap(&self, state: &mut DeviceState) -> Option<Setting> {
        let expected = self.oracle?.fingerprint();
        let shown = state.signals.iter_mut().find(|it| it.name == Control::Fingerprint.word())?;
        let can_swap = self.entry.capabilities().byte_order;
        let value =
            shown.value.as_mut().filter(|_| can_swap && expected != expected.swap_bytes())?;
        (*value == Value::from(expected.swap_bytes())).then(|| {
            *value = expected.into();
            let is_set = |(key, value): &(Placed, Placed)| {
                key.text == "byte-order" && value.text.eq_ignore_ascii_case("swapped")
            };
            let is_set = self.entry.settings.iter().any(is_set);
            ("byte-order", if is_set { "normal" } else { "swapped" }.to_owned())
        })
    }

    async fn survey(&self, description: String, report: &mut Report) -> Result<DeviceState> {
        let mut signals: Vec<_> = self.entry.signals.iter().map(|one| self.unread(one)).collect();
        let wanted = self.wanted();
        let (mut round_trip_seconds, mut findings) = (None, Vec::new());
        if !self.used().is_empty() {
            self.read_all(&wanted, &mut signals, report).await;
            match self.measure(&signals, report).await {
                Ok(time) => round_trip_seconds = time,
                Err(incident) => report.problems.push(incident.error),
            }
            findings = self.wire(&wanted)?.driver.diagnose().await;
        }
        let is_told = |finding: &String| {
            let told =
                |problem: &Error| format!("{}; {}", problem.message, problem.help.join("; "));
            report.problems.iter().any(|problem| told(problem).ends_with(finding))
        };
        findings.retain(|finding| !is_told(finding));
        let name = self.entry.name.text.clone();
        Ok(DeviceState {
            name,
            description,
            round_trip_seconds,
            signals,
            findings,
            settings: Vec::new(),
        })
    }

    fn unread(&self, mapping: &Mapping) -> SignalState {
        SignalState {
            name: mapping.control.map_or(&*mapping.name.text, |control| control.word()).to_owned(),
            place: mapping.at.text.clone(),
            invert: mapping.invert,
            role: self.signal(mapping).map(|signal| match signal {
                Signal::Input(_) => "input",
                Signal::Output(_) => "output",
                Signal::Control(_) | Signal::Buffer(..) => "control",
            }),
            value: None,
            skipped: self.skipped(mapping),
        }
    }

    /// Halves what cannot be read, until each bad place stands alone.
    async fn read_all(&self, wanted: &[usize], signals: &mut [SignalState], report: &mut Report) {
        let (mut parts, mut passing) = (vec![wanted], None);
        let problems_before = report.problems.len();
        while let Some(part) = parts.pop() {
            match self.read(part).await {
                Ok(values) => part.iter().zip(values).for_each(|(&number, value)| {
                    let signal = &mut signals[number];
                    signal.value = Some(if signal.invert { (value == 0).into() } else { value });
                }),
                Err(incident) if part.len() == 1 => {
                    let place = &self.entry.signals[part[0]].at.span;
                    report.problems.push(incident.error.at(self.file.source.excerpt(place)));
                }
                Err(incident) if self.is_out(wanted, signals, &incident).await => {
                    return report.problems.push(incident.error);
                }
                Err(incident) => {
                    let (first, second) = part.split_at(part.len() / 2);
                    parts.extend([second, first]);
                    passing = Some(incident.error.message);
                }
            }
        }
        if let Some(message) = passing.filter(|_| report.problems.len() == problems_before) {
            report.notes.push(format!("{message}; read in parts, every signal answered"));
        }
    }

    /// Whether the whole device is to blame. Halving would then wait, or fail to log in, once for
    /// each signal.
    async fn is_out(&self, wanted: &[usize], signals: &[SignalState], incident: &Incident) -> bool {
        let Some((first, last)) = wanted.first().zip(wanted.last()) else { return true };
        if incident.trouble == Trouble::Refused {
            return self.read(&[]).await.is_err();
        }
        match signals.iter().position(|signal| signal.value.is_some()) {
            Some(answered) => self.read(&[answered]).await.is_err(),
            None => self.read(&[*first]).await.is_err() && self.read(&[*last]).await.is_err(),
        }
    }

    /// Watches the control signals for signs of life, and gives the round-trip time.
    async fn measure(
        &self,
        signals: &[SignalState],
        report: &mut Report,
    ) -> Result<Option<f64>, Incident> {
        let readable = |control: Control| {
            signals
                .iter()
                .position(|signal| signal.name == control.word() && signal.value.is_some())
        };
        let sync = &self.file.sync;
        let limit = spoken(sync.timeout.as_secs_f64());
        if let Some(scans) = readable(Control::Scans) {
            report.scan_seconds =
                self.visit(&[scans], async |reader| scan_time(reader, sync.timeout).await).await?;
            if report.scan_seconds.is_none() && sync.mode == Mode::Heartbeat {
                report.problems.push(
                    Error::bench(format!("`bench.scans` stood still for {limit}"))
                        .help("check that the PLC is in RUN and counts its scans at that place"),
                );
            }
        }
        if let Some((request, ack)) = readable(Control::Request).zip(readable(Control::Ack))
            && sync.mode == Mode::Handshake
        {
            let both = [request.min(ack), request.max(ack)];
            if self
                .visit(&both, async |reader| stays_unanswered(reader, sync.timeout).await)
                .await?
            {
                report.problems.push(
                    Error::bench(format!(
                        "`bench.ack` has not followed `bench.request` in {limit}"
                    ))
                    .help("check that the PLC is in RUN with the harness, and both places"),
                );
            }
        }
        match signals.iter().position(|signal| signal.value.is_some()) {
            Some(any) => self.visit(&[any], round_trip).await.map(Some),
            None => Ok(None),
        }
    }
}

async fn round_trip(reader: &mut Reader<'_>) -> Result<f64, Incident> {
    let mut times = [Duration::ZERO; ROUND_TRIPS];
    for time in &mut times {
        let began = Instant::now();
        reader.read().await?;
        *time = began.elapsed();
    }
    times.sort_unstable();
    Ok(times[ROUND_TRIPS / 2].as_secs_f64())
}

/// The mean time of a scan, from one change of the counter to a later one.
async fn scan_time(reader: &mut Reader<'_>, timeout: Duration) -> Result<Option<f64>, Incident> {
    let (mut count, mut moved) = (reader.read().await?[0] as u16, Instant::now());
    let (mut began, mut scans) = (None, 0_u32);
    loop {
        // Taken before the read, so that a host that stalls still gives the PLC its last chance.
        let waited = moved.elapsed();
        let next = reader.read().await?[0] as u16;
        if next != count {
            scans += if began.is_some() { next.wrapping_sub(count).into() } else { 0 };
            (count, moved) = (next, Instant::now());
            let watched = moved - *began.get_or_insert(moved);
            if watched > WATCH {
                return Ok(Some((watched / scans).as_secs_f64()));
            }
        } else if waited > timeout {
            return Ok(None);
        }
        tokio::time::sleep(waited / 16).await;
    }
}

/// Whether the request and the ack differ and both stand still. Under a campaign they move.
async fn stays_unanswered(reader: &mut Reader<'_>, timeout: Duration) -> Result<bool, Incident> {
    let (first, began) = (reader.read().await?, Instant::now());
    if first[0] == first[1] {
        return Ok(false);
    }
    while reader.read().await? == first {
        let waited = began.elapsed();
        if waited > timeout {
            return Ok(true);
        }
        tokio::time::sleep(waited / 16).await;
    }
    Ok(false)
}

fn check_fingerprint(oracle: Option<&dyn Oracle>, report: &mut Report) {
    let mut signals = report.devices.iter().flat_map(|device| &device.signals);
    let shown = signals.find(|signal| signal.name == Control::Fingerprint.word());
    let Some(found) = shown.and_then(|signal| signal.value) else { return };
    let problem = match oracle.map(|oracle| Value::from(oracle.fingerprint())) {
        _ if found == 0 => Error::bench("`bench.fingerprint` is 0, which no harness shows")
            .help("check that the PLC is in RUN with a generated harness, and that signal's place"),
        Some(expected) if found != expected => Error::bench(format!(
            "the PLC shows fingerprint {found}, but this specification's is {expected}"
        ))
        .help("load the program that was generated from this specification"),
        Some(_) => return report.notes.push("the fingerprint is this specification's".to_owned()),
        None => return,
    };
    report.problems.push(problem);
}
