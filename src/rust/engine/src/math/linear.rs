//! Dense linear algebra: roots, inverses and sums of squares.

use super::{add_scaled, long_dot, widely};
use ndarray::{Array2, ArrayView2, ArrayViewMut2, linalg::general_mat_mul, s};

/// Rows are worked on in bands of this many. In a factor they share each reading of the rows above, and in a sum of
/// squares they leave out most of what lies below the diagonal.
const BAND: usize = 16;

/// Fills a lower triangle by row. Each row is shown the finished ones above it in turn, as `step(row, above)`, and then
/// has its `finish`, which may fail. Rows come with their numbers.
#[inline(always)]
fn by_rows(
    n: usize,
    step: impl Fn((usize, &mut [f64]), (usize, &[f64])),
    finish: impl Fn(usize, &mut [f64]) -> Option<()>,
) -> Option<Vec<f64>> {
    let mut entries = vec![0.0; n * n];
    for first in (0..n).step_by(BAND) {
        let end = n.min(first + BAND);
        for j in 0..end {
            let (above, below) = entries[j * n..end * n].split_at_mut(n);
            if j >= first {
                finish(j, above)?;
            }
            for i in first.max(j + 1)..end {
                step((i, &mut below[(i - j - 1) * n..][..n]), (j, above));
            }
        }
    }
    Some(entries)
}

/// The lower triangular root of a symmetric matrix, if it is positive definite. Only its lower triangle is read.
pub fn cholesky(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let root = widely(
        #[inline(always)]
        || {
            by_rows(
                matrix.nrows(),
                #[inline(always)]
                |(i, row), (j, above)| {
                    row[j] = (matrix[[i, j]] - long_dot(&row[..j], &above[..j])) / above[j]
                },
                |i, row| {
                    let square = matrix[[i, i]] - long_dot(&row[..i], &row[..i]);
                    (square > 0.0 && square.is_finite()).then(|| row[i] = square.sqrt())
                },
            )
        },
    )?;
    Array2::from_shape_vec(matrix.dim(), root).ok()
}

/// The inverse of a symmetric matrix, if it is positive definite: `R' R`, where `R` is the inverse of its root.
pub fn positive_inverse(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let (root, n) = (cholesky(matrix)?, matrix.nrows());
    let inverse_root = widely(
        #[inline(always)]
        || {
            by_rows(
                n,
                #[inline(always)]
                |(i, row), (j, above)| add_scaled(&mut row[..=j], -root[[i, j]] / root[[i, i]], above),
                |i, row| {
                    row[i] = 1.0 / root[[i, i]];
                    Some(())
                },
            )
        },
    )?;
    let mut inverse = vec![0.0; n * n];
    add_squares(&inverse_root, n, &mut inverse);
    Some(Array2::from_shape_fn((n, n), |(i, j)| inverse[i.min(j) * n + i.max(j)]))
}

/// Adds `x x'` for each of some `rows` to a square matrix, which is stored by row. Only its upper triangle is whole.
pub fn add_squares(rows: &[f64], width: usize, sums: &mut [f64]) {
    let x = ArrayView2::from_shape((rows.len() / width.max(1), width), rows).expect("the rows are whole");
    let mut sums = ArrayViewMut2::from_shape((width, width), sums).expect("the sums are square");
    for first in (0..width).step_by(BAND) {
        let band = first..width.min(first + BAND);
        let (left, right) = (x.slice(s![.., band.clone()]), x.slice(s![.., first..]));
        general_mat_mul(1.0, &left.t(), &right, 1.0, &mut sums.slice_mut(s![band, first..]));
    }
}

/// Solves a system of a few equations in place, without allocating. `matrix` is stored by row.
pub fn solve_small(matrix: &mut [f64], right: &mut [f64]) {
    let n = right.len();
    for column in 0..n {
        let size = |row: &usize| matrix[row * n + column].abs();
        let pivot = (column..n).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(column);
        (0..n).for_each(|j| matrix.swap(column * n + j, pivot * n + j));
        right.swap(column, pivot);
        for row in (0..n).filter(|&row| row != column) {
            let factor = matrix[row * n + column] / matrix[column * n + column];
            (column..n).for_each(|j| matrix[row * n + j] -= factor * matrix[column * n + j]);
            right[row] -= factor * right[column];
        }
    }
    (0..n).for_each(|i| right[i] /= matrix[i * n + i]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    #[test]
    fn factors_multiply_back_at_any_size() {
        for size in [0, 1, 2, 7, BAND, BAND + 1, 40, 150] {
            let x = Array2::from_shape_fn((size, size), |(i, j)| ((i * i + 3 * j * j + i * j) as f64).sin());
            let matrix = x.dot(&x.t()) + Array2::<f64>::eye(size);
            let (root, mut squares) = (cholesky(&matrix).unwrap(), vec![1.0; size * size]);
            add_squares(x.as_slice().unwrap(), size, &mut squares);
            let upper = |(i, j): (usize, usize)| squares[i.min(j) * size + i.max(j)] - 1.0;
            for errors in [
                root.dot(&root.t()) - &matrix,
                positive_inverse(&matrix).unwrap().dot(&matrix) - Array2::<f64>::eye(size),
                Array2::from_shape_fn((size, size), upper) - x.t().dot(&x),
            ] {
                assert!(errors.iter().all(|error| error.abs() < 1e-10), "size {size}");
            }
        }
    }

    #[test]
    fn only_positive_definite_matrices_have_a_root() {
        for corner in [1.0, 0.5, f64::NAN, f64::INFINITY] {
            assert!(cholesky(&array![[1.0, 1.0], [1.0, corner]]).is_none(), "{corner}");
        }
    }
}
