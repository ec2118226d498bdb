//! Where one coordinate goes, and the axis that covers that.

use super::axis::{Axis, Effect, End};
use super::chart::Chart;
use super::claim::Claim;
use super::run::{Run, quantiles};
use super::terrain::{Terrain, asymptote};
use crate::engine::Walk;
use crate::model::Factor;
use crate::model::inspection::Equations;
use crate::scalar::Block;

/// So many of a pilot's blocks of paths are ordinary. They come first.
pub(super) const ORDINARY: usize = 4;
/// A path whose jumps are less likely than this does not count towards the box.
const LEAST_WEIGHT: f64 = 1e-9;
/// The box reaches at least this many scales from the centre. A scale is two deviations.
const LEAST_REACH: f64 = 2.75;
/// The box grows to meet a level that is no further beyond it than this, in u.
const LEVEL_REACH: f64 = 0.7;
/// The direction in which each end of an axis lies.
const OUTWARDS: [f64; 2] = [-1.0, 1.0];
/// No box reaches further than this beyond the pilot, in u.
const FURTHEST: f64 = 4.0;

/// What the paths show of one coordinate.
#[derive(Clone, Debug)]
pub(super) struct Range {
    pub(super) coordinate: usize,
    pub(super) chart: Chart,
    /// The least and the greatest value.
    ends: [f64; 2],
    levels: [Option<(f64, Effect)>; 2],
    /// How far u may go outwards at each end.
    room: [f64; 2],
    pub(super) is_read: bool,
    /// The sum of the squares of a path's moves, in units of the scale.
    pub(super) variation: f64,
    /// The width of the paths' cloud in u, where it is furthest from the centre.
    pub(super) cloud: f64,
    /// The width in u of the narrowest feature of a payoff.
    pub(super) narrowest: f64,
    /// Whether a payoff's closure jumps along it.
    pub(super) has_jump: bool,
    /// Where the ordinary paths are, halfway and at the end.
    pub(super) sample: Vec<f64>,
}

impl Range {
    pub(super) fn new(
        walk: Walk,
        equations: &Equations,
        terrain: &Terrain,
        runs: &[Run],
        k: usize,
        is_read: bool,
    ) -> Self {
        let (ordinary, start) = (&runs[..ORDINARY], walk.start_state()[k]);
        let mut ends = [start; 2];
        for Run { states, weights } in runs {
            for (state, path) in
                states.iter().flat_map(|state| (0..Block::LEN).map(move |path| (state, path)))
            {
                let x = if weights[path] > LEAST_WEIGHT { state[k][path] } else { start };
                ends = [ends[0].min(x), ends[1].max(x)];
            }
        }
        // An edge that the drift or a jump carries paths across is no end.
        let holds = |end: usize, &(level, effect): &(f64, Effect)| {
            effect != Effect::Repels || OUTWARDS[end] * (ends[end] - level) <= 0.0
        };
        let mut levels = [0, 1].map(|end| terrain.levels[k][end].filter(|level| holds(end, level)));
        let asymptotes =
            [0, 1].map(|end| asymptote(equations, k, ends[end]).filter(|&level| level != ends[end]));
        let mut chart = Chart { asymptotes, centre: 0.0, scale: 0.0 };
        for (end, level) in levels.iter_mut().enumerate() {
            level.take_if(|&mut (level, _)| {
                asymptotes[end].is_some_and(|asymptote| {
                    OUTWARDS[end] * (level - asymptote) > -1e-6 * (start - asymptote).abs()
                })
            });
        }

        let at_step = |step: usize| {
            quantiles(ordinary, |run, path| chart.y(run.states[step][k][path]), [0.16, 0.5, 0.84])
        };
        let later = [walk.steps().div_ceil(2), walk.steps()].map(at_step);
        let widest = |size: &dyn Fn([f64; 3]) -> f64| size(later[0]).max(size(later[1]));
        let least = (chart.y(ends[1]) - chart.y(ends[0])) / 200.0;
        let factor =
            walk.factors(0).into_iter().find(|factor| factor.law.coordinate == k && factor.law.side > 0.0);
        (chart.centre, chart.scale) =
            match factor.filter(|_| !is_read && asymptotes == [None; 2] && least > 0.0) {
                // A function that no payoff bends is steepest near the factor's zero, wherever it starts.
                Some(Factor { law, .. }) => (
                    law.level,
                    (widest(&|[_, median, high]| median.midpoint(high)).max(start.midpoint(law.level))
                        - law.level)
                        .max(least),
                ),
                None => {
                    let drift = widest(&|[_, median, _]| (median - chart.y(start)).abs());
                    (chart.y(start), widest(&|[low, _, high]| high - low).max(drift / 8.0).max(least))
                }
            };

        let squares = |run: &Run, path: usize| {
            let ys: Vec<_> = run.states.iter().map(|state| chart.y(state[k][path])).collect();
            ys.windows(2).map(|pair| num_traits::pow((pair[1] - pair[0]) / chart.scale, 2)).sum()
        };
        let u = |y: f64| libm::asinh((y - chart.centre) / chart.scale);
        let cloud = widest(&|[low, _, high]| u(high) - u(low));
        let [variation] = quantiles(ordinary, squares, [0.6]);
        let sample = ordinary
            .iter()
            .flat_map(|run| [walk.steps().div_ceil(2), walk.steps()].map(|step| *run.states[step][k]))
            .flatten()
            .collect();
        Self {
            coordinate: k,
            chart,
            ends,
            levels,
            room: [0.0; 2],
            is_read,
            variation,
            cloud,
            narrowest: f64::INFINITY,
            has_jump: false,
            sample,
        }
    }

    /// Goes outwards from the paths for as long as the fields and the `claims` are finite, and nodes can be told apart.
    pub(super) fn find_room(&mut self, walk: Walk, equations: &Equations, claims: &[Claim]) {
        for (end, outwards) in OUTWARDS.into_iter().enumerate() {
            let reach = |slot: usize| {
                outwards * self.chart.u(self.ends[end]) + FURTHEST * slot as f64 / Block::LEN as f64
            };
            let mut state: Vec<_> = walk.start_state().iter().map(|&x| Block::splat(x)).collect();
            state[self.coordinate] = Block::from_fn(|slot| self.chart.x(outwards * reach(slot)));
            let due = claims.iter().flat_map(|&claim| {
                claim.telling_steps(walk.times(), 3).into_iter().map(move |step| (claim, step))
            });
            let values: Vec<_> =
                due.map(|(claim, step)| claim.smooth_part(walk.times()[step], &state, Block::LEN)).collect();
            let is_sound = |slot: &usize| {
                let (t, own) = (equations.span.at(0.43), &state[self.coordinate]);
                let point: Vec<_> = [t].into_iter().chain(state.iter().map(|row| row[*slot])).collect();
                let mut numbers =
                    values.iter().map(|values| values[*slot]).chain(equations.piece(t).fields(&point));
                (own[*slot] - own[slot - 1]).abs() > 1e-9 * own[*slot].abs()
                    && numbers.all(|number| number.abs() < 1e100)
            };
            self.room[end] = reach((1..Block::LEN).take_while(is_sound).count());
        }
    }

    pub(super) fn axis(&self, count: usize, margin: f64) -> Axis {
        if self.chart.scale == 0.0 {
            return Axis::point(self.coordinate, self.ends[0]);
        }
        let [low, high] = self.ends_in_u(margin);
        Axis::new(self.coordinate, self.chart, [low.0, high.0], [low.1, high.1], count)
    }

    pub(super) fn ends_in_u(&self, margin: f64) -> [(f64, End); 2] {
        let Self { chart, ends, levels, room, is_read, .. } = *self;
        [0, 1].map(|end| {
            let outwards = OUTWARDS[end];
            let reach = (outwards * chart.u(ends[end])).max(libm::asinh(LEAST_REACH)) + margin;
            match levels[end].filter(|&(level, _)| outwards * chart.u(level) <= reach + LEVEL_REACH) {
                Some((level, effect)) => (chart.u(level), End::Hard(level, effect)),
                None => (outwards * reach.min(room[end]), if is_read { End::Straight } else { End::Flat }),
            }
        })
    }
}
