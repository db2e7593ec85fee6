//! The pass through a household that is [`counted`](super::counted), with its derivatives taken one interval at a time.

use super::batch::{Goal, Household, Inputs, Tallies};
use super::counted::{Belief, Exposure, Rates};
use crate::math::{Tape, Var};

pub(super) struct Approximation<'a> {
    pub household: &'a Household,
    pub inputs: Inputs<'a>,
    /// The longest step in time.
    pub step: f64,
}

/// What an interval reads: the state before it, which for the first is the members' own, and then as in [`Rates`].
struct Given<'t> {
    state: Vec<Var<'t>>,
    rates: Vec<Var<'t>>,
    ratio: Var<'t>,
    chances: Vec<Var<'t>>,
}

impl Approximation<'_> {
    fn given<'t>(&self, interval: usize, state: &[f64], read: impl Fn(f64) -> Var<'t>) -> Given<'t> {
        let (Inputs { course, rates, emission, ratio, .. }, household) = (self.inputs, self.household);
        let (members, k, moves) = (household.initial.len(), course.states, course.moves.len());
        Given {
            state: state.iter().map(|&value| read(value)).collect(),
            rates: (0..members * moves)
                .map(|place| {
                    read(rates.get(course.cell(place % moves), household.row(interval, place / moves)))
                })
                .collect(),
            ratio: read(ratio),
            chances: (0..members * k)
                .map(|place| read(emission.get(place % k, household.pattern(interval, place / k))))
                .collect(),
        }
    }

    /// The belief at the end of an interval, before its results. Exposures go to any `tallies`.
    fn arrive<'t>(
        &self,
        interval: usize,
        given: &Given<'t>,
        mut tallies: Option<&mut Tallies>,
    ) -> Belief<'t> {
        let (course, household) = (self.inputs.course, self.household);
        let (own, counts) = given.state.split_at(given.chances.len());
        if interval == 0 {
            return Belief::independent(course, own.to_vec());
        }
        let mut belief = Belief { own: own.to_vec(), counts: counts.to_vec() };
        let rates = Rates { course, own: &given.rates, outside: self.inputs.outside, ratio: given.ratio };
        let steps = (household.gaps[interval] / self.step * (1.0 - 1e-9)).ceil();
        let seen = |Exposure { member, force, shares, time }: Exposure| {
            let Some(tallies) = &mut tallies else { return };
            for (index, rate) in
                given.rates.chunks(course.moves.len()).nth(member).into_iter().flatten().enumerate()
            {
                let plain = household.weight * time * rate.value * shares[course.moves[index].0].value;
                *tallies.exposures.at(course.cell(index), household.row(interval, member)) +=
                    plain * if index == 0 { force } else { 1.0 };
                tallies.home[1] += if index == 0 { plain * (force - rates.outside) } else { 0.0 };
            }
        };
        if steps > 0.0 {
            belief.advance(&rates, (steps as usize, household.gaps[interval] / steps), seen);
        }
        belief
    }

    /// The state after the results, and their log-likelihood.
    fn see<'t>(&self, mut belief: Belief<'t>, chances: &[Var<'t>]) -> (Vec<Var<'t>>, Var<'t>) {
        let value = belief.observe(self.inputs.course, chances);
        belief.centre(self.inputs.course);
        ([belief.own, belief.counts].concat(), value)
    }

    /// An expected count is the slope by a logarithm. For a move it is that plus its exposure, which is added later.
    fn go_back(&self, states: &[Vec<f64>], tallies: &mut Tallies) {
        let (course, household, k) = (self.inputs.course, self.household, self.inputs.course.states);
        let (mut tape, mut later) = (Tape::default(), Vec::new());
        for (interval, state) in states.iter().enumerate().rev() {
            tape.clear();
            let given = self.given(interval, state, |value| tape.input(value));
            let (after, value) = self.see(self.arrive(interval, &given, None), &given.chances);
            let slopes = tape.slopes(after.into_iter().zip(later).chain([(value, household.weight)]));
            let count = |x: &Var| x.value * x.slope(&slopes);
            for (place, chance) in given.chances.iter().enumerate() {
                *tallies.states.at(place % k, household.pattern(interval, place / k)) += count(chance);
                if interval == 0 {
                    *tallies.initial.at(place % k, household.initial[place / k] as usize) +=
                        count(&given.state[place]);
                }
            }
            for (place, rate) in given.rates.iter().enumerate() {
                let (member, index) = (place / course.moves.len(), place % course.moves.len());
                *tallies.moves.at(course.cell(index), household.row(interval, member)) += count(rate);
            }
            tallies.home[0] += count(&given.ratio);
            later = given.state.iter().map(|x| x.slope(&slopes)).collect();
        }
        crate::math::add_scaled(&mut tallies.moves.values, 1.0, &tallies.exposures.values);
        tallies.home[0] += tallies.home[1];
    }

    /// The household's log-likelihood. The `tallies` are of it alone.
    pub fn run(&self, goal: Goal, tallies: &mut Tallies) -> f64 {
        let (k, initial) = (self.inputs.course.states, &self.household.initial);
        let mut state: Vec<f64> = (0..initial.len() * k)
            .map(|place| self.inputs.initial.get(place % k, initial[place / k] as usize))
            .collect();
        let (mut states, mut total) = (Vec::new(), 0.0);
        for interval in 0..self.household.gaps.len() {
            let given = self.given(interval, &state, Var::constant);
            let belief = self.arrive(interval, &given, (goal == Goal::Counts).then_some(tallies));
            let ahead = if goal == Goal::Ahead { belief.marginals(self.inputs.course) } else { Vec::new() };
            for (place, share) in ahead.iter().enumerate() {
                *tallies.states.at(place % k, self.household.pattern(interval, place / k)) +=
                    self.household.weight * share.value;
            }
            let (after, value) = self.see(belief, &given.chances);
            states.push(std::mem::replace(&mut state, after.iter().map(|x| x.value).collect()));
            total += value.value;
        }
        if goal == Goal::Counts && total.is_finite() {
            self.go_back(&states, tallies);
        }
        total
    }
}
