//! The tasks of Bayesian fits.

use crate::value::{Value, record};
use engine::estimate::{self, Diagnostics, Sampling, Walk, Walking};
use engine::{Monitor, Result};
use rayon::prelude::*;
use std::sync::Arc;

fn walk(mut given: Value) -> Result<Walk> {
    let steps: Vec<usize> = given.indices("steps")?;
    Ok(Walk {
        log_sd: given.take::<usize>("log_sd")? - 1,
        directions: given.transposed("directions", steps.len())?,
        information: given.take("information")?,
        steps,
    })
}

pub fn sample(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let (mut model, bounds) = crate::models::model_and_bounds(arguments)?;
    let walks: Arc<Vec<Walk>> =
        Arc::new(arguments.take::<Vec<Value>>("walks")?.into_iter().map(walk).collect::<Result<_>>()?);
    if !walks.is_empty() {
        model = Box::new(Walking { inner: model, walks: walks.clone() });
    }
    let plan = Sampling {
        chains: arguments.take("chains")?,
        warmup: arguments.take("warmup")?,
        draws: arguments.take("draws")?,
        target_accept: arguments.take("target_accept")?,
        seed: arguments.take::<usize>("seed")? as u64,
        refine: arguments.take("refine")?,
        modes: arguments.columns("modes", model.dimension())?,
        covariance: arguments.transposed("covariance", model.dimension())?,
    };
    let sample = estimate::sample(model, &plan, monitor)?;
    let draws: Vec<f64> = sample
        .draws
        .chunks(plan.modes[0].len())
        .flat_map(|draw| estimate::within(&bounds, &estimate::walked(&walks, draw)))
        .collect();
    Ok(record!(
        draws = draws,
        divergences = sample.divergences,
        nodes = sample.nodes,
        quadrature_error = sample.quadrature_error
    ))
}

/// Checks a matrix with a column for each quantity.
pub fn convergence(arguments: &mut Value, _: &Monitor) -> Result<Value> {
    let (chains, draws): (usize, usize) = (arguments.take("chains")?, arguments.take("draws")?);
    let diagnostics = Diagnostics::new(chains, draws);
    let found: Vec<_> = arguments
        .take::<Vec<f64>>("values")?
        .par_chunks(chains * draws)
        .map(|values| diagnostics.check(values))
        .collect();
    let column = |field: fn(&estimate::Convergence) -> f64| found.iter().map(field).collect::<Vec<f64>>();
    Ok(record!(rhat = column(|x| x.rhat), ess_bulk = column(|x| x.bulk), ess_tail = column(|x| x.tail)))
}
