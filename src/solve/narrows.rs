//! Features of the fields that are narrow in the state, such as a steep ramp or a thin bump.
//!
//! Steps that are longer than a feature is wide all make the same mistake. So either the steps are shortened, or
//! the feature is treated as a jump, and what it holds beyond a jump goes into the bound.

use super::stretches::{missed_share, prominent_bumps, stretches, unresolved};
use crate::error::Result;
use crate::model::inspection::{Kind, Line, Point};
use crate::pilot::{Exploration, Feature, Inspected, Shape};

/// Every feature is resolved if this many steps will do it.
const CHEAP_STEPS: f64 = 64.0;
/// A bump in a field may call for up to this many. A ramp gets no such steps, since it can be treated as a jump.
const MOST_STEPS: f64 = 4096.0;
/// A bump that holds this share of a field's integral is not worth more steps.
const SMALL_SHARE: f64 = 1e-7;

#[derive(Default)]
pub(super) struct Narrows {
    /// The steps in the whole span that resolve them.
    pub(super) steps: f64,
    /// The share of a field that lies in bumps which are too thin even for those.
    pub(super) lost_share: f64,
    /// Each bump of the fields that stands out, as a coordinate and two values of it.
    pub(super) bumps: Vec<(usize, [f64; 2])>,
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
            let missed = |steps: f64| missed_share(&stretches, steps, equations.span.duration());
            let mut steps = needed.min(CHEAP_STEPS);
            while steps < needed.min(MOST_STEPS) && missed(steps) > SMALL_SHARE {
                steps *= 2.0;
            }
            let share = missed(steps);
            if steps >= needed || steps > CHEAP_STEPS && share < missed(CHEAP_STEPS) {
                narrows.steps = narrows.steps.max(steps.min(needed));
            }
            narrows.lost_share = narrows.lost_share.max(share);
            narrows.bumps.extend(prominent_bumps(&stretches).into_iter().map(|ends| (k, ends)));
            // The pilot's own steps may pass both edges of a band, and so see neither.
            for pair in stretches.windows(2) {
                let speed = pair[0].drift.abs().max(pair[1].drift.abs());
                if pair.iter().all(|stretch| stretch.is_quiet_at(speed)) && pair[0].jumps_to(&pair[1]) {
                    found.note(Shape::Drift(Kind::Jump), 0.0, || {
                        Feature::place(equations, k, pair[0].ends[1])
                    });
                    found.note_switch(k, speed);
                }
            }
            for (run, _) in unresolved(&stretches, steps) {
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
