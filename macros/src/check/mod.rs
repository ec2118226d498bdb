//! Checks a declaration, and turns it into a system of symbolic equations.

mod boundaries;
mod choice;
mod compensator;
mod correlation;
mod indices;
mod jumps;
mod law;
mod lower;
mod scope;

use quote::ToTokens;
use syn::{BinOp, Ident};

pub(crate) use self::boundaries::Wall;
pub(crate) use self::jumps::Jumps;
pub(crate) use self::law::Law;
use self::scope::{Place, Scope, Value};
use crate::diagnostics::{Diagnostics, suggestion};
use crate::parse::{Declaration, Indexed, Variable};
use crate::symbolic::{Atom, Dependence, Expr, Function, Names};

/// A vector field, one expression for each coordinate.
pub(crate) type Field = Vec<Expr>;

/// Where the value of a `Symbol::Parameter` comes from.
#[derive(Clone)]
pub(crate) enum Parameter {
    Number(Place),
    /// Within a step a curve is a straight line in time.
    Intercept(Place),
    Slope(Place),
    /// What is added to a curve or a surface that is looked up. Only a sensitivity makes it other than 0.
    Shift(Place),
    Constant(syn::Path),
    /// The mean of a `function` of one mark, which is part of the mean effect of a `source`.
    Mean {
        source: Ident,
        mark: usize,
        function: Expr,
    },
}

impl Parameter {
    /// The field that moves it in a sensitivity.
    pub(crate) fn place(&self) -> Option<&Place> {
        match self {
            Self::Number(place) | Self::Intercept(place) | Self::Shift(place) => Some(place),
            Self::Slope(_) | Self::Constant(_) | Self::Mean { .. } => None,
        }
    }

    pub(crate) fn name(&self) -> String {
        match self {
            Self::Number(place) | Self::Intercept(place) => place.name(),
            Self::Slope(place) => place.name() + "_slope",
            Self::Shift(place) => place.name() + "_shift",
            Self::Constant(path) => path.to_token_stream().to_string().replace(' ', ""),
            Self::Mean { source, .. } => format!("the mean effect of the jump {source}"),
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
    /// Pairs of parameters that a sensitivity moves as one.
    pub(crate) twins: Vec<[usize; 2]>,
    pub(crate) curves: Vec<Place>,
    /// Each with whether its first argument is ever the time itself.
    pub(crate) surfaces: Vec<(Place, bool)>,
    /// For each coordinate, whether the schemes absorb it at zero.
    pub(crate) absorbing: Vec<bool>,
    pub(crate) walls: Vec<Wall>,
    pub(crate) jumps: Jumps,
    pub(crate) drift: Field,
    pub(crate) diffusion: Vec<Field>,
    pub(crate) conditions: Vec<Condition>,
}

/// The bases that are raised to powers other than integers, and so must not be negative. One in a branch
/// of an `if` counts only where that branch is taken.
pub(crate) fn radicands(roots: impl IntoIterator<Item = Expr>) -> Vec<Expr> {
    let is_root = |(atom, exponent): &(Atom, Expr)| *atom != Atom::E && exponent.as_integer().is_none();
    let factors = Expr::factors_reached(roots, false);
    let mut bases: Vec<_> =
        factors.iter().filter(|factor| is_root(factor)).map(|factor| factor.0.base()).collect();
    bases.dedup();
    for (atom, _) in &factors {
        if let Atom::Call(Function::If, arguments) = atom {
            let guarded = |first, second| Expr::call(Function::If, &[arguments[0], first, second]);
            bases.extend(radicands([arguments[1]]).into_iter().map(|base| guarded(base, Expr::ZERO)));
            bases.extend(radicands([arguments[2]]).into_iter().map(|base| guarded(Expr::ZERO, base)));
        }
    }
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
    let mut rows = equations(declaration, &mut scope);
    let (mut correlations, mut requirements, mut walls) = (Vec::new(), Vec::new(), Vec::new());
    for item in &declaration.correlations {
        correlation::read(item, &mut scope, &mut correlations);
    }
    for comparison in &declaration.requirements {
        let free = scope.free_indices(&indices::names_within(comparison));
        scope.for_each(&free, &mut |scope| {
            requirement(comparison, scope).map(|condition| requirements.push(condition))
        });
    }
    for item in &declaration.boundaries {
        boundaries::read(item, &mut scope, &mut walls);
    }
    let jumps = Jumps::read(&mut rows, &mut scope, &mut requirements).unwrap_or_default();
    let Scope { parameters, curves, surfaces, .. } = scope;
    diagnostics.finish()?;

    let names = Names {
        states: Variable::names(&declaration.states),
        parameters: parameters.iter().map(Parameter::name).collect(),
        marks: declaration.marks().map(|(_, name)| name.to_string()).collect(),
        curves: curves.iter().map(Place::name).collect(),
        surfaces: surfaces.iter().map(|surface| surface.0.name()).collect(),
    };
    let column = |index: usize| rows.iter().map(|row| row[index]).collect::<Field>();
    let diffusion: Vec<_> = (1..=Variable::count(&declaration.drivers)).map(column).collect();
    let (diffusion, correlation_conditions) = correlation::apply(&correlations, diffusion, &names);
    let fixed_radicands = radicands(rows.concat())
        .into_iter()
        .chain(jumps.radicands())
        .filter(|base| !base.depends_on(Dependence::ALL));
    let root_conditions = fixed_radicands.map(|margin| Condition {
        margin,
        strict: false,
        allowed: format!("such that {} is at least 0, since its root is taken", names.show(margin)),
    });
    let conditions = requirements.into_iter().chain(correlation_conditions).chain(root_conditions).collect();
    let mut system = System {
        ito: declaration.calculus[0] == "ito",
        drivers: Variable::names(&declaration.drivers),
        parameters,
        twins: correlation::twins(&correlations),
        curves,
        surfaces,
        absorbing: vec![false; rows.len()],
        walls: Vec::new(),
        jumps,
        drift: column(0),
        diffusion,
        conditions,
        names,
    };
    system.set_boundaries(walls);
    Ok(system)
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
    for variables in [&declaration.states, &declaration.drivers] {
        let is_past = |(first, variable): &(usize, &Variable)| {
            first + variable.length.unwrap_or(1) > Dependence::MAX_STATES
        };
        if let Some((_, extra)) = Variable::placed(variables).find(is_past) {
            diagnostics.report(&extra.name, "the derive takes at most 64 coordinates and 64 drivers; implement `VectorFieldSystem` by hand");
        }
    }
}

/// For each coordinate, the coefficients of its differentials.
fn equations(declaration: &Declaration, scope: &mut Scope) -> Vec<Vec<Expr>> {
    let (states, zero) = (&declaration.states, vec![Expr::ZERO; declaration.differentials()]);
    let side_of = |state: &Variable| format!("d{}", state.name);
    let (mut items, mut is_mistaken) = (Vec::new(), false);
    for (Indexed { name: side, indices }, right) in &declaration.equations {
        if let Some(state) = states.iter().find(|state| *side == side_of(state)) {
            let mut named = Indexed { name: state.name.clone(), indices: indices.clone() };
            named.name.set_span(side.span());
            items.push((scope.free_indices(std::slice::from_ref(&named)), named, right));
            continue;
        }
        let is_unwritten =
            |expected: &String| declaration.equations.iter().all(|equation| equation.0.name != expected);
        let hint = suggestion(&side.to_string(), states.iter().map(side_of).filter(is_unwritten))
            .unwrap_or_else(|| format!("to name an expression, write `let {side} = ..`"));
        scope.diagnostics.report(side, format!("`{side}` is not the differential of a coordinate; {hint}"));
        is_mistaken = true;
    }

    // An element's own equation takes the place of the one for its whole array.
    items.sort_by_key(|(free, ..)| !free.is_empty());
    let mut rows: Vec<Option<(Vec<Expr>, bool)>> = vec![None; Variable::count(states)];
    for (free, named, right) in items {
        let (is_own, mut is_placed) = (free.is_empty(), false);
        let read = scope.for_each(&free, &mut |scope| {
            let k = scope.position(&named, states, "state")?;
            is_placed = is_own;
            match &rows[k] {
                Some((_, true)) if !is_own => return Some(()),
                Some(_) => {
                    return scope
                        .diagnostics
                        .refuse(&named.name, format!("`d{}` already has an equation", named.name));
                }
                None => rows[k] = Some((zero.clone(), is_own)),
            }
            match scope.lower(right)? {
                Value::Form(coefficients) => rows[k] = Some((coefficients, is_own)),
                Value::Plain(Expr::ZERO) => {}
                Value::Plain(_) => return scope.diagnostics.refuse(right, lower::NO_DIFFERENTIAL),
            }
            Some(())
        });
        is_mistaken |= read.is_none() && !is_placed;
    }
    let names = Variable::names(states);
    for (first, state) in Variable::placed(states).filter(|_| !is_mistaken) {
        if let Some(k) = (first..first + state.length.unwrap_or(1)).find(|&k| rows[k].is_none()) {
            let name = &names[k];
            scope
                .diagnostics
                .report(&state.name, format!("`{name}` has no equation; add `#[sde(d{name} = ..)]`"));
        }
    }
    rows.into_iter().flatten().map(|(row, _)| row).collect()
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
}
