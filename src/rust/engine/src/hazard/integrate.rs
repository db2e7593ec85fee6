//! Adaptive quadrature over the effects of a household and of the people in it.
//!
//! The gradient is that of the integral, taken under the same nodes. It differs from the gradient of
//! the rule's sum, in which the nodes move too, by about as much as the rule differs from the integral.

use super::conditional::Conditional;
use super::effects::{EffectPrior, Effects, MOST_EFFECTS};
use super::mode::{Direction, PersonMode, find_mode};
use super::units::Units;
use crate::estimate::{Evaluator, Sums, Want};
use crate::math::{AdaptiveRule, Isa, LANES, Pack, mix, normal, normalise_logs};
use std::ops::Range;
use std::sync::Arc;

/// Posterior weight below this is not followed.
const NEGLIGIBLE: f64 = 1e-13;

/// Terms times packs of nodes in a chunk.
const WORK_PER_CHUNK: usize = 4000;

/// What is integrated over, by which rules, and in which chunks of units.
pub(super) struct Integral {
    pub units: Arc<Units>,
    pub effects: Effects,
    person_rule: AdaptiveRule,
    household_rule: AdaptiveRule,
    cuts: Vec<usize>,
}

impl Integral {
    /// `cost` is the number of terms in a group's likelihood.
    pub fn new(units: Arc<Units>, effects: Effects, cost: impl Fn(usize) -> usize) -> Self {
        let person_rule = if effects.gamma {
            AdaptiveRule::stretched(effects.person_nodes)
        } else {
            AdaptiveRule::hermite(effects.per_person(), effects.person_nodes)
        };
        let household_rule = AdaptiveRule::hermite(usize::from(effects.nested()), effects.household_nodes);
        let (mut cuts, mut work) = (vec![0], 0);
        for unit in 0..units.weight.len() {
            work += units.groups(&(unit..unit + 1)).map(&cost).sum::<usize>()
                * household_rule.len
                * person_rule.len.div_ceil(LANES);
            if work >= WORK_PER_CHUNK || unit + 1 == units.weight.len() {
                cuts.push(unit + 1);
                work = 0;
            }
        }
        Self { units, effects, person_rule, household_rule, cuts }
    }

    pub fn chunks(&self) -> usize {
        self.cuts.len() - 1
    }

    pub fn chunk(&self, chunk: usize) -> Range<usize> {
        self.cuts[chunk]..self.cuts[chunk + 1]
    }
}

pub(super) struct Integrator<'a, I: Isa, C> {
    isa: I,
    integral: &'a Integral,
    pub conditional: C,
    /// By process and effect, the loadings now, and the derivatives by them.
    loadings: Vec<[f64; MOST_EFFECTS + 1]>,
    by_loading: Vec<[f64; MOST_EFFECTS + 1]>,
    directions: Vec<Direction>,
    people: Vec<PersonMode>,
    /// The household's nodes and their posterior weights; and by person, household node and pack,
    /// the weights of the person's nodes.
    household_nodes: Vec<f64>,
    household_shares: Vec<f64>,
    shares: Vec<Pack<I>>,
}

impl<'a, I: Isa, C: Conditional<I>> Integrator<'a, I, C> {
    pub fn new(isa: I, integral: &'a Integral, conditional: C) -> Self {
        let loadings = vec![[0.0; MOST_EFFECTS + 1]; integral.effects.loadings.len()];
        let (directions, people, shares) = (Vec::new(), Vec::new(), Vec::new());
        Self {
            isa,
            integral,
            conditional,
            by_loading: loadings.clone(),
            loadings,
            directions,
            people,
            household_nodes: Vec::new(),
            household_shares: Vec::new(),
            shares,
        }
    }

    pub fn prepare(&mut self, units: &Range<usize>, theta: &[f64]) {
        self.conditional.prepare(self.integral.units.groups(units), theta);
        for (now, loadings) in self.loadings.iter_mut().zip(&self.integral.effects.loadings) {
            now.iter_mut().zip(loadings).for_each(|(now, loading)| *now = loading.at(theta));
        }
        self.by_loading.fill([0.0; MOST_EFFECTS + 1]);
    }

    /// A person's effects at one pack of nodes, given the household's distance from its mode.
    #[inline(always)]
    fn place(&self, q: usize, person: &PersonMode, shift: f64, pack: usize) -> [Pack<I>; MOST_EFFECTS] {
        let mut z = [Pack::splat(self.isa, 0.0); MOST_EFFECTS];
        for i in (0..q).rev() {
            z[i] = self.integral.person_rule.points.load(self.isa, i, pack * LANES);
            for j in i + 1..q {
                z[i] = z[i] - z[j] * person.root[j][i];
            }
            z[i] = z[i] * (1.0 / person.root[i][i]);
        }
        for (i, z) in z[..q].iter_mut().enumerate() {
            *z = *z + (person.centre[i] - person.drag[i] * shift);
        }
        z
    }

    #[inline(always)]
    fn term(&self, q: usize, group: usize, household: f64, z: &[Pack<I>; MOST_EFFECTS]) -> Pack<I> {
        let direction = &self.directions[group - self.people[0].groups.start];
        let mut u = Pack::splat(self.isa, direction.household * household);
        for (&z, &loading) in z[..q].iter().zip(&direction.person) {
            u += z * loading;
        }
        u.at_most(200.0)
    }

    /// The unit's log-likelihood. Leaves its nodes and their posterior weights behind, and returns
    /// the household's mode too.
    ///
    /// It is the log of a sum over the household's nodes of a product over people, each a sum over their own nodes.
    /// `shares[(person * household nodes + node) * packs + pack]` holds those inner terms.
    #[inline(always)]
    fn integrate(&mut self, q: usize, unit: usize, prior: EffectPrior) -> (f64, f64) {
        let (integral, isa) = (self.integral, self.isa);
        self.people.clear();
        self.people.extend(
            integral.units.people(unit).map(|person| PersonMode::new(integral.units.groups_of(person))),
        );
        self.directions.clear();
        self.directions.extend(integral.units.groups[integral.units.groups(&(unit..unit + 1))].iter().map(
            |group| {
                let loadings = &self.loadings[group.process];
                Direction {
                    household: loadings[0],
                    person: std::array::from_fn(|i| loadings[i + 1] * group.covariates[i]),
                }
            },
        ));
        let (centre, precision) =
            find_mode(isa, &mut self.conditional, prior, q, &self.directions, &mut self.people);
        let (rule, spread) = (&integral.household_rule, precision.sqrt().recip());
        self.household_nodes.clear();
        self.household_shares.clear();
        for node in 0..rule.len {
            let z = if integral.effects.nested() { centre + spread * rule.points.get(0, node) } else { 0.0 };
            self.household_nodes.push(z);
            self.household_shares.push(if integral.effects.nested() {
                rule.log_weights[node] + spread.ln() + normal::log_density(z)
            } else {
                0.0
            });
        }
        let packs = integral.person_rule.log_weights.len() / LANES;
        self.shares.resize(self.people.len() * rule.len * packs, Pack::splat(isa, 0.0));
        for index in 0..self.people.len() {
            let volume = -(0..q).map(|i| self.people[index].root[i][i]).product::<f64>().ln();
            for node in 0..rule.len {
                let (household, first) = (self.household_nodes[node], (index * rule.len + node) * packs);
                for pack in 0..packs {
                    let z = self.place(q, &self.people[index], household - centre, pack);
                    let mut value = Pack::splat(isa, 0.0);
                    for &z in &z[..q] {
                        value += prior.log_density(z);
                    }
                    for group in self.people[index].groups.clone() {
                        value += self.conditional.value(group, self.term(q, group, household, &z));
                    }
                    self.shares[first + pack] = value;
                }
                self.household_shares[node] += volume
                    + mix(isa, &mut self.shares[first..first + packs], &integral.person_rule.log_weights);
            }
        }
        (
            if rule.len == 1 {
                std::mem::replace(&mut self.household_shares[0], 1.0)
            } else {
                normalise_logs(&mut self.household_shares)
            },
            centre,
        )
    }

    /// Passes the posterior weights of the last integration, times `weight`, to the conditional
    /// likelihoods and the loadings. `seen(person, household's effect, person's effects, weights)` sees them too.
    #[inline(always)]
    fn distribute(
        &mut self,
        q: usize,
        centre: f64,
        weight: f64,
        prior: EffectPrior,
        mut seen: impl FnMut(usize, f64, &[Pack<I>], Pack<I>),
    ) {
        let (integral, nodes) = (self.integral, self.household_nodes.len());
        let packs = integral.person_rule.log_weights.len() / LANES;
        for index in 0..self.people.len() {
            for node in 0..nodes {
                let household = self.household_nodes[node];
                for pack in 0..packs {
                    let shares =
                        self.shares[(index * nodes + node) * packs + pack] * self.household_shares[node];
                    if !(-shares).any_below(-NEGLIGIBLE) {
                        continue;
                    }
                    let (z, weights) =
                        (self.place(q, &self.people[index], household - centre, pack), shares * weight);
                    seen(index, household, &z[..q], weights);
                    for group in self.people[index].groups.clone() {
                        let slope =
                            self.conditional.accumulate(group, self.term(q, group, household, &z), weights);
                        let (covariates, by_loading) = (
                            &integral.units.groups[group].covariates,
                            &mut self.by_loading[integral.units.groups[group].process],
                        );
                        by_loading[0] += household * slope.sum();
                        for i in 0..q {
                            by_loading[i + 1] += covariates[i] * (slope * z[i]).sum();
                        }
                    }
                    if integral.effects.gamma {
                        self.by_loading[0][1] += (weights * prior.by_spread(z[0])).sum();
                    }
                }
            }
        }
    }

    /// One unit's log-likelihood and, with a `weight`, the derivatives of that many copies.
    pub fn unit(
        &mut self,
        unit: usize,
        theta: &[f64],
        weight: Option<f64>,
        seen: impl FnMut(usize, f64, &[Pack<I>], Pack<I>),
    ) -> f64 {
        let prior = self.integral.effects.prior(theta);
        self.isa.enter(
            #[inline(always)]
            || match self.integral.effects.per_person() {
                0 => {
                    let mut value = 0.0;
                    for group in self.integral.units.groups(&(unit..unit + 1)) {
                        value += self.conditional.alone(self.isa, group, weight);
                    }
                    value
                }
                1 => self.unit_sized(1, unit, prior, weight, seen),
                q => self.unit_sized(q.min(MOST_EFFECTS), unit, prior, weight, seen),
            },
        )
    }

    #[inline(always)]
    fn unit_sized(
        &mut self,
        q: usize,
        unit: usize,
        prior: EffectPrior,
        weight: Option<f64>,
        seen: impl FnMut(usize, f64, &[Pack<I>], Pack<I>),
    ) -> f64 {
        let (value, centre) = self.integrate(q, unit, prior);
        if let Some(weight) = weight {
            self.distribute(q, centre, weight, prior, seen);
        }
        value
    }

    fn run(
        &mut self,
        units: Range<usize>,
        theta: &[f64],
        want: Want,
        mut each: impl FnMut(usize, f64),
        weight: impl Fn(usize) -> f64,
        sums: &mut Sums,
    ) {
        self.prepare(&units, theta);
        for unit in units.clone() {
            let value = self.integral.units.constant[unit]
                + self.unit(unit, theta, (want > Want::Value).then(|| weight(unit)), ignore);
            sums.value += weight(unit) * value;
            each(unit, value);
        }
        if want > Want::Value {
            self.conditional.finish(theta, want, sums);
            for (loadings, slopes) in self.integral.effects.loadings.iter().zip(&self.by_loading) {
                loadings
                    .iter()
                    .zip(slopes)
                    .for_each(|(loading, &slope)| loading.add(theta, slope, 0.5 * units.len() as f64, sums));
            }
        }
    }
}

#[inline(always)]
fn ignore<I: Isa>(_: usize, _: f64, _: &[Pack<I>], _: Pack<I>) {}

impl<I: Isa, C: Conditional<I>> Evaluator for Integrator<'_, I, C> {
    fn add_chunk(&mut self, chunk: usize, theta: &[f64], want: Want, sums: &mut Sums) {
        let integral = self.integral;
        self.run(integral.chunk(chunk), theta, want, |_, _| {}, |unit| integral.units.weight[unit], sums);
    }

    fn unit_values(&mut self, chunk: usize, theta: &[f64], out: &mut [f64]) {
        self.run(
            self.integral.chunk(chunk),
            theta,
            Want::Value,
            |unit, value| out[unit] = value,
            |_| 1.0,
            &mut Sums::default(),
        );
    }

    fn add_unit(&mut self, unit: usize, theta: &[f64], sums: &mut Sums) {
        self.run(unit..unit + 1, theta, Want::Gradient, |_, _| {}, |_| 1.0, sums);
    }
}
