//! The flags that inject faults.

use std::path::PathBuf;
use std::time::Duration;

use firmware_sim::Options;
use text::duration;
use text::names::truth;

#[derive(clap::Args)]
#[group(id = "faults")]
#[command(next_help_heading = "Faults (P is a probability, from 0 to 1)")]
pub(super) struct Args {
    /// Decides where the faults fall
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// A changed input is seen one scan later than those written with it
    #[arg(long, value_name = "P", value_parser = probability)]
    skew: Option<f64>,
    /// A changed input falls back for one scan before it holds
    #[arg(long, value_name = "P", value_parser = probability)]
    bounce: Option<f64>,
    /// Skew and bounce the first N words of %MW too, where a generated program has its inputs
    #[arg(long, value_name = "N", conflicts_with = "spec")]
    input_words: Option<u16>,
    /// A reply comes late
    #[arg(long, value_name = "P", value_parser = probability)]
    late: Option<f64>,
    /// By how much
    #[arg(long, value_name = "TIME", default_value = "1500ms", value_parser = duration)]
    late_by: Duration,
    /// A request is lost, or is executed and its reply lost
    #[arg(long, value_name = "P", value_parser = probability)]
    lost: Option<f64>,
    /// A reply is damaged
    #[arg(long, value_name = "P", value_parser = probability)]
    corrupt: Option<f64>,
    /// The connection is closed in the middle of a request
    #[arg(long, value_name = "P", value_parser = probability)]
    disconnect: Option<f64>,
    /// The PLC and its cards go back to power-up before a request
    #[arg(long, value_name = "P", value_parser = probability)]
    restart: Option<f64>,
    /// A wire holds one level; NAME may be an address such as %MW0.3
    #[arg(long, value_name = "NAME=0|1", value_parser = wire)]
    stuck: Vec<(String, bool)>,
    /// A written input flips back, as if an HMI owned it
    #[arg(long, value_name = "NAME")]
    owned: Vec<String>,
    /// Append a line for each injected fault, beginning with its kind
    #[arg(long, value_name = "FILE")]
    pub(super) log_faults: Option<PathBuf>,
}

impl Args {
    pub(super) fn apply(&self, options: &mut Options) {
        options.fault_log.clone_from(&self.log_faults);
        let faults = &mut options.faults;
        (faults.seed, faults.late_by) = (self.seed, self.late_by);
        faults.input_words = self.input_words.unwrap_or(0).into();
        faults.skew = self.skew.unwrap_or(0.0);
        faults.bounce = self.bounce.unwrap_or(0.0);
        faults.late = self.late.unwrap_or(0.0);
        faults.lost = self.lost.unwrap_or(0.0);
        faults.corrupt = self.corrupt.unwrap_or(0.0);
        faults.disconnect = self.disconnect.unwrap_or(0.0);
        faults.restart = self.restart.unwrap_or(0.0);
        faults.stuck.clone_from(&self.stuck);
        faults.owned.clone_from(&self.owned);
    }
}

fn probability(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|number| (0.0..=1.0).contains(number));
    number.ok_or("write a probability from 0 to 1, such as 0.05")
}

fn wire(text: &str) -> Result<(String, bool), &'static str> {
    let parts = text.rsplit_once('=');
    let wire = parts.and_then(|(name, level)| Some((name.trim().to_owned(), truth(level.trim())?)));
    wire.ok_or("write a name and its level, such as start=0")
}
