//! When the passing of time will next turn a comparison, and since when it has been about to.

use crate::{Clock, Gate, Scanner, Wire};

/// No wait is looked at beyond this: 10 days.
const FARTHEST: i64 = 864_000_000;

impl Scanner {
    /// The first value after `from`, on the way to `to`, that `aspect` tells from `from`.
    pub fn first_other<T: PartialEq>(from: i64, to: i64, aspect: impl Fn(i64) -> T) -> Option<i64> {
        let (first, way, span) = (aspect(from), (to - from).signum(), (to - from).abs());
        let (mut same, mut other) = (0, 1.min(span));
        while aspect(from + way * other) == first {
            if other == span {
                return None;
            }
            (same, other) = (other, (other * 4).min(span));
        }
        while other - same > 1 {
            let middle = same.midpoint(other);
            *if aspect(from + way * middle) == first { &mut same } else { &mut other } = middle;
        }
        Some(from + way * other)
    }

    /// The milliseconds until a clock's comparison turns, if it will with the inputs as they are.
    pub fn time_left(&self, clock: Clock) -> Option<u32> {
        let Gate::Binary(binary, a, b) = self.circuit.gates[clock.comparison] else { return None };
        let (num, now) =
            (binary.compares().filter(|_| self.holds(clock.runs))?, self.value(Wire::NOW));
        let sides = |time| [a, b].map(|side| self.supposing(side, (Wire::NOW, time)));
        let order = |time| num.compare(sides(time)[0], sides(time)[1]);
        let (mut at, end) = (now, now + FARTHEST);
        // The sides may meet before they cross.
        for _ in (0..2).filter(|_| order(now) != order(end)) {
            at = Self::first_other(at, end, order)?;
            let [a, b] = sides(at);
            if binary.apply(a, b) != self.value(clock.comparison) {
                return Some((at - now) as u32);
            }
        }
        None
    }

    pub fn next_deadline(&self) -> Option<u32> {
        self.circuit.clocks.iter().filter_map(|&clock| self.time_left(clock)).min()
    }

    /// Whether the side of a clock's comparison that moves with time stands at 0.
    fn is_at_zero(&self, clock: Clock) -> bool {
        let mut sides = self.circuit.gates[clock.comparison].operands();
        sides.all(|side| !self.circuit.facts[side].moves_with_time || self.value(side) == 0)
    }
}

/// A clock that is running.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ticking {
    /// In milliseconds since the reset.
    pub deadline: i64,
    pub delay: u32,
    /// The same for clocks that began in one call, and higher for each later one.
    pub start: u32,
    /// It began at 0, so that no time from before counts.
    pub is_fresh: bool,
}

/// Follows each of a circuit's clocks from scan to scan.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Stopwatches {
    pub clocks: Vec<Option<Ticking>>,
    pub starts: u32,
}

impl Stopwatches {
    fn deadline(scanner: &Scanner, clock: Clock) -> Option<i64> {
        Some(scanner.value(Wire::NOW) + i64::from(scanner.time_left(clock)?))
    }

    /// Before each scan: a clock that it stops has begun anew, even if the next one starts it again.
    pub fn before_scan(&mut self, scanner: &Scanner) {
        for (ticking, &clock) in self.clocks.iter_mut().zip(&scanner.circuit.clocks) {
            ticking.take_if(|it| Self::deadline(scanner, clock) != Some(it.deadline));
        }
    }

    /// After the last scan of a call.
    pub fn after_call(&mut self, scanner: &Scanner) {
        self.clocks.resize(scanner.circuit.clocks.len(), None);
        let (now, start) = (scanner.value(Wire::NOW), self.starts + 1);
        for (ticking, &clock) in self.clocks.iter_mut().zip(&scanner.circuit.clocks) {
            let deadline = Self::deadline(scanner, clock);
            if ticking.map(|it| it.deadline) != deadline {
                let is_fresh = scanner.is_at_zero(clock);
                *ticking = deadline.map(|deadline| Ticking {
                    deadline,
                    delay: (deadline - now) as u32,
                    start,
                    is_fresh,
                });
                self.starts = start;
            }
        }
    }

    pub fn running(&self) -> impl Iterator<Item = (usize, Ticking)> {
        self.clocks.iter().enumerate().filter_map(|(clock, ticking)| Some((clock, (*ticking)?)))
    }
}
