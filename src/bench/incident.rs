//! Trouble on the bench. It is never a conformance failure.

use adapters::Fault;
use text::Error;

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "snake_case")]
pub enum Trouble {
    Disconnected,
    Timeout,
    BadReply,
    Busy,
    Restart,
    /// The PLC does not scan, or does not acknowledge.
    NoScan,
    /// An input does not read back as it was written, or the PLC echoes another.
    Stimulus,
    /// The outputs do not hold still.
    Restless,
    /// No known location could be established.
    Reset,
    /// A request, a login or the PLC's program is wrong, and will be wrong again.
    Refused,
    /// A step could not be applied and observed at a time when its outcome is certain.
    Untimely,
    /// What the bench showed with an ack was not yet the PLC's answer.
    Stale,
}

impl Trouble {
    pub fn word(self) -> &'static str {
        match self {
            Self::Disconnected => "lost connection",
            Self::Timeout => "timeout",
            Self::BadReply => "bad reply",
            Self::Busy => "busy device",
            Self::Restart => "restart",
            Self::NoScan => "missed scan",
            Self::Stimulus => "overwritten input",
            Self::Restless => "restless output",
            Self::Reset => "failed reset",
            Self::Refused => "refusal",
            Self::Untimely => "untimely step",
            Self::Stale => "stale reading",
        }
    }

    /// How often in a row it is worth meeting; `None` for what may pass with time.
    pub fn tries(self) -> Option<u32> {
        match self {
            Self::Refused | Self::Stale => Some(1),
            Self::Restless | Self::Reset => Some(2),
            Self::Stimulus => Some(4),
            _ => None,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Incident {
    pub trouble: Trouble,
    pub error: Error,
}

impl Incident {
    pub fn new(trouble: Trouble, message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { trouble, error: Error::bench(message).help(help) }
    }

    pub(crate) fn on_device(name: &str, error: adapters::Error) -> Self {
        let trouble = match error.fault {
            Fault::Disconnected => Trouble::Disconnected,
            Fault::Timeout => Trouble::Timeout,
            Fault::Busy => Trouble::Busy,
            Fault::Restarted => Trouble::Restart,
            Fault::Refused => Trouble::Refused,
            _ => Trouble::BadReply,
        };
        Self::new(trouble, format!("device `{name}`: {}", error.message), error.help)
    }
}
