//! Numbers for keys, in the order in which they first come.

use rustc_hash::FxHashMap;
use std::hash::Hash;

#[derive(Default)]
pub(super) struct Numbering<K = u32> {
    numbers: FxHashMap<K, u32>,
    /// The last key and its number. Neighbours are often alike.
    last: Option<(K, u32)>,
}

impl<K: Copy + Eq + Hash> Numbering<K> {
    /// The key's number, counted from `first`.
    #[inline]
    pub fn number(&mut self, key: K, first: u32, on_new: impl FnOnce()) -> u32 {
        match self.last {
            Some((last, number)) if last == key => number,
            _ => {
                let next = first + self.numbers.len() as u32;
                let number = *self.numbers.entry(key).or_insert(next);
                if number == next {
                    on_new();
                }
                self.last = Some((key, number));
                number
            }
        }
    }
}
