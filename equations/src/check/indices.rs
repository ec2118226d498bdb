//! Arrays: their indices, sums over them, and items that stand for one of each element.
//!
//! Every index is a number once the equations are read, so an array is only a short way to write its elements. A loop
//! ends at its first mistake, which is therefore reported once.

use super::scope::{Scope, Value};
use crate::diagnostics::suggestion;
use crate::symbolic::Expr;
use crate::syntax::{Indexed, Name, Sum, Syntax, Variable};

/// The most copies that one item or one sum may stand for.
const MAX_COPIES: usize = 4096;

impl Scope<'_> {
    pub(super) fn whole_number(&mut self, syntax: &Syntax) -> Option<i32> {
        let named = syntax.as_named().filter(|named| !self.is_taken(named.name.as_ref()));
        if let Some(Indexed { name, .. }) = named {
            let hint =
                format!("put it on the left, as in `dx[{name}] = ..`, or write `sum({name} = 0..n, ..)`");
            return self.diagnostics.refuse(name, format!("the index `{name}` has no value here; {hint}"));
        }
        self.plain(syntax)?.as_integer().or_else(|| {
            self.diagnostics.refuse(syntax, "expected a whole number, made of numbers and indices")
        })
    }

    pub(super) fn require_rank(&mut self, named: &Indexed, rank: usize) -> Option<()> {
        let name = &named.name;
        let example: String =
            ["[i]", "[j]"].into_iter().chain(std::iter::repeat("[..]")).take(rank).collect();
        match rank {
            _ if named.indices.len() == rank => Some(()),
            0 => self.diagnostics.refuse(name, format!("`{name}` is not an array, so it takes no index")),
            _ => self.diagnostics.refuse(name, format!("`{name}` is an array; write `{name}{example}`")),
        }
    }

    /// The indices of `named`, in an array of these `lengths`.
    pub(super) fn positions(&mut self, named: &Indexed, lengths: &[usize]) -> Option<Vec<usize>> {
        self.require_rank(named, lengths.len())?;
        let position = |(index, &length)| {
            let value = self.whole_number(index)?;
            usize::try_from(value).ok().filter(|&position| position < length).or_else(|| {
                let running: Vec<_> =
                    self.indices.iter().map(|(name, value)| format!("{name} = {value}")).collect();
                let place = if running.is_empty() {
                    String::new()
                } else {
                    format!(" where {}", running.join(" and "))
                };
                let message =
                    format!("this index is {value}{place}, and those of `{}` are 0..{length}", named.name);
                self.diagnostics.refuse(index, message)
            })
        };
        named.indices.iter().zip(lengths).map(position).collect()
    }

    /// The position of `named` among all the elements of the `variables` of a `list`, such as `state`.
    pub(super) fn position(&mut self, named: &Indexed, variables: &[Variable], list: &str) -> Option<usize> {
        let name = &named.name;
        let Some((first, variable)) =
            Variable::placed(variables).find(|(_, variable)| variable.name == *name)
        else {
            let hint = suggestion(name.as_ref(), variables.iter().map(|variable| &variable.name))
                .map_or(String::new(), |hint| format!("; {hint}"));
            return self.diagnostics.refuse(name, format!("`{name}` is not in `{list}(..)`{hint}"));
        };
        Some(first + self.positions(named, variable.length.as_slice())?.iter().sum::<usize>())
    }

    /// The name, if `syntax` is one that stands for nothing yet.
    pub(super) fn as_free_index(&self, syntax: &Syntax) -> Option<Name> {
        let named = syntax.as_named().filter(|named| named.indices.is_empty())?;
        Some(named.name.clone()).filter(|name| !self.is_taken(name.as_ref()))
    }

    /// The new names that stand as indices of the arrays in `patterns`, each with the length that it runs over.
    pub(super) fn free_indices(&self, patterns: &[Indexed]) -> Vec<(Name, usize)> {
        let mut free = Vec::<(Name, usize)>::new();
        for named in patterns {
            let mut variables = self.declaration.states.iter().chain(&self.declaration.drivers);
            let lengths = match variables.find(|variable| variable.name == named.name) {
                Some(variable) => vec![variable.length],
                None => self
                    .declaration
                    .field(named.name.as_ref())
                    .map_or(Vec::new(), |field| field.lengths.clone()),
            };
            for (index, length) in named.indices.iter().zip(lengths) {
                let name = self.as_free_index(index).filter(|name| free.iter().all(|known| known.0 != *name));
                free.extend(name.zip(length));
            }
        }
        free
    }

    /// Runs `read` once for each combination of the `free` indices.
    pub(super) fn for_each(
        &mut self,
        free: &[(Name, usize)],
        read: &mut dyn FnMut(&mut Self) -> Option<()>,
    ) -> Option<()> {
        let Some(((name, length), inner)) = free.split_first() else { return read(self) };
        if free.iter().fold(1usize, |copies, index| copies.saturating_mul(index.1)) > MAX_COPIES {
            return self
                .diagnostics
                .refuse(name, format!("an item may stand for at most {MAX_COPIES} copies"));
        }
        (0..*length as i32)
            .try_for_each(|value| self.with_index(name, value, |scope| scope.for_each(inner, read)))
    }

    fn with_index<T>(&mut self, name: &Name, value: i32, read: impl FnOnce(&mut Self) -> T) -> T {
        self.indices.push((name.clone(), value));
        let result = read(self);
        self.indices.pop();
        result
    }

    pub(super) fn sum(
        &mut self,
        Sum { index, ends: [start, end], is_inclusive, term }: &Sum,
    ) -> Option<Value> {
        if self.is_taken(index.as_ref()) {
            return self.diagnostics.refuse(index, "the index of a sum is a name that is not yet taken");
        }
        let mut range = self.whole_number(start)?..self.whole_number(end)? + i32::from(*is_inclusive);
        if range.len() > MAX_COPIES {
            return self.diagnostics.refuse(end, format!("a sum may have at most {MAX_COPIES} terms"));
        }
        range.try_fold(Value::Plain(Expr::ZERO), |sum, value| {
            let next = self.with_index(index, value, |scope| scope.lower(term))?;
            self.combine([sum, next], [term, term], |a, b| a + b)
        })
    }
}
