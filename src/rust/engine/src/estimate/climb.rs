//! The ascent from a point to the nearest maximum.

use super::chart::{Chart, Roots, has_ample_counts, lift};
use super::quasi_newton::{self, Waypoint};
use super::summit::{Summit, Trail};
use super::{Objective, Want};
use crate::Result;

/// Iterations before the chart is drawn again, which grow with each leg, and the most legs.
const LEG: usize = 40;
const LEGS: usize = 14;
/// With slopes, roots serve only the first approach, and a ridge needs a long memory of its curvature.
const LEG_BEFORE_RIDGES: usize = 20;
const LEG_ALONG_RIDGES: usize = 80;
/// The points that one leg hands on to the next.
const TRAIL: usize = 20;

/// Quasi-Newton steps in one chart.
pub fn leg(
    objective: &mut Objective,
    start: &Summit,
    roots: Roots,
    tolerance: f64,
    iterations: usize,
) -> Result<Summit> {
    let mut theta = start.theta.clone();
    let value = start.visit(objective, Want::Exposure)?;
    if !value.is_finite() {
        return Ok(Summit::at(theta, value));
    }
    let tolerance = tolerance.max(objective.model.precision());
    let chart = Chart::around(objective.model, &theta, &objective.sums, roots);
    // With small counts there are many maxima, and an ascent that begins afresh tends to find higher ones.
    let mut trail = if has_ample_counts(objective.model, &objective.sums) {
        start.trail.clone()
    } else {
        Trail::default()
    };
    let remembered = if objective.model.simplexes().is_empty() { 0 } else { TRAIL };
    let charted = |(theta, by_theta): (&[f64], &[f64])| {
        let at = chart.locate(theta);
        let mut gradient = at.clone();
        chart.gradient(&at, by_theta, &mut gradient);
        Waypoint { at, gradient }
    };
    let past: Vec<Waypoint> = trail.points(theta.len()).map(charted).collect();
    let (mut x, mut is_first) = (chart.locate(&theta), true);
    let in_chart = |x: &[f64], gradient: &mut [f64]| {
        chart.theta(x, &mut theta);
        // The first point has just been evaluated, unless the chart's floor has moved it.
        if !(std::mem::take(&mut is_first)
            && start.theta.iter().zip(&theta).all(|(a, b)| (a - b).abs() < 1e-11))
        {
            objective.evaluate(&theta, Want::Gradient)?;
        }
        trail.note(&theta, &objective.sums, remembered);
        chart.gradient(x, &objective.sums.gradient, gradient);
        Ok(objective.sums.value)
    };
    let (value, converged) = quasi_newton::maximise(
        in_chart,
        &mut x,
        &past,
        &chart.reach,
        |x| chart.is_outgrown(x),
        tolerance,
        iterations,
    )?;
    chart.theta(&x, &mut theta);
    Ok(Summit { theta, value, converged, trail, sums: None })
}

pub fn climb(objective: &mut Objective, start: &Summit, tolerance: f64) -> Result<Summit> {
    let has_slopes = objective.model.simplexes().iter().any(|simplex| simplex.has_slopes);
    let (first, extra) = if has_slopes { (LEG_BEFORE_RIDGES, LEG_ALONG_RIDGES) } else { (LEG, 0) };
    let mut best = leg(objective, start, Roots::All, tolerance, first)?;
    for turn in 1..if best.value.is_finite() { LEGS } else { 0 } {
        if !best.converged && objective.model.is_collapsed(&best.theta) {
            break;
        }
        let mut lifted = None;
        if best.converged {
            // A zero that should rise is a saddle in the chart, where the gradient vanishes too.
            let mut theta = best.theta.clone();
            objective.evaluate(&theta, Want::Exposure)?;
            if !lift(objective.model, &mut theta, &objective.sums, 0.01, |gradient, fitted| {
                gradient > 0.01 * fitted
            }) {
                best.sums = Some(objective.sums.clone());
                break;
            }
            lifted = Some(Summit::unknown(theta));
        }
        let start = lifted.as_ref().unwrap_or(&best);
        let next = leg(objective, start, Roots::KeepingRidges, tolerance, LEG * turn + extra)?;
        let (gain, either_converged) = (next.value - best.value, best.converged || next.converged);
        if gain > 0.0 {
            best = next;
        }
        if gain < 10.0 * tolerance {
            // Two legs that end level have reached the same maximum, whichever is higher by rounding.
            best.converged |= either_converged && gain > -10.0 * tolerance;
            break;
        }
    }
    Ok(best)
}
