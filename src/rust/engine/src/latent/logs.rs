//! From log-densities to emissions that are in range.

use crate::math::{InArrays, Isa, LANES, Pack, Table};
use std::ops::Range;

/// A log-density below this stands for an impossible result.
pub(super) const IMPOSSIBLE: f64 = -1e100;
/// A state this far below a pattern's best counts for nothing.
pub(super) const NEGLIGIBLE: f64 = -500.0;
/// The packs of points that are worked on together, which stay in the nearest cache.
const BLOCK: usize = 32;

/// Finds each pattern's largest log, over the states and nodes, as its `log_scale`, and exponentiates what is left.
#[inline(never)]
pub(super) fn leave_logs<I: Isa>(
    isa: I,
    (k, nodes): (usize, usize),
    logs: &Table,
    table: &mut Table,
    log_scale: &mut [f64],
) {
    isa.enter(
        #[inline(always)]
        || {
            for (pattern, scale) in
                log_scale.iter_mut().enumerate().take(if nodes > 1 { logs.stride / nodes } else { 0 })
            {
                let mut top = Pack::splat(isa, f64::MIN);
                for state in 0..k {
                    for &values in logs.cell(state)[pattern * nodes..][..nodes].lanes() {
                        top = top.max(Pack::new(isa, values));
                    }
                }
                *scale = Some(top.largest()).filter(|&top| top >= IMPOSSIBLE).unwrap_or(0.0);
            }
            let mut scales = [Pack::splat(isa, 0.0); BLOCK];
            for first in (0..logs.stride).step_by(BLOCK * LANES) {
                let points = first..logs.stride.min(first + BLOCK * LANES);
                exponentiate(isa, nodes, (logs, points), table, (log_scale, &mut scales));
            }
        },
    );
}

/// The largest needs no exponential. So each later state's place in the table takes the lower of its log and the
/// largest before it, and on the way back the shares of those go to their owners.
#[inline(always)]
fn exponentiate<I: Isa>(
    isa: I,
    nodes: usize,
    (logs, points): (&Table, Range<usize>),
    table: &mut Table,
    (log_scale, scales): (&mut [f64], &mut [Pack<I>]),
) {
    let (zero, logs_of) = (Pack::splat(isa, 0.0), |state: usize| logs.cell(state)[points.clone()].lanes());
    let (tops, others) = table.values.split_at_mut(logs.stride);
    let tops = tops[points.clone()].lanes_mut();
    tops.copy_from_slice(logs_of(0));
    for (other, cell) in others.chunks_exact_mut(logs.stride).enumerate() {
        let cell = cell[points.clone()].lanes_mut();
        for ((own, &log), top) in cell.iter_mut().zip(logs_of(other + 1)).zip(&mut *tops) {
            let (log, before) = (Pack::new(isa, log), Pack::new(isa, *top));
            (*own, *top) = (log.min(before).values(), before.max(log).values());
        }
    }
    for (pack, (top, scale)) in tops.iter_mut().zip(&mut *scales).enumerate() {
        let (point, log) = (points.start + pack * LANES, Pack::new(isa, *top));
        if nodes == 1 {
            *scale = log.if_below(IMPOSSIBLE, zero, log);
            *top = log.if_below(IMPOSSIBLE, zero, zero.all(1.0)).values();
            scale.store(log_scale, point);
        } else {
            *scale = zero.all(log_scale[point / nodes]);
            *top = share(log - *scale).values();
        }
    }
    for (other, cell) in others.chunks_exact_mut(logs.stride).enumerate().rev() {
        let cell = cell[points.clone()].lanes_mut().iter_mut().zip(logs_of(other + 1));
        for ((own, &log), (top, &scale)) in cell.zip(tops.iter_mut().zip(&*scales)) {
            let (lower, carried) = (Pack::new(isa, *own), Pack::new(isa, *top));
            let (fall, share) = (lower - Pack::new(isa, log), share(lower - scale));
            *own = fall.if_below(0.0, carried, share).values();
            *top = fall.if_below(0.0, share, carried).values();
        }
    }
}

#[inline(always)]
fn share<I: Isa>(log: Pack<I>) -> Pack<I> {
    log.if_below(NEGLIGIBLE, log.all(0.0), log.exp())
}
