//! The search for the highest maximum, from random starts in two stages.

use super::chart::{Roots, has_soft_boundary};
use super::climb::{climb, leg};
use super::em::accelerated_em;
use super::newton::finish;
use super::rules::check_rules;
use super::summit::Summit;
use super::{Curvature, Model, Objective, Want};
use crate::math::generator;
use crate::{Error, Monitor, Result};
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use std::ops::Range;

/// Maxima this close count as the same one.
const SAME_HEIGHT: f64 = 0.01;
/// A maximum no further than this below the best is its rival.
const RIVAL_DEPTH: f64 = 2.0;
/// With more parameters than this over all the summits of a stage, their trails would take too much memory.
const MOST_REMEMBERED: usize = 50_000;
/// Earlier points of EM than these last few are too far away to tell of the curvature.
const EM_TRAIL: usize = 5;

/// A rule is fine enough when refining it moves the log-likelihood by less than this. The error ripples as the
/// parameters move the nodes past each unit's peak, so its curvature grows with the square of their number.
fn quadrature_limit(nodes: usize) -> f64 {
    0.004 * (64.0 / nodes as f64).min(1.0).powi(2)
}

/// Where to start: `centre + a * order + spread * noise`.
pub struct Starts {
    pub centre: Vec<f64>,
    /// A direction that sets the states apart, in their order.
    pub order: Vec<f64>,
    pub spread: Vec<f64>,
    /// Parameters with the same number here share their noise, as one state's do across periods.
    pub ties: Vec<u32>,
    /// Points to use before any random one.
    pub given: Vec<Vec<f64>>,
}

impl Starts {
    /// After the given points comes one without noise, then ordered and unordered ones in turn.
    pub(super) fn draw(&self, seed: u64, index: usize) -> Vec<f64> {
        let Some(turn) = index.checked_sub(self.given.len()) else { return self.given[index].clone() };
        let mut rng = generator(seed, index);
        let (order, spread) = match turn {
            0 => (1.0, 0.0),
            _ if turn % 2 == 1 => (rng.random_range(0.5..1.5), rng.random_range(0.4..1.0)),
            _ => (rng.random_range(0.0..0.5), rng.random_range(0.8..1.5)),
        };
        let noise: Vec<f64> = self.ties.iter().map(|_| rng.sample(StandardNormal)).collect();
        (0..noise.len())
            .map(|i| {
                self.centre[i]
                    + order * self.order[i]
                    + spread * self.spread[i] * noise[self.ties[i] as usize]
            })
            .collect()
    }
}

pub struct Plan {
    /// Starts in a round, and how many of the best of them are taken to convergence.
    pub starts: usize,
    pub finalists: usize,
    /// Further rounds follow, up to this many in all, until `replications` starts reach the best maximum.
    pub rounds: usize,
    pub replications: usize,
    pub seed: u64,
    pub tolerance: f64,
    /// Whether quadrature rules are refined, or only checked.
    pub refine: bool,
    /// Without it the fit ends before the Newton steps, as suits a bootstrap replicate.
    pub curvature: bool,
}

pub struct Fit {
    pub theta: Vec<f64>,
    pub log_likelihood: f64,
    pub converged: bool,
    pub curvature: Option<Curvature>,
    pub in_order: bool,
    pub soft_boundary: bool,
    pub starts: usize,
    /// The maximum that each finalist reached, best first, and how many reached the best.
    pub maxima: Vec<f64>,
    pub replications: usize,
    /// Other maxima that are nearly as high as the best.
    pub rivals: Vec<Vec<f64>>,
    pub nodes: Vec<usize>,
    /// How far a finer rule moves the log-likelihood.
    pub quadrature_error: f64,
}

/// Maps `items` to summits side by side, drops the collapsed, and sorts the rest: those in order first, then by height.
fn ranked<T: Sync>(
    model: &dyn Model,
    items: &[T],
    monitor: &Monitor,
    ascend: impl Fn(&mut Objective, &T) -> Result<Summit> + Sync,
) -> Result<Vec<Summit>> {
    let one = |item| {
        let mut summit = ascend(&mut Objective::new(model, items.len(), monitor), item)?;
        monitor.advance(1);
        if items.len() * model.dimension() > MOST_REMEMBERED {
            summit.forget();
        }
        Ok(Some(summit).filter(|summit| summit.value.is_finite() && !model.is_collapsed(&summit.theta)))
    };
    let summits = items.par_iter().with_max_len(1).map(one).collect::<Result<Vec<_>>>()?;
    let mut summits: Vec<Summit> = summits.into_iter().flatten().collect();
    rank(model, &mut summits);
    Ok(summits)
}

fn rank(model: &dyn Model, summits: &mut [Summit]) {
    summits.sort_by(|a, b| b.value.total_cmp(&a.value));
    summits.sort_by_cached_key(|summit| !model.in_order(&summit.theta));
}

fn round(
    model: &dyn Model,
    starts: &Starts,
    indices: Range<usize>,
    plan: &Plan,
    monitor: &Monitor,
) -> Result<Vec<Summit>> {
    monitor.begin("Random starts", indices.len());
    let simpler = model.simpler();
    let mut summits = ranked(
        simpler.as_deref().unwrap_or(model),
        &indices.collect::<Vec<_>>(),
        monitor,
        |objective, &index| {
            let theta = starts.draw(plan.seed, index);
            if simpler.is_some() && index < starts.given.len() {
                // A given point is for the model itself, and is always a finalist.
                return Ok(Summit::at(theta, f64::MAX));
            }
            if plan.finalists >= plan.starts {
                // Every start is a finalist, so there is no need to tell them apart yet.
                return accelerated_em(objective, theta, EM_TRAIL);
            }
            // Most starts are still far from a maximum, where the curvature so far does not repay its cost.
            let summit = accelerated_em(objective, theta, 0)?;
            leg(objective, &summit, Roots::All, 1e-3, 16)
        },
    )?;
    if simpler.is_some() {
        summits.iter_mut().for_each(Summit::forget);
    }
    // The starts that lead are often those on their way to a spike, so the next take their places.
    let (mut finished, mut waiting) = (Vec::new(), &summits[..]);
    while finished.len() < plan.finalists && !waiting.is_empty() {
        let next;
        (next, waiting) = waiting.split_at(waiting.len().min(plan.finalists - finished.len()));
        finished.extend(converge(model, next, plan, monitor)?);
    }
    Ok(finished)
}

fn converge(model: &dyn Model, summits: &[Summit], plan: &Plan, monitor: &Monitor) -> Result<Vec<Summit>> {
    // Among several, only the best will need full precision.
    let tolerance =
        if summits.len() == 1 && plan.curvature { plan.tolerance } else { plan.tolerance.max(1e-5) };
    monitor.begin("Best starts", summits.len());
    ranked(model, summits, monitor, |objective, summit| climb(objective, summit, tolerance))
}

pub fn maximise(mut model: Box<dyn Model>, starts: &Starts, plan: &Plan, monitor: &Monitor) -> Result<Fit> {
    let (mut summits, mut tried, mut quadrature_error) = (Vec::new(), 0, 0.0);
    let replications = |summits: &[Summit]| {
        summits.iter().filter(|s| (s.value - summits[0].value).abs() < SAME_HEIGHT).count()
    };
    while tried < plan.starts * plan.rounds && replications(&summits) < plan.replications {
        summits.extend(round(&*model, starts, tried..tried + plan.starts, plan, monitor)?);
        rank(&*model, &mut summits);
        tried += plan.starts;
        while let Some(best) = summits.first() {
            let finer;
            (quadrature_error, finer) =
                check_rules(&*model, std::slice::from_ref(&best.theta), quadrature_limit, monitor)?;
            let Some(finer) = finer.filter(|_| plan.refine) else { break };
            model = finer;
            summits.iter_mut().for_each(Summit::forget);
            summits = converge(&*model, &summits, plan, monitor)?;
        }
    }
    let Some(best) = summits.first() else {
        let first = Objective::new(&*model, 1, monitor).evaluate(&starts.draw(plan.seed, 0), Want::Value)?;
        return Err(if first.is_finite() { Error::Collapsed } else { Error::NoFiniteStart });
    };
    let (best, curvature) = if plan.curvature {
        // A lone start has been climbed to full precision already.
        let near = if tried == 1 && best.converged {
            best.clone()
        } else {
            climb(&mut Objective::new(&*model, 1, monitor), best, plan.tolerance)?
        };
        finish(&*model, near, plan.tolerance, monitor).map(|(best, curvature)| (best, Some(curvature)))?
    } else {
        (best.clone(), None)
    };
    if model.is_collapsed(&best.theta) {
        return Err(Error::Collapsed);
    }
    summits[0] = best.clone();
    let is_rival = |pair: &&[Summit]| {
        pair[0].value - pair[1].value > SAME_HEIGHT && best.value - pair[1].value < RIVAL_DEPTH
    };
    let soft_boundary = curvature.as_ref().is_some_and(|curvature| curvature.flat.ncols() > 0) && {
        let mut objective = Objective::new(&*model, 1, monitor);
        best.visit(&mut objective, Want::Exposure)?.is_finite() && has_soft_boundary(&*model, &objective.sums)
    };
    Ok(Fit {
        soft_boundary,
        rivals: summits.windows(2).filter(is_rival).map(|pair| pair[1].theta.clone()).collect(),
        in_order: model.in_order(&best.theta),
        theta: best.theta,
        log_likelihood: best.value,
        converged: best.converged,
        curvature,
        starts: tried,
        replications: replications(&summits),
        maxima: summits.iter().map(|summit| summit.value).collect(),
        nodes: model.nodes(),
        quadrature_error,
    })
}
