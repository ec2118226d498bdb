//! A running integral as one more coordinate of any model.

use crate::error::{Result, require_below};
use crate::grid::Span;
use crate::model::{
    Calculus, Coefficient, Jump, Mark, Parametric, Perturbation, Prepared, SquareRootFactor, Structure,
    VectorFieldSystem, Wall,
};
use crate::scalar::Scalar;

/// A function of time and state that runs on any [`Scalar`], as a closure cannot.
///
/// [`WithIntegral`] integrates one along the path.
///
/// ```
/// use weak_sde::models::{BlackScholes, StateFunction, WithIntegral};
/// use weak_sde::prelude::*;
///
/// struct Square;
///
/// impl StateFunction<1> for Square {
///     #[inline(always)]
///     fn evaluate<S: Scalar>(&self, _t: S, &[s]: &[S; 1]) -> S {
///         s * s
///     }
/// }
///
/// let model = WithIntegral::new(BlackScholes { mu: 0.05, sigma: 0.3 }, Square);
/// ```
pub trait StateFunction<const N: usize>: Sync {
    /// The value. Mark the implementation `#[inline(always)]`.
    fn evaluate<S: Scalar>(&self, t: S, x: &[S; N]) -> S;

    /// Checks the function's settings.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidValue`](crate::Error::InvalidValue) names a setting that is out of range, such as a
    /// coordinate that the model lacks.
    fn validate(&self) -> Result<()> {
        Ok(())
    }
}

/// One coordinate, counted from 0: for arithmetic averages and for discounting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Coordinate(pub usize);

/// The logarithm of one coordinate: for geometric averages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LogCoordinate(pub usize);

impl<const N: usize> StateFunction<N> for Coordinate {
    #[inline(always)]
    fn evaluate<S: Scalar>(&self, _: S, x: &[S; N]) -> S {
        x[self.0]
    }

    fn validate(&self) -> Result<()> {
        require_below("the integrated coordinate", self.0, N)
    }
}

impl<const N: usize> StateFunction<N> for LogCoordinate {
    #[inline(always)]
    fn evaluate<S: Scalar>(&self, _: S, x: &[S; N]) -> S {
        x[self.0].ln()
    }

    fn validate(&self) -> Result<()> {
        StateFunction::<N>::validate(&Coordinate(self.0))
    }
}

impl<F: StateFunction<N>, const N: usize> StateFunction<N> for &F {
    #[inline(always)]
    fn evaluate<S: Scalar>(&self, t: S, x: &[S; N]) -> S {
        F::evaluate(self, t, x)
    }

    fn validate(&self) -> Result<()> {
        F::validate(self)
    }
}

/// A model of `N` coordinates, followed by one more that holds ∫ f(t, X) dt. The start needs that one too.
///
/// The model keeps its closed forms, its domain, its jumps and its square-root factors. Writing the integral into a
/// derived model is somewhat faster, since the derive can then simplify across it.
///
/// ```
/// use weak_sde::models::{Cir, Coordinate, WithIntegral};
/// use weak_sde::prelude::*;
///
/// let model = WithIntegral::new(Cir { kappa: 0.5, theta: 0.05, xi: 0.1 }, Coordinate(0));
/// let problem = Problem::new(&model, [0.03, 0.0], 5.0)?;
/// let bond = |x: &[f64; 2]| (-x[1]).exp();
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WithIntegral<M, F, const N: usize> {
    model: M,
    function: F,
}

impl<M, F: StateFunction<N>, const N: usize> WithIntegral<M, F, N> {
    /// Adds the running integral of `function` to `model`.
    pub fn new<const D: usize>(model: M, function: F) -> Self
    where
        M: VectorFieldSystem<N, D>,
    {
        Self { model, function }
    }
}

#[inline(always)]
fn head<S: Scalar, const N: usize, const L: usize>(x: &[S; L]) -> [S; N] {
    let mut head = [S::zero(); N];
    head.copy_from_slice(&x[..N]);
    head
}

#[inline(always)]
fn joined<S: Scalar, const N: usize, const L: usize>(head: [S; N], last: S) -> [S; L] {
    let mut whole = [last; L];
    whole[..N].copy_from_slice(&head);
    whole
}

impl<M, F: StateFunction<N>, const N: usize> WithIntegral<M, F, N> {
    /// The drift's flow, given the model's own `end`, with the integral by the three-point Gauss rule.
    #[inline(always)]
    fn with_quadrature<S: Scalar, const L: usize, const D: usize>(
        &self,
        t: S,
        duration: S,
        x: &[S; L],
        end: [S; N],
    ) -> [S; L]
    where
        M: VectorFieldSystem<N, D>,
    {
        let mut integral = x[N];
        for (node, weight) in
            [(0.1127016653792583, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.8872983346207417, 5.0 / 18.0)]
        {
            let elapsed = duration * node;
            integral += self.function.evaluate(t + elapsed, &self.model.drift_flow(t, elapsed, &head(x)))
                * duration
                * weight;
        }
        joined(end, integral)
    }
}

impl<M: VectorFieldSystem<N, D>, F: StateFunction<N>, const N: usize, const L: usize, const D: usize>
    VectorFieldSystem<L, D> for WithIntegral<M, F, N>
{
    const CALCULUS: Calculus = M::CALCULUS;
    const STRUCTURE: Structure<L, D> = M::STRUCTURE.with_integral();

    #[inline(always)]
    fn drift<S: Scalar>(&self, t: S, x: &[S; L]) -> [S; L] {
        self.drift_in(M::CALCULUS, t, x)
    }
    #[inline(always)]
    fn drift_in<S: Scalar>(&self, calculus: Calculus, t: S, x: &[S; L]) -> [S; L] {
        joined(self.model.drift_in(calculus, t, &head(x)), self.function.evaluate(t, &head(x)))
    }
    #[inline(always)]
    fn diffusion<S: Scalar>(&self, driver: usize, t: S, x: &[S; L]) -> [S; L] {
        joined(self.model.diffusion(driver, t, &head(x)), S::zero())
    }
    #[inline(always)]
    fn outside_domain<S: Scalar>(&self, t: S, x: &[S; L]) -> S::Mask {
        self.model.outside_domain(t, &head(x))
    }
    #[inline(always)]
    fn drift_flow<S: Scalar>(&self, t: S, duration: S, x: &[S; L]) -> [S; L] {
        self.with_quadrature(t, duration, x, self.model.drift_flow(t, duration, &head(x)))
    }
    #[inline(always)]
    fn diffusion_flow<S: Scalar>(&self, driver: usize, t: S, amount: S, x: &[S; L]) -> [S; L] {
        joined(self.model.diffusion_flow(driver, t, amount, &head(x)), x[N])
    }
    #[inline(always)]
    fn joint_flow<S: Scalar>(&self, t: S, amounts: &[S; D], x: &[S; L]) -> [S; L] {
        joined(self.model.joint_flow(t, amounts, &head(x)), x[N])
    }

    fn validate(&self) -> Result<()> {
        self.function.validate().and_then(|()| self.model.validate())
    }
    fn coordinate_name(&self, coordinate: usize) -> String {
        if coordinate < N { self.model.coordinate_name(coordinate) } else { "the integral".into() }
    }
    fn jumps(&self) -> Vec<Jump> {
        self.model.jumps()
    }

    #[inline(always)]
    fn jump_rate<S: Scalar>(&self, source: usize, t: S, x: &[S; L]) -> S {
        self.model.jump_rate(source, t, &head(x))
    }

    #[inline(always)]
    fn jump_effect<S: Scalar>(&self, source: usize, t: S, x: &[S; L], marks: &[Mark<S>]) -> [S; L] {
        joined(self.model.jump_effect(source, t, &head(x), marks), S::zero())
    }

    fn walls(&self) -> Vec<Wall> {
        self.model.walls()
    }
    fn breakpoints(&self) -> Vec<f64> {
        self.model.breakpoints()
    }
    fn square_root_factor(&self, index: usize, t: f64) -> SquareRootFactor<D> {
        self.model.square_root_factor(index, t)
    }
    fn __parametric(&self) -> impl Parametric<L, D> {
        self
    }
}

impl<M: VectorFieldSystem<N, D>, F: StateFunction<N>, const N: usize, const L: usize, const D: usize>
    Parametric<L, D> for &WithIntegral<M, F, N>
{
    fn validate_perturbed(self, change: Perturbation, span: Span) -> Result<()> {
        self.model.__parametric().validate_perturbed(change, span)
    }
    fn parameters(self) -> Vec<(String, f64)> {
        self.model.__parametric().parameters()
    }
    fn prepared<C: Coefficient>(self, span: Span, change: Perturbation) -> impl Prepared<L, D> {
        WithIntegral::new(self.model.__parametric().prepared::<C>(span, change), &self.function)
    }
    fn shifted<C: Coefficient>(self, span: Span, change: Perturbation) -> impl Prepared<L, D> {
        WithIntegral::new(self.model.__parametric().shifted::<C>(span, change), &self.function)
    }
    fn residual<C: Coefficient>(self, span: Span, change: Perturbation) -> impl Prepared<L, D> {
        WithIntegral::new(self.model.__parametric().residual::<C>(span, change), &self.function)
    }
}

impl<M: Prepared<N, D>, F: StateFunction<N>, const N: usize, const L: usize, const D: usize> Prepared<L, D>
    for WithIntegral<M, F, N>
{
    #[inline(always)]
    fn span_drift_flow<S: Scalar>(&self, span: Span, x: &[S; L]) -> [S; L] {
        self.with_quadrature(
            S::from_f64(span.start()),
            S::from_f64(span.duration()),
            x,
            self.model.span_drift_flow(span, &head(x)),
        )
    }
    #[inline(always)]
    fn shift<S: Scalar>(&self, driver: usize) -> S {
        self.model.shift(driver)
    }
    #[inline(always)]
    fn carrier<S: Scalar>(&self, factor: usize, t: S, x: &[S; L]) -> [S; L] {
        joined(self.model.carrier(factor, t, &head(x)), S::zero())
    }
    #[inline(always)]
    fn carry_flow<S: Scalar>(&self, factor: usize, t: S, amount: S, x: &[S; L]) -> [S; L] {
        joined(self.model.carry_flow(factor, t, amount, &head(x)), x[N])
    }
}
