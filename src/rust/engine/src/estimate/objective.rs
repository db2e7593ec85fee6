//! A model's log-likelihood over all its data, with the same bits on any number of threads.

use super::queue::share_out;
use super::{Evaluator, Model, Sums, Want};
use crate::math::add_scaled;
use crate::{Monitor, Result};

/// A term added to the log-likelihood. It returns its value and adds its gradient.
pub type Penalty<'a> = Box<dyn FnMut(&[f64], &mut [f64]) -> f64 + Send + 'a>;

/// Chunks are summed in this many runs at most, whatever the number of threads.
const SEGMENTS: usize = 128;

pub struct Objective<'a> {
    pub model: &'a dyn Model,
    /// The result of the last evaluation.
    pub sums: Sums,
    pub(super) penalty: Option<Penalty<'a>>,
    pub(super) monitor: &'a Monitor,
    evaluators: Vec<Box<dyn Evaluator + 'a>>,
    segments: Vec<Sums>,
}

impl<'a> Objective<'a> {
    /// An objective for one of `tasks` that run side by side. It splits its data among the threads
    /// only if the tasks are too few to occupy them.
    pub fn new(model: &'a dyn Model, tasks: usize, monitor: &'a Monitor) -> Self {
        let segments = model.chunks().clamp(1, SEGMENTS);
        let workers = rayon::current_num_threads().div_ceil(tasks.max(1)).min(segments);
        let sums = Sums::for_model(model);
        Self {
            model,
            penalty: None,
            monitor,
            evaluators: (0..workers).map(|_| model.evaluator()).collect(),
            segments: vec![sums.clone(); segments],
            sums,
        }
    }

    /// The value at `theta`: minus infinity where it or its gradient is not finite.
    pub fn evaluate(&mut self, theta: &[f64], want: Want) -> Result<f64> {
        let (chunks, segments, monitor) = (self.model.chunks(), self.segments.len(), self.monitor);
        share_out(
            &mut self.evaluators,
            self.segments.iter_mut().enumerate(),
            |evaluator, (segment, sums)| {
                sums.clear();
                for chunk in segment * chunks / segments..(segment + 1) * chunks / segments {
                    monitor.check()?;
                    evaluator.add_chunk(chunk, theta, want, sums);
                }
                monitor.check()
            },
        )?;
        let total = &mut self.sums;
        total.clear();
        for segment in &self.segments {
            total.value += segment.value;
            add_scaled(&mut total.gradient, 1.0, &segment.gradient);
            if want == Want::Exposure {
                add_scaled(&mut total.exposure, 1.0, &segment.exposure);
            }
        }
        if let Some(penalty) = &mut self.penalty {
            total.value += penalty(theta, &mut total.gradient);
        }
        if !(total.value.is_finite() && total.gradient.iter().all(|g| g.is_finite())) {
            total.value = f64::NEG_INFINITY;
        }
        Ok(total.value)
    }

    /// The gradients, without any penalty, at some `points` near a `centre`. Each chunk goes through them all while
    /// it is in the cache.
    pub(super) fn gradients_near(&mut self, centre: &[f64], points: &[Vec<f64>]) -> Result<Vec<Vec<f64>>> {
        let (chunks, count, monitor) = (self.model.chunks(), self.segments.len(), self.monitor);
        let mut segments = vec![vec![Sums::for_model(self.model); points.len()]; count];
        share_out(&mut self.evaluators, segments.iter_mut().enumerate(), |evaluator, (segment, sums)| {
            for chunk in segment * chunks / count..(segment + 1) * chunks / count {
                monitor.check()?;
                evaluator.add_chunk_near(chunk, centre, points, sums);
            }
            monitor.check()
        })?;
        let mut totals = vec![vec![0.0; centre.len()]; points.len()];
        for (total, sums) in (0..points.len()).cycle().zip(segments.iter().flatten()) {
            add_scaled(&mut totals[total], 1.0, &sums.gradient);
        }
        Ok(totals)
    }
}
