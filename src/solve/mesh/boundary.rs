//! The exercise boundary, from the decisions that a mesh has made.

use crate::reducer::mesh::{Crossing, Decision};
use crate::solve::solution::ExerciseBoundary;

/// The boundary on each date but the last, in time order.
///
/// There is one set of decisions for exercise on given dates. For exercise at any time there are several,
/// each with twice the dates of the one before. Each set has its last decision first.
///
/// A holder who must wait for the next date exercises sooner, by an amount like the root of the gap between
/// dates. So the two finest sets are extrapolated, on the dates that they share.
pub(super) fn boundary(sets: &[Vec<Decision>]) -> Vec<ExerciseBoundary> {
    let (fine, coarse) = (&sets[sets.len() - 1], &sets[sets.len().saturating_sub(2)]);
    let at_date = |own: &Decision| {
        let finer = &fine[fine.partition_point(|finer| finer.time > own.time).min(fine.len() - 1)];
        let on_line = |decision: &'_ Decision, line: [usize; 2]| -> Vec<Crossing> {
            decision.crossings.iter().filter(|other| other.line == line).cloned().collect()
        };
        let mut states = Vec::new();
        for crossings in finer.crossings.chunk_by(|a, b| a.line == b.line) {
            let partners =
                Some(on_line(own, crossings[0].line)).filter(|partners| partners.len() == crossings.len());
            let extrapolated =
                |(fine, coarse): (&f64, &f64)| fine + (fine - coarse) / (std::f64::consts::SQRT_2 - 1.0);
            let pairs = crossings.iter().zip(partners.as_deref().unwrap_or(crossings));
            states.extend(
                pairs.map(|(fine, coarse)| fine.state.iter().zip(&coarse.state).map(extrapolated).collect()),
            );
        }
        ExerciseBoundary { time: own.time, states }
    };
    coarse.iter().skip(1).rev().map(at_date).collect()
}
