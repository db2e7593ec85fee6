//! The mode and curvature of a unit's random effects, which place its quadrature nodes.

use super::conditional::Conditional;
use super::effects::{EffectPrior, MOST_EFFECTS};
use crate::math::{Isa, Pack, dot};
use std::ops::Range;

pub(super) type Vector = [f64; MOST_EFFECTS];

/// How one group's log hazard depends on the household's effect and on the person's.
#[derive(Clone, Copy, Default)]
pub(super) struct Direction {
    pub household: f64,
    pub person: Vector,
}

/// A normal approximation to a person's effects, given the household's.
#[derive(Clone, Default)]
pub(super) struct PersonMode {
    /// The person's groups.
    pub groups: Range<usize>,
    pub centre: Vector,
    /// How far the centre falls as the household's effect rises.
    pub drag: Vector,
    /// The lower triangular root of the precision.
    pub root: [Vector; MOST_EFFECTS],
    step: Vector,
}

impl PersonMode {
    pub fn new(groups: Range<usize>) -> Self {
        Self { groups, ..Self::default() }
    }

    /// Replaces the precision in `root` by its Cholesky root.
    #[inline(always)]
    fn factorise(&mut self, q: usize) {
        let root = &mut self.root;
        for i in 0..q {
            for j in 0..=i {
                let rest = root[i][j] - dot(&root[i][..j], &root[j][..j]);
                root[i][j] = if i == j { rest.sqrt() } else { rest / root[j][j] };
            }
        }
    }

    #[inline(always)]
    fn solve(&self, q: usize, mut x: Vector) -> Vector {
        for i in 0..q {
            x[i] = (x[i] - dot(&self.root[i][..i], &x[..i])) / self.root[i][i];
        }
        for i in (0..q).rev() {
            x[i] = (x[i] - (i + 1..q).map(|j| self.root[j][i] * x[j]).sum::<f64>()) / self.root[i][i];
        }
        x
    }
}

/// The spacing of the differences that give slopes and curvatures; they only place the nodes.
const SPACING: f64 = 0.05;
/// No log hazard moves further than this in a step, and the search ends when none moves as far as that.
const LONGEST: f64 = 2.0;
const SETTLED: f64 = 0.02;

/// Newton's method on all effects of a unit. Returns the household's mode and precision.
/// `directions` starts at the unit's first group.
#[inline(always)]
pub(super) fn find_mode<I: Isa>(
    isa: I,
    conditional: &mut impl Conditional<I>,
    prior: EffectPrior,
    q: usize,
    directions: &[Direction],
    people: &mut [PersonMode],
) -> (f64, f64) {
    let offsets = Pack::new(isa, [-SPACING, 0.0, SPACING, 0.0, 0.0, 0.0, 0.0, 0.0]);
    let first = people[0].groups.start;
    let (mut centre, mut precision) = (0.0, 1.0);
    for turn in 0..60 {
        let mut pull = -centre;
        precision = 1.0;
        for person in people.iter_mut() {
            let (mut gradient, mut cross) = (Vector::default(), Vector::default());
            person.root = Default::default();
            for (i, gradient) in gradient[..q].iter_mut().enumerate() {
                (*gradient, person.root[i][i]) = prior.shape(person.centre[i]);
            }
            for group in person.groups.clone() {
                let Direction { household, person: own } = directions[group - first];
                let f = conditional
                    .value(group, offsets + (household * centre + dot(&own[..q], &person.centre)))
                    .values();
                let (slope, bend) =
                    ((f[2] - f[0]) / (2.0 * SPACING), (2.0 * f[1] - f[0] - f[2]) / (SPACING * SPACING));
                let (slope, bend) = if bend.is_finite() { (slope, bend.max(0.0)) } else { (0.0, 0.0) };
                pull += slope * household;
                precision += bend * household * household;
                for i in 0..q {
                    gradient[i] += slope * own[i];
                    cross[i] += bend * own[i] * household;
                    (0..=i).for_each(|j| person.root[i][j] += bend * own[i] * own[j]);
                }
            }
            person.factorise(q);
            (person.step, person.drag) = (person.solve(q, gradient), person.solve(q, cross));
            pull -= dot(&cross[..q], &person.step);
            precision -= dot(&cross[..q], &person.drag);
        }
        precision = precision.max(1.0);
        let (step, mut furthest) = (pull / precision, 0.0_f64);
        for person in people.iter_mut() {
            (0..q).for_each(|i| person.step[i] -= person.drag[i] * step);
            for Direction { household, person: own } in
                &directions[person.groups.start - first..person.groups.end - first]
            {
                furthest = furthest.max((household * step + dot(&own[..q], &person.step)).abs());
            }
        }
        // A shrinking limit ends any cycle.
        let share = (LONGEST / (1.0 + 0.1 * f64::from(turn)) / furthest).min(1.0);
        centre += share * step;
        people.iter_mut().for_each(|person| (0..q).for_each(|i| person.centre[i] += share * person.step[i]));
        if furthest < SETTLED || furthest.is_nan() {
            break;
        }
    }
    (centre, precision)
}
