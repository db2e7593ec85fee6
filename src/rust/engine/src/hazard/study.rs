//! A hazard model joined to its data.

use super::effects::{Effects, MOST_EFFECTS};
use super::events::{Events, EventsGiven};
use super::integrate::{Conditional, Integrator};
use super::sis::{Program, Sis};
use super::sis_pass::{Decoding, SisGiven};
use crate::estimate::{Evaluator, Model, Simplex};
use crate::math::{AdaptiveRule, Isa, Pack, with_isa};
use crate::{Instructions, Monitor, Result};
use std::ops::Range;
use std::sync::Arc;

/// A person's observations that share one random term: those of one process, at the same covariates
/// of the random slopes. An intercept's covariate is 1.
pub struct Group {
    pub process: usize,
    pub covariates: [f64; MOST_EFFECTS],
}

/// Independent units, which hold people, who hold groups.
pub struct Units {
    pub groups: Vec<Group>,
    /// Where each person's groups and each unit's people begin, and then where the last end.
    pub first_group: Vec<usize>,
    pub first_person: Vec<usize>,
    pub weight: Vec<f64>,
    /// What each unit adds to the log-likelihood whatever the parameters.
    pub constant: Vec<f64>,
}

impl Units {
    pub(super) fn people(&self, unit: usize) -> Range<usize> {
        self.first_person[unit]..self.first_person[unit + 1]
    }

    pub(super) fn groups_of(&self, person: usize) -> Range<usize> {
        self.first_group[person]..self.first_group[person + 1]
    }

    pub(super) fn groups(&self, units: &Range<usize>) -> Range<usize> {
        self.first_group[self.first_person[units.start]]..self.first_group[self.first_person[units.end]]
    }
}

#[derive(Clone)]
pub enum Observations {
    Events(Arc<Events>),
    /// With one group for each person.
    Sis(Box<Sis>),
}

enum Prepared {
    Events(Arc<Events>),
    Sis(Box<Program>),
}

pub struct Study {
    dimension: usize,
    pub(super) units: Arc<Units>,
    pub(super) effects: Effects,
    pub(super) person_rule: AdaptiveRule,
    pub(super) household_rule: AdaptiveRule,
    data: Prepared,
    cuts: Vec<usize>,
    simplexes: Vec<Simplex>,
    instructions: Instructions,
}

/// Terms times packs of nodes in a chunk.
const WORK_PER_CHUNK: usize = 4000;

/// What the data say about what is not observed.
#[derive(Default)]
pub struct Inferred {
    /// By unit: the mean and mean square of the household's standard effect.
    pub households: Vec<f64>,
    /// By person: the means of their standard effects, and then of all products of two.
    pub people: Vec<f64>,
    /// For the SIS process, by visit: three state probabilities, and the state on the most likely path.
    pub probabilities: Vec<f64>,
    pub path: Vec<u8>,
}

impl Study {
    pub fn new(
        dimension: usize,
        units: Arc<Units>,
        observations: Observations,
        effects: Effects,
        instructions: Instructions,
    ) -> Self {
        let person_rule = if effects.gamma {
            AdaptiveRule::stretched(effects.person_nodes)
        } else {
            AdaptiveRule::hermite(effects.per_person(), effects.person_nodes)
        };
        let household_rule = AdaptiveRule::hermite(usize::from(effects.nested()), effects.household_nodes);
        let (data, simplexes) = match observations {
            Observations::Events(events) => (Prepared::Events(events.clone()), events.simplexes()),
            Observations::Sis(sis) => (Prepared::Sis(Box::new(sis.program())), Vec::new()),
        };
        let cost = |group: usize| match &data {
            Prepared::Events(events) => events.cost(group),
            Prepared::Sis(program) => {
                4 * (program.offsets[group + 1].operation - program.offsets[group].operation)
            }
        };
        let (mut cuts, mut work) = (vec![0], 0);
        for unit in 0..units.weight.len() {
            work += units.groups(&(unit..unit + 1)).map(cost).sum::<usize>()
                * household_rule.len
                * person_rule.len.div_ceil(8);
            if work >= WORK_PER_CHUNK || unit + 1 == units.weight.len() {
                cuts.push(unit + 1);
                work = 0;
            }
        }
        Self { dimension, units, effects, person_rule, household_rule, data, cuts, simplexes, instructions }
    }

    pub(super) fn chunk(&self, chunk: usize) -> Range<usize> {
        self.cuts[chunk]..self.cuts[chunk + 1]
    }

    /// The rules in use: for the person's effects, for the household's, and for the steps of age.
    fn rules(&self) -> impl Iterator<Item = (usize, usize)> {
        let steps = if let Prepared::Sis(program) = &self.data {
            program.sis.varies_with_age().then_some(program.sis.steps)
        } else {
            None
        };
        let rules = [
            (self.effects.per_person() > 0).then_some(self.effects.person_nodes),
            self.effects.nested().then_some(self.effects.household_nodes),
            steps,
        ];
        rules.into_iter().enumerate().filter_map(|(rule, nodes)| Some((rule, nodes?)))
    }

    fn moments<I: Isa, C: Conditional<I>>(
        &self,
        integrator: &mut Integrator<I, C>,
        theta: &[f64],
        monitor: &Monitor,
    ) -> Result<Inferred> {
        let (q, units) = (self.effects.per_person(), &self.units);
        let people = units.first_group.len() - 1;
        let mut found = Inferred {
            households: vec![0.0; 2 * units.weight.len()],
            people: vec![0.0; people * (q + q * q)],
            ..Inferred::default()
        };
        for chunk in 0..self.chunks() {
            monitor.check()?;
            integrator.prepare(&self.chunk(chunk), theta);
            for unit in self.chunk(chunk) {
                integrator.unit(unit, theta, Some(1.0), |member, household, z: &[Pack<I>], weights| {
                    if member == 0 {
                        crate::math::add_scaled(
                            &mut found.households[2 * unit..],
                            weights.sum(),
                            &[household, household * household],
                        );
                    }
                    let moments =
                        z.iter().copied().chain(z.iter().flat_map(|&a| z.iter().map(move |&b| a * b)));
                    found.people[(units.first_person[unit] + member) * (q + q * q)..]
                        .iter_mut()
                        .zip(moments)
                        .for_each(|(sum, moment)| *sum += (weights * moment).sum());
                });
            }
        }
        Ok(found)
    }

    pub fn infer(&self, theta: &[f64], monitor: &Monitor) -> Result<Inferred> {
        with_isa!(self.instructions, isa => self.infer_with(isa, theta, monitor))
    }

    fn infer_with<I: Isa>(&self, isa: I, theta: &[f64], monitor: &Monitor) -> Result<Inferred> {
        let program = match &self.data {
            Prepared::Sis(program) => program,
            Prepared::Events(events) => {
                return self.moments(
                    &mut Integrator::new(isa, self, EventsGiven::new(isa, events)),
                    theta,
                    monitor,
                );
            }
        };
        let (mut integrator, visits) =
            (Integrator::new(isa, self, SisGiven::new(isa, program)), program.sis.visits.len());
        integrator.conditional.decoding = Some(Decoding {
            probabilities: vec![[0.0; 3]; visits],
            path: vec![0; visits],
            heaviest: vec![0.0; program.offsets.len()],
        });
        let found = self.moments(&mut integrator, theta, monitor)?;
        let decoding = integrator.conditional.decoding.unwrap_or_default();
        Ok(Inferred { probabilities: decoding.probabilities.concat(), path: decoding.path, ..found })
    }
}

impl Model for Study {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn chunks(&self) -> usize {
        self.cuts.len() - 1
    }

    fn units(&self) -> usize {
        self.units.weight.len()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        with_isa!(self.instructions, isa => match &self.data {
            Prepared::Events(events) => Box::new(Integrator::new(isa, self, EventsGiven::new(isa, events))),
            Prepared::Sis(program) => Box::new(Integrator::new(isa, self, SisGiven::new(isa, program))),
        })
    }

    fn simplexes(&self) -> &[Simplex] {
        &self.simplexes
    }

    fn precision(&self) -> f64 {
        if self.effects.per_person() > 0 { 1e-6 } else { 0.0 }
    }

    fn nodes(&self) -> Vec<usize> {
        self.rules().map(|(_, nodes)| nodes).collect()
    }

    fn refined(&self, rule: usize) -> Option<Box<dyn Model>> {
        let ((rule, nodes), mut effects) = (self.rules().nth(rule)?, self.effects.clone());
        let mut observations = match &self.data {
            Prepared::Events(events) => Observations::Events(events.clone()),
            Prepared::Sis(program) => Observations::Sis(Box::new(program.sis.clone())),
        };
        let (slot, finer, limit) = match (rule, effects.per_person(), &mut observations) {
            (0, 1, _) => (&mut effects.person_nodes, (nodes + nodes / 2).next_multiple_of(8), 300),
            (0, q, _) => (&mut effects.person_nodes, nodes + nodes.div_ceil(2), [60, 24, 13][q - 2]),
            (2, _, Observations::Sis(sis)) => (&mut sis.steps, 2 * nodes, 128),
            _ => (&mut effects.household_nodes, nodes + nodes.div_ceil(2), 100),
        };
        (nodes < limit).then(|| *slot = finer)?;
        Some(Box::new(Self::new(
            self.dimension,
            self.units.clone(),
            observations,
            effects,
            self.instructions,
        )))
    }
}
