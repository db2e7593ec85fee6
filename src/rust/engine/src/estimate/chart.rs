//! Coordinates in which the complete-data information is the identity and boundaries are ordinary points.
//!
//! A probability or rate becomes twice the square root of its fitted count. A zero, which on the
//! logit scale lies at infinity and is approached ever more slowly, is then a smooth maximum at 0.

use super::{Model, Simplex, Sums};
use crate::math::normalise_logs;

/// The smallest probability, as a share of its simplex.
const FLOOR: f64 = 1e-13;
/// The least information that a coordinate is scaled by.
const LEAST_COUNT: f64 = 0.25;

/// A fitted count that is clear of the boundary.
const CLEAR_COUNT: f64 = 0.5;
/// With fitted counts above this, the log-likelihood is close to a parabola.
const AMPLE_COUNT: f64 = 5.0;
/// Logits further apart than this become roots again, while one more step leaves them above the floor.
const WIDEST_LOGITS: f64 = 20.0;

/// Which simplexes become roots.
#[derive(Clone, Copy, PartialEq)]
pub enum Roots {
    All,
    /// Not those with slopes that are clear of the boundary. A slope that runs to infinity takes its
    /// intercept along a straight ridge, which a root would bend.
    KeepingRidges,
}

/// `theta = offset + ln(x^2 + floor) - ln(reference^2 + floor)`.
struct Root {
    parameters: Vec<usize>,
    /// The reference category has a coordinate of its own, after those of the parameters.
    reference: Option<usize>,
    offset: f64,
    /// The sum of the squares at the chart's centre.
    total: f64,
}

impl Root {
    fn floor(&self) -> f64 {
        self.total * FLOOR
    }

    /// What must be taken from the logits at `theta` for their exponentials to sum to the total.
    fn excess(&self, theta: &[f64]) -> f64 {
        let logits = self.parameters.iter().map(|&i| theta[i]).chain(self.reference.map(|_| 0.0));
        normalise_logs(&mut logits.collect::<Vec<f64>>()) - self.total.ln()
    }
}

pub struct Chart {
    /// `x = scale * theta`, outside the roots.
    scale: Vec<f64>,
    roots: Vec<Root>,
    /// The parameters of each probability vector that is not a root.
    straight: Vec<Vec<usize>>,
    /// How far each coordinate may move in one step.
    pub reach: Vec<f64>,
}

fn too_wide(logits: impl Iterator<Item = f64>) -> bool {
    let (low, high) = logits.fold((0.0, 0.0), |(low, high), logit| (logit.min(low), logit.max(high)));
    high - low > WIDEST_LOGITS
}

fn has_counts_above(least: f64, simplex: &Simplex, sums: &Sums, reference_count: f64) -> bool {
    simplex.parameters.iter().all(|&i| sums.exposure[i] > least)
        && (!simplex.has_reference || reference_count > least)
}

impl Chart {
    /// A chart around `theta`, where the model has these `sums`.
    pub fn around(model: &dyn Model, theta: &[f64], sums: &Sums, which: Roots) -> Self {
        let p = theta.len();
        let scale: Vec<f64> = sums.exposure[..p].iter().map(|e| e.max(LEAST_COUNT).sqrt()).collect();
        let mut reach: Vec<f64> = scale.iter().map(|scale| 3.0 * scale).collect();
        let (mut roots, mut straight) = (Vec::new(), Vec::new());
        for (simplex, &reference_count) in model.simplexes().iter().zip(&sums.exposure[p..]) {
            let members = || simplex.parameters.iter().copied();
            let is_clear = has_counts_above(CLEAR_COUNT, simplex, sums, reference_count)
                && !(simplex.has_reference && too_wide(members().map(|i| theta[i])));
            if which == Roots::KeepingRidges && simplex.has_slopes && is_clear {
                straight.extend(simplex.has_reference.then(|| simplex.parameters.clone()));
                continue;
            }
            let count = (members().map(|i| sums.exposure[i]).sum::<f64>() + reference_count).max(LEAST_COUNT);
            members().for_each(|i| reach[i] = 1.0 + count.sqrt());
            let reference = simplex.has_reference.then(|| {
                reach.push(1.0 + count.sqrt());
                reach.len() - 1
            });
            let (parameters, total) = (simplex.parameters.clone(), 4.0 * count);
            let mut root = Root { parameters, reference, offset: 0.0, total };
            if !simplex.has_reference {
                root.offset = root.excess(theta);
            }
            roots.push(root);
        }
        Self { scale, roots, straight, reach }
    }

    /// The coordinates of `theta`.
    pub fn locate(&self, theta: &[f64]) -> Vec<f64> {
        let mut x = Vec::with_capacity(self.reach.len());
        x.extend(theta.iter().zip(&self.scale).map(|(theta, scale)| theta * scale));
        for root in &self.roots {
            let shift = if root.reference.is_some() { root.excess(theta) } else { root.offset };
            let place = |logit: f64| ((logit - shift).exp() - root.floor()).max(0.01 * root.floor()).sqrt();
            root.parameters.iter().for_each(|&i| x[i] = place(theta[i]));
            x.extend(root.reference.map(|_| place(0.0)));
        }
        x
    }

    /// Whether `x` needs a new chart.
    pub fn is_outgrown(&self, x: &[f64]) -> bool {
        self.straight.iter().any(|members| too_wide(members.iter().map(|&i| x[i] / self.scale[i])))
    }

    pub fn theta(&self, x: &[f64], theta: &mut [f64]) {
        for (i, theta) in theta.iter_mut().enumerate() {
            *theta = x[i] / self.scale[i];
        }
        for root in &self.roots {
            let base = root.reference.map_or(1.0, |r| x[r] * x[r] + root.floor());
            for &i in &root.parameters {
                theta[i] = root.offset + ((x[i] * x[i] + root.floor()) / base).ln();
            }
        }
    }

    /// Turns a gradient by the parameters into one by the coordinates.
    pub fn gradient(&self, x: &[f64], by_theta: &[f64], by_x: &mut [f64]) {
        for (i, scale) in self.scale.iter().enumerate() {
            by_x[i] = by_theta[i] / scale;
        }
        for root in &self.roots {
            let slope = |i: usize| 2.0 * x[i] / (x[i] * x[i] + root.floor());
            root.parameters.iter().for_each(|&i| by_x[i] = by_theta[i] * slope(i));
            if let Some(r) = root.reference {
                by_x[r] = -root.parameters.iter().map(|&i| by_theta[i]).sum::<f64>() * slope(r);
            }
        }
    }
}

/// Whether a model has probabilities or rates, and all their fitted counts are ample.
pub fn has_ample_counts(model: &dyn Model, sums: &Sums) -> bool {
    !model.simplexes().is_empty()
        && model
            .simplexes()
            .iter()
            .zip(&sums.exposure[sums.gradient.len()..])
            .all(|(simplex, &reference)| has_counts_above(AMPLE_COUNT, simplex, sums, reference))
}

/// Whether some probability is on the boundary although the data barely prefer that: each person moved
/// into its category costs under 0.025 in log-likelihood, and a fifth of them all under 1.92.
pub fn has_soft_boundary(model: &dyn Model, sums: &Sums) -> bool {
    model
        .simplexes()
        .iter()
        .zip(&sums.exposure[sums.gradient.len()..])
        .filter(|(simplex, _)| simplex.has_reference)
        .any(|(simplex, &reference)| {
            let members = simplex.parameters.iter().map(|&i| (sums.gradient[i], sums.exposure[i]));
            let (gradient, total) =
                members.clone().fold((0.0, reference), |sum, member| (sum.0 + member.0, sum.1 + member.1));
            let is_soft = |(gradient, fitted): (f64, f64)| {
                fitted > 0.0 && fitted < 1e-3 && -gradient / fitted < (9.6 / total).min(0.025)
            };
            total >= 50.0 && members.chain([(-gradient, reference)]).any(is_soft)
        })
}

/// Lifts off the boundary each probability or rate whose fitted count is below `count` and for
/// which `wanted(gradient, fitted count)` holds. Returns whether any moved.
pub fn lift(
    model: &dyn Model,
    theta: &mut [f64],
    sums: &Sums,
    count: f64,
    wanted: impl Fn(f64, f64) -> bool,
) -> bool {
    let mut moved = false;
    for (simplex, &reference) in model.simplexes().iter().zip(&sums.exposure[theta.len()..]) {
        let total = reference + simplex.parameters.iter().map(|&i| sums.exposure[i]).sum::<f64>();
        let target = if simplex.has_reference { count.min(0.02 * total) } else { count };
        let mut rise = |gradient: f64, fitted: f64| {
            let low = fitted > 0.0 && fitted < 0.5 * target && wanted(gradient, fitted);
            moved |= low;
            if low { (target / fitted).ln().min(30.0) } else { 0.0 }
        };
        let gradient: f64 = simplex.parameters.iter().map(|&i| sums.gradient[i]).sum();
        let base = if simplex.has_reference { rise(-gradient, reference) } else { 0.0 };
        simplex.parameters.iter().for_each(|&i| theta[i] += rise(sums.gradient[i], sums.exposure[i]) - base);
    }
    moved
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two logits with a reference, a log rate and a slope.
    fn chart() -> Chart {
        let logits = Root { parameters: vec![0, 1], reference: Some(4), offset: 0.0, total: 100.0 };
        let rate = Root { parameters: vec![2], reference: None, offset: -3.0, total: 10.0 };
        Chart {
            scale: vec![1.0, 1.0, 1.0, 7.0],
            roots: vec![logits, rate],
            straight: Vec::new(),
            reach: vec![1.0; 5],
        }
    }

    #[test]
    fn any_point_is_found_again_from_its_coordinates() {
        for theta in [[0.3, -1.0, 0.5, 2.0], [-12.0, 8.0, -15.0, -0.1]] {
            let (x, mut again) = (chart().locate(&theta), [0.0; 4]);
            chart().theta(&x, &mut again);
            assert!(theta.iter().zip(again).all(|(a, b)| (a - b).abs() < 1e-10), "{again:?}");
            assert!((x[0] * x[0] + x[1] * x[1] + x[4] * x[4] - 100.0).abs() < 1e-9);
        }
    }
}
