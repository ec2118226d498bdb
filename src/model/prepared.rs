//! What the schemes ask of a model beyond its fields. Only the derive and this crate implement these traits.

use super::square_root::Residual;
use super::{Calculus, Coefficient, Field, Perturbation, VectorFieldSystem};
use crate::error::Result;
use crate::grid::Span;
use crate::scalar::Scalar;

/// A reference to a model, seen as a function of its parameters and of a span of time.
pub trait Parametric<const N: usize, const D: usize>: Copy {
    /// The parameters that a [`Perturbation`] counts, with their names.
    fn parameters(self) -> Vec<(String, f64)>;

    /// Checks the parameters under `change`, and those that vary with time throughout `span`.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) names a parameter that is not allowed.
    fn validate_perturbed(self, change: Perturbation, span: Span) -> Result<()>;

    /// The same model within `span`, with what depends only on the parameters and the span worked out.
    fn prepared<C: Coefficient>(self, span: Span, change: Perturbation) -> impl Prepared<N, D>;

    /// As `prepared`, with the drift V₀ − Σᵢ γᵢVᵢ. [`Prepared::shift`] gives γ.
    fn shifted<C: Coefficient>(self, span: Span, change: Perturbation) -> impl Prepared<N, D> {
        self.prepared::<C>(span, change)
    }

    /// As `prepared`, with the square-root factors taken out: see `square_root`.
    fn residual<C: Coefficient>(self, span: Span, change: Perturbation) -> impl Prepared<N, D> {
        Residual::declared(self.prepared::<C>(span, change), span)
    }
}

/// A model that has been prepared for one span of time.
pub trait Prepared<const N: usize, const D: usize>: VectorFieldSystem<N, D> {
    /// Whether `stage_flow` and `stage_field` leave out all that they may, so that each stage can have its own copy.
    const HAS_LEAN_STAGES: bool = false;

    /// `drift_flow` across that span.
    #[inline(always)]
    fn span_drift_flow<S: Scalar>(&self, span: Span, x: &[S; N]) -> [S; N] {
        self.drift_flow(S::from_f64(span.start()), S::from_f64(span.duration()), x)
    }

    /// `diffusion_flow` at the end of that span.
    #[inline(always)]
    fn span_diffusion_flow<S: Scalar>(&self, span: Span, driver: usize, amount: S, x: &[S; N]) -> [S; N] {
        self.diffusion_flow(driver, S::from_f64(span.end()), amount, x)
    }

    /// The flow of `field` within that span, as the integrator's stages need it. It need be right only in the solved
    /// coordinates that the others read.
    #[inline(always)]
    fn stage_flow<S: Scalar>(&self, field: Field, span: Span, amount: S, x: &[S; N]) -> [S; N] {
        match field {
            Field::Drift => self.drift_flow(S::from_f64(span.start()), amount, x),
            Field::Diffusion(driver) => self.span_diffusion_flow(span, driver, amount, x),
        }
    }

    /// The Stratonovich `field`, which need be right only in the coordinates that its flow leaves unsolved.
    #[inline(always)]
    fn stage_field<S: Scalar>(&self, field: Field, t: S, x: &[S; N]) -> [S; N] {
        match field {
            Field::Drift => self.drift_in(Calculus::Stratonovich, t, x),
            Field::Diffusion(driver) => self.diffusion(driver, t, x),
        }
    }

    /// The multiple of a driver's field that a shifted model has taken out of the drift.
    #[inline(always)]
    fn shift<S: Scalar>(&self, _driver: usize) -> S {
        S::zero()
    }

    /// How a factor's noise moves the other coordinates of a residual model.
    #[inline(always)]
    fn carrier<S: Scalar>(&self, _factor: usize, _t: S, _x: &[S; N]) -> [S; N] {
        [S::zero(); N]
    }

    /// The flow of the carrier, in the coordinates for which the structure promises it.
    #[inline(always)]
    fn carry_flow<S: Scalar>(&self, _factor: usize, _t: S, _amount: S, x: &[S; N]) -> [S; N] {
        *x
    }
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Prepared<N, D> for &M {}

/// A model that is written by hand, so that it names no parameter and has nothing to work out.
#[derive(Clone, Copy)]
pub(super) struct ByHand<R>(pub(super) R);

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Parametric<N, D> for ByHand<&M> {
    fn parameters(self) -> Vec<(String, f64)> {
        Vec::new()
    }
    fn validate_perturbed(self, _: Perturbation, _: Span) -> Result<()> {
        Ok(())
    }
    #[inline(always)]
    fn prepared<C: Coefficient>(self, _: Span, _: Perturbation) -> impl Prepared<N, D> {
        self.0
    }
}

/// The model as a scheme should hold it for one span.
#[inline(always)]
pub(crate) fn prepared<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
    model: &M,
    span: Span,
) -> impl Prepared<N, D> {
    model.__parametric().prepared::<f64>(span, Perturbation::NONE)
}
