//! Flows of a model's fields: in closed form where it has one, by an integrator where it has not.

use super::Plan;
use crate::grid::Span;
use crate::integrator::Integrator;
use crate::model::{Calculus, Field, Prepared, Shaped, VectorFieldSystem, all, any, prepared};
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
        let solved = &model.structure().drift_flow;
        if const { all(&P::STRUCTURE.drift_flow) } || all(solved) {
            model.span_drift_flow(*span, x)
        } else {
            let duration = S::from_f64(span.duration());
            let integrated = self.integrated(integrator, Field::Drift, solved, duration, x);
            with_solved(
                solved,
                #[inline(always)]
                |duration| model.drift_flow(S::from_f64(span.start()), duration, x),
                duration,
                &integrated,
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
        let solved = &model.structure().diffusion_flows;
        if const { all(P::STRUCTURE.diffusion_flows.as_flattened()) } || all(&solved[driver]) {
            model.span_diffusion_flow(*span, driver, amount, x)
        } else {
            // What every driver solves is known at compile time, and the integrator's work on it is left out.
            let mut own = const { solved_by_all(&P::STRUCTURE.diffusion_flows) };
            for k in 0..N {
                own[k] = own[k] || solved[driver][k];
            }
            let integrated = self.integrated(integrator, Field::Diffusion(driver), &own, amount, x);
            with_solved(
                &own,
                #[inline(always)]
                |amount| model.span_diffusion_flow(*span, driver, amount, x),
                amount,
                &integrated,
            )
        }
    }

    /// The flow of `field` for `amount`, in the coordinates that are not `solved`.
    #[inline(always)]
    fn integrated<S: Scalar, const N: usize, const D: usize>(
        &self,
        integrator: &impl Integrator,
        field: Field,
        solved: &[bool; N],
        amount: S,
        x: &[S; N],
    ) -> [S; N]
    where
        P: Prepared<N, D>,
    {
        let Self { model, span, .. } = self;
        integrate_unsolved(
            integrator,
            match field {
                Field::Drift => const { P::HAS_LEAN_STAGES && any(&P::STRUCTURE.drift_flow) },
                Field::Diffusion(_) => {
                    const { P::HAS_LEAN_STAGES && any(&solved_by_all(&P::STRUCTURE.diffusion_flows)) }
                }
            },
            solved,
            amount,
            #[inline(always)]
            |amount| model.stage_flow(field, *span, amount, x),
            #[inline(always)]
            |s, y| {
                model.stage_field(
                    field,
                    S::from_f64(if field == Field::Drift { span.at(s) } else { span.end() }),
                    y,
                )
            },
            x,
        )
    }
}

/// Follows `field` for `amount`. The `solved` coordinates come from `closed_form` at every stage, so that
/// a stiff one among them cannot upset the integrator.
#[inline(always)]
#[expect(clippy::redundant_closure, reason = "a reference to a closure is not forced inline")]
pub(super) fn integrate_unsolved<S: Scalar, const N: usize>(
    integrator: &impl Integrator,
    is_lean: bool,
    solved: &[bool; N],
    amount: S,
    closed_form: impl Fn(S) -> [S; N],
    field: impl Fn(f64, &[S; N]) -> [S; N],
    x: &[S; N],
) -> [S; N] {
    integrator.solve(
        #[inline(always)]
        |s, y| {
            // `enter` lets the stages share one copy of a large field.
            let mut slope = match is_lean {
                true => field(s, &merged(solved, &closed_form(amount * s), y)),
                false => S::enter(
                    #[inline(always)]
                    || {
                        field(
                            s,
                            &with_solved(
                                solved,
                                #[inline(always)]
                                |amount| closed_form(amount),
                                amount * s,
                                y,
                            ),
                        )
                    },
                ),
            };
            for k in 0..N {
                slope[k] *= amount;
            }
            slope
        },
        x,
    )
}

/// `y`, with its `solved` coordinates from `closed_form`.
#[inline(always)]
pub(super) fn with_solved<S: Scalar, const N: usize>(
    solved: &[bool; N],
    closed_form: impl Fn(S) -> [S; N],
    amount: S,
    y: &[S; N],
) -> [S; N] {
    if any(solved) {
        merged(
            solved,
            &S::enter(
                #[inline(always)]
                || closed_form(amount),
            ),
            y,
        )
    } else {
        *y
    }
}

#[inline(always)]
fn merged<S: Scalar, const N: usize>(solved: &[bool; N], exact: &[S; N], rest: &[S; N]) -> [S; N] {
    let mut point = *rest;
    for k in 0..N {
        if solved[k] {
            point[k] = exact[k];
        }
    }
    point
}

const fn solved_by_all<const N: usize, const D: usize>(flows: &[[bool; N]; D]) -> [bool; N] {
    let (mut solved, mut entry) = ([true; N], 0);
    while entry < N * D {
        solved[entry % N] &= flows[entry / N][entry % N];
        entry += 1;
    }
    solved
}

/// `plan`, with the random sign that [`area_sign`] reads. Fields that commute have no use for it.
pub(super) fn with_area_sign<const N: usize, const D: usize>(
    plan: Plan,
    model: &impl VectorFieldSystem<N, D>,
) -> Plan {
    let increments_needed = if model.drivers() > 2 { 2 } else { 0 };
    plan.with_signs(usize::from(!model.structure().commuting), increments_needed)
}

/// σᵢⱼ, which stands in for the Lévy area of two drivers. One coin serves all pairs; from three drivers
/// on it needs the increments as factors, to make the pairs uncorrelated.
#[inline(always)]
pub(super) fn area_sign<S: Scalar>(noise: &Noise, drivers: usize, i: usize, j: usize) -> S {
    let size = if drivers > 2 { noise.increment::<S>(i) * noise.increment::<S>(j) } else { S::one() };
    S::select(noise.heads::<S>(0), size, -size)
}
