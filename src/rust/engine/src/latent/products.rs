//! Products over many tests, shared between patterns.
//!
//! The outcomes are cut into blocks of a few tests. Within a block, patterns that begin alike share a branch of a tree,
//! whose nodes hold the product so far. A pattern is then one factor for each block, and not one for each test. The
//! states lie in the vector lanes.

use crate::math::{Isa, LANES, Pack, Table};

/// The outcomes in a block. Six binary tests make a tree of 127 nodes, and several of those stay in the first cache.
const BLOCK: usize = 12;
/// Patterns are turned between lanes of states and rows of the table this many at a time.
const TILE: usize = 64;
/// A product whose largest state is below this is taken again, with rescaling.
const LOW: f64 = 1e-40;

/// A node's product is its parent's times the outcome at `cell` in a `setting`.
struct Node {
    parent: u32,
    cell: u32,
    setting: u32,
}

pub(super) struct Trees {
    /// Parents come before their children. Node 0 is the root of every tree, with a product of 1.
    nodes: Vec<Node>,
    /// The last node in each block, pattern after pattern.
    leaves: Vec<u32>,
    ends: Vec<u32>,
}

/// Working memory: a value for each state, by node and then by pack of states.
#[derive(Default)]
pub(super) struct Products(Table);

impl Trees {
    /// Trees for some patterns, each with the first cells of its outcomes and its setting.
    pub fn new<'a>(states: usize, patterns: impl Iterator<Item = (&'a [u32], usize)>) -> Self {
        let root = Node { parent: 0, cell: 0, setting: 0 };
        let mut trees = Self { nodes: vec![root], leaves: Vec::new(), ends: vec![0] };
        // By node, or by setting and block, the child for each outcome.
        let mut children = vec![[0; BLOCK]];
        let mut firsts: Vec<Vec<[u32; BLOCK]>> = Vec::new();
        for (cells, setting) in patterns {
            firsts.resize(firsts.len().max(setting + 1), Vec::new());
            let (firsts, mut current) = (&mut firsts[setting], None);
            for &cell in cells {
                let outcome = (cell / states as u32) as usize;
                let (block, slot) = (outcome / BLOCK, outcome % BLOCK);
                let parent = if current == Some(block) { trees.leaves.pop().unwrap_or(0) } else { 0 };
                firsts.resize(firsts.len().max(block + 1), [0; BLOCK]);
                let child =
                    if parent == 0 { &mut firsts[block][slot] } else { &mut children[parent as usize][slot] };
                if *child == 0 {
                    *child = trees.nodes.len() as u32;
                    trees.nodes.push(Node { parent, cell, setting: setting as u32 });
                }
                trees.leaves.push(*child);
                children.resize(trees.nodes.len(), [0; BLOCK]);
                current = Some(block);
            }
            trees.ends.push(trees.leaves.len() as u32);
        }
        trees
    }

    /// About the number of vector operations in a pass.
    pub fn cost(&self) -> usize {
        4 * self.nodes.len() + self.leaves.len() + 2 * self.ends.len()
    }

    #[inline(always)]
    fn leaves(&self, pattern: usize) -> &[u32] {
        &self.leaves[self.ends[pattern] as usize..self.ends[pattern + 1] as usize]
    }

    fn patterns(&self) -> usize {
        self.ends.len() - 1
    }
}

impl Products {
    /// Multiplies `table[state][pattern]` by each pattern's product. One that would leave the range is divided by a
    /// factor, whose log goes into `log_scale`.
    pub fn forward<I: Isa>(
        &mut self,
        isa: I,
        (trees, k): (&Trees, usize),
        outcomes: &Table,
        table: &mut Table,
        log_scale: &mut Vec<f64>,
    ) {
        let width = k.next_multiple_of(LANES);
        self.0.reset(trees.nodes.len(), width);
        let products = &mut self.0;
        products.cell_mut(0)[..k].fill(1.0);
        for (index, node) in trees.nodes.iter().enumerate().skip(1) {
            for state in 0..k {
                *products.at(index, state) = products.get(node.parent as usize, state)
                    * outcomes.get(node.cell as usize + state, node.setting as usize);
            }
        }
        let mut tile = vec![0.0; TILE * width];
        isa.enter(
            #[inline(always)]
            || {
                for first in (0..trees.patterns()).step_by(TILE) {
                    let count = TILE.min(trees.patterns() - first);
                    for (pattern, own) in (first..first + count).zip(tile.chunks_exact_mut(width)) {
                        let mut is_in_range = false;
                        for lane in (0..width / LANES).map(|pack| pack * LANES) {
                            let mut product = products.load(isa, 0, lane);
                            for &leaf in trees.leaves(pattern) {
                                product = product * products.load(isa, leaf as usize, lane);
                            }
                            is_in_range |= (-product).any_below(-LOW);
                            product.store(own, lane);
                        }
                        if !is_in_range {
                            log_scale.resize(trees.patterns(), 0.0);
                            log_scale[pattern] = rescaled(products, trees.leaves(pattern), &mut own[..k]);
                        }
                    }
                    for state in 0..k {
                        let row = &mut table.cell_mut(state)[first..first + count];
                        for (value, own) in row.iter_mut().zip(tile.chunks_exact(width)) {
                            *value *= own[state];
                        }
                    }
                }
            },
        );
    }

    /// Adds to `counts[cell + state][setting]` the count `seen[state][pattern]` of every pattern that has the outcome.
    pub fn backward<I: Isa>(
        &mut self,
        isa: I,
        (trees, k): (&Trees, usize),
        seen: &Table,
        counts: &mut Table,
    ) {
        let width = k.next_multiple_of(LANES);
        self.0.reset(trees.nodes.len(), width);
        let (totals, mut tile) = (&mut self.0, vec![0.0; TILE * width]);
        isa.enter(
            #[inline(always)]
            || {
                for first in (0..trees.patterns()).step_by(TILE) {
                    let count = TILE.min(trees.patterns() - first);
                    for state in 0..k {
                        let row = &seen.cell(state)[first..first + count];
                        for (&value, own) in row.iter().zip(tile.chunks_exact_mut(width)) {
                            own[state] = value;
                        }
                    }
                    for (pattern, own) in (first..first + count).zip(tile.chunks_exact(width)) {
                        for lane in (0..width / LANES).map(|pack| pack * LANES) {
                            let count = Pack::load(isa, own, lane);
                            for &leaf in trees.leaves(pattern) {
                                totals.add(leaf as usize, lane, count);
                            }
                        }
                    }
                }
            },
        );
        for (index, node) in trees.nodes.iter().enumerate().skip(1).rev() {
            for state in 0..k {
                let total = totals.get(index, state);
                *totals.at(node.parent as usize, state) += total;
                *counts.at(node.cell as usize + state, node.setting as usize) += total;
            }
        }
    }
}

/// Writes the `product` of some leaves, divided as often as keeps it in range, and returns the log of the divisors.
#[cold]
fn rescaled(products: &Table, leaves: &[u32], product: &mut [f64]) -> f64 {
    product.fill(1.0);
    let mut log_scale = 0.0;
    for &leaf in leaves {
        product.iter_mut().zip(products.cell(leaf as usize)).for_each(|(p, factor)| *p *= factor);
        let top = crate::math::largest_size(product);
        if top > 0.0 && top < 1e-30 {
            log_scale += top.ln();
            divide(product, top);
        }
    }
    log_scale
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
        let trees = Trees::new(k, patterns.iter().enumerate().map(|(p, cells)| (&cells[..], p % 2)));
        let (mut products, mut table, mut counts, mut log_scale) =
            (Products::default(), Table::default(), Table::default(), Vec::new());
        table.reset(k, 150);
        table.values.fill(1.0);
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
