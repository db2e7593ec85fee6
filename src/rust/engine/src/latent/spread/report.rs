//! Quantities of transmission: its rates, the risk to a housemate, and the share of infections caught at home.

use super::contagion::Contagion;
use crate::estimate::{Quantity, QuantityFn};
use crate::latent::structure::{Structure, Transmission};
use crate::math::linear::solve_small;
use crate::math::with_isa;
use crate::regression::PartTables;

/// At each of some rows of the transitions: the rate of infection from outside, that from housemates, and the risk that
/// one case infects a given housemate among so many `members`.
pub struct TransmissionRates {
    pub model: Structure,
    pub rows: Vec<u32>,
    pub members: usize,
}

/// The chance of infecting at this `rate`, from the start of an infection until its end, with no other source. From each
/// state it is `(rate + sum(q * risk)) / (rate + sum(q))`, where the rate is 0 if the state is not infectious.
fn risk(transmission: &Transmission, rate: f64, q: impl Fn(usize, usize) -> f64) -> f64 {
    let k = transmission.infectious.len();
    let mut risks: Vec<f64> = transmission.infectious.iter().map(|&is| if is { rate } else { 0.0 }).collect();
    let entry = |from: usize, to: usize| match from {
        0 => f64::from(u8::from(to == 0)),
        // States that are never left, and infect nobody, would make the system singular.
        _ if from == to => (risks[from] - q(from, from)) * (1.0 + 1e-13) + 1e-200,
        _ => -q(from, to),
    };
    let mut system: Vec<f64> = (0..k * k).map(|cell| entry(cell / k, cell % k)).collect();
    solve_small(&mut system, &mut risks);
    risks[transmission.into]
}

impl Quantity for TransmissionRates {
    fn function(&self) -> QuantityFn<'_> {
        let (model, k, [mut rates, mut ratio]) =
            (&self.model, self.model.states, <[PartTables; 2]>::default());
        Box::new(move |theta| {
            let (Some(part), Some(transmission)) = (&model.transition, &model.transmission) else {
                return Vec::new();
            };
            with_isa!(model.instructions, isa => {
                rates.evaluate(isa, part, &self.rows, &[], theta);
                transmission.ratio.iter().for_each(|part| ratio.evaluate(isa, part, &[0], &[], theta));
            });
            let at_row = |row: usize| {
                let own = rates.p.get(transmission.into * k, row);
                let [outside, home] =
                    if transmission.ratio.is_some() { [own, own * ratio.p.get(0, 0)] } else { [0.0, own] };
                let rate = home * transmission.per_housemate(self.members);
                [outside, home, risk(transmission, rate, |from, to| rates.p.get(to * k + from, row))]
            };
            (0..self.rows.len()).flat_map(at_row).collect()
        })
    }
}

/// Of the infections that the model expects in some households, which have no results, the share from housemates.
pub struct HomeShare(pub Contagion);

impl Quantity for HomeShare {
    fn function(&self) -> QuantityFn<'_> {
        Box::new(|theta| {
            let [home, all] = self.0.infections(theta);
            vec![home / all]
        })
    }
}
