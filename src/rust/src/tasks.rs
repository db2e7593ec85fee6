//! The tasks that R can ask for, by name.

use crate::value::{Value, choose};
use crate::{estimation, latent};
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
        ("decode_latent", latent::decode),
        ("simulate_latent", latent::simulate),
    ];
    choose(task, tasks)?(&mut arguments, monitor)
}

/// The instruction set for a model: the best there is, unless it asks for the portable one.
pub fn instructions(model: &mut Value) -> Instructions {
    if model.optional("portable").is_some() { Instructions::PORTABLE } else { Instructions::detect() }
}

pub fn model(arguments: &mut Value) -> Result<Box<dyn Model>> {
    latent::model(&mut arguments.take("model")?)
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
