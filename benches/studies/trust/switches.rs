//! Fields with a kink or a jump in the state.

use weak_sde::{Warning, text};

use super::*;
use crate::common::assert_near;
use crate::common::references::{first, normal_cdf};

model!(Kinked: state(s), ds = (0.2 + 0.5 * max(1 - s, 0)) * s * dw);
model!(Vee: state(x), dx = (1 + 0.5 * abs(x)) * dw);
model!(BangBang: state(x), dx = -3 * min(max(1e9 * x, -1), 1) * dt + dw);

/// A share whose volatility is 0.3 below `self.0`, and 0.2 above.
pub struct TwoRegimes(pub f64);

impl VectorFieldSystem<1, 1> for TwoRegimes {
    const CALCULUS: Calculus = Calculus::Ito;

    #[inline(always)]
    fn drift<S: Scalar>(&self, _: S, _: &[S; 1]) -> [S; 1] {
        [S::zero()]
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, _: usize, _: S, &[x]: &[S; 1]) -> [S; 1] {
        [S::select(x.less_than(S::from_f64(self.0)), S::from_f64(0.3), S::from_f64(0.2)) * x]
    }
}

#[test]
fn fields_may_jump() {
    assert_solves((&TwoRegimes(1.0), [1.0], 1.0), &first, 1.0, 1e-3);
    assert_solves((&BangBang {}, [0.5], 3.0), &square, 1.0 / 18.0, 2e-2);
}

#[test]
fn a_switch_that_no_path_reaches_costs_no_digits() {
    let expected = crate::common::references::black(1.0, 1.05, 0.04);
    assert!(
        !assert_solves((&TwoRegimes(0.01), [1.0], 1.0), &Call::new(first, 1.05), expected, 1e-7).is_random()
    );
}

#[test]
fn the_delta_of_a_forward_is_one_under_a_kinked_noise() {
    fn check(model: &impl VectorFieldSystem<1, 1>, start: f64) {
        let problem = Problem::new(model, [start], 1.0).unwrap();
        let (forward, delta) = (Call::new(first, -1e3), [Sensitivity::Start(0)]);
        for seed in SEEDS {
            assert_covers(
                &problem.solve_sensitivities(&forward, &delta, within(1e-2).seed(seed)).unwrap()[0],
                1.0,
                1e-2,
            );
        }
        let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(64), Sobol::new(1 << 10));
        assert_near(&problem.estimate_sensitivities(&forward, &delta, &pipeline).unwrap()[0], 1.0, 1e-2);
    }
    check(&Kinked {}, 1.0);
    check(&Vee {}, 0.1);
}

#[test]
fn estimate_names_a_scheme_that_does_not_converge() {
    let problem = Problem::new(&TwoRegimes(1.0), [1.0], 1.0).unwrap();
    let (grid, points) = (Uniform::new(16), Sobol::new(1 << 8));
    let by_flows = problem.estimate(&first, &Pipeline::new(NinomiyaVictoir::new(), grid, points)).unwrap();
    assert!(
        matches!(by_flows.warnings(), [Warning::NotConvergent { scheme, cause, .. }] if scheme == "Ninomiya–Victoir" && cause.contains("jump")),
        "{by_flows}"
    );
    let by_euler = problem.estimate(&first, &Pipeline::new(EulerMaruyama::new(), grid, points)).unwrap();
    assert_eq!(by_euler.warnings(), []);
    assert_near(&by_euler, 1.0, 0.0);
}

#[test]
fn a_touch_that_is_read_from_an_integral_has_order_one_half() {
    #[derive(VectorFields)]
    #[sde(ito, state(x, a), noise(w), dx = dw, da = max(x - 1, 0) * dt)]
    struct Excess;

    let touched = Digital::new(|x: &[f64; 2]| x[1], 0.0);
    assert_solves((&Excess, [0.0; 2], 1.0), &touched, 2.0 * normal_cdf(-1.0), 8e-3);
}

/// With no noise, x rises at speed 1 up to a level, and ends a tenth of the rest of the way to 1.
#[test]
fn a_path_that_slows_down_at_a_level_is_not_rounded_to_the_grid_unseen() {
    let equations = "ito, state(x), noise(w), dx = (if x < level { 1 } else { 0.1 }) * dt + 0 * dw";
    for level in [0.07, 0.11, 0.14, 0.31, 0.54] {
        let model = text::Model::parse(equations, [("level", level)]).unwrap();
        let problem = text::Problem::new(&model, &[0.0], 1.0).unwrap();
        for payoff in [text::Payoff::new("x"), text::Payoff::exercise(Some(&[0.5, 1.0]), "x", [])] {
            assert_not_wrong(problem.solve(&payoff, within(3e-3)), level + 0.1 * (1.0 - level));
        }
    }
}

/// A path of speed 1 loses the time that it takes to cross a slow band.
#[test]
fn a_thin_band_in_a_coordinate_with_no_noise_is_not_stepped_over() {
    let plain = text::Payoff::new("x");
    let at_the_end = text::Payoff::exercise(Some(&[1.0]), "x", []);
    for (drift, expected) in [
        ("if x > 0.411 && x < 0.431 { 0.1 } else { 1 }", 0.82),
        ("if abs(x - 0.431) < 0.02 { 0.2 } else { 1 }", 0.84),
        ("if (x - 0.413)^2 < 1e-6 { 0.01 } else { 1 }", 0.802),
        ("if x > 0.411 && x < 0.4111 { 0 } else { 1 }", 0.411),
        ("1 / (1 + 50 * exp(-((x - 0.413) / 0.002)^2))", 1.0 - 0.1 * std::f64::consts::PI.sqrt()),
    ] {
        let model = text::Model::parse(&format!("ito, state(x), dx = ({drift}) * dt"), []).unwrap();
        let problem = text::Problem::new(&model, &[0.0], 1.0).unwrap();
        for payoff in [&plain, &at_the_end] {
            assert_not_wrong(problem.solve(payoff, within(2e-2).budget(100_000_000)), expected);
        }
    }
}

/// The first model has a band that lies between the nodes of a mesh, and the second takes regression.
#[test]
fn exercise_allows_for_the_switches_of_a_coordinate_with_no_noise() {
    for (equations, expected) in [
        ("state(y, x), dx = dt, dy = if x > 0.411 && x < 0.431 { 10 } else { 0 } * dt + 0.1 * dw", 1.2),
        ("state(y, x, z), dy = if y < 0.37 { 1 } else { 0.3 } * dt, dx = dw, dz = x * dt", 1.559),
    ] {
        let model = text::Model::parse(&format!("ito, noise(w), {equations}"), []).unwrap();
        let problem = text::Problem::new(&model, &vec![0.0; model.coordinates().len()], 1.0).unwrap();
        let at_the_end = text::Payoff::exercise(Some(&[1.0]), "y + 1", []);
        assert_not_wrong(problem.solve(&at_the_end, within(3e-3)), expected);
    }
}
