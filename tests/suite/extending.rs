//! A scheme written outside the crate. `orders` has a reducer written outside it.

use weak_sde::Error;
use weak_sde::grid::Span;
use weak_sde::model::Process;
use weak_sde::noise::Noise;
use weak_sde::prelude::*;
use weak_sde::scheme::{Path, Plan, Scheme, Step, StepContext};

use crate::common::references::*;
use crate::common::*;

/// Heun's predictor and corrector, for the Stratonovich form.
struct Heun;

struct HeunStep<'a, M, const D: usize>(&'a M, Span);

impl Scheme for Heun {
    fn plan<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        _: &Process<M, N, D>,
    ) -> Result<Plan, Error> {
        Ok(Plan::new("Heun", 1))
    }

    fn prepare<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        model: &M,
        context: StepContext,
    ) -> impl Step<N> {
        HeunStep::<M, D>(model, context.span())
    }
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Step<N> for HeunStep<'_, M, D> {
    #[inline(always)]
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
        let (Self(model, span), mut predicted) = (self, path.state);
        let (h, w) = (S::from_f64(span.duration()), noise.increments(span.duration().sqrt()));
        for t in [span.start(), span.end()] {
            let change = model.combination(Calculus::Stratonovich, S::from_f64(t), &predicted, h, &w);
            for k in 0..N {
                predicted[k] += change[k];
                path.state[k] += change[k] * 0.5;
            }
        }
    }
}

#[test]
fn a_scheme_from_outside_works_with_trees_solve_and_sensitivities() {
    let problem = Problem::new(&BLACK_SCHOLES, [1.0], 1.0).unwrap();
    // One step multiplies by 1 + y + y²/2, with y = 0.005 + 0.3z.
    assert_near(
        &problem.estimate(&first, &Pipeline::new(Heun, Uniform::new(1), FullTree::new())).unwrap(),
        1.005 + (0.005 * 0.005 + 0.09) / 2.0,
        1e-15,
    );
    let found = problem
        .solve_sensitivities(
            &call(0, 1.05),
            &[Sensitivity::Value, Sensitivity::Parameter("sigma")],
            Tolerance::absolute(3e-4).scheme(Heun),
        )
        .unwrap();
    found
        .iter()
        .zip([0.12590949305915886, 0.4144505620537535])
        .for_each(|(found, expected)| assert_covers(found, expected, 3e-4));
}
