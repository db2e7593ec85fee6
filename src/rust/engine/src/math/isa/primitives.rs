//! What an instruction set supplies.

/// Values that a kernel works on at once.
pub const LANES: usize = 8;

/// Lane-wise primitives. Holding a value of this type proves that the processor has them.
pub trait Isa: Copy + Send + Sync + 'static {
    type Raw: Copy + Send;
    /// Whether a pack fills one register, there are 32 of those, and lanes can be permuted freely.
    const IS_WIDE: bool = false;
    /// Whether a pack is two registers, of which [`Isa::alike`] and [`Isa::mul_add_across`] spare one.
    const HAS_HALVES: bool = false;
    /// Runs `work` compiled for this instruction set. All that it calls must be inlined into it.
    fn enter<R>(self, work: impl FnOnce() -> R) -> R;
    /// Runs long `work` from within [`Isa::enter`]: in line where packs fit the registers, and otherwise as a call.
    #[inline(always)]
    fn apart<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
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
    /// The same, where only the total of the lanes matters. It may leave some of them as they are.
    #[inline(always)]
    fn mul_add_across(self, a: Self::Raw, b: Self::Raw, c: Self::Raw) -> Self::Raw {
        self.mul_add(a, b, c)
    }
    /// A pack whose lanes are known to be equal, of which only some need be read.
    #[inline(always)]
    fn alike(a: Self::Raw) -> Self::Raw {
        a
    }
    /// [`Isa::mul_add`] for four values, which may be a short vector.
    fn mul_add_four(self, a: [f64; 4], b: [f64; 4], c: [f64; 4]) -> [f64; 4];
    /// `yes` where `a < b`, else `no`.
    fn below(self, a: Self::Raw, b: Self::Raw, yes: Self::Raw, no: Self::Raw) -> Self::Raw;
    fn any_below(self, a: Self::Raw, b: Self::Raw) -> bool;
    fn sqrt(self, a: Self::Raw) -> Self::Raw;
    /// Turns four values for each lane into four packs, and back.
    fn gather_rows(self, rows: [[f64; 4]; LANES]) -> [Self::Raw; 4];
    fn scatter_rows(self, packs: [Self::Raw; 4]) -> [[f64; 4]; LANES];
    /// For each lane, the one of the `values` that its four bits of `places` name.
    #[inline(always)]
    fn choose(self, values: &[f64; 2 * LANES], places: u32) -> Self::Raw {
        Self::raw(std::array::from_fn(|lane| values[(places >> (4 * lane)) as usize % 16]))
    }
    /// For each pair of lanes, that pair from each of four packs.
    #[inline(always)]
    fn by_pairs(self, packs: [Self::Raw; 4]) -> [Self::Raw; 4] {
        let of_pair = |pair: usize, lane: usize| Self::values(packs[lane / 2])[2 * pair + lane % 2];
        std::array::from_fn(|pair| Self::raw(std::array::from_fn(|lane| of_pair(pair, lane))))
    }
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
        #[inline(always)]
        fn mul_add_four(self, a: [f64; 4], b: [f64; 4], c: [f64; 4]) -> [f64; 4] {
            pulp::cast(self.mul_add_f64x4(pulp::cast(a), pulp::cast(b), pulp::cast(c)))
        }
    };
}
#[cfg(target_arch = "x86_64")]
pub(super) use through_pulp;
