//! One move of the No-U-Turn sampler: a trajectory that doubles until it turns back, and a point drawn from it.

use crate::Result;
use crate::math::{add_scaled, dot, softplus};
use rand::{RngExt, rngs::ChaCha8Rng};
use rand_distr::StandardNormal;
use std::mem::swap;

const MOST_DOUBLINGS: usize = 10;
/// A trajectory has diverged once its energy has risen by this much.
const DIVERGENCE: f64 = 1000.0;

/// Returns the log-density at a point, and writes its gradient.
pub(super) type Density<'a> = &'a mut dyn FnMut(&[f64], &mut [f64]) -> Result<f64>;

#[derive(Clone)]
pub(super) struct Point {
    pub x: Vec<f64>,
    pub gradient: Vec<f64>,
    /// Standard normal: each coordinate moves by its scale times its momentum.
    momentum: Vec<f64>,
    pub value: f64,
}

impl Point {
    pub fn new(x: Vec<f64>, density: Density) -> Result<Self> {
        let (mut gradient, momentum) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        Ok(Self { value: density(&x, &mut gradient)?, x, gradient, momentum })
    }

    fn energy(&self) -> f64 {
        0.5 * dot(&self.momentum, &self.momentum) - self.value
    }

    fn copy(&mut self, other: &Self) {
        self.x.copy_from_slice(&other.x);
        self.gradient.copy_from_slice(&other.gradient);
        self.momentum.copy_from_slice(&other.momentum);
        self.value = other.value;
    }
}

/// Successive points of a trajectory.
#[derive(Clone)]
struct Stretch {
    /// The momenta at its first and last points, and their sum over all its points.
    first: Vec<f64>,
    last: Vec<f64>,
    sum: Vec<f64>,
    /// The log of the total of `exp(-energy)`, relative to the start of the trajectory.
    log_weight: f64,
    drawn: Point,
}

impl Stretch {
    fn begin(&mut self, point: &Point, log_weight: f64) {
        for momenta in [&mut self.first, &mut self.last, &mut self.sum] {
            momenta.copy_from_slice(&point.momentum);
        }
        self.drawn.copy(point);
        self.log_weight = log_weight;
    }

    /// Takes in a `later` stretch, and says whether the two turn back. A turn can hide at the seam, so each is also
    /// tried with the nearest point of the other.
    fn join(&mut self, later: &mut Self) -> bool {
        let is_turned = turns(&self.first, &later.last, [&self.sum, &later.sum])
            || turns(&self.first, &later.first, [&self.sum, &later.first])
            || turns(&self.last, &later.last, [&self.last, &later.sum]);
        add_scaled(&mut self.sum, 1.0, &later.sum);
        swap(&mut self.last, &mut later.last);
        self.log_weight += softplus(later.log_weight - self.log_weight);
        is_turned
    }
}

/// Whether the momentum at either end points against the way between the ends. That way is the sum of the momenta,
/// given in two `parts`, with those of the ends halved.
fn turns(first: &[f64], last: &[f64], parts: [&[f64]; 2]) -> bool {
    let (mut at_first, mut at_last) = (0.0, 0.0);
    for ((first, last), (a, b)) in first.iter().zip(last).zip(parts[0].iter().zip(parts[1])) {
        let way = a + b - 0.5 * (first + last);
        (at_first, at_last) = (at_first + way * first, at_last + way * last);
    }
    at_first <= 0.0 || at_last <= 0.0
}

/// Leapfrog steps from one point, and what they came to.
pub(super) struct Leaps<'a> {
    density: Density<'a>,
    rng: &'a mut ChaCha8Rng,
    scales: &'a [f64],
    /// Negative for going back in time.
    step: f64,
    start_energy: f64,
    count: usize,
    acceptance: f64,
    is_divergent: bool,
}

impl<'a> Leaps<'a> {
    pub fn new(density: Density<'a>, rng: &'a mut ChaCha8Rng, scales: &'a [f64], step: f64) -> Self {
        Self { density, rng, scales, step, start_energy: 0.0, count: 0, acceptance: 0.0, is_divergent: false }
    }

    fn set_off(&mut self, point: &mut Point) {
        point.momentum.fill_with(|| self.rng.sample(StandardNormal));
        self.start_energy = point.energy();
    }

    /// Moves a point by one step, and returns how far its energy has risen since the start.
    fn leap(&mut self, point: &mut Point) -> Result<f64> {
        self.push(point);
        for ((x, p), scale) in point.x.iter_mut().zip(&point.momentum).zip(self.scales) {
            *x += self.step * scale * p;
        }
        point.value = (self.density)(&point.x, &mut point.gradient)?;
        self.push(point);
        let rise = point.energy() - self.start_energy;
        self.count += 1;
        if rise.is_finite() && rise < DIVERGENCE {
            // This has the same mean as `min(1, exp(-rise))`, since a step can be reversed, and varies less.
            self.acceptance += 2.0 / (1.0 + rise.abs().exp());
        } else {
            self.is_divergent = true;
        }
        Ok(rise)
    }

    /// Half a step's change of momentum.
    fn push(&self, point: &mut Point) {
        for ((p, slope), scale) in point.momentum.iter_mut().zip(&point.gradient).zip(self.scales) {
            *p += 0.5 * self.step * scale * slope;
        }
    }

    /// Moves an `end` on by a step for no `spare` stretches, and twice as far for each. Says whether the `stretch` that
    /// it passed is sound, without a divergence or a turn.
    fn extend(&mut self, end: &mut Point, stretch: &mut Stretch, spare: &mut [Stretch]) -> Result<bool> {
        let Some((later, spare)) = spare.split_first_mut() else {
            let rise = self.leap(end)?;
            stretch.begin(end, -rise);
            return Ok(!self.is_divergent);
        };
        if !(self.extend(end, stretch, spare)? && self.extend(end, later, spare)?) || stretch.join(later) {
            return Ok(false);
        }
        self.draw_from(later, stretch);
        Ok(true)
    }

    /// Gives a `stretch` the draw of a `later` one, with the ratio of their weights as the chance.
    fn draw_from(&mut self, later: &mut Stretch, stretch: &mut Stretch) {
        if self.rng.random::<f64>() < (later.log_weight - stretch.log_weight).exp() {
            swap(&mut stretch.drawn, &mut later.drawn);
        }
    }

    /// The chance that a single step from a point is accepted.
    pub fn try_one(mut self, point: &Point) -> Result<f64> {
        let mut moved = point.clone();
        self.set_off(&mut moved);
        self.leap(&mut moved)?;
        Ok(self.acceptance)
    }
}

pub(super) struct Outcome {
    /// The mean over the steps.
    pub acceptance: f64,
    pub is_divergent: bool,
}

/// A chain's point, and the room that its trajectories take.
pub(super) struct Trajectory {
    whole: Stretch,
    added: Stretch,
    spare: Vec<Stretch>,
    ends: [Point; 2],
}

impl Trajectory {
    pub fn new(start: Point) -> Self {
        let [first, last, sum] = [(); 3].map(|()| start.momentum.clone());
        let whole = Stretch { first, last, sum, log_weight: 0.0, drawn: start.clone() };
        Self {
            added: whole.clone(),
            spare: vec![whole.clone(); MOST_DOUBLINGS - 1],
            whole,
            ends: [start.clone(), start],
        }
    }

    pub fn point(&self) -> &Point {
        &self.whole.drawn
    }

    pub fn advance(&mut self, mut leaps: Leaps) -> Result<Outcome> {
        let Self { whole, added, spare, ends: [behind, ahead] } = self;
        ahead.copy(&whole.drawn);
        leaps.set_off(ahead);
        behind.copy(ahead);
        whole.begin(ahead, 0.0);
        for doublings in 0..MOST_DOUBLINGS {
            if leaps.rng.random() {
                leaps.step = -leaps.step;
                swap(behind, ahead);
                swap(&mut whole.first, &mut whole.last);
            }
            if !leaps.extend(ahead, added, &mut spare[..doublings])? {
                break;
            }
            // Drawing before the join favours the new half, which is further from the start.
            leaps.draw_from(added, whole);
            if whole.join(added) {
                break;
            }
        }
        Ok(Outcome { acceptance: leaps.acceptance / leaps.count as f64, is_divergent: leaps.is_divergent })
    }
}
