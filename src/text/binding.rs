//! The values that routines read, looked up once among the parameters.

use weak_sde_equations::code::{Parameter, Place};

use super::{Parameters, Value};
use crate::grid::Span;
use crate::model::derived::line;
use crate::model::{Curve, Surface};

enum Given {
    Number(f64),
    /// The intercept of a curve within a span, or its slope.
    Line(Curve, usize),
}

pub(super) struct Binding {
    given: Vec<Given>,
    pub(super) curves: Vec<Curve>,
    pub(super) surfaces: Vec<Surface>,
}

impl Parameters {
    pub(super) fn curve(&self, place: &Place) -> Option<&Curve> {
        if let Value::Curve(curve) = self.at(place) { Some(curve) } else { None }
    }

    pub(super) fn surface(&self, place: &Place) -> Option<&Surface> {
        if let Value::Surface(surface) = self.at(place) { Some(surface) } else { None }
    }
}

impl Binding {
    pub(super) fn new<'a, F>(
        values: &Parameters,
        parameters: &[Parameter<F>],
        curves: &[Place],
        surfaces: impl Iterator<Item = &'a Place>,
    ) -> Self {
        let given = |parameter: &Parameter<F>| match parameter {
            Parameter::Number(place) | Parameter::Intercept(place) | Parameter::Slope(place) => {
                match values.at(place) {
                    Value::Curve(curve) => {
                        Given::Line(curve.clone(), matches!(parameter, Parameter::Slope(_)).into())
                    }
                    number => Given::Number(number.numbers()[0]),
                }
            }
            Parameter::Shift(_) | Parameter::Mean { .. } | Parameter::Constant(_) => Given::Number(0.0),
        };
        Self {
            given: parameters.iter().map(given).collect(),
            curves: curves.iter().filter_map(|place| values.curve(place).cloned()).collect(),
            surfaces: surfaces.filter_map(|place| values.surface(place).cloned()).collect(),
        }
    }

    /// Each parameter within `span`. The means are still 0.
    pub(super) fn numbers(&self, span: Span) -> impl Iterator<Item = f64> {
        self.given.iter().map(move |given| match given {
            Given::Number(number) => *number,
            Given::Line(curve, part) => line(curve, span)[*part],
        })
    }
}
