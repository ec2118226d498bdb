//! Payoffs, and the functions that they are made of.

use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use weak_sde::text;

use crate::run::Run;

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Function(text::Function);

#[pymethods]
impl Function {
    #[staticmethod]
    fn text(formula: String) -> Self {
        Self(formula.into())
    }

    /// `function` is given the rows of a batch, and returns a value for each column. What it raises ends the `run`.
    #[staticmethod]
    fn on_batches(function: Py<PyAny>, run: Py<Run>) -> Self {
        Self(text::Function::on_batches(move |batch, values| {
            run.get().call_python(|py| {
                let shape = [batch.rows().len() / values.len(), values.len()];
                let found =
                    function.bind(py).call1((PyArray1::from_slice(py, batch.rows()).reshape(shape)?,))?;
                let found: PyReadonlyArray1<f64> = found.extract()?;
                values.iter_mut().zip(found.as_array()).for_each(|(value, found)| *value = *found);
                Ok(())
            });
        }))
    }
}

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Levels(text::Levels);

#[pymethods]
impl Levels {
    #[staticmethod]
    fn one(coordinate: &str, level: f64, is_low: bool) -> Self {
        Self(if is_low { text::Levels::below } else { text::Levels::above }(coordinate, level))
    }

    #[staticmethod]
    fn both(coordinate: &str, low: f64, high: f64) -> Self {
        Self(text::Levels::outside(coordinate, low, high))
    }

    fn during(&self, from: f64, to: f64) -> Self {
        Self(self.0.clone().during(from, to))
    }
}

#[pyclass(frozen, from_py_object)]
#[derive(Clone)]
pub(crate) struct Payoff(pub(crate) text::Payoff);

#[pymethods]
impl Payoff {
    #[staticmethod]
    fn plain(function: Function) -> Self {
        Self(text::Payoff::new(function.0))
    }

    #[staticmethod]
    fn kinked(underlying: Function, strike: f64, is_below: bool, is_digital: bool) -> Self {
        Self(match (is_below, is_digital) {
            (false, false) => text::Payoff::call(underlying.0, strike),
            (true, false) => text::Payoff::put(underlying.0, strike),
            (false, true) => text::Payoff::digital(underlying.0, strike),
            (true, true) => text::Payoff::digital_below(underlying.0, strike),
        })
    }

    #[staticmethod]
    fn observed(dates: Vec<f64>, memories: Vec<(String, f64, Function)>, payoff: Self) -> Self {
        let memories =
            memories.into_iter().map(|(name, initial, update)| text::Memory::new(&name, initial, update.0));
        Self(text::Payoff::observed(dates, memories, payoff.0))
    }

    #[staticmethod]
    fn lookback(coordinate: &str, pay: Function, is_most: bool, so_far: Option<f64>) -> Self {
        Self(if is_most { text::Payoff::most } else { text::Payoff::least }(coordinate, pay.0, so_far))
    }

    #[staticmethod]
    fn exit(levels: Levels, pay: Function) -> Self {
        Self(text::Payoff::exit(levels.0, pay.0))
    }

    #[staticmethod]
    fn exercise(dates: Option<Vec<f64>>, value: Function, features: Vec<Function>) -> Self {
        Self(text::Payoff::exercise(dates.as_deref(), value.0, features.into_iter().map(|feature| feature.0)))
    }

    fn behind(&self, levels: Levels, knocks_in: bool, rebate: Option<Function>) -> Self {
        let knock = if knocks_in { text::Payoff::knock_in } else { text::Payoff::knock_out };
        Self(knock(self.0.clone(), levels.0, rebate.map(|rebate| rebate.0)))
    }
}
