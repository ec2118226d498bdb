//! The Malliavin-weight scheme.

use weak_sde::Warning;
use weak_sde::models::Sabr;
use weak_sde::prelude::*;

use crate::common::references::SABR;
use crate::common::*;

/// Polynomial fields that do not commute, with drift and time in them.
struct Tangled<const D: usize>;

impl<const N: usize, const D: usize> VectorFieldSystem<N, D> for Tangled<D> {
    const CALCULUS: Calculus = Calculus::Ito;

    #[inline(always)]
    fn drift<S: Scalar>(&self, t: S, x: &[S; N]) -> [S; N] {
        std::array::from_fn(|k| x[k] * x[N - 1] * -0.7 + x[0] * t + 0.4)
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, i: usize, t: S, x: &[S; N]) -> [S; N] {
        std::array::from_fn(|k| {
            x[(k + i + 1) % N] * (x[0] * 0.2 + 0.3 * (1.0 + i as f64))
                + t * 0.5
                + if i == k { 1.0 } else { 0.1 }
        })
    }
}

fn local_order<const N: usize, const D: usize>() -> f64 {
    let payoff = |x: &[f64; N]| (x[0] + 0.5 * x[N - 1]).exp() * x[N - 1].cos();
    let error = |h: f64| {
        let problem = Problem::new(&Tangled::<D>, [0.3; N], h).unwrap();
        let weighted = problem
            .estimate(&payoff, &Pipeline::new(MalliavinWeight::new(), Uniform::new(1), FullTree::new()))
            .unwrap();
        // Another scheme, extrapolated so that its own error is of a higher order.
        let reference = Pipeline::new(SimplifiedTaylor::new(), Uniform::new(2), FullTree::new())
            .extrapolated(Romberg::new(2));
        weighted.value() - problem.estimate(&payoff, &reference).unwrap().value()
    };
    (error(0.004) / error(0.002)).log2()
}

#[test]
fn the_local_error_is_of_third_order() {
    let orders = [local_order::<1, 1>(), local_order::<2, 2>(), local_order::<2, 3>()];
    assert!(orders.iter().all(|order| (order - 3.0).abs() < 0.1), "{orders:?}");
}

#[test]
fn the_sabr_call_has_the_measured_biases() {
    let problem = Problem::new(&SABR, [1.0, 0.3], 1.0).unwrap();
    let sobol = Sobol::new(1 << 17);
    for (steps, weighted, splitting) in [(1, -4.8e-5, -5.024e-4), (2, -3.7e-5, -1.320e-4)] {
        assert_near(
            &problem
                .estimate(
                    &call(0, 1.05),
                    &Pipeline::new(MalliavinWeight::new(), Graded::new(steps, 1.34), sobol),
                )
                .unwrap(),
            0.0940022 + weighted,
            9e-6,
        );
        assert_near(
            &problem
                .estimate(&call(0, 1.05), &Pipeline::new(NinomiyaVictoir::new(), Uniform::new(steps), sobol))
                .unwrap(),
            0.0940022 + splitting,
            6e-7,
        );
    }
}

const ABSORBING: Sabr = Sabr { beta: 0.5, nu: 0.1, rho: -0.5 };

#[test]
fn eight_steps_meet_the_papers_bounds_on_twenty_strikes() {
    let problem = Problem::new(&ABSORBING, [100.0, 3.0], 2.0).unwrap();
    let (spot, strikes) = (|x: &[f64; 2]| x[0], std::array::from_fn::<_, 20, _>(|k| 10.0 * (k + 1) as f64));
    let (calls, digitals) =
        (strikes.map(|strike| Call::new(spot, strike)), strikes.map(|strike| Digital::new(spot, strike)));
    let calls: Vec<_> = calls.iter().map(|call| call as &dyn Payoff<2>).collect();
    let digitals: Vec<_> = digitals.iter().map(|digital| digital as &dyn Payoff<2>).collect();
    for (payoffs, gamma, bound, finite_differences) in [
        (calls, 1.34, 5e-3, [51.612142, 16.781273, 3.072875]),
        (digitals, 2.01, 3e-4, [0.8893606, 0.4712138, 0.1221987]),
    ] {
        // The other 17 references come from a scheme without weights, checked at these three.
        let references = problem.solve_all(&payoffs, Tolerance::absolute(bound / 3.0)).unwrap();
        for (index, expected) in [4, 9, 14].into_iter().zip(finite_differences) {
            assert!((references[index].value() - expected).abs() < bound / 3.0);
        }
        let weighted = problem
            .estimate_all(
                &payoffs,
                &Pipeline::new(MalliavinWeight::new(), Graded::new(8, gamma), Sobol::new(1 << 19)),
            )
            .unwrap();
        for (found, reference) in weighted.iter().zip(&references) {
            assert!((found.value() - reference.value()).abs() < bound, "{found} against {reference}");
        }
    }
}

#[test]
fn a_payoff_that_lives_where_the_weights_blow_up_gets_a_warning() {
    let (problem, spot) = (Problem::new(&ABSORBING, [100.0, 3.0], 2.0).unwrap(), |x: &[f64; 2]| x[0]);
    let pipeline = Pipeline::new(MalliavinWeight::new(), Uniform::new(8), Sobol::new(1 << 16));
    assert!(matches!(
        problem.estimate(&Put::new(spot, 100.0), &pipeline).unwrap().warnings(),
        [Warning::DominantWeights { .. }]
    ));
    assert_eq!(problem.estimate(&Call::new(spot, 100.0), &pipeline).unwrap().warnings(), []);
}

#[test]
fn a_model_that_is_not_elliptic_is_refused() {
    let pipeline = Pipeline::new(MalliavinWeight::new(), Uniform::new(2), Sobol::new(64));
    assert_refused(
        heston_asian(&H_ASIAN).estimate(&call(2, 1.0), &pipeline),
        &["elliptic", "SimplifiedTaylor"],
    );
    assert_refused(
        Problem::new(&Sabr { rho: 1.0, ..SABR }, [1.0, 0.3], 1.0).unwrap().estimate(&call(0, 1.0), &pipeline),
        &["elliptic"],
    );
}
