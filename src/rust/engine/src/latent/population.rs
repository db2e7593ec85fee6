//! People followed without results, over whom quantities are averaged.

use super::care::CareTables;
use super::chunk::Layout;
use super::cohort::Cohort;
use super::panel::Panel;
use super::spread::Contagion;
use super::structure::{Clusters, Structure};
use super::workspace::Workspace;
use crate::Monitor;
use crate::estimate::{Quantity, QuantityFn};
use crate::math::{Isa, add_scaled, with_isa};
use std::sync::Arc;

/// How the levels that households can have are weighed.
pub enum Mixing {
    /// By their shares of all households.
    Shares,
    /// Everyone is at one level.
    Level(usize),
    /// Everyone is at each level in turn, and the values of all follow one another.
    EachLevel,
    /// Each group lies in one of the `fitted` households, and takes its posterior.
    Own { fitted: Box<Cohort>, household_of_group: Vec<usize> },
}

/// How a population is treated: in each stratum of visits, as the `fitted` people in each state were.
pub struct Treating {
    pub fitted: Cohort,
    /// For each of their patterns.
    pub stratum: Vec<usize>,
    pub treated: Vec<bool>,
}

impl Treating {
    /// By stratum and state.
    fn shares<I: Isa>(&self, isa: I, theta: &[f64]) -> Vec<f64> {
        let (k, mut space) = (self.fitted.model.states, Workspace::new(isa, &self.fitted));
        let mut counts = vec![[0.0; 2]; k * self.stratum.iter().max().map_or(1, |last| last + 1)];
        for chunk in &self.fitted.chunks {
            space.expected_counts(chunk, theta, |pattern, state, count| {
                counts[self.stratum[pattern] * k + state][usize::from(self.treated[pattern])] += count
            });
        }
        counts.iter().map(|[untreated, treated]| treated / (untreated + treated).max(1e-300)).collect()
    }
}

/// Each pattern stands for a setting within a reported group.
pub struct Population {
    pub(super) cohort: Cohort,
    group: Vec<Option<usize>>,
    pub(super) groups: usize,
    mixing: Mixing,
    treating: Option<Treating>,
    contagion: Option<Contagion>,
    /// The patterns that are unscheduled visits, to which states come at their own rates.
    unscheduled: Vec<usize>,
    /// The parameters that leave the population as it is: usually those of the measurement model.
    idle: Vec<bool>,
}

impl Population {
    pub fn new(
        model: &Structure,
        mut panel: Panel,
        group: Vec<Option<usize>>,
        mixing: Mixing,
        treating: Option<Treating>,
        unscheduled: Vec<usize>,
    ) -> Self {
        let mut chain = model.unmeasured();
        if !matches!(mixing, Mixing::Shares) {
            chain.clusters = Clusters::None;
            panel.dissolve_households();
        }
        let mut cohort = Cohort::laid_out(chain, Arc::new(panel), Layout::Population);
        cohort.levels = model.levels();
        let mut idle = vec![!matches!(mixing, Mixing::Own { .. }) && treating.is_none(); model.dimension];
        let parts = [
            model.initial.as_ref(),
            model.transition.as_ref(),
            model.visits.as_ref(),
            model.transmission.as_ref().and_then(|own| own.ratio.as_ref()),
            cohort.membership(),
        ];
        parts
            .into_iter()
            .flatten()
            .flat_map(|part| part.terms())
            .for_each(|term| idle[term.parameter] = false);
        Self {
            groups: group.iter().flatten().max().map_or(0, |last| last + 1),
            contagion: Contagion::new(&cohort.model, &cohort.panel),
            cohort,
            group,
            mixing,
            treating,
            unscheduled,
            idle,
        }
    }

    /// Wraps a function of the parameters and of the expected number of people by pattern and state.
    pub(super) fn function<'a>(
        &'a self,
        summarise: impl FnMut(&[f64], &[f64]) -> Vec<f64> + Send + 'a,
    ) -> QuantityFn<'a> {
        with_isa!(self.cohort.model.instructions, isa => self.function_with(isa, summarise))
    }

    fn function_with<'a, I: Isa>(
        &'a self,
        isa: I,
        mut summarise: impl FnMut(&[f64], &[f64]) -> Vec<f64> + Send + 'a,
    ) -> QuantityFn<'a> {
        let mut space = Workspace::new(isa, &self.cohort);
        let size = self.group.len() * self.cohort.model.states;
        let (mut counts, mut last) = (Vec::new(), None::<Vec<f64>>);
        Box::new(move |theta| {
            let is_same = |last: &Vec<f64>| (0..theta.len()).all(|i| self.idle[i] || theta[i] == last[i]);
            if !last.as_ref().is_some_and(is_same) {
                counts = self.counts(isa, &mut space, theta);
                self.weigh_arrivals(isa, theta, &mut counts);
                last = Some(theta.to_vec());
            }
            counts.chunks(size).flat_map(|counts| summarise(theta, counts)).collect()
        })
    }

    fn counts<I: Isa>(&self, isa: I, space: &mut Workspace<I>, theta: &[f64]) -> Vec<f64> {
        let (k, levels) = (self.cohort.model.states, self.cohort.levels.len());
        if let Some(contagion) = &self.contagion {
            return contagion
                .state_counts(self.group.len(), theta, true, &Monitor::default())
                .unwrap_or_default();
        }
        if let Some(treating) = &self.treating {
            space.chain.care.shares = treating.shares(isa, theta);
        }
        let mut at = |level: Option<usize>| {
            let mut counts = vec![0.0; self.group.len() * k];
            for chunk in &self.cohort.chunks {
                let add = |pattern: usize, state: usize, count: f64| counts[pattern * k + state] += count;
                match level {
                    Some(level) => space.counts_at_level(chunk, level, theta, add),
                    None => space.expected_counts(chunk, theta, add),
                }
            }
            counts
        };
        match &self.mixing {
            Mixing::Shares => at(None),
            Mixing::Level(level) => at(Some(*level)),
            Mixing::EachLevel => (0..levels).flat_map(|level| at(Some(level))).collect(),
            Mixing::Own { fitted, household_of_group } => {
                let posterior = Workspace::new(isa, fitted).level_posteriors(theta);
                let mut mixed = vec![0.0; self.group.len() * k];
                for level in 0..levels {
                    for (pattern, group, counts) in self.patterns(&at(Some(level))) {
                        let share = posterior[household_of_group[group] * levels + level];
                        add_scaled(&mut mixed[pattern * k..], share, counts);
                    }
                }
                mixed
            }
        }
    }

    fn weigh_arrivals<I: Isa>(&self, isa: I, theta: &[f64], counts: &mut [f64]) {
        let (k, mut care) = (self.cohort.model.states, CareTables::default());
        care.evaluate(isa, &self.cohort.model, theta);
        for counts in counts.chunks_mut(self.group.len() * k) {
            for &pattern in &self.unscheduled {
                let own = &mut counts[pattern * k..][..k];
                let scale = own.iter().sum::<f64>() / crate::math::dot(own, &care.rates).max(1e-300);
                own.iter_mut().zip(&care.rates).for_each(|(count, rate)| *count *= rate * scale);
            }
        }
    }

    /// Each reported pattern with its group.
    pub(super) fn reported(&self) -> impl Iterator<Item = (usize, usize)> {
        self.group.iter().enumerate().filter_map(|(pattern, group)| Some((pattern, (*group)?)))
    }

    /// Each reported pattern with its group and its counts by state.
    pub(super) fn patterns<'a>(
        &'a self,
        counts: &'a [f64],
    ) -> impl Iterator<Item = (usize, usize, &'a [f64])> {
        let k = self.cohort.model.states;
        self.reported().map(move |(pattern, group)| (pattern, group, &counts[pattern * k..][..k]))
    }

    pub fn settings(&self) -> &super::panel::Settings {
        &self.cohort.panel.settings
    }
}

/// By group and then state.
pub struct Prevalence(pub Population);

impl Quantity for Prevalence {
    fn function(&self) -> QuantityFn<'_> {
        let (population, k) = (&self.0, self.0.cohort.model.states);
        population.function(move |_, counts| {
            let mut shares = vec![0.0; population.groups * k];
            population
                .patterns(counts)
                .for_each(|(_, group, counts)| add_scaled(&mut shares[group * k..], 1.0, counts));
            for group in shares.chunks_mut(k) {
                let total: f64 = group.iter().sum();
                group.iter_mut().for_each(|share| *share /= total);
            }
            shares
        })
    }
}
