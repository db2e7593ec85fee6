//! The share seropositive, which follows `P' = L (1 - P) - r P`. That is solved exactly over stretches of constant rates.

use super::baseline::Baseline;
use super::courses::panel_ends;
use super::process::Process;
use crate::math::{Isa, LANES, Pack};
use std::ops::{Add, Div, Mul};

/// Where the hazard changes within it, a stretch is half of a Magnus step, whose other half is `partner` further on.
pub(super) struct Stretch {
    pub from: f64,
    pub to: f64,
    pub partner: isize,
}

/// The stretches from one age to another, under reversion.
pub(super) fn stretches(process: &Process, row: usize, from: f64, to: f64, steps: usize) -> Vec<Stretch> {
    let mut all = Vec::new();
    for [from, to] in process.cut(row, from, to) {
        if process.is_stepwise() {
            all.push(Stretch { from, to, partner: 0 });
            continue;
        }
        let ends = panel_ends(from, to, 0.5 / steps as f64, process.baseline != Baseline::Exponential);
        for ends in ends.windows(2).rev() {
            let middle = 0.5 * (ends[0] + ends[1]);
            all.push(Stretch { from: ends[1], to: middle, partner: 1 });
            all.push(Stretch { from: middle, to: ends[0], partner: -1 });
        }
    }
    all
}

/// One number, or one for each of a pack of frailties.
pub(super) trait Number:
    Copy + Add<Output = Self> + Mul<Output = Self> + Mul<f64, Output = Self> + Div<Output = Self>
{
    fn all(self, value: f64) -> Self;
    fn sum(self) -> f64;
    fn at_least(self, floor: f64) -> Self;
    fn ln(self) -> Self;
}

impl Number for f64 {
    #[inline(always)]
    fn all(self, value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn sum(self) -> f64 {
        self
    }

    #[inline(always)]
    fn at_least(self, floor: f64) -> Self {
        self.max(floor)
    }

    #[inline(always)]
    fn ln(self) -> Self {
        f64::ln(self)
    }
}

impl<I: Isa> Number for Pack<I> {
    #[inline(always)]
    fn all(self, value: f64) -> Self {
        Pack::all(self, value)
    }

    #[inline(always)]
    fn sum(self) -> f64 {
        Pack::sum(self)
    }

    #[inline(always)]
    fn at_least(self, floor: f64) -> Self {
        Pack::at_least(self, floor)
    }

    #[inline(always)]
    fn ln(self) -> Self {
        Pack::ln(self)
    }
}

/// What a stretch does, given its amounts of infection and reversion, whose sum is `t`.
#[derive(Clone, Copy)]
pub(super) struct Passage<T> {
    infection: T,
    reversion: T,
    /// `exp(-t)`, its mean over the stretch, and minus the slope of that mean.
    kept: T,
    mean: T,
    bend: T,
}

impl<I: Isa> Passage<Pack<I>> {
    #[inline(always)]
    pub fn new(infection: Pack<I>, reversion: Pack<I>) -> Self {
        let total = (infection + reversion).at_least(1e-300);
        let (exponent, inverse) = (-total.at_most(700.0), 1.0 / total);
        let lost = -exponent.exp_m1();
        let kept = if exponent.any_below(-10.0) { exponent.exp() } else { 1.0 - lost };
        Self { infection, reversion, kept, mean: lost * inverse, bend: (lost * inverse - kept) * inverse }
    }

    #[inline(always)]
    pub fn lanes(self) -> [Passage<f64>; LANES] {
        let [infection, reversion] = [self.infection.values(), self.reversion.values()];
        let [kept, mean, bend] = [self.kept.values(), self.mean.values(), self.bend.values()];
        std::array::from_fn(|i| Passage {
            infection: infection[i],
            reversion: reversion[i],
            kept: kept[i],
            mean: mean[i],
            bend: bend[i],
        })
    }
}

impl<T: Number> Passage<T> {
    /// The shares negative and positive afterwards.
    #[inline(always)]
    pub fn after(&self, [negative, positive]: [T; 2]) -> [T; 2] {
        [negative * self.kept + self.mean * self.reversion, positive * self.kept + self.mean * self.infection]
    }

    /// The slopes of the second of those: by the share positive before, by the amount of infection, and by the log of
    /// the rate of reversion, negated.
    #[inline(always)]
    pub fn slopes(&self, [negative, positive]: [T; 2]) -> [T; 3] {
        let by_reversion = positive * self.kept + self.bend * self.infection;
        [self.kept, negative * self.kept + self.bend * self.reversion, by_reversion * self.reversion]
    }
}
