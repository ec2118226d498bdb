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

/// Calls and digitals at 10, 20, …, 200, from QuantLib's finite differences with Richardson extrapolation.
const TWENTY_STRIKES: [(f64, f64); 20] = [
    (90.01513, 0.996570),
    (80.08818, 0.987520),
    (70.29697, 0.968781),
    (60.75661, 0.936835),
    (51.61215, 0.889353),
    (43.02290, 0.825898),
    (35.14181, 0.748184),
    (28.09473, 0.659835),
    (21.96426, 0.565743),
    (16.78127, 0.471216),
    (12.52499, 0.381148),
    (9.13049, 0.299399),
    (6.50089, 0.228463),
    (4.52149, 0.169435),
    (3.07288, 0.122203),
    (2.04144, 0.085778),
    (1.32639, 0.058647),
    (0.84333, 0.039090),
    (0.52503, 0.025423),
    (0.32029, 0.016149),
];

#[test]
fn eight_steps_meet_the_papers_bounds_on_twenty_strikes() {
    let problem = Problem::new(&ABSORBING, [100.0, 3.0], 2.0).unwrap();
    let (spot, strikes) = (|x: &[f64; 2]| x[0], std::array::from_fn::<_, 20, _>(|k| 10.0 * (k + 1) as f64));
    let pipeline = |gamma| Pipeline::new(MalliavinWeight::new(), Graded::new(8, gamma), Sobol::new(1 << 19));
    let calls =
        problem.estimate_all(&strikes.map(|strike| Call::new(spot, strike)), &pipeline(1.34)).unwrap();
    let digitals =
        problem.estimate_all(&strikes.map(|strike| Digital::new(spot, strike)), &pipeline(2.01)).unwrap();
    for ((call, digital), expected) in calls.iter().zip(&digitals).zip(TWENTY_STRIKES) {
        assert!(
            (call.value() - expected.0).abs() < 5e-3 && (digital.value() - expected.1).abs() < 3e-4,
            "{call} and {digital} against {expected:?}"
        );
    }
}

#[test]
fn a_payoff_that_lives_where_the_weights_blow_up_gets_a_warning() {
    let (problem, spot) = (Problem::new(&ABSORBING, [100.0, 8.0], 2.0).unwrap(), |x: &[f64; 2]| x[0]);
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
