//! What befalls one request. Each server carries it out in the way of its own link.

use std::time::Duration;

use super::{Dice, Faults};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mishap {
    /// The PLC has just restarted. If connections are `kept`, the request is served as usual.
    Restart {
        kept: bool,
    },
    Disconnect {
        executed: bool,
    },
    /// No reply comes.
    Lost {
        executed: bool,
    },
    Late(Duration),
    /// The dice choose the damage.
    Corrupt(Dice),
}

impl Mishap {
    pub(crate) fn draw(faults: &Faults, dice: &mut Dice) -> Option<Self> {
        let mut dice = dice.fork();
        let coin = dice.chance(0.5);
        let kinds = [
            (faults.restart, Self::Restart { kept: coin }),
            (faults.disconnect, Self::Disconnect { executed: coin }),
            (faults.lost, Self::Lost { executed: coin }),
            (faults.late, Self::Late(faults.late_by)),
            (faults.corrupt, Self::Corrupt(dice.fork())),
        ];
        kinds.into_iter().find(|kind| dice.chance(kind.0)).map(|kind| kind.1)
    }

    /// Whether the request is still carried out.
    pub(crate) fn executes(self) -> bool {
        match self {
            Self::Restart { kept: executed }
            | Self::Disconnect { executed }
            | Self::Lost { executed } => executed,
            Self::Late(_) | Self::Corrupt(_) => true,
        }
    }

    /// Its kind and its variety, for the log.
    pub(crate) fn words(self) -> (&'static str, &'static str) {
        let part = if self.executes() { "reply" } else { "request" };
        match self {
            Self::Restart { kept } => ("restart", if kept { "kept" } else { "dropped" }),
            Self::Disconnect { .. } => ("disconnect", part),
            Self::Lost { .. } => ("lost", part),
            Self::Late(_) => ("late", part),
            Self::Corrupt(_) => ("corrupt", part),
        }
    }
}
