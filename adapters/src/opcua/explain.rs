//! Turns status codes into errors that say what to try.

use std::path::PathBuf;
use std::time::Duration;

use opcua::types::StatusCode as Status;

use super::place::Placed;
use crate::socket::DELAYS;
use crate::{Error, Fault};

/// The first thing that is said on a connection.
pub(super) const OPENING: &str = "open a channel";

/// Why a call has no result.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Trouble {
    Silence(Duration),
    Status(Status),
    /// The reply does not answer the request.
    Garbled,
}

pub(super) fn refused(message: impl Into<String>, help: impl Into<String>) -> Error {
    Error::new(Fault::Refused, message, help)
}

/// A server's text, made harmless for a terminal.
pub(super) fn printable(text: &str) -> String {
    text.chars().take(200).map(|c| if c.is_control() { '?' } else { c }).collect()
}

/// Without the bits that tell of limits and overflows.
pub(super) fn bare(status: Status) -> Status {
    Status::from(status.bits() & 0xFFFF_0000)
}

impl Trouble {
    /// `doing` completes "cannot".
    pub(super) fn explain(self, doing: &str) -> Error {
        let (cause, (fault, help)) = match self {
            Self::Silence(time) => (
                format!("no reply in {}", humantime::format_duration(time)),
                (Fault::Timeout, "check the cable and the PLC's load, or raise `timeout`"),
            ),
            Self::Garbled => (
                "the reply does not answer the request".into(),
                (Fault::BadReply, "check that `address` is an OPC UA server"),
            ),
            Self::Status(status) => (bare(status).to_string(), advise(bare(status))),
        };
        let error = Error::new(fault, format!("cannot {doing}: {cause}"), help);
        let is_deaf = doing == OPENING && fault == Fault::Timeout;
        error.or_set("connect-delay", if is_deaf { &DELAYS[..] } else { &[] })
    }

    /// As [`Self::explain`], while the server is judging the client's certificate.
    pub(super) fn explain_with(self, certificate: Option<PathBuf>, doing: &str) -> Error {
        let mut error = self.explain(doing);
        let (Some(certificate), Self::Status(status)) = (certificate, self) else { return error };
        let trust = format!(
            "add {} to the PLC's trusted clients, and check the PLC's clock",
            certificate.display()
        );
        let name = bare(status).to_string();
        if name.starts_with("BadCertificate") || bare(status) == Status::BadSecurityChecksFailed {
            let message = format!("the server turned down scanbench's certificate: {name}");
            return refused(message, trust);
        }
        if error.fault == Fault::Disconnected {
            error.help = format!("some servers hang up on a client they do not trust: {trust}");
        } else if bare(status) == Status::BadUserAccessDenied {
            error.help = format!("{}; or {trust}", error.help);
        }
        error
    }
}

fn advise(status: Status) -> (Fault, &'static str) {
    match status {
        Status::BadUserAccessDenied
        | Status::BadIdentityTokenRejected
        | Status::BadIdentityTokenInvalid => {
            (Fault::Refused, "check `user` and its password, and that user's rights in the PLC")
        }
        Status::BadTooManySessions | Status::BadMaxConnectionsReached => (
            Fault::Busy,
            "the PLC has no session free: close another OPC UA client, or wait for one to expire",
        ),
        Status::BadSessionIdInvalid | Status::BadSessionClosed | Status::BadSessionNotActivated => {
            (Fault::Disconnected, "the session has ended: check whether the PLC restarted")
        }
        Status::BadCommunicationError
        | Status::BadConnectionClosed
        | Status::BadNotConnected
        | Status::BadSecureChannelClosed
        | Status::BadSecureChannelIdInvalid
        | Status::BadSecureChannelTokenUnknown
        | Status::BadTcpSecureChannelUnknown
        | Status::BadServerHalted
        | Status::BadShutdown => (
            Fault::Disconnected,
            "check the cable, that the PLC is running, and that `address` is its OPC UA server",
        ),
        Status::BadTimeout | Status::BadRequestTimeout => {
            (Fault::Timeout, "check the PLC's load, or raise `timeout`")
        }
        Status::BadDecodingError
        | Status::BadSecurityChecksFailed
        | Status::BadSequenceNumberInvalid
        | Status::BadUnexpectedError
        | Status::BadUnknownResponse => (Fault::BadReply, "check the network and the PLC's log"),
        Status::BadTooManyOperations
        | Status::BadRequestTooLarge
        | Status::BadResponseTooLarge
        | Status::BadEncodingLimitsExceeded => (Fault::Refused, "lower `max-nodes`"),
        Status::BadSecurityPolicyRejected
        | Status::BadSecurityModeRejected
        | Status::BadSecurityModeInsufficient => {
            (Fault::Refused, "check `security` and `security-policy`")
        }
        Status::BadTcpEndpointUrlInvalid => (Fault::Refused, "check the path in `address`"),
        Status::BadNodeIdUnknown | Status::BadNodeIdInvalid => {
            (Fault::Refused, "check the node id, and that the PLC's program still has it")
        }
        Status::BadAttributeIdInvalid => {
            (Fault::Refused, "give the id of a variable, not of a folder or an object")
        }
        Status::BadNotReadable | Status::BadNotWritable | Status::BadWriteNotSupported => {
            (Fault::Refused, "allow OPC UA clients to read and write that variable in the PLC")
        }
        Status::BadTypeMismatch | Status::BadOutOfRange | Status::GoodClamped => {
            (Fault::Refused, "check the variable's type and range in the PLC")
        }
        Status::GoodCompletesAsynchronously => (
            Fault::Refused,
            "the server answers before the PLC has the value: switch it to synchronous writes",
        ),
        Status::BadServiceUnsupported | Status::BadNotSupported | Status::BadLicenseExpired => {
            (Fault::Refused, "check the settings and the licence of the PLC's OPC UA server")
        }
        _ => (Fault::Busy, "check that the PLC is in RUN, and its diagnostics"),
    }
}

/// A node's own bad status, in a call that went well.
pub(super) fn item(verb: &str, wire: &Placed, status: Status) -> Error {
    let mut error = Trouble::Status(status).explain(&format!("{verb} {wire}"));
    if may_be_unmonitored(status) {
        error.help += "; a server that refreshes only what is monitored needs `subscribe: true`";
        return error.or_set("subscribe", &[true]);
    }
    error
}

pub(super) fn may_be_unmonitored(status: Status) -> bool {
    status.is_uncertain() || bare(status) == Status::BadWaitingForInitialData
}
