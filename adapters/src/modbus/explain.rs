//! Words the trouble with a request: what happened, to which signals, and what to try.

use tokio_modbus::ExceptionCode;

use super::abilities::Abilities;
use super::link::Trouble;
use super::place::{Cell, Place, Span};
use super::wiring::Wiring;
use crate::socket::DELAYS;
use crate::{Error, Fault};

const TRY_PROBE: &str = "`scanbench probe BENCH` tries other values of `unit`, `connect-delay`, \
                         `gap` and more, and prints those that work";
const GAPS: [&str; 3] = ["15ms", "60ms", "300ms"];
const BLOCK_SIZES: [u16; 4] = [8, 16, 32, 64];

/// A request that got no usable reply.
#[derive(Debug)]
pub(super) struct Mishap {
    pub(super) trouble: Trouble,
    pub(super) function: u8,
    pub(super) span: Span,
    /// Nothing at all has been answered on this link.
    pub(super) never_answered: bool,
}

impl Mishap {
    pub(super) fn exception(&self) -> Option<ExceptionCode> {
        match self.trouble {
            Trouble::Exception(code) => Some(code),
            _ => None,
        }
    }

    pub(super) fn explain(&self, device: &str, wiring: &Wiring, abilities: &Abilities) -> Error {
        let (fault, what, help) = match &self.trouble {
            Trouble::Exception(code) => {
                let (fault, meaning, help) = self.meaning(*code);
                (fault, format!("{meaning} (exception {})", u8::from(*code)), help)
            }
            Trouble::Silence(timeout) => {
                let what = format!("no reply in {}", humantime::format_duration(*timeout));
                let help = if self.never_answered {
                    format!("the device is connected but has answered nothing; {TRY_PROBE}")
                } else if self.function > 4 {
                    format!("check the link, or raise `timeout`; {}", self.ignored_help())
                } else {
                    format!("check the link and that the PLC runs, or raise `timeout`; {TRY_PROBE}")
                };
                (Fault::Timeout, what, help)
            }
            Trouble::Broken(how) => {
                let help = if self.never_answered {
                    format!("close other clients, since the device may take only one; {TRY_PROBE}")
                } else {
                    "check the link, and whether the PLC restarted".into()
                };
                (Fault::Disconnected, how.clone(), help)
            }
            Trouble::Line(error) => {
                let mut help = error.help.clone();
                if error.fault == Fault::Timeout && self.function > 4 {
                    help += &format!("; {}", self.ignored_help());
                }
                (error.fault, error.message.clone(), help)
            }
            Trouble::WrongTransaction => (
                Fault::BadReply,
                "the reply has another request's transaction id".into(),
                "if the device never repeats that id, set `check-transaction-id: false`".into(),
            ),
            Trouble::Garbled(what) => {
                let help = "check that `address` is a Modbus server's, and any gateway on the way";
                (Fault::BadReply, what.clone(), help.into())
            }
        };
        let verb = if self.function <= 4 { "reading" } else { "writing" };
        let wires = wiring.name_wires_in(self.span);
        let message = format!("{device}: {what}, {verb} {wires} with function {}", self.function);
        self.with_remedies(Error::new(fault, message, help), wiring, abilities)
    }

    fn with_remedies(&self, error: Error, wiring: &Wiring, abilities: &Abilities) -> Error {
        use ExceptionCode::{GatewayPathUnavailable, GatewayTargetDevice};
        const UNITS: [u8; 3] = [1, 0, 255];
        let blocks = self.blocks(wiring, abilities);
        match (&self.trouble, error.fault) {
            (Trouble::WrongTransaction, _) => error.or_set("check-transaction-id", &[false]),
            (Trouble::Exception(GatewayPathUnavailable | GatewayTargetDevice), _) => {
                error.or_set("unit", &UNITS).or_set("gap", &GAPS)
            }
            (Trouble::Line(own), Fault::Refused) => {
                Error { remedies: own.remedies.clone(), ..error }
            }
            (_, Fault::Refused) => error.or_set("read-blocks", &blocks),
            (_, Fault::Timeout | Fault::Disconnected) if self.never_answered => {
                // On a serial line, another unit is another device.
                let is_serial = matches!(self.trouble, Trouble::Line(_));
                let error = error.or_set("unit", if is_serial { &[] } else { &UNITS[..] });
                let error = error.or_set("connect-delay", &DELAYS);
                error.or_set("gap", &GAPS).or_set("read-blocks", &blocks)
            }
            _ => error.or_set("gap", &GAPS).or_set("read-blocks", &blocks),
        }
    }

    /// Values of `read-blocks` that cover the bits of the table that was read, for each usual size.
    fn blocks(&self, wiring: &Wiring, abilities: &Abilities) -> Vec<String> {
        let (table, given) = (self.span.start.table, &abilities.read_blocks);
        if self.function > 2 || given.iter().any(|block| block.start.table == table) {
            return Vec::new();
        }
        let value = |&count: &u16| {
            let block = |cell: Cell| Span {
                start: Cell { table, address: cell.address - cell.address % count },
                count,
            };
            let mut blocks = given.clone();
            blocks.extend(wiring.cells_in(table).into_iter().map(block));
            blocks.dedup();
            blocks.iter().map(Span::to_string).collect::<Vec<_>>().join(", ")
        };
        BLOCK_SIZES.iter().map(value).collect()
    }

    fn meaning(&self, code: ExceptionCode) -> (Fault, &'static str, String) {
        use ExceptionCode as E;
        let (fault, meaning, help) = match code {
            E::IllegalDataAddress => {
                return (Fault::Refused, "the device has no such address", self.address_help());
            }
            E::IllegalFunction => (
                Fault::Refused,
                "the device lacks the function",
                "see in its manual which tables it serves, and whether it is set to read-only",
            ),
            E::IllegalDataValue => (
                Fault::Refused,
                "the device refused the value or the size",
                "see in its manual what it takes there; if only whole blocks, set `read-blocks`",
            ),
            E::Acknowledge | E::ServerDeviceBusy => (
                Fault::Busy,
                "the device is busy",
                "wait until it has started, and close other clients",
            ),
            E::GatewayPathUnavailable => {
                (Fault::Refused, "the gateway has no path to the unit", TRY_PROBE)
            }
            E::GatewayTargetDevice => {
                (Fault::Timeout, "the unit did not answer the gateway", TRY_PROBE)
            }
            E::ServerDeviceFailure | E::MemoryParityError | E::Custom(_) => (
                Fault::Refused,
                "the device could not serve the request",
                "check that the PLC runs, and look the exception up in its manual",
            ),
        };
        (fault, meaning, help.into())
    }

    fn ignored_help(&self) -> String {
        let function = self.function;
        format!("if the device always ignores this function, set `missing-functions: {function}`")
    }

    fn address_help(&self) -> String {
        let start = self.span.start;
        match Place::parse(&start.address.to_string()) {
            Ok(meant) if meant.cell.table == start.table => format!(
                "if {} is a Modicon reference, write it without `{}`: it means {meant}",
                start.address,
                start.table.word()
            ),
            _ => "compare with the device's Modbus map: addresses here are decimal and count from \
                  0, while manuals often count from 1 or in hexadecimal"
                .into(),
        }
    }
}

/// A write to some bits of a register that can neither be masked nor read.
pub(super) fn cannot_keep_bits(
    device: &str,
    wiring: &Wiring,
    span: Span,
    is_coupler: bool,
) -> Error {
    let (cause, help) = if is_coupler {
        (
            "seems to be a coupler that shows its inputs at that address",
            "set `read-back-offset: 512`; if it does show its outputs there, `read-back-offset: 0`",
        )
    } else {
        (
            "`read-back` is false",
            "set `read-back-offset` if the register can be read elsewhere (512 on WAGO), or \
             `own-registers: true` if its other bits may be switched off, or use coils",
        )
    };
    let message = format!(
        "{device}: writing {} would change the other bits of its register, since the device lacks \
         function 22 and {cause}",
        wiring.name_wires_in(span)
    );
    Error::new(Fault::Refused, message, help)
}
