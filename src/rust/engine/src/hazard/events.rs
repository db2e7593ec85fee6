//! Censored event ages and current status, given the random effects.

use super::conditional::Conditional;
use super::process::Process;
use super::terms::{TermValues, Terms};
use crate::estimate::{Simplex, Sums, Want};
use crate::math::{Isa, Pack, logistic};
use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
pub enum RecordKind {
    /// No event in the span.
    Survived,
    /// At least one event in the span.
    Within,
    /// An event at the end of the span; nothing is said of the rest.
    At,
}

/// Every kind of censoring is a product of these, each raised to its `weight`.
pub struct Record {
    pub kind: RecordKind,
    pub row: u32,
    pub from: f64,
    pub to: f64,
    pub weight: f64,
}

/// Where a group's terms are among those of its process.
struct Layout {
    process: usize,
    survived: Range<usize>,
    within: Range<usize>,
    at: Range<usize>,
    /// How many spans and ages each process has before this group.
    before: Vec<[usize; 2]>,
}

pub struct Events {
    processes: Vec<Process>,
    /// By process, the spans and then the ages, with their weights.
    terms: Vec<[(Terms, Vec<f64>); 2]>,
    layouts: Vec<Layout>,
    /// By group, the numbers of clinical visits that were positive and negative.
    clinical: Vec<[f64; 2]>,
    /// The logit of the share of clinical visits that are negative.
    negative_share: Option<usize>,
}

impl Events {
    /// `groups` has each group's process and records.
    pub fn new(
        processes: Vec<Process>,
        groups: Vec<(usize, Vec<Record>)>,
        clinical: Vec<[f64; 2]>,
        negative_share: Option<usize>,
    ) -> Self {
        let mut terms: Vec<[(Terms, Vec<f64>); 2]> = processes.iter().map(|_| Default::default()).collect();
        let mut layouts = Vec::new();
        // One more, empty, marks the end.
        for (process, records) in groups.into_iter().chain([(0, Vec::new())]) {
            let before = terms.iter().map(|lists| [lists[0].0.len(), lists[1].0.len()]).collect();
            let [survived, within, at] =
                [RecordKind::Survived, RecordKind::Within, RecordKind::At].map(|kind| {
                    let (list, weights) = &mut terms[process][usize::from(kind == RecordKind::At)];
                    let first = list.len();
                    for record in records.iter().filter(|record| record.kind == kind) {
                        list.push(record.row, (kind != RecordKind::At).then_some(record.from), record.to);
                        weights.push(record.weight);
                    }
                    first..list.len()
                });
            layouts.push(Layout { process, survived, within, at, before });
        }
        for (lists, process) in terms.iter_mut().zip(&processes) {
            lists.iter_mut().for_each(|(list, _)| list.seal(process));
        }
        Self { processes, terms, layouts, clinical, negative_share }
    }

    pub(super) fn cost(&self, group: usize) -> usize {
        1 + self.layouts[group].within.len()
    }

    pub(super) fn simplexes(&self) -> Vec<Simplex> {
        self.negative_share
            .iter()
            .map(|&i| Simplex { parameters: vec![i], has_reference: true, has_slopes: false })
            .collect()
    }
}

/// A group's log-likelihood is `constant + events * u - exposure * exp(u)` plus its spans with events.
#[derive(Clone, Copy)]
struct Totals<I: Isa> {
    constant: f64,
    events: f64,
    exposure: f64,
    /// The weights gathered, and those times exp(u).
    mass: Pack<I>,
    frailty: Pack<I>,
}

pub(super) struct EventsGiven<'a, I: Isa> {
    isa: I,
    events: &'a Events,
    groups: Range<usize>,
    values: Vec<[TermValues; 2]>,
    totals: Vec<Totals<I>>,
}

impl<'a, I: Isa> EventsGiven<'a, I> {
    pub fn new(isa: I, events: &'a Events) -> Self {
        Self {
            isa,
            events,
            groups: 0..0,
            values: events.processes.iter().map(|_| Default::default()).collect(),
            totals: Vec::new(),
        }
    }
}

impl<I: Isa> Conditional<I> for EventsGiven<'_, I> {
    fn prepare(&mut self, groups: Range<usize>, theta: &[f64]) {
        let (events, zero) = (self.events, Pack::splat(self.isa, 0.0));
        for (index, process) in events.processes.iter().enumerate() {
            for list in 0..2 {
                let range = events.layouts[groups.start].before[index][list]
                    ..events.layouts[groups.end].before[index][list];
                self.values[index][list].forward(
                    self.isa,
                    process,
                    &events.terms[index][list].0,
                    range,
                    theta,
                );
            }
        }
        let log_shares =
            events.negative_share.map_or([0.0; 2], |i| [logistic(-theta[i]).ln(), logistic(theta[i]).ln()]);
        self.totals.clear();
        self.totals.extend(groups.clone().map(|group| {
            let layout = &events.layouts[group];
            let ([spans, ages], [(_, span_weights), (_, age_weights)]) =
                (&self.values[layout.process], &events.terms[layout.process]);
            let densities: f64 = layout.at.clone().map(|term| age_weights[term] * ages.log(term)).sum();
            Totals {
                constant: densities + crate::math::dot(&events.clinical[group], &log_shares),
                events: age_weights[layout.at.clone()].iter().sum(),
                exposure: layout.survived.clone().map(|term| span_weights[term] * spans.get(term)).sum(),
                mass: zero,
                frailty: zero,
            }
        }));
        self.groups = groups;
    }

    /// Each span with an event adds `ln(1 - exp(-exp(u) * hazard))`. These are multiplied, so that one log serves many.
    #[inline(always)]
    fn value(&mut self, group: usize, u: Pack<I>) -> Pack<I> {
        let (layout, totals, frailty) =
            (&self.events.layouts[group], &self.totals[group - self.groups.start], u.exp());
        let (spans, weights) = (&self.values[layout.process][0], &self.events.terms[layout.process][0].1);
        let (mut value, mut product) =
            (u * totals.events - frailty * totals.exposure + totals.constant, u.all(1.0));
        for term in layout.within.clone() {
            let chance = -(frailty * -spans.get(term)).exp_m1();
            if weights[term] != 1.0 || chance.any_below(1e-100) {
                value += chance.if_below(1e-100, u + spans.log(term), chance.ln()) * weights[term];
            } else {
                product = product * chance;
                if product.any_below(1e-200) {
                    (value, product) = (value + product.ln(), u.all(1.0));
                }
            }
        }
        if layout.within.is_empty() { value } else { value + product.ln() }
    }

    #[inline(always)]
    fn accumulate(&mut self, group: usize, u: Pack<I>, weight: Pack<I>) -> Pack<I> {
        let (layout, totals, frailty) =
            (&self.events.layouts[group], &mut self.totals[group - self.groups.start], u.exp());
        let (spans, weights) = (&mut self.values[layout.process][0], &self.events.terms[layout.process][0].1);
        let weighted = weight * frailty;
        totals.mass += weight;
        totals.frailty += weighted;
        let mut slope = weight * totals.events - weighted * totals.exposure;
        for term in layout.within.clone() {
            // The slope of ln(1 - exp(-x)) by ln x.
            let x = (frailty * spans.get(term)).at_least(1e-100).at_most(300.0);
            let by_log = weight * weights[term] * x / x.exp_m1();
            slope += by_log;
            spans.add_by_log(term, by_log.sum());
        }
        slope
    }

    fn finish(&mut self, theta: &[f64], want: Want, sums: &mut Sums) {
        let events = self.events;
        let mut visits = [0.0; 2];
        for (group, totals) in self.groups.clone().zip(&self.totals) {
            let (layout, mass, frailty) = (&events.layouts[group], totals.mass.sum(), totals.frailty.sum());
            let ([spans, ages], [(_, span_weights), (_, age_weights)]) =
                (&mut self.values[layout.process], &events.terms[layout.process]);
            layout.survived.clone().for_each(|term| spans.add(term, -frailty * span_weights[term]));
            layout.at.clone().for_each(|term| ages.add_by_log(term, mass * age_weights[term]));
            crate::math::add_scaled(&mut visits, mass, &events.clinical[group]);
        }
        for ((process, values), terms) in events.processes.iter().zip(&mut self.values).zip(&events.terms) {
            values.iter_mut().zip(terms).for_each(|(values, (terms, _))| {
                values.backward(self.isa, process, terms, theta, want, sums)
            });
        }
        if let Some(i) = events.negative_share {
            let [positive, negative] = [-theta[i], theta[i]].map(logistic);
            sums.gradient[i] += visits[1] * positive - visits[0] * negative;
            sums.exposure[i] += (visits[0] + visits[1]) * negative;
            sums.exposure[theta.len()] += (visits[0] + visits[1]) * positive;
        }
    }
}
