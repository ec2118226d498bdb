//! Looks for features of a payoff that are so narrow that they could lie between the nodes of every mesh.

use super::claim::Claim;
use super::range::Range;
use super::roughness::{jumps_within, narrowest, rough_places, spikes, stretches};
use super::run::Run;
use crate::scalar::{Block, InstructionSet};

/// A closure is read at about the first number of points along each axis, shared among its dates. Each date gets at
/// least the second number, and a payoff with a declared kink gets only that.
const POINTS: [usize; 2] = [32_768, 2048];
/// The same for the side of a lattice over both axes.
const SIDES: [usize; 2] = [256, 64];
const MOST_DATES: usize = 256;
/// No more of the spikes on one lattice than this are measured.
const MOST_SPIKES: usize = 4;

/// A claim on one date.
struct Scan<'a> {
    set: InstructionSet,
    claim: Claim<'a>,
    time: f64,
    state: Vec<Block>,
}

impl Scan<'_> {
    /// So many values of a coordinate, evenly spaced between two values of u and shifted by a share of their spacing.
    fn points(&self, range: &Range, [low, high]: [f64; 2], count: usize, shift: f64) -> Vec<f64> {
        let spacing = (high - low) / count as f64;
        let block = |first: usize| {
            *range.chart.xs(self.set, &Block::from_fn(|slot| low + spacing * ((first + slot) as f64 + shift)))
        };
        let mut points = Vec::from_iter((0..count).step_by(Block::LEN).map(block)).into_flattened();
        points.truncate(count);
        points
    }

    /// The claim at these values of coordinate `k`, with the others as they are in the state.
    fn along(&self, k: usize, points: &[f64]) -> Vec<f64> {
        let (mut state, mut values) = (self.state.clone(), Vec::with_capacity(points.len()));
        for points in points.chunks(Block::LEN) {
            state[k][..points.len()].copy_from_slice(points);
            values
                .extend_from_slice(&self.claim.smooth_part(self.time, &state, points.len())[..points.len()]);
        }
        values
    }

    /// Reads it at so many points between two values of u, and notes and returns the width of its narrowest feature.
    fn line(&self, range: &mut Range, ends: [f64; 2], count: usize, shift: f64) -> f64 {
        let values = self.along(range.coordinate, &self.points(range, ends, count, shift));
        let spacing = (ends[1] - ends[0]) / count as f64;
        range.is_read |= values.iter().any(|&value| value != values[0] && value.is_finite());
        let stretches = stretches(&rough_places(&values));
        range.has_jump |= stretches.iter().any(|stretch| jumps_within(&values, stretch));
        let width = match narrowest(&stretches) {
            // It may be far narrower than the one point that has hit it shows.
            Some((1, at)) if count > Block::LEN * 4 => {
                let middle = ends[0] + spacing * (at as f64 + shift);
                self.line(range, [middle - 2.0 * spacing, middle + 2.0 * spacing], Block::LEN * 4, 0.0)
                    .min(spacing)
            }
            found => found.map_or(f64::INFINITY, |(width, _)| spacing * width as f64),
        };
        range.narrowest = range.narrowest.min(width);
        width
    }

    /// Reads it on a lattice over where the ordinary paths go, and measures the spikes on that. Returns the longer side of
    /// the smallest that is narrow along both axes.
    fn lattice(&mut self, ranges: &mut [Range; 2], side: usize, shift: f64) -> f64 {
        let ends = ranges.each_ref().map(|range| {
            let [least, most] = range
                .sample
                .iter()
                .fold([f64::MAX, f64::MIN], |[least, most], &x| [least.min(x), most.max(x)]);
            [range.chart.u(least) - 0.1, range.chart.u(most) + 0.1]
        });
        let [along, across] =
            [0, 1].map(|k| self.points(&ranges[k], ends[k], side, (shift * (1 + k) as f64).fract()));
        let mut row = |&y: &f64| {
            self.state[1].fill(y);
            self.along(0, &along)
        };
        let rows: Vec<_> = across.iter().map(&mut row).collect();
        let in_column = |i: usize| spikes(&Vec::from_iter(rows.iter().map(|row| row[i])));
        let of_rows = Vec::from_iter(rows.iter().map(|row| spikes(row)));
        let of_columns = Vec::from_iter((0..side).map(in_column));
        let count = |&[i, j]: &[usize; 2]| usize::from(of_rows[j][i]) + usize::from(of_columns[i][j]);
        let mut found: Vec<_> =
            (0..side).flat_map(|i| (0..side).map(move |j| [i, j])).filter(|point| count(point) > 0).collect();
        found.sort_by_key(|point| 2 - count(point));
        let mut speck = f64::INFINITY;
        for point @ &[i, j] in found.iter().take(MOST_SPIKES) {
            self.state = vec![Block::splat(along[i]), Block::splat(across[j])];
            let widths = [0, 1].map(|k| {
                let middle = ranges[k].chart.u(self.state[k][0]);
                let reach = 8.0 * (ends[k][1] - ends[k][0]) / side as f64;
                self.line(&mut ranges[k], [middle - reach, middle + reach], POINTS[1], 0.0)
            });
            speck = if count(point) > 1 { speck.min(widths[0].max(widths[1])) } else { speck };
        }
        speck
    }
}

/// Scans a `claim` on its dates among the `times` of a `run`, and notes in the `ranges` what it reads and how narrowly.
/// Returns the width in u of its smallest feature that is narrow along two axes.
///
/// Each date takes other points, so a feature that lasts is seen as surely however many dates there are.
pub(super) fn scan(set: InstructionSet, ranges: &mut [Range], claim: Claim, times: &[f64], run: &Run) -> f64 {
    let (steps, is_closure) = (claim.telling_steps(times, MOST_DATES), claim.is_closure());
    let count = if is_closure { POINTS[0] / steps.len().max(1) } else { 0 }.max(POINTS[1]);
    let (side, mut speck) = ((SIDES[0] / steps.len().max(1).isqrt()).max(SIDES[1]), f64::INFINITY);
    for (number, &step) in steps.iter().enumerate() {
        let state = run.states[step].iter().map(|row| Block::splat(row[number % Block::LEN])).collect();
        let mut scan = Scan { set, claim, time: times[step], state };
        let shift = (0.5 + 0.618_034 * number as f64).fract();
        for range in ranges.iter_mut().filter(|range| range.chart.scale > 0.0) {
            scan.line(range, range.ends_in_u(0.0).map(|(u, _)| u), count, shift);
        }
        if let Ok(both) = <&mut [Range; 2]>::try_from(&mut *ranges)
            && is_closure
            && both.iter().all(|range| range.chart.scale > 0.0)
        {
            speck = speck.min(scan.lattice(both, side, shift));
        }
    }
    speck
}
