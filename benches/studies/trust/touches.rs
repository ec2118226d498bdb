//! Exits, lookbacks, and barriers with two levels, windows and rebates.

use weak_sde::Sensitivity::{Parameter, Start};
use weak_sde::Shard;
use weak_sde::models::Cev;

use super::*;
use crate::common::references::normal_cdf;
use crate::common::{assert_near, assert_refused, touches};

model!(Drifting { mu: f64, sigma: f64 }: state(x), dx = mu * dt + sigma * dw);
model!(Ball: state(y, v), dy = v * dt, dv = -10 * dt + 0 * dw);
model!(Swept: state(x, area), dx = dw, darea = x * dt);

#[derive(VectorFields)]
#[sde(ito, state(x, y), noise(w, b), correlation(w, b) = rho, dx = dw, dy = db)]
struct Plane {
    rho: f64,
}

const BROWNIAN: Drifting = Drifting { mu: 0.0, sigma: 1.0 };

fn touched<const N: usize>(stop: &Stop<N>) -> f64 {
    f64::from(stop.touched)
}

fn time<const N: usize>(stop: &Stop<N>) -> f64 {
    stop.time
}

fn most(_: &[f64; 1], most: f64) -> f64 {
    most
}

fn sobol(steps: usize) -> Pipeline<NinomiyaVictoir, Uniform, Sobol> {
    Pipeline::new(NinomiyaVictoir::new(), Uniform::new(steps), Sobol::new(1 << 12))
}

#[test]
fn every_contract_under_black_scholes_reaches_five_digits() {
    for target in touches::targets() {
        let found =
            (target.solve)(target.tolerance).unwrap_or_else(|error| panic!("{}: {error}", target.name));
        // Half a unit in the last place that the reference gives.
        let rounding =
            if (target.value * 1e4 - (target.value * 1e4).round()).abs() < 1e-9 { 5e-5 } else { 5e-7 };
        assert!(
            (found.value() - target.value).abs() <= found.error_bound() + rounding,
            "{}: {found:#}",
            target.name
        );
    }
}

#[test]
fn a_start_at_or_past_the_level_stops_at_once() {
    for start in [90.0, 85.0] {
        let problem = Problem::between(&BROWNIAN, [start], 0.5, 2.0).unwrap();
        let exit = Exit::below(0, 90.0, |stop: &Stop<1>| touched(stop) * stop.time + stop.state[0]);
        let found = problem.solve(&exit, within(1e-12)).unwrap();
        assert_eq!((found.value(), found.error_bound(), found.path_steps()), (start + 0.5, 0.0, 0));
        assert_eq!(problem.estimate(&exit, &sobol(3)).unwrap().value(), start + 0.5);
    }
    let no_time = Problem::new(&BROWNIAN, [1.0], 0.0).unwrap();
    let value = |payoff: &dyn Payoff<1>| no_time.solve(&payoff, within(1e-9)).unwrap().value();
    assert_eq!([1.0, 2.0].map(|level| value(&Exit::above(0, level, touched))), [1.0, 0.0]);
    assert_eq!(value(&Lookback::most(0, most).so_far(0.5)), 1.0);
}

#[test]
fn two_levels_are_right_on_one_step_that_could_cross_them_many_times() {
    let model = Drifting { mu: 0.5, sigma: 1.0 };
    let upper_first = Exit::outside(0, -1.0, 2.0, |stop: &Stop<1>| f64::from(stop.state[0] == 2.0));
    let exit_time = Exit::outside(0, -1.0, 2.0, time);
    assert_solves((&model, [0.0], 60.0), &upper_first, 0.6652409558, 1e-4);
    assert_solves((&model, [0.0], 60.0), &exit_time, 1.9914457346, 1e-3);
    // On the longer span the gap is a hundredth of a step's deviation.
    for (horizon, slack) in [(60.0, 1e-7), (9e4, 2e-3)] {
        let problem = Problem::new(&model, [0.0], horizon).unwrap();
        assert_near(&problem.estimate(&upper_first, &sobol(1)).unwrap(), 0.6652409558, slack);
        assert_near(&problem.estimate(&exit_time, &sobol(1)).unwrap(), 1.9914457346, 3.0 * slack);
    }
    // Only the first term of the sine series is left: 4/π · exp(−π²T/8).
    let stays = Barrier::double_out(|_: &[f64; 1]| 1.0, 0, -1.0, 1.0);
    let expected = 4.0 / std::f64::consts::PI * (-5.0 * std::f64::consts::PI.powi(2)).exp();
    let found = Problem::new(&BROWNIAN, [0.0], 40.0).unwrap().estimate(&stays, &sobol(1)).unwrap();
    assert!((found.value() / expected - 1.0).abs() < 1e-3, "{found} against {expected}");
}

#[test]
fn the_few_paths_that_survive_a_narrow_gap_are_not_taken_for_all() {
    let dates = (1..30).map(|k| f64::from(k) / 3.0);
    let fixed_often = Observed::new(dates, [1.0], |_, _: &Observation<1>| {}, |memory: &[f64; 1]| memory[0]);
    let (problem, stays) =
        (Problem::new(&BROWNIAN, [0.0], 10.0).unwrap(), Barrier::double_out(fixed_often, 0, -1.0, 1.0));
    let expected = 4.0 / std::f64::consts::PI * (-1.25 * std::f64::consts::PI.powi(2)).exp();
    (0..8).for_each(|seed| assert_not_wrong(problem.solve(&stays, within(1e-2).seed(seed)), expected));
}

#[test]
fn paths_that_never_touch_stop_at_the_horizon() {
    assert_solves((&BROWNIAN, [0.0], 1.0), &Exit::above(0, 1.0, touched), 2.0 * normal_cdf(-1.0), 1e-4);
    assert_solves((&BROWNIAN, [0.0], 1.0), &Exit::above(0, 1.0, time), 0.8493204, 1e-4);
}

#[test]
fn the_time_of_a_touch_has_its_law_within_one_step() {
    let by = |deadline: f64| Exit::above(0, 1.0, move |stop: &Stop<1>| f64::from(stop.time <= deadline));
    let problem = Problem::new(&BROWNIAN, [0.0], 1.0).unwrap();
    for deadline in [0.2, 0.7f64] {
        assert_near(
            &problem.estimate(&by(deadline), &sobol(1)).unwrap(),
            2.0 * normal_cdf(-deadline.sqrt().recip()),
            0.0,
        );
    }
}

#[test]
fn the_start_counts_in_an_extreme_and_a_barrier_agrees_with_it() {
    let root = (2.0 / std::f64::consts::PI).sqrt();
    assert_solves((&BROWNIAN, [0.0], 1.0), &Lookback::most(0, most), root, 1e-4);
    let dates = (0..=12).map(|k| f64::from(k) / 12.0);
    let fold = |[most]: &mut [f64; 1], seen: &Observation<1>| *most = most.max(seen.state[0]);
    assert_solves(
        (&BROWNIAN, [0.0], 1.0),
        &Observed::new(dates, [f64::MIN], fold, |x: &[f64; 1]| x[0]),
        0.646210,
        1e-3,
    );
    // The greatest value has the law of |W|.
    let capped = Barrier::up_and_out(Lookback::most(0, most), 0, 1.0);
    let found = Problem::new(&BROWNIAN, [0.0], 1.0).unwrap().estimate(&capped, &sobol(1)).unwrap();
    assert_near(&found, root * (1.0 - (-0.5f64).exp()), 0.0);
}

#[test]
fn a_coordinate_without_noise_peaks_and_touches_between_the_steps() {
    for horizon in [1.9, 2.0, 2.13] {
        let ball = (&Ball {}, [0.0, 10.0], horizon);
        assert_solves(ball, &Lookback::most(0, |_: &[f64; 2], most| most), 5.0, 1e-3);
        assert_solves(ball, &Exit::above(0, 3.2, time), 0.4, 1e-3);
    }
}

#[test]
fn a_level_out_of_reach_is_dropped_and_absorption_is_a_touch() {
    let expected = normal_cdf(-0.15 - 1.2f64.ln() / 0.3) + normal_cdf(0.15 - 1.2f64.ln() / 0.3) / 1.2;
    assert_solves((&share(0.3), [1.0], 1.0), &Exit::outside(0, 0.0, 1.2, touched), expected, 1e-4);
    // A squared Bessel process of dimension 0 has reached zero with the chance exp(−2x/(σ²t)).
    let model = Cev { mu: 0.0, sigma: 1.2, beta: 0.5 };
    assert_solves((&model, [1.0], 1.0), &Exit::below(0, 0.0, touched), (-2.0 / 1.44f64).exp(), 5e-3);
}

#[test]
fn a_start_beside_a_level_is_followed_on_its_own_time_scale() {
    let solve = |rho, start, payoff: &dyn Payoff<2>, tolerance| {
        Problem::new(&Plane { rho }, start, 1.0).unwrap().solve(&payoff, within(tolerance).budget(30_000_000))
    };
    // Where it first meets a line, a plane Brownian motion has Cauchy's law.
    let central = Exit::below(0, 0.0, |stop: &Stop<2>| f64::from(stop.touched && stop.state[1].abs() < 3e-4));
    assert_covers(&solve(0.0, [3e-4, 0.0], &central, 3e-2).unwrap(), 0.5, 3e-2);
    // Two copies of one path survive together.
    let both = Barrier::down_and_out(Barrier::down_and_out(|_: &[f64; 2]| 1.0, 0, 0.0), 1, 0.0);
    assert_not_wrong(solve(1.0, [0.01; 2], &both, 1e-3), 2.0 * normal_cdf(0.01) - 1.0);
    // The mean area solves ½u″ = −x, and is 0 at both levels.
    let area = Exit::outside(0, -0.1, 0.1, |stop: &Stop<2>| stop.state[1]);
    assert_solves((&Swept {}, [0.05, 0.0], 0.25), &area, 0.05 * (0.01 - 0.0025) / 3.0, 1e-5);
}

#[test]
fn a_rare_early_touch_is_allowed_for() {
    let early = Exit::above(0, 0.5, |stop: &Stop<1>| f64::from(stop.time < 0.015));
    assert_solves((&BROWNIAN, [0.0], 1.0), &early, 2.0 * normal_cdf(-0.5 / 0.015f64.sqrt()), 3e-5);
}

#[test]
fn a_difference_keeps_to_one_side_of_a_past_extreme() {
    let problem = Problem::new(&BROWNIAN, [0.0], 1.0).unwrap();
    let delta =
        |past| problem.solve_sensitivities(&Lookback::most(0, most).so_far(past), &[Start(0)], within(5e-3));
    assert_covers(&delta(0.01).unwrap()[0], 2.0 * normal_cdf(-0.01), 5e-3);
    assert_refused(delta(0.0), &["extreme so far", "one-sided"]);
}

#[test]
fn they_have_sensitivities() {
    let problem = Problem::new(&BROWNIAN, [0.0], 1.0).unwrap();
    let density = (-0.5f64).exp() / std::f64::consts::TAU.sqrt();
    let wanted = [Start(0), Parameter("sigma")];
    for found in problem.solve_sensitivities(&Exit::above(0, 1.0, touched), &wanted, within(1e-3)).unwrap() {
        assert_covers(&found, 2.0 * density, 1e-3);
    }
    let found = problem.solve_sensitivities(&Lookback::most(0, most), &wanted, within(1e-3)).unwrap();
    assert_covers(&found[0], 1.0, 1e-3);
    assert_covers(&found[1], (2.0 / std::f64::consts::PI).sqrt(), 1e-3);
    assert_refused(
        problem.solve_sensitivities(&Exit::above(0, 0.0, time), &wanted, within(1e-3)),
        &["one-sided"],
    );
}

#[test]
fn shards_give_the_bits_of_one_run_and_know_their_job() {
    let (problem, pipeline) = (Problem::new(&BROWNIAN, [0.0], 1.0).unwrap(), sobol(4));
    let barrier = |to| Barrier::double_out(square, 0, -1.0, 9.0).during(0.0, to).rebate(time);
    let payoffs =
        |to| -> [Box<dyn Payoff<1>>; 2] { [Box::new(barrier(to)), Box::new(Lookback::most(0, most))] };
    let (ours, theirs) = (payoffs(0.5), payoffs(0.75));
    let [ours, theirs] = [&ours, &theirs].map(|boxes| [&*boxes[0], &*boxes[1]]);
    let shard =
        |payoffs: &[&dyn Payoff<1>], index| problem.estimate_shard(payoffs, &pipeline, index, 2).unwrap();
    let whole = Shard::merge(&[shard(&ours, 0), shard(&ours, 1)]).unwrap();
    assert_eq!(whole, problem.estimate_all(&ours, &pipeline).unwrap());
    assert!(Shard::merge(&[shard(&ours, 0), shard(&theirs, 1)]).is_err());
}

#[test]
fn what_makes_no_sense_is_refused_by_name() {
    let problem = Problem::new(&BROWNIAN, [0.0], 1.0).unwrap();
    let down = Barrier::down_and_out(square, 0, -1.0);
    let mistakes: [(&dyn Payoff<1>, &[&str]); 9] = [
        (&Exit::outside(0, 2.0, -1.0, time), &["[2.0, -1.0]", "lower one"]),
        (&Exit::above(1, 1.0, time), &["coordinate = 1"]),
        (&Barrier::double_in(square, 0, -1.0, f64::NAN), &["level = NaN"]),
        (&down.during(0.5, 0.25), &["window", "earlier"]),
        (&down.during(0.0, 90.0), &["window = 90.0"]),
        (&Lookback::least(3, most), &["lookback coordinate = 3"]),
        (&Lookback::least(0, most).so_far(f64::NAN), &["so far = NaN"]),
        (&Barrier::up_and_out(down.rebate(time), 0, 1.0), &["around an `Exit` or a rebate", "double_out"]),
        (&Exit::above(0, 0.0, |stop: &Stop<1>| stop.time.ln()), &["returned -inf"]),
    ];
    for (payoff, words) in mistakes {
        assert_refused(problem.solve(&payoff, within(1e-2)), words);
        assert_refused(problem.estimate(&payoff, &sobol(2)), words);
    }
    let exit = Exit::above(0, 1.0, time);
    let tree = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(2), FullTree::new());
    assert_refused(problem.estimate(&exit, &tree), &["`Exit`", "trees"]);
    assert_refused(problem.estimate(&exit, &sobol(2).conditioned()), &["`conditioned`", "an exit"]);
}
