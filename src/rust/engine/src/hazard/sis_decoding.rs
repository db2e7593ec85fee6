//! The states at the visits, gathered during the backward pass.

use super::assay::AssayResults;
use super::sis::{Operation, SUSCEPTIBLE, Sis, VisitKind};
use crate::math::best_of;
use ndarray::Array2;

/// Each visit's posterior state probabilities, and the most likely path at the most likely node.
#[derive(Default)]
pub struct Decoding {
    pub probabilities: Vec<[f64; 3]>,
    pub path: Vec<u8>,
    /// By person, the weight of the node that the path is from.
    pub heaviest: Vec<f64>,
}

impl Decoding {
    /// Viterbi's algorithm over the states at a person's visits, from the `scores` of the states before the first.
    pub(super) fn find_path(
        &mut self,
        sis: &Sis,
        person: usize,
        mut scores: [f64; 3],
        operations: &[Operation],
        matrix: impl Fn(usize) -> [f64; 9],
        results: &AssayResults,
    ) {
        let k = sis.rates.states();
        let (mut between, mut origins) = (Array2::<f64>::eye(k), Vec::new());
        for &operation in operations {
            match operation {
                Operation::Move(piece) => {
                    let matrix = matrix(piece);
                    between = between.dot(&Array2::from_shape_fn((k, k), |(from, to)| matrix[to * k + from]));
                }
                Operation::See(visit, _) => {
                    let found = [0, 1, 2].map(|to| match sis.visits[visit].kind {
                        _ if to >= k => (0, 0.0),
                        VisitKind::Onset => best_of(k, |from| {
                            if to == k - 1 { scores[from] * between[[from, SUSCEPTIBLE]] } else { 0.0 }
                        }),
                        VisitKind::Routine(code) => {
                            best_of(k, |from| scores[from] * between[[from, to]] * results.chances(code)[to])
                        }
                    });
                    let top = best_of(k, |state| found[state].1).1.max(1e-300);
                    (scores, between) = (found.map(|(_, score)| score / top), Array2::eye(k));
                    origins.push(found.map(|(origin, _)| origin));
                }
            }
        }
        let mut state = best_of(k, |state| scores[state]).0;
        for visit in (sis.first_visit[person]..sis.first_visit[person + 1]).rev() {
            self.path[visit] = state as u8;
            state = origins.pop().map_or(state, |origins| origins[state]);
        }
    }
}
