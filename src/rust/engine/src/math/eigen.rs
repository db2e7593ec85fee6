//! Eigenvalues of symmetric matrices: reflections make one tridiagonal, and shifted QR steps make that diagonal.

use super::{add_scaled, long_dot};
use ndarray::Array2;

/// An entry this small beside the largest is taken as zero, whatever its neighbours.
const TINY: f64 = f64::EPSILON * f64::EPSILON;
/// An eigenvalue takes about two steps.
const MOST_STEPS: usize = 60;

/// A symmetric matrix as `B' T B`, where `T` is tridiagonal and `B` orthogonal.
struct Tridiagonal {
    diagonal: Vec<f64>,
    beside: Vec<f64>,
    /// `B` by row, or nothing if the eigenvectors are not wanted.
    basis: Vec<f64>,
}

/// The rising eigenvalues of a finite symmetric matrix, and its eigenvectors as columns. Only its lower triangle is read.
pub fn eigen(matrix: &Array2<f64>) -> Option<(Vec<f64>, Array2<f64>)> {
    let n = matrix.nrows();
    let mut entries: Vec<f64> =
        (0..n * n).map(|at| matrix[[(at / n).max(at % n), (at / n).min(at % n)]]).collect();
    let size =
        entries.iter().try_fold(f64::MIN_POSITIVE, |most, x| x.is_finite().then(|| x.abs().max(most)))?;
    entries.iter_mut().for_each(|x| *x /= size);
    let mut parts = Tridiagonal::by_reflections(entries, n);
    let order = parts.diagonalise()?;
    let values = order.iter().map(|&i| parts.diagonal[i] * size).collect();
    Some((values, Array2::from_shape_fn((n, n), |(i, j)| parts.basis[order[j] * n + i])))
}

/// The rising eigenvalues of the symmetric matrix with this `diagonal` and these entries `beside` it, of moderate size.
pub fn tridiagonal_eigenvalues(diagonal: Vec<f64>, beside: Vec<f64>) -> Option<Vec<f64>> {
    let mut parts = Tridiagonal { diagonal, beside, basis: Vec::new() };
    Some(parts.diagonalise()?.iter().map(|&i| parts.diagonal[i]).collect())
}

impl Tridiagonal {
    /// Each row in turn is cleared beyond its neighbour by `H = I - v v'`, with `v' v = 2`.
    fn by_reflections(mut entries: Vec<f64>, n: usize) -> Self {
        let mut parts = Self { diagonal: Vec::new(), beside: Vec::new(), basis: vec![0.0; n * n] };
        parts.basis.iter_mut().step_by(n + 1).for_each(|x| *x = 1.0);
        for next in 1..=n {
            let (done, rest) = entries.split_at_mut(next * n);
            let row = &mut done[(next - 1) * n..];
            parts.diagonal.push(row[next - 1]);
            let v = &mut row[next..];
            let Some(&first) = v.first() else { break };
            if long_dot(&v[1..], &v[1..]).sqrt() < TINY {
                parts.beside.push(first);
                continue;
            }
            let length = long_dot(v, v).sqrt().copysign(first);
            parts.beside.push(-length);
            v[0] += length;
            let norm = (length * v[0]).sqrt();
            v.iter_mut().for_each(|x| *x /= norm);
            reflect_both_sides(rest, n, v);
            reflect_rows(&mut parts.basis[next * n..], n, v);
        }
        parts
    }

    /// Clears the entries beside the diagonal, from the last. Returns the places of the diagonal in rising order.
    fn diagonalise(&mut self) -> Option<Vec<usize>> {
        for last in (1..self.diagonal.len()).rev() {
            let mut steps = 0..MOST_STEPS;
            while !self.splits_before(last) {
                steps.next()?;
                let first = (1..last).rfind(|&i| self.splits_before(i)).unwrap_or(0);
                self.step(first, last);
            }
            self.beside[last - 1] = 0.0;
        }
        let mut order: Vec<usize> = (0..self.diagonal.len()).collect();
        order.sort_unstable_by(|&a, &b| self.diagonal[a].total_cmp(&self.diagonal[b]));
        Some(order)
    }

    fn splits_before(&self, i: usize) -> bool {
        self.beside[i - 1].abs() < TINY + f64::EPSILON * (self.diagonal[i - 1].abs() + self.diagonal[i].abs())
    }

    /// A QR step on the rows from `first` to `last`, with Wilkinson's shift: the last two rows' eigenvalue that is nearer
    /// their corner. Each rotation leaves a bulge outside the band, which the next one clears.
    fn step(&mut self, first: usize, last: usize) {
        let Self { diagonal, beside, basis } = self;
        let n = diagonal.len();
        let (half_gap, corner) = (0.5 * (diagonal[last - 1] - diagonal[last]), beside[last - 1]);
        let shift = diagonal[last] - corner * corner / (half_gap + half_gap.hypot(corner).copysign(half_gap));
        let (mut kept, mut bulge) = (diagonal[first] - shift, beside[first]);
        for i in first..last {
            let length = kept.hypot(bulge);
            let (cos, sin) = if length > 0.0 { (kept / length, bulge / length) } else { (1.0, 0.0) };
            if i > first {
                beside[i - 1] = length;
            }
            let turned = sin * (diagonal[i + 1] - diagonal[i]) + 2.0 * cos * beside[i];
            diagonal[i] += sin * turned;
            diagonal[i + 1] -= sin * turned;
            beside[i] = cos * turned - beside[i];
            if i + 1 < last {
                (kept, bulge) = (beside[i], sin * beside[i + 1]);
                beside[i + 1] *= cos;
            }
            if let Some(rows) = basis.get_mut(i * n..(i + 2) * n) {
                let (upper, lower) = rows.split_at_mut(n);
                for (a, b) in upper.iter_mut().zip(lower) {
                    (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
                }
            }
        }
    }
}

/// For the square `A` that ends these `rows`, `H A H = A - v w' - w v'`, where `w = A v - (v' A v / 2) v`.
fn reflect_both_sides(rows: &mut [f64], width: usize, v: &[f64]) {
    let first = width - v.len();
    let mut w: Vec<f64> = rows.chunks_exact(width).map(|row| long_dot(&row[first..], v)).collect();
    let along = long_dot(&w, v);
    add_scaled(&mut w, -0.5 * along, v);
    for (i, row) in rows.chunks_exact_mut(width).enumerate() {
        let (own_v, own_w) = (v[i], w[i]);
        row[first..].iter_mut().zip(v.iter().zip(&w)).for_each(|(x, (v, w))| *x -= own_v * w + own_w * v);
    }
}

/// `H B = B - v (v' B)`.
fn reflect_rows(rows: &mut [f64], width: usize, v: &[f64]) {
    let mut along = vec![0.0; width];
    rows.chunks_exact(width).zip(v).for_each(|(row, &v)| add_scaled(&mut along, v, row));
    rows.chunks_exact_mut(width).zip(v).for_each(|(row, &v)| add_scaled(row, -v, &along));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::generator;
    use rand::RngExt;

    fn assert_decomposed(matrix: &Array2<f64>) {
        let (values, vectors) = eigen(matrix).unwrap();
        let size = matrix.fold(f64::MIN_POSITIVE, |most, x| x.abs().max(most));
        let rebuilt = (&vectors * &ndarray::aview1(&values)).dot(&vectors.t());
        for errors in
            [(rebuilt - matrix) / size, vectors.t().dot(&vectors) - Array2::<f64>::eye(values.len())]
        {
            assert!(errors.iter().all(|error| error.abs() < 1e-12), "{matrix}");
        }
        assert!(values.is_sorted());
    }

    #[test]
    fn matrices_of_any_rank_and_spread_multiply_back() {
        let mut rng = generator(1, 0);
        for case in 0..600 {
            let n = if case < 6 { 120 } else { rng.random_range(1..20) };
            let (rank, decades) = (rng.random_range(0..=n), [0.0, 4.0, 40.0][case % 3]);
            let sizes: Vec<f64> =
                (0..n).map(|_| 10_f64.powf(decades * rng.random_range(-1.0..1.0))).collect();
            let x = Array2::from_shape_fn((n, rank), |(i, _)| sizes[i] * f64::from(rng.random_range(-1..=1)));
            let signs = ndarray::Array1::from_shape_fn(rank, |j| if j % 2 < case % 2 { -1.0 } else { 1.0 });
            assert_decomposed(&(&x * &signs).dot(&x.t()));
        }
    }

    #[test]
    fn so_do_those_at_the_edges_of_size() {
        for (n, size) in [(0, 1.0), (3, 0.0), (4, 1e300), (4, 1e-300)] {
            assert_decomposed(&Array2::from_shape_fn((n, n), |(i, j)| size * (i + j) as f64));
        }
    }

    #[test]
    fn a_matrix_that_is_not_finite_has_none() {
        assert!([f64::NAN, f64::INFINITY].iter().all(|&x| eigen(&Array2::from_elem((2, 2), x)).is_none()));
    }

    /// They are `2 - 2 cos(k pi / (n + 1))`.
    #[test]
    fn second_differences_have_their_known_eigenvalues() {
        for (k, value) in (1..).zip(tridiagonal_eigenvalues(vec![2.0; 99], vec![-1.0; 98]).unwrap()) {
            assert!((value - 2.0 + 2.0 * (f64::from(k) * std::f64::consts::PI / 100.0).cos()).abs() < 1e-13);
        }
    }
}
