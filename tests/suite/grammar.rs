//! The derive's conditions, tables and arrays. Expected values are closed forms, or the equations worked by hand.

use approx::assert_relative_eq;
use weak_sde::Sensitivity::Parameter;
use weak_sde::prelude::*;

use crate::common::assert_covers;
use crate::common::duals::FieldsOnly;
use crate::common::references::{black, first};
use crate::common::{assert_near, assert_refused, call};

#[derive(VectorFields)]
#[sde(ito, state(x, y), noise(w))]
#[sde(dx = if x > 0 && !(y >= 2) { sqrt(x) * dt + ln(x) * dw } else if x < -1 || y >= 2 { dt } else { 0 })]
#[sde(dy = (sign(x) + 10 * step(y)) * dt)]
struct Branching;

#[test]
fn a_branch_is_read_only_where_it_is_taken() {
    let fields = |x| (Branching.drift(0.0, &x), Branching.diffusion(0, 0.0, &x)[0]);
    assert_eq!(fields([4.0, 1.0]), ([2.0, 11.0], 4f64.ln()));
    assert_eq!(fields([4.0, 2.0]), ([1.0, 11.0], 0.0));
    assert_eq!(fields([-2.0, 0.0]), ([1.0, -1.0], 0.0));
    assert_eq!(fields([0.0, -1.0]), ([0.0, 0.0], 0.0));
    assert_relative_eq!(
        Branching.drift_in(Calculus::Stratonovich, 0.0, &[4.0, 1.0])[0],
        2.0 - 4f64.ln() / 8.0
    );
    // The root does not make the coordinate non-negative.
    let problem = Problem::new(&Branching, [-5.0, 0.0], 1.0).unwrap();
    let pipeline = Pipeline::new(NinomiyaNinomiya::new(), Uniform::new(2), Sobol::new(64));
    let found = problem.estimate(&|x: &[f64; 2]| x[0], &pipeline).unwrap();
    assert!((found.value() + 4.0).abs() < 1e-12 && found.warnings().is_empty(), "{found}");
}

#[derive(VectorFields)]
#[sde(ito, state(s), noise(w), ds = if t < change { 0.2 } else { 0.4 } * s * dw)]
struct Regimes {
    change: f64,
}

#[test]
fn a_parameter_can_move_a_jump_in_time() {
    let price = |change: f64| black(1.0, 1.0, 0.16 - 0.12 * change);
    let (model, wanted) = (Regimes { change: 0.4 }, [Sensitivity::Value, Parameter("change")]);
    let (problem, slope) =
        (Problem::new(&model, [1.0], 1.0).unwrap(), (price(0.40001) - price(0.39999)) / 2e-5);
    let found = problem.solve_sensitivities(&call(0, 1.0), &wanted, Tolerance::absolute(1e-4)).unwrap();
    assert_covers(&found[0], price(0.4), 1e-4);
    assert_covers(&found[1], slope, 1e-4);
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(1 << 12));
    assert_near(&problem.estimate_sensitivities(&call(0, 1.0), &wanted, &pipeline).unwrap()[1], slope, 1e-4);
}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = (rate(t) + rate(x)) * dt + rate(2 * x) * vol(t, x) * dw)]
struct Tabled {
    rate: Curve,
    vol: Surface,
}

#[derive(VectorFields)]
#[sde(ito, state(s), noise(w), ds = vol(t, s) * dw)]
struct LocalVolatility {
    vol: Surface,
}

fn sampled(times: &[f64], levels: &[f64], f: impl Fn(f64, f64) -> f64) -> Surface {
    let rows = times.iter().map(|&t| levels.iter().map(|&x| f(t, x)).collect::<Vec<_>>());
    Surface::new(times.iter().copied(), levels.iter().copied(), rows).unwrap()
}

#[test]
fn a_surface_reproduces_what_its_knots_can_hold_and_is_flat_beyond_them() {
    let knots = [-1.0, -0.3, 0.1, 0.2, 1.5, 2.0];
    for (rows, columns) in (1..=6).flat_map(|rows| (1..=6).map(move |columns| (rows, columns))) {
        let polynomial =
            |count: usize, x: f64| (0..count.min(4)).map(|power| (x + 0.5).powi(power as i32)).sum::<f64>();
        let f = |t, x| polynomial(rows, t) * polynomial(columns, x);
        let surface = sampled(&knots[..rows], &knots[..columns], f);
        for (t, x) in [(-0.7, -0.4), (0.15, 1.9), (1.0, -3.0), (7.0, 0.0f64)] {
            let inside = |x: f64, count: usize| x.clamp(knots[0], knots[count - 1]);
            assert_relative_eq!(
                surface.at(t, x),
                f(inside(t, rows), inside(x, columns)),
                max_relative = 1e-12
            );
        }
    }
    assert_refused(Surface::new([1.0, 0.5], [1.0], [[0.2]; 2]), &["times = [1.0, 0.5]", "increasing"]);
    assert_refused(Surface::new([0.0], [1.0, 2.0], [[0.2]; 2]), &["rows = 2", "1, one for each time"]);
    assert_refused(
        Surface::new([0.0], [1.0, 2.0], [[0.2]]),
        &["row for the time 0 = 1", "2, one for each level"],
    );
    assert_refused(Surface::new([0.0], [1.0, 2.0], [[0.2, f64::NAN]]), &["level 2 = NaN"]);
}

#[test]
fn tables_are_differentiated_and_shifted_in_every_role() {
    let knots = [0.0, 0.3, 0.5, 1.0, 2.0];
    let rate = Curve::piecewise_linear([(-9.0, -8.0), (9.0, 10.0)]).unwrap();
    let model = Tabled { rate, vol: sampled(&knots, &knots, |t, x| (t - x * x).cos()) };
    assert_relative_eq!(model.drift(0.25, &[0.5])[0], 2.75);
    for x in [[0.7], [3.0]] {
        let (terms, by_duals) = (model.taylor_terms(0.4, &x), FieldsOnly(&model).taylor_terms(0.4, &x));
        assert_relative_eq!(terms.mixed[0][0], by_duals.mixed[0][0], max_relative = 1e-12);
    }
    // The mean solves m′ = t + m + 2 + 2·shift.
    let model = Tabled { vol: sampled(&[0.0], &[0.0], |_, _| 0.05), ..model };
    let problem = Problem::new(&model, [0.0], 0.5).unwrap();
    let found = problem.solve_sensitivities(&first, &[Parameter("rate")], Tolerance::absolute(1e-4)).unwrap();
    assert_covers(&found[0], 2.0 * 0.5f64.exp_m1(), 1e-4);
}

#[derive(VectorFields)]
#[sde(ito, state(x), noise(w), dx = (tariff(level) + 3 * tariff_shift + vol(t, x)) * dt + dw)]
struct Tariff {
    tariff: Curve,
    tariff_shift: f64,
    level: f64,
    vol: Surface,
}

#[test]
fn tables_go_by_their_fields_names_and_have_no_derivative_at_a_jump() {
    let tariff = Curve::piecewise_constant([(0.0, 1.0), (2.0, 5.0)]).unwrap();
    let model = Tariff { tariff, tariff_shift: 0.0, level: 2.0, vol: sampled(&[0.0], &[0.0], |_, _| 0.5) };
    let problem = Problem::new(&model, [0.0], 1.0).unwrap();
    let slope = |name| problem.solve_sensitivities(&first, &[Parameter(name)], Tolerance::absolute(1e-6));
    for (name, expected) in [("tariff", 1.0), ("tariff_shift", 3.0), ("vol", 1.0)] {
        assert_covers(&slope(name).unwrap()[0], expected, 1e-6);
    }
    assert_refused(slope("level"), &["level = 2", "a jump of the fields"]);
}

#[test]
fn a_local_volatility_surface_gives_the_prices_of_its_model() {
    // The shifted spot s + 1 is lognormal, with a variance of ∫(0.1 + 0.1t)² dt.
    let levels: Vec<_> = (0..40).map(|k| -0.5 + 0.2 * f64::from(k)).collect();
    let model =
        LocalVolatility { vol: sampled(&[0.0, 0.3, 0.6, 1.0], &levels, |t, s| 0.1 * (1.0 + t) * (s + 1.0)) };
    let found =
        Problem::new(&model, [1.0], 1.0).unwrap().solve(&call(0, 1.1), Tolerance::absolute(1e-6)).unwrap();
    assert_covers(&found, black(2.0, 2.1, 0.07 / 3.0), 1e-6);
}

#[derive(VectorFields)]
#[sde(ito, state(s[3]), noise(w[3]), correlation(w[i], w[j]) = rho[i][j], require(sigma[i] >= 0))]
#[sde(ds[i] = rate[i](t) * s[i] * dt + sigma[i] * s[i] * dw[i])]
struct Basket {
    rate: [Curve; 3],
    sigma: [f64; 3],
    rho: [[f64; 3]; 3],
}

fn basket() -> Basket {
    let rho = [[1.0, 0.5, -0.2], [0.5, 1.0, 0.3], [-0.2, 0.3, 1.0]];
    Basket { rate: [0.01, 0.02, 0.03].map(Curve::from), sigma: [0.2, 0.3, 0.4], rho }
}

#[test]
fn a_basket_is_written_once_for_all_its_assets() {
    let model = basket();
    let problem = Problem::new(&model, [1.0; 3], 1.0).unwrap();
    let [a, b] = ["s[0]", "s[2]"].map(|name| problem.coordinate(name).unwrap());
    let wanted = [Sensitivity::Value, Parameter("sigma[2]"), Parameter("rho[0][2]")];
    let found =
        problem.solve_sensitivities(&|x: &[f64; 3]| x[a] * x[b], &wanted, Tolerance::absolute(1e-4)).unwrap();
    let mean = (0.04 - 0.2 * 0.2 * 0.4f64).exp();
    assert_covers(&found[0], mean, 1e-4);
    assert_covers(&found[1], -0.04 * mean, 1e-4);
    assert_covers(&found[2], 0.08 * mean, 1e-4);

    assert_refused(problem.coordinate("s"), &["\"s\"", "s[0], s[1], s[2]"]);
    assert_refused(
        Problem::new(&Basket { sigma: [0.2, -0.3, 0.4], ..basket() }, [1.0; 3], 1.0),
        &["sigma[1] = -0.3"],
    );
    let mut lopsided = basket();
    lopsided.rho[2][0] = 0.2;
    assert_refused(Problem::new(&lopsided, [1.0; 3], 1.0), &["rho[0][2], rho[2][0]", "symmetric"]);
}

#[derive(VectorFields)]
#[sde(ito, state(x[4], ring[3], total), noise(w[2]), reflecting(ring[i] >= -i))]
#[sde(let gap[i] = x[i + 1] - x[i], let so_far[i] = if i < 0 { 0 } else { so_far[i - 1] + x[i] })]
#[sde(dx[i] = (if i < 3 { gap[i] } else { 0 } - gap[i - 1]) * dt + sum(j = 0..2, load[i][j] * dw[j]), dx[0] = dt)]
#[sde(dring[i] = ring[(i - 1) % 3] * dt + sum(j = 0..i, dw[j]))]
#[sde(dtotal = (so_far[3] + sum(i = 1..=2, sum(j = 0..i, i * x[j]))) * dt)]
struct Chain {
    load: [[f64; 2]; 4],
}

#[test]
fn indices_reach_neighbours_and_sums_nest() {
    let model = Chain { load: [[1.0, 2.0], [3.0, 4.0], [5.0, 6.0], [7.0, 8.0]] };
    let x = [1.0, 4.0, 9.0, 16.0, 0.1, 0.2, 0.3, 0.0];
    assert_eq!(model.drift(0.0, &x), [1.0, 2.0, 2.0, -7.0, 0.3, 0.1, 0.2, 41.0]);
    assert_eq!(model.diffusion(1, 0.0, &x), [0.0, 4.0, 6.0, 8.0, 0.0, 0.0, 1.0, 0.0]);
    assert_eq!(model.walls(), [0, 1, 2].map(|i| Wall::reflecting_floor(4 + i, -(i as f64))));
}
