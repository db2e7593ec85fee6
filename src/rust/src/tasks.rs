//! The tasks that R can ask for, by name.

use crate::value::{Value, choose};
use crate::{estimation, latent, sampling};
use engine::estimate::{Model, Quantity};
use engine::{Instructions, Monitor, Result};

type Task = fn(&mut Value, &Monitor) -> Result<Value>;

pub fn run(task: &str, mut arguments: Value, monitor: &Monitor) -> Result<Value> {
    let tasks: &[(&str, Task)] = &[
        ("instructions", |_, _| Ok(Instructions::detect().name().into())),
        ("evaluate", estimation::evaluate),
        ("maximise", estimation::maximise),
        ("unit_log_likelihoods", estimation::unit_log_likelihoods),
        ("scores", estimation::scores),
        ("values", estimation::values),
        ("delta", estimation::delta),
        ("profile", estimation::profile),
        ("sample", sampling::sample),
        ("convergence", sampling::convergence),
        ("decode_latent", latent::decode),
        ("simulate_latent", latent::simulate),
    ];
    choose(task, tasks)?(&mut arguments, monitor)
}

/// The instruction set for a model: the best there is, unless it asks for the portable one.
pub fn instructions(model: &mut Value) -> Instructions {
    if model.optional("portable").is_some() { Instructions::PORTABLE } else { Instructions::detect() }
}

/// The likelihood of the `model` argument or, if it has priors, its posterior.
pub fn model(arguments: &mut Value) -> Result<Box<dyn Model>> {
    type Reader = fn(&mut Value) -> Result<Box<dyn Model>>;
    let readers: &[(&str, Reader)] = &[("latent", latent::model)];
    let mut model: Value = arguments.take("model")?;
    let priors = model.optional("priors");
    let mut likelihood = || model.choice("family", readers)?(&mut model);
    match priors {
        Some(priors) => sampling::posterior(priors, likelihood),
        None => likelihood(),
    }
}

pub fn quantity(arguments: &mut Value, dimension: usize) -> Result<Box<dyn Quantity>> {
    type Reader = fn(&mut Value, usize) -> Result<Box<dyn Quantity>>;
    let readers: &[(&str, Reader)] = &[
        ("linear", |request, dimension| Ok(Box::new(request.transposed("weights", dimension)?))),
        ("latent", |request, _| latent::quantity(request)),
    ];
    let mut request: Value = arguments.take("quantity")?;
    request.choice("family", readers)?(&mut request, dimension)
}
