//! Priors, and the tasks of Bayesian fits.

use crate::value::{Value, record};
use engine::estimate::{self, Density, Diagnostics, Model, Posterior, Prior, Sampling, Through};
use engine::{Monitor, Result};
use rayon::prelude::*;
use std::sync::Arc;

fn prior(mut term: Value) -> Result<Prior> {
    let (parameters, values) = (term.indices("parameters")?, term.take::<Vec<f64>>("values")?);
    type Reader = fn(&[f64]) -> Option<Density>;
    let densities: &[(&str, Reader)] = &[
        ("dirichlet", |_| None),
        ("student", |v| Some(Density::Student { df: v[0], location: v[1], scale: v[2] })),
        ("beta", |v| Some(Density::Beta { a: v[0], b: v[1] })),
        ("log_gamma", |v| Some(Density::LogGamma { shape: v[0], rate: v[1] })),
        ("gamma", |v| Some(Density::Gamma { shape: v[0], rate: v[1] })),
    ];
    Ok(match term.choice("density", densities)?(&values) {
        Some(density) => Prior::Scalar {
            weights: std::iter::once((parameters[0], term.take("weight")?))
                .chain(term.indices("others")?.into_iter().zip(term.take::<Vec<f64>>("other_weights")?))
                .collect(),
            offset: term.take("offset")?,
            through: term.choice(
                "through",
                &[("identity", Through::Identity), ("size", Through::Size), ("probit", Through::Probit)],
            )?,
            density,
        },
        None => Prior::Dirichlet { parameters, alphas: values },
    })
}

pub fn posterior(
    mut priors: Value,
    likelihood: impl FnOnce() -> Result<Box<dyn Model>>,
) -> Result<Box<dyn Model>> {
    Ok(Box::new(Posterior {
        likelihood: if priors.take("alone")? { None } else { Some(likelihood()?) },
        dimension: priors.take("dimension")?,
        priors: Arc::new(priors.take::<Vec<Value>>("terms")?.into_iter().map(prior).collect::<Result<_>>()?),
    }))
}

pub fn sample(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let model = crate::tasks::model(arguments)?;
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
    Ok(record!(
        draws = sample.draws,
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
