//! The primitives with AVX-512, where a pack is one vector and the registers hold 32 of them.

use super::primitives::{Isa, LANES, through_pulp};
use pulp::{cast, f64x8, x86::V4};
use std::arch::x86_64::__m512d;

macro_rules! whole {
    ($($name:ident($isa:ident, $($x:ident),*) => $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, $($x: Self::Raw),*) -> Self::Raw {
            let $isa = self;
            $body
        }
    )*};
}

/// The lanes of `a` and then `b` at two sets of positions.
#[inline(always)]
fn pick(isa: V4, a: __m512d, b: __m512d, [first, second]: [[u64; LANES]; 2]) -> [__m512d; 2] {
    [
        isa.avx512f._mm512_permutex2var_pd(a, cast(first), b),
        isa.avx512f._mm512_permutex2var_pd(a, cast(second), b),
    ]
}

/// Between four rows of four values and the pairs of their columns, either way.
const COLUMNS: [[u64; LANES]; 2] = [[0, 4, 8, 12, 1, 5, 9, 13], [2, 6, 10, 14, 3, 7, 11, 15]];
const HALVES: [[u64; LANES]; 2] = [[0, 1, 2, 3, 8, 9, 10, 11], [4, 5, 6, 7, 12, 13, 14, 15]];

impl Isa for V4 {
    type Raw = f64x8;
    const IS_WIDE: bool = true;
    through_pulp!();
    #[inline(always)]
    fn choose(self, values: &[f64; 2 * LANES], places: u32) -> Self::Raw {
        let (avx, [low, high]) = (self.avx512f, cast(*values));
        let places =
            avx._mm512_srlv_epi64(cast([places; 2 * LANES]), cast([0_u64, 4, 8, 12, 16, 20, 24, 28]));
        cast(avx._mm512_permutex2var_pd(low, places, high))
    }
    #[inline(always)]
    fn by_pairs(self, packs: [Self::Raw; 4]) -> [Self::Raw; 4] {
        let [a, b, c, d] = cast(packs);
        let avx = self.avx512f;
        let low = [avx._mm512_shuffle_f64x2::<0x44>(a, b), avx._mm512_shuffle_f64x2::<0x44>(c, d)];
        let high = [avx._mm512_shuffle_f64x2::<0xee>(a, b), avx._mm512_shuffle_f64x2::<0xee>(c, d)];
        cast([
            avx._mm512_shuffle_f64x2::<0x88>(low[0], low[1]),
            avx._mm512_shuffle_f64x2::<0xdd>(low[0], low[1]),
            avx._mm512_shuffle_f64x2::<0x88>(high[0], high[1]),
            avx._mm512_shuffle_f64x2::<0xdd>(high[0], high[1]),
        ])
    }
    #[inline(always)]
    fn any_below(self, a: Self::Raw, b: Self::Raw) -> bool {
        self.cmp_lt_f64x8(a, b).0 != 0
    }
    #[inline(always)]
    fn gather_rows(self, rows: [[f64; 4]; LANES]) -> [Self::Raw; 4] {
        let [a, b, c, d] = cast(rows);
        let (low, high) = (pick(self, a, b, COLUMNS), pick(self, c, d, COLUMNS));
        cast([pick(self, low[0], high[0], HALVES), pick(self, low[1], high[1], HALVES)])
    }
    #[inline(always)]
    fn scatter_rows(self, packs: [Self::Raw; 4]) -> [[f64; 4]; LANES] {
        let [a, b, c, d] = cast(packs);
        let (first, second) = (pick(self, a, b, HALVES), pick(self, c, d, HALVES));
        cast([pick(self, first[0], second[0], COLUMNS), pick(self, first[1], second[1], COLUMNS)])
    }
    whole! {
        sqrt(isa, a) => isa.sqrt_f64x8(a);
        add(isa, a, b) => isa.add_f64x8(a, b);
        sub(isa, a, b) => isa.sub_f64x8(a, b);
        mul(isa, a, b) => isa.mul_f64x8(a, b);
        div(isa, a, b) => isa.div_f64x8(a, b);
        max(isa, a, b) => isa.max_f64x8(a, b);
        min(isa, a, b) => isa.min_f64x8(a, b);
        and(isa, a, b) => isa.and_f64x8(a, b);
        or(isa, a, b) => isa.or_f64x8(a, b);
        mul_add(isa, a, b, c) => isa.mul_add_f64x8(a, b, c);
        below(isa, a, b, yes, no) => isa.select_f64x8(isa.cmp_lt_f64x8(a, b), yes, no);
        to_exponent(isa, a) => cast(isa.shl_const_u64x8::<52>(cast(a)));
        exponent_bits(isa, a) => cast(isa.shr_const_u64x8::<52>(cast(a)));
    }
}
