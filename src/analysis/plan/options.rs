//! Everything besides the specification that decides a plan.

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Suite {
    /// Every vector in every location, as the shortest tour
    #[default]
    Complete,
    /// Every vector that the plant allows, as the shortest tour
    Nominal,
    /// Each evolution once
    Evolutions,
    /// Steps that show each condition, threshold and timer to matter; for any size
    Boundary,
    /// Every case, each followed by sequences that identify the location reached
    Wp,
    /// A seeded walk that needs no composition
    Random,
}

impl Suite {
    pub const WORDS: [(&str, Self); 6] = [
        ("complete", Self::Complete),
        ("nominal", Self::Nominal),
        ("evolutions", Self::Evolutions),
        ("boundary", Self::Boundary),
        ("wp", Self::Wp),
        ("random", Self::Random),
    ];

    pub fn word(self) -> &'static str {
        Self::WORDS[self as usize].0
    }

    /// Whether it is every case there is, or that the plant allows.
    pub(super) fn is_exhaustive(self) -> bool {
        matches!(self, Self::Complete | Self::Nominal)
    }
}

/// How many inputs may change in one step.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Changes {
    #[default]
    Any,
    /// One, as the user asked: the suite is what single changes reach.
    Single,
    /// One, because the bench races: the suite stays whole, and a part of it is out of reach.
    Forced,
}

impl Changes {
    pub(super) const WORDS: [(&str, Self); 3] =
        [("any", Self::Any), ("single", Self::Single), ("single-for-the-bench", Self::Forced)];
}

/// The format version of a plan file. A stored plan keeps the steps of its own.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Edition {
    /// It has no trials for the faults that `timer_hunt` seeks, and knows few names for a column of waits.
    First = 1,
    #[default]
    Second = 2,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Options {
    pub edition: Edition,
    pub suite: Suite,
    /// The user named none, so `boundary` takes the place of one that cannot be had.
    pub is_default_suite: bool,
    pub seed: u64,
    /// The plan ends after this many steps.
    pub steps: Option<u64>,
    pub changes: Changes,
    /// For `wp`: how many states the program may have beyond the specification's.
    pub extra_states: usize,
    /// Every vector respects the plant's features, less those named in `without`.
    pub plant: bool,
    pub without: Vec<String>,
    /// The `boundary` suite comes first, for a campaign that may not get to the end.
    pub telling_first: bool,
}
