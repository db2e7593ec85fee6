//! The forward-backward pass over the joint states of a batch of households.

use super::batch::{Batch, Goal, Household, Inputs, Tallies};
use super::lattice::Lattice;
use super::series::{EXPOSED, FORCE, SPARE, STAY, Series, TIME, make_room};
use crate::math::{Isa, LANES, Pack, Table, series_terms};
use std::ops::Range;

/// An interval is cut into legs in which at most this many jumps could be expected, which bounds a series' stages.
const MOST_JUMPS: f64 = 100.0;
/// The numbers kept of the legs of a pass. A longer pass is halved, and its first half run again.
const ROOM: usize = if cfg!(test) { 1 << 9 } else { 1 << 22 };

/// One of an interval's `parts`. The last ends in its visit.
#[derive(Clone, Copy)]
struct Leg {
    interval: usize,
    parts: usize,
    is_last: bool,
}

/// The working memory of a [`Pass`].
pub(super) struct Memory<I: Isa> {
    series: Series<I>,
    /// The state at the start of each leg, and after the last.
    kept: Table,
    /// A value for each member and state.
    own: Vec<Pack<I>>,
    /// The rows of the rates in the series, by household and member.
    rows: Vec<usize>,
}

impl<I: Isa> Memory<I> {
    pub fn new(isa: I) -> Self {
        Self { series: Series::new(isa), kept: Table::default(), own: Vec::new(), rows: Vec::new() }
    }
}

pub(super) struct Pass<'a, I: Isa> {
    pub isa: I,
    pub lattice: &'a Lattice,
    pub batch: &'a Batch,
    pub inputs: Inputs<'a>,
    pub memory: &'a mut Memory<I>,
    pub tallies: &'a mut Tallies,
}

impl<'a, I: Isa> Pass<'a, I> {
    /// A value for the household of each lane. Idle lanes repeat the last.
    fn lanes(&self, value: impl Fn(&Household) -> f64) -> Pack<I> {
        let (households, mut values) = (&self.batch.households, [0.0; LANES]);
        for lane in 0..LANES {
            values[lane] = households.get(lane).map_or_else(|| values[lane - 1], &value);
        }
        Pack::new(self.isa, values)
    }

    /// Each household with its share of a pack, times its weight.
    fn shares(&self, pack: Pack<I>) -> impl Iterator<Item = (&'a Household, f64)> + use<'a, I> {
        let mut values = pack.values();
        if !self.lattice.side_by_side {
            values[0] = values.iter().sum();
        }
        self.batch
            .households
            .iter()
            .zip(values)
            .map(|(household, value)| (household, household.weight * value))
    }

    /// Combines a value for each member and state into one of the series' vectors.
    fn combine(&mut self, vector: usize, product: bool, value: impl Fn(&Household, usize, usize) -> f64) {
        let k = self.inputs.course.states;
        for place in 0..self.memory.own.len() {
            self.memory.own[place] = self.lanes(|household| value(household, place / k, place % k));
        }
        let Memory { series, own, .. } = self.memory;
        self.lattice.combine(self.isa, own, product, series.vectors[vector].cell_mut(0));
    }

    /// Shows `found` each household's margins of the spare vector, by member and state.
    fn margins(&mut self, mut found: impl FnMut(&mut Tallies, &Household, [usize; 2], f64)) {
        let (k, Memory { series, own, .. }) = (self.inputs.course.states, &mut *self.memory);
        self.lattice.margins(self.isa, series.vectors[SPARE].cell_mut(0), own);
        for (place, &pack) in self.memory.own.iter().enumerate() {
            self.shares(pack)
                .for_each(|(household, value)| found(self.tallies, household, [place / k, place % k], value));
        }
    }

    /// Calls `each` with the place of every pack, compiled for the instruction set.
    #[inline(always)]
    fn each_pack(isa: I, lattice: &Lattice, mut each: impl FnMut(usize)) {
        isa.enter(
            #[inline(always)]
            || {
                for pack in 0..lattice.packs {
                    each(lattice.margin() + pack * LANES);
                }
            },
        );
    }

    fn begin(&mut self) -> Vec<Leg> {
        let (isa, lattice, Inputs { course, rates, outside, ratio, .. }) =
            (self.isa, self.lattice, self.inputs);
        let (members, zero, Memory { series, own, rows, .. }) =
            (self.batch.members, Pack::splat(isa, 0.0), &mut *self.memory);
        series.vectors.iter_mut().for_each(|vector| vector.reset(1, lattice.len()));
        for coefficients in [&mut series.incoming, &mut series.outgoing, &mut series.by_outgoing] {
            coefficients.clear();
            coefficients.resize(members * course.moves.len() * lattice.tile, zero);
        }
        (series.outside, series.by_home) = (outside, zero);
        own.resize(members * course.states, zero);
        rows.clear();
        let infectious = |state: usize| ratio * f64::from(u8::from(course.infectious[state]));
        self.combine(FORCE, false, |_, member, state| {
            infectious(state) + if member == 0 { outside } else { 0.0 }
        });
        let most = |row: usize| {
            let others = (1..course.moves.len()).map(|index| rates.get(course.cell(index), row));
            others.sum::<f64>() + rates.get(course.cell(0), row) * (outside + ratio * (members - 1) as f64)
        };
        let fastest = (0..self.batch.rows.len()).map(most).fold(0.0, f64::max) * members as f64;
        let legs = |interval: usize| {
            let gap =
                self.batch.households.iter().map(|household| household.gap(interval)).fold(0.0, f64::max);
            let parts = 1 + (gap * fastest / MOST_JUMPS) as usize;
            (1..=parts).map(move |part| Leg { interval, parts, is_last: part == parts })
        };
        (0..self.batch.intervals()).flat_map(legs).collect()
    }

    /// Gives the series the generator of an interval, unless it has it. Returns a leg's length and its number of terms.
    fn generator(&mut self, Leg { interval, parts, .. }: Leg, backward: bool) -> (Pack<I>, usize) {
        let (isa, lattice, batch, Inputs { course, rates, .. }) =
            (self.isa, self.lattice, self.batch, self.inputs);
        let rows = batch
            .households
            .iter()
            .flat_map(|household| (0..batch.members).map(|member| household.row(interval, member)));
        if !rows.clone().eq(self.memory.rows.iter().copied()) {
            if backward {
                self.tally_moves();
            }
            self.memory.rows.clear();
            self.memory.rows.extend(rows);
            let rate = |household: &Household, member: usize, index: usize| {
                rates.get(course.cell(index), household.row(interval, member))
            };
            for (member, (index, &(from, to))) in (0..batch.members)
                .flat_map(|member| course.moves.iter().enumerate().map(move |one| (member, one)))
            {
                let (rate, series) =
                    (self.lanes(|household| rate(household, member, index)), &mut self.memory.series);
                isa.enter(
                    #[inline(always)]
                    || {
                        for place in lattice.coefficients(member, index, course.moves.len()) {
                            series.incoming[place] = rate * lattice.mask(isa, member, to, place);
                            series.outgoing[place] = rate * lattice.mask(isa, member, from, place);
                        }
                    },
                );
            }
            self.combine(
                EXPOSED,
                false,
                |household, member, state| if state == 0 { rate(household, member, 0) } else { 0.0 },
            );
            self.combine(STAY, false, |household, member, state| {
                (1..course.moves.len())
                    .filter(|&index| course.moves[index].0 == state)
                    .map(|index| rate(household, member, index))
                    .sum()
            });
            let (Series { vectors: [force, stay, exposed, ..], fastest, .. }, mut most) =
                (&mut self.memory.series, Pack::splat(isa, 0.0));
            Self::each_pack(
                isa,
                lattice,
                #[inline(always)]
                |at| {
                    let exit =
                        force.load(isa, 0, at).mul_add(exposed.load(isa, 0, at), stay.load(isa, 0, at));
                    stay.store(0, at, exit);
                    most = most.max(exit);
                },
            );
            *fastest = if lattice.side_by_side { most } else { most.all(most.largest()) };
            Self::each_pack(
                isa,
                lattice,
                #[inline(always)]
                |at| stay.store(0, at, *fastest - stay.load(isa, 0, at)),
            );
        }
        let gap = self.lanes(|household| household.gap(interval) / parts as f64);
        let jumps = gap
            .values()
            .iter()
            .zip(self.memory.series.fastest.values())
            .map(|(gap, rate)| gap * rate)
            .fold(0.0, f64::max);
        // However short the gap, all who are seen at its end may have moved.
        let seen = |household: &Household| {
            (0..batch.members).filter(|&member| household.pattern(interval, member) > 0).count()
        };
        let least = 4 + (course.states - 1) * batch.households.iter().map(seen).max().unwrap_or(0) / parts;
        (gap, if jumps > 0.0 { series_terms(jumps, 1e-13).max(least) } else { 0 })
    }

    /// Moves what the series has gathered under its present generator into the tallies.
    fn tally_moves(&mut self) {
        let (isa, lattice, members, Inputs { course, rates, outside, .. }) =
            (self.isa, self.lattice, self.batch.members, self.inputs);
        let rows = std::mem::take(&mut self.memory.rows);
        let zero = Pack::splat(isa, 0.0);
        let mut home = zero;
        let mut times = [Vec::new(), Vec::new()];
        for (kind, times) in times.iter_mut().enumerate().filter(|_| !rows.is_empty()) {
            let Memory { series: Series { vectors: [force, _, exposed, time, spare, _], .. }, own, .. } =
                self.memory;
            Self::each_pack(
                isa,
                lattice,
                #[inline(always)]
                |at| {
                    let (force, spent) = (force.load(isa, 0, at), time.load(isa, 0, at));
                    spare.store(0, at, if kind == 0 { spent * force } else { spent });
                    if kind == 0 {
                        home = (spent * exposed.load(isa, 0, at)).mul_add(force - force.all(outside), home);
                    }
                },
            );
            lattice.margins(isa, spare.cell_mut(0), own);
            times.clone_from(own);
        }
        for place in (0..members * course.moves.len()).filter(|_| !rows.is_empty()) {
            let (member, index, series) =
                (place / course.moves.len(), place % course.moves.len(), &mut self.memory.series);
            let mut made = zero;
            isa.enter(
                #[inline(always)]
                || {
                    for place in lattice.coefficients(member, index, course.moves.len()) {
                        made = std::mem::replace(&mut series.by_outgoing[place], zero)
                            .mul_add(series.outgoing[place], made);
                    }
                },
            );
            let time = times[index.min(1)][member * course.states + course.moves[index].0];
            for (lane, ((_, made), (_, time))) in self.shares(made).zip(self.shares(time)).enumerate() {
                let (cell, row) = (course.cell(index), rows[lane * members + member]);
                *self.tallies.moves.at(cell, row) += made;
                *self.tallies.exposures.at(cell, row) += time * rates.get(cell, row);
            }
        }
        self.tallies.home[1] += self.shares(home).map(|(_, value)| value).sum::<f64>();
        self.memory.series.vectors[TIME].values.fill(0.0);
        self.memory.rows = rows;
    }

    /// Writes to the spare vector the chance of the results at the end of an interval: at the first, times that of the
    /// joint state, and with `results` false, that alone.
    fn chances(&mut self, interval: usize, results: bool) {
        let Inputs { initial, emission, .. } = self.inputs;
        self.combine(SPARE, true, |household, member, state| {
            let start =
                if interval == 0 { initial.get(state, household.initial[member] as usize) } else { 1.0 };
            start * if results { emission.get(state, household.pattern(interval, member)) } else { 1.0 }
        });
    }

    fn tally_states(&mut self, interval: usize) {
        self.margins(|tallies, household, [member, state], count| {
            *tallies.states.at(state, household.pattern(interval, member)) += count;
            if interval == 0 {
                *tallies.initial.at(state, household.initial[member] as usize) += count;
            }
        });
    }

    /// Takes the state through a leg, and rescales it to sum to one. Returns that sum.
    fn advance(&mut self, leg: Leg, goal: Goal, start: &[f64], end: &mut [f64]) -> Pack<I> {
        let (isa, lattice, span) = (self.isa, self.lattice, self.generator(leg, false));
        self.memory.series.forward(lattice, span, false, start, end);
        let mut total = Pack::splat(isa, 0.0);
        if !leg.is_last {
            return total.all(1.0);
        }
        if goal == Goal::Ahead {
            self.chances(leg.interval, false);
            let spare = &mut self.memory.series.vectors[SPARE];
            Self::each_pack(
                isa,
                lattice,
                #[inline(always)]
                |at| spare.store(0, at, spare.load(isa, 0, at) * Pack::load(isa, end, at)),
            );
            self.tally_states(leg.interval);
        }
        self.chances(leg.interval, true);
        let chances = &self.memory.series.vectors[SPARE];
        Self::each_pack(
            isa,
            lattice,
            #[inline(always)]
            |at| {
                let value = Pack::load(isa, end, at) * chances.load(isa, 0, at);
                value.store(end, at);
                total += value;
            },
        );
        let total = lattice.total(total);
        let inverse = Pack::new(isa, total.values().map(|total| 1.0 / total.max(1e-290)));
        Self::each_pack(
            isa,
            lattice,
            #[inline(always)]
            |at| (Pack::load(isa, end, at) * inverse).store(end, at),
        );
        total
    }

    /// Takes a state through some legs, and notes their `totals`.
    fn follow(&mut self, legs: &[Leg], goal: Goal, state: &mut Table, totals: &mut [[f64; LANES]]) {
        let mut next = Table::default();
        next.reset(1, self.lattice.len());
        for (&leg, total) in legs.iter().zip(totals) {
            *total = self.advance(leg, goal, state.cell(0), next.cell_mut(0)).values();
            std::mem::swap(state, &mut next);
        }
    }

    /// Goes through some legs from a `start`, and turns the `slopes` by their end into those by the start.
    fn there_and_back(
        &mut self,
        legs: &[Leg],
        start: &[f64],
        slopes: &mut [f64],
        totals: &mut [[f64; LANES]],
    ) {
        let (isa, lattice, len) = (self.isa, self.lattice, self.lattice.len());
        if legs.len() > 2 && legs.len() * len > ROOM {
            let ((early, late), (first, second)) =
                (legs.split_at(legs.len() / 2), totals.split_at_mut(legs.len() / 2));
            let mut middle = Table::default();
            middle.reset(1, len);
            middle.values.copy_from_slice(start);
            self.follow(early, Goal::Value, &mut middle, first);
            self.there_and_back(late, middle.cell(0), slopes, second);
            return self.there_and_back(early, start, slopes, first);
        }
        let mut kept = std::mem::take(&mut self.memory.kept);
        make_room(&mut kept, lattice, legs.len() + 1);
        kept.cell_mut(0).copy_from_slice(start);
        let pair = |index: usize| -> Range<usize> { index * len..(index + 2) * len };
        for (index, &leg) in legs.iter().enumerate() {
            let (start, end) = kept.values[pair(index)].split_at_mut(len);
            totals[index] = self.advance(leg, Goal::Value, start, end).values();
        }
        for (index, &leg) in legs.iter().enumerate().rev() {
            let (start, end) = kept.values[pair(index)].split_at_mut(len);
            if leg.is_last {
                let spare = &mut self.memory.series.vectors[SPARE];
                Self::each_pack(
                    isa,
                    lattice,
                    #[inline(always)]
                    |at| spare.store(0, at, Pack::load(isa, end, at) * Pack::load(isa, slopes, at)),
                );
                self.tally_states(leg.interval);
                self.chances(leg.interval, true);
                let chances = &self.memory.series.vectors[SPARE];
                let inverse = Pack::new(isa, totals[index].map(|total| 1.0 / total.max(1e-290)));
                // A state that cannot be reached may explain the future ever better, without bound.
                Self::each_pack(
                    isa,
                    lattice,
                    #[inline(always)]
                    |at| {
                        (Pack::load(isa, slopes, at) * chances.load(isa, 0, at) * inverse)
                            .at_most(1e200)
                            .store(slopes, at)
                    },
                );
            }
            if leg.interval > 0 {
                let span = self.generator(leg, true);
                self.memory.series.forward(lattice, span, true, start, end);
                self.memory.series.backward(lattice, span, slopes);
            }
        }
        self.tally_moves();
        self.memory.kept = kept;
    }

    /// The log-likelihood of each household.
    pub fn run(mut self, goal: Goal) -> Vec<f64> {
        let (legs, mut state) = (self.begin(), Table::default());
        let mut totals = vec![[1.0; LANES]; legs.len()];
        self.combine(SPARE, true, |_, _, _| 1.0);
        state.reset(1, self.lattice.len());
        state.values.copy_from_slice(self.memory.series.vectors[SPARE].cell(0));
        if goal == Goal::Counts {
            let mut slopes = Table::default();
            slopes.reset(1, self.lattice.len());
            slopes.values.copy_from_slice(state.cell(0));
            self.there_and_back(&legs, state.cell(0), slopes.cell_mut(0), &mut totals);
            self.tallies.home[0] +=
                self.shares(self.memory.series.by_home).map(|(_, value)| value).sum::<f64>();
        } else {
            self.follow(&legs, goal, &mut state, &mut totals);
        }
        (0..self.batch.households.len())
            .map(|lane| totals.iter().map(|total| total[lane].ln()).sum())
            .collect()
    }
}
