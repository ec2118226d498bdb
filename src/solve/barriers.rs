//! What is known of a barrier before any route is run.

use super::policy::ROUGH_ORDER;
use crate::engine::Pricer;
use crate::error::{Error, Result};
use crate::model::inspection::{Edge, Equations, Kind};
use crate::payoff::Knock;
use crate::pilot::{Exploration, Feature, Inspected, Shape};

/// Drops the barriers for which `is_touched` has an answer, and the payoffs that they cancel. `positions` holds
/// each payoff's place in the user's call, and loses the same entries.
pub(super) fn settle(
    pricer: &mut Pricer,
    positions: &mut Vec<usize>,
    is_touched: impl Fn(Knock) -> Option<bool>,
) {
    let mut alive = Vec::new();
    for contract in &mut pricer.contracts {
        let mut knocks = std::mem::take(&mut contract.knocks);
        // A path that has touched one level has touched every nearer one on the same side.
        let implies = |far: &Knock, near: &Knock| {
            (far.coordinate, far.side) == (near.coordinate, near.side)
                && far.side * (near.level - far.level) >= 0.0
        };
        let is_impossible = |knock: &Knock| {
            is_touched(*knock) == Some(!knock.knocks_in)
                || knock.knocks_in && knocks.iter().any(|other| !other.knocks_in && implies(knock, other))
        };
        alive.push(!knocks.iter().any(is_impossible));
        while let Some(knock) = knocks.pop() {
            let covers = |other: &Knock| {
                other.knocks_in == knock.knocks_in
                    && if knock.knocks_in { implies(other, &knock) } else { implies(&knock, other) }
            };
            if is_touched(knock).is_none() && !knocks.iter().chain(&contract.knocks).any(covers) {
                contract.knocks.insert(0, knock);
            }
        }
    }
    let kept = std::mem::take(&mut pricer.contracts).into_iter().zip(std::mem::take(positions)).zip(alive);
    (pricer.contracts, *positions) = kept.filter_map(|(contract, alive)| alive.then_some(contract)).unzip();
}

/// The edge that paths approach as they approach the barrier.
pub(super) fn edge_behind(inspected: &Inspected, knock: Knock) -> Option<Edge> {
    inspected
        .edges()
        .iter()
        .copied()
        .find(|edge| (edge.coordinate, edge.side) == (knock.coordinate, knock.side))
}

/// A barrier is never touched if it lies beyond an edge that holds, or on one that repels.
pub(super) fn out_of_reach(inspected: &Inspected, found: &Exploration, knock: Knock) -> Option<bool> {
    let edge = edge_behind(inspected, knock).filter(|edge| edge.distance(knock.level) <= 0.0)?;
    let range = found.ranges[knock.coordinate];
    let holds = edge.distance(range.low).min(edge.distance(range.high)) >= 0.0 && found.failure.is_none();
    let least = if knock.level == edge.level { 1.0 - 1e-6 } else { 0.0 };
    (holds && found.repulsion(inspected.equations(), edge).low >= least).then_some(false)
}

/// The highest order that the barriers allow, or an error if it is too low to be of use.
///
/// A step cannot tell whether a path within its reach has touched an edge. Where Feller's ratio is r, the paths that
/// come so close and do not touch are a share h^(1 − r) of all.
pub(super) fn order_at_barriers(inspected: &Inspected, found: &Exploration, pricer: &Pricer) -> Result<f64> {
    let mut order = f64::INFINITY;
    for &knock in pricer.contracts.iter().flat_map(|contract| &contract.knocks) {
        let Some(edge) = edge_behind(inspected, knock).filter(|edge| edge.level == knock.level) else {
            continue;
        };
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
    let is_kinked = |feature: &Feature| feature.shape == Shape::Noise(Kind::Kink) && feature.distance == 0.0;
    Ok(if pricer.has_barriers() && found.features.iter().any(is_kinked) { order.min(1.0) } else { order })
}

/// The steps in the whole span that keep a path close to the bridge between its grid points.
///
/// A changing drift bends the path by b′h²/8, and a bridge does not bend. That is harmless while it is less than
/// the noise of a step, or far less than the distance by which paths clear or cross the level.
pub(super) fn steps_for_barriers(equations: &Equations, found: &Exploration) -> f64 {
    let mut longest = f64::INFINITY;
    for (knock, clearance) in &found.clearances {
        let margin = clearance.mean.abs().max(clearance.deviation());
        let (mut bend, mut variance, mut count) = (0.0f64, 0.0, 0.0);
        for point in found.snapshots.iter().flat_map(|snapshot| &snapshot[..4]) {
            // The rate at which the drift changes as the drift itself carries the path on.
            let (piece, lapse) = (equations.piece(point[0]), 1e-7 * equations.span.duration());
            let velocity = [1.0].into_iter().chain(piece.fields(point));
            let later: Vec<_> = point.iter().zip(velocity).map(|(x, rate)| x + rate * lapse).collect();
            let [[drift, own], [next, _]] =
                [point, &later].map(|point| piece.motion(point, knock.coordinate));
            (bend, variance, count) = (bend.max(((next - drift) / lapse).abs()), variance + own, count + 1.0);
        }
        let within_noise = libm::pow(8.0 * (variance / count).sqrt() / bend, 2.0 / 3.0);
        longest = longest.min(within_noise.max((2.0 * margin / bend).sqrt()));
    }
    equations.span.duration() / longest
}
