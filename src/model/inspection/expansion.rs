//! The fields at one time, multiplied out as sums of products of powers.
//!
//! Different spellings of one equation come to the same sum, so structure can be read from it. Whatever does not
//! multiply out is kept whole, as an atom of which only the coordinates that it reads are known.

use smallvec::SmallVec;

use crate::grid::Span;
use crate::scalar::trace::{Binary, Graph, Node, Unary};

/// A longer sum is kept whole.
const MOST_TERMS: usize = 64;
/// Coefficients that cancel to this share of their size are 0.
const CANCELLED: f64 = 1e-14;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Atom {
    Coordinate(usize),
    /// The logarithm of a coordinate.
    Log(usize),
    /// Any other function, by its number in [`Expansion`].
    Other(usize),
}

/// Atoms in order, each with its power.
pub(crate) type Monomial = SmallVec<[(Atom, f64); 2]>;

#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub(crate) monomial: Monomial,
    pub(crate) coefficient: f64,
    /// Whether the coefficient changes with time. Then the term is kept even while that is 0.
    pub(crate) timed: bool,
}

impl Term {
    pub(crate) fn power_of(&self, atom: Atom) -> f64 {
        self.monomial.iter().find(|factor| factor.0 == atom).map_or(0.0, |factor| factor.1)
    }

    fn times(&self, other: &Self) -> Self {
        let mut monomial = self.monomial.clone();
        for &(atom, power) in &other.monomial {
            match monomial.binary_search_by_key(&atom, |factor| factor.0) {
                Ok(at) => monomial[at].1 += power,
                Err(at) => monomial.insert(at, (atom, power)),
            }
        }
        monomial.retain(|factor| factor.1 != 0.0);
        Self { monomial, coefficient: self.coefficient * other.coefficient, timed: self.timed || other.timed }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Sum(pub(crate) Vec<Term>);

impl Sum {
    fn of(terms: impl IntoIterator<Item = Term>) -> Self {
        let mut sum = Vec::<Term>::new();
        for term in terms {
            match sum.iter_mut().find(|known| known.monomial == term.monomial) {
                Some(known) => {
                    let total = known.coefficient + term.coefficient;
                    known.coefficient =
                        if total.abs() <= CANCELLED * term.coefficient.abs() { 0.0 } else { total };
                    known.timed |= term.timed;
                }
                None => sum.push(term),
            }
        }
        sum.retain(|term| term.timed || term.coefficient != 0.0);
        Self(sum)
    }

    fn number(coefficient: f64, timed: bool) -> Self {
        Self::of([Term { monomial: Monomial::new(), coefficient, timed }])
    }

    pub(crate) fn power(atom: Atom, power: f64) -> Self {
        Self(vec![Term { monomial: Monomial::from_slice(&[(atom, power)]), coefficient: 1.0, timed: false }])
    }

    /// `self + factor · other`.
    pub(crate) fn plus(&self, factor: f64, other: &Self) -> Self {
        let scaled =
            other.0.iter().map(|term| Term { coefficient: factor * term.coefficient, ..term.clone() });
        Self::of(self.0.iter().cloned().chain(scaled))
    }

    pub(crate) fn times(&self, other: &Self) -> Self {
        Self::of(self.0.iter().flat_map(|left| other.0.iter().map(|right| left.times(right))))
    }

    pub(crate) fn coefficient(&self, monomial: &[(Atom, f64)]) -> f64 {
        self.0.iter().find(|term| term.monomial[..] == *monomial).map_or(0.0, |term| term.coefficient)
    }

    /// The value, if it is the same in every state and at every time.
    fn constant(&self) -> Option<f64> {
        self.0.iter().all(|term| term.monomial.is_empty() && !term.timed).then(|| self.coefficient(&[]))
    }
}

/// The times in `span` at which the signs of the coefficients of `graph` are read. They crowd towards its ends.
pub(super) fn sign_times(span: Span, graph: &Graph) -> impl Iterator<Item = f64> + use<> {
    let count = if graph.reads.iter().any(|reads| reads.time) { 48 } else { 1 };
    let shares = (0..count).map(move |k| (f64::from(k) + 0.5) / f64::from(count));
    shares.map(move |share| span.at(share * share * (3.0 - 2.0 * share)))
}

/// What the atoms of some sums stand for.
pub(crate) struct Expansion<'a> {
    /// The coordinates that are taken never to be negative, so that their roots and guards multiply out.
    non_negative: &'a [bool],
    /// The coordinates that each [`Atom::Other`] reads.
    others: Vec<Vec<usize>>,
    /// Those atoms that are exponentials, each with its exponent.
    exponentials: Vec<(Atom, Sum)>,
}

impl<'a> Expansion<'a> {
    /// The outputs of `graph` at the time `t`.
    pub(crate) fn of(graph: &Graph, t: f64, non_negative: &'a [bool]) -> (Self, Vec<Sum>) {
        let mut expansion = Self { non_negative, others: Vec::new(), exponentials: Vec::new() };
        let values = graph.values(&[&[t], &vec![0.0; non_negative.len()][..]].concat());
        let mut sums = Vec::<Sum>::with_capacity(graph.nodes.len());
        for ((&node, reads), value) in graph.nodes.iter().zip(&graph.reads).zip(values) {
            let sum = match reads.coordinates {
                None => Some(Sum::number(value, reads.time)),
                Some(_) => expansion.multiplied_out(node, &sums).filter(|sum| sum.0.len() <= MOST_TERMS),
            };
            sums.push(sum.unwrap_or_else(|| expansion.other(node.operands().map(|id| &sums[id]))));
        }
        (expansion, graph.outputs.iter().map(|&id| sums[id].clone()).collect())
    }

    /// The coordinates that `term` reads, some of them more than once.
    pub(crate) fn reads<'b>(&'b self, term: &'b Term) -> impl Iterator<Item = usize> + 'b {
        let of_atom = |(atom, _): &'b (Atom, f64)| match atom {
            Atom::Coordinate(k) | Atom::Log(k) => std::slice::from_ref(k),
            Atom::Other(number) => &self.others[*number],
        };
        term.monomial.iter().flat_map(of_atom).copied()
    }

    /// Whether `term` is known to be at least 0 in every state, at this time.
    pub(crate) fn is_non_negative(&self, term: &Term) -> bool {
        let is_signless = |&(atom, power): &(Atom, f64)| {
            power % 2.0 == 0.0 || matches!(atom, Atom::Coordinate(k) if self.non_negative[k])
        };
        term.coefficient >= 0.0 && term.monomial.iter().all(is_signless)
    }

    /// As `is_non_negative`, knowing also that an exponential is positive.
    ///
    /// The two stay apart because saved shards depend on exactly what the weaker test finds.
    pub(crate) fn is_never_negative(&self, term: &Term) -> bool {
        let mut rest = term.clone();
        rest.monomial.retain(|factor| self.exponent(factor.0).is_none());
        self.is_non_negative(&rest)
    }

    /// What `atom` is the exponential of, if it is one.
    pub(crate) fn exponent(&self, atom: Atom) -> Option<&Sum> {
        self.exponentials.iter().find(|known| known.0 == atom).map(|known| &known.1)
    }

    /// The derivative in coordinate `k`.
    pub(crate) fn derivative(&mut self, sum: &Sum, k: usize) -> Sum {
        let mut total = Sum::default();
        for term in &sum.0 {
            for &(atom, power) in &term.monomial {
                let inner = match atom {
                    Atom::Coordinate(j) if j == k => Sum::number(1.0, false),
                    Atom::Log(j) if j == k => Sum::power(Atom::Coordinate(k), -1.0),
                    Atom::Other(number) if self.others[number].contains(&k) => {
                        self.other([&Sum::power(atom, 1.0)])
                    }
                    _ => continue,
                };
                total =
                    total.plus(power, &Sum(vec![term.clone()]).times(&Sum::power(atom, -1.0)).times(&inner));
            }
        }
        total
    }

    /// A new atom, which is some function of `operands`.
    fn other<'b>(&mut self, operands: impl IntoIterator<Item = &'b Sum>) -> Sum {
        let mut reads: Vec<_> =
            operands.into_iter().flat_map(|sum| &sum.0).flat_map(|term| self.reads(term)).collect();
        reads.sort_unstable();
        reads.dedup();
        self.others.push(reads);
        Sum::power(Atom::Other(self.others.len() - 1), 1.0)
    }

    fn multiplied_out(&mut self, node: Node, sums: &[Sum]) -> Option<Sum> {
        let if_non_negative = |sum: &Sum| {
            sum.0.iter().all(|term| !term.timed && self.is_non_negative(term)).then(|| sum.clone())
        };
        match node {
            Node::Input(input) => Some(Sum::power(Atom::Coordinate(input - 1), 1.0)),
            Node::Unary(Unary::Negate, a) => Some(Sum::default().plus(-1.0, &sums[a])),
            Node::Unary(Unary::Abs, a) => if_non_negative(&sums[a]),
            Node::Unary(Unary::Sqrt, a) => Some(self.raised(&sums[a], 0.5)),
            Node::Unary(Unary::Ln, a) => self.logarithm(&sums[a]),
            Node::Unary(kind @ (Unary::Exp | Unary::ExpM1), a) => {
                let exponential = self.other([&sums[a]]);
                self.exponentials.push((Atom::Other(self.others.len() - 1), sums[a].clone()));
                Some(exponential.plus(-f64::from(kind == Unary::ExpM1), &Sum::number(1.0, false)))
            }
            Node::Binary(Binary::Add, a, b) => Some(sums[a].plus(1.0, &sums[b])),
            Node::Binary(Binary::Subtract, a, b) => Some(sums[a].plus(-1.0, &sums[b])),
            Node::Binary(Binary::Multiply, a, b) => Some(sums[a].times(&sums[b])),
            Node::Binary(Binary::Divide, a, b) => Some(sums[a].times(&self.raised(&sums[b], -1.0))),
            Node::Binary(Binary::Pow, a, b) => Some(self.raised(&sums[a], sums[b].constant()?)),
            Node::Binary(Binary::Max, a, b) if sums[b].0.is_empty() => if_non_negative(&sums[a]),
            Node::Binary(Binary::Max, a, b) if sums[a].0.is_empty() => if_non_negative(&sums[b]),
            Node::MulAdd(a, b, c) => Some(sums[a].times(&sums[b]).plus(1.0, &sums[c])),
            Node::Select(condition, a, b)
                if sums[condition].0.iter().all(|term| term.monomial.is_empty()) =>
            {
                let share = |holds: bool| {
                    Sum::number(f64::from((sums[condition].coefficient(&[]) > 0.0) == holds), true)
                };
                Some(sums[a].times(&share(true)).plus(1.0, &sums[b].times(&share(false))))
            }
            _ => None,
        }
    }

    /// The powers of non-negative coordinates that all terms share are raised apart from the rest.
    fn raised(&mut self, base: &Sum, exponent: f64) -> Sum {
        if [2.0, 3.0].contains(&exponent) {
            return (1..exponent as usize).fold(base.clone(), |product, _| product.times(base));
        }
        let Some(first) = base.0.first() else { return Sum::number(libm::pow(0.0, exponent), false) };
        let may_leave = |&&(atom, power): &&(Atom, f64)| {
            (exponent.fract() == 0.0 || matches!(atom, Atom::Coordinate(k) if self.non_negative[k]))
                && base.0.iter().all(|term| term.power_of(atom) == power)
        };
        let (mut shared, mut rest) = (Sum::number(1.0, false), base.clone());
        for &(atom, power) in first.monomial.iter().filter(may_leave) {
            shared = shared.times(&Sum::power(atom, power * exponent));
            rest = rest.times(&Sum::power(atom, -power));
        }
        shared.times(&match &rest.0[..] {
            [term] if term.monomial.is_empty() => {
                Sum::number(libm::pow(term.coefficient, exponent), term.timed)
            }
            _ => self.other([&rest]),
        })
    }

    fn logarithm(&self, argument: &Sum) -> Option<Sum> {
        let [term] = &argument.0[..] else { return None };
        term.monomial.iter().try_fold(Sum::number(libm::log(term.coefficient), term.timed), |sum, factor| {
            match *factor {
                (Atom::Coordinate(k), power) if self.non_negative[k] => {
                    Some(sum.plus(power, &Sum::power(Atom::Log(k), 1.0)))
                }
                _ => None,
            }
        })
    }
}
