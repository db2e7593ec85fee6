//! The primitives with AVX2, where a pack is two vectors.

use super::primitives::{Isa, LANES, through_pulp};
use pulp::{cast, f64x4, x86::V3};

macro_rules! each_half {
    ($($name:ident($isa:ident, $($x:ident),*) => $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, $($x: Self::Raw),*) -> Self::Raw {
            let $isa = self;
            [{ $(let $x = $x[0];)* $body }, { $(let $x = $x[1];)* $body }]
        }
    )*};
}

#[inline(always)]
fn transpose(isa: V3, rows: [f64x4; 4]) -> [f64x4; 4] {
    let (avx, [a, b, c, d]) = (isa.avx, cast::<_, [std::arch::x86_64::__m256d; 4]>(rows));
    let (even, odd) = (
        [avx._mm256_unpacklo_pd(a, b), avx._mm256_unpacklo_pd(c, d)],
        [avx._mm256_unpackhi_pd(a, b), avx._mm256_unpackhi_pd(c, d)],
    );
    cast([
        avx._mm256_permute2f128_pd::<0x20>(even[0], even[1]),
        avx._mm256_permute2f128_pd::<0x20>(odd[0], odd[1]),
        avx._mm256_permute2f128_pd::<0x31>(even[0], even[1]),
        avx._mm256_permute2f128_pd::<0x31>(odd[0], odd[1]),
    ])
}

impl Isa for V3 {
    type Raw = [f64x4; 2];
    const HAS_HALVES: bool = true;
    through_pulp!();
    #[inline(always)]
    fn any_below(self, a: Self::Raw, b: Self::Raw) -> bool {
        let either = self.or_m64x4(self.cmp_lt_f64x4(a[0], b[0]), self.cmp_lt_f64x4(a[1], b[1]));
        self.avx._mm256_movemask_pd(cast(either)) != 0
    }
    #[inline(always)]
    fn gather_rows(self, rows: [[f64; 4]; LANES]) -> [Self::Raw; 4] {
        let [low, high]: [[f64x4; 4]; 2] = cast(rows);
        let (low, high) = (transpose(self, low), transpose(self, high));
        [[low[0], high[0]], [low[1], high[1]], [low[2], high[2]], [low[3], high[3]]]
    }
    #[inline(always)]
    fn scatter_rows(self, [a, b, c, d]: [Self::Raw; 4]) -> [[f64; 4]; LANES] {
        cast([transpose(self, [a[0], b[0], c[0], d[0]]), transpose(self, [a[1], b[1], c[1], d[1]])])
    }
    #[inline(always)]
    fn mul_add_across(self, a: Self::Raw, b: Self::Raw, c: Self::Raw) -> Self::Raw {
        [self.mul_add_f64x4(a[1], b[1], self.mul_add_f64x4(a[0], b[0], c[0])), c[1]]
    }
    #[inline(always)]
    fn alike(a: Self::Raw) -> Self::Raw {
        [a[0], a[0]]
    }
    each_half! {
        sqrt(isa, a) => isa.sqrt_f64x4(a);
        add(isa, a, b) => isa.add_f64x4(a, b);
        sub(isa, a, b) => isa.sub_f64x4(a, b);
        mul(isa, a, b) => isa.mul_f64x4(a, b);
        div(isa, a, b) => isa.div_f64x4(a, b);
        max(isa, a, b) => isa.max_f64x4(a, b);
        min(isa, a, b) => isa.min_f64x4(a, b);
        and(isa, a, b) => isa.and_f64x4(a, b);
        or(isa, a, b) => isa.or_f64x4(a, b);
        mul_add(isa, a, b, c) => isa.mul_add_f64x4(a, b, c);
        below(isa, a, b, yes, no) => isa.select_f64x4(isa.cmp_lt_f64x4(a, b), yes, no);
        to_exponent(isa, a) => cast(isa.shl_const_u64x4::<52>(cast(a)));
        exponent_bits(isa, a) => cast(isa.shr_const_u64x4::<52>(cast(a)));
    }
}
