//! Quantities averaged over the people in the data: prevalence and diagnostic accuracy.

use super::chunk::Layout;
use super::cohort::Cohort;
use super::outcomes::Settings;
use super::panel::Panel;
use super::report::Responses;
use super::structure::{Clusters, Structure};
use super::workspace::Workspace;
use crate::estimate::{Quantity, QuantityFn};
use crate::math::{Isa, with_isa};
use std::sync::Arc;

/// People followed without results. Each pattern stands for a setting within a reported group.
pub struct Population {
    cohort: Cohort,
    group: Vec<Option<usize>>,
    groups: usize,
    /// The parameters of the measurement model, which leave the population as it is.
    measuring: Vec<bool>,
}

impl Population {
    /// With a `class`, every household is taken to be of that class.
    pub fn new(model: &Structure, mut panel: Panel, group: Vec<Option<usize>>, class: Option<usize>) -> Self {
        let mut chain = model.unmeasured();
        if class.is_some() {
            (chain.clusters, panel.households) = (Clusters::None, None);
        }
        let mut cohort = Cohort::laid_out(chain, Arc::new(panel), Layout::Population);
        if let Some(class) = class {
            cohort.levels = vec![model.levels().swap_remove(class)];
        }
        let mut measuring = vec![true; model.dimension];
        let parts = [model.initial.as_ref(), model.transition.as_ref(), cohort.membership()];
        parts
            .into_iter()
            .flatten()
            .flat_map(|part| part.terms())
            .for_each(|term| measuring[term.parameter] = false);
        Self { groups: group.iter().flatten().max().map_or(0, |last| last + 1), cohort, group, measuring }
    }

    pub fn settings(&self) -> &Settings {
        &self.cohort.panel.settings
    }

    /// Wraps a function of the parameters and of the expected number of people by pattern and state.
    fn function<'a>(
        &'a self,
        summarise: impl FnMut(&[f64], &[f64]) -> Vec<f64> + Send + 'a,
    ) -> QuantityFn<'a> {
        with_isa!(self.cohort.model.instructions, isa => self.function_with(isa, summarise))
    }

    fn function_with<'a, I: Isa>(
        &'a self,
        isa: I,
        mut summarise: impl FnMut(&[f64], &[f64]) -> Vec<f64> + Send + 'a,
    ) -> QuantityFn<'a> {
        let (k, mut space) = (self.cohort.model.states, Workspace::new(isa, &self.cohort));
        let (mut counts, mut last) = (vec![0.0; self.group.len() * k], None::<Vec<f64>>);
        Box::new(move |theta| {
            let is_same =
                |last: &Vec<f64>| (0..theta.len()).all(|i| self.measuring[i] || theta[i] == last[i]);
            if !last.as_ref().is_some_and(is_same) {
                counts.fill(0.0);
                for chunk in &self.cohort.chunks {
                    space.expected_counts(chunk, theta, |pattern, state, count| {
                        counts[pattern * k + state] += count
                    });
                }
                last = Some(theta.to_vec());
            }
            summarise(theta, &counts)
        })
    }

    /// Each reported pattern with its group and its counts by state.
    fn patterns<'a>(&'a self, counts: &'a [f64]) -> impl Iterator<Item = (usize, usize, &'a [f64])> {
        counts
            .chunks(self.cohort.model.states)
            .enumerate()
            .filter_map(|(pattern, counts)| Some((pattern, self.group[pattern]?, counts)))
    }
}

/// By group and then state.
pub struct Prevalence(pub Population);

impl Quantity for Prevalence {
    fn function(&self) -> QuantityFn<'_> {
        let (population, k) = (&self.0, self.0.cohort.model.states);
        population.function(move |_, counts| {
            let mut shares = vec![0.0; population.groups * k];
            population.patterns(counts).for_each(|(_, group, counts)| {
                crate::math::add_scaled(&mut shares[group * k..], 1.0, counts)
            });
            for group in shares.chunks_mut(k) {
                let total: f64 = group.iter().sum();
                group.iter_mut().for_each(|share| *share /= total);
            }
            shares
        })
    }
}

/// Sensitivity, specificity, positive and negative predictive value, and accuracy.
const MEASURES: usize = 5;

/// By set, then test, then measure. A set is the plain average of some groups, such as occasions.
pub struct Accuracy {
    pub population: Population,
    /// At the population's settings.
    pub responses: Responses,
    pub set_of_group: Vec<usize>,
    /// Which states have the condition, and by test which results are positive.
    pub condition: Vec<bool>,
    pub positive: Vec<Vec<bool>>,
    /// Replaces the population's prevalence in the predictive values and accuracy.
    pub prevalence: Option<f64>,
}

impl Accuracy {
    /// From a table of counts, by condition and then result.
    fn measures(&self, mut table: [[f64; 2]; 2]) -> [f64; MEASURES] {
        let share = |right: f64, wrong: f64| right / (right + wrong);
        let (sensitivity, specificity) = (share(table[1][1], table[1][0]), share(table[0][0], table[0][1]));
        if let Some(prevalence) = self.prevalence {
            for (row, size) in table.iter_mut().zip([1.0 - prevalence, prevalence]) {
                *row = row.map(|count| size * count / (row[0] + row[1]));
            }
        }
        let [[true_negative, false_positive], [false_negative, true_positive]] = table;
        [
            sensitivity,
            specificity,
            share(true_positive, false_positive),
            share(true_negative, false_negative),
            share(true_positive + true_negative, false_positive + false_negative),
        ]
    }

    fn summarise(&self, counts: &[f64], responses: &[f64]) -> Vec<f64> {
        let (population, k, tests) = (&self.population, self.condition.len(), self.positive.len());
        let per_setting = responses.len() / population.settings().len();
        let mut tables = vec![[[0.0; 2]; 2]; population.groups * tests];
        for (pattern, group, counts) in population.patterns(counts) {
            let mut cells =
                responses[population.cohort.panel.pattern_setting[pattern] as usize * per_setting..].iter();
            for (table, positive) in tables[group * tests..].iter_mut().zip(&self.positive) {
                for state in 0..k {
                    for (&positive, probability) in positive.iter().zip(&mut cells) {
                        table[usize::from(self.condition[state])][usize::from(positive)] +=
                            counts[state] * probability;
                    }
                }
            }
        }
        let sets = self.set_of_group.iter().max().map_or(0, |last| last + 1);
        let mut totals = vec![(0.0, 0.0); sets * tests * MEASURES];
        for (index, table) in tables.into_iter().enumerate() {
            let first = (self.set_of_group[index / tests] * tests + index % tests) * MEASURES;
            // A measure is undefined at an occasion where nobody can have, or lack, the condition.
            for (total, value) in
                totals[first..].iter_mut().zip(self.measures(table)).filter(|(_, value)| !value.is_nan())
            {
                *total = (total.0 + value, total.1 + 1.0);
            }
        }
        totals.into_iter().map(|(sum, count)| sum / count).collect()
    }
}

impl Quantity for Accuracy {
    fn function(&self) -> QuantityFn<'_> {
        let mut responses = self.responses.function();
        self.population.function(move |theta, counts| self.summarise(counts, &responses(theta)))
    }
}
