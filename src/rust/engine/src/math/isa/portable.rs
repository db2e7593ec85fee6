//! The primitives for any processor.

use super::{Isa, LANES};

/// Plain scalar code, which the compiler maps to the baseline vectors: SSE2, or NEON on ARM.
#[derive(Clone, Copy)]
pub struct Portable;

macro_rules! each_lane {
    ($($name:ident($($x:ident),*) => $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, $($x: Self::Raw),*) -> Self::Raw {
            let mut out = [0.0; LANES];
            for (lane, out) in out.iter_mut().enumerate() {
                $(let $x = $x[lane];)*
                *out = $body;
            }
            out
        }
    )*};
}

impl Isa for Portable {
    type Raw = [f64; LANES];
    #[inline(never)]
    fn enter<R>(self, work: impl FnOnce() -> R) -> R {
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
        a.iter().zip(b).fold(false, |any, (a, b)| any | (*a < b))
    }
    #[inline(always)]
    fn gather_rows(self, rows: [[f64; 4]; LANES]) -> [Self::Raw; 4] {
        std::array::from_fn(|cell| std::array::from_fn(|lane| rows[lane][cell]))
    }
    #[inline(always)]
    fn scatter_rows(self, packs: [Self::Raw; 4]) -> [[f64; 4]; LANES] {
        std::array::from_fn(|lane| std::array::from_fn(|cell| packs[cell][lane]))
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
        mul_add(a, b, c) => if cfg!(target_arch = "aarch64") { a.mul_add(b, c) } else { a * b + c };
        below(a, b, yes, no) => if a < b { yes } else { no };
        to_exponent(a) => f64::from_bits(a.to_bits() << 52);
        exponent_bits(a) => f64::from_bits(a.to_bits() >> 52);
    }
}
