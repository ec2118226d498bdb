//! A function of the state, such as a payoff.

use super::scope::{Scope, Value};
use super::{OfMark, Parameter, Place};
use crate::diagnostics::{Diagnostics, Mistake};
use crate::symbolic::{Expr, Symbol};
use crate::syntax::{Declaration, Syntax, Variable};

pub(crate) struct Formula {
    pub(crate) value: Expr,
    pub(crate) parameters: Vec<Parameter<OfMark>>,
    pub(crate) curves: Vec<Place>,
    pub(crate) surfaces: Vec<Place>,
}

/// The `inputs` become amounts, of which there may be any number.
pub(crate) fn formula(
    declaration: &Declaration,
    inputs: &[Variable],
    value: &Syntax,
) -> Result<Formula, Vec<Mistake>> {
    let mut diagnostics = Diagnostics::default();
    let mut scope = Scope::new(declaration, &mut diagnostics);
    scope.has_lines = false;
    scope.bind_all(inputs, "", |index| Value::Plain(Expr::symbol(Symbol::Amount(index))));
    scope.define_all();
    let value = scope.plain(value).unwrap_or(Expr::ZERO);
    let Scope { parameters, curves, surfaces, .. } = scope;
    diagnostics.finish()?;
    Ok(Formula {
        value,
        parameters,
        curves,
        surfaces: surfaces.into_iter().map(|surface| surface.0).collect(),
    })
}
