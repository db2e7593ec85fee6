//! A hazard as a function of age and covariates, for a person whose random effects are zero.

use super::baseline::{Baseline, reach};
use super::courses::Courses;
use crate::estimate::Sums;
use ndarray::ArcArray2;
use std::sync::Arc;

/// A linear predictor. The design is indexed by column, then row.
#[derive(Clone)]
pub struct Predictor {
    pub design: ArcArray2<f64>,
    pub parameters: Vec<usize>,
}

impl Predictor {
    pub(super) fn at(&self, row: usize, theta: &[f64]) -> f64 {
        self.parameters.iter().enumerate().map(|(column, &i)| theta[i] * self.design[[column, row]]).sum()
    }

    /// Adds the gradient, given the `slope` by the predictor at a row, and the information there.
    pub(super) fn add(&self, row: usize, slope: f64, information: f64, sums: &mut Sums) {
        for (column, &i) in self.parameters.iter().enumerate() {
            sums.gradient[i] += slope * self.design[[column, row]];
            sums.exposure[i] += information * self.design[[column, row]].powi(2);
        }
    }
}

/// How a baseline's shape follows from its parameter. Event ages need a hazard that is positive.
#[derive(Clone, Copy)]
pub enum ShapeLink {
    Free,
    Positive,
    Negative,
}

/// A baseline hazard times the exponential of a linear predictor.
#[derive(Clone)]
pub struct Process {
    pub baseline: Baseline,
    pub level: usize,
    pub shape: Option<usize>,
    pub link: ShapeLink,
    pub predictor: Predictor,
    /// With clocks, what is elsewhere a row of the design is one of these courses.
    pub courses: Option<Arc<Courses>>,
}

impl Process {
    /// The level and the shape.
    pub(super) fn parameters(&self, theta: &[f64]) -> [f64; 2] {
        let shape = self.shape.map_or(0.0, |i| match self.link {
            ShapeLink::Free => theta[i],
            ShapeLink::Positive => theta[i].exp(),
            ShapeLink::Negative => -theta[i].exp(),
        });
        [theta[self.level], shape]
    }

    /// Whether the hazard is constant between the cuts of its courses.
    pub(super) fn is_stepwise(&self) -> bool {
        self.baseline == Baseline::Exponential
            && !self.courses.as_ref().is_some_and(|courses| courses.is_smooth())
    }

    /// A span, cut wherever a clock passes a change point or a knot.
    pub(super) fn cut(&self, row: usize, from: f64, to: f64) -> Vec<[f64; 2]> {
        match &self.courses {
            Some(courses) => courses.overlaps(row, from, to).map(|(_, from, to)| [from, to]).collect(),
            None => vec![[from, to]],
        }
    }

    fn ratio(&self, courses: &Courses, piece: usize, age: f64, theta: &[f64]) -> f64 {
        let term = |(row, weight): (u32, f64)| weight * self.predictor.at(row as usize, theta);
        courses.blend(piece, age).map(term).sum::<f64>().min(300.0).exp()
    }

    /// At a design row, the cumulative hazard between two ages.
    pub fn growth(&self, row: usize, from: f64, to: f64, theta: &[f64]) -> f64 {
        let parameters = self.parameters(theta);
        let Some(courses) = &self.courses else {
            return self.baseline.growth(parameters, from, to) * self.predictor.at(row, theta).exp();
        };
        let mut total = 0.0;
        courses.bits(row, from, to, self.baseline, |bit| {
            let growth = self.baseline.growth(parameters, bit.from, bit.to);
            total += growth * bit.weight * self.ratio(courses, bit.piece, bit.age, theta);
        });
        total
    }

    /// It is negative where a free shape makes the cumulative hazard fall.
    pub(super) fn hazard(&self, row: usize, age: f64, theta: &[f64]) -> f64 {
        let ratio = match &self.courses {
            Some(courses) => self.ratio(courses, courses.piece_at(row, age), age, theta),
            None => self.predictor.at(row, theta).exp(),
        };
        ratio * self.baseline.hazard(self.parameters(theta), age)
    }

    /// The age between `from` and `to` at which the cumulative hazard has grown by `amount`; infinity if it has not by then.
    pub fn reach(&self, row: usize, [from, to]: [f64; 2], amount: f64, theta: &[f64]) -> f64 {
        if self.courses.is_none() {
            let amount = amount / self.predictor.at(row, theta).exp();
            return self.baseline.reach(self.parameters(theta), [from, to], amount);
        }
        let logs = |age: f64| [self.growth(row, from, age, theta).ln(), self.hazard(row, age, theta).ln()];
        reach(logs, [from, to], amount)
    }
}
