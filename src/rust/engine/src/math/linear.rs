//! Dense linear algebra.

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use ndarray::Array2;

fn to_faer(matrix: &Array2<f64>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[[i, j]])
}

fn from_faer(matrix: MatRef<f64>) -> Array2<f64> {
    Array2::from_shape_fn(matrix.shape(), |(i, j)| matrix[(i, j)])
}

/// The inverse of a symmetric matrix, if it is positive definite.
pub fn positive_inverse(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    Some(from_faer(to_faer(matrix).llt(Side::Lower).ok()?.inverse().as_ref()))
}

/// The lower triangular root of a symmetric matrix, if it is positive definite.
pub fn cholesky(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    Some(from_faer(to_faer(matrix).llt(Side::Lower).ok()?.L()))
}

/// The rising eigenvalues of a symmetric matrix, and its eigenvectors as columns.
pub fn eigen(matrix: &Array2<f64>) -> Option<(Vec<f64>, Array2<f64>)> {
    let parts = to_faer(matrix).self_adjoint_eigen(Side::Lower).ok()?;
    Some((parts.S().column_vector().iter().copied().collect(), from_faer(parts.U())))
}

/// Adds `x x'` for each of some `rows` to the lower triangle of a square matrix, which is stored by column.
pub fn add_squares(rows: &[f64], width: usize, sums: &mut [f64]) {
    let x = MatRef::from_column_major_slice(rows, width, rows.len() / width);
    let (sums, whole) =
        (MatMut::from_column_major_slice_mut(sums, width, width), BlockStructure::Rectangular);
    triangular::matmul(
        sums,
        BlockStructure::TriangularLower,
        Accum::Add,
        x,
        whole,
        x.transpose(),
        whole,
        1.0,
        Par::Seq,
    );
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

    /// The sizes lie on both sides of where faer changes its way to multiply.
    #[test]
    fn factors_multiply_back_at_any_size() {
        for size in [1, 2, 7, 16, 17, 40, 150] {
            let x = Array2::from_shape_fn((size, size), |(i, j)| ((i * i + 3 * j * j + i * j) as f64).sin());
            let matrix = x.dot(&x.t()) + Array2::<f64>::eye(size);
            let (root, (values, vectors)) = (cholesky(&matrix).unwrap(), eigen(&matrix).unwrap());
            let mut squares = vec![1.0; size * size];
            add_squares(x.as_slice().unwrap(), size, &mut squares);
            let lower = |(i, j): (usize, usize)| squares[i.min(j) * size + i.max(j)] - 1.0;
            for errors in [
                root.dot(&root.t()) - &matrix,
                (&vectors * &ndarray::aview1(&values)).dot(&vectors.t()) - &matrix,
                positive_inverse(&matrix).unwrap().dot(&matrix) - Array2::<f64>::eye(size),
                Array2::from_shape_fn((size, size), lower) - x.t().dot(&x),
            ] {
                assert!(errors.iter().all(|error| error.abs() < 1e-10), "size {size}");
            }
        }
    }
}
