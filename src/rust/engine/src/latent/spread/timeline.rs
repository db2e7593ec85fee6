//! A household's time, cut wherever a member is seen or a member's rates change.

use crate::latent::panel::Panel;

/// The first interval has no length, and ends in the first visit. Tables are by interval and then member.
pub(super) struct Timeline {
    /// Each member's row of the initial design.
    pub initial: Vec<u32>,
    pub gaps: Vec<f64>,
    /// The row of the transition design, and the step that the interval ends in, if any.
    pub rows: Vec<u32>,
    pub steps: Vec<Option<u32>>,
}

/// A stretch of one person's time: when it ends, its row, and the step there.
type Stretch = (f64, u32, Option<u32>);

fn stretches(panel: &Panel, person: u32) -> Vec<Stretch> {
    let (moves, mut now, mut all) = (&panel.moves, 0.0, Vec::new());
    for step in panel.steps(person as usize) {
        let index = panel.step_move[step] as usize;
        let earlier = moves.earlier[moves.pieces(index)].iter().map(|piece| (piece.gap, piece.row, None));
        for (gap, row, step) in earlier.chain([(moves.gap[index], moves.row[index], Some(step as u32))]) {
            now += gap;
            all.push((now, row, step));
        }
    }
    all
}

impl Timeline {
    /// Members all begin at one time. One whose steps end early goes on at their last rates.
    pub fn new(panel: &Panel, members: &[u32]) -> Self {
        let own: Vec<Vec<Stretch>> = members.iter().map(|&person| stretches(panel, person)).collect();
        let rounding = 1e-11 * own.iter().fold(0.0, |span, own| own[own.len() - 1].0.max(span));
        let initial = members.iter().map(|&person| panel.initial_row[person as usize]).collect();
        let mut line = Self { initial, gaps: Vec::new(), rows: Vec::new(), steps: Vec::new() };
        let (mut done, mut now) = (vec![0; members.len()], 0.0);
        while let Some(end) =
            own.iter().zip(&done).filter_map(|(own, &done)| Some(own.get(done)?.0)).reduce(f64::min)
        {
            line.gaps.push((end - now).max(0.0));
            now = end;
            for (own, done) in own.iter().zip(&mut done) {
                let (until, row, step) = own[(*done).min(own.len() - 1)];
                let is_over = *done < own.len() && until <= end + rounding;
                line.rows.push(row);
                line.steps.push(step.filter(|_| is_over));
                *done += usize::from(is_over);
            }
        }
        line
    }

    pub fn members(&self) -> usize {
        self.initial.len()
    }

    /// What households with the same likelihood share.
    pub fn key(&self, panel: &Panel) -> Vec<u64> {
        let seen = self.steps.iter().map(|step| step.map_or(0, |step| 1 + panel.step_pattern[step as usize]));
        let numbers = [self.members() as u32]
            .into_iter()
            .chain(self.initial.iter().chain(&self.rows).copied())
            .chain(seen);
        numbers.map(u64::from).chain(self.gaps.iter().map(|gap| gap.to_bits())).collect()
    }
}
