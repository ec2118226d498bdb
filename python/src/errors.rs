//! The library's errors as the package's exceptions.

use pyo3::prelude::*;
use pyo3::types::PyTuple;
use weak_sde::Error;

pub(crate) trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for Result<T, Error> {
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| {
            Python::attach(|py| exception(py, error).map_or_else(|failure| failure, PyErr::from_value))
        })
    }
}

fn exception(py: Python<'_>, error: Error) -> PyResult<Bound<'_, PyAny>> {
    let class = match error {
        Error::InvalidText { .. } => "TextError",
        Error::InvalidValue { .. } | Error::InvalidJump { .. } => "InvalidValueError",
        Error::TooLarge { .. } => "TooLargeError",
        Error::Unsupported { .. } => "UnsupportedError",
        Error::NonFiniteState { .. } | Error::NonFinitePayoff { .. } | Error::Overflow => "NonFiniteError",
        Error::ToleranceNotReached { .. } => "ToleranceNotReachedError",
        _ => "Error",
    };
    let raised = py.import("weak_sde._errors")?.getattr(class)?.call1((error.to_string(),))?;
    match error {
        Error::InvalidText { line, column, .. } => {
            raised.setattr("line", line)?;
            raised.setattr("column", column)?;
        }
        Error::ToleranceNotReached { value, error_bound, limited_by, index, all, findings, .. } => {
            raised.setattr("value", value)?;
            raised.setattr("error_bound", error_bound)?;
            raised.setattr("limited_by", format!("{limited_by:?}").to_lowercase())?;
            raised.setattr("index", index)?;
            raised.setattr("all", PyTuple::new(py, all)?)?;
            raised.setattr("findings", PyTuple::new(py, findings)?)?;
        }
        _ => {}
    }
    Ok(raised)
}
