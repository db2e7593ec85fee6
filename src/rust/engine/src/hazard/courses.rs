//! Covariates that change along age, because they are functions of a clock.

use super::baseline::Baseline;

/// Each course is a list of pieces of age, the last of which has no end. The design is constant in a piece, or else a
/// cubic in age, which is known from its rows at 1/8, 3/8, 5/8 and 7/8 of the piece's width.
pub struct Courses {
    /// Where each course's pieces begin, and then where the last course's end.
    pub first: Vec<usize>,
    pub starts: Vec<f64>,
    /// Empty if the design is constant in every piece.
    pub widths: Vec<f64>,
    /// The design's row for each piece, or its four.
    pub rows: Vec<u32>,
}

/// A hazard over any span is a sum of these: the baseline's growth from `from` to `to`, times `weight`, times the
/// hazard ratio at `age`.
#[derive(Clone, Copy)]
pub(super) struct Bit {
    pub from: f64,
    pub to: f64,
    pub weight: f64,
    pub piece: usize,
    pub age: f64,
}

/// The Gauss-Legendre rule of four nodes on [0, 1], and the widest panel that it serves, in mean ages.
const GAUSS: [[f64; 2]; 4] = [
    [0.069_431_844_202_973_71, 0.173_927_422_568_726_93],
    [0.330_009_478_207_571_87, 0.326_072_577_431_273_07],
    [0.669_990_521_792_428_1, 0.326_072_577_431_273_07],
    [0.930_568_155_797_026_3, 0.173_927_422_568_726_93],
];
const WIDEST: f64 = 0.25;
const MOST_PANELS: f64 = 200.0;

/// Ends of panels from `to` down to `from`: no wider than `widest` and, if `graded`, each at least a third of the one
/// before, because a baseline may be infinite at birth. The very last panel may be too wide for that, but is tiny.
pub(super) fn panel_ends(from: f64, to: f64, widest: f64, graded: bool) -> Vec<f64> {
    let count = ((to - from) / widest).ceil().clamp(1.0, MOST_PANELS) as usize;
    let mut ends: Vec<f64> = (0..count).map(|i| to - (to - from) * i as f64 / count as f64).collect();
    while graded && ends.len() < count + 8 && ends[ends.len() - 1] > 3.0 * from {
        ends.push(ends[ends.len() - 1] / 3.0);
    }
    ends.push(from);
    ends
}

impl Courses {
    pub(super) fn is_smooth(&self) -> bool {
        !self.widths.is_empty()
    }

    /// The piece that holds an age. Pieces are closed on the left.
    pub(super) fn piece_at(&self, course: usize, age: f64) -> usize {
        let starts = &self.starts[self.first[course] + 1..self.first[course + 1]];
        self.first[course] + starts.partition_point(|&start| start <= age + 1e-10 * (1.0 + age))
    }

    /// Each piece that a span meets, with the ends of their overlap.
    pub(super) fn overlaps(
        &self,
        course: usize,
        from: f64,
        to: f64,
    ) -> impl Iterator<Item = (usize, f64, f64)> {
        let (first, last) = (self.piece_at(course, from), self.piece_at(course, to));
        let overlap = move |piece: usize| {
            let start = if piece == first { from } else { self.starts[piece] };
            (piece, start, if piece == last { to } else { self.starts[piece + 1].min(to) })
        };
        (first..=last).map(overlap).filter(|(_, from, to)| to > from)
    }

    pub(super) fn bits(
        &self,
        course: usize,
        from: f64,
        to: f64,
        baseline: Baseline,
        mut each: impl FnMut(Bit),
    ) {
        for (piece, from, to) in self.overlaps(course, from, to) {
            let whole = |from: f64, to: f64| Bit { from, to, weight: 1.0, piece, age: 0.5 * (from + to) };
            if !self.is_smooth() {
                each(whole(from, to));
                continue;
            }
            let graded = baseline != Baseline::Exponential;
            for ends in panel_ends(from, to, WIDEST, graded).windows(2) {
                let (start, width) = (ends[1], ends[0] - ends[1]);
                if graded && ends[0] > 3.01 * start {
                    each(whole(start, ends[0]));
                    continue;
                }
                // The hazard at a node is the growth over a very short span there, divided by its width.
                for [node, weight] in GAUSS {
                    let age = start + node * width;
                    let (from, to) = (age * (1.0 - 1e-6), age * (1.0 + 1e-6));
                    each(Bit { from, to, weight: weight * width / (to - from), piece, age });
                }
            }
        }
    }

    /// The rows whose weighted sum is the design at an age in a piece.
    pub(super) fn blend(&self, piece: usize, age: f64) -> impl Iterator<Item = (u32, f64)> {
        let (count, weights) = if self.is_smooth() {
            let t = 4.0 * (age - self.starts[piece]) / self.widths[piece] - 0.5;
            let [a, b, c] = [t - 1.0, t - 2.0, t - 3.0];
            (4, [-a * b * c / 6.0, t * b * c / 2.0, -t * a * c / 2.0, t * a * b / 6.0])
        } else {
            (1, [1.0; 4])
        };
        self.rows[count * piece..][..count].iter().copied().zip(weights)
    }
}
