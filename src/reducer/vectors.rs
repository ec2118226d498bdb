//! Small operations on vectors of numbers, such as directions in the noise.

use crate::noise::dot;

pub(crate) fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The largest absolute value, or 0 if there is none. A NaN is passed over.
pub(crate) fn largest<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    values.into_iter().fold(0.0, |most, value| value.abs().max(most))
}

/// Takes out of `vector` its part along `direction`, which has length 1.
pub(crate) fn remove_part_along(direction: &[f64], vector: &mut [f64]) {
    let along = dot(direction, vector);
    vector.iter_mut().zip(direction).for_each(|(part, share)| *part -= along * share);
}

/// Adds to an orthonormal `basis` the part of `direction` that it does not span, if that part is longer than `least`.
/// Returns whether it was. A second of the `passes` removes what rounding has left after the first.
pub(crate) fn extend_basis(basis: &mut Vec<Vec<f64>>, direction: &[f64], passes: usize, least: f64) -> bool {
    let mut rest = direction.to_vec();
    for _ in 0..passes {
        basis.iter().for_each(|known| remove_part_along(known, &mut rest));
    }
    let size = length(&rest);
    basis.extend((size > least).then(|| rest.iter().map(|part| part / size).collect()));
    size > least
}
