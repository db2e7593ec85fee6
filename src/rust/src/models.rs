//! Reads a model or a quantity of any family, with its priors and constraints.

use crate::latent::Assembly;
use crate::value::Value;
use crate::{hazard, latent, priors};
use engine::Result;
use engine::estimate::{
    Bound, Bounded, Coefficients, Constrained, Model, OnPlane, Plane, Quantity, Weighted,
};
use engine::latent::Cohort;
use std::sync::Arc;

type Bounds = Arc<Vec<Bound>>;

/// The `plane` of a model or quantity, if it has constraints.
fn plane(given: &mut Value) -> Result<Option<Plane>> {
    let Some(mut plane) = given.optional("plane") else { return Ok(None) };
    let offset: Vec<f64> = plane.take("offset")?;
    let entries = |direction: ndarray::ArrayView1<f64>| {
        direction.iter().copied().enumerate().filter(|&(_, weight)| weight != 0.0).collect()
    };
    Ok(Some(Plane {
        directions: plane.transposed("basis", offset.len())?.outer_iter().map(entries).collect(),
        offset,
    }))
}

/// The likelihood of the `model` argument, times its priors and on its plane if it has those.
pub fn model(arguments: &mut Value) -> Result<Box<dyn Model>> {
    Ok(model_and_bounds(arguments)?.0)
}

/// The same, to serve only for the scores of units.
pub fn model_for_scores(arguments: &mut Value) -> Result<Box<dyn Model>> {
    Ok(assembled(arguments, Cohort::for_scores)?.0)
}

/// A model with bounds is a function of coordinates, which those bounds turn into parameters.
pub fn model_and_bounds(arguments: &mut Value) -> Result<(Box<dyn Model>, Bounds)> {
    assembled(arguments, Cohort::new)
}

fn assembled(arguments: &mut Value, assemble: Assembly) -> Result<(Box<dyn Model>, Bounds)> {
    type Reader = fn(&mut Value, Assembly) -> Result<Box<dyn Model>>;
    let readers: &[(&str, Reader)] =
        &[("latent", latent::model), ("hazard", |given, _| hazard::model(given))];
    let mut given: Value = arguments.take("model")?;
    let (priors, plane, bounds) = (given.optional("priors"), plane(&mut given)?, priors::bounds(&mut given)?);
    let mut likelihood = || given.choice("family", readers)?(&mut given, assemble);
    let model = match priors {
        Some(priors) => priors::posterior(priors, likelihood)?,
        None => likelihood()?,
    };
    let inner: Box<dyn Model> = match plane {
        Some(plane) => Box::new(Constrained::new(model, plane.into())),
        None => model,
    };
    Ok((if bounds.is_empty() { inner } else { Box::new(Bounded { inner, bounds: bounds.clone() }) }, bounds))
}

fn coefficients(request: &mut Value) -> Result<Box<dyn Quantity>> {
    let (dimension, multiples) = (request.take("dimension")?, request.take::<Vec<f64>>("bend_multiples")?);
    let (values, parameters) = (request.indices("bend_values")?, request.indices("bend_parameters")?);
    let bends = (0..multiples.len()).map(|i| (values[i], parameters[i], multiples[i])).collect();
    Ok(Box::new(Coefficients {
        weights: request.transposed("weights", dimension)?,
        offsets: request.take("offsets")?,
        bends,
    }))
}

pub fn quantity(arguments: &mut Value) -> Result<Box<dyn Quantity>> {
    type Reader = fn(&mut Value) -> Result<Box<dyn Quantity>>;
    let readers: &[(&str, Reader)] =
        &[("coefficients", coefficients), ("latent", latent::quantity), ("hazard", hazard::quantity)];
    let mut request: Value = arguments.take("quantity")?;
    let mut quantity = request.choice("family", readers)?(&mut request)?;
    if let Some(mut given) = request.optional("weighted") {
        let (sums, values, weights) =
            (given.indices("sum")?, given.indices("value")?, given.take::<Vec<f64>>("weight")?);
        let terms = (0..weights.len()).map(|i| (sums[i], values[i], weights[i])).collect();
        quantity = Box::new(Weighted { inner: quantity, terms });
    }
    Ok(match plane(&mut request)? {
        Some(plane) => Box::new(OnPlane(quantity, plane)),
        None => quantity,
    })
}
