//! What a correlation adds to the log-likelihood of two standard normal variables, seen exactly or only beyond a limit.

use super::normal::{cdf, log_cdf, log_density};
use super::{Isa, Pack, normalise_logs};
use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::sync::LazyLock;

const NODES: usize = 64;

/// Gauss-Legendre nodes and weights from 0 to 1.
static RULE: LazyLock<[[f64; 2]; NODES]> = LazyLock::new(|| {
    let legendre = |x: f64| {
        let step =
            |(now, before): (f64, f64), n: f64| (((2.0 * n + 1.0) * x * now - n * before) / (n + 1.0), now);
        let (now, before) = (0..NODES).map(|n| n as f64).fold((1.0, 0.0), step);
        (now, NODES as f64 * (x * now - before) / (x * x - 1.0))
    };
    std::array::from_fn(|node| {
        let guess = (PI * (node as f64 + 0.75) / (NODES as f64 + 0.5)).cos();
        let x = (0..6).fold(guess, |x, _| x - legendre(x).0 / legendre(x).1);
        [0.5 + 0.5 * x, 1.0 / ((1.0 - x * x) * legendre(x).1.powi(2))]
    })
});

/// The log of the integral of the density at `(h, k)` over the correlations between the sines of two angles.
fn log_integral(h: f64, k: f64, from: f64, to: f64) -> f64 {
    let mut logs = RULE.map(|[place, _]| {
        let (sine, cosine) = (from + place * (to - from)).sin_cos();
        -0.5 * (((h - k * sine) / cosine).powi(2) + k * k)
    });
    let total = normalise_logs(&mut logs);
    total
        + (logs.iter().zip(&*RULE).map(|(share, node)| share * node[1]).sum::<f64>() * (to - from) / TAU).ln()
}

/// The log of the probability that both are below their limits. The slope of that probability by the correlation is the
/// density, so it is integrated from independence or, where too little would be left of that, from a correlation of -1.
fn log_both(h: f64, k: f64, rho: f64) -> f64 {
    let (apart, angle) = (log_cdf(h)[0] + log_cdf(k)[0], rho.asin());
    if rho >= 0.0 {
        return normalise_logs(&mut [apart, log_integral(h, k, 0.0, angle)]);
    }
    let lost = (log_integral(h, k, angle, 0.0) - apart).exp();
    if lost < 0.99 {
        return apart + (-lost).ln_1p();
    }
    normalise_logs(&mut [
        (cdf(h.min(k)) - cdf(-h.max(k))).max(0.0).ln(),
        log_integral(h, k, -FRAC_PI_2, angle),
    ])
}

/// For two exact values, with `rest` one less the square of `rho`: the gain, and its slopes by both and by `rho`.
#[inline(always)]
pub fn exact_gain<I: Isa>([a, b]: [Pack<I>; 2], [rho, rest]: [Pack<I>; 2]) -> [Pack<I>; 4] {
    let (inverse, squares, product) = (1.0 / rest, a * a + b * b, a * b);
    let form = rho * (rho * squares - product * 2.0) * inverse;
    [
        (rest.ln() + form) * -0.5,
        rho * (b - rho * a) * inverse,
        rho * (a - rho * b) * inverse,
        (rho * (1.0 - squares - form) + product) * inverse,
    ]
}

/// The same where each has a `side`: -1 if it is only known to be below its value, 1 if above, and 0 if it is exact.
pub fn gain([a, b]: [f64; 2], sides: [f64; 2], [rho, rest]: [f64; 2]) -> [f64; 4] {
    let ([s, t], root) = (sides.map(|side| -side), rest.sqrt());
    if t == 0.0 && s == 0.0 {
        let pack = |x| Pack::splat(super::isa::Portable, x);
        return exact_gain([a, b].map(pack), [rho, rest].map(pack)).map(|x| x.values()[0]);
    }
    if t == 0.0 {
        let [value, by_b, by_a, by_rho] = gain([b, a], [sides[1], sides[0]], [rho, rest]);
        return [value, by_a, by_b, by_rho];
    }
    let ([given, ratio], alone) = (log_cdf(t * (b - rho * a) / root), log_cdf(t * b));
    if s == 0.0 {
        let slope = t * ratio / root;
        return [given - alone[0], -rho * slope, slope - t * alone[1], slope * (rho * b - a) / rest];
    }
    let (both, first) = (log_both(s * a, t * b, s * t * rho), log_cdf(s * a));
    let other = log_cdf(s * (a - rho * b) / root)[0];
    [
        both - first[0] - alone[0],
        s * ((log_density(a) + given - both).exp() - first[1]),
        t * ((log_density(b) + other - both).exp() - alone[1]),
        s * t * (log_density(a) + log_density((b - rho * a) / root) - both).exp() / root,
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_joint_tail_matches_an_integral_over_one_variable() {
        for rho in [-0.98, -0.6, -0.1, 0.0, 0.4, 0.99] {
            for (h, k) in [(0.0, 0.0), (1.5, -0.7), (2.0, 3.0), (-3.0, -2.5), (-8.0, 1.0), (0.5, -0.52)] {
                // The trapezoidal rule in t, for a distance of exp(t) below h.
                let term = |t: f64, x: f64| {
                    t + log_density(x) + log_cdf((k - rho * x) / f64::sqrt(1.0 - rho * rho))[0]
                };
                let mut logs: Vec<f64> =
                    (-6000..600).map(|i| f64::from(i) * 0.005).map(|t| term(t, h - t.exp())).collect();
                let (found, expected) = (log_both(h, k, rho), normalise_logs(&mut logs) + 0.005_f64.ln());
                assert!(
                    (found - expected).abs() < 1e-7 * (1.0 + expected.abs()),
                    "{h} {k} {rho}: {found} {expected}"
                );
            }
        }
    }
}
