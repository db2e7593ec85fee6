//! From a panel to its chunks, and the choice of the passes that suit each.

use super::branches::{self, Branches};
use super::chunk::{Batch, Chunk, Gaps, Household, Layout, Step, Tables};
use super::emission::Patterns;
use super::normal_pass;
use super::numbering::Numbering;
use super::panel::{Moves, Panel};
use super::rates::SharedRates;
use super::structure::Structure;
use crate::math::{FEW, FewRows, LANES, Rows};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::ops::Range;

/// Small enough that a chunk's tables stay in the cache when every step has a row of its own.
const STEPS_PER_CHUNK: usize = 4096;
/// With no more rows than this in all the tables, chunks grow, so long as there are enough of them for the threads.
const FEW_ROWS: usize = 1024;
const ENOUGH_CHUNKS: usize = 8;
/// Histories can share much only if they use each move and pattern at least this often, on average.
const LEAST_USES: usize = 8;

/// Some numbers in the order of their ranks, and then in their own.
fn by_rank(ranked: impl Iterator<Item = (u32, u32)>) -> Vec<u32> {
    let mut keys: Vec<u64> = ranked.map(|(rank, number)| u64::from(rank) << 32 | u64::from(number)).collect();
    keys.sort_unstable();
    keys.into_iter().map(|key| key as u32).collect()
}

/// Sorts people so that like histories are neighbours, and cuts them into chunks.
pub(super) struct Arrangement<'a> {
    pub model: &'a Structure,
    pub panel: &'a Panel,
    pub layout: Layout,
    pub nodes: usize,
}

impl Arrangement<'_> {
    fn steps(&self, person: u32) -> Range<usize> {
        let mut steps = self.panel.steps(person as usize);
        while self.layout == Layout::Likelihood
            && self.model.visits.is_none()
            && steps.len() > 1
            && self.panel.is_empty(self.panel.step_pattern[steps.end - 1])
        {
            steps.end -= 1;
        }
        steps
    }

    /// For each person, the rank of their history among the distinct ones.
    fn ranks(&self) -> Vec<u32> {
        let panel = self.panel;
        let spans: Vec<Range<usize>> =
            (0..panel.people() as u32).into_par_iter().map(|person| self.steps(person)).collect();
        let key = |&person: &u32| {
            let steps = spans[person as usize].clone();
            let own = if self.layout == Layout::Distinct { person } else { 0 };
            (
                steps.len(),
                &panel.step_move[steps.clone()],
                panel.initial_row[person as usize],
                &panel.step_pattern[steps],
                own,
            )
        };
        let mut order: Vec<u32> = (0..panel.people() as u32).collect();
        order.par_sort_unstable_by(|a, b| key(a).cmp(&key(b)));
        let mut ranks = vec![0; order.len()];
        for (rank, same) in order.chunk_by(|a, b| key(a) == key(b)).enumerate() {
            same.iter().for_each(|&person| ranks[person as usize] = rank as u32);
        }
        ranks
    }

    fn steps_per_chunk(&self) -> usize {
        let (panel, starts) = (self.panel, self.model.initial.as_ref().map_or(0, |part| part.rows()));
        let is_small = self.nodes == 1
            && self.layout != Layout::Distinct
            && starts + panel.moves.row.len() + panel.pattern_setting.len() <= FEW_ROWS;
        (panel.step_move.len() / ENOUGH_CHUNKS)
            .clamp(STEPS_PER_CHUNK, STEPS_PER_CHUNK * if is_small { 4 } else { 1 })
    }

    pub fn chunks(&self) -> Vec<Chunk> {
        let (panel, ranks, enough) = (self.panel, self.ranks(), self.steps_per_chunk());
        let units =
            by_rank((0..panel.units() as u32).map(|unit| (ranks[panel.members(&unit)[0] as usize], unit)));
        let mut last_chunk = vec![usize::MAX; panel.people()];
        let (mut cuts, mut steps, mut histories) = (vec![0], 0, 0);
        for (position, unit) in units.iter().enumerate() {
            let is_new = last_chunk[ranks[panel.members(unit)[0] as usize] as usize] != cuts.len();
            if is_new && steps >= enough && (histories % LANES == 0 || panel.households.is_some()) {
                cuts.push(position);
                (steps, histories) = (0, 0);
            }
            for &person in panel.members(unit) {
                if std::mem::replace(&mut last_chunk[ranks[person as usize] as usize], cuts.len())
                    != cuts.len()
                {
                    (steps, histories) = (steps + panel.steps(person as usize).len(), histories + 1);
                }
            }
        }
        cuts.push(units.len());
        cuts.par_windows(2)
            .map(|cut| self.chunk(&units[cut[0]..cut[1]], |person| ranks[person as usize]))
            .collect()
    }

    /// A chunk of some units, in which people of the same `rank` share a history.
    pub fn chunk(&self, units: &[u32], rank: impl Fn(u32) -> u32) -> Chunk {
        let panel = self.panel;
        let mut people =
            by_rank(units.iter().flat_map(|unit| panel.members(unit)).map(|&person| (rank(person), person)));
        people.dedup_by_key(|person| rank(*person));
        let history = |person: u32| people.partition_point(|&other| rank(other) < rank(person)) as u32;
        let mut chunk = Chunk {
            batches: Vec::new(),
            steps: Vec::new(),
            scattered: Vec::new(),
            scattered_uses: Tables { initial: 0, moves: 0, emission: 0 },
            has_few_patterns: false,
            has_plain_normals: false,
            branches: None,
            gaps: Vec::new(),
            longest_gap: 0.0,
            initial_rows: Vec::new(),
            moves: Moves::default(),
            patterns: Patterns::new(self.model),
            sources: vec![0],
            people: people.clone(),
            weights: vec![0.0; people.len().next_multiple_of(LANES)],
            arrivals: people
                .iter()
                .take_while(|_| self.model.visits.is_some())
                .map(|&person| {
                    panel.steps(person as usize).filter(|&step| panel.arrives(step)).count() as f64
                })
                .collect(),
            households: Vec::new(),
            membership_rows: Vec::new(),
            units: Vec::new(),
        };
        let mut rows = Numbering::default();
        for &unit in units {
            let Some(households) = &panel.households else {
                // The units come in the order of their ranks.
                let history = chunk
                    .units
                    .last()
                    .map_or(0, |&(last, history)| history + u32::from(rank(last) != rank(unit)));
                chunk.weights[history as usize] += panel.weight[unit as usize];
                chunk.units.push((unit, history));
                continue;
            };
            let (row, weight) = (households.row[unit as usize], households.weight[unit as usize]);
            let row = rows.number(row, 0, || chunk.membership_rows.push(row)) as usize;
            let members: Vec<(u32, f64)> = panel
                .members(&unit)
                .iter()
                .map(|&person| (history(person), panel.weight[person as usize]))
                .collect();
            match chunk.households.last_mut() {
                Some(last) if last.row == row && last.members == members => last.weight += weight,
                _ => chunk.households.push(Household { row, weight, members }),
            }
            chunk.units.push((unit, chunk.households.len() as u32 - 1));
        }
        self.lay_out(&people, &mut chunk);
        chunk.branches = self.branches(&chunk);
        if chunk.branches.is_some() {
            return chunk;
        }
        let scattered = |rows: Rows| usize::from(matches!(rows, Rows::Each(_)));
        chunk.scattered_uses = Tables {
            initial: chunk.batches.iter().map(|batch| scattered(batch.initial)).sum(),
            moves: chunk.steps.iter().map(|step| scattered(step.moves)).sum(),
            emission: chunk.steps.iter().map(|step| scattered(step.patterns)).sum(),
        };
        let patterns = chunk.patterns.len();
        if patterns <= FEW && chunk.scattered_uses.emission >= patterns * patterns {
            (chunk.has_few_patterns, chunk.scattered_uses.emission) = (true, 0);
            for step in &mut chunk.steps {
                step.few = FewRows::new(patterns, |lane| step.patterns.lane(lane, &chunk.scattered));
            }
        }
        self.add_gaps(&mut chunk);
        let always_moves = |&person: &u32| !panel.step_move[self.steps(person)][1..].contains(&0);
        chunk.has_plain_normals =
            self.nodes == 1 && normal_pass::suits(self.model, &chunk) && people.iter().all(always_moves);
        chunk
    }

    fn add_gaps(&self, chunk: &mut Chunk) {
        let (model, moves) = (self.model, &chunk.moves);
        let Some(part) = model.transition.as_ref().filter(|_| model.continuous() && model.states == 2) else {
            return;
        };
        let is_plain = moves.earlier.is_empty() && moves.care.is_empty() && moves.entries().next().is_none();
        // Numeric results can need the pass in logarithms, which reads the table of moves.
        let is_simple =
            self.nodes == 1 && self.layout == Layout::Likelihood && model.numeric().next().is_none();
        if is_plain
            && is_simple
            && SharedRates::suit(part, moves.row.len())
            && chunk.steps.len() <= moves.row.len()
        {
            let gaps = |step: &Step| {
                let own: [usize; LANES] = std::array::from_fn(|lane| step.moves.lane(lane, &chunk.scattered));
                let rows = FewRows::new(part.rows(), |lane| moves.row[own[lane]] as usize);
                Gaps { rows, lengths: own.map(|index| moves.gap[index]) }
            };
            chunk.gaps = chunk.steps.iter().map(gaps).collect();
            chunk.longest_gap = moves.gap.iter().copied().fold(0.0, f64::max);
        }
    }

    fn branches(&self, chunk: &Chunk) -> Option<Branches> {
        let (lanes, rows) = (LANES * chunk.steps.len(), chunk.moves.row.len() + chunk.patterns.len());
        let is_likely = self.nodes == 1
            && branches::STATES.contains(&self.model.states)
            && branches::STEPS.contains(&chunk.longest())
            && chunk.batches.len() > 1
            && LEAST_USES * rows <= lanes;
        let histories = (0..chunk.people.len()).map(|history| chunk.history(history, 1));
        let trees = is_likely.then(|| Branches::new(chunk.initial_rows.len(), histories))?;
        // A product costs about as much as two lanes of a step, or as one lane of a change of matrices.
        let changes: usize = chunk.batches.iter().map(|batch| batch.runs).sum();
        (rows + trees.cost() < lanes / 2 + LANES * changes).then_some(trees)
    }

    /// Numbers rows in the order of use, so that rows used once each are consecutive.
    fn lay_out(&self, people: &[u32], chunk: &mut Chunk) {
        let panel = self.panel;
        let [mut initials, mut moves, mut settings] = [(); 3].map(|()| Numbering::default());
        let mut patterns = FxHashMap::default();
        let mut add_pattern = |chunk: &mut Chunk, pattern: u32, source: u32| {
            let key = panel.pattern_setting[pattern as usize];
            let setting =
                settings.number(key, 0, || chunk.patterns.settings.push(&panel.settings, key as usize));
            chunk.patterns.push(self.model, panel, pattern as usize, setting);
            chunk.sources.push(source);
            chunk.sources.len() as u32 - 1
        };
        // With numbers or many tests nearly every pattern is new. The few repeats then get rows of their own, so that
        // a step's rows are one whole pack.
        let are_new = self.layout == Layout::Likelihood
            && 10 * panel.pattern_setting.len() > 9 * panel.step_pattern.len();
        if are_new {
            let most = LANES + people.iter().map(|&person| panel.steps(person as usize).len()).sum::<usize>();
            chunk.patterns.reserve(most);
            chunk.sources.reserve(most);
        }
        let mut seen_moves = FxHashMap::default();
        for lanes in people.chunks(if self.nodes == 1 { LANES } else { 1 }) {
            let spans: Vec<Range<usize>> = lanes.iter().map(|&person| self.steps(person)).collect();
            // Idle lanes repeat the first, with no weight.
            let spread = |rows: [u32; LANES]| {
                std::array::from_fn(|lane| rows[if lane < lanes.len() { lane } else { 0 }])
            };
            let mut rows = [0; LANES];
            for (row, &person) in rows.iter_mut().zip(lanes) {
                let key = panel.initial_row[person as usize];
                *row = initials.number(key, 0, || chunk.initial_rows.push(key));
            }
            let (initial, first) = (Rows::new(spread(rows), &mut chunk.scattered), chunk.steps.len());
            for time in 0..spans.iter().map(Range::len).max().unwrap_or(0) {
                // A history that has ended stays where it is, and shows nothing.
                let (mut move_rows, mut pattern_rows) = ([0; LANES], [0; LANES]);
                let is_whole = are_new && lanes.len() == LANES && spans.iter().all(|span| time < span.len());
                for (lane, span) in spans.iter().enumerate().filter(|(_, span)| time < span.len()) {
                    let step = span.start + time;
                    let (key, pattern) = (panel.step_move[step], panel.step_pattern[step]);
                    if key > 0 {
                        move_rows[lane] =
                            moves.number(key, 1, || chunk.moves.push(&panel.moves, key as usize));
                    }
                    let source = if self.layout == Layout::Distinct { step as u32 } else { pattern };
                    while is_whole && chunk.sources.len() % LANES != lane {
                        add_pattern(chunk, pattern, source);
                    }
                    pattern_rows[lane] = if is_whole {
                        add_pattern(chunk, pattern, source)
                    } else {
                        *patterns.entry(source).or_insert_with(|| add_pattern(chunk, pattern, source))
                    };
                }
                let patterns = if self.nodes == 1 {
                    Rows::new(spread(pattern_rows), &mut chunk.scattered)
                } else {
                    Rows::Run(pattern_rows[0] * self.nodes as u32)
                };
                let rows = spread(move_rows);
                let moves = *seen_moves.entry(rows).or_insert_with(|| Rows::new(rows, &mut chunk.scattered));
                chunk.steps.push(Step { moves, run: 1, patterns, few: FewRows::default() });
            }
            let mut runs = 0;
            for run in chunk.steps[first + 1..].chunk_by_mut(|a, b| a.moves == b.moves) {
                runs += 1;
                let length = run.len() as u32;
                run.iter_mut().for_each(|step| step.run = length);
            }
            let pack = chunk.steps[first].patterns.lane(0, &chunk.scattered) / LANES;
            let is_in_order =
                |(step, pack): (&Step, usize)| step.patterns == Rows::Run((pack * LANES) as u32);
            let first_pack = chunk.steps[first..].iter().zip(pack..).all(is_in_order).then_some(pack);
            chunk.batches.push(Batch { initial, steps: first..chunk.steps.len(), runs, first_pack });
        }
    }
}
