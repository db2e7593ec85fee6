//! The joint states of a household, laid out in vector lanes, and the moves between them.
//!
//! A joint state is a number whose digits are the members' states. Small households go eight side by side, with a
//! pack for each joint state. A larger one has the lanes to itself: the states of its first `low` members fill a
//! tile of a few packs, and those of the others number the tiles. Either way a move is an edge between packs.

use super::batch::Course;
use crate::math::{InArrays, Isa, LANES, Pack};

/// Households with fewer joint states than this go side by side.
const ALONE_FROM: usize = 64;

/// For each pack, where in a vector to load its neighbours, each with the number of a coefficient.
#[derive(Default)]
pub(super) struct Edges {
    list: Vec<[u32; 2]>,
    /// How many of a pack's edges are infections, which come first, and how many are not.
    counts: Vec<[u16; 2]>,
}

impl Edges {
    #[inline(always)]
    pub fn by_pack(&self) -> impl Iterator<Item = [&[[u32; 2]]; 2]> {
        let mut rest = &self.list[..];
        self.counts.iter().map(move |&[infections, others]| {
            let own;
            (own, rest) = rest.split_at(usize::from(infections + others));
            own.split_at(usize::from(infections)).into()
        })
    }
}

pub(super) struct Lattice {
    states: usize,
    members: usize,
    pub side_by_side: bool,
    low: usize,
    pub tile: usize,
    pub packs: usize,
    /// By low member, state and pack of the tile: 1 in the lanes where the member is in that state.
    masks: Vec<[f64; LANES]>,
    /// The edges into each pack, and out of it.
    pub incoming: Edges,
    pub outgoing: Edges,
}

impl Lattice {
    pub fn new(course: &Course, members: usize) -> Self {
        let k = course.states;
        let side_by_side = k.pow(members as u32) < ALONE_FROM;
        // The fewest members whose states fill three quarters of their packs.
        let fills = |&low: &usize| 4 * k.pow(low as u32) >= 3 * k.pow(low as u32).next_multiple_of(LANES);
        let low = if side_by_side { 0 } else { (1..members).find(fills).unwrap_or(members) };
        let (size, tile) = (k.pow(low as u32), k.pow(low as u32).div_ceil(LANES));
        let mask = |index: usize| {
            let (member, state, pack) = (index / tile / k, index / tile % k, index % tile);
            std::array::from_fn(|lane| {
                let place = pack * LANES + lane;
                f64::from(u8::from(place < size && place / k.pow(member as u32) % k == state))
            })
        };
        let (packs, masks) = (tile * k.pow((members - low) as u32), (0..low * k * tile).map(mask).collect());
        let (incoming, outgoing) = Default::default();
        let mut lattice =
            Self { states: k, members, side_by_side, low, tile, packs, masks, incoming, outgoing };
        (lattice.incoming, lattice.outgoing) = (lattice.edges(course, true), lattice.edges(course, false));
        lattice
    }

    /// A vector has this many zeros before its packs and after them, which loads across a tile's ends may touch.
    pub fn margin(&self) -> usize {
        self.tile * LANES
    }

    pub fn len(&self) -> usize {
        self.packs * LANES + 2 * self.margin()
    }

    /// The packs of a vector.
    #[inline(always)]
    pub fn body<'v>(&self, vector: &'v mut [f64]) -> &'v mut [[f64; LANES]] {
        vector[self.margin()..][..self.packs * LANES].lanes_mut()
    }

    /// The numbers of the coefficients of one of a member's `moves`: one for each pack of the tile if the member is low.
    pub fn coefficients(&self, member: usize, index: usize, moves: usize) -> std::ops::Range<usize> {
        let first = (member * moves + index) * self.tile;
        first..first + if member < self.low { self.tile } else { 1 }
    }

    /// What a coefficient is multiplied by, so that it acts only where its member is in a state.
    #[inline(always)]
    pub fn mask<I: Isa>(&self, isa: I, member: usize, state: usize, coefficient: usize) -> Pack<I> {
        let place = (member * self.states + state) * self.tile + coefficient % self.tile;
        Pack::new(isa, self.masks.get(place).copied().unwrap_or([1.0; LANES]))
    }

    fn edges(&self, course: &Course, incoming: bool) -> Edges {
        let (k, mut edges) = (self.states, Edges::default());
        for pack in 0..self.packs {
            let mut counts = [0; 2];
            for (index, &(from, to)) in course.moves.iter().enumerate() {
                let (here, there) = if incoming { (to, from) } else { (from, to) };
                for member in 0..self.members {
                    let first = self.coefficients(member, index, course.moves.len()).start;
                    let (stride, coefficient, applies) = if member < self.low {
                        let mask = self.masks[(member * k + here) * self.tile + pack % self.tile];
                        (k.pow(member as u32), first + pack % self.tile, mask != [0.0; LANES])
                    } else {
                        let apart = self.tile * k.pow((member - self.low) as u32);
                        (apart * LANES, first, pack / apart % k == here)
                    };
                    if applies {
                        let place = self.margin() + pack * LANES + there * stride - here * stride;
                        edges.list.push([place as u32, coefficient as u32]);
                        counts[index.min(1)] += 1;
                    }
                }
            }
            edges.counts.push(counts);
        }
        edges
    }

    /// Writes for each joint state the sum, or the product, of a value of each member's `own` state. Those are by
    /// member and then state. Lanes that stand for no joint state get 0.
    #[inline(never)]
    pub fn combine<I: Isa>(&self, isa: I, own: &[Pack<I>], product: bool, vector: &mut [f64]) {
        let (k, out) = (self.states, self.body(vector));
        isa.enter(
            #[inline(always)]
            || {
                for (pack, out) in out[..self.tile].iter_mut().enumerate() {
                    let mut all = Pack::splat(isa, f64::from(u8::from(product)));
                    for member in 0..self.low {
                        let mut value = all.all(0.0);
                        for state in 0..k {
                            value =
                                own[member * k + state].mul_add(self.mask(isa, member, state, pack), value);
                        }
                        all = if product { all * value } else { all + value };
                    }
                    *out = all.values();
                }
                let mut done = self.tile;
                for member in self.low..self.members {
                    for state in (0..k).rev() {
                        let value = own[member * k + state];
                        for pack in 0..done {
                            let rest = Pack::new(isa, out[pack]);
                            out[state * done + pack] =
                                if product { rest * value } else { rest + value }.values();
                        }
                    }
                    done *= k;
                }
            },
        );
    }

    /// Writes the sum of a vector, which it uses up, over the joint states in which each member is in each state.
    #[inline(never)]
    pub fn margins<I: Isa>(&self, isa: I, vector: &mut [f64], own: &mut [Pack<I>]) {
        let (k, values) = (self.states, self.body(vector));
        isa.enter(
            #[inline(always)]
            || {
                let mut left = self.packs;
                for member in (self.low..self.members).rev() {
                    left /= k;
                    for state in 0..k {
                        let mut total = Pack::splat(isa, 0.0);
                        for pack in 0..left {
                            let value = Pack::new(isa, values[state * left + pack]);
                            total += value;
                            if state > 0 {
                                values[pack] = (Pack::new(isa, values[pack]) + value).values();
                            }
                        }
                        own[member * k + state] = total;
                    }
                }
                for (place, total) in own[..self.low * k].iter_mut().enumerate() {
                    *total = Pack::splat(isa, 0.0);
                    for (pack, &value) in values[..self.tile].iter().enumerate() {
                        *total =
                            Pack::new(isa, value).mul_add(self.mask(isa, place / k, place % k, pack), *total);
                    }
                }
            },
        );
    }

    /// In every lane, the sum over the lanes of its household.
    #[inline(always)]
    pub fn total<I: Isa>(&self, pack: Pack<I>) -> Pack<I> {
        if self.side_by_side { pack } else { pack.all(pack.sum()) }
    }
}
