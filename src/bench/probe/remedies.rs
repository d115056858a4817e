//! Finds the settings that a device needs, by trying those that its errors suggest. Only reads.

use std::time::Duration;

use adapters::{Point, Setting};
use text::Result;
use tokio::time::Instant;

use crate::file::{DeviceEntry, Placed};
use crate::wiring::{Wire, Wired};

/// Back to back, as in a campaign.
const READS: usize = 5;
const MOST_SETTINGS: usize = 4;
/// No further trial is begun after this long.
const EFFORT: Duration = Duration::from_secs(60);

/// The entry as if the user had added these lines.
pub(super) fn amended(entry: &DeviceEntry, settings: &[Setting]) -> DeviceEntry {
    let mut entry = entry.clone();
    for (key, value) in settings {
        let placed = |text: &str| Placed { text: text.to_owned(), span: entry.name.span.clone() };
        let line = (placed(key), placed(value));
        entry.settings.retain(|old| old.0.text != *key);
        entry.settings.push(line);
    }
    entry
}

pub(super) struct Search<'a> {
    pub(super) entry: &'a DeviceEntry,
    /// Makes a driver for the signals that are to be read.
    pub(super) wire: &'a dyn Fn(&DeviceEntry) -> Result<Wired>,
}

enum Trial {
    Works,
    /// With the settings that may mend that.
    Fails(Vec<Setting>),
    /// The settings do not suit the protocol, or the port that is open.
    Invalid,
}

impl Search<'_> {
    /// Settings with which every signal can be read, none of them needless.
    pub(super) async fn run(&self) -> Vec<Setting> {
        let Trial::Fails(remedies) = self.attempt(&[]).await else { return Vec::new() };
        let end = Instant::now() + EFFORT;
        let mut found = self.extend(&[], &remedies, end).await.unwrap_or_default();
        // The last was added because it did not work without.
        for place in (0..found.len().saturating_sub(1)).rev() {
            let without = [&found[..place], &found[place + 1..]].concat();
            let is_replaced = found[place + 1..].iter().any(|later| later.0 == found[place].0);
            if is_replaced || matches!(self.attempt(&without).await, Trial::Works) {
                found = without;
            }
        }
        found
    }

    /// Adds each remedy in turn, and goes on from one that changes what is wrong.
    async fn extend(
        &self,
        chosen: &[Setting],
        remedies: &[Setting],
        end: Instant,
    ) -> Option<Vec<Setting>> {
        let present = amended(self.entry, chosen).settings;
        let is_new = |(key, value): &&Setting| {
            !present.iter().any(|old| old.0.text == *key && old.1.text == *value)
        };
        for remedy in remedies.iter().filter(is_new).take_while(|_| Instant::now() < end) {
            let settings = [chosen, std::slice::from_ref(remedy)].concat();
            match self.attempt(&settings).await {
                Trial::Works => return Some(settings),
                // An adapter that names one remedy is sure of it.
                Trial::Invalid if remedies.len() == 1 => return Some(settings),
                Trial::Fails(next) if next != remedies && settings.len() < MOST_SETTINGS => {
                    if let Some(found) = Box::pin(self.extend(&settings, &next, end)).await {
                        return Some(found);
                    }
                }
                _ => {}
            }
        }
        None
    }

    async fn attempt(&self, settings: &[Setting]) -> Trial {
        let Ok(wired) = (self.wire)(&amended(self.entry, settings)) else { return Trial::Invalid };
        let points: Vec<Point> = wired.wires.iter().flat_map(Wire::points).collect();
        let mut device = match wired.driver.connect().await {
            Ok(device) => device,
            Err(error) => return Trial::Fails(error.remedies),
        };
        let mut trial = Trial::Works;
        for _ in 0..READS {
            if let Err(error) = device.read(&points).await {
                trial = Trial::Fails(error.remedies);
                break;
            }
        }
        device.close().await;
        trial
    }
}
