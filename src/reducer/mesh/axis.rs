//! One coordinate's nodes, and the weights that interpolate between them.
//!
//! Nodes are evenly spaced in the variable u of a `Chart`. A *place* is a value of u, counted in cells from the first node.

use super::chart::Chart;
use crate::payoff::Knock;
use crate::scalar::{Block, InstructionSet};

/// The most nodes that one interpolation reads along an axis.
pub(super) const WIDEST: usize = 8;
/// The share of a cell by which a stencil may miss the coordinate itself.
const MOST_TILT: f64 = 0.01;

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
    #[inline(always)]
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
        self.weights
            .iter()
            .zip(&values[self.first..][..self.width])
            .map(|(weight, value)| weight * value)
            .sum()
    }
}

#[derive(Clone, Debug)]
pub(super) struct Axis {
    pub(super) coordinate: usize,
    chart: Chart,
    low: f64,
    /// The distance in u between two nodes.
    pub(super) spacing: f64,
    pub(super) nodes: Vec<f64>,
    pub(super) ends: [End; 2],
    /// The width of the stencil in each cell.
    widths: Vec<usize>,
}

impl Axis {
    /// So many nodes between two values of u.
    pub(super) fn new(
        coordinate: usize,
        chart: Chart,
        [low, high]: [f64; 2],
        ends: [End; 2],
        count: usize,
    ) -> Self {
        let spacing = (high - low) / (count - 1) as f64;
        let mut nodes: Vec<_> = (0..count).map(|k| chart.x(low + k as f64 * spacing)).collect();
        for (node, end) in [0, count - 1].into_iter().zip(ends) {
            if let End::Hard(level, _) = end {
                nodes[node] = level;
            }
        }
        let mut axis = Self { coordinate, chart, low, spacing, nodes, ends, widths: vec![0; count - 1] };
        (0..count - 1).for_each(|cell| axis.narrow(cell));
        axis
    }

    /// One node, for a coordinate that never moves.
    pub(super) fn point(coordinate: usize, x: f64) -> Self {
        let chart = Chart { asymptotes: [None; 2], centre: x, scale: 1.0 };
        Self {
            coordinate,
            chart,
            low: 0.0,
            spacing: 1.0,
            nodes: vec![x],
            ends: [End::Flat; 2],
            widths: Vec::new(),
        }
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
        let (us, cells) = (self.chart.us(set, x), self.spacing.recip());
        Block::from_fn(|path| (us[path] - self.low) * cells)
    }

    /// The first node and the width of the stencil in a `cell`.
    #[inline]
    pub(super) fn window(&self, cell: usize) -> (usize, usize) {
        let width = self.widths[cell];
        ((cell + 1).saturating_sub(width / 2).min(self.len() - width), width)
    }

    /// Gives a `cell` the widest stencil that is stable there.
    ///
    /// It stays centred, and so narrows, towards an end that paths only pass through. It also narrows where the nodes
    /// spread so fast that a polynomial cannot follow the coordinate itself.
    fn narrow(&mut self, cell: usize) {
        self.widths[cell] = self.room(cell);
        let (place, x) = (cell as f64 + 0.5, self.at(cell as f64 + 0.5));
        while self.widths[cell] > 2 && self.untilted(cell, x, place).1.abs() > MOST_TILT {
            self.widths[cell] -= 2;
        }
    }

    fn room(&self, cell: usize) -> usize {
        let room = |end: End, nodes: usize| if matches!(end, End::Hard(..)) { WIDEST } else { 2 * nodes };
        WIDEST.min(room(self.ends[0], cell + 1)).min(room(self.ends[1], self.len() - 1 - cell))
    }

    /// Whether the stencil at `x` is as wide as the ends allow.
    pub(super) fn is_sharp_at(&self, x: f64) -> bool {
        let cell = (self.place(x) as usize).min(self.len().saturating_sub(2));
        self.widths.get(cell).is_none_or(|&width| width == self.room(cell))
    }

    /// Lagrange's stencil of a `cell` for the value `x` at `place`, and the share of the cell by which it misses `x`.
    #[inline]
    fn untilted(&self, cell: usize, x: f64, place: f64) -> (Stencil, f64) {
        let (first, width) = self.window(cell);
        // Nearly all cells have the full width, and a constant lets their loops be unrolled.
        let stencil = match width {
            WIDEST => Stencil::lagrange(first, WIDEST, place),
            _ => Stencil::lagrange(first, width, place),
        };
        let terms = stencil.weights.iter().zip(&self.nodes[first..first + width]);
        let missed: f64 = terms.map(|(weight, node)| weight * (x - node)).sum();
        (stencil, missed / (self.nodes[cell + 1] - self.nodes[cell]).max(f64::MIN_POSITIVE))
    }

    /// The cells whose stencils have the full width.
    pub(super) fn inner_cells(&self) -> impl Iterator<Item = usize> {
        (0..self.len() - 1).filter(|&cell| self.window(cell).1 == WIDEST)
    }

    /// The stencil of a `cell` for the value `x`, which is at `place`. It is tilted to be exact for the coordinate itself,
    /// which is what most payoffs look like far out, where cells are wide and stencils narrow.
    #[inline]
    pub(super) fn in_cell(&self, cell: usize, x: f64, place: f64) -> Stencil {
        let (mut stencil, tilt) = self.untilted(cell, x, place);
        stencil.weights[cell - stencil.first] -= tilt;
        stencil.weights[cell + 1 - stencil.first] += tilt;
        stencil
    }

    /// The stencil for the value `x` of the coordinate, which is at `place`.
    #[inline]
    pub(super) fn stencil(&self, x: f64, place: f64) -> Stencil {
        let last = self.len() - 1;
        if last > 0 && (0.0..last as f64).contains(&place) {
            let nearest = (place + 0.5) as usize;
            return if x == self.nodes[nearest] {
                Stencil::node(nearest)
            } else {
                self.in_cell(place as usize, x, place)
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

    /// Two values of the coordinate, each with a weight, that stand for `x`. Within the box it stands for itself.
    pub(super) fn continuation(&self, x: f64) -> [[f64; 2]; 2] {
        if self.covers(x) {
            return [[x, 1.0], [x, 0.0]];
        }
        let Stencil { first, width, weights } =
            self.stencil(x, if x < self.nodes[0] { -1.0 } else { self.len() as f64 });
        [
            [self.nodes[first], weights[0]],
            [self.nodes[first + width - 1], if width > 1 { weights[1] } else { 0.0 }],
        ]
    }

    /// The stencil for `x`, on the nodes that serve `anchor` if that is near. Differences of such values are those of
    /// one polynomial.
    pub(super) fn stencil_beside(&self, x: f64, anchor: f64) -> Stencil {
        let [place, home] = [x, anchor].map(|x| self.place(x));
        if (place - home).abs() > 0.5 || !(0.0..(self.len() - 1) as f64).contains(&home) {
            return self.stencil(x, place);
        }
        self.in_cell(home as usize, x, place)
    }
}
