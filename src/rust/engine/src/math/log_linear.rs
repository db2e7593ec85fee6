//! The table of some binary variables that has given margins, and given log odds ratios with no higher terms.

use super::linear::solve_small;
use super::{dot, normalise_logs};

/// Two variables, and their log odds ratio given the others.
type LogRatio = ([usize; 2], f64);

/// Cells are numbered with a bit for each variable.
///
/// Inside, a bit is set for the variable's rarer value, so that a margin near 0 or 1 keeps its digits. A cell is
/// then proportional to `exp(sum of its bits' main effects + sum of its pairs' signed log odds ratios)`.
#[derive(Default)]
pub struct LogLinear {
    /// What it was last fitted to. Neighbouring points often differ only in other tests.
    given: (Vec<[f64; 2]>, Vec<LogRatio>),
    flipped: usize,
    margins: Vec<f64>,
    /// Each pair's two bits, and the sign that flipping gives it.
    pairs: Vec<(usize, f64)>,
    logs: Vec<f64>,
    cells: Vec<f64>,
    means: Vec<f64>,
    matrix: Vec<f64>,
    step: Vec<f64>,
}

fn bit(cell: usize, variable: usize) -> f64 {
    (cell >> variable & 1) as f64
}

impl LogLinear {
    /// Finds the main effects. `margins` has the probabilities of each variable's 0 and 1.
    pub fn fit(&mut self, margins: &[[f64; 2]], pairs: impl Iterator<Item = LogRatio> + Clone) {
        if self.given.0 == margins && pairs.clone().eq(self.given.1.iter().copied()) {
            return;
        }
        margins.clone_into(&mut self.given.0);
        self.given.1.clear();
        self.given.1.extend(pairs.clone());
        self.flipped =
            margins.iter().enumerate().map(|(variable, p)| usize::from(p[0] < p[1]) << variable).sum();
        self.margins.clear();
        self.margins.extend(margins.iter().map(|p| p[0].min(p[1]).max(1e-100)));
        self.logs.clear();
        self.logs.resize(1 << margins.len(), 0.0);
        self.pairs.clear();
        for ([first, second], log_ratio) in pairs {
            let bits = 1 << first | 1 << second;
            let sign = if (self.flipped & bits).count_ones() == 1 { -1.0 } else { 1.0 };
            self.pairs.push((bits, sign));
            (0..self.logs.len())
                .filter(|cell| cell & bits == bits)
                .for_each(|cell| self.logs[cell] += sign * log_ratio);
        }
        self.step.clear();
        self.step.extend(self.margins.iter().map(|p| (p / (1.0 - p)).ln()));
        self.shift(1.0);
        for _ in 0..300 {
            let error = |variable: usize| {
                (self.means[variable] - self.margins[variable]).abs()
                    / self.means[variable].min(self.margins[variable])
            };
            let worst = (0..margins.len()).max_by(|&a, &b| error(a).total_cmp(&error(b))).unwrap_or(0);
            if error(worst) < 2e-13 {
                break;
            }
            let far = error(worst) > 2.0 || self.means[worst] > 0.99;
            self.improve(far.then_some(worst));
        }
    }

    /// Matches the margin of one variable that is `far` off, or else takes a Newton step. The damping keeps
    /// that downhill on any log-partition function.
    fn improve(&mut self, far: Option<usize>) {
        self.step.fill(0.0);
        if let Some(variable) = far {
            let total = |value: f64| {
                (0..self.cells.len())
                    .filter(|&cell| bit(cell, variable) == value)
                    .map(|cell| self.cells[cell])
                    .sum::<f64>()
                    .max(1e-300)
            };
            let margin = self.margins[variable];
            self.step[variable] = (margin / (1.0 - margin)).ln() - total(1.0).ln() + total(0.0).ln();
            return self.shift(1.0);
        }
        (0..self.step.len())
            .for_each(|variable| self.step[variable] = self.margins[variable] - self.means[variable]);
        self.divide_by_covariance();
        let reach = self.step.iter().map(|step| step.abs()).sum::<f64>().max(1e-300);
        self.shift(reach.ln_1p() / reach);
    }

    /// Moves the main effects by `size` times the step.
    fn shift(&mut self, size: f64) {
        for (cell, log) in self.logs.iter_mut().enumerate() {
            *log += size
                * self
                    .step
                    .iter()
                    .enumerate()
                    .map(|(variable, step)| bit(cell, variable) * step)
                    .sum::<f64>();
        }
        self.cells.clone_from(&self.logs);
        normalise_logs(&mut self.cells);
        self.means.clear();
        self.means.extend((0..self.margins.len()).map(|variable| {
            self.cells.iter().enumerate().map(|(cell, p)| bit(cell, variable) * p).sum::<f64>().max(1e-300)
        }));
    }

    /// Replaces the step by the inverse of the bits' covariance matrix times it.
    fn divide_by_covariance(&mut self) {
        let (m, spread) = (self.means.len(), |variable: usize| self.means[variable].sqrt());
        self.matrix.clear();
        self.matrix.extend((0..m * m).map(|entry| (entry / m, entry % m)).map(|(a, b)| {
            let bits = 1 << a | 1 << b;
            let both: f64 =
                (0..self.cells.len()).filter(|cell| cell & bits == bits).map(|cell| self.cells[cell]).sum();
            both / spread(a) / spread(b) - spread(a) * spread(b) + if a == b { 1e-14 } else { 0.0 }
        }));
        (0..m).for_each(|variable| self.step[variable] /= spread(variable));
        solve_small(&mut self.matrix, &mut self.step);
        (0..m).for_each(|variable| self.step[variable] /= spread(variable));
    }

    pub fn probability(&self, cell: usize) -> f64 {
        self.cells[cell ^ self.flipped]
    }

    /// The slopes of `sum(counts * ln(probability))`: by each variable's probability of 1, then by each log odds ratio.
    pub fn slopes(&mut self, counts: &[f64]) -> Vec<f64> {
        let (m, flipped, total) = (self.means.len(), self.flipped, counts.iter().sum::<f64>());
        let mut left: Vec<f64> =
            self.cells.iter().enumerate().map(|(cell, p)| counts[cell ^ flipped] - total * p).collect();
        let over = |left: &[f64], bits: usize| {
            (0..left.len()).filter(|cell| cell & bits == bits).map(|cell| left[cell]).sum::<f64>()
        };
        (0..m).for_each(|variable| self.step[variable] = over(&left, 1 << variable));
        self.divide_by_covariance();
        // The main effects move with an odds ratio, so as to keep the margins.
        let centre = dot(&self.step, &self.means);
        for (cell, left) in left.iter_mut().enumerate() {
            *left -= self.cells[cell]
                * ((0..m).map(|variable| bit(cell, variable) * self.step[variable]).sum::<f64>() - centre);
        }
        let by_margin = (0..m).map(|variable| (1.0 - 2.0 * bit(flipped, variable)) * self.step[variable]);
        by_margin.chain(self.pairs.iter().map(|&(bits, sign)| sign * over(&left, bits))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::LogLinear;
    use crate::testing::Random;

    #[test]
    fn margins_hold_at_extreme_values() {
        let (random, mut table) = (&mut Random::new(1), LogLinear::default());
        for size in (0..2000).map(|turn| [1.0, 5.0, 15.0, 30.0][turn % 4]) {
            let margins = [(); 4]
                .map(|()| random.between(-size, size))
                .map(|logit| [-logit, logit].map(crate::math::logistic));
            let pairs = [[0, 1], [0, 2], [1, 2], [2, 3]].map(|pair| (pair, random.between(-size, size)));
            table.fit(&margins, pairs.into_iter());
            for (variable, value) in (0..8).map(|i| (i / 2, i % 2)) {
                let found: f64 = (0..16)
                    .filter(|cell| cell >> variable & 1 == value)
                    .map(|cell| table.probability(cell))
                    .sum();
                assert!((found / margins[variable][value] - 1.0).abs() < 1e-9, "{margins:?} {pairs:?}");
            }
        }
    }
}
