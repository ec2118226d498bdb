//! Checks a declaration, and turns it into a system of symbolic equations.

mod correlation;
mod lower;

use quote::ToTokens;
use syn::{BinOp, Ident};

use self::lower::{Scope, Value};
use crate::diagnostics::{Diagnostics, suggestion};
use crate::parse::Declaration;
use crate::symbolic::{Atom, Dependence, Expr, Names, Symbol};

/// A vector field, one expression for each coordinate.
pub(crate) type Field = Vec<Expr>;

/// Where the value of a `Symbol::Parameter` comes from.
#[derive(Clone)]
pub(crate) enum Parameter {
    Number(Ident),
    /// Within a step a curve is a straight line in time.
    Intercept(Ident),
    Slope(Ident),
    Constant(syn::Path),
}

impl Parameter {
    pub(crate) fn name(&self) -> String {
        match self {
            Self::Number(name) | Self::Intercept(name) => name.to_string(),
            Self::Slope(name) => format!("{name}_slope"),
            Self::Constant(path) => path.to_token_stream().to_string().replace(' ', ""),
        }
    }
}

/// A requirement on the parameters: that `margin` is not negative, or is positive if `strict`.
pub(crate) struct Condition {
    pub(crate) margin: Expr,
    pub(crate) strict: bool,
    pub(crate) allowed: String,
}

/// The SDE over independent drivers.
pub(crate) struct System {
    pub(crate) ito: bool,
    pub(crate) names: Names,
    pub(crate) drivers: Vec<String>,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) absorbing: Vec<bool>,
    pub(crate) drift: Field,
    pub(crate) diffusion: Vec<Field>,
    pub(crate) conditions: Vec<Condition>,
}

/// The bases that are raised to powers other than integers, and so must not be negative.
pub(crate) fn radicands(roots: impl IntoIterator<Item = Expr>) -> Vec<Expr> {
    let is_root = |(atom, exponent): &(Atom, Expr)| *atom != Atom::E && exponent.as_integer().is_none();
    let mut bases: Vec<_> =
        Expr::factors_within(roots).into_iter().filter(is_root).map(|factor| factor.0.base()).collect();
    bases.dedup();
    bases
}

pub(crate) fn check(
    name: &Ident,
    declaration: &Declaration,
    diagnostics: &mut Diagnostics,
) -> syn::Result<System> {
    check_header(name, declaration, diagnostics);
    diagnostics.finish()?;
    let mut scope = Scope::new(declaration, diagnostics);
    for (name, definition) in &declaration.definitions {
        scope.define(name, definition);
    }
    let rows = equations(declaration, &mut scope);
    let correlations = correlation::read(declaration, &mut scope);
    let requirements: Vec<_> = declaration
        .requirements
        .iter()
        .filter_map(|comparison| requirement(comparison, &mut scope))
        .collect();
    let mut absorbing = vec![false; declaration.states.len()];
    for name in &declaration.absorbing {
        if let Some(k) = position(name, &declaration.states, "state", scope.diagnostics) {
            absorbing[k] = true;
        }
    }
    let parameters = scope.parameters;
    diagnostics.finish()?;

    let texts = |names: &[Ident]| names.iter().map(Ident::to_string).collect::<Vec<_>>();
    let names = Names {
        states: texts(&declaration.states),
        parameters: parameters.iter().map(Parameter::name).collect(),
    };
    let column = |index: usize| rows.iter().map(|row| row[index]).collect::<Field>();
    let diffusion: Vec<_> = (1..=declaration.drivers.len()).map(column).collect();
    let (diffusion, correlation_conditions) = correlation::apply(&correlations, diffusion, &names);
    let fixed_radicands =
        radicands(rows.concat()).into_iter().filter(|base| !base.depends_on(Dependence::ALL));
    let root_conditions = fixed_radicands.map(|margin| Condition {
        margin,
        strict: false,
        allowed: format!("such that {} is at least 0, since its root is taken", names.show(margin)),
    });
    let conditions = requirements.into_iter().chain(correlation_conditions).chain(root_conditions).collect();
    Ok(System {
        ito: declaration.calculus[0] == "ito",
        drivers: texts(&declaration.drivers),
        parameters,
        absorbing,
        drift: column(0),
        diffusion,
        conditions,
        names,
    })
}

fn check_header(name: &Ident, declaration: &Declaration, diagnostics: &mut Diagnostics) {
    match &declaration.calculus[..] {
        [] => diagnostics.report(name, "state the calculus: add `#[sde(ito)]` or `#[sde(stratonovich)]`"),
        [_, second, ..] => diagnostics.report(second, "the calculus is already stated"),
        [_] => {}
    }
    if declaration.states.is_empty() {
        diagnostics.report(name, "name the coordinates: add `#[sde(state(x, y))]`");
    }
    for names in [&declaration.states, &declaration.drivers] {
        if let Some(extra) = names.get(Dependence::MAX_STATES) {
            diagnostics.report(extra, "the derive takes at most 64 coordinates and 64 drivers; implement `VectorFieldSystem` by hand");
        }
    }
}

fn position(name: &Ident, among: &[Ident], list: &str, diagnostics: &mut Diagnostics) -> Option<usize> {
    among.iter().position(|candidate| candidate == name).or_else(|| {
        let hint = suggestion(&name.to_string(), among.iter().map(Ident::to_string))
            .map_or(String::new(), |hint| format!("; {hint}"));
        diagnostics.refuse(name, format!("`{name}` is not in `{list}(..)`{hint}"))
    })
}

/// For each coordinate, the coefficients of dt and of each driver.
fn equations(declaration: &Declaration, scope: &mut Scope) -> Vec<Vec<Expr>> {
    let sides: Vec<_> = declaration.states.iter().map(|state| format!("d{state}")).collect();
    let zero = vec![Expr::ZERO; declaration.drivers.len() + 1];
    let (mut rows, mut misspelt) = (vec![None; sides.len()], false);
    for (side, right) in &declaration.equations {
        let Some(k) = sides.iter().position(|expected| side == expected) else {
            let unwritten = sides
                .iter()
                .filter(|&expected| declaration.equations.iter().all(|equation| equation.0 != expected));
            let hint = suggestion(&side.to_string(), unwritten)
                .unwrap_or_else(|| format!("to name an expression, write `let {side} = ..`"));
            scope
                .diagnostics
                .report(side, format!("`{side}` is not the differential of a coordinate; {hint}"));
            misspelt = true;
            continue;
        };
        let row = match scope.lower(right) {
            Some(Value::Form(coefficients)) => Some(coefficients),
            Some(Value::Plain(Expr::ZERO)) | None => None,
            Some(Value::Plain(_)) => scope.diagnostics.refuse(right, lower::NO_DIFFERENTIAL),
        };
        if rows[k].replace(row.unwrap_or_else(|| zero.clone())).is_some() {
            scope.diagnostics.report(side, format!("`{side}` already has an equation"));
        }
    }
    for (state, _) in declaration.states.iter().zip(&rows).filter(|(_, row)| row.is_none() && !misspelt) {
        scope.diagnostics.report(state, format!("`{state}` has no equation; add `#[sde(d{state} = ..)]`"));
    }
    rows.into_iter().flatten().collect()
}

fn requirement(comparison: &syn::Expr, scope: &mut Scope) -> Option<Condition> {
    let syn::Expr::Binary(syn::ExprBinary {
        left,
        op: op @ (BinOp::Lt(_) | BinOp::Le(_) | BinOp::Gt(_) | BinOp::Ge(_)),
        right,
        ..
    }) = comparison
    else {
        return scope
            .diagnostics
            .refuse(comparison, "expected a comparison of parameters, such as `sigma >= 0`");
    };
    let excess = scope.plain(left)? - scope.plain(right)?;
    if excess.depends_on(Dependence::ALL) {
        return scope.diagnostics.refuse(comparison, "a requirement may use only parameters and constants");
    }
    let margin = if matches!(op, BinOp::Gt(_) | BinOp::Ge(_)) { excess } else { -excess };
    Some(Condition {
        margin,
        strict: matches!(op, BinOp::Lt(_) | BinOp::Gt(_)),
        allowed: format!("such that {}", comparison.to_token_stream()),
    })
}

impl Condition {
    pub(crate) fn is_timed(&self) -> bool {
        self.margin.depends_on(Dependence::TIME)
    }

    /// The parameters that the condition is about.
    pub(crate) fn parameters(&self) -> Vec<usize> {
        let parameter =
            |(atom, _)| if let Atom::Symbol(Symbol::Parameter(index)) = atom { Some(index) } else { None };
        let mut indices: Vec<_> =
            Expr::factors_within([self.margin]).into_iter().filter_map(parameter).collect();
        indices.dedup();
        indices
    }
}
