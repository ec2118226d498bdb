//! Correlated drivers, rewritten as independent ones by a symbolic Cholesky factor.

use super::scope::Scope;
use super::{Condition, Field};
use crate::symbolic::{Dependence, Expr, Function, Names};
use crate::syntax::Correlation;

/// The correlation of drivers `i` and `j`, with `j < i`.
pub(super) struct Entry {
    i: usize,
    j: usize,
    value: Expr,
    /// What an item with indices gives for the same pair the other way round, if that is another expression.
    mirrored: Option<Expr>,
}

pub(super) fn read(
    Correlation { drivers, value: syntax }: &Correlation,
    scope: &mut Scope,
    entries: &mut Vec<Entry>,
) -> Option<()> {
    let (free, earlier, noise) = (scope.free_indices(drivers), entries.len(), &scope.declaration.drivers);
    scope.for_each(&free, &mut |scope| {
        let first = scope.position(&drivers[0], noise, "noise")?;
        let second = scope.position(&drivers[1], noise, "noise")?;
        if first == second && free.len() > 1 {
            return Some(());
        }
        let (i, j, value) = (first.max(second), first.min(second), scope.plain(syntax)?);
        let known = entries.iter().position(|entry| (entry.i, entry.j) == (i, j));
        if i == j || known.is_some_and(|known| known < earlier) {
            return scope
                .diagnostics
                .refuse(&drivers[1].name, "each pair of different drivers takes one correlation");
        } else if value.depends_on(Dependence::STATE) {
            let message =
                "a correlation cannot depend on the state; mix the drivers in the equations instead";
            return scope.diagnostics.refuse(syntax, message);
        }
        match known {
            Some(known) => {
                entries[known].mirrored = Some(value).filter(|&value| value != entries[known].value)
            }
            None => entries.push(Entry { i, j, value, mirrored: None }),
        }
        Some(())
    })
}

/// The pairs of parameters that stand for the same correlation, on either side of a matrix's diagonal.
pub(super) fn twins(entries: &[Entry]) -> Vec<[usize; 2]> {
    let only_in = |own: Expr, other: Expr| {
        own.parameters().into_iter().filter(move |index| !other.parameters().contains(index))
    };
    let pairs = entries.iter().filter_map(|entry| Some((entry.value, entry.mirrored?)));
    pairs.flat_map(|(a, b)| only_in(a, b).zip(only_in(b, a)).map(<[usize; 2]>::from)).collect()
}

/// The fields of the independent drivers, and the conditions under which the correlations are possible.
pub(super) fn apply(entries: &[Entry], fields: Vec<Field>, names: &Names) -> (Vec<Field>, Vec<Condition>) {
    if entries.is_empty() {
        return (fields, Vec::new());
    }
    let within = |size: Expr, bound: f64, allowed: String| {
        // A curve's value at a knot is rebuilt from an intercept and a slope, with some rounding.
        let slack = if size.depends_on(Dependence::TIME) { 1e-9 } else { 0.0 };
        let margin = Expr::number(bound + slack) - Expr::call(Function::Abs, &[size]);
        Condition { margin, strict: false, allowed }
    };
    let in_range = |entry: &Entry| {
        let shown = if entry.value.depends_on(Dependence::TIME) {
            String::new()
        } else {
            names.show(entry.value) + " "
        };
        within(entry.value, 1.0, format!("such that the correlation {shown}is between -1 and 1"))
    };
    let mut conditions: Vec<_> = entries.iter().map(in_range).collect();
    let is_symmetric = |entry: &Entry| {
        Some(within(
            entry.value - entry.mirrored?,
            1e-12,
            "such that the correlation matrix is symmetric".into(),
        ))
    };
    conditions.extend(entries.iter().filter_map(is_symmetric));

    let drivers = fields.len();
    let (mut factor, mut inverse_pivots) = (vec![vec![Expr::ZERO; drivers]; drivers], Vec::new());
    for (i, j) in (0..drivers).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let target = entries
            .iter()
            .find(|entry| (entry.i, entry.j) == (i, j))
            .map_or(Expr::number(f64::from(i == j)), |entry| entry.value);
        let left = target - (0..j).map(|k| factor[i][k] * factor[j][k]).sum();
        // Entries past the first two drivers would grow exponentially if they were multiplied out.
        let sealed = if i > 1 { left.sealed() } else { left };
        if i == j {
            // A root of zero has the inverse zero, so that perfect correlations work.
            inverse_pivots.push(left.sealed().pow(Expr::number(-0.5)).sealed());
        }
        factor[i][j] = if i == j { sealed.sqrt() } else { sealed * inverse_pivots[j] };
        if i > 1 && j > 0 {
            let miss = left - factor[i][j].sealed() * factor[j][j].sealed();
            conditions.extend((left != Expr::ZERO && left != Expr::ONE).then(|| {
                within(miss, 1e-7, "such that the correlation matrix is positive semi-definite".into())
            }));
        }
    }
    let mixed = |j: usize| {
        (0..fields[0].len()).map(|k| (j..drivers).map(|i| fields[i][k] * factor[i][j]).sum()).collect()
    };
    ((0..drivers).map(mixed).collect(), conditions)
}
