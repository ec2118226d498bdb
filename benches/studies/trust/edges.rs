//! Paths that come to the edge of a root's domain.

use weak_sde::models::Cir;

use super::*;
use crate::common::references::first;

model!(Shifted: state(x), dx = sqrt(x + 1) * dw);
model!(WrightFisher: state(x), dx = sqrt(x * (1 - x)) * dw);
model!(Displaced: state(r), dr = 0.1 * (0.02 - r) * dt + 0.2 * sqrt(r + 0.01) * dw);
model!(Power { g: f64 }: state(r), dr = 0.5 * (0.04 - r) * dt + pow(r, g) * dw);
model!(Skew: state(s), ds = sqrt(0.09 - 0.2 * (s - 1)) * s * dw);
model!(Crowded { crowding: f64 }: state(x), dx = -crowding * x * x * dt + sqrt(x) * dw);

/// `Power` with g = 0.5, as the manual advises to write it.
struct GuardedRoot;

impl VectorFieldSystem<1, 1> for GuardedRoot {
    const CALCULUS: Calculus = Calculus::Ito;

    #[inline(always)]
    fn drift<S: Scalar>(&self, _: S, &[x]: &[S; 1]) -> [S; 1] {
        [(x - 0.04) * -0.5]
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, _: usize, _: S, &[x]: &[S; 1]) -> [S; 1] {
        [x.max(S::zero()).sqrt()]
    }
}

#[test]
fn a_root_of_any_expression_keeps_the_mean() {
    assert_solves((&Shifted {}, [0.0], 4.0), &first, 0.0, 1e-2);
    assert_solves((&Displaced {}, [0.02], 10.0), &first, 0.02, 1e-3);
    assert_solves((&Power { g: 0.5 }, [0.04], 1.0), &first, 0.04, 1e-3);
    assert_solves((&Skew {}, [1.0], 2.0), &first, 1.0, 1e-3);
    assert_solves((&GuardedRoot, [0.04], 1.0), &first, 0.04, 3e-3);
}

#[test]
fn a_domain_may_have_two_edges() {
    let heterozygosity = |&[x]: &[f64; 1]| x * (1.0 - x);
    assert_solves((&WrightFisher {}, [0.5], 2.0), &heterozygosity, 0.25 * (-2f64).exp(), 1e-3);
}

#[test]
fn an_extinct_species_stays_extinct() {
    assert_solves((&Crowded { crowding: 1.0 }, [0.0], 1.0), &first, 0.0, 1e-3);
    let is_extinct = |x: &[f64; 1]| f64::from(x[0] <= 1e-9);
    assert_solves((&Crowded { crowding: 1e-9 }, [1.0], 3.0), &is_extinct, (-2.0f64 / 3.0).exp(), 1e-2);
}

#[test]
fn an_affine_root_takes_the_step_of_order_two() {
    // The variance of dr = k(m − r) dt + ξ√r dW from r = m.
    let variance = |k: f64, m: f64, xi: f64, t: f64| -m * xi * xi / (2.0 * k) * (-2.0 * k * t).exp_m1();
    let spread = |mean: f64| move |x: &[f64; 1]| (x[0] - mean).powi(2);
    for solution in [
        assert_solves((&Displaced {}, [0.02], 10.0), &spread(0.02), variance(0.1, 0.03, 0.2, 10.0), 1e-5),
        assert_solves((&Power { g: 0.5 }, [0.04], 1.0), &spread(0.04), variance(0.5, 0.04, 1.0, 1.0), 2e-4),
        assert_solves((&GuardedRoot, [0.04], 1.0), &spread(0.04), variance(0.5, 0.04, 1.0, 1.0), 2e-4),
    ] {
        let of_order_two = ["Ninomiya–Victoir", "exact square-root steps"];
        assert!(of_order_two.iter().any(|name| solution.method().starts_with(name)), "{solution:#}");
        assert!(solution.observed_order().is_none_or(|order| order > 1.5), "{solution:#}");
    }
}

#[test]
fn the_law_of_a_factor_near_zero_is_never_wrong() {
    for (xi, expected) in [(0.5, 0.0778615251152004), (0.6, 0.15155022525142828)] {
        let model = Cir { kappa: 2.0, theta: 0.04, xi };
        let low = Digital::new(first, 0.001).below();
        assert_not_wrong(Problem::new(&model, [0.04], 1.0).unwrap().solve(&low, within(1e-2)), expected);
    }
}
