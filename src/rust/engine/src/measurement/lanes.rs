//! The loop that runs a numeric kind's density in the vector lanes.

use super::kind::{Eight, Places, Results};
use crate::Instructions;
use crate::math::{InArrays, Isa, LANES, Pack, Table, with_isa};

/// A density at one shape. Both methods must be `#[inline(always)]`.
pub(super) trait Density {
    /// The part of the log-density that the location leaves alone, and its slope by the shape.
    fn fixed_part<I: Isa>(&self, statistics: [Pack<I>; 3]) -> [Pack<I>; 2];
    /// The rest, and its slopes by the location and the shape.
    fn moving<I: Isa>(&mut self, statistics: [Pack<I>; 3], location: Pack<I>) -> [Pack<I>; 3];
}

/// [`TestKind::evaluate`](super::TestKind::evaluate), given the location in each setting.
pub(super) fn evaluate(
    density: impl Density,
    instructions: Instructions,
    at: (&Results, Places),
    locations: &[f64],
    logs: &mut [f64],
    slopes: &mut Table,
) {
    with_isa!(instructions, isa => isa.enter(
        #[inline(always)]
        || in_lanes(isa, density, at, locations, logs, slopes),
    ));
}

/// A pack of points, given the `fixed_part` there and the flags of the results that were `seen`.
#[inline(always)]
fn at_pack<I: Isa>(
    density: &mut impl Density,
    [seen, a, b, c]: [Pack<I>; 4],
    fixed_part: [Pack<I>; 2],
    location: Pack<I>,
) -> [Pack<I>; 3] {
    let ([log, by_location, by_shape], zero) = (density.moving([a, b, c], location), seen.all(0.0));
    [
        seen.if_below(0.5, zero, log + fixed_part[0]),
        seen.if_below(0.5, zero, by_location),
        seen.if_below(0.5, zero, by_shape + fixed_part[1]),
    ]
}

/// The lanes hold eight results or, with random effects, one result at eight nodes.
#[inline(always)]
fn in_lanes<I: Isa>(
    isa: I,
    mut density: impl Density,
    (results, places): (&Results, Places),
    locations: &[f64],
    logs: &mut [f64],
    slopes: &mut Table,
) {
    let (by_location, by_shape) = slopes.values.split_at_mut(slopes.stride);
    let [logs, by_location, by_shape] = [logs, by_location, by_shape].map(|cell| cell.lanes_mut());
    let (density, mut outputs) = (&mut density, logs.iter_mut().zip(by_location).zip(by_shape));
    if places.nodes == 1 {
        // A location that all results share is kept out of the loop.
        let (is_shared, shared) = (places.setting.is_empty(), Pack::splat(isa, locations[0]));
        for (pack, (Eight([seen, a, b, c]), to)) in results.packs.iter().zip(outputs).enumerate() {
            let (a, b, c) = (Pack::new(isa, *a), Pack::new(isa, *b), Pack::new(isa, *c));
            let location = if is_shared { shared } else { places.gather(isa, locations, pack * LANES) };
            let fixed_part = density.fixed_part([a, b, c]);
            write(Some(to), at_pack(density, [Pack::new(isa, *seen), a, b, c], fixed_part, location));
        }
        return;
    }
    for (first, Eight([seen, a, b, c])) in (0..).step_by(LANES).zip(&results.packs) {
        let fixed_part =
            density.fixed_part([Pack::load(isa, a, 0), Pack::load(isa, b, 0), Pack::load(isa, c, 0)]);
        let fixed_part = [fixed_part[0].values(), fixed_part[1].values()];
        for lane in 0..LANES.min(results.len - first) {
            let one = [
                Pack::splat(isa, seen[lane]),
                Pack::splat(isa, a[lane]),
                Pack::splat(isa, b[lane]),
                Pack::splat(isa, c[lane]),
            ];
            let fixed_part = [Pack::splat(isa, fixed_part[0][lane]), Pack::splat(isa, fixed_part[1][lane])];
            for &location in locations[places.row(first + lane)..][..places.nodes].lanes() {
                let found = if seen[lane] > 0.0 {
                    at_pack(density, one, fixed_part, Pack::new(isa, location))
                } else {
                    [one[0]; 3]
                };
                write(outputs.next(), found);
            }
        }
    }
}

type Lanes<'a> = &'a mut [f64; LANES];

#[inline(always)]
fn write<I: Isa>(to: Option<((Lanes, Lanes), Lanes)>, found: [Pack<I>; 3]) {
    if let Some(((log, by_location), by_shape)) = to {
        (*log, *by_location, *by_shape) =
            ((found[0].like(*log) + found[0]).values(), found[1].values(), found[2].values());
    }
}
