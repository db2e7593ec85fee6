//! A household too large for its joint states, as its members' own distributions and that of the number infectious.
//!
//! Members act on each other only through that number, C. The joint distribution is taken to be that of independent
//! members, given C, with C distributed as `counts`. Results keep it in that form exactly. Between visits it gives the
//! rates at which C and each member move, and it is then brought back to the form with the marginals that they reach.

use super::batch::Course;
use crate::math::{Var, series_terms};

/// Keeps a count that no member can explain from giving 0 / 0.
const NOTHING: f64 = 1e-140;

#[derive(Clone)]
pub(super) struct Belief<'t> {
    /// By member and then state.
    pub own: Vec<Var<'t>>,
    pub counts: Vec<Var<'t>>,
}

/// The rates in an interval: by member and then move, and the factor `outside + ratio * C` on infection.
pub(super) struct Rates<'a, 't> {
    pub course: &'a Course,
    pub own: &'a [Var<'t>],
    pub outside: f64,
    pub ratio: Var<'t>,
}

/// Some time that a member spends with these `shares` of the states, under a factor on infection.
pub(super) struct Exposure<'a, 't> {
    pub member: usize,
    pub force: f64,
    pub shares: &'a [Var<'t>],
    pub time: f64,
}

/// Multiplies a polynomial by `low + high z`.
fn times<'t>(polynomial: &mut Vec<Var<'t>>, [low, high]: [Var<'t>; 2]) {
    let Some(&top) = polynomial.last() else { return };
    polynomial.push(top * high);
    for power in (1..polynomial.len() - 1).rev() {
        polynomial[power] = polynomial[power] * low + polynomial[power - 1] * high;
    }
    polynomial[0] = polynomial[0] * low;
}

/// `shares` times the exponential of a generator over a `gap`, by uniformisation. Each of its `moves` has an origin, a
/// destination and a rate.
fn carry<'t>(shares: &mut [Var<'t>], moves: &[(usize, usize, Var<'t>)], gap: f64) {
    if let (&mut [first, second], &[(0, 1, up), (1, 0, down)]) = (&mut *shares, moves) {
        let total = up + down + NOTHING;
        let (stay, mixed) =
            ((total * -gap).exp(), (first + second) * (total * -gap).exp_m1() / (total * -1.0));
        return shares.copy_from_slice(&[first * stay + mixed * down, second * stay + mixed * up]);
    }
    let mut exits = vec![Var::constant(0.0); shares.len()];
    moves.iter().for_each(|&(from, _, rate)| exits[from] = exits[from] + rate);
    let fastest = exits.iter().fold(0.0, |most, exit| exit.value.max(most));
    let stays: Vec<Var> = exits.iter().map(|&exit| Var::constant(fastest) - exit).collect();
    let parts = 1 + (fastest * gap / 200.0) as usize;
    let (gap, mut flows) = (gap / parts as f64, shares.to_vec());
    for _ in 0..parts {
        let mut y = shares.to_vec();
        for stage in (1..=series_terms(fastest * gap, 1e-11).max(3)).rev() {
            flows.iter_mut().zip(y.iter().zip(&stays)).for_each(|(flow, (&y, &stay))| *flow = y * stay);
            moves.iter().for_each(|&(from, to, rate)| flows[to] = flows[to] + y[from] * rate);
            y.iter_mut()
                .zip(flows.iter().zip(&*shares))
                .for_each(|(y, (flow, &start))| *y = flow.scaled_add(gap / stage as f64, start));
        }
        shares.iter_mut().zip(y).for_each(|(share, y)| *share = y * (-fastest * gap).exp());
    }
}

impl<'t> Belief<'t> {
    /// Members who are independent.
    pub fn independent(course: &Course, own: Vec<Var<'t>>) -> Self {
        let mut belief = Self { own, counts: Vec::new() };
        belief.counts = belief.free_counts(course);
        belief
    }

    /// Each member's chances of not being infectious and of being so.
    fn sides(&self, course: &Course) -> Vec<[Var<'t>; 2]> {
        let side = |own: &[Var<'t>], side: bool| {
            own.iter().zip(&course.infectious).filter(|(_, is)| **is == side).map(|(&share, _)| share).sum()
        };
        self.own.chunks(course.states).map(|own| [side(own, false), side(own, true)]).collect()
    }

    /// The distribution that C would have if the members were independent.
    fn free_counts(&self, course: &Course) -> Vec<Var<'t>> {
        let mut counts = vec![Var::constant(1.0)];
        self.sides(course).into_iter().for_each(|sides| times(&mut counts, sides));
        counts
    }

    /// Multiplies each member's chances, and returns the log of the product of what they then summed to.
    fn reweigh(&mut self, k: usize, factor: impl Fn(usize) -> Var<'t>) -> Var<'t> {
        self.own.iter_mut().enumerate().for_each(|(place, share)| *share = *share * factor(place));
        let rescale = |own: &mut [Var<'t>]| {
            let total: Var = own.iter().copied().sum();
            own.iter_mut().for_each(|share| *share = *share / (total + 1e-300));
            total.ln()
        };
        self.own.chunks_mut(k).map(rescale).sum()
    }

    /// Takes in the `chances` of some results, by member and state, and returns their log-likelihood.
    pub fn observe(&mut self, course: &Course, chances: &[Var<'t>]) -> Var<'t> {
        let before = self.free_counts(course);
        let value = self.reweigh(course.states, |place| chances[place]);
        for ((count, after), before) in self.free_counts(course).into_iter().enumerate().zip(before) {
            self.counts[count] = self.counts[count] * (after / (before + NOTHING));
        }
        let total: Var = self.counts.iter().copied().sum();
        self.counts.iter_mut().for_each(|share| *share = *share / (total + 1e-300));
        value + total.ln()
    }

    /// Scales everyone's odds of being infectious alike, which changes nothing given C, until they explain its mean.
    pub fn centre(&mut self, course: &Course) {
        let mean: Var = (0..).zip(&self.counts).map(|(count, &share)| share * f64::from(count)).sum();
        for _ in 0..4 {
            let sides = self.sides(course);
            let (free, variance): (Var, Var) =
                (sides.iter().map(|side| side[1]).sum(), sides.iter().map(|side| side[0] * side[1]).sum());
            // Newton's step, held below 2.
            let odds = ((mean - free)
                / (variance * variance + (mean - free) * (mean - free) * 0.25 + 1e-16).sqrt())
            .exp();
            self.reweigh(course.states, |place| {
                if course.infectious[place % course.states] { odds } else { Var::constant(1.0) }
            });
        }
    }

    /// For each of some functions of C, and by member: the mean of the function jointly with the member's not being
    /// infectious, and with their being so, each over the member's own chance of that.
    ///
    /// The others' count is that of the members before, whose polynomial is kept, plus that of those after, which are
    /// summed out of the function one by one.
    fn jointly<const N: usize>(
        &self,
        course: &Course,
        functions: [fn(f64) -> f64; N],
    ) -> [Vec<[Var<'t>; 2]>; N] {
        let (sides, mut before) = (self.sides(course), vec![vec![Var::constant(1.0)]]);
        for &sides in &sides {
            let mut next = before[before.len() - 1].clone();
            times(&mut next, sides);
            before.push(next);
        }
        let tilt: Vec<Var> = self
            .counts
            .iter()
            .zip(&before[sides.len()])
            .map(|(&share, &free)| share / (free + NOTHING))
            .collect();
        functions.map(|function| {
            let mut rest: Vec<Var> =
                (0..).zip(&tilt).map(|(count, &tilt)| tilt * function(f64::from(count))).collect();
            let one = |(member, &[low, high]): (usize, &[Var<'t>; 2])| {
                let found =
                    [0, 1].map(|side| before[member].iter().zip(&rest[side..]).map(|(&a, &b)| a * b).sum());
                (0..=member).for_each(|count| rest[count] = rest[count] * low + rest[count + 1] * high);
                found
            };
            let mut all: Vec<[Var; 2]> = sides.iter().enumerate().rev().map(one).collect();
            all.reverse();
            all
        })
    }

    /// By member and state, its probability.
    pub fn marginals(&self, course: &Course) -> Vec<Var<'t>> {
        let ([sides], k) = (self.jointly(course, [|_| 1.0]), course.states);
        self.own
            .iter()
            .enumerate()
            .map(|(place, &own)| own * sides[place / k][usize::from(course.infectious[place % k])])
            .collect()
    }

    /// Moves the members, and their `marginals`, each under the mean force of infection that they would meet if they were
    /// susceptible.
    fn move_members(
        &mut self,
        rates: &Rates<'_, 't>,
        marginals: &mut [Var<'t>],
        gap: f64,
        seen: &mut impl FnMut(Exposure),
    ) {
        let (course, k, mut moves) = (rates.course, rates.course.states, Vec::new());
        let [chances, counts] = self.jointly(course, [|_| 1.0, |count| count]);
        for (member, own_rates) in rates.own.chunks(course.moves.len()).enumerate() {
            let (force, own) = (
                rates.ratio * counts[member][0] / (chances[member][0] + NOTHING) + rates.outside,
                member * k..(member + 1) * k,
            );
            moves.clear();
            moves.extend(course.moves.iter().zip(own_rates).map(|(&(from, to), &rate)| (from, to, rate)));
            moves[0].2 = moves[0].2 * force;
            seen(Exposure { member, force: force.value, shares: &marginals[own.clone()], time: 0.5 * gap });
            carry(&mut self.own[own.clone()], &moves, gap);
            carry(&mut marginals[own.clone()], &moves, gap);
            seen(Exposure { member, force: force.value, shares: &marginals[own], time: 0.5 * gap });
        }
    }

    /// The rates at which C rises and falls. Given C, the mean of a sum over members is a ratio of the coefficients of two
    /// polynomials: the product of all members' `sides`, and the sum of that with each one's term in place of theirs.
    fn births_and_deaths(&self, rates: &Rates<'_, 't>) -> Vec<(usize, usize, Var<'t>)> {
        let (course, zero) = (rates.course, Var::constant(0.0));
        // Infections that raise C, other moves that do, and those that lower it.
        let kind = |index: usize| match (
            course.infectious[course.moves[index].0],
            course.infectious[course.moves[index].1],
        ) {
            (false, true) => Some(index.min(1)),
            (true, false) => Some(2),
            _ => None,
        };
        let (mut all, mut sums) = (vec![Var::constant(1.0)], [Vec::new(), Vec::new(), Vec::new()]);
        let members = self.own.chunks(course.states).zip(rates.own.chunks(course.moves.len()));
        for ((own, rates), sides) in members.zip(self.sides(course)) {
            for (which, sum) in sums.iter_mut().enumerate() {
                let flows = (0..rates.len()).filter(|&index| kind(index) == Some(which));
                let Some(flow) =
                    flows.map(|index| own[course.moves[index].0] * rates[index]).reduce(|a, b| a + b)
                else {
                    continue;
                };
                times(sum, sides);
                sum.resize(all.len(), zero);
                sum.iter_mut().zip(&all).for_each(|(sum, &others)| *sum = *sum + others * flow);
            }
            times(&mut all, sides);
        }
        let at = |which: usize, count: usize| sums[which].get(count).copied().unwrap_or(zero);
        let both = |count: usize| {
            let up = at(0, count) * (rates.ratio * count as f64 + rates.outside) + at(1, count);
            [
                (count, count + 1, up / (all[count] + NOTHING)),
                (count + 1, count, at(2, count) / (all[count + 1] + NOTHING)),
            ]
        };
        (0..all.len() - 1).flat_map(both).collect()
    }

    /// Some `steps` in time, each of length `gap`, with the rates of C taken at its middle.
    pub fn advance(
        &mut self,
        rates: &Rates<'_, 't>,
        (steps, gap): (usize, f64),
        mut seen: impl FnMut(Exposure),
    ) {
        let (course, mut marginals) = (rates.course, self.marginals(rates.course));
        for step in 0..steps {
            self.move_members(rates, &mut marginals, if step == 0 { 0.5 * gap } else { gap }, &mut seen);
            let moves = self.births_and_deaths(rates);
            carry(&mut self.counts, &moves, gap);
        }
        self.move_members(rates, &mut marginals, 0.5 * gap, &mut seen);
        // Proportional fitting of all members at once, which would overshoot at full strength.
        for _ in 0..3 {
            let now = self.marginals(course);
            self.reweigh(course.states, |place| {
                (((marginals[place] + NOTHING) / (now[place] + NOTHING)).ln() * 0.9).exp()
            });
        }
    }
}
