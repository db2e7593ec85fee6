//! Results that are normal, or whose logarithms are. A state's cells are the mean and the log of the standard
//! deviation, both in the standard units of the data.

use super::kind::{Component, Continuous, Numeric, Places, Reading, Results, TestKind};
use super::lanes::{self, Density};
use super::mixture::pairwise;
use crate::Instructions;
use crate::math::{Isa, Pack, Table, normal};
use rand::{RngExt, rngs::ChaCha8Rng};
use rand_distr::StandardNormal;

pub struct Normal {
    of_logs: bool,
    /// The origin and the unit of the standard scale.
    centre: f64,
    scale: f64,
    log_scale: f64,
}

impl Normal {
    pub fn new(of_logs: bool, centre: f64, scale: f64) -> Self {
        Self { of_logs, centre, scale, log_scale: scale.ln() }
    }
}

/// Beyond this a state has collapsed, or is flat, and the density need only stay finite.
fn log_sd(shape: f64) -> f64 {
    shape.clamp(-30.0, 30.0)
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct NormalShape {
    log_sd: f64,
    /// One over the standard deviation.
    pub inverse: f64,
}

impl NormalShape {
    pub fn new(shape: f64) -> Self {
        Self { log_sd: log_sd(shape), inverse: (-log_sd(shape)).exp() }
    }

    /// The log-density, less its constant, of exact results that lie `z` standard deviations above the mean.
    #[inline(always)]
    pub fn log_density<I: Isa>(&self, z: Pack<I>) -> Pack<I> {
        (z * z).mul_add(z.all(-0.5), z.all(-self.log_sd))
    }
}

impl Density for NormalShape {
    #[inline(always)]
    fn fixed_part<I: Isa>(&self, [_, _, constant]: [Pack<I>; 3]) -> [Pack<I>; 2] {
        [constant, constant.all(0.0)]
    }

    #[inline(always)]
    fn moving<I: Isa>(&mut self, [x, side, _]: [Pack<I>; 3], mean: Pack<I>) -> [Pack<I>; 3] {
        let z = (x - mean) * self.inverse;
        let exact = [self.log_density(z), z * self.inverse, z * z - 1.0];
        let is_limit = side * side;
        if !(-is_limit).any_below(0.0) {
            return exact;
        }
        let [log, ratio] = tails_apart(-side * z);
        [
            is_limit.if_below(0.5, exact[0], log),
            is_limit.if_below(0.5, exact[1], side * ratio * self.inverse),
            is_limit.if_below(0.5, exact[2], side * ratio * z),
        ]
    }
}

/// Kept out of the loop, whose registers it would take.
#[cold]
#[inline(never)]
fn tails_apart<I: Isa>(z: Pack<I>) -> [Pack<I>; 2] {
    z.isa().enter(
        #[inline(always)]
        || normal::log_cdfs(z),
    )
}

impl TestKind for Normal {
    /// The place on the line, the side, and the constant that makes this a density of the result as it was given.
    #[inline]
    fn statistics(&self, Reading { value, side, .. }: Reading) -> [f64; 3] {
        let log_stretch = if self.of_logs { (self.scale * value).ln() } else { self.log_scale };
        [self.to_line(value), side, if side == 0.0 { normal::log_density(0.0) - log_stretch } else { 0.0 }]
    }

    fn evaluate(
        &self,
        set: Instructions,
        at: (&Results, Places),
        cells: &[&[f64]],
        logs: &mut [f64],
        slopes: &mut Table,
    ) {
        lanes::evaluate(NormalShape::new(cells[1][0]), set, at, cells[0], logs, slopes);
    }

    fn draw(&self, cells: &[f64], _: f64, rng: &mut ChaCha8Rng) -> f64 {
        self.value_at(cells[0] + self.spread(cells[1]) * rng.sample::<f64, _>(StandardNormal))
    }

    fn numeric(&self) -> Option<&dyn Numeric> {
        Some(self)
    }
}

impl Numeric for Normal {
    fn tails(&self, cut: f64, _: f64, [mean, shape]: [f64; 2]) -> [f64; 2] {
        tails((self.to_line(cut) - mean) / self.spread(shape))
    }

    fn parameters(&self, [mean, shape]: [f64; 2]) -> [f64; 2] {
        [self.centre + self.scale * mean, self.scale * self.spread(shape)]
    }

    fn spread(&self, shape: f64) -> f64 {
        log_sd(shape).exp()
    }

    fn area(&self, mixtures: [&[Component]; 2]) -> [f64; 2] {
        pairwise(mixtures, |a, b| tails((b[0] - a[0]) / self.spread(a[1]).hypot(self.spread(b[1]))))
    }

    fn is_normal(&self) -> bool {
        true
    }

    fn continuous(&self) -> Option<&dyn Continuous> {
        Some(self)
    }
}

fn tails(z: f64) -> [f64; 2] {
    let tail = normal::cdf(-z.abs());
    if z < 0.0 { [tail, 1.0 - tail] } else { [1.0 - tail, tail] }
}

impl Continuous for Normal {
    #[inline]
    fn to_line(&self, value: f64) -> f64 {
        (if self.of_logs { value.clamp(0.0, f64::INFINITY).ln() } else { value } - self.centre) / self.scale
    }

    fn value_at(&self, place: f64) -> f64 {
        let value = self.centre + self.scale * place;
        if self.of_logs { value.exp() } else { value }
    }

    fn log_density(&self, place: f64, [mean, shape]: [f64; 2]) -> f64 {
        normal::log_density((place - mean) / self.spread(shape)) - log_sd(shape)
    }
}
