//! The table of baseline hazards. Each is two formulas, which are differentiated automatically.
//!
//! Both are logarithms, and neither subtracts two cumulative hazards that are close, so they hold at any age.

use crate::Instructions;
use crate::math::{Dual, Isa, LANES, LOG_ZERO, Pack, gamma, normal, with_isa};
use statrs::function::gamma::digamma;

#[derive(Clone, Copy, PartialEq)]
pub enum Baseline {
    Exponential,
    Weibull,
    Gompertz,
    LogLogistic,
    Fractional,
    LogNormal,
    Gamma,
}

/// Ages at least this small count as 0, where every cumulative hazard is 0.
const BIRTH: f64 = 1e-290;

/// A span of age, with the functions of its ends that no parameter changes.
#[derive(Clone, Copy)]
pub(super) struct Span<T> {
    from: T,
    to: T,
    log_to: T,
    /// `ln(to - from)`, and `ln(to / from)`, which is 1 for a span from birth.
    log_width: T,
    log_ratio: T,
}

impl Span<f64> {
    pub const FIELDS: usize = 5;

    pub fn fields(from: f64, to: f64) -> [f64; Self::FIELDS] {
        let (width, to) = ((to - from).max(0.0), to.max(0.5 * BIRTH));
        let log_ratio = if from < BIRTH { 1.0 } else { (width / from).ln_1p() };
        [from, to, to.ln(), width.ln().max(LOG_ZERO), log_ratio]
    }
}

impl<I: Isa> Span<Pack<I>> {
    /// From the values of [`Span::fields`].
    #[inline(always)]
    pub fn new(field: impl Fn(usize) -> Pack<I>) -> Self {
        Self { from: field(0), to: field(1), log_to: field(2), log_width: field(3), log_ratio: field(4) }
    }

    /// `whole`, less what came before the span: times `1 - exp(-rise)`, on the log scale.
    #[inline(always)]
    fn share_of(self, whole: Dual<I>, rise: Dual<I>) -> Dual<I> {
        if (-self.from).any_below(-BIRTH) {
            Dual::if_below(self.from, BIRTH, whole, whole + rise.log_chance())
        } else {
            whole
        }
    }
}

impl Baseline {
    pub const NAMES: [(&str, Self); 7] = [
        ("exponential", Self::Exponential),
        ("weibull", Self::Weibull),
        ("gompertz", Self::Gompertz),
        ("loglogistic", Self::LogLogistic),
        ("fractional", Self::Fractional),
        ("lognormal", Self::LogNormal),
        ("gamma", Self::Gamma),
    ];

    /// The log of the cumulative hazard over a span.
    #[inline(always)]
    pub(super) fn log_growth<I: Isa>(self, [level, shape]: [Dual<I>; 2], span: Span<Pack<I>>) -> Dual<I> {
        let width = span.to - span.from;
        let total = match self {
            Self::Exponential => level + span.log_width,
            Self::Weibull => span.share_of(level + shape * span.log_to, shape * span.log_ratio),
            Self::Gompertz => {
                level + shape * span.from + (shape * width).log_relative_growth() + span.log_width
            }
            Self::LogLogistic => {
                // ln(1 + b) - ln(1 + a) = ln(1 + (b - a) / (1 + a)), for the odds a and b at the ends.
                let (odds, rise) = (level + shape * span.log_to, shape * span.log_ratio);
                let over_start = Dual::if_below(span.from, BIRTH, odds, odds - (odds - rise).softplus());
                span.share_of(over_start, rise).log_softplus()
            }
            Self::Fractional => span.share_of(
                level + shape * (1.0 / span.to),
                -shape * (width / span.to / span.from.at_least(BIRTH)),
            ),
            Self::LogNormal | Self::Gamma => self.growth_between([level, shape], span),
        };
        Dual::if_below(span.log_width, BIRTH.ln(), Dual::constant(width.all(LOG_ZERO)), total)
    }

    /// The log of the size of the hazard at the end of a span.
    #[inline(always)]
    pub(super) fn log_hazard<I: Isa>(self, [level, shape]: [Dual<I>; 2], at: Span<Pack<I>>) -> Dual<I> {
        match self {
            Self::Exponential => level,
            Self::Weibull => shape.log_size() + level + shape * at.log_to - at.log_to,
            Self::Gompertz => level + shape * at.to,
            Self::LogLogistic => shape.log_size() - (-(level + shape * at.log_to)).softplus() - at.log_to,
            Self::Fractional => shape.log_size() + level + shape * (1.0 / at.to) - at.log_to * 2.0,
            Self::LogNormal | Self::Gamma => self.of_survivors([level, shape], at.log_to)[1],
        }
    }

    /// For a baseline that is minus the log of a survivor function: the logs of that, and of the hazard.
    ///
    /// A copy of this in every caller would take minutes to compile.
    #[inline(never)]
    fn of_survivors<I: Isa>(self, parameters: [Dual<I>; 2], log_age: Pack<I>) -> [Dual<I>; 2] {
        log_age.isa().enter(
            #[inline(always)]
            || self.survivor_logs(parameters, log_age),
        )
    }

    #[inline(always)]
    fn survivor_logs<I: Isa>(self, [level, shape]: [Dual<I>; 2], log_age: Pack<I>) -> [Dual<I>; 2] {
        // The logs of the shares that have had the event and that have not, and of the density of the log age.
        let [below, above, density] = if self == Self::LogNormal {
            let z = level + shape * log_age;
            let ([below, rise], [above, fall]) = (normal::log_cdfs(z.value), normal::log_cdfs(-z.value));
            let density = z.chain(z.value * z.value * -0.5 + normal::log_density(0.0), -z.value);
            [z.chain(below, rise), z.chain(above, -fall), density + shape.log_size()]
        } else {
            let (k, log_x) = (shape.value.values()[0], (level.value + log_age).at_most(300.0));
            let tails = log_x.values().map(|log_x| gamma::log_tails(k, log_x));
            let tail = |side: usize| {
                let field =
                    |i: usize| log_x.like(std::array::from_fn::<_, LANES, _>(|lane| tails[lane][side][i]));
                Dual { value: field(0), slopes: [field(1), field(2) * (1.0 / k)] }
            };
            let x = log_x.exp();
            [
                tail(0),
                tail(1),
                Dual { value: log_x * k - x - libm::lgamma(k), slopes: [k - x, log_x - digamma(k)] },
            ]
        };
        let share = below.value.at_most(-0.5).exp().at_least(1e-300);
        let total = -(-share).ln_1p();
        let early = below.chain(below.value + (total / share).ln(), share / total / (1.0 - share));
        [Dual::if_below(below.value, -0.6, early, above.log_size()), density - above - log_age]
    }

    /// The difference of two such cumulative hazards or, where they are close, the hazard midway times the width.
    #[inline(always)]
    fn growth_between<I: Isa>(self, parameters: [Dual<I>; 2], span: Span<Pack<I>>) -> Dual<I> {
        let whole = self.of_survivors(parameters, span.log_to)[0];
        if !(-span.from).any_below(-BIRTH) {
            return whole;
        }
        let rise = whole - self.of_survivors(parameters, span.log_to - span.log_ratio)[0];
        let (total, change) = (span.share_of(whole, rise), rise.value.max(span.log_ratio));
        if !change.any_below(1e-4) {
            return total;
        }
        let short = self.of_survivors(parameters, ((span.from + span.to) * 0.5).ln())[1] + span.log_width;
        Dual::if_below(change, 1e-4, short, total)
    }

    /// Both logarithms, for one span.
    fn logs(self, parameters: [f64; 2], from: f64, to: f64) -> [f64; 2] {
        let fields = Span::fields(from, to);
        with_isa!(Instructions::PORTABLE, isa => {
            let (parameters, span) = (Dual::variables(isa, parameters), Span::new(|i| Pack::splat(isa, fields[i])));
            [self.log_growth(parameters, span), self.log_hazard(parameters, span)].map(|log| log.value.values()[0])
        })
    }

    /// The cumulative hazard between two ages, for a level and a shape.
    pub fn growth(self, parameters: [f64; 2], from: f64, to: f64) -> f64 {
        if self == Self::Exponential {
            return parameters[0].exp() * (to - from).max(0.0);
        }
        let growth = self.logs(parameters, from, to)[0];
        if growth <= LOG_ZERO { 0.0 } else { growth.exp() }
    }

    /// It is negative where a free shape makes the cumulative hazard fall.
    pub(super) fn hazard(self, parameters: [f64; 2], age: f64) -> f64 {
        let sign = match self {
            Self::Exponential => return parameters[0].exp(),
            Self::Weibull | Self::LogLogistic => parameters[1].signum(),
            Self::Fractional => -parameters[1].signum(),
            _ => 1.0,
        };
        sign * self.logs(parameters, 0.0, age)[1].exp()
    }

    /// The age between `from` and `to` at which the cumulative hazard has grown by `amount`;
    /// infinity if it has not by then.
    pub fn reach(self, parameters: [f64; 2], [from, to]: [f64; 2], amount: f64) -> f64 {
        reach(|age| self.logs(parameters, from, age), [from, to], amount)
    }
}

/// The same for any hazard, given the `logs` of its growth up to an age and of its size there. `to` may be infinite.
pub(super) fn reach(logs: impl Fn(f64) -> [f64; 2], [from, to]: [f64; 2], amount: f64) -> f64 {
    let target = amount.ln();
    let mut ends = (0..if to.is_finite() { 1 } else { 21 })
        .map(|power| if to.is_finite() { to } else { from + 4_f64.powi(power) });
    let Some(to) = ends.find(|&end| logs(end)[0] >= target) else { return f64::INFINITY };
    // Newton's method on the logs of the growth and the width, falling back on bisection outside the bracket.
    let (mut low, mut high, mut age) = (from, to, 0.5 * (from + to));
    for _ in 0..200 {
        let [growth, hazard] = logs(age);
        *if growth < target { &mut low } else { &mut high } = age;
        let width = age - from;
        let next = from + width * ((target - growth) * (growth - hazard).exp() / width).exp();
        if (next - age).abs() <= 1e-12 * age || high - low <= 1e-14 * age {
            break;
        }
        age = if low < next && next < high { next } else { 0.5 * (low + high) };
    }
    age
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::normalise_logs;

    fn cases() -> impl Iterator<Item = (&'static str, Baseline, [f64; 2])> {
        Baseline::NAMES.into_iter().flat_map(|(name, baseline)| {
            let shapes: &[f64] = match baseline {
                Baseline::Gompertz => &[-0.8, 0.0, 1e-9, 0.6],
                Baseline::Fractional => &[-0.7, -40.0],
                _ => &[0.5, 2.2, 30.0],
            };
            shapes.iter().map(move |&shape| (name, baseline, [-0.3, shape]))
        })
    }

    fn ages() -> impl Iterator<Item = f64> {
        (-2..7).map(|power| 1.3 * 10_f64.powi(power))
    }

    #[test]
    fn growth_over_a_short_span_is_the_hazard_times_its_width_at_every_scale() {
        for ((name, baseline, parameters), age) in cases().flat_map(|case| ages().map(move |age| (case, age)))
        {
            let to = age + 1e-9 * age.min(1e3);
            let [growth, hazard] = baseline.logs(parameters, age, to);
            assert!((growth - hazard - (to - age).ln()).abs() < 1e-5, "{name} {parameters:?} at {age}");
        }
    }

    #[test]
    fn growth_adds_up_over_spans_at_every_scale() {
        for ((name, baseline, parameters), age) in cases().flat_map(|case| ages().map(move |age| (case, age)))
        {
            for start in [0.0, 0.5 * age] {
                let log = |from, to| baseline.logs(parameters, from, to)[0];
                let (parts, whole) =
                    (normalise_logs(&mut [log(start, age), log(age, 700.0 * age)]), log(start, 700.0 * age));
                assert!(
                    (parts - whole).abs() < 1e-12 * whole.abs().max(10.0),
                    "{name} {parameters:?} at {age}"
                );
            }
        }
    }

    #[test]
    fn nothing_grows_over_no_time() {
        for (name, baseline, parameters) in cases() {
            assert_eq!([0.0, 2.0].map(|age| baseline.growth(parameters, age, age)), [0.0; 2], "{name}");
        }
    }

    #[test]
    fn reach_inverts_growth_however_far_the_end() {
        for ((name, baseline, parameters), end) in cases().flat_map(|case| [(case, 9.0), (case, 99999.0)]) {
            let found = baseline.reach(parameters, [0.4, end], baseline.growth(parameters, 0.4, 1.3));
            assert!((found - 1.3).abs() < 1e-9, "{name} {parameters:?} to {end}: {found}");
        }
    }
}
