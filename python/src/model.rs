//! Models, and the values of their parameters.

use pyo3::prelude::*;
use weak_sde::model::{Curve, Surface};
use weak_sde::text;

use crate::errors::OrRaise;

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Value(text::Value);

#[pymethods]
impl Value {
    #[staticmethod]
    fn number(number: f64) -> Self {
        Self(number.into())
    }

    #[staticmethod]
    fn array(elements: Vec<Self>) -> Self {
        Self(text::Value::Array(elements.into_iter().map(|element| element.0).collect()))
    }

    #[staticmethod]
    fn curve(points: Vec<(f64, f64)>, is_linear: bool) -> PyResult<Self> {
        let curve =
            if is_linear { Curve::piecewise_linear(points) } else { Curve::piecewise_constant(points) };
        Ok(Self(curve.or_raise()?.into()))
    }

    #[staticmethod]
    fn surface(times: Vec<f64>, levels: Vec<f64>, values: Vec<Vec<f64>>) -> PyResult<Self> {
        Ok(Self(Surface::new(times, levels, values).or_raise()?.into()))
    }
}

fn parameters(values: Vec<(String, Value)>) -> text::Parameters {
    values.into_iter().map(|(name, value)| (name, value.0)).collect()
}

#[pyclass(frozen)]
pub(crate) struct Model(pub(crate) text::Model);

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python, equations: &str, values: Vec<(String, Value)>) -> PyResult<Self> {
        py.detach(|| text::Model::parse(equations, parameters(values))).map(Self).or_raise()
    }

    fn with_parameters(&self, changes: Vec<(String, Value)>) -> PyResult<Self> {
        self.0.with_parameters(parameters(changes)).map(Self).or_raise()
    }

    fn coordinates(&self) -> Vec<String> {
        self.0.coordinates().to_vec()
    }

    fn derivation(&self) -> &str {
        self.0.derivation()
    }
}
