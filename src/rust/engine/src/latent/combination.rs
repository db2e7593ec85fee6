//! Tests that are read together as one.

use super::outcomes::Outcomes;
use super::report::Responses;
use crate::estimate::{Quantity, QuantityFn};
use crate::math::with_isa;

pub struct Combination {
    pub tests: Vec<usize>,
    /// Whether it is positive if all its tests are, or else if any is.
    pub in_series: bool,
}

/// By setting, then combination, then state: the probabilities of a negative and a positive result.
pub struct Combined {
    pub responses: Responses,
    pub combinations: Vec<Combination>,
    /// By test, which results are positive.
    pub positive: Vec<Vec<bool>>,
}

impl Combined {
    /// The probability that all the tests are positive or, in parallel, negative, given a state's outcomes.
    fn unanimous(
        &self,
        Combination { tests, in_series }: &Combination,
        outcome: impl Fn(usize) -> f64,
    ) -> f64 {
        let model = &self.responses.model;
        let agreeing = |test: usize| {
            (0..self.positive[test].len()).filter(move |&result| self.positive[test][result] == *in_series)
        };
        let code = |test: usize| {
            agreeing(test).next().filter(|_| tests.contains(&test)).map_or(0, |result| result as u32 + 1)
        };
        let alone = tests.iter().filter(|&&test| model.joints.of(test).is_none());
        alone
            .map(|&test| agreeing(test).map(|result| outcome(model.result_cell(test, result))).sum::<f64>())
            .chain(model.joints.sets.iter().map(|joint| model.joint_chance(joint, code, &outcome)))
            .product()
    }
}

impl Quantity for Combined {
    fn function(&self) -> QuantityFn<'_> {
        let (Responses { model, settings, .. }, rule) = (&self.responses, self.responses.rule());
        let (mut outcomes, total) = (Outcomes::default(), rule.weights.iter().sum::<f64>());
        Box::new(move |theta| {
            let mut values = Vec::new();
            with_isa!(model.instructions, isa => outcomes.each_setting(isa, model, settings, &rule, theta, |table, first| {
                for combination in &self.combinations {
                    for state in 0..model.states {
                        let at = |node: usize| self.unanimous(combination, |cell| table.get(cell + state, first + node));
                        let all = (0..rule.len()).map(|node| rule.weights[node] * at(node)).sum::<f64>() / total;
                        let rest = (1.0 - all).max(0.0);
                        values.extend(if combination.in_series { [rest, all] } else { [all, rest] });
                    }
                }
            }));
            values
        })
    }
}
