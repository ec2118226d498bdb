//! What barriers, lookbacks and walls ask of the grids, and the order of convergence that they allow.

use super::policy::ROUGH_ORDER;
use crate::engine::Pricer;
use crate::error::{Error, Result};
use crate::model::inspection::{Edge, Equations, Kind};
use crate::payoff::{Contract, Knock};
use crate::pilot::{Exploration, Feature, Inspected, Shape};

/// A step that reaches both a wall and a level that stops paths is wrong. So they must be this many deviations of a
/// first step apart, which leaves about one such step in 2,000.
const CLEAR_OF_WALL: f64 = 3.5;
/// The same where such a step errs only a little: between two reflecting walls, and between the levels of an exit
/// that reads other coordinates.
const CLEAR_OF_LEVEL: f64 = 2.0;
/// The same between the two levels of any other barrier. Any step is right there, but the series for the chance of
/// a touch needs more terms as the gap narrows.
const BETWEEN_LEVELS: f64 = 0.5;

/// Paths that land beside a level touch it soon, which leaves an error of order 1.5 in the time of the jump. On steps
/// whose noise is larger than the jumps, that order is not yet reached.
const ORDER_WITH_JUMPS: f64 = 1.25;

fn knocks(pricer: &Pricer) -> impl Iterator<Item = Knock> {
    pricer.contracts.iter().flat_map(|contract| &contract.knocks).copied()
}

/// The coordinate of each wall, and of each barrier and extreme of one payoff. A step treats each of these by
/// itself, so a coordinate may be listed twice.
fn watched(pricer: &Pricer, contract: &Contract) -> Vec<usize> {
    let of_walls = pricer.walls.iter().map(|wall| wall.coordinate);
    let of_knocks = contract.knocks.iter().map(|knock| knock.coordinate);
    of_walls.chain(of_knocks).chain(contract.extreme.map(|extreme| extreme.coordinate)).collect()
}

/// Whether the other coordinates matter at a touch, because a payoff reads them then or a wall absorbs the path.
fn stops_others(pricer: &Pricer) -> bool {
    let is_timed = |contract: &Contract| contract.timed_rebate().is_some();
    pricer.start.len() > 1
        && (pricer.walls.iter().any(|wall| wall.absorbs) || pricer.contracts.iter().any(is_timed))
}

/// Extra grid times near the start, for a path that starts close to a level. They double from the first time at
/// which it can touch.
///
/// A step knows the law of one touch, but not what else happens around it. Without these times, most touches would
/// fall early in the first step of every grid, and all grids would make the same mistake.
pub(super) fn early_cuts(equations: &Equations, pricer: &Pricer) -> Vec<f64> {
    if !stops_others(pricer)
        && !pricer.jumps.any_random()
        && pricer.contracts.iter().all(|contract| watched(pricer, contract).len() < 2)
    {
        return Vec::new();
    }
    let (span, start) = (pricer.span, equations.start_at(pricer.span.at(1e-9)));
    let of_walls = pricer.walls.iter().filter(|wall| wall.absorbs).map(|wall| (wall.coordinate, wall.level));
    let of_knocks = knocks(pricer).filter(|knock| knock.opens_with(span)).flat_map(Knock::levels);
    let time_to_reach = |(k, level): (usize, f64)| {
        let [drift, variance] = equations.piece(start[0]).motion(&start, k);
        let gap = (start[k + 1] - level).abs();
        (gap > 0.0).then(|| (gap * gap / variance).min(gap / drift.abs()) / 4.0)
    };
    let levels = of_walls.chain(of_knocks.map(|knock| (knock.coordinate, knock.level)));
    let first = levels.filter_map(time_to_reach).fold(f64::INFINITY, f64::min).max(64.0 * span.resolution());
    let lapses = std::iter::successors(Some(first), |lapse| Some(2.0 * lapse));
    lapses.take_while(|&lapse| lapse < span.duration() / 8.0).map(|lapse| span.start() + lapse).collect()
}

/// The edge that paths approach as they approach the barrier.
pub(super) fn edge_behind(inspected: &Inspected, knock: Knock) -> Option<Edge> {
    inspected
        .edges()
        .iter()
        .copied()
        .find(|edge| (edge.coordinate, edge.side) == (knock.coordinate, knock.side))
}

/// The highest order that the barriers, lookbacks and walls allow, or an error if it is too low to be of use.
///
/// A step cannot tell whether a path within its reach has touched an edge. Where Feller's ratio is r, the paths that
/// come so close and do not touch are a share h^(1 − r) of all.
pub(super) fn order_at_barriers(inspected: &Inspected, found: &Exploration, pricer: &Pricer) -> Result<f64> {
    let mut order =
        if pricer.watches() && pricer.jumps.any_random() { ORDER_WITH_JUMPS } else { f64::INFINITY };
    for knock in knocks(pricer).flat_map(Knock::levels) {
        let Some(edge) = edge_behind(inspected, knock).filter(|edge| edge.level == knock.level) else {
            continue;
        };
        if edge.lognormal_variance() > 0.0 && pricer.jumps.any() {
            // Only a jump comes there, and its touch is plain to see.
            continue;
        }
        let ratio = found.repulsion(inspected.equations(), edge);
        if ratio.low >= 0.0 && 1.0 - ratio.high < ROUGH_ORDER {
            let place = Feature::place(inspected.equations(), knock.coordinate, knock.level);
            return Err(Error::unsupported(
                format!(
                    "the barrier at {place} is on the edge of the domain, where steps cannot tell a touch from a near miss"
                ),
                "move the barrier inside",
            ));
        }
        order = ROUGH_ORDER;
    }
    // A step takes the touches of different coordinates to be independent, which is wrong near the corner.
    if pricer
        .contracts
        .iter()
        .any(|contract| watched(pricer, contract).windows(2).any(|pair| pair[0] != pair[1]))
    {
        order = ROUGH_ORDER;
    }
    let of_walls = pricer.walls.iter().map(|wall| (wall.coordinate, wall.side));
    let of_payoffs = pricer.contracts.iter().filter_map(|contract| contract.extreme);
    let extremes: Vec<_> =
        of_walls.chain(of_payoffs.map(|extreme| (extreme.coordinate, extreme.side))).collect();
    for feature in found.features.iter().filter(|feature| feature.distance == 0.0 && pricer.watches()) {
        order = order.min(match feature.shape {
            Shape::Noise(Kind::Kink) => 1.0,
            // A bridge cannot tell how close a path has come to an edge.
            Shape::Edge { edge, .. } if extremes.contains(&(edge.coordinate, edge.side)) => ROUGH_ORDER,
            _ => f64::INFINITY,
        });
    }
    Ok(if pricer.watches_to_order_one() { order.min(1.0) } else { order })
}

/// How the paths of one coordinate differ from straight lines.
pub(super) struct Wiggle {
    /// The greatest rate b′ at which the drift changes as the drift itself carries the path on. It bends a step by
    /// b′h²/8, and a bridge does not bend.
    pub(super) bend: f64,
    /// The mean rate of the variance.
    pub(super) variance: f64,
}

impl Wiggle {
    /// As the pilot's paths show it, or as they would with the coordinate at `place`.
    pub(super) fn of(
        equations: &Equations,
        found: &Exploration,
        coordinate: usize,
        place: Option<f64>,
    ) -> Self {
        let (mut bend, mut variance, mut count) = (0.0f64, 0.0, 0.0);
        for mut point in found.snapshots.iter().flat_map(|snapshot| &snapshot[..4]).cloned() {
            point[coordinate + 1] = place.unwrap_or(point[coordinate + 1]);
            let (piece, lapse) = (equations.piece(point[0]), 1e-7 * equations.span.duration());
            let velocity = [1.0].into_iter().chain(piece.fields(&point));
            let later: Vec<_> = point.iter().zip(velocity).map(|(x, rate)| x + rate * lapse).collect();
            let [[drift, own], [next, _]] = [&point, &later].map(|point| piece.motion(point, coordinate));
            (bend, variance, count) = (bend.max(((next - drift) / lapse).abs()), variance + own, count + 1.0);
        }
        Self { bend, variance: variance / count }
    }
}

/// The steps in the whole span that keep a path close to the bridge between its grid points, and its levels apart.
///
/// A bend is harmless while it is less than the noise of a step, or far less than the distance by which paths clear
/// or cross the level.
pub(super) fn steps_for_barriers(equations: &Equations, found: &Exploration, pricer: &Pricer) -> f64 {
    let mut longest = f64::INFINITY;
    for (knock, clearance) in &found.clearances {
        let margin = clearance.mean.abs().max(clearance.deviation());
        let Wiggle { bend, variance } = Wiggle::of(equations, found, knock.coordinate, None);
        let within_noise = libm::pow(8.0 * variance.sqrt() / bend, 2.0 / 3.0);
        longest = longest.min(within_noise.max((2.0 * margin / bend).sqrt()));
    }
    let mut keep_apart = |coordinate: usize, [a, b]: [f64; 2], deviations: f64| {
        let variance = Wiggle::of(equations, found, coordinate, Some(a.midpoint(b))).variance;
        longest = longest.min(num_traits::pow((a - b) / deviations, 2) / variance);
    };
    let between_levels = if stops_others(pricer) { CLEAR_OF_LEVEL } else { BETWEEN_LEVELS };
    for knock in knocks(pricer) {
        knock
            .opposite
            .inspect(|&opposite| keep_apart(knock.coordinate, [knock.level, opposite], between_levels));
    }
    for wall in &pricer.walls {
        let of_walls =
            pricer.walls.iter().map(|other| (other.coordinate, other.side, other.level, other.absorbs));
        let of_knocks = knocks(pricer)
            .flat_map(Knock::levels)
            .map(|knock| (knock.coordinate, knock.side, knock.level, true));
        for (coordinate, side, level, stops) in of_walls.chain(of_knocks) {
            if coordinate == wall.coordinate && side != wall.side && wall.distance(level) > 0.0 {
                keep_apart(
                    coordinate,
                    [wall.level, level],
                    if stops || wall.absorbs { CLEAR_OF_WALL } else { CLEAR_OF_LEVEL },
                );
            }
        }
    }
    equations.span.duration() / longest
}
