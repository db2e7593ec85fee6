//! Reverse-mode differentiation of scalar arithmetic, for recursions too tangled to differentiate by hand.

use std::cell::RefCell;
use std::ops::{Add, Div, Mul, Sub};

/// For each value, the two that it came from and its slopes by them. The first stands for all constants.
pub struct Tape(RefCell<Vec<[(u32, f64); 2]>>);

/// A number that is recorded on a tape, or else a constant.
#[derive(Clone, Copy)]
pub struct Var<'t> {
    pub value: f64,
    tape: Option<&'t Tape>,
    place: u32,
}

impl Default for Tape {
    fn default() -> Self {
        Self(RefCell::new(vec![[(0, 0.0); 2]]))
    }
}

impl Tape {
    pub fn clear(&mut self) {
        self.0.get_mut().truncate(1);
    }

    #[inline(always)]
    fn record(&self, value: f64, sources: [(u32, f64); 2]) -> Var<'_> {
        let mut nodes = self.0.borrow_mut();
        nodes.push(sources);
        Var { value, tape: Some(self), place: nodes.len() as u32 - 1 }
    }

    pub fn input(&self, value: f64) -> Var<'_> {
        self.record(value, [(0, 0.0); 2])
    }

    /// The slopes, by every value, of a weighted sum of some of them. Read them with [`Var::slope`].
    pub fn slopes<'t>(&self, weighted: impl Iterator<Item = (Var<'t>, f64)>) -> Vec<f64> {
        let nodes = self.0.borrow();
        let mut slopes = vec![0.0; nodes.len()];
        weighted.for_each(|(x, weight)| slopes[x.place as usize] += weight);
        for (place, sources) in nodes.iter().enumerate().skip(1).rev() {
            let slope = slopes[place];
            sources.iter().for_each(|&(source, by)| slopes[source as usize] += slope * by);
        }
        slopes
    }
}

impl<'t> Var<'t> {
    pub fn constant(value: f64) -> Self {
        Self { value, tape: None, place: 0 }
    }

    pub fn slope(self, slopes: &[f64]) -> f64 {
        slopes[self.place as usize]
    }

    #[inline(always)]
    fn with(self, other: Self, value: f64, slopes: [f64; 2]) -> Self {
        match self.tape.or(other.tape) {
            Some(tape) => tape.record(value, [(self.place, slopes[0]), (other.place, slopes[1])]),
            None => Self::constant(value),
        }
    }

    /// `scale * self + other`.
    #[inline(always)]
    pub fn scaled_add(self, scale: f64, other: Self) -> Self {
        self.with(other, scale * self.value + other.value, [scale, 1.0])
    }

    pub fn exp(self) -> Self {
        let value = self.value.exp();
        self.with(self, value, [value, 0.0])
    }

    pub fn exp_m1(self) -> Self {
        let value = self.value.exp_m1();
        self.with(self, value, [value + 1.0, 0.0])
    }

    pub fn ln(self) -> Self {
        self.with(self, self.value.ln(), [1.0 / self.value, 0.0])
    }

    pub fn sqrt(self) -> Self {
        let value = self.value.sqrt();
        self.with(self, value, [0.5 / value, 0.0])
    }
}

macro_rules! operators {
    ($($trait:ident, $name:ident, |$a:ident, $b:ident| $value:expr, $slopes:expr;)*) => {$(
        impl $trait for Var<'_> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: Self) -> Self {
                let ($a, $b) = (self.value, other.value);
                self.with(other, $value, $slopes)
            }
        }

        impl $trait<f64> for Var<'_> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: f64) -> Self {
                self.$name(Self::constant(other))
            }
        }
    )*};
}

operators! {
    Add, add, |a, b| a + b, [1.0, 1.0];
    Sub, sub, |a, b| a - b, [1.0, -1.0];
    Mul, mul, |a, b| a * b, [b, a];
    Div, div, |a, b| a / b, [1.0 / b, -a / b / b];
}

impl std::iter::Sum for Var<'_> {
    fn sum<T: Iterator<Item = Self>>(terms: T) -> Self {
        terms.reduce(Add::add).unwrap_or(Self::constant(0.0))
    }
}
