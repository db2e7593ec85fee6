//! Each person's state probabilities and most likely path, and each household's class.

use super::chunk::{Chunk, Layout};
use super::cohort::Cohort;
use super::panel::Panel;
use super::spread::{Contagion, Grouping};
use super::structure::Structure;
use super::workspace::Workspace;
use crate::math::{Isa, add_scaled, best_of, normalise_logs, with_isa};
use crate::{Monitor, Result};
use rayon::prelude::*;
use std::sync::Arc;

/// Averages over the parameter vectors.
pub struct Decoded {
    /// By step and then state.
    pub probabilities: Vec<f64>,
    /// The state at each step, on the path that is most often the most likely.
    pub path: Vec<u8>,
    /// By household and then level.
    pub levels: Vec<f64>,
}

type Path = Vec<u8>;

/// One history's probabilities at one household level and one node of the random effects.
struct View<'a, 'b, I: Isa> {
    space: &'a Workspace<'b, I>,
    initial: usize,
    steps: &'a [(usize, usize)],
    node: usize,
}

impl<I: Isa> View<'_, '_, I> {
    fn arrival(&self, time: usize, from: usize, to: usize) -> f64 {
        let (chain, model) = (&self.space.chain, &self.space.cohort.model);
        if time == 0 {
            chain.start(model).get(to, self.initial)
        } else {
            chain.steps(model).get(to * model.states + from, self.steps[time].0)
        }
    }

    fn point(&self, time: usize) -> usize {
        self.steps[time].1 * self.space.cohort.rule.len() + self.node
    }

    /// The probability of going from `from` to `to` at `time`, and of the results seen there.
    fn factor(&self, time: usize, from: usize, to: usize) -> f64 {
        self.arrival(time, from, to) * self.space.emission.table.get(to, self.point(time))
    }

    fn log_factor(&self, time: usize, from: usize, to: usize) -> f64 {
        match &self.space.emission.logs {
            Some(logs) => self.arrival(time, from, to).max(0.0).ln() + logs.get(to, self.point(time)),
            None => self.factor(time, from, to).ln(),
        }
    }

    fn log_probability(&self, path: &[u8]) -> f64 {
        (0..path.len())
            .map(|time| {
                self.log_factor(time, usize::from(path[time.saturating_sub(1)]), usize::from(path[time]))
            })
            .sum()
    }

    /// In logarithms where there are densities, which may underflow.
    fn viterbi(&self) -> Path {
        let (k, in_logs) = (self.space.cohort.model.states, self.space.emission.logs.is_some());
        let (mut scores, mut next, mut origins) =
            (vec![1.0; k], vec![0.0; k], vec![0_u8; self.steps.len() * k]);
        for (time, origins) in origins.chunks_mut(k).enumerate() {
            for to in 0..k {
                let (from, score) = best_of(k, |from| {
                    if in_logs {
                        scores[from] + self.log_factor(time, from, to)
                    } else {
                        scores[from] * self.factor(time, from, to)
                    }
                });
                (origins[to], next[to]) = (from as u8, score);
            }
            let top = if in_logs { 1.0 } else { crate::math::largest_size(&next).max(1e-300) };
            scores.iter_mut().zip(&next).for_each(|(score, next)| *score = next / top);
        }
        let mut path = vec![best_of(k, |state| scores[state]).0 as u8; self.steps.len()];
        (1..path.len()).rev().for_each(|time| path[time - 1] = origins[time * k + usize::from(path[time])]);
        path
    }
}

/// Visits every history at every level and node that it may have, with the log of the weight that
/// turns a path's probability there into its posterior probability.
fn visit<I: Isa>(
    space: &mut Workspace<I>,
    chunk: &Chunk,
    theta: &[f64],
    mut each: impl FnMut(usize, &View<I>, f64),
) {
    let cohort = space.cohort;
    for level in 0..cohort.levels.len() {
        space.set_level(chunk, level, theta);
        for history in 0..chunk.people.len() {
            let weight = space.weights.get(level, history);
            if weight
                < 1e-6 * (0..cohort.levels.len()).map(|level| space.weights.get(level, history)).sum::<f64>()
            {
                continue;
            }
            let (initial, steps) = chunk.history(history, cohort.rule.len());
            let steps: Vec<_> = steps.collect();
            for (node, log_weight) in
                cohort.rule.log_weights.iter().enumerate().filter(|(_, weight)| weight.is_finite())
            {
                each(
                    history,
                    &View { space, initial, steps: &steps, node },
                    weight.ln() - space.values.get(level, history) + log_weight,
                );
            }
        }
    }
}

/// Under a mixture, the best path at each level and node is a candidate, and the candidate with the
/// highest probability under the whole mixture wins.
fn best_paths<I: Isa>(space: &mut Workspace<I>, chunk: &Chunk, theta: &[f64]) -> Vec<Path> {
    let mut candidates: Vec<Vec<(Path, f64)>> = vec![Vec::new(); chunk.people.len()];
    visit(space, chunk, theta, |history, view, _| {
        let path = view.viterbi();
        if candidates[history].iter().all(|(other, _)| *other != path) {
            candidates[history].push((path, f64::NEG_INFINITY));
        }
    });
    if candidates.iter().any(|paths| paths.len() > 1) {
        visit(space, chunk, theta, |history, view, log_weight| {
            let rivals = candidates[history].len() > 1;
            for (path, score) in candidates[history].iter_mut().filter(|_| rivals) {
                *score = normalise_logs(&mut [*score, log_weight + view.log_probability(path)]);
            }
        });
    }
    candidates.into_iter().map(highest).collect()
}

fn highest(paths: Vec<(Path, f64)>) -> Path {
    paths.into_iter().reduce(|best, next| if next.1 > best.1 { next } else { best }).unwrap_or_default().0
}

/// A chunk's results: probabilities by its patterns, paths by its histories, levels by its households.
fn decode_chunk<I: Isa>(
    space: &mut Workspace<I>,
    chunk: &Chunk,
    thetas: &[Vec<f64>],
    with_paths: bool,
    monitor: &Monitor,
) -> Result<(Vec<f64>, Vec<Path>, Vec<f64>)> {
    let (k, patterns) = (space.cohort.model.states, chunk.sources.len() - 1);
    let (mut counts, mut levels) =
        (vec![0.0; patterns * k], vec![0.0; chunk.households.len() * space.cohort.levels.len()]);
    let mut votes: Vec<Vec<(Path, f64)>> = vec![Vec::new(); chunk.people.len()];
    for theta in thetas {
        monitor.check()?;
        let mut slots = counts.iter_mut();
        space.expected_counts(chunk, theta, |_, _, count| {
            slots.next().into_iter().for_each(|slot| *slot += count)
        });
        add_scaled(&mut levels, 1.0 / thetas.len() as f64, &space.posterior);
        for (votes, path) in
            votes.iter_mut().zip(if with_paths { best_paths(space, chunk, theta) } else { Vec::new() })
        {
            match votes.iter_mut().find(|(other, _)| *other == path) {
                Some((_, count)) => *count += 1.0,
                None => votes.push((path, 1.0)),
            }
        }
    }
    monitor.advance(1);
    Ok((counts, votes.into_iter().map(highest).collect(), levels))
}

/// Joint states are too many for a most likely path, so each step has its own most likely state.
fn decode_together(
    contagion: &Contagion,
    [steps, k]: [usize; 2],
    thetas: &[Vec<f64>],
    monitor: &Monitor,
) -> Result<Decoded> {
    let mut probabilities = vec![0.0; steps * k];
    for theta in thetas {
        add_scaled(&mut probabilities, 1.0, &contagion.state_counts(steps, theta, false, monitor)?);
    }
    probabilities.chunks_mut(k).for_each(crate::math::normalise);
    let path = probabilities.chunks(k).map(|shares| best_of(k, |state| shares[state]).0 as u8).collect();
    Ok(Decoded { probabilities, path, levels: Vec::new() })
}

pub fn decode(
    model: Structure,
    panel: Panel,
    thetas: &[Vec<f64>],
    with_paths: bool,
    monitor: &Monitor,
) -> Result<Decoded> {
    let panel = Arc::new(panel);
    if let Some(contagion) = Contagion::grouped(&model, &panel, Grouping::ByStep) {
        return decode_together(&contagion, [panel.step_move.len(), model.states], thetas, monitor);
    }
    let cohort = Cohort::laid_out(model, panel, Layout::Distinct);
    let (k, panel, levels) = (cohort.model.states, &cohort.panel, cohort.levels.len());
    monitor.begin("Decoding", cohort.chunks.len());
    let parts: Vec<_> = with_isa!(cohort.model.instructions, isa => {
        let one = |space: &mut Workspace<_>, chunk| decode_chunk(space, chunk, thetas, with_paths, monitor);
        cohort.chunks.par_iter().map_init(|| Workspace::new(isa, &cohort), one).collect::<Result<_>>()?
    });
    let (steps, households) = (panel.step_move.len(), panel.households.as_ref().map_or(0, |_| panel.units()));
    let mut decoded = Decoded {
        probabilities: vec![0.0; steps * k],
        path: vec![0; steps],
        levels: vec![0.0; households * levels],
    };
    for (chunk, (counts, paths, posterior)) in cohort.chunks.iter().zip(parts) {
        for (pattern, &step) in chunk.sources[1..].iter().enumerate() {
            let count = |state: usize| counts[state * (chunk.sources.len() - 1) + pattern];
            let total: f64 = (0..k).map(count).sum();
            (0..k).for_each(|state| decoded.probabilities[step as usize * k + state] = count(state) / total);
        }
        for (&person, path) in chunk.people.iter().zip(paths) {
            decoded.path[panel.steps(person as usize).start..][..path.len()].copy_from_slice(&path);
        }
        for &(unit, place) in chunk.units.iter().filter(|_| households > 0) {
            decoded.levels[unit as usize * levels..][..levels]
                .copy_from_slice(&posterior[place as usize * levels..][..levels]);
        }
    }
    Ok(decoded)
}
