//! The log-densities of the results that are numbers, at each pattern in each state.

use super::structure::Structure;
use crate::math::{Isa, LANES, Pack, Table, bivariate, two_parts};
use crate::measurement::{Densities, Places, Results};

/// Working memory, by numeric test and by correlated pair. A pair's two slopes are that by its correlation, and a
/// 1 wherever both results were seen.
#[derive(Default)]
pub(super) struct Numbers {
    tests: Vec<Densities>,
    pairs: Vec<Densities>,
}

impl Numbers {
    /// Adds to `logs`. `results` are by numeric test, and `table` is that of outcomes.
    pub fn forward<I: Isa>(
        &mut self,
        isa: I,
        model: &Structure,
        (results, places): (&[Results], Places),
        table: &Table,
        logs: &mut Table,
    ) {
        self.tests.resize_with(results.len(), Densities::default);
        self.pairs.resize_with(model.joints.correlated.len(), Densities::default);
        for (((test, _), results), densities) in model.numeric().zip(results).zip(&mut self.tests) {
            densities.add_logs(model.instructions, model.test(test), (results, places), table, logs);
        }
        for ((place, pair), own) in model.joints.correlations().zip(&mut self.pairs) {
            let numbers =
                pair.tests.map(|test| model.numeric().take_while(|&(other, _)| other < test).count());
            let [[first], [second]] = two_parts(&mut self.tests, numbers, 1) else { continue };
            own.slopes.resize_with(model.states, Table::default);
            for state in 0..model.states {
                own.slopes[state].reset(2, logs.stride);
                let cell =
                    |test: usize, cell: usize| table.cell(model.response.blocks[test].cell(cell, state));
                let coupling = Coupling {
                    results: numbers.map(|number| &results[number]),
                    places,
                    means: pair.tests.map(|test| cell(test, 0)),
                    inverses: pair.tests.map(|test| {
                        model.kinds[test]
                            .numeric()
                            .map_or(f64::NAN, |kind| 1.0 / kind.spread(cell(test, 1)[0]))
                    }),
                    correlation: model.correlation_cells(place, state).map(|cell| table.cell(cell)),
                };
                if pair.dependent[state] {
                    let slopes =
                        [&mut first.slopes[state], &mut second.slopes[state], &mut own.slopes[state]];
                    isa.enter(
                        #[inline(always)]
                        || coupling.add(isa, logs.cell_mut(state), slopes),
                    );
                }
            }
        }
    }

    /// Adds the slopes by the cells to `counts`, given the expected count of each state at each point.
    pub fn backward<I: Isa>(
        &self,
        isa: I,
        model: &Structure,
        places: Places,
        seen: &Table,
        counts: &mut Table,
    ) {
        for ((test, _), densities) in model.numeric().zip(&self.tests) {
            densities.add_counts(
                isa,
                places,
                seen,
                |cell, state| model.response.blocks[test].cell(cell, state),
                counts,
            );
        }
        for (place, densities) in self.pairs.iter().enumerate() {
            densities.add_counts(
                isa,
                places,
                seen,
                |cell, state| model.correlation_cells(place, state)[cell],
                counts,
            );
        }
    }

    /// Adds the complete-data information on each cell, roughly. For a continuous location it follows from the spread.
    /// Otherwise it is the squared slope.
    pub fn add_information<I: Isa>(
        &self,
        isa: I,
        model: &Structure,
        (results, places): (&[Results], Places),
        seen: &Table,
        (table, information): (&Table, &mut Table),
    ) {
        for (((test, kind), results), densities) in model.numeric().zip(results).zip(&self.tests) {
            for (state, cell) in (0..2 * model.states).map(|index| (index / 2, index % 2)) {
                let precision = kind.spread(model.numeric_cells(table, test, state, 0)[1]).powi(-2);
                let (is_known, slopes) = (cell == 0 && kind.continuous().is_some(), &densities.slopes[state]);
                let to = information.cell_mut(model.response.blocks[test].cell(cell, state));
                Densities::add_up(
                    isa,
                    places,
                    seen.cell(state),
                    to,
                    #[inline(always)]
                    |pack| {
                        if is_known {
                            return results.load(isa, 0, places.nodes, pack * LANES) * precision;
                        }
                        tempered_square(slopes.load(isa, cell, pack * LANES), cell)
                    },
                );
            }
        }
    }
}

/// The square of the slope by a `cell`, which an outlier must not blow up.
#[inline(always)]
pub(super) fn tempered_square<I: Isa>(slope: Pack<I>, cell: usize) -> Pack<I> {
    let size = slope.max(-slope);
    size * size.at_most(if cell == 0 { 1e4 } else { 3.0 })
}

/// Two normal tests in one state.
struct Coupling<'a> {
    results: [&'a Results; 2],
    places: Places<'a>,
    means: [&'a [f64]; 2],
    /// One over each standard deviation.
    inverses: [f64; 2],
    correlation: [&'a [f64]; 2],
}

/// The arguments of the last pair with a limit, and its gain. Such pairs are often all alike.
type Memo = ([f64; 6], [f64; 4]);

impl Coupling<'_> {
    /// Adds what the correlation gains to `logs` and to the two tests' slopes, and writes the pair's own.
    #[inline(always)]
    fn add<I: Isa>(&self, isa: I, logs: &mut [f64], [first, second, own]: [&mut Table; 3]) {
        let (places, zero, [a, b]) = (self.places, Pack::splat(isa, 0.0), self.results);
        let mut memo = ([f64::NAN; 6], [0.0; 4]);
        for point in (0..logs.len()).step_by(LANES) {
            let both = a.load(isa, 0, places.nodes, point) * b.load(isa, 0, places.nodes, point);
            let z = [
                (a.load(isa, 1, places.nodes, point) - places.gather(isa, self.means[0], point))
                    * self.inverses[0],
                (b.load(isa, 1, places.nodes, point) - places.gather(isa, self.means[1], point))
                    * self.inverses[1],
            ];
            let rho = [
                places.gather(isa, self.correlation[0], point),
                places.gather(isa, self.correlation[1], point),
            ];
            let sides =
                [a.load(isa, 2, places.nodes, point) * both, b.load(isa, 2, places.nodes, point) * both];
            let mut gain = bivariate::exact_gain(z, rho);
            if (-(sides[0] * sides[0] + sides[1] * sides[1])).any_below(0.0) {
                let mut lanes = [gain[0].values(), gain[1].values(), gain[2].values(), gain[3].values()];
                let (z, rho) = ([z[0].values(), z[1].values()], [rho[0].values(), rho[1].values()]);
                at_limits(
                    [z[0], z[1], sides[0].values(), sides[1].values(), rho[0], rho[1]],
                    &mut memo,
                    &mut lanes,
                );
                gain = [zero.like(lanes[0]), zero.like(lanes[1]), zero.like(lanes[2]), zero.like(lanes[3])];
            }
            for value in &mut gain {
                *value = both.if_below(0.5, zero, *value);
            }
            gain[0].add_to(logs, point);
            for (test, slopes) in [&mut *first, &mut *second].into_iter().enumerate() {
                slopes.add(0, point, gain[1 + test] * -self.inverses[test]);
                slopes.add(1, point, -gain[1 + test] * z[test]);
            }
            own.store(0, point, gain[3]);
            own.store(1, point, both);
        }
    }
}

/// Replaces the gain in the lanes where either result is beyond a limit.
#[inline(never)]
fn at_limits(given: [[f64; LANES]; 6], memo: &mut Memo, gain: &mut [[f64; LANES]; 4]) {
    for lane in (0..LANES).filter(|&lane| given[2][lane] != 0.0 || given[3][lane] != 0.0) {
        let own @ [a, b, s, t, rho, rest] = given.map(|values| values[lane]);
        if own != memo.0 {
            *memo = (own, bivariate::gain([a, b], [s, t], [rho, rest]));
        }
        gain.iter_mut().zip(memo.1).for_each(|(gain, value)| gain[lane] = value);
    }
}
