//! Romberg extrapolation in the number of steps.

use nalgebra::{DMatrix, DVector};

use crate::engine::Level;
use crate::error::{Result, require};
use crate::scheme::Plan;

const MAX_LEVELS: usize = 8;

/// Extrapolation in the number of steps n, for [`Pipeline::extrapolated`](super::Pipeline::extrapolated).
///
/// It runs the grid at several refinements, called *levels*. Each level after the first cancels one power of
/// 1/n from the error. The powers are the scheme's own, and sampled levels share their Brownian paths.
///
/// ```
/// use weak_sde::models::BlackScholes;
/// use weak_sde::prelude::*;
///
/// let model = BlackScholes { mu: 0.05, sigma: 0.3 };
/// let problem = Problem::new(&model, [1.0], 1.0)?;
/// let spot = |x: &[f64; 1]| x[0];
/// let euler = Pipeline::new(EulerMaruyama::new(), Uniform::new(2), FullTree::new());
/// let plain = problem.estimate(&spot, &euler)?;
/// let extrapolated = problem.estimate(&spot, &euler.extrapolated(Romberg::new(3)))?; // 2, 4 and 8 steps.
///
/// let exact = 0.05f64.exp(); // E[S] = exp(μT).
/// assert!((plain.value() - exact).abs() > 1e-4);
/// assert!((extrapolated.value() - exact).abs() < 1e-6);
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Romberg(Refinements);

#[derive(Clone, Debug)]
enum Refinements {
    Doubling(usize),
    Given(Vec<usize>),
}

impl Romberg {
    /// From 1 to 8 levels, with n, 2n, 4n, … steps, where the pipeline's grid has n.
    pub fn new(levels: usize) -> Self {
        Self(Refinements::Doubling(levels))
    }

    /// Levels with these increasing multiples of the grid's steps, such as `[1, 2, 3]`.
    pub fn with_refinements(refinements: impl IntoIterator<Item = usize>) -> Self {
        Self(Refinements::Given(refinements.into_iter().collect()))
    }

    pub(super) fn levels(&self, plan: &Plan) -> Result<Vec<Level>> {
        let (count, refinements) = match &self.0 {
            &Refinements::Doubling(count) => {
                (count, (0..count.min(MAX_LEVELS)).map(|level| 1 << level).collect())
            }
            Refinements::Given(given) => (given.len(), given.clone()),
        };
        require((1..=MAX_LEVELS).contains(&count), "levels", count, "from 1 to 8")?;
        let increasing = refinements[0] > 0 && refinements.is_sorted_by(|a, b| a < b);
        require(increasing, "refinements", &refinements, "at least 1 and strictly increasing")?;
        let weights = extrapolation_weights(&refinements, plan.exponents());
        Ok(refinements
            .iter()
            .zip(weights)
            .map(|(&refinement, weight)| Level { refinement, group: 0, weight })
            .collect())
    }
}

/// Weights that sum to 1 and cancel n⁻ᵖ for the first `exponents` p, over distinct step counts n.
pub(crate) fn extrapolation_weights(steps: &[usize], exponents: impl Iterator<Item = f64>) -> Vec<f64> {
    let count = steps.len();
    if count == 1 {
        return vec![1.0];
    }
    let powers: Vec<f64> = [0.0].into_iter().chain(exponents).take(count).collect();
    let system = DMatrix::from_fn(count, count, |row, level| {
        libm::pow(steps[0] as f64 / steps[level] as f64, powers[row])
    });
    let mut weights = DVector::from_fn(count, |row, _| f64::from(row == 0));
    // A generalised Vandermonde matrix on distinct positive nodes is never singular.
    system.lu().solve_mut(&mut weights);
    weights.data.into()
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn weights_are_the_published_ones() {
        let (all, even) = (Plan::new("", 2), Plan::new("", 2).with_even_errors());
        for (steps, plan, numerators, denominator) in [
            (&[8, 16][..], Plan::new("", 1), &[-1.0, 2.0][..], 1.0),
            (&[1, 2], all, &[-1.0, 4.0], 3.0),
            (&[1, 2, 4], all, &[1.0, -12.0, 32.0], 21.0),
            (&[1, 2, 4], even, &[1.0, -20.0, 64.0], 45.0),
            (&[1, 2, 3], even, &[5.0, -128.0, 243.0], 120.0),
        ] {
            for (weight, numerator) in
                extrapolation_weights(steps, plan.exponents()).into_iter().zip(numerators)
            {
                assert_relative_eq!(weight, numerator / denominator, max_relative = 1e-14);
            }
        }
    }
}
