//! Works through the plan on one bench, whatever the link does.

use std::time::Duration;

use bench::Incident;
use text::Result;
use tokio::time::Instant;

use crate::clearing::check_it_can_react;
use crate::examine::examine;
use crate::explain::take_up;
use crate::feed::Chunk;
use crate::step_error::StepError;
use crate::test_signals::check_test_signals;
use crate::worker::{BETWEEN_RECORDS, Worker};

/// Ends when the plan is finished, or with the reason why this bench cannot go on.
pub(crate) async fn work(worker: &mut Worker<'_>) -> Result<()> {
    check_it_can_react(worker)?;
    check_test_signals(worker).await?;
    take_up(worker).await?;
    let mut without_pause = 0_u32;
    while !worker.campaign.is_over() {
        // Steps that are passed over wait for nothing, but signals and other benches must be heard.
        without_pause += 1;
        if without_pause.is_multiple_of(1024) {
            tokio::task::yield_now().await;
        }
        let (began, is_under_way) = (Instant::now(), worker.session.begun);
        if worker.chunk.is_none() {
            let size = worker.chunk_size();
            worker.chunk = worker.campaign.feed.borrow_mut().take(size)?;
        }
        let Some((number, step)) = worker.chunk.as_ref().and_then(Chunk::next).cloned() else {
            // Another bench holds the rest, and may yet give it back.
            tokio::time::sleep(Duration::from_millis(10)).await;
            continue;
        };
        match worker.deal_with(&step).await {
            Ok(fate) => {
                if is_under_way || !worker.session.bench.can_reset() {
                    let waited = worker.session.real_wait(&step);
                    worker.measured.add(&step, began.elapsed(), waited);
                }
                worker.settle(&step, fate)
            }
            Err(StepError::Fatal(error)) => return Err(error),
            Err(StepError::Incident(incident)) => recover(worker, incident).await?,
            Err(StepError::Doubt(why)) => worker.doubt(&step, why),
            Err(StepError::Mismatch(mismatch)) => {
                let fate = examine(worker, Some((number, &step)), &mismatch).await?;
                worker.set_back(&step, fate)?;
            }
        }
        if worker.recorded.elapsed() > BETWEEN_RECORDS {
            worker.record_progress();
        }
    }
    Ok(())
}

/// Tries until the PLC is at the start again. Meanwhile the others take this bench's work.
async fn recover(worker: &mut Worker<'_>, mut incident: Incident) -> Result<()> {
    worker.release();
    loop {
        worker.endure(incident).await?;
        match worker.session.restart().await {
            Err(StepError::Incident(next)) if !worker.campaign.is_over() => incident = next,
            Err(StepError::Fatal(error)) => return Err(error),
            Err(StepError::Mismatch(mismatch)) => {
                return examine(worker, None, &mismatch).await.map(drop);
            }
            _ => return Ok(()),
        }
    }
}
