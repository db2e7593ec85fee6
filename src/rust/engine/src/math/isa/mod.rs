//! The instruction sets that vector kernels are compiled for, and the choice between them.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(all(target_arch = "x86_64", feature = "avx512"))]
#[clippy::msrv = "1.89"]
mod avx512;
mod choice;
mod portable;
mod primitives;

pub use choice::Instructions;
pub(crate) use choice::with_isa;
pub use portable::Portable;
pub use primitives::{Isa, LANES};
