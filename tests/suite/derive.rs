//! The derive's generated code and its grammar.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use weak_sde::prelude::*;

pub(crate) use weak_sde as re_exported;

use crate::common::duals::assert_consistent;
use crate::common::*;

#[test]
fn hestons_generated_code_is_right_at_and_near_its_removable_singularities() {
    for near in [0.0, 1e-12] {
        let model = HestonAsian { xi: 0.4, rho: -0.5, ..H_ASIAN };
        let rhos = [near, 1.0 - near, near - 1.0].map(|rho| HestonAsian { rho, ..model });
        for model in [model, HestonAsian { kappa: near, ..model }, HestonAsian { xi: near, ..model }]
            .iter()
            .chain(&rhos)
        {
            assert_consistent(model, [1.1, 0.07, 0.3], 0..3);
        }
    }
}

const GRAVITY: f64 = 9.81;

#[derive(VectorFields)]
#[sde(ito, state(x, y, z), noise(a, b, c), require(scale > 0))]
#[sde(correlation(a, b) = ab, correlation(c, a) = ac, correlation(b, c) = bc)]
#[sde(let wave = sin(2 * pi * t), let shock = scale * da)]
#[sde(dx = -GRAVITY * wave * dt + shock, dy = std::f64::consts::E * x * dt + db, dz = dc - (z - x) * dt)]
struct Grammar {
    scale: f64,
    ab: f64,
    ac: f64,
    bc: f64,
    _label: &'static str,
}

#[test]
fn definitions_constants_time_and_correlations_mean_what_they_say() {
    for [ab, ac, bc] in [[0.3, -0.5, 0.2], [1.0, 0.4, 0.4], [0.6, 0.8, 0.0]] {
        let (model, x) = (Grammar { scale: 2.0, ab, ac, bc, _label: "" }, [0.5, 0.0, 1.5]);
        model.validate().unwrap();
        assert_relative_eq!(model.drift(0.25, &x)[..], [-9.81, 0.5 * 1f64.exp(), -1.0], max_relative = 1e-15);
        let covariance = |i: usize, j: usize| {
            (0..3)
                .map(|driver| model.diffusion(driver, 0.0, &x))
                .map(|field| field[i] * field[j])
                .sum::<f64>()
        };
        let found = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)].map(|(i, j)| covariance(i, j));
        assert_abs_diff_eq!(found[..], [4.0, 1.0, 1.0, 2.0 * ab, 2.0 * ac, bc], epsilon = 1e-15);
        assert_consistent(&model, x, 0..0);
    }
    let check = |scale, [ab, ac, bc]: [f64; 3]| Grammar { scale, ab, ac, bc, _label: "" }.validate();
    assert_refused(check(0.0, [0.0; 3]), &["scale = 0.0", "scale > 0"]);
    assert_refused(check(1.0, [0.0, 1.01, 0.0]), &["ac = 1.01", "between -1 and 1"]);
    assert_refused(check(1.0, [0.9, 0.9, -0.9]), &["positive semi-definite"]);
    assert_refused(check(1.0, [1.0, 0.2, 0.3]), &["positive semi-definite"]);
}

#[test]
fn a_flow_stops_at_the_boundary() {
    #[derive(VectorFields)]
    #[sde(ito, state(u), noise(w), du = -sqrt(u) * dt)]
    struct Draining;

    assert_relative_eq!(Draining.drift_flow(0.0, 1.0, &[1.0])[0], 0.25, max_relative = 1e-15);
    for steps in [1, 7] {
        let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(steps), MonteCarlo::new(1));
        assert_eq!(
            Problem::new(&Draining, [1.0], 3.0)
                .unwrap()
                .estimate(&|u: &[f64; 1]| u[0], &pipeline)
                .unwrap()
                .value(),
            0.0
        );
    }
}

#[test]
fn a_stiff_coordinate_with_a_closed_form_does_not_upset_the_integrated_ones() {
    #[derive(VectorFields)]
    #[sde(ito, state(fast, angle), dfast = 1000 * (1 - fast) * dt, dangle = fast * cos(angle) * dt)]
    struct Stiff;

    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(8), MonteCarlo::new(1));
    let angle =
        Problem::new(&Stiff, [1.001, 0.0], 1.0).unwrap().estimate(&|x: &[f64; 2]| x[1], &pipeline).unwrap();
    assert_abs_diff_eq!(angle.value(), (1f64 + 1e-6).sinh().atan(), epsilon = 1e-5);
}

#[test]
fn the_derivation_can_be_printed() {
    for line in [
        "V1 = (s*sqrt(v), xi*rho*sqrt(v), 0)",
        "[V1, V2] = (-0.5*xi*s*sqrt(1 - pow(rho, 2)), 0, 0)",
        "V0: s exact, v exact, a by quadrature",
        "V2: exact",
    ] {
        assert!(HestonAsian::DERIVATION.contains(line), "{}", HestonAsian::DERIVATION);
    }
}

#[test]
fn a_square_root_factor_uses_the_portable_functions() {
    #[derive(VectorFields)]
    #[sde(ito, state(v), noise(w), dv = (exp(t) - tanh(t) * v) * dt + sqrt(v) * dw)]
    struct Seasonal;

    for t in (1..500).map(|k| f64::from(k) / 100.0) {
        let portable = weak_sde::model::SquareRootFactor::new(0, Scalar::exp(t), Scalar::tanh(t), [1.0]);
        assert_eq!(Seasonal.square_root_factor(0, t), portable);
    }
}

#[test]
fn the_library_may_come_through_a_re_export() {
    #[derive(VectorFields)]
    #[sde(crate = crate::derive::re_exported, ito, state(x), noise(w), dx = 2 * x * dt + dw)]
    struct Growth;

    assert_eq!(Growth.drift(0.0, &[3.0]), [6.0]);
}
