//! Rank-normalised split R-hat and effective sample sizes (Vehtari and others, 2021).
//!
//! Every Bayesian fit is checked, and in R the check would take longer than the sampling.

use crate::math::dot;
use statrs::distribution::{ContinuousCDF, Normal};

/// R-hat, and the effective sample sizes of the bulk and of the tails; NaN for a constant.
pub struct Convergence {
    pub rhat: f64,
    pub bulk: f64,
    pub tail: f64,
}

fn mean(x: &[f64]) -> f64 {
    x.iter().sum::<f64>() / x.len() as f64
}

fn variance(x: &[f64]) -> f64 {
    let centre = mean(x);
    x.iter().map(|x| (x - centre).powi(2)).sum::<f64>() / (x.len() - 1) as f64
}

/// The mean variance within chains of this `length`, and the estimate of the total variance.
fn variances(x: &[f64], length: usize) -> (f64, f64) {
    let within = mean(&x.chunks(length).map(variance).collect::<Vec<_>>());
    (
        within,
        within * (length - 1) as f64 / length as f64
            + variance(&x.chunks(length).map(mean).collect::<Vec<_>>()),
    )
}

fn effective_size(x: &[f64], length: usize) -> f64 {
    let (within, total) = variances(x, length);
    let centred: Vec<f64> = x
        .chunks(length)
        .flat_map(|chain| std::iter::repeat(mean(chain)).zip(chain).map(|(mean, x)| x - mean))
        .collect();
    let correlation = |lag: usize| {
        let covariance =
            centred.chunks(length).map(|chain| dot(chain, &chain[lag..])).sum::<f64>() / x.len() as f64;
        if lag == 0 { 1.0 } else { 1.0 - (within - covariance) / total }
    };
    // Geyer's rule: sum pairs of autocorrelations while they are positive, made to fall steadily.
    let (mut time, mut least) = (-1.0, f64::MAX);
    for lag in (0..length - 1).step_by(2) {
        let even = correlation(lag);
        let pair = even + correlation(lag + 1);
        if pair.is_nan() {
            return f64::NAN;
        } else if pair <= 0.0 || lag + 5 >= length {
            time += even.max(0.0);
            break;
        }
        least = least.min(pair);
        time += 2.0 * least;
    }
    x.len() as f64 / time.max(1.0 / (x.len() as f64).log10())
}

/// Checks quantities that all have the same number of chains and draws.
pub struct Diagnostics {
    chains: usize,
    /// Draws in half a chain.
    length: usize,
    /// The normal score of each rank, in halves, since ties share their mean rank.
    scores: Vec<f64>,
}

impl Diagnostics {
    pub fn new(chains: usize, draws: usize) -> Self {
        let n = (2 * chains * (draws / 2)) as f64;
        let score = |half_rank: usize| {
            Normal::standard().inverse_cdf((1.0 + 0.5 * half_rank as f64 - 0.375) / (n + 0.25))
        };
        Self {
            chains,
            length: draws / 2,
            scores: (0..(2 * n as usize).saturating_sub(1)).map(score).collect(),
        }
    }

    /// The normal scores of `x`, and `x` sorted.
    fn normalised(&self, x: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut order: Vec<(f64, usize)> = x.iter().copied().zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let (mut scores, mut rank) = (vec![0.0; x.len()], 0);
        for ties in order.chunk_by(|a, b| a.0 == b.0) {
            ties.iter().for_each(|&(_, index)| scores[index] = self.scores[2 * rank + ties.len() - 1]);
            rank += ties.len();
        }
        (scores, order.into_iter().map(|(x, _)| x).collect())
    }

    /// `draws` holds one chain after another.
    pub fn check(&self, draws: &[f64]) -> Convergence {
        let length = self.length;
        if length < 3 || draws.iter().any(|x| x.is_nan()) || draws.iter().all(|&x| x == draws[0]) {
            return Convergence { rhat: f64::NAN, bulk: f64::NAN, tail: f64::NAN };
        }
        let halves = draws
            .chunks(draws.len() / self.chains)
            .flat_map(|chain| [&chain[..length], &chain[chain.len() - length..]]);
        let x: Vec<f64> = halves.flatten().copied().collect();
        let (scores, sorted) = self.normalised(&x);
        let quantile = |share: f64| {
            let place = share * (x.len() - 1) as f64;
            sorted[place as usize] + place.fract() * (sorted[place.ceil() as usize] - sorted[place as usize])
        };
        let median = quantile(0.5);
        let folded = self.normalised(&x.iter().map(|x| (x - median).abs()).collect::<Vec<_>>()).0;
        let rhat = |scores: &[f64]| {
            let (within, total) = variances(scores, length);
            (total / within).sqrt()
        };
        let tail = |limit: f64| {
            effective_size(&x.iter().map(|&x| f64::from(u8::from(x <= limit))).collect::<Vec<_>>(), length)
        };
        Convergence {
            rhat: rhat(&scores).max(rhat(&folded)),
            bulk: effective_size(&scores, length),
            tail: tail(quantile(0.05)).min(tail(quantile(0.95))),
        }
    }
}
