//! Diagnostic accuracy, averaged over a population.

use super::combination::Combination;
use super::cutoffs::{Item, Mixtures};
use super::outcomes::Outcomes;
use super::population::Population;
use super::report::{NEVER, Responses};
use crate::estimate::{Quantity, QuantityFn};
use crate::math::{NormalRule, Table, add_scaled, with_isa};

/// Sensitivity, specificity, positive and negative predictive value, and accuracy.
const MEASURES: usize = 5;

/// By set, then item or combination: those measures, the cut-off, and the area under the curve. A set is the plain
/// average of some groups, such as occasions.
pub struct Accuracy {
    pub population: Population,
    /// At the population's settings.
    pub responses: Responses,
    pub set_of_group: Vec<usize>,
    /// Which states have the condition.
    pub condition: Vec<bool>,
    pub items: Vec<Item>,
    /// If there are any, they are reported instead of the items, of which each test has one.
    pub combinations: Vec<Combination>,
    /// A test is positive if any of this many samples is.
    pub samples: u32,
    /// Replaces the population's prevalence in the predictive values and accuracy.
    pub prevalence: Option<f64>,
    /// A best grade jumps as the parameters move, so the measures are at the grade that is best at these.
    pub anchor: Vec<f64>,
}

/// One thread's working memory.
struct Work<'a> {
    asked: &'a Accuracy,
    rule: NormalRule,
    outcomes: Outcomes,
    /// For each setting, its patterns and their groups, in the order of their sets.
    by_setting: Vec<Vec<(usize, usize)>>,
    sets: usize,
    /// By set and item, the best cut-offs at the anchor.
    anchored: Option<Vec<f64>>,
}

/// Counts by condition and then result.
type TwoByTwo = [[f64; 2]; 2];

impl Accuracy {
    fn reported(&self) -> usize {
        if self.combinations.is_empty() { self.items.len() } else { self.combinations.len() }
    }

    fn is_best_grade(&self, item: &Item) -> bool {
        item.cutoff().is_none() && self.responses.model.kinds[item.test].numeric().is_none()
    }

    /// Each measure, and one less it.
    fn measures(&self, mut table: TwoByTwo) -> [[f64; 2]; MEASURES] {
        let share = |right: f64, wrong: f64| [right / (right + wrong), wrong / (right + wrong)];
        let (sensitivity, specificity) = (share(table[1][1], table[1][0]), share(table[0][0], table[0][1]));
        if let Some(prevalence) = self.prevalence {
            for (row, size) in table.iter_mut().zip([1.0 - prevalence, prevalence]) {
                *row = row.map(|count| size * count / (row[0] + row[1]));
            }
        }
        let [[true_negative, false_positive], [false_negative, true_positive]] = table;
        let all: f64 = table.as_flattened().iter().sum();
        let predictive = |right: f64, wrong: f64| {
            if right + wrong < NEVER * all { [f64::NAN; 2] } else { share(right, wrong) }
        };
        [
            sensitivity,
            specificity,
            predictive(true_positive, false_positive),
            predictive(true_negative, false_negative),
            share(true_positive + true_negative, false_positive + false_negative),
        ]
    }

    /// The probabilities of a negative and a positive result of one of those `reported`, in a state and a setting.
    fn chances(
        &self,
        index: usize,
        state: usize,
        (table, first): (&Table, usize),
        rule: &NormalRule,
        cutoffs: &[f64],
    ) -> [f64; 2] {
        let (model, samples, mut sums) = (&self.responses.model, self.samples, [0.0; 2]);
        for (point, &weight) in (first..).zip(&rule.weights).filter(|(_, weight)| **weight > 0.0) {
            if let Some(combination) = self.combinations.get(index) {
                add_scaled(
                    &mut sums,
                    weight,
                    &combination.chances(model, table, [state, point], &self.items, cutoffs),
                );
                continue;
            }
            for &[size, share] in &model.observed[self.items[index].test].sizes {
                let one = self.items[index].chances(model, table, [state, point], cutoffs[index], size);
                let any = || {
                    [one[0].powi(samples as i32), -(f64::from(samples) * (-one[1].min(1.0)).ln_1p()).exp_m1()]
                };
                add_scaled(&mut sums, weight * share, &if samples == 1 { one } else { any() });
            }
        }
        sums
    }
}

impl Work<'_> {
    /// By set and item: the best cut-off, and the area with its complement.
    fn summaries(&mut self, theta: &[f64], counts: &[f64]) -> Vec<(f64, [f64; 2])> {
        let Accuracy {
            population,
            responses: Responses { model, settings, .. },
            condition,
            items,
            set_of_group,
            ..
        } = self.asked;
        let needs = |item: &Item| item.with_area || item.cutoff().is_none();
        if !items.iter().any(needs) {
            return vec![(0.0, [0.5; 2]); self.sets * items.len()];
        }
        // Each group that has anyone with the condition counts alike among those, and so for those without it.
        let (k, mut sizes, mut groups) =
            (model.states, vec![[0.0; 2]; population.groups], vec![[0.0; 2]; self.sets]);
        for (_, group, counts) in population.patterns(counts) {
            (0..k).for_each(|state| sizes[group][usize::from(condition[state])] += counts[state]);
        }
        for (sizes, &set) in sizes.iter().zip(set_of_group) {
            add_scaled(&mut groups[set], 1.0, &sizes.map(|size| f64::from(u8::from(size > 0.0))));
        }
        let empty = |index: usize| {
            Some(&items[index % items.len()])
                .filter(|item| needs(item))
                .map(|item| Mixtures::new(model, item.test))
        };
        let mut mixtures: Vec<Option<Mixtures>> = (0..self.sets * items.len()).map(empty).collect();
        let (mut by_setting, rule) = (self.by_setting.iter(), &self.rule);
        let visit = |table: &Table, first: usize| {
            for own in by_setting
                .next()
                .into_iter()
                .flat_map(|own| own.chunk_by(|a, b| set_of_group[a.1] == set_of_group[b.1]))
            {
                let set = set_of_group[own[0].1];
                let weight = |state: usize| -> f64 {
                    let side = usize::from(condition[state]);
                    let share = |&(pattern, group): &(usize, usize)| {
                        counts[pattern * k + state] / sizes[group][side].max(1e-300)
                    };
                    own.iter().map(share).sum::<f64>() / groups[set][side]
                };
                let weights: Vec<f64> = (0..k).map(weight).collect();
                for (item, mixture) in items.iter().zip(&mut mixtures[set * items.len()..]) {
                    mixture
                        .iter_mut()
                        .for_each(|mixture| mixture.add(model, item.test, (table, first), rule, &weights));
                }
            }
        };
        with_isa!(model.instructions, isa => self.outcomes.each_setting(isa, model, settings, rule, theta, visit));
        let summary = |(mixture, item): (Option<Mixtures>, _)| {
            mixture.map_or((0.0, [0.5; 2]), |own| own.summary(model, item, condition))
        };
        mixtures.into_iter().zip(items.iter().cycle()).map(summary).collect()
    }

    /// By group, and by item or combination, at each set's `cutoffs`.
    fn tables(&mut self, theta: &[f64], counts: &[f64], cutoffs: &[f64]) -> Vec<TwoByTwo> {
        let (asked, rule, mut by_setting) = (self.asked, &self.rule, self.by_setting.iter());
        let (Responses { model, settings, .. }, reported, items) =
            (&asked.responses, asked.reported(), asked.items.len());
        let (k, mut chances) = (model.states, Vec::new());
        let mut tables = vec![[[0.0; 2]; 2]; asked.population.groups * reported];
        let visit = |table: &Table, first: usize| {
            let mut last = None;
            for &(pattern, group) in by_setting.next().into_iter().flatten() {
                let cutoffs = &cutoffs[asked.set_of_group[group] * items..][..items];
                if last.replace(cutoffs) != Some(cutoffs) {
                    chances.clear();
                    chances.extend(
                        (0..reported * k).map(|i| asked.chances(i / k, i % k, (table, first), rule, cutoffs)),
                    );
                }
                for (table, chances) in tables[group * reported..].iter_mut().zip(chances.chunks(k)) {
                    for state in 0..k {
                        add_scaled(
                            &mut table[usize::from(asked.condition[state])],
                            counts[pattern * k + state],
                            &chances[state],
                        );
                    }
                }
            }
        };
        with_isa!(model.instructions, isa => self.outcomes.each_setting(isa, model, settings, rule, theta, visit));
        tables
    }

    fn values(&mut self, theta: &[f64], counts: &[f64]) -> Vec<f64> {
        let (asked, reported, summaries) = (self.asked, self.asked.reported(), self.summaries(theta, counts));
        let anchored =
            self.anchored.get_or_insert_with(|| summaries.iter().map(|summary| summary.0).collect());
        let cutoff = |(index, item): (usize, &Item)| {
            item.cutoff().unwrap_or(if asked.is_best_grade(item) {
                anchored[index]
            } else {
                summaries[index].0
            })
        };
        let cutoffs: Vec<f64> = (0..summaries.len()).zip(asked.items.iter().cycle()).map(cutoff).collect();
        let mut totals = vec![[[0.0; 2]; MEASURES]; self.sets * reported];
        for (index, table) in self.tables(theta, counts, &cutoffs).into_iter().enumerate() {
            let totals = &mut totals[asked.set_of_group[index / reported] * reported + index % reported];
            // A measure is undefined at an occasion where nobody can have, or lack, the condition.
            for (total, value) in
                totals.iter_mut().zip(asked.measures(table)).filter(|(_, value)| !value[0].is_nan())
            {
                add_scaled(total, 1.0, &value);
            }
        }
        let mut values = Vec::with_capacity(totals.len() * (MEASURES + 2));
        for (index, totals) in totals.into_iter().enumerate() {
            let item = asked.combinations.is_empty().then(|| &asked.items[index % reported]);
            let shown = |[right, wrong]: [f64; 2]| {
                if item.is_some_and(|item| item.as_logits) {
                    (right / wrong).ln().clamp(-800.0, 800.0)
                } else {
                    right / (right + wrong)
                }
            };
            values.extend(totals.map(shown));
            values.extend(item.map_or([0.0, 0.5], |item| {
                [item.cutoff().unwrap_or(summaries[index].0), shown(summaries[index].1)]
            }));
        }
        values
    }
}

impl Quantity for Accuracy {
    fn function(&self) -> QuantityFn<'_> {
        let mut by_setting = vec![Vec::new(); self.responses.settings.len()];
        for (pattern, group) in self.population.reported() {
            by_setting[self.population.cohort.panel.pattern_setting[pattern] as usize].push((pattern, group));
        }
        by_setting.iter_mut().for_each(|own| own.sort_by_key(|&(_, group)| self.set_of_group[group]));
        let sets = self.set_of_group.iter().max().map_or(0, |last| last + 1);
        let mut work = Work {
            asked: self,
            rule: self.responses.rule(),
            outcomes: Outcomes::default(),
            by_setting,
            sets,
            anchored: None,
        };
        let mut function = self.population.function(move |theta, counts| work.values(theta, counts));
        if self.items.iter().any(|item| self.is_best_grade(item)) {
            function(&self.anchor);
        }
        function
    }
}
