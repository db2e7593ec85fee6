//! Reading a test as positive or negative, and finding the cut-off that does it best.

use super::structure::Structure;
use crate::math::{NormalRule, Table};
use crate::measurement::{Component, best_cutoff, condensed};

pub enum Rule {
    /// Which categories are positive.
    Categories(Vec<bool>),
    /// Results above a cut-off are positive or, unless they are `high`, the others. Without one, the best is sought.
    /// Grades count from 0.
    Cutoff { value: Option<f64>, high: bool },
}

/// One way of reading one test.
pub struct Item {
    pub test: usize,
    pub rule: Rule,
    /// Replaces the location of every state, as a known intensity of infection does.
    pub location: Option<f64>,
    /// Whether its area under the curve is wanted, and whether its probabilities are reported as logits, which keep
    /// their digits in the far tails.
    pub with_area: bool,
    pub as_logits: bool,
}

impl Item {
    pub(super) fn cutoff(&self) -> Option<f64> {
        if let Rule::Cutoff { value, .. } = self.rule { value } else { Some(0.0) }
    }

    pub(super) fn is_high(&self) -> bool {
        !matches!(self.rule, Rule::Cutoff { high: false, .. })
    }

    pub(super) fn is_positive(&self, category: usize, cutoff: f64) -> bool {
        match &self.rule {
            Rule::Categories(positive) => positive[category],
            Rule::Cutoff { .. } => category as f64 > cutoff,
        }
    }

    /// The probabilities of a negative and a positive result in one state, at a point of the table of outcomes.
    pub(super) fn chances(
        &self,
        model: &Structure,
        table: &Table,
        [state, point]: [usize; 2],
        cutoff: f64,
        size: f64,
    ) -> [f64; 2] {
        let Some(kind) = model.kinds[self.test].numeric() else {
            let mut chances = [0.0; 2];
            for category in 0..model.response.blocks[self.test].categories {
                chances[usize::from(self.is_positive(category, cutoff))] +=
                    table.get(model.result_cell(self.test, category) + state, point);
            }
            return chances;
        };
        let [location, shape] = model.numeric_cells(table, self.test, state, point);
        let [below, above] = kind.tails(cutoff, size, [self.location.unwrap_or(location), shape]);
        if self.is_high() { [below, above] } else { [above, below] }
    }
}

/// The distribution of one test's results in a set of people. By state, it has the components of a numeric test or
/// the probabilities of a graded one. The weights of the states without the condition add up to 1, as do the others'.
#[derive(Clone)]
pub(super) struct Mixtures {
    components: Vec<Vec<Component>>,
    grades: Vec<Vec<f64>>,
}

impl Mixtures {
    pub fn new(model: &Structure, test: usize) -> Self {
        let grades = vec![0.0; model.response.blocks[test].categories];
        Self { components: vec![Vec::new(); model.states], grades: vec![grades; model.states] }
    }

    /// Adds the people of one setting, whose nodes begin at the point `first`, with a weight in each state.
    pub fn add(
        &mut self,
        model: &Structure,
        test: usize,
        (table, first): (&Table, usize),
        rule: &NormalRule,
        weights: &[f64],
    ) {
        for (state, share) in weights.iter().enumerate() {
            let weights = rule.weights.iter().map(|weight| weight * share);
            for (point, weight) in (first..).zip(weights).filter(|&(_, weight)| weight > 0.0) {
                if model.kinds[test].numeric().is_some() {
                    let cells = model.numeric_cells(table, test, state, point);
                    self.components[state].push(Component { weight, cells, size: 1.0 });
                } else {
                    for (grade, sum) in self.grades[state].iter_mut().enumerate() {
                        *sum += weight * table.get(model.result_cell(test, grade) + state, point);
                    }
                }
            }
        }
    }

    /// The best cut-off, where the item seeks it; and the area under the curve and one less it, where it wants them.
    pub fn summary(self, model: &Structure, item: &Item, condition: &[bool]) -> (f64, [f64; 2]) {
        // The first side should have the lower results.
        let side = |state: usize| usize::from(condition[state] == item.is_high());
        let Some(kind) = model.kinds[item.test].numeric() else {
            let mut sides = [vec![0.0; self.grades[0].len()], vec![0.0; self.grades[0].len()]];
            for (state, grades) in self.grades.iter().enumerate() {
                crate::math::add_scaled(&mut sides[side(state)], 1.0, grades);
            }
            return graded_summary(&sides);
        };
        let mut sides = [Vec::new(), Vec::new()];
        for (state, components) in self.components.into_iter().enumerate().filter(|(_, own)| !own.is_empty())
        {
            let spread = kind.spread(components[0].cells[1]);
            for part in condensed(components, spread) {
                let sized =
                    |&[size, share]: &[f64; 2]| Component { weight: part.weight * share, size, ..part };
                sides[side(state)].extend(model.observed[item.test].sizes.iter().map(sized));
            }
        }
        let mixtures = [&sides[0][..], &sides[1][..]];
        if mixtures.iter().any(|side| side.is_empty()) {
            return (f64::NAN, [f64::NAN; 2]);
        }
        let line = kind.continuous().filter(|_| item.cutoff().is_none());
        (
            line.map_or(f64::NAN, |line| best_cutoff(kind, line, mixtures)),
            if item.with_area { kind.area(mixtures) } else { [0.5; 2] },
        )
    }
}

fn graded_summary([low, high]: &[Vec<f64>; 2]) -> (f64, [f64; 2]) {
    let (mut passed, mut area, mut best) = ([0.0; 2], [0.0; 2], (0, f64::MIN));
    for grade in 0..low.len() {
        area[0] += high[grade] * (passed[0] + 0.5 * low[grade]);
        area[1] += low[grade] * (passed[1] + 0.5 * high[grade]);
        passed = [passed[0] + low[grade], passed[1] + high[grade]];
        if grade + 1 < low.len() && passed[0] - passed[1] > best.1 {
            best = (grade, passed[0] - passed[1]);
        }
    }
    (best.0 as f64, area)
}
