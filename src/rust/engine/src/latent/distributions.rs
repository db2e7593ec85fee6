//! What is reported of the distributions of numeric and graded tests.

use super::outcomes::Outcomes;
use super::report::Responses;
use crate::estimate::{Quantity, QuantityFn};
use crate::math::{Table, with_isa};
use crate::regression::Link;

/// By setting and then test. A numeric test has its two parameters in each state. A graded one has each state's
/// shift, and then its cuts.
pub struct Distributions(pub Responses);

impl Quantity for Distributions {
    fn function(&self) -> QuantityFn<'_> {
        let model = &self.0.model;
        self.0.by_setting(move |cells, values| {
            for (test, block) in model.response.blocks.iter().enumerate() {
                let cell = |category: usize, state: usize| cells[model.result_cell(test, category) + state];
                if let Some(kind) = model.kinds[test].numeric() {
                    values.extend(
                        (0..model.states).flat_map(|state| kind.parameters([cell(0, state), cell(1, state)])),
                    );
                } else if block.link == Link::Ordinal {
                    let logit_below = |grade: usize, state: usize| {
                        let sum = |grades: std::ops::Range<usize>| {
                            grades.map(|grade| cell(grade, state)).sum::<f64>()
                        };
                        (sum(0..grade) / sum(grade..block.categories)).ln()
                    };
                    values.extend((0..model.states).map(|state| logit_below(1, 0) - logit_below(1, state)));
                    values.extend((1..block.categories).map(|grade| logit_below(grade, 0)));
                }
            }
        })
    }
}

/// By setting, then numeric test, then state: how high its results rank in the data on average, and two numbers from
/// -1 to 1 that tell apart the states which tie in that.
pub struct Ranks(pub Responses);

impl Quantity for Ranks {
    fn function(&self) -> QuantityFn<'_> {
        let (Responses { model, settings, .. }, rule, mut outcomes) =
            (&self.0, self.0.rule(), Outcomes::default());
        Box::new(move |theta| {
            let mut values = Vec::new();
            let append = |table: &Table, first: usize| {
                for ((test, kind), state) in
                    model.numeric().flat_map(|test| (0..model.states).map(move |state| (test, state)))
                {
                    let mut sums = [0.0; 3];
                    for (node, &weight) in
                        rule.weights.iter().enumerate().filter(|(_, weight)| **weight > 1e-6)
                    {
                        let cells = model.numeric_cells(table, test, state, first + node);
                        let own = [
                            model.observed[test].mean_rank(kind, cells),
                            (cells[0] / 4.0).tanh(),
                            (cells[1] / 16.0).tanh(),
                        ];
                        crate::math::add_scaled(&mut sums, weight, &own);
                    }
                    values.extend(sums);
                }
            };
            with_isa!(model.instructions, isa => outcomes.each_setting(isa, model, settings, &rule, theta, append));
            values
        })
    }
}
