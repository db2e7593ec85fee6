//! The link between a running computation and whoever waits for it.

use crate::{Error, Result};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// How far the current stage has come.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub stage: &'static str,
    pub done: usize,
    pub total: usize,
}

/// Carries progress out of a computation, and a request to stop into it.
#[derive(Default)]
pub struct Monitor {
    stop: AtomicBool,
    progress: Mutex<Progress>,
}

impl Monitor {
    pub fn stop(&self) {
        self.stop.store(true, Relaxed);
    }

    pub fn progress(&self) -> Progress {
        self.progress.lock().map(|p| *p).unwrap_or_default()
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.stop.load(Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    pub(crate) fn begin(&self, stage: &'static str, total: usize) {
        if let Ok(mut progress) = self.progress.lock() {
            *progress = Progress { stage, done: 0, total };
        }
    }

    pub(crate) fn advance(&self, steps: usize) {
        if let Ok(mut progress) = self.progress.lock() {
            progress.done += steps;
        }
    }
}
