//! Limited-memory BFGS, for coordinates that are already well scaled.

use crate::Result;
use crate::math::{add_scaled, dot};
use std::collections::VecDeque;

const MEMORY: usize = 40;
/// An earlier step tells of the curvature only if its cosine with the fall in the gradient is above this.
const LEAST_COSINE: f64 = 0.01;

/// A point, and the gradient there.
pub struct Waypoint {
    pub at: Vec<f64>,
    pub gradient: Vec<f64>,
}

/// A step, the fall in the gradient along it, and the inverse of their product.
#[derive(Default)]
struct Pair {
    step: Vec<f64>,
    change: Vec<f64>,
    inverse: f64,
}

impl Pair {
    /// From one point and its gradient to another, in the memory of this pair.
    fn between(mut self, [from, before]: [&[f64]; 2], [to, after]: [&[f64]; 2]) -> Self {
        for (difference, a, b) in [(&mut self.step, to, from), (&mut self.change, before, after)] {
            difference.clear();
            difference.extend(a.iter().zip(b).map(|(a, b)| a - b));
        }
        Self { inverse: 1.0 / dot(&self.step, &self.change), ..self }
    }

    fn has_curvature(&self, least: f64) -> bool {
        self.inverse > 0.0 && least * self.inverse < 1.0
    }
}

/// What the points of an earlier ascent show of the curvature.
fn pairs_along(past: &[Waypoint]) -> VecDeque<Pair> {
    let length = |x: &[f64]| dot(x, x).sqrt();
    past[past.len().saturating_sub(MEMORY + 1)..]
        .windows(2)
        .map(|two| Pair::default().between([&two[0].at, &two[0].gradient], [&two[1].at, &two[1].gradient]))
        .filter(|pair| pair.has_curvature(LEAST_COSINE * length(&pair.step) * length(&pair.change)))
        .collect()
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
/// than its `reach` in a step, and no further at all from a point that `stops` it. It begins with the curvature
/// along the `past` points. Returns the value, and whether the gain in sight fell below `tolerance`.
pub fn maximise(
    mut f: impl FnMut(&[f64], &mut [f64]) -> Result<f64>,
    x: &mut [f64],
    past: &[Waypoint],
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
    let mut pairs = pairs_along(past);
    let (mut quiet, mut spare) = (0, Pair::default());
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
        let pair = std::mem::take(&mut spare).between([x, &gradient], [&trial, &new_gradient]);
        if pair.has_curvature(1e-8 * length * slope) {
            if pairs.len() == MEMORY {
                spare = pairs.pop_front().unwrap_or_default();
            }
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
    use super::*;

    #[test]
    fn finds_the_top_of_the_rosenbrock_ridge() {
        let ridge = |x: &[f64], gradient: &mut [f64]| {
            let (across, along) = (x[1] - x[0] * x[0], 1.0 - x[0]);
            gradient.copy_from_slice(&[400.0 * across * x[0] + 2.0 * along, -200.0 * across]);
            Ok(-100.0 * across * across - along * along)
        };
        let mut x = [-1.2, 1.0];
        let (_, converged) = maximise(ridge, &mut x, &[], &[1.0, 1.0], |_| false, 1e-12, 200).unwrap();
        assert!(converged && (x[0] - 1.0).abs() < 1e-5 && (x[1] - 1.0).abs() < 1e-5);
    }

    /// The top of a bowl whose curvatures run from 1 to 0.01, and the evaluations taken to find it.
    fn top_of_bowl(past: &[Waypoint]) -> ([f64; 3], usize) {
        let (mut x, mut evaluations) = ([1.0; 3], 0);
        let bowl = |x: &[f64], gradient: &mut [f64]| {
            evaluations += 1;
            gradient.copy_from_slice(&slopes(x));
            Ok(0.5 * dot(x, gradient))
        };
        assert!(maximise(bowl, &mut x, past, &[10.0; 3], |_| false, 1e-14, 200).unwrap().1);
        (x, evaluations)
    }

    fn slopes(x: &[f64]) -> Vec<f64> {
        x.iter().zip([1.0, 0.1, 0.01]).map(|(x, curvature)| -curvature * x).collect()
    }

    fn past(gradient: impl Fn(&[f64]) -> Vec<f64>) -> Vec<Waypoint> {
        let points = [[2.0, 2.0, 2.0], [1.0, 2.0, 2.0], [1.0, 1.0, 2.0], [1.0, 1.0, 1.0]];
        points.iter().map(|at| Waypoint { at: at.to_vec(), gradient: gradient(at) }).collect()
    }

    #[test]
    fn steps_along_each_axis_of_a_bowl_leave_one_newton_step() {
        let (top, evaluations) = top_of_bowl(&past(slopes));
        assert!(top.iter().all(|x| x.abs() < 1e-12));
        assert!(evaluations == 2 && top_of_bowl(&[]).1 > 8);
    }

    #[test]
    fn a_misleading_past_does_not_keep_it_from_the_top() {
        for factor in [1e4, 1e-4, -1.0, 0.0, f64::INFINITY, f64::NAN] {
            let (top, _) = top_of_bowl(&past(|x| slopes(x).iter().map(|slope| factor * slope).collect()));
            assert!(top.iter().all(|x| x.abs() < 1e-4), "{factor}: {top:?}");
        }
    }
}
