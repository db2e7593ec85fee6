//! The categorical test: a probability for each of two or more categories in each state. A graded test is one whose
//! block has the ordinal link.

use super::kind::{Places, Reading, Results, TestKind};
use crate::Instructions;
use crate::math::{Table, pick};
use rand::rngs::ChaCha8Rng;

pub struct Categorical;

impl TestKind for Categorical {
    fn statistics(&self, reading: Reading) -> [f64; 3] {
        [reading.value, 0.0, 0.0]
    }

    fn evaluate(
        &self,
        _: Instructions,
        (results, places): (&Results, Places),
        cells: &[&[f64]],
        logs: &mut [f64],
        slopes: &mut Table,
    ) {
        slopes.values.fill(0.0);
        for result in (0..results.len).filter(|&result| results.get(0, result) > 0.0) {
            let category = results.get(1, result) as usize;
            for node in 0..places.nodes {
                logs[result * places.nodes + node] += cells[category][places.row(result) + node].ln();
                *slopes.at(category, result * places.nodes + node) = 1.0;
            }
        }
    }

    fn draw(&self, cells: &[f64], _: f64, rng: &mut ChaCha8Rng) -> f64 {
        pick(rng, cells.len(), |category| cells[category]) as f64
    }
}
