//! Products over many tests, shared between patterns.
//!
//! The outcomes are cut into blocks of a few tests. Within a block, patterns that begin alike share a branch of a tree,
//! whose nodes hold the product so far. A pattern is then one factor for each block, and not one for each test. The
//! states lie in the vector lanes.

use super::MOST_STATES;
use crate::math::{InArrays, Isa, LANES, Pack, Table};
use rustc_hash::FxHashMap;

/// The outcomes in a block. Six binary tests make a tree of 127 nodes, and several of those stay in the first cache.
const BLOCK: usize = 12;
/// A pattern whose largest state ends below this is multiplied again, with rescaling.
const LOW: f64 = 1e-40;
/// That begins here, so that the factors which follow cannot take a product out of range.
const RESCALED_BELOW: f64 = 1e-30;

/// A node's product is its parent's times one of the factors.
struct Node {
    parent: u32,
    factor: u32,
}

pub(super) struct Trees {
    /// The first cell of an outcome, and a setting.
    factors: Vec<[u32; 2]>,
    /// Parents come before their children. Node 0 is the root of every tree, with a product of 1.
    nodes: Vec<Node>,
    /// By pack of patterns, block and pattern: the last node, or the root if the block has no result.
    leaves: Vec<[u32; LANES]>,
    blocks: usize,
}

/// Working memory: by node and by factor, a value for each of eight states.
#[derive(Default)]
pub(super) struct Products {
    nodes: Table,
    factors: Table,
}

impl Trees {
    /// Trees for some patterns, each with the first cells of its outcomes and its setting. There are `cells` in all.
    pub fn new<'a>([states, cells]: [usize; 2], patterns: impl Iterator<Item = (&'a [u32], usize)>) -> Self {
        let blocks = (cells / states).div_ceil(BLOCK);
        let mut trees = Self {
            factors: Vec::new(),
            nodes: vec![Node { parent: 0, factor: 0 }],
            leaves: Vec::new(),
            blocks,
        };
        let place: Vec<_> = (0..cells).map(|cell| (cell / states / BLOCK, cell / states % BLOCK)).collect();
        // By node, or by setting and block, the child for each outcome.
        let (mut children, mut firsts) = (vec![[0; BLOCK]], Vec::new());
        let mut factors = FxHashMap::default();
        for (pattern, (cells, setting)) in patterns.enumerate() {
            trees.leaves.resize((pattern / LANES + 1) * blocks, [0; LANES]);
            firsts.resize(firsts.len().max((setting + 1) * blocks), [0; BLOCK]);
            for &cell in cells {
                let (block, slot) = place[cell as usize];
                let leaf = &mut trees.leaves[pattern / LANES * blocks + block][pattern % LANES];
                let child = if *leaf == 0 {
                    &mut firsts[setting * blocks + block][slot]
                } else {
                    &mut children[*leaf as usize][slot]
                };
                if *child != 0 {
                    *leaf = *child;
                    continue;
                }
                let factor = *factors.entry([cell, setting as u32]).or_insert_with_key(|&factor| {
                    trees.factors.push(factor);
                    trees.factors.len() as u32 - 1
                });
                *child = trees.nodes.len() as u32;
                trees.nodes.push(Node { parent: std::mem::replace(leaf, *child), factor });
                children.push([0; BLOCK]);
            }
        }
        trees
    }

    /// About the number of vector operations in a pass.
    pub fn cost(&self) -> usize {
        4 * self.nodes.len() + LANES * (self.leaves.len() + 2 * self.leaves.len() / self.blocks)
    }
}

/// Eight values of each of eight packs, of which the first `wanted` come back as packs of their own.
#[inline(always)]
fn transposed<I: Isa>(packs: [Pack<I>; LANES], wanted: usize) -> [Pack<I>; LANES] {
    let mut out = packs;
    for first in [0, 4] {
        if first < wanted {
            let mut rows = [[0.0; 4]; LANES];
            for (row, pack) in rows.iter_mut().zip(&packs) {
                row.copy_from_slice(&pack.values()[first..first + 4]);
            }
            out[first..first + 4].copy_from_slice(&Pack::from_rows(packs[0].isa(), rows));
        }
    }
    out
}

impl Products {
    /// Writes each pattern's product to `table[state][pattern]`. One that would leave the range is divided by a
    /// factor, whose log goes into `log_scale`.
    pub fn forward<I: Isa>(
        &mut self,
        isa: I,
        (trees, k): (&Trees, usize),
        outcomes: &Table,
        table: &mut Table,
        log_scale: &mut Vec<f64>,
    ) {
        self.nodes.reshape(k.div_ceil(LANES), trees.nodes.len() * LANES);
        let mut low = Vec::new();
        for first in (0..k).step_by(LANES) {
            let states = LANES.min(k - first);
            self.factors.reset(trees.factors.len(), LANES);
            for (out, &[cell, setting]) in self.factors.values.lanes_mut().iter_mut().zip(&trees.factors) {
                (0..states).for_each(|state| {
                    out[state] = outcomes.get(cell as usize + first + state, setting as usize)
                });
            }
            let (nodes, factors) =
                (self.nodes.cell_mut(first / LANES).lanes_mut(), self.factors.values.lanes());
            let (stride, rows) = (table.stride / LANES, table.values[first * table.stride..].lanes_mut());
            nodes[0] = [1.0; LANES];
            isa.enter(
                #[inline(always)]
                || {
                    for (index, node) in trees.nodes.iter().enumerate().skip(1) {
                        nodes[index] = (Pack::new(isa, nodes[node.parent as usize])
                            * Pack::new(isa, factors[node.factor as usize]))
                        .values();
                    }
                    for (pack, leaves) in trees.leaves.chunks_exact(trees.blocks).enumerate() {
                        let mut products = [Pack::splat(isa, 1.0); LANES];
                        for leaves in leaves {
                            for (product, &leaf) in products.iter_mut().zip(leaves) {
                                *product = *product * Pack::new(isa, nodes[leaf as usize]);
                            }
                        }
                        let (by_state, mut top) = (transposed(products, states), Pack::splat(isa, 0.0));
                        for (state, &product) in by_state.iter().enumerate() {
                            if state < states {
                                (rows[state * stride + pack], top) = (product.values(), top.max(product));
                            }
                        }
                        if top.any_below(LOW) {
                            note_low(top.values(), pack * LANES, &mut low);
                        }
                    }
                },
            );
        }
        low.sort_unstable();
        // With more than one pack of states, a pattern must be low in all.
        for same in low.chunk_by(|a, b| a == b).filter(|same| same.len() == k.div_ceil(LANES)) {
            log_scale.resize(table.stride, 0.0);
            log_scale[same[0]] = self.rescaled(trees, k, same[0], table);
        }
    }

    /// Writes a pattern's product, divided as often as keeps it in range, and returns the log of the divisors.
    fn rescaled(&self, trees: &Trees, k: usize, pattern: usize, table: &mut Table) -> f64 {
        let (mut product, mut log_scale) = ([1.0; MOST_STATES], 0.0);
        for leaves in &trees.leaves[pattern / LANES * trees.blocks..][..trees.blocks] {
            let leaf = leaves[pattern % LANES] as usize * LANES;
            (0..k).for_each(|state| product[state] *= self.nodes.get(state / LANES, leaf + state % LANES));
            let top = crate::math::largest_size(&product[..k]);
            if needs_rescaling(top) {
                log_scale += top.ln();
                divide(&mut product[..k], top);
            }
        }
        (0..k).for_each(|state| *table.at(state, pattern) = product[state]);
        log_scale
    }

    /// Adds to `counts[cell + state][setting]` the count `seen[state][pattern]` of every pattern that has the outcome.
    pub fn backward<I: Isa>(
        &mut self,
        isa: I,
        (trees, k): (&Trees, usize),
        seen: &Table,
        counts: &mut Table,
    ) {
        for first in (0..k).step_by(LANES) {
            let states = LANES.min(k - first);
            self.nodes.reset(trees.nodes.len(), LANES);
            self.factors.reset(trees.factors.len(), LANES);
            let (nodes, factors) = (self.nodes.values.lanes_mut(), self.factors.values.lanes_mut());
            let (stride, rows) = (seen.stride / LANES, seen.values[first * seen.stride..].lanes());
            isa.enter(
                #[inline(always)]
                || {
                    for (pack, leaves) in trees.leaves.chunks_exact(trees.blocks).enumerate() {
                        let mut by_state = [Pack::splat(isa, 0.0); LANES];
                        for (state, count) in by_state.iter_mut().enumerate() {
                            if state < states {
                                *count = Pack::new(isa, rows[state * stride + pack]);
                            }
                        }
                        let by_pattern = transposed(by_state, LANES);
                        for leaves in leaves {
                            for (&count, &leaf) in by_pattern.iter().zip(leaves) {
                                nodes[leaf as usize] =
                                    (Pack::new(isa, nodes[leaf as usize]) + count).values();
                            }
                        }
                    }
                    for (index, node) in trees.nodes.iter().enumerate().skip(1).rev() {
                        let total = Pack::new(isa, nodes[index]);
                        for sum in [&mut nodes[node.parent as usize], &mut factors[node.factor as usize]] {
                            *sum = (Pack::new(isa, *sum) + total).values();
                        }
                    }
                },
            );
            for (totals, &[cell, setting]) in factors.iter().zip(&trees.factors) {
                (0..states).for_each(|state| {
                    *counts.at(cell as usize + first + state, setting as usize) += totals[state]
                });
            }
        }
    }
}

#[cold]
fn note_low(tops: [f64; LANES], first: usize, low: &mut Vec<usize>) {
    low.extend((first..).zip(tops).filter(|&(_, top)| top < LOW).map(|(pattern, _)| pattern));
}

pub(super) fn needs_rescaling(top: f64) -> bool {
    top > 0.0 && top < RESCALED_BELOW
}

/// Divides by their `top` some probabilities. What is left of a hopeless state would only be slow subnormal arithmetic.
pub(super) fn divide(probabilities: &mut [f64], top: f64) {
    probabilities.iter_mut().for_each(|p| *p = if *p < 1e-200 * top { 0.0 } else { *p / top });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Instructions;
    use rand::RngExt;

    /// Random patterns of three-category tests with gaps, in two settings, against plain sums of logs and of counts.
    fn assert_plain(k: usize, tests: usize) {
        let mut rng = crate::math::generator(1, k);
        let mut random = |cells: usize, rows: usize| {
            let mut table = Table::default();
            table.reset(cells, rows);
            table.values.iter_mut().for_each(|value| *value = rng.random_range(0.01..1.0));
            table
        };
        let (outcomes, seen, draws) = (random(3 * tests * k, 2), random(k, 150), random(150, tests));
        let cell = |pattern: usize, test: usize| {
            let category = (4.0 * draws.get(pattern, test)) as usize;
            (category < 3).then_some(((3 * test + category) * k) as u32)
        };
        let patterns: Vec<Vec<u32>> =
            (0..150).map(|p| (0..tests).filter_map(|test| cell(p, test)).collect()).collect();
        let trees =
            Trees::new([k, 3 * tests * k], patterns.iter().enumerate().map(|(p, cells)| (&cells[..], p % 2)));
        let (mut products, mut table, mut counts, mut log_scale) =
            (Products::default(), Table::default(), Table::default(), Vec::new());
        table.reset(k, 150);
        counts.reset(3 * tests * k, 2);
        crate::math::with_isa!(Instructions::widest(), isa => {
            products.forward(isa, (&trees, k), &outcomes, &mut table, &mut log_scale);
            products.backward(isa, (&trees, k), &seen, &mut counts);
        });
        assert_eq!(log_scale.is_empty(), tests < 100);
        for (pattern, cells) in patterns.iter().enumerate() {
            for state in 0..k {
                let plain: f64 =
                    cells.iter().map(|&cell| outcomes.get(cell as usize + state, pattern % 2).ln()).sum();
                let found = table.get(state, pattern).ln() + log_scale.get(pattern).unwrap_or(&0.0);
                assert!((found - plain).abs() < 1e-9, "{found} against {plain}");
                cells.iter().for_each(|&cell| {
                    *counts.at(cell as usize + state, pattern % 2) -= seen.get(state, pattern)
                });
            }
        }
        assert!(crate::math::largest_size(&counts.values) < 1e-10);
    }

    #[test]
    fn shared_products_and_counts_are_the_plain_ones() {
        [1, 2, 5, 8, 11].into_iter().for_each(|k| assert_plain(k, 14));
    }

    #[test]
    fn a_product_of_a_thousand_tests_is_rescaled() {
        assert_plain(3, 1000);
    }
}
