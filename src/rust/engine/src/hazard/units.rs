//! How observations nest in people, and people in independent units.

use super::effects::MOST_EFFECTS;
use std::ops::Range;

/// A person's observations that share one random term: those of one process, at the same covariates
/// of the random slopes. An intercept's covariate is 1.
pub struct Group {
    pub process: usize,
    pub covariates: [f64; MOST_EFFECTS],
}

/// Independent units, which hold people, who hold groups.
pub struct Units {
    pub groups: Vec<Group>,
    /// Where each person's groups and each unit's people begin, and then where the last end.
    pub first_group: Vec<usize>,
    pub first_person: Vec<usize>,
    pub weight: Vec<f64>,
    /// What each unit adds to the log-likelihood whatever the parameters.
    pub constant: Vec<f64>,
}

impl Units {
    pub(super) fn people(&self, unit: usize) -> Range<usize> {
        self.first_person[unit]..self.first_person[unit + 1]
    }

    pub(super) fn groups_of(&self, person: usize) -> Range<usize> {
        self.first_group[person]..self.first_group[person + 1]
    }

    pub(super) fn groups(&self, units: &Range<usize>) -> Range<usize> {
        self.first_group[self.first_person[units.start]]..self.first_group[self.first_person[units.end]]
    }
}
