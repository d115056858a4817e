//! Leaves a bench's inputs in their safe state.

use std::collections::{BTreeMap, BTreeSet};

use super::{Bench, Control};
use crate::error::{Error, Result};

/// How a device was left. The worst is the greatest.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    serde::Serialize,
    serde::Deserialize,
)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SafeState {
    /// Nothing was written.
    #[default]
    Untouched,
    Reached,
    Failed,
}

impl Bench {
    /// Has [`Self::leave_safe`] set every device, since an earlier run may have left them driven.
    /// A PLC that cannot be reached, or now runs another program, is not written to.
    pub(crate) async fn take_over_safe_state(&mut self) -> Result<()> {
        const TRIES: u32 = 3;
        let mut result = self.connect().await;
        for _ in 1..TRIES {
            if result.is_err() {
                result = self.connect().await;
            }
        }
        result.map(|()| self.rack.touch_all()).map_err(|incident| incident.error)
    }

    /// Puts the inputs in their safe state, if any was ever written, and lets go of the devices.
    /// Tells whether there was anything to do.
    pub(crate) async fn leave_safe(&mut self) -> Result<bool> {
        // A soft PLC that has stopped drives nothing, and goes away with this bench.
        if self.fault().is_some() {
            return Ok(false);
        }
        self.slowed_by = std::time::Duration::ZERO;
        let (touched, failures) = self.rack.make_safe(&self.safe).await;
        // Under a handshake the logic sees its inputs only on a request. It may be past answering one.
        if touched && failures.is_empty() && !self.runs_freely() && self.connect().await.is_ok() {
            let safe = self.safe;
            let _ = self.apply(&safe).await;
        }
        self.rack.close().await;
        if failures.is_empty() {
            return Ok(touched);
        }
        let causes: Vec<String> =
            failures.into_iter().map(|incident| incident.error.message).collect();
        Err(Error::bench(format!(
            "THE RACK MAY NOT BE SAFE: the safe state could not be set ({})",
            causes.join("; ")
        ))
        .help(format!(
            "its inputs may still be driven; set them by hand to {}",
            self.model.show_vector(&self.safe)
        )))
    }

    /// The places of each of [`Self::devices`] that [`Self::leave_safe`] sets.
    pub(crate) fn written_places(&self) -> BTreeMap<String, BTreeSet<String>> {
        let mut places = BTreeMap::<_, BTreeSet<_>>::new();
        for (name, device) in self.rack.names() {
            let entries = self.file.devices.iter().filter(|entry| entry.name.text == name);
            let inputs = entries.flat_map(|entry| &entry.signals).filter(|mapping| {
                mapping.control == Some(Control::Reset)
                    || self.model.inputs.find(&mapping.name.text).is_some()
            });
            places.entry(device).or_default().extend(inputs.map(|it| it.at.text.replace(' ', "")));
        }
        places
    }

    /// How [`Self::leave_safe`] left each of [`Self::devices`].
    pub(crate) fn safe_states(&self) -> BTreeMap<String, SafeState> {
        self.rack.safe_states()
    }
}
