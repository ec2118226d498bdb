//! The other calculus, brackets and the generator's terms, from a model's fields by nested duals.

use super::{Calculus, Field, Shaped, VectorFieldSystem};
use crate::error::{Result, require_within};
use crate::scalar::{Dual, Scalar, add_scaled};
use crate::stack_depth::mark_if_large;

/// The coefficients of one second-order Itô–Taylor step at a point.
///
/// With b the Itô drift, Lᵢg = Dg·Vᵢ and L₀g = ∂ₜg + Dg·b + ½ Σᵢ D²g(Vᵢ, Vᵢ).
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TaylorTerms<S, const N: usize, const D: usize> {
    /// b.
    pub drift: [S; N],
    /// Vᵢ.
    pub diffusion: [[S; N]; D],
    /// L₀b.
    pub drift_drift: [S; N],
    /// L₀Vᵢ + Lᵢb.
    pub mixed: [[S; N]; D],
    /// LᵢVⱼ at `[i][j]`.
    pub diffusion_diffusion: [[[S; N]; D]; D],
}

impl<S: Scalar, const N: usize, const D: usize> TaylorTerms<S, N, D> {
    /// All terms zero, to be filled in.
    #[inline(always)]
    pub fn zero() -> Self {
        mark_if_large::<Self>();
        let zero = [S::zero(); N];
        Self {
            drift: zero,
            diffusion: [zero; D],
            drift_drift: zero,
            mixed: [zero; D],
            diffusion_diffusion: [[zero; D]; D],
        }
    }
}

/// Refuses a model whose Taylor terms would take more than 256 MB for one vector of paths.
pub(crate) fn require_few_taylor_terms(coordinates: usize, drivers: usize) -> Result<()> {
    require_within(
        "the number of Taylor terms, which is the coordinates times the square of the drivers,",
        (coordinates * drivers * drivers) as f64,
        f64::from(1 << 20),
        "use NinomiyaVictoir or NinomiyaNinomiya",
    )
}

#[inline(always)]
pub(super) fn drift_in<M: VectorFieldSystem<N, D>, S: Scalar, const N: usize, const D: usize>(
    model: &M,
    calculus: Calculus,
    t: S,
    x: &[S; N],
) -> [S; N] {
    let mut drift = model.drift(t, x);
    if calculus != model.extent().calculus {
        let half = S::from_f64(if calculus == Calculus::Ito { 0.5 } else { -0.5 });
        for driver in 0..model.drivers() {
            let moving = Dual::along(x, &model.diffusion(driver, t, x));
            add_scaled(
                &mut drift,
                half,
                &Dual::parts(&model.diffusion(driver, Dual::constant(t), &moving)).1,
            );
        }
    }
    drift
}

/// The drift in `calculus` or a diffusion field, compiled once for each scalar type.
#[inline(always)]
fn evaluate<M: VectorFieldSystem<N, D>, S: Scalar, const N: usize, const D: usize>(
    model: &M,
    calculus: Calculus,
    field: Field,
    t: S,
    x: &[S; N],
) -> [S; N] {
    S::enter(
        #[inline(always)]
        || match field {
            Field::Drift => model.drift_in(calculus, t, x),
            Field::Diffusion(driver) => model.diffusion(driver, t, x),
        },
    )
}

#[inline(always)]
pub(crate) fn bracket<M: VectorFieldSystem<N, D>, S: Scalar, const N: usize, const D: usize>(
    model: &M,
    field: Field,
    driver: usize,
    t: S,
    x: &[S; N],
) -> [S; N] {
    S::enter(
        #[inline(always)]
        || {
            let along_driver = Dual::along(x, &model.diffusion(driver, t, x));
            let (first, its_slope) = Dual::parts(&evaluate(
                model,
                Calculus::Stratonovich,
                field,
                Dual::constant(t),
                &along_driver,
            ));
            let time = Dual::new(t, S::from_f64(f64::from(field == Field::Drift)));
            let mut bracket = Dual::parts(&model.diffusion(driver, time, &Dual::along(x, &first))).1;
            add_scaled(&mut bracket, -S::one(), &its_slope);
            bracket
        },
    )
}

#[inline(always)]
pub(crate) fn double_bracket<M: VectorFieldSystem<N, D>, S: Scalar, const N: usize, const D: usize>(
    model: &M,
    field: Field,
    driver: usize,
    t: S,
    x: &[S; N],
) -> [S; N] {
    S::enter(
        #[inline(always)]
        || {
            let along_driver = Dual::along(x, &model.diffusion(driver, t, x));
            let (inner, its_slope) =
                Dual::parts(&model.bracket(field, driver, Dual::constant(t), &along_driver));
            let mut bracket =
                Dual::parts(&model.diffusion(driver, Dual::constant(t), &Dual::along(x, &inner))).1;
            add_scaled(&mut bracket, -S::one(), &its_slope);
            bracket
        },
    )
}

#[inline(always)]
pub(crate) fn taylor_terms<M: VectorFieldSystem<N, D>, S: Scalar, const N: usize, const D: usize>(
    model: &M,
    t: S,
    x: &[S; N],
) -> TaylorTerms<S, N, D> {
    let mut terms = TaylorTerms::zero();
    terms.drift = evaluate(model, Calculus::Ito, Field::Drift, t, x);
    for driver in 0..model.drivers() {
        terms.diffusion[driver] = model.diffusion(driver, t, x);
    }
    for index in 0..model.drivers() + 1 {
        let field = if index == model.drivers() { Field::Drift } else { Field::Diffusion(index) };
        let along_drift = Dual::along(x, &terms.drift);
        let mut generator =
            Dual::parts(&evaluate(model, Calculus::Ito, field, Dual::new(t, S::one()), &along_drift)).1;
        for i in 0..model.drivers() {
            let direction = &terms.diffusion[i];
            let twice = Dual::along(&Dual::along(x, direction), &Dual::along(direction, &[S::zero(); N]));
            let slopes = Dual::parts(&evaluate(
                model,
                Calculus::Ito,
                field,
                Dual::constant(Dual::constant(t)),
                &twice,
            ))
            .1;
            let (slope, curvature) = Dual::parts(&slopes);
            add_scaled(&mut generator, S::from_f64(0.5), &curvature);
            match field {
                Field::Drift => add_scaled(&mut terms.mixed[i], S::one(), &slope),
                Field::Diffusion(j) => terms.diffusion_diffusion[i][j] = slope,
            }
        }
        match field {
            Field::Drift => terms.drift_drift = generator,
            Field::Diffusion(j) => terms.mixed[j] = generator,
        }
    }
    terms
}
