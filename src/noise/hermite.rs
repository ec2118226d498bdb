//! Gauss–Hermite rules for the standard normal.

use std::sync::OnceLock;

use nalgebra::DMatrix;

use crate::eigen::principal_axes;

pub(crate) const MAX_NODES: usize = 64;

/// The orthonormal Hermite polynomials Heₖ(x)/√k!, from k = 0.
pub(crate) fn hermite_values(x: f64) -> impl Iterator<Item = f64> {
    (0u32..).scan((0.0, 1.0), move |(before, last): &mut (f64, f64), k| {
        let next = (x * *last - f64::from(k).sqrt() * *before) / f64::from(k + 1).sqrt();
        *before = std::mem::replace(last, next);
        Some(*before)
    })
}

/// From 1 to 64 increasing nodes with their weights, exact for polynomials of degree below 2·`count`.
pub(crate) fn gauss_hermite(count: usize) -> &'static [(f64, f64)] {
    static RULES: [OnceLock<Vec<(f64, f64)>>; MAX_NODES] = [const { OnceLock::new() }; MAX_NODES];
    RULES[count - 1].get_or_init(|| {
        // Golub and Welsch's eigenvalues, made exactly symmetric and polished by a Newton step.
        let jacobi =
            DMatrix::from_fn(
                count,
                count,
                |i, j| if i.abs_diff(j) == 1 { (i.max(j) as f64).sqrt() } else { 0.0 },
            );
        let (mut roots, _) = principal_axes(jacobi).expect("the tests run every count");
        roots.reverse();
        let node = |i: usize| {
            let x = (roots[i] - roots[count - 1 - i]) / 2.0;
            let values: Vec<_> = hermite_values(x).take(count + 1).collect();
            let x = x - values[count] / ((count as f64).sqrt() * values[count - 1]);
            (x, hermite_values(x).take(count).map(|value| value * value).sum::<f64>().recip())
        };
        (0..count).map(node).collect()
    })
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn rules_have_the_gaussian_moments() {
        for count in [1, 2, 3, 8, 25, 64] {
            for half in 0..count as i32 {
                let moment: f64 =
                    gauss_hermite(count).iter().map(|(x, weight)| weight * x.powi(2 * half)).sum();
                assert_relative_eq!(
                    moment,
                    (0..half).map(|k| f64::from(2 * k + 1)).product::<f64>(),
                    max_relative = 2e-13
                );
            }
        }
        assert!((1..=MAX_NODES).all(|count| gauss_hermite(count).len() == count));
        assert_eq!(gauss_hermite(5)[2].0, 0.0);
    }
}
