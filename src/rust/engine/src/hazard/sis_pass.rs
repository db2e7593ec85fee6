//! The forward-backward pass through one person's SIS program, at eight values of the random effect.

use super::assay::{AssayResults, Probability};
use super::conditional::Conditional;
use super::sis::{INFECTED, PROTECTED, SUSCEPTIBLE};
use super::sis::{Operation, Program, Start, Visit, VisitKind, cured, magnus, magnus_slopes};
use super::sis_decoding::Decoding;
use super::terms::TermValues;
use crate::Instructions;
use crate::estimate::{Sums, Want};
use crate::math::{Exponential, Isa, Pack, logistic};
use std::ops::Range;

const TINY: f64 = 1e-100;

type State<I> = [Pack<I>; 3];

/// What does not depend on the random effect: the amounts of infection and clearance, or their
/// rates at a visit, and the share without symptoms. Derivatives by them have the same form.
#[derive(Clone, Copy, Default)]
struct Amounts {
    infection: f64,
    clearance: f64,
    silent: f64,
}

pub(super) struct SisGiven<'a, I: Isa> {
    isa: I,
    program: &'a Program,
    people: Range<usize>,
    spans: TermValues,
    ages: TermValues,
    /// For each piece, and for each of the ages: amounts, and derivatives by them.
    pieces: Vec<[Amounts; 2]>,
    visits: Vec<[Amounts; 2]>,
    results: AssayResults<'a>,
    /// The waning rate, the ratio of superinfection, and the first prevalence with its complement.
    waning: f64,
    ratio: f64,
    prevalence: [f64; 2],
    by_waning: f64,
    by_log_ratio: f64,
    by_prevalence: f64,
    exponential: Exponential<I>,
    /// For each piece of the current person, its matrix and the derivatives by that.
    matrices: Vec<[[Pack<I>; 9]; 2]>,
    /// Before each operation, the state probabilities; and after it, one over the scale factor.
    trace: Vec<(State<I>, Pack<I>)>,
    pub decoding: Option<Decoding>,
}

impl<'a, I: Isa> SisGiven<'a, I> {
    pub fn new(isa: I, instructions: Instructions, program: &'a Program) -> Self {
        Self {
            isa,
            program,
            people: 0..0,
            spans: TermValues::default(),
            ages: TermValues::default(),
            pieces: Vec::new(),
            visits: Vec::new(),
            results: AssayResults::new(instructions, &program.sis.test),
            waning: 0.0,
            ratio: 0.0,
            prevalence: [0.0; 2],
            by_waning: 0.0,
            by_log_ratio: 0.0,
            by_prevalence: 0.0,
            exponential: Exponential::leaking(isa),
            matrices: Vec::new(),
            trace: Vec::new(),
            decoding: None,
        }
    }

    #[inline(always)]
    fn visit(&mut self, age: usize) -> &mut [Amounts; 2] {
        &mut self.visits[age - self.program.offsets[self.people.start].age]
    }

    /// The matrix of a piece. Symptomatic infections leave the process unseen, as mass that goes missing.
    #[inline(always)]
    fn exponentiate(&mut self, k: usize, piece: usize, frailty: Pack<I>) -> [Pack<I>; 9] {
        let amounts = self.pieces[piece - self.program.offsets[self.people.start].piece][0];
        let (infection, mut matrix) = (frailty * amounts.infection, [frailty.all(0.0); 9]);
        (matrix[0], matrix[k]) = (-infection, infection * amounts.silent);
        matrix[1] = frailty.all(amounts.clearance);
        matrix[k + 1] = infection * (self.ratio * (amounts.silent - 1.0)) - matrix[1];
        if k > PROTECTED {
            let waning = self.waning * self.program.pieces[piece].length;
            (matrix[PROTECTED], matrix[8]) = (frailty.all(waning), frailty.all(-waning));
        }
        self.exponential.forward(k, &mut matrix, frailty.all(1.0));
        matrix
    }

    /// The stationary weights of being infected and protected, relative to being susceptible; and the share of
    /// infections that end in illness.
    #[inline(always)]
    fn balance(&mut self, protects: bool, age: usize, frailty: Pack<I>) -> [Pack<I>; 3] {
        let rates = self.visit(age)[0];
        let infection = frailty * rates.infection;
        if !protects {
            return [infection * (1.0 / rates.clearance), frailty.all(0.0), frailty.all(0.0)];
        }
        let ill = infection * (1.0 - rates.silent);
        let stay = 1.0 / (ill * self.ratio + rates.clearance);
        let infected = infection * rates.silent * stay;
        [infected, ill * (infected * self.ratio + 1.0) * (1.0 / self.waning), ill * self.ratio * stay]
    }

    /// The state before the first visit, and the operations that follow from there.
    #[inline(always)]
    fn begin(&mut self, k: usize, person: usize, frailty: Pack<I>) -> (State<I>, &'a [Operation]) {
        let (program, mut state) = (self.program, [frailty.all(0.0); 3]);
        let operations =
            &program.operations[program.offsets[person].operation..program.offsets[person + 1].operation];
        match program.sis.start {
            Start::Shown => {
                let visit = program.sis.visits[program.sis.first_visit[person]];
                state[match visit.kind {
                    _ if visit.treated => cured(k),
                    VisitKind::Onset => INFECTED,
                    VisitKind::Routine(code) => code as usize - 1,
                }] = frailty.all(1.0);
                return (state, &operations[1..]);
            }
            Start::Stationary { protects } => {
                let [infected, protected, _] = self.balance(protects, program.offsets[person].age, frailty);
                let share = 1.0 / (infected + protected + 1.0);
                state = [share, share * infected, share * protected];
            }
            Start::Prevalence(_) => {
                (state[INFECTED], state[SUSCEPTIBLE]) =
                    (frailty.all(self.prevalence[0]), frailty.all(self.prevalence[1]))
            }
        }
        (state, operations)
    }

    /// Returns the log-likelihood, and the final state probabilities.
    ///
    /// A move multiplies the state by its piece's matrix, whose entry for `from` and `to` is `to * k + from`. A
    /// visit multiplies it by the chance of the result, or the density of the onset, and rescales it to sum to one.
    /// Treatment then gathers it in one state.
    #[inline(always)]
    fn forward(&mut self, k: usize, person: usize, frailty: Pack<I>) -> (Pack<I>, State<I>) {
        let (program, zero) = (self.program, frailty.all(0.0));
        let pieces = program.offsets[person].piece..program.offsets[person + 1].piece;
        self.matrices.clear();
        for piece in pieces.clone() {
            let matrix = self.exponentiate(k, piece, frailty);
            self.matrices.push([matrix, [zero; 9]]);
        }
        let ((mut state, operations), mut logged, mut product) =
            (self.begin(k, person, frailty), zero, zero.all(1.0));
        self.trace.clear();
        for &operation in operations {
            let (mut next, mut inverse) = ([zero; 3], zero.all(1.0));
            match operation {
                Operation::Move(piece) => {
                    for (cell, &entry) in self.matrices[piece - pieces.start][0][..k * k].iter().enumerate() {
                        next[cell / k] = state[cell % k].mul_add(entry, next[cell / k]);
                    }
                }
                Operation::See(visit, age) => {
                    if let VisitKind::Routine(code) = program.sis.visits[visit].kind {
                        for (index, chance) in self.results.chances(code).into_iter().enumerate().take(k) {
                            next[index] = state[index] * chance;
                        }
                    } else {
                        let rates = self.visit(age)[0];
                        let exposed = state[INFECTED] * self.ratio + state[SUSCEPTIBLE];
                        next[INFECTED] = exposed * frailty * (rates.infection * (1.0 - rates.silent));
                    }
                    let total = (next[0] + next[1] + next[2]).at_least(TINY);
                    (inverse, product) = (1.0 / total, product * total);
                    next = [next[0] * inverse, next[1] * inverse, next[2] * inverse];
                    if program.sis.visits[visit].treated {
                        let all = next[0] + next[1] + next[2];
                        next = [zero; 3];
                        next[cured(k)] = all;
                    }
                    if product.any_below(TINY) || (-product).any_below(-1e100) {
                        (logged, product) = (logged + product.ln(), zero.all(1.0));
                    }
                }
            }
            self.trace.push((std::mem::replace(&mut state, next), inverse));
        }
        (logged + (product * (state[0] + state[1] + state[2])).ln(), state)
    }

    /// Goes back through a visit: turns `after`, the derivatives by the state after it, into those by
    /// the state `before`. Returns the derivative by the log of the frailty.
    #[inline(always)]
    fn unsee(
        &mut self,
        k: usize,
        Visit { kind, treated, .. }: Visit,
        age: usize,
        frailty: Pack<I>,
        before: State<I>,
        after: &mut State<I>,
    ) -> Pack<I> {
        if treated {
            *after = [after[cured(k)]; 3];
        }
        let VisitKind::Routine(code) = kind else {
            let (ratio, rates) = (self.ratio, self.visit(age)[0]);
            let by_state = after[INFECTED] * frailty * (rates.infection * (1.0 - rates.silent));
            let again = by_state * before[INFECTED] * ratio;
            self.by_log_ratio += again.sum();
            let (count, slopes) = (by_state.mul_add(before[SUSCEPTIBLE], again), &mut self.visit(age)[1]);
            slopes.infection += count.sum() / rates.infection.max(1e-300);
            slopes.silent -= count.sum() / (1.0 - rates.silent);
            *after = [by_state, by_state * ratio, frailty.all(0.0)];
            return count;
        };
        for (after, chance) in after.iter_mut().zip(self.results.chances(code)) {
            *after = *after * chance;
        }
        let clear = before[SUSCEPTIBLE].mul_add(after[SUSCEPTIBLE], before[PROTECTED] * after[PROTECTED]);
        self.results.count(code, clear.sum(), (before[INFECTED] * after[INFECTED]).sum());
        frailty.all(0.0)
    }

    /// Goes back through the start, given the derivatives by the first `state`.
    #[inline(always)]
    fn unbegin(&mut self, person: usize, frailty: Pack<I>, state: State<I>, slopes: State<I>) -> Pack<I> {
        self.by_prevalence += (slopes[INFECTED] - slopes[SUSCEPTIBLE]).sum();
        let Start::Stationary { protects } = self.program.sis.start else { return frailty.all(0.0) };
        let age = self.program.offsets[person].age;
        let [weight, _, ending_ill] = self.balance(protects, age, frailty);
        let mean = state[0] * slopes[0] + state[1] * slopes[1] + state[2] * slopes[2];
        // By the logs of the two stationary weights, the second of which grows with the first, and of the rate of illness.
        let protected = state[PROTECTED] * (slopes[PROTECTED] - mean);
        let again = protected * weight * self.ratio / (weight * self.ratio + 1.0);
        let infected = state[INFECTED] * (slopes[INFECTED] - mean) + again;
        let ill = protected - infected * ending_ill;
        self.by_log_ratio += (again - infected * ending_ill).sum();
        let [rates, slopes] = self.visit(age);
        slopes.infection += (infected + ill).sum() / rates.infection.max(1e-300);
        slopes.clearance -= (infected * (1.0 - ending_ill)).sum() / rates.clearance;
        if protects {
            slopes.silent += infected.sum() / rates.silent.max(1e-300) - ill.sum() / (1.0 - rates.silent);
            self.by_waning -= protected.sum() / self.waning;
        }
        infected + ill
    }

    #[inline(always)]
    fn backward(&mut self, k: usize, person: usize, frailty: Pack<I>, weight: Pack<I>) -> Pack<I> {
        let (program, zero, (_, mut later)) =
            (self.program, frailty.all(0.0), self.forward(k, person, frailty));
        let (pieces, (start, operations)) = (
            program.offsets[person].piece..program.offsets[person + 1].piece,
            self.begin(k, person, frailty),
        );
        let (mut slopes, mut by_effect) =
            ([weight / (later[0] + later[1] + later[2]).at_least(TINY); 3], zero);
        for (index, &operation) in operations.iter().enumerate().rev() {
            let (before, inverse) = self.trace[index];
            match operation {
                Operation::Move(piece) => {
                    let ([matrix, adjoint], after) =
                        (&mut self.matrices[piece - pieces.start], std::mem::replace(&mut slopes, [zero; 3]));
                    for from in 0..k {
                        for to in 0..k {
                            adjoint[to * k + from] = before[from].mul_add(after[to], adjoint[to * k + from]);
                            slopes[from] = matrix[to * k + from].mul_add(after[to], slopes[from]);
                        }
                    }
                }
                Operation::See(visit, age) => {
                    self.record(visit, later, slopes);
                    for slope in &mut slopes {
                        *slope = (*slope * inverse).at_most(1e150);
                    }
                    by_effect += self.unsee(k, program.sis.visits[visit], age, frailty, before, &mut slopes);
                }
            }
            later = before;
        }
        if matches!(program.sis.start, Start::Shown) {
            self.record(program.sis.first_visit[person], start, slopes);
        }
        if self.decoding.is_some() {
            self.find_path(person, start, operations, weight);
        }
        by_effect += self.unbegin(person, frailty, start, slopes);
        for piece in pieces.clone() {
            self.exponentiate(k, piece, frailty);
            let by_rate = &mut self.matrices[piece - pieces.start][1];
            self.exponential.backward(k, by_rate);
            let [amounts, slopes] = &mut self.pieces[piece - program.offsets[self.people.start].piece];
            let by_again = by_rate[k + 1] * self.ratio;
            let by_infection = ((by_rate[k] + by_again) * amounts.silent - by_again - by_rate[0]) * frailty;
            self.by_log_ratio -= (by_again * frailty).sum() * amounts.infection * (1.0 - amounts.silent);
            by_effect += by_infection * amounts.infection;
            slopes.infection += by_infection.sum();
            slopes.silent += ((by_rate[k] + by_again) * frailty).sum() * amounts.infection;
            slopes.clearance += (by_rate[1] - by_rate[k + 1]).sum();
            if k > PROTECTED {
                self.by_waning += (by_rate[PROTECTED] - by_rate[8]).sum() * program.pieces[piece].length;
            }
        }
        by_effect
    }

    #[inline(always)]
    fn record(&mut self, visit: usize, state: State<I>, slopes: State<I>) {
        if let Some(decoding) = &mut self.decoding {
            for (index, probability) in decoding.probabilities[visit].iter_mut().enumerate() {
                *probability += (state[index] * slopes[index]).sum();
            }
        }
    }

    /// Decodes the heaviest lane, if none before was heavier.
    fn find_path(&mut self, person: usize, start: State<I>, operations: &[Operation], weight: Pack<I>) {
        let (program, heaviest) = (self.program, weight.largest());
        let Some(decoding) = self.decoding.as_mut().filter(|decoding| heaviest > decoding.heaviest[person])
        else {
            return;
        };
        let lane = weight.values().iter().position(|&weight| weight == heaviest).unwrap_or(0);
        let in_lane = |pack: Pack<I>| pack.values()[lane];
        let matrix = |piece: usize| self.matrices[piece - program.offsets[person].piece][0].map(in_lane);
        decoding.heaviest[person] = heaviest;
        let seen = (&self.results, self.ratio);
        decoding.find_path(&program.sis, person, start.map(in_lane), operations, matrix, seen);
    }

    /// The rows of the designs at each of the people's ages.
    fn age_rows(&self) -> impl Iterator<Item = [u32; 3]> + use<'a, I> {
        let sis = &self.program.sis;
        self.people.clone().flat_map(move |person| {
            let visits = sis.visits[sis.first_visit[person]..sis.first_visit[person + 1]].iter().enumerate();
            visits
                .filter(|(index, visit)| *index == 0 || visit.kind == VisitKind::Onset)
                .map(|(_, visit)| visit.rows)
        })
    }
}

impl<I: Isa> Conditional<I> for SisGiven<'_, I> {
    fn prepare(&mut self, people: Range<usize>, theta: &[f64]) {
        let (program, rates) = (self.program, &self.program.sis.rates);
        let (first, last) = (program.offsets[people.start], program.offsets[people.end]);
        self.people = people;
        self.spans.forward(self.isa, &rates.infection, &program.spans, first.span..last.span, theta);
        self.ages.forward(self.isa, &rates.infection, &program.ages, first.age..last.age, theta);
        let amounts = |infection: f64, rows: [u32; 3], length: f64| {
            let clearance = rates.clearance.at(rows[1] as usize, theta).clamp(-200.0, 200.0).exp() * length;
            [
                Amounts {
                    infection,
                    clearance,
                    silent: logistic(-rates.symptomatic.at(rows[2] as usize, theta).max(-30.0)),
                },
                Amounts::default(),
            ]
        };
        self.pieces.clear();
        self.pieces.extend(program.pieces[first.piece..last.piece].iter().map(|piece| {
            amounts(
                magnus(self.spans.get(piece.span), self.spans.get(piece.partner)),
                piece.rows,
                piece.length,
            )
        }));
        self.visits.clear();
        let ages = (first.age..).zip(self.age_rows());
        self.visits.extend(ages.map(|(age, rows)| amounts(self.ages.get(age), rows, 1.0)));
        self.waning = rates.waning.map_or(0.0, |i| theta[i].clamp(-200.0, 200.0).exp());
        if let Start::Prevalence(prevalence) = program.sis.start {
            self.prevalence = prevalence.at(theta);
        }
        self.results.forward(self.isa, theta);
        self.ratio = rates.ratio(theta);
        (self.by_waning, self.by_log_ratio, self.by_prevalence) = (0.0, 0.0, 0.0);
    }

    fn value(&mut self, person: usize, u: Pack<I>) -> Pack<I> {
        self.isa.enter(
            #[inline(always)]
            || {
                if self.program.sis.rates.states() == 2 {
                    self.forward(2, person, u.exp()).0
                } else {
                    self.forward(3, person, u.exp()).0
                }
            },
        )
    }

    fn accumulate(&mut self, person: usize, u: Pack<I>, weight: Pack<I>) -> Pack<I> {
        self.isa.enter(
            #[inline(always)]
            || {
                if self.program.sis.rates.states() == 2 {
                    self.backward(2, person, u.exp(), weight)
                } else {
                    self.backward(3, person, u.exp(), weight)
                }
            },
        )
    }

    fn finish(&mut self, theta: &[f64], want: Want, sums: &mut Sums) {
        let (program, rates) = (self.program, &self.program.sis.rates);
        let first = program.offsets[self.people.start];
        let mut add = |[amounts, slopes]: &[Amounts; 2], rows: [u32; 3]| {
            let (by_clearance, by_symptoms) = (
                slopes.clearance * amounts.clearance,
                -slopes.silent * amounts.silent * (1.0 - amounts.silent),
            );
            rates.clearance.add(rows[1] as usize, by_clearance, 0.5 * by_clearance.abs(), sums);
            rates.symptomatic.add(rows[2] as usize, by_symptoms, 0.5 * by_symptoms.abs(), sums);
        };
        for (piece, found) in program.pieces[first.piece..].iter().zip(&self.pieces) {
            add(found, piece.rows);
            let [own, partner] = magnus_slopes(self.spans.get(piece.span), self.spans.get(piece.partner));
            self.spans.add(piece.span, own * found[1].infection);
            self.spans.add(piece.partner, partner * found[1].infection);
        }
        for ((age, rows), found) in (first.age..).zip(self.age_rows()).zip(&self.visits) {
            add(found, rows);
            self.ages.add(age, found[1].infection);
        }
        self.spans.backward(self.isa, &rates.infection, &program.spans, theta, want, sums);
        self.ages.backward(self.isa, &rates.infection, &program.ages, theta, want, sums);
        let information = 0.25 * self.people.len() as f64;
        self.results.backward(self.isa, information, sums);
        let first = match program.sis.start {
            Start::Prevalence(Probability::Logit(i)) => {
                Some((i, self.by_prevalence * self.prevalence[0] * self.prevalence[1]))
            }
            _ => None,
        };
        let waning = rates.waning.map(|i| (i, self.by_waning * self.waning));
        let ratio = rates.superinfection.map(|i| (i, self.by_log_ratio));
        for (i, slope) in [first, waning, ratio].into_iter().flatten() {
            sums.gradient[i] += slope;
            sums.exposure[i] += information;
        }
    }
}
