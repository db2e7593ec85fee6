//! Quantities at given covariates: responses, covariances, transitions, visits, treatment and class shares.

use super::care::CareTables;
use super::chain::Chain;
use super::joints::Pair;
use super::outcomes::Outcomes;
use super::panel::{Moves, Settings};
use super::structure::{Clusters, Structure};
use crate::estimate::{Quantity, QuantityFn};
use crate::math::{Isa, NormalRule, with_isa};
use crate::regression::PartTables;

/// A result this rare has a probability of zero, which estimates only approach. Ratios to it are undefined.
pub(super) const NEVER: f64 = 1e-9;

/// By setting, then test, then state, then result. Tests whose results are numbers have none.
pub struct Responses {
    pub model: Structure,
    pub settings: Settings,
    /// At random effects of zero, instead of averaged over them.
    pub at_zero: bool,
}

impl Responses {
    pub(super) fn rule(&self) -> NormalRule {
        if self.at_zero {
            NormalRule::at(&vec![0.0; self.model.effects.dimensions])
        } else {
            self.model.effect_rule()
        }
    }

    /// Wraps a function that appends what it makes of one setting's outcome probabilities.
    pub(super) fn by_setting<'a>(
        &'a self,
        append: impl Fn(&[f64], &mut Vec<f64>) + Send + 'a,
    ) -> QuantityFn<'a> {
        let (model, rule) = (&self.model, self.rule());
        let mut outcomes = Outcomes::default();
        Box::new(move |theta| {
            let averages = with_isa!(model.instructions, isa => {
                outcomes.averages(isa, model, &self.settings, &rule, theta)
            });
            let mut values = Vec::with_capacity(averages.len());
            averages
                .chunks(averages.len() / self.settings.len())
                .for_each(|cells| append(cells, &mut values));
            values
        })
    }
}

impl Quantity for Responses {
    fn function(&self) -> QuantityFn<'_> {
        let model = &self.model;
        self.by_setting(move |cells, values| {
            for (test, block) in model.response.blocks.iter().enumerate() {
                for state in (0..model.states).filter(|_| model.kinds[test].numeric().is_none()) {
                    values.extend(
                        (0..block.categories).map(|result| cells[model.result_cell(test, result) + state]),
                    );
                }
            }
        })
    }
}

/// By setting, then pair, then state: the covariance and the correlation.
pub struct Covariances(pub Responses);

impl Quantity for Covariances {
    fn function(&self) -> QuantityFn<'_> {
        let model = &self.0.model;
        self.0.by_setting(move |cells, values| {
            for (number, &Pair { tests, .. }) in model.joints.pairs.iter().enumerate() {
                for state in 0..model.states {
                    let Some(joint) = model.joints.of(tests[0]) else {
                        let place = model.joints.correlated.partition_point(|&other| other < number);
                        let sd = |test: usize| {
                            let cells = [0, 1].map(|cell| cells[model.result_cell(test, cell) + state]);
                            model.kinds[test].numeric().map_or(f64::NAN, |kind| kind.parameters(cells)[1])
                        };
                        let rho = cells[model.correlation_cells(place, state)[0]];
                        values.extend([rho * sd(tests[0]) * sd(tests[1]), rho]);
                        continue;
                    };
                    let [neither, first, second, both] = [[1, 1], [2, 1], [1, 2], [2, 2]].map(|codes| {
                        let code = |test: usize| {
                            tests.iter().position(|&own| own == test).map_or(0, |place| codes[place])
                        };
                        model.joint_chance(joint, code, |cell| cells[cell + state])
                    });
                    let covariance = neither * both - first * second;
                    let margins = [first + both, neither + second, second + both, neither + first];
                    let varies = margins.iter().all(|&margin| margin > NEVER);
                    let spread = if varies { margins.iter().product::<f64>().sqrt() } else { f64::NAN };
                    values.extend([covariance, covariance / spread]);
                }
            }
        })
    }
}

/// The share of each household class, by set and then class.
pub struct ClassShares {
    pub model: Structure,
    /// For each row of the membership design, its set and its weight there.
    pub set: Vec<usize>,
    pub weight: Vec<f64>,
}

impl Quantity for ClassShares {
    /// Without classes, the weights of the household levels.
    fn function(&self) -> QuantityFn<'_> {
        let Clusters::Classes(part) = &self.model.clusters else {
            let weights: Vec<f64> = self.model.levels().iter().map(|level| level.log_weight.exp()).collect();
            return Box::new(move |_| weights.clone());
        };
        let (rows, mut tables) = ((0..part.rows() as u32).collect::<Vec<_>>(), PartTables::default());
        let mut totals = vec![0.0; self.set.iter().max().map_or(0, |last| last + 1)];
        self.set.iter().zip(&self.weight).for_each(|(&set, weight)| totals[set] += weight);
        Box::new(move |theta| {
            with_isa!(self.model.instructions, isa => tables.evaluate(isa, part, &rows, &[], theta));
            let mut shares = vec![0.0; totals.len() * part.cells];
            for (row, (&set, weight)) in self.set.iter().zip(&self.weight).enumerate() {
                (0..part.cells).for_each(|class| {
                    shares[set * part.cells + class] += weight / totals[set] * tables.p.get(class, row)
                });
            }
            shares
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum TransitionKind {
    /// By move, then origin, then destination: probabilities over the move's gap, or that many steps.
    Probabilities,
    /// The same for rates.
    Rates,
    /// By move and then state: one over the mean time, or number of steps, until the state is left.
    Exits,
}

/// Averaged over household levels by their shares, unless a `class` is given.
pub struct Transitions {
    pub shares: ClassShares,
    pub class: Option<usize>,
    pub moves: Moves,
    pub kind: TransitionKind,
}

impl Transitions {
    fn append<I: Isa>(&self, chain: &Chain<I>, index: usize, values: &mut Vec<f64>) {
        let (model, k) = (&self.shares.model, self.shares.model.states);
        let table = if model.continuous() && self.kind != TransitionKind::Probabilities {
            chain.rates()
        } else {
            chain.steps(model)
        };
        let matrix = ndarray::Array2::from_shape_fn((k, k), |(from, to)| table.get(to * k + from, index));
        if self.kind == TransitionKind::Exits {
            values.extend((0..k).map(|from| {
                1.0 / (0..k).filter(|&to| to != from).fold(0.0, |exit, to| exit + matrix[[from, to]])
            }));
        } else {
            let steps = if model.continuous() { 1 } else { self.moves.gap[index] as usize };
            values.extend((1..steps).fold(matrix.clone(), |power, _| power.dot(&matrix)).iter());
        }
    }

    fn function_with<I: Isa>(&self, isa: I) -> QuantityFn<'_> {
        let (model, mut shares) = (&self.shares.model, self.shares.function());
        let (levels, mut chain) = (model.levels(), Chain::new(isa, model.states));
        Box::new(move |theta| {
            let (mut mean, mut total) = (Vec::new(), 0.0);
            let is_shown = |&(level, _): &(usize, f64)| self.class.is_none_or(|class| class == level);
            for (level, share) in shares(theta).into_iter().enumerate().filter(is_shown) {
                chain.forward_steps(model, &self.moves, &levels[level].factors, theta);
                let mut values = Vec::with_capacity(mean.len());
                (1..self.moves.row.len()).for_each(|index| self.append(&chain, index, &mut values));
                mean.resize(values.len(), 0.0);
                crate::math::add_scaled(&mut mean, share, &values);
                total += share;
            }
            mean.into_iter()
                .map(|sum| if self.kind == TransitionKind::Exits { total / sum } else { sum / total })
                .collect()
        })
    }
}

impl Quantity for Transitions {
    fn function(&self) -> QuantityFn<'_> {
        with_isa!(self.shares.model.instructions, isa => self.function_with(isa))
    }
}

/// The rate of unscheduled visits in each state; then by origin and destination, the outcome of treatment.
pub struct CareValues(pub Structure);

impl Quantity for CareValues {
    fn function(&self) -> QuantityFn<'_> {
        let (model, k, mut care) = (&self.0, self.0.states, CareTables::default());
        let cells = if model.treatment.is_some() { k * k } else { 0 };
        Box::new(move |theta| {
            with_isa!(model.instructions, isa => care.evaluate(isa, model, theta));
            care.rates
                .iter()
                .copied()
                .chain((0..cells).map(|cell| care.outcome(k, cell / k, cell % k)))
                .collect()
        })
    }
}
