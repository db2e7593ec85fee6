//! What the results say about each household's level and each person's random effects.

use super::chunk::Layout;
use super::cohort::Cohort;
use super::panel::Panel;
use super::structure::Structure;
use super::workspace::Workspace;
use crate::estimate::{Quantity, QuantityFn};
use crate::math::{Isa, add_scaled, with_isa};
use std::sync::Arc;

/// By household and then level: its probability or, with `moments`, the mean and the mean square of a normal effect.
pub struct HouseholdLevels {
    pub cohort: Cohort,
    pub moments: bool,
}

impl Quantity for HouseholdLevels {
    fn function(&self) -> QuantityFn<'_> {
        let levels = &self.cohort.levels;
        let moments = move |shares: &[f64]| {
            [1, 2].map(|power| {
                shares
                    .iter()
                    .zip(levels)
                    .map(|(share, level)| share * level.factors[0].powi(power))
                    .sum::<f64>()
            })
        };
        Box::new(move |theta| {
            let shares = with_isa!(self.cohort.model.instructions, isa => Workspace::new(isa, &self.cohort).level_posteriors(theta));
            if self.moments { shares.chunks(levels.len()).flat_map(moments).collect() } else { shares }
        })
    }
}

/// By person and then effect: the mean and the mean square of the standard normal variable.
pub struct PersonEffects(Cohort);

impl PersonEffects {
    pub fn new(model: Structure, panel: Panel) -> Self {
        Self(Cohort::laid_out(model, Arc::new(panel), Layout::Distinct))
    }

    fn moments<I: Isa>(&self, isa: I, theta: &[f64]) -> Vec<f64> {
        let (model, rule, mut space) = (&self.0.model, &self.0.rule, Workspace::new(isa, &self.0));
        let size = 2 * model.effects.dimensions;
        let mut all = vec![0.0; self.0.panel.people() * size];
        for chunk in &self.0.chunks {
            space.expected_counts(chunk, theta, |_, _, _| {});
            for (history, &person) in chunk.people.iter().enumerate() {
                // The counts at any one step are the person's posterior over states and nodes.
                let first = chunk.history(history, rule.len()).1.next().map_or(0, |(_, pattern)| pattern)
                    * rule.len();
                let count = |node: usize| {
                    (0..model.states).map(|state| space.counts().get(state, first + node)).sum::<f64>()
                };
                let total: f64 = (0..rule.len()).map(count).sum();
                for node in 0..rule.len() {
                    for (moments, &z) in all[person as usize * size..].chunks_mut(2).zip(rule.point(node)) {
                        add_scaled(moments, count(node) / total, &[z, z * z]);
                    }
                }
            }
        }
        all
    }
}

impl Quantity for PersonEffects {
    fn function(&self) -> QuantityFn<'_> {
        Box::new(|theta| with_isa!(self.0.model.instructions, isa => self.moments(isa, theta)))
    }
}
