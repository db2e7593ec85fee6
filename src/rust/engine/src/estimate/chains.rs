//! Chains of NUTS, on the posterior itself or by way of a surrogate.

use super::nuts::Nuts;
use super::surrogate::{self, Evaluation, Repeats, Surrogate};
use super::trajectory::Density;
use super::whitening::Whitening;
use super::{Model, Objective, Want};
use crate::math::generator;
use crate::{Error, Monitor, Result};
use ndarray::Array2;
use rand::{RngExt, rngs::ChaCha8Rng};
use rayon::prelude::*;

/// The short chains that a surrogate is fitted to: their number, and their iterations of warm-up and after it.
const PILOTS: usize = 4;
const PILOT_LENGTH: usize = 30;
/// Fewer iterations than this in all would not repay them.
const WORTH_A_SURROGATE: usize = 2000;
/// Such chains are given up when their iterations take this many steps on average.
const MOST_STEPS: usize = 50;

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

/// A chain's draws and its divergences after warm-up.
type Draws = (Vec<f64>, usize);

struct Pilot {
    seen: Vec<Evaluation>,
    draws: Vec<Vec<f64>>,
}

pub(super) struct Chains<'a> {
    pub model: &'a dyn Model,
    pub plan: &'a Sampling,
    pub whitening: &'a Whitening,
    pub monitor: &'a Monitor,
}

fn with_gradient(objective: &mut Objective, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
    let value = objective.evaluate(theta, Want::Gradient)?;
    gradient.copy_from_slice(&objective.sums.gradient);
    Ok(value)
}

fn given_up() -> Error {
    Error::Invalid("the surrogate was given up".into())
}

fn side_by_side<T: Send>(count: usize, work: &(dyn Fn(usize) -> Result<T> + Sync)) -> Result<Vec<T>> {
    (0..count).into_par_iter().with_max_len(1).map(work).collect()
}

impl Chains<'_> {
    /// A chain that meets any trouble with a surrogate, a divergence included, starts again without it.
    pub fn run(&self) -> Result<Vec<Draws>> {
        let surrogate = self.surrogate();
        self.monitor.begin("Sampling", self.plan.chains * (self.plan.warmup + self.plan.draws));
        side_by_side(self.plan.chains, &|chain| {
            let rough = surrogate.as_ref().and_then(|(surrogate, pilots)| {
                let start = &pilots[chain % PILOTS].draws[PILOT_LENGTH - 1 - chain / PILOTS % PILOT_LENGTH];
                self.run_on(surrogate, chain, start).ok().filter(|&(_, divergences)| divergences == 0)
            });
            rough.map_or_else(|| self.run_exactly(chain), Ok)
        })
    }

    fn run_exactly(&self, chain: usize) -> Result<Draws> {
        let (mut objective, mut rng) = (self.objective(self.plan.chains), self.generator(chain));
        let start = self.start(chain, &mut objective, &mut rng)?;
        self.draws(
            &mut |theta, gradient| with_gradient(&mut objective, theta, gradient),
            &start,
            &mut rng,
            &mut |_| Ok(1),
        )
    }

    fn run_on(&self, surrogate: &Surrogate, chain: usize, start: &[f64]) -> Result<Draws> {
        let ([mut moving, mut checking], mut rng) =
            ([(); 2].map(|()| self.objective(self.plan.chains)), self.generator(chain));
        let (mut repeats, mut steps) =
            (Repeats::new(rng.random()), 0..MOST_STEPS * (self.plan.warmup + self.plan.draws));
        let mut density = |theta: &[f64], gradient: &mut [f64]| {
            steps.next().ok_or_else(given_up)?;
            match surrogate.at(theta) {
                Some(rough) => {
                    rough.blended(gradient, |gradient| with_gradient(&mut moving, theta, gradient))
                }
                None => with_gradient(&mut moving, theta, gradient),
            }
        };
        self.draws(&mut density, start, &mut rng, &mut |theta| {
            let error = match surrogate.at(theta) {
                Some(rough) => rough.error(checking.evaluate(theta, Want::Value)?),
                None => 0.0,
            };
            repeats.next(error).ok_or_else(given_up)
        })
    }

    /// A chain's draws from a `density`, with each point kept as often as `repeats` says.
    fn draws(
        &self,
        density: Density,
        start: &[f64],
        rng: &mut ChaCha8Rng,
        repeats: &mut dyn FnMut(&[f64]) -> Result<usize>,
    ) -> Result<Draws> {
        let (nuts, wanted) =
            (self.nuts(self.plan.warmup, self.plan.target_accept), self.plan.draws * start.len());
        let mut draws = Vec::with_capacity(wanted);
        let divergences = nuts.run(density, start, rng, &mut |theta| {
            (0..repeats(theta)?).for_each(|_| draws.extend(theta));
            Ok(draws.len() < wanted)
        })?;
        draws.truncate(wanted);
        Ok((draws, divergences))
    }

    /// A surrogate and its pilots, where the gradient is dear for its adaptive quadrature, and the parameters are few.
    fn surrogate(&self) -> Option<(Surrogate, Vec<Pilot>)> {
        let is_long = self.plan.chains * (self.plan.warmup + self.plan.draws) >= WORTH_A_SURROGATE;
        if !(is_long && self.model.precision() > 0.0 && self.model.dimension() <= surrogate::MOST_PARAMETERS)
        {
            return None;
        }
        self.monitor.begin("Pilot chains", 2 * PILOTS * PILOT_LENGTH);
        let pilots = side_by_side(PILOTS, &|number| self.pilot(number)).ok()?;
        let even = self.even_parameters(&pilots[0].draws[0]).ok()?;
        Some((Surrogate::fit(pilots.iter().flat_map(|pilot| &pilot.seen), even)?, pilots))
    }

    /// A short chain on a flattened posterior, which therefore reaches into the tails.
    fn pilot(&self, number: usize) -> Result<Pilot> {
        let (mut objective, mut rng) = (self.objective(PILOTS), self.generator(usize::MAX / 2 + number));
        let (start, mut seen, mut draws) =
            (self.start(number, &mut objective, &mut rng)?, Vec::new(), Vec::new());
        let mut flattened = |theta: &[f64], gradient: &mut [f64]| {
            let value = with_gradient(&mut objective, theta, gradient)?;
            seen.push(Evaluation { theta: theta.to_vec(), value, gradient: gradient.to_vec() });
            gradient.iter_mut().for_each(|slope| *slope *= surrogate::FLATTENING);
            (seen.len() < MOST_STEPS * 2 * PILOT_LENGTH)
                .then_some(surrogate::FLATTENING * value)
                .ok_or_else(given_up)
        };
        self.nuts(PILOT_LENGTH, 0.8).run(&mut flattened, &start, &mut rng, &mut |theta| {
            draws.push(theta.to_vec());
            Ok(draws.len() < PILOT_LENGTH)
        })?;
        Ok(Pilot { seen, draws })
    }

    /// The parameters whose sign makes no difference at `theta`, as that of a standard deviation does not.
    fn even_parameters(&self, theta: &[f64]) -> Result<Vec<usize>> {
        let (mut objective, mut even) = (self.objective(1), Vec::new());
        let value = objective.evaluate(theta, Want::Value)?;
        for i in 0..theta.len() {
            let mut mirrored = theta.to_vec();
            mirrored[i] = -theta[i];
            even.extend(((objective.evaluate(&mirrored, Want::Value)? - value).abs() < 1e-7).then_some(i));
        }
        Ok(even)
    }

    /// A point wide of one of the modes.
    fn start(&self, chain: usize, objective: &mut Objective, rng: &mut ChaCha8Rng) -> Result<Vec<f64>> {
        let mode = &self.plan.modes[chain % self.plan.modes.len()];
        for attempt in 0..40 {
            let candidate = self.whitening.scatter(mode, 2.0 * 0.9_f64.powi(attempt), 3.0, rng);
            if self.model.in_order(&candidate) && objective.evaluate(&candidate, Want::Gradient)?.is_finite()
            {
                return Ok(candidate);
            }
        }
        Ok(mode.clone())
    }

    fn objective(&self, chains: usize) -> Objective<'_> {
        Objective::new(self.model, chains, self.monitor)
    }

    fn nuts(&self, warmup: usize, target_accept: f64) -> Nuts<'_> {
        Nuts { whitening: self.whitening, warmup, target_accept, monitor: self.monitor }
    }

    /// Streams count down from the top, clear of those of the random starts.
    fn generator(&self, chain: usize) -> ChaCha8Rng {
        generator(self.plan.seed, usize::MAX - chain)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::estimate::{Evaluator, Sums};

    /// The log of a gamma variable of shape 2, and a normal one that follows it. The third has two mirrored modes.
    struct Skewed;

    impl Evaluator for Skewed {
        fn add_chunk(&mut self, _: usize, theta: &[f64], _: Want, sums: &mut Sums) {
            let (x, rest, z) = (theta[0], theta[1] - theta[0], theta[2]);
            sums.value += 2.0 * x - x.exp() - 0.5 * rest * rest - 0.5 * z * z + z.cosh().ln() * 2.0;
            crate::math::add_scaled(
                &mut sums.gradient,
                1.0,
                &[2.0 - x.exp() + rest, -rest, 2.0 * z.tanh() - z],
            );
        }
        fn unit_values(&mut self, _: usize, _: &[f64], _: &mut [f64]) {}
        fn add_unit(&mut self, _: usize, _: &[f64], _: &mut Sums) {}
    }

    impl Model for Skewed {
        fn dimension(&self) -> usize {
            3
        }
        fn chunks(&self) -> usize {
            1
        }
        fn units(&self) -> usize {
            0
        }
        fn evaluator(&self) -> Box<dyn Evaluator + '_> {
            Box::new(Self)
        }
        fn precision(&self) -> f64 {
            1e-6
        }
        fn nodes(&self) -> Vec<usize> {
            Vec::new()
        }
        fn refined(&self, _: usize) -> Option<Box<dyn Model>> {
            None
        }
    }

    /// Holds draws to that density's moments, and to a tail, within about four Monte Carlo errors.
    fn assert_moments(run: impl Fn(&Chains) -> Vec<f64>) {
        let (modes, covariance) = (vec![vec![0.7, 0.7, 2.0]], Array2::eye(3));
        let whitening = Whitening::new(&modes[0], &covariance);
        let plan = Sampling {
            chains: 1,
            warmup: 300,
            draws: 40_000,
            target_accept: 0.85,
            seed: 1,
            refine: false,
            modes,
            covariance,
        };
        let draws =
            run(&Chains { model: &Skewed, plan: &plan, whitening: &whitening, monitor: &Monitor::default() });
        let mean = |of: fn(&[f64]) -> f64| draws.chunks(3).map(of).sum::<f64>() / 40_000.0;
        // The third is a mixture of normals about -2, 0 and 2, with weights e^2, 2 and e^2.
        let third = 1.0 + 4.0 / (1.0 + (-2.0_f64).exp());
        let found = [
            mean(|x| x[0].exp()),
            mean(|x| (x[1] - x[0]).powi(2)),
            mean(|x| x[2] * x[2]),
            mean(|x| f64::from(u8::from(x[0] < -2.0))),
        ];
        let tail = 1.0 - (1.0 + (-2.0_f64).exp()) * (-(-2.0_f64).exp()).exp();
        for (found, (expected, within)) in
            found.into_iter().zip([(2.0, 0.05), (1.0, 0.05), (third, 0.13), (tail, 0.003)])
        {
            assert!((found - expected).abs() < within, "{found} is not {expected}");
        }
    }

    #[test]
    fn exact_chains_have_the_moments_of_their_density() {
        assert_moments(|chains| chains.run_exactly(0).unwrap().0);
    }

    #[test]
    fn chains_on_a_surrogate_have_them_too() {
        assert_moments(|chains| {
            let (surrogate, pilots) = chains.surrogate().unwrap();
            chains.run_on(&surrogate, 0, &pilots[0].draws[0]).unwrap().0
        });
    }

    #[test]
    fn repeats_correct_a_surrogate_that_is_wrong() {
        assert_moments(|chains| {
            // Uncorrected, this tilt would raise the mean of the gamma variable by 0.25.
            let mut seen: Vec<_> =
                (0..PILOTS).flat_map(|number| chains.pilot(number).unwrap().seen).collect();
            for point in &mut seen {
                point.value += 0.25 * point.theta[0];
                point.gradient[0] += 0.25;
            }
            let surrogate = Surrogate::fit(seen.iter(), vec![2]).unwrap();
            chains.run_on(&surrogate, 0, &[0.7, 0.7, 2.0]).unwrap().0
        });
    }
}
