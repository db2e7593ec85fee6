//! The unrestricted model of a table of results with some missing, for the test of missingness completely at random.

use crate::{Monitor, Result};
use rustc_hash::FxHashMap;

/// The cells of the margin of the table that one set of observed variables shows.
struct Margin {
    /// The margin's cell for each cell of the table.
    of_cell: Vec<u32>,
    counts: Vec<f64>,
    fitted: Vec<f64>,
}

pub struct Saturated {
    /// The probability of each row's results.
    pub probabilities: Vec<f64>,
    /// How many cells of all the margins have an expected count of at least five.
    pub well_filled: usize,
}

/// Fits by EM. `rows` has a category from 1 for each variable, or 0 where it is missing.
pub fn saturated(
    categories: &[usize],
    rows: &[Vec<u8>],
    weights: &[f64],
    monitor: &Monitor,
) -> Result<Saturated> {
    let cells: usize = categories.iter().product();
    let (mut numbers, mut margins, mut places) = (FxHashMap::default(), Vec::<Margin>::new(), Vec::new());
    for (row, weight) in rows.iter().zip(weights) {
        let seen: Vec<usize> = (0..row.len()).filter(|&variable| row[variable] > 0).collect();
        let number_of = |value: &dyn Fn(usize) -> usize| {
            seen.iter().fold(0, |number, &variable| number * categories[variable] + value(variable))
        };
        let margin = *numbers.entry(seen.clone()).or_insert_with(|| {
            let strides: Vec<usize> =
                (0..row.len()).map(|variable| categories[..variable].iter().product()).collect();
            let of_cell = (0..cells)
                .map(|cell| number_of(&|variable| cell / strides[variable] % categories[variable]) as u32)
                .collect();
            let size = seen.iter().map(|&variable| categories[variable]).product();
            margins.push(Margin { of_cell, counts: vec![0.0; size], fitted: vec![0.0; size] });
            margins.len() - 1
        });
        let place = number_of(&|variable| usize::from(row[variable]) - 1);
        margins[margin].counts[place] += weight;
        places.push((margin, place));
    }
    let (total, mut table, mut last) =
        (weights.iter().sum::<f64>(), vec![1.0 / cells as f64; cells], f64::MIN);
    for _ in 0..10_000 {
        monitor.check()?;
        let (mut value, mut growth) = (0.0, vec![0.0; cells]);
        for Margin { of_cell, counts, fitted } in &mut margins {
            fitted.fill(0.0);
            of_cell.iter().zip(&table).for_each(|(&place, p)| fitted[place as usize] += p);
            let ratios: Vec<f64> = counts
                .iter()
                .zip(&*fitted)
                .map(|(&count, p)| if count > 0.0 { count / p / total } else { 0.0 })
                .collect();
            growth.iter_mut().zip(&*of_cell).for_each(|(growth, &place)| *growth += ratios[place as usize]);
            value += counts
                .iter()
                .zip(&*fitted)
                .filter(|(count, _)| **count > 0.0)
                .map(|(count, p)| count * p.ln())
                .sum::<f64>();
        }
        if value - std::mem::replace(&mut last, value) < 1e-8 {
            break;
        }
        table.iter_mut().zip(growth).for_each(|(p, growth)| *p = if *p < 1e-100 { 0.0 } else { *p * growth });
    }
    let filled = |margin: &Margin| {
        let people: f64 = margin.counts.iter().sum();
        margin.fitted.iter().filter(|&&p| p * people >= 5.0).count()
    };
    Ok(Saturated {
        probabilities: places.iter().map(|&(margin, place)| margins[margin].fitted[place]).collect(),
        well_filled: margins.iter().map(filled).sum(),
    })
}
