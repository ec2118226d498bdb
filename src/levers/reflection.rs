//! A barrier on a Gaussian coordinate that is a Brownian motion with drift on the clock of its own variance.
//!
//! That holds if the coordinate shares no noise with the driving ones, and its drift is a constant θ times the rate
//! of its variance. The reflection principle then prices the barrier with no steps.

use super::Unsuited;
use super::factor::agree;
use super::projected::driving_directions;
use crate::model::inspection::{Equations, Layers};
use crate::noise::dot;
use crate::reducer::vectors::length;

/// θ for coordinate `k`, if it is the same within every step of the grid `times`.
pub(super) fn drift_per_variance(
    layers: &Layers,
    equations: &Equations,
    k: usize,
    times: &[f64],
) -> Result<f64, Unsuited> {
    let mut known = None;
    for t in times.windows(2).flat_map(|ends| [0.31, 0.77].map(|share| ends[0] + share * (ends[1] - ends[0])))
    {
        let all = layers.equations(equations, t);
        let (own, variance, directions) = (&all[k], all[k].variance(), driving_directions(layers, &all));
        let is_apart = own.noise_terms().map(|term| own.loadings(&term.monomial)).all(|loadings| {
            directions.iter().all(|direction| agree(dot(direction, &loadings), 0.0, length(&loadings)))
        });
        let largest = variance.0.iter().max_by(|a, b| a.coefficient.abs().total_cmp(&b.coefficient.abs()));
        let ratio = largest
            .map(|term| own.drift.coefficient(&term.monomial) / term.coefficient)
            .filter(|ratio| ratio.is_finite());
        known = known.or(ratio);
        let left = own.drift.plus(-known.unwrap_or(0.0), &variance);
        let is_cancelled = left
            .0
            .iter()
            .all(|term| agree(term.coefficient, 0.0, own.drift.coefficient(&term.monomial).abs()));
        if !(is_apart && is_cancelled) {
            return Err(
                "the barrier's coordinate shares noise with others, or its drift is not proportional to its variance",
            );
        }
    }
    known.ok_or("the barrier's coordinate has no noise")
}
