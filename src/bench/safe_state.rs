//! How a device was left.

use serde::{Deserialize, Serialize};

/// The worst is the greatest.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SafeState {
    /// Nothing was written.
    #[default]
    Untouched,
    Reached,
    Failed,
}
