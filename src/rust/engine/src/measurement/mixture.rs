//! Mixtures of a numeric test's distributions: over states, covariates and random effects.

use super::kind::{Component, Continuous, Numeric};
use crate::math::normalise_logs;

/// The mean of a function of the cells of one component from each mixture.
pub(super) fn pairwise(mixtures: [&[Component]; 2], of: impl Fn([f64; 2], [f64; 2]) -> [f64; 2]) -> [f64; 2] {
    let mut sums = [0.0; 2];
    for (first, second) in
        mixtures[0].iter().flat_map(|first| mixtures[1].iter().map(move |second| (first, second)))
    {
        let (weight, values) = (first.weight * second.weight, of(first.cells, second.cells));
        sums = [sums[0] + weight * values[0], sums[1] + weight * values[1]];
    }
    sums
}

/// Fewer components for many that differ in location alone. Those within half a `spread` of each other become two
/// with the same first three moments, which moves a probability by about 1e-5 at most.
pub(crate) fn condensed(components: Vec<Component>, spread: f64) -> Vec<Component> {
    let (low, high) = components
        .iter()
        .fold((f64::MAX, f64::MIN), |(low, high), part| (low.min(part.cells[0]), high.max(part.cells[0])));
    // A power of two seldom changes with the parameters, which keeps their derivatives smooth.
    let bins = ((2.0 * (high - low) / spread).clamp(8.0, 512.0) as usize).next_power_of_two();
    if components.len() <= 2 * bins {
        return components;
    }
    let (width, mut moments) = (((high - low) / bins as f64).max(1e-300), vec![[0.0; 4]; bins]);
    for part in &components {
        let place = (part.cells[0] - low) / width;
        let bin = (place as usize).min(bins - 1);
        (0..)
            .zip(&mut moments[bin])
            .for_each(|(power, sum)| *sum += part.weight * (place - bin as f64).powi(power));
    }
    let mut fewer = Vec::new();
    for (bin, sums) in moments.into_iter().enumerate().filter(|(_, sums)| sums[0] > 0.0) {
        let [_, mean, square, cube] = sums.map(|sum| sum / sums[0]);
        let variance = square - mean * mean;
        let mut push = |share: f64, from_mean: f64| {
            let cells = [low + width * (bin as f64 + mean + from_mean), components[0].cells[1]];
            fewer.push(Component { weight: sums[0] * share, cells, ..components[0] });
        };
        if variance < 1e-9 {
            push(1.0, 0.0);
            continue;
        }
        let skew = 0.5 * (cube - 3.0 * mean * variance - mean.powi(3)) / variance;
        let half = (skew * skew + variance).sqrt();
        push(0.5 + 0.5 * skew / half, skew - half);
        push(0.5 - 0.5 * skew / half, skew + half);
    }
    fewer
}

/// Where a function falls through zero between two places, by the Illinois method.
fn root(function: impl Fn(f64) -> f64, mut ends: [(f64, f64); 2]) -> f64 {
    let (mut place, mut last) = (ends[0].0, 2);
    for _ in 0..100 {
        let [(left, rise), (right, fall)] = ends;
        let next = left + (right - left) * (rise / (rise - fall)).clamp(1e-3, 1.0 - 1e-3);
        let value = function(next);
        place = next;
        if value.abs() < 1e-14 || right - left < 1e-15 * place.abs() {
            break;
        }
        let side = usize::from(value < 0.0);
        ends[1 - side].1 *= if side == last { 0.5 } else { 1.0 };
        (ends[side], last) = ((next, value), side);
    }
    place
}

/// The cut-off with the most of the first mixture below it and the most of the second above, which is where their
/// densities cross. NaN if the second never takes over from the first.
pub(crate) fn best_cutoff(kind: &dyn Numeric, line: &dyn Continuous, mixtures: [&[Component]; 2]) -> f64 {
    let log_ratio = |place: f64| {
        let [first, second] = mixtures.map(|mixture| {
            let log = |part: &Component| part.weight.ln() + line.log_density(place, part.cells);
            normalise_logs(&mut mixture.iter().map(log).collect::<Vec<_>>())
        });
        first - second
    };
    let mut places = Vec::new();
    for state in mixtures.iter().flat_map(|mixture| mixture.chunk_by(|a, b| a.cells[1] == b.cells[1])) {
        let [total, sum, squares] = [0, 1, 2]
            .map(|power| state.iter().map(|part| part.weight * part.cells[0].powi(power)).sum::<f64>());
        let mean = sum / total;
        let spread =
            ((squares / total - mean * mean).max(0.0) + kind.spread(state[0].cells[1]).powi(2)).sqrt();
        let steps = [0.25, 0.75, 1.25, 1.75, 2.5, 3.5, 5.0, 8.0];
        places.extend(steps.into_iter().flat_map(|step| [mean - step * spread, mean + step * spread]));
    }
    places.sort_by(f64::total_cmp);
    let grid: Vec<(f64, f64)> = places.into_iter().map(|place| (place, log_ratio(place))).collect();
    let errors = |cut: &f64| -> f64 {
        let wrong = |side: usize| {
            mixtures[side].iter().map(move |part| part.weight * kind.tails(*cut, 1.0, part.cells)[1 - side])
        };
        wrong(0).chain(wrong(1)).sum()
    };
    grid.windows(2)
        .filter(|ends| ends[0].1 >= 0.0 && ends[1].1 < 0.0)
        .map(|ends| line.value_at(root(log_ratio, [ends[0], ends[1]])))
        .min_by(|a, b| errors(a).total_cmp(&errors(b)))
        .unwrap_or(f64::NAN)
}
