//! The loop that runs a numeric kind's density in the vector lanes.

use super::kind::{Places, Results};
use crate::Instructions;
use crate::math::{Isa, LANES, Pack, Table, with_isa};

/// A density at one shape. Both methods must be `#[inline(always)]`.
pub(super) trait Density {
    /// The part of the log-density that the location leaves alone, and its slope by the shape.
    fn steady<I: Isa>(&self, statistics: [Pack<I>; 3]) -> [Pack<I>; 2];
    /// The rest, and its slopes by the location and the shape.
    fn moving<I: Isa>(&mut self, statistics: [Pack<I>; 3], location: Pack<I>) -> [Pack<I>; 3];
}

/// [`TestKind::evaluate`](super::TestKind::evaluate), given the location in each setting.
pub(super) fn evaluate(
    mut density: impl Density,
    instructions: Instructions,
    at: (&Results, Places),
    locations: &[f64],
    logs: &mut [f64],
    slopes: &mut Table,
) {
    with_isa!(instructions, isa => isa.enter(
        #[inline(always)]
        || in_lanes(isa, &mut density, at, locations, logs, slopes),
    ));
}

/// The lanes hold eight results or, with random effects, one result at eight nodes.
#[inline(always)]
fn in_lanes<I: Isa>(
    isa: I,
    density: &mut impl Density,
    (results, places): (&Results, Places),
    locations: &[f64],
    logs: &mut [f64],
    slopes: &mut Table,
) {
    let ([present, a, b, c], nodes, zero) = (&results.columns, places.nodes, Pack::splat(isa, 0.0));
    for first in (0..results.len).step_by(LANES) {
        let steady =
            density.steady([Pack::load(isa, a, first), Pack::load(isa, b, first), Pack::load(isa, c, first)]);
        let steady = [steady[0].values(), steady[1].values()];
        for point in (first * nodes..results.len.min(first + LANES) * nodes).step_by(LANES) {
            let (seen, own) = (places.spread(isa, present, point), point - first * nodes);
            let mut found = [zero; 3];
            if (-seen).any_below(0.0) {
                let statistics = [
                    places.spread(isa, a, point),
                    places.spread(isa, b, point),
                    places.spread(isa, c, point),
                ];
                let [log, by_location, by_shape] =
                    density.moving(statistics, places.gather(isa, locations, point));
                found = [
                    seen.if_below(0.5, zero, log + places.spread(isa, &steady[0], own)),
                    seen.if_below(0.5, zero, by_location),
                    seen.if_below(0.5, zero, by_shape + places.spread(isa, &steady[1], own)),
                ];
            }
            found[0].add_to(logs, point);
            slopes.store(0, point, found[1]);
            slopes.store(1, point, found[2]);
        }
    }
}
