use quickcheck::{Arbitrary, Gen, QuickCheck, TestResult};
use renamed::integrator::{Integrator, RungeKutta7, Substeps};
use renamed::model::{Calculus, Field as Which, VectorFieldSystem};
use renamed::scalar::Scalar;

use super::*;
use crate::symbolic::Symbol;
use crate::syntax;

fn analysed(attributes: &str, fields: &[&str]) -> Analysis {
    let field = |name: &&str| syntax::Field {
        name: syntax::Name { text: name.to_string(), span: Default::default() },
        kind: syntax::FieldKind::Number,
        lengths: Vec::new(),
    };
    let mut declaration =
        syntax::Declaration::new(syntax::Dialect::Derive, fields.iter().map(field).collect());
    let mut diagnostics = Default::default();
    declaration.read(&syntax::lex(attributes), &mut diagnostics);
    crate::symbolic::reset(usize::MAX);
    let system = crate::check::check(Default::default(), &declaration, &mut diagnostics);
    analyse(system.unwrap_or_else(|mistakes| panic!("{attributes}: {mistakes:?}")))
}

/// An expression as written, which dual numbers can evaluate without the symbolic core.
#[derive(Clone, Debug)]
enum Tree {
    Leaf(&'static str),
    Node(&'static str, Vec<Tree>),
}

const PARAMETERS: [(&str, f64); 2] = [("p", 0.7), ("q", -0.4)];
const POINT: [f64; 3] = [0.8, 1.3, 0.6];
const TIME: f64 = 0.3;
const STATES: [&str; 3] = ["x", "y", "z"];

impl Tree {
    fn generate(g: &mut Gen, depth: usize, leaves: &[&'static str], operations: &[&'static str]) -> Self {
        if depth == 0 || u8::arbitrary(g) < 50 {
            return Self::Leaf(g.choose(leaves).unwrap());
        }
        let operation = *g.choose(operations).unwrap();
        Self::Node(
            operation,
            (0..operation.matches('#').count())
                .map(|_| Self::generate(g, depth - 1, leaves, operations))
                .collect(),
        )
    }

    fn text(&self) -> String {
        match self {
            Self::Leaf(name) => name.to_string(),
            Self::Node(operation, parts) => {
                parts.iter().fold(operation.to_string(), |text, part| text.replacen('#', &part.text(), 1))
            }
        }
    }

    fn value<S: Scalar>(&self, t: S, x: &[S; 3]) -> S {
        let (operation, parts) = match self {
            Self::Leaf("t") => return t,
            Self::Leaf(name) => {
                let constant = || {
                    PARAMETERS
                        .iter()
                        .find(|known| known.0 == *name)
                        .map_or_else(|| name.parse().unwrap(), |known| known.1)
                };
                return STATES
                    .iter()
                    .position(|state| state == name)
                    .map_or_else(|| S::from_f64(constant()), |k| x[k]);
            }
            Self::Node(operation, parts) => (*operation, parts),
        };
        let (a, b) = (parts[0].value(t, x), parts.get(1).map_or(t, |part| part.value(t, x)));
        match operation {
            "(# + #)" => a + b,
            "(# - #)" => a - b,
            "(# * #)" => a * b,
            "(# / (2 + sin(#)))" => a / (b.sin() + 2.0),
            "sqrt(#)" => a.sqrt(),
            "exp(# / 4)" => (a / 4.0).exp(),
            "ln(2 + cos(#))" => (a.cos() + 2.0).ln(),
            "tanh(#)" => a.tanh(),
            "abs(# - 0.123)" => (a - 0.123).abs(),
            "max(# - 0.0123, #)" => (a - 0.0123).max(b),
            "min(# - 0.0123, #)" => (a - 0.0123).min(b),
            "pow(#, 3)" => a * a * a,
            "pow(#, p)" => a.pow(S::from_f64(0.7)),
            "pow(x, tanh(#))" => x[0].pow(a.tanh()),
            _ => unreachable!("{operation}"),
        }
    }
}

/// A drift and two diffusion fields. If `TRIANGULAR`, they are of the kinds that have closed forms.
#[derive(Clone, Debug)]
struct Random<const TRIANGULAR: bool>([[Tree; 3]; 3]);

impl<const TRIANGULAR: bool> Arbitrary for Random<TRIANGULAR> {
    fn arbitrary(g: &mut Gen) -> Self {
        const LEAVES: [&str; 8] = ["p", "q", "2", "0.5", "t", "x", "y", "z"];
        const OPERATIONS: [&str; 16] = [
            "(# + #)",
            "(# - #)",
            "(# * #)",
            "(# * #)",
            "(# * #)",
            "exp(# / 4)",
            "sqrt(#)",
            "pow(#, p)",
            "pow(#, 3)",
            "(# / (2 + sin(#)))",
            "ln(2 + cos(#))",
            "tanh(#)",
            "abs(# - 0.123)",
            "max(# - 0.0123, #)",
            "min(# - 0.0123, #)",
            "pow(x, tanh(#))",
        ];
        let mut entry = |k: usize| {
            if !TRIANGULAR {
                return Tree::generate(g, 2, &LEAVES, &OPERATIONS);
            }
            let own = Tree::Leaf(STATES[k]);
            let power = g.choose(&["sqrt(#)", "pow(#, p)", "pow(#, 3)", ""]).unwrap();
            let power =
                if power.is_empty() { Tree::Leaf("0.5") } else { Tree::Node(power, vec![own.clone()]) };
            let linear = if bool::arbitrary(g) { own } else { Tree::Leaf("0") };
            let term = |factor| {
                Tree::Node("(# * #)", vec![factor, Tree::generate(g, 1, &LEAVES[..5 + k], &OPERATIONS[..7])])
            };
            Tree::Node("(# + #)", [linear, power].map(term).into())
        };
        Self([(); 3].map(|()| [0, 1, 2].map(&mut entry)))
    }
}

impl<const TRIANGULAR: bool> VectorFieldSystem<3, 2> for Random<TRIANGULAR> {
    const CALCULUS: Calculus = if TRIANGULAR { Calculus::Stratonovich } else { Calculus::Ito };

    fn drift<S: Scalar>(&self, t: S, x: &[S; 3]) -> [S; 3] {
        self.0[0].each_ref().map(|tree| tree.value(t, x))
    }
    fn diffusion<S: Scalar>(&self, driver: usize, t: S, x: &[S; 3]) -> [S; 3] {
        self.0[driver + 1].each_ref().map(|tree| tree.value(t, x))
    }
}

impl<const TRIANGULAR: bool> Random<TRIANGULAR> {
    /// `None` if it takes the root of a negative number.
    fn analysis(&self) -> Option<Analysis> {
        let defined = self.0.as_flattened().iter().all(|tree| tree.value(TIME, &POINT).is_finite());
        let equation = |k: usize| {
            format!(
                ", d{} = {} * dt + {} * du + {} * dw",
                STATES[k],
                self.0[0][k].text(),
                self.0[1][k].text(),
                self.0[2][k].text()
            )
        };
        let calculus = if TRIANGULAR { "stratonovich" } else { "ito" };
        defined.then(|| {
            analysed(
                &format!("{calculus}, state(x, y, z), noise(u, w){}", [0, 1, 2].map(equation).concat()),
                &["p", "q"],
            )
        })
    }
}

fn value(analysis: &Analysis, expr: Expr, duration: f64) -> f64 {
    expr.evaluate(&|symbol| match symbol {
        Symbol::State(k) => POINT[k],
        Symbol::Time => TIME,
        Symbol::Parameter(index) => {
            PARAMETERS.iter().find(|known| known.0 == analysis.system.names.parameters[index]).unwrap().1
        }
        Symbol::Duration | Symbol::Amount(_) => duration,
        Symbol::Mark(_) | Symbol::ChanceBelow | Symbol::ChanceAbove => {
            unreachable!("these models have no jumps")
        }
    })
}

fn check<A: Arbitrary + std::fmt::Debug>(property: fn(A) -> TestResult) {
    QuickCheck::new()
        .rng(Gen::from_size_and_seed(10, 1))
        .tests(150)
        .min_tests_passed(150)
        .quickcheck(property);
}

#[test]
fn simplified_fields_derivatives_and_brackets_agree_with_duals() {
    check(|model: Random<false>| {
        let Some(analysis) = model.analysis() else { return TestResult::discard() };
        let agree = |symbolic: &Field, numeric: [f64; 3]| {
            for (&expr, expected) in symbolic.iter().zip(numeric) {
                let found = value(&analysis, expr, 0.0);
                assert!(
                    (found - expected).abs() <= 1e-9 * (1.0 + expected.abs()),
                    "{found} is not {expected}: {}",
                    analysis.system.names.show(expr)
                );
            }
        };
        let (brackets, taylor, terms) = (
            analysis.brackets.as_ref().unwrap(),
            analysis.taylor.as_ref().unwrap(),
            model.taylor_terms(TIME, &POINT),
        );
        agree(&analysis.ito_drift, terms.drift);
        agree(&analysis.splitting.drift, model.drift_in(Calculus::Stratonovich, TIME, &POINT));
        agree(&taylor.drift_drift, terms.drift_drift);
        for j in 0..2 {
            agree(&analysis.system.diffusion[j], terms.diffusion[j]);
            agree(&taylor.mixed[j], terms.mixed[j]);
            (0..2).for_each(|i| agree(&taylor.diffusion_diffusion[i][j], terms.diffusion_diffusion[i][j]));
            for (i, field) in [Which::Drift, Which::Diffusion(0), Which::Diffusion(1)].into_iter().enumerate()
            {
                agree(&brackets.single[i][j], model.bracket(field, j, TIME, &POINT));
                agree(&brackets.double[i][j], model.double_bracket(field, j, TIME, &POINT));
            }
        }
        TestResult::passed()
    });
}

#[test]
fn every_flow_found_agrees_with_a_finely_stepped_integrator() {
    check(|model: Random<true>| {
        let Some(analysis) = model.analysis() else { return TestResult::discard() };
        let splitting = &analysis.splitting;
        for (flow, driver, duration) in
            [(&splitting.drift_flow, None, 0.01), (&splitting.diffusion_flows[0], Some(0), -0.01)]
        {
            let error = |k: usize, solution: Solution, duration: f64| {
                let field = |s: f64, x: &[f64; 3]| {
                    driver
                        .map_or_else(|| model.drift(TIME + s * duration, x), |i| model.diffusion(i, TIME, x))
                        .map(|rate| rate * duration)
                };
                (value(&analysis, solution.value, duration)
                    - Substeps::new(RungeKutta7, 16).solve(field, &POINT)[k])
                    .abs()
            };
            for k in 0..3 {
                let Some(solution) = flow[k] else {
                    // Only quadratures nested in quadratures may grow past the budget.
                    assert!(
                        flow[..k].iter().flatten().any(|earlier| !earlier.exact),
                        "{}",
                        report(&analysis)
                    );
                    continue;
                };
                // A quadrature's error is O(τ⁷), so it falls about 128-fold when τ is halved.
                let allowed = 2e-14 + if solution.exact { 0.0 } else { error(k, solution, duration) / 90.0 };
                assert!(
                    error(k, solution, duration / 2.0) < allowed,
                    "coordinate {k} of {}",
                    report(&analysis)
                );
            }
        }
        TestResult::passed()
    });
}

/// For the drift and then each driver, a letter for each coordinate: exact, quadrature or integrator.
fn methods(attributes: &str) -> String {
    let Analysis { splitting, .. } =
        analysed(attributes, &["mu", "sigma", "kappa", "theta", "xi", "rho", "beta", "nu"]);
    let letters = |flow: &Flow| {
        flow.iter()
            .map(|found| found.map_or('i', |found| if found.exact { 'e' } else { 'q' }))
            .collect::<String>()
    };
    [&splitting.drift_flow]
        .into_iter()
        .chain(&splitting.diffusion_flows)
        .map(letters)
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn the_standard_flows_are_found_however_they_are_written() {
    let heston = "ds = mu * s * dt + s * sqrt(v) * dw1, dv = kappa * (theta - v) * dt + xi * sqrt(v) * (rho * dw1 + sqrt(1 - rho * rho) * dw2)";
    let reworded = "dv = sqrt(xi * xi * v * (1 - rho) * (1 + rho)) * dw2 + dt * theta * kappa + pow(v, 1 / 2) * dw1 * rho * xi - v * dt * kappa, ds = (dw1 * v / sqrt(v) + dt * mu) * s";
    let correlated = "correlation(w2, w1) = rho, let vol = sqrt(max(v, 0)), ds = s * (mu * dt + vol * dw2), dv = -kappa * (v - theta) * dt + xi * vol * dw1";
    for equations in [heston, reworded, correlated] {
        assert_eq!(methods(&format!("ito, state(v, s), noise(w1, w2), {equations}")), "ee ee ee");
        assert_eq!(
            methods(&format!("ito, state(a, s, v), noise(w1, w2), da = s * dt, {equations}")),
            "qee eee eee"
        );
    }
    for equation in [
        "dx = x * (mu * dt + sigma * dw)",
        "dx = kappa * (theta - x) * dt + sigma * dw",
        "dx = kappa * (theta - x) * dt + sqrt(2 * xi * x) * dw",
        "absorbing(x), dx = mu * x * dt + sigma * pow(x, beta) * dw",
        "absorbing(x), dx = x * (mu * dt + sigma * pow(x, beta - 1) * dw)",
        "dx = x * (1 - x) * (1 + x) * dt + sigma * dw",
    ] {
        assert_eq!(methods(&format!("ito, state(x), noise(w), {equation}")), "e e", "{equation}");
        assert_eq!(
            methods(&format!("ito, state(x, y), noise(w), dy = t * dt, {equation}")),
            "ee ee",
            "{equation}"
        );
    }
    assert_eq!(
        methods(
            "ito, state(r, i), noise(w), dr = kappa * (theta + mu * t - r) * dt + sigma * dw, di = r * dt"
        ),
        "ee ee"
    );
    assert_eq!(
        methods("ito, state(x, y, a), noise(u, w), dx = du, dy = dw, da = (x * dw - y * du) / 2"),
        "eee eee eee"
    );
    assert_eq!(
        methods("ito, state(x, y, z), noise(w), dx = y * dt, dy = -sin(x) * dt + dw, dz = -z * dt"),
        "iie eee"
    );
}

#[test]
fn sabr_has_exact_noise_flows_and_an_exact_shifted_drift() {
    for drivers in ["w1, w2", "w2, w1"] {
        let sabr = format!(
            "ito, state(s, a), noise({drivers}), correlation(w1, w2) = rho, absorbing(s), ds = a * pow(s, beta) * dw1, da = nu * a * dw2"
        );
        assert_eq!(methods(&sabr), "ie ee ee");
        let (_, shifted) = analysed(&sabr, &["rho", "beta", "nu"]).shifted.unwrap();
        assert!(shifted.drift_flow.iter().all(|found| found.is_some_and(|found| found.exact)));
    }
}
