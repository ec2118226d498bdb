//! The least bound that rounding allows. The routes allow for rounding in proportion to a value, which is too little
//! where the value is what is left of larger numbers, as for a swap at par.

use crate::model::inspection::Point;
use crate::payoff::{Contract, Shape};
use crate::scalar::Block;

/// The share of those numbers that may be lost.
const LOST: f64 = 16.0 * f64::EPSILON;
/// The share by which the coordinates are moved, to see how much a payoff magnifies their rounding.
const NUDGE: f64 = 1e-6;

/// That bound for a payoff of the final state, from the `ends` of some ordinary paths. It is 0 for any other payoff.
pub(super) fn least_bound(contract: &Contract, ends: &[Point]) -> f64 {
    let is_terminal = contract.memory.is_empty() && contract.fold.is_none() && contract.exercise.is_none();
    if !is_terminal || contract.watches() || ends.is_empty() {
        return 0.0;
    }
    // Neither is read at the ends themselves, since paths may be held on a level at which the payoff jumps.
    let [near, far] = [NUDGE, 2.0 * NUDGE].map(|nudge| {
        // Coordinates move by different shares, so that their differences move too.
        let factor = |k: usize| 1.0 + nudge * (1.0 + (0.618 * k as f64).fract());
        let row = |k: usize| Block::from_fn(|path| ends[path % ends.len()][k] * factor(k));
        let state: Vec<_> = (1..ends[0].len()).map(row).collect();
        let mut values = vec![0.0; ends.len()];
        (contract.underlying)(&state, &[], &mut values);
        values
    });
    let size = |(&near, far): (&f64, f64)| match contract.shape {
        Shape::Kinked { strike, side, .. } if side * (near - strike) <= 0.0 => 0.0,
        Shape::Kinked { digital: true, .. } => 1.0,
        _ => near.abs() + (far - near).abs() / NUDGE,
    };
    LOST * near.iter().zip(far).map(size).filter(|size| size.is_finite()).sum::<f64>() / ends.len() as f64
}
