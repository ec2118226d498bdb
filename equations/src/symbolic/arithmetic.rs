//! Sums, products and powers in normal form.

use std::ops::{Add, Div, Mul, Neg, Sub};

use super::{Atom, Dependence, Expr, Factor, Function, Term};

/// A product with more terms than this is left as a product.
const MAX_EXPANSION: usize = 128;

impl Add for Expr {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        [self, other].into_iter().sum()
    }
}

impl std::iter::Sum for Expr {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        Self::from_terms(parts.flat_map(|part| part.terms().to_vec()).collect())
    }
}

impl Neg for Expr {
    type Output = Self;
    fn neg(self) -> Self {
        self * -1.0
    }
}

impl Sub for Expr {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul<f64> for Expr {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self::from_terms(
            self.terms()
                .iter()
                .map(|term| Term { coefficient: term.coefficient * factor, ..term.clone() })
                .collect(),
        )
    }
}

impl Mul for Expr {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        if self == Self::ONE || other == Self::ZERO {
            return other;
        } else if other == Self::ONE || self == Self::ZERO {
            return self;
        }
        let (left, right) = (self.terms(), other.terms());
        if left.len().min(right.len()) > 1 && left.len() * right.len() > MAX_EXPANSION {
            return self.sealed() * other.sealed();
        }
        let pairs = left.iter().flat_map(|a| right.iter().map(move |b| (a, b)));
        Self::from_terms(
            pairs
                .flat_map(|(a, b)| {
                    normalise(a.coefficient * b.coefficient, [&a.factors[..], &b.factors].concat())
                })
                .collect(),
        )
    }
}

impl Div for Expr {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        self.mul(other.powi(-1))
    }
}

/// Sorts and merges the factors. A group whose exponent comes to 1, as in √g·√g, is multiplied out.
fn normalise(coefficient: f64, mut factors: Vec<Factor>) -> Vec<Term> {
    factors.sort();
    factors.dedup_by(|next, kept| {
        let same_base = next.0 == kept.0;
        if same_base {
            kept.1 = kept.1 + next.1;
        }
        same_base
    });
    factors.retain(|factor| factor.1 != Expr::ZERO);
    match factors.iter().position(|factor| matches!(factor, (Atom::Group(_), Expr::ONE))) {
        Some(at) => (factors.remove(at).0.base() * Expr::product(coefficient, factors)).terms().to_vec(),
        None => vec![Term { coefficient, factors }],
    }
}

impl Atom {
    /// The atom to the power 1.
    pub(crate) fn base(&self) -> Expr {
        match self {
            Self::Group(inner) => *inner,
            _ => Expr::product(1.0, vec![(self.clone(), Expr::ONE)]),
        }
    }
}

fn is_non_negative((atom, exponent): &Factor) -> bool {
    exponent.as_integer().is_none()
        || matches!(atom, Atom::E | Atom::Call(Function::Abs | Function::PowerGrowth, _))
}

impl Expr {
    /// A product of factors in any order, with bases that may repeat.
    pub(crate) fn monomial(factors: Vec<Factor>) -> Self {
        Self::from_terms(normalise(1.0, factors))
    }

    pub(crate) fn exp(self) -> Self {
        Self::monomial(vec![(Atom::E, self)])
    }

    pub(crate) fn sqrt(self) -> Self {
        self.pow(Self::number(0.5))
    }

    pub(crate) fn powi(self, power: i32) -> Self {
        let exponent = Self::number(power.into());
        match &*self.terms() {
            _ if power == 0 => Self::ONE,
            _ if power == 1 => self,
            [] if power > 0 => self,
            [Term { coefficient, factors }] => {
                let factors = factors.iter().map(|(atom, inner)| (atom.clone(), *inner * exponent)).collect();
                Self::from_terms(normalise(number_power(*coefficient, power), factors))
            }
            _ => Self::product(1.0, vec![(Atom::Group(self), exponent)]),
        }
    }

    /// A power that is not an integer takes its base to be non-negative. It is spread over a product as
    /// far as the signs of the factors follow from that.
    pub(crate) fn pow(self, exponent: Self) -> Self {
        if let Some(power) = exponent.as_integer() {
            return self.powi(power);
        } else if self == Self::ZERO || self == Self::ONE {
            return self;
        } else if exponent
            .depends_on(Dependence::STATE | Dependence::DURATION | Dependence::AMOUNT | Dependence::MARK)
        {
            return (exponent * Self::call(Function::Ln, &[self])).exp();
        }
        let whole = |base: Self| match &*base.terms() {
            _ if base == Self::ONE => base,
            [Term { coefficient: 1.0, factors }] if matches!(factors[..], [(_, Self::ONE)]) => {
                Self::product(1.0, vec![(factors[0].0.clone(), exponent)])
            }
            _ => Self::product(1.0, vec![(Atom::Group(base), exponent)]),
        };
        let [(monomial, scale)] = &self.collect_in(Dependence::STATE)[..] else { return whole(self) };
        if monomial.is_empty() || scale.as_number().is_some_and(|value| value < 0.0) {
            return whole(self);
        }
        let (mut spread, mut signed) = (Vec::new(), Vec::new());
        for factor @ (atom, inner) in monomial {
            if is_non_negative(factor) {
                spread.push((atom.clone(), *inner * exponent));
            } else if inner.as_integer().is_some_and(|power| power % 2 == 0) {
                spread.push((Atom::Call(Function::Abs, [atom.base()].into()), *inner * exponent));
            } else {
                signed.push(factor.clone());
            }
        }
        let rest = match &signed[..] {
            [(atom, inner)] => Self::monomial(vec![(atom.clone(), *inner * exponent)]),
            _ => whole(Self::product(1.0, signed)),
        };
        whole(*scale) * Self::monomial(spread) * rest
    }
}

/// By repeated squaring, since the bits of `f64::powi` depend on the platform.
fn number_power(base: f64, power: i32) -> f64 {
    let (mut product, mut square) = (1.0, base);
    for bit in 0..32 {
        if power.unsigned_abs() >> bit & 1 == 1 {
            product *= square;
        }
        square *= square;
    }
    if power < 0 { product.recip() } else { product }
}
