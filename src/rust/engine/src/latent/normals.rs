//! Log-densities where every numeric test is normal, with one mean in each state, and no result is at a limit.
//!
//! Each is then a quadratic, whose slopes are quicker to work out on the way back than to keep in tables.

use super::numbers::tempered_square;
use super::structure::Structure;
use crate::math::{Isa, Pack, Table};
use crate::measurement::{Eight, NormalShape, Places, Results};

/// The mean and the shape, by numeric test and then state.
#[derive(Default)]
pub(super) struct Normals(Vec<(f64, NormalShape)>);

impl Normals {
    /// `results` are by numeric test.
    pub fn suit(model: &Structure, (results, places): (&[Results], Places)) -> bool {
        !results.is_empty()
            && places.nodes == 1
            && places.setting.is_empty()
            && model.joints.correlated.is_empty()
            && model.numeric().all(|(_, kind)| kind.is_normal())
            && !results.iter().any(|results| results.has_limits)
    }

    /// Writes the `logs` of the densities, by state and pattern. `table` is that of outcomes.
    #[inline(never)]
    pub fn forward<I: Isa>(
        &mut self,
        isa: I,
        model: &Structure,
        results: &[Results],
        table: &Table,
        logs: &mut Table,
    ) {
        self.0.clear();
        for (((test, _), results), number) in model.numeric().zip(results).zip(0..) {
            for state in 0..model.states {
                let [mean, shape] = model.numeric_cells(table, test, state, 0);
                let (shape, logs) = (NormalShape::new(shape), logs.each_mut(state));
                self.0.push((mean, shape));
                isa.enter(
                    #[inline(always)]
                    move || {
                        for (log, Eight([seen, x, _, constant])) in logs.zip(&results.packs) {
                            let x = Pack::new(isa, *x);
                            let own =
                                shape.exactly(x, x.all(mean))[0].mul_add(x.like(*seen), x.like(*constant));
                            *log = if number == 0 { own } else { own + x.like(*log) }.values();
                        }
                    },
                );
            }
        }
    }

    /// Adds the slopes by the cells to `counts`, given the `expected` count of each state at each pattern.
    #[inline(never)]
    pub fn backward<I: Isa>(
        &self,
        isa: I,
        model: &Structure,
        results: &[Results],
        expected: &Table,
        counts: &mut Table,
        mut information: Option<&mut Table>,
    ) {
        let (k, is_informed) = (model.states, information.is_some());
        for (((test, _), results), shapes) in model.numeric().zip(results).zip(self.0.chunks_exact(k)) {
            for (state, &(mean, shape)) in shapes.iter().enumerate() {
                let sums = isa.enter(
                    #[inline(always)]
                    move || {
                        let mut sums = [Pack::splat(isa, 0.0); 4];
                        for (weight, Eight([seen, x, ..])) in expected.each(isa, state).zip(&results.packs) {
                            let weight = weight * weight.like(*seen);
                            let [_, by_mean, by_shape] = shape.exactly(weight.like(*x), weight.all(mean));
                            sums[0] = weight.mul_add(by_mean, sums[0]);
                            sums[1] = weight.mul_add(by_shape, sums[1]);
                            if is_informed {
                                sums[2] += weight;
                                sums[3] = weight.mul_add(tempered_square(by_shape, 1), sums[3]);
                            }
                        }
                        [sums[0].sum(), sums[1].sum(), sums[2].sum() * shape.precision(), sums[3].sum()]
                    },
                );
                for cell in 0..2 {
                    let place = model.response.blocks[test].cell(cell, state);
                    *counts.at(place, 0) += sums[cell];
                    if let Some(information) = &mut information {
                        *information.at(place, 0) += sums[2 + cell];
                    }
                }
            }
        }
    }
}
