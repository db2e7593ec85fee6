//! The exponential of a rate matrix times a gap, and its derivative, eight at a time.

use super::{Isa, Pack};

/// Uniformisation with scaling and squaring.
///
/// With mu the largest exit rate, exp(Qt) = exp(-mu t) exp((Q + mu I) t), a series with no negative
/// term. Small probabilities keep their precision, and repeated or complex eigenvalues are no special case.
pub struct Exponential<I: Isa> {
    shifted: Vec<Pack<I>>,
    /// The Horner stages of the series, then the successive squares.
    stages: Vec<Pack<I>>,
    spare: Vec<Pack<I>>,
    squarings: usize,
    /// Empty unless some states were slowed: the factor on each one's rates, and then on each probability.
    slowed: Vec<Pack<I>>,
    step: Pack<I>,
    decay: Pack<I>,
    /// Whether the rows of the rate matrix sum to zero.
    pub closed: bool,
}

/// The series is summed where mu t is at most this.
const SERIES_REACH: f64 = 0.25;
/// Squaring loses precision past this many expected jumps in a gap, by when a stay is as good as instant.
const MOST_JUMPS: f64 = 1e7;
/// A chain has forgotten its start after this many jumps from its slowest state.
const FORGETFUL_JUMPS: f64 = 1e3;
/// A slowed state that holds less than this is only being passed through.
const PASSING_SHARE: f64 = 1e-4;

/// Enough terms for full precision, and for a path through every state.
fn terms(k: usize) -> usize {
    11.max(k + 3)
}

/// `out = scale * a b`, plus `out` itself if `keep`. Matrices are stored by column, with `steps`
/// between rows and between columns, so swapping a pair of steps transposes.
#[inline(always)]
fn product<I: Isa>(
    k: usize,
    (a, a_steps): (&[Pack<I>], [usize; 2]),
    (b, b_steps): (&[Pack<I>], [usize; 2]),
    scale: f64,
    keep: bool,
    out: &mut [Pack<I>],
) {
    let (a, b, out) = (&a[..k * k], &b[..k * k], &mut out[..k * k]);
    for j in 0..k {
        for i in 0..k {
            let mut sum = a[i * a_steps[0]] * b[j * b_steps[1]];
            for l in 1..k {
                sum = a[i * a_steps[0] + l * a_steps[1]].mul_add(b[l * b_steps[0] + j * b_steps[1]], sum);
            }
            let cell = &mut out[j * k + i];
            *cell = if keep { sum.mul_add(sum.all(scale), *cell) } else { sum * scale };
        }
    }
}

/// The closed form for two states. With the eigenvalues 2r apart, and N = M less the lower one on its diagonal,
/// exp(M) = bottom I + odd N. Here `bottom` is the exponential of the lower eigenvalue, and `odd` the divided
/// difference of the exponential between the two. No entry of N is negative, so nothing cancels.
#[derive(Clone, Copy)]
pub struct TwoStates<I: Isa> {
    gap: Pack<I>,
    shifted: [Pack<I>; 4],
    bottom: Pack<I>,
    odd: Pack<I>,
}

impl<I: Isa> TwoStates<I> {
    /// The form holds up to this many expected jumps in a gap. Beyond, the upper eigenvalue would lose its digits.
    pub const REACH: f64 = 1e4;

    /// Overwrites the rates in `matrix` with the probabilities over `gap`. Its rows sum to zero if it is `closed`.
    #[inline(always)]
    pub fn new(matrix: &mut [Pack<I>], gap: Pack<I>, closed: bool) -> Self {
        let (first, c, b, second) = (matrix[0] * gap, matrix[1] * gap, matrix[2] * gap, matrix[3] * gap);
        // Where rows sum to zero, the upper eigenvalue is zero.
        let (root, top, diagonal) = if closed {
            (((b + c) * 0.5).at_least(1e-150), gap.all(1.0), [c, b])
        } else {
            let half = (first - second) * 0.5;
            let root = half.mul_add(half, b * c).sqrt().at_least(1e-150);
            let large = root + half.max(-half);
            let small = b * c / large;
            let diagonal = [half.if_below(0.0, small, large), half.if_below(0.0, large, small)];
            (root, (first.max(second) + small).exp(), diagonal)
        };
        let [ratio, fall] = (root * -2.0).exp_and_m1();
        let (bottom, odd) = (top * ratio, top * (fall / (root * -2.0)));
        let shifted = [diagonal[0], c, b, diagonal[1]];
        (matrix[0], matrix[3]) = (odd.mul_add(shifted[0], bottom), odd.mul_add(shifted[3], bottom));
        (matrix[1], matrix[2]) = (odd * c, odd * b);
        Self { gap, shifted, bottom, odd }
    }

    /// N has rank one, so the derivatives A become `bottom A + second (N'A + AN') + third sum(A N) N'`, with the next
    /// two divided differences of the exponential.
    #[inline(always)]
    pub fn backward(&self, adjoint: &mut [Pack<I>]) {
        let (Self { gap, shifted: n, bottom, odd }, a) =
            (*self, [adjoint[0], adjoint[1], adjoint[2], adjoint[3]]);
        let root = (n[0] + n[3]) * 0.5;
        let (square, even) = (root * root, root.mul_add(odd, bottom));
        let series = 1.0 / 6.0 - square * (1.0 / 15.0 - square * (17.0 / 630.0 - square * (31.0 / 2835.0)));
        let third = square.if_below(1e-3, even * series, (even - odd) / (square * 2.0));
        let (second, across) = (odd * 0.5 - root * third, n[1].mul_add(a[1], n[2] * a[2]));
        let whole = third * n[0].mul_add(a[0], n[3].mul_add(a[3], across));
        for cell in [0, 3] {
            let near = (n[cell] * a[cell]).mul_add(gap.all(2.0), across);
            adjoint[cell] = bottom.mul_add(a[cell], second.mul_add(near, whole * n[cell])) * gap;
        }
        let shared = second.mul_add(a[0] + a[3], whole);
        (adjoint[1], adjoint[2]) =
            (odd.mul_add(a[1], shared * n[2]) * gap, odd.mul_add(a[2], shared * n[1]) * gap);
    }
}

impl<I: Isa> Exponential<I> {
    pub fn new(isa: I) -> Self {
        let zero = Pack::splat(isa, 0.0);
        Self {
            shifted: Vec::new(),
            stages: Vec::new(),
            spare: Vec::new(),
            squarings: 0,
            slowed: Vec::new(),
            step: zero,
            decay: zero,
            closed: true,
        }
    }

    /// For rate matrices whose rows may sum to less than zero.
    pub fn leaking(isa: I) -> Self {
        Self { closed: false, ..Self::new(isa) }
    }

    /// Overwrites the `k` by `k` rates in `matrix` with the transition probabilities over `gap`. Returns their closed
    /// form, if they had one.
    #[inline(always)]
    pub fn forward(&mut self, k: usize, matrix: &mut [Pack<I>], gap: Pack<I>) -> Option<TwoStates<I>> {
        if k == 2 && !(matrix[0] * gap + matrix[3] * gap).any_below(-TwoStates::<I>::REACH) {
            return Some(TwoStates::new(matrix, gap, self.closed));
        }
        self.series(k, matrix, gap, None);
        None
    }

    /// The same by the series. It also turns any `adjoint`, the derivatives by the probabilities, into those by the
    /// rates, each entry of the rate matrix taken as free.
    #[inline(never)]
    pub fn series(
        &mut self,
        k: usize,
        matrix: &mut [Pack<I>],
        gap: Pack<I>,
        adjoint: Option<&mut [Pack<I>]>,
    ) {
        gap.isa().enter(
            #[inline(always)]
            || if k == 3 { self.sized(3, matrix, gap, adjoint) } else { self.sized(k, matrix, gap, adjoint) },
        );
    }

    #[inline(always)]
    fn sized(&mut self, k: usize, matrix: &mut [Pack<I>], gap: Pack<I>, adjoint: Option<&mut [Pack<I>]>) {
        self.sum(k, matrix, gap);
        if let Some(adjoint) = adjoint {
            self.unsum(k, adjoint);
        }
    }

    #[inline(always)]
    fn sum(&mut self, k: usize, matrix: &mut [Pack<I>], gap: Pack<I>) {
        let (size, terms, plain, zero) = (k * k, terms(k), [1, k], gap.all(0.0));
        let (mut exit, mut gap) = (gap.all(1e-300), gap);
        for i in 0..k {
            exit = exit.max(-matrix[i * k + i]);
        }
        self.slowed.clear();
        if (-exit * gap).any_below(-MOST_JUMPS) {
            gap = self.slow_down(k, matrix, exit, gap);
            exit = (exit * gap).if_below(MOST_JUMPS, exit, MOST_JUMPS / gap);
        }
        let (mut most, mut shrink) = ((exit * gap).at_most(MOST_JUMPS).largest(), 1.0);
        self.squarings = 0;
        while most > SERIES_REACH {
            (most, shrink, self.squarings) = (most * 0.5, shrink * 0.5, self.squarings + 1);
        }
        self.step = gap * shrink;
        self.decay = (-(exit * self.step)).exp();
        self.shifted.resize(size, zero);
        if self.stages.len() < (terms + 1 + self.squarings) * size {
            self.stages.resize((terms + 1 + self.squarings) * size, zero);
        }
        for (cell, (shifted, &rate)) in self.shifted.iter_mut().zip(&matrix[..size]).enumerate() {
            let diagonal = cell % (k + 1) == 0;
            *shifted = if diagonal { rate + exit } else { rate } * self.step;
            self.stages[cell] = zero.all(f64::from(u8::from(diagonal)));
        }
        for stage in 1..=terms {
            let (done, next) = self.stages.split_at_mut(stage * size);
            product(
                k,
                (&self.shifted, plain),
                (&done[(stage - 1) * size..], plain),
                1.0 / (terms + 1 - stage) as f64,
                false,
                next,
            );
            for i in 0..k {
                next[i * k + i] += zero.all(1.0);
            }
        }
        for cell in &mut self.stages[terms * size..][..size] {
            *cell = *cell * self.decay;
        }
        for stage in terms + 1..=terms + self.squarings {
            let (done, next) = self.stages.split_at_mut(stage * size);
            let last = &done[(stage - 1) * size..];
            product(k, (last, plain), (last, plain), 1.0, false, next);
        }
        // Squaring compounds rounding in the row sums, which a maximiser would exploit.
        let last = &self.stages[(terms + self.squarings) * size..][..size];
        for i in 0..k {
            let mut total = zero;
            for j in 0..k {
                total += last[j * k + i];
            }
            let scale = if self.closed { 1.0 / total } else { zero.all(1.0) };
            for j in 0..k {
                matrix[j * k + i] = last[j * k + i] * scale;
            }
        }
        // A slowed state holds too much, which an event's density at its true rate would reward.
        if !self.slowed.is_empty() {
            let limit = if self.closed { PASSING_SHARE } else { f64::INFINITY };
            for (cell, p) in matrix[..size].iter_mut().enumerate() {
                let factor = p.if_below(limit, self.slowed[cell / k], zero.all(1.0));
                *p = *p * factor;
                self.slowed.push(factor);
            }
        }
    }

    /// Slows each state that would be left more than [`MOST_JUMPS`] times, and leaves the slow states as
    /// they are. Where all are fast it shortens the gap first, which keeps their balance. Returns the gap.
    #[cold]
    fn slow_down(&mut self, k: usize, matrix: &mut [Pack<I>], exit: Pack<I>, mut gap: Pack<I>) -> Pack<I> {
        if self.closed {
            let mut longest_stay = gap.all(0.0);
            for i in 0..k {
                let rate = -matrix[i * k + i];
                longest_stay = longest_stay.max(rate.if_below(1e-300, gap.all(0.0), 1.0 / rate));
            }
            let enough = (MOST_JUMPS / exit.at_least(1e-290)).max(longest_stay * FORGETFUL_JUMPS);
            gap = (gap - enough).if_below(0.0, gap, enough);
        }
        for i in 0..k {
            let factor = MOST_JUMPS / (-matrix[i * k + i] * gap).at_least(MOST_JUMPS);
            for j in 0..k {
                matrix[j * k + i] = matrix[j * k + i] * factor;
            }
            self.slowed.push(factor);
        }
        gap
    }

    /// Goes back through the squarings and the stages of the last sum.
    #[inline(always)]
    fn unsum(&mut self, k: usize, adjoint: &mut [Pack<I>]) {
        let (size, terms, plain, transposed) = (k * k, terms(k), [1, k], [k, 1]);
        self.spare.resize(2 * size, self.step);
        let (next, total) = self.spare.split_at_mut(size);
        let adjoint = &mut adjoint[..size];
        for (adjoint, &factor) in adjoint.iter_mut().zip(self.slowed.iter().skip(k)) {
            *adjoint = *adjoint * factor;
        }
        for stage in (terms..terms + self.squarings).rev() {
            let factor = &self.stages[stage * size..];
            product(k, (adjoint, plain), (factor, transposed), 1.0, false, next);
            product(k, (factor, transposed), (adjoint, plain), 1.0, true, next);
            adjoint.copy_from_slice(next);
        }
        for stage in (1..=terms).rev() {
            let scale = 1.0 / (terms + 1 - stage) as f64;
            product(
                k,
                (adjoint, plain),
                (&self.stages[(stage - 1) * size..], transposed),
                scale,
                stage < terms,
                total,
            );
            product(k, (&self.shifted, transposed), (adjoint, plain), scale, false, next);
            adjoint.copy_from_slice(next);
        }
        for (adjoint, &total) in adjoint.iter_mut().zip(&*total) {
            *adjoint = total * self.decay * self.step;
        }
        for (adjoint, &factor) in adjoint.iter_mut().zip(self.slowed.iter().take(k).cycle()) {
            *adjoint = *adjoint * factor;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::isa::Portable;
    use crate::testing::Random;

    fn probabilities(k: usize, rates: &[f64], gap: f64) -> Vec<f64> {
        let mut matrix: Vec<_> = rates.iter().map(|&q| Pack::splat(Portable, q)).collect();
        Exponential::new(Portable).forward(k, &mut matrix, Pack::splat(Portable, gap));
        matrix.iter().map(|p| p.values()[0]).collect()
    }

    #[test]
    fn two_states_agree_with_three_of_which_one_is_apart() {
        for gap in [0.0, 1e-7, 0.01, 1.0, 2.6, 2.7, 50.0] {
            let (two, three) = (
                probabilities(2, &[-1.0, 2.0, 1.0, -2.0], gap),
                probabilities(3, &[-1.0, 2.0, 0.0, 1.0, -2.0, 0.0, 0.0, 0.0, 0.0], gap),
            );
            assert!(
                two.iter().zip([0, 1, 3, 4]).all(|(p, cell)| (p - three[cell]).abs() <= 1e-13 * p),
                "gap {gap}"
            );
        }
    }

    #[test]
    fn the_closed_form_and_its_slopes_match_the_series_at_any_speed() {
        let (random, packs) =
            (&mut Random::new(1), |values: [f64; 4]| values.map(|x| Pack::splat(Portable, x)));
        for is_closed in [false, true].repeat(2000) {
            // Two moves and two leaks, of which some are absent.
            let [a, b, c, d] =
                [(); 4].map(|()| random.between(-14.0, 5.5)).map(|x| if x < -11.0 { 0.0 } else { x.exp() });
            let [c, d] = if is_closed { [0.0; 2] } else { [c, d] };
            let (rates, gap) = (packs([-a - c, b, a, -b - d]), Pack::splat(Portable, 0.7));
            let adjoint = packs([(); 4].map(|()| random.between(0.0, 1.0)));
            let (mut closed, mut summed, mut exponential) = (
                [rates, adjoint],
                [rates, adjoint],
                Exponential { closed: is_closed, ..Exponential::new(Portable) },
            );
            exponential.forward(2, &mut closed[0], gap).unwrap().backward(&mut closed[1]);
            let [matrix, slopes] = &mut summed;
            exponential.series(2, matrix, gap, Some(slopes));
            for (closed, summed) in closed.as_flattened().iter().zip(summed.as_flattened()) {
                let (closed, summed) = (closed.values()[0], summed.values()[0]);
                assert!(
                    (closed - summed).abs() <= 1e-10 * summed,
                    "{closed} against {summed} at {a} {b} {c} {d}"
                );
            }
        }
    }

    #[test]
    fn an_instant_state_leaves_the_slow_ones_as_they_are() {
        // From the first state at rate 1 to the second, and from there at once to the third.
        for fast in [1e6, 1e8, 1e12, 1e60] {
            let p = probabilities(3, &[-1.0, 0.0, 0.0, 1.0, -fast, 0.0, 0.0, fast, 0.0], 2.0);
            let stay = (-2.0_f64).exp();
            assert!((p[0] - stay).abs() < 1e-6 && (p[3] * fast - stay).abs() < 1e-6, "rate {fast}");
        }
    }

    #[test]
    fn an_endless_gap_gives_the_stationary_distribution() {
        let p = probabilities(2, &[-1.0, 300.0, 1.0, -300.0], 1e30);
        assert!((p[0] - 300.0 / 301.0).abs() < 1e-9 && (p[3] - 1.0 / 301.0).abs() < 1e-9);
    }

    #[test]
    fn repeated_eigenvalues_give_poisson_probabilities() {
        let p = probabilities(3, &[-2.0, 0.0, 0.0, 2.0, -2.0, 0.0, 0.0, 2.0, 0.0], 1.7);
        assert!((p[0] - (-3.4_f64).exp()).abs() < 1e-14);
        assert!((p[3] - 3.4 * (-3.4_f64).exp()).abs() < 1e-14);
    }

    #[test]
    fn complex_eigenvalues_of_a_cycle_match_the_closed_form() {
        for gap in [1e-9, 0.3, 2.5, 400.0] {
            let p = probabilities(3, &[-1.0, 0.0, 1.0, 1.0, -1.0, 0.0, 0.0, 1.0, -1.0], gap);
            let stay = (1.0 + 2.0 * (-1.5 * gap).exp() * (0.75_f64.sqrt() * gap).cos()) / 3.0;
            assert!((p[0] - stay).abs() < 1e-13, "gap {gap}");
        }
    }
}
