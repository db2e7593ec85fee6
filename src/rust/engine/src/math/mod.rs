//! Numerical building blocks that know nothing of any model.

mod basis;
pub mod bivariate;
mod dual;
mod eigen;
mod expm;
mod few;
pub mod gamma;
mod isa;
pub mod linear;
mod log_linear;
mod lookup;
pub mod normal;
mod pack;
pub mod polynomial;
mod quadrature;
mod table;
mod tape;

pub use dual::{Dual, LOG_ZERO};
pub use eigen::{eigen, tridiagonal_eigenvalues};
pub use expm::{Exponential, TwoStates};
pub use few::{FEW, FewRows, FewTable, FewValues, PairSums};
pub(crate) use isa::with_isa;
pub use isa::{Instructions, Isa, LANES};
pub use log_linear::LogLinear;
pub use lookup::{Adder, ByRow, Lookup, Rows, Tally};
pub use pack::Pack;
pub use quadrature::{AdaptiveRule, NormalRule, mix};
pub use table::{Aligned, InArrays, Table, aligned};
pub use tape::{Tape, Var};

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

/// One of many independent generators for a seed, so that results do not depend on threads.
pub fn generator(seed: u64, stream: usize) -> ChaCha8Rng {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(stream as u64);
    rng
}

/// Draws one of some `options`, in proportion to its `weight`.
pub fn pick(rng: &mut ChaCha8Rng, options: usize, weight: impl Fn(usize) -> f64) -> usize {
    let mut left = rng.random::<f64>() * (0..options).map(&weight).sum::<f64>();
    let chosen = (0..options).find(|&option| {
        left -= weight(option);
        left < 0.0
    });
    chosen.or_else(|| (0..options).rfind(|&option| weight(option) > 0.0)).unwrap_or(0)
}

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The same for long vectors of one length, in sums that do not wait for each other.
#[inline(always)]
pub fn long_dot(a: &[f64], b: &[f64]) -> f64 {
    let (mut sums, whole) = ([0.0; LANES], a.len() / LANES * LANES);
    for (a, b) in a.lanes().iter().zip(b.lanes()) {
        (0..LANES).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + dot(&a[whole..], &b[whole..])
}

/// Runs plain loops with the widest vectors at hand, which changes no result. The `work` must be `#[inline(always)]`.
#[inline(always)]
pub fn widely<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// `y += scale * x`.
#[inline]
pub fn add_scaled(y: &mut [f64], scale: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += scale * x);
}

pub fn largest_size(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |most, x| x.abs().max(most))
}

/// The `length` values from each of two `starts`, which are at least that far apart. The standard `get_disjoint_mut`
/// needs Rust 1.86.
#[inline(always)]
pub fn two_parts<T>(values: &mut [T], starts: [usize; 2], length: usize) -> [&mut [T]; 2] {
    let (before, from) = values.split_at_mut(starts[0].max(starts[1]));
    let (earlier, later) = (&mut before[starts[0].min(starts[1])..][..length], &mut from[..length]);
    if starts[0] < starts[1] { [earlier, later] } else { [later, earlier] }
}

/// Scales weights to sum to one.
pub fn normalise(x: &mut [f64]) {
    let total = x.iter().sum::<f64>().max(1e-300);
    x.iter_mut().for_each(|x| *x /= total);
}

/// Turns log weights into shares that sum to one, and returns the log of their total.
pub fn normalise_logs(x: &mut [f64]) -> f64 {
    let top = x.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if top == f64::NEG_INFINITY {
        x.fill(0.0);
        return top;
    }
    x.iter_mut().for_each(|x| *x = (*x - top).exp());
    let total: f64 = x.iter().sum();
    x.iter_mut().for_each(|x| *x /= total);
    top + total.ln()
}

/// The first of `options` with the highest score, and that score.
pub fn best_of(options: usize, score: impl Fn(usize) -> f64) -> (usize, f64) {
    (0..options)
        .map(|option| (option, score(option)))
        .fold((0, f64::NEG_INFINITY), |best, next| if next.1 > best.1 { next } else { best })
}

/// How many terms after the first the series of `exp(x)` needs, for the rest to be below this share of it.
pub fn series_terms(x: f64, share: f64) -> usize {
    let (mut terms, mut next) = (0.0, x * (-x).exp());
    while terms < x || next > share {
        terms += 1.0;
        next *= x / (terms + 1.0);
    }
    terms as usize
}

#[inline]
pub fn logistic(x: f64) -> f64 {
    1.0 / (1.0 + (-x).exp())
}

/// `ln(1 + exp(x))`.
pub fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}
