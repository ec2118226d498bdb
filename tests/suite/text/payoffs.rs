//! Each kind of payoff, against the one that is written in Rust.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use weak_sde::models::{BlackScholes, Merton};
use weak_sde::text::Function;

use super::*;

#[test]
fn each_kind_is_the_payoff_of_the_same_name() {
    let (derived, model) = (BlackScholes { mu: 0.05, sigma: 0.3 }, black_scholes(0.05, 0.3));
    let (compiled, read) =
        (Problem::new(&derived, [1.0], 1.0).unwrap(), text::Problem::new(&model, &[1.0], 1.0).unwrap());
    let (spot, call) = (|x: &[f64; 1]| x[0], || text::Payoff::call("s", 1.1));
    let timed = |stop: &Stop<1>| if stop.touched { (-0.05 * stop.time).exp() } else { stop.state[0] };
    let as_text = "touched * exp(-mu * t) + (1 - touched) * s";
    let remember = |[total, last]: &mut [f64; 2], seen: &Observation<1>| {
        (*total, *last) = (*total + *last * seen.time, seen.state[0])
    };
    let memories = [Memory::new("total", 0.0, "total + last * t"), Memory::new("last", 2.0, "s")];
    let pairs: [(&dyn Payoff<1>, text::Payoff); 11] = [
        (&|x: &[f64; 1]| x[0].ln() * 0.3, text::Payoff::new("let y = ln(s)\ny * sigma * t")),
        (&Put::new(spot, 1.1), text::Payoff::put("s", 1.1)),
        (&Digital::new(spot, 1.1), text::Payoff::digital("s", 1.1)),
        (&Digital::new(spot, 1.1).below(), text::Payoff::digital_below("s", 1.1)),
        (
            &Barrier::down_and_out(Call::new(spot, 1.1), 0, 0.9).during(0.2, 0.6),
            call().knock_out(Levels::below("s", 0.9).during(0.2, 0.6), None),
        ),
        (
            &Barrier::up_and_in(Call::new(spot, 1.1), 0, 1.3).rebate(timed),
            call().knock_in(Levels::above("s", 1.3), Some(as_text.into())),
        ),
        (
            &Barrier::double_out(Call::new(spot, 1.1), 0, 0.8, 1.5).rebate(timed),
            call().knock_out(Levels::outside("s", 0.8, 1.5), Some(as_text.into())),
        ),
        (&Exit::above(0, 1.2, timed), text::Payoff::exit(Levels::above("s", 1.2), as_text)),
        (
            &Lookback::most(0, |x: &[f64; 1], most: f64| most - x[0]).so_far(1.1),
            text::Payoff::most("s", "most - s", Some(1.1)),
        ),
        (
            &Lookback::least(0, |x: &[f64; 1], least: f64| x[0] / least),
            text::Payoff::least("s", "s / least", None),
        ),
        (
            &Observed::new([0.3, 0.8], [0.0, 2.0], remember, Call::new(|memory: &[f64; 2]| memory[0], 1.3)),
            text::Payoff::observed([0.8, 0.3], memories, text::Payoff::call("total", 1.3)),
        ),
    ];
    let pipeline = sampled(NinomiyaVictoir::new());
    for (payoff, as_text) in pairs {
        let (expected, found) =
            (compiled.estimate(&payoff, &pipeline).unwrap(), read.estimate(&as_text, &pipeline).unwrap());
        assert!(
            expected.value().abs() > 1e-4 && (found.value() - expected.value()).abs() < 1e-14,
            "{as_text:?}: {found}, not {expected}"
        );
    }
}

#[test]
fn a_bermudan_put_has_its_published_value() {
    // Longstaff and Schwartz (2001), Table 1, by finite differences.
    let (model, dates) = (black_scholes(0.06, 0.2), Vec::from_iter((1..=50).map(|k| f64::from(k) / 50.0)));
    let put = text::Payoff::exercise(Some(&dates), "(40 - s) * exp(-mu * t)", []);
    let found =
        text::Problem::new(&model, &[36.0], 1.0).unwrap().solve(&put, Tolerance::absolute(1e-4)).unwrap();
    assert!((found.value() - 4.478).abs() < 6e-4, "{found}");
}

#[test]
fn a_kink_in_text_is_found() {
    let model = black_scholes(0.05, 0.3);
    let solve = |payoff| {
        text::Problem::new(&model, &[1.0], 1.0).unwrap().solve(&payoff, Tolerance::absolute(1e-9)).unwrap()
    };
    let pairs = [
        ("exp(-mu * t) * max(s - 1.05, 0)", text::Payoff::call("s", 1.05), (-0.05f64).exp()),
        ("max(0, 1.05 - s)", text::Payoff::put("s", 1.05), 1.0),
        ("if s > 1.05 { 1 } else { 0 }", text::Payoff::digital("s", 1.05), 1.0),
    ];
    for (formula, declared, factor) in pairs {
        let (found, expected) = (solve(text::Payoff::new(formula)), solve(declared));
        assert!(
            (found.value() - factor * expected.value()).abs() < 2e-9 && found.method() == expected.method(),
            "{found:#}"
        );
    }
}

#[test]
fn a_closure_sees_large_batches_and_changes_no_bit() {
    let derived = Merton { mu: 0.05, sigma: 0.2, lambda: 2.0, m: 0.0, delta: 0.1 };
    let equations = "ito, state(s), noise(w), jump(n, rate = lambda, j = normal(m, delta))
        ds = mu * s * dt + sigma * s * dw + s * (exp(j) - 1) * compensated(dn)";
    let model =
        Model::parse(equations, [("mu", 0.05), ("sigma", 0.2), ("lambda", 2.0), ("m", 0.0), ("delta", 0.1)])
            .unwrap();
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let square = text::Payoff::new(Function::on_batches(move |batch, values| {
        counter.fetch_add(1, Relaxed);
        values.iter_mut().zip(batch.coordinate(0)).for_each(|(value, s)| *value = s * s);
    }));
    let paths = 20_000;
    let pipeline =
        Pipeline::new(NinomiyaVictoir::new(), Uniform::new(2), MonteCarlo::new(paths).antithetic())
            .extrapolated(Romberg::new(2));
    let expected =
        Problem::new(&derived, [1.0], 1.0).unwrap().estimate(&|x: &[f64; 1]| x[0] * x[0], &pipeline);
    assert_eq!(
        text::Problem::new(&model, &[1.0], 1.0).unwrap().estimate(&square, &pipeline).unwrap(),
        expected.unwrap()
    );
    assert!(calls.load(Relaxed) < paths / 1024 + 8, "{calls:?}");
}

#[test]
fn a_payoff_that_cannot_be_served_is_refused_by_name() {
    let model = black_scholes(0.05, 0.3);
    let (problem, within) = (text::Problem::new(&model, &[1.0], 1.0).unwrap(), Tolerance::absolute(1e-3));
    let solve = |payoff| problem.solve(&payoff, within);
    assert_refused(solve(text::Payoff::new("max(S - 1, 0)")), &["column 5", "did you mean `s`?"]);
    assert_refused(solve(text::Payoff::new("s > 1")), &["a condition is not a number"]);
    assert_refused(solve(text::Payoff::new("s * dt")), &["differential"]);
    assert_refused(solve(text::Payoff::new("")), &["expected an expression"]);
    assert_refused(solve(text::Payoff::new("sqrt(s - 1)")), &["NaN"]);
    assert_refused(solve(text::Payoff::most("x", "most", None)), &["coordinate", "one of s"]);
    let twice = text::Payoff::observed([0.5], [Memory::new("s", 0.0, "1")], text::Payoff::new("s"));
    assert_refused(solve(twice), &["the name of a memory"]);
    let discounted = text::Payoff::new("exp(-mu * t) * s");
    assert_refused(
        problem.solve_sensitivities(&discounted, &[Sensitivity::Parameter("mu")], within),
        &["payoff reads mu"],
    );
    let knocked = text::Payoff::new("s").knock_out(Levels::below("s", 0.5), None);
    let recombined = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(2), Recombination::new(100));
    assert_refused(problem.estimate(&knocked, &recombined), &["Recombination", "barriers"]);
}
