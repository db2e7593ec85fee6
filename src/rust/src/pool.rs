//! Threads for jobs. Starting them takes longer than a small job does, so a finished job hands them on.

use engine::{Error, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::Mutex;

/// Not rayon's global pool, which hangs in a forked child.
pub struct Pool {
    pub threads: ThreadPool,
    asked_for: usize,
    process: u32,
}

/// Only R's own thread locks this, so a fork never finds it locked.
static IDLE: Mutex<Option<Pool>> = Mutex::new(None);

impl Pool {
    /// Zero `threads` means one for each core.
    pub fn take(threads: usize) -> Result<Self> {
        let process = std::process::id();
        match IDLE.lock().ok().and_then(|mut idle| idle.take()) {
            // A forked child has the parent's pool without its threads, and must not even drop it.
            Some(inherited) if inherited.process != process => std::mem::forget(inherited),
            Some(idle) if idle.asked_for == threads => return Ok(idle),
            _ => {}
        }
        match ThreadPoolBuilder::new().num_threads(threads).stack_size(8 << 20).build() {
            Ok(started) => Ok(Self { threads: started, asked_for: threads, process }),
            Err(error) => Err(Error::Invalid(format!("threads could not be started: {error}"))),
        }
    }

    pub fn hand_on(self) {
        if let Ok(mut idle) = IDLE.lock() {
            *idle = Some(self);
        }
    }
}
