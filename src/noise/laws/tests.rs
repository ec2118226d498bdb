use super::*;
use crate::noise::{normal_cdf, normal_density};
use crate::scalar::Block;

/// The mean and the variance of `value` of a normal number, by a fine trapezoid rule.
fn moments(value: impl Fn(&Block) -> Block) -> [f64; 2] {
    let mut points = Vec::new();
    for block in 0..100 {
        let z = Block::from_fn(|slot| ((block * Block::LEN + slot) as f64 + 0.5) / 320.0 - 10.0);
        points.extend(value(&z).iter().zip(z.iter()).map(|(&x, &z)| (x, normal_density(z) / 320.0)));
    }
    let mean: f64 = points.iter().map(|(x, weight)| x * weight).sum();
    [mean, points.iter().map(|(x, weight)| (x - mean) * (x - mean) * weight).sum()]
}

/// The errors in the mean and the variance, in units of the deviation and of the variance.
fn misfit([mean, variance]: [f64; 2], [true_mean, true_variance]: [f64; 2]) -> f64 {
    ((mean - true_mean).abs() / true_variance.sqrt()).max((variance / true_variance - 1.0).abs())
}

fn squared(lengths: Block) -> Block {
    Block::from_fn(|slot| lengths[slot] * lengths[slot])
}

/// P(length < r), as a Poisson mixture of gamma laws.
fn chi_distribution(dimensions: f64, s: f64, r: f64) -> f64 {
    let poisson = |count: f64, mean: f64| (count * mean.ln() - mean - libm::lgamma(count + 1.0)).exp();
    let gamma = |shape: f64| (0..40).map(|j| poisson(shape + f64::from(j), r * r / 2.0)).sum::<f64>();
    (0..60).map(f64::from).map(|count| poisson(count, s * s / 2.0) * gamma(dimensions / 2.0 + count)).sum()
}

#[test]
fn the_noncentral_tables_are_as_accurate_as_the_bound_assumes() {
    for dimensions in [0.02, 0.08, 0.36, 1.3, 2.9, 3.0, 4.5, 30.0, 2000.0] {
        let law = NoncentralChi::new(dimensions);
        // Paths spread over the distances, so it is the mean over those that counts.
        let near = (1..=60).map(|k| 0.0793 * f64::from(k));
        let moment_error = |s: f64| {
            let found = moments(|z| squared(law.length(&Block::splat(s), z)));
            misfit(found, [dimensions + s * s, 2.0 * dimensions + 4.0 * s * s])
        };
        let allowed = NoncentralChi::inexactness(dimensions, true);
        assert!(near.clone().map(moment_error).sum::<f64>() / 60.0 < allowed, "δ = {dimensions}");
        assert!(
            [0.0, 7.3, 41.0, 900.0].map(moment_error).iter().all(|&error| error < allowed),
            "δ = {dimensions}"
        );

        for r in [0.03, 0.1, 1.0] {
            let error = |s: f64| {
                let is_shorter = |z| law.length(&Block::splat(s), &Block::splat(z))[0] < r;
                normal_cdf(crate::scalar::bisect(-9.0, 9.0, is_shorter)[0])
                    - chi_distribution(dimensions, s, r)
            };
            let mean = near.clone().map(error).sum::<f64>() / 60.0;
            assert!(
                mean.abs() < NoncentralChi::inexactness(dimensions, false),
                "δ = {dimensions}, r = {r}: {mean:e}"
            );
        }
    }
}

#[test]
fn the_other_tables_have_their_laws_moments() {
    for deviation in [1e-4, 0.1, 0.77, 3.1] {
        let found = moments(|z| inverse_gaussian(&Block::splat(deviation), z));
        assert!(misfit(found, [1.0, deviation * deviation]) < 1e-6, "{deviation}");
    }
    for dimensions in [1.0, 2.0, 100.0] {
        let law = Chi::new(dimensions);
        assert!(misfit(moments(|z| squared(law.length(z))), [dimensions, 2.0 * dimensions]) < 1e-7);
    }
}

#[test]
fn a_bridge_in_one_dimension_clears_zero_as_a_reflected_brownian_motion_does() {
    let law = NoncentralChi::new(1.0);
    for y in [1e-3f64, 0.4, 3.0, 17.0] {
        assert!((law.clear_of_zero(y) - y.tanh()).abs() < 1e-13, "{y}");
    }
}

#[test]
fn the_clock_of_a_bridge_has_the_moments_of_its_transform() {
    let log_bessel = |order: f64, y: f64| {
        let term = |k: f64| {
            (2.0 * k + order) * (y / 2.0).ln() - y - libm::lgamma(k + 1.0) - libm::lgamma(k + order + 1.0)
        };
        (0..400).map(|k| term(k.into()).exp()).sum::<f64>().ln()
    };
    for (order, y) in [(1.6, 0.03), (1.6, 2.0), (5.0, 30.0), (40.0, 100.0)] {
        let transform = |lambda: f64| log_bessel(f64::sqrt(order * order + 2.0 * lambda), y);
        let step = 1e-3 * order * order;
        let [below, at, above] = [-step, 0.0, step].map(transform);
        let [mean, deviation] = HartmanWatson::new(order).moments(&Block::splat(y)).map(|block| block[0]);
        assert!((mean * 2.0 * step / (below - above) - 1.0).abs() < 1e-6, "{order}, {y}");
        assert!(
            ((mean * deviation * step).powi(2) / (below - 2.0 * at + above) - 1.0).abs() < 1e-3,
            "{order}, {y}"
        );
    }
}
