//! Stands in for the crate to which faer hands products of up to 16³ terms. That one generates thousands of kernels,
//! which are slow to compile, for products that take no time in a fit.

pub mod planless {
    use num_complex::ComplexFloat;

    pub use {
        execute as execute_c32, execute as execute_c64, execute as execute_f32, execute as execute_f64,
    };

    /// `out = kept * out + scale * left * right`, where `left` is `rows` by `depth` and `right` is `depth` by `columns`.
    /// Each matrix comes with its steps from row to row and from column to column.
    ///
    /// # Safety
    /// The pointers and steps must describe matrices of those sizes, of which `out` overlaps neither of the others.
    /// It need not be initialised if `kept` is zero.
    #[expect(clippy::too_many_arguments, reason = "faer sets the signature")]
    pub unsafe fn execute<T: ComplexFloat>(
        rows: usize,
        columns: usize,
        depth: usize,
        out: *mut T,
        out_down: isize,
        out_across: isize,
        left: *const T,
        left_down: isize,
        left_across: isize,
        right: *const T,
        right_down: isize,
        right_across: isize,
        kept: T,
        scale: T,
        conjugate_left: bool,
        conjugate_right: bool,
    ) {
        let conjugated = |x: T, is_asked: bool| if is_asked { x.conj() } else { x };
        for column in 0..columns as isize {
            for row in 0..rows as isize {
                // SAFETY: every index is within the sizes that the caller vouches for.
                unsafe {
                    let sum = (0..depth as isize).fold(T::zero(), |sum, term| {
                        sum + conjugated(*left.offset(row * left_down + term * left_across), conjugate_left)
                            * conjugated(
                                *right.offset(term * right_down + column * right_across),
                                conjugate_right,
                            )
                    });
                    let out = out.offset(row * out_down + column * out_across);
                    out.write(if kept.is_zero() { scale * sum } else { kept * *out + scale * sum });
                }
            }
        }
    }
}
