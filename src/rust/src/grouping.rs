//! Passes over R's columns that group rows, which is most of the preparation of large data.
//!
//! They read R's memory in place and allocate their result alone: temporary vectors set off R's
//! garbage collector, which then takes longer than the work.

use extendr_api::prelude::*;
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use std::borrow::Cow;
use std::hash::BuildHasher;

const MISSING: i32 = i32::MIN;
const FEW_GROUPS: usize = 32;

/// One column. A matrix counts as its columns.
enum Keys<'a> {
    Whole(Cow<'a, [i32]>),
    Real(&'a [f64]),
}

fn keys(columns: &[Robj], rows: usize) -> Option<Vec<Keys<'_>>> {
    let mut keys = Vec::new();
    for column in columns.iter().filter(|_| rows > 0) {
        // The bits of such a column are not those of doubles.
        if column.is_object() && column.inherits("integer64") {
            return None;
        } else if let Some(numbers) = column.as_real_slice() {
            keys.extend(numbers.chunks_exact(rows).map(Keys::Real));
        } else if let Some(flags) = column.as_logical_slice() {
            let whole = |flags: &[Rbool]| Keys::Whole(flags.iter().map(|flag| flag.0).collect());
            keys.extend(flags.chunks_exact(rows).map(whole));
        } else {
            keys.extend(column.as_integer_slice()?.chunks_exact(rows).map(|whole| Keys::Whole(whole.into())));
        }
    }
    Some(keys)
}

impl Keys<'_> {
    /// The keys as whole numbers, if they are.
    #[inline(always)]
    fn whole(&self) -> Option<Cow<'_, [i32]>> {
        match self {
            Self::Whole(keys) => Some(Cow::Borrowed(keys)),
            Self::Real(keys) => {
                // Adding 1.5 * 2^52 rounds to an integer, which lands in the lowest bits.
                let whole = |key: f64| (key + 6_755_399_441_055_744.0).to_bits() as i32;
                let is_whole =
                    |key: f64| key.is_nan() | ((f64::from(whole(key)) == key) & (whole(key) != MISSING));
                if !keys.chunks(256).all(|some| some.iter().fold(true, |all, &key| all & is_whole(key))) {
                    return None;
                }
                Some(keys.iter().map(|&key| if key.is_nan() { MISSING } else { whole(key) }).collect())
            }
        }
    }

    fn is_constant(&self) -> bool {
        match self {
            Self::Whole(keys) => keys[1..] == keys[..keys.len() - 1],
            Self::Real(keys) => keys.iter().all(|&key| key == keys[0]),
        }
    }
}

/// A code below `bound` for each row, the same for the rows of a group.
struct Groups<'a> {
    codes: &'a mut [i32],
    bound: usize,
    /// Past this many distinct values, only neighbouring rows are compared.
    most: usize,
    /// Columns that have yet to split the groups, as one number below `span`.
    packed: Vec<u64>,
    span: u64,
}

impl Groups<'_> {
    /// Numbers the codes from `base` in the order in which they first come. Returns those rows, from 1.
    fn renumber(&mut self, base: i32) -> Vec<i32> {
        let (mut numbers, mut first) = (vec![-1; self.bound], Vec::new());
        for (row, code) in (1..).zip(self.codes.iter_mut()) {
            let number = &mut numbers[*code as usize];
            if *number < 0 {
                *number = base + first.len() as i32;
                first.push(row);
            }
            *code = *number;
        }
        self.bound = first.len();
        first
    }

    /// Splits the groups by arithmetic, if the keys are whole numbers, as results and factors are. Once the codes would
    /// grow too large to index a table, columns are packed together, to be hashed as one.
    #[inline(always)]
    fn split_whole(&mut self, keys: &Keys) -> Option<()> {
        let keys = keys.whole()?;
        // Taking 1 from a missing key makes it the largest.
        let (low, high) = keys
            .iter()
            .fold((i32::MAX, i32::MIN), |(low, high), &key| (low.min(key.wrapping_sub(1)), high.max(key)));
        let width = (i64::from(high) - i64::from(low)).max(0) as u64 + 1;
        let place = |key: i32| if key == MISSING { 0 } else { key.wrapping_sub(low) };
        let room = (2 * keys.len() as u64 + 1024).min(i32::MAX as u64);
        if self.packed.is_empty() && width <= room && self.bound as u64 * width > room {
            self.renumber(0);
        }
        if self.packed.is_empty() && self.bound as u64 * width <= room {
            self.bound *= width as usize;
            self.codes
                .iter_mut()
                .zip(&*keys)
                .for_each(|(code, &key)| *code = *code * width as i32 + place(key));
            return Some(());
        }
        if self.span.checked_mul(width).is_none() {
            self.split_packed();
        }
        self.span *= width;
        self.packed.resize(keys.len(), 0);
        self.packed
            .iter_mut()
            .zip(&*keys)
            .for_each(|(code, &key)| *code = *code * width + u64::from(place(key) as u32));
        Some(())
    }

    fn split_packed(&mut self) {
        if !self.packed.is_empty() {
            let packed = std::mem::take(&mut self.packed);
            self.split_by(packed.into_iter());
            self.span = 1;
        }
    }

    /// The table holds only numbers, with the keys in a list beside it, so that it stays in the cache.
    fn split_by(&mut self, keys: impl Iterator<Item = u64>) {
        let expected = self.codes.len().min(self.most).min(1 << 20);
        let (mut numbers, mut known, mut last) =
            (HashTable::<u32>::with_capacity(expected.min(1 << 12)), Vec::new(), 0);
        for (row, (code, key)) in self.codes.iter_mut().zip(keys).enumerate() {
            let key = (*code, key);
            // Where nearly all of the first rows differ, so will the rest.
            if row == 256 && known.len() > 250 {
                numbers.reserve(expected, |&number| FxBuildHasher.hash_one(known[number as usize]));
            }
            // A person's rows often repeat a value.
            if known.get(last as usize) != Some(&key) {
                let next = known.len() as u32;
                last = if known.len() < self.most {
                    let is_same = |&number: &u32| known[number as usize] == key;
                    let hash = |&number: &u32| FxBuildHasher.hash_one(known[number as usize]);
                    *numbers.entry(FxBuildHasher.hash_one(key), is_same, hash).or_insert(next).get()
                } else {
                    next
                };
                if last == next {
                    known.push(key);
                }
            }
            *code = last as i32;
        }
        self.bound = known.len();
    }
}

/// The first row of each number, if `keys` already count up from 1 in the order of their first rows.
fn first_rows(keys: &[i32]) -> Option<Vec<i32>> {
    let mut first = Vec::new();
    for (row, &key) in (1..).zip(keys) {
        if key.wrapping_sub(1) as u32 >= first.len() as u32 {
            first.push((key as usize == first.len() + 1).then_some(row)?);
        }
    }
    Some(first)
}

/// Each row's group, numbered in the order of the first rows, and those rows. Both count from 1.
pub fn number_rows(columns: &[Robj], rows: usize, most: usize) -> Option<(Robj, Vec<i32>)> {
    let mut keys = keys(columns, rows)?;
    let is_plain = |column: &&Robj| {
        column.len() == rows && !column.is_object() && column.dim().is_none() && column.names().is_none()
    };
    keys.retain(|keys| !keys.is_constant());
    // A column that is itself the answer is handed back as it is.
    if keys.len() <= 1 {
        for column in columns.iter().filter(is_plain) {
            match column.as_integer_slice().and_then(first_rows) {
                Some(first) if first.len() > 1 || keys.is_empty() => return Some((column.clone(), first)),
                _ => {}
            }
        }
    }
    let mut group: Robj = Integers::new(rows).into();
    let mut groups =
        Groups { codes: group.as_integer_slice_mut()?, bound: 1, most, packed: Vec::new(), span: 1 };
    for keys in &keys {
        if let (None, Keys::Real(keys)) = (
            engine::widely(
                #[inline(always)]
                || groups.split_whole(keys),
            ),
            keys,
        ) {
            // Adding zero turns -0 into 0.
            groups.split_by(keys.iter().map(|key| (key + 0.0).to_bits()));
            if groups.bound == rows {
                groups.packed.clear();
                break;
            }
        }
    }
    groups.split_packed();
    let first = groups.renumber(1);
    Some((group, first))
}

/// The rows, from 1, that do not come strictly before the next, by the first column and then the later ones.
pub fn stalled_rows(columns: &[Robj], rows: usize) -> Option<Vec<i32>> {
    fn compare<T: PartialOrd>(keys: &[T], rises: &mut [bool]) {
        for ((rises, key), next) in rises.iter_mut().zip(keys).zip(&keys[1..]) {
            *rises = (key < next) | ((key == next) & *rises);
        }
    }
    let mut rises = vec![false; rows.saturating_sub(1)];
    for keys in keys(columns, rows)?.iter().rev() {
        match keys {
            Keys::Whole(keys) => compare(keys, &mut rises),
            Keys::Real(keys) => compare(keys, &mut rises),
        }
    }
    Some((1..).zip(rises).filter(|&(_, rises)| !rises).map(|(row, _)| row).collect())
}

/// Numbers, none of them missing, in rising order.
pub fn sorted(numbers: &[f64]) -> Vec<f64> {
    // Whole numbers compare faster. Flipping all but the sign of the negative ones puts their bits in order.
    let flip = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
    let mut keys: Vec<i64> = numbers.iter().map(|number| flip(number.to_bits() as i64)).collect();
    keys.sort_unstable();
    keys.into_iter().map(|key| f64::from_bits(flip(key) as u64)).collect()
}

/// The sum of `values`, numbers or flags, in each of the groups from 1 to `groups`. One value serves all rows.
/// Rows of group 0 are left out.
pub fn group_sums(values: &Robj, group: &[i32], groups: usize) -> Option<Vec<f64>> {
    fn sums(values: impl Iterator<Item = f64>, group: &[i32], groups: usize) -> Vec<f64> {
        if groups < FEW_GROUPS {
            // Rows take turns among copies of the sums, so that an addition seldom waits for the one before.
            let mut copies = [[0.0; FEW_GROUPS]; 4];
            for (row, (value, &group)) in values.zip(group).enumerate() {
                copies[row % 4][(group.wrapping_sub(1) as usize).min(FEW_GROUPS - 1)] += value;
            }
            return (0..groups).map(|group| copies.iter().map(|sums| sums[group]).sum()).collect();
        }
        // A run of one group is added up first, so that no addition waits for memory.
        let (mut sums, mut last, mut run) = (vec![0.0; groups], 0_i32, 0.0);
        let mut add =
            |group: i32, run: f64| sums.get_mut(group.wrapping_sub(1) as usize).map(|sum| *sum += run);
        for (value, &group) in values.zip(group) {
            if group != last {
                add(std::mem::replace(&mut last, group), std::mem::take(&mut run));
            }
            run += value;
        }
        add(last, run);
        sums
    }
    Some(match values.as_real_slice() {
        Some(&[value]) => sums(std::iter::repeat(value), group, groups),
        Some(numbers) => sums(numbers.iter().copied(), group, groups),
        None => {
            let flags = values.as_logical_slice()?.iter();
            sums(flags.map(|flag| f64::from(u8::from(flag.0 == 1))), group, groups)
        }
    })
}
