//! What a solution or a refusal says of itself.

use weak_sde::Warning;

use super::switches::TwoRegimes;
use super::*;
use crate::common::references::{first, named};

#[test]
fn a_solution_says_what_was_found_and_what_ran() {
    let smooth = named("h-asian").solve;
    let smooth = smooth(within(1e-5)).unwrap();
    assert!(
        mentions(smooth.findings(), "smooth") && mentions(smooth.findings(), "independent run agrees"),
        "{smooth:#}"
    );

    let problem = Problem::new(&TwoRegimes(1.0), [1.0], 1.0).unwrap();
    let rough = problem.solve(&first, within(1e-3).scheme(NinomiyaVictoir::new())).unwrap();
    assert!(rough.method().contains("Itô form") && mentions(rough.findings(), "jumps"), "{rough:#}");
}

#[test]
fn a_hopeless_tolerance_fails_early_with_the_budget_that_it_needs() {
    let rare = |x: &[f64; 1]| f64::from(x[0] > 2.2);
    let result = Problem::new(&TwoRegimes(1.0), [1.0], 1.0).unwrap().solve(&rare, Tolerance::absolute(1e-13));
    let Err(Error::ToleranceNotReached { budget_needed: Some(needed), findings, .. }) = &result else {
        panic!("{result:?}")
    };
    assert!(needed.get() > 1e12 && mentions(findings, "jumps"), "{result:?}");
    assert!(result.unwrap_err().to_string().contains("path-steps"));
}

#[test]
fn a_refusal_keeps_its_warnings() {
    let (model, rare) = (share(0.2), |x: &[f64; 1]| f64::from(x[0] > 2.2));
    let result =
        Problem::new(&model, [1.0], 1.0).unwrap().solve(&rare, Tolerance::absolute(1e-14).budget(100_000));
    assert!(
        matches!(&result, Err(Error::ToleranceNotReached { warnings, .. }) if warnings.contains(&Warning::RarePayoff)),
        "{result:?}"
    );
}

/// Its `drift_flow` is not the flow of its drift, so every scheme of flows solves another equation.
struct Mistaken;

impl VectorFieldSystem<1, 1> for Mistaken {
    const CALCULUS: Calculus = Calculus::Ito;
    const STRUCTURE: Structure<1, 1> = Structure::new().with_drift_flow();

    fn drift<S: Scalar>(&self, _: S, &[x]: &[S; 1]) -> [S; 1] {
        [-x]
    }

    fn diffusion<S: Scalar>(&self, _: usize, _: S, _: &[S; 1]) -> [S; 1] {
        [S::one()]
    }

    fn drift_flow<S: Scalar>(&self, _: S, duration: S, &[x]: &[S; 1]) -> [S; 1] {
        [x * (duration * -2.0).exp()]
    }
}

#[test]
fn the_witness_overrules_a_route_that_solves_another_equation() {
    let solution = assert_solves((&Mistaken, [1.0], 1.0), &first, (-1f64).exp(), 1e-3);
    assert!(mentions(solution.findings(), "an independent run gave"), "{solution:#}");
}
