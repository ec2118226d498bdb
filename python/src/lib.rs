//! The compiled half of the Python package: a thin layer over `weak_sde::text`. `package/` has the half that users see.

mod errors;
mod model;
mod payoff;
mod pipeline;
mod problem;
mod results;
mod run;
mod scheme;
mod settings;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::model::{Model, Value};
    #[pymodule_export]
    use crate::payoff::{Function, Levels, Payoff};
    #[pymodule_export]
    use crate::problem::Problem;
    #[pymodule_export]
    use crate::run::{Run, set_threads};
}
