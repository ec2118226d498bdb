//! Square-root factors, absorption, clamping and the catalogue.

use approx::assert_relative_eq;
use weak_sde::Warning;
use weak_sde::model::SquareRootFactor;
use weak_sde::models::*;
use weak_sde::prelude::*;

use crate::common::duals::assert_consistent;
use crate::common::references::*;
use crate::common::*;

fn splitting(steps: usize, points: usize) -> Pipeline<NinomiyaVictoir, Uniform, Sobol> {
    Pipeline::new(NinomiyaVictoir::new(), Uniform::new(steps), Sobol::new(points))
}

#[test]
fn a_variance_that_breaks_the_feller_condition_keeps_its_law_without_clamping() {
    let problem = Problem::new(&ANDERSEN, [1.0, 0.04], 1.0).unwrap();
    let moments = problem
        .estimate_all(
            &[1, 2].map(|power| move |x: &[f64; 2]| if x[1] < 0.0 { f64::NAN } else { x[1].powi(power) }),
            &splitting(4, 1 << 15),
        )
        .unwrap();
    assert_near(&moments[0], 0.04, 0.0);
    assert_near(&moments[1], 0.04 * 0.04 + 0.04 * (1.0 - (-1f64).exp()), 0.0);
    assert_eq!(moments[0].warnings(), []);
}

#[test]
fn clamping_is_counted() {
    let problem = Problem::new(&Cir { kappa: 0.5, theta: 0.04, xi: 1.0 }, [0.04], 1.0).unwrap();
    let estimate = problem
        .estimate(
            &first,
            &Pipeline::new(EulerMaruyama::new(), Uniform::new(1), Sobol::new(1 << 10).scramblings(1)),
        )
        .unwrap();
    let [Warning::Clamped { count, path_steps: 1024, .. }] = estimate.warnings() else {
        panic!("{estimate}")
    };
    assert!((*count as f64 - 1024.0 * normal_cdf(-0.2)).abs() <= 1.0);

    #[derive(VectorFields)]
    #[sde(ito, state(p), noise(w), dp = sqrt(p * (1 - p)) * dw)]
    struct WrightFisher;
    let estimate = Problem::new(&WrightFisher, [0.5], 1.0)
        .unwrap()
        .estimate(&first, &Pipeline::new(EulerMaruyama::new(), Uniform::new(1), Sobol::new(64)))
        .unwrap();
    assert!(matches!(estimate.warnings(), [Warning::Clamped { .. }]));
    assert_refused(Problem::new(&WrightFisher, [1.5], 1.0), &["start = [1.5]", "domain"]);
}

/// Two equal factors add up to one with twice the mean, so this is Andersen's third case.
#[derive(VectorFields)]
#[sde(ito, state(s, u, v), noise(a, b, c, d), correlation(a, b) = -0.3, correlation(c, d) = -0.3)]
#[sde(ds = s * (sqrt(u) * da + sqrt(v) * dc), du = (0.03 - u) * dt + sqrt(u) * db, dv = (0.06 - v) * dt + sqrt(v) * dd)]
struct DoubleHeston;

struct HestonByHand(Heston);

impl VectorFieldSystem<2, 2> for HestonByHand {
    const CALCULUS: Calculus = Calculus::Ito;
    const STRUCTURE: Structure<2, 2> = Structure::new().non_negative(1).with_square_root_factors(1);

    #[inline(always)]
    fn drift<S: Scalar>(&self, t: S, x: &[S; 2]) -> [S; 2] {
        self.0.drift(t, x)
    }
    #[inline(always)]
    fn diffusion<S: Scalar>(&self, driver: usize, t: S, x: &[S; 2]) -> [S; 2] {
        self.0.diffusion(driver, t, x)
    }
    fn square_root_factor(&self, _: usize, _: f64) -> SquareRootFactor<2> {
        let Heston { kappa, theta, xi, rho, .. } = self.0;
        SquareRootFactor::new(1, kappa * theta, kappa, [xi * rho, xi * (1.0 - rho * rho).sqrt()])
    }
}

#[test]
fn a_users_own_square_root_factors_work() {
    let put = Put::new(|x: &[f64; 3]| x[0], 100.0);
    let double = Problem::new(&DoubleHeston, [100.0, 0.05, 0.04], 5.0)
        .unwrap()
        .solve(&put, Tolerance::absolute(0.15))
        .unwrap();
    assert_covers(&double, named("heston-andersen-3").value, 0.15);

    let by_hand = Problem::new(&HestonByHand(ANDERSEN), [100.0, 0.0], 10.0)
        .unwrap()
        .estimate(&call(0, 100.0), &splitting(80, 64))
        .unwrap();
    let derived = Problem::new(&ANDERSEN, [100.0, 0.0], 10.0)
        .unwrap()
        .estimate(&call(0, 100.0), &splitting(80, 64))
        .unwrap();
    assert_relative_eq!(by_hand.value(), derived.value(), max_relative = 1e-5);

    #[derive(VectorFields)]
    #[sde(ito, state(x, integral), noise(w), dx = 0.5 * (0.04 - x) * dt + sqrt(x) * dw, dintegral = (x + 0.004 * t) * dt)]
    struct CirPlusPlus;
    let shifted = Problem::new(&CirPlusPlus, [0.04, 0.0], 5.0)
        .unwrap()
        .solve(&bond, Tolerance::absolute(1e-3))
        .unwrap();
    assert_covers(&shifted, named("cir-bond-feller-violated").value * (-0.05f64).exp(), 1e-3);
}

#[test]
fn the_moment_matched_step_has_order_two() {
    // E[Sv] solves m′ = (μ − κ + ρξ)m + κθ. Far from zero the step is a polynomial, so atoms integrate it.
    let exact = |h: f64| 0.02 / 1.4 + (0.5 - 0.02 / 1.4) * (-1.4 * h).exp();
    let order =
        crate::trees::order(NinomiyaVictoir::new(), &ANDERSEN, [1.0, 0.5], |x| x[0] * x[1], exact, 0.01);
    assert!((order - 2.0).abs() < 0.1, "{order}");
}

#[test]
fn prices_are_continuous_at_removable_singularities() {
    let heston = |model: Heston| {
        Problem::new(&model, [100.0, 0.04], 1.0)
            .unwrap()
            .estimate(&call(0, 100.0), &splitting(8, 1 << 10))
            .unwrap()
            .value()
    };
    let base = Heston { mu: 0.0, kappa: 2.0, theta: 0.04, xi: 0.3, rho: -0.5 };
    let hestons: [&dyn Fn(f64) -> Heston; 5] = [
        &|near| Heston { kappa: near, ..base },
        &|near| Heston { xi: near, ..base },
        &|near| Heston { rho: near, ..base },
        &|near| Heston { rho: 1.0 - near, ..base },
        &|near| Heston { rho: near - 1.0, ..base },
    ];
    // √(1 − ρ²) moves by 1e-6 when ρ moves by 1e-12.
    hestons
        .iter()
        .for_each(|model| assert_relative_eq!(heston(model(0.0)), heston(model(1e-12)), max_relative = 1e-6));
    for model in [Heston { xi: 0.0, ..base }, Heston { xi: 1e-12, kappa: 0.0, ..base }] {
        let flat = Problem::new(&model, [100.0, 0.04], 1.0)
            .unwrap()
            .solve(&call(0, 100.0), Tolerance::absolute(1e-2))
            .unwrap();
        assert_covers(&flat, black(100.0, 100.0, 0.04), 1e-2);
    }

    let pipeline = Pipeline::new(NinomiyaVictoir::new().with_drift(), Uniform::new(4), Sobol::new(256));
    let sabr = |model: Sabr| {
        Problem::new(&model, [1.0, 0.3], 1.0).unwrap().estimate(&call(0, 1.0), &pipeline).unwrap().value()
    };
    let sabrs: [&dyn Fn(f64) -> Sabr; 4] = [
        &|near| Sabr { beta: near, ..SABR },
        &|near| Sabr { beta: 1.0 - near, ..SABR },
        &|near| Sabr { nu: near, ..SABR },
        &|near| Sabr { rho: near, ..SABR },
    ];
    for model in sabrs {
        assert_relative_eq!(sabr(model(0.0)), sabr(model(1e-12)), max_relative = 1e-9);
        [0.0, 1e-12].into_iter().for_each(|near| assert_consistent(&model(near), [1.1, 0.3], 1..2));
    }
}

#[test]
fn absorption_counts_the_paths_that_touch_zero_within_a_step() {
    // By reflection, Brownian motion from 1 has touched zero by time 1 with probability 2Φ(−1).
    let brownian = Problem::new(&Cev { mu: 0.0, sigma: 1.0, beta: 0.0 }, [1.0], 1.0).unwrap();
    let absorbed = |x: &[f64; 1]| f64::from(x[0] == 0.0);
    assert_near(&brownian.estimate(&absorbed, &splitting(2, 1 << 14)).unwrap(), 2.0 * normal_cdf(-1.0), 0.0);
    assert_covers(
        &Problem::new(&CEV, [1.0], 2.0).unwrap().solve(&absorbed, Tolerance::absolute(5e-3)).unwrap(),
        0.2096113871510979,
        5e-3,
    );

    let sabr = Problem::new(&Sabr { beta: 0.5, nu: 0.5, rho: 0.0 }, [0.01, 0.2], 5.0).unwrap();
    assert_covers(&sabr.solve(&|x: &[f64; 2]| x[0], Tolerance::absolute(5e-4)).unwrap(), 0.01, 5e-4);
}

#[test]
fn the_rest_of_the_catalogue_has_its_known_moments() {
    let tolerance = Tolerance::absolute(1e-6);
    // With a constant θ this is the Vasicek bond.
    let hull_white = WithIntegral::new(HullWhite { a: 0.5, theta: 0.025.into(), sigma: 0.02 }, Coordinate(0));
    assert_covers(
        &Problem::new(&hull_white, [0.03, 0.0], 5.0).unwrap().solve(&bond, tolerance).unwrap(),
        named("vasicek-bond").value,
        1e-6,
    );

    // A free particle's E[p²] relaxes to the temperature at twice the friction.
    let free = Langevin { stiffness: 0.0, quartic: 0.0, friction: 0.5, temperature: 2.0 };
    assert_covers(
        &Problem::new(&free, [0.0; 2], 1.0).unwrap().solve(&|x: &[f64; 2]| x[1] * x[1], tolerance).unwrap(),
        2.0 - 2.0 * (-1f64).exp(),
        1e-6,
    );
    assert_eq!(Langevin { stiffness: 2.0, quartic: 3.0, ..free }.drift(0.0, &[2.0, 4.0]), [4.0, -30.0]);

    // Margrabe's exchange option.
    let pair = CorrelatedBlackScholes::new([0.0; 2], [0.2, 0.3], [[1.0, 0.5], [0.5, 1.0]]).unwrap();
    assert_covers(
        &Problem::new(&pair, [1.1, 1.0], 1.0)
            .unwrap()
            .solve(&Call::new(|x: &[f64; 2]| x[0] - x[1], 0.0), tolerance)
            .unwrap(),
        black(1.1, 1.0, 0.07),
        1e-6,
    );
    assert_consistent(&pair, [1.1, 1.0], 0..2);
    assert_consistent(&Cev { mu: 0.1, ..CEV }, [1.1], 0..1);
}

#[test]
fn the_catalogue_checks_its_parameters() {
    assert_refused(Heston { rho: 1.01, ..H_EURO }.validate(), &["rho = 1.01", "between -1 and 1"]);
    assert_refused(Heston { xi: -0.1, ..H_EURO }.validate(), &["xi = -0.1", "xi >= 0"]);
    assert_refused(Sabr { beta: 1.5, ..SABR }.validate(), &["beta = 1.5", "beta <= 1"]);
    assert_refused(CorrelatedBlackScholes::equicorrelated([0.0; 3], [0.2; 3], -0.6), &["least eigenvalue"]);
    assert_refused(
        CorrelatedBlackScholes::equicorrelated([0.0; 2], [0.2, f64::NAN], 0.0),
        &["sigma[1] = NaN"],
    );
    assert_refused(
        Problem::new(&WithIntegral::new(BLACK_SCHOLES, Coordinate(1)), [1.0, 0.0], 1.0),
        &["integrated coordinate = 1"],
    );
}
