//! Interval arithmetic: bounds on a graph over a whole range of its inputs, which no sample can give.
//!
//! The ends are not rounded outwards, since the bounds only guide a search.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::{Binary, Graph, Id, Node, Unary};
use crate::scalar::{Bicubic, Orders, Piecewise};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Interval {
    const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub(crate) fn point(x: f64) -> Self {
        Self::around([x])
    }

    /// The least interval that holds `values`. A NaN could be anything.
    pub(crate) fn around(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().fold(Self { low: f64::INFINITY, high: f64::NEG_INFINITY }, |all, x| {
            if x.is_nan() { Self::ALL } else { Self { low: all.low.min(x), high: all.high.max(x) } }
        })
    }

    pub(crate) fn width(self) -> f64 {
        self.high - self.low
    }

    pub(crate) fn holds(self, x: f64) -> bool {
        self.low <= x && x <= self.high
    }

    fn ends(self) -> [f64; 2] {
        [self.low, self.high]
    }

    fn abs(self) -> Self {
        Self::around(self.ends().map(f64::abs).into_iter().chain(self.holds(0.0).then_some(0.0)))
    }

    fn non_negative(self) -> Self {
        Self { low: self.low.max(0.0), high: self.high.max(0.0) }
    }

    /// The range of a function that is monotone in each argument.
    fn corners(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        Self::around(self.ends().into_iter().flat_map(|a| other.ends().map(|b| function(a, b))))
    }

    fn unary(self, operation: Unary) -> Self {
        let ends = |x: Self| x.ends().map(|end| operation.apply(end));
        match operation {
            Unary::Abs => self.abs(),
            Unary::Sqrt | Unary::Ln => Self::around(ends(self.non_negative())),
            Unary::Sin | Unary::Cos if self.width() < TAU => {
                let crest = if operation == Unary::Sin { FRAC_PI_2 } else { 0.0 };
                let meets = |phase: f64| ((self.low - phase) / TAU).ceil() * TAU + phase <= self.high;
                let extremes = [meets(crest).then_some(1.0), meets(crest + PI).then_some(-1.0)];
                Self::around(extremes.into_iter().flatten().chain(ends(self)))
            }
            Unary::Sin | Unary::Cos => Self { low: -1.0, high: 1.0 },
            _ => Self::around(ends(self)),
        }
    }

    fn binary(self, operation: Binary, other: Self) -> Self {
        let apply = |a, b| operation.apply(a, b);
        match operation {
            Binary::Multiply => self.corners(other, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b }),
            Binary::Divide if other.holds(0.0) => Self::ALL,
            Binary::Pow if other.width() > 0.0 || other.low.fract() != 0.0 => {
                self.non_negative().corners(other, apply)
            }
            Binary::Pow if other.low % 2.0 == 0.0 => self.abs().corners(other, apply),
            Binary::Pow if other.low < 0.0 && self.holds(0.0) => Self::ALL,
            _ => self.corners(other, apply),
        }
    }

    fn through(self, table: &Piecewise) -> Self {
        let [first, last] = self.ends().map(|end| table.knots.partition_point(|&knot| knot <= end));
        let beside_knots = table.knots[first..last].iter().flat_map(|&knot| [knot.next_down(), knot]);
        Self::around(beside_knots.chain(self.ends()).map(|x| table.at(x)))
    }

    /// Bounds each cell's part of the box by the Taylor series at its centre, which has 16 terms.
    fn through_spline(self, other: Self, (spline, [in_t, in_x]): &(Bicubic, Orders)) -> Self {
        let (times, levels) = (spline.parts(0, self.low..self.high), spline.parts(1, other.low..other.high));
        let bounds = |(t, x): (&[f64], &[f64])| {
            let at = |i: u8, j: u8| spline.at(t[0].midpoint(t[1]), x[0].midpoint(x[1]), [in_t + i, in_x + j]);
            let reach = |ends: &[f64], order: u8| {
                (1..=order).map(|k| (ends[1] - ends[0]) / 2.0 / f64::from(k)).product::<f64>()
            };
            let term = |k: u8| at(k / 4, k % 4).abs() * reach(t, k / 4) * reach(x, k % 4);
            let radius: f64 = (1..16).map(term).sum();
            [at(0, 0) - radius, at(0, 0) + radius]
        };
        Self::around(times.windows(2).flat_map(|t| levels.windows(2).map(move |x| (t, x))).flat_map(bounds))
    }
}

/// A value as `slope` · u + `rest`, where u runs from −1 to 1 with one input. The large terms of an expanded
/// polynomial cancel in the slope, where their ranges would add up.
#[derive(Clone, Copy)]
struct Sloped {
    slope: f64,
    rest: Interval,
    range: Interval,
}

impl Sloped {
    fn flat(range: Interval) -> Self {
        Self { slope: 0.0, rest: range, range }
    }

    /// The value that also lies within `range`.
    fn within(slope: f64, rest: Interval, range: Interval) -> Self {
        let [low, high] =
            [(rest.low - slope.abs()).max(range.low), (rest.high + slope.abs()).min(range.high)];
        if slope.is_finite() && low <= high {
            Self { slope, rest, range: Interval { low, high } }
        } else {
            Self::flat(range)
        }
    }

    fn add_scaled(self, factor: f64, other: Self) -> Self {
        let sum = |a: Interval, b: Interval| {
            a.binary(Binary::Add, b.binary(Binary::Multiply, Interval::point(factor)))
        };
        Self::within(
            self.slope + factor * other.slope,
            sum(self.rest, other.rest),
            sum(self.range, other.range),
        )
    }

    fn times(self, other: Self, range: Interval) -> Self {
        let [a, b] = [self, other].map(|x| x.rest.low.midpoint(x.rest.high));
        let wobble = (self.slope.abs() * other.rest.width() + other.slope.abs() * self.rest.width()) / 2.0;
        let bend = self.slope * other.slope;
        let left = Interval { low: bend.min(0.0) - wobble, high: bend.max(0.0) + wobble };
        let rest = self.rest.binary(Binary::Multiply, other.rest).binary(Binary::Add, left);
        Self::within(self.slope * b + other.slope * a, rest, range)
    }
}

impl Graph {
    /// Bounds on the outputs, for all inputs within `inputs`.
    pub(crate) fn enclose(&self, inputs: &[Interval]) -> Vec<Interval> {
        self.outputs_of(|node, values: &[Interval]| self.range(node, inputs, |id| values[id]))
    }

    /// Tighter bounds, where `input` is the only one that moves. They may be off by the rounding of the terms.
    pub(crate) fn enclose_along(&self, inputs: &[Interval], input: usize) -> Vec<Interval> {
        let zero = Sloped::flat(Interval::point(0.0));
        let outputs = self.outputs_of(|node, values: &[Sloped]| {
            let range = self.range(node, inputs, |id| values[id].range);
            let product = |a: Id, b: Id| values[a].times(values[b], product(a, b, |id| values[id].range));
            match node {
                Node::Input(moving) if moving == input => Sloped {
                    slope: range.width() / 2.0,
                    rest: Interval::point(range.low.midpoint(range.high)),
                    range,
                },
                Node::Unary(Unary::Negate, a) => zero.add_scaled(-1.0, values[a]),
                Node::Binary(Binary::Add, a, b) => values[a].add_scaled(1.0, values[b]),
                Node::Binary(Binary::Subtract, a, b) => values[a].add_scaled(-1.0, values[b]),
                Node::Binary(Binary::Multiply, a, b) => product(a, b),
                Node::Binary(Binary::Divide, a, b)
                    if values[b].range.width() == 0.0 && values[b].range.low != 0.0 =>
                {
                    zero.add_scaled(values[b].range.low.recip(), values[a])
                }
                Node::MulAdd(a, b, c) => product(a, b).add_scaled(1.0, values[c]),
                _ => Sloped::flat(range),
            }
        });
        outputs.into_iter().map(|output| output.range).collect()
    }

    /// The range of `node`, given that `of` each node before it.
    fn range(&self, node: Node, inputs: &[Interval], of: impl Fn(Id) -> Interval) -> Interval {
        match node {
            Node::Constant(bits) => Interval::point(f64::from_bits(bits)),
            Node::Input(input) => inputs[input],
            Node::Unary(operation, a) => of(a).unary(operation),
            Node::Binary(Binary::Multiply, a, b) => product(a, b, of),
            Node::MulAdd(a, b, c) => product(a, b, &of).binary(Binary::Add, of(c)),
            Node::Binary(operation, a, b) => of(a).binary(operation, of(b)),
            Node::Select(condition, a, _) if of(condition).low > 0.0 => of(a),
            Node::Select(condition, _, b) if of(condition).high <= 0.0 => of(b),
            Node::Select(_, a, b) => Interval::around(of(a).ends().into_iter().chain(of(b).ends())),
            Node::Table(table, a) => of(a).through(&self.tables[table]),
            Node::Spline(spline, a, b) => of(a).through_spline(of(b), &self.splines[spline]),
            Node::Opaque(_) => Interval::ALL,
        }
    }
}

/// A square is never negative, which the product of two independent numbers would not show.
fn product(a: Id, b: Id, of: impl Fn(Id) -> Interval) -> Interval {
    let [first, second] = if a == b { [of(a).abs(); 2] } else { [of(a), of(b)] };
    first.binary(Binary::Multiply, second)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::Scalar;
    use crate::scalar::trace::{Traced, record};

    fn mixture<S: Scalar>(x: S) -> Vec<S> {
        let cubic = (x * x - x * 3.0) * (x + 0.5) / 7.0;
        let branch = S::select(x.less_than(S::from_f64(0.3)), x.sin(), -x.exp());
        vec![cubic, (cubic * x).cos(), branch * cubic, (x * x + 1.0).sqrt() / (x - 5.0), x.abs().max(cubic)]
    }

    #[test]
    fn bounds_hold_every_value_between_the_ends() {
        let graph = record(None, || mixture(Traced::input(0)));
        for (start, width) in
            (-20..20).flat_map(|k| [1e-3, 0.1, 2.0].map(|width| (0.137 * f64::from(k), width)))
        {
            let inputs = [Interval { low: start, high: start + width }];
            for bounds in [graph.enclose(&inputs), graph.enclose_along(&inputs, 0)] {
                for x in (0..=16).map(|k| start + width * f64::from(k) / 16.0) {
                    for (bound, value) in bounds.iter().zip(mixture(x)) {
                        assert!(bound.low - 1e-12 <= value && value <= bound.high + 1e-12, "{x}: {bound:?}");
                    }
                }
            }
        }
    }

    #[test]
    fn the_terms_of_an_expanded_square_cancel() {
        let x = Traced::input;
        let graph = record(None, || vec![x(0) * x(0) - x(0) * 2000.0 + 1e6]);
        let bound = graph.enclose_along(&[Interval { low: 999.0, high: 1001.0 }], 0)[0];
        assert_eq!(bound, Interval { low: 0.0, high: 1.0 });
    }
}
