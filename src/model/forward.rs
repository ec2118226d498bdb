//! Models that stand for other models: references, and models with one parameter perturbed.

use std::marker::PhantomData;

use super::derived::instant;
use super::{
    Calculus, Coefficient, Jump, Parametric, Perturbation, Prepared, SquareRootFactor, Structure,
    VectorFieldSystem, Wall,
};
use crate::error::Result;
use crate::grid::Span;

/// Implements every method that takes a `Scalar` by passing it to `$target`, which may use `$t`,
/// the time of the call as a `Scalar`.
#[doc(hidden)]
#[macro_export]
macro_rules! __forward_fields {
    ($n:tt, $d:tt, |$model:ident, $t:ident| $target:expr) => {
        $crate::__forward_fields!(@each |$model, $t| $target;
            drift[][x: &[S; $n]] -> [S; $n];
            diffusion[driver: usize][x: &[S; $n]] -> [S; $n];
            jump_rate[source: usize][x: &[S; $n]] -> S;
            jump_effect[source: usize][x: &[S; $n], marks: &[$crate::model::Mark<S>]] -> [S; $n];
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
        fn __structure(&self) -> &Structure<N, D> {
            let $model = self;
            M::__structure($inner)
        }
        fn jumps(&self) -> Vec<Jump> {
            let $model = self;
            M::jumps($inner)
        }
    };
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> VectorFieldSystem<N, D> for &M {
    forward_description!(|model| model);
    __forward_fields!(N, D, |model, t| **model);

    fn square_root_factor(&self, index: usize, t: f64) -> SquareRootFactor<D> {
        M::square_root_factor(self, index, t)
    }
    fn walls(&self) -> Vec<Wall> {
        M::walls(self)
    }
    #[inline(always)]
    fn __parametric(&self) -> impl Parametric<N, D> {
        M::__parametric(self)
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
    __forward_fields!(N, D, |this, t| this.prepared::<C>(instant(t), this.change));

    fn square_root_factor(&self, index: usize, t: f64) -> SquareRootFactor<D> {
        self.prepared::<C>(instant(t), self.change).square_root_factor(index, t)
    }
    fn __parametric(&self) -> impl Parametric<N, D> {
        self
    }
}

/// Its own change and constants stand in place of those that are asked for.
impl<M: VectorFieldSystem<N, D>, C: Coefficient, const N: usize, const D: usize> Parametric<N, D>
    for &Perturbed<'_, M, C>
{
    fn parameters(self) -> Vec<(String, f64)> {
        self.model.__parametric().parameters()
    }
    fn validate_perturbed(self, change: Perturbation, span: Span) -> Result<()> {
        self.model.__parametric().validate_perturbed(change, span)
    }
    #[inline(always)]
    fn prepared<U: Coefficient>(self, span: Span, _: Perturbation) -> impl Prepared<N, D> {
        self.model.__parametric().prepared::<C>(span, self.change)
    }
    fn shifted<U: Coefficient>(self, span: Span, _: Perturbation) -> impl Prepared<N, D> {
        self.model.__parametric().shifted::<C>(span, self.change)
    }
    fn residual<U: Coefficient>(self, span: Span, _: Perturbation) -> impl Prepared<N, D> {
        self.model.__parametric().residual::<C>(span, self.change)
    }
}
