//! Adaptive quadrature over the effects of a household and of the people in it.
//!
//! The gradient is that of the integral, taken under the same nodes. It differs from the gradient of
//! the rule's sum, in which the nodes move too, by about as much as the rule differs from the integral.

use super::conditional::{Conditional, Likelihoods};
use super::effects::{EffectPrior, MOST_EFFECTS};
use super::integral::Integral;
use super::mode::Modes;
use super::nodes::Nodes;
use crate::estimate::{Evaluator, Sums, Want};
use crate::math::{InArrays, Isa, Pack, normalise_logs};
use std::ops::Range;

/// Posterior weight below this is not followed.
const NEGLIGIBLE: f64 = 1e-13;
/// A node this far below the highest, in logs, adds nothing, even beside the least factor.
const DEEPEST: f64 = -160.0;
/// Once a unit has kept this many packs for its backward pass, its later groups are multiplied out again.
const MOST_KEPT: usize = 1 << 14;

/// Sees a person's number in the unit, the household's effect, the person's effects, and their posterior weights.
pub(super) type Watcher<'a, I> = &'a mut dyn FnMut(usize, f64, &[Pack<I>], Pack<I>);

pub(super) struct Integrator<'a, I: Isa> {
    isa: I,
    integral: &'a Integral,
    conditional: Box<dyn Conditional<I> + 'a>,
    prior: EffectPrior,
    /// By process and effect, the loadings now, and the derivatives by them.
    loadings: Vec<[f64; MOST_EFFECTS + 1]>,
    by_loading: Vec<[Pack<I>; MOST_EFFECTS + 1]>,
    modes: Modes,
    nodes: Nodes<I>,
    /// The posterior weights of the household's nodes. These and the next are padded to whole packs.
    household_shares: Vec<f64>,
    /// By person and household node, one over the sum of the person's `shares`, which are by person and point.
    scales: Vec<f64>,
    shares: Vec<Pack<I>>,
    /// By point: the factors of a likelihood, or later the slopes of its log.
    spare: Vec<Pack<I>>,
    /// What the unit's groups have kept, and where each one's begins.
    kept: Vec<Pack<I>>,
    first_kept: Vec<usize>,
}

impl<'a, I: Isa> Integrator<'a, I> {
    pub fn new(isa: I, integral: &'a Integral, conditional: Box<dyn Conditional<I> + 'a>) -> Self {
        let (processes, nodes, zero) =
            (integral.effects.loadings.len(), Nodes::new(isa, integral), Pack::splat(isa, 0.0));
        Self {
            isa,
            integral,
            conditional,
            prior: EffectPrior::new(0.0),
            loadings: vec![[0.0; MOST_EFFECTS + 1]; processes],
            by_loading: vec![[zero; MOST_EFFECTS + 1]; processes],
            modes: Modes::default(),
            household_shares: nodes.shifts.clone(),
            scales: Vec::new(),
            shares: Vec::new(),
            spare: vec![zero; nodes.points],
            kept: Vec::new(),
            first_kept: Vec::new(),
            nodes,
        }
    }

    pub fn prepare(&mut self, units: &Range<usize>, theta: &[f64]) {
        self.conditional.prepare(self.integral.units.groups(units), theta);
        self.prior = self.integral.effects.prior(theta);
        for (now, loadings) in self.loadings.iter_mut().zip(&self.integral.effects.loadings) {
            now.iter_mut().zip(loadings).for_each(|(now, loading)| *now = loading.at(theta));
        }
        self.by_loading.fill([Pack::splat(self.isa, 0.0); MOST_EFFECTS + 1]);
    }

    /// The unit's log-likelihood: the log of a sum over the household's nodes of a product over people, each a sum
    /// over their own nodes. Leaves the nodes and their weights behind.
    fn integrate(&mut self, unit: usize) -> f64 {
        let (integral, conditional) = (self.integral, &mut self.conditional);
        self.modes.begin(&integral.units, unit, &self.loadings);
        let mode = self.modes.find(integral.effects.per_person(), self.prior, &mut |group, term| {
            conditional.shape(group, term)
        });
        self.nodes.place_household(integral, mode, &mut self.household_shares);
        self.shares.resize(self.modes.people.len() * self.nodes.points, Pack::splat(self.isa, 0.0));
        self.scales.resize(self.modes.people.len() * self.household_shares.len(), 0.0);
        self.kept.clear();
        self.first_kept.clear();
        self.first_kept.push(0);
        self.isa.enter(
            #[inline(always)]
            || {
                for person in 0..self.modes.people.len() {
                    self.multiply_person(person);
                    self.sum_person(person);
                }
            },
        );
        match &mut self.household_shares[..self.nodes.household] {
            [only] => std::mem::replace(only, 1.0),
            shares => normalise_logs(shares),
        }
    }

    /// Writes a person's integrand at each point, with its logs in their `shares` and its factors in `spare`.
    #[inline(always)]
    fn multiply_person(&mut self, index: usize) {
        let (isa, person, points) = (self.isa, &self.modes.people[index], self.nodes.points);
        let (logs, factors) = (&mut self.shares[index * points..][..points], &mut self.spare[..]);
        self.nodes.place_person(isa, self.integral, person);
        factors.fill(Pack::splat(isa, 1.0));
        let log_weights = self.integral.person_rule.log_weights.lanes();
        for (logs, &log_weights) in logs.chunks_mut(self.nodes.household).zip(log_weights) {
            logs.fill(Pack::new(isa, log_weights));
        }
        for effects in self.nodes.effects.chunks(points) {
            for (log, &effect) in logs.iter_mut().zip(effects) {
                *log += self.prior.log_density(effect);
            }
        }
        for group in person.groups.clone() {
            self.nodes.place_group(isa, person, self.modes.direction(group));
            let before = self.kept.len();
            self.conditional.multiply(
                group,
                self.nodes.group(),
                Likelihoods { logs, factors },
                &mut self.kept,
            );
            if before > MOST_KEPT {
                self.kept.truncate(before);
            } else {
                self.first_kept.push(self.kept.len());
            }
        }
    }

    /// Sums that integrand over the person's nodes, and adds its log to each node of the household.
    #[inline(always)]
    fn sum_person(&mut self, index: usize) {
        let (isa, Nodes { household, points, .. }) = (self.isa, &self.nodes);
        let (shares, padded) = (&mut self.shares[index * points..][..*points], self.household_shares.len());
        let totals = &mut self.scales[index * padded..][..padded];
        // Short loops, one after another, leave the processor free to work on several nodes at once.
        for (node, (log, top)) in self.household_shares.iter_mut().zip(&mut totals[..*household]).enumerate()
        {
            let (mut highest, mut point) = (Pack::splat(isa, f64::MIN), node);
            while point < *points {
                (highest, point) = (highest.max(shares[point]), point + household);
            }
            *top = highest.largest();
            *log += *top;
        }
        for (shares, factors) in shares.chunks_mut(*household).zip(self.spare.chunks(*household)) {
            for (share, (&factor, &top)) in shares.iter_mut().zip(factors.iter().zip(&*totals)) {
                let below = *share - top;
                *share = below.at_least(DEEPEST).exp() * below.if_below(DEEPEST, below.all(0.0), factor);
            }
        }
        for (node, total) in totals[..*household].iter_mut().enumerate() {
            let (mut sum, mut point) = (shares[node], node + household);
            while point < *points {
                (sum, point) = (sum + shares[point], point + household);
            }
            *total = sum.sum();
        }
        let volume =
            self.modes.people[index].inverse[..self.integral.effects.per_person()].iter().product::<f64>();
        for (logs, totals) in self.household_shares.lanes_mut().iter_mut().zip(totals.lanes_mut()) {
            let total = Pack::new(isa, *totals);
            *logs = (total.like(*logs) + (total * volume).ln()).values();
            *totals = (1.0 / total.at_least(1e-100)).values();
        }
    }

    /// Turns a person's shares into the posterior weights of their points, times `weight`.
    #[inline(always)]
    fn weigh_person(&mut self, index: usize, weight: f64) {
        let scales = &self.scales[index * self.household_shares.len()..];
        for shares in
            self.shares[index * self.nodes.points..][..self.nodes.points].chunks_mut(self.nodes.household)
        {
            for (share, (household, scale)) in shares.iter_mut().zip(self.household_shares.iter().zip(scales))
            {
                let posterior = *share * (household * scale);
                *share = posterior * if (-posterior).any_below(-NEGLIGIBLE) { weight } else { 0.0 };
            }
        }
    }

    /// Passes those weights to the conditional likelihoods of the person's groups, and gathers the slopes by the loadings.
    #[inline(always)]
    fn distribute(&mut self, index: usize) {
        let (isa, person, points) = (self.isa, &self.modes.people[index], self.nodes.points);
        let weights = &self.shares[index * points..][..points];
        self.nodes.place_person(isa, self.integral, person);
        for group in person.groups.clone() {
            self.nodes.place_group(isa, person, self.modes.direction(group));
            let (nodes, own, slopes) =
                (&self.nodes, group - self.modes.people[0].groups.start, &mut self.spare[..]);
            let kept = match self.first_kept.get(own + 1) {
                Some(&end) => &self.kept[self.first_kept[own]..end],
                None => keep_again(&mut *self.conditional, group, nodes, &mut self.kept, &self.first_kept),
            };
            self.conditional.accumulate(group, nodes.group(), kept, weights, slopes);
            let group = &self.integral.units.groups[group];
            let [by_household, by_person @ ..] = &mut self.by_loading[group.process];
            for slopes in slopes.chunks(nodes.household) {
                for (&slope, shift) in slopes.iter().zip(&nodes.shifts) {
                    *by_household += slope * (nodes.centre + shift);
                }
            }
            for ((sum, effects), &covariate) in
                by_person.iter_mut().zip(nodes.effects.chunks(points)).zip(&group.covariates)
            {
                let mut total = Pack::splat(isa, 0.0);
                for (&slope, &effect) in slopes.iter().zip(effects) {
                    total = slope.mul_add(effect, total);
                }
                *sum += total * covariate;
            }
        }
        for (&weight, &effect) in
            weights.iter().zip(&self.nodes.effects).take_while(|_| self.integral.effects.gamma)
        {
            self.by_loading[0][1] += weight * self.prior.by_spread(effect);
        }
    }

    fn show(&self, index: usize, watcher: Watcher<I>) {
        let nodes = &self.nodes;
        for (point, &weights) in self.shares[index * nodes.points..][..nodes.points].iter().enumerate() {
            let effects: Vec<_> = nodes.effects[point..].iter().step_by(nodes.points).copied().collect();
            watcher(index, nodes.centre + nodes.shifts[point % nodes.household], &effects, weights);
        }
    }

    /// One unit's log-likelihood and, with a `weight`, the derivatives of that many copies.
    pub fn unit(&mut self, unit: usize, weight: Option<f64>, mut watcher: Option<Watcher<I>>) -> f64 {
        if self.integral.effects.per_person() == 0 {
            let groups = self.integral.units.groups(&(unit..unit + 1));
            return groups.map(|group| self.conditional.alone(group, weight)).sum();
        }
        let value = self.integrate(unit);
        let Some(weight) = weight else { return value };
        self.isa.enter(
            #[inline(always)]
            || {
                for person in 0..self.modes.people.len() {
                    self.weigh_person(person, weight);
                    self.distribute(person);
                    if let Some(watcher) = &mut watcher {
                        self.show(person, watcher);
                    }
                }
            },
        );
        value
    }

    /// Adds some `units` to `sums`: with their weights, or else as one copy each. `each` sees every unit's value.
    fn run(
        &mut self,
        units: Range<usize>,
        theta: &[f64],
        want: Want,
        weights: Option<&[f64]>,
        each: &mut dyn FnMut(usize, f64),
        sums: &mut Sums,
    ) {
        self.prepare(&units, theta);
        for unit in units.clone() {
            let weight = weights.map_or(1.0, |weights| weights[unit]);
            let value = self.integral.units.constant[unit]
                + self.unit(unit, (want > Want::Value).then_some(weight), None);
            sums.value += weight * value;
            each(unit, value);
        }
        if want > Want::Value {
            self.conditional.finish(theta, want, sums);
            for (loadings, slopes) in self.integral.effects.loadings.iter().zip(&self.by_loading) {
                for (loading, slope) in loadings.iter().zip(slopes) {
                    loading.add(theta, slope.sum(), 0.5 * units.len() as f64, sums);
                }
            }
        }
    }
}

/// What a group would have kept, had there been room after the groups that did.
#[cold]
fn keep_again<'k, I: Isa>(
    conditional: &mut dyn Conditional<I>,
    group: usize,
    nodes: &Nodes<I>,
    kept: &'k mut Vec<Pack<I>>,
    first_kept: &[usize],
) -> &'k [Pack<I>] {
    let (first, at) = (first_kept[first_kept.len() - 1], nodes.group());
    let [mut logs, mut factors] = [0.0, 1.0].map(|value| vec![at.terms[0].all(value); nodes.points]);
    kept.truncate(first);
    conditional.multiply(group, at, Likelihoods { logs: &mut logs, factors: &mut factors }, kept);
    &kept[first..]
}

impl<I: Isa> Evaluator for Integrator<'_, I> {
    fn add_chunk(&mut self, chunk: usize, theta: &[f64], want: Want, sums: &mut Sums) {
        let integral = self.integral;
        self.run(integral.chunk(chunk), theta, want, Some(&integral.units.weight), &mut |_, _| {}, sums);
    }

    fn unit_values(&mut self, chunk: usize, theta: &[f64], out: &mut [f64]) {
        let each = &mut |unit: usize, value: f64| out[unit] = value;
        self.run(self.integral.chunk(chunk), theta, Want::Value, None, each, &mut Sums::default());
    }

    fn add_unit(&mut self, unit: usize, theta: &[f64], sums: &mut Sums) {
        self.run(unit..unit + 1, theta, Want::Gradient, None, &mut |_, _| {}, sums);
    }
}
