//! Short features in time, singular ends, and time scales that the start does not show.

use super::*;
use crate::common::references::first;
use crate::common::{assert_near, assert_refused};

model!(Dose: state(x), dx = min(max(1e6 * (0.5 - abs(t - 30.5)), 0), 1) * dt + 0.01 * dw);
model!(Spike: state(s), ds = (0.2 + 2 * exp(-pow((t - 0.37) / 0.002, 2))) * s * dw);
model!(Table { rate: Curve }: state(x), dx = rate(t) * dt + 0.01 * dw);
model!(DoubleWell: state(x), dx = (x - x * x * x) * dt + 0.5 * dw);
model!(Logistic: state(x), dx = x * (1 - x) * dt + 0.1 * x * dw);
model!(Bridge: state(x), dx = (1 - x) / (1 - t) * dt + dw);
model!(PowerOfTime { p: f64 }: state(x), dx = pow(t, p) * dw);

#[test]
fn a_pulse_of_any_width_is_found() {
    let dose = assert_solves((&Dose {}, [0.0], 100.0), &first, 1.0 - 1e-6, 1e-3);
    assert!(mentions(dose.findings(), "switch at t = 30"), "{dose:#}");
    assert_solves((&Spike {}, [1.0], 1.0), &Call::new(first, 1.0), 0.0915225116796321, 1e-5);
    let rate = Curve::piecewise_linear([(0.5 - 1e-9, 0.0), (0.5, 1e9), (0.5 + 1e-9, 0.0)]).unwrap();
    // The knots are rounded, so the area is not quite 1.
    assert_solves((&Table { rate }, [0.0], 1.0), &first, 0.5e9 * ((0.5 + 1e-9) - (0.5 - 1e-9)), 1e-3);
}

#[test]
fn time_scales_are_read_where_the_paths_go() {
    // Both are the moments of the stationary law.
    assert_solves((&DoubleWell {}, [0.58], 200.0), &square, 0.8521361521783344, 1e-2);
    assert_solves((&Logistic {}, [0.4], 100.0), &square, 0.995, 3e-3);
}

#[test]
fn a_drift_that_is_singular_at_the_horizon_is_named() {
    for tolerance in [1e-2, 1e-5] {
        assert_refused(
            Problem::new(&Bridge {}, [0.0], 1.0).unwrap().solve(&square, within(tolerance)),
            &["t = 1"],
        );
    }
    // Short of the horizon, the mean is t and the variance t(1 − t).
    assert_solves((&Bridge {}, [0.0], 0.999), &square, 0.999, 1e-3);
}

#[test]
fn a_power_of_time_is_followed_to_the_start() {
    let gentle = (&PowerOfTime { p: 0.1 }, [0.0], 1.0);
    assert_solves(gentle, &square, 5.0 / 6.0, 1e-3);
    assert_solves(gentle, &Call::new(first, 0.0), (5.0 / 6.0 / std::f64::consts::TAU).sqrt(), 1e-3);
    let solve = |p| Problem::new(&PowerOfTime { p }, [0.0], 1.0)?.solve(&square, within(1e-2));
    assert_not_wrong(solve(-0.4), 5.0);
    assert_not_wrong(solve(-0.44), 25.0 / 3.0);
    assert_not_wrong(solve(-0.45), 10.0);
    assert_refused(solve(-0.5), &["t = 0"]);
}

#[test]
fn a_correlation_is_checked_between_its_ends() {
    #[derive(VectorFields)]
    #[sde(ito, state(x, y), noise(w1, w2), correlation(w1, w2) = rho(t), dx = dw1, dy = dw2)]
    struct Pair {
        rho: Curve,
    }

    let peaking_at = |peak| Pair {
        rho: Curve::piecewise_linear([(0.0, 0.0), (0.3, 0.0), (0.3001, peak), (0.3002, 0.0)]).unwrap(),
    };
    assert_refused(Problem::new(&peaking_at(1.5), [0.0; 2], 1.0), &["correlation", "1.5"]);
    assert_solves((&peaking_at(0.9), [0.0; 2], 1.0), &|x: &[f64; 2]| x[0] * x[1], 0.9e-4, 1e-3);
}

#[test]
fn a_difference_is_as_narrow_as_an_early_fixing_needs() {
    let keep = |[kept]: &mut [f64; 1], seen: &Observation<1>| *kept = seen.state[0];
    let fixed = Observed::new([1.0 / 252.0], [0.0], keep, Call::new(first, 1.0));
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(1 << 14));
    let model = share(0.2);
    let problem = Problem::new(&model, [1.0], 1.0).unwrap();
    let gamma = problem.estimate_sensitivities(&fixed, &[Sensitivity::StartTwice(0)], &pipeline).unwrap();
    // The documented bias of a difference is a thousandth.
    assert_near(&gamma[0], 31.664434, 0.032);
}
