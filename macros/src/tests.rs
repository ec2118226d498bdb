fn expand(source: &str) -> String {
    crate::expand(&syn::parse_str(source).unwrap()).to_string()
}

fn with_items(items: &str) -> String {
    expand(&format!("#[sde({items})] struct M {{ a: f64 }}"))
}

#[test]
fn expansion_does_not_depend_on_what_was_expanded_before() {
    let model = "ito, state(x, y), noise(w), dx = a * sin(y) * x * dt + sqrt(x) * dw, dy = (x - y) * dt + exp(y) * dw";
    let first = with_items(model);
    with_items("ito, state(y, x), noise(w), dx = exp(y) * dw, dy = sin(x) * sqrt(y) * dt");
    assert!(first.contains("double_bracket") && first == with_items(model));
}

#[test]
fn rust_spells_numbers_and_powers_in_many_ways() {
    let with_drift = |drift: &str| with_items(&format!("ito, state(x), noise(w), dx = {drift} * dt + dw"));
    for same in ["16 * x^2", "0x10 * x**2", "1_6f64 * x ^ 2i32", "1.6e1*x**-(-2.)"] {
        assert_eq!(with_drift(same), with_drift("16 * pow(x, 2)"), "{same}");
    }
    assert!(with_drift("2x").contains("write `2 * x`"));
}

#[test]
fn equations_that_grow_exponentially_end_in_an_error() {
    let level = |k: usize| {
        format!("#[sde(let a{k} = sin(a{0} * x + y) * cos(a{0} * y + x) * tanh(a{0}) + a{0} * a{0})]", k - 1)
    };
    let levels: String = (1..150).map(level).collect();
    let model = format!(
        "#[sde(ito, state(x, y), noise(w), let a0 = x + y)] {levels} #[sde(dx = a149 * dw, dy = a148 * dw)] struct M;"
    );
    assert!(expand(&model).contains("more than 400000 terms"));
}
