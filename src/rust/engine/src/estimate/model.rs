//! What a model supplies to the estimators.

use crate::{Monitor, Result};
use ndarray::Array2;

/// How much an evaluation computes; each level includes the ones before.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Want {
    Value,
    Gradient,
    Exposure,
}

/// Totals over part or all of the data.
#[derive(Clone, Default)]
pub struct Sums {
    pub value: f64,
    pub gradient: Vec<f64>,
    /// One entry per parameter, then one for the reference category of each simplex. For a member of
    /// a simplex it is the fitted count of its category; otherwise the complete-data information.
    pub exposure: Vec<f64>,
}

impl Sums {
    pub fn for_model(model: &dyn Model) -> Self {
        let p = model.dimension();
        Self { value: 0.0, gradient: vec![0.0; p], exposure: vec![0.0; p + model.simplexes().len()] }
    }

    pub fn clear(&mut self) {
        self.value = 0.0;
        self.gradient.fill(0.0);
        self.exposure.fill(0.0);
    }
}

/// Parameters that are the logits of one probability vector or, with no reference, one log rate.
#[derive(Clone)]
pub struct Simplex {
    pub parameters: Vec<usize>,
    pub has_reference: bool,
    /// Whether covariates move these logits too.
    pub has_slopes: bool,
}

/// A likelihood that is a product over independent units, grouped into chunks of similar cost.
pub trait Model: Send + Sync {
    fn dimension(&self) -> usize;
    fn chunks(&self) -> usize;
    fn units(&self) -> usize;
    fn evaluator(&self) -> Box<dyn Evaluator + '_>;

    fn simplexes(&self) -> &[Simplex] {
        &[]
    }

    /// Whether the exposures are those of complete data, so that EM steps make sense.
    fn has_em(&self) -> bool {
        false
    }

    /// The smallest gain in the log-likelihood that its gradient can be trusted to find.
    fn precision(&self) -> f64 {
        0.0
    }

    /// False where the states have taken each other's roles, against what the user fixed.
    fn in_order(&self, _theta: &[f64]) -> bool {
        true
    }

    /// Whether a state has shrunk onto a few results, where the likelihood has a spike and no maximum worth the name.
    fn is_collapsed(&self, _theta: &[f64]) -> bool {
        false
    }

    /// A far cheaper model with the same parameters, on which random starts can find their way.
    fn simpler(&self) -> Option<Box<dyn Model>> {
        None
    }

    /// The observed information, where the model has a formula for it.
    fn information(&self, _theta: &[f64], _monitor: &Monitor) -> Result<Option<Array2<f64>>> {
        Ok(None)
    }

    /// The number of nodes of each quadrature rule.
    fn nodes(&self) -> Vec<usize>;

    /// The same model with one rule made finer, unless that rule is at its limit.
    fn refined(&self, rule: usize) -> Option<Box<dyn Model>>;
}

/// The working memory with which one thread evaluates a model.
pub trait Evaluator: Send {
    /// Adds a chunk's weighted log-likelihood and derivatives to `sums`.
    fn add_chunk(&mut self, chunk: usize, theta: &[f64], want: Want, sums: &mut Sums);
    /// The same with gradients, at each of some `points` that differ little from a `centre`, with their own `sums`.
    fn add_chunk_near(&mut self, chunk: usize, _centre: &[f64], points: &[Vec<f64>], sums: &mut [Sums]) {
        for (point, sums) in points.iter().zip(sums) {
            self.add_chunk(chunk, point, Want::Gradient, sums);
        }
    }
    /// Writes the log-likelihood of one copy of each of the chunk's units, at the unit's index.
    fn unit_values(&mut self, chunk: usize, theta: &[f64], out: &mut [f64]);
    /// Adds the log-likelihood and gradient of one copy of a unit to `sums`.
    fn add_unit(&mut self, unit: usize, theta: &[f64], sums: &mut Sums);
}
