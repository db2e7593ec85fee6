//! Results with a gamma distribution. A state's cells are the log of the mean, less that of the data, and the log shape.

use super::kind::{Component, Continuous, Numeric, Places, Reading, Results, TestKind};
use super::lanes::{self, Density};
use super::mixture::pairwise;
use crate::Instructions;
use crate::math::gamma::log_tails;
use crate::math::{Isa, LANES, Pack, Table, logistic};
use rand::{RngExt, rngs::ChaCha8Rng};
use statrs::function::{beta::checked_beta_reg, gamma::digamma};

pub struct Gamma {
    /// The origin of the log scale.
    pub centre: f64,
}

fn shape(cell: f64) -> f64 {
    cell.clamp(-25.0, 25.0).exp()
}

/// With t the log of a result over the mean, the log-density of t is `a (t - exp(t) + 1)` and this.
fn log_peak(a: f64) -> f64 {
    a * a.ln() - a - libm::lgamma(a)
}

struct AtShape {
    a: f64,
    /// [`log_peak`], and its slope by the log shape.
    peak: [f64; 2],
    /// The last limit's t and its tails. Results beyond a limit mostly share it.
    last: (f64, [[f64; 3]; 2]),
}

impl AtShape {
    /// Puts the tail probabilities in the lanes that have a `side`.
    #[inline(never)]
    fn at_limits(&mut self, t: [f64; LANES], side: [f64; LANES], found: &mut [[f64; LANES]; 3]) {
        for lane in (0..LANES).filter(|&lane| side[lane] != 0.0) {
            if t[lane] != self.last.0 {
                self.last = (t[lane], log_tails(self.a, t[lane] + self.a.ln()));
            }
            let [log, by_x, by_a] = self.last.1[usize::from(side[lane] > 0.0)];
            (found[0][lane], found[1][lane], found[2][lane]) = (log, -by_x, by_x + by_a);
        }
    }
}

impl Density for AtShape {
    #[inline(always)]
    fn fixed_part<I: Isa>(&self, [_, _, constant]: [Pack<I>; 3]) -> [Pack<I>; 2] {
        [constant, constant.all(0.0)]
    }

    #[inline(always)]
    fn moving<I: Isa>(&mut self, [x, side, _]: [Pack<I>; 3], log_mean: Pack<I>) -> [Pack<I>; 3] {
        let t = (x - log_mean).at_most(100.0);
        let excess = t.exp_m1();
        let kernel = (t - excess) * self.a;
        let exact = [kernel + self.peak[0], excess * self.a, kernel + self.peak[1]];
        if !(-side * side).any_below(0.0) {
            return exact;
        }
        let mut found = [exact[0].values(), exact[1].values(), exact[2].values()];
        self.at_limits(t.values(), side.values(), &mut found);
        [t.like(found[0]), t.like(found[1]), t.like(found[2])]
    }
}

impl TestKind for Gamma {
    fn statistics(&self, Reading { value, side, .. }: Reading) -> [f64; 3] {
        [self.to_line(value), side, if side == 0.0 { -value.ln() } else { 0.0 }]
    }

    fn evaluate(
        &self,
        set: Instructions,
        at: (&Results, Places),
        cells: &[&[f64]],
        logs: &mut [f64],
        slopes: &mut Table,
    ) {
        let a = shape(cells[1][0]);
        let density =
            AtShape { a, peak: [log_peak(a), a * (a.ln() - digamma(a))], last: (f64::NAN, [[0.0; 3]; 2]) };
        lanes::evaluate(density, set, at, cells[0], logs, slopes);
    }

    fn draw(&self, cells: &[f64], _: f64, rng: &mut ChaCha8Rng) -> f64 {
        let a = shape(cells[1]);
        let gamma = rand_distr::Gamma::new(a, self.value_at(cells[0]) / a);
        gamma.map_or(f64::NAN, |gamma| rng.sample::<f64, _>(gamma).max(f64::MIN_POSITIVE))
    }

    fn numeric(&self) -> Option<&dyn Numeric> {
        Some(self)
    }
}

impl Numeric for Gamma {
    fn tails(&self, cut: f64, _: f64, [log_mean, cell]: [f64; 2]) -> [f64; 2] {
        let (a, t) = (shape(cell), (self.to_line(cut) - log_mean).clamp(-1e100, 100.0));
        log_tails(a, t + a.ln()).map(|tail| tail[0].exp())
    }

    fn parameters(&self, [log_mean, cell]: [f64; 2]) -> [f64; 2] {
        [self.value_at(log_mean), shape(cell)]
    }

    fn spread(&self, cell: f64) -> f64 {
        shape(cell).sqrt().recip()
    }

    /// The first of two gamma variables of one scale has a Beta share of their sum.
    fn area(&self, mixtures: [&[Component]; 2]) -> [f64; 2] {
        pairwise(mixtures, |first, second| {
            let (a, b) = (shape(first[1]), shape(second[1]));
            let log_ratio = second[0] - b.ln() - first[0] + a.ln();
            [(a, b, log_ratio), (b, a, -log_ratio)]
                .map(|(a, b, x)| checked_beta_reg(a, b, logistic(x)).unwrap_or(f64::NAN))
        })
    }

    fn continuous(&self) -> Option<&dyn Continuous> {
        Some(self)
    }
}

impl Continuous for Gamma {
    fn to_line(&self, value: f64) -> f64 {
        value.clamp(0.0, f64::INFINITY).ln() - self.centre
    }

    fn value_at(&self, place: f64) -> f64 {
        (self.centre + place).exp()
    }

    fn log_density(&self, place: f64, [log_mean, cell]: [f64; 2]) -> f64 {
        let (a, t) = (shape(cell), (place - log_mean).min(100.0));
        a * (t - t.exp_m1()) + log_peak(a)
    }
}
