//! Rules for integrating over independent standard normal effects.

use super::{LANES, normal, normalise_logs};

/// An evenly spaced grid with normal weights.
///
/// The error of this trapezoid rule falls geometrically with the spacing. It needs fewer nodes
/// than Gauss-Hermite when integrands are sharp and off centre, since none lie far in the tails.
#[derive(Clone)]
pub struct NormalRule {
    dimensions: usize,
    points: Vec<f64>,
    pub log_weights: Vec<f64>,
}

impl NormalRule {
    /// A rule with `nodes` points along each dimension, without the corners of the grid.
    pub fn new(dimensions: usize, nodes: usize) -> Self {
        let reach = 2.0 + (nodes as f64).ln();
        let spacing = 2.0 * reach / nodes as f64;
        let mut rule = Self { dimensions, points: Vec::new(), log_weights: Vec::new() };
        for index in 0..nodes.pow(dimensions as u32) {
            let point = (0..dimensions).map(|d| (((index / nodes.pow(d as u32)) % nodes) as f64 + 0.5) * spacing - reach);
            if point.clone().map(|z| z * z).sum::<f64>() <= reach * reach {
                rule.log_weights.push(point.clone().map(normal::log_density).sum());
                rule.points.extend(point);
            }
        }
        let total = normalise_logs(&mut rule.log_weights.clone());
        rule.log_weights.iter_mut().for_each(|weight| *weight -= total);
        rule
    }

    /// All the weight on one point.
    pub fn at(point: &[f64]) -> Self {
        Self { dimensions: point.len(), points: point.to_vec(), log_weights: vec![0.0] }
    }

    /// Fills the last pack of a rule of several nodes with nodes of no weight.
    pub fn padded(mut self) -> Self {
        if self.len() > 1 {
            let nodes = self.len().next_multiple_of(LANES);
            self.points.resize(nodes * self.dimensions, 0.0);
            self.log_weights.resize(nodes, f64::NEG_INFINITY);
        }
        self
    }

    pub fn len(&self) -> usize {
        self.log_weights.len()
    }

    pub fn point(&self, node: usize) -> &[f64] {
        &self.points[node * self.dimensions..][..self.dimensions]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integrates_a_lognormal_mean() {
        let rule = NormalRule::new(2, 48).padded();
        let mean: f64 = (0..rule.len()).map(|q| (rule.log_weights[q] + 0.6 * rule.point(q)[0] - 0.8 * rule.point(q)[1]).exp()).sum();
        assert!((mean - 0.5_f64.exp()).abs() < 1e-5);
    }
}
