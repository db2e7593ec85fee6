//! NUTS on any model, in coordinates that the curvature at the mode has made roughly round.

use super::rules::check_rules;
use super::{Model, Objective, Want};
use crate::math::linear::cholesky;
use crate::math::{add_scaled, dot, generator, largest_size};
use crate::{Error, Monitor, Result};
use ndarray::Array2;
use nuts_rs::{Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings};
use rand::{RngExt, rngs::ChaCha8Rng};
use rand_distr::StandardNormal;
use rayon::prelude::*;
use std::collections::HashMap;

/// Past this many parameters, only their scales are evened out, not their correlations.
const MOST_DENSE: usize = 300;
/// Quadrature is checked at this many points, and their median error must be below the limit.
const CHECKED_POINTS: usize = 15;
const QUADRATURE_ERROR: f64 = 0.01;

pub struct Sampling {
    pub chains: usize,
    pub warmup: usize,
    pub draws: usize,
    pub target_accept: f64,
    pub seed: u64,
    pub refine: bool,
    /// Chains start around these modes in turn. The covariance is that at the first.
    pub modes: Vec<Vec<f64>>,
    pub covariance: Array2<f64>,
}

pub struct Sample {
    /// By chain, then draw, then parameter.
    pub draws: Vec<f64>,
    /// By chain.
    pub divergences: Vec<usize>,
    pub nodes: Vec<usize>,
    pub quadrature_error: f64,
}

/// `theta = centre + L x`, with each row of the lower triangle L kept from its first entry in use.
struct Whitening {
    centre: Vec<f64>,
    rows: Vec<(usize, Vec<f64>)>,
}

impl Whitening {
    fn new(centre: &[f64], covariance: &Array2<f64>) -> Self {
        let rows = match (centre.len() <= MOST_DENSE).then(|| cholesky(covariance)).flatten() {
            Some(lower) => (0..centre.len()).map(|i| (0, (0..=i).map(|j| lower[[i, j]]).collect())).collect(),
            None => covariance
                .diag()
                .iter()
                .enumerate()
                .map(|(i, &v)| (i, vec![if v > 0.0 { v.sqrt() } else { 1.0 }]))
                .collect(),
        };
        Self { centre: centre.to_vec(), rows }
    }

    fn theta(&self, x: &[f64], theta: &mut [f64]) {
        for ((theta, centre), (first, row)) in theta.iter_mut().zip(&self.centre).zip(&self.rows) {
            *theta = centre + dot(row, &x[*first..]);
        }
    }

    fn coordinates(&self, theta: &[f64]) -> Vec<f64> {
        let mut x = vec![0.0; theta.len()];
        for (i, (first, row)) in self.rows.iter().enumerate() {
            x[i] = (theta[i] - self.centre[i] - dot(row, &x[*first..i])) / row[i - first];
        }
        x
    }

    /// A normal draw around `mode`, `width` times as wide as the posterior, but no further than `reach`.
    fn scatter(&self, mode: &[f64], width: f64, reach: f64, rng: &mut ChaCha8Rng) -> Vec<f64> {
        let x: Vec<f64> = mode.iter().map(|_| width * rng.sample::<f64, _>(StandardNormal)).collect();
        let step: Vec<f64> = self.rows.iter().map(|(first, row)| dot(row, &x[*first..])).collect();
        let mut theta = mode.to_vec();
        add_scaled(&mut theta, (reach / largest_size(&step)).min(1.0), &step);
        theta
    }
}

struct Target<'a> {
    objective: Objective<'a>,
    whitening: &'a Whitening,
    theta: Vec<f64>,
}

#[derive(Debug, thiserror::Error)]
enum Rejection {
    #[error("the density is not finite")]
    NotFinite,
    #[error("interrupted")]
    Interrupted,
}

impl LogpError for Rejection {
    fn is_recoverable(&self) -> bool {
        matches!(self, Self::NotFinite)
    }
}

impl HasDims for Target<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".to_owned(), self.theta.len() as u64)])
    }
}

impl CpuLogpFunc for Target<'_> {
    type LogpError = Rejection;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.theta.len()
    }

    fn logp(&mut self, x: &[f64], gradient: &mut [f64]) -> std::result::Result<f64, Rejection> {
        self.whitening.theta(x, &mut self.theta);
        let value =
            self.objective.evaluate(&self.theta, Want::Gradient).map_err(|_| Rejection::Interrupted)?;
        gradient.fill(0.0);
        for ((first, row), &slope) in self.whitening.rows.iter().zip(&self.objective.sums.gradient) {
            add_scaled(&mut gradient[*first..], slope, row);
        }
        if value.is_finite() { Ok(value) } else { Err(Rejection::NotFinite) }
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        x: &[f64],
    ) -> std::result::Result<Vec<f64>, CpuMathError> {
        Ok(x.to_vec())
    }
}

/// A chain's draws and its divergences after warm-up.
fn run_chain(
    model: &dyn Model,
    plan: &Sampling,
    whitening: &Whitening,
    chain: usize,
    monitor: &Monitor,
) -> Result<(Vec<f64>, usize)> {
    let failed = |error: &dyn std::fmt::Display| {
        monitor.check().err().unwrap_or_else(|| Error::Invalid(format!("the sampler failed: {error}")))
    };
    // Streams count down from the top, clear of those of the random starts.
    let mut rng = generator(plan.seed, usize::MAX - chain);
    let (mode, mut objective) =
        (&plan.modes[chain % plan.modes.len()], Objective::new(model, plan.chains, monitor));
    let mut start = mode.clone();
    for attempt in 0..40 {
        let candidate = whitening.scatter(mode, 2.0 * 0.9_f64.powi(attempt), 3.0, &mut rng);
        if model.in_order(&candidate) && objective.evaluate(&candidate, Want::Gradient)?.is_finite() {
            start = candidate;
            break;
        }
    }
    let mut settings =
        DiagNutsSettings { num_tune: plan.warmup as u64, num_draws: plan.draws as u64, ..Default::default() };
    settings.adapt_options.step_size_settings.target_accept = plan.target_accept;
    let target = Target { objective, whitening, theta: start.clone() };
    let mut sampler =
        settings.new_chain(chain as u64, CpuMath::new(target), &mut rng).map_err(|error| failed(&error))?;
    sampler.set_position(&whitening.coordinates(&start)).map_err(|error| failed(&error))?;
    let (mut draws, mut divergences) = (vec![0.0; plan.draws * start.len()], 0);
    for iteration in 0..plan.warmup + plan.draws {
        let (x, progress) = sampler.draw().map_err(|error| failed(&error))?;
        if let Some(draw) = iteration.checked_sub(plan.warmup) {
            whitening.theta(&x, &mut draws[draw * start.len()..][..start.len()]);
            divergences += usize::from(progress.diverging);
        }
        if iteration % 10 == 9 {
            monitor.advance(10);
        }
    }
    Ok((draws, divergences))
}

/// Refines the model's rules until they hold at `points`. Returns their error, and whether they changed.
fn settle_rules(
    model: &mut Box<dyn Model>,
    points: &[Vec<f64>],
    refine: bool,
    monitor: &Monitor,
) -> Result<(f64, bool)> {
    let mut changed = false;
    loop {
        let (error, finer) = check_rules(&**model, points, |_| QUADRATURE_ERROR, monitor)?;
        let Some(finer) = finer.filter(|_| refine) else { return Ok((error, changed)) };
        (*model, changed) = (finer, true);
    }
}

/// Samples again with a finer quadrature rule if the draws show that one was needed.
pub fn sample(mut model: Box<dyn Model>, plan: &Sampling, monitor: &Monitor) -> Result<Sample> {
    let (p, whitening) = (model.dimension(), Whitening::new(&plan.modes[0], &plan.covariance));
    let mut rng = generator(plan.seed, usize::MAX - plan.chains);
    let near: Vec<Vec<f64>> =
        (0..CHECKED_POINTS).map(|_| whitening.scatter(&plan.modes[0], 1.5, 3.0, &mut rng)).collect();
    settle_rules(&mut model, &near, plan.refine, monitor)?;
    loop {
        monitor.begin("Sampling", plan.chains * (plan.warmup + plan.draws));
        let chains = (0..plan.chains)
            .into_par_iter()
            .with_max_len(1)
            .map(|chain| run_chain(&*model, plan, &whitening, chain, monitor));
        let chains: Vec<_> = chains.collect::<Result<_>>()?;
        let draws: Vec<f64> = chains.iter().flat_map(|chain| &chain.0).copied().collect();
        let points: Vec<Vec<f64>> = draws
            .chunks(p)
            .step_by((plan.chains * plan.draws).div_ceil(CHECKED_POINTS))
            .map(<[f64]>::to_vec)
            .collect();
        if let (quadrature_error, false) = settle_rules(&mut model, &points, plan.refine, monitor)? {
            let divergences = chains.iter().map(|chain| chain.1).collect();
            return Ok(Sample { draws, divergences, nodes: model.nodes(), quadrature_error });
        }
    }
}
