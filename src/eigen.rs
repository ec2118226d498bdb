//! The one eigendecomposition of the crate, in a form that always returns.

use nalgebra::DMatrix;

use crate::error::{Error, Result};

/// An eigenvalue takes two or three sweeps, so one that has taken this many will not settle.
const SWEEPS_PER_EIGENVALUE: usize = 100;

/// The eigenvalues of a symmetric matrix, largest first, and its eigenvectors, as columns in the same order.
pub(crate) fn principal_axes(matrix: DMatrix<f64>) -> Result<(Vec<f64>, DMatrix<f64>)> {
    let size = matrix.nrows();
    if size == 0 {
        return Ok((Vec::new(), matrix));
    } else if !matrix.iter().all(|entry| entry.is_finite()) {
        return Err(Error::Overflow);
    }
    let eigen = matrix.try_symmetric_eigen(f64::EPSILON, SWEEPS_PER_EIGENVALUE * size).ok_or_else(|| {
        Error::unsupported(
            format!("the eigenvalues of a {size} × {size} covariance matrix did not converge"),
            "rescale the problem, so that its numbers are nearer to 1",
        )
    })?;
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
    Ok((order.iter().map(|&k| eigen.eigenvalues[k]).collect(), eigen.eigenvectors.select_columns(&order)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_that_is_not_finite_is_refused() {
        for entry in [f64::NAN, f64::INFINITY] {
            let matrix = DMatrix::from_fn(3, 3, |i, j| if i + j == 3 { entry } else { 1.0 });
            assert_eq!(principal_axes(matrix), Err(Error::Overflow));
        }
    }
}
