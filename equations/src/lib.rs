//! Reads stochastic differential equations, and works out the arithmetic that the schemes of `weak-sde` need.
//!
//! It serves that crate's derive and its models given as text, and is no API of its own: use it through `weak-sde`.
//! Tokens become a [`syntax::Declaration`], which is checked, analysed and written out as a [`code::Model`].
#![cfg_attr(not(test), warn(clippy::disallowed_methods))]
#![allow(missing_docs, reason = "only the two crates that pin this one read it")]

mod analysis;
mod check;
pub mod code;
mod diagnostics;
mod symbolic;
pub mod syntax;

pub use diagnostics::{Diagnostics, Mistake, suggestion};

use self::syntax::{Declaration, Dialect, Span, Syntax, Variable};

/// The terms that reading the equations and changing their calculus may build.
const REQUIRED_BUDGET: usize = 400_000;
/// The terms and factors that all the work on a text may look at. That takes a second or two.
const TEXT_WORK: usize = 30_000_000;

/// The arithmetic of the model that `declaration` states. Mistakes of the whole model are shown at `whole`.
pub fn model(declaration: &Declaration, whole: Span) -> Result<code::Model, Vec<Mistake>> {
    within_limits(declaration, whole, || {
        let system = || check::check(whole, declaration, &mut Diagnostics::default()).map(analysis::analyse);
        let analysis = symbolic::within_budget(REQUIRED_BUDGET, system)?;
        Some(analysis.map(|analysis| code::Model::new(&analysis)))
    })
}

/// The arithmetic of a `value` made of the coordinates, fields and `let`s of `declaration`, and of further `inputs`.
pub fn formula(
    declaration: &Declaration,
    inputs: &[Variable],
    value: &Syntax,
) -> Result<code::Formula, Vec<Mistake>> {
    within_limits(declaration, value.span, || {
        let formula = || check::formula(declaration, inputs, value).map(code::Formula::new);
        symbolic::within_budget(REQUIRED_BUDGET, formula)
    })
}

fn within_limits<T>(
    declaration: &Declaration,
    whole: Span,
    work: impl FnOnce() -> Option<Result<T, Vec<Mistake>>>,
) -> Result<T, Vec<Mistake>> {
    symbolic::reset(if declaration.dialect == Dialect::Text { TEXT_WORK } else { usize::MAX });
    work().filter(|_| !symbolic::is_exhausted()).unwrap_or_else(|| {
        let excess = match symbolic::is_exhausted() {
            true => "have too many terms to work out in all, or nest too deeply".into(),
            false => format!("take more than {REQUIRED_BUDGET} terms to work out"),
        };
        let message = format!("these equations {excess}; {}", declaration.dialect.past_limits());
        Err(vec![Mistake { span: whole, message }])
    })
}
