//! Flows of a model's fields: in closed form where it has one, by an integrator where it has not.

use crate::grid::Span;
use crate::integrator::Integrator;
use crate::model::{Calculus, Prepared, VectorFieldSystem, all, any, prepared};
use crate::noise::Noise;
use crate::scalar::Scalar;

/// A model prepared for a span of time.
pub(super) struct Stretch<P> {
    pub(super) model: P,
    pub(super) span: Span,
    /// The square root of the span's duration: the scale of its Brownian increments.
    pub(super) root: f64,
}

pub(super) fn stretch<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
    model: &M,
    span: Span,
) -> Stretch<impl Prepared<N, D>> {
    Stretch::new(prepared(model, span), span)
}

impl<P> Stretch<P> {
    pub(super) fn new(model: P, span: Span) -> Self {
        Self { model, span, root: span.duration().abs().sqrt() }
    }

    /// exp(hV₀ + Σᵢ amountsᵢVᵢ)(x) over `part` of the time.
    #[inline(always)]
    pub(super) fn combined_flow<S: Scalar, const N: usize, const D: usize>(
        &self,
        integrator: &impl Integrator,
        part: Span,
        amounts: &[S; D],
        x: &[S; N],
    ) -> [S; N]
    where
        P: VectorFieldSystem<N, D>,
    {
        let duration = S::from_f64(part.duration());
        integrator.solve(
            #[inline(always)]
            |s, y| {
                self.model.combination(Calculus::Stratonovich, S::from_f64(part.at(s)), y, duration, amounts)
            },
            x,
        )
    }

    /// exp(hV₀)(x) across the span.
    #[inline(always)]
    pub(super) fn drift_flow<S: Scalar, const N: usize, const D: usize>(
        &self,
        integrator: &impl Integrator,
        x: &[S; N],
    ) -> [S; N]
    where
        P: Prepared<N, D>,
    {
        let Self { model, span, .. } = self;
        if const { all(&P::STRUCTURE.drift_flow) } {
            model.span_drift_flow(*span, x)
        } else {
            partly_solved(
                integrator,
                &P::STRUCTURE.drift_flow,
                S::from_f64(span.duration()),
                #[inline(always)]
                |duration| model.drift_flow(S::from_f64(span.start()), duration, x),
                #[inline(always)]
                |s, y| model.drift_in(Calculus::Stratonovich, S::from_f64(span.at(s)), y),
                x,
            )
        }
    }

    /// exp(amount · Vᵢ)(x) at the end of the span.
    #[inline(always)]
    pub(super) fn diffusion_flow<S: Scalar, const N: usize, const D: usize>(
        &self,
        integrator: &impl Integrator,
        driver: usize,
        amount: S,
        x: &[S; N],
    ) -> [S; N]
    where
        P: Prepared<N, D>,
    {
        let Self { model, span, .. } = self;
        let solved = const { &P::STRUCTURE.diffusion_flows };
        if const { all(P::STRUCTURE.diffusion_flows.as_flattened()) } || all(&solved[driver]) {
            model.span_diffusion_flow(*span, driver, amount, x)
        } else {
            partly_solved(
                integrator,
                &solved[driver],
                amount,
                #[inline(always)]
                |amount| model.span_diffusion_flow(*span, driver, amount, x),
                #[inline(always)]
                |_, y| model.diffusion(driver, S::from_f64(span.end()), y),
                x,
            )
        }
    }
}

/// Follows `field` for `amount`. The `solved` coordinates come from `closed_form` at every stage, so that
/// a stiff one among them cannot upset the integrator.
#[inline(always)]
pub(super) fn partly_solved<S: Scalar, const N: usize>(
    integrator: &impl Integrator,
    solved: &[bool; N],
    amount: S,
    closed_form: impl Fn(S) -> [S; N],
    field: impl Fn(f64, &[S; N]) -> [S; N],
    x: &[S; N],
) -> [S; N] {
    // `enter` lets the stages share one copy of a large field.
    let integrated = integrator.solve(
        #[inline(always)]
        |s, y| {
            S::enter(
                #[inline(always)]
                || {
                    let mut slope = field(s, &with_solved(solved, &closed_form, amount * s, y));
                    for k in 0..N {
                        slope[k] *= amount;
                    }
                    slope
                },
            )
        },
        x,
    );
    with_solved(solved, &closed_form, amount, &integrated)
}

#[inline(always)]
fn with_solved<S: Scalar, const N: usize>(
    solved: &[bool; N],
    closed_form: &impl Fn(S) -> [S; N],
    amount: S,
    y: &[S; N],
) -> [S; N] {
    let mut point = *y;
    if any(solved) {
        let exact = S::enter(
            #[inline(always)]
            || closed_form(amount),
        );
        for k in 0..N {
            if solved[k] {
                point[k] = exact[k];
            }
        }
    }
    point
}

/// σᵢⱼ, which stands in for the Lévy area of two drivers. One coin serves all pairs; from three drivers
/// on it needs the increments as factors, to make the pairs uncorrelated.
#[inline(always)]
pub(super) fn area_sign<S: Scalar, const D: usize>(noise: &Noise, i: usize, j: usize) -> S {
    let size = if D > 2 { noise.increment::<S>(i) * noise.increment::<S>(j) } else { S::one() };
    S::select(noise.heads::<S>(0), size, -size)
}
