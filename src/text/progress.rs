//! Tells a waiting user how far long work has come, on standard error.

use std::cell::{Cell, OnceCell};
use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::count::Count;

/// Work that ends sooner shows nothing.
const QUIET: Duration = Duration::from_millis(400);
const BETWEEN_DRAWS: Duration = Duration::from_millis(100);
/// Without a terminal, lines come this often at first, and ever more rarely.
const FIRST_LINE: Duration = Duration::from_secs(5);
const RAREST_LINE: Duration = Duration::from_secs(300);

static IS_CAPTURED: AtomicBool = AtomicBool::new(false);

/// A bar on a terminal, a plain line now and then elsewhere. It goes away when dropped.
pub struct Work {
    doing: &'static str,
    unit: &'static str,
    began: Instant,
    due: Cell<Duration>,
    /// What was done before this work began, which must not count toward its rate.
    head_start: u64,
    bar: Option<OnceCell<ProgressBar>>,
}

impl Work {
    pub fn begin(doing: &'static str, unit: &'static str) -> Self {
        Self::resume(doing, unit, 0)
    }

    pub fn resume(doing: &'static str, unit: &'static str, head_start: u64) -> Self {
        let bar = std::io::stderr().is_terminal().then(OnceCell::new);
        let due = Cell::new(if bar.is_some() { QUIET } else { FIRST_LINE });
        Self { doing, unit, began: Instant::now(), due, head_start, bar }
    }

    pub fn update(&self, done: impl Into<Count>, total: impl Into<Count>) {
        self.update_with(done, total, |by_the_rate| by_the_rate);
    }

    /// `seconds_left` may know better than the rate so far.
    pub fn update_with(
        &self,
        done: impl Into<Count>,
        total: impl Into<Count>,
        seconds_left: impl FnOnce(Option<f64>) -> Option<f64>,
    ) {
        let elapsed = self.began.elapsed();
        if elapsed < self.due.get() {
            return;
        }
        let (done, total) = (done.into(), total.into());
        let rate = (done.to_f64() - self.head_start as f64) / elapsed.as_secs_f64();
        let mut text =
            format!("{done} of {total} {}, {}/s", self.unit, Count::from(rate.round() as u64));
        let by_the_rate = (rate > 0.0 && total > done).then(|| (&total - &done).to_f64() / rate);
        if let Some(seconds) = seconds_left(by_the_rate) {
            text += &format!(", {} left", spoken(seconds));
        }
        let Some(bar) = &self.bar else {
            self.due.set(elapsed + elapsed.min(RAREST_LINE));
            return note(&format!("{}: {text}", self.doing));
        };
        self.due.set(elapsed + BETWEEN_DRAWS);
        let bar = bar.get_or_init(|| {
            let style = ProgressStyle::with_template("{prefix} [{bar:20}] {wide_msg}");
            let style =
                style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
            ProgressBar::new(1000).with_style(style).with_prefix(self.doing)
        });
        bar.set_position((1000.0 * done.to_f64() / total.to_f64()) as u64);
        bar.set_message(text);
    }

    /// Prints a line without tearing the bar.
    pub fn note(&self, line: &str) {
        match self.bar.as_ref().and_then(OnceCell::get) {
            Some(bar) => bar.suspend(|| note(line)),
            None => note(line),
        }
    }
}

impl Drop for Work {
    fn drop(&mut self) {
        if let Some(bar) = self.bar.as_ref().and_then(OnceCell::get) {
            bar.finish_and_clear();
        }
    }
}

/// For tests: makes each [`note`] a part of the test's own output.
pub fn capture() {
    IS_CAPTURED.store(true, Ordering::Relaxed);
}

/// Prints a line on standard error. A terminal that has gone away must not end a campaign.
pub fn note(line: &str) {
    use std::io::Write;
    if IS_CAPTURED.load(Ordering::Relaxed) {
        return eprintln!("{line}");
    }
    let _ = writeln!(anstream::stderr(), "{line}");
}

/// A length of time in the unit that suits it.
pub fn spoken(seconds: f64) -> String {
    const DAY: f64 = 86_400.0;
    const YEAR: f64 = 365.25 * DAY;
    match seconds {
        ..0.000_995 => format!("{:.0} us", seconds * 1e6),
        ..0.009_95 => format!("{:.1} ms", seconds * 1e3),
        ..0.999_5 => format!("{:.0} ms", seconds * 1e3),
        ..120.0 => format!("{seconds:.1} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        _ if seconds < 4.0 * DAY => format!("{:.1} h", seconds / 3600.0),
        _ if seconds < 2.0 * YEAR => format!("{:.0} days", seconds / DAY),
        _ => format!(
            "{} years",
            if seconds < 1e18 * YEAR {
                Count::from((seconds / YEAR) as u64).to_string()
            } else {
                format!("{:.1e}", seconds / YEAR)
            }
        ),
    }
}
