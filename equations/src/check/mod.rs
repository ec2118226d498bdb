//! Checks a declaration, and turns it into a system of symbolic equations.

mod boundaries;
mod choice;
mod compensator;
mod correlation;
mod formula;
mod indices;
mod jumps;
mod law;
mod lower;
mod parameter;
mod scope;

pub(crate) use self::boundaries::Wall;
pub(crate) use self::formula::{Formula, formula};
pub(crate) use self::jumps::Jumps;
pub(crate) use self::law::Law;
pub(crate) use self::parameter::OfMark;
pub use self::parameter::{Parameter, Place};
use self::scope::{Scope, Value};
use crate::diagnostics::{Diagnostics, Mistake, suggestion};
use crate::symbolic::{Atom, Dependence, Expr, Function, Names};
use crate::syntax::{Declaration, Indexed, Kind, Name, Operator, Span, Syntax, Variable};

const MAX_JUMPS: usize = 32;

/// A vector field, one expression for each coordinate.
pub(crate) type Field = Vec<Expr>;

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
    pub(crate) parameters: Vec<Parameter<OfMark>>,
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
    whole: Span,
    declaration: &Declaration,
    diagnostics: &mut Diagnostics,
) -> Result<System, Vec<Mistake>> {
    check_header(whole, declaration, diagnostics);
    diagnostics.finish()?;
    let mut scope = Scope::new(declaration, diagnostics);
    scope.define_all();
    let mut rows = equations(declaration, &mut scope);
    let (mut correlations, mut requirements, mut walls) = (Vec::new(), Vec::new(), Vec::new());
    for item in &declaration.correlations {
        correlation::read(item, &mut scope, &mut correlations);
    }
    for (comparison, text) in &declaration.requirements {
        let free = scope.free_indices(&comparison.names());
        scope.for_each(&free, &mut |scope| {
            requirement(comparison, text, scope).map(|condition| requirements.push(condition))
        });
    }
    for item in &declaration.boundaries {
        boundaries::read(item, &mut scope, &mut walls);
    }
    let jumps = Jumps::read(&mut rows, &mut scope, &mut requirements).unwrap_or_default();
    let Scope { parameters, curves, surfaces, .. } = scope;
    diagnostics.finish()?;
    if rows.len() < Variable::count(&declaration.states) {
        // Only a spent budget ends the reading without a word, and the caller reports that.
        return Err(Vec::new());
    }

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
        ito: declaration.calculus[0] != "stratonovich",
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

fn check_header(whole: Span, declaration: &Declaration, diagnostics: &mut Diagnostics) {
    let dialect = declaration.dialect;
    match &declaration.calculus[..] {
        [] => diagnostics.report(
            whole,
            format!("state the calculus: add {} or {}", dialect.quote("ito"), dialect.quote("stratonovich")),
        ),
        [_, second, ..] => diagnostics.report(second, "the calculus is already stated"),
        [_] => {}
    }
    if declaration.states.is_empty() {
        diagnostics.report(whole, format!("name the coordinates: add {}", dialect.quote("state(x, y)")));
    }
    if let Some(extra) = declaration.jumps.get(MAX_JUMPS) {
        diagnostics.report(&extra.name, format!("a model may have at most {MAX_JUMPS} sources of jumps"));
    }
    for variables in [&declaration.states, &declaration.drivers] {
        let is_past = |(first, variable): &(usize, &Variable)| {
            first + variable.length.unwrap_or(1) > Dependence::MAX_STATES
        };
        if let Some((_, extra)) = Variable::placed(variables).find(is_past) {
            diagnostics.report(
                &extra.name,
                format!(
                    "equations may have at most 64 coordinates and 64 drivers; {}",
                    dialect.past_limits()
                ),
            );
        }
    }
}

/// For each coordinate, the coefficients of its differentials.
fn equations(declaration: &Declaration, scope: &mut Scope) -> Vec<Vec<Expr>> {
    let (states, zero) = (&declaration.states, vec![Expr::ZERO; declaration.differentials()]);
    let side_of = |state: &Variable| format!("d{}", state.name);
    let (mut items, mut is_mistaken) = (Vec::new(), false);
    for (Indexed { name: side, indices }, right) in &declaration.equations {
        if scope.diagnostics.is_full() {
            return Vec::new();
        }
        if let Some(state) = states.iter().find(|state| side.text == side_of(state)) {
            let named =
                Indexed { name: Name { span: side.span, ..state.name.clone() }, indices: indices.clone() };
            items.push((scope.free_indices(std::slice::from_ref(&named)), named, right));
            continue;
        }
        let is_unwritten =
            |expected: &String| declaration.equations.iter().all(|equation| equation.0.name != *expected);
        let hint = suggestion(side.as_ref(), states.iter().map(side_of).filter(is_unwritten))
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
            let item = declaration.dialect.quote(&format!("d{} = ..", names[k]));
            scope.diagnostics.report(&state.name, format!("`{}` has no equation; add {item}", names[k]));
        }
    }
    rows.into_iter().flatten().map(|(row, _)| row).collect()
}

fn requirement(comparison: &Syntax, text: &str, scope: &mut Scope) -> Option<Condition> {
    let Kind::Binary(Operator::Order { is_greater, is_strict }, _, sides) = &comparison.kind else {
        return scope
            .diagnostics
            .refuse(comparison, "expected a comparison of parameters, such as `sigma >= 0`");
    };
    let excess = scope.plain(&sides[0])? - scope.plain(&sides[1])?;
    if excess.depends_on(Dependence::ALL) {
        return scope.diagnostics.refuse(comparison, "a requirement may use only parameters and constants");
    }
    let margin = if *is_greater { excess } else { -excess };
    Some(Condition { margin, strict: *is_strict, allowed: format!("such that {text}") })
}

impl Condition {
    pub(crate) fn is_timed(&self) -> bool {
        self.margin.depends_on(Dependence::TIME)
    }
}
