//! Moves whose rates change on the way, as products of the matrices of their pieces.

use super::panel::Moves;
use crate::math::Table;

/// Matrices have the entry for `from` and `to` in cell `to * k + from`.
#[derive(Default)]
pub(super) struct Pieces {
    /// The matrix of each whole move.
    pub whole: Table,
    /// For each earlier piece, the product of all that follow it in its move.
    later: Table,
    slopes: Vec<f64>,
}

/// The moves, each cut down to its last piece, and then all earlier pieces as moves of their own.
pub(super) fn spread_out(moves: &Moves) -> Moves {
    let earlier = || moves.earlier.iter();
    Moves {
        row: moves.row.iter().copied().chain(earlier().map(|piece| piece.row)).collect(),
        gap: moves.gap.iter().copied().chain(earlier().map(|piece| piece.gap)).collect(),
        enters: moves.enters.clone(),
        earlier: Vec::new(),
        care: moves
            .care
            .iter()
            .chain(earlier().filter_map(|piece| moves.care.get(piece.of)))
            .copied()
            .collect(),
    }
}

impl Pieces {
    /// `plain` has the matrices of the moves as they are [`spread_out`].
    pub fn forward(&mut self, k: usize, moves: &Moves, plain: &Table) {
        let count = moves.row.len();
        self.whole.reset(k * k, count);
        self.later.reshape(k * k, moves.earlier.len());
        (0..k * k)
            .for_each(|cell| self.whole.cell_mut(cell)[..count].copy_from_slice(&plain.cell(cell)[..count]));
        for (index, piece) in moves.earlier.iter().enumerate().rev() {
            (0..k * k).for_each(|cell| *self.later.at(cell, index) = self.whole.get(cell, piece.of));
            for (to, from) in (0..k * k).map(|cell| (cell / k, cell % k)) {
                let through = |via: usize| {
                    plain.get(via * k + from, count + index) * self.later.get(to * k + via, index)
                };
                *self.whole.at(to * k + from, piece.of) = (0..k).map(through).sum();
            }
        }
    }

    /// From derivatives by the whole moves, those by the `plain` matrices.
    pub fn backward(&mut self, k: usize, moves: &Moves, plain: &Table, by_whole: &Table) -> Table {
        let (count, mut by_plain) = (moves.row.len(), Table::default());
        by_plain.reset(k * k, count + moves.earlier.len());
        (0..k * k)
            .for_each(|cell| by_plain.cell_mut(cell)[..count].copy_from_slice(&by_whole.cell(cell)[..count]));
        for (index, piece) in moves.earlier.iter().enumerate() {
            self.slopes.clear();
            self.slopes.extend((0..k * k).map(|cell| by_plain.get(cell, piece.of)));
            for (second, first) in (0..k * k).map(|cell| (cell / k, cell % k)) {
                let own = |to: usize| self.slopes[to * k + first] * self.later.get(to * k + second, index);
                let rest =
                    |from: usize| plain.get(first * k + from, count + index) * self.slopes[second * k + from];
                *by_plain.at(second * k + first, count + index) = (0..k).map(own).sum();
                *by_plain.at(second * k + first, piece.of) = (0..k).map(rest).sum();
            }
        }
        by_plain
    }
}
