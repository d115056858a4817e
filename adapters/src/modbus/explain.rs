//! Words the trouble with a request: what happened, to which signals, and what to try.

use tokio_modbus::ExceptionCode;

use super::link::Trouble;
use super::place::{Place, Span};
use super::wiring::Wiring;
use crate::{Error, Fault};

const CHECK_UNIT: &str =
    "check `unit`: many devices answer only one unit id, most often 1, 0 or 255";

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

    pub(super) fn explain(&self, device: &str, wiring: &Wiring) -> Error {
        let (fault, what, help) = match &self.trouble {
            Trouble::Exception(code) => {
                let (fault, meaning, help) = self.meaning(*code);
                (fault, format!("{meaning} (exception {})", u8::from(*code)), help)
            }
            Trouble::Silence(timeout) => {
                let what = format!("no reply in {}", humantime::format_duration(*timeout));
                let help = if self.never_answered {
                    format!("the device is connected but has answered nothing; {CHECK_UNIT}")
                } else if self.function > 4 {
                    format!("check the link, or raise `timeout`; {}", self.ignored_help())
                } else {
                    "check the link and that the PLC runs, or raise `timeout`".into()
                };
                (Fault::Timeout, what, help)
            }
            Trouble::Broken(how) => {
                let help = if self.never_answered {
                    format!("close other clients, since the device may take only one; {CHECK_UNIT}")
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
            Trouble::Garbled(what) => {
                let help = "check that `address` is a Modbus server's, and any gateway on the way";
                (Fault::BadReply, what.clone(), help.into())
            }
        };
        let verb = if self.function <= 4 { "reading" } else { "writing" };
        let wires = wiring.name_wires_in(self.span);
        let message = format!("{device}: {what}, {verb} {wires} with function {}", self.function);
        Error::new(fault, message, help)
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
                (Fault::Refused, "the gateway has no path to the unit", CHECK_UNIT)
            }
            E::GatewayTargetDevice => {
                (Fault::Timeout, "the unit did not answer the gateway", CHECK_UNIT)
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
