//! Computer algebra on a normal form: a sum of terms, each a number times a product of powers.
//!
//! Equal normal forms are one interned `Expr`, so simplification is construction and common
//! subexpressions are found by comparing handles. Handles are numbered in order of creation, which
//! makes every result deterministic. No crate has this under a licence that we can use.

mod arena;
mod arithmetic;
mod calculus;
mod display;
mod function;
mod integral;
#[cfg(test)]
pub(crate) mod testing;

pub(crate) use arena::{
    Atom, Dependence, Expr, Factor, Symbol, Term, is_exhausted, is_spent, reset, spend, within_budget,
};
pub(crate) use display::Names;
pub(crate) use function::Function;
pub(crate) use integral::{convolve, gauss_legendre};
