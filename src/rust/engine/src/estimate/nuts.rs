//! A chain of the No-U-Turn sampler, on any log-density, in whitened coordinates.

use super::trajectory::{Density, Leaps, Point, Trajectory};
use super::tuning::{Scales, StepSize};
use super::whitening::Whitening;
use crate::{Error, Monitor, Result};
use rand::{RngExt, rngs::ChaCha8Rng};

/// Each trajectory's step is off by up to this share, so that none keeps time with a cycle of the posterior.
const JITTER: f64 = 0.1;
const MOST_HALVINGS: usize = 60;

pub(super) struct Nuts<'a> {
    pub whitening: &'a Whitening,
    pub warmup: usize,
    pub target_accept: f64,
    pub monitor: &'a Monitor,
}

impl Nuts<'_> {
    /// Shows `keep` each point after the warm-up, for as long as it asks for more. Returns how many of them diverged.
    pub fn run(
        &self,
        density: Density,
        start: &[f64],
        rng: &mut ChaCha8Rng,
        keep: &mut dyn FnMut(&[f64]) -> Result<bool>,
    ) -> Result<usize> {
        let (mut theta, mut by_theta) = (start.to_vec(), start.to_vec());
        let mut whitened = |x: &[f64], gradient: &mut [f64]| {
            self.whitening.theta(x, &mut theta);
            let value = density(&theta, &mut by_theta)?;
            self.whitening.gradient(&by_theta, gradient);
            Ok(value)
        };
        let first = Point::new(self.whitening.coordinates(start), &mut whitened)?;
        if !(first.value.is_finite() && first.gradient.iter().all(|slope| slope.is_finite())) {
            return Err(Error::Invalid("the sampler failed: the density is not finite at its start".into()));
        }
        let mut scales = Scales::new(start.len(), self.warmup);
        let mut steps = self.first_step(&mut whitened, &first, &scales, rng)?;
        let (mut trajectory, mut divergences, mut drawn) = (Trajectory::new(first), 0, start.to_vec());
        for iteration in 0.. {
            let is_warming = iteration < self.warmup;
            let step = if is_warming { steps.on_trial() } else { steps.settled() };
            let step = step * rng.random_range(1.0 - JITTER..1.0 + JITTER);
            let outcome = trajectory.advance(Leaps::new(&mut whitened, rng, &scales.values, step))?;
            if iteration % 10 == 9 {
                self.monitor.advance(10);
                self.monitor.check()?;
            }
            if is_warming {
                steps.learn(outcome.acceptance);
                scales.learn(trajectory.point(), iteration);
                continue;
            }
            divergences += usize::from(outcome.is_divergent);
            self.whitening.theta(&trajectory.point().x, &mut drawn);
            if !keep(&drawn)? {
                break;
            }
        }
        Ok(divergences)
    }

    /// A step of 1 suits a round posterior. It is halved until one from the `start` is as likely accepted as not.
    fn first_step(
        &self,
        density: Density,
        start: &Point,
        scales: &Scales,
        rng: &mut ChaCha8Rng,
    ) -> Result<StepSize> {
        let mut step = 1.0;
        for _ in 0..MOST_HALVINGS {
            if Leaps::new(density, rng, &scales.values, step).try_one(start)? > 0.5 {
                break;
            }
            step *= 0.5;
        }
        Ok(StepSize::new(step, self.target_accept))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::generator;
    use ndarray::Array2;

    const DRAWS: usize = 20_000;

    struct Chain {
        draws: Vec<Vec<f64>>,
        divergences: usize,
        gradients: usize,
    }

    impl Chain {
        fn mean(&self, of: impl Fn(&[f64]) -> f64) -> f64 {
            self.draws.iter().map(|x| of(x)).sum::<f64>() / DRAWS as f64
        }
    }

    /// Nothing is whitened, so the chain has to learn the scales.
    fn chain(start: &[f64], warmup: usize, target_accept: f64, density: Density) -> Result<Chain> {
        let whitening = Whitening::new(start, &Array2::eye(start.len()));
        let nuts = Nuts { whitening: &whitening, warmup, target_accept, monitor: &Monitor::default() };
        let (mut draws, mut gradients) = (Vec::new(), 0);
        let mut counted = |x: &[f64], gradient: &mut [f64]| {
            gradients += 1;
            density(x, gradient)
        };
        let divergences = nuts.run(&mut counted, start, &mut generator(1, 0), &mut |x| {
            draws.push(x.to_vec());
            Ok(draws.len() < DRAWS)
        })?;
        Ok(Chain { draws, divergences, gradients })
    }

    fn normal(sds: &[f64]) -> impl FnMut(&[f64], &mut [f64]) -> Result<f64> {
        move |x, gradient| {
            (0..x.len()).for_each(|i| gradient[i] = -x[i] / (sds[i] * sds[i]));
            Ok(0.5 * crate::math::dot(x, gradient))
        }
    }

    #[test]
    fn scales_a_million_apart_are_learnt() {
        let sds: Vec<f64> = (-6..=6).map(|power| 10_f64.powf(0.5 * f64::from(power))).collect();
        let found = chain(&sds, 300, 0.85, &mut normal(&sds)).unwrap();
        for (i, sd) in sds.iter().enumerate() {
            assert!((found.mean(|x| (x[i] / sd).powi(2)) - 1.0).abs() < 0.06, "{sd}");
        }
        assert!(found.divergences == 0 && found.gradients < 10 * DRAWS);
    }

    /// Without a warm-up the step stays near 1, where unweighted points would have a variance of 4/3.
    #[test]
    fn long_steps_leave_no_bias() {
        let found = chain(&[0.0], 0, 0.85, &mut normal(&[1.0])).unwrap();
        assert!((found.mean(|x| x[0].powi(2)) - 1.0).abs() < 0.06);
        assert!((found.mean(|x| x[0].powi(4)) - 3.0).abs() < 0.35);
    }

    /// The second variable is the square of the first plus noise of SD 0.1, which takes trajectories of dozens of steps.
    #[test]
    fn a_curved_ridge_is_followed_to_its_ends() {
        let mut ridge = |x: &[f64], gradient: &mut [f64]| {
            let off = 10.0 * (x[1] - x[0] * x[0]);
            gradient.copy_from_slice(&[20.0 * off * x[0] - x[0], -10.0 * off]);
            Ok(-0.5 * (x[0] * x[0] + off * off))
        };
        let found = chain(&[0.0, 0.0], 500, 0.95, &mut ridge).unwrap();
        assert!((found.mean(|x| x[1]) - 1.0).abs() < 0.12);
        assert!((found.mean(|x| 100.0 * (x[1] - x[0] * x[0]).powi(2)) - 1.0).abs() < 0.06);
    }

    #[test]
    fn a_higher_target_takes_more_steps() {
        let [low, high] =
            [0.6, 0.99].map(|target| chain(&[0.0; 5], 300, target, &mut normal(&[1.0; 5])).unwrap());
        assert!(high.gradients > 3 * low.gradients);
    }

    /// The mean of a half-normal variable is the root of 2 / pi.
    #[test]
    fn a_wall_is_never_crossed_and_counts_as_a_divergence() {
        for beyond in [f64::NEG_INFINITY, f64::NAN, f64::INFINITY, -1e4] {
            let mut half = |x: &[f64], gradient: &mut [f64]| {
                normal(&[1.0])(x, gradient).map(|value| if x[0] > 0.0 { value } else { beyond })
            };
            let found = chain(&[1.0], 300, 0.85, &mut half).unwrap();
            assert!(found.divergences > 0 && found.draws.iter().all(|x| x[0] > 0.0));
            assert!((found.mean(|x| x[0]) - std::f64::consts::FRAC_2_PI.sqrt()).abs() < 0.05);
        }
    }

    #[test]
    fn a_start_without_a_density_is_an_error() {
        assert!(matches!(chain(&[0.0], 10, 0.85, &mut |_, _| Ok(f64::NAN)), Err(Error::Invalid(_))));
    }
}
