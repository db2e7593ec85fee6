//! The standard normal distribution, accurate far into its tails.

use super::{Isa, Pack};
use statrs::consts::LN_SQRT_2PI;
use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, PI};
use std::sync::LazyLock;

pub fn log_density(z: f64) -> f64 {
    -0.5 * z * z - LN_SQRT_2PI
}

pub fn density(z: f64) -> f64 {
    log_density(z).exp()
}

/// By `libm`, whose error function is good to 1e-14 where that of `statrs` stops at 1e-10.
pub fn cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

/// `exp(x^2) erfc(x)` for x of zero or more: by its continued fraction where the two factors leave their range.
fn scaled_erfc(x: f64) -> f64 {
    if x < 4.0 {
        return (x * x).exp() * libm::erfc(x);
    }
    0.5 * FRAC_2_SQRT_PI / (1..=60).rev().fold(x, |rest, n| x + 0.5 * f64::from(n) / rest)
}

/// The log of the distribution function, and its slope.
pub fn log_cdf(z: f64) -> [f64; 2] {
    if z < -20.0 {
        let scaled = 0.5 * scaled_erfc(-z * FRAC_1_SQRT_2);
        return [scaled.ln() - 0.5 * z * z, density(0.0) / scaled];
    }
    let tail = cdf(-z.abs());
    if z < 0.0 { [tail.ln(), density(z) / tail] } else { [(-tail).ln_1p(), density(z) / (1.0 - tail)] }
}

const TERMS: usize = 26;
const PIVOT: f64 = 3.75;

/// The Chebyshev series of `(1 + 2x) scaled_erfc(x)` in `(x - PIVOT) / (x + PIVOT)`, which takes in every x from zero.
static SERIES: LazyLock<[f64; TERMS]> = LazyLock::new(|| {
    let angles: [f64; TERMS] = std::array::from_fn(|node| PI * (node as f64 + 0.5) / TERMS as f64);
    let values = angles.map(|angle| {
        let x = PIVOT * (1.0 + angle.cos()) / (1.0 - angle.cos());
        (1.0 + 2.0 * x) * scaled_erfc(x)
    });
    std::array::from_fn(|degree| {
        let sum: f64 =
            angles.iter().zip(values).map(|(angle, value)| value * (degree as f64 * angle).cos()).sum();
        sum * if degree == 0 { 1.0 } else { 2.0 } / TERMS as f64
    })
});

/// [`log_cdf`] in the lanes.
#[inline(always)]
pub fn log_cdfs<I: Isa>(z: Pack<I>) -> [Pack<I>; 2] {
    let (x, series) = (z.max(-z) * FRAC_1_SQRT_2, &*SERIES);
    let t = (x - PIVOT) / (x + PIVOT);
    let (mut next, mut after) = (z.all(0.0), z.all(0.0));
    for &term in series[1..].iter().rev() {
        (next, after) = ((t + t).mul_add(next, term - after), next);
    }
    let scaled = t.mul_add(next, series[0] - after) / (x * 4.0 + 2.0);
    let (square, peak) = (x * x, 0.5 * FRAC_2_SQRT_PI * FRAC_1_SQRT_2);
    let height = (-square).at_least(-600.0).exp();
    let tail = scaled * height;
    [
        z.if_below(0.0, scaled.ln() - square, (-tail).ln_1p()),
        z.if_below(0.0, peak / scaled, height * peak / (1.0 - tail)),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Instructions, math::with_isa};

    #[test]
    fn the_lanes_agree_with_the_error_function() {
        for instructions in Instructions::available() {
            for z in (-3000..1000).map(|step| f64::from(step) * 0.0117) {
                let [log, slope] =
                    with_isa!(instructions, isa => log_cdfs(Pack::splat(isa, z)).map(|x| x.values()[2]));
                assert!((log - cdf(z).ln()).abs() < 1e-14 * (1.0 + z * z), "{z}");
                assert!((slope * cdf(z) / density(z) - 1.0).abs() < 1e-12, "{z}");
                assert!((log - log_cdf(z)[0]).abs() < 1e-14 * (1.0 + z * z), "{z}");
            }
        }
    }

    #[test]
    fn the_far_tail_follows_the_density_over_the_distance() {
        assert!((log_cdf(-1e4)[0] - log_density(1e4) + 1e4_f64.ln()).abs() < 1e-7);
    }
}
