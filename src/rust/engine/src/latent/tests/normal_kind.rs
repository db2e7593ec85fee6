//! A second kind of test, which shows that the interface is all that a kind needs.

use crate::Instructions;
use crate::math::Table;
use crate::measurement::TestKind;
use rand::{RngExt, rngs::ChaCha8Rng};
use rand_distr::StandardNormal;

/// The number that each code stands for. A state's cells are the mean and the log of the standard deviation.
pub struct Normal(pub Vec<f64>);

impl Normal {
    fn standardised(&self, code: u32, cells: &Table, point: usize) -> f64 {
        (self.0[code as usize - 1] - cells.get(0, point)) * (-cells.get(1, point)).exp()
    }
}

impl TestKind for Normal {
    fn add_log_densities(&self, _: Instructions, codes: &[u32], cells: &Table, logs: &mut [f64]) {
        for (point, &code) in codes.iter().enumerate() {
            logs[point] +=
                crate::math::normal::log_density(self.standardised(code, cells, point)) - cells.get(1, point);
        }
    }

    fn write_slopes(
        &self,
        _: Instructions,
        codes: &[u32],
        cells: &Table,
        weights: &[f64],
        slopes: &mut Table,
    ) {
        for (point, &code) in codes.iter().enumerate() {
            let z = self.standardised(code, cells, point);
            *slopes.at(0, point) = weights[point] * z * (-cells.get(1, point)).exp();
            *slopes.at(1, point) = weights[point] * (z * z - 1.0);
        }
    }

    fn draw(&self, cells: &[f64], rng: &mut ChaCha8Rng) -> f64 {
        cells[0] + cells[1].exp() * rng.sample::<f64, _>(StandardNormal)
    }
}
