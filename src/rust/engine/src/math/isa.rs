//! The instruction sets that vector kernels are compiled for, and the choice between them.

/// Values that a kernel works on at once.
pub const LANES: usize = 8;

/// Lane-wise primitives. Holding a value of this type proves that the processor has them.
pub trait Isa: Copy + Send + Sync + 'static {
    type Raw: Copy + Send;
    /// Runs `work` compiled for this instruction set. All that it calls must be inlined into it.
    fn enter<R>(self, work: impl FnOnce() -> R) -> R;
    fn raw(values: [f64; LANES]) -> Self::Raw;
    fn values(raw: Self::Raw) -> [f64; LANES];
    fn add(self, a: Self::Raw, b: Self::Raw) -> Self::Raw;
    fn sub(self, a: Self::Raw, b: Self::Raw) -> Self::Raw;
    fn mul(self, a: Self::Raw, b: Self::Raw) -> Self::Raw;
    fn div(self, a: Self::Raw, b: Self::Raw) -> Self::Raw;
    /// The larger value; `b` if either is not a number.
    fn max(self, a: Self::Raw, b: Self::Raw) -> Self::Raw;
    /// The smaller value; `b` if either is not a number.
    fn min(self, a: Self::Raw, b: Self::Raw) -> Self::Raw;
    fn and(self, a: Self::Raw, b: Self::Raw) -> Self::Raw;
    fn or(self, a: Self::Raw, b: Self::Raw) -> Self::Raw;
    fn mul_add(self, a: Self::Raw, b: Self::Raw, c: Self::Raw) -> Self::Raw;
    /// `yes` where `a < b`, else `no`.
    fn below(self, a: Self::Raw, b: Self::Raw, yes: Self::Raw, no: Self::Raw) -> Self::Raw;
    fn any_below(self, a: Self::Raw, b: Self::Raw) -> bool;
    fn sqrt(self, a: Self::Raw) -> Self::Raw;
    /// Turns four values for each lane into four packs, and back.
    fn gather_rows(self, rows: [[f64; 4]; LANES]) -> [Self::Raw; 4];
    fn scatter_rows(self, packs: [Self::Raw; 4]) -> [[f64; 4]; LANES];
    /// Moves the lowest bits into the exponent field.
    fn to_exponent(self, a: Self::Raw) -> Self::Raw;
    /// Moves the exponent field into the lowest bits.
    fn exponent_bits(self, a: Self::Raw) -> Self::Raw;
}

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

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::{Isa, LANES};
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
        #[inline(always)]
        fn enter<R>(self, work: impl FnOnce() -> R) -> R {
            self.vectorize(work)
        }
        #[inline(always)]
        fn raw(values: [f64; LANES]) -> Self::Raw {
            cast(values)
        }
        #[inline(always)]
        fn values(raw: Self::Raw) -> [f64; LANES] {
            cast(raw)
        }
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
}

/// The instruction set that a model computes with.
#[derive(Clone, Copy)]
pub enum Instructions {
    Portable(Portable),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
}

impl Instructions {
    pub const PORTABLE: Self = Self::Portable(Portable);

    /// The widest set that this processor has.
    pub fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(isa) = pulp::x86::V3::try_new() {
            return Self::Avx2(isa);
        }
        Self::PORTABLE
    }

    /// The multiply-adds a second that one core can do when nothing else is asked of it, for benchmarks.
    pub fn peak_rate(self) -> f64 {
        const ROUNDS: usize = 50_000_000;
        const CHAINS: usize = 6;
        let start = std::time::Instant::now();
        super::with_isa!(self, isa => isa.enter(#[inline(always)] || {
            let factor = super::Pack::splat(isa, std::hint::black_box(0.5));
            let mut chains: [_; CHAINS] = std::array::from_fn(|chain| factor.all(chain as f64));
            for _ in 0..ROUNDS {
                for chain in &mut chains {
                    *chain = chain.mul_add(factor, factor);
                }
            }
            std::hint::black_box(chains);
        }));
        (ROUNDS * CHAINS * LANES) as f64 / start.elapsed().as_secs_f64()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Portable(_) => "portable",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "AVX2",
        }
    }
}

/// Evaluates `$body` with `$isa` bound to the chosen [`Isa`].
macro_rules! with_isa {
    ($instructions:expr, $isa:ident => $body:expr) => {
        match $instructions {
            $crate::Instructions::Portable($isa) => $body,
            #[cfg(target_arch = "x86_64")]
            $crate::Instructions::Avx2($isa) => $body,
        }
    };
}
pub(crate) use with_isa;
