//! Ninomiya and Ninomiya's Table 2. The biases were measured by a separate implementation, against the
//! paper's printed price.

use weak_sde::prelude::*;
use weak_sde::scheme::Scheme;

use crate::common::*;

const PRINTED_PRICE: f64 = 0.060473534496;

fn run(scheme: impl Scheme, steps: usize, levels: usize, sobol: Sobol) -> Estimate {
    let pipeline =
        Pipeline::new(scheme, Uniform::new(steps), sobol.construction(PathConstruction::PrincipalComponents));
    heston_asian(&H_ASIAN).estimate(&call(2, 1.05), &pipeline.extrapolated(Romberg::new(levels))).unwrap()
}

/// One run with the paper's count of samples meets 1e-4; more runs pin the bias down.
fn table_row(
    scheme: impl Scheme + Copy,
    steps: usize,
    levels: usize,
    samples: usize,
    bias: f64,
    bias_error: f64,
) {
    assert_near(&run(scheme, steps, levels, Sobol::new(samples / 2).scramblings(1)), H_ASIAN_VALUE, 1e-4);
    let estimate = run(scheme, steps, levels, Sobol::new(1 << 17));
    assert!(estimate.standard_error().unwrap() < 2e-6);
    assert_near(&estimate, PRINTED_PRICE + bias, 3.0 * bias_error);
}

#[test]
fn every_quasi_monte_carlo_row_reaches_its_accuracy() {
    table_row(EulerMaruyama::new(), 8, 2, 5_000_000, 3.5e-5, 3e-6);
    table_row(NinomiyaVictoir::new(), 16, 1, 200_000, -2.92e-5, 2e-7);
    table_row(NinomiyaVictoir::new(), 2, 2, 200_000, 7.50e-6, 1e-8);
    table_row(NinomiyaNinomiya::new(), 10, 1, 200_000, 4.25e-5, 1e-7);
    table_row(NinomiyaNinomiya::new(), 1, 2, 200_000, 1.37e-5, 5e-8);
}

#[test]
fn coarse_grids_have_each_schemes_own_bias() {
    let sobol = Sobol::new(1 << 16);
    assert_near(&run(NinomiyaVictoir::new(), 2, 1, sobol), PRINTED_PRICE - 1.92316e-3, 1e-7);
    assert_near(
        &run(NinomiyaVictoir::new().full_drift().both_orders(), 2, 1, sobol),
        PRINTED_PRICE + 3.4220e-4,
        1e-7,
    );
    assert_near(&run(NinomiyaNinomiya::new(), 1, 1, sobol), PRINTED_PRICE + 4.23212e-3 - 3.08e-6, 1e-7);
    assert_near(
        &run(NinomiyaNinomiya::new().integrator(RungeKutta4), 1, 1, sobol),
        PRINTED_PRICE + 4.23212e-3 - 1.55e-4,
        1e-6,
    );
    assert_near(&run(SimplifiedTaylor::new(), 2, 1, sobol), PRINTED_PRICE - 2.754e-3, 3e-6);
    assert_near(&run(EulerMaruyama::new(), 8, 1, sobol), PRINTED_PRICE - 8.529e-3, 3e-6);
}

#[test]
fn a_hand_written_model_with_only_its_fields_agrees_with_the_derived_one() {
    fn check(scheme: impl Scheme, tolerance: f64) {
        let (model, pipeline) =
            (HestonAsian { rho: -0.6, ..H_ASIAN }, Pipeline::new(scheme, Uniform::new(8), Sobol::new(256)));
        let by_hand = Problem::new(&ByHand(model), [1.0, 0.09, 0.0], 1.0)
            .unwrap()
            .estimate(&call(2, 1.05), &pipeline)
            .unwrap();
        let derived = heston_asian(&model).estimate(&call(2, 1.05), &pipeline).unwrap();
        approx::assert_abs_diff_eq!(by_hand.value(), derived.value(), epsilon = tolerance);
    }
    check(NinomiyaNinomiya::new(), 1e-14);
    // The integrator stands in for the closed forms.
    check(NinomiyaVictoir::new(), 1e-7);
}
