//! States that have shrunk onto a few results of a continuous test.
//!
//! On tied values or one outlier the likelihood grows without bound as the spread falls, and on a handful of close
//! values it has maxima that are higher than the true one but mean nothing.

use super::cohort::Cohort;
use super::outcomes::Outcomes;
use super::panel::Settings;
use super::workspace::Workspace;
use crate::math::{Isa, NormalRule};
use rustc_hash::FxHashMap;

/// Spreads are shares of the data's. One below `WIDE` is narrow, and one below `SPIKE` has collapsed, unless
/// its results are all beyond a limit.
const WIDE: f64 = 0.2;
const SPIKE: f64 = 1e-5;
/// The most that a chance cluster among another state's results adds to the log-likelihood.
const CHANCE_GAIN: f64 = 25.0;

/// `weights` are the expected counts of a state at each distinct exact value, and `total` those of all its results.
/// `gain` is about what the log-likelihood would lose without the state.
fn is_on_few(spread: f64, weights: impl Iterator<Item = f64>, total: f64, gain: f64) -> bool {
    let (exact, most) = weights.fold((0.0, 0.0), |(sum, most), weight| (sum + weight, weight.max(most)));
    let is_tied = most > 0.98 * exact && (exact > 0.5 * total || spread < 0.01);
    let is_handful = (total < 5.0 && spread < WIDE) || (total < 20.0 && spread < 0.02 && gain < CHANCE_GAIN);
    let is_beyond_limits = total >= 0.9 && exact <= 0.9;
    (spread < SPIKE && !is_beyond_limits) || (exact > 0.9 && (is_tied || is_handful))
}

pub(super) fn is_collapsed<I: Isa>(isa: I, cohort: &Cohort, theta: &[f64]) -> bool {
    let (model, panel, k) = (&cohort.model, &cohort.panel, cohort.model.states);
    let (mut outcomes, mut first) = (Outcomes::default(), Settings::default());
    first.push(&panel.settings, 0);
    outcomes.forward(isa, model, &first, &NormalRule::at(&vec![0.0; model.effects.dimensions]), theta);
    let table = outcomes.table();
    let is_line = |index: usize| table.get(model.correlation_cells(index / k, index % k)[1], 0) < 1e-6;
    if (0..model.joints.correlated.len() * k).any(is_line) {
        return true;
    }
    let mut suspect = Vec::new();
    for (test, kind) in model.numeric().filter(|(_, kind)| kind.continuous().is_some()) {
        for (state, observed) in (0..k).map(|state| (state, &model.observed[test])) {
            let spread = kind.spread(model.numeric_cells(table, test, state, 0)[1]) / observed.spread;
            // A state may also be on its way to an outlier, and as wide as that is far.
            if spread < SPIKE || (observed.may_collapse[state] && !(WIDE..1.0 / WIDE).contains(&spread)) {
                suspect.push((test, state, spread));
            }
        }
    }
    if suspect.is_empty() {
        return false;
    }
    let (mut space, mut counts) = (Workspace::new(isa, cohort), vec![0.0; panel.pattern_setting.len() * k]);
    for chunk in &cohort.chunks {
        space.expected_counts(chunk, theta, |pattern, state, count| counts[pattern * k + state] += count);
    }
    suspect.into_iter().any(|(test, state, spread)| {
        let (mut by_value, mut total, mut gain) = (FxHashMap::<u64, f64>::default(), 0.0, 0.0);
        for (pattern, counts) in counts.chunks(k).enumerate().filter(|(_, counts)| counts[state] > 1e-6) {
            let Some(reading) = panel.reading(test, pattern) else { continue };
            total += counts[state];
            let all: f64 = counts.iter().sum();
            gain -= all * (1.0 - counts[state] / all).max(1e-4).ln() + counts[state];
            if reading.side == 0.0 {
                *by_value.entry(reading.value.to_bits()).or_default() += counts[state];
            }
        }
        is_on_few(spread, by_value.into_values(), total, gain)
    })
}
