//! Models that stand for other models: references, and models with one parameter perturbed.

use std::marker::PhantomData;

use super::derived::instant;
use super::{Calculus, SquareRootFactor, Structure, VectorFieldSystem};
use crate::error::Result;
use crate::grid::Span;
use crate::scalar::{Dual, Scalar};

/// Implements every method that takes a `Scalar` by passing it to `$target`, which may use `$t`,
/// the time of the call as a `Scalar`.
#[doc(hidden)]
#[macro_export]
macro_rules! __forward_fields {
    ($n:tt, $d:tt, |$model:ident, $t:ident| $target:expr) => {
        $crate::__forward_fields!(@each |$model, $t| $target;
            drift[][x: &[S; $n]] -> [S; $n];
            diffusion[driver: usize][x: &[S; $n]] -> [S; $n];
            outside_domain[][x: &[S; $n]] -> S::Mask;
            drift_flow[][duration: S, x: &[S; $n]] -> [S; $n];
            diffusion_flow[driver: usize][amount: S, x: &[S; $n]] -> [S; $n];
            joint_flow[][amounts: &[S; $d], x: &[S; $n]] -> [S; $n];
            drift_in[calculus: $crate::model::Calculus][x: &[S; $n]] -> [S; $n];
            combination[calculus: $crate::model::Calculus][x: &[S; $n], duration: S, amounts: &[S; $d]] -> [S; $n];
            bracket[field: $crate::model::Field, driver: usize][x: &[S; $n]] -> [S; $n];
            double_bracket[field: $crate::model::Field, driver: usize][x: &[S; $n]] -> [S; $n];
            taylor_terms[][x: &[S; $n]] -> $crate::model::TaylorTerms<S, $n, $d>;
        );
    };
    (@each |$model:ident, $t:ident| $target:expr;
        $($name:ident[$($before:ident: $before_type:ty),*][$($after:ident: $after_type:ty),*] -> $output:ty;)*
    ) => {$(
        #[inline(always)]
        fn $name<S: $crate::scalar::Scalar>(&self, $($before: $before_type,)* $t: S, $($after: $after_type),*) -> $output {
            let $model = self;
            $crate::model::VectorFieldSystem::$name(&$target, $($before,)* $t, $($after),*)
        }
    )*};
}

/// The number type of a prepared model's constants: plain, or with a derivative along one parameter.
#[doc(hidden)]
pub trait Coefficient: Scalar {
    fn lift<S: Scalar>(self) -> S;
}

impl Coefficient for f64 {
    #[inline(always)]
    fn lift<S: Scalar>(self) -> S {
        S::from_f64(self)
    }
}

impl Coefficient for Dual<f64> {
    #[inline(always)]
    fn lift<S: Scalar>(self) -> S {
        S::seeded(self.value(), self.tangent())
    }
}

/// Which parameter a derivative follows, and how far it is moved.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Perturbation {
    pub(crate) parameter: Option<usize>,
    pub(crate) bump: f64,
}

impl Perturbation {
    pub const NONE: Self = Self { parameter: None, bump: 0.0 };

    #[inline(always)]
    pub fn apply<C: Coefficient>(self, parameter: usize, value: f64) -> C {
        if self.parameter == Some(parameter) { C::seeded(value + self.bump, 1.0) } else { C::from_f64(value) }
    }
}

/// The methods that do not depend on a perturbation, passed to the model `$inner`.
macro_rules! forward_description {
    (|$model:ident| $inner:expr) => {
        const CALCULUS: Calculus = M::CALCULUS;
        const STRUCTURE: Structure<N, D> = M::STRUCTURE;

        fn validate(&self) -> Result<()> {
            let $model = self;
            M::validate($inner)
        }
        fn coordinate_name(&self, coordinate: usize) -> String {
            let $model = self;
            M::coordinate_name($inner, coordinate)
        }
        fn breakpoints(&self) -> Vec<f64> {
            let $model = self;
            M::breakpoints($inner)
        }
        fn __validate_perturbed(&self, change: Perturbation, span: Span) -> Result<()> {
            let $model = self;
            M::__validate_perturbed($inner, change, span)
        }
        fn __parameters(&self) -> Vec<(&'static str, f64)> {
            let $model = self;
            M::__parameters($inner)
        }
    };
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> VectorFieldSystem<N, D> for &M {
    forward_description!(|model| model);
    __forward_fields!(N, D, |model, t| **model);

    fn square_root_factor(&self, index: usize, t: f64) -> SquareRootFactor<D> {
        M::square_root_factor(self, index, t)
    }
    #[inline(always)]
    fn __prepared<C: Coefficient>(&self, span: Span, change: Perturbation) -> impl VectorFieldSystem<N, D> {
        M::__prepared::<C>(self, span, change)
    }
    fn __shifted<C: Coefficient>(&self, span: Span, change: Perturbation) -> impl VectorFieldSystem<N, D> {
        M::__shifted::<C>(self, span, change)
    }
    fn __residual<C: Coefficient>(&self, span: Span, change: Perturbation) -> impl VectorFieldSystem<N, D> {
        M::__residual::<C>(self, span, change)
    }
}

/// A model with one parameter moved by `change`, whose constants are of the type `C`.
pub(crate) struct Perturbed<'a, M, C> {
    model: &'a M,
    change: Perturbation,
    constants: PhantomData<C>,
}

impl<'a, M, C> Perturbed<'a, M, C> {
    pub(crate) fn new(model: &'a M, change: Perturbation) -> Self {
        Self { model, change, constants: PhantomData }
    }
}

impl<M: VectorFieldSystem<N, D>, C: Coefficient, const N: usize, const D: usize> VectorFieldSystem<N, D>
    for Perturbed<'_, M, C>
{
    forward_description!(|this| this.model);
    __forward_fields!(N, D, |this, t| this.model.__prepared::<C>(instant(t), this.change));

    fn square_root_factor(&self, index: usize, t: f64) -> SquareRootFactor<D> {
        self.model.__prepared::<C>(instant(t), self.change).square_root_factor(index, t)
    }
    fn __prepared<U: Coefficient>(&self, span: Span, _: Perturbation) -> impl VectorFieldSystem<N, D> {
        self.model.__prepared::<C>(span, self.change)
    }
    fn __shifted<U: Coefficient>(&self, span: Span, _: Perturbation) -> impl VectorFieldSystem<N, D> {
        self.model.__shifted::<C>(span, self.change)
    }
    fn __residual<U: Coefficient>(&self, span: Span, _: Perturbation) -> impl VectorFieldSystem<N, D> {
        self.model.__residual::<C>(span, self.change)
    }
}
