//! The observed information, and the directions in which the data say nothing.

use super::{Objective, Want};
use crate::math::linear::{eigen, positive_inverse};
use crate::{Error, Result};
use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;

/// Balances truncation against rounding, each about 1e-10 of the largest curvature.
const STEP: f64 = 2e-5;

/// Minus the Hessian, by central differences of the analytic gradient.
pub fn information<'a>(
    objective: impl Fn(usize) -> Objective<'a> + Sync,
    theta: &[f64],
) -> Result<Array2<f64>> {
    let p = theta.len();
    let mut values = vec![0.0; p * p];
    let share = p.div_ceil(rayon::current_num_threads()).max(1);
    values.par_chunks_mut(share * p.max(1)).enumerate().try_for_each(|(task, rows)| {
        let (mut objective, mut point) = (objective(p), theta.to_vec());
        for (i, row) in (task * share..).zip(rows.chunks_mut(p)) {
            for sign in [-1.0, 1.0] {
                point[i] = theta[i] + sign * STEP;
                objective.evaluate(&point, Want::Gradient)?;
                crate::math::add_scaled(row, -sign * 0.5 / STEP, &objective.sums.gradient);
            }
            point[i] = theta[i];
            objective.monitor.advance(1);
        }
        Ok(())
    })?;
    Ok(Array2::from_shape_fn((p, p), |(i, j)| 0.5 * (values[i * p + j] + values[j * p + i])))
}

/// The information split into the directions that the data determine and those they do not.
pub struct Curvature {
    /// The inverse of the information over the determined directions, and zero along the others.
    pub covariance: Array2<f64>,
    /// As columns, the directions without curvature: towards a boundary, or along a ridge.
    pub flat: Array2<f64>,
    /// A direction in which the log-likelihood curves upwards, at a saddle.
    pub(super) upward: Option<Array1<f64>>,
    /// About the least curvature, of either sign, that is not flat.
    pub(super) least: f64,
}

impl Curvature {
    pub fn new(information: &Array2<f64>) -> Result<Self> {
        let failed = || Error::Invalid("the information matrix is not finite at the estimates".into());
        if information.iter().any(|x| !x.is_finite()) {
            return Err(failed());
        }
        // A standard error of 100 on the logit scale, or what differencing cannot tell from zero.
        let limit = information.diag().fold(1e-4, |limit: f64, &x| limit.max(1e-8 * x));
        Self::by_cholesky(information, limit)
            .or_else(|| Self::by_eigenvalues(information, limit))
            .ok_or_else(failed)
    }

    /// The quick way, for when each flat direction is a single parameter.
    fn by_cholesky(information: &Array2<f64>, limit: f64) -> Option<Self> {
        let p = information.nrows();
        let (flat, curved): (Vec<usize>, Vec<usize>) =
            (0..p).partition(|&i| information.row(i).iter().all(|x| x.abs() < limit));
        let part =
            Array2::from_shape_fn((curved.len(), curved.len()), |(i, j)| information[[curved[i], curved[j]]]);
        let inverse = positive_inverse(&part)?;
        let least = 1.0 / inverse.diag().fold(0.0, |most: f64, &x| most.max(x));
        if least < 30.0 * limit {
            return None;
        }
        let mut covariance = Array2::zeros((p, p));
        inverse.indexed_iter().for_each(|((i, j), &x)| covariance[[curved[i], curved[j]]] = x);
        let flat = Array2::from_shape_fn((p, flat.len()), |(i, j)| f64::from(u8::from(flat[j] == i)));
        Some(Self { covariance, flat, upward: None, least })
    }

    fn by_eigenvalues(information: &Array2<f64>, limit: f64) -> Option<Self> {
        let (values, vectors) = eigen(information)?;
        let (curved, flat): (Vec<usize>, Vec<usize>) = (0..values.len()).partition(|&i| values[i] > limit);
        let root = Array2::from_shape_fn((values.len(), curved.len()), |(i, j)| {
            vectors[[i, curved[j]]] / values[curved[j]].sqrt()
        });
        Some(Self {
            covariance: root.dot(&root.t()),
            flat: vectors.select(Axis(1), &flat),
            upward: (*values.first()? < -limit).then(|| vectors.column(0).to_owned()),
            least: values.iter().map(|x| x.abs()).filter(|&x| x > limit).fold(f64::MAX, f64::min),
        })
    }
}
