//! The standard normal distribution, accurate far into its tails.

use statrs::consts::LN_SQRT_2PI;
use std::f64::consts::FRAC_1_SQRT_2;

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
