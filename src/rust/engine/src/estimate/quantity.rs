//! Reported quantities as functions of the parameters, and the delta method for them.

use crate::math::{generator, logistic};
use crate::{Monitor, Result};
use ndarray::{Array1, Array2};
use rand::RngExt;
use rayon::prelude::*;

pub type QuantityFn<'a> = Box<dyn FnMut(&[f64]) -> Vec<f64> + Send + 'a>;

/// A table of numbers that depends on the parameter vector alone.
pub trait Quantity: Sync {
    /// The function, with working memory for one thread.
    fn function(&self) -> QuantityFn<'_>;
}

/// `weights theta + offsets`, plus for each of some `bends` a multiple of the exponential of a parameter.
pub struct Coefficients {
    pub weights: Array2<f64>,
    pub offsets: Vec<f64>,
    /// The value that each adds to, the parameter, and the multiple.
    pub bends: Vec<(usize, usize, f64)>,
}

impl Quantity for Coefficients {
    fn function(&self) -> QuantityFn<'_> {
        Box::new(|theta| {
            let mut values = self.weights.dot(&ndarray::aview1(theta)).to_vec();
            crate::math::add_scaled(&mut values, 1.0, &self.offsets);
            self.bends
                .iter()
                .for_each(|&(value, parameter, multiple)| values[value] += multiple * theta[parameter].exp());
            values
        })
    }
}

/// The scale on which a quantity is unbounded.
#[derive(Clone, Copy)]
pub enum Scale {
    Identity,
    Log,
    Logit,
    Correlation,
}

impl Scale {
    pub(super) fn link(self, x: f64) -> f64 {
        match self {
            Self::Identity => x,
            Self::Log => x.max(1e-300).ln(),
            Self::Logit => (x.max(1e-300) / (1.0 - x).max(1e-16)).ln(),
            Self::Correlation => 0.5 * Self::Logit.link(0.5 + 0.5 * x),
        }
    }

    pub(super) fn inverse(self, x: f64) -> f64 {
        match self {
            Self::Identity => x,
            Self::Log => x.exp(),
            Self::Logit => logistic(x),
            Self::Correlation => x.tanh(),
        }
    }
}

/// The quantity at each parameter vector.
pub fn values_at(quantity: &dyn Quantity, thetas: &[Vec<f64>], monitor: &Monitor) -> Result<Vec<Vec<f64>>> {
    thetas
        .par_iter()
        .map_init(|| quantity.function(), |f, theta| monitor.check().map(|()| f(theta)))
        .collect()
}

/// For each value, its slope by each parameter that moves it, from a forward `step`.
pub(super) fn slopes(
    quantity: &dyn Quantity,
    theta: &[f64],
    step: f64,
    monitor: &Monitor,
) -> Result<Vec<Vec<(usize, f64)>>> {
    let base = quantity.function()(theta);
    let column = |f: &mut QuantityFn, i: usize| {
        monitor.check()?;
        let mut point = theta.to_vec();
        point[i] += step;
        let changes = f(&point).into_iter().zip(&base).map(|(moved, base)| moved - base).enumerate();
        Ok(changes.filter(|&(row, change)| change.abs() > 1e-15 * base[row].abs()).collect::<Vec<_>>())
    };
    let columns: Vec<_> =
        (0..theta.len()).into_par_iter().map_init(|| quantity.function(), column).collect::<Result<_>>()?;
    let mut rows = vec![Vec::new(); base.len()];
    for (i, column) in columns.into_iter().enumerate() {
        column.into_iter().for_each(|(row, change)| rows[row].push((i, change / step)));
    }
    Ok(rows)
}

/// A point near `theta` with nothing special about it and nothing on the boundary.
pub(super) fn ordinary_point(theta: &[f64], stream: usize) -> Vec<f64> {
    let mut rng = generator(0, stream);
    theta.iter().map(|x| x.clamp(-3.0, 3.0) + rng.random_range(-0.5..0.5)).collect()
}

pub struct Delta {
    pub estimate: Vec<f64>,
    pub std_error: Vec<f64>,
    /// How fast the value changes along the flat directions, of which the data say nothing.
    pub drift: Vec<f64>,
    /// Whether the model fixes the value, whatever the parameters.
    pub constant: Vec<bool>,
}

pub fn delta(
    quantity: &dyn Quantity,
    theta: &[f64],
    covariance: &Array2<f64>,
    flat: &Array2<f64>,
    monitor: &Monitor,
) -> Result<Delta> {
    let slopes = slopes(quantity, theta, 1e-6, monitor)?;
    let mut f = quantity.function();
    let (estimate, here, there) = (f(theta), f(&ordinary_point(theta, 0)), f(&ordinary_point(theta, 1)));
    let variance = |row: &[(usize, f64)]| -> f64 {
        row.iter().flat_map(|&(i, a)| row.iter().map(move |&(j, b)| a * b * covariance[[i, j]])).sum()
    };
    let drift = |row: &[(usize, f64)]| {
        let mut along = Array1::zeros(flat.ncols());
        row.iter().for_each(|&(i, slope)| along.scaled_add(slope, &flat.row(i)));
        along.dot(&along).sqrt()
    };
    let same = |a: f64, b: f64| a == b || (a - b).abs() <= 1e-13 * a.abs();
    Ok(Delta {
        std_error: slopes.iter().map(|row| variance(row).max(0.0).sqrt()).collect(),
        drift: slopes.iter().map(|row| drift(row)).collect(),
        constant: (0..estimate.len())
            .map(|i| same(estimate[i], here[i]) && same(here[i], there[i]))
            .collect(),
        estimate,
    })
}

/// Weighted sums of another quantity's values, such as means and differences.
pub struct Weighted {
    pub inner: Box<dyn Quantity>,
    /// For each term: the sum that it is in, the inner value, and its weight.
    pub terms: Vec<(usize, usize, f64)>,
}

impl Quantity for Weighted {
    fn function(&self) -> QuantityFn<'_> {
        let (mut inner, count) =
            (self.inner.function(), self.terms.iter().map(|term| term.0 + 1).max().unwrap_or(0));
        Box::new(move |theta| {
            let (values, mut sums) = (inner(theta), vec![0.0; count]);
            self.terms.iter().for_each(|&(sum, value, weight)| sums[sum] += weight * values[value]);
            sums
        })
    }
}
