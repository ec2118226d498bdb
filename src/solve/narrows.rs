//! Features of the fields that are narrow in the state, such as a steep ramp or a thin bump.
//!
//! Steps that are longer than a feature is wide all make the same mistake. So either the steps are shortened, or
//! the feature is treated as a jump, and what it holds beyond a jump goes into the bound.

use crate::error::Result;
use crate::model::inspection::{Cell, Kind, Line, Point};
use crate::pilot::{Exploration, Feature, Inspected, Shape};

/// Every feature is resolved if this many steps will do it.
const CHEAP_STEPS: f64 = 64.0;
/// A bump in a field may call for up to this many. A ramp gets no such steps, since it can be treated as a jump.
const MOST_STEPS: f64 = 4096.0;
/// A first step may cross this many cells.
const CELLS_IN_A_STEP: f64 = 2.0;
/// A bump that holds this share of a field's integral is not worth more steps.
const SMALL_SHARE: f64 = 1e-7;

#[derive(Default)]
pub(super) struct Narrows {
    /// The steps in the whole span that resolve them.
    pub(super) steps: f64,
    /// The share of a field that lies in bumps which are too thin even for those.
    pub(super) lost_share: f64,
}

/// A stretch of a line on which the fields are simple.
struct Stretch {
    ends: [f64; 2],
    /// At the low end, the middle and the high end.
    fields: [Vec<f64>; 3],
    /// The steps that would resolve it.
    steps: f64,
}

impl Narrows {
    /// Looks along each coordinate through the pilot's states, whose steps have the length `h` and pass through `cuts`.
    /// Features that stay unresolved are added to the pilot's.
    pub(super) fn find(inspected: &Inspected, found: &mut Exploration, cuts: &[f64], h: f64) -> Result<Self> {
        let (equations, mut narrows) = (inspected.equations().with_jumps(), Self::default());
        let mut bases: Vec<Point> = found.snapshots.iter().map(|snapshot| snapshot[0].clone()).collect();
        if equations.pieces.len() == 1 && !equations.pieces[0].graph.reads.iter().any(|reads| reads.time) {
            bases.truncate(1);
        }
        let moving = (0..equations.start.len()).filter(|&k| !inspected.equations().stands_between_jumps(k));
        for (base, k) in bases.iter().flat_map(|base| moving.clone().map(move |k| (base, k))) {
            let mut range = [found.ranges[k].low, found.ranges[k].high];
            // What happens beside an edge is known already.
            for edge in inspected.edges().iter().filter(|edge| edge.coordinate == k) {
                let end = &mut range[usize::from(edge.side < 0.0)];
                let clear = (4.0 * edge.layer(h)).max(1e-6 * edge.distance(equations.start[k]));
                *end = edge.level + edge.side * edge.distance(*end).max(clear);
            }
            let line = Line { piece: equations.piece(base[0]), point: base, input: k + 1 };
            let stretches = if range[0] < range[1] {
                let after = cuts.partition_point(|&cut| cut <= base[0]).clamp(1, cuts.len() - 1);
                stretches(line, range, equations.span.duration(), cuts[after] - cuts[after - 1])?
            } else {
                continue;
            };
            let needed = stretches.iter().map(|stretch| stretch.steps).fold(0.0, f64::max);
            let mut steps = needed.min(CHEAP_STEPS);
            while steps < needed.min(MOST_STEPS) && bump_share(&stretches, steps) > SMALL_SHARE {
                steps *= 2.0;
            }
            let share = bump_share(&stretches, steps);
            if steps >= needed || steps > CHEAP_STEPS && share < bump_share(&stretches, CHEAP_STEPS) {
                narrows.steps = narrows.steps.max(steps.min(needed));
            }
            narrows.lost_share = narrows.lost_share.max(share);
            for run in unresolved(&stretches, steps) {
                let (before, after) = (&run[0].fields[0], &run[run.len() - 1].fields[2]);
                let in_noise = before
                    .iter()
                    .zip(after)
                    .skip(base.len() - 1)
                    .any(|(a, b)| (a - b).abs() > 1e-3 * a.abs());
                found
                    .noise_jumps
                    .extend(in_noise.then(|| [line.at(run[0].ends[0]), line.at(run[run.len() - 1].ends[1])]));
                let shape = if in_noise { Shape::Noise(Kind::Jump) } else { Shape::Drift(Kind::Jump) };
                found.note(shape, 0.0, || Feature::place(equations, k, run[run.len() / 2].ends[0]));
            }
        }
        Ok(narrows)
    }
}

/// The stretches of `line` within `range`. The span lasts for `duration`, and no step there is longer than `longest`.
fn stretches(line: Line, range: [f64; 2], duration: f64, longest: f64) -> Result<Vec<Stretch>> {
    let (mut cuts, mut cusps) = (range.to_vec(), Vec::new());
    for switch in line.piece.switches.iter().filter(|switch| switch.reads().may_read(line.input)) {
        let crossings = line.crossings(switch, range);
        cusps.extend(crossings.iter().filter(|_| matches!(switch.kind, Kind::Root | Kind::Pole)));
        cuts.extend(crossings);
    }
    cuts.sort_by(f64::total_cmp);
    cuts.dedup_by(|later, earlier| *later - *earlier <= 1e-14 * (range[1] - range[0]));
    let cells = line.cells(&cuts)?;
    let stretch = |(index, cell): (usize, &Cell)| {
        let width = cell.high - cell.low;
        let [drift, variance] = line.piece.motion(&line.at(cell.low + width / 2.0), line.input - 1);
        let reach = CELLS_IN_A_STEP * width;
        let rate = (variance / (reach * reach)).max(drift.abs() / reach);
        // The outer cells end where the paths do. Those around a root look alike at every scale, so finer grids
        // show their error.
        let is_exempt = index == 0
            || index + 1 == cells.len()
            || cusps.iter().any(|cusp: &f64| (cusp - cell.low).abs() < 16.0 * width);
        Stretch {
            ends: [cell.low, cell.high],
            fields: [1e-3, 0.5, 0.999].map(|share| line.piece.fields(&line.at(cell.low + share * width))),
            steps: if is_exempt || rate * longest <= 1.0 { 0.0 } else { rate * duration },
        }
    };
    Ok(cells.iter().enumerate().filter(|_| cells.len() > 2).map(stretch).collect())
}

/// The runs of neighbouring stretches that `steps` do not resolve.
fn unresolved(stretches: &[Stretch], steps: f64) -> impl Iterator<Item = &[Stretch]> {
    stretches
        .chunk_by(move |a, b| (a.steps > steps) == (b.steps > steps))
        .filter(move |run| run[0].steps > steps)
}

/// The share of a field that `steps` miss. It is the integral of the bumps in unresolved runs, over that of the
/// rest of the field. A bump is the part outside the range of the values on either side.
///
/// It is infinite if there is no rest, since what the steps see then says nothing of what they miss.
fn bump_share(stretches: &[Stretch], steps: f64) -> f64 {
    let width = |stretch: &Stretch| stretch.ends[1] - stretch.ends[0];
    let share = |field: usize| {
        let mut bumps = 0.0;
        for neighbours in
            stretches.split_inclusive(|stretch| stretch.steps <= steps).collect::<Vec<_>>().windows(2)
        {
            let (Some(before), [run @ .., after]) = (neighbours[0].last(), neighbours[1]) else { continue };
            let (a, b) = (before.fields[2][field], after.fields[0][field]);
            let excess = |value: f64| (value - a.max(b)).max(a.min(b) - value).max(0.0);
            bumps += run.iter().map(|stretch| width(stretch) * excess(stretch.fields[1][field])).sum::<f64>();
        }
        // Paths spend their time in about a quarter of the range that they reach.
        let all: f64 = stretches.iter().map(|stretch| width(stretch) * stretch.fields[1][field].abs()).sum();
        4.0 * bumps / (all - bumps).max(0.0)
    };
    (0..stretches.first().map_or(0, |stretch| stretch.fields[0].len())).map(share).fold(0.0, f64::max)
}
