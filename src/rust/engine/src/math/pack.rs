//! Eight numbers with arithmetic, exponentials and logarithms.

use super::{Isa, LANES};
use std::f64::consts::{LOG2_E, SQRT_2};
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Pack<I: Isa> {
    isa: I,
    raw: I::Raw,
}

/// ln 2 in two parts, the first short enough to multiply by an exponent exactly.
const LN_2_HIGH: f64 = 0.693_145_751_953_125;
const LN_2_LOW: f64 = 1.428_606_820_309_417_3e-6;
const TWO_52: f64 = 4_503_599_627_370_496.0;

/// `(exp(r) - 1 - r) / r^2` by powers of `r`, for `|r|` up to half of ln 2. This is its series, with the higher powers
/// folded into the lower by Chebyshev's economisation, which leaves `exp(r) - 1` a relative error below 4e-17.
const EXP_TERMS: [f64; 10] = [
    0.500_000_000_000_000_1,
    0.166_666_666_666_666_7,
    4.166_666_666_662_413e-2,
    8.333_333_333_326_136e-3,
    1.388_888_891_721_154e-3,
    1.984_126_987_481_751_5e-4,
    2.480_152_129_975_092_3e-5,
    2.755_725_540_441_76e-6,
    2.762_008_649_146_451_4e-7,
    2.510_521_516_564_936_8e-8,
];

const INVERSE_FACTORIALS: [f64; 10] = {
    let mut terms = [1.0; 10];
    let mut n = 1;
    while n < 10 {
        terms[n] = terms[n - 1] / n as f64;
        n += 1;
    }
    terms
};

/// A polynomial in `$x`, with a coefficient for each number from the highest power down.
macro_rules! horner {
    ($x:expr, $n:ident => $coefficient:expr; $first:literal $($rest:literal)*) => {{
        let sum = $x.all({ let $n = $first; $coefficient });
        $(let sum = sum.mul_add($x, $x.all({ let $n = $rest; $coefficient }));)*
        sum
    }};
}

macro_rules! operators {
    ($($operator:ident $name:ident),*) => {$(
        impl<I: Isa> $operator for Pack<I> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                self.with(self.isa.$name(self.raw, other.raw))
            }
        }
        impl<I: Isa> $operator<f64> for Pack<I> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: f64) -> Self {
                self.$name(self.all(other))
            }
        }
        impl<I: Isa> $operator<Pack<I>> for f64 {
            type Output = Pack<I>;
            #[inline(always)]
            fn $name(self, other: Pack<I>) -> Pack<I> {
                other.all(self).$name(other)
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl<I: Isa> AddAssign for Pack<I> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = self.add(other);
    }
}

impl<I: Isa> Neg for Pack<I> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        0.0 - self
    }
}

#[cold]
fn past_the_end() -> ! {
    panic!("a pack reaches past the end of its table")
}

impl<I: Isa> Pack<I> {
    #[inline(always)]
    pub fn new(isa: I, values: [f64; LANES]) -> Self {
        Self { isa, raw: I::raw(values) }
    }

    #[inline(always)]
    pub fn splat(isa: I, value: f64) -> Self {
        Self::new(isa, [value; LANES])
    }

    /// The eight values from position `at`.
    #[inline(always)]
    pub fn load(isa: I, from: &[f64], at: usize) -> Self {
        let Some(&values) = from[at..].first_chunk() else { past_the_end() };
        Self::new(isa, values)
    }

    #[inline(always)]
    pub fn store(self, to: &mut [f64], at: usize) {
        let Some(values) = to[at..].first_chunk_mut() else { past_the_end() };
        *values = self.values();
    }

    #[inline(always)]
    pub fn add_to(self, to: &mut [f64], at: usize) {
        (Self::load(self.isa, to, at) + self).store(to, at);
    }

    #[inline(always)]
    pub fn isa(self) -> I {
        self.isa
    }

    #[inline(always)]
    pub fn values(self) -> [f64; LANES] {
        I::values(self.raw)
    }

    #[inline(always)]
    fn with(self, raw: I::Raw) -> Self {
        Self { isa: self.isa, raw }
    }

    /// A pack of the same kind with `value` in every lane.
    #[inline(always)]
    pub fn all(self, value: f64) -> Self {
        Self::splat(self.isa, value)
    }

    /// A pack of the same kind with these `values`.
    #[inline(always)]
    pub fn like(self, values: [f64; LANES]) -> Self {
        Self::new(self.isa, values)
    }

    /// Four packs, from four values for each lane.
    #[inline(always)]
    pub fn from_rows(isa: I, rows: [[f64; 4]; LANES]) -> [Self; 4] {
        let [a, b, c, d] = isa.gather_rows(rows);
        [Self { isa, raw: a }, Self { isa, raw: b }, Self { isa, raw: c }, Self { isa, raw: d }]
    }

    #[inline(always)]
    pub fn to_rows([a, b, c, d]: [Self; 4]) -> [[f64; 4]; LANES] {
        a.isa.scatter_rows([a.raw, b.raw, c.raw, d.raw])
    }

    /// For each lane, the one of the `values` that its four bits of `places` name.
    #[inline(always)]
    pub fn choose(isa: I, values: &[f64; 2 * LANES], places: u32) -> Self {
        Self { isa, raw: isa.choose(values, places) }
    }

    /// For each pair of lanes, that pair from each of four packs.
    #[inline(always)]
    pub fn by_pairs([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        let [first, second, third, fourth] = a.isa.by_pairs([a.raw, b.raw, c.raw, d.raw]);
        [a.with(first), a.with(second), a.with(third), a.with(fourth)]
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.with(self.isa.sqrt(self.raw))
    }

    /// `self * b + c`.
    #[inline(always)]
    pub fn mul_add(self, b: Self, c: Self) -> Self {
        self.with(self.isa.mul_add(self.raw, b.raw, c.raw))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.with(self.isa.max(other.raw, self.raw))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.with(self.isa.min(other.raw, self.raw))
    }

    #[inline(always)]
    pub fn at_least(self, floor: f64) -> Self {
        self.max(self.all(floor))
    }

    #[inline(always)]
    pub fn at_most(self, ceiling: f64) -> Self {
        self.min(self.all(ceiling))
    }

    /// `yes` in the lanes that are below `limit`, `no` in the others.
    #[inline(always)]
    pub fn if_below(self, limit: f64, yes: Self, no: Self) -> Self {
        self.with(self.isa.below(self.raw, self.all(limit).raw, yes.raw, no.raw))
    }

    #[inline(always)]
    pub fn any_below(self, limit: f64) -> bool {
        self.isa.any_below(self.raw, self.all(limit).raw)
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let v = self.values();
        ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]))
    }

    #[inline(always)]
    pub fn largest(self) -> f64 {
        let (v, max) =
            (self.all(f64::NEG_INFINITY).max(self).values(), |a: f64, b: f64| if b > a { b } else { a });
        max(max(max(v[0], v[4]), max(v[2], v[6])), max(max(v[1], v[5]), max(v[3], v[7])))
    }

    /// Writes `exp(self)` as `scale * (1 + rest)`, with `scale` a power of two.
    #[inline(always)]
    fn exp_parts(self) -> (Self, Self) {
        self.isa.apart(
            #[inline(always)]
            || self.at_least(-708.0).at_most(708.0).reduce_and_sum(),
        )
    }

    #[inline(always)]
    fn reduce_and_sum(self) -> (Self, Self) {
        // Adding 1.5 * 2^52 rounds to an integer, which lands in the lowest bits.
        let round = self.all(1.5 * TWO_52 + 1023.0);
        let shifted = self.mul_add(self.all(LOG2_E), round);
        let n = shifted - round;
        let r = n.mul_add(n.all(-LN_2_LOW), n.mul_add(n.all(-LN_2_HIGH), self));
        let square = r * r;
        let even = horner!(square, n => EXP_TERMS[n]; 8 6 4 2 0);
        let odd = horner!(square, n => EXP_TERMS[n]; 9 7 5 3 1);
        (self.with(self.isa.to_exponent(shifted.raw)), odd.mul_add(r, even).mul_add(square, r))
    }

    /// See [`Isa::mul_add_across`].
    #[inline(always)]
    pub fn mul_add_across(self, factor: Self, sums: Self) -> Self {
        self.with(self.isa.mul_add_across(self.raw, factor.raw, sums.raw))
    }

    /// See [`Isa::alike`].
    #[inline(always)]
    pub fn alike(self) -> Self {
        self.with(I::alike(self.raw))
    }

    /// The exponential, with the argument held to the range of normal results.
    #[inline(always)]
    pub fn exp(self) -> Self {
        let (scale, rest) = self.exp_parts();
        scale.mul_add(rest, scale)
    }

    /// The same for an argument that is known to be within 708 of zero.
    #[inline(always)]
    pub fn exp_in_range(self) -> Self {
        let (scale, rest) = self.reduce_and_sum();
        scale.mul_add(rest, scale)
    }

    /// `exp(self) - 1`, to full precision near zero.
    #[inline(always)]
    pub fn exp_m1(self) -> Self {
        let (scale, rest) = self.exp_parts();
        scale.mul_add(rest, scale - 1.0)
    }

    /// Both of the above.
    #[inline(always)]
    pub fn exp_and_m1(self) -> [Self; 2] {
        let (scale, rest) = self.exp_parts();
        [scale.mul_add(rest, scale), scale.mul_add(rest, scale - 1.0)]
    }

    /// `ln(1 + self)`, to full precision near zero.
    #[inline(always)]
    pub fn ln_1p(self) -> Self {
        // Dividing by the increment as it was rounded restores the digits that adding 1 lost.
        let rounded = (self + 1.0) - 1.0;
        rounded.max(-rounded).if_below(1e-300, self, (self + 1.0).ln() * (self / rounded))
    }

    /// `(exp(x) - 1 - x) / x^2`, which is a half at zero.
    #[inline(always)]
    pub fn exp_excess(self) -> Self {
        let series = horner!(self, n => INVERSE_FACTORIALS[n]; 9 8 7 6 5 4 3 2);
        self.max(-self).if_below(0.05, series, (self.exp_m1() - self) / (self * self))
    }

    /// The natural logarithm; minus infinity below the smallest normal number.
    #[inline(always)]
    pub fn ln(self) -> Self {
        self.isa.apart(
            #[inline(always)]
            || self.split_and_sum(),
        )
    }

    /// The same where it is seldom needed, kept out of the loop.
    #[cold]
    #[inline(never)]
    pub fn cold_ln(self) -> Self {
        self.isa.enter(
            #[inline(always)]
            || self.ln(),
        )
    }

    /// The whole number `n` for which a positive value lies between `2^n` and twice that.
    #[inline(always)]
    pub fn exponent(self) -> Self {
        self.with(self.isa.or(self.isa.exponent_bits(self.raw), self.all(TWO_52).raw)) - (TWO_52 + 1023.0)
    }

    /// `2^-self`, for a whole number.
    #[inline(always)]
    pub fn half_to_the(self) -> Self {
        self.with(self.isa.to_exponent(((TWO_52 + 1023.0) - self).raw))
    }

    #[inline(always)]
    fn split_and_sum(self) -> Self {
        let (isa, exponent) = (self.isa, self.exponent());
        let fraction = isa.and(self.raw, self.all(f64::from_bits((1 << 52) - 1)).raw);
        let mantissa = self.with(isa.or(fraction, self.all(1.0).raw));
        let exponent = mantissa.if_below(SQRT_2, exponent, exponent + 1.0);
        let mantissa = mantissa.if_below(SQRT_2, mantissa, mantissa * 0.5);
        // ln m = 2 atanh(s) with s = (m - 1) / (m + 1).
        let s = (mantissa - 1.0) / (mantissa + 1.0);
        let square = s * s;
        let series = horner!(square, n => 2.0 / n; 19.0 17.0 15.0 13.0 11.0 9.0 7.0 5.0 3.0 1.0);
        let log = exponent.mul_add(self.all(LN_2_HIGH), exponent.mul_add(self.all(LN_2_LOW), series * s));
        // Adding zero times the argument passes on an infinity or a NaN as a NaN.
        self.if_below(f64::MIN_POSITIVE, self.all(f64::NEG_INFINITY), self.mul_add(self.all(0.0), log))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Instructions, math::with_isa};

    #[test]
    fn lanes_are_chosen_and_regrouped_alike_on_every_processor() {
        let values: [f64; 2 * LANES] = std::array::from_fn(|place| place as f64);
        for instructions in Instructions::available() {
            let (chosen, pairs) = with_isa!(instructions, isa => {
                let packs = [0, 1, 2, 3].map(|pack| Pack::load(isa, &values, 0) + 10.0 * f64::from(pack));
                (Pack::choose(isa, &values, 0x70F3_38A1).values(), Pack::by_pairs(packs).map(Pack::values))
            });
            assert_eq!(chosen, [1.0, 10.0, 8.0, 3.0, 3.0, 15.0, 0.0, 7.0]);
            for (first, pair) in [0.0, 2.0, 4.0, 6.0].into_iter().zip(pairs) {
                assert_eq!(pair, [0.0, 1.0, 10.0, 11.0, 20.0, 21.0, 30.0, 31.0].map(|value| first + value));
            }
        }
    }

    #[test]
    fn exp_and_ln_agree_with_the_standard_library() {
        for instructions in Instructions::available() {
            for step in -7000..7000 {
                let x = f64::from(step) * 0.100_137;
                let (exp, ln) = with_isa!(instructions, isa => {
                    (Pack::splat(isa, x).exp().values()[3], Pack::splat(isa, x.exp()).ln().values()[5])
                });
                assert!((exp / x.exp() - 1.0).abs() < 1e-15, "exp {x}");
                assert!((ln - x.exp().ln()).abs() < 1e-15 * x.abs().max(1.0), "ln {x}");
            }
            let edges = [0.0, f64::NAN, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0];
            let logs = with_isa!(instructions, isa => Pack::new(isa, edges).ln().values());
            assert!(logs[0] == f64::NEG_INFINITY && logs[1].is_nan() && logs[2] == 0.0);
        }
    }
}
