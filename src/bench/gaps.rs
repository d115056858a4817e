//! What a bench cannot show, whatever is run on it.

use super::{Bench, Control, Mode, Tolerance};
use crate::gap::{Gap, GapKind};
use crate::progress::spoken;
use crate::text::names::listed;

impl Mode {
    /// What holds of every bench in this mode.
    pub(crate) fn gap(self) -> Option<Gap> {
        match self {
            Self::Burst => Some(Gap::new(
                GapKind::TerminalsUntested,
                "Burst mode tests the logic on the PLC's own CPU, but not the I/O terminals or their wiring.",
            )),
            Self::Timed => Some(Gap::new(
                GapKind::ScansUnverified,
                "Under `timed`, nothing shows that the PLC scanned in a step that changes no output. \
                 `heartbeat` would.",
            )),
            Self::Handshake | Self::Heartbeat => None,
        }
    }
}

impl Bench {
    pub(crate) fn gaps(&self) -> Vec<Gap> {
        let gaps = [self.unverified_inputs(), self.mode().gap(), self.real_time_margin()];
        gaps.into_iter().flatten().chain(self.analog_margins()).collect()
    }

    fn unverified_inputs(&self) -> Option<Gap> {
        let inputs = self.rack.write_only_inputs();
        let names: Vec<&str> = inputs.iter().map(|&input| &self.model.inputs[input]).collect();
        let has_echo = self.mode() == Mode::Handshake && self.file.maps(Control::Echo);
        (!names.is_empty() && !has_echo).then(|| {
            let message = format!(
                "Nothing shows that {} reached the PLC, since `read-back` is false. A handshake with \
                 `bench.echo` would.",
                listed(&names)
            );
            Gap::new(GapKind::InputsUnverified, message)
        })
    }

    fn real_time_margin(&self) -> Option<Gap> {
        let within = match self.tolerance() {
            None => "a tenth of each delay".to_owned(),
            Some(Tolerance::Fixed(time)) => spoken(time.as_secs_f64()),
            Some(Tolerance::Share(share)) => format!("{:.1} % of each delay", 100.0 * share),
        };
        let message = format!(
            "Timers ran in real time, so a delay may be off by {within}, and by the time of a few steps."
        );
        self.real_time.then(|| Gap::new(GapKind::Margin, message))
    }

    fn analog_margins(&self) -> impl Iterator<Item = Gap> {
        let inputs =
            self.rack.input_codings().filter(|coding| coding.margin > 0).filter_map(|coding| {
                let name = &self.model.inputs[coding.number.as_ref()?.signal];
                Some(format!(
                    "A threshold of `{name}` may be off by {} unseen: that is its margin.",
                    coding.margin
                ))
            });
        let outputs =
            self.rack.output_codings().filter(|coding| coding.margin > 0).filter_map(|coding| {
                let name = &self.model.outputs[coding.number.as_ref()?.signal];
                Some(format!(
                    "`{name}` may be off by {} beyond its tolerance: that is its margin.",
                    coding.margin
                ))
            });
        inputs.chain(outputs).map(|message| Gap::new(GapKind::Margin, message))
    }
}
