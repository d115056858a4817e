//! What a bench cannot show, whatever is run on it.

use oracle::{Gap, GapKind};
use signals::harness::{Control, Mode};
use text::names::listed;
use text::progress::spoken;

use crate::{Bench, Tolerance};

/// What holds of every bench in this mode.
pub fn of_mode(mode: Mode) -> Option<Gap> {
    match mode {
        Mode::Burst => Some(Gap::new(
            GapKind::TerminalsUntested,
            "Burst mode tests the logic on the PLC's own CPU, but not the I/O terminals or their wiring.",
        )),
        Mode::Timed => Some(Gap::new(
            GapKind::ScansUnverified,
            "Under `timed`, nothing shows that the PLC scanned in a step that changes no output. \
                 `heartbeat` would.",
        )),
        Mode::Handshake | Mode::Heartbeat => None,
    }
}

pub(crate) fn of_bench(bench: &Bench) -> Vec<Gap> {
    // Where two programs are compared, no one expects terminals to be tested.
    let compares =
        bench.is_built_in() && bench.oracle.is_a_program() && bench.mode() == Mode::Burst;
    let of_mode = of_mode(bench.mode()).filter(|_| !compares);
    let gaps = [unverified_inputs(bench), of_mode, real_time_margin(bench)];
    gaps.into_iter().flatten().chain(analog_margins(bench)).collect()
}

fn unverified_inputs(bench: &Bench) -> Option<Gap> {
    let inputs = bench.rack.write_only_inputs();
    let names: Vec<&str> = inputs.iter().map(|&input| &bench.oracle.inputs[input]).collect();
    let has_echo = bench.mode() == Mode::Handshake && bench.file.maps(Control::Echo);
    (!names.is_empty() && !has_echo).then(|| {
        let message = format!(
            "Nothing shows that {} reached the PLC, since `read-back` is false. A handshake with \
                 `bench.echo` would.",
            listed(&names)
        );
        Gap::new(GapKind::InputsUnverified, message)
    })
}

fn real_time_margin(bench: &Bench) -> Option<Gap> {
    let within = match bench.tolerance() {
        None => "a tenth of each delay".to_owned(),
        Some(Tolerance::Fixed(time)) => spoken(time.as_secs_f64()),
        Some(Tolerance::Share(share)) => format!("{:.1} % of each delay", 100.0 * share),
    };
    let message = format!(
        "Timers ran in real time, so a delay may be off by {within}, and by the time of a few steps."
    );
    bench.real_time.then(|| Gap::new(GapKind::Margin, message))
}

fn analog_margins(bench: &Bench) -> impl Iterator<Item = Gap> {
    let inputs =
        bench.rack.input_codings().filter(|coding| coding.margin > 0).filter_map(|coding| {
            let name = &bench.oracle.inputs[coding.number.as_ref()?.signal];
            Some(format!(
                "A threshold of `{name}` may be off by {} unseen: that is its margin.",
                coding.margin
            ))
        });
    let outputs =
        bench.rack.output_codings().filter(|coding| coding.margin > 0).filter_map(|coding| {
            let name = &bench.oracle.outputs[coding.number.as_ref()?.signal];
            Some(format!(
                "`{name}` may be off by {} beyond its tolerance: that is its margin.",
                coding.margin
            ))
        });
    inputs.chain(outputs).map(|message| Gap::new(GapKind::Margin, message))
}
