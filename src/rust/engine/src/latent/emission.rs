//! The probability of each distinct pattern of results in each state.
//!
//! It is a product over tests. Categories are multiplied straight from the table of outcomes. Where there are
//! numbers too, all is added up in logarithms, and each pattern's largest is taken out.

use super::logs::leave_logs;
use super::numbers::Numbers;
use super::outcomes::Outcomes;
use super::panel::{Panel, Settings};
use super::products::{Products, Trees, divide, needs_rescaling};
use super::structure::Structure;
use crate::estimate::{Sums, Want};
use crate::math::{Isa, LANES, NormalRule, Table};
use crate::measurement::{Places, Results};
use std::sync::OnceLock;

/// After this many factors a product is checked for underflow.
const RESCALE_EVERY: usize = 8;

/// Patterns as lists of outcomes. Pattern 0 has none.
pub(super) struct Patterns {
    /// The first cell of each outcome in the table of outcomes, pattern after pattern.
    cells: Vec<u32>,
    ends: Vec<u32>,
    setting: Vec<u32>,
    /// The numeric tests, and the result of each in every pattern.
    numeric: Vec<usize>,
    pub numbers: Vec<Results>,
    /// The factors that are sums of several cells: the pattern, and the first cells.
    sums: Vec<(usize, Vec<usize>)>,
    pub settings: Settings,
    trees: OnceLock<Option<Trees>>,
}

impl Patterns {
    pub fn new(model: &Structure) -> Self {
        let none = |(test, _): (usize, _)| {
            let mut results = Results::default();
            model.kinds[test].append(&mut results, None);
            results
        };
        Self {
            cells: Vec::new(),
            ends: vec![0, 0],
            setting: vec![0],
            numeric: model.numeric().map(|(test, _)| test).collect(),
            numbers: model.numeric().map(none).collect(),
            sums: Vec::new(),
            settings: Settings::default(),
            trees: OnceLock::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.setting.len()
    }

    pub fn reserve(&mut self, more: usize) {
        self.ends.reserve(more);
        self.setting.reserve(more);
        self.numbers.iter_mut().for_each(|results| results.packs.reserve(more.div_ceil(LANES)));
    }

    /// Appends a pattern of the panel, seen in one of this list's settings.
    #[inline]
    pub fn push(&mut self, model: &Structure, panel: &Panel, pattern: usize, setting: u32) {
        if self.numbers.len() < model.tests() {
            model.factors(
                |test| panel.results[test][pattern],
                |cells| match cells {
                    &[cell] => self.cells.push(cell as u32),
                    _ => self.sums.push((self.setting.len(), cells.to_vec())),
                },
            );
        }
        self.ends.push(self.cells.len() as u32);
        for (&test, results) in self.numeric.iter().zip(&mut self.numbers) {
            model.kinds[test].append(results, panel.reading(test, pattern));
        }
        self.setting.push(setting);
    }

    pub fn places(&self, nodes: usize) -> Places<'_> {
        Places { setting: if self.settings.len() > 1 { &self.setting } else { &[] }, nodes }
    }

    /// Each sum in each state at each node: its first cells, the state, and its rows by setting and by pattern.
    fn each_sum(&self, k: usize, nodes: usize) -> impl Iterator<Item = (&[usize], usize, [usize; 2])> {
        self.sums.iter().flat_map(move |(pattern, cells)| {
            let rows = [self.setting[*pattern] as usize, *pattern];
            (0..k * nodes).map(move |i| (&cells[..], i / nodes, rows.map(|row| row * nodes + i % nodes)))
        })
    }

    /// The patterns as shared products, where those save work.
    fn trees(&self, k: usize, nodes: usize) -> Option<&Trees> {
        let build = || {
            let is_likely =
                nodes == 1 && self.len() > 32 * self.settings.len() && self.cells.len() > 5 * self.len();
            let cells = || self.cells.iter().max().map_or(0, |&last| last as usize + k);
            let trees = is_likely
                .then(|| Trees::new([k, cells()], (0..self.len()).map(|pattern| self.outcomes(pattern))));
            trees.filter(|trees| trees.cost() < k * self.cells.len())
        };
        self.trees.get_or_init(build).as_ref()
    }

    #[inline(always)]
    pub fn outcomes(&self, pattern: usize) -> (&[u32], usize) {
        (
            &self.cells[self.ends[pattern] as usize..self.ends[pattern + 1] as usize],
            self.setting[pattern] as usize,
        )
    }
}

#[derive(Default)]
pub(super) struct Emission {
    outcomes: Outcomes,
    /// By state, and by pattern and node.
    pub table: Table,
    /// What was taken out of each pattern's probabilities to keep them in range; empty if nothing was.
    pub log_scale: Vec<f64>,
    /// Where there are numeric tests, the whole log-probabilities, which keep what underflows in `table`.
    pub logs: Option<Table>,
    counts: Table,
    numbers: Numbers,
    products: Products,
}

impl Emission {
    pub fn forward<I: Isa>(
        &mut self,
        isa: I,
        model: &Structure,
        patterns: &Patterns,
        rule: &NormalRule,
        theta: &[f64],
    ) {
        let (k, nodes) = (model.states, rule.len());
        self.outcomes.forward(isa, model, &patterns.settings, rule, theta);
        self.table.reshape(k, patterns.len() * nodes);
        self.log_scale.clear();
        let has_categories = patterns.numbers.len() < model.tests();
        if has_categories || patterns.numbers.is_empty() {
            self.multiply_categories(isa, k, patterns, nodes);
        }
        if patterns.numbers.is_empty() {
            return;
        }
        let logs = self.logs.get_or_insert_default();
        logs.reset(k, patterns.len() * nodes);
        self.numbers.forward(
            isa,
            model,
            (&patterns.numbers, patterns.places(nodes)),
            self.outcomes.table(),
            logs,
        );
        // What was taken out of long products of categories goes back in.
        for (point, state) in
            (0..self.log_scale.len() * nodes).flat_map(|point| (0..k).map(move |state| (point, state)))
        {
            *logs.at(state, point) += self.log_scale[point / nodes];
        }
        self.log_scale.resize(patterns.len().next_multiple_of(LANES), 0.0);
        isa.enter(
            #[inline(always)]
            || {
                for state in (0..k).filter(|_| has_categories) {
                    for point in logs.packs() {
                        logs.add(state, point, self.table.load(isa, state, point).ln());
                    }
                }
            },
        );
        leave_logs(isa, (k, nodes), logs, &mut self.table, &mut self.log_scale);
    }

    fn multiply_categories<I: Isa>(&mut self, isa: I, k: usize, patterns: &Patterns, nodes: usize) {
        let trees = patterns.trees(k, nodes);
        match trees {
            Some(trees) => self.products.forward(
                isa,
                (trees, k),
                self.outcomes.table(),
                &mut self.table,
                &mut self.log_scale,
            ),
            None => self.table.values.fill(1.0),
        }
        for (cells, state, [point, row]) in patterns.each_sum(k, nodes) {
            *self.table.at(state, row) *=
                cells.iter().map(|cell| self.outcomes.table().get(cell + state, point)).sum::<f64>();
        }
        if trees.is_some() {
            return;
        }
        isa.enter(
            #[inline(always)]
            || {
                for pattern in 1..patterns.len() {
                    let (cells, setting) = patterns.outcomes(pattern);
                    for (turn, cells) in cells.chunks(RESCALE_EVERY).enumerate() {
                        if turn > 0 {
                            self.rescale(k, nodes, pattern, patterns.len());
                        }
                        self.multiply(isa, k, nodes, [pattern, setting], cells);
                    }
                }
            },
        );
    }

    /// `table[state][pattern * nodes + node]` times `outcomes[cell + state][setting * nodes + node]` for each cell.
    #[inline(always)]
    fn multiply<I: Isa>(
        &mut self,
        isa: I,
        k: usize,
        nodes: usize,
        [pattern, setting]: [usize; 2],
        cells: &[u32],
    ) {
        let outcomes = self.outcomes.table();
        for state in 0..k {
            if nodes == 1 {
                *self.table.at(state, pattern) *=
                    cells.iter().map(|&cell| outcomes.get(cell as usize + state, setting)).product::<f64>();
            }
            for node in (0..nodes / LANES).map(|pack| pack * LANES) {
                let mut product = self.table.load(isa, state, pattern * nodes + node);
                for &cell in cells {
                    product = product * outcomes.load(isa, cell as usize + state, setting * nodes + node);
                }
                self.table.store(state, pattern * nodes + node, product);
            }
        }
    }

    fn rescale(&mut self, k: usize, nodes: usize, pattern: usize, patterns: usize) {
        let points = pattern * nodes..(pattern + 1) * nodes;
        let top = (0..k)
            .map(|state| crate::math::largest_size(&self.table.cell(state)[points.clone()]))
            .fold(0.0, f64::max);
        if needs_rescaling(top) {
            self.log_scale.resize(patterns, 0.0);
            self.log_scale[pattern] += top.ln();
            for state in 0..k {
                divide(&mut self.table.cell_mut(state)[points.clone()], top);
            }
        }
    }

    /// Adds the gradient from the expected count of each state at each pattern and node.
    pub fn backward<I: Isa>(
        &mut self,
        isa: I,
        model: &Structure,
        (patterns, nodes): (&Patterns, usize),
        seen: &Table,
        want: Want,
        sums: &mut Sums,
    ) {
        let counts = &mut self.counts;
        counts.reset(model.outcomes(), patterns.settings.len() * nodes);
        let trees = patterns.trees(model.states, nodes);
        if let Some(trees) = trees {
            self.products.backward(isa, (trees, model.states), seen, counts);
        }
        let is_plain = trees.is_none() && !patterns.cells.is_empty();
        isa.enter(
            #[inline(always)]
            || {
                for pattern in 1..if is_plain { patterns.len() } else { 0 } {
                    let (cells, setting) = patterns.outcomes(pattern);
                    for state in 0..model.states {
                        if nodes == 1 {
                            let count = seen.get(state, pattern);
                            cells
                                .iter()
                                .for_each(|&cell| *counts.at(cell as usize + state, setting) += count);
                        }
                        for node in (0..nodes / LANES).map(|pack| pack * LANES) {
                            let count = seen.load(isa, state, pattern * nodes + node);
                            for &cell in cells {
                                counts.add(cell as usize + state, setting * nodes + node, count);
                            }
                        }
                    }
                }
            },
        );
        for (cells, state, [point, row]) in patterns.each_sum(model.states, nodes) {
            let chance = |cell: &usize| self.outcomes.table().get(cell + state, point);
            let scale = seen.get(state, row) / cells.iter().map(chance).sum::<f64>().max(1e-300);
            cells.iter().for_each(|cell| *counts.at(cell + state, point) += scale * chance(cell));
        }
        if !patterns.numbers.is_empty() {
            let at = (&patterns.numbers[..], patterns.places(nodes));
            self.numbers.backward(isa, model, at.1, seen, counts);
            if want == Want::Exposure {
                self.numbers.add_information(isa, model, at, seen, self.outcomes.information(model));
            }
        }
        self.outcomes.backward(isa, model, (&patterns.settings, nodes), counts, want, sums);
    }
}
