//! Reduction of clouds, and prices by recombination.

use approx::assert_abs_diff_eq;
use quickcheck::{Arbitrary, Gen, QuickCheck};
use weak_sde::prelude::*;
use weak_sde::reducer::{recombine, recombine_with};

use crate::common::*;

const CORRELATED: HestonAsian = HestonAsian { rho: 0.3, ..H_ASIAN };

/// A subset, positive weights, a support within `bound`, and the standardised moments to 1e-12.
#[track_caller]
fn assert_reduces(points: &[[f64; 3]], weights: &[f64], degree: i32, bound: usize) {
    let kept = recombine(points, weights, degree as usize).unwrap();
    assert!(kept.len() <= bound, "{} points", kept.len());
    assert!(
        kept.is_sorted_by(|a, b| a.0 < b.0)
            && kept.iter().all(|&(index, weight)| weight > 0.0 && weights[index] > 0.0)
    );
    let integral = |f: &dyn Fn(&[f64; 3]) -> f64| {
        points.iter().zip(weights).map(|(x, weight)| weight * f(x)).sum::<f64>()
    };
    let mean = [0, 1, 2].map(|k| integral(&|x| x[k]) / integral(&|_| 1.0));
    let deviation =
        [0, 1, 2].map(|k| (integral(&|x| (x[k] - mean[k]).powi(2)) / integral(&|_| 1.0)).sqrt().max(1e-30));
    for powers in (0..216)
        .map(|index| [index / 36, index / 6 % 6, index % 6])
        .filter(|powers| powers.iter().sum::<i32>() <= degree)
    {
        let monomial =
            |x: &[f64; 3]| (0..3).map(|k| ((x[k] - mean[k]) / deviation[k]).powi(powers[k])).product::<f64>();
        let reduced: f64 = kept.iter().map(|&(index, weight)| weight * monomial(&points[index])).sum();
        assert_abs_diff_eq!(
            reduced,
            integral(&monomial),
            epsilon = 1e-12 * integral(&|x| 1.0 + monomial(x).abs())
        );
    }
}

#[derive(Clone, Debug)]
struct Degenerate {
    points: Vec<[f64; 3]>,
    weights: Vec<f64>,
    degree: i32,
}

impl Arbitrary for Degenerate {
    fn arbitrary(g: &mut Gen) -> Self {
        let [shape, weighting, outlier, degree] = [6, 5, 4, 5].map(|kinds| u8::arbitrary(g) % kinds);
        let mut uniform =
            || (u64::arbitrary(g).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 11) as f64 / (1u64 << 53) as f64;
        let (mut points, mut weights) = (Vec::<[f64; 3]>::new(), Vec::new());
        for index in 0..1 + (600.0 * uniform()) as usize {
            let [a, b, c] = [(); 3].map(|()| uniform());
            points.push(match shape {
                0 => [a, 2.0 * a, 1.0 - a],
                1 => [a, b, 7.0],
                2 => [a, b, c].map(|x| (4.0 * x).floor()),
                3 => [1.0 + 1e-4 * a, 0.09 + 1e-4 * b, 0.5 + 1e-4 * c],
                4 if index > 0 && a < 0.7 => points[(b * index as f64) as usize],
                _ => [a, b * b, (3.0 * c).exp()],
            });
            weights.push(match weighting {
                0 => 1e-30f64.powf(uniform()),
                1 => 1e-300f64.powf(uniform()),
                2 => (1 - index % 2) as f64,
                _ => 0.1 + uniform(),
            });
        }
        if outlier == 0 {
            points.push([1e3; 3]);
            weights.push(1e-20);
        }
        Self { points, weights, degree: 1 + i32::from(degree) }
    }
}

#[test]
fn degenerate_clouds_keep_their_moments() {
    let property: fn(Degenerate) = |cloud| {
        assert_reduces(
            &cloud.points,
            &cloud.weights,
            cloud.degree,
            [4, 10, 20, 35, 56][cloud.degree as usize - 1],
        )
    };
    QuickCheck::new().rng(Gen::from_size_and_seed(10, 1)).tests(1500).quickcheck(property);
    let line: Vec<_> = (0..1000).map(|k| f64::from(k) / 1000.0).map(|a| [a, a, -a]).collect();
    assert_reduces(&line, &[1.0; 1000], 5, 6);
    assert_reduces(&[[0.3; 3]; 1000], &[1.0; 1000], 5, 1);
    assert_eq!(recombine(&line, &[0.0; 1000], 5).unwrap(), []);
}

#[test]
fn the_papers_third_example_reduces_to_six_points() {
    let points =
        [[0, 0], [1, 0], [0, 1], [1, 1], [2, 0], [2, 1], [2, 2], [1, 2]].map(|point| point.map(f64::from));
    let functions = |[x, y]: [f64; 2]| [x, y, x * x, y * y, x * y];
    let by_functions =
        recombine_with(&[0.125; 8], 5, |index, values| values.copy_from_slice(&functions(points[index])));
    for kept in [recombine(&points, &[0.125; 8], 2).unwrap(), by_functions.unwrap()] {
        let moments = [0, 1, 2, 3, 4].map(|k| {
            kept.iter().map(|&(index, weight)| 8.0 * weight * functions(points[index])[k]).sum::<f64>()
        });
        assert!(kept.len() <= 6);
        assert_abs_diff_eq!(kept.iter().map(|atom| atom.1).sum::<f64>(), 1.0, epsilon = 1e-15);
        assert_abs_diff_eq!(moments[..], [9.0, 7.0, 15.0, 11.0, 9.0], epsilon = 1e-14);
    }
}

fn measures(steps: usize, recombination: Recombination) -> Vec<weak_sde::Measure<3>> {
    heston_asian(&CORRELATED)
        .measures(&call(2, 1.05), &Pipeline::new(NinomiyaVictoir::new(), Uniform::new(steps), recombination))
        .unwrap()
}

#[test]
fn measures_of_a_real_run_are_laws_within_the_budget_under_every_rule() {
    for rule in [
        PatchRule::Budget,
        PatchRule::Weighted(1.0),
        PatchRule::Unweighted(1.0),
        PatchRule::Random,
        PatchRule::Concentric,
    ] {
        let measures = measures(8, Recombination::new(600).degree(3).rule(rule));
        for measure in &measures {
            assert!(measure.points().len() <= if measure.time() < 1.0 { 600 } else { 600 * 13 });
            assert_eq!(measure.patches().last().unwrap().end, measure.weights().len());
            assert_abs_diff_eq!(measure.weights().iter().sum::<f64>(), 1.0, epsilon = 1e-12);
            let spot: f64 =
                measure.points().iter().zip(measure.weights()).map(|(x, weight)| weight * x[0]).sum();
            assert_abs_diff_eq!(spot, (0.05 * measure.time()).exp(), epsilon = 2e-5);
        }
        assert!(
            measures[7].patches().all(|patch| patch.len() <= 20) && measures[7].unreduced_support() > 600
        );
        let (points, weights) = (measures[8].points(), measures[8].weights());
        points
            .chunks(700)
            .zip(weights.chunks(700))
            .for_each(|(points, weights)| assert_reduces(points, weights, 5, 56));
    }
}

#[test]
fn an_ample_budget_with_no_smoothing_gives_the_full_tree() {
    let pipeline =
        Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Recombination::new(3000).smoothing(0.0));
    assert_near(&heston_asian(&CORRELATED).estimate(&call(2, 1.05), &pipeline).unwrap(), 0.0602167297, 1e-8);
}

#[test]
fn the_weighted_condition_has_order_two_with_polynomial_support() {
    let rule = || Recombination::new(1 << 20).degree(5).rule(PatchRule::Weighted(8.0));
    let errors = [16, 32, 64].map(|steps| nine_strike_error(steps, Romberg::new(1), rule()));
    assert!(errors.windows(2).all(|pair| (3.6..4.6).contains(&(pair[0] / pair[1]))), "{errors:?}");
    let supports = [16, 64].map(|steps| {
        measures(steps, rule())[..steps].iter().map(|measure| measure.points().len()).max().unwrap()
    });
    assert!(supports[1] < 4 * 4 * supports[0], "{supports:?}");
}

#[test]
fn automatic_coordinates_and_smoothing_give_seven_digits() {
    let recombination = Recombination::new(3000).degree(3).atoms(Atoms::gauss_hermite([5, 3]));
    let error = nine_strike_error(16, Romberg::new(2), recombination);
    assert!(error < 2e-7, "{error:e}");
}

#[test]
fn puts_digitals_and_given_coordinates_work_on_any_threads() {
    let problem = Problem::new(&BlackScholesAsian { mu: 0.05, sigma: 0.3 }, [1.0, 0.0], 1.0).unwrap();
    let spot = |x: &[f64; 2]| x[0];
    let payoffs: [&dyn weak_sde::payoff::TerminalPayoff<2>; 2] =
        [&Put::new(spot, 1.05), &Digital::new(spot, 1.05)];
    // The spot alone lives on a lattice, whose spacing must come down to the smoothing width.
    let automatic = Recombination::new(2000).atoms(Atoms::gauss_hermite([9]));
    for recombination in [automatic.clone(), automatic.patch_coordinates(|_, x: &[f64; 2]| [x[0].ln()])] {
        let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(64), recombination);
        let run = || problem.estimate_all(&payoffs, &pipeline).unwrap();
        assert_near(&run()[0], 0.12463839668313485, 1e-7);
        assert_near(&run()[1], 0.4419736353429837, 1e-6);
        assert_eq!(on_threads(1, run), on_threads(3, run));
    }
}

#[test]
fn impractical_or_bad_settings_are_refused() {
    let run = |recombination| {
        heston_asian(&H_ASIAN)
            .estimate(&call(2, 1.05), &Pipeline::new(NinomiyaVictoir::new(), Uniform::new(12), recombination))
    };
    assert_refused(run(Recombination::new(10_000).degree(13)), &["monomials", "560", "lower the degree"]);
    assert_refused(run(Recombination::new(0)), &["support budget = 0", "at least 10"]);
    assert_refused(run(Recombination::new(usize::MAX)), &["support budget", "100000000"]);
    assert_refused(run(Recombination::new(100).rule(PatchRule::Weighted(-1.0))), &["lambda = -1.0"]);
    assert_refused(run(Recombination::new(100).patch_coordinates(|_, x: &[f64; 2]| *x)), &["= 2", "3"]);
    assert_refused(
        run(Recombination::new(100).patch_coordinates(|_, _: &[f64; 3]| [f64::NAN])),
        &["patch coordinate = NaN"],
    );
    assert_refused(recombine(&[[0.0], [1.0]], &[1.0, -1.0], 2), &["weight = -1.0"]);
    assert_refused(recombine(&[[0.0], [f64::NAN]], &[1.0, 1.0], 2), &["coordinate = NaN"]);
}
