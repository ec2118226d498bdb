//! Adds a payoff's gain to the values at the nodes, so that steps feel its kinks and jumps where they truly are.
//!
//! Steps see a function only through its interpolant, which rounds a kink off and so errs by the square of a cell. The
//! part that it misses is integrated against each node's interpolation weight, and added to that node. The values are
//! then no longer right one by one, but their mean under any smooth density is.

use super::axis::{Axis, Effect, End, Stencil, WIDEST};
use super::claim::Claim;
use super::nodes::Nodes;
use crate::error::Result;
use crate::payoff::require_finite_payoff;
use crate::scalar::{Block, lobatto};

/// A cell is rough if the interpolant misses its middle by more than this share of the second differences around it.
const ROUGH: f64 = 1e-7;
/// A stretch of a cell is halved until that changes its integral by less than this share of them.
const ACCURACY: f64 = 1e-9;
const MOST_STRETCHES: usize = 400;
/// Integrals stop this share of a stretch short of its ends, which may be on a jump.
const HAIR: f64 = 1e-10;

/// A claim at one time.
struct Offer<'a> {
    claim: Claim<'a>,
    time: f64,
    nodes: &'a Nodes,
    state: Vec<Block>,
    /// How often it has been read.
    reads: usize,
}

impl Offer<'_> {
    /// The claim's smooth part at each of `points`.
    fn at(&mut self, points: impl Iterator<Item = [f64; 2]>) -> Result<Vec<f64>> {
        let (mut points, mut all) = (points.peekable(), Vec::new());
        while points.peek().is_some() {
            let count = points
                .by_ref()
                .take(Block::LEN)
                .enumerate()
                .map(|(path, point)| self.nodes.put(point, &mut self.state, path))
                .count();
            let values = self.claim.smooth_part(self.time, &self.state, count);
            require_finite_payoff(self.claim.index, &values, count, &self.state)?;
            all.extend_from_slice(&values[..count]);
            self.reads += count;
        }
        Ok(all)
    }
}

/// The nodes along one axis, at one value of the other.
struct Line<'a> {
    axis: &'a Axis,
    /// The position of that axis, and the value of the other.
    position: usize,
    across: f64,
    waiting: Vec<f64>,
    margins: Vec<f64>,
    gains: Vec<f64>,
}

impl Line<'_> {
    /// At each of `places`, which lie in the cells given: the stencil, and the margin of the claim over waiting.
    fn margins(&self, offer: &mut Offer, places: &[(usize, f64)]) -> Result<Vec<(Stencil, f64)>> {
        let point = |&(_, place): &(usize, f64)| {
            if self.position == 0 {
                [self.axis.at(place), self.across]
            } else {
                [self.across, self.axis.at(place)]
            }
        };
        let margin = |(&(cell, place), value): (&(usize, f64), f64)| {
            let (first, width) = self.axis.window(cell);
            let stencil = Stencil::lagrange(first, width, place);
            (stencil, value - stencil.of(&self.waiting))
        };
        Ok(places.iter().zip(offer.at(places.iter().map(point))?).map(margin).collect())
    }

    /// The place in `cell` at which the margin changes sign, if it does, by the Illinois method.
    fn root(&self, offer: &mut Offer, cell: usize) -> Result<Option<f64>> {
        let mut ends = [cell, cell + 1].map(|node| [node as f64, self.margins[node]]);
        if (ends[0][1] > 0.0) == (ends[1][1] > 0.0) {
            return Ok(None);
        }
        for _ in 0..40 {
            let [[a, of_a], [b, of_b]] = ends;
            let place = b - of_b * (b - a) / (of_b - of_a);
            if (place - b).abs() < HAIR / 100.0 || !place.is_finite() {
                break;
            }
            let margin = self.margins(offer, &[(cell, place)])?[0].1;
            ends =
                [if (margin > 0.0) == (of_b > 0.0) { [a, of_a / 2.0] } else { [b, of_b] }, [place, margin]];
        }
        Ok(Some(ends[1][0]))
    }

    /// The integral between two places of `cell` of what the interpolant misses, times each weight of the stencil.
    fn missed_between(&self, offer: &mut Offer, cell: usize, [low, high]: [f64; 2]) -> Result<[f64; WIDEST]> {
        let points = lobatto([low + HAIR * (high - low), high - HAIR * (high - low)]);
        let mut sums = [0.0; WIDEST];
        for ((stencil, margin), [_, weight]) in
            self.margins(offer, &points.map(|[place, _]| (cell, place)))?.into_iter().zip(points)
        {
            let missed = weight * (offer.claim.gain(margin) - stencil.of(&self.gains));
            sums.iter_mut().zip(stencil.weights).for_each(|(sum, own)| *sum += missed * own);
        }
        Ok(sums)
    }

    /// The same over the whole cell, to within `allowed`. A closure may have kinks of its own, which halving finds.
    fn missed(
        &self,
        offer: &mut Offer,
        cell: usize,
        allowed: f64,
        root: Option<f64>,
    ) -> Result<[f64; WIDEST]> {
        let parts = offer.nodes.probes.div_ceil(4);
        let mut cuts: Vec<_> =
            (0..=parts).map(|part| cell as f64 + part as f64 / parts as f64).chain(root).collect();
        cuts.sort_by(f64::total_cmp);
        let (mut pending, mut total) = (Vec::new(), [0.0; WIDEST]);
        for ends in cuts.windows(2).map(|ends| [ends[0], ends[1]]) {
            pending.push((ends, self.missed_between(offer, cell, ends)?));
        }
        let mut stretches = 0..MOST_STRETCHES;
        while let Some(([low, high], whole)) = pending.pop() {
            let halves = [[low, low.midpoint(high)], [low.midpoint(high), high]];
            let parts =
                [self.missed_between(offer, cell, halves[0])?, self.missed_between(offer, cell, halves[1])?];
            if (0..WIDEST).all(|k| (parts[0][k] + parts[1][k] - whole[k]).abs() <= allowed)
                || stretches.next().is_none()
            {
                (0..WIDEST).for_each(|k| total[k] += parts[0][k] + parts[1][k]);
            } else {
                pending.extend(halves.into_iter().zip(parts));
            }
        }
        Ok(total)
    }

    /// The cells that are rough, each with the size of the second differences around it.
    fn rough_cells(&self, offer: &mut Offer) -> Result<Vec<(usize, f64)>> {
        let (probes, claim) = (offer.nodes.probes, offer.claim);
        let in_cell = |cell: usize| {
            (0..probes).map(move |probe| (cell, cell as f64 + (probe as f64 + 0.5) / probes as f64))
        };
        let middles: Vec<_> = self.axis.inner_cells().flat_map(in_cell).collect();
        let judge = |(&(cell, _), (stencil, margin)): (&(usize, f64), (Stencil, f64))| {
            let (gains, missed) = (
                &self.gains[stencil.first..][..stencil.width],
                (claim.gain(margin) - stencil.of(&self.gains)).abs(),
            );
            let bend = gains
                .windows(3)
                .map(|three| (three[0] - 2.0 * three[1] + three[2]).abs())
                .fold(missed, f64::max);
            let rounding =
                1e-13 * (margin.abs() + self.waiting[cell].abs() + self.waiting[self.axis.len() / 2].abs());
            (missed > ROUGH * bend + rounding).then_some((cell, bend + rounding / ACCURACY))
        };
        let margins = self.margins(offer, &middles)?;
        let mut rough: Vec<_> = middles.iter().zip(margins).filter_map(judge).collect();
        rough.dedup_by(|(cell, size), (known, most)| {
            *most = if cell == known { most.max(*size) } else { *most };
            cell == known
        });
        Ok(rough)
    }
}

/// The integral of each node's interpolation weight, in cells. It is 1 away from the ends. A node on a level
/// that holds paths stands for those too, so its value must stay as it is.
pub(super) fn node_masses(axis: &Axis) -> Vec<f64> {
    let mut masses = vec![1.0; axis.len()];
    let near_an_end = |index: usize| index.min(axis.len() - 1 - index) < WIDEST;
    (0..axis.len()).filter(|&node| near_an_end(node)).for_each(|node| masses[node] = 0.0);
    for cell in (0..axis.len() - 1).filter(|&cell| cell.min(axis.len() - 1 - cell) <= 2 * WIDEST) {
        let (first, width) = axis.window(cell);
        for [place, weight] in lobatto([cell as f64, (cell + 1) as f64]) {
            Stencil::lagrange(first, width, place)
                .terms()
                .filter(|&(node, _)| near_an_end(node))
                .for_each(|(node, own)| masses[node] += weight * own);
        }
    }
    for (node, end) in [0, axis.len() - 1].into_iter().zip(axis.ends) {
        if let End::Hard(_, Effect::Holds) = end {
            masses[node] = f64::INFINITY;
        }
    }
    masses
}

/// The share of the roughness around a `node` that lies along the axis at `position`.
///
/// A kink can be mended along any axis that crosses it, but only once. So each axis takes the share that faces it.
fn share_along(nodes: &Nodes, gains: &[f64], node: usize, position: usize) -> f64 {
    let (counts, home) = (nodes.counts(), nodes.indices(node));
    let [along, across] = [0, 1].map(|axis| {
        home[axis].saturating_sub(WIDEST / 2).max(2)..(home[axis] + WIDEST / 2 + 2).min(counts[axis] - 2)
    });
    let roughness = [1, counts[0]].map(|stride| {
        let fourth = |k: usize| {
            gains[k - 2 * stride] + gains[k + 2 * stride] - 4.0 * (gains[k - stride] + gains[k + stride])
                + 6.0 * gains[k]
        };
        across
            .clone()
            .flat_map(|j| along.clone().map(move |i| j * counts[0] + i))
            .map(|k| num_traits::pow(fourth(k), 2))
            .sum::<f64>()
            + f64::MIN_POSITIVE
    });
    roughness[position] / (roughness[0] + roughness[1])
}

/// A claim at one time, with its margin over waiting at each node.
pub(super) struct Choice<'a> {
    offer: Offer<'a>,
    waiting: &'a [f64],
    margins: Vec<f64>,
    gains: Vec<f64>,
}

impl<'a> Choice<'a> {
    pub(super) fn new(claim: Claim<'a>, time: f64, nodes: &'a Nodes, waiting: &'a [f64]) -> Result<Self> {
        let mut offer = Offer { claim, time, nodes, state: vec![Block::ZERO; nodes.coordinates], reads: 0 };
        let mut margins = offer.at((0..nodes.len()).map(|node| nodes.point(node)))?;
        margins.iter_mut().zip(waiting).for_each(|(margin, waiting)| *margin -= waiting);
        Ok(Self {
            offer,
            waiting,
            gains: margins.iter().map(|&margin| claim.gain(margin)).collect(),
            margins,
        })
    }

    /// The value of the better choice at each node.
    pub(super) fn sampled(&self) -> Vec<f64> {
        self.waiting.iter().zip(&self.gains).map(|(waiting, gain)| waiting + gain).collect()
    }

    /// Line number `index` along the axis at `position`, and its nodes.
    fn line(&self, position: usize, index: usize) -> (Line<'a>, Vec<usize>) {
        let nodes = self.offer.nodes;
        let (axis, strides) = (&nodes.axes[position], [1, nodes.axes[0].len()]);
        let members: Vec<_> =
            (0..axis.len()).map(|k| k * strides[position] + index * strides[1 - position]).collect();
        let [waiting, margins, gains] = [self.waiting, &self.margins, &self.gains]
            .map(|all| members.iter().map(|&node| all[node]).collect());
        (
            Line { axis, position, across: nodes.axes[1 - position].nodes[index], waiting, margins, gains },
            members,
        )
    }

    fn read_axes(&self) -> impl Iterator<Item = usize> + use<'a> {
        let nodes = self.offer.nodes;
        (0..=usize::from(nodes.is_second_read)).filter(move |&position| nodes.axes[position].len() > 1)
    }

    /// Those values with the kinks mended, and the points between nodes at which the better choice changes.
    pub(super) fn mended(&mut self, masses: &[Vec<f64>; 2]) -> Result<(Vec<f64>, Vec<Crossing>)> {
        let (nodes, mut values, mut crossings) = (self.offer.nodes, self.sampled(), Vec::new());
        for position in self.read_axes() {
            for index in 0..nodes.axes[1 - position].len() {
                let (line, members) = self.line(position, index);
                for (cell, size) in line.rough_cells(&mut self.offer)? {
                    let share = if nodes.is_second_read {
                        share_along(nodes, &self.gains, members[cell], position)
                    } else {
                        1.0
                    };
                    if share <= ROUGH {
                        continue;
                    }
                    let ((first, width), root) = (line.axis.window(cell), line.root(&mut self.offer, cell)?);
                    let missed = line.missed(&mut self.offer, cell, ACCURACY * size, root)?;
                    (0..width).for_each(|k| {
                        values[members[first + k]] += share * missed[k] / masses[position][first + k]
                    });
                    let matters = |node: usize| {
                        line.gains[node] > ROUGH * line.waiting[node].abs() && line.waiting[node] > 0.0
                    };
                    if let Some(place) = root.filter(|_| share > 0.01 && (first..first + width).any(matters))
                    {
                        let mut state = vec![line.across; nodes.coordinates];
                        state[line.axis.coordinate] = line.axis.at(place);
                        crossings.push(Crossing { line: [position, index], state });
                    }
                }
            }
        }
        Ok((values, crossings))
    }

    /// How often the claim has been read.
    pub(super) fn reads(&self) -> usize {
        self.offer.reads
    }
}

/// A state at which taking a claim is worth as much as waiting.
#[derive(Clone)]
pub(crate) struct Crossing {
    /// The position of the axis along which it was found, and the node of the other.
    pub(crate) line: [usize; 2],
    pub(crate) state: Vec<f64>,
}
