//! A model's routines with values for its parameters: the checks and the constants that need no path.

use std::sync::{Arc, OnceLock};

use weak_sde_equations::code::{self, Conditions, Parameter, Routine, Variant};

use super::Parameters;
use super::binding::Binding;
use super::interpreter::Inputs;
use crate::error::Result;
use crate::grid::Span;
use crate::model::derived::{MarkFunction, check_condition, check_finite, check_throughout, mean_of_mark};
use crate::model::{Coefficient, Jump, Mark, Perturbation};
use crate::scalar::Scalar;

/// Which of a model's systems of fields is meant.
#[derive(Clone, Copy)]
pub(super) enum System {
    Main,
    Shifted,
    Residual,
}

pub(super) struct Settled {
    pub(super) code: Arc<code::Model>,
    pub(super) values: Parameters,
    pub(super) binding: Binding,
    has_lines: bool,
    /// For each system, its fixed constants where neither a curve nor a sensitivity moves them.
    fixed: [OnceLock<Vec<f64>>; 3],
}

struct OfMark<'a>(&'a Routine, &'a Binding, Vec<f64>);

impl MarkFunction for OfMark<'_> {
    fn at<S: Scalar>(&self, mark: Mark<S>) -> S {
        let Self(routine, binding, parameters) = self;
        let parameters: Vec<_> = parameters.iter().copied().map(S::from_f64).collect();
        Inputs { marks: &[mark], ..Inputs::of(binding, &parameters) }.outputs(routine)[0]
    }
}

impl Settled {
    pub(super) fn new(code: Arc<code::Model>, values: Parameters) -> Self {
        let surfaces = code.surfaces.iter().map(|(place, _)| place);
        let binding = Binding::new(&values, &code.parameters, &code.curves, surfaces);
        let has_lines = code.timed_curves().next().is_some();
        Self { code, values, binding, has_lines, fixed: Default::default() }
    }

    /// A system that the model lacks is its main one.
    pub(super) fn variant(&self, system: System) -> &Variant {
        let code::Model { main, shifted, residual, .. } = &*self.code;
        [None, shifted.as_ref(), residual.as_ref()][system as usize].unwrap_or(main)
    }

    pub(super) fn parameters<C: Coefficient>(&self, span: Span, change: Perturbation) -> Vec<C> {
        let given = self.binding.numbers(span).zip(&self.code.movers);
        let mut all: Vec<C> = given.map(|(value, &mover)| change.apply(mover, value)).collect();
        for (index, parameter) in self.code.parameters.iter().enumerate() {
            if let Parameter::Mean { function, .. } = parameter {
                let numbers = all.iter().map(|value| value.first_path()).collect();
                all[index] = C::from_f64(mean_of_mark(&OfMark(function, &self.binding, numbers)));
            }
        }
        all
    }

    /// The fixed constants of a system, and those that depend on the `span`.
    pub(super) fn constants<C: Coefficient>(
        &self,
        system: System,
        span: Span,
        change: Perturbation,
    ) -> [Vec<C>; 2] {
        let (variant, parameters) = (self.variant(system), self.parameters::<C>(span, change));
        let (t, duration) = (C::from_f64(span.start()), C::from_f64(span.duration()));
        let inputs = Inputs { t, duration, ..Inputs::of(&self.binding, &parameters) };
        let fixed = if self.has_lines || change != Perturbation::NONE {
            inputs.outputs(&variant.fixed)
        } else {
            let plain =
                || Inputs::of(&self.binding, &self.parameters::<f64>(span, change)).outputs(&variant.fixed);
            self.fixed[system as usize].get_or_init(plain).iter().copied().map(C::from_f64).collect()
        };
        [fixed, inputs.outputs(&variant.spanned)]
    }

    fn check_conditions(&self, conditions: &Conditions, values: &[f64], t: f64) -> Result<()> {
        let margins = Inputs { t, ..Inputs::of(&self.binding, values) }.outputs(&conditions.margins);
        let holds = |(condition, margin): (&code::Condition, f64)| {
            margin > 0.0 || margin == 0.0 && !condition.is_strict
        };
        let Some(broken) = conditions.list.iter().zip(margins).position(|each| !holds(each)) else {
            return Ok(());
        };
        let indices = self.code.shown(conditions, broken);
        let names: Vec<_> = indices.iter().map(|&index| self.code.parameters[index].name()).collect();
        let value = |&index: &usize| match self.code.parameters[index] {
            Parameter::Intercept(_) => values[index] + values[index + 1] * t,
            _ => values[index],
        };
        let shown: Vec<_> = names.iter().map(String::as_str).zip(indices.iter().map(value)).collect();
        check_condition(false, &shown, &conditions.list[broken].allowed)
    }

    pub(super) fn check(&self, change: Perturbation) -> Result<()> {
        let values = self.parameters::<f64>(Span::new(0.0, 0.0), change);
        let require_finite = |count: usize| match values[..count].iter().position(|value| !value.is_finite())
        {
            Some(index) => check_finite(&[&self.code.parameters[index].name()], &values[index..]),
            None => Ok(()),
        };
        // A mean is worth a complaint only once the law that it is taken over has passed.
        require_finite(self.code.given_parameters())?;
        self.check_conditions(&self.code.fixed_conditions, &values, 0.0)?;
        require_finite(values.len())
    }

    pub(super) fn check_throughout(&self, change: Perturbation, span: Span) -> Result<()> {
        let conditions = &self.code.timed_conditions;
        if conditions.list.is_empty() {
            return Ok(());
        }
        let check = |stretch, t| self.check_conditions(conditions, &self.parameters(stretch, change), t);
        check_throughout(span, &self.breakpoints(), check)
    }

    pub(super) fn breakpoints(&self) -> Vec<f64> {
        let curves = self.code.timed_curves().filter_map(|place| self.values.curve(place));
        let surfaces = self.code.timed_surfaces().filter_map(|place| self.values.surface(place));
        curves
            .flat_map(|curve| curve.knots())
            .copied()
            .chain(surfaces.flat_map(|surface| surface.knots()))
            .collect()
    }

    pub(super) fn jumps(&self) -> Vec<Jump> {
        let jump = |code::Source { name, dates, marks }: &code::Source| {
            let dates = dates.as_ref().map(|field| self.values.0[&field.text].numbers());
            dates
                .map_or_else(|| Jump::at_random(name.as_ref()), |dates| Jump::on_dates(name.as_ref(), dates))
                .with_marks(*marks)
        };
        self.code.jumps.iter().map(jump).collect()
    }
}
