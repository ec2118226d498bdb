//! From the results on a sequence of grids to a value and a bound on its bias.
//!
//! The bias on n steps is a sum of powers of 1/n. Extrapolation mixes neighbouring grids so that one power cancels,
//! which gives a new sequence: the next *column* of Romberg's table. Every column tends to the answer, so its bias
//! is the sum of the differences that finer grids would still show. A power is removed only if the ratio of the
//! differences shows that it is there. The column with the smallest bound wins.

use super::policy::*;
use crate::pipeline::extrapolation_weights;
use crate::scheme::Plan;

/// A number, and a 99% bound on its integration error.
#[derive(Clone, Copy, Debug)]
pub(super) struct Measured {
    pub(super) value: f64,
    pub(super) error: f64,
}

impl Measured {
    /// Its greatest size, if it is wrong by this `share` of its error.
    fn at_most(self, share: f64) -> f64 {
        self.value.abs() + share * self.error
    }

    fn at_least(self, share: f64) -> f64 {
        (self.value.abs() - share * self.error).max(0.0)
    }

    /// Whether it stands out of its error, so that its sign is known.
    fn is_resolved(self) -> bool {
        self.at_least(1.0) > 0.0
    }

    /// The ratio of this difference between grids to the `next`, if both stand out and agree in sign.
    pub(super) fn ratio_to(self, next: Self) -> Option<f64> {
        Some(self.value / next.value).filter(|&ratio| self.is_resolved() && next.is_resolved() && ratio > 0.0)
    }
}

/// What an integration method knows. Its outputs are by grid, then quantity, then payoff.
pub(super) trait Evidence {
    /// A linear combination of outputs, given as their positions and factors.
    fn measure(&self, terms: &[(usize, f64)]) -> Measured;

    /// What the error of an output may hold that no difference between grids would show.
    fn unseen(&self, output: usize) -> f64;

    /// Whether a few paths decide the output, or none has moved it though the paths differ.
    fn is_rare(&self, _output: usize) -> bool {
        false
    }
}

/// A value for one payoff, with the parts of its bound. The parts also tell what to refine next.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Assessment {
    pub(super) value: f64,
    pub(super) integration: f64,
    /// From the time steps and from the bump of a difference.
    pub(super) bias: f64,
    /// The parts of the bias that more points could not explain away.
    pub(super) sure_step_bias: f64,
    pub(super) sure_bump_bias: f64,
    /// A guess at the bias after extrapolation. It is the least that the two finest grids differ by, divided by
    /// what extrapolation is expected to gain.
    pub(super) likely_step_bias: f64,
    /// The parts of the bias that no grid removes: see `Allowance`.
    pub(super) unresolved: f64,
    pub(super) ignored: f64,
    pub(super) order: Option<f64>,
    pub(super) powers_removed: usize,
}

impl Assessment {
    /// A value whose whole bound is `bias`.
    pub(super) fn with_bias(value: f64, bias: f64) -> Self {
        Self { value, bias, ..Self::default() }
    }

    pub(super) fn bound(&self) -> f64 {
        self.bias + self.integration
    }
}

/// How an `Evidence` lays out its outputs.
#[derive(Clone, Copy)]
pub(super) struct Layout<'a> {
    /// Each grid's multiple of the first one's steps.
    pub(super) refinements: &'a [usize],
    /// It is 2 for a derivative by differences, whose second quantity measures the error of the bump. Otherwise it
    /// is 1.
    pub(super) quantities: usize,
    pub(super) payoffs: usize,
}

impl Layout<'_> {
    pub(super) fn output(self, level: usize, quantity: usize, payoff: usize) -> usize {
        (level * self.quantities + quantity) * self.payoffs + payoff
    }

    pub(super) fn finest(self, payoff: usize) -> usize {
        self.output(self.refinements.len() - 1, 0, payoff)
    }
}

/// What may be assumed of the errors.
#[derive(Clone, Copy)]
pub(super) struct Expansion {
    /// It gives the powers of 1/n that the error has on smooth fields.
    pub(super) plan: Plan,
    /// No higher order is relied on, whatever the grids show. Where fields are rough, a slow term can hide
    /// beneath a fast one long after coarse grids have shown the fast one's order.
    pub(super) ceiling: f64,
    /// Whether the error expands in powers of √h instead, as it does where the noise jumps.
    pub(super) in_roots: bool,
    /// The error of a fourth-order difference, against its distance from a coarser one.
    pub(super) truncation_share: f64,
}

/// The last three rows of a column: the logarithms of their numbers of steps, and their two differences.
#[derive(Clone, Copy)]
struct Trend {
    log_steps: [f64; 3],
    earlier: Measured,
    last: Measured,
    /// Their sum, whose noise is often no larger than that of either.
    both: Measured,
    /// What the differences before these would have fallen to by the last, at the natural order.
    expected: f64,
}

impl Trend {
    /// The last row's error over the last difference, if the error is of this order.
    fn remainder(self, order: f64) -> f64 {
        libm::expm1(order * (self.log_steps[2] - self.log_steps[1])).recip()
    }

    /// The earlier difference over the last, if the error is of this order.
    fn ratio(self, order: f64) -> f64 {
        libm::expm1(order * (self.log_steps[1] - self.log_steps[0])) * (1.0 + self.remainder(order))
    }

    /// The order at which the differences have this `ratio`, by bisection between −4 and 20.
    fn order(self, ratio: f64) -> f64 {
        (1..=16).fold(8.001, |order, halving| {
            order + libm::scalbn(if self.ratio(order) < ratio { 12.0 } else { -12.0 }, -halving)
        })
    }

    fn alternates(self) -> bool {
        self.earlier.is_resolved() && self.last.is_resolved() && self.earlier.value * self.last.value < 0.0
    }

    fn least_order(self) -> f64 {
        self.order(self.earlier.at_least(0.5) / self.last.at_most(0.5))
    }

    fn greatest_order(self) -> f64 {
        if self.last.is_resolved() {
            self.order(self.earlier.at_most(1.0) / self.last.at_least(1.0))
        } else {
            f64::INFINITY
        }
    }

    /// The bias of the last row: a bound on it, and the part that is sure.
    ///
    /// The `natural` order is the one that this column has on smooth fields. A difference that fell faster than
    /// that was small by accident. No order above `ceiling` is relied on.
    fn bias(self, natural: f64, ceiling: f64) -> (f64, f64) {
        if self.greatest_order() < SLOWEST_ORDER && self.last.at_least(SURE) > 0.0 {
            return (f64::INFINITY, f64::INFINITY);
        }
        let slowest = if self.last.is_resolved() { SLOWEST_ORDER } else { UNSEEN_ORDER };
        let fastest =
            if self.alternates() { UNSEEN_ORDER } else { FASTEST_ORDER.max(natural / 2.0) }.min(ceiling);
        let relied_on = |order: f64| order.max(slowest).min(fastest);
        let sum = |last: f64, earlier: f64, order: f64| {
            BIAS_SAFETY * last.max(earlier / self.ratio(natural)) * self.remainder(relied_on(order))
        };
        // The last difference is also a known share of the sum, which gives it with less noise.
        let from_both = self.both.at_most(0.5) / (1.0 + self.ratio(relied_on(self.least_order())));
        let last = from_both.max(self.last.at_most(0.0)).min(self.last.at_most(0.5)).max(self.expected);
        let bound = sum(last, self.earlier.at_most(0.0), self.least_order());
        let [earlier, last] = [self.earlier, self.last]
            .map(|change| if change.at_least(SURE) > 0.0 { change.value.abs() } else { 0.0 });
        (bound, sum(last, earlier, self.order(self.earlier.at_most(0.5) / last)))
    }
}

struct Table<'a> {
    evidence: &'a dyn Evidence,
    expansion: Expansion,
    layout: Layout<'a>,
    payoff: usize,
}

/// Grids, each with its weight.
type Row = Vec<(usize, f64)>;

impl Table<'_> {
    fn measure(&self, row: &Row, less: Option<&Row>, quantity: usize) -> Measured {
        let weight =
            |row: &Row, level: usize| row.iter().find(|entry| entry.0 == level).map_or(0.0, |entry| entry.1);
        let term = |level| {
            (
                self.layout.output(level, quantity, self.payoff),
                weight(row, level) - less.map_or(0.0, |less| weight(less, level)),
            )
        };
        self.evidence.measure(
            &(0..self.layout.refinements.len()).map(term).filter(|term| term.1 != 0.0).collect::<Vec<_>>(),
        )
    }

    /// Assesses the column from which the powers `removed` are gone, and the columns that follow it.
    fn explore(&self, removed: &[f64], found: &mut Vec<Assessment>) {
        let Some(first) = self.layout.refinements.len().checked_sub(removed.len() + 3) else { return };
        let windows =
            [0, 1, 2].map(|row| &self.layout.refinements[first + row..=first + row + removed.len()]);
        let rows: [Row; 3] = [0, 1, 2].map(|row| {
            (first + row..).zip(extrapolation_weights(windows[row], removed.iter().copied())).collect()
        });
        let log_steps =
            windows.map(|steps| steps.iter().map(|&n| libm::log(n as f64)).sum::<f64>() / steps.len() as f64);
        let [earlier, last] = [1, 2].map(|row| self.measure(&rows[row], Some(&rows[row - 1]), 0));
        let highest = removed.last().copied().unwrap_or(0.0);
        let Expansion { plan, ceiling, in_roots, truncation_share } = self.expansion;
        let spacing = if in_roots { 0.5 } else { 1.0 };
        let natural = if in_roots {
            highest + spacing
        } else {
            plan.exponents().find(|&power| power > highest).unwrap_or(1.0)
        };
        // On rough fields the error can rise and then fall, and at the turn two differences in a row are small.
        let refinements = self.layout.refinements;
        let older = if ceiling <= 1.0 && removed.is_empty() { first } else { 0 };
        let carried_on = |level: usize| {
            let change = self.measure(&vec![(level, 1.0)], Some(&vec![(level - 1, 1.0)]), 0);
            change.at_least(0.5)
                * libm::pow(refinements[level] as f64 / refinements[first + 2] as f64, natural)
        };
        let expected = (1..=older).map(carried_on).fold(0.0, f64::max);
        let trend =
            Trend { log_steps, earlier, last, both: self.measure(&rows[2], Some(&rows[0]), 0), expected };

        let (bias, sure_step_bias) =
            trend.bias(natural, if in_roots { ceiling.min(natural) } else { ceiling });
        let truncation = (self.layout.quantities > 1).then(|| self.measure(&rows[2], None, 1));
        let Measured { value, error } = self.measure(&rows[2], None, 0);
        found.push(Assessment {
            value,
            integration: error,
            unresolved: 0.0,
            ignored: 0.0,
            bias: bias + truncation.map_or(0.0, |gap| truncation_share * gap.at_most(0.5)),
            sure_step_bias,
            likely_step_bias: last.at_least(1.0) / num_traits::pow(EXTRAPOLATION_GAIN, plan.order as usize),
            sure_bump_bias: truncation.map_or(0.0, |gap| truncation_share * gap.at_least(1.0)),
            order: earlier.ratio_to(last).map(|ratio| trend.order(ratio)),
            powers_removed: removed.len(),
        });

        // The scheme's own next power is removed unless the grids show a slower one. A lower power is removed only
        // if they show it.
        let (least, greatest) = (trend.least_order(), trend.greatest_order());
        let powers =
            (1..).map(|count| highest + spacing * f64::from(count)).take_while(|&power| power <= natural);
        // The error of exact steps has no lower power, and where a factor reaches zero it has no expansion at all.
        let may_be_there = |power: &f64| !plan.exact_noise || *power == natural && !plan.switches;
        for power in powers.filter(may_be_there).filter(|_| earlier.is_resolved()) {
            let seen = earlier.ratio_to(last).is_some() && least <= power * (1.0 + ORDER_SLACK);
            if greatest >= power * (1.0 - ORDER_SLACK) && (power == natural || seen) {
                self.explore(&[removed, &[power]].concat(), found);
            }
        }
    }
}

pub(super) fn assess(
    evidence: &dyn Evidence,
    expansion: Expansion,
    layout: Layout,
    payoff: usize,
) -> Assessment {
    let mut columns = Vec::new();
    Table { evidence, expansion, layout, payoff }.explore(&[], &mut columns);
    let best =
        columns.iter().fold(columns[0], |best, next| if next.bound() < best.bound() { *next } else { best });
    let sure_step_bias = columns.iter().map(|column| column.sure_step_bias).fold(f64::INFINITY, f64::min);
    let integration = best.integration + evidence.unseen(layout.finest(payoff));
    let Assessment { order, likely_step_bias, .. } = columns[0];
    Assessment { integration, sure_step_bias, order, likely_step_bias, ..best }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Exact(Vec<f64>);

    impl Evidence for Exact {
        fn measure(&self, terms: &[(usize, f64)]) -> Measured {
            Measured {
                value: terms.iter().map(|&(output, factor)| factor * self.0[output]).sum(),
                error: 1e-15,
            }
        }
        fn unseen(&self, _: usize) -> f64 {
            0.0
        }
    }

    /// The assessments of a sequence that tends to 0, from a scheme that claims even powers.
    fn of(error: impl Fn(f64) -> f64) -> [Assessment; 2] {
        [&[1, 2, 4, 8, 16][..], &[1, 2, 3, 4, 6, 8]].map(|refinements| {
            let values = Exact(refinements.iter().map(|&n| error(1.0 / n as f64)).collect());
            assess(
                &values,
                Expansion {
                    plan: Plan::new("", 2).with_even_errors(),
                    ceiling: f64::INFINITY,
                    in_roots: false,
                    truncation_share: 0.0,
                },
                Layout { refinements, quantities: 1, payoffs: 1 },
                0,
            )
        })
    }

    #[test]
    fn the_bound_holds_whatever_the_true_order_and_uses_a_high_one() {
        for order in [0.4, 0.5, 1.0, 1.5, 2.0, 2.25, 3.0] {
            for found in of(|h| h.powf(order) + 0.1 * h.powf(order + 2.0)) {
                assert!(
                    found.value.abs() <= found.bound() && (found.order.unwrap() - order).abs() < 0.1,
                    "{order}: {found:?}"
                );
            }
        }
        assert!(of(|h| h * h + h.powi(4)).iter().all(|found| found.bound() < 1e-12));
    }

    #[test]
    fn growing_differences_give_no_bound() {
        assert!(of(|h| 1.0 - 1e-9 / h).iter().all(|found| found.bound() == f64::INFINITY));
    }
}
