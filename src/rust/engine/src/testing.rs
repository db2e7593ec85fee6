//! What the tests of the likelihoods share.

use crate::estimate::{Model, Objective, Want};
use crate::math::generator;
use crate::{Instructions, Monitor};
use rand::{RngExt, rngs::ChaCha8Rng};

/// A seeded source of random models, which numbers their parameters and draws their values.
pub struct Random {
    pub rng: ChaCha8Rng,
    pub theta: Vec<f64>,
}

impl Random {
    pub fn new(seed: u64) -> Self {
        Self { rng: generator(seed, 0), theta: Vec::new() }
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.rng.random_range(low..high)
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.rng.random_range(0..count)
    }

    pub fn parameter(&mut self, low: f64, high: f64) -> usize {
        let value = self.between(low, high);
        self.theta.push(value);
        self.theta.len() - 1
    }
}

pub fn evaluate(model: &dyn Model, theta: &[f64], want: Want) -> (f64, Vec<f64>) {
    let monitor = Monitor::default();
    let mut objective = Objective::new(model, 1, &monitor);
    (objective.evaluate(theta, want).unwrap(), objective.sums.gradient.clone())
}

/// Holds a model, on every instruction set, to a log-likelihood that was worked out in another way, and its
/// gradient to differences of its own values.
pub fn assert_likelihood<M: Model>(
    model: impl Fn(Instructions) -> M,
    theta: &[f64],
    expected: f64,
    within: f64,
) {
    for instructions in Instructions::available() {
        let model = model(instructions);
        let (value, gradient) = evaluate(&model, theta, Want::Gradient);
        assert!((value - expected).abs() < within, "{}: {value} is not {expected}", instructions.name());
        for (i, slope) in gradient.iter().enumerate() {
            let [below, above] = [-1e-5, 1e-5].map(|step| {
                let mut moved = theta.to_vec();
                moved[i] += step;
                evaluate(&model, &moved, Want::Value).0
            });
            let numerical = (above - below) / 2e-5;
            assert!((slope - numerical).abs() < 1e-5 + within, "parameter {i}: {slope} is not {numerical}");
        }
    }
}

/// The mean of a function of a standard normal variable, by the trapezoidal rule.
pub fn normal_mean(function: impl Fn(f64) -> f64) -> f64 {
    let term = |z: f64| function(z) * (-0.5 * z * z).exp();
    (-44..=44).map(|i| term(f64::from(i) / 4.0)).sum::<f64>() / 4.0 / std::f64::consts::TAU.sqrt()
}
