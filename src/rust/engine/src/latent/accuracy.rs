//! Diagnostic accuracy, averaged over a population.

use super::population::Population;
use super::report::NEVER;
use crate::estimate::{Quantity, QuantityFn};

/// Sensitivity, specificity, positive and negative predictive value, and accuracy.
const MEASURES: usize = 5;

/// By set, then test, then measure. A set is the plain average of some groups, such as occasions.
pub struct Accuracy {
    pub population: Population,
    /// By the population's setting, then test, then state, then result.
    pub responses: Box<dyn Quantity>,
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
        let all: f64 = table.as_flattened().iter().sum();
        let predictive =
            |right: f64, wrong: f64| if right + wrong < NEVER * all { f64::NAN } else { share(right, wrong) };
        [
            sensitivity,
            specificity,
            predictive(true_positive, false_positive),
            predictive(true_negative, false_negative),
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
