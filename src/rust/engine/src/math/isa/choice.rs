//! The choice between instruction sets.

use super::portable::Portable;
use super::{Isa, LANES};
use crate::math::Pack;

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
        let start = std::time::Instant::now();
        let done = super::with_isa!(self, isa => isa.enter(#[inline(always)] || multiply_and_add(isa)));
        done as f64 / start.elapsed().as_secs_f64()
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

/// Does many multiply-adds and returns how many. Twelve registers take turns, so that no unit waits for a result.
#[inline(always)]
fn multiply_and_add<I: Isa>(isa: I) -> usize {
    const ROUNDS: usize = 25_000_000;
    let (factor, packs) = (Pack::splat(isa, std::hint::black_box(0.5)), if I::IS_WIDE { 12 } else { 6 });
    let mut chains: [_; 12] = std::array::from_fn(|chain| factor.all(chain as f64));
    for _ in 0..ROUNDS {
        for chain in &mut chains[..packs] {
            *chain = chain.mul_add(factor, factor);
        }
    }
    std::hint::black_box(chains);
    ROUNDS * packs * LANES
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
