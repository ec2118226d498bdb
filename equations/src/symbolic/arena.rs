//! Interned expressions, and the budget that bounds the work done on them.

use std::cell::{Cell, RefCell};
use std::ops::BitOr;
use std::rc::Rc;

use foldhash::HashMap;

use super::Function;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Symbol {
    Parameter(usize),
    Time,
    /// How far a flow has run.
    Duration,
    /// A driver's increment.
    Amount(usize),
    State(usize),
    /// A random number of a jump, counted over all sources.
    Mark(usize),
    /// The chances below and above a mark, inside its quantile function.
    ChanceBelow,
    ChanceAbove,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Atom {
    Symbol(Symbol),
    /// An expression that is raised to a power as a whole.
    Group(Expr),
    Call(Function, Rc<[Expr]>),
    /// Euler's number: the one base whose exponent may depend on the state.
    E,
}

/// A base and its exponent.
pub(crate) type Factor = (Atom, Expr);

#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub(crate) coefficient: f64,
    /// Sorted, with distinct bases and no zero exponent.
    pub(crate) factors: Vec<Factor>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Expr(usize);

/// A set of symbols other than parameters. All amounts count as one, and so does all that is random in a jump.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Dependence(u128);

impl Dependence {
    pub(crate) const MAX_STATES: usize = 64;
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const STATE: Self = Self(u64::MAX as u128);
    pub(crate) const TIME: Self = Self(1 << 64);
    pub(crate) const DURATION: Self = Self(1 << 65);
    pub(crate) const AMOUNT: Self = Self(1 << 66);
    pub(crate) const MARK: Self = Self(1 << 67);
    pub(crate) const ALL: Self = Self(u128::MAX);

    pub(crate) fn on(symbol: Symbol) -> Self {
        match symbol {
            Symbol::Parameter(_) => Self::NONE,
            Symbol::Time => Self::TIME,
            Symbol::Duration => Self::DURATION,
            Symbol::Amount(_) => Self::AMOUNT,
            Symbol::State(k) => Self(1 << k),
            Symbol::Mark(_) | Symbol::ChanceBelow | Symbol::ChanceAbove => Self::MARK,
        }
    }

    pub(crate) fn of((atom, exponent): &Factor) -> Self {
        exponent.dependence()
            | match atom {
                Atom::Symbol(symbol) => Self::on(*symbol),
                Atom::Group(inner) => inner.dependence(),
                Atom::Call(_, arguments) => {
                    arguments.iter().fold(Self::NONE, |all, argument| all | argument.dependence())
                }
                Atom::E => Self::NONE,
            }
    }

    pub(crate) fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

impl BitOr for Dependence {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// Work recurses as deep as an expression nests.
const MAX_DEPTH: usize = 4000;

struct Node {
    terms: Rc<[Term]>,
    dependence: Dependence,
    depth: usize,
}

#[derive(Default)]
struct Arena {
    nodes: Vec<Node>,
    handles: HashMap<Vec<(u64, Vec<Factor>)>, Expr>,
}

thread_local! {
    static ARENA: RefCell<Arena> = RefCell::new(Arena::seeded());
    /// The terms that the present part of the work may still build.
    static FUEL: Cell<usize> = const { Cell::new(usize::MAX) };
    /// The terms and factors that all of it may still look at.
    static WORK: Cell<usize> = const { Cell::new(usize::MAX) };
}

impl Arena {
    fn seeded() -> Self {
        let mut arena = Self::default();
        arena.intern(Vec::new(), Dependence::NONE);
        arena.intern(vec![Term { coefficient: 1.0, factors: Vec::new() }], Dependence::NONE);
        arena
    }

    fn intern(&mut self, terms: Vec<Term>, dependence: Dependence) -> Expr {
        let key = terms.iter().map(|term| (term.coefficient.to_bits(), term.factors.clone())).collect();
        *self.handles.entry(key).or_insert_with(|| {
            let inner = |(atom, exponent): &Factor| {
                let parts = match atom {
                    Atom::Group(inner) => std::slice::from_ref(inner),
                    Atom::Call(_, arguments) => arguments,
                    Atom::Symbol(_) | Atom::E => &[],
                };
                parts.iter().chain([exponent]).map(|part| self.nodes[part.0].depth).max()
            };
            let depth = 1 + terms.iter().flat_map(|term| &term.factors).filter_map(inner).max().unwrap_or(0);
            if depth > MAX_DEPTH {
                WORK.set(0);
            }
            self.nodes.push(Node { terms: terms.into(), dependence, depth });
            Expr(self.nodes.len() - 1)
        })
    }
}

/// Forgets every expression, so that one model cannot affect the next, and allows so much `work` from now on.
pub(crate) fn reset(work: usize) {
    ARENA.set(Arena::seeded());
    WORK.set(work);
}

/// Counts `work`, and says whether any is left. Once none is, every expression reads as zero.
pub(crate) fn spend(work: usize) -> bool {
    WORK.set(WORK.get().saturating_sub(work));
    !is_exhausted()
}

pub(crate) fn is_exhausted() -> bool {
    WORK.get() == 0
}

/// The result of `work`, unless it builds more than `terms` terms. Once the budget is spent every
/// expression collapses to zero, so the work ends quickly.
pub(crate) fn within_budget<T>(terms: usize, work: impl FnOnce() -> T) -> Option<T> {
    let outer = FUEL.replace(terms);
    let result = work();
    (FUEL.replace(outer) > 0).then_some(result)
}

/// Whether the present part of the work is past its budget, so that its result will be dropped.
pub(crate) fn is_spent() -> bool {
    FUEL.get() == 0 || is_exhausted()
}

fn size(terms: &[Term]) -> usize {
    1 + terms.iter().map(|term| 1 + term.factors.len()).sum::<usize>()
}

impl Expr {
    pub(crate) const ZERO: Self = Self(0);
    pub(crate) const ONE: Self = Self(1);

    /// The sum of `terms`, with like terms collected.
    pub(crate) fn from_terms(mut terms: Vec<Term>) -> Self {
        FUEL.set(FUEL.get().saturating_sub(terms.len() + 1));
        if FUEL.get() == 0 || !spend(size(&terms)) {
            return Self::ZERO;
        }
        terms.sort_by(|a, b| a.factors.cmp(&b.factors));
        terms.dedup_by(|next, kept| {
            let alike = next.factors == kept.factors;
            if alike {
                // What is left of a cancellation such as 0.1 + 0.2 − 0.3 is rounding, not a term.
                let sum = kept.coefficient + next.coefficient;
                kept.coefficient =
                    if sum.abs() < 2.0 * f64::EPSILON * next.coefficient.abs() { 0.0 } else { sum };
            }
            alike
        });
        terms.retain(|term| term.coefficient != 0.0);
        let dependence = terms
            .iter()
            .flat_map(|term| &term.factors)
            .fold(Dependence::NONE, |all, factor| all | Dependence::of(factor));
        ARENA.with_borrow_mut(|arena| arena.intern(terms, dependence))
    }

    pub(crate) fn product(coefficient: f64, factors: Vec<Factor>) -> Self {
        Self::from_terms(vec![Term { coefficient, factors }])
    }

    pub(crate) fn number(value: f64) -> Self {
        Self::product(value, Vec::new())
    }

    pub(crate) fn symbol(symbol: Symbol) -> Self {
        Self::product(1.0, vec![(Atom::Symbol(symbol), Self::ONE)])
    }

    pub(crate) fn state(coordinate: usize) -> Self {
        Self::symbol(Symbol::State(coordinate))
    }

    pub(crate) fn terms(self) -> Rc<[Term]> {
        let terms = ARENA.with_borrow(|arena| arena.nodes[self.0].terms.clone());
        if spend(size(&terms)) { terms } else { Rc::default() }
    }

    pub(crate) fn dependence(self) -> Dependence {
        ARENA.with_borrow(|arena| arena.nodes[self.0].dependence)
    }

    pub(crate) fn depends_on(self, symbols: Dependence) -> bool {
        self.dependence().meets(symbols)
    }

    pub(crate) fn as_number(self) -> Option<f64> {
        match &*self.terms() {
            [] => Some(0.0),
            [term] if term.factors.is_empty() => Some(term.coefficient),
            _ => None,
        }
    }

    pub(crate) fn as_integer(self) -> Option<i32> {
        self.as_number().filter(|value| value.fract() == 0.0 && value.abs() <= 1e6).map(|value| value as i32)
    }

    /// The expression as Σ coefficient · monomial, where the monomials hold the factors that `vary`.
    pub(crate) fn collect(self, vary: impl Fn(&Factor) -> bool) -> Vec<(Vec<Factor>, Self)> {
        let mut groups = std::collections::BTreeMap::<Vec<Factor>, Vec<Term>>::new();
        for term in self.terms().iter() {
            let (monomial, factors) = term.factors.iter().cloned().partition(&vary);
            groups.entry(monomial).or_default().push(Term { coefficient: term.coefficient, factors });
        }
        groups.into_iter().map(|(monomial, terms)| (monomial, Self::from_terms(terms))).collect()
    }

    pub(crate) fn collect_in(self, symbols: Dependence) -> Vec<(Vec<Factor>, Self)> {
        self.collect(|factor| Dependence::of(factor).meets(symbols))
    }

    /// The parameters that it is made of.
    pub(crate) fn parameters(self) -> Vec<usize> {
        let parameter =
            |(atom, _)| if let Atom::Symbol(Symbol::Parameter(index)) = atom { Some(index) } else { None };
        let mut indices: Vec<_> = Self::factors_within([self]).into_iter().filter_map(parameter).collect();
        indices.dedup();
        indices
    }

    /// The marks that it is made of.
    pub(crate) fn marks(self) -> Vec<usize> {
        let mark = |(atom, _)| if let Atom::Symbol(Symbol::Mark(index)) = atom { Some(index) } else { None };
        let mut indices: Vec<_> = Self::factors_within([self]).into_iter().filter_map(mark).collect();
        indices.dedup();
        indices
    }

    /// Every factor at any depth of `roots`, each once.
    pub(crate) fn factors_within(roots: impl IntoIterator<Item = Self>) -> Vec<Factor> {
        Self::factors_reached(roots, true)
    }

    /// The same, but for those in the branches of an `if`, unless it goes `into_branches`.
    pub(crate) fn factors_reached(roots: impl IntoIterator<Item = Self>, into_branches: bool) -> Vec<Factor> {
        let (mut pending, mut factors) = (Vec::from_iter(roots), std::collections::BTreeSet::new());
        while let Some(expr) = pending.pop() {
            for factor in expr.terms().iter().flat_map(|term| &term.factors) {
                if factors.insert(factor.clone()) {
                    pending.push(factor.1);
                    match &factor.0 {
                        Atom::Group(inner) => pending.push(*inner),
                        Atom::Call(Function::If, arguments) if !into_branches => pending.push(arguments[0]),
                        Atom::Call(_, arguments) => pending.extend(arguments.iter()),
                        Atom::Symbol(_) | Atom::E => {}
                    }
                }
            }
        }
        factors.into_iter().collect()
    }
}
