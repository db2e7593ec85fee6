//! The test by which a hazard model sees who is infected: the probability of each result, and the gradient through it.

use crate::Instructions;
use crate::estimate::{Quantity, QuantityFn, Sums, Want};
use crate::math::{Isa, Table, logistic};
use crate::measurement::{
    Categorical, Component, Densities, Places, Reading, Results, TestKind, best_cutoff,
};
use crate::regression::{Block, Column, Link, Part, PartTables};
use ndarray::ArcArray2;
use std::sync::Arc;

/// A probability that is known, or the logistic function of a parameter.
#[derive(Clone, Copy)]
pub enum Probability {
    Known(f64),
    Logit(usize),
}

impl Probability {
    /// The probability and its complement.
    pub(super) fn at(self, theta: &[f64]) -> [f64; 2] {
        match self {
            Self::Known(p) => [p, 1.0 - p],
            Self::Logit(i) => [logistic(theta[i]), logistic(-theta[i])],
        }
    }
}

#[derive(Clone, Copy)]
enum Form {
    /// The sensitivity and the specificity.
    Binary([Probability; 2]),
    /// By state, the parameters of the location and the shape; and whether high results are positive.
    Measured([[usize; 2]; 2], bool),
}

#[derive(Clone)]
pub struct Assay {
    kind: Arc<dyn TestKind>,
    /// One block at one design row, with a group for those who are not infected and one for those who are.
    part: Part,
    form: Form,
}

impl Assay {
    fn new(kind: Arc<dyn TestKind>, block: Block, form: Form) -> Self {
        let intercept = Column { source: 0, factor: None, is_cell: true };
        Self { kind, part: Part::new(ArcArray2::ones((1, 1)), vec![intercept], vec![block]), form }
    }

    pub fn binary(sensitivity: Probability, specificity: Probability) -> Self {
        let (mut fixed, mut parameters) = (vec![f64::NAN; 4], [None; 4]);
        for (chance, right, wrong) in [(specificity, 0, 2), (sensitivity, 3, 1)] {
            match chance {
                Probability::Known(p) => (fixed[right], fixed[wrong]) = (p, 1.0 - p),
                Probability::Logit(i) => parameters[right] = Some(i),
            }
        }
        let block = Block::new(Link::Logit, 2, fixed, &parameters);
        Self::new(Arc::new(Categorical), block, Form::Binary([sensitivity, specificity]))
    }

    /// A continuous result. `cells` has each state's parameters of location and shape.
    pub fn measured(kind: Arc<dyn TestKind>, cells: [[usize; 2]; 2], high: bool) -> Self {
        let parameters = [cells[0][0], cells[1][0], cells[0][1], cells[1][1]].map(Some);
        Self::new(
            kind,
            Block::new(Link::Identity, 2, vec![f64::NAN; 4], &parameters),
            Form::Measured(cells, high),
        )
    }

    pub(super) fn is_measured(&self) -> bool {
        matches!(self.form, Form::Measured(..))
    }

    /// The chance of a positive result in each state. A measured one is positive beyond the `cutoff`.
    pub(super) fn positives(&self, cutoff: f64, theta: &[f64]) -> [f64; 2] {
        match (self.form, self.kind.numeric()) {
            (Form::Measured(cells, high), Some(kind)) => {
                cells.map(|own| kind.tails(cutoff, 1.0, own.map(|i| theta[i]))[usize::from(high)])
            }
            (Form::Binary([sensitivity, specificity]), _) => {
                [specificity.at(theta)[1], sensitivity.at(theta)[0]]
            }
            _ => [f64::NAN; 2],
        }
    }

    /// Whether the infected give the more positive results.
    pub(super) fn in_order(&self, theta: &[f64]) -> bool {
        match self.form {
            Form::Measured(cells, high) => (theta[cells[1][0]] > theta[cells[0][0]]) == high,
            Form::Binary(_) => self.positives(0.0, theta).is_sorted(),
        }
    }

    /// Whether a state has shrunk onto tied results, where the likelihood has no bound.
    pub(super) fn is_collapsed(&self, theta: &[f64]) -> bool {
        let (Form::Measured(cells, _), Some(kind)) = (self.form, self.kind.numeric()) else { return false };
        cells.iter().any(|own| kind.spread(theta[own[1]]) < 1e-4)
    }
}

/// Of a measured result: each state's two parameters, then the sensitivity and specificity at the best cut-off, that
/// cut-off, and the area under the curve.
impl Quantity for Assay {
    fn function(&self) -> QuantityFn<'_> {
        Box::new(|theta| {
            let (Form::Measured(cells, high), Some(kind)) = (self.form, self.kind.numeric()) else {
                return Vec::new();
            };
            let states =
                cells.map(|own| [Component { weight: 1.0, cells: own.map(|i| theta[i]), size: 1.0 }]);
            let rising = [&states[usize::from(!high)][..], &states[usize::from(high)]];
            let cutoff = kind.continuous().map_or(f64::NAN, |line| best_cutoff(kind, line, rising));
            let [false_alarms, sensitivity] = self.positives(cutoff, theta);
            let parameters = states.iter().flat_map(|state| kind.parameters(state[0].cells));
            parameters.chain([sensitivity, 1.0 - false_alarms, cutoff, kind.area(rising)[0]]).collect()
        })
    }
}

const ALIKE: Places = Places { setting: &[], nodes: 1 };

pub(super) struct AssayResults<'a> {
    test: &'a Assay,
    instructions: Instructions,
    cells: PartTables,
    results: Results,
    densities: Densities,
    /// By code, the log of a factor that has been taken out of both its chances, so that neither underflows.
    factors: Vec<f64>,
    /// By whether infected, and by code: the probability or density, and the expected count.
    chances: Table,
    seen: Table,
    counts: Table,
}

impl<'a> AssayResults<'a> {
    /// It starts with the results of a binary test, whose code 1 is negative and 2 positive.
    pub fn new(instructions: Instructions, test: &'a Assay) -> Self {
        let ([chances, seen, counts], (cells, results, densities, factors)) = Default::default();
        let mut new = Self { test, instructions, cells, results, densities, factors, chances, seen, counts };
        if !test.is_measured() {
            new.read([0.0, 1.0].map(Reading::exactly));
        }
        new
    }

    /// Takes other results, with codes from 1.
    pub fn read(&mut self, readings: impl IntoIterator<Item = Reading>) {
        self.results = Results::default();
        for reading in [None].into_iter().chain(readings.into_iter().map(Some)) {
            self.test.kind.append(&mut self.results, reading.as_ref());
        }
    }

    pub fn forward<I: Isa>(&mut self, isa: I, theta: &[f64]) {
        let Assay { kind, part, .. } = self.test;
        self.cells.evaluate(isa, part, &[0], &[], theta);
        self.chances.reset(2, self.results.len);
        self.seen.reset(2, self.results.len);
        self.densities.add_logs(
            self.instructions,
            (&**kind, &part.blocks[0]),
            (&self.results, ALIKE),
            &self.cells.p,
            &mut self.chances,
        );
        self.factors.resize(self.chances.stride, 0.0);
        isa.enter(
            #[inline(always)]
            || {
                for code in self.chances.packs() {
                    let [clear, infected] =
                        [self.chances.load(isa, 0, code), self.chances.load(isa, 1, code)];
                    let factor = if self.test.is_measured() { clear.max(infected) } else { clear.all(0.0) };
                    factor.store(&mut self.factors, code);
                    for (state, log) in [(0, clear - factor), (1, infected - factor)] {
                        self.chances.store(
                            state,
                            code,
                            log.if_below(-700.0, log.all(0.0), log.at_least(-700.0).exp()),
                        );
                    }
                }
            },
        );
    }

    #[inline(always)]
    pub fn factor(&self, code: u32) -> f64 {
        self.factors[code as usize]
    }

    /// The probability of a result in each state.
    #[inline(always)]
    pub fn chances(&self, code: u32) -> [f64; 3] {
        let [clear, infected] = [self.chances.get(0, code as usize), self.chances.get(1, code as usize)];
        [clear, infected, clear]
    }

    /// Gathers the expected counts of a result in those who are not infected, and in those who are.
    #[inline(always)]
    pub fn count(&mut self, code: u32, clear: f64, infected: f64) {
        *self.seen.at(0, code as usize) += clear;
        *self.seen.at(1, code as usize) += infected;
    }

    /// Adds the gradient from what has been gathered, and this `information` on each parameter.
    pub fn backward<I: Isa>(&mut self, isa: I, information: f64, sums: &mut Sums) {
        let part = &self.test.part;
        self.counts.reset(part.cells, 1);
        let cell = |category, state| part.blocks[0].cell(category, state);
        self.densities.add_counts(isa, ALIKE, &self.seen, cell, &mut self.counts);
        self.cells.add_counts(isa, part, &mut self.counts, Want::Gradient, sums);
        part.terms().for_each(|term| sums.exposure[term.parameter] += information);
    }
}
