//! Hazards at ages and over spans of age, for a person whose random effects are zero.

use super::baseline::{Baseline, Span};
use crate::estimate::{Sums, Want};
use crate::math::{Dual, Isa, LANES, Pack, Table};
use ndarray::ArcArray2;
use std::ops::Range;

/// A linear predictor. The design is indexed by column, then row.
#[derive(Clone)]
pub struct Predictor {
    pub design: ArcArray2<f64>,
    pub parameters: Vec<usize>,
}

impl Predictor {
    pub(super) fn at(&self, row: usize, theta: &[f64]) -> f64 {
        self.parameters.iter().enumerate().map(|(column, &i)| theta[i] * self.design[[column, row]]).sum()
    }

    /// Adds the gradient, given the `slope` by the predictor at a row, and the information there.
    pub(super) fn add(&self, row: usize, slope: f64, information: f64, sums: &mut Sums) {
        for (column, &i) in self.parameters.iter().enumerate() {
            sums.gradient[i] += slope * self.design[[column, row]];
            sums.exposure[i] += information * self.design[[column, row]].powi(2);
        }
    }
}

/// How a baseline's shape follows from its parameter. Event ages need a hazard that is positive.
#[derive(Clone, Copy)]
pub enum ShapeLink {
    Free,
    Positive,
    Negative,
}

/// A baseline hazard times the exponential of a linear predictor.
#[derive(Clone)]
pub struct Process {
    pub baseline: Baseline,
    pub level: usize,
    pub shape: Option<usize>,
    pub link: ShapeLink,
    pub predictor: Predictor,
}

impl Process {
    /// The level and the shape.
    pub(super) fn parameters(&self, theta: &[f64]) -> [f64; 2] {
        let shape = self.shape.map_or(0.0, |i| match self.link {
            ShapeLink::Free => theta[i],
            ShapeLink::Positive => theta[i].exp(),
            ShapeLink::Negative => -theta[i].exp(),
        });
        [theta[self.level], shape]
    }

    /// At a design row, the cumulative hazard between two ages and the hazard at the second.
    pub(super) fn over(&self, row: usize, from: f64, to: f64, theta: &[f64]) -> (f64, f64) {
        let ratio = self.predictor.at(row, theta).exp();
        let (total, hazard) = self.baseline.over(self.parameters(theta), from, to);
        (total * ratio, hazard * ratio)
    }
}

/// A list of spans of age, or of single ages, of one process.
#[derive(Default)]
pub(super) struct Terms {
    rows: Vec<u32>,
    are_spans: bool,
    /// By field of [`Span`], and then by term.
    spans: [Vec<f64>; Span::FIELDS],
    /// The design at each term, by column.
    x: Vec<Vec<f64>>,
}

impl Terms {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Appends a span or, with no start, an age. Returns its position.
    pub fn push(&mut self, row: u32, from: Option<f64>, to: f64) -> usize {
        self.rows.push(row);
        self.are_spans = from.is_some();
        self.spans.iter_mut().zip(Span::fields(from.unwrap_or(0.0), to)).for_each(|(all, one)| all.push(one));
        self.rows.len() - 1
    }

    /// Completes the list, with room to read a whole pack from any term.
    pub fn seal(&mut self, process: &Process) {
        self.spans.iter_mut().zip(Span::fields(0.0, 1.0)).for_each(|(all, one)| all.extend([one; LANES]));
        let column = |column: ndarray::ArrayView1<f64>| {
            self.rows.iter().map(|&row| column[row as usize]).chain([0.0; LANES]).collect()
        };
        self.x = process.predictor.design.outer_iter().map(column).collect();
    }
}

/// The cells of a table of terms: the value, its log, and the slopes of that by the level and the shape.
const VALUE: usize = 0;
const LOG: usize = 1;
const BY_LEVEL: usize = 2;
const BY_SHAPE: usize = 3;

/// Some consecutive terms at the current parameters.
#[derive(Default)]
pub(super) struct TermValues {
    range: Range<usize>,
    table: Table,
    /// The derivative of the log-likelihood by the log of each value.
    adjoint: Vec<f64>,
}

impl TermValues {
    /// A term, held to a range in which it can be multiplied by a frailty.
    #[inline(always)]
    pub fn get(&self, term: usize) -> f64 {
        self.table.get(VALUE, term - self.range.start)
    }

    #[inline(always)]
    pub fn log(&self, term: usize) -> f64 {
        self.table.get(LOG, term - self.range.start)
    }

    /// Gathers a derivative by a term.
    #[inline(always)]
    pub fn add(&mut self, term: usize, slope: f64) {
        self.add_by_log(term, slope * self.get(term));
    }

    #[inline(always)]
    pub fn add_by_log(&mut self, term: usize, slope: f64) {
        self.adjoint[term - self.range.start] += slope;
    }

    pub fn forward<I: Isa>(
        &mut self,
        isa: I,
        process: &Process,
        terms: &Terms,
        range: Range<usize>,
        theta: &[f64],
    ) {
        self.table.reshape(4, range.len());
        self.adjoint.clear();
        self.adjoint.resize(self.table.stride, 0.0);
        self.range = range;
        isa.enter(
            #[inline(always)]
            || {
                let parameters = Dual::variables(isa, process.parameters(theta));
                for row in self.table.packs() {
                    let at = self.range.start + row;
                    let span = Span::new(
                        #[inline(always)]
                        |field| Pack::load(isa, &terms.spans[field], at),
                    );
                    let Dual { value: mut log, slopes } = if terms.are_spans {
                        process.baseline.log_growth(parameters, span)
                    } else {
                        process.baseline.log_hazard(parameters, span)
                    };
                    for (x, &i) in terms.x.iter().zip(&process.predictor.parameters) {
                        log += Pack::load(isa, x, at) * theta[i];
                    }
                    self.table.store(
                        VALUE,
                        row,
                        log.if_below(-700.0, log.all(0.0), log.at_most(480.0).exp()),
                    );
                    self.table.store(LOG, row, log);
                    self.table.store(BY_LEVEL, row, slopes[0]);
                    self.table.store(BY_SHAPE, row, slopes[1]);
                }
            },
        );
    }

    pub fn backward<I: Isa>(
        &mut self,
        isa: I,
        process: &Process,
        terms: &Terms,
        theta: &[f64],
        want: Want,
        sums: &mut Sums,
    ) {
        // Lanes past the end hold other people's terms, which may not even be finite here.
        [BY_LEVEL, BY_SHAPE]
            .into_iter()
            .for_each(|cell| self.table.cell_mut(cell)[self.range.len()..].fill(0.0));
        // `slopes` are those of the terms' logs by a parameter, but for a `factor`.
        let mut add = |parameter: usize, factor: f64, slopes: &[f64]| {
            isa.enter(
                #[inline(always)]
                || {
                    let (mut gradient, mut information) = (Pack::splat(isa, 0.0), Pack::splat(isa, 0.0));
                    for row in self.table.packs() {
                        let (adjoint, slope) =
                            (Pack::load(isa, &self.adjoint, row), Pack::load(isa, slopes, row));
                        gradient = slope.mul_add(adjoint, gradient);
                        if want == Want::Exposure {
                            // As in Poisson regression: half the events seen and expected, times the squared slope.
                            information += adjoint.max(-adjoint) * slope * slope;
                        }
                    }
                    sums.gradient[parameter] += factor * gradient.sum();
                    sums.exposure[parameter] += 0.5 * factor * factor * information.sum();
                },
            );
        };
        add(process.level, 1.0, self.table.cell(BY_LEVEL));
        if let Some(shape) = process.shape {
            let by_link =
                if matches!(process.link, ShapeLink::Free) { 1.0 } else { process.parameters(theta)[1] };
            add(shape, by_link, self.table.cell(BY_SHAPE));
        }
        for (x, &parameter) in terms.x.iter().zip(&process.predictor.parameters) {
            add(parameter, 1.0, &x[self.range.start..]);
        }
    }
}
