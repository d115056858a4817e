//! The line between requests and their transport, and the check that a reply answers its request.

use std::time::Duration;

use tokio_modbus::{ExceptionCode, Request, Response};

use super::place::{Span, Table};
use crate::Error;

/// Why a request got no usable reply.
#[derive(Debug)]
pub(super) enum Trouble {
    Exception(ExceptionCode),
    Silence(Duration),
    /// Says how the link broke.
    Broken(String),
    /// Says what was wrong with the reply.
    Garbled(String),
    /// The reply would do, but for its transaction id.
    WrongTransaction,
    /// A serial line's own account.
    Line(Error),
}

/// Carries one request at a time to one unit.
pub(super) trait Link: Send + 'static {
    /// Ends within the link's timeout, and never gives the reply to an earlier request.
    fn call(
        &mut self,
        request: Request<'_>,
    ) -> impl Future<Output = Result<Response, Trouble>> + Send;

    fn take_mended(&mut self) -> Vec<Error> {
        Vec::new()
    }

    fn close(&mut self) -> impl Future<Output = ()> + Send;
}

pub(super) fn read_request(span: Span) -> Request<'static> {
    let request = match span.start.table {
        Table::Coil => Request::ReadCoils,
        Table::Discrete => Request::ReadDiscreteInputs,
        Table::Input => Request::ReadInputRegisters,
        Table::Holding => Request::ReadHoldingRegisters,
    };
    request(span.start.address, span.count)
}

/// Checks the length and the echo, which tokio-modbus does only in debug builds.
pub(super) fn answers(request: &Request, reply: &Response) -> bool {
    use {Request as Q, Response as R};
    match (request, reply) {
        (Q::ReadCoils(_, count), R::ReadCoils(bits))
        | (Q::ReadDiscreteInputs(_, count), R::ReadDiscreteInputs(bits)) => {
            bits.len() == usize::from(*count).next_multiple_of(8)
        }
        (Q::ReadHoldingRegisters(_, count), R::ReadHoldingRegisters(words))
        | (Q::ReadInputRegisters(_, count), R::ReadInputRegisters(words)) => {
            words.len() == usize::from(*count)
        }
        (Q::ReadWriteMultipleRegisters(_, count, ..), R::ReadWriteMultipleRegisters(words)) => {
            words.len() == usize::from(*count)
        }
        (Q::WriteSingleCoil(a, bit), R::WriteSingleCoil(b, echo)) => (a, bit) == (b, echo),
        (Q::WriteSingleRegister(a, word), R::WriteSingleRegister(b, echo)) => {
            (a, word) == (b, echo)
        }
        (Q::WriteMultipleCoils(a, bits), R::WriteMultipleCoils(b, count)) => {
            (a, bits.len()) == (b, usize::from(*count))
        }
        (Q::WriteMultipleRegisters(a, words), R::WriteMultipleRegisters(b, count)) => {
            (a, words.len()) == (b, usize::from(*count))
        }
        (Q::MaskWriteRegister(a, and, or), R::MaskWriteRegister(b, and_echo, or_echo)) => {
            (a, and, or) == (b, and_echo, or_echo)
        }
        _ => false,
    }
}
