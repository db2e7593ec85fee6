//! Reads R's description of priors.

use crate::value::{Value, record};
use engine::Result;
use engine::estimate::{Bound, Density, Model, Posterior, Prior, Through};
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

/// The `bounds` that a model's priors put on its free parameters.
pub fn bounds(model: &mut Value) -> Result<Arc<Vec<Bound>>> {
    let bound = |mut bound: Value| {
        let ends = [bound.take("lower")?, bound.take("upper")?];
        Ok(Bound { weights: bound.take("weights")?, direction: bound.take("direction")?, ends })
    };
    let given: Vec<Value> = if let Some(list) = model.optional("bounds") {
        record!(list = list).take("list")?
    } else {
        Vec::new()
    };
    Ok(Arc::new(given.into_iter().map(bound).collect::<Result<_>>()?))
}
