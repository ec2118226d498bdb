//! One system of a model given as text, prepared for a span of time. Each method interprets its routine.

use weak_sde_equations::code::{self, Method, Routine, Variant};

use super::interpreter::Inputs;
use super::padded::Padded;
use super::settled::{Settled, System};
use crate::grid::Span;
use crate::model::{
    Calculus, Coefficient, Field, Mark, Perturbation, Prepared, SquareRootFactor, Structure, TaylorTerms,
    VectorFieldSystem, Wall, calculus,
};
use crate::scalar::{Scalar, nowhere};

pub(super) struct Instance<'a, C, const K: usize> {
    settled: &'a Settled,
    variant: &'a Variant,
    structure: &'a Structure<K, K>,
    fixed: Vec<C>,
    spanned: Vec<C>,
}

impl<'a, C: Coefficient, const K: usize> Instance<'a, C, K> {
    pub(super) fn new(model: &'a Padded<K>, system: System, span: Span, change: Perturbation) -> Self {
        let (settled, structure) = (&model.settled, &model.structures[system as usize]);
        let [fixed, spanned] = settled.constants(system, span, change);
        Self { settled, variant: settled.variant(system), structure, fixed, spanned }
    }

    #[inline(always)]
    fn at<'b, S: Scalar>(&'b self, t: S, x: &'b [S]) -> Inputs<'b, S, C> {
        Inputs { fixed: &self.fixed, spanned: &self.spanned, t, x, ..Inputs::new(&self.settled.binding) }
    }

    fn routine(&self, method: Method) -> Option<&Routine> {
        self.variant.cases(method).first()
    }

    /// The first outputs of a `case`, and then zeros. A case that is not there gives only zeros.
    #[inline(always)]
    fn run<S: Scalar, const L: usize>(&self, method: Method, case: usize, inputs: &Inputs<S, C>) -> [S; L] {
        let mut outputs = [S::zero(); L];
        if let Some(routine) = self.variant.cases(method).get(case) {
            inputs.run(routine, &mut outputs);
        }
        outputs
    }

    fn flow<S: Scalar>(&self, method: Method, case: usize, t: S, amount: S, x: &[S; K]) -> [S; K] {
        self.run(method, case, &Inputs { duration: amount, amounts: &[amount], ..self.at(t, x) })
    }

    /// The case of a bracket, unless those are left to dual numbers.
    fn pair(&self, field: Field, driver: usize) -> Option<usize> {
        let (first, drivers) =
            (if let Field::Diffusion(i) = field { i + 1 } else { 0 }, self.settled.code.drivers);
        self.routine(Method::Bracket).filter(|_| driver < drivers).map(|_| first * drivers + driver)
    }
}

impl<C: Coefficient, const K: usize> VectorFieldSystem<K, K> for Instance<'_, C, K> {
    const CALCULUS: Calculus = Calculus::Ito;
    const STRUCTURE: Structure<K, K> = Structure::OPEN;

    fn __structure(&self) -> &Structure<K, K> {
        self.structure
    }

    fn drift<S: Scalar>(&self, t: S, x: &[S; K]) -> [S; K] {
        self.run(Method::Drift, 0, &self.at(t, x))
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, driver: usize, t: S, x: &[S; K]) -> [S; K] {
        self.run(Method::Diffusion, driver, &self.at(t, x))
    }

    fn walls(&self) -> Vec<Wall> {
        let levels = self.routine(Method::WallLevels).map(|levels| self.at(0.0, &[]).outputs(levels));
        let wall = |(&code::Wall { coordinate, is_floor, absorbs }, level): (&code::Wall, f64)| Wall {
            coordinate,
            level,
            side: if is_floor { 1.0 } else { -1.0 },
            absorbs,
        };
        self.settled.code.walls.iter().zip(levels.unwrap_or_default()).map(wall).collect()
    }

    #[inline(always)]
    fn jump_rate<S: Scalar>(&self, source: usize, t: S, x: &[S; K]) -> S {
        self.run::<S, 1>(Method::JumpRate, source, &self.at(t, x))[0]
    }

    #[inline(always)]
    fn jump_effect<S: Scalar>(&self, source: usize, t: S, x: &[S; K], marks: &[Mark<S>]) -> [S; K] {
        self.run(Method::JumpEffect, source, &Inputs { marks, ..self.at(t, x) })
    }

    fn outside_domain<S: Scalar>(&self, t: S, x: &[S; K]) -> S::Mask {
        let bases =
            self.routine(Method::Radicands).into_iter().flat_map(|bases| self.at(t, x).outputs(bases));
        bases.fold(nowhere::<S>(), |outside, base| outside | base.less_than(S::zero()))
    }

    fn drift_flow<S: Scalar>(&self, t: S, duration: S, x: &[S; K]) -> [S; K] {
        self.flow(Method::DriftFlow, 0, t, duration, x)
    }

    fn diffusion_flow<S: Scalar>(&self, driver: usize, t: S, amount: S, x: &[S; K]) -> [S; K] {
        if driver < self.settled.code.drivers {
            self.flow(Method::DiffusionFlow, driver, t, amount, x)
        } else {
            *x
        }
    }

    fn joint_flow<S: Scalar>(&self, t: S, amounts: &[S; K], x: &[S; K]) -> [S; K] {
        self.run(Method::JointFlow, 0, &Inputs { amounts, ..self.at(t, x) })
    }

    fn square_root_factor(&self, index: usize, t: f64) -> SquareRootFactor<K> {
        let parts = self.at(t, &[]).outputs(&self.variant.cases(Method::SquareRootFactor)[index]);
        let loadings = std::array::from_fn(|driver| parts.get(2 + driver).copied().unwrap_or(0.0));
        SquareRootFactor::new(self.settled.code.factors[index], parts[0], parts[1], loadings)
    }

    /// Only the main system is asked for another calculus than its own.
    fn drift_in<S: Scalar>(&self, calculus: Calculus, t: S, x: &[S; K]) -> [S; K] {
        match self.routine(Method::DriftIn) {
            Some(_) => self.run(Method::DriftIn, usize::from(calculus != Calculus::Ito), &self.at(t, x)),
            None => self.drift(t, x),
        }
    }

    fn combination<S: Scalar>(
        &self,
        calculus: Calculus,
        t: S,
        x: &[S; K],
        duration: S,
        amounts: &[S; K],
    ) -> [S; K] {
        let case = usize::from(calculus != Calculus::Ito);
        self.run(Method::Combination, case, &Inputs { duration, amounts, ..self.at(t, x) })
    }

    fn bracket<S: Scalar>(&self, field: Field, driver: usize, t: S, x: &[S; K]) -> [S; K] {
        match self.pair(field, driver) {
            Some(case) => self.run(Method::Bracket, case, &self.at(t, x)),
            None => calculus::bracket(self, field, driver, t, x),
        }
    }

    fn double_bracket<S: Scalar>(&self, field: Field, driver: usize, t: S, x: &[S; K]) -> [S; K] {
        match self.pair(field, driver) {
            Some(case) => self.run(Method::DoubleBracket, case, &self.at(t, x)),
            None => calculus::double_bracket(self, field, driver, t, x),
        }
    }

    fn taylor_terms<S: Scalar>(&self, t: S, x: &[S; K]) -> TaylorTerms<S, K, K> {
        let Some(routine) = self.routine(Method::TaylorTerms) else {
            return calculus::taylor_terms(self, t, x);
        };
        let (n, d) = (self.settled.code.coordinates.len(), self.settled.code.drivers);
        let (outputs, mut terms) = (self.at(t, x).outputs(routine), TaylorTerms::zero());
        let second = terms.diffusion_diffusion[..d].iter_mut().flat_map(|row| &mut row[..d]);
        let first = [&mut terms.drift, &mut terms.drift_drift].into_iter().chain(&mut terms.diffusion[..d]);
        for (vector, values) in first.chain(&mut terms.mixed[..d]).chain(second).zip(outputs.chunks(n)) {
            vector[..n].copy_from_slice(values);
        }
        terms
    }
}

impl<C: Coefficient, const K: usize> Prepared<K, K> for Instance<'_, C, K> {
    fn span_drift_flow<S: Scalar>(&self, _: Span, x: &[S; K]) -> [S; K] {
        self.run(Method::SpanDriftFlow, 0, &self.at(S::zero(), x))
    }

    fn span_diffusion_flow<S: Scalar>(&self, span: Span, driver: usize, amount: S, x: &[S; K]) -> [S; K] {
        let method = self
            .routine(Method::SpanDiffusionFlow)
            .map_or(Method::DiffusionFlow, |_| Method::SpanDiffusionFlow);
        self.flow(method, driver, S::from_f64(span.end()), amount, x)
    }

    fn stage_flow<S: Scalar>(&self, field: Field, span: Span, amount: S, x: &[S; K]) -> [S; K] {
        let t = S::from_f64(span.start());
        match field {
            Field::Drift => self.flow(Method::StageDriftFlow, 0, t, amount, x),
            Field::Diffusion(driver) => self.flow(Method::StageDiffusionFlow, driver, t, amount, x),
        }
    }

    fn stage_field<S: Scalar>(&self, field: Field, t: S, x: &[S; K]) -> [S; K] {
        match field {
            Field::Drift => self.run(Method::StageDrift, 0, &self.at(t, x)),
            Field::Diffusion(driver) => self.run(Method::StageDiffusion, driver, &self.at(t, x)),
        }
    }

    fn shift<S: Scalar>(&self, driver: usize) -> S {
        self.run::<S, K>(Method::Shifts, 0, &self.at(S::zero(), &[]))[driver]
    }

    fn carrier<S: Scalar>(&self, factor: usize, t: S, x: &[S; K]) -> [S; K] {
        self.run(Method::Carrier, factor, &self.at(t, x))
    }

    fn carry_flow<S: Scalar>(&self, factor: usize, t: S, amount: S, x: &[S; K]) -> [S; K] {
        self.flow(Method::CarryFlow, factor, t, amount, x)
    }
}
