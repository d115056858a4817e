//! Single requests to one unit. No reply is trusted unchecked.

use std::borrow::Cow;

use tokio_modbus::{Request, Response};
use tracing::trace;

use super::abilities::{Abilities, Function};
use super::explain::Mishap;
use super::link::{Link, Trouble, answers, read_request};
use super::place::{Cell, Span};
use super::writes::Write;

pub(super) struct Unit<L> {
    pub(super) link: L,
    pub(super) name: String,
    swaps_bytes: bool,
    answered: bool,
}

impl<L: Link> Unit<L> {
    pub(super) fn new(link: L, name: String, swaps_bytes: bool) -> Self {
        Self { link, name, swaps_bytes, answered: false }
    }

    pub(super) async fn call(
        &mut self,
        mut request: Request<'_>,
        span: Span,
    ) -> Result<Response, Mishap> {
        if self.swaps_bytes {
            swap_bytes(&mut request);
        }
        trace!(device = self.name, ?request);
        let outcome = self.link.call(request.clone()).await;
        trace!(device = self.name, reply = ?outcome);
        self.answered |= !matches!(outcome, Err(Trouble::Silence(_) | Trouble::Broken(_)));
        let trouble = match outcome {
            Ok(mut reply) if answers(&request, &reply) => {
                if let Response::ReadHoldingRegisters(words)
                | Response::ReadInputRegisters(words)
                | Response::ReadWriteMultipleRegisters(words) = &mut reply
                    && self.swaps_bytes
                {
                    swap_all(words);
                }
                return Ok(reply);
            }
            Ok(_) => Trouble::Garbled("the reply has the wrong length or echo".into()),
            Err(trouble) => trouble,
        };
        let function = request.function_code().value();
        Err(Mishap { trouble, function, span, never_answered: !self.answered })
    }

    /// Adds exactly the cells of `span` to `cells`.
    pub(super) async fn read(&mut self, span: Span, cells: &mut Vec<u16>) -> Result<(), Mishap> {
        match self.call(read_request(span), span).await? {
            Response::ReadCoils(bits) | Response::ReadDiscreteInputs(bits) => {
                cells.extend(bits.into_iter().take(span.count.into()).map(u16::from));
            }
            Response::ReadInputRegisters(words) | Response::ReadHoldingRegisters(words) => {
                cells.extend(words);
            }
            other => unreachable!("{other:?} passed for the answer to a read"),
        }
        Ok(())
    }

    /// What a written register holds now.
    async fn read_back(&mut self, written: Cell, abilities: &Abilities) -> Result<u16, Mishap> {
        let address = written.address + abilities.read_back_offset.unwrap_or(0);
        let (span, mut cells) = (abilities.smallest_read(Cell { address, ..written }), Vec::new());
        self.read(span, &mut cells).await?;
        let (place, count) = (usize::from(address - span.start.address), cells.len());
        // The reply to another read must not end up on the outputs.
        if abilities.confuses_replies {
            self.read(span, &mut cells).await?;
            if cells[place] != cells[count + place] {
                let trouble = Trouble::Garbled("two reads in a row disagree".into());
                return Err(Mishap { trouble, function: 3, span, never_answered: false });
            }
        }
        Ok(cells[place])
    }

    pub(super) async fn write(
        &mut self,
        write: &Write,
        cells: &[u16],
        abilities: &Abilities,
    ) -> Result<(), Mishap> {
        let &Write { function, span, index, keep } = write;
        let address = span.start.address;
        let mut words = Cow::Borrowed(&cells[index..][..span.count.into()]);
        if write.reads_first() {
            words.to_mut()[0] |= self.read_back(span.start, abilities).await? & keep;
        }
        let request = match function {
            Function::Coil => Request::WriteSingleCoil(address, words[0] != 0),
            Function::Register => Request::WriteSingleRegister(address, words[0]),
            Function::Coils => {
                Request::WriteMultipleCoils(address, words.iter().map(|&w| w != 0).collect())
            }
            Function::Registers | Function::Exchange => {
                Request::WriteMultipleRegisters(address, words)
            }
            Function::Mask => Request::MaskWriteRegister(address, keep, words[0]),
        };
        self.call(request, span).await.map(drop)
    }
}

fn swap_bytes(request: &mut Request<'_>) {
    let words = match request {
        Request::WriteSingleRegister(_, word) => std::slice::from_mut(word),
        Request::WriteMultipleRegisters(_, words)
        | Request::ReadWriteMultipleRegisters(.., words) => words.to_mut(),
        Request::MaskWriteRegister(_, and, or) => {
            *and = and.swap_bytes();
            std::slice::from_mut(or)
        }
        _ => return,
    };
    swap_all(words);
}

fn swap_all(words: &mut [u16]) {
    words.iter_mut().for_each(|word| *word = word.swap_bytes());
}
