//! Gamma functions with their derivatives, on the log scale.

use super::{Isa, Pack};
use statrs::function::gamma::digamma;

/// What Stirling's formula leaves of `ln gamma(x)` for x of 8 or more, and its slope.
#[inline(always)]
fn stirling_rest<I: Isa>(x: Pack<I>) -> [Pack<I>; 2] {
    const TERMS: [f64; 7] = [
        1.0 / 12.0,
        -1.0 / 360.0,
        1.0 / 1260.0,
        -1.0 / 1680.0,
        1.0 / 1188.0,
        -691.0 / 360_360.0,
        1.0 / 156.0,
    ];
    let inverse = 1.0 / x;
    let (square, mut rest, mut slope) = (inverse * inverse, x.all(0.0), x.all(0.0));
    for (index, &term) in TERMS.iter().enumerate().rev() {
        rest = rest.mul_add(square, x.all(term));
        slope = slope.mul_add(square, x.all(-term * (2 * index + 1) as f64));
    }
    [rest * inverse, slope * square]
}

/// `ln(gamma(y + r) / gamma(r) / r^y)`, and its slope by `ln r`. Both go to zero as r grows, with no loss of digits.
#[inline(always)]
pub fn log_rising<I: Isa>(y: Pack<I>, r: f64) -> [Pack<I>; 2] {
    // Eight steps of the recurrence bring both arguments within the reach of Stirling's formula.
    let (mut product, mut inverses) = (y.all(1.0), y.all(0.0));
    for step in 0..8 {
        let own = r + f64::from(step);
        product = product * (y * (1.0 / own) + 1.0);
        inverses += y / ((y + own) * own);
    }
    let x = r + 8.0;
    let (growth, [high, high_slope], [low, low_slope]) =
        ((y * (1.0 / x)).ln_1p(), stirling_rest(y + x), stirling_rest(y.all(x)));
    let digammas = growth + y / ((y + x) * (2.0 * x)) + (high_slope - low_slope) + inverses;
    [(y + (x - 0.5)) * growth - y + y * (8.0 / r).ln_1p() + (high - low) - product.ln(), digammas * r - y]
}

const MOST_TERMS: u32 = 200_000;

/// The log of `1 + x / (a + 1) + x^2 / (a + 1)(a + 2) + ...`, and its slope by a.
fn series(a: f64, x: f64) -> [f64; 2] {
    let (mut term, mut inverses, mut sum, mut slope) = (1.0, 0.0, 1.0, 0.0);
    for n in (1..MOST_TERMS).map(f64::from) {
        (term, inverses) = (term * x / (a + n), inverses + 1.0 / (a + n));
        (sum, slope) = (sum + term, slope - term * inverses);
        if term < 1e-17 * sum {
            break;
        }
    }
    [sum.ln(), slope / sum]
}

/// The log of Legendre's continued fraction for the upper tail, by Lentz's method, and its slope by a.
fn fraction(a: f64, x: f64) -> [f64; 2] {
    let mut b = x + 1.0 - a;
    // Each of the two ratios of convergents comes with the slope of its logarithm.
    let (mut c, mut by_c, mut d, mut by_d) = (f64::INFINITY, 0.0, 1.0 / b, 1.0 / b);
    let (mut value, mut slope) = (d, by_d);
    for n in (1..MOST_TERMS).map(f64::from) {
        let numerator = n * (a - n);
        b += 2.0;
        let (below, above) = (b + numerator * d, b + numerator / c);
        (by_d, d) = ((1.0 - d * (n + numerator * by_d)) / below, 1.0 / below);
        (by_c, c) = (((n - numerator * by_c) / c - 1.0) / above, above);
        (value, slope) = (value * c * d, slope + by_c + by_d);
        if (c * d - 1.0).abs() + (by_c + by_d).abs() < 1e-15 {
            break;
        }
    }
    [value.ln(), slope]
}

/// For a gamma variable of shape `a` and scale 1, the log of the probability below `exp(log_x)` and of that above it.
/// Each comes with its slopes by `log_x` and by `ln a`.
pub fn log_tails(a: f64, log_x: f64) -> [[f64; 3]; 2] {
    if (a + log_x).is_nan() {
        return [[f64::NAN; 3]; 2];
    }
    let x = log_x.exp();
    let (front, is_low) = (a * log_x - x - libm::lgamma(a), x < a + 1.0);
    let [log, slope] = if is_low { series(a, x) } else { fraction(a, x) };
    let [log, slope] = if is_low { [log - a.ln(), slope - 1.0 / a] } else { [log, slope] };
    let near =
        [front + log, if is_low { 1.0 } else { -1.0 } * (-log).exp(), a * (log_x - digamma(a) + slope)];
    let rest = (-near[0].exp_m1()).max(1e-300);
    let odds = -near[0].exp() / rest;
    let far = [rest.ln(), odds * near[1], odds * near[2]];
    if is_low { [near, far] } else { [far, near] }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Instructions, math::with_isa};
    use statrs::function::gamma::{gamma_lr, gamma_ur};

    #[test]
    fn the_rising_factorial_matches_its_product() {
        for (y, r) in [(0, 2.0), (1, 1e-6), (7, 0.3), (40, 5.0), (3000, 0.8), (12, 1e12)] {
            let found = with_isa!(Instructions::widest(), isa => {
                log_rising(Pack::splat(isa, f64::from(y)), r).map(|x| x.values()[0])
            });
            let steps = || (0..y).map(f64::from);
            let expected: [f64; 2] =
                [steps().map(|i| (i / r).ln_1p()).sum(), steps().map(|i| -i / (r + i)).sum()];
            for (found, expected) in found.iter().zip(expected) {
                assert!(
                    (found - expected).abs() < 1e-12 * (1.0 + expected.abs()),
                    "{y} {r}: {found} {expected}"
                );
            }
        }
    }

    #[test]
    fn tails_and_their_slopes_match_statrs() {
        for (a, x) in
            [(0.2, 0.01), (0.2, 3.0), (1.0, 2.5), (3.0, 9.0), (40.0, 30.0), (40.0, 70.0), (900.0, 905.0)]
        {
            for (tail, found) in [gamma_lr, gamma_ur].into_iter().zip(log_tails(a, f64::ln(x))) {
                let at = |by_x: f64, by_a: f64| tail(a * by_a.exp(), x * by_x.exp()).ln();
                let expected = [
                    at(0.0, 0.0),
                    (at(1e-5, 0.0) - at(-1e-5, 0.0)) / 2e-5,
                    (at(0.0, 1e-5) - at(0.0, -1e-5)) / 2e-5,
                ];
                for (found, expected) in found.iter().zip(expected) {
                    assert!(
                        (found - expected).abs() < 1e-6 * (1.0 + expected.abs()),
                        "{a} {x}: {found} {expected}"
                    );
                }
            }
        }
    }
}
