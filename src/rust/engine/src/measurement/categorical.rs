//! The categorical test: a probability for each of two or more categories in each state.

use super::kind::TestKind;
use crate::Instructions;
use crate::math::{Table, pick};
use rand::rngs::ChaCha8Rng;

pub struct Categorical;

impl TestKind for Categorical {
    fn is_tabulated(&self) -> bool {
        true
    }

    fn add_log_densities(&self, _: Instructions, codes: &[u32], cells: &Table, logs: &mut [f64]) {
        for (point, (&code, log)) in codes.iter().zip(logs).enumerate() {
            *log += cells.get(code as usize - 1, point).ln();
        }
    }

    fn write_slopes(&self, _: Instructions, codes: &[u32], _: &Table, weights: &[f64], slopes: &mut Table) {
        for (point, (&code, &weight)) in codes.iter().zip(weights).enumerate() {
            *slopes.at(code as usize - 1, point) = weight;
        }
    }

    fn draw(&self, cells: &[f64], rng: &mut ChaCha8Rng) -> f64 {
        pick(rng, cells.len(), |category| cells[category]) as f64
    }
}
