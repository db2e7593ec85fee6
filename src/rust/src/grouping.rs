//! Numbers the distinct rows of some columns, which is most of R's data preparation.

use extendr_api::prelude::*;
use rustc_hash::FxHashMap;

/// Splits each group by `keys`, numbering the new groups in the order of their first rows.
fn split(groups: &mut [u32], keys: impl Iterator<Item = u64>) -> usize {
    let mut numbers = FxHashMap::default();
    for (group, key) in groups.iter_mut().zip(keys) {
        let next = numbers.len() as u32;
        *group = *numbers.entry((*group, key)).or_insert(next);
    }
    numbers.len()
}

/// The same by direct lookup, for whole numbers in a small range, such as results and factors.
fn split_small(groups: &mut [u32], count: usize, keys: &[i32]) -> Option<usize> {
    let (low, high) = keys
        .iter()
        .filter(|&&key| key != i32::MIN)
        .fold((i32::MAX, i32::MIN), |(low, high), &key| (low.min(key), high.max(key)));
    let width = (i64::from(high) - i64::from(low)).max(0) as usize + 2;
    let mut numbers =
        vec![u32::MAX; count.checked_mul(width).filter(|&size| size <= 2 * groups.len() + 1024)?];
    let mut next = 0;
    for (group, &key) in groups.iter_mut().zip(keys) {
        let number = &mut numbers
            [*group as usize * width + if key == i32::MIN { width - 1 } else { key.abs_diff(low) as usize }];
        if *number == u32::MAX {
            (*number, next) = (next, next + 1);
        }
        *group = *number;
    }
    Some(next as usize)
}

/// Each row's group and each group's first row, both from 1. A matrix counts as its columns.
pub fn number_rows(columns: &List, rows: usize) -> Option<(Vec<i32>, Vec<i32>)> {
    let (mut groups, mut count) = (vec![0_u32; rows], rows.min(1));
    for column in columns.values() {
        if count == rows {
            break;
        } else if let Some(numbers) = column.as_real_slice() {
            // Adding zero turns -0 into 0.
            numbers
                .chunks(rows)
                .for_each(|numbers| count = split(&mut groups, numbers.iter().map(|x| (x + 0.0).to_bits())));
        } else {
            let logical: Option<Vec<i32>> = column.as_logical_slice().map(|flags| {
                flags
                    .iter()
                    .map(|flag| if flag.is_na() { i32::MIN } else { i32::from(flag.is_true()) })
                    .collect()
            });
            for keys in logical.as_deref().or(column.as_integer_slice())?.chunks(rows) {
                count = split_small(&mut groups, count, keys)
                    .unwrap_or_else(|| split(&mut groups, keys.iter().map(|&key| key as u64)));
            }
        }
    }
    let mut first = Vec::with_capacity(count);
    for (row, &group) in groups.iter().enumerate() {
        if group as usize == first.len() {
            first.push(row as i32 + 1);
        }
    }
    Some((groups.into_iter().map(|group| group as i32 + 1).collect(), first))
}
