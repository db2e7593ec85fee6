//! The primitives for any processor.

use super::{Isa, LANES};

/// Plain scalar code, which the compiler maps to the baseline vectors: SSE2, or NEON on ARM.
#[derive(Clone, Copy)]
pub struct Portable;

/// The lanes are written out, since a loop in every operation takes the compiler far longer.
macro_rules! lanes {
    ($lane:ident => $body:expr) => {
        lanes!($lane => $body; 0 1 2 3 4 5 6 7)
    };
    ($lane:ident => $body:expr; $($number:literal)*) => {
        [$({ const $lane: usize = $number; $body }),*]
    };
}

macro_rules! each_lane {
    ($($name:ident($($x:ident),*) => $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, $($x: Self::Raw),*) -> Self::Raw {
            lanes!(LANE => { $(let $x = $x[LANE];)* $body })
        }
    )*};
}

/// Fused where every processor of the kind can do that.
#[inline(always)]
fn mul_add(a: f64, b: f64, c: f64) -> f64 {
    if cfg!(target_arch = "aarch64") { a.mul_add(b, c) } else { a * b + c }
}

impl Isa for Portable {
    type Raw = [f64; LANES];
    #[inline(never)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
    #[inline(never)]
    fn apart<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
    #[inline(always)]
    fn raw(values: [f64; LANES]) -> Self::Raw {
        values
    }
    #[inline(always)]
    fn values(raw: Self::Raw) -> [f64; LANES] {
        raw
    }
    #[inline(always)]
    fn any_below(self, a: Self::Raw, b: Self::Raw) -> bool {
        let below = lanes!(LANE => a[LANE] < b[LANE]);
        below[0] | below[1] | below[2] | below[3] | below[4] | below[5] | below[6] | below[7]
    }
    #[inline(always)]
    fn gather_rows(self, rows: [[f64; 4]; LANES]) -> [Self::Raw; 4] {
        lanes!(CELL => lanes!(LANE => rows[LANE][CELL]); 0 1 2 3)
    }
    #[inline(always)]
    fn scatter_rows(self, packs: [Self::Raw; 4]) -> [[f64; 4]; LANES] {
        lanes!(LANE => lanes!(CELL => packs[CELL][LANE]; 0 1 2 3))
    }
    #[inline(always)]
    fn mul_add_four(self, a: [f64; 4], b: [f64; 4], c: [f64; 4]) -> [f64; 4] {
        lanes!(LANE => mul_add(a[LANE], b[LANE], c[LANE]); 0 1 2 3)
    }
    each_lane! {
        sqrt(a) => a.sqrt();
        add(a, b) => a + b;
        sub(a, b) => a - b;
        mul(a, b) => a * b;
        div(a, b) => a / b;
        max(a, b) => if a > b { a } else { b };
        min(a, b) => if a < b { a } else { b };
        and(a, b) => f64::from_bits(a.to_bits() & b.to_bits());
        or(a, b) => f64::from_bits(a.to_bits() | b.to_bits());
        mul_add(a, b, c) => mul_add(a, b, c);
        below(a, b, yes, no) => if a < b { yes } else { no };
        to_exponent(a) => f64::from_bits(a.to_bits() << 52);
        exponent_bits(a) => f64::from_bits(a.to_bits() >> 52);
    }
}
