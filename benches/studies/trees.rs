//! The full tree and TBBA. The expected tree values come from separate implementations.

use approx::assert_abs_diff_eq;
use weak_sde::grid::Grid;
use weak_sde::prelude::*;
use weak_sde::reducer::{AnyPayoff, Reducer};
use weak_sde::scheme::Scheme;

use crate::common::*;
use crate::for_every_scheme;

const BLACK_SCHOLES: BlackScholesAsian = BlackScholesAsian { mu: 0.05, sigma: 0.3 };

/// Kusuoka and Ninomiya's Asian call, discounted.
fn asian(scheme: impl Scheme, grid: impl Grid, reducer: impl Reducer<Serves = AnyPayoff>) -> Estimate {
    let discount = (-0.05f64 * 0.25).exp();
    let payoff = Call::new(|x: &[f64; 2]| discount * x[1] / 0.25, discount * 1.05);
    Problem::new(&BLACK_SCHOLES, [1.0, 0.0], 0.25)
        .unwrap()
        .estimate(&payoff, &Pipeline::new(scheme, grid, reducer))
        .unwrap()
}

#[test]
fn the_black_scholes_asian_has_its_tree_values() {
    for (steps, lie, splitting) in
        [(4, 0.0179147592, 0.0180446713), (8, 0.0178673810, 0.0178951002), (12, 0.0177882967, 0.0177993535)]
    {
        let kusuoka = asian(Kusuoka::new().integrator(RungeKutta7), Graded::new(steps, 2.0), FullTree::new());
        assert_eq!(kusuoka.standard_error(), None);
        assert_abs_diff_eq!(kusuoka.value(), lie, epsilon = 1e-9);
        assert_abs_diff_eq!(
            asian(NinomiyaVictoir::new(), Graded::new(steps, 2.0), FullTree::new()).value(),
            splitting,
            epsilon = 1e-9
        );
    }
}

#[test]
fn the_levy_area_has_its_tree_values() {
    let problem = Problem::new(&weak_sde::models::LevyArea, [0.0; 3], 1.0).unwrap();
    for (gamma, expected) in [(1.0, 0.184058440), (2.0, 0.190194971)] {
        assert_near(
            &problem
                .estimate(
                    &call(2, 0.0),
                    &Pipeline::new(Kusuoka::new(), Graded::new(4, gamma), FullTree::new()),
                )
                .unwrap(),
            expected,
            1e-9,
        );
    }
}

#[test]
fn heston_has_its_tree_values_with_equal_branches_merged() {
    let model = HestonAsian { rho: 0.3, ..H_ASIAN };
    let run = |scheme, steps| {
        heston_asian(&model)
            .estimate(&call(2, 1.05), &Pipeline::new(scheme, Uniform::new(steps), FullTree::new()))
            .unwrap()
    };
    let values = [
        (0.0617770316, 0.0591185786),
        (0.0616700858, 0.0602167297),
        (0.0613098323, 0.0604835398),
        (0.0613109783, 0.0605704867),
    ];
    for (steps, (full_drift, half_drifts)) in (3..).zip(values) {
        assert_near(&run(NinomiyaVictoir::new().full_drift(), steps), full_drift, 1e-8);
        assert_near(&run(NinomiyaVictoir::new(), steps), half_drifts, 1e-8);
    }
    assert_eq!(
        [NinomiyaVictoir::new(), NinomiyaVictoir::new().full_drift()]
            .map(|scheme| run(scheme, 1).path_steps()),
        [13, 17]
    );
}

#[test]
fn a_tree_too_large_or_too_coarse_is_refused() {
    let run = |steps, tree, levels| {
        heston_asian(&H_ASIAN).estimate(
            &call(2, 1.05),
            &Pipeline::new(NinomiyaVictoir::new(), Uniform::new(steps), tree)
                .extrapolated(Romberg::new(levels)),
        )
    };
    assert_refused(run(20, FullTree::new(), 1), &["leaves is 1.90e22", "Recombination", "Tbba"]);
    assert_refused(run(2, FullTree::new().max_leaves(100), 1), &["169", "100"]);
    assert_refused(
        run(1, FullTree::new().atoms(Atoms::gauss_hermite([3, 3, 3])), 1),
        &["[3, 3, 3]", "2 drivers"],
    );
    assert_refused(run(1, FullTree::new().atoms(Atoms::two_point()), 2), &["2 nodes", "at least 3"]);
    assert_eq!(run(1, FullTree::new().atoms(Atoms::gauss_hermite([5, 1])), 1).unwrap().path_steps(), 5);
}

/// log₂ of the ratio of the errors on one step of length h and of h/2, less 1: the weak order.
pub fn order<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
    scheme: impl Scheme,
    model: &M,
    start: [f64; N],
    payoff: fn(&[f64; N]) -> f64,
    exact: impl Fn(f64) -> f64,
    h: f64,
) -> f64 {
    let pipeline = Pipeline::new(scheme, Uniform::new(1), FullTree::new());
    let [long, short] = [h, h / 2.0].map(|h| {
        Problem::new(model, start, h).unwrap().estimate(&payoff, &pipeline).unwrap().value() - exact(h)
    });
    (long / short).log2() - 1.0
}

#[derive(VectorFields)]
#[sde(ito, state(x, y), noise(u, w), dx = y * du, dy = x * dw)]
struct Crossed;

#[test]
fn every_scheme_has_its_order_on_every_shape() {
    #[derive(VectorFields)]
    #[sde(ito, state(x), noise(u, w), dx = x * du + dw)]
    struct TwoDrivers;

    fn check(scheme: impl Scheme + Copy, expected: u32) {
        let (mu, heston) = (-3.0, HestonAsian { xi: 0.4, rho: -0.5, ..H_ASIAN });
        let orders = [
            order(scheme, &Exponential, [1.0], |x| x[0].powi(3), |h| (3.0 * h).exp(), 0.01),
            // The term in h³ is small here, and the next would hide it on a longer step.
            order(
                scheme,
                &BlackScholesAsian { mu, sigma: 1.0 },
                [1.0, 0.0],
                |x| x[0] * x[1],
                |h| (((2.0 * mu + 1.0) * h).exp_m1() - (mu * h).exp_m1()) / (mu + 1.0),
                4e-4,
            ),
            order(scheme, &TwoDrivers, [1.0], |x| x[0] * x[0], |h| 2.0 * h.exp() - 1.0, 0.01),
            order(scheme, &Crossed, [1.0, 2.0], |x| x[0] * x[0], |h| h.cosh() + 4.0 * h.sinh(), 0.01),
            // E[Sv] solves m′ = (μ − κ + ρξ)m + κθ·exp(μt).
            order(
                scheme,
                &heston,
                [1.0, 0.2, 0.0],
                |x| x[0] * x[1],
                |h| (0.05 * h).exp() * (0.18 / 2.2 + (0.2 - 0.18 / 2.2) * (-2.2 * h).exp()),
                0.01,
            ),
        ];
        assert!(orders.iter().all(|order| (order - f64::from(expected)).abs() < 0.1), "{orders:?}");
    }
    for_every_scheme!(check);
}

#[test]
fn diagonal_noise_is_not_taken_to_commute() {
    assert!(!Crossed::STRUCTURE.is_commuting());
    assert_eq!(Crossed.bracket(weak_sde::model::Field::Diffusion(0), 1, 0.0, &[1.0, 1.0]), [-1.0, 1.0]);
    let pipeline = Pipeline::new(NinomiyaVictoir::new().both_orders(), Uniform::new(1), FullTree::new())
        .extrapolated(Romberg::with_refinements([2, 3, 4, 5]));
    assert_near(
        &Problem::new(&Crossed, [1.0, 1.0], 1.0)
            .unwrap()
            .estimate(&|x: &[f64; 2]| x[0] * x[0], &pipeline)
            .unwrap(),
        1f64.exp(),
        1e-6,
    );
}

#[test]
fn an_iterated_integral_has_its_moments() {
    #[derive(VectorFields)]
    #[sde(ito, state(x, y), noise(u, w), dx = du, dy = x * dw)]
    struct Iterated;

    // The scheme's moments are polynomials in 1/n, so extrapolation is exact.
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(1), FullTree::new())
        .extrapolated(Romberg::with_refinements([1, 2, 3]));
    let moments = Problem::new(&Iterated, [0.0; 2], 1.0)
        .unwrap()
        .estimate_all(&[2, 4].map(|power| move |x: &[f64; 2]| x[1].powi(power)), &pipeline)
        .unwrap();
    assert_near(&moments[0], 0.5, 1e-13);
    assert_near(&moments[1], 1.75, 1e-13);
}

#[test]
fn tbba_is_unbiased_and_needs_twenty_times_fewer_samples_than_monte_carlo() {
    let grid = Graded::new(12, 2.0);
    let plain = asian(Kusuoka::new(), grid, MonteCarlo::new(100_000)).standard_error().unwrap();
    let particles = (100_000.0 * (plain / 1e-5).powi(2) / 20.0) as usize;
    for filtration in [Filtration::Natural, Filtration::VanDerCorput] {
        let estimate = asian(Kusuoka::new(), grid, Tbba::new(particles).filtration(filtration));
        assert_near(&estimate, 0.0177882967, 1e-8);
        assert!(estimate.standard_error().unwrap() * 16f64.sqrt() < 1e-5, "{estimate}");
    }
}

#[test]
fn tbba_with_coins_converges_to_the_full_tree_on_any_threads() {
    let model = HestonAsian { rho: 0.3, ..H_ASIAN };
    for filtration in [Filtration::Natural, Filtration::VanDerCorput] {
        let pipeline =
            Pipeline::new(NinomiyaVictoir::new(), Uniform::new(6), Tbba::new(10_007).filtration(filtration));
        let run = || heston_asian(&model).estimate(&call(2, 1.05), &pipeline).unwrap();
        assert_near(&run(), 0.0605704867, 1e-8);
        assert_eq!(on_threads(1, run), on_threads(3, run));
    }
}
