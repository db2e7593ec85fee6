//! Counts. A state's cells are the log of the mean for each unit examined, less that of the data, and the log of the
//! negative binomial's size; or else the logit of a binomial's probability.

use super::kind::{Component, Numeric, Places, Reading, Results, TestKind};
use super::lanes::{self, Density};
use crate::Instructions;
use crate::math::gamma::{log_rising, log_tails};
use crate::math::{Dual, Isa, Pack, Table, logistic, softplus};
use libm::lgamma;
use rand::{RngExt, rngs::ChaCha8Rng};
use rand_distr::{Binomial, Gamma, Poisson};
use statrs::function::beta::checked_beta_reg;

#[derive(Clone, Copy, PartialEq)]
pub enum CountFamily {
    NegativeBinomial,
    Poisson,
    Binomial,
}

pub struct Counted {
    pub family: CountFamily,
    /// The origin of the location.
    pub centre: f64,
}

/// Up to here a distribution function is a sum of probabilities.
const LONGEST_SUM: f64 = 100.0;
/// Beyond this size, differences of log gamma functions have fewer good digits than the Poisson limit.
const NEARLY_POISSON: f64 = 1e7;

struct AtShape {
    family: CountFamily,
    size: f64,
}

impl Density for AtShape {
    #[inline(always)]
    fn fixed_part<I: Isa>(&self, [y, _, constant]: [Pack<I>; 3]) -> [Pack<I>; 2] {
        if self.family != CountFamily::NegativeBinomial {
            return [constant, y.all(0.0)];
        }
        let [log, slope] = log_rising(y, self.size);
        [constant + log, slope]
    }

    /// A location far below any other makes the count always zero.
    #[inline(always)]
    fn moving<I: Isa>(&mut self, [y, amount, _]: [Pack<I>; 3], location: Pack<I>) -> [Pack<I>; 3] {
        let (zero, r) = (y.all(0.0), self.size);
        if self.family == CountFamily::Binomial {
            let softplus = Dual { value: location.at_least(-300.0), slopes: [y.all(1.0), zero] }.softplus();
            return [y * location - amount * softplus.value, y - amount * softplus.slopes[0], zero];
        }
        let log_mean = (location + amount).at_most(100.0);
        let mean = log_mean.at_least(-300.0).exp();
        if self.family == CountFamily::Poisson {
            return [y * log_mean - mean, y - mean, zero];
        }
        let ratio = mean * (1.0 / r);
        let (growth, share) = (ratio.ln_1p(), 1.0 / (ratio + 1.0));
        [y * log_mean - (y + r) * growth, (y - mean) * share, (y + r) * ratio * share - growth * r]
    }
}

impl Counted {
    fn size(&self, cell: f64) -> f64 {
        if self.family == CountFamily::NegativeBinomial {
            cell.clamp(-25.0, 30.0).exp()
        } else {
            f64::INFINITY
        }
    }

    fn mean(&self, amount: f64, location: f64) -> f64 {
        amount * (self.centre + location).min(100.0).exp()
    }

    /// The probability of `y` under a mixture, as a smooth function of `y`.
    fn mass(&self, y: f64, mixture: &[Component]) -> f64 {
        let (factorial, mut last) = (lgamma(y + 1.0), (f64::NAN, 0.0));
        let power = |log: f64| if y == 0.0 { 0.0 } else { y * log };
        let mut log_mass = |&Component { cells, size: n, .. }: &Component| {
            let (r, mean) = (self.size(cells[1]), self.mean(n, cells[0]));
            if self.family == CountFamily::Binomial {
                let choose = if y > n { f64::NEG_INFINITY } else { lgamma(n + 1.0) - lgamma(n - y + 1.0) };
                choose + power(cells[0]) - n * softplus(cells[0])
            } else if r > NEARLY_POISSON {
                power(mean.ln()) - mean
            } else {
                last = if last.0 == r { last } else { (r, lgamma(y + r) - lgamma(r)) };
                last.1 + power((mean / r).ln()) - (y + r) * (mean / r).ln_1p()
            }
        };
        mixture.iter().map(|part| part.weight * (log_mass(part) - factorial).exp()).sum()
    }

    /// A count that a mixture all but never passes.
    fn reach(&self, mixture: &[Component]) -> f64 {
        let one = |part: &Component| {
            let (r, mean) = (self.size(part.cells[1]), self.mean(part.size, part.cells[0]));
            let far = mean + 8.0 * (mean + mean * mean / r).sqrt() + 25.0 * mean / r + 12.0;
            if self.family == CountFamily::Binomial {
                part.size
            } else {
                far * f64::from(u8::from(mean > 0.0))
            }
        };
        mixture.iter().map(one).fold(0.0, f64::max).min(1e9)
    }
}

impl TestKind for Counted {
    /// The count, the number of trials or the offset of its log mean, and the log of its combinatorial factor.
    fn statistics(&self, Reading { value, size, .. }: Reading) -> [f64; 3] {
        if self.family == CountFamily::Binomial {
            [value, size, lgamma(size + 1.0) - lgamma(value + 1.0) - lgamma(size - value + 1.0)]
        } else {
            [value, self.centre + size.ln(), -lgamma(value + 1.0)]
        }
    }

    fn evaluate(
        &self,
        set: Instructions,
        at: (&Results, Places),
        cells: &[&[f64]],
        logs: &mut [f64],
        slopes: &mut Table,
    ) {
        lanes::evaluate(
            AtShape { family: self.family, size: self.size(cells[1][0]) },
            set,
            at,
            cells[0],
            logs,
            slopes,
        );
    }

    fn draw(&self, cells: &[f64], amount: f64, rng: &mut ChaCha8Rng) -> f64 {
        if self.family == CountFamily::Binomial {
            return Binomial::new(amount as u64, logistic(cells[0]))
                .map_or(f64::NAN, |trials| rng.sample(trials) as f64);
        }
        let (r, mut mean) = (self.size(cells[1]), self.mean(amount, cells[0]));
        if r.is_finite() {
            mean *= Gamma::new(r, 1.0 / r).map_or(f64::NAN, |gamma| rng.sample(gamma));
        }
        Poisson::new(mean.min(1e15)).map_or(0.0, |poisson| rng.sample(poisson))
    }

    fn numeric(&self) -> Option<&dyn Numeric> {
        Some(self)
    }
}

impl Numeric for Counted {
    fn tails(&self, cut: f64, amount: f64, cells: [f64; 2]) -> [f64; 2] {
        let (last, r, mean) = (cut.floor(), self.size(cells[1]), self.mean(amount, cells[0]));
        let beta = |a, b, x| checked_beta_reg(a, b, x).unwrap_or(f64::NAN);
        if last < 0.0 {
            [0.0, 1.0]
        } else if self.family == CountFamily::Binomial {
            let (a, b) = (amount - last, last + 1.0);
            if a <= 0.0 {
                [1.0, 0.0]
            } else {
                [beta(a, b, logistic(-cells[0])), beta(b, a, logistic(cells[0]))]
            }
        } else if last <= LONGEST_SUM {
            let log_none = if r.is_finite() { -r * (mean / r).ln_1p() } else { -mean };
            let mut masses = (0..2000).map(f64::from).scan(log_none.exp(), |mass, y| {
                *mass *= mean * (1.0 + y / r) / ((y + 1.0) * (1.0 + mean / r));
                Some(*mass)
            });
            let some: f64 = masses.by_ref().take(last as usize).sum();
            let (mut above, mut far) = ((-log_none.exp_m1() - some).max(0.0), 0.0);
            // A difference has too few digits for a far tail, which is summed instead if it ends soon enough.
            if last > 0.0
                && above < 1e-4
                && masses.any(|mass| {
                    far += mass;
                    mass <= 1e-16 * far
                })
            {
                above = far;
            }
            [(log_none.exp() + some).min(1.0), above]
        } else if r > NEARLY_POISSON {
            let [below, above] = log_tails(last + 1.0, mean.ln().max(-700.0));
            [above[0].exp(), below[0].exp()]
        } else {
            [beta(r, last + 1.0, r / (r + mean)), beta(last + 1.0, r, mean / (r + mean))]
        }
    }

    fn parameters(&self, [location, cell]: [f64; 2]) -> [f64; 2] {
        match self.family {
            CountFamily::NegativeBinomial => [self.mean(1.0, location), self.size(cell)],
            CountFamily::Poisson => [self.mean(1.0, location), 0.0],
            CountFamily::Binomial => [logistic(location), 0.0],
        }
    }

    fn spread(&self, cell: f64) -> f64 {
        self.size(cell).sqrt().recip().clamp(0.1, 1.0)
    }

    /// A sum over the counts of the mixture with the shorter tail. Large counts are taken in bins, each a small share of
    /// a standard deviation, which is good to about 1e-4.
    fn area(&self, mixtures: [&[Component]; 2]) -> [f64; 2] {
        let reach = mixtures.map(|mixture| self.reach(mixture));
        let short = usize::from(reach[1] < reach[0]);
        let r = mixtures.iter().copied().flatten().map(|part| self.size(part.cells[1])).fold(0.0, f64::max);
        let (mut edge, mut passed, mut total, mut above): (f64, _, _, _) = (-0.5, 0.0, 0.0, 0.0);
        while edge < reach[short] {
            let wide = (0.1 * (edge + edge * edge / r).sqrt()).min(0.04 * edge).max(1e-3 * edge).max(1.0);
            let width = if edge < 50.0 || self.family == CountFamily::Binomial { 1.0 } else { wide };
            let [own, other] =
                [short, 1 - short].map(|side| width * self.mass(edge + 0.5 * width, mixtures[side]));
            (above, total) = (above + own * (passed + 0.5 * other), total + own);
            (edge, passed) = (edge + width, passed + other);
        }
        let above = (above / total).min(1.0);
        if short == 0 { [1.0 - above, above] } else { [above, 1.0 - above] }
    }
}
