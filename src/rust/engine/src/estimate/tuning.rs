//! What the sampler learns in its warm-up: the length of a step, and a scale for each coordinate.

use super::trajectory::Point;

/// Scales come from this many draws at least, and up to twice as many: few at first, to forget the start quickly.
const EARLY_WINDOW: usize = 10;
const WINDOW: usize = 80;
/// The shares of the warm-up with early windows, and with windows at all. In the rest only the step is tuned.
const EARLY_SHARE: f64 = 0.3;
const SCALING_SHARE: f64 = 0.85;

/// Dual averaging of the log of the step, with the constants of Hoffman and Gelman (2014).
pub(super) struct StepSize {
    target: f64,
    anchor: f64,
    iterations: f64,
    shortfall: f64,
    latest: f64,
    average: f64,
}

impl StepSize {
    pub fn new(first: f64, target: f64) -> Self {
        let (anchor, latest) = ((10.0 * first).ln(), first.ln());
        Self { target, anchor, iterations: 0.0, shortfall: 0.0, latest, average: latest }
    }

    pub fn learn(&mut self, acceptance: f64) {
        self.iterations += 1.0;
        self.shortfall += (self.target - acceptance - self.shortfall) / (self.iterations + 10.0);
        self.latest = self.anchor - self.shortfall * self.iterations.sqrt() / 0.05;
        self.average += (self.latest - self.average) * self.iterations.powf(-0.75);
    }

    pub fn on_trial(&self) -> f64 {
        self.latest.exp()
    }

    pub fn settled(&self) -> f64 {
        self.average.exp()
    }
}

/// Running means and sums of squared deviations: for each coordinate, those of its value and of its gradient.
#[derive(Clone)]
struct Window {
    draws: usize,
    moments: Vec<[(f64, f64); 2]>,
}

impl Window {
    fn new(dimension: usize) -> Self {
        Self { draws: 0, moments: vec![[(0.0, 0.0); 2]; dimension] }
    }

    fn add(&mut self, point: &Point) {
        self.draws += 1;
        for (moments, (&x, &slope)) in self.moments.iter_mut().zip(point.x.iter().zip(&point.gradient)) {
            for ((mean, squares), value) in moments.iter_mut().zip([x, slope]) {
                let deviation = value - *mean;
                *mean += deviation / self.draws as f64;
                *squares += deviation * (value - *mean);
            }
        }
    }
}

/// A squared scale is the spread of the draws over that of their gradients. For independent normal coordinates that is
/// their variance, exactly and from any two draws.
pub(super) struct Scales {
    pub values: Vec<f64>,
    warmup: f64,
    /// The newer holds the latest draws of the older, and takes its place when it has enough.
    older: Window,
    newer: Window,
}

impl Scales {
    pub fn new(dimension: usize, warmup: usize) -> Self {
        let window = Window::new(dimension);
        Self { values: vec![1.0; dimension], warmup: warmup as f64, older: window.clone(), newer: window }
    }

    pub fn learn(&mut self, point: &Point, iteration: usize) {
        let left = SCALING_SHARE * self.warmup - iteration as f64;
        if left <= 0.0 {
            return;
        }
        self.older.add(point);
        self.newer.add(point);
        let window = if (iteration as f64) < EARLY_SHARE * self.warmup { EARLY_WINDOW } else { WINDOW };
        // Towards the end the windows are left to grow.
        if self.newer.draws >= window && left >= (2 * window) as f64 {
            self.older = std::mem::replace(&mut self.newer, Window::new(self.values.len()));
        }
        if self.older.draws < EARLY_WINDOW / 2 {
            return;
        }
        for (scale, [(_, of_draws), (_, of_gradients)]) in self.values.iter_mut().zip(&self.older.moments) {
            let found = (of_draws / of_gradients).sqrt().sqrt();
            if found.is_normal() {
                // A few draws in a straight tail, where the gradient hardly varies, would give a huge one.
                *scale = found.clamp(0.5 * *scale, 2.0 * *scale);
            }
        }
    }
}
