//! A point that an ascent has reached, and what it learnt on the way, which spares the next one some evaluations.

use super::{Objective, Sums, Want};
use crate::Result;

/// The latest points at which an ascent gained height. Their gradients show the curvature, in any chart.
#[derive(Clone, Default)]
pub struct Trail {
    /// Each point, followed by its gradient.
    numbers: Vec<f64>,
    height: f64,
}

impl Trail {
    /// Adds a point that has just been evaluated, if it is the highest yet, and keeps the last `most`.
    pub fn note(&mut self, theta: &[f64], sums: &Sums, most: usize) {
        if most > 0 && sums.value.is_finite() && (self.numbers.is_empty() || sums.value > self.height) {
            self.height = sums.value;
            self.numbers.extend_from_slice(theta);
            self.numbers.extend_from_slice(&sums.gradient);
            self.numbers.drain(..self.numbers.len().saturating_sub(2 * most * theta.len()));
        }
    }

    /// Each point, from the earliest, with its gradient.
    pub fn points(&self, dimension: usize) -> impl Iterator<Item = (&[f64], &[f64])> {
        self.numbers.chunks_exact((2 * dimension).max(1)).map(move |point| point.split_at(dimension))
    }
}

#[derive(Clone)]
pub struct Summit {
    pub theta: Vec<f64>,
    pub value: f64,
    pub converged: bool,
    pub trail: Trail,
    /// The evaluation at `theta`, with exposures, if one has been made.
    pub sums: Option<Sums>,
}

impl Summit {
    /// A point of which nothing more is known.
    pub fn at(theta: Vec<f64>, value: f64) -> Self {
        Self { theta, value, converged: false, trail: Trail::default(), sums: None }
    }

    /// A point that has yet to be evaluated.
    pub fn unknown(theta: Vec<f64>) -> Self {
        Self::at(theta, f64::NEG_INFINITY)
    }

    /// Drops what was learnt, as is needed when the point moves or the model changes.
    pub fn forget(&mut self) {
        (self.trail, self.sums) = (Trail::default(), None);
    }

    /// Leaves the objective with its evaluation here, and returns the value.
    pub fn visit(&self, objective: &mut Objective, want: Want) -> Result<f64> {
        let Some(sums) = &self.sums else { return objective.evaluate(&self.theta, want) };
        objective.sums.clone_from(sums);
        Ok(sums.value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trail_keeps_the_last_points_that_gained_height() {
        let mut trail = Trail::default();
        for (place, value) in
            [(1.0, -9.0), (2.0, -7.0), (3.0, -8.0), (4.0, f64::NAN), (5.0, -7.0), (6.0, -1.0)]
        {
            trail.note(&[place], &Sums { value, gradient: vec![-place], exposure: Vec::new() }, 2);
        }
        let kept: Vec<_> = trail.points(1).map(|(theta, gradient)| [theta[0], gradient[0]]).collect();
        assert_eq!(kept, [[2.0, -2.0], [6.0, -6.0]]);
    }
}
