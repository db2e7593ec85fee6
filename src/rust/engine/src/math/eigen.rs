//! Eigenvalues of symmetric matrices: reflections make one tridiagonal, and shifted QR steps make that diagonal.

use super::basis::Basis;
use super::{add_scaled, long_dot, widely};
use ndarray::Array2;

/// An entry this small beside the largest is taken as zero, whatever its neighbours.
const TINY: f64 = f64::EPSILON * f64::EPSILON;
/// An eigenvalue takes about two steps.
const MOST_STEPS: usize = 60;

/// A symmetric matrix as `B' T B`, where `T` is tridiagonal and `B` orthogonal.
struct Tridiagonal {
    diagonal: Vec<f64>,
    beside: Vec<f64>,
    /// `B`, with no columns if the eigenvectors are not wanted.
    basis: Basis,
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
    Some((values, Array2::from_shape_fn((n, n), |(i, j)| parts.basis.get(order[j], i))))
}

/// The rising eigenvalues of the symmetric matrix with this `diagonal` and these entries `beside` it, of moderate size.
pub fn tridiagonal_eigenvalues(diagonal: Vec<f64>, beside: Vec<f64>) -> Option<Vec<f64>> {
    let mut parts = Tridiagonal { diagonal, beside, basis: Basis::identity(0) };
    Some(parts.diagonalise()?.iter().map(|&i| parts.diagonal[i]).collect())
}

impl Tridiagonal {
    /// Each row in turn is cleared beyond its neighbour by `H = I - v v'`, and keeps that `v`. The square `A` below it
    /// becomes `H A H = A - v w' - w v'`, where `w = A v - (v' A v / 2) v`. That change waits for the next turn, so that
    /// a turn reads the square once.
    fn by_reflections(mut entries: Vec<f64>, n: usize) -> Self {
        let mut parts = Self { diagonal: Vec::new(), beside: Vec::new(), basis: Basis::identity(n) };
        let [mut last_v, mut last_w, mut w] = [(); 3].map(|()| vec![0.0; n]);
        for next in 1..=n {
            let (row, rest) = entries[(next - 1) * n..].split_at_mut(n);
            reflect_row(row, [next - 1, next - 1], &last_v, &last_w);
            parts.diagonal.push(row[next - 1]);
            let v = &mut row[next..];
            if v.is_empty() {
                break;
            }
            parts.beside.push(to_reflection(v));
            widely(
                #[inline(always)]
                || {
                    for (i, row) in (next..).zip(rest.chunks_exact_mut(n)) {
                        reflect_row(row, [i, next], &last_v, &last_w);
                        w[i] = long_dot(&row[next..], v);
                    }
                },
            );
            let along = long_dot(&w[next..], v);
            add_scaled(&mut w[next..], -0.5 * along, v);
            last_v[next..].copy_from_slice(v);
            std::mem::swap(&mut last_w, &mut w);
        }
        parts.basis.reflect(&entries);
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
        self.basis.settle();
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
            basis.rotate(i, cos, sin);
        }
    }
}

/// Turns `x` into the `v` whose reflection leaves it only a first entry, and returns that entry. `v' v` is 2, or 0 if
/// there is nothing to clear.
fn to_reflection(x: &mut [f64]) -> f64 {
    let first = x[0];
    if long_dot(&x[1..], &x[1..]).sqrt() < TINY {
        x.fill(0.0);
        return first;
    }
    let length = long_dot(x, x).sqrt().copysign(first);
    x[0] += length;
    let norm = (length * x[0]).sqrt();
    x.iter_mut().for_each(|x| *x /= norm);
    -length
}

/// Takes `v w' + w v'` from row `i`, from its `first` column on.
#[inline(always)]
fn reflect_row(row: &mut [f64], [i, first]: [usize; 2], v: &[f64], w: &[f64]) {
    let (own_v, own_w) = (v[i], w[i]);
    for (x, (v, w)) in row[first..].iter_mut().zip(v[first..].iter().zip(&w[first..])) {
        *x -= own_v * w + own_w * v;
    }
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
            let n = if case < 6 { 170 } else { rng.random_range(1..20) };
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
