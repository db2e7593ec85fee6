//! Hazards at ages and over spans of age, for a person whose random effects are zero.

use super::baseline::{Age, Baseline};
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

    /// The cumulative hazard and the hazard at a design row and an age.
    pub(super) fn at(&self, row: usize, age: f64, theta: &[f64]) -> (f64, f64) {
        let ([level, shape], ratio) = (self.parameters(theta), self.predictor.at(row, theta).exp());
        let (total, hazard) = self.baseline.at(level, shape, age);
        (total * ratio, hazard * ratio)
    }
}

/// A list of spans of age, or of single ages, of one process.
#[derive(Default)]
pub(super) struct Terms {
    rows: Vec<u32>,
    /// Spans have a start as well as an end. Each is kept with its logarithm.
    from: [Vec<f64>; 2],
    to: [Vec<f64>; 2],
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
        self.from[0].extend(from);
        self.to[0].push(to);
        self.rows.len() - 1
    }

    /// Completes the list, with room to read a whole pack from any term.
    pub fn seal(&mut self, process: &Process) {
        for [ages, logs] in [&mut self.from, &mut self.to].into_iter().filter(|ages| !ages[0].is_empty()) {
            ages.extend([ages[ages.len() - 1]; LANES]);
            ages.iter_mut().for_each(|age| *age = age.max(1e-300));
            *logs = ages.iter().map(|age| age.ln()).collect();
        }
        let column = |column: ndarray::ArrayView1<f64>| {
            self.rows.iter().map(|&row| column[row as usize]).chain([0.0; LANES]).collect()
        };
        self.x = process.predictor.design.outer_iter().map(column).collect();
    }
}

/// Some consecutive terms at the current parameters.
#[derive(Default)]
pub(super) struct TermValues {
    range: Range<usize>,
    /// The value, and its slopes by the level and the shape.
    table: Table,
    /// The derivative of the log-likelihood by each value.
    adjoint: Vec<f64>,
}

impl TermValues {
    #[inline(always)]
    pub fn get(&self, term: usize) -> f64 {
        self.table.values[term - self.range.start]
    }

    #[inline(always)]
    pub fn add(&mut self, term: usize, slope: f64) {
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
        self.table.reshape(3, range.len());
        self.adjoint.clear();
        self.adjoint.resize(self.table.stride, 0.0);
        self.range = range;
        isa.enter(
            #[inline(always)]
            || {
                let parameters = Dual::variables(isa, process.parameters(theta));
                for row in self.table.packs() {
                    let at = self.range.start + row;
                    let mut eta = Pack::splat(isa, 0.0);
                    for (x, &i) in terms.x.iter().zip(&process.predictor.parameters) {
                        eta += Pack::load(isa, x, at) * theta[i];
                    }
                    let to = Age {
                        value: Pack::load(isa, &terms.to[0], at),
                        log: Pack::load(isa, &terms.to[1], at),
                    };
                    let mut term = if terms.from[0].is_empty() {
                        process.baseline.hazard(parameters, to)
                    } else {
                        process.baseline.cumulative(parameters, to)
                    };
                    if !terms.from[0].is_empty() && (-Pack::load(isa, &terms.from[0], at)).any_below(-1e-299)
                    {
                        let from = Age {
                            value: Pack::load(isa, &terms.from[0], at),
                            log: Pack::load(isa, &terms.from[1], at),
                        };
                        term = term - process.baseline.cumulative(parameters, from);
                    }
                    term = term * eta.exp();
                    self.table.store(0, row, term.value.at_least(0.0));
                    self.table.store(1, row, term.slopes[0]);
                    self.table.store(2, row, term.slopes[1]);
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
        let by_shape =
            if matches!(process.link, ShapeLink::Free) { 1.0 } else { process.parameters(theta)[1] };
        let baseline = [Some((process.level, 1, 1.0)), process.shape.map(|shape| (shape, 2, by_shape))];
        // Lanes past the end hold other people's terms, which may not even be finite here.
        (0..3).for_each(|cell| self.table.cell_mut(cell)[self.range.len()..].fill(0.0));
        let mut add = |parameter: usize, cell: usize, factor: f64, x: Option<&[f64]>| {
            isa.enter(
                #[inline(always)]
                || {
                    let (mut gradient, mut information) = (Pack::splat(isa, 0.0), Pack::splat(isa, 0.0));
                    for row in self.table.packs() {
                        let (adjoint, mut slope) =
                            (Pack::load(isa, &self.adjoint, row), self.table.load(isa, cell, row));
                        if let Some(x) = x {
                            slope = slope * Pack::load(isa, x, self.range.start + row);
                        }
                        gradient = slope.mul_add(adjoint, gradient);
                        if want == Want::Exposure {
                            // As in Poisson regression: half the events seen and expected,
                            // times the squared slope of the log.
                            information += adjoint.max(-adjoint) * slope * slope
                                / self.table.load(isa, 0, row).at_least(1e-100);
                        }
                    }
                    sums.gradient[parameter] += factor * gradient.sum();
                    sums.exposure[parameter] += 0.5 * factor * factor * information.sum();
                },
            );
        };
        baseline
            .into_iter()
            .flatten()
            .for_each(|(parameter, cell, factor)| add(parameter, cell, factor, None));
        terms
            .x
            .iter()
            .zip(&process.predictor.parameters)
            .for_each(|(x, &parameter)| add(parameter, 0, 1.0, Some(x)));
    }
}
