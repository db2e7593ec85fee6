//! A model with transmission joined to its data, as the estimators see it.

use super::approximate::Approximation;
use super::batch::{Batch, Course, Goal, Inputs, Tallies};
use super::exact::{Memory, Pass};
use super::lattice::Lattice;
use super::timeline::Timeline;
use crate::estimate::{Evaluator, Model, Simplex, Sums, Want};
use crate::latent::chunk::Layout;
use crate::latent::cohort::Cohort;
use crate::latent::emission::Emission;
use crate::latent::panel::Panel;
use crate::latent::structure::{Structure, Transmission};
use crate::math::{Isa, LANES, add_scaled, with_isa};
use crate::regression::{Link, Part, PartTables};
use crate::{Monitor, Result};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The work of a pass grows with the rates. So one that is estimated is held at this many moves in a usual gap, and the
/// likelihood falls with the square of the logarithm of any excess.
const FASTEST: f64 = 60.0;
/// Steps in a usual gap, in the approximation.
const STEPS: f64 = 3.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Grouping {
    /// Identical households are merged, and steps are known by their patterns.
    Merged,
    ByStep,
}

pub struct Contagion {
    /// The same people as if they were independent.
    apart: Cohort,
    transmission: Transmission,
    /// The part of the transitions, as separate rates.
    rates: Part,
    pub(super) course: Course,
    batches: Vec<Batch>,
    /// By batch, each of its units and which of its households that is.
    units: Vec<Vec<(usize, usize)>>,
    /// By size, for the households that are not approximated.
    lattices: FxHashMap<usize, Lattice>,
}

impl Course {
    pub(super) fn of(rates: &Part, transmission: &Transmission) -> Self {
        let (k, infection) = (transmission.infectious.len(), (0, transmission.into));
        let others =
            (0..k * k).filter(|&cell| rates.blocks[0].can_be_positive(cell)).map(|cell| (cell % k, cell / k));
        let moves = [infection].into_iter().chain(others.filter(|&other| other != infection)).collect();
        Self { states: k, moves, infectious: transmission.infectious.clone() }
    }
}

impl Contagion {
    /// `None` if the model has no transmission.
    pub fn new(model: &Structure, panel: &Arc<Panel>) -> Option<Self> {
        Self::grouped(model, panel, Grouping::Merged)
    }

    pub(in crate::latent) fn grouped(
        model: &Structure,
        panel: &Arc<Panel>,
        grouping: Grouping,
    ) -> Option<Self> {
        let (transmission, households) = (model.transmission.clone()?, panel.households.as_ref()?);
        let apart = Cohort::laid_out(model.clone(), panel.clone(), Layout::Likelihood);
        let mut rates = apart.model.transition.clone()?;
        let (course, mut numbers) = (Course::of(&rates, &transmission), FxHashMap::default());
        rates.blocks[0].link = Link::Log;
        let mut distinct: Vec<(Timeline, f64, Vec<usize>)> = Vec::new();
        for (unit, members) in households.members.iter().enumerate() {
            let line = Timeline::new(panel, members);
            let key = if grouping == Grouping::Merged { line.key(panel) } else { vec![unit as u64] };
            let number = *numbers.entry(key).or_insert(distinct.len());
            if number == distinct.len() {
                distinct.push((line, 0.0, Vec::new()));
            }
            distinct[number].1 += households.weight[unit];
            distinct[number].2.push(unit);
        }
        // The largest come first, so that no thread is left with one of them at the end.
        distinct.sort_by_key(|(line, ..)| std::cmp::Reverse((line.members(), line.gaps.len())));
        let (mut batches, mut units, mut lattices) = (Vec::new(), Vec::new(), FxHashMap::default());
        for alike in distinct.chunk_by(|a, b| a.0.members() == b.0.members()) {
            let members = alike[0].0.members();
            if model
                .states
                .checked_pow(members as u32)
                .is_some_and(|states| states <= transmission.most_states)
            {
                lattices.insert(members, Lattice::new(&course, members));
            }
            for some in
                alike.chunks(if lattices.get(&members).is_some_and(|own: &Lattice| own.side_by_side) {
                    LANES
                } else {
                    1
                })
            {
                let lines = some.iter().map(|(line, weight, _)| (line, *weight));
                batches.push(Batch::new(&apart.model, panel, lines, grouping == Grouping::ByStep));
                units.push(
                    some.iter()
                        .enumerate()
                        .flat_map(|(lane, one)| one.2.iter().map(move |&unit| (unit, lane)))
                        .collect(),
                );
            }
        }
        Some(Self { apart, transmission, rates, course, batches, units, lattices })
    }

    /// By source and state, the expected number of people: given all results or, `ahead`, those of earlier times.
    pub(in crate::latent) fn state_counts(
        &self,
        sources: usize,
        theta: &[f64],
        ahead: bool,
        monitor: &Monitor,
    ) -> Result<Vec<f64>> {
        let (k, goal) = (self.course.states, if ahead { Goal::Ahead } else { Goal::Counts });
        let by_batch: Vec<Vec<f64>> = with_isa!(self.apart.model.instructions, isa => {
            let one = |space: &mut Space<_>, batch: &Batch| {
                monitor.check()?;
                space.run(batch, theta, goal);
                Ok((k..batch.sources.len() * k).map(|place| space.tallies.states.get(place % k, place / k).max(0.0)).collect())
            };
            self.batches.par_iter().map_init(|| Space::new(isa, self), one).collect::<Result<_>>()?
        });
        let mut all = vec![0.0; sources * k];
        for (batch, counts) in self.batches.iter().zip(by_batch) {
            batch.sources[1..]
                .iter()
                .zip(counts.chunks(k))
                .for_each(|(&source, counts)| add_scaled(&mut all[source as usize * k..], 1.0, counts));
        }
        Ok(all)
    }

    /// The infections that are expected from housemates, and from anywhere.
    pub(super) fn infections(&self, theta: &[f64]) -> [f64; 2] {
        with_isa!(self.apart.model.instructions, isa => {
            let mut space = Space::new(isa, self);
            self.batches.iter().fold([0.0; 2], |[home, all], batch| {
                space.run(batch, theta, Goal::Counts);
                [home + space.tallies.home[1], all + space.tallies.exposures.cell(self.course.cell(0)).iter().sum::<f64>()]
            })
        })
    }
}

/// Under transmission: by step, the chance of each state given the household's results at earlier times.
pub fn states_ahead(
    model: &Structure,
    panel: &Arc<Panel>,
    theta: &[f64],
    monitor: &Monitor,
) -> Result<Option<Vec<f64>>> {
    let Some(contagion) = Contagion::grouped(model, panel, Grouping::ByStep) else { return Ok(None) };
    let mut shares = contagion.state_counts(panel.step_move.len(), theta, true, monitor)?;
    shares.chunks_mut(model.states).for_each(crate::math::normalise);
    Ok(Some(shares))
}

struct Space<'a, I: Isa> {
    isa: I,
    of: &'a Contagion,
    initial: PartTables,
    rates: PartTables,
    ratio: PartTables,
    emission: Emission,
    memory: Memory<I>,
    tallies: Tallies,
}

/// The logarithm of the factor by which a rate is too fast, at a cell and row of the rates. That of housemates has no cell.
struct Excess(Option<usize>, usize, f64);

impl<'a, I: Isa> Space<'a, I> {
    fn new(isa: I, of: &'a Contagion) -> Self {
        let ([initial, rates, ratio], emission, tallies) = Default::default();
        Self { isa, of, initial, rates, ratio, emission, memory: Memory::new(isa), tallies }
    }

    /// Holds the rates, and the `ratio` per infectious housemate, within reach.
    fn slow_down(&mut self, rows: usize, ratio: &mut f64) -> Vec<Excess> {
        let (of, rates, mut excesses) = (self.of, &mut self.rates.p, Vec::new());
        let limit = FASTEST / of.transmission.gap;
        for &cell in of.rates.blocks[0].free.iter().flat_map(|free| &free.cells) {
            for (row, rate) in
                rates.cell_mut(cell)[..rows].iter_mut().enumerate().filter(|(_, rate)| **rate > limit)
            {
                excesses.push(Excess(Some(cell), row, (std::mem::replace(rate, limit) / limit).ln()));
            }
        }
        let (row, most) = crate::math::best_of(rows, |row| rates.get(of.course.cell(0), row));
        if of.transmission.ratio.is_some() && most * *ratio > limit {
            excesses.push(Excess(None, row, (most * std::mem::replace(ratio, limit / most) / limit).ln()));
        }
        excesses
    }

    /// The log-likelihood of each of a batch's households.
    fn run(&mut self, batch: &Batch, theta: &[f64], goal: Goal) -> Vec<f64> {
        let (isa, of, model, k) = (self.isa, self.of, &self.of.apart.model, self.of.course.states);
        let Some(initial) = model.initial.as_ref().filter(|_| theta.iter().all(|x| x.is_finite())) else {
            return vec![f64::NAN; batch.households.len()];
        };
        self.emission.forward(isa, model, &batch.patterns, &of.apart.rule, theta);
        self.initial.evaluate(isa, initial, &batch.initial_rows, &[], theta);
        self.rates.evaluate(isa, &of.rates, &batch.rows, &[], theta);
        let mut ratio = of.transmission.per_housemate(batch.members);
        if let Some(part) = &of.transmission.ratio {
            self.ratio.evaluate(isa, part, &[0], &[], theta);
            ratio *= self.ratio.p.get(0, 0);
        }
        let (excesses, tallies) = (self.slow_down(batch.rows.len(), &mut ratio), &mut self.tallies);
        tallies.initial.reset(k, batch.initial_rows.len());
        tallies.states.reset(k, batch.patterns.len());
        tallies.moves.reset(k * k, batch.rows.len());
        tallies.exposures.reset(k * k, batch.rows.len());
        tallies.home = [0.0; 2];
        let outside = f64::from(u8::from(of.transmission.ratio.is_some()));
        let inputs = Inputs {
            course: &of.course,
            initial: &self.initial.p,
            rates: &self.rates.p,
            emission: &self.emission.table,
            outside,
            ratio,
        };
        let mut values = match of.lattices.get(&batch.members) {
            Some(lattice) => {
                Pass { isa, lattice, batch, inputs, memory: &mut self.memory, tallies }.run(goal)
            }
            None => vec![
                Approximation { household: &batch.households[0], inputs, step: of.transmission.gap / STEPS }
                    .run(goal, tallies),
            ],
        };
        for (value, household) in
            values.iter_mut().zip(&batch.households).filter(|_| !self.emission.log_scale.is_empty())
        {
            *value += household
                .patterns
                .iter()
                .map(|&pattern| self.emission.log_scale[pattern as usize])
                .sum::<f64>();
        }
        let weight: f64 = batch.households.iter().map(|household| household.weight).sum();
        for &Excess(cell, row, excess) in excesses.iter().rev() {
            values.iter_mut().for_each(|value| *value -= excess * excess);
            let (slope, Tallies { moves, exposures, home, .. }) = (-2.0 * weight * excess, &mut *tallies);
            match cell {
                Some(cell) => *moves.at(cell, row) = exposures.get(cell, row) + slope,
                None => {
                    *moves.at(of.course.cell(0), row) += slope - (home[0] - home[1]);
                    home[0] = home[1] + slope;
                }
            }
        }
        values
    }

    fn add(&mut self, batch: &Batch, theta: &[f64], want: Want, sums: &mut Sums) {
        let (isa, of, model) = (self.isa, self.of, &self.of.apart.model);
        let values = self.run(batch, theta, if want == Want::Value { Goal::Value } else { Goal::Counts });
        sums.value += values
            .iter()
            .zip(&batch.households)
            .map(|(value, household)| household.weight * value)
            .sum::<f64>();
        let Some(initial) = model.initial.as_ref().filter(|_| want > Want::Value && !sums.value.is_nan())
        else {
            return;
        };
        let Tallies { initial: starts, states, moves, exposures, home } = &mut self.tallies;
        self.initial.add_counts(isa, initial, starts, want, sums);
        self.emission.backward(isa, model, (&batch.patterns, 1), states, want, sums);
        add_scaled(&mut moves.values, -1.0, &exposures.values);
        self.rates.information(&of.rates).1.values.copy_from_slice(&exposures.values);
        self.rates.add_counts(isa, &of.rates, moves, want, sums);
        if let Some(part) = model.transmission.as_ref().and_then(|own| own.ratio.as_ref()) {
            moves.reset(1, 1);
            (*moves.at(0, 0), *self.ratio.information(part).1.at(0, 0)) = (home[0] - home[1], home[1]);
            self.ratio.add_counts(isa, part, moves, want, sums);
        }
    }
}

impl<I: Isa> Evaluator for Space<'_, I> {
    fn add_chunk(&mut self, chunk: usize, theta: &[f64], want: Want, sums: &mut Sums) {
        self.add(&self.of.batches[chunk], theta, want, sums);
    }

    fn unit_values(&mut self, chunk: usize, theta: &[f64], out: &mut [f64]) {
        let values = self.run(&self.of.batches[chunk], theta, Goal::Value);
        self.of.units[chunk].iter().for_each(|&(unit, lane)| out[unit] = values[lane]);
    }

    fn add_unit(&mut self, unit: usize, theta: &[f64], sums: &mut Sums) {
        let Cohort { model, panel, .. } = &self.of.apart;
        let line = Timeline::new(panel, panel.members(&(unit as u32)));
        self.add(&Batch::new(model, panel, [(&line, 1.0)].into_iter(), false), theta, Want::Gradient, sums);
    }
}

impl Model for Contagion {
    fn dimension(&self) -> usize {
        self.apart.dimension()
    }

    fn chunks(&self) -> usize {
        self.batches.len()
    }

    fn units(&self) -> usize {
        self.apart.units()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        with_isa!(self.apart.model.instructions, isa => Box::new(Space::new(isa, self)))
    }

    fn simplexes(&self) -> &[Simplex] {
        self.apart.simplexes()
    }

    fn in_order(&self, theta: &[f64]) -> bool {
        self.apart.in_order(theta)
    }

    fn is_collapsed(&self, theta: &[f64]) -> bool {
        self.apart.is_collapsed(theta)
    }

    fn simpler(&self) -> Option<Box<dyn Model>> {
        let mut model = self.apart.model.clone();
        model.transmission = None;
        Some(Box::new(Cohort::laid_out(model, self.apart.panel.clone(), Layout::Likelihood)))
    }

    fn nodes(&self) -> Vec<usize> {
        Vec::new()
    }

    fn refined(&self, _: usize) -> Option<Box<dyn Model>> {
        None
    }
}
