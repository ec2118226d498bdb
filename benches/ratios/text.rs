//! Models given as text, against the same ones from the derive.

use weak_sde::text;

use super::*;

const HESTON_ASIAN: &str = "ito, state(s, v, a), noise(w1, w2)
    ds = mu * s * dt + s * sqrt(v) * dw1
    dv = kappa * (theta - v) * dt + xi * sqrt(v) * (rho * dw1 + sqrt(1 - rho * rho) * dw2)
    da = s * dt";
const SABR_TEXT: &str = "ito, state(s, sigma), noise(w1, w2), correlation(w1, w2) = rho, absorbing(s)
    ds = sigma * s^beta * dw1, dsigma = nu * sigma * dw2";
const MERTON_TEXT: &str = "ito, state(s), noise(w), jump(n, rate = lambda, j = normal(m, delta))
    ds = mu * s * dt + sigma * s * dw + s * (exp(j) - 1) * compensated(dn)";

/// The text of the model `$derived`, with its `$field`s for parameters.
macro_rules! read {
    ($text:expr, $derived:expr, $($field:ident),*) => {
        text::Model::parse($text, [$((stringify!($field), $derived.$field)),*]).unwrap()
    };
}

/// A call on the first coordinate, on 2¹⁷ Sobol points of 16 steps, with the recording counted.
fn compare<const N: usize, const D: usize>(
    name: &str,
    (derived, model): (&impl VectorFieldSystem<N, D>, &text::Model),
    start: [f64; N],
    scheme: impl Scheme,
) {
    let (pipeline, as_text) = (plain(scheme, 16, 1 << 17), text::Payoff::call(&model.coordinates()[0], 1.05));
    let [compiled, read] = race([
        &|| Problem::new(derived, start, 1.0).unwrap().estimate(&call(0, 1.05), &pipeline).unwrap(),
        &|| text::Problem::new(model, &start, 1.0).unwrap().estimate(&as_text, &pipeline).unwrap(),
    ]);
    assert_eq!(compiled.1, read.1);
    println!(
        "{name}: text takes {:.2} times the derive's {:.1} ns a step",
        read.0 / compiled.0,
        nanoseconds(&compiled)
    );
}

pub(super) fn against_the_derive() {
    let clock = Instant::now();
    let asian = read!(HESTON_ASIAN, H_ASIAN, mu, kappa, theta, xi, rho);
    println!("reading the Heston Asian: {:.1?}", clock.elapsed());
    let (both, start) = ((&H_ASIAN, &asian), [1.0, 0.09, 0.0]);
    compare("Heston Asian, Ninomiya–Victoir", both, start, NinomiyaVictoir::new());
    compare("Heston Asian, Ninomiya–Ninomiya", both, start, NinomiyaNinomiya::new());
    compare("Heston Asian, Euler", both, start, EulerMaruyama::new());
    let rough = HestonAsian { kappa: 0.5, xi: 1.0, rho: -0.9, ..H_ASIAN };
    let model = read!(HESTON_ASIAN, rough, mu, kappa, theta, xi, rho);
    compare("the same with ξ = 1, Ninomiya–Victoir", (&rough, &model), start, NinomiyaVictoir::new());
    compare(
        "SABR, Ninomiya–Victoir",
        (&SABR, &read!(SABR_TEXT, SABR, beta, nu, rho)),
        [1.0, 0.3],
        NinomiyaVictoir::new(),
    );
    let merton = read!(MERTON_TEXT, jumps::MERTON, mu, sigma, lambda, m, delta);
    compare("Merton, Ninomiya–Victoir", (&jumps::MERTON, &merton), [1.0], NinomiyaVictoir::new());
}
