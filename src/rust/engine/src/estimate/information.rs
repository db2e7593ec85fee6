//! The observed information, and the directions in which the data say nothing.

use super::queue::share_out;
use super::{Model, Objective};
use crate::math::{add_scaled, eigen, largest_size, linear::positive_inverse};
use crate::{Error, Monitor, Result};
use ndarray::{Array1, Array2, Axis, aview1};

/// Each balances truncation against rounding: about 1e-10 of the largest curvature for central
/// differences, and 1e-7 for forward ones.
const CENTRAL_STEP: f64 = 2e-5;
const FORWARD_STEP: f64 = 2e-7;
/// Adaptive quadrature makes tiny jumps in the gradient, which a longer step magnifies less.
const ADAPTIVE_STEP: f64 = 2e-6;
const LONG_STEPS: [f64; 2] = [1e-3, 2e-2];
const MOST_ASYMMETRY: f64 = 1e-3;

/// The most directions that are taken together, and the most numbers in them all, which bounds the memory.
const MOST_TOGETHER: usize = 16;
const MOST_NUMBERS: usize = 2048;

/// Inverting the information multiplies its error by the variance inflation factor of a direction.
/// Below this one, forward differences leave standard errors good to three digits at worst.
const MOST_INFLATION: f64 = 1e3;

/// Differences of the analytic gradient about `theta`.
struct Differences<'a> {
    objectives: Vec<Objective<'a>>,
    theta: &'a [f64],
    central_step: f64,
}

impl Differences<'_> {
    /// The information times each row of `directions`: forward from the gradient `at_theta` if that
    /// is given, or else by central differences.
    fn along(&mut self, directions: &Array2<f64>, at_theta: Option<&[f64]>) -> Result<Array2<f64>> {
        let (theta, central, mut products) = (self.theta, self.central_step, Array2::zeros(directions.dim()));
        let forward = if self.objectives[0].model.precision() > 0.0 { ADAPTIVE_STEP } else { FORWARD_STEP };
        let (count, workers) = (directions.nrows().max(1), self.objectives.len());
        let most = (MOST_NUMBERS / theta.len().max(1)).clamp(1, MOST_TOGETHER);
        let size = count.div_ceil(count.div_ceil(most).next_multiple_of(workers));
        let tasks =
            directions.axis_chunks_iter(Axis(0), size).zip(products.axis_chunks_iter_mut(Axis(0), size));
        self.objectives[0].monitor.begin("Standard errors", directions.nrows());
        share_out(&mut self.objectives, tasks, |objective, (directions, mut products)| {
            let directions: Vec<Vec<f64>> = directions.outer_iter().map(|row| row.to_vec()).collect();
            let mut gradients_at = |step: f64| {
                let mut points = vec![theta.to_vec(); directions.len()];
                for (point, direction) in points.iter_mut().zip(&directions) {
                    add_scaled(point, step / largest_size(direction), direction);
                }
                objective.gradients_near(theta, &points)
            };
            let (lows, highs, span) = match at_theta {
                Some(low) => (vec![low.to_vec(); directions.len()], gradients_at(forward)?, forward),
                None => (gradients_at(-central)?, gradients_at(central)?, 2.0 * central),
            };
            for (row, direction) in directions.iter().enumerate() {
                let slopes = (&aview1(&lows[row]) - &aview1(&highs[row])) / span;
                products.row_mut(row).assign(&(slopes * largest_size(direction)));
            }
            objective.monitor.advance(directions.len());
            Ok(())
        })?;
        if products.iter().all(|x| x.is_finite()) { Ok(products) } else { Err(not_finite()) }
    }

    /// Counts in the millions leave rounding in an adaptive gradient, which shows as asymmetry in the `rough`
    /// information. This takes it again with longer steps, if those cure that.
    fn without_noise(&mut self, rough: &Array2<f64>) -> Result<Option<Array2<f64>>> {
        let (mut noise, mut best) = (asymmetry(rough), None);
        for step in LONG_STEPS {
            if self.objectives[0].model.precision() == 0.0 || noise < MOST_ASYMMETRY {
                break;
            }
            self.central_step = step;
            let again = self.along(&Array2::eye(self.theta.len()), None)?;
            if asymmetry(&again) > 0.2 * noise {
                break;
            }
            (noise, best) = (asymmetry(&again), Some(again));
        }
        self.central_step = CENTRAL_STEP;
        Ok(best)
    }

    /// Takes a `rough` information again, by central differences, along the directions in which it nearly vanishes.
    fn sharpen(&mut self, rough: Array2<f64>) -> Result<Array2<f64>> {
        let limit = flat_limit(&rough);
        let scale = rough.diag().mapv(|x| x.max(limit).sqrt());
        let (values, vectors) =
            eigen(&(&rough / &scale / scale.view().insert_axis(Axis(1)))).ok_or_else(not_finite)?;
        let weak = values.partition_point(|&value| value * MOST_INFLATION < 1.0);
        let weak = vectors.slice_axis(Axis(1), (..weak).into()).reversed_axes();
        // `dual` picks out the weak directions: its product with them is the identity.
        let (directions, dual) = (&weak / &scale, &weak * &scale);
        let errors = self.along(&directions, None)? - directions.dot(&rough);
        let correction = dual.t().dot(&(2.0 * &errors - errors.dot(&directions.t()).dot(&dual)));
        Ok(rough + symmetric(&correction))
    }
}

fn symmetric(matrix: &Array2<f64>) -> Array2<f64> {
    0.5 * (matrix + &matrix.t())
}

/// The largest difference between mirrored entries, on the scale of a correlation.
fn asymmetry(matrix: &Array2<f64>) -> f64 {
    let size = |i: usize| matrix[[i, i]].abs().max(1.0).sqrt();
    matrix
        .indexed_iter()
        .map(|((i, j), x)| (x - matrix[[j, i]]).abs() / size(i) / size(j))
        .fold(0.0, f64::max)
}

fn not_finite() -> Error {
    Error::Invalid("the information matrix is not finite at the estimates".into())
}

/// A standard error of 100 on the logit scale, or what differencing cannot tell from zero. The mean of a very narrow
/// state has a curvature far above the others, which leaves theirs as exact as before.
fn flat_limit(information: &Array2<f64>) -> f64 {
    let mut sizes = information.diag().to_vec();
    sizes.sort_by(f64::total_cmp);
    let Some(largest) = sizes.last() else { return 1e-4 };
    (1e-8 * largest.min((1e3 * sizes[sizes.len() / 2]).max(1e6))).max(1e-4)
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
    /// The curvature at `theta`, where the model has this `gradient`. Without a formula it is by differences:
    /// forward ones take half the gradients of central ones, and serve in all but the weakest directions.
    pub(super) fn at(model: &dyn Model, theta: &[f64], gradient: &[f64], monitor: &Monitor) -> Result<Self> {
        if let Some(information) = model.information(theta, monitor)? {
            return Self::of(&information);
        }
        let workers = rayon::current_num_threads().clamp(1, theta.len().max(1));
        let objectives = (0..workers).map(|_| Objective::new(model, workers, monitor)).collect();
        let mut differences = Differences { objectives, theta, central_step: CENTRAL_STEP };
        let rough = differences.along(&Array2::eye(theta.len()), Some(gradient))?;
        if let Some(information) = differences.without_noise(&rough)? {
            return Self::of(&symmetric(&information));
        }
        let rough = symmetric(&rough);
        let is_sound = |found: &Self| {
            (&found.covariance.diag() * &rough.diag()).iter().all(|&factor| factor < MOST_INFLATION)
        };
        if let Some(found) = Self::by_cholesky(&rough).filter(is_sound) {
            return Ok(found);
        }
        Self::of(&differences.sharpen(rough)?)
    }

    fn of(information: &Array2<f64>) -> Result<Self> {
        let finite = Some(information).filter(|information| information.iter().all(|x| x.is_finite()));
        finite
            .and_then(|own| Self::by_cholesky(own).or_else(|| Self::by_eigenvalues(own)))
            .ok_or_else(not_finite)
    }

    /// The quick way, for when each flat direction is a single parameter.
    fn by_cholesky(information: &Array2<f64>) -> Option<Self> {
        let (p, limit) = (information.nrows(), flat_limit(information));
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

    fn by_eigenvalues(information: &Array2<f64>) -> Option<Self> {
        let ((values, vectors), limit) = (eigen(information)?, flat_limit(information));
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
