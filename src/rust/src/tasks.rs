//! The tasks that R can ask for, by name.

use crate::value::{Value, choose};
use crate::{estimation, hazard, latent, sampling};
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
        ("collapsed", estimation::collapsed),
        ("scores", estimation::scores),
        ("values", estimation::values),
        ("delta", estimation::delta),
        ("profile", estimation::profile),
        ("sample", sampling::sample),
        ("convergence", sampling::convergence),
        ("infer_hazard", hazard::infer),
        ("baseline", hazard::baseline),
        ("agreement", latent::agreement),
        ("residuals", latent::residuals),
        ("saturated", latent::saturated),
        ("decode_latent", latent::decode),
        ("simulate_latent", latent::simulate),
    ];
    choose(task, tasks)?(&mut arguments, monitor)
}
