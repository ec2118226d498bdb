//! Text gives the bits of the derive.

use weak_sde::model::Derived;
use weak_sde::models::*;
use weak_sde::prelude::*;
use weak_sde::scheme::Scheme;
use weak_sde::text::{self, Model, Parameters};

use crate::common::sampled;

fn first<const N: usize>(x: &[f64; N]) -> f64 {
    x[0]
}

/// A derived model and the same as text, from one start.
struct Pair<'a, M, const N: usize, const D: usize>(Problem<'a, M, N, D>, text::Problem<'a>, &'a Model);

impl<'a, M: VectorFieldSystem<N, D> + Derived, const N: usize, const D: usize> Pair<'a, M, N, D> {
    fn new(derived: &'a M, model: &'a Model, start: [f64; N]) -> Self {
        assert_eq!(model.derivation(), M::DERIVATION);
        Self(
            Problem::new(derived, start, 1.0).unwrap(),
            text::Problem::new(model, &start, 1.0).unwrap(),
            model,
        )
    }

    /// The mean of the product of the first and the last coordinate.
    #[track_caller]
    fn agree(&self, scheme: impl Scheme) -> &Self {
        let (names, pipeline) = (self.2.coordinates(), sampled(scheme));
        let product = text::Payoff::new(format!("{} * {}", names[0], names[N - 1]));
        let expected = self.0.estimate(&|x: &[f64; N]| x[0] * x[N - 1], &pipeline).unwrap();
        assert_eq!(self.1.estimate(&product, &pipeline).unwrap(), expected, "{}", M::DERIVATION);
        self
    }
}

/// The equations of a model of the catalogue, from its source.
fn catalogue(name: &str) -> String {
    let files = [
        include_str!("../../src/models/equity.rs"),
        include_str!("../../src/models/jumps.rs"),
        include_str!("../../src/models/physics.rs"),
        include_str!("../../src/models/rates.rs"),
    ];
    let source = files.concat();
    let before = source.split(&format!("pub struct {name}")).next().unwrap();
    let attributes = before.rsplit("VectorFields)]").next().unwrap().lines();
    attributes
        .filter_map(|line| line.strip_prefix("#[sde(")?.strip_suffix(")]"))
        .collect::<Vec<_>>()
        .join("\n")
}

macro_rules! in_both_forms {
    ($name:ident { $($field:ident: $value:expr),* }) => {
        (
            $name { $($field: $value),* },
            Model::parse(&catalogue(stringify!($name)), Parameters::new()$(.with(stringify!($field), $value))*).unwrap(),
        )
    };
}

#[test]
fn every_derived_model_of_the_catalogue_has_the_same_bits() {
    macro_rules! check {
        ($($name:ident $fields:tt from $start:expr;)*) => {$(
            let (derived, model) = in_both_forms!($name $fields);
            Pair::new(&derived, &model, $start).agree(NinomiyaVictoir::new());
        )*};
    }
    let theta = || Curve::piecewise_linear([(0.0, 0.01), (0.3, 0.04), (0.9, 0.02)]).unwrap();
    check! {
        BlackScholes { mu: 0.05, sigma: 0.3 } from [1.0];
        Cev { mu: 0.05, sigma: 0.9, beta: 0.4 } from [0.5];
        Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 } from [1.0, 0.09];
        Heston { mu: 0.0, kappa: 0.5, theta: 0.04, xi: 1.0, rho: -0.9 } from [1.0, 0.04];
        Sabr { beta: 0.7, nu: 0.6, rho: -0.4 } from [0.4, 0.5];
        Merton { mu: 0.05, sigma: 0.2, lambda: 2.0, m: -0.1, delta: 0.2 } from [1.0];
        Kou { mu: 0.05, sigma: 0.2, lambda: 3.0, chance_up: 0.3, mean_up: 0.1, mean_down: 0.2 } from [1.0];
        Bates { mu: 0.0, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5, lambda: 1.0, m: -0.1, delta: 0.2 } from [1.0, 0.09];
        LevyArea {} from [0.1, 0.2, 0.0];
        Langevin { stiffness: -1.0, quartic: 1.0, friction: 0.5, temperature: 0.3 } from [0.5, 0.0];
        OrnsteinUhlenbeck { kappa: 2.0, theta: 0.5, sigma: 0.3 } from [1.0];
        HullWhite { a: 0.1, theta: theta(), sigma: 0.01 } from [0.03];
        Cir { kappa: 1.0, theta: 0.04, xi: 0.6 } from [0.03];
    }
}

#[test]
fn every_scheme_has_the_same_bits() {
    let (derived, model) = in_both_forms!(Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.15, rho: -0.5 });
    let pair = Pair::new(&derived, &model, [1.0, 0.09]);
    pair.agree(EulerMaruyama::new())
        .agree(NinomiyaNinomiya::new())
        .agree(Kusuoka::new())
        .agree(Cubature3::new());
    pair.agree(SimplifiedTaylor::new())
        .agree(MalliavinWeight::new())
        .agree(NinomiyaVictoir::new().both_orders());
    let (derived, model) = in_both_forms!(Sabr { beta: 0.7, nu: 0.6, rho: -0.4 });
    Pair::new(&derived, &model, [1.0, 0.3]).agree(NinomiyaVictoir::new().with_drift());
}

#[test]
fn solutions_sensitivities_trees_and_paths_have_the_same_bits() {
    let (derived, model) = in_both_forms!(Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 });
    let Pair(compiled, read, _) = Pair::new(&derived, &model, [1.0, 0.09]);
    let (call, as_text, within) =
        (Call::new(first, 1.05), text::Payoff::call("s", 1.05), Tolerance::absolute(1e-4));
    assert_eq!(format!("{:?}", read.solve(&as_text, within)), format!("{:?}", compiled.solve(&call, within)));

    let (pipeline, wanted) = (
        sampled(NinomiyaVictoir::new()),
        [Sensitivity::Start(0), Sensitivity::Parameter("xi"), Sensitivity::StartTwice(0)],
    );
    assert_eq!(
        read.estimate_sensitivities(&as_text, &wanted, &pipeline).unwrap(),
        compiled.estimate_sensitivities(&call, &wanted, &pipeline).unwrap()
    );

    let tree = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(3), FullTree::new());
    assert_eq!(read.estimate(&as_text, &tree).unwrap(), compiled.estimate(&call, &tree).unwrap());

    let shards =
        [0, 1].map(|index| read.estimate_shard(std::slice::from_ref(&as_text), &pipeline, index, 2).unwrap());
    assert_eq!(weak_sde::Shard::merge(&shards).unwrap()[0], compiled.estimate(&call, &pipeline).unwrap());

    let paths = compiled.sample_paths(NinomiyaVictoir::new(), Uniform::new(4), 7).unwrap().take(70);
    let states: Vec<f64> = paths.flat_map(|path| path.unwrap().states().concat()).collect();
    assert_eq!(read.sample_paths(NinomiyaVictoir::new(), Uniform::new(4), 7, 70).unwrap().states, states);
}

/// A derived model, and its equations as `TEXT`.
macro_rules! with_text {
    ($name:ident { $($field:ident: $type:ty),* } $($item:tt)*) => {
        #[derive(VectorFields)]
        #[sde($($item)*)]
        struct $name { $($field: $type),* }

        impl $name {
            fn as_text(&self) -> Model {
                let parameters = Parameters::new()$(.with(stringify!($field), Clone::clone(&self.$field)))*;
                Model::parse(&stringify!($($item)*).replace('\n', " "), parameters).unwrap()
            }
        }
    };
}

with_text! {
    Everything { skew: Curve, vol: Surface, rho: Curve, width: f64, dates: Vec<f64> }
    stratonovich, state(x, y), noise(w1, w2), correlation(w1, w2) = rho(t), reflecting(y >= 0, y <= width),
    jump(n, rate = 1 + y * y, j = quantile(u, u ^ 2), k = uniform(0, 1)), jump(paid, at = dates),
    dx = if x > 1 { -x * dt } else { skew(x) * dt } + vol(t, x) * dw1 + sin(j) * compensated(dn) - 0.1 * dpaid,
    dy = tanh(x) * dt + 0.5 * dw2 + 0.1 * k * dn
}

with_text! {
    Chain { rates: [f64; 9] }
    ito, state(x[9]), noise(w[2]), dx[0] = dw[0], dx[1] = dw[1],
    dx[2] = (x[3] - x[1] * x[2]) * dt, dx[3] = (1 - x[0] * x[3]) * dt,
    dx[i] = rates[i] * (sin(x[i - 1]) - x[i]) * dt + 0.1 * x[i] * dw[i % 2]
}

#[test]
fn the_whole_grammar_has_the_same_bits() {
    let derived = Everything {
        skew: Curve::piecewise_linear([(-1.0, 0.3), (0.2, 0.1), (1.0, 0.2)]).unwrap(),
        vol: Surface::new([0.0, 1.0], [-3.0, 0.0, 4.0], [[0.3, 0.2, 0.4], [0.2, 0.25, 0.3]]).unwrap(),
        rho: Curve::piecewise_constant([(0.0, -0.5), (0.4, 0.3)]).unwrap(),
        width: 1.0,
        dates: vec![0.3, 0.7],
    };
    Pair::new(&derived, &derived.as_text(), [0.5, 0.5]).agree(NinomiyaVictoir::new());
    let derived = Chain { rates: std::array::from_fn(|k| 0.3 * k as f64) };
    Pair::new(&derived, &derived.as_text(), [0.5; 9])
        .agree(NinomiyaVictoir::new())
        .agree(SimplifiedTaylor::new());
}
