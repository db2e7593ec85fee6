//! The probability of each distinct pattern of results in each state.
//!
//! It is a product over tests. Tabulated results are multiplied straight from the table of outcomes; the others
//! add up log-densities first.

use super::outcomes::Outcomes;
use super::panel::{Panel, Settings};
use super::structure::Structure;
use crate::estimate::{Sums, Want};
use crate::math::{Isa, LANES, NormalRule, Table};
use crate::measurement::Densities;

/// After this many factors a product is checked for underflow.
const RESCALE_EVERY: usize = 8;

/// Patterns as lists of outcomes. Pattern 0 has none.
pub(super) struct Patterns {
    /// The first cell of each outcome in the table of outcomes, pattern after pattern.
    cells: Vec<u32>,
    ends: Vec<u32>,
    setting: Vec<u32>,
    /// The results that are not tabulated: the test, the pattern and the code.
    others: Vec<(usize, usize, u32)>,
    /// The factors that are sums of several cells: the pattern, and the first cells.
    sums: Vec<(usize, Vec<usize>)>,
    pub settings: Settings,
}

impl Patterns {
    pub fn new() -> Self {
        Self {
            cells: Vec::new(),
            ends: vec![0, 0],
            setting: vec![0],
            others: Vec::new(),
            sums: Vec::new(),
            settings: Settings::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.setting.len()
    }

    /// Appends a pattern of the panel, seen in one of this list's settings.
    pub fn push(&mut self, model: &Structure, panel: &Panel, pattern: usize, setting: u32) {
        model.factors(
            |test| panel.results[test][pattern],
            |cells| match cells {
                &[cell] => self.cells.push(cell as u32),
                _ => self.sums.push((self.setting.len(), cells.to_vec())),
            },
        );
        self.ends.push(self.cells.len() as u32);
        let others = model.untabulated().map(|test| (test, self.setting.len(), panel.results[test][pattern]));
        self.others.extend(others.filter(|&(_, _, code)| code > 0));
        self.setting.push(setting);
    }

    /// The results of a test that is not tabulated, at every node, as [`Densities`] takes them.
    fn results_of(&self, test: usize, nodes: usize) -> impl Iterator<Item = (u32, [usize; 2])> {
        self.others.iter().filter(move |other| other.0 == test).flat_map(move |&(_, pattern, code)| {
            let setting = self.setting[pattern] as usize;
            (0..nodes).map(move |node| (code, [setting * nodes + node, pattern * nodes + node]))
        })
    }

    /// Each sum in each state at each node: its first cells, the state, and its rows by setting and by pattern.
    fn each_sum(&self, k: usize, nodes: usize) -> impl Iterator<Item = (&[usize], usize, [usize; 2])> {
        self.sums.iter().flat_map(move |(pattern, cells)| {
            let rows = [self.setting[*pattern] as usize, *pattern];
            (0..k * nodes).map(move |i| (&cells[..], i / nodes, rows.map(|row| row * nodes + i % nodes)))
        })
    }

    #[inline(always)]
    fn outcomes(&self, pattern: usize) -> (&[u32], usize) {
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
    counts: Table,
    densities: Densities,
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
        if patterns.others.is_empty() {
            self.table.values.fill(1.0);
        } else {
            self.start_from_densities(model, patterns, nodes);
        }
        for (cells, state, [point, row]) in patterns.each_sum(k, nodes) {
            *self.table.at(state, row) *=
                cells.iter().map(|cell| self.outcomes.table().get(cell + state, point)).sum::<f64>();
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

    /// Fills the table with the densities of the results that are not tabulated, over each pattern's largest.
    fn start_from_densities(&mut self, model: &Structure, patterns: &Patterns, nodes: usize) {
        self.table.values.fill(0.0);
        for test in model.untabulated() {
            self.densities.set(patterns.results_of(test, nodes));
            self.densities.add_logs(
                model.instructions,
                model.test(test),
                self.outcomes.table(),
                &mut self.table,
            );
        }
        for points in (0..patterns.len()).map(|pattern| pattern * nodes..(pattern + 1) * nodes) {
            let logs = (0..model.states).flat_map(|state| &self.table.cell(state)[points.clone()]);
            let top = logs.copied().fold(f64::MIN, f64::max);
            self.log_scale.push(top);
            for state in 0..model.states {
                self.table.cell_mut(state)[points.clone()]
                    .iter_mut()
                    .for_each(|log| *log = (*log - top).exp());
            }
        }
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
        if top > 0.0 && top < 1e-30 {
            self.log_scale.resize(patterns, 0.0);
            self.log_scale[pattern] += top.ln();
            for state in 0..k {
                // What is left of a hopeless state would only be slow subnormal arithmetic.
                self.table.cell_mut(state)[points.clone()]
                    .iter_mut()
                    .for_each(|p| *p = if *p < 1e-200 * top { 0.0 } else { *p / top });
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
        isa.enter(
            #[inline(always)]
            || {
                for pattern in 1..patterns.len() {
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
        for test in model.untabulated() {
            self.densities.set(patterns.results_of(test, nodes));
            self.densities.add_counts(
                model.instructions,
                model.test(test),
                [self.outcomes.table(), seen],
                counts,
            );
        }
        self.outcomes.backward(isa, model, (&patterns.settings, nodes), counts, want, sums);
    }
}
