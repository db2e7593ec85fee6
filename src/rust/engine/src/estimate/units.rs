//! Log-likelihoods and scores of the independent units, one by one.

use super::{Model, Sums};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// The log-likelihood of every unit, for one parameter vector after another.
pub fn unit_log_likelihoods(model: &dyn Model, thetas: &[Vec<f64>], monitor: &Monitor) -> Result<Vec<f64>> {
    let mut values = vec![0.0; thetas.len() * model.units()];
    values.par_chunks_mut(model.units()).zip(thetas).try_for_each_init(
        || model.evaluator(),
        |evaluator, (out, theta)| {
            (0..model.chunks()).try_for_each(|chunk| {
                evaluator.unit_values(chunk, theta, out);
                monitor.check()
            })
        },
    )?;
    Ok(values)
}

/// The gradient of each of some units.
pub fn scores(model: &dyn Model, theta: &[f64], units: &[usize], monitor: &Monitor) -> Result<Vec<f64>> {
    let mut scores = vec![0.0; theta.len() * units.len()];
    scores.par_chunks_mut(theta.len().max(1)).zip(units).try_for_each_init(
        || (model.evaluator(), Sums::for_model(model)),
        |(evaluator, sums), (out, &unit)| {
            sums.clear();
            evaluator.add_unit(unit, theta, sums);
            out.copy_from_slice(&sums.gradient);
            monitor.check()
        },
    )?;
    Ok(scores)
}
