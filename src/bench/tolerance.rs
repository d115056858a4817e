//! How far from its delay a timer may fire in real time.

use std::time::Duration;

use text::Result;
use text::yaml::Node;

#[derive(Debug, Clone, Copy)]
pub enum Tolerance {
    Fixed(Duration),
    /// Of the delay.
    Share(f64),
}

impl Tolerance {
    pub(crate) fn read(node: &Node<'_>) -> Result<Self> {
        let Some(percent) = node.text()?.strip_suffix('%') else {
            return node.duration().map(Self::Fixed);
        };
        let percent = percent.trim().replace(',', ".").parse::<f64>().ok();
        let share =
            percent.filter(|percent| (0.0..100.0).contains(percent)).map(|percent| percent / 100.0);
        share.map(Self::Share).ok_or_else(|| {
            node.error("this is not a tolerance")
                .help("write a time such as 50ms, or a share of the delay such as 5%")
        })
    }

    pub fn of(self, delay: Duration) -> Duration {
        match self {
            Self::Fixed(time) => time,
            Self::Share(share) => delay.mul_f64(share),
        }
    }
}
