//! A latent model without its data: the parts, and how they are joined.

use super::joints::{Joint, Joints};
use super::panel::Panel;
use crate::Instructions;
use crate::estimate::Simplex;
use crate::math::{Isa, LANES, NormalRule, Table};
use crate::measurement::{Numeric, Observed, TestKind};
use crate::regression::{Block, Link, Part, PartTables};
use std::sync::Arc;

/// Normal effects that a person's test results share.
#[derive(Clone, Copy)]
pub struct Effects {
    pub dimensions: usize,
    /// Nodes along each dimension.
    pub nodes: usize,
}

/// What the members of a household share.
#[derive(Clone)]
pub enum Clusters {
    None,
    /// A class, whose probabilities this part gives.
    Classes(Part),
    /// A normal effect, integrated over this many nodes.
    Normal(usize),
}

/// Infection within households. It multiplies the rate from the first state `into` another by `1 + ratio * I`, where I
/// counts the housemates who are infectious.
#[derive(Clone)]
pub struct Transmission {
    pub into: usize,
    pub infectious: Vec<bool>,
    /// Whether I is divided by the number of housemates.
    pub by_frequency: bool,
    /// `None` where nobody is infected from outside, and the factor is I alone.
    pub ratio: Option<Part>,
    /// Households with more joint states than this are approximated.
    pub most_states: usize,
    /// The usual time between visits.
    pub gap: f64,
}

impl Transmission {
    /// What one infectious housemate adds to I, among so many members.
    pub(super) fn per_housemate(&self, members: usize) -> f64 {
        if self.by_frequency { 1.0 / (members - 1).max(1) as f64 } else { 1.0 }
    }
}

#[derive(Clone)]
pub struct Structure {
    pub dimension: usize,
    pub states: usize,
    /// `None` starts each chain from the stationary distribution of a row of `transition`.
    pub initial: Option<Part>,
    /// `None` in a latent class model.
    pub transition: Option<Part>,
    /// The rate of unscheduled visits in each state, and the matrix by which treatment moves the state.
    pub visits: Option<Part>,
    pub treatment: Option<Part>,
    /// A block and a kind for each test.
    pub response: Part,
    pub kinds: Vec<Arc<dyn TestKind>>,
    pub observed: Vec<Observed>,
    /// Whether a result may pool several samples.
    pub pooled: bool,
    pub joints: Joints,
    pub covariance: Option<Part>,
    pub effects: Effects,
    pub clusters: Clusters,
    pub transmission: Option<Transmission>,
    /// Tests whose positivity must rise with the state, because the user fixed a state's accuracy.
    pub ordered_by: Vec<usize>,
    pub instructions: Instructions,
}

/// One value of what a household shares: the factors of the design, and for a normal effect its weight.
#[derive(Clone)]
pub(super) struct Level {
    pub factors: Vec<f64>,
    pub log_weight: f64,
}

/// Half as many nodes again, in whole packs.
fn more(nodes: usize) -> usize {
    (nodes + nodes / 2).next_multiple_of(LANES)
}

impl Structure {
    pub(super) fn tests(&self) -> usize {
        self.response.blocks.len()
    }

    /// The tests whose results are numbers, and so have no cell of their own in the table of outcomes.
    pub(super) fn numeric(&self) -> impl Iterator<Item = (usize, &dyn Numeric)> {
        self.kinds.iter().enumerate().filter_map(|(test, kind)| Some((test, kind.numeric()?)))
    }

    /// The location and the shape of such a test in one state, at a point of that table.
    pub(super) fn numeric_cells(&self, table: &Table, test: usize, state: usize, point: usize) -> [f64; 2] {
        [0, 1].map(|cell| table.get(self.response.blocks[test].cell(cell, state), point))
    }

    /// How many standard deviations above its mean a value of a normal test is.
    pub(super) fn standardised(&self, test: usize, value: f64, [mean, shape]: [f64; 2]) -> f64 {
        let line = self.kinds[test].numeric().and_then(|kind| Some((kind.continuous()?, kind.spread(shape))));
        line.map_or(f64::NAN, |(line, spread)| (line.to_line(value) - mean) / spread)
    }

    /// The cells of a correlation in one state: itself, and one less its square.
    pub(super) fn correlation_cells(&self, place: usize, state: usize) -> [usize; 2] {
        let first =
            (1 + usize::from(self.pooled)) * self.response.cells + self.joints.results() * self.states;
        [0, 1].map(|cell| first + (2 * place + cell) * self.states + state)
    }

    pub(super) fn test(&self, test: usize) -> (&dyn TestKind, &Block) {
        (&*self.kinds[test], &self.response.blocks[test])
    }

    pub(super) fn continuous(&self) -> bool {
        self.transition.as_ref().is_some_and(|part| part.blocks[0].link == Link::Rate)
    }

    pub(super) fn effect_rule(&self) -> NormalRule {
        match self.effects.dimensions {
            0 => NormalRule::at(&[]),
            dimensions => NormalRule::new(dimensions, self.effects.nodes).padded(),
        }
    }

    pub(super) fn levels(&self) -> Vec<Level> {
        match &self.clusters {
            Clusters::None => vec![Level { factors: Vec::new(), log_weight: 0.0 }],
            Clusters::Classes(membership) => {
                let indicator =
                    |class| (0..membership.cells).map(|other| f64::from(u8::from(other == class))).collect();
                (0..membership.cells)
                    .map(|class| Level { factors: indicator(class), log_weight: 0.0 })
                    .collect()
            }
            Clusters::Normal(nodes) => {
                let rule = NormalRule::new(1, *nodes);
                (0..rule.len())
                    .map(|node| Level {
                        factors: rule.point(node).to_vec(),
                        log_weight: rule.log_weights[node],
                    })
                    .collect()
            }
        }
    }

    /// The probability of each of the `levels` for one unit, before its results are seen.
    pub(super) fn level_shares<I: Isa>(
        &self,
        isa: I,
        panel: &Panel,
        unit: usize,
        levels: &[Level],
        theta: &[f64],
    ) -> Vec<f64> {
        let (Clusters::Classes(part), Some(households)) = (&self.clusters, &panel.households) else {
            return levels.iter().map(|level| level.log_weight.exp()).collect();
        };
        let mut shares = PartTables::default();
        shares.evaluate(isa, part, &households.row[unit..=unit], &[], theta);
        (0..part.cells).map(|class| shares.p.get(class, 0)).collect()
    }

    /// The nodes of the rule for the effects, then of that for households, where the model has them.
    pub(super) fn nodes(&self) -> Vec<usize> {
        let households = if let Clusters::Normal(nodes) = self.clusters { Some(nodes) } else { None };
        (self.effects.dimensions > 0).then_some(self.effects.nodes).into_iter().chain(households).collect()
    }

    pub(super) fn refined(&self, rule: usize) -> Option<Self> {
        let mut finer = self.clone();
        let (nodes, limit) = match (&mut finer.clusters, self.effects.dimensions) {
            (Clusters::Normal(nodes), dimensions) if dimensions == 0 || rule == 1 => (nodes, 3000),
            // Large counts and exact measurements pin a person's effect far more closely than categories can.
            (_, 1) if self.numeric().next().is_some() => (&mut finer.effects.nodes, 6000),
            (_, 1) => (&mut finer.effects.nodes, 600),
            _ => (&mut finer.effects.nodes, 140),
        };
        (*nodes < limit).then(|| *nodes = more(*nodes))?;
        Some(finer)
    }

    /// The chain alone, with no tests to observe it.
    pub fn unmeasured(&self) -> Self {
        let response = Part::new(ndarray::ArcArray2::zeros((0, 1)), Vec::new(), Vec::new());
        let effects = Effects { dimensions: 0, nodes: 1 };
        Self {
            response,
            kinds: Vec::new(),
            pooled: false,
            joints: Joints::default(),
            covariance: None,
            effects,
            ..self.clone()
        }
    }

    /// Marks the terms that belong to simplexes, and lists those.
    pub(super) fn find_simplexes(&mut self) -> Vec<Simplex> {
        let membership = if let Clusters::Classes(part) = &mut self.clusters { Some(part) } else { None };
        let optional = [
            self.initial.as_mut(),
            self.transition.as_mut(),
            self.covariance.as_mut(),
            membership,
            self.visits.as_mut(),
            self.treatment.as_mut(),
            self.transmission.as_mut().and_then(|own| own.ratio.as_mut()),
        ];
        let mut parts: Vec<&mut Part> = optional.into_iter().flatten().chain([&mut self.response]).collect();
        let mut uses = vec![0; self.dimension];
        parts.iter().flat_map(|part| part.terms()).for_each(|term| uses[term.parameter] += 1);
        let mut simplexes = Vec::new();
        for part in &mut parts {
            part.blocks.iter_mut().for_each(|block| block.references.clear());
            part.find_simplexes(&uses, &mut simplexes);
        }
        simplexes
    }

    /// The first cell, of one per state, of a test's result in the table of outcomes.
    pub(super) fn result_cell(&self, test: usize, category: usize) -> usize {
        usize::from(self.pooled) * self.response.cells
            + self.response.blocks[test].first
            + category * self.states
    }

    /// The first cell of a joint result.
    pub(super) fn joint_cell(&self, joint: &Joint, result: usize) -> usize {
        (1 + usize::from(self.pooled)) * self.response.cells + (joint.first + result) * self.states
    }

    /// The number of cells in the table of outcomes.
    pub(super) fn outcomes(&self) -> usize {
        self.correlation_cells(self.joints.correlated.len(), 0)[0]
    }

    /// The tabulated factors of a pattern, given each test's code from 1, or 0 if missing. A factor is the sum of
    /// some cells, of which `found` is shown the first ones: one, unless some results of a joint are missing.
    pub(super) fn factors(&self, code: impl Fn(usize) -> u32, mut found: impl FnMut(&[usize])) {
        let is_category = |test: usize| self.response.blocks[test].link != Link::Identity;
        for test in (0..self.tests()).filter(|&test| code(test) > 0 && is_category(test)) {
            let shown = |joint: &Joint| joint.tests.iter().filter(|&&test| code(test) > 0).count();
            match self.joints.of(test).filter(|joint| shown(joint) > 1) {
                None => found(&[self.result_cell(test, code(test) as usize - 1)]),
                Some(joint) if joint.tests.iter().find(|&&other| code(other) > 0) == Some(&test) => found(
                    &joint.matching(&code).map(|result| self.joint_cell(joint, result)).collect::<Vec<_>>(),
                ),
                Some(_) => {}
            }
        }
    }

    /// The probability of some results of one joint's tests, given a state's `outcome` at each first cell.
    pub(super) fn joint_chance(
        &self,
        joint: &Joint,
        code: impl Fn(usize) -> u32,
        outcome: impl Fn(usize) -> f64,
    ) -> f64 {
        joint.matching(code).map(|result| outcome(self.joint_cell(joint, result))).sum()
    }
}
