//! What a kind of test supplies to the likelihoods, and to accuracy.

use crate::Instructions;
use crate::math::{Isa, LANES, Pack, Rows, Table};
use rand::rngs::ChaCha8Rng;

/// One result: a category from 0, or a number.
#[derive(Clone, Copy)]
pub struct Reading {
    pub value: f64,
    /// -1 if the number is only known to be at or below the value, 1 if at or above it, and 0 if it is exact.
    pub side: f64,
    /// For a count: how much was examined, or the number of trials.
    pub size: f64,
}

impl Reading {
    pub fn exactly(value: f64) -> Self {
        Self { value, side: 0.0, size: 1.0 }
    }
}

/// Eight results of one test: 1 where there is a result, and then its kind's statistics.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Eight(pub [[f64; LANES]; 4]);

/// Some results of one test, in whole packs.
#[derive(Default)]
pub struct Results {
    pub(crate) packs: Vec<Eight>,
    pub(crate) len: usize,
    /// Whether any is only known to be beyond a limit.
    pub(crate) has_limits: bool,
}

impl Results {
    #[inline(always)]
    fn push(&mut self, columns: [f64; 4]) {
        if self.len % LANES == 0 {
            self.packs.push(Eight::default());
        }
        for (column, x) in self.packs[self.len / LANES].0.iter_mut().zip(columns) {
            column[self.len % LANES] = x;
        }
        self.len += 1;
    }

    #[inline(always)]
    pub(crate) fn get(&self, column: usize, result: usize) -> f64 {
        self.packs[result / LANES].0[column][result % LANES]
    }

    /// A pack with the result of each lane's row.
    pub(crate) fn gather(&self, rows: Rows, scattered: &[[u32; LANES]]) -> Eight {
        let results: [usize; LANES] = std::array::from_fn(|lane| rows.lane(lane, scattered));
        Eight(std::array::from_fn(|column| results.map(|result| self.get(column, result))))
    }

    /// A column at the pack of points that begins at `first`, where each result has this many `nodes`.
    #[inline(always)]
    pub(crate) fn load<I: Isa>(&self, isa: I, column: usize, nodes: usize, first: usize) -> Pack<I> {
        if nodes > 1 {
            Pack::splat(isa, self.get(column, first / nodes))
        } else {
            Pack::new(isa, self.packs[first / LANES].0[column])
        }
    }
}

/// Where results meet their cells. A result has a point at each of the `nodes`, which are one or come in whole packs.
/// Its points begin at `result * nodes` in tables by result, and at `setting[result] * nodes` in tables by setting.
#[derive(Clone, Copy)]
pub struct Places<'a> {
    /// Empty if there is one setting.
    pub setting: &'a [u32],
    pub nodes: usize,
}

impl Places<'_> {
    #[inline(always)]
    pub(crate) fn row(&self, result: usize) -> usize {
        self.setting.get(result).map_or(0, |&setting| setting as usize * self.nodes)
    }

    /// The values of a cell by setting, at the pack of points by result that begins at `first`.
    #[inline(always)]
    pub(crate) fn gather<I: Isa>(&self, isa: I, cell: &[f64], first: usize) -> Pack<I> {
        if self.nodes > 1 {
            Pack::load(isa, cell, self.row(first / self.nodes) + first % self.nodes)
        } else if self.setting.is_empty() {
            Pack::splat(isa, cell[0])
        } else {
            let mut values = [0.0; LANES];
            for (lane, value) in values.iter_mut().enumerate() {
                *value = cell[self.row(first + lane)];
            }
            Pack::new(isa, values)
        }
    }
}

/// A test has a block of cells for each state, which are probabilities or, with the identity link, linear
/// predictors. A kind turns a state's cells into a distribution of results.
pub trait TestKind: Send + Sync {
    /// What the density needs of a result, worked out once.
    fn statistics(&self, reading: Reading) -> [f64; 3];

    /// Appends a result, or the lack of one.
    fn append(&self, results: &mut Results, reading: Option<&Reading>) {
        let Some(&reading) = reading else { return results.push([0.0; 4]) };
        let [a, b, c] = self.statistics(reading);
        results.push([1.0, a, b, c]);
        results.has_limits |= reading.side != 0.0;
    }

    /// Adds the log-density at each point to `logs`, and writes its derivatives by each of the state's `cells` to
    /// `slopes`: by the log of a probability, and by a linear predictor itself. A missing result has none of either.
    fn evaluate(
        &self,
        instructions: Instructions,
        at: (&Results, Places),
        cells: &[&[f64]],
        logs: &mut [f64],
        slopes: &mut Table,
    );

    /// A new result, given one state's cells and the `size` of a count: a category from 0, or the number itself.
    fn draw(&self, cells: &[f64], size: f64, rng: &mut ChaCha8Rng) -> f64;

    /// `None` if the probability of a category is just its cell. Patterns of such results are read from the table of
    /// cells with no logarithms, and the test may pool samples or have a joint table with others.
    fn numeric(&self) -> Option<&dyn Numeric> {
        None
    }
}

/// One of the distributions in a mixture.
#[derive(Clone, Copy)]
pub struct Component {
    pub weight: f64,
    pub cells: [f64; 2],
    pub size: f64,
}

/// A kind whose results are numbers. A state has two cells: a location, on which covariates and random effects act,
/// and a shape, which is the same at every point.
pub trait Numeric {
    /// The probabilities of a result at or below `cut`, and above it.
    fn tails(&self, cut: f64, size: f64, cells: [f64; 2]) -> [f64; 2];

    /// The location and the shape as users know them.
    fn parameters(&self, cells: [f64; 2]) -> [f64; 2];

    /// How far the location must move to change the distribution much.
    fn spread(&self, shape: f64) -> f64;

    /// The probabilities that a result of the first mixture is below one of the second, and above it. Ties are halved.
    fn area(&self, mixtures: [&[Component]; 2]) -> [f64; 2];

    /// Whether its density is that of a `NormalShape`.
    fn is_normal(&self) -> bool {
        false
    }

    /// `None` for counts.
    fn continuous(&self) -> Option<&dyn Continuous> {
        None
    }
}

/// A kind with a density on a line along which its location is a shift.
pub trait Continuous {
    fn to_line(&self, value: f64) -> f64;
    fn value_at(&self, place: f64) -> f64;
    fn log_density(&self, place: f64, cells: [f64; 2]) -> f64;
}

/// What the data of a numeric test are like.
#[derive(Clone)]
pub struct Observed {
    /// Edges that cut the results into bins, and how high each bin ranks from 0 to 1, in the test's direction.
    pub edges: Vec<f64>,
    pub ranks: Vec<f64>,
    /// The sizes of counts, the commonest first, with their shares.
    pub sizes: Vec<[f64; 2]>,
    /// The standard deviation of all results, along the line of a continuous kind.
    pub spread: f64,
    /// By state, whether its spread is free to shrink alone.
    pub may_collapse: Vec<bool>,
}

impl Default for Observed {
    fn default() -> Self {
        Self {
            edges: Vec::new(),
            ranks: vec![0.5],
            sizes: vec![[1.0, 1.0]],
            spread: 1.0,
            may_collapse: Vec::new(),
        }
    }
}

impl Observed {
    pub(crate) fn usual_size(&self) -> f64 {
        self.sizes[0][0]
    }

    /// How high a distribution's results rank in the data, on average.
    pub(crate) fn mean_rank(&self, kind: &dyn Numeric, cells: [f64; 2]) -> f64 {
        let gain = |(&edge, ranks): (&f64, &[f64])| {
            (ranks[1] - ranks[0]) * kind.tails(edge, self.usual_size(), cells)[1]
        };
        self.ranks[0] + self.edges.iter().zip(self.ranks.windows(2)).map(gain).sum::<f64>()
    }
}
