//! Who is treated in a simulation, given the results that have been drawn.

/// Which of a test's results: that at the visit, the last one before it, or the first.
#[derive(Clone, Copy)]
pub enum Moment {
    Now,
    Last,
    First,
}

/// A result on which treatment depends. Its bin is 0 if it is missing, and otherwise one more than the edges below it.
pub struct Decider {
    pub test: usize,
    pub moment: Moment,
    pub edges: Vec<f64>,
}

pub struct Policy {
    pub deciders: Vec<Decider>,
    /// The chance of treatment by stratum, and then by the bins of the deciders, of which the first changes fastest.
    pub chances: Vec<f64>,
    /// For each step: its stratum, and that of any unscheduled visits before it.
    pub scheduled: Vec<usize>,
    pub unscheduled: Vec<usize>,
    /// For each step, the ends of the uniform variable that is set against its chance.
    pub low: Vec<f64>,
    pub high: Vec<f64>,
}

impl Policy {
    /// `result` gives a test's result at the visit, if it was done. `past` has each decider's bin from earlier visits.
    pub(super) fn chance(
        &self,
        stratum: usize,
        result: impl Fn(usize) -> Option<f64>,
        past: &mut [usize],
    ) -> f64 {
        let mut place = stratum;
        for (decider, past) in self.deciders.iter().zip(past).rev() {
            let now = result(decider.test)
                .map_or(0, |value| 1 + decider.edges.partition_point(|&edge| edge < value));
            let bin = match decider.moment {
                Moment::Now => now,
                Moment::Last if now > 0 => std::mem::replace(past, now),
                Moment::First if *past == 0 => std::mem::replace(past, now),
                _ => *past,
            };
            place = place * (decider.edges.len() + 2) + bin;
        }
        self.chances[place]
    }
}
