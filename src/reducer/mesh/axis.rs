//! One coordinate's nodes, and the weights that interpolate between them.
//!
//! Nodes are evenly spaced in u = asinh((y − centre)/scale), where y is the coordinate or its logarithm. They are
//! therefore closest where paths are thickest, and reach far with few. A *place* is a value of u, counted in cells from
//! the first node.

use crate::payoff::Knock;
use crate::scalar::{Block, InstructionSet, Scalar, on_lanes};

/// The most nodes that one interpolation reads along an axis.
pub(super) const WIDEST: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(super) struct Chart {
    /// If y is a logarithm, the level that it is the distance above.
    pub(super) floor: Option<f64>,
    pub(super) centre: f64,
    pub(super) scale: f64,
}

#[inline(always)]
fn asinh<S: Scalar>(z: S) -> S {
    let size = z.abs().min(S::from_f64(1e150));
    let value = (size + size.mul_add(size, S::one()).sqrt()).ln();
    S::select(z.less_than(S::zero()), -value, value)
}

impl Chart {
    pub(super) fn y(self, x: f64) -> f64 {
        self.floor.map_or(x, |floor| libm::log((x - floor).max(f64::MIN_POSITIVE)))
    }

    pub(super) fn u(self, x: f64) -> f64 {
        asinh((self.y(x) - self.centre) / self.scale)
    }

    pub(super) fn x(self, u: f64) -> f64 {
        let growth = libm::exp(u);
        let y = self.centre + self.scale * (growth - growth.recip()) / 2.0;
        self.floor.map_or(y, |floor| floor + libm::exp(y))
    }
}

/// What a level does to the paths that come to it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Effect {
    /// They are paid nothing.
    Cancels,
    /// The coordinate stays there.
    Holds,
    /// The model's own steps keep them from passing it.
    Repels,
}

/// What a function is taken to do past one end of an axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum End {
    /// It goes on straight in the coordinate.
    Straight,
    /// It stays as it is there.
    Flat,
    /// No path goes on past this level, but many may come to it.
    Hard(f64, Effect),
}

/// The weights of some neighbouring nodes.
#[derive(Clone, Copy)]
pub(super) struct Stencil {
    pub(super) first: usize,
    pub(super) width: usize,
    pub(super) weights: [f64; WIDEST],
}

impl Stencil {
    fn node(first: usize) -> Self {
        Self { first, width: 1, weights: [1.0; WIDEST] }
    }

    /// Lagrange's weights at `place`, for so many nodes from `first`.
    #[inline]
    pub(super) fn lagrange(first: usize, width: usize, place: f64) -> Self {
        const INVERSE_FACTORIALS: [f64; WIDEST] =
            [1.0, 1.0, 0.5, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0];
        let (offset, mut weights) = (place - first as f64, [0.0; WIDEST]);
        let (mut before, mut after) = (1.0, 1.0);
        for k in 0..width {
            weights[k] = before * INVERSE_FACTORIALS[k];
            before *= offset - k as f64;
        }
        for k in (0..width).rev() {
            weights[k] *= after * INVERSE_FACTORIALS[width - 1 - k];
            after *= k as f64 - offset;
        }
        Self { first, width, weights }
    }

    pub(super) fn terms(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        (self.first..).zip(self.weights[..self.width].iter().copied())
    }

    pub(super) fn of(&self, values: &[f64]) -> f64 {
        self.terms().map(|(node, weight)| weight * values[node]).sum()
    }
}

#[derive(Clone, Debug)]
pub(super) struct Axis {
    pub(super) coordinate: usize,
    pub(super) chart: Chart,
    low: f64,
    /// The distance in u between two nodes.
    pub(super) spacing: f64,
    pub(super) nodes: Vec<f64>,
    pub(super) ends: [End; 2],
    width: usize,
}

impl Axis {
    /// So many nodes between two values of u, with stencils of up to this `width`.
    pub(super) fn new(
        coordinate: usize,
        chart: Chart,
        [low, high]: [f64; 2],
        ends: [End; 2],
        count: usize,
        width: usize,
    ) -> Self {
        let spacing = (high - low) / (count - 1) as f64;
        let mut nodes: Vec<_> = (0..count).map(|k| chart.x(low + k as f64 * spacing)).collect();
        for (node, end) in [0, count - 1].into_iter().zip(ends) {
            if let End::Hard(level, _) = end {
                nodes[node] = level;
            }
        }
        Self { coordinate, chart, low, spacing, nodes, ends, width: width.min(count / 2 * 2) }
    }

    /// One node, for a coordinate that never moves.
    pub(super) fn point(coordinate: usize, x: f64) -> Self {
        let chart = Chart { floor: None, centre: x, scale: 1.0 };
        Self { coordinate, chart, low: 0.0, spacing: 1.0, nodes: vec![x], ends: [End::Flat; 2], width: 1 }
    }

    pub(super) fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The levels at its ends, each as a barrier and with what it does.
    pub(super) fn levels(&self) -> impl Iterator<Item = (Knock, Effect)> {
        self.ends.into_iter().zip([1.0, -1.0]).filter_map(|(end, side)| match end {
            End::Hard(level, effect) => Some((Knock::at(self.coordinate, level, side), effect)),
            _ => None,
        })
    }

    /// Whether `x` is within the box, or past an end that paths do not pass.
    pub(super) fn covers(&self, x: f64) -> bool {
        let is_hard = |end: usize| matches!(self.ends[end], End::Hard(..));
        (is_hard(0) || self.nodes[0] <= x) && (is_hard(1) || x <= self.nodes[self.len() - 1])
    }

    pub(super) fn at(&self, place: f64) -> f64 {
        self.chart.x(self.low + place * self.spacing)
    }

    pub(super) fn place(&self, x: f64) -> f64 {
        (self.chart.u(x) - self.low) / self.spacing
    }

    pub(super) fn places(&self, set: InstructionSet, x: &Block) -> Block {
        let (Chart { floor, centre, scale }, low, spacing) = (self.chart, self.low, self.spacing);
        let y = floor.map_or(
            *x,
            |floor| on_lanes!(set, [x = x; floor] => (x - floor).max(V::from_f64(f64::MIN_POSITIVE)).ln()),
        );
        on_lanes!(set, [y = &y; centre, scale, low, spacing] => (asinh((y - centre) / scale) - low) / spacing)
    }

    /// The first node and the width of the stencil in a `cell`. It stays centred, and so narrows, towards an end that
    /// paths only pass through, since a one-sided one can be unstable there.
    #[inline]
    pub(super) fn window(&self, cell: usize) -> (usize, usize) {
        let room = |end: End, nodes: usize| if matches!(end, End::Hard(..)) { WIDEST } else { 2 * nodes };
        let width =
            self.width.min(room(self.ends[0], cell + 1)).min(room(self.ends[1], self.len() - 1 - cell));
        ((cell + 1).saturating_sub(width / 2).min(self.len() - width), width)
    }

    /// The cells whose stencils have the full width.
    pub(super) fn inner_cells(&self) -> impl Iterator<Item = usize> {
        (0..self.len() - 1).filter(|&cell| self.window(cell).1 == self.width)
    }

    /// The stencil for the value `x` of the coordinate, which is at `place`.
    #[inline]
    pub(super) fn stencil(&self, x: f64, place: f64) -> Stencil {
        let last = self.len() - 1;
        if last > 0 && (0.0..last as f64).contains(&place) {
            let nearest = (place + 0.5) as usize;
            let (first, width) = self.window(place as usize);
            return if x == self.nodes[nearest] {
                Stencil::node(nearest)
            } else {
                Stencil::lagrange(first, width, place)
            };
        }
        let is_high = place > 0.0;
        let nearest = if is_high { last } else { 0 };
        match self.ends[usize::from(is_high)] {
            End::Straight => {
                let first = nearest - usize::from(is_high);
                Stencil::lagrange(
                    first,
                    2,
                    first as f64 + (x - self.nodes[first]) / (self.nodes[first + 1] - self.nodes[first]),
                )
            }
            End::Hard(level, Effect::Cancels) if x != level => {
                Stencil { weights: [0.0; WIDEST], ..Stencil::node(nearest) }
            }
            _ => Stencil::node(nearest),
        }
    }

    /// The stencil for `x`, on the nodes that serve `anchor` if that is near. Differences of such values are those of
    /// one polynomial.
    pub(super) fn stencil_beside(&self, x: f64, anchor: f64) -> Stencil {
        let [place, home] = [x, anchor].map(|x| self.place(x));
        if (place - home).abs() > 0.5 || !(0.0..(self.len() - 1) as f64).contains(&home) {
            return self.stencil(x, place);
        }
        let (first, width) = self.window(home as usize);
        Stencil::lagrange(first, width, place)
    }
}
