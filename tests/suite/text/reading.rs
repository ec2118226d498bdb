//! Text as people type and save it, and what its mistakes are told.

use super::*;

fn derivation(text: &str) -> String {
    let model =
        Model::parse(text, [("μ", 0.05), ("σ1", 0.3)]).unwrap_or_else(|error| panic!("{text:?}: {error}"));
    model.derivation().into()
}

#[test]
fn every_way_to_type_a_model_gives_the_same_one() {
    let plain = derivation("ito, state(s), noise(w), ds = -μ * pow(s, 2) * dt + 0.5 * σ1 * dw");
    for text in [
        "\u{feff}ito\r\n\r\n\tstate(s)\r\n\tnoise(w),\r\nds = -μ * s^2 * dt + 0.5 * σ1 * dw\r\n",
        "ito\rstate(\n  s,\n)\rnoise(w); ds = -μ * s**2 * dt + .5 * σ1 * dw",
        "# A model (of sorts\nitô // calculus\nstate(s), /* one\n driver */ noise(w)\nds = -μ*s^2*dt + 5e-1*σ1*dw # end",
        "ito, state(s), noise(w)\nds =\n  -μ * s^2 * dt # drift\n\n  + 0.5 * σ1 *\n  dw",
        "ito, state(s), noise(w)\nds = -μ * s^2 * dt + 0.5 \\\n * σ1 * dw",
        "ito,\u{a0}state(s), noise(w), ds = −µ·s²·dt + 2⁻¹ × σ₁ ⋅\u{200b}dw",
        "ito, state(s), noise(w)\nds = if 1 ≤ 2\n{ -μ * s^2 * dt + σ1 / 2 * dw }\nelse { 0 }",
    ] {
        assert_eq!(derivation(text), plain, "{text:?}");
    }
}

#[test]
fn powers_bind_as_on_paper() {
    let model = black_scholes(0.0, 0.0);
    let problem = text::Problem::new(&model, &[3.0], 0.0).unwrap();
    for (formula, expected) in [
        ("-s^2", -9.0),
        ("2^s^2", 512.0),
        ("2 * s**-1 + 1", 5.0 / 3.0),
        ("18 / s / 2 - s - 1", -1.0),
        ("1_000.e-3", 1.0),
    ] {
        let found = problem.solve(&text::Payoff::new(formula), Tolerance::absolute(1e-9)).unwrap();
        assert!((found.value() - expected).abs() < 1e-12, "{formula}: {found}");
    }
}

#[test]
fn a_parameter_may_have_a_name_that_means_something_elsewhere() {
    for name in ["lambda", "beta", "E", "I", "N", "pi", "yield", "type", "e", "sum"] {
        let model =
            Model::parse(&format!("ito, state(S), noise(W), dS = -{name} * S * dt + dW"), [(name, 1.0)])
                .unwrap();
        let square = text::Problem::new(&model, &[1.0], 1.0)
            .unwrap()
            .solve(&text::Payoff::new("S^2"), Tolerance::absolute(1e-6));
        assert!((square.unwrap().value() - (1.0 + (-2f64).exp()) / 2.0).abs() <= 1e-6, "{name}");
    }
}

#[test]
fn an_error_shows_the_line_and_points_at_the_token() {
    let text = "\u{feff}ito, state(x), noise(w)\r\n\r\n\tdx = −σ * kapa * x * dt + dw\r\n";
    let Err(Error::InvalidText { line: 3, column: 12, report, .. }) =
        Model::parse(text, [("kappa", 1.0), ("σ", 1.0)])
    else {
        panic!("not the error of the text")
    };
    let lines: Vec<_> = report.lines().collect();
    assert!(
        lines[0].starts_with("line 3, column 12: unknown name `kapa`; did you mean `kappa`?"),
        "{report}"
    );
    assert_eq!(lines[1..], ["     dx = −σ * kapa * x * dt + dw", "               ^^^^"]);
}

#[test]
fn each_mistake_names_its_remedy() {
    let parse = |items: &str| Model::parse(&format!("ito, state(x), noise(w)\n{items}"), Parameters::new());
    for (items, words) in [
        ("dx = 2x * dw", "expected an operator"),
        ("dx = x dw", "expected an operator"),
        ("dx = (x * dw", "never closed"),
        ("dx = x) * dw", "closes no bracket"),
        ("dx = dw +", "after this"),
        ("dx = np.sqrt(x) * dw", "`sqrt(v)`"),
        ("dx = √x * dw", "`sqrt(..)`"),
        ("dx = 1e999 * dw", "finite number"),
        ("dx = GRAVITY * dw", "`GRAVITY`; if it is a parameter, give it a value"),
        ("dx = dw\n#[sde(absorbing(x))]", "leave out `#[sde(`"),
        ("dx = dw * x // 2", "a division or a comment"),
        ("dx = x²^3 * dw", "needs brackets"),
        ("dx = dw /* open", "no `*/`"),
        ("dx = dw, reflecting(0 <= x <= 1)", "do not chain"),
        ("", "add `dx = ..`"),
    ] {
        assert_refused(parse(items), &[words]);
    }
    assert_refused(Model::parse("", Parameters::new()), &["add `ito`", "add `state(x, y)`"]);
    assert_refused(
        Model::parse(BLACK_SCHOLES, [("mu", 0.0), ("sigma", 1.0), ("sgima", 2.0)]),
        &["sgima", "did you mean `sigma`?"],
    );
    assert_refused(Model::parse(BLACK_SCHOLES, [("mu", 0.0), ("t", 1.0)]), &["\"t\"", "the time"]);
    let ragged = Parameters::new().with("mu", vec![vec![1.0], vec![1.0, 2.0]]);
    assert_refused(Model::parse(BLACK_SCHOLES, ragged), &["an element of mu", "array of 2"]);
}
