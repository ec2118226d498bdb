//! Expressions as they are written.

use std::fmt;

use super::Span;

/// Two names are equal if they are spelt the same, wherever they stand.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

impl AsRef<str> for Name {
    fn as_ref(&self) -> &str {
        &self.text
    }
}

impl<T: AsRef<str> + ?Sized> PartialEq<T> for Name {
    fn eq(&self, other: &T) -> bool {
        self.text == other.as_ref()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// A coordinate or a driver, or an array of them: `s` or `s[3]`.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: Name,
    pub length: Option<usize>,
}

impl Variable {
    /// Each of the `variables`, after the position of its first element.
    pub(crate) fn placed(variables: &[Self]) -> impl Iterator<Item = (usize, &Self)> {
        variables.iter().scan(0, |next, variable| {
            Some((std::mem::replace(next, *next + variable.length.unwrap_or(1)), variable))
        })
    }

    /// The name of each of their elements.
    pub(crate) fn names(variables: &[Self]) -> Vec<String> {
        let names = |Self { name, length }: &Self| match length {
            Some(length) => (0..*length).map(|index| format!("{name}[{index}]")).collect(),
            None => vec![name.to_string()],
        };
        variables.iter().flat_map(names).collect()
    }

    pub fn count(variables: &[Self]) -> usize {
        variables.iter().map(|variable| variable.length.unwrap_or(1)).sum()
    }
}

/// A name with any indices that follow it: `x`, `x[i]` or `a[i][j + 1]`.
#[derive(Clone)]
pub(crate) struct Indexed {
    pub(crate) name: Name,
    pub(crate) indices: Vec<Syntax>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Operator {
    Or,
    And,
    Equal {
        holds: bool,
    },
    /// `<`, `<=`, `>` or `>=`.
    Order {
        is_greater: bool,
        is_strict: bool,
    },
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
}

#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) callee: Indexed,
    pub(crate) arguments: Vec<Syntax>,
    pub(crate) span: Span,
}

/// `sum(j = 0..n, term)`, or the same with `..=`.
#[derive(Clone)]
pub(crate) struct Sum {
    pub(crate) index: Name,
    pub(crate) ends: [Syntax; 2],
    pub(crate) is_inclusive: bool,
    pub(crate) term: Syntax,
}

#[derive(Clone)]
pub(crate) enum Kind {
    Number(f64),
    Named(Indexed),
    /// The path of a Rust constant.
    Constant(Name),
    Negated(Box<Syntax>),
    Not(Box<Syntax>),
    /// An operator, where it stands, and its two sides.
    Binary(Operator, Span, Box<[Syntax; 2]>),
    Call(Call),
    /// A condition and its two branches.
    If(Box<[Syntax; 3]>),
    Sum(Box<Sum>),
}

/// An expression. Brackets leave no trace but in its span.
#[derive(Clone)]
pub struct Syntax {
    pub(crate) kind: Kind,
    pub(crate) span: Span,
}

impl Syntax {
    pub(crate) fn as_named(&self) -> Option<&Indexed> {
        if let Kind::Named(named) = &self.kind { Some(named) } else { None }
    }

    /// Every name, with its indices, that stands in it outside a sum or an `if`.
    pub(crate) fn names(&self) -> Vec<Indexed> {
        match &self.kind {
            Kind::Named(named) => vec![named.clone()],
            Kind::Negated(inner) | Kind::Not(inner) => inner.names(),
            Kind::Binary(_, _, sides) => sides.iter().flat_map(Self::names).collect(),
            Kind::Call(call) => {
                [call.callee.clone()].into_iter().chain(call.arguments.iter().flat_map(Self::names)).collect()
            }
            Kind::Number(_) | Kind::Constant(_) | Kind::If(_) | Kind::Sum(_) => Vec::new(),
        }
    }
}

macro_rules! spanned {
    ($($type:ty),*) => {$(
        impl From<&$type> for Span {
            fn from(spanned: &$type) -> Self {
                spanned.span
            }
        }
    )*};
}
spanned!(Name, Call, Syntax);
