//! Reflecting and absorbing walls.

use weak_sde::Sensitivity::{Parameter, Start};
use weak_sde::models::{Coordinate, WithIntegral};

use super::*;
use crate::common::references::{first, normal_cdf};
use crate::common::{assert_near, assert_refused};

// The second coordinate is the first without its wall, so that their difference is the total push.
model!(Queue: state(x, free), dx = -dt + dw, dfree = -dt + dw, reflecting(x >= 0));
model!(Channel { mu: f64, width: f64 }: state(x), dx = mu * dt + dw, reflecting(0 <= x, x <= width));
model!(Trap { top: f64 }: state(x), dx = dw, reflecting(x >= 0), absorbing(x <= top));
model!(Lifetime: state(x, age), dx = dw, dage = step(1 - x) * dt, absorbing(x <= 1));

/// The second coordinate is the Stratonovich integral of the first against its noise, until that is absorbed.
#[derive(VectorFields)]
#[sde(stratonovich, state(x, y), noise(w), dx = dw, dy = x * dw, absorbing(x <= 1))]
struct Squaring;

/// E[min(τ, 1)] for the time τ at which a Brownian motion first reaches 1.
const MEAN_LIFETIME: f64 = 0.8493204;
const SURVIVAL_IN_TRAP: f64 = 0.3707774;

#[test]
fn a_reflected_path_is_the_free_one_plus_its_push() {
    assert_solves((&Queue {}, [0.0; 2], 1.0), &|x: &[f64; 2]| x[0], 0.4246602, 1e-4);
    assert_solves((&Queue {}, [0.0; 2], 1.0), &|x: &[f64; 2]| x[0] - x[1], 1.4246602, 1e-4);
}

#[test]
fn no_path_leaves_two_walls_however_wide_its_steps() {
    let (still, drifting) = (Channel { mu: 0.0, width: 1.0 }, Channel { mu: 1.0, width: 1.0 });
    assert_solves((&still, [0.2], 0.1), &first, 0.299993, 1e-4);
    assert_solves((&drifting, [0.2], 10.0), &first, 0.656518, 3e-3);
    let problem = Problem::new(&drifting, [0.2], 100.0).unwrap();
    for path in problem.sample_paths(EulerMaruyama::new(), Uniform::new(4), 0).unwrap().take(500) {
        assert!(path.unwrap().states().iter().all(|x| (0.0..=1.0).contains(&x[0])));
    }
}

#[test]
fn an_absorbed_path_stays_on_its_wall_and_payoffs_see_both_kinds() {
    let trap = (&Trap { top: 1.0 }, [0.0], 1.0);
    assert_solves(trap, &|x: &[f64; 1]| f64::from(x[0] < 1.0), SURVIVAL_IN_TRAP, 3e-3);
    assert_solves(
        trap,
        &Exit::above(0, 1.0, |stop: &Stop<1>| f64::from(!stop.touched)),
        SURVIVAL_IN_TRAP,
        3e-3,
    );
    let one = |_: &[f64; 1]| 1.0;
    let far = Channel { mu: 0.0, width: 50.0 };
    assert_solves((&far, [0.0], 1.0), &Barrier::up_and_out(one, 0, 1.0), SURVIVAL_IN_TRAP, 1e-3);
    assert_solves((&far, [0.1], 1.0), &Barrier::down_and_in(one, 0, -0.01), 0.0, 1e-3);
    assert_solves((&far, [1.0], 1.0), &Barrier::down_and_in(one, 0, 0.0), 2.0 * normal_cdf(-1.0), 1e-3);
}

#[test]
fn other_coordinates_see_an_absorbed_one_stand_still() {
    let second = |x: &[f64; 2]| x[1];
    assert_solves((&Lifetime {}, [0.0; 2], 1.0), &second, MEAN_LIFETIME, 3e-3);
    // Its Itô drift is ½ while the first moves, and 0 afterwards.
    assert_solves((&Squaring, [0.0; 2], 1.0), &second, MEAN_LIFETIME / 2.0, 3e-3);
    let held = Problem::new(&Lifetime {}, [1.0, 0.0], 1.0).unwrap();
    let pipeline = Pipeline::new(NinomiyaNinomiya::new(), Uniform::new(4), Sobol::new(64));
    assert_eq!(held.estimate(&second, &pipeline).unwrap().value(), 0.0);
    assert_eq!(
        held.estimate(&Lookback::least(0, |_: &[f64; 2], least| least), &pipeline).unwrap().value(),
        1.0
    );
}

#[test]
fn a_start_beside_a_wall_misleads_neither_a_lookback_nor_a_gamma() {
    // By the gambler's ruin, half the paths fall twice as far from the wall before they reach it.
    let fell = Lookback::least(0, |_: &[f64; 2], least| f64::from(least < 0.98));
    assert_solves((&Lifetime {}, [0.99, 0.0], 1.0), &fell, 0.5, 3e-2);
    let model = Channel { mu: 0.0, width: 50.0 };
    let (problem, gamma) = (Problem::new(&model, [3e-4], 1.0).unwrap(), [Sensitivity::StartTwice(0)]);
    let found = problem.solve_sensitivities(&first, &gamma, within(1.0)).map(|mut found| found.remove(0));
    assert_not_wrong(found, (2.0 / std::f64::consts::PI).sqrt());
}

#[test]
fn an_added_integral_keeps_the_walls() {
    // The mean of |W| at the time t is √(2t/π).
    let model = WithIntegral::new(Channel { mu: 0.0, width: 50.0 }, Coordinate(0));
    assert_solves(
        (&model, [0.0; 2], 1.0),
        &|x: &[f64; 2]| x[1],
        (8.0 / 9.0 / std::f64::consts::PI).sqrt(),
        3e-3,
    );
}

#[test]
fn a_sensitivity_moves_the_wall_with_its_parameter() {
    // With the floor far away, X = width − |width − x − W|, whose slope in the start is 2Φ(1) − 1.
    let model = Channel { mu: 0.0, width: 11.0 };
    let (problem, slope) = (Problem::new(&model, [10.0], 1.0).unwrap(), 2.0 * normal_cdf(1.0) - 1.0);
    let wanted = [Start(0), Parameter("width")];
    let found = problem.solve_sensitivities(&first, &wanted, within(2e-3)).unwrap();
    assert_covers(&found[0], slope, 2e-3);
    assert_covers(&found[1], 1.0 - slope, 2e-3);
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(2), Sobol::new(1 << 12));
    assert_near(&problem.estimate_sensitivities(&first, &wanted, &pipeline).unwrap()[1], 1.0 - slope, 1e-3);
}

#[test]
fn a_start_outside_and_walls_out_of_order_are_refused() {
    let channel = |width| Channel { mu: 0.0, width };
    assert_refused(Problem::new(&channel(1.0), [1.5], 1.0), &["start of x = 1.5", "at most 1"]);
    assert_refused(Problem::new(&channel(1.0), [-0.1], 1.0), &["start of x = -0.1", "at least 0"]);
    assert_refused(Problem::new(&channel(-1.0), [0.0], 1.0), &["walls of x", "ceiling above"]);
    let (model, scheme) = (channel(1.0), NinomiyaVictoir::new());
    let problem = Problem::new(&model, [0.5], 1.0).unwrap();
    assert_refused(
        problem.estimate(&first, &Pipeline::new(scheme, Uniform::new(2), SparseGrid::new(50))),
        &["a wall"],
    );
    assert_refused(
        problem.estimate(&first, &Pipeline::new(scheme, Uniform::new(2), Recombination::new(50))),
        &["a wall"],
    );
}
