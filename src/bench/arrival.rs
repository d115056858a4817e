//! Shows that the inputs of a step reached the PLC: by its echo of them, or else by reading them back.

use super::burst::{FACTOR, MODULUS};
use super::link::Sample;
use super::{Bench, Control, Incident, Pace, Trouble};
use crate::spec::Vector;
use crate::text::names::listed;

impl Bench {
    /// Whether the PLC itself vouches for every input that its logic meets.
    pub(crate) fn proves_inputs(&self) -> bool {
        self.last_echo.is_some_and(|echo| echo != 0) || matches!(self.pace, Pace::Burst(_))
    }

    /// What `bench.echo` must show. It is never 0, which is what a PLC shows that does not set it.
    fn digest(&self, vector: &Vector, reset: bool, request: u16) -> u16 {
        let model = &self.model;
        let time = if self.real_time { 0 } else { model.wait_of(vector) };
        let numbers = model.input_numbers.iter().filter_map(|number| {
            let mut codings = self.rack.input_codings();
            let coding = codings.find(|coding| coding.number.as_ref() == Some(number))?;
            Some(coding.counts(number.get(&vector.0)))
        });
        let wide = [time].into_iter().chain(numbers).flat_map(|wide| [wide >> 16, wide & 0xFFFF]);
        let bits = (0..model.inputs.len()).step_by(16).map(|first| {
            let mask = (1 << (model.inputs.len() - first).min(16)) - 1;
            (vector.0[first / 64] >> (first % 64)) as u32 & mask
        });
        let words = wide.chain(bits).chain([reset.into(), request.into()]);
        words.fold(0, |sum, word| (sum * FACTOR + word) % MODULUS) as u16 + 1
    }

    /// `sample` is the one that had the outputs of the step.
    pub(super) async fn check_arrival(
        &mut self,
        (vector, reset): (&Vector, bool),
        sample: Sample,
    ) -> Result<(), Incident> {
        let (Pace::Handshake(handshake), Some(echo)) = (&self.pace, sample.control(Control::Echo))
        else {
            return self.check_read_back(vector, sample).await;
        };
        let (request, before) = (handshake.last_request(), self.last_echo.replace(echo));
        if echo == self.digest(vector, reset, request) {
            return Ok(());
        }
        // A harness from before the bench file was made sets no echo.
        let is_unset = echo == 0 && self.rack.write_only_inputs().is_empty();
        if before == Some(echo) && !(is_unset && self.has_called) {
            handshake.watch(&mut self.rack, &sample, handshake.catching_up()).await?;
        }
        self.check_read_back(vector, sample).await?;
        if is_unset { Ok(()) } else { Err(self.wrong_echo((vector, reset), request, echo)) }
    }

    pub(super) async fn check_read_back(
        &mut self,
        vector: &Vector,
        sample: Sample,
    ) -> Result<(), Incident> {
        let sample = if sample.has_inputs { sample } else { Sample { inputs: *vector, ..sample } };
        let (held, model) = (self.rack.read_back_rest(sample).await?, &self.model);
        if model.without_wait(held) == model.without_wait(*vector) {
            return Ok(());
        }
        let wrong = (0..model.inputs.len())
            .filter(|&input| model.input_value(&held, input) != model.input_value(vector, input));
        let Some(first) = wrong.clone().next() else { return Ok(()) };
        let names: Vec<&str> = wrong.map(|input| &model.inputs[input]).collect();
        let written = model.input_value(vector, first);
        Err(Incident::new(
            Trouble::Stimulus,
            format!("{} does not read back as written ({written})", listed(&names)),
            "the program or an HMI may own that input, its card may have restarted, or a gateway \
             may answer from a cache; map it to a place that only the bench writes; a coupler may \
             need `read-back-offset`",
        ))
    }

    /// Names the one or two inputs that would give this echo, where there are such.
    fn wrong_echo(&self, (vector, reset): (&Vector, bool), request: u16, echo: u16) -> Incident {
        /// With more, pairs would take long, and fit by chance.
        const MOST_IN_PAIRS: usize = 40;
        let model = &self.model;
        let bits = || (0..model.inputs.len()).filter(|&input| model.input_number(input).is_none());
        let pairs = bits().filter(|_| model.inputs.len() <= MOST_IN_PAIRS).flat_map(|one| {
            bits().take_while(move |&other| other < one).map(move |other| vec![other, one])
        });
        let fits = |inputs: &Vec<usize>| {
            let met = inputs.iter().fold(*vector, |met, &input| met.flipped(input));
            self.digest(&met, reset, request) == echo
        };
        let met = |input| format!("`{}` as {}", &model.inputs[input], u8::from(!vector.get(input)));
        let what = match bits().map(|input| vec![input]).chain(pairs).find(fits) {
            _ if echo == 0 => "is not set by the PLC".to_owned(),
            _ if self.digest(vector, !reset, request) == echo => {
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
}
