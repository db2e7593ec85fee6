//! Generalised EM, accelerated by squared extrapolation (Varadhan and Roland, 2008).

use super::summit::{Summit, Trail};
use super::{Objective, Want};
use crate::Result;
use crate::math::{add_scaled, dot};

/// Keeps extrapolation from pinning a probability to the boundary this early.
const LARGEST_LOGIT: f64 = 12.0;
const CYCLES: usize = 4;

/// The M step from the sums of the last evaluation.
///
/// A simplex is rescaled to its expected counts, which is the exact M step without covariates and
/// iterative scaling with them. Other parameters take a `damping` share of a complete-data Newton step.
fn m_step(objective: &Objective, theta: &[f64], damping: f64, next: &mut [f64]) {
    let (gradient, exposure) = (&objective.sums.gradient, &objective.sums.exposure);
    for (i, next) in next.iter_mut().enumerate() {
        *next = theta[i] + damping * (gradient[i] / (exposure[i] + 0.1)).clamp(-1.0, 1.0);
    }
    let log_ratio = |gradient: f64, fitted: f64| (1.0 + gradient / fitted.max(1e-300)).clamp(0.02, 50.0).ln();
    for (simplex, &reference) in objective.model.simplexes().iter().zip(&exposure[theta.len()..]) {
        let total: f64 = simplex.parameters.iter().map(|&i| gradient[i]).sum();
        let base = if simplex.has_reference { log_ratio(-total, reference) } else { 0.0 };
        for &i in &simplex.parameters {
            next[i] = theta[i] + (2.0 * damping).min(1.0) * (log_ratio(gradient[i], exposure[i]) - base);
        }
    }
}

/// Moves `theta` uphill for a few cycles of two evaluations each, if the model has EM. The last points, as many as are
/// to be `remembered`, make the trail.
pub fn accelerated_em(objective: &mut Objective, mut theta: Vec<f64>, remembered: usize) -> Result<Summit> {
    let [mut once, mut twice, mut first, mut bend, mut leap] = [(); 5].map(|()| theta.clone());
    let mut trail = Trail::default();
    let mut evaluate = |objective: &mut Objective, theta: &[f64]| -> Result<f64> {
        let value = objective.evaluate(theta, Want::Exposure)?;
        trail.note(theta, &objective.sums, remembered);
        Ok(value)
    };
    let mut value = evaluate(objective, &theta)?;
    let (mut damping, mut longest) = (0.7, 4.0);
    for _ in 0..if value.is_finite() && objective.model.has_em() { CYCLES } else { 0 } {
        m_step(objective, &theta, damping, &mut once);
        let middle = evaluate(objective, &once)?;
        if middle < value {
            damping *= 0.5;
            evaluate(objective, &theta)?;
            continue;
        }
        m_step(objective, &once, damping, &mut twice);
        for i in 0..theta.len() {
            first[i] = once[i] - theta[i];
            bend[i] = twice[i] - once[i] - first[i];
        }
        let length = (dot(&first, &first) / dot(&bend, &bend).max(1e-300)).sqrt().clamp(1.0, longest);
        leap.copy_from_slice(&theta);
        add_scaled(&mut leap, 2.0 * length, &first);
        add_scaled(&mut leap, length * length, &bend);
        for simplex in objective.model.simplexes().iter().filter(|simplex| simplex.has_reference) {
            simplex.parameters.iter().for_each(|&i| leap[i] = leap[i].clamp(-LARGEST_LOGIT, LARGEST_LOGIT));
        }
        let before = value;
        value = evaluate(objective, &leap)?;
        if value >= middle {
            theta.copy_from_slice(&leap);
            longest = longest.max(2.0 * length);
        } else {
            theta.copy_from_slice(&once);
            value = evaluate(objective, &theta)?;
            longest = (0.5 * length).max(1.0);
        }
        if value - before < 1e-3 {
            break;
        }
    }
    Ok(Summit { theta, value, converged: false, trail, sums: Some(objective.sums.clone()) })
}
