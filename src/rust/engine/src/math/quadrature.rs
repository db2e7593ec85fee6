//! Rules for integrating over random effects.

use super::{Isa, LANES, Pack, Table, normal, normalise_logs, tridiagonal_eigenvalues};

/// An evenly spaced grid with normal weights.
///
/// The error of this trapezoid rule falls geometrically with the spacing. It needs fewer nodes
/// than Gauss-Hermite when integrands are sharp and off centre, since none lie far in the tails.
#[derive(Clone)]
pub struct NormalRule {
    dimensions: usize,
    points: Vec<f64>,
    pub weights: Vec<f64>,
    pub log_weights: Vec<f64>,
}

impl NormalRule {
    /// A rule with `nodes` points along each dimension, without the corners of the grid.
    pub fn new(dimensions: usize, nodes: usize) -> Self {
        let reach = 2.0 + (nodes as f64).ln();
        let spacing = 2.0 * reach / nodes as f64;
        let mut rule = Self { dimensions, points: Vec::new(), weights: Vec::new(), log_weights: Vec::new() };
        for index in 0..nodes.pow(dimensions as u32) {
            let point = (0..dimensions)
                .map(|d| (((index / nodes.pow(d as u32)) % nodes) as f64 + 0.5) * spacing - reach);
            if point.clone().map(|z| z * z).sum::<f64>() <= reach * reach {
                rule.log_weights.push(point.clone().map(normal::log_density).sum());
                rule.points.extend(point);
            }
        }
        rule.weights.clone_from(&rule.log_weights);
        let total = normalise_logs(&mut rule.weights);
        rule.log_weights.iter_mut().for_each(|weight| *weight -= total);
        rule
    }

    /// All the weight on one point.
    pub fn at(point: &[f64]) -> Self {
        Self { dimensions: point.len(), points: point.to_vec(), weights: vec![1.0], log_weights: vec![0.0] }
    }

    /// Fills the last pack of a rule of several nodes with nodes of no weight.
    pub fn padded(mut self) -> Self {
        if self.len() > 1 {
            let nodes = self.len().next_multiple_of(LANES);
            self.points.resize(nodes * self.dimensions, 0.0);
            self.weights.resize(nodes, 0.0);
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

/// A rule for integrands that have been centred and scaled to look standard normal. The weights
/// leave the density to the integrand.
pub struct AdaptiveRule {
    /// By dimension and node. Nodes of no weight fill the last pack.
    pub points: Table,
    pub log_weights: Vec<f64>,
    pub len: usize,
}

impl AdaptiveRule {
    fn product(dimensions: usize, line: &[(f64, f64)]) -> Self {
        let len = line.len().pow(dimensions as u32);
        let mut rule = Self { points: Table::default(), log_weights: vec![0.0; len], len };
        rule.points.reset(dimensions, len);
        for (node, dimension) in
            (0..len).flat_map(|node| (0..dimensions).map(move |dimension| (node, dimension)))
        {
            let (point, log_weight) = line[node / line.len().pow(dimension as u32) % line.len()];
            *rule.points.at(dimension, node) = point;
            rule.log_weights[node] += log_weight;
        }
        rule.log_weights.resize(len.next_multiple_of(LANES), f64::NEG_INFINITY);
        rule
    }

    /// Gauss-Hermite, with its nodes from the eigenvalues of the Jacobi matrix.
    pub fn hermite(dimensions: usize, nodes: usize) -> Self {
        let beside_diagonal = (1..nodes).map(|degree| (degree as f64).sqrt()).collect();
        // The weight is one over the sum of squares of the orthonormal polynomials, here times the root
        // of the density, which keeps them in range.
        let log_weight = |x: f64| {
            let (mut before, mut now, mut squares) = (0.0, (0.5 * normal::log_density(x)).exp(), 0.0);
            for degree in 0..nodes {
                squares += now * now;
                (before, now) =
                    (now, (x * now - (degree as f64).sqrt() * before) / (degree as f64 + 1.0).sqrt());
            }
            -f64::ln(squares)
        };
        let roots = tridiagonal_eigenvalues(vec![0.0; nodes], beside_diagonal).unwrap_or(vec![0.0]);
        Self::product(dimensions, &roots.into_iter().map(|x| (x, log_weight(x))).collect::<Vec<_>>())
    }

    /// The trapezoid rule in t for x = sinh(t), for one dimension with tails that may be only exponential.
    pub fn stretched(nodes: usize) -> Self {
        let reach = 0.5 + (nodes as f64).ln();
        let spacing = 2.0 * reach / nodes as f64;
        let node = |index: usize| (index as f64 + 0.5) * spacing - reach;
        Self::product(
            1,
            &(0..nodes).map(node).map(|t| (t.sinh(), (spacing * t.cosh()).ln())).collect::<Vec<_>>(),
        )
    }
}

/// Turns log-likelihoods at the nodes into posterior weights, and returns the log of their mixture.
#[inline(always)]
pub fn mix<I: Isa>(isa: I, by_node: &mut [Pack<I>], log_weights: &[f64]) -> f64 {
    let (mut top, mut total) = (Pack::splat(isa, f64::MIN), Pack::splat(isa, 0.0));
    for (pack, value) in by_node.iter_mut().enumerate() {
        *value += Pack::load(isa, log_weights, pack * LANES);
        top = top.max(*value);
    }
    let top = top.largest();
    for value in by_node.iter_mut() {
        let below = *value - top;
        *value = below.if_below(-37.0, below.all(0.0), below.exp());
        total += *value;
    }
    let total = total.sum();
    for value in by_node.iter_mut() {
        *value = *value * (1.0 / total.max(1e-100));
    }
    top + total.ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn adaptive_rules_integrate_a_shifted_normal_density() {
        for rule in [AdaptiveRule::hermite(1, 16), AdaptiveRule::hermite(1, 400), AdaptiveRule::stretched(48)]
        {
            let total: f64 = (0..rule.len)
                .map(|node| {
                    (rule.log_weights[node] + normal::log_density(rule.points.get(0, node) - 0.5)).exp()
                })
                .sum();
            assert!((total - 1.0).abs() < 1e-8, "{} nodes", rule.len);
        }
    }

    #[test]
    fn integrates_a_lognormal_mean() {
        let rule = NormalRule::new(2, 48).padded();
        let mean: f64 = (0..rule.len())
            .map(|q| (rule.log_weights[q] + 0.6 * rule.point(q)[0] - 0.8 * rule.point(q)[1]).exp())
            .sum();
        assert!((mean - 0.5_f64.exp()).abs() < 1e-5);
    }
}
