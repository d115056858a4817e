//! A thread that is stopped and joined when its handle is dropped.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

#[derive(Default)]
pub(crate) struct Stop(AtomicBool);

impl Stop {
    /// Sleeps on the worker's thread. Returns false, at once, when it is to stop.
    pub(crate) fn wait(&self, time: Duration) -> bool {
        let start = Instant::now();
        let mut left = time;
        while !self.0.load(Ordering::Acquire) {
            if left.is_zero() {
                return true;
            }
            thread::park_timeout(left);
            left = time.saturating_sub(start.elapsed());
        }
        false
    }
}

pub(crate) struct Worker {
    stop: Arc<Stop>,
    thread: Option<JoinHandle<()>>,
}

impl Worker {
    pub(crate) fn spawn(name: &str, work: impl FnOnce(&Stop) + Send + 'static) -> io::Result<Self> {
        let stop = Arc::new(Stop::default());
        let shared = stop.clone();
        let thread = thread::Builder::new().name(name.into()).spawn(move || work(&shared))?;
        Ok(Self { stop, thread: Some(thread) })
    }

    pub(crate) fn is_finished(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.stop.0.store(true, Ordering::Release);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            // A panic has already been printed by the thread itself.
            _ = thread.join();
        }
    }
}
