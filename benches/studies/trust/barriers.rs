//! Barriers with little noise, on the edge of a domain, nested, and already touched.

use weak_sde::models::Cir;

use super::*;
use crate::common::assert_refused;
use crate::common::references::{black, first, normal_cdf};

model!(Ball: state(y, v), dy = v * dt, dv = -10 * dt + 0.01 * dw);
model!(Brownian: state(x), dx = dw);

const DRIFTING: BlackScholes = BlackScholes { mu: 0.05, sigma: 0.25 };

fn one<const N: usize>(_: &[f64; N]) -> f64 {
    1.0
}

#[test]
fn a_coordinate_without_noise_is_watched_between_the_steps() {
    // The ball peaks at 5, with a deviation of 0.006.
    assert_solves((&Ball {}, [0.0, 10.0], 2.9), &Barrier::up_and_in(one, 0, 4.95), 1.0, 1e-2);
    assert_solves((&Ball {}, [0.0, 10.0], 2.9), &Barrier::up_and_in(one, 0, 5.05), 0.0, 1e-2);
}

#[test]
fn a_barrier_on_the_edge_of_a_domain_follows_fellers_test() {
    let (cir, zero) = (|xi| Cir { kappa: 2.0, theta: 0.04, xi }, Barrier::down_and_in(one, 0, 0.0));
    assert_solves((&cir(0.39), [0.04], 1.0), &zero, 0.0, 1e-2);
    // A named scheme turns off the exact steps, which alone can tell a touch from a near miss.
    assert_refused(
        Problem::new(&cir(0.5), [0.04], 1.0)
            .unwrap()
            .solve(&zero, within(1e-2).scheme(NinomiyaVictoir::new())),
        &["edge of the domain"],
    );
}

#[test]
fn a_far_knock_in_is_not_missed() {
    let far = Barrier::down_and_in(Put::new(first, 100.0), 0, 42.0);
    assert_solves((&share(0.2), [100.0], 1.0), &far, 0.0012838489101196433, 1e-2);
}

#[test]
fn nested_knock_ins_mean_that_both_were_touched() {
    // By reflection, both of ±1 are touched with the chance 4·(Φ(−3) − Φ(−5)) − ⋯ over a time of 1.
    let chance = |time: f64| {
        (0..9).map(|k| 4.0 * (-1f64).powi(k) * normal_cdf(-f64::from(2 * k + 3) / time.sqrt())).sum()
    };
    let both = Barrier::up_and_in(Barrier::down_and_in(one, 0, -1.0), 0, 1.0);
    assert_solves((&Brownian {}, [0.0], 4.0), &both, chance(4.0), 2e-3);
    let same_side = Barrier::up_and_in(Barrier::up_and_in(one, 0, 1.0), 0, 1.1);
    assert_solves((&Brownian {}, [0.0], 1.0), &same_side, 2.0 * normal_cdf(-1.1), 1e-3);
}

#[test]
fn a_barrier_that_is_already_touched_costs_nothing() {
    let (problem, call) = (Problem::new(&DRIFTING, [80.0], 1.0).unwrap(), Call::new(first, 100.0));
    let out = problem.solve(&Barrier::down_and_out(call, 0, 90.0), within(1e-9)).unwrap();
    assert_eq!((out.value(), out.error_bound(), out.path_steps(), out.warnings()), (0.0, 0.0, 0, &[][..]));
    let knocked_in = problem.solve(&Barrier::down_and_in(call, 0, 90.0), within(1e-6)).unwrap();
    assert_covers(&knocked_in, black(80.0 * 0.05f64.exp(), 100.0, 0.0625), 1e-6);
    assert_eq!(knocked_in.path_steps(), problem.solve(&call, within(1e-6)).unwrap().path_steps());
}

#[test]
fn a_delta_beside_a_barrier_stays_on_its_own_side() {
    let out = Barrier::down_and_out(Call::new(first, 100.0), 0, 90.0);
    let problem = Problem::new(&DRIFTING, [90.001], 1.0).unwrap();
    assert_covers(
        &problem.solve_sensitivities(&out, &[Sensitivity::Start(0)], within(1e-2)).unwrap()[0],
        1.0186302034558465,
        1e-2,
    );
}

#[test]
fn a_knock_out_that_starts_a_hair_from_its_level_counts_its_rounding() {
    // The logarithm has no drift, so it stays clear of a level d below with the chance erf(d / σ√2).
    let (model, out) = (BlackScholes { mu: 0.03125, sigma: 0.25 }, Barrier::down_and_out(one, 0, 90.0));
    for start in [90.0 + 1e-5, 90.0 + 1e-7, 90.0 + 1e-9] {
        let chance = libm::erf(((start - 90.0) / 90f64).ln_1p() / (0.25 * 2f64.sqrt()));
        let problem = Problem::new(&model, [start], 1.0).unwrap();
        assert_not_wrong(problem.solve(&out, Tolerance::relative(1e-8).budget(10_000_000)), chance);
    }
}
