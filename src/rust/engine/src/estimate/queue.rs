//! Hands out work to threads as they come free, so that a slow core holds nobody up.

use crate::Result;
use rayon::prelude::*;
use std::sync::Mutex;

/// Does the `work` for every item, each with the working memory of one of the `workers`.
pub fn share_out<Worker: Send, Item>(
    workers: &mut [Worker],
    mut items: impl Iterator<Item = Item> + Send,
    work: impl Fn(&mut Worker, Item) -> Result<()> + Sync,
) -> Result<()> {
    if let [only] = workers {
        return items.try_for_each(|item| work(only, item));
    }
    let queue = Mutex::new(items);
    let next = || queue.lock().ok()?.next();
    workers
        .par_iter_mut()
        .try_for_each(|worker| std::iter::from_fn(next).try_for_each(|item| work(worker, item)))
}
