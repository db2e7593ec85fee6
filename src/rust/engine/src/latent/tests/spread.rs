//! Transmission in households, against the dense exponential of their generator.

use super::example::{Example, Features, Visit};
use super::numeric::Family;
use crate::Instructions;
use crate::estimate::Want;
use crate::latent::{Contagion, Households, Transmission};
use crate::regression::{Block, Column, Link, Part};
use crate::testing::{assert_likelihood, evaluate};
use ndarray::{Array1, Array2};
use std::sync::Arc;

/// The example's people, in households of these sizes. The last parameter is the log of the ratio.
struct Village {
    example: Example,
    sizes: Vec<usize>,
    transmission: Transmission,
}

impl Village {
    fn new(features: Features, infectious: &[bool], sizes: &[usize], seed: u64) -> Self {
        let mut example =
            Example::new(Features { moves: Some(Link::Rate), ..features }, infectious.len(), seed);
        example.people.truncate(sizes.iter().sum());
        // Members are seen at times of their own, but all for as long.
        for visits in &mut example.people {
            let last = Visit { earlier: Vec::new(), codes: vec![0; 3], ..visits[0] };
            let span: f64 = visits[1..]
                .iter()
                .map(|visit| visit.gap + visit.earlier.iter().map(|piece| piece.1).sum::<f64>())
                .sum();
            visits.push(Visit { gap: if features.pieces { 7.0 } else { 3.0 } - span, ..last });
        }
        let block = Block::new(Link::Log, 1, vec![f64::NAN], &[Some(example.theta.len())]);
        example.theta.push(-0.3);
        let ratio = Part::new(
            ndarray::ArcArray2::ones((1, 1)),
            vec![Column { source: 0, factor: None, is_cell: true }],
            vec![block],
        );
        let transmission = Transmission {
            into: 1,
            infectious: infectious.to_vec(),
            by_frequency: false,
            ratio: Some(ratio),
            most_states: 1 << 16,
            gap: 0.5,
        };
        Self { example, sizes: sizes.to_vec(), transmission }
    }

    fn members(&self) -> Vec<Vec<u32>> {
        let mut people = 0..;
        self.sizes.iter().map(|&size| people.by_ref().take(size).collect()).collect()
    }

    fn model(&self, instructions: Instructions) -> Contagion {
        let (mut model, mut panel, count) =
            (self.example.structure(instructions), self.example.panel(), self.sizes.len());
        model.transmission = Some(self.transmission.clone());
        panel.households =
            Some(Households { members: self.members(), row: vec![0; count], weight: vec![1.0; count] });
        Contagion::new(&model, &Arc::new(panel)).unwrap()
    }

    fn generator(&self, rows: &[usize]) -> Array2<f64> {
        let (example, own, k) = (&self.example, &self.transmission, self.example.states);
        let mut generator = Array2::zeros([k.pow(rows.len() as u32); 2]);
        for joint in 0..generator.nrows() {
            let state = |member: usize| joint / k.pow(member as u32) % k;
            let count = (0..rows.len()).filter(|&member| own.infectious[state(member)]).count() as f64;
            let count = if own.by_frequency { count / (rows.len() as f64 - 1.0).max(1.0) } else { count };
            let force = if own.ratio.is_some() {
                1.0 + example.theta[example.theta.len() - 1].exp() * count
            } else {
                count
            };
            for (member, to) in (0..rows.len() * k)
                .map(|place| (place / k, place % k))
                .filter(|&(member, to)| to != state(member))
            {
                let rate =
                    example.cells(example.transition.as_ref().unwrap(), state(member), rows[member], 0.0)[to];
                let rate = if (state(member), to) == (0, own.into) { rate * force } else { rate };
                generator
                    [[joint, joint + to * k.pow(member as u32) - state(member) * k.pow(member as u32)]] +=
                    rate;
                generator[[joint, joint]] -= rate;
            }
        }
        generator
    }

    fn household(&self, members: &[u32]) -> f64 {
        let (example, k) = (&self.example, self.example.states);
        // When each stretch of a member's time ends, its row, and the visit there.
        let mut events: Vec<(f64, usize, usize, Option<&Visit>)> = Vec::new();
        for (member, &person) in members.iter().enumerate() {
            let (visits, mut now) = (&example.people[person as usize], 0.0);
            events.push((0.0, member, 0, Some(&visits[0])));
            for visit in &visits[1..] {
                for (row, gap, visit) in visit.earlier.iter().map(|&(row, gap)| (row, gap, None)).chain([(
                    visit.row,
                    visit.gap,
                    Some(visit),
                )]) {
                    now += gap;
                    events.push((now, member, row, visit));
                }
            }
        }
        events.sort_by(|a, b| a.0.total_cmp(&b.0));
        let state = |joint: usize, member: usize| joint / k.pow(member as u32) % k;
        let start = |member: usize| {
            example.cells(&example.initial, 0, example.people[members[member] as usize][0].row, 0.0)
        };
        let mut shares = Array1::from_shape_fn(k.pow(members.len() as u32), |joint| {
            (0..members.len()).map(|member| start(member)[state(joint, member)]).product::<f64>()
        });
        for (index, &(time, member, _, visit)) in events.iter().enumerate() {
            let gap = time - events[index.saturating_sub(1)].0;
            if gap > 1e-12 {
                let row = |member: usize| events[index..].iter().find(|event| event.1 == member).unwrap().2;
                let small = self.generator(&(0..members.len()).map(row).collect::<Vec<_>>()) * gap / 512.0;
                let identity = Array2::<f64>::eye(shares.len());
                let series = (1..=10)
                    .rev()
                    .fold(identity.clone(), |rest, n| &identity + small.dot(&rest) / f64::from(n));
                shares = shares.dot(&(0..9).fold(series, |power, _| power.dot(&power)));
            }
            for (joint, share) in shares.iter_mut().enumerate() {
                *share *= visit.map_or(1.0, |visit| example.emission(visit, state(joint, member), 0.0));
            }
        }
        shares.sum().ln()
    }

    fn dense(&self) -> f64 {
        self.members().iter().map(|members| self.household(members)).sum()
    }

    fn assert_within(&self, within: f64) {
        let (theta, expected) = (&self.example.theta, self.dense());
        let found = evaluate(&self.model(Instructions::PORTABLE), theta, Want::Value).0;
        assert!((found - expected).abs() < within, "{found} is not {expected}");
        assert_likelihood(|set| self.model(set), theta, found, 1e-8);
    }

    fn approximated(mut self) -> Self {
        self.transmission.most_states = 0;
        self
    }
}

const SIS: &[bool] = &[false, true];
const SEIS: &[bool] = &[false, false, true];

#[test]
fn small_households_side_by_side_match_the_dense_exponential() {
    Village::new(Features::default(), SIS, &[3, 1, 3, 3], 0).assert_within(1e-8);
    Village::new(Features { pieces: true, ..Features::default() }, SEIS, &[2, 2, 3], 1).assert_within(1e-8);
}

#[test]
fn large_households_across_the_lanes_match_the_dense_exponential() {
    Village::new(Features::default(), SIS, &[6, 2], 2).assert_within(1e-8);
    Village::new(Features::default(), SEIS, &[4], 3).assert_within(1e-8);
    Village::new(Features::default(), &[false, true, true, false], &[3], 4).assert_within(1e-8);
}

#[test]
fn transmission_by_frequency_with_none_from_outside_matches_the_dense_exponential() {
    let features = Features {
        numeric: [None, None, Some(Family::Normal)],
        pairs: &[([0, 1], 0b11)],
        ..Features::default()
    };
    let mut village = Village::new(features, SIS, &[4, 3], 5);
    (village.transmission.by_frequency, village.transmission.ratio) = (true, None);
    village.assert_within(1e-8);
}

#[test]
fn rates_that_are_too_fast_have_a_slope_back() {
    let mut village = Village::new(Features::default(), SIS, &[2, 2], 6);
    (village.transmission.gap, *village.example.theta.last_mut().unwrap()) = (70.0, 1.0);
    let found = evaluate(&village.model(Instructions::PORTABLE), &village.example.theta, Want::Value).0;
    assert!(found < village.dense() - 0.5);
    assert_likelihood(|set| village.model(set), &village.example.theta, found, 1e-8);
}

#[test]
fn the_approximation_is_near_the_dense_exponential() {
    Village::new(Features::default(), SIS, &[6], 2).approximated().assert_within(0.02);
    Village::new(Features::default(), SEIS, &[4], 3).approximated().assert_within(0.05);
}

#[test]
fn without_transmission_the_approximation_errs_only_by_its_steps() {
    let mut village = Village::new(Features::default(), SEIS, &[4], 7).approximated();
    (village.transmission.gap, *village.example.theta.last_mut().unwrap()) = (0.1, -30.0);
    village.assert_within(2e-4);
}
