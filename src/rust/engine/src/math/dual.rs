//! Packs that carry their derivatives by two variables.

use super::{Isa, Pack};
use std::ops::{Add, Mul, Neg, Sub};

/// Stands for the log of zero: far below any other, yet finite, so that sums and slopes stay numbers.
pub const LOG_ZERO: f64 = -1e18;

#[derive(Clone, Copy)]
pub struct Dual<I: Isa> {
    pub value: Pack<I>,
    pub slopes: [Pack<I>; 2],
}

macro_rules! operators {
    ($($operator:ident $name:ident($a:ident, $b:ident: $other:ty) => $value:expr, |$i:ident| $slope:expr;)*) => {$(
        impl<I: Isa> $operator<$other> for Dual<I> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, $b: $other) -> Self {
                let $a = self;
                Self { value: $value, slopes: [{ let $i = 0; $slope }, { let $i = 1; $slope }] }
            }
        }
    )*};
}

operators! {
    Add add(a, b: Self) => a.value + b.value, |i| a.slopes[i] + b.slopes[i];
    Add add(a, b: Pack<I>) => a.value + b, |i| a.slopes[i];
    Sub sub(a, b: Self) => a.value - b.value, |i| a.slopes[i] - b.slopes[i];
    Sub sub(a, b: Pack<I>) => a.value - b, |i| a.slopes[i];
    Mul mul(a, b: Pack<I>) => a.value * b, |i| a.slopes[i] * b;
}

impl<I: Isa> Neg for Dual<I> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self * self.value.all(-1.0)
    }
}

impl<I: Isa> Dual<I> {
    #[inline(always)]
    pub fn variables(isa: I, values: [f64; 2]) -> [Self; 2] {
        let (zero, one) = (Pack::splat(isa, 0.0), Pack::splat(isa, 1.0));
        [
            Self { value: zero.all(values[0]), slopes: [one, zero] },
            Self { value: zero.all(values[1]), slopes: [zero, one] },
        ]
    }

    /// A function of this, given its value and slope.
    #[inline(always)]
    pub fn chain(self, value: Pack<I>, slope: Pack<I>) -> Self {
        Self { value, slopes: [self.slopes[0] * slope, self.slopes[1] * slope] }
    }

    #[inline(always)]
    pub fn constant(value: Pack<I>) -> Self {
        Self { value, slopes: [value.all(0.0); 2] }
    }

    /// `ln |x|`.
    #[inline(always)]
    pub fn log_size(self) -> Self {
        self.chain(self.value.max(-self.value).ln(), 1.0 / self.value)
    }

    /// `ln(1 - exp(-x))`, which is [`LOG_ZERO`] unless x is positive.
    #[inline(always)]
    pub fn log_chance(self) -> Self {
        let chance = -(-self.value.at_least(1e-300)).exp_m1();
        let log = self.chain(chance.ln(), (1.0 - chance) / chance);
        Self::if_below(self.value, 1e-300, Self::constant(chance.all(LOG_ZERO)), log)
    }

    /// `ln((exp(x) - 1) / x)`, which is 0 at 0.
    #[inline(always)]
    pub fn log_relative_growth(self) -> Self {
        let x = self.value;
        let size = x.max(-x).at_least(1e-300);
        let chance = -(-size).exp_m1();
        let series = size * (1.0 / 12.0 - size * size * (1.0 / 720.0));
        let past_half = size.if_below(5e-3, series, 1.0 / chance - 1.0 / size - 0.5);
        self.chain(x.at_least(0.0) + (chance / size).ln(), x.if_below(0.0, -past_half, past_half) + 0.5)
    }

    /// `ln(ln(1 + exp(x)))`.
    #[inline(always)]
    pub fn log_softplus(self) -> Self {
        Self::if_below(self.value, -40.0, self, self.softplus().log_size())
    }

    /// `ln(1 + exp(x))`.
    #[inline(always)]
    pub fn softplus(self) -> Self {
        let x = self.value;
        let small = (-x.max(-x)).exp();
        self.chain(x.at_least(0.0) + small.ln_1p(), x.if_below(0.0, small, x.all(1.0)) / (small + 1.0))
    }

    /// `yes` in the lanes where `test` is below `limit`, `no` in the others.
    #[inline(always)]
    pub fn if_below(test: Pack<I>, limit: f64, yes: Self, no: Self) -> Self {
        Self {
            value: test.if_below(limit, yes.value, no.value),
            slopes: [
                test.if_below(limit, yes.slopes[0], no.slopes[0]),
                test.if_below(limit, yes.slopes[1], no.slopes[1]),
            ],
        }
    }
}
