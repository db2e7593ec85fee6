//! Newton steps that finish a fit and leave its curvature behind.

use super::climb::climb;
use super::summit::Summit;
use super::{Curvature, Model, Objective, Want};
use crate::math::{add_scaled, dot, largest_size};
use crate::{Monitor, Result};
use ndarray::ArrayView1;

const ROUNDS: usize = 6;
/// A gain of this much for each unit of a parameter is no maximum, whatever the curvature.
const SLOPE: f64 = 0.1;

/// Moves along `step`, or the first fraction of it that does not lose height. Returns the gain.
fn advance(objective: &mut Objective, summit: &mut Summit, step: &[f64], lengths: &[f64]) -> Result<f64> {
    for &length in lengths {
        let mut theta = summit.theta.clone();
        add_scaled(&mut theta, length / largest_size(step).max(1.0), step);
        let gain = objective.evaluate(&theta, Want::Value)? - summit.value;
        if gain >= -1e-14 * summit.value.abs() - 10.0 * objective.model.precision() {
            (summit.theta, summit.value) = (theta, summit.value + gain);
            summit.forget();
            return Ok(gain);
        }
    }
    Ok(0.0)
}

/// Takes a near maximum to full precision, and off a saddle if it is one.
pub fn finish(
    model: &dyn Model,
    mut summit: Summit,
    tolerance: f64,
    monitor: &Monitor,
) -> Result<(Summit, Curvature)> {
    let (mut single, mut round) = (Objective::new(model, 1, monitor), 0);
    loop {
        round += 1;
        summit.visit(&mut single, Want::Gradient)?;
        let gradient = single.sums.gradient.clone();
        let curvature = Curvature::at(model, &summit.theta, &gradient, monitor)?;
        let step = curvature.covariance.dot(&ArrayView1::from(&gradient)).to_vec();
        let in_sight = dot(&step, &gradient);
        // A Newton step says nothing of the directions without curvature, along which the height may still rise.
        let on_slope =
            curvature.flat.t().dot(&ArrayView1::from(&gradient)).iter().any(|slope| slope.abs() > SLOPE);
        summit.converged = in_sight < 1e-3 && !on_slope;
        if round == ROUNDS {
            return Ok((summit, curvature));
        }
        advance(&mut single, &mut summit, &step, &[1.0, 0.3, 0.1, 0.01])?;
        let escaped = match &curvature.upward {
            Some(upward) => {
                advance(&mut single, &mut summit, &upward.to_vec(), &[1.0, -1.0, 0.2, -0.2, 0.03, -0.03])?
                    > 1e-6 + 10.0 * single.model.precision()
            }
            None => false,
        };
        if escaped || on_slope || in_sight > 1e-4 {
            // What led here was not enough, so the climb begins afresh.
            summit = climb(&mut single, &Summit::unknown(summit.theta), tolerance)?;
        } else if largest_size(&step) < 0.01 && largest_size(&gradient) < 0.01 * curvature.least {
            // Otherwise the gradient that was left could pass for curvature along a bent ridge.
            return Ok((summit, curvature));
        }
    }
}
