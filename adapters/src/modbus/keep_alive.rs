//! Keeps a connection from falling idle, once the device has been seen to close one that did.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::time::{Instant, sleep_until};
use tokio_modbus::{Request, Response};
use tokio_util::task::AbortOnDropHandle;

use super::link::{Link, Trouble, read_request};
use super::place::Span;
use crate::{Error, Fault};

/// A connection that breaks after a shorter pause was not closed for being idle.
const SHORTEST_IDLE: Duration = Duration::from_millis(50);
const LONGEST_INTERVAL: Duration = Duration::from_millis(200);

/// How often a device must hear from its client, where that has been learnt. It outlives connections.
#[derive(Clone, Default)]
pub(super) struct Interval(Arc<Mutex<Option<Duration>>>);

impl Interval {
    fn lock(&self) -> MutexGuard<'_, Option<Duration>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Watched<L> {
    link: L,
    used: Instant,
    interval: Interval,
    /// What a read in the background met, for the next call to report.
    trouble: Option<Trouble>,
}

impl<L: Link> Watched<L> {
    async fn call(&mut self, request: Request<'_>) -> Result<Response, Trouble> {
        let idle = self.used.elapsed();
        let reply = self.link.call(request).await;
        self.used = Instant::now();
        if let Err(Trouble::Broken(_) | Trouble::Line(Error { fault: Fault::Disconnected, .. })) =
            reply
            && idle >= SHORTEST_IDLE
        {
            let interval = &mut *self.interval.lock();
            *interval = Some(interval.unwrap_or(LONGEST_INTERVAL).min(idle / 4));
        }
        reply
    }
}

pub(super) struct KeptAlive<L> {
    watched: Arc<tokio::sync::Mutex<Watched<L>>>,
    keeper: Option<AbortOnDropHandle<()>>,
}

impl<L: Link> KeptAlive<L> {
    /// `sample` is harmless to read.
    pub(super) fn new(link: L, interval: &Interval, sample: Option<Span>) -> Self {
        let watched =
            Watched { link, used: Instant::now(), interval: interval.clone(), trouble: None };
        let watched = Arc::new(tokio::sync::Mutex::new(watched));
        let keeper = interval.lock().zip(sample).map(|(every, sample)| {
            AbortOnDropHandle::new(tokio::spawn(keep(Arc::clone(&watched), every, sample)))
        });
        Self { watched, keeper }
    }
}

async fn keep<L: Link>(
    watched: Arc<tokio::sync::Mutex<Watched<L>>>,
    every: Duration,
    sample: Span,
) {
    loop {
        let mut watched = watched.lock().await;
        if watched.used.elapsed() >= every {
            match watched.call(read_request(sample)).await {
                Ok(_) | Err(Trouble::Exception(_)) => {}
                Err(trouble) => return watched.trouble = Some(trouble),
            }
        }
        let due = watched.used + every;
        drop(watched);
        sleep_until(due).await;
    }
}

impl<L: Link> Link for KeptAlive<L> {
    async fn call(&mut self, request: Request<'_>) -> Result<Response, Trouble> {
        let mut watched = self.watched.lock().await;
        match watched.trouble.take() {
            Some(trouble) => Err(trouble),
            None => watched.call(request).await,
        }
    }

    fn take_mended(&mut self) -> Vec<Error> {
        self.watched.try_lock().map(|mut watched| watched.link.take_mended()).unwrap_or_default()
    }

    async fn close(&mut self) {
        let mut watched = self.watched.lock().await;
        self.keeper = None;
        watched.link.close().await;
    }
}
