//! What interpolation misses of a payoff's gain, along one line of nodes. The *margin* is the payoff's smooth part
//! less the value of waiting, and the *gain* is what taking the payoff adds to that value.
//!
//! Usually a polynomial follows the margin in each cell, and the integrals are then exact. A closure may have kinks
//! and jumps of its own, which are found by halving.

use super::axis::{Axis, Effect, End, Stencil, WIDEST};
use super::claim::Claim;
use crate::error::Result;
use crate::scalar::lobatto;

/// The smooth part is rough in a cell if its interpolant misses by more than this share of the second differences nearby.
const ROUGH: f64 = 1e-5;
/// A stretch of a cell is halved until that changes its integral by less than this share of them.
const ACCURACY: f64 = 1e-8;
const MOST_STRETCHES: usize = 200;
/// Integrals stop this share of a stretch short of its ends, which may be on a jump.
const HAIR: f64 = 1e-10;

/// A number for each node of a stencil.
type Sums = [f64; WIDEST];

/// What all the lines along one axis share, on every date.
pub(super) struct Gauge<'a> {
    pub(super) axis: &'a Axis,
    /// The places at which a payoff is compared with its interpolant, cell by cell: the cell and the stencil of each,
    /// and the values of the coordinate there.
    probes: Vec<(usize, Stencil)>,
    probed: Vec<f64>,
    in_a_cell: usize,
    /// For each position of a cell in its stencil, the integral over it of the product of each two weights.
    products: [[Sums; WIDEST]; WIDEST - 1],
    pub(super) masses: Vec<f64>,
}

/// The integral of each node's interpolation weight, in cells. It is 1 away from the ends. A node on a level
/// that holds paths stands for those too, so its value must stay as it is.
fn node_masses(axis: &Axis) -> Vec<f64> {
    let mut masses = vec![0.0; axis.len()];
    for cell in 0..axis.len() - 1 {
        let (first, width) = axis.window(cell);
        for [place, weight] in lobatto([cell as f64, (cell + 1) as f64]) {
            Stencil::lagrange(first, width, place)
                .terms()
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

impl<'a> Gauge<'a> {
    /// With so many probes `in_a_cell`.
    pub(super) fn new(axis: &'a Axis, in_a_cell: usize) -> Self {
        let places = axis.inner_cells().flat_map(|cell| {
            (0..in_a_cell).map(move |probe| (cell, cell as f64 + (probe as f64 + 0.5) / in_a_cell as f64))
        });
        let probe = |(cell, place): (usize, f64)| {
            let x = axis.at(place);
            ((cell, axis.in_cell(cell, x, place)), x)
        };
        let (probes, probed) = places.map(probe).unzip();
        let products = std::array::from_fn(|cell| {
            let points = lobatto([cell as f64, (cell + 1) as f64])
                .map(|[place, weight]| (Stencil::lagrange(0, WIDEST, place).weights, weight));
            std::array::from_fn(|i| {
                std::array::from_fn(|j| points.iter().map(|(own, weight)| weight * own[i] * own[j]).sum())
            })
        });
        Self { axis, probes, probed, in_a_cell, products, masses: node_masses(axis) }
    }
}

/// A claim's smooth part at each of some values of the line's coordinate.
pub(super) type Read<'a> = dyn FnMut(&[f64]) -> Result<Vec<f64>> + 'a;

/// The nodes along one axis, at one value of the other.
pub(super) struct Line<'a> {
    pub(super) gauge: &'a Gauge<'a>,
    pub(super) claim: Claim<'a>,
    pub(super) waiting: Vec<f64>,
    pub(super) margins: Vec<f64>,
    pub(super) gains: Vec<f64>,
}

/// A cell in which the interpolant misses something.
pub(super) struct Mend {
    pub(super) cell: usize,
    /// The integral of that times each weight of the cell's stencil.
    pub(super) missed: Sums,
    /// The place at which the margin changes sign, if it does.
    pub(super) root: Option<f64>,
}

impl Line<'_> {
    fn stencil(&self, cell: usize, place: f64) -> Stencil {
        Stencil::lagrange(self.gauge.axis.window(cell).0, WIDEST, place)
    }

    /// The place in `cell` at which the `margin` changes sign, if it does, by the Illinois method.
    fn root(&self, cell: usize, mut margin: impl FnMut(f64) -> Result<f64>) -> Result<Option<f64>> {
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
            let own = margin(place)?;
            ends = [if (own > 0.0) == (of_b > 0.0) { [a, of_a / 2.0] } else { [b, of_b] }, [place, own]];
        }
        Ok(Some(ends[1][0]))
    }

    /// The integrals between two places of `cell`. `margins` gives the margin at each point, from its stencil and place.
    fn missed_between(
        &self,
        cell: usize,
        [low, high]: [f64; 2],
        margins: impl FnOnce(&[(Stencil, f64); 9]) -> Result<[f64; 9]>,
    ) -> Result<Sums> {
        let rule = lobatto([low + HAIR * (high - low), high - HAIR * (high - low)]);
        let (points, mut sums) = (rule.map(|[place, _]| (self.stencil(cell, place), place)), [0.0; WIDEST]);
        for (((stencil, _), margin), [_, weight]) in points.iter().zip(margins(&points)?).zip(rule) {
            let missed = weight * (self.claim.gain(margin) - stencil.of(&self.gains));
            sums.iter_mut().zip(stencil.weights).for_each(|(sum, own)| *sum += missed * own);
        }
        Ok(sums)
    }

    fn mend_polynomial(&self, cell: usize) -> Result<Mend> {
        let (first, mut missed) = (self.gauge.axis.window(cell).0, [0.0; WIDEST]);
        let root = self.root(cell, |place| Ok(self.stencil(cell, place).of(&self.margins)))?;
        match root {
            Some(root) => {
                for ends in [[cell as f64, root], [root, (cell + 1) as f64]] {
                    let is_taken = self.stencil(cell, ends[0].midpoint(ends[1])).of(&self.margins) > 0.0;
                    let on_its_side =
                        |margin: f64| if is_taken { margin.max(f64::MIN_POSITIVE) } else { margin.min(0.0) };
                    let part = self.missed_between(cell, ends, |points| {
                        Ok(points.map(|(stencil, _)| on_its_side(stencil.of(&self.margins))))
                    })?;
                    missed.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
                }
            }
            None => {
                for (node, products) in (first..).zip(&self.gauge.products[cell - first]) {
                    let lacking =
                        self.claim.gain_if(self.margins[cell] > 0.0, self.margins[node]) - self.gains[node];
                    missed.iter_mut().zip(products).for_each(|(sum, product)| *sum += lacking * product);
                }
            }
        }
        Ok(Mend { cell, missed, root })
    }

    /// The same to within `allowed`, from the claim itself.
    fn mend_rough(&self, cell: usize, allowed: f64, read: &mut Read) -> Result<Mend> {
        let axis = self.gauge.axis;
        let root = self.root(cell, |place| {
            Ok(read(&[axis.at(place)])?[0] - self.stencil(cell, place).of(&self.waiting))
        })?;
        let mut between = |ends: [f64; 2]| {
            self.missed_between(cell, ends, |points| {
                let values = read(&points.map(|(_, place)| axis.at(place)))?;
                Ok(std::array::from_fn(|k| values[k] - points[k].0.of(&self.waiting)))
            })
        };
        let parts = self.gauge.in_a_cell.div_ceil(4);
        let mut cuts: Vec<_> =
            (0..=parts).map(|part| cell as f64 + part as f64 / parts as f64).chain(root).collect();
        cuts.sort_by(f64::total_cmp);
        let (mut pending, mut missed, mut stretches) = (Vec::new(), [0.0; WIDEST], 0..MOST_STRETCHES);
        for ends in cuts.windows(2).map(|ends| [ends[0], ends[1]]) {
            pending.push((ends, between(ends)?));
        }
        while let Some(([low, high], whole)) = pending.pop() {
            let halves = [[low, low.midpoint(high)], [low.midpoint(high), high]];
            let parts = [between(halves[0])?, between(halves[1])?];
            if (0..WIDEST).all(|k| (parts[0][k] + parts[1][k] - whole[k]).abs() <= allowed)
                || stretches.next().is_none()
            {
                (0..WIDEST).for_each(|k| missed[k] += parts[0][k] + parts[1][k]);
            } else {
                pending.extend(halves.into_iter().zip(parts));
            }
        }
        Ok(Mend { cell, missed, root })
    }

    /// The mend of each cell that needs one and is `wanted`.
    pub(super) fn mends(&self, wanted: impl Fn(usize) -> bool, read: &mut Read) -> Result<Vec<Mend>> {
        let (Gauge { probes, probed, in_a_cell, .. }, mut mends) = (self.gauge, Vec::new());
        for (probes, values) in probes.chunks(*in_a_cell).zip(read(probed)?.chunks(*in_a_cell)) {
            let (cell, first) = (probes[0].0, probes[0].1.first);
            let taken = self.margins[first..first + WIDEST].iter().filter(|&&margin| margin > 0.0).count();
            let (mut misfit, mut most_gained, mut is_taken_inside) = (0.0f64, 0.0f64, [false; 2]);
            for ((_, stencil), value) in probes.iter().zip(values) {
                let margin = value - stencil.of(&self.waiting);
                misfit = misfit.max((margin - stencil.of(&self.margins)).abs());
                is_taken_inside[usize::from(margin > 0.0)] = true;
                most_gained = most_gained.max(self.claim.gain(margin).abs());
            }
            let is_plain = self.claim.is_plain();
            if taken == 0 && !is_taken_inside[1] && !is_plain || !wanted(cell) {
                continue;
            }
            let bend = self.margins[first..first + WIDEST]
                .windows(3)
                .map(|three| (three[0] - 2.0 * three[1] + three[2]).abs())
                .fold(misfit, f64::max);
            let waiting = self.waiting[cell].abs() + self.waiting[self.waiting.len() / 2].abs();
            let size = self.margins[cell].abs() + waiting;
            let [at_low, at_high] = [cell, cell + 1].map(|node| self.margins[node] > 0.0);
            let turns_twice = at_low == at_high && is_taken_inside[usize::from(!at_low)] && !is_plain;
            if misfit > ROUGH * bend + 1e-13 * size || turns_twice && bend > 1e-11 * size {
                // A margin may be vastly negative where exercise is barred, which says nothing of what can be gained.
                let gained = self.gains[first..first + WIDEST]
                    .iter()
                    .fold(most_gained, |most, gain| gain.abs().max(most));
                mends.push(self.mend_rough(
                    cell,
                    ACCURACY * gained.min(bend.max(self.claim.gain(f64::MIN_POSITIVE)))
                        + 1e-13 * (gained + waiting),
                    read,
                )?);
            } else if taken < WIDEST && !is_plain {
                mends.push(self.mend_polynomial(cell)?);
            }
        }
        Ok(mends)
    }
}
