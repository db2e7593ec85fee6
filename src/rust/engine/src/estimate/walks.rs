//! Normal steps whose standard deviation is itself a parameter, in coordinates that have no funnel.
//!
//! Were the log-likelihood quadratic, the steps along each direction of its information would be normal given their
//! standard deviation. A coordinate is a step in units of that normal's standard deviation.

use super::{Evaluator, Model, Sums, Want};
use crate::math::add_scaled;
use ndarray::Array2;
use std::sync::Arc;

pub struct Walk {
    /// The parameters that are the steps, and the log of their standard deviation.
    pub steps: Vec<usize>,
    pub log_sd: usize,
    /// Orthonormal rows, and about what the data say along each.
    pub directions: Array2<f64>,
    pub information: Vec<f64>,
}

impl Walk {
    /// Along each direction: the step, and its variance given the standard deviation.
    fn along<'a>(&'a self, coordinates: &'a [f64]) -> impl Iterator<Item = [f64; 2]> + 'a {
        let precision = (-2.0 * coordinates[self.log_sd]).exp();
        (0..self.steps.len()).map(move |k| {
            let variance = 1.0 / (self.information[k] + precision);
            [coordinates[self.steps[k]] * variance.sqrt(), variance]
        })
    }
}

/// The parameters at some coordinates.
pub fn walked(walks: &[Walk], coordinates: &[f64]) -> Vec<f64> {
    let mut theta = coordinates.to_vec();
    for walk in walks {
        let mut steps = ndarray::Array1::zeros(walk.steps.len());
        walk.along(coordinates)
            .zip(walk.directions.outer_iter())
            .for_each(|([w, _], row)| steps.scaled_add(w, &row));
        walk.steps.iter().zip(steps).for_each(|(&i, step)| theta[i] = step);
    }
    theta
}

/// A posterior that lacks the steps' prior, with that prior and as a function of the coordinates.
pub struct Walking {
    pub inner: Box<dyn Model>,
    pub walks: Arc<Vec<Walk>>,
}

struct WalkingEvaluator<'a> {
    model: &'a Walking,
    inner: Box<dyn Evaluator + 'a>,
    sums: Sums,
}

/// It is one chunk, so that the coordinates are changed once. Chains run side by side.
impl Model for Walking {
    fn dimension(&self) -> usize {
        self.inner.dimension()
    }

    fn chunks(&self) -> usize {
        1
    }

    fn units(&self) -> usize {
        0
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(WalkingEvaluator {
            model: self,
            inner: self.inner.evaluator(),
            sums: Sums::for_model(&*self.inner),
        })
    }

    fn in_order(&self, coordinates: &[f64]) -> bool {
        self.inner.in_order(&walked(&self.walks, coordinates))
    }

    fn nodes(&self) -> Vec<usize> {
        self.inner.nodes()
    }

    fn refined(&self, rule: usize) -> Option<Box<dyn Model>> {
        Some(Box::new(Self { inner: self.inner.refined(rule)?, walks: self.walks.clone() }))
    }
}

impl Evaluator for WalkingEvaluator<'_> {
    fn add_chunk(&mut self, _: usize, coordinates: &[f64], want: Want, sums: &mut Sums) {
        let (theta, own) = (walked(&self.model.walks, coordinates), &mut self.sums);
        own.clear();
        (0..self.model.inner.chunks()).for_each(|chunk| self.inner.add_chunk(chunk, &theta, want, own));
        for walk in self.model.walks.iter() {
            let (log_sd, by_step) = (coordinates[walk.log_sd], walk.steps.iter().map(|&i| own.gradient[i]));
            let (by_direction, precision) =
                (walk.directions.dot(&ndarray::Array1::from_iter(by_step)), (-2.0 * log_sd).exp());
            for (k, [w, variance]) in walk.along(coordinates).enumerate() {
                // The prior's density, and the Jacobian. `growth` is the slope of the log variance by `log_sd`, halved.
                own.value += 0.5 * (variance.ln() - precision * w * w) - log_sd;
                let (slope, growth) = (by_direction[k] - precision * w, precision * variance);
                own.gradient[walk.steps[k]] = slope * variance.sqrt();
                own.gradient[walk.log_sd] += slope * growth * w + growth + precision * w * w - 1.0;
            }
        }
        sums.value += own.value;
        add_scaled(&mut sums.gradient, 1.0, &own.gradient);
    }

    fn unit_values(&mut self, _: usize, _: &[f64], _: &mut [f64]) {}

    fn add_unit(&mut self, _: usize, _: &[f64], _: &mut Sums) {}
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimate::{Density, Posterior, Prior, Through};
    use crate::testing::assert_likelihood;

    #[test]
    fn the_density_is_that_of_the_steps_times_the_jacobian() {
        let walk = || Walk {
            steps: vec![0, 2],
            log_sd: 1,
            directions: ndarray::array![[0.6, 0.8], [-0.8, 0.6]],
            information: vec![9.0, 0.5],
        };
        let density = Density::Student { df: f64::INFINITY, location: 1.0, scale: 0.5 };
        let prior = Prior::Scalar {
            weights: vec![(0, 1.0), (2, 2.0)],
            offset: 0.0,
            through: Through::Identity,
            density,
        };
        let (priors, x) = (Arc::new(vec![prior]), [0.4, -0.7, -1.1]);
        let model = |_| Walking {
            inner: Box::new(Posterior { likelihood: None, priors: priors.clone(), dimension: 3 }),
            walks: Arc::new(vec![walk()]),
        };
        // The steps are linear in their coordinates.
        let [theta, first, second] = [x, [1.4, -0.7, -1.1], [0.4, -0.7, -0.1]].map(|x| walked(&[walk()], &x));
        let jacobian =
            (first[0] - theta[0]) * (second[2] - theta[2]) - (first[2] - theta[2]) * (second[0] - theta[0]);
        let steps = -0.5 * (theta[0].powi(2) + theta[2].powi(2)) / (2.0 * x[1]).exp() - 2.0 * x[1];
        let expected = -2.0 * (theta[0] + 2.0 * theta[2] - 1.0).powi(2) + steps + jacobian.abs().ln();
        assert_likelihood(model, &x, expected, 1e-10);
    }
}
