//! Splits many locations on all cores, with the same result as one after the other.

use spec::Model;
use text::Result;

use super::{Space, Splitter};

/// More gain little, and each keeps its own sets.
const MOST_THREADS: usize = 8;
/// So many locations are split between two looks at progress and limits.
pub const WAVE: usize = 128;

pub struct Crew<'m>(pub(super) Vec<Splitter<'m>>);

impl<'m> Crew<'m> {
    pub fn new(model: &'m Model, space: &'m Space) -> Self {
        let threads = std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
        Self((0..threads).map(|_| Splitter::new(model, space)).collect())
    }

    /// The results in the order of `items`, or the error of the first that has one.
    pub fn map<T: Sync, R: Send>(
        &mut self,
        items: &[T],
        work: impl Fn(&mut Splitter<'m>, &T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let threads = self.0.len();
        if items.len() < 8 * threads {
            return items.iter().map(|item| work(&mut self.0[0], item)).collect();
        }
        let share = |first: usize, splitter: &mut Splitter<'m>| -> Vec<Result<R>> {
            let mut failed = false;
            let mine = items.iter().skip(first).step_by(threads);
            mine.map_while(|item| {
                (!failed).then(|| work(splitter, item)).inspect(|result| failed = result.is_err())
            })
            .collect()
        };
        let mut shares: Vec<_> = std::thread::scope(|scope| {
            let running: Vec<_> = self
                .0
                .iter_mut()
                .enumerate()
                .map(|(first, splitter)| scope.spawn(move || share(first, splitter)))
                .collect();
            running
                .into_iter()
                .map(|thread| {
                    thread
                        .join()
                        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                        .into_iter()
                })
                .collect()
        });
        (0..items.len()).map_while(|number| shares[number % threads].next()).collect()
    }
}
