//! Limited-memory BFGS, for coordinates that are already well scaled.

use crate::Result;
use crate::math::{add_scaled, dot};
use std::collections::VecDeque;

const MEMORY: usize = 40;

/// A step, the fall in the gradient along it, and the inverse of their product.
struct Pair {
    step: Vec<f64>,
    change: Vec<f64>,
    inverse: f64,
}

/// The two-loop recursion: `direction` comes in as the gradient.
fn precondition(pairs: &VecDeque<Pair>, direction: &mut [f64]) {
    let mut shares = [0.0; MEMORY];
    for (pair, share) in pairs.iter().zip(&mut shares).rev() {
        *share = pair.inverse * dot(&pair.step, direction);
        add_scaled(direction, -*share, &pair.change);
    }
    if let Some(last) = pairs.back() {
        let scale = 1.0 / (last.inverse * dot(&last.change, &last.change));
        direction.iter_mut().for_each(|d| *d *= scale);
    }
    for (pair, share) in pairs.iter().zip(shares) {
        add_scaled(direction, share - pair.inverse * dot(&pair.change, direction), &pair.step);
    }
}

/// Maximises `f`, which returns its value and writes its gradient, moving no coordinate further
/// than its `reach` in a step, and no further at all from a point that `stops` it. Returns the value, and
/// whether the gain in sight fell below `tolerance`.
pub fn maximise(
    mut f: impl FnMut(&[f64], &mut [f64]) -> Result<f64>,
    x: &mut [f64],
    reach: &[f64],
    stops: impl Fn(&[f64]) -> bool,
    tolerance: f64,
    iterations: usize,
) -> Result<(f64, bool)> {
    let [mut gradient, mut direction, mut trial, mut new_gradient] = [(); 4].map(|()| x.to_vec());
    let mut value = f(x, &mut gradient)?;
    if !value.is_finite() {
        return Ok((value, false));
    }
    // No gain can be seen below the rounding of the value.
    let tolerance = tolerance.max(1e-14 * value.abs());
    let mut pairs: VecDeque<Pair> = VecDeque::new();
    let mut quiet = 0;
    for _ in 0..iterations {
        direction.copy_from_slice(&gradient);
        precondition(&pairs, &mut direction);
        let slope = dot(&gradient, &direction);
        quiet = if slope < tolerance { quiet + 1 } else { 0 };
        if quiet == 3 || slope < 1e-3 * tolerance {
            return Ok((value, true));
        }
        let longest = direction.iter().zip(reach).map(|(d, reach)| reach / d.abs()).fold(f64::MAX, f64::min);
        let (mut length, mut shortened, mut reached) = (longest.min(1.0), false, None);
        for _ in 0..25 {
            trial.copy_from_slice(x);
            add_scaled(&mut trial, length, &direction);
            let found = f(&trial, &mut new_gradient)?;
            if found < value + 1e-4 * length * slope {
                let peak = 0.5 * slope * length / (slope * length + value - found);
                (length, shortened) = (length * peak.clamp(0.1, 0.5), true);
                if length * slope < 0.01 * tolerance {
                    break;
                }
            } else if !shortened && length < longest && dot(&new_gradient, &direction) > 0.9 * slope {
                length = longest.min(4.0 * length);
            } else {
                reached = Some(found);
                break;
            }
        }
        let Some(found) = reached else {
            if pairs.is_empty() || slope < 100.0 * tolerance {
                return Ok((value, slope < 1e-4));
            }
            pairs.clear();
            continue;
        };
        let recycled = if pairs.len() == MEMORY { pairs.pop_front() } else { None };
        let mut pair =
            recycled.unwrap_or_else(|| Pair { step: x.to_vec(), change: x.to_vec(), inverse: 0.0 });
        for i in 0..x.len() {
            (pair.step[i], pair.change[i]) = (trial[i] - x[i], gradient[i] - new_gradient[i]);
        }
        let curvature = dot(&pair.step, &pair.change);
        if curvature > 1e-8 * length * slope {
            pair.inverse = 1.0 / curvature;
            pairs.push_back(pair);
        }
        x.copy_from_slice(&trial);
        gradient.copy_from_slice(&new_gradient);
        value = found;
        if stops(x) {
            break;
        }
    }
    Ok((value, false))
}

#[cfg(test)]
mod tests {
    #[test]
    fn finds_the_top_of_the_rosenbrock_ridge() {
        let ridge = |x: &[f64], gradient: &mut [f64]| {
            let (across, along) = (x[1] - x[0] * x[0], 1.0 - x[0]);
            gradient.copy_from_slice(&[400.0 * across * x[0] + 2.0 * along, -200.0 * across]);
            Ok(-100.0 * across * across - along * along)
        };
        let mut x = [-1.2, 1.0];
        let (_, converged) = super::maximise(ridge, &mut x, &[1.0, 1.0], |_| false, 1e-12, 200).unwrap();
        assert!(converged && (x[0] - 1.0).abs() < 1e-5 && (x[1] - 1.0).abs() < 1e-5);
    }
}
