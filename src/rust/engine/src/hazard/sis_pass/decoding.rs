//! The states at the visits, gathered during the backward pass.

use super::{SUSCEPTIBLE, SisGiven, State};
use crate::hazard::sis::{Operation, VisitKind};
use crate::math::{Isa, Pack, best_of};

/// Each visit's posterior state probabilities, and the most likely path at the most likely node.
#[derive(Default)]
pub struct Decoding {
    pub probabilities: Vec<[f64; 3]>,
    pub path: Vec<u8>,
    /// By person, the weight of the node that the path is from.
    pub heaviest: Vec<f64>,
}

impl<I: Isa> SisGiven<'_, I> {
    #[inline(always)]
    pub(super) fn record(&mut self, visit: usize, state: State<I>, slopes: State<I>) {
        if let Some(decoding) = &mut self.decoding {
            for (index, probability) in decoding.probabilities[visit].iter_mut().enumerate() {
                *probability += (state[index] * slopes[index]).sum();
            }
        }
    }

    /// Viterbi's algorithm over the states at the visits, in the heaviest lane if none before was heavier.
    pub(super) fn find_path(
        &mut self,
        k: usize,
        person: usize,
        start: State<I>,
        operations: &[Operation],
        weight: Pack<I>,
    ) {
        let (program, heaviest) = (self.program, weight.largest());
        let Some(mut decoding) = self.decoding.take_if(|decoding| heaviest > decoding.heaviest[person])
        else {
            return;
        };
        let lane = weight.values().iter().position(|&weight| weight == heaviest).unwrap_or(0);
        let (mut between, mut scores, mut origins) =
            (ndarray::Array2::<f64>::eye(k), start.map(|state| state.values()[lane]), Vec::new());
        for &operation in operations {
            match operation {
                Operation::Move(piece) => {
                    let matrix = &self.matrices[piece - program.offsets[person].piece][0];
                    between = between.dot(&ndarray::Array2::from_shape_fn((k, k), |(from, to)| {
                        matrix[to * k + from].values()[lane]
                    }));
                }
                Operation::See(visit, _) => {
                    let kind = program.sis.visits[visit].kind;
                    let found = [0, 1, 2].map(|to| match kind {
                        _ if to >= k => (0, 0.0),
                        VisitKind::Onset => best_of(k, |from| {
                            if to == k - 1 { scores[from] * between[[from, SUSCEPTIBLE]] } else { 0.0 }
                        }),
                        _ => best_of(k, |from| scores[from] * between[[from, to]] * self.emission(kind)[to]),
                    });
                    let top = best_of(k, |state| found[state].1).1.max(1e-300);
                    (scores, between) = (found.map(|(_, score)| score / top), ndarray::Array2::eye(k));
                    origins.push(found.map(|(origin, _)| origin));
                }
            }
        }
        let mut state = best_of(k, |state| scores[state]).0;
        for visit in (program.sis.first_visit[person]..program.sis.first_visit[person + 1]).rev() {
            decoding.path[visit] = state as u8;
            state = origins.pop().map_or(state, |origins| origins[state]);
        }
        decoding.heaviest[person] = heaviest;
        self.decoding = Some(decoding);
    }
}
