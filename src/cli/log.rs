//! Sends warnings, and with `--verbose` the logs, to standard error.

use std::sync::Mutex;

use rustc_hash::FxHashSet;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::prelude::*;
use tracing_subscriber::registry::LookupSpan;

/// Only our own crates are heard: what a protocol library logs may hold a password.
const OURS: [&str; 8] =
    ["scanbench", "adapters", "analysis", "bench", "campaign", "report", "search", "text"];

pub(super) fn init(verbose: u8) {
    let level = [Level::WARN, Level::DEBUG, Level::TRACE][usize::from(verbose.min(2))];
    let ours = Targets::new().with_targets(OURS.map(|name| (name, level)));
    let format = Lines { began: std::time::Instant::now(), warned: Mutex::default() };
    let layer = tracing_subscriber::fmt::layer().log_internal_errors(false).event_format(format);
    let _ = tracing_subscriber::registry()
        .with(layer.with_writer(std::io::stderr))
        .with(ours)
        .try_init();
}

struct Lines {
    began: std::time::Instant,
    /// A file is read more than once, but its warning is worth one line.
    warned: Mutex<FxHashSet<String>>,
}

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static>
    FormatEvent<S, N> for Lines
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> std::fmt::Result {
        let mut text = String::new();
        context.format_fields(Writer::new(&mut text), event)?;
        if *event.metadata().level() > Level::WARN {
            return writeln!(out, "{:10.6} {text}", self.began.elapsed().as_secs_f64());
        }
        match self.warned.lock().is_ok_and(|mut warned| !warned.insert(text.clone())) {
            true => Ok(()),
            false => writeln!(out, "warning: {text}"),
        }
    }
}
