//! The exponential of a household's generator times a vector, and its derivatives, without forming either matrix.
//!
//! With mu the largest exit rate, A = Q + mu I has no negative entry, and `v exp(Q t) = exp(-mu t) y[0]`, where
//! `y[m - 1] = v + (t / m) y[m] A` from `y[terms] = v`. Infection differs between joint states only by the factor
//! `force`, so its edges read `force * y`, and every edge has one coefficient for all joint states.

use super::lattice::Lattice;
use crate::math::{Isa, LANES, Pack, Table, two_parts};

/// The vectors of [`Series::vectors`]: the factor on infection, mu less the exit rate, the rates of infection of those
/// in the first state added up, the expected time in each joint state, and working memory.
pub(super) const FORCE: usize = 0;
pub(super) const STAY: usize = 1;
pub(super) const EXPOSED: usize = 2;
pub(super) const TIME: usize = 3;
pub(super) const SPARE: usize = 4;

pub(super) struct Series<I: Isa> {
    isa: I,
    pub vectors: [Table; 6],
    /// The coefficients of incoming and of outgoing edges, and the derivatives by the second.
    pub incoming: Vec<Pack<I>>,
    pub outgoing: Vec<Pack<I>>,
    pub by_outgoing: Vec<Pack<I>>,
    /// The derivative by the logarithm of the part of `force` that is above its value `outside`.
    pub by_home: Pack<I>,
    pub outside: f64,
    pub fastest: Pack<I>,
    /// Each `y`, by its number.
    stages: Table,
}

/// Gives a table room for some vectors of a lattice.
pub(super) fn make_room(table: &mut Table, lattice: &Lattice, vectors: usize) {
    table.reshape(vectors, lattice.len());
    for vector in table.values.chunks_exact_mut(lattice.len()) {
        vector[..lattice.margin()].fill(0.0);
        vector[lattice.len() - lattice.margin()..].fill(0.0);
    }
}

#[inline(always)]
fn gathered<I: Isa>(isa: I, edges: &[[u32; 2]], coefficients: &[Pack<I>], vector: &[f64]) -> Pack<I> {
    let mut total = Pack::splat(isa, 0.0);
    for &[place, coefficient] in edges {
        total = Pack::load(isa, vector, place as usize).mul_add(coefficients[coefficient as usize], total);
    }
    total
}

impl<I: Isa> Series<I> {
    pub fn new(isa: I) -> Self {
        let (zero, (vectors, stages, incoming, outgoing, by_outgoing)) =
            (Pack::splat(isa, 0.0), Default::default());
        Self {
            isa,
            vectors,
            incoming,
            outgoing,
            by_outgoing,
            by_home: zero,
            outside: 1.0,
            fastest: zero,
            stages,
        }
    }

    /// Writes `start` times the exponential to `end`. With `keep`, it is ready for [`Self::backward`].
    #[inline(never)]
    pub fn forward(
        &mut self,
        lattice: &Lattice,
        (gap, terms): (Pack<I>, usize),
        keep: bool,
        start: &[f64],
        end: &mut [f64],
    ) {
        let (isa, len, first) = (self.isa, lattice.len(), lattice.margin());
        let slot = |stage: usize| if keep { stage } else { stage % 2 };
        make_room(&mut self.stages, lattice, if keep { terms + 1 } else { 2 });
        let [force, stay, _, _, forced, next_forced] = &mut self.vectors;
        let (force, stay, coefficients) = (force.cell(0), stay.cell(0), &self.incoming[..]);
        self.stages.cell_mut(slot(terms)).copy_from_slice(start);
        isa.enter(
            #[inline(always)]
            || {
                for at in (first..len - first).step_by(LANES) {
                    forced.store(0, at, Pack::load(isa, force, at) * Pack::load(isa, start, at));
                }
                for stage in (1..=terms).rev() {
                    let [y, next] =
                        two_parts(&mut self.stages.values, [slot(stage) * len, slot(stage - 1) * len], len);
                    let (scale, u, next_u) =
                        (gap * (1.0 / stage as f64), forced.cell(0), next_forced.cell_mut(0));
                    for (at, [infections, others]) in (first..).step_by(LANES).zip(lattice.incoming.by_pack())
                    {
                        let flow = gathered(isa, infections, coefficients, u)
                            + gathered(isa, others, coefficients, y);
                        let value = Pack::load(isa, stay, at).mul_add(Pack::load(isa, y, at), flow);
                        let value = value.mul_add(scale, Pack::load(isa, start, at));
                        value.store(next, at);
                        (value * Pack::load(isa, force, at)).store(next_u, at);
                    }
                    std::mem::swap(forced, next_forced);
                }
                let decay = (-(self.fastest * gap)).exp();
                for at in (first..len - first).step_by(LANES) {
                    (self.stages.load(isa, 0, at) * decay).store(end, at);
                }
            },
        );
    }

    /// Turns `slopes` by the end of the last [`Self::forward`] into those by its start, and adds to the derivatives
    /// by the generator. With `w[m]` the slopes by `y[m]`, that by A is the sum of `(t / m) y[m]' w[m - 1]`.
    #[inline(never)]
    pub fn backward(&mut self, lattice: &Lattice, (gap, terms): (Pack<I>, usize), slopes: &mut [f64]) {
        let (isa, len, first) = (self.isa, lattice.len(), lattice.margin());
        let [force, stay, _, time, now, next] = &mut self.vectors;
        let (force, stay, time) = (force.cell(0), stay.cell(0), time.cell_mut(0));
        let (coefficients, flows) = (&self.outgoing[..], &mut self.by_outgoing[..]);
        isa.enter(
            #[inline(always)]
            || {
                let (decay, mut by_home) = ((-(self.fastest * gap)).exp(), self.by_home);
                for at in (first..len - first).step_by(LANES) {
                    let slope = Pack::load(isa, slopes, at) * decay;
                    slope.store(slopes, at);
                    now.store(0, at, slope);
                }
                for stage in 1..=terms {
                    let (scale, y, w, next_w) =
                        (gap * (1.0 / stage as f64), self.stages.cell(stage), now.cell(0), next.cell_mut(0));
                    for (at, edges) in (first..).step_by(LANES).zip(lattice.outgoing.by_pack()) {
                        let (mass, force, own) = (
                            Pack::load(isa, y, at) * scale,
                            Pack::load(isa, force, at),
                            Pack::load(isa, w, at),
                        );
                        let mut totals = [mass.all(0.0); 2];
                        for (kind, mass) in [mass * force, mass].into_iter().enumerate() {
                            for &[place, coefficient] in edges[kind] {
                                let (there, flow) =
                                    (Pack::load(isa, w, place as usize), &mut flows[coefficient as usize]);
                                totals[kind] =
                                    there.mul_add(coefficients[coefficient as usize], totals[kind]);
                                *flow = there.mul_add(mass, *flow);
                            }
                        }
                        by_home = (mass * totals[0]).mul_add(force - force.all(self.outside), by_home);
                        (mass * own).add_to(time, at);
                        let slope = Pack::load(isa, stay, at)
                            .mul_add(own, force.mul_add(totals[0], totals[1]))
                            * scale;
                        slope.store(next_w, at);
                        slope.add_to(slopes, at);
                    }
                    std::mem::swap(now, next);
                }
                self.by_home = by_home;
            },
        );
    }
}
