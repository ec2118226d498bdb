//! The *pace* of a model is how fast it moves at each time. It sets the longest steps that are worth trying. On
//! steps much longer than the model's own time scales, all grids can agree on a wrong value.

use nalgebra::DMatrix;

use super::first_grid::FirstGrid;
use super::policy::*;
use crate::grid::{Span, merge};
use crate::model::inspection::Point;
use crate::pilot::{Inspected, Snapshot};
use crate::reducer::vectors::largest;

/// How fast a model moves in each cell of a timeline.
#[derive(Clone)]
pub(super) struct Pace {
    cuts: Vec<f64>,
    /// For each cell, one over the fastest time scale of the drift, and of the noise.
    rates: Vec<[f64; 2]>,
    /// The steps in the whole span that narrow features, barriers and jumps call for.
    pub(super) fewest_steps: f64,
}

impl Pace {
    /// The pace at the start and in the `snapshots`, as the steps of `grid` feel it.
    pub(super) fn read(inspected: &Inspected, grid: &FirstGrid, snapshots: &[Snapshot]) -> Self {
        let equations = inspected.equations();
        let work = grid.steps.len() * equations.start.len() * equations.pieces[0].graph.outputs.len();
        let states = (4096 / work.max(1)).max(2);
        let in_cell = |(cell, ends): (usize, &[f64])| {
            let (middle, h) = (ends[0].midpoint(ends[1]), (ends[1] - ends[0]) / grid.steps[cell] as f64);
            let own = snapshots.iter().filter(|snapshot| (ends[0]..ends[1]).contains(&snapshot[0][0]));
            let mut readings: Vec<Vec<Point>> =
                own.map(|snapshot| snapshot.iter().take(states).cloned().collect()).collect();
            if let Some(later) = snapshots
                .iter()
                .find(|snapshot| snapshot[0][0] >= middle)
                .or(snapshots.last())
                .filter(|_| readings.is_empty())
            {
                readings
                    .push(later.iter().take(states).map(|point| [&[middle], &point[1..]].concat()).collect());
            }
            if cell == 0 || snapshots.is_empty() {
                readings.push(vec![equations.start_at(middle)]);
            }
            highest(readings.iter().map(|points| rates(inspected, points, h)))
        };
        Self {
            cuts: grid.cuts.clone(),
            rates: grid.cuts.windows(2).enumerate().map(in_cell).collect(),
            fewest_steps: 0.0,
        }
    }

    /// The same with these `times` in place of its cuts.
    pub(super) fn only_through(&self, times: &[f64]) -> Self {
        let cuts = merge(Span::new(self.cuts[0], self.cuts[self.cuts.len() - 1]), times, &[]);
        let fastest = |ends: &[f64]| {
            let overlapping =
                self.cuts.windows(2).zip(&self.rates).filter(|(own, _)| own[0] < ends[1] && ends[0] < own[1]);
            highest(overlapping.map(|(_, &rates)| rates))
        };
        Self { rates: cuts.windows(2).map(fastest).collect(), cuts, fewest_steps: self.fewest_steps }
    }

    /// A model that does not move.
    pub(super) fn still(cuts: &[f64]) -> Self {
        Self { cuts: cuts.to_vec(), rates: vec![[0.0; 2]; cuts.len() - 1], fewest_steps: 0.0 }
    }

    /// The grid whose steps are no longer than `longest` time scales of the drift and of the noise. In the
    /// whole span, the noise may call for `most_for_noise` steps, and there are at least `fewest`.
    pub(super) fn grid(&self, longest: [f64; 2], most_for_noise: f64, fewest: f64) -> FirstGrid {
        let whole = self.cuts[self.cuts.len() - 1] - self.cuts[0];
        let steps = |(ends, [drift, noise]): (&[f64], &[f64; 2])| {
            let (length, share) = (ends[1] - ends[0], (ends[1] - ends[0]) / whole);
            let for_noise =
                (noise * length / longest[1]).min((most_for_noise * share).max(most_for_noise.min(4.0)));
            let steps =
                (drift * length / longest[0]).max(for_noise).max(fewest.max(self.fewest_steps) * share);
            (steps - 1e-6).ceil().clamp(1.0, 1e12) as usize
        };
        FirstGrid {
            cuts: self.cuts.clone(),
            steps: self.cuts.windows(2).zip(&self.rates).map(steps).collect(),
            skew: GRID_SKEW,
        }
    }
}

/// The highest of the drift's `rates`, and the highest of the noise's.
fn highest(rates: impl Iterator<Item = [f64; 2]>) -> [f64; 2] {
    rates.fold([0.0; 2], |most, rates| [most[0].max(rates[0]), most[1].max(rates[1])])
}

/// The slopes of all fields in each coordinate at `point`, taken over the distance of one step. Derivatives
/// would overstate a steep ramp that a step crosses at once.
fn secants(inspected: &Inspected, point: &Point, h: f64) -> Vec<f64> {
    let (piece, count) = (inspected.equations().piece(point[0]), point.len() - 1);
    let (here, mut slopes) = (piece.fields(point), Vec::new());
    for k in 0..count {
        let variance: f64 = here[k..].iter().step_by(count).skip(1).map(|loading| loading * loading).sum();
        let reach =
            ((variance * h).sqrt() + 2.0 * here[k].abs() * h).max(1e-6 * point[k + 1].abs()).max(1e-100);
        let [(low, below), (high, above)] = [-reach, reach].map(|offset| {
            let mut moved = point.clone();
            moved[k + 1] += offset;
            for edge in inspected.edges().iter().filter(|edge| edge.coordinate == k) {
                let halfway = edge.level.midpoint(point[k + 1]);
                moved[k + 1] =
                    if edge.distance(moved[k + 1]) < edge.distance(halfway) { halfway } else { moved[k + 1] };
            }
            (moved[k + 1], piece.fields(&moved))
        });
        let slope = |(below, above): (f64, f64)| {
            Some(((above - below) / (high - low)).abs()).filter(|slope| slope.is_finite())
        };
        slopes.extend(below.into_iter().zip(above).map(|ends| slope(ends).unwrap_or(0.0)));
    }
    slopes
}

/// The rate of the drift on the fast paths among `points`, and that of the noise on a typical one.
fn rates(inspected: &Inspected, points: &[Point], h: f64) -> [f64; 2] {
    let slopes: Vec<_> = points.iter().map(|point| secants(inspected, point, h)).collect();
    let (count, mut entries) = (points[0].len() - 1, vec![0.0; points.len()]);
    let fields = slopes[0].len() / (count * count).max(1);
    let mut rate = |field: usize, rank: usize| {
        spectral_radius(DMatrix::from_fn(count, count, |row, k| {
            entries
                .iter_mut()
                .zip(&slopes)
                .for_each(|(entry, slopes)| *entry = slopes[(k * fields + field) * count + row]);
            *entries.select_nth_unstable_by(rank, f64::total_cmp).1
        }))
    };
    let drift = rate(0, points.len() * 7 / 8);
    [drift, (1..fields).map(|field| num_traits::pow(rate(field, points.len() / 2), 2)).fold(0.0, f64::max)]
}

/// The size of the largest eigenvalue of J, estimated as ‖J⁶⁴‖^(1/64). Unlike a norm of J, it hardly depends on the
/// units of the coordinates.
fn spectral_radius(mut power: DMatrix<f64>) -> f64 {
    if power.upper_triangle() == power || power.lower_triangle() == power {
        return largest(power.diagonal().iter().filter(|entry| entry.is_finite()));
    }
    let mut radius = 1.0;
    for squarings in 0..=6 {
        let size = power.amax();
        if !size.is_normal() {
            return 0.0;
        }
        radius *= (0..squarings).fold(size, |root, _| root.sqrt());
        power /= size;
        power = DMatrix::from_fn(power.nrows(), power.ncols(), |i, j| power.row(i).tr_dot(&power.column(j)));
    }
    radius
}
