//! Tasks that work on any model.

use crate::models::{model, model_for_scores, quantity};
use crate::value::{Value, record};
use engine::estimate::{self, Objective, Plan, ProfileRequest, Scale, Starts, Want};
use engine::{Monitor, Result};

/// The log-likelihood and gradient at the last of some parameter vectors.
pub fn evaluate(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let model = model(arguments)?;
    let mut objective = Objective::new(&*model, 1, monitor);
    for theta in arguments.columns("theta", model.dimension())? {
        objective.evaluate(&theta, Want::Gradient)?;
    }
    Ok(record!(value = objective.sums.value, gradient = objective.sums.gradient))
}

fn starts(arguments: &mut Value, dimension: usize) -> Result<Starts> {
    let mut starts: Value = arguments.take("starts")?;
    Ok(Starts {
        centre: starts.take("centre")?,
        order: starts.take("order")?,
        spread: starts.take("spread")?,
        ties: starts.indices("ties")?,
        given: starts.columns("given", dimension)?,
    })
}

fn plan(arguments: &mut Value) -> Result<Plan> {
    let mut plan: Value = arguments.take("plan")?;
    Ok(Plan {
        starts: plan.take("starts")?,
        finalists: plan.take("finalists")?,
        rounds: plan.take("rounds")?,
        replications: plan.take("replications")?,
        seed: plan.take::<usize>("seed")? as u64,
        tolerance: plan.take("tolerance")?,
        refine: plan.take("refine")?,
        curvature: plan.take("curvature")?,
    })
}

pub fn maximise(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let model = model(arguments)?;
    let starts = starts(arguments, model.dimension())?;
    let fit = estimate::maximise(model, &starts, &plan(arguments)?, monitor)?;
    let (covariance, flat) =
        fit.curvature.map(|curvature| (curvature.covariance, curvature.flat)).unwrap_or_default();
    Ok(record!(
        theta = fit.theta,
        log_likelihood = fit.log_likelihood,
        converged = fit.converged,
        covariance = covariance,
        flat = flat,
        in_order = fit.in_order,
        soft_boundary = fit.soft_boundary,
        starts = fit.starts,
        maxima = fit.maxima,
        replications = fit.replications,
        rivals = fit.rivals.concat(),
        nodes = fit.nodes,
        quadrature_error = fit.quadrature_error,
    ))
}

pub fn unit_log_likelihoods(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let model = model(arguments)?;
    Ok(estimate::unit_log_likelihoods(&*model, &arguments.columns("theta", model.dimension())?, monitor)?
        .into())
}

/// For each of some parameter vectors, whether a state has collapsed there.
pub fn collapsed(arguments: &mut Value, _: &Monitor) -> Result<Value> {
    let model = model(arguments)?;
    let thetas = arguments.columns("theta", model.dimension())?;
    Ok(thetas.iter().map(|theta| model.is_collapsed(theta)).collect::<Vec<_>>().into())
}

pub fn scores(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    Ok(estimate::scores(
        &*model_for_scores(arguments)?,
        &arguments.take::<Vec<f64>>("theta")?,
        &arguments.indices("units")?,
        monitor,
    )?
    .into())
}

pub fn values(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let dimension = arguments.take("dimension")?;
    let thetas = arguments.columns("theta", dimension)?;
    Ok(estimate::values_at(&*quantity(arguments)?, &thetas, monitor)?.concat().into())
}

pub fn delta(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let theta: Vec<f64> = arguments.take("theta")?;
    let (covariance, flat) =
        (arguments.transposed("covariance", theta.len())?, arguments.transposed("flat", theta.len())?);
    let delta = estimate::delta(&*quantity(arguments)?, &theta, &covariance, &flat.reversed_axes(), monitor)?;
    Ok(record!(
        estimate = delta.estimate,
        std_error = delta.std_error,
        drift = delta.drift,
        constant = delta.constant
    ))
}

pub fn profile(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let (model, theta) = (model(arguments)?, arguments.take::<Vec<f64>>("theta")?);
    let scales = [
        ("identity", Scale::Identity),
        ("log", Scale::Log),
        ("logit", Scale::Logit),
        ("correlation", Scale::Correlation),
    ];
    let request = |mut request: Value| {
        Ok(ProfileRequest {
            index: request.take::<usize>("index")? - 1,
            upper: request.take("upper")?,
            scale: request.choice("scale", &scales)?,
            guess: request.take("guess")?,
            step: request.take("step")?,
            critical: request.take("critical")?,
        })
    };
    let requests =
        arguments.take::<Vec<Value>>("requests")?.into_iter().map(request).collect::<Result<Vec<_>>>()?;
    let quantity = quantity(arguments)?;
    Ok(estimate::profile_limits(
        &*model,
        &*quantity,
        [&theta, &arguments.take::<Vec<f64>>("start")?],
        &requests,
        monitor,
    )?
    .into())
}
