//! The tasks that R can ask for, by name.

use crate::value::{Value, choose};
use crate::{estimation, hazard, latent, sampling};
use engine::estimate::{Coefficients, Constrained, Model, OnPlane, Plane, Quantity};
use engine::{Instructions, Monitor, Result};

type Task = fn(&mut Value, &Monitor) -> Result<Value>;

pub fn run(task: &str, mut arguments: Value, monitor: &Monitor) -> Result<Value> {
    let tasks: &[(&str, Task)] = &[
        ("instructions", |_, _| {
            Ok(Instructions::available().iter().map(|set| set.name().into()).collect::<Vec<Value>>().into())
        }),
        ("peak_rate", |_, _| Ok(Instructions::widest().peak_rate().into())),
        ("evaluate", estimation::evaluate),
        ("maximise", estimation::maximise),
        ("unit_log_likelihoods", estimation::unit_log_likelihoods),
        ("scores", estimation::scores),
        ("values", estimation::values),
        ("delta", estimation::delta),
        ("profile", estimation::profile),
        ("sample", sampling::sample),
        ("convergence", sampling::convergence),
        ("infer_hazard", hazard::infer),
        ("baseline", hazard::baseline),
        ("agreement", latent::agreement),
        ("saturated", latent::saturated),
        ("decode_latent", latent::decode),
        ("simulate_latent", latent::simulate),
    ];
    choose(task, tasks)?(&mut arguments, monitor)
}

/// The instruction set for a model: the widest there is, unless it names another, as tests do.
pub fn instructions(model: &mut Value) -> Instructions {
    let Some(Value::Text(name)) = model.optional("instructions") else { return Instructions::widest() };
    Instructions::available().into_iter().find(|set| set.name() == name).unwrap_or(Instructions::PORTABLE)
}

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
    type Reader = fn(&mut Value) -> Result<Box<dyn Model>>;
    let readers: &[(&str, Reader)] = &[("latent", latent::model), ("hazard", hazard::model)];
    let mut given: Value = arguments.take("model")?;
    let (priors, plane) = (given.optional("priors"), plane(&mut given)?);
    let mut likelihood = || given.choice("family", readers)?(&mut given);
    let model = match priors {
        Some(priors) => sampling::posterior(priors, likelihood)?,
        None => likelihood()?,
    };
    Ok(match plane {
        Some(plane) => Box::new(Constrained::new(model, plane.into())),
        None => model,
    })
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
    let quantity = request.choice("family", readers)?(&mut request)?;
    Ok(match plane(&mut request)? {
        Some(plane) => Box::new(OnPlane(quantity, plane)),
        None => quantity,
    })
}
