//! Ordered categories: `P(category >= g) = logistic(x[g])`.
//!
//! The linear predictor in the second of a group's cells is `x[1]`, and those in the later ones are the logs of the
//! gaps by which x falls. `kept` has, for each cell, that probability and then that gap.

use crate::math::{Isa, Pack, Table};

/// The logistic function, and one less it.
#[inline(always)]
fn shares<I: Isa>(x: Pack<I>) -> [Pack<I>; 2] {
    let odds = x.at_least(-200.0).at_most(200.0).exp();
    let below = 1.0 / (odds + 1.0);
    [odds * below, below]
}

/// A difference of two logistic functions is a product, which loses no digits.
#[inline(always)]
pub(super) fn forward<I: Isa>(isa: I, first: usize, cells: &[usize], p: &mut Table, kept: &mut Table) {
    for row in p.packs() {
        let mut x = p.load(isa, first + cells[1], row);
        let [mut reached, below] = shares(x);
        p.store(first + cells[0], row, below);
        for pair in cells[1..].windows(2) {
            let (cell, next) = (first + pair[0], first + pair[1]);
            let gap = p.load(isa, next, row).at_least(-40.0).at_most(6.0).exp();
            x = x - gap;
            let [further, short] = shares(x);
            p.store(cell, row, reached * short * -(-gap).exp_m1());
            kept.store(2 * cell, row, reached);
            kept.store(2 * next + 1, row, gap);
            reached = further;
        }
        let last = first + cells[cells.len() - 1];
        p.store(last, row, reached);
        kept.store(2 * last, row, reached);
    }
}

/// Turns expected `counts` into derivatives by the linear predictors, and writes the `information` on them.
#[inline(always)]
pub(super) fn backward<I: Isa>(
    isa: I,
    first: usize,
    cells: &[usize],
    kept: &Table,
    counts: &mut Table,
    information: &mut Table,
) {
    for row in counts.packs() {
        // A gap moves every x from its own upwards.
        let (mut slope, mut curvature) = (Pack::splat(isa, 0.0), Pack::splat(isa, 0.0));
        for category in (1..cells.len()).rev() {
            let cell = first + cells[category];
            let (own, lower) =
                (counts.load(isa, cell, row), counts.load(isa, first + cells[category - 1], row));
            let reached = kept.load(isa, 2 * cell, row);
            slope += own - (own + lower) * reached;
            curvature += (own + lower) * reached * (1.0 - reached);
            if category == 1 {
                counts.store(cell, row, slope);
                information.store(cell, row, curvature);
            } else {
                let gap = kept.load(isa, 2 * cell + 1, row);
                let share = gap / gap.exp_m1();
                counts.store(cell, row, lower * share - gap * slope);
                information.store(cell, row, lower * share * (share + gap) + gap * gap * curvature);
            }
        }
    }
}
