//! Packs that carry their derivatives by two variables.

use super::{Isa, Pack};
use std::ops::{Add, Mul, Neg, Sub};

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
    Sub sub(a, b: Self) => a.value - b.value, |i| a.slopes[i] - b.slopes[i];
    Sub sub(a, b: Pack<I>) => a.value - b, |i| a.slopes[i];
    Mul mul(a, b: Self) => a.value * b.value, |i| a.slopes[i].mul_add(b.value, a.value * b.slopes[i]);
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
    fn chain(self, value: Pack<I>, slope: Pack<I>) -> Self {
        Self { value, slopes: [self.slopes[0] * slope, self.slopes[1] * slope] }
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        let value = self.value.exp();
        self.chain(value, value)
    }

    /// `(exp(x) - 1) / x`, which is 1 at 0.
    #[inline(always)]
    pub fn relative_growth(self) -> Self {
        let x = self.value;
        let excess = x.exp_excess();
        self.chain(x.mul_add(excess, x.all(1.0)), (x - 1.0).mul_add(excess, x.all(1.0)))
    }

    /// `ln(1 + exp(x))`.
    #[inline(always)]
    pub fn softplus(self) -> Self {
        let x = self.value;
        let small = (-x.max(-x)).exp();
        // Dividing by the increment as it was rounded restores the digits that adding 1 lost.
        let rounded = (small + 1.0) - 1.0;
        let log = rounded.if_below(1e-300, small, (small + 1.0).ln() * small / rounded);
        self.chain(x.at_least(0.0) + log, x.if_below(0.0, small, x.all(1.0)) / (small + 1.0))
    }

    #[inline(always)]
    pub fn zero_where_below(self, test: Pack<I>, limit: f64) -> Self {
        let zero = test.all(0.0);
        Self {
            value: test.if_below(limit, zero, self.value),
            slopes: [test.if_below(limit, zero, self.slopes[0]), test.if_below(limit, zero, self.slopes[1])],
        }
    }
}
