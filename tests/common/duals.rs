//! Checks what the derive works out against dual numbers and an integrator.

use approx::assert_relative_eq;
use weak_sde::integrator::Integrator;
use weak_sde::model::Field;
use weak_sde::prelude::*;

/// A model's two fields and nothing else, so that duals do the rest.
pub struct FieldsOnly<'a, M>(pub &'a M);

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> VectorFieldSystem<N, D>
    for FieldsOnly<'_, M>
{
    const CALCULUS: Calculus = M::CALCULUS;

    fn drift<S: Scalar>(&self, t: S, x: &[S; N]) -> [S; N] {
        self.0.drift(t, x)
    }
    fn diffusion<S: Scalar>(&self, driver: usize, t: S, x: &[S; N]) -> [S; N] {
        self.0.diffusion(driver, t, x)
    }
}

/// The generated brackets and Taylor terms agree with duals, and the generated flows with an integrator.
#[track_caller]
pub fn assert_consistent<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
    model: &M,
    x: [f64; N],
    drift_solved: std::ops::Range<usize>,
) {
    let (duals, t, h, integrator) = (FieldsOnly(model), 0.4, 0.1, Substeps::new(RungeKutta7, 16));
    let agree = |a: &[f64], b: &[f64]| assert_relative_eq!(a, b, epsilon = 1e-11, max_relative = 1e-11);
    let flow = integrator
        .solve(|s, y| duals.drift_in(Calculus::Stratonovich, t + s * h, y).map(|rate| rate * h), &x);
    agree(&model.drift_flow(t, h, &x)[drift_solved.clone()], &flow[drift_solved]);
    let (terms, expected) = (model.taylor_terms(t, &x), duals.taylor_terms(t, &x));
    agree(&terms.drift_drift, &expected.drift_drift);
    agree(terms.mixed.as_flattened(), expected.mixed.as_flattened());
    agree(
        terms.diffusion_diffusion.as_flattened().as_flattened(),
        expected.diffusion_diffusion.as_flattened().as_flattened(),
    );
    for calculus in [Calculus::Ito, Calculus::Stratonovich] {
        let amounts = std::array::from_fn(|i| 0.3 - 0.5 * i as f64);
        agree(
            &model.combination(calculus, t, &x, h, &amounts),
            &duals.combination(calculus, t, &x, h, &amounts),
        );
    }
    for driver in 0..D {
        agree(
            &model.diffusion_flow(driver, t, -0.3, &x),
            &integrator.solve(|_, y| model.diffusion(driver, t, y).map(|rate| rate * -0.3), &x),
        );
        for field in (0..D).map(Field::Diffusion).chain([Field::Drift]) {
            agree(&model.bracket(field, driver, t, &x), &duals.bracket(field, driver, t, &x));
            agree(&model.double_bracket(field, driver, t, &x), &duals.double_bracket(field, driver, t, &x));
        }
    }
}
