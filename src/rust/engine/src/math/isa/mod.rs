//! The instruction sets that vector kernels are compiled for, and the choice between them.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(all(target_arch = "x86_64", feature = "avx512"))]
#[clippy::msrv = "1.89"]
mod avx512;
mod portable;

pub use portable::Portable;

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

/// The methods that are the same for all of pulp's instruction sets.
#[cfg(target_arch = "x86_64")]
macro_rules! through_pulp {
    () => {
        #[inline(always)]
        fn enter<R>(self, work: impl FnOnce() -> R) -> R {
            self.vectorize(work)
        }
        #[inline(always)]
        fn raw(values: [f64; LANES]) -> Self::Raw {
            pulp::cast(values)
        }
        #[inline(always)]
        fn values(raw: Self::Raw) -> [f64; LANES] {
            pulp::cast(raw)
        }
    };
}
#[cfg(target_arch = "x86_64")]
use through_pulp;

/// The instruction set that a model computes with.
#[derive(Clone, Copy)]
pub enum Instructions {
    Portable(Portable),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(all(target_arch = "x86_64", feature = "avx512"))]
    Avx512(pulp::x86::V4),
}

impl Instructions {
    pub const PORTABLE: Self = Self::Portable(Portable);

    /// The sets that this processor has, from the narrowest.
    pub fn available() -> Vec<Self> {
        let sets = [
            Some(Self::PORTABLE),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(all(target_arch = "x86_64", feature = "avx512"))]
            pulp::x86::V4::try_new().map(Self::Avx512),
        ];
        sets.into_iter().flatten().collect()
    }

    pub fn widest() -> Self {
        Self::available().pop().unwrap_or(Self::PORTABLE)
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
            #[cfg(all(target_arch = "x86_64", feature = "avx512"))]
            Self::Avx512(_) => "AVX-512",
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
            #[cfg(all(target_arch = "x86_64", feature = "avx512"))]
            $crate::Instructions::Avx512($isa) => $body,
        }
    };
}
pub(crate) use with_isa;
