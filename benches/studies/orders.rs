//! Weak orders without sampling, on linear SDEs. The reducer here also shows that one can be written
//! outside the crate.

use nalgebra::{Matrix2, Matrix4, Vector2};
use weak_sde::Error;
use weak_sde::prelude::*;
use weak_sde::reducer::{AnyPayoff, Average, Reducer, Simulation, Walk};
use weak_sde::scalar::Block;
use weak_sde::scheme::Scheme;

/// The fundamental matrix, by columns, of dX = A₀X dt + Σᵢ AᵢX∘dWᵢ.
struct Linear;

const FIELDS: [[[f64; 2]; 2]; 3] =
    [[[-0.2, 0.5], [-0.3, 0.1]], [[0.6, 0.3], [0.0, -0.4]], [[0.0, -0.7], [0.5, 0.2]]];
/// E[X₁(1)²] from X(0) = (1, 0.5), by the exponential of the moment equations.
const EXACT: f64 = 1.5185958045897;

impl VectorFieldSystem<4, 2> for Linear {
    const CALCULUS: Calculus = Calculus::Stratonovich;

    #[inline(always)]
    fn drift<S: Scalar>(&self, _: S, x: &[S; 4]) -> [S; 4] {
        times(FIELDS[0], x)
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, driver: usize, _: S, x: &[S; 4]) -> [S; 4] {
        times(FIELDS[driver + 1], x)
    }
}

#[inline(always)]
fn times<S: Scalar>([[a, b], [c, d]]: [[f64; 2]; 2], x: &[S; 4]) -> [S; 4] {
    [x[0] * a + x[1] * b, x[0] * c + x[1] * d, x[2] * a + x[3] * b, x[2] * c + x[3] * d]
}

/// Integrates one step's Φ⊗Φ by the trapezoid rule, and raises it to the number of steps.
struct SecondMoment;

fn transfer_matrix(walk: Walk, simulation: &Simulation) -> Result<Matrix4<f64>, Error> {
    let shape = simulation.noise_shape();
    let normal: Vec<_> = (-11..=11)
        .map(|k| 0.75 * f64::from(k))
        .map(|z| (z, 0.75 * (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt()))
        .collect();
    let laws: Vec<&[_]> = (0..shape.rows())
        .map(|row| {
            if row < shape.drivers() + shape.gaussians() { &normal[..] } else { &[(0.25, 0.5), (0.75, 0.5)] }
        })
        .collect();
    let (nodes, mut transfer) = (laws.iter().map(|law| law.len()).product::<usize>(), Matrix4::zeros());
    for first in (0..nodes).step_by(Block::LEN) {
        let (mut noise, mut weights) =
            (vec![Block::ZERO; laws.len()], vec![1.0; Block::LEN.min(nodes - first)]);
        for (slot, weight) in weights.iter_mut().enumerate() {
            let mut digits = first + slot;
            for (row, law) in noise.iter_mut().zip(&laws) {
                (row[slot], *weight) = (law[digits % law.len()].0, *weight * law[digits % law.len()].1);
                digits /= law.len();
            }
        }
        let mut paths = walk.start(weights.len());
        walk.advance(&mut paths, 0..1, &noise)?;
        let matrices = (0..weights.len())
            .map(|slot| Matrix2::from_iterator((0..4).map(|k| paths.coordinate(k).unwrap()[slot])));
        transfer += matrices
            .zip(&weights)
            .map(|(matrix, &weight)| matrix.kronecker(&matrix) * weight)
            .sum::<Matrix4<f64>>();
    }
    Ok(transfer)
}

impl Reducer for SecondMoment {
    type Serves = AnyPayoff;
    const READS_STATES: bool = true;

    fn reduce(&self, simulation: &Simulation) -> Result<Vec<Average>, Error> {
        let (start, mut sum) = (Vector2::new(1.0, 0.5), 0.0);
        for walk in simulation.walks() {
            sum += walk.weight()
                * (transfer_matrix(walk, simulation)?.pow(walk.steps() as u32) * start.kronecker(&start))[0];
        }
        Ok(vec![Average::new(sum, None)])
    }
}

fn error(scheme: impl Scheme, steps: usize, romberg: Romberg) -> f64 {
    let pipeline = Pipeline::new(scheme, Uniform::new(steps), SecondMoment).extrapolated(romberg);
    Problem::new(&Linear, [1.0, 0.0, 0.0, 1.0], 1.0)
        .unwrap()
        .estimate(&|_: &[f64; 4]| 0.0, &pipeline)
        .unwrap()
        .value()
        - EXACT
}

/// The errors at n = 4, 8, 8+16, 16+32, 4+8+16 and 8+16+32, computed separately with exact flows.
fn assert_row(scheme: impl Scheme + Copy, row: [f64; 6]) {
    for ((steps, levels), expected) in [(4, 1), (8, 1), (8, 2), (16, 2), (4, 3), (8, 3)].into_iter().zip(row)
    {
        let found = error(scheme, steps, Romberg::new(levels));
        assert!(
            (found - expected).abs() < 5e-3 * expected.abs() + 3e-13,
            "{levels} levels from {steps}: {found:e}, not {expected:e}"
        );
    }
}

fn accurate() -> Substeps<RungeKutta7> {
    Substeps::new(RungeKutta7, 8)
}

#[test]
fn ninomiya_ninomiya_has_orders_two_three_and_four() {
    assert_row(
        NinomiyaNinomiya::new().integrator(accurate()),
        [4.201e-4, 1.173e-4, 2.056e-6, 2.585e-7, 1.54e-8, 1.68e-9],
    );
}

#[test]
fn ninomiya_victoir_has_orders_two_four_and_six_with_both_orders() {
    let scheme = NinomiyaVictoir::new().integrator(accurate());
    assert_row(scheme, [4.287e-4, 1.080e-4, -1.80e-8, -1.19e-8, -1.76e-7, -1.10e-8]);
    assert_row(scheme.both_orders(), [4.269e-4, 1.084e-4, 1.366e-7, 8.53e-9, -1.12e-10, -1.8e-12]);
    assert_row(
        scheme.full_drift().both_orders(),
        [-2.102e-3, -5.214e-4, 3.417e-7, 2.136e-8, 4.06e-10, 6.2e-12],
    );
    assert!(error(scheme.both_orders(), 8, Romberg::with_refinements([1, 2, 3])).abs() < 1e-11);
}
