//! The forward-backward pass through the trees of a chunk's histories, with the states in the vector lanes.

use super::branches::Branches;
use super::chunk::Tables;
use super::sweep::{Sweep, Tallies};
use crate::math::{Aligned, InArrays, Isa, LANES, Pack, Table, aligned};

type Four = [f64; 4];

/// Values by move, by pattern, by step, and for the vectors of the two trees.
struct Parts<T> {
    moves: T,
    patterns: T,
    steps: T,
    forward: T,
    backward: T,
}

impl Default for Parts<Aligned<Four>> {
    fn default() -> Self {
        Self {
            moves: aligned(),
            patterns: aligned(),
            steps: aligned(),
            forward: aligned(),
            backward: aligned(),
        }
    }
}

/// Working memory: values, and the derivatives of the log-likelihood by them.
#[derive(Default)]
pub(super) struct BranchPass {
    values: Parts<Aligned<Four>>,
    slopes: Parts<Aligned<Four>>,
}

/// A value for each state, in `W` fours.
type Vector<const W: usize> = [Four; W];
/// A vector for each state that a step starts from.
type Matrix<const K: usize, const W: usize> = [Vector<W>; K];

/// The memory as `length` vectors, whatever it held.
fn vectors<const W: usize>(memory: &mut Aligned<Four>, length: usize) -> &mut [Vector<W>] {
    if memory.len() < length * W {
        memory.resize(length * W, [0.0; 4]);
    }
    memory[..length * W].arrays_mut()
}

fn zeros<const W: usize>(memory: &mut Aligned<Four>, length: usize) -> &mut [Vector<W>] {
    let all = vectors(memory, length);
    all.as_flattened_mut().as_flattened_mut().fill(0.0);
    all
}

/// `a * b + sum`, state by state. With a sum of -0.0 that is a plain product, and with a factor of one a plain sum; the
/// compiler sees both.
#[inline(always)]
fn product<I: Isa, const W: usize>(isa: I, a: &Vector<W>, b: &Vector<W>, mut sum: Vector<W>) -> Vector<W> {
    for four in 0..W {
        sum[four] = isa.mul_add_four(a[four], b[four], sum[four]);
    }
    sum
}

/// One state's value in every lane.
#[inline(always)]
fn splat_state<const W: usize>(vector: &Vector<W>, state: usize) -> Vector<W> {
    [[vector[state / 4][state % 4]; 4]; W]
}

/// `vector * matrix + sum`.
#[inline(always)]
fn through<I: Isa, const K: usize, const W: usize>(
    isa: I,
    vector: &Vector<W>,
    matrix: &Matrix<K, W>,
    mut sum: Vector<W>,
) -> Vector<W> {
    for (state, row) in matrix.iter().enumerate() {
        sum = product(isa, &splat_state(vector, state), row, sum);
    }
    sum
}

/// Adds `before[from] * after[to]` to each entry.
#[inline(always)]
fn add_outer<I: Isa, const K: usize, const W: usize>(
    isa: I,
    [before, after]: [&Vector<W>; 2],
    sums: &mut Matrix<K, W>,
) {
    for (state, row) in sums.iter_mut().enumerate() {
        *row = product(isa, &splat_state(before, state), after, *row);
    }
}

/// Copies a table's first `K` cells into a vector for each row.
fn read_rows<const K: usize, const W: usize>(table: &Table, to: &mut [Vector<W>]) {
    for (row, vector) in to.iter_mut().enumerate() {
        *vector = [[0.0; 4]; W];
        (0..K).for_each(|state| vector[state / 4][state % 4] = table.get(state, row));
    }
}

fn add_rows<const K: usize, const W: usize>(from: &[Vector<W>], table: &mut Table) {
    for (row, vector) in from.iter().enumerate() {
        (0..K).for_each(|state| *table.at(state, row) += vector[state / 4][state % 4]);
    }
}

/// Copies each move's matrix, and then its transpose.
fn read_moves<const K: usize, const W: usize>(table: &Table, moves: &mut [[Matrix<K, W>; 2]]) {
    for (from, to) in (0..K * K).map(|cell| (cell % K, cell / K)) {
        for ([rows, columns], &value) in moves.iter_mut().zip(table.cell(to * K + from)) {
            (rows[from][to / 4][to % 4], columns[to][from / 4][from % 4]) = (value, value);
        }
    }
}

fn add_moves<const K: usize, const W: usize>(moves: &[Matrix<K, W>], table: &mut Table) {
    for (from, to) in (0..K * K).map(|cell| (cell % K, cell / K)) {
        // Nothing can change move 0.
        for (rows, sum) in moves.iter().zip(table.cell_mut(to * K + from)).skip(1) {
            *sum += rows[from][to / 4][to % 4];
        }
    }
}

impl BranchPass {
    /// Does the `sweep`, or returns false and leaves its tallies alone if a likelihood is out of range.
    pub fn run<I: Isa>(&mut self, isa: I, branches: &Branches, sweep: &mut Sweep) -> bool {
        match sweep.states {
            2 => self.run_sized::<I, 2, 1>(isa, branches, sweep),
            3 => self.run_sized::<I, 3, 1>(isa, branches, sweep),
            4 => self.run_sized::<I, 4, 1>(isa, branches, sweep),
            5 => self.run_sized::<I, 5, 2>(isa, branches, sweep),
            6 => self.run_sized::<I, 6, 2>(isa, branches, sweep),
            _ => false,
        }
    }

    fn run_sized<I: Isa, const K: usize, const W: usize>(
        &mut self,
        isa: I,
        branches: &Branches,
        sweep: &mut Sweep,
    ) -> bool {
        let (chunk, Tables { initial, moves, emission }) = (sweep.chunk, sweep.tables);
        let starts = chunk.initial_rows.len();
        let sizes = Parts {
            moves: K * chunk.moves.row.len(),
            patterns: chunk.patterns.len(),
            steps: K * branches.steps.len(),
            forward: starts + branches.forward.len(),
            backward: 1 + branches.backward.len(),
        };
        let mut values = Parts {
            moves: zeros::<W>(&mut self.values.moves, 2 * sizes.moves),
            patterns: vectors(&mut self.values.patterns, sizes.patterns),
            steps: vectors(&mut self.values.steps, 2 * sizes.steps),
            forward: vectors(&mut self.values.forward, sizes.forward),
            backward: vectors(&mut self.values.backward, sizes.backward),
        };
        read_moves::<K, W>(moves, values.moves.arrays_mut().arrays_mut());
        read_rows::<K, W>(emission, values.patterns);
        read_rows::<K, W>(initial, &mut values.forward[..starts]);
        values.backward[0] = [[1.0; 4]; W];
        let (least, likelihoods) = (sweep.least(), &mut sweep.values[..branches.meetings.len()]);
        if !branches.multiply::<I, K, W>(isa, &mut values, likelihoods, least) {
            return false;
        }
        if let Some((weights, Tallies { initial, moves, states })) = &mut sweep.backward {
            let mut slopes = Parts {
                moves: zeros::<W>(&mut self.slopes.moves, sizes.moves),
                patterns: zeros(&mut self.slopes.patterns, sizes.patterns),
                steps: zeros(&mut self.slopes.steps, sizes.steps),
                forward: zeros(&mut self.slopes.forward, sizes.forward),
                backward: zeros(&mut self.slopes.backward, sizes.backward),
            };
            branches.differentiate::<I, K, W>(isa, &values, [weights, likelihoods], &mut slopes);
            add_rows::<K, W>(&slopes.forward[..starts], &mut initial.sums);
            add_moves::<K, W>(slopes.moves.arrays(), &mut moves.sums);
            add_rows::<K, W>(slopes.patterns, &mut states.sums);
        }
        true
    }
}

impl Branches {
    /// Fills the steps' matrices and the trees, and writes the `likelihoods`. Returns whether all reach the `least`.
    #[inline(always)]
    fn multiply<I: Isa, const K: usize, const W: usize>(
        &self,
        isa: I,
        values: &mut Parts<&mut [Vector<W>]>,
        likelihoods: &mut [f64],
        least: f64,
    ) -> bool {
        isa.enter(
            #[inline(always)]
            || {
                let (nothing, patterns) = ([[-0.0; 4]; W], &*values.patterns);
                let (forward, backward) = (&mut *values.forward, &mut *values.backward);
                let moves: &[[Matrix<K, W>; 2]] = values.moves.arrays().arrays();
                let steps: &mut [[Matrix<K, W>; 2]] = values.steps.arrays_mut().arrays_mut();
                for (step, &[moved, pattern]) in steps.iter_mut().zip(&self.steps) {
                    let ([rows, columns], emission) = (&moves[moved as usize], patterns[pattern as usize]);
                    for state in 0..K {
                        step[0][state] = product(isa, &rows[state], &emission, nothing);
                        step[1][state] =
                            product(isa, &columns[state], &splat_state(&emission, state), nothing);
                    }
                }
                for (side, tree, vectors) in
                    [(0, &self.forward, &mut *forward), (1, &self.backward, backward)]
                {
                    for (own, &[last, step]) in (vectors.len() - tree.len()..).zip(tree) {
                        vectors[own] =
                            through(isa, &vectors[last as usize], &steps[step as usize][side], nothing);
                    }
                }
                let (backward, mut is_in_range) = (&*values.backward, true);
                for (index, meetings) in self.meetings.arrays::<LANES>().iter().enumerate() {
                    let mut terms = [[0.0; 4]; LANES];
                    for (terms, &[first, second]) in terms.iter_mut().zip(meetings) {
                        let (first, second) = (&forward[first as usize], &backward[second as usize]);
                        *terms = [-0.0; 4];
                        for four in 0..W {
                            *terms = isa.mul_add_four(first[four], second[four], *terms);
                        }
                    }
                    let [a, b, c, d] = Pack::from_rows(isa, terms);
                    let likelihood = (a + b) + (c + d);
                    is_in_range &= !likelihood.any_below(least);
                    likelihood.store(likelihoods, index * LANES);
                }
                is_in_range
            },
        )
    }

    /// The way back. The `slopes` by the patterns are those by their logarithms, which are expected counts.
    #[inline(always)]
    fn differentiate<I: Isa, const K: usize, const W: usize>(
        &self,
        isa: I,
        values: &Parts<&mut [Vector<W>]>,
        [weights, likelihoods]: [&[f64]; 2],
        slopes: &mut Parts<&mut [Vector<W>]>,
    ) {
        isa.enter(
            #[inline(always)]
            || {
                let (nothing, ones) = ([[-0.0; 4]; W], [[1.0; 4]; W]);
                let (forward, backward) = (&*values.forward, &*values.backward);
                let (by_forward, by_backward) =
                    (&mut slopes.forward[..forward.len()], &mut slopes.backward[..backward.len()]);
                let steps: &[[Matrix<K, W>; 2]] = values.steps.arrays().arrays();
                let by_step: &mut [Matrix<K, W>] = &mut slopes.steps.arrays_mut()[..steps.len()];
                for (index, meetings) in self.meetings.arrays::<LANES>().iter().enumerate() {
                    let scales =
                        Pack::load(isa, weights, index * LANES) / Pack::load(isa, likelihoods, index * LANES);
                    for (scale, meeting) in scales.values().into_iter().zip(meetings) {
                        let (scale, first, second) =
                            ([[scale; 4]; W], meeting[0] as usize, meeting[1] as usize);
                        by_forward[first] = product(isa, &scale, &backward[second], by_forward[first]);
                        by_backward[second] = product(isa, &scale, &forward[first], by_backward[second]);
                    }
                }
                let starts = forward.len() - self.forward.len();
                for (index, &[last, step]) in self.forward.iter().enumerate().rev() {
                    let (last, step, slope) = (last as usize, step as usize, &by_forward[starts + index]);
                    let passed = through(isa, slope, &steps[step][1], nothing);
                    add_outer(isa, [&forward[last], slope], &mut by_step[step]);
                    by_forward[last] = product(isa, &passed, &ones, by_forward[last]);
                }
                for (index, &[last, step]) in self.backward.iter().enumerate().rev() {
                    let (last, step, slope) = (last as usize, step as usize, &by_backward[1 + index]);
                    let passed = through(isa, slope, &steps[step][0], nothing);
                    add_outer(isa, [slope, &backward[last]], &mut by_step[step]);
                    by_backward[last] = product(isa, &passed, &ones, by_backward[last]);
                }
                let by_move: &mut [Matrix<K, W>] = slopes.moves.arrays_mut();
                for ((slope, [rows, _]), &[moved, pattern]) in by_step.iter().zip(steps).zip(&self.steps) {
                    let (sums, emission) = (&mut by_move[moved as usize], values.patterns[pattern as usize]);
                    let mut counts = nothing;
                    for state in 0..K {
                        sums[state] = product(isa, &slope[state], &emission, sums[state]);
                        counts = product(isa, &slope[state], &rows[state], counts);
                    }
                    let sums = &mut slopes.patterns[pattern as usize];
                    *sums = product(isa, &counts, &ones, *sums);
                }
            },
        );
    }
}
