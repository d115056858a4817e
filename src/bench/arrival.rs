//! Shows that the inputs of a step reached the PLC: by its echo of them, or else by reading them back.

use signals::harness::{Control, FACTOR, MODULUS};
use signals::{Stimulus, Vector};
use text::names::listed;

use crate::link::Reading;
use crate::{Bench, Incident, Pace, Trouble};

/// What `bench.echo` must show. It is never 0, which is what a PLC shows that does not set it.
fn digest(bench: &Bench, stimulus: &Stimulus, reset: bool, request: u16) -> u16 {
    let oracle = &bench.oracle;
    let time = if bench.real_time { 0 } else { stimulus.wait };
    let numbers = oracle.inputs.numbers.iter().filter_map(|number| {
        let mut codings = bench.rack.input_codings();
        let coding = codings.find(|coding| coding.number.as_ref() == Some(number))?;
        Some(coding.counts(number.get(stimulus)))
    });
    let wide = [time].into_iter().chain(numbers).flat_map(|wide| [wide >> 16, wide & 0xFFFF]);
    let bits = (0..oracle.inputs.len().div_ceil(16)).map(|index| stimulus.register(index).into());
    let words = wide.chain(bits).chain([reset.into(), request.into()]);
    words.fold(0, |sum, word| (sum * FACTOR + word) % MODULUS) as u16 + 1
}

/// `reading` is the one that had the outputs of the step.
pub(crate) async fn check_arrival(
    bench: &mut Bench,
    (stimulus, reset): (&Stimulus, bool),
    reading: &Reading,
) -> Result<(), Incident> {
    let (Pace::Handshake(handshake), Some(echo)) = (&bench.pace, reading.control(Control::Echo))
    else {
        return check_read_back(bench, stimulus, reading).await;
    };
    let (request, before) = (handshake.last_request(), bench.last_echo.replace(echo));
    if echo == digest(bench, stimulus, reset, request) {
        return Ok(());
    }
    // A harness from before the bench file was made sets no echo.
    let is_unset = echo == 0 && bench.rack.write_only_inputs().is_empty();
    if before == Some(echo) && !(is_unset && bench.has_called) {
        handshake.watch(&mut bench.rack, reading, handshake.catching_up()).await?;
    }
    check_read_back(bench, stimulus, reading).await?;
    if is_unset { Ok(()) } else { Err(wrong_echo(bench, (stimulus, reset), request, echo)) }
}

pub(crate) async fn check_read_back(
    bench: &mut Bench,
    vector: &Vector,
    reading: &Reading,
) -> Result<(), Incident> {
    let inputs = if reading.has_inputs { &reading.inputs } else { vector }.clone();
    let reading = Reading { inputs, has_inputs: reading.has_inputs, ..Reading::default() };
    let (held, oracle) = (bench.rack.read_back_rest(reading).await?, &bench.oracle);
    let wrong = oracle.inputs.differing(&held, vector);
    let Some(first) = wrong.iter().next() else { return Ok(()) };
    let names = oracle.inputs.names_in(&wrong);
    let written = oracle.inputs.value(vector, first);
    Err(Incident::new(
        Trouble::Stimulus,
        format!("{} does not read back as written ({written})", listed(&names)),
        "the program or an HMI may own that input, its card may have restarted, or a gateway \
             may answer from a cache; map it to a place that only the bench writes; a coupler may \
             need `read-back-offset`",
    ))
}

/// Names the one or two inputs that would give this echo, where there are such.
fn wrong_echo(
    bench: &Bench,
    (stimulus, reset): (&Stimulus, bool),
    request: u16,
    echo: u16,
) -> Incident {
    /// With more, pairs would take long, and fit by chance.
    const MOST_IN_PAIRS: usize = 40;
    let oracle = &bench.oracle;
    let bits = || (0..oracle.inputs.len()).filter(|&input| oracle.inputs.number(input).is_none());
    let pairs = bits().filter(|_| oracle.inputs.len() <= MOST_IN_PAIRS).flat_map(|one| {
        bits().take_while(move |&other| other < one).map(move |other| vec![other, one])
    });
    let fits = |inputs: &Vec<usize>| {
        let met = inputs.iter().fold(stimulus.clone(), |met, &input| met.flipped(input));
        digest(bench, &met, reset, request) == echo
    };
    let met = |input| format!("`{}` as {}", &oracle.inputs[input], u8::from(!stimulus.get(input)));
    let what = match bits().map(|input| vec![input]).chain(pairs).find(fits) {
        _ if echo == 0 => "is not set by the PLC".to_owned(),
        _ if digest(bench, stimulus, !reset, request) == echo => {
            format!("shows that the logic met `bench.reset` as {}", u8::from(!reset))
        }
        Some(inputs) => {
            let met: Vec<String> = inputs.into_iter().map(met).collect();
            format!("shows that the logic met {}, unlike what was written", met.join(" and "))
        }
        None => "shows that the logic met other inputs than were written".to_owned(),
    };
    Incident::new(
        Trouble::Stimulus,
        format!("`bench.echo` {what}"),
        "check the places and wires of the inputs and of `bench.echo`, and that nothing else \
             writes them; for a card, raise `sync.settle`",
    )
}
