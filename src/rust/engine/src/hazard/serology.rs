//! Serosurveys: current status with reversion, an imperfect or measured test, or ages in bands, given the random effects.
//!
//! The share seropositive follows `P' = L (1 - P) - r P`, which is solved exactly over stretches of constant rates.

use super::assay::{Assay, AssayResults};
use super::baseline::Baseline;
use super::conditional::Conditional;
use super::courses::panel_ends;
use super::process::{Predictor, Process};
use super::sis::{magnus, magnus_slopes};
use super::terms::{TermValues, Terms};
use crate::Instructions;
use crate::estimate::{Sums, Want};
use crate::math::{Isa, Pack};
use crate::measurement::Reading;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Copy)]
pub enum Shown {
    /// How many were negative, and how many positive.
    Counts([f64; 2]),
    /// A result, and how many people had it.
    Measured(Reading, f64),
}

/// People who were tested at one age, or at the `nodes` that stand for a band of ages.
pub struct Sample {
    pub entry: f64,
    pub nodes: Range<usize>,
    pub reversion_row: usize,
    pub shown: Shown,
}

pub struct Node {
    pub row: u32,
    pub age: f64,
    pub share: f64,
}

#[derive(Clone)]
pub struct Serology {
    pub process: Process,
    /// The log of the rate of reversion.
    pub reversion: Option<Predictor>,
    pub test: Assay,
    pub samples: Arc<Vec<Sample>>,
    pub nodes: Arc<Vec<Node>>,
    /// Where each group's samples begin, and then where the last group's end.
    pub first_sample: Arc<Vec<usize>>,
    /// Steps in half the mean age, where they are needed.
    pub steps: usize,
}

impl Serology {
    pub(super) fn needs_steps(&self) -> bool {
        self.reversion.is_some() && !self.process.is_stepwise()
    }
}

/// Where the hazard changes within it, a stretch is half of a Magnus step, whose other half is `partner` further on.
pub(super) struct Stretch {
    pub from: f64,
    pub to: f64,
    pub partner: isize,
}

/// The stretches from one age to another, under reversion.
pub(super) fn stretches(process: &Process, row: usize, from: f64, to: f64, steps: usize) -> Vec<Stretch> {
    let mut all = Vec::new();
    for [from, to] in process.cut(row, from, to) {
        if process.is_stepwise() {
            all.push(Stretch { from, to, partner: 0 });
            continue;
        }
        let ends = panel_ends(from, to, 0.5 / steps as f64, process.baseline != Baseline::Exponential);
        for ends in ends.windows(2).rev() {
            let middle = 0.5 * (ends[0] + ends[1]);
            all.push(Stretch { from: ends[1], to: middle, partner: 1 });
            all.push(Stretch { from: middle, to: ends[0], partner: -1 });
        }
    }
    all
}

/// The shares negative and positive after some amounts of infection and reversion; and the slopes of the second by the
/// share positive before, by the amount of infection and by that of reversion.
#[inline(always)]
pub(super) fn through<I: Isa>(
    [negative, positive]: [Pack<I>; 2],
    infection: Pack<I>,
    reversion: f64,
) -> ([Pack<I>; 2], [Pack<I>; 3]) {
    let total = (infection + reversion).at_least(1e-300);
    let (exponent, inverse) = (-total.at_most(700.0), 1.0 / total);
    let lost = -exponent.exp_m1();
    let kept = if exponent.any_below(-10.0) { exponent.exp() } else { 1.0 - lost };
    let (mean, bend) = (lost * inverse, (lost * inverse - kept) * inverse);
    (
        [negative * kept + mean * reversion, positive * kept + mean * infection],
        [kept, negative * kept + bend * reversion, -(positive * kept + bend * infection)],
    )
}

/// A survey with each node's way from entry as a run of spans.
pub(super) struct Survey {
    pub serology: Serology,
    spans: Terms,
    stretches: Vec<Stretch>,
    /// Where each node's spans begin, and then where the last node's end.
    first_span: Vec<usize>,
}

impl Survey {
    pub fn new(serology: Serology) -> Self {
        let (mut spans, mut all, mut first_span) = (Terms::default(), Vec::new(), vec![0]);
        for sample in serology.samples.iter() {
            for &Node { row, age, .. } in &serology.nodes[sample.nodes.clone()] {
                match serology.reversion {
                    Some(_) => all.extend(stretches(
                        &serology.process,
                        row as usize,
                        sample.entry,
                        age,
                        serology.steps,
                    )),
                    None => all.push(Stretch { from: sample.entry, to: age, partner: 0 }),
                }
                for stretch in &all[spans.len()..] {
                    spans.push(row, Some(stretch.from), stretch.to);
                }
                first_span.push(all.len());
            }
        }
        spans.seal(&serology.process);
        Self { serology, spans, stretches: all, first_span }
    }

    fn samples(&self, groups: &Range<usize>) -> Range<usize> {
        self.serology.first_sample[groups.start]..self.serology.first_sample[groups.end]
    }

    fn spans(&self, samples: &Range<usize>) -> Range<usize> {
        let all = &self.serology.samples;
        self.first_span[all[samples.start].nodes.start]..self.first_span[all[samples.end - 1].nodes.end]
    }

    pub fn cost(&self, group: usize) -> usize {
        2 * self.spans(&self.samples(&(group..group + 1))).len() + 1
    }
}

pub(super) struct SerologyGiven<'a, I: Isa> {
    isa: I,
    survey: &'a Survey,
    /// The samples that are ready, and the first of their spans.
    samples: Range<usize>,
    first_span: usize,
    spans: TermValues,
    results: AssayResults<'a>,
    /// By span, the amount of infection and the derivative by it. By sample, the same of the log rate of reversion,
    /// which is kept as the rate.
    amounts: Vec<[f64; 2]>,
    rates: Vec<[f64; 2]>,
    /// The slopes of [`through`] at each span of the last sample.
    slopes: Vec<[Pack<I>; 3]>,
}

impl<'a, I: Isa> SerologyGiven<'a, I> {
    pub fn new(isa: I, instructions: Instructions, survey: &'a Survey) -> Self {
        let (spans, amounts, rates, slopes) = Default::default();
        let results = AssayResults::new(instructions, &survey.serology.test);
        Self { isa, survey, samples: 0..0, first_span: 0, spans, results, amounts, rates, slopes }
    }

    /// The code of each result of a sample, and how many had it.
    #[inline(always)]
    fn outcomes(&self, sample: usize) -> [(u32, f64); 2] {
        match self.survey.serology.samples[sample].shown {
            Shown::Counts([negative, positive]) => [(1, negative), (2, positive)],
            Shown::Measured(_, count) => [((1 + sample - self.samples.start) as u32, count), (0, 0.0)],
        }
    }

    /// The shares of a sample that are negative and positive.
    #[inline(always)]
    fn shares(&mut self, sample: usize, frailty: Pack<I>) -> [Pack<I>; 2] {
        let (survey, zero, rate) =
            (self.survey, frailty.all(0.0), self.rates[sample - self.samples.start][0]);
        let mut mean = [zero; 2];
        self.slopes.clear();
        for node in survey.serology.samples[sample].nodes.clone() {
            let mut shares = [zero.all(1.0), zero];
            for span in survey.first_span[node]..survey.first_span[node + 1] {
                let Stretch { from, to, .. } = survey.stretches[span];
                let slopes;
                (shares, slopes) =
                    through(shares, frailty * self.amounts[span - self.first_span][0], rate * (to - from));
                self.slopes.push(slopes);
            }
            let share = survey.serology.nodes[node].share;
            mean = [mean[0] + shares[0] * share, mean[1] + shares[1] * share];
        }
        mean
    }
}

impl<I: Isa> Conditional<I> for SerologyGiven<'_, I> {
    fn prepare(&mut self, groups: Range<usize>, theta: &[f64]) {
        let (survey, serology) = (self.survey, &self.survey.serology);
        let (samples, spans) = (survey.samples(&groups), survey.spans(&survey.samples(&groups)));
        if serology.test.is_measured() && samples != self.samples {
            self.results.read(serology.samples[samples.clone()].iter().filter_map(
                |sample| match sample.shown {
                    Shown::Measured(reading, _) => Some(reading),
                    Shown::Counts(_) => None,
                },
            ));
        }
        self.results.forward(self.isa, theta);
        self.spans.forward(self.isa, &serology.process, &survey.spans, spans.clone(), theta);
        self.amounts.clear();
        self.amounts.extend(spans.clone().map(|span| {
            [
                magnus(
                    self.spans.get(span),
                    self.spans.get(span.wrapping_add_signed(survey.stretches[span].partner)),
                ),
                0.0,
            ]
        }));
        let rate = |sample: &Sample| {
            serology
                .reversion
                .as_ref()
                .map_or(0.0, |rate| rate.at(sample.reversion_row, theta).min(200.0).exp())
        };
        self.rates.clear();
        self.rates.extend(serology.samples[samples.clone()].iter().map(|sample| [rate(sample), 0.0]));
        (self.samples, self.first_span) = (samples, spans.start);
    }

    #[inline(always)]
    fn value(&mut self, group: usize, u: Pack<I>) -> Pack<I> {
        let (frailty, mut value) = (u.exp(), u.all(0.0));
        for sample in self.survey.samples(&(group..group + 1)) {
            let [negative, positive] = self.shares(sample, frailty);
            for (code, count) in self.outcomes(sample) {
                if count > 0.0 {
                    let chances = self.results.chances(code);
                    let chance = (negative * chances[0] + positive * chances[1]).at_least(1e-305);
                    value += (chance.ln() + self.results.factor(code)) * count;
                }
            }
        }
        value
    }

    #[inline(always)]
    fn accumulate(&mut self, group: usize, u: Pack<I>, weight: Pack<I>) -> Pack<I> {
        let (survey, frailty, zero) = (self.survey, u.exp(), u.all(0.0));
        let mut by_effect = zero;
        for sample in survey.samples(&(group..group + 1)) {
            let ([negative, positive], mut by_share) = (self.shares(sample, frailty), zero);
            for (code, count) in self.outcomes(sample) {
                if count > 0.0 {
                    let [clear, infected, _] = self.results.chances(code);
                    let scaled = weight * count / (negative * clear + positive * infected).at_least(1e-290);
                    self.results.count(
                        code,
                        clear * (scaled * negative).sum(),
                        infected * (scaled * positive).sum(),
                    );
                    by_share += scaled * (infected - clear);
                }
            }
            let (mut slopes, mut by_rate) = (self.slopes.iter().rev(), zero);
            for node in survey.serology.samples[sample].nodes.clone().rev() {
                let mut later = by_share * survey.serology.nodes[node].share;
                for (span, slopes) in
                    (survey.first_span[node]..survey.first_span[node + 1]).rev().zip(slopes.by_ref())
                {
                    let (by_amount, amount) =
                        (later * slopes[1] * frailty, &mut self.amounts[span - self.first_span]);
                    amount[1] += by_amount.sum();
                    by_effect += by_amount * amount[0];
                    by_rate += later * slopes[2] * (survey.stretches[span].to - survey.stretches[span].from);
                    later = later * slopes[0];
                }
            }
            let rate = &mut self.rates[sample - self.samples.start];
            rate[1] += rate[0] * by_rate.sum();
        }
        by_effect
    }

    fn finish(&mut self, theta: &[f64], want: Want, sums: &mut Sums) {
        let (survey, serology) = (self.survey, &self.survey.serology);
        for (span, &[_, slope]) in (self.first_span..).zip(&self.amounts) {
            let partner = span.wrapping_add_signed(survey.stretches[span].partner);
            let [own, other] = magnus_slopes(self.spans.get(span), self.spans.get(partner));
            self.spans.add(span, slope * own);
            self.spans.add(partner, slope * other);
        }
        self.spans.backward(self.isa, &serology.process, &survey.spans, theta, want, sums);
        for (sample, &[_, slope]) in serology.samples[self.samples.clone()].iter().zip(&self.rates) {
            serology
                .reversion
                .iter()
                .for_each(|rate| rate.add(sample.reversion_row, slope, 0.5 * slope.abs(), sums));
        }
        self.results.backward(self.isa, 0.25 * self.samples.len() as f64, sums);
    }
}
