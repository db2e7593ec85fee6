//! Where the quadrature nodes of a household and of one of its people lie.

use super::conditional::{HIGHEST_TERM, Points};
use super::effects::MOST_EFFECTS;
use super::integral::Integral;
use super::mode::{Direction, PersonMode};
use crate::math::{InArrays, Isa, LANES, Pack, dot, normal};

/// A point is a pack of the person's nodes at one of the household's, and is numbered `pack * household + node`.
pub(super) struct Nodes<I: Isa> {
    /// The numbers of the household's nodes, and of points.
    pub household: usize,
    pub points: usize,
    /// The household's mode, and each node's distance from that, padded to whole packs.
    pub centre: f64,
    pub shifts: Vec<f64>,
    /// The person's effects, by effect and point.
    pub effects: Vec<Pack<I>>,
    terms: Vec<Pack<I>>,
    frailties: Vec<Pack<I>>,
    /// The frailty at each of the household's nodes, over that at its mode.
    growth: Vec<f64>,
}

impl<I: Isa> Nodes<I> {
    pub fn new(isa: I, integral: &Integral) -> Self {
        let (household, zero) = (integral.household_rule.len, Pack::splat(isa, 0.0));
        let points = household * integral.person_rule.len.div_ceil(LANES);
        Self {
            household,
            points,
            centre: 0.0,
            shifts: vec![0.0; household.next_multiple_of(LANES)],
            effects: vec![zero; integral.effects.per_person() * points],
            terms: vec![zero; points],
            frailties: vec![zero; points],
            growth: vec![1.0; household.next_multiple_of(LANES)],
        }
    }

    /// Spreads the household's nodes about its mode, and writes their `log_weights`, with its effect's density.
    pub fn place_household(
        &mut self,
        integral: &Integral,
        [centre, precision]: [f64; 2],
        log_weights: &mut [f64],
    ) {
        if !integral.effects.nested() {
            return log_weights.fill(0.0);
        }
        let (rule, spread) = (&integral.household_rule, precision.sqrt().recip());
        let log_spread = spread.ln();
        self.centre = centre;
        for (node, (shift, log_weight)) in self.shifts[..rule.len].iter_mut().zip(log_weights).enumerate() {
            *shift = spread * rule.points.get(0, node);
            *log_weight = rule.log_weights[node] + log_spread + normal::log_density(centre + *shift);
        }
    }

    /// Solves `root' z = node` for the person's effects, about a centre that the household's effect drags along.
    #[inline(always)]
    pub fn place_person(&mut self, isa: I, integral: &Integral, person: &PersonMode) {
        let q = integral.effects.per_person();
        for (pack, first) in (0..self.points).step_by(self.household).enumerate() {
            let mut z = [Pack::splat(isa, 0.0); MOST_EFFECTS];
            for i in (0..q).rev() {
                let mut rest = integral.person_rule.points.load(isa, i, pack * LANES);
                for (&later, row) in z[i + 1..q].iter().zip(&person.root[i + 1..]) {
                    rest = rest - later * row[i];
                }
                z[i] = rest * person.inverse[i];
                let effects = &mut self.effects[i * self.points + first..][..self.household];
                for (effect, shift) in effects.iter_mut().zip(&self.shifts) {
                    *effect = z[i] + (person.centre[i] - person.drag[i] * shift);
                }
            }
        }
    }

    /// The random term of one of the placed person's groups. It is a part by pack plus a part by the household's
    /// node, so its exponential is a product.
    #[inline(always)]
    pub fn place_group(&mut self, isa: I, person: &PersonMode, direction: &Direction) {
        let slope = direction.household - dot(&direction.person, &person.drag);
        if self.household > 1 {
            for (growth, &shifts) in self.growth.lanes_mut().iter_mut().zip(self.shifts.lanes()) {
                *growth = (Pack::new(isa, shifts) * slope).exp().values();
            }
        }
        let at_mode = direction.household * (self.centre + self.shifts[0]) - slope * self.shifts[0];
        for first in (0..self.points).step_by(self.household) {
            let mut term = Pack::splat(isa, at_mode);
            for (&loading, &effect) in
                direction.person.iter().zip(self.effects[first..].iter().step_by(self.points))
            {
                term += effect * loading;
            }
            let (frailty, own) = (term.exp(), first..first + self.household);
            let points = self.terms[own.clone()].iter_mut().zip(&mut self.frailties[own]);
            for ((out, exponential), (shift, &growth)) in points.zip(self.shifts.iter().zip(&self.growth)) {
                *out = (term + slope * shift).at_most(HIGHEST_TERM);
                *exponential = (frailty * growth).at_most(HIGHEST_TERM.exp());
            }
        }
    }

    /// The group that was placed last.
    #[inline(always)]
    pub fn group(&self) -> Points<'_, I> {
        Points { terms: &self.terms, frailties: &self.frailties }
    }
}
