//! Removes the barriers whose outcome is known before any route is run, and the payoffs that they decide.

use super::barriers::edge_behind;
use crate::engine::{Pricer, Scenario};
use crate::payoff::{Contract, Knock};
use crate::pilot::{Exploration, Inspected};
use crate::scalar::Block;

/// Drops the barriers for which `is_touched` has an answer, and the payoffs that they cancel. `positions` holds
/// each payoff's place in the user's call, and loses the same entries.
pub(super) fn settle(
    pricer: &mut Pricer,
    positions: &mut Vec<usize>,
    is_touched: impl Fn(Knock) -> Option<bool>,
) {
    let mut alive = Vec::new();
    for contract in &mut pricer.contracts {
        // A rebate outlives the payoff that its barrier cancels.
        if contract.rebate.is_some() {
            alive.push(true);
            continue;
        }
        let mut knocks = std::mem::take(&mut contract.knocks);
        // A path that has touched one level has touched every nearer one on the same side.
        let implies = |far: &Knock, near: &Knock| {
            far.is_plain()
                && near.is_plain()
                && (far.coordinate, far.side) == (near.coordinate, near.side)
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
    retain(pricer, positions, alive);
}

/// Drops the payoffs whose rebate is paid at once, and writes it at their places among the `values`.
pub(super) fn pay_at_start(
    pricer: &mut Pricer,
    positions: &mut Vec<usize>,
    scenarios: &[Scenario],
    values: &mut [f64],
) {
    let paid_from = |contract: &Contract, start: &[f64]| {
        let rebate = contract.timed_rebate()?;
        let state: Vec<_> = start.iter().map(|&x| Block::splat(x)).collect();
        let is_touched = contract.knocks[rebate.knock].is_touched_at_start(start, pricer.span);
        is_touched.then(|| (rebate.pay)(&Block::splat(pricer.span.start()), &state, true, 1)[0])
    };
    let is_alive = |(contract, &position): (&Contract, &usize)| {
        let paid = paid_from(contract, &pricer.start).filter(|paid| paid.is_finite());
        // A derivative is known only if all its scenarios pay the same, which makes it 0.
        let paid =
            paid.filter(|_| scenarios.iter().all(|scenario| paid_from(contract, &scenario.start) == paid));
        values[position] = paid.filter(|_| scenarios.len() == 1).unwrap_or(0.0);
        paid.is_none()
    };
    let alive = pricer.contracts.iter().zip(&*positions).map(is_alive).collect();
    retain(pricer, positions, alive);
}

/// Keeps only the payoffs that are `alive`, and their `positions`.
fn retain(pricer: &mut Pricer, positions: &mut Vec<usize>, alive: Vec<bool>) {
    let kept = std::mem::take(&mut pricer.contracts).into_iter().zip(std::mem::take(positions)).zip(alive);
    (pricer.contracts, *positions) = kept.filter_map(|(contract, alive)| alive.then_some(contract)).unzip();
}

/// Moves to infinity each level that is never touched, because it lies beyond an edge that holds, or on one that repels.
/// No edge holds against a jump.
pub(super) fn drop_levels_out_of_reach(inspected: &Inspected, found: &Exploration, pricer: &mut Pricer) {
    if pricer.jumps.any() {
        return;
    }
    let is_out_of_reach = |knock: Knock| {
        edge_behind(inspected, knock).filter(|edge| edge.distance(knock.level) <= 0.0).is_some_and(|edge| {
            let range = found.ranges[knock.coordinate];
            let holds =
                edge.distance(range.low).min(edge.distance(range.high)) >= 0.0 && found.failure.is_none();
            let least = if knock.level == edge.level { 1.0 - 1e-6 } else { 0.0 };
            holds && found.repulsion(inspected.equations(), edge).low >= least
        })
    };
    for knock in pricer.contracts.iter_mut().flat_map(|contract| &mut contract.knocks) {
        for Knock { side, .. } in knock.levels().filter(|&level| is_out_of_reach(level)) {
            let level = if side == knock.side { &mut knock.level } else { knock.opposite.get_or_insert(0.0) };
            *level = -side * f64::INFINITY;
        }
    }
}
