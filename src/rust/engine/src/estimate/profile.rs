//! Profile-likelihood limits for any quantity.
//!
//! Maximising the log-likelihood with a spring that pulls the quantity towards a target gives a
//! point exactly on the profile, wherever the spring comes to rest. The target is moved until the
//! deviance there reaches its critical value. The spring's force is the profile's slope, which gives Newton steps.

use super::chart::lift;
use super::climb::climb;
use super::quantity::{ordinary_point, slopes};
use super::summit::Summit;
use super::{Model, Objective, Quantity, Scale, Want};
use crate::{Monitor, Result};
use rayon::prelude::*;

/// One limit to find.
pub struct ProfileRequest {
    /// The quantity's position in its table.
    pub index: usize,
    pub upper: bool,
    pub scale: Scale,
    /// A first guess of the limit and the size of a modest step, both on the unbounded scale.
    pub guess: f64,
    pub step: f64,
    /// The root of the deviance at the limit.
    pub critical: f64,
}

/// A limit this many steps past the first guess is taken to be the end of the scale.
const FARTHEST: f64 = 40.0;

/// A parameter this large is on the boundary.
const STUCK: f64 = 10.0;

/// The spring's stiffness, for a step of 1.
const STIFFNESS: f64 = 30.0;

struct Profile<'a> {
    objective: Objective<'a>,
    quantity: &'a dyn Quantity,
    request: &'a ProfileRequest,
    /// The parameters that move the quantity.
    support: &'a [usize],
    estimates: &'a [f64],
    theta: Vec<f64>,
    maximum: f64,
}

/// A point on the profile: the spring's target, the quantity there, and the root of the deviance.
#[derive(Clone, Copy)]
struct Point {
    target: f64,
    at: f64,
    root: f64,
}

impl Profile<'_> {
    fn pull_to(&mut self, target: f64) -> Result<Point> {
        let (request, support) = (self.request, self.support);
        let linked = || {
            let mut f = self.quantity.function();
            move |theta: &[f64]| request.scale.link(f(theta)[request.index])
        };
        let (mut value, mut point) = (linked(), self.theta.clone());
        let stiffness = STIFFNESS / (request.step * request.step);
        self.objective.penalty = None;
        self.objective.evaluate(&self.theta, Want::Exposure)?;
        lift(self.objective.model, &mut self.theta, &self.objective.sums, 0.01, |_, _| true);
        // A variance of zero is a square with no slope for the spring to act on.
        if matches!(request.scale, Scale::Log) && value(&self.theta) < target - 6.0 {
            support
                .iter()
                .for_each(|&i| self.theta[i] = self.theta[i].abs().max(0.05).copysign(self.theta[i]));
        }
        self.objective.penalty = Some(Box::new(move |theta, gradient| {
            let here = value(theta);
            point.copy_from_slice(theta);
            for &i in support {
                point[i] += 1e-6;
                gradient[i] -= stiffness * (here - target) * (value(&point) - here) * 1e6;
                point[i] = theta[i];
            }
            -0.5 * stiffness * (here - target).powi(2)
        }));
        let mut best = climb(&mut self.objective, &Summit::unknown(self.theta.clone()), 1e-6)?;
        // Where several parameters can carry the quantity to its target, the cheapest may be one
        // that a small lift leaves stuck on its boundary.
        if support.len() > 1 && support.iter().any(|&i| self.estimates[i].abs() > STUCK) {
            let mut freed = self.estimates.to_vec();
            support
                .iter()
                .filter(|&&i| self.estimates[i].abs() > STUCK)
                .for_each(|&i| freed[i] = 2.0 * freed[i].signum());
            let other = climb(&mut self.objective, &Summit::unknown(freed), 1e-6)?;
            if other.value > best.value {
                best = other;
            }
        }
        self.theta = best.theta;
        self.objective.penalty = None;
        let fall = self.maximum - self.objective.evaluate(&self.theta, Want::Value)?;
        Ok(Point { target, at: linked()(&self.theta), root: (2.0 * fall.max(0.0)).sqrt() })
    }

    /// Newton's step from a point, if it is on the way: where the quantity should be at the `critical` root, and the
    /// target that would pull it there. Away from a boundary the root grows `by_factors`.
    fn newton(&self, point: Point, critical: f64, by_factors: bool) -> Option<[f64; 2]> {
        let ProfileRequest { step, upper, .. } = *self.request;
        let (stretch, ratio) = (point.target - point.at, critical / point.root);
        let slope = STIFFNESS / (step * step) * stretch / point.root;
        let at = point.at + if by_factors { point.root * ratio.ln() } else { critical - point.root } / slope;
        let is_sound =
            (stretch > 0.0) == upper && (0.2..5.0).contains(&ratio) && (at - point.at).abs() < 4.0 * step;
        is_sound.then_some([at, at + stretch * if by_factors { ratio * ratio } else { ratio }])
    }

    /// Where the root of the deviance is `critical`; NaN if that point cannot be found.
    fn limit(&mut self, estimate: f64, critical: f64) -> Result<f64> {
        let ProfileRequest { guess, step, upper, scale, .. } = *self.request;
        let sign = if upper { 1.0 } else { -1.0 };
        // An estimate at the end of its scale is replaced, as the inner point, by one within reach.
        let near = guess - sign * (sign * (guess - estimate)).min(4.0 * step);
        let mut inside = Point { target: near, at: estimate, root: 0.0 };
        let (mut outside, mut target, mut inner_theta) = (None::<Point>, guess, self.theta.clone());
        for attempt in 0..30 {
            let point = self.pull_to(target)?;
            let newton = self.newton(point, critical, sign * (guess - estimate) > 4.0 * step);
            match (newton, (point.root - critical).abs()) {
                (Some([at, _]), miss) if miss < 0.02 && (at - point.at).abs() < 0.05 * step => {
                    return Ok(scale.inverse(at));
                }
                (_, miss) if miss < 1e-3 => return Ok(scale.inverse(point.at)),
                _ => {}
            }
            let previous = inside;
            if point.root < critical {
                inside = point;
                inner_theta.clone_from(&self.theta);
            } else {
                outside = Some(point);
            }
            let is_between = |next: &f64| {
                sign * (next - inside.target) > 0.0
                    && outside.is_none_or(|outside| sign * (outside.target - next) > 0.0)
            };
            let next = newton.map(|[_, next]| next).filter(|next| attempt < 4 && is_between(next));
            // A point far outside may be on another ridge.
            if point.root >= critical && (next.is_none() || point.root > 1.3 * critical) {
                self.theta.clone_from(&inner_theta);
            }
            if let Some(next) = next {
                target = next;
                continue;
            }
            target = match outside {
                Some(outside) if (outside.target - inside.target).abs() < 1e-3 * step => {
                    if inside.root > 0.0 {
                        return Ok(scale.inverse(outside.at));
                    }
                    inside.target -= sign * 4.0 * step;
                    inside.target
                }
                Some(outside) => {
                    let share = (critical - inside.root) / (outside.root - inside.root);
                    let margin = if attempt < 6 { 0.02 } else { 0.3 };
                    inside.target + share.clamp(margin, 1.0 - margin) * (outside.target - inside.target)
                }
                // The quantity has a bound of its own, which the spring cannot pull it past. That of a
                // logit is only the chart's floor.
                None if sign * (target - point.at) > 2.0 * step => {
                    let is_floor = matches!(scale, Scale::Identity) && sign * point.at > 2.0 * STUCK;
                    return Ok(if is_floor { sign * f64::INFINITY } else { scale.inverse(point.at) });
                }
                None if sign * (target - guess) > FARTHEST * step
                    || (matches!(scale, Scale::Logit) && sign * point.at > 13.0) =>
                {
                    return Ok(scale.inverse(sign * f64::INFINITY));
                }
                None => {
                    let rise =
                        (point.root - previous.root).max(1e-6) / (point.target - previous.target).abs();
                    target + sign * ((critical - point.root) / rise).min(step * f64::from(2 + attempt))
                }
            };
        }
        Ok(f64::NAN)
    }
}

/// The requested limits, by the deviance from `theta`. The search begins at `start`.
pub fn profile_limits(
    model: &dyn Model,
    quantity: &dyn Quantity,
    [theta, start]: [&[f64]; 2],
    requests: &[ProfileRequest],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let moves = slopes(quantity, &ordinary_point(theta, 0), 0.1, monitor)?;
    let estimates = quantity.function()(theta);
    let maximum = Objective::new(model, 1, monitor).evaluate(theta, Want::Value)?;
    monitor.begin("Profile intervals", requests.len());
    let one = |request: &ProfileRequest| {
        let support: Vec<usize> =
            moves[request.index].iter().filter(|(_, slope)| slope.abs() > 1e-13).map(|&(i, _)| i).collect();
        let objective = Objective::new(model, requests.len(), monitor);
        let mut profile = Profile {
            objective,
            quantity,
            request,
            support: &support,
            estimates: theta,
            theta: start.to_vec(),
            maximum,
        };
        let limit = profile.limit(request.scale.link(estimates[request.index]), request.critical);
        monitor.advance(1);
        limit
    };
    requests.par_iter().with_max_len(1).map(one).collect()
}
