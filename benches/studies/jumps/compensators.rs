//! The drift that `compensated` adds, against means that are worked out by hand.

use approx::assert_relative_eq;
use weak_sde::prelude::*;

use crate::common::assert_refused;
use crate::common::references::normal_cdf;

#[derive(VectorFields)]
#[sde(ito, state(x[16]))]
#[sde(jump(n, rate = 2, a = normal(0.1, 0.3), b = exponential(tail), c = double_exponential(0.3, 0.2, 0.5)))]
#[sde(jump(m, rate = 2, e = uniform(1, 3), f = quantile(u, pow(1 - u, -1 / alpha)), g = quantile(u, sizes(u))))]
#[sde(jump(linked, rate = 2, first = exponential(0.2), second = normal(0.5 * first, x[0])))]
#[sde(dx[0] = pow(a - 1, 3) * compensated(dn), dx[1] = a * a * exp(x[0] * a + t) * compensated(dn))]
#[sde(dx[2] = b * exp(b) * compensated(dn), dx[3] = pow(exp(c) - 1, 2) * compensated(dn))]
#[sde(dx[4] = x[0] * max(a, 0.1) * compensated(dn), dx[5] = compensated(a * b * dn + e * e * dm))]
#[sde(dx[6] = exp(e) * compensated(dm), dx[7] = f * compensated(dm), dx[8] = g * compensated(dm))]
#[sde(dx[9] = exp(second) * compensated(dlinked), dx[10] = compensated(dn) + a * dn)]
#[sde(dx[11] = step(a - 1) * compensated(dn))]
#[sde(jump(odd, rate = 2, lump = quantile(u, if abs(u - 0.55) < 1e-6 { 1 } else { 0 }), gumbel = quantile(u, -ln(-ln(u)))))]
#[sde(dx[12] = lump * compensated(dodd), dx[13] = gumbel * compensated(dodd))]
#[sde(dx[14] = pow(x[0], a) * compensated(dn), dx[15] = if x[0] < 1 { b } else { 0 } * compensated(dn))]
struct Everything {
    tail: f64,
    alpha: f64,
    sizes: Curve,
}

fn everything(tail: f64, alpha: f64) -> Everything {
    Everything {
        tail,
        alpha,
        sizes: Curve::piecewise_constant([(0.0, -1.0), (0.3, 2.0), (0.999, 500.0)]).unwrap(),
    }
}

#[test]
fn each_law_has_its_means() {
    let growth = |tilt: f64| 0.3 / (1.0 - 0.2 * tilt) + 0.7 / (1.0 + 0.5 * tilt);
    let tail = 0.25;
    let (x, t) = (0.7f64, 0.4);
    let expected = [
        -0.9f64.powi(3) - 3.0 * 0.9 * 0.09,
        ((0.1 + 0.09 * x).powi(2) + 0.09) * (0.1 * x + 0.045 * x * x + t).exp(),
        tail / (1.0 - tail) / (1.0 - tail),
        growth(2.0) - 2.0 * growth(1.0) + 1.0,
        x * (0.1 + 0.3 / std::f64::consts::TAU.sqrt()),
        0.1 * tail + 13.0 / 3.0,
        (3f64.exp() - 1f64.exp()) / 2.0,
        1.2 / 0.2,
        -0.3 + 2.0 * 0.699 + 0.5,
        (x * x / 2.0).exp() / (1.0 - 0.1),
        1.0,
        normal_cdf(-3.0),
        2e-6,
        0.5772156649015329,
        (0.1 * x.ln() + 0.045 * x.ln().powi(2)).exp(),
        tail,
    ];

    for (drift, mean) in everything(tail, 1.2).drift(t, &[x; 16]).into_iter().zip(expected) {
        assert_relative_eq!(drift, -2.0 * mean, epsilon = 1e-14, max_relative = 1e-11);
    }
}

#[test]
fn an_infinite_mean_effect_is_refused() {
    let problem = |tail, alpha| Problem::new(&everything(tail, alpha), [0.7; 16], 1.0).map(drop);
    assert_eq!(problem(0.25, 1.2), Ok(()));
    assert_refused(problem(1.0, 1.2), &["tail = 1.0", "mean effect of the jump n is finite"]);
    assert_refused(problem(-0.1, 1.2), &["tail = -0.1", "the law of b has a mean of at least 0"]);
    for alpha in [1.0, 0.5] {
        assert_refused(problem(0.25, alpha), &["the mean effect of the jump m = inf"]);
    }
}
