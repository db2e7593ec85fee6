//! A task running in the background.

use crate::{pool::Pool, tasks, value::Value};
use engine::{Error, Monitor, Progress, Result};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

pub struct Job {
    monitor: Arc<Monitor>,
    result: Receiver<Result<Value>>,
    pool: Cell<Option<Pool>>,
}

impl std::fmt::Debug for Job {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("Job")
    }
}

impl Job {
    pub fn start(task: String, arguments: Value, threads: usize) -> Result<Self> {
        let pool = Pool::take(threads)?;
        let (monitor, (sender, result)) = (Arc::new(Monitor::default()), channel());
        let watched = monitor.clone();
        pool.threads.spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| tasks::run(&task, arguments, &watched)));
            // Nobody is listening after an interrupt.
            let _ = sender.send(outcome.unwrap_or_else(|_| Err(crashed())));
        });
        Ok(Self { monitor, result, pool: Cell::new(Some(pool)) })
    }

    /// The result, if it comes within `seconds`.
    pub fn wait(&self, seconds: f64) -> Option<Result<Value>> {
        match self.result.recv_timeout(Duration::try_from_secs_f64(seconds).unwrap_or_default()) {
            Ok(result) => {
                self.pool.take().into_iter().for_each(Pool::hand_on);
                Some(result)
            }
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => Some(Err(crashed())),
        }
    }

    pub fn progress(&self) -> Progress {
        self.monitor.progress()
    }

    /// Asks the task to end. It owns its data, so nobody needs to wait for that, and its threads end with it.
    pub fn stop(&self) {
        self.monitor.stop();
        self.pool.take();
    }
}

fn crashed() -> Error {
    Error::Invalid("the engine met a fault of its own; please report this as a bug".into())
}
