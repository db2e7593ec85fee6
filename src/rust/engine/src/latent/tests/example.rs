//! Random latent models with random data, in a form that both the engine and the sum over paths can read.

use super::numeric::Family;
use crate::Instructions;
use crate::latent::{
    Care, Clusters, Cohort, Effects, Households, Joints, Moves, Pair, Panel, Piece, Settings, Structure,
};
use crate::measurement::{Categorical, Observed, Reading, TestKind};
use crate::regression::{Block, Column, Link, Part};
use crate::testing::Random;
use std::sync::Arc;

/// The covariate in each design row.
pub const COVARIATE: [f64; 3] = [-0.7, 0.2, 1.1];

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Shared {
    #[default]
    Nothing,
    Class,
    Effect,
}

#[derive(Clone, Copy, Default)]
pub struct Features {
    /// The link of the transitions, if the state moves.
    pub moves: Option<Link>,
    pub probit: bool,
    pub effect: bool,
    pub household: Shared,
    pub pooled: bool,
    /// Pairs among the three tests, each with a bit for every state in which it is dependent.
    pub pairs: &'static [([usize; 2], usize)],
    pub positive: bool,
    /// Whether rates change within gaps.
    pub pieces: bool,
    /// The tests whose results are numbers, and whether the third is graded.
    pub numeric: [Option<Family>; 3],
    pub graded: bool,
    pub unscheduled: bool,
    pub treated: bool,
}

/// A block whose columns are an intercept, the covariate and perhaps a factor.
pub struct Linear {
    pub link: Link,
    pub groups: usize,
    pub categories: usize,
    /// By column, category and group.
    pub parameters: Vec<Option<usize>>,
}

impl Linear {
    fn new(random: &mut Random, link: Link, groups: usize, categories: usize, has_factor: bool) -> Self {
        let mut parameter = |slot: usize| {
            let (category, group) = (slot / groups % categories, slot % groups);
            // Only a location, which is the first of a numeric test's cells and the second of a graded one's, has slopes.
            let is_free = match link {
                Link::Identity => category == 0 || slot < groups * categories,
                Link::Ordinal => category == 1 || (category > 1 && slot < groups * categories),
                Link::Rate => category != group,
                Link::Log => true,
                _ => category != 0,
            };
            let size = if slot < groups * categories { 1.0 } else { 0.4 };
            is_free.then(|| random.parameter(-size, size))
        };
        let slots = (2 + usize::from(has_factor)) * groups * categories;
        Self { link, groups, categories, parameters: (0..slots).map(&mut parameter).collect() }
    }

    fn block(&self) -> Block {
        let is_stay = |cell: usize| self.link == Link::Rate && cell / self.groups == cell % self.groups;
        let fixed = (0..self.groups * self.categories).map(|cell| if is_stay(cell) { 0.0 } else { f64::NAN });
        Block::new(self.link, self.groups, fixed.collect(), &self.parameters)
    }
}

fn part(blocks: &[Linear], factor: usize) -> Part {
    let design = ndarray::Array2::from_shape_fn(
        (2, 3),
        |(source, row)| if source == 0 { 1.0 } else { COVARIATE[row] },
    );
    let count = blocks[0].parameters.len() / blocks[0].groups / blocks[0].categories;
    let columns = [(0, None), (1, None), (0, Some(factor))].into_iter().take(count);
    let column = |(source, factor): (usize, Option<usize>)| Column {
        source,
        factor,
        is_cell: source == 0 && factor.is_none(),
    };
    Part::new(design.into_shared(), columns.map(column).collect(), blocks.iter().map(Linear::block).collect())
}

pub struct Visit {
    pub row: usize,
    pub gap: f64,
    /// The row and the length of each piece before that.
    pub earlier: Vec<(usize, f64)>,
    /// Whether the visit before was treated, and whether this one is unscheduled.
    pub care: [bool; 2],
    pub samples: u32,
    pub codes: Vec<u32>,
}

pub struct Example {
    pub features: Features,
    pub states: usize,
    pub theta: Vec<f64>,
    pub initial: Linear,
    pub transition: Option<Linear>,
    pub visits: Option<Linear>,
    pub treatment: Option<Linear>,
    pub tests: Vec<Linear>,
    pub covariances: Vec<Linear>,
    pub membership: Option<Linear>,
    /// Each person's visits. Households are of two neighbours.
    pub people: Vec<Vec<Visit>>,
    pub readings: Vec<Vec<Reading>>,
}

impl Example {
    pub fn new(features: Features, states: usize, seed: u64) -> Self {
        let random = &mut Random::new(seed);
        let (shares, link) =
            (features.household != Shared::Nothing, if features.probit { Link::Probit } else { Link::Logit });
        let third = if features.graded {
            (Link::Ordinal, 5)
        } else {
            (Link::Logit, 3 - usize::from(features.pooled || features.pairs.len() > 1))
        };
        let tests: Vec<Linear> = [(link, 2), (link, 2), third]
            .into_iter()
            .zip(features.numeric)
            .map(|(own, family)| family.map_or(own, |_| (Link::Identity, 2)))
            .map(|(link, categories)| Linear::new(random, link, states, categories, features.effect))
            .collect();
        let codes = |test: &Linear| if test.link == Link::Identity { 5 } else { test.categories };
        let visit = |random: &mut Random| Visit {
            row: random.below(3),
            gap: random.between(0.1, 1.5),
            earlier: (0..usize::from(features.pieces) * random.below(3))
                .map(|_| (random.below(3), random.between(0.1, 1.0)))
                .collect(),
            care: [features.treated, features.unscheduled].map(|has| has && random.below(2) == 0),
            samples: 1 + u32::from(features.pooled) * random.below(3) as u32,
            codes: tests.iter().map(|test| random.below(codes(test) + 1) as u32).collect(),
        };
        let people = (0..10).map(|_| (0..=random.below(3)).map(|_| visit(random)).collect()).collect();
        Self {
            initial: Linear::new(random, Link::Logit, 1, states, shares),
            transition: features.moves.map(|link| Linear::new(random, link, states, states, shares)),
            covariances: features
                .pairs
                .iter()
                .map(|_| Linear::new(random, Link::Logit, states, 2, false))
                .collect(),
            membership: (features.household == Shared::Class)
                .then(|| Linear::new(random, Link::Logit, 1, 2, false)),
            visits: features.unscheduled.then(|| Linear::new(random, Link::Log, states, 1, false)),
            treatment: features.treated.then(|| Linear::new(random, Link::Logit, states, states, false)),
            theta: random.theta.clone(),
            readings: features.numeric.map(|family| family.map_or(Vec::new(), Family::readings)).into(),
            features,
            states,
            tests,
            people,
        }
    }

    pub fn structure(&self, instructions: Instructions) -> Structure {
        let one = |block: &Linear| part(std::slice::from_ref(block), usize::from(self.membership.is_some()));
        let kind =
            |family: Option<Family>| family.map_or(Arc::new(Categorical) as Arc<dyn TestKind>, Family::kind);
        let pair = |&(tests, states): &([usize; 2], usize)| Pair {
            tests,
            dependent: (0..self.states).map(|state| states >> state & 1 == 1).collect(),
            positive: vec![self.features.positive; self.states],
            correlated: self.features.numeric[tests[0]].is_some(),
        };
        Structure {
            dimension: self.theta.len(),
            states: self.states,
            initial: Some(one(&self.initial)),
            transition: self.transition.as_ref().map(one),
            visits: self.visits.as_ref().map(one),
            treatment: self.treatment.as_ref().map(one),
            response: part(&self.tests, 0),
            kinds: self.features.numeric.map(kind).into(),
            observed: vec![Observed::default(); 3],
            pooled: self.features.pooled,
            joints: Joints::new(self.features.pairs.iter().map(pair).collect(), self.states),
            covariance: (!self.covariances.is_empty()).then(|| part(&self.covariances, 0)),
            effects: Effects { dimensions: usize::from(self.features.effect), nodes: 64 },
            clusters: match &self.membership {
                Some(membership) => Clusters::Classes(one(membership)),
                None if self.features.household == Shared::Effect => Clusters::Normal(64),
                None => Clusters::None,
            },
            transmission: None,
            ordered_by: Vec::new(),
            instructions,
        }
    }

    /// Every visit has a move, a pattern and a setting of its own.
    pub fn panel(&self) -> Panel {
        let visits = || self.people.iter().flatten();
        let (rows, people): (Vec<u32>, _) =
            (visits().map(|visit| visit.row as u32).collect(), self.people.len());
        let steps = 0..rows.len() as u32;
        let mut first_step = vec![0];
        self.people
            .iter()
            .for_each(|own| first_step.push(first_step[first_step.len() - 1] + own.len() as u32));
        let moving = |step: u32| self.transition.is_some() && !first_step.contains(&step);
        let mut moves = Moves::default();
        moves.row.extend(&rows);
        moves.gap.extend(visits().map(|visit| visit.gap));
        moves.enters.extend(visits().map(|_| None));
        if self.features.unscheduled || self.features.treated {
            let care =
                |visit: &Visit| Care { treated: visit.care[0].into(), arrives: visit.care[1], clinic: 0 };
            moves.care = [Care::default()].into_iter().chain(visits().map(care)).collect();
        }
        for (of, visit) in (1..).zip(visits()) {
            moves.earlier.extend(visit.earlier.iter().map(|&(row, gap)| Piece { of, row: row as u32, gap }));
        }
        Panel {
            weight: vec![1.0; people],
            initial_row: self.people.iter().map(|own| own[0].row as u32).collect(),
            step_move: steps.clone().map(|step| if moving(step) { step + 1 } else { 0 }).collect(),
            first_step,
            step_pattern: steps.clone().collect(),
            moves,
            pattern_setting: steps.collect(),
            results: (0..self.tests.len())
                .map(|test| visits().map(|visit| visit.codes[test]).collect())
                .collect(),
            readings: self.readings.clone(),
            settings: Settings {
                response_row: rows.clone(),
                covariance_row: rows,
                samples: visits().map(|visit| visit.samples).collect(),
            },
            households: (self.features.household != Shared::Nothing).then(|| Households {
                members: (0..people as u32).step_by(2).map(|first| vec![first, first + 1]).collect(),
                row: self.people.iter().step_by(2).map(|own| own[0].row as u32).collect(),
                weight: vec![1.0; people / 2],
            }),
        }
    }

    pub fn cohort(&self, instructions: Instructions) -> Cohort {
        Cohort::new(self.structure(instructions), self.panel())
    }
}
