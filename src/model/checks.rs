//! The checks of a model's parameters that the derive's code calls.

use crate::error::{Error, Result, require_finite};
use crate::grid::{Span, merge};

/// Checks that the parameters are finite.
///
/// # Errors
///
/// [`Error::InvalidValue`] names the first that is not.
pub fn check_finite(names: &[&str], values: &[f64]) -> Result<()> {
    names.iter().zip(values).try_for_each(|(name, &value)| require_finite(name, value))
}

/// Checks that a condition on the `parameters` `holds`. They come with their names.
///
/// # Errors
///
/// [`Error::InvalidValue`] names them, or [`Error::Unsupported`] says that the condition reads none.
pub fn check_condition(holds: bool, parameters: &[(&str, f64)], allowed: &str) -> Result<()> {
    match parameters {
        _ if holds => Ok(()),
        [] => {
            Err(Error::unsupported(format!("the numbers in the equations are not {allowed}"), "change them"))
        }
        [(name, value)] => Err(Error::invalid(*name, value, allowed)),
        _ => {
            let (names, values): (Vec<&str>, Vec<f64>) = parameters.iter().copied().unzip();
            Err(Error::invalid(format!("[{}]", names.join(", ")), values, allowed))
        }
    }
}

/// Runs `check` at times throughout `span`, each with a stretch around it that holds none of the `knots`.
///
/// A curve is straight between its knots, and possible correlations are a convex set, so for curves the ends of
/// each stretch decide. The times in between are for other functions of the time.
///
/// # Errors
///
/// The first that `check` gives. An [`Error::InvalidValue`] gains the time.
pub fn check_throughout(span: Span, knots: &[f64], check: impl Fn(Span, f64) -> Result<()>) -> Result<()> {
    for stretch in merge(span, knots, &[]).windows(2).map(|ends| Span::new(ends[0], ends[1])) {
        let count = (256.0 * stretch.duration() / span.duration()).ceil();
        for t in (0..=count as u32).map(|k| stretch.at(f64::from(k) / count)) {
            check(stretch, t).map_err(|error| match error {
                Error::InvalidValue { name, value, allowed } => {
                    Error::InvalidValue { name: format!("at t = {t}, {name}"), value, allowed }
                }
                other => other,
            })?;
        }
    }
    Ok(())
}
