//! The mean of a jump's effect over its marks.
//!
//! A power of a mark times an exponential of it has a closed form under most laws. Any other function of one mark
//! becomes a parameter, which the library works out by quadrature.

use super::jumps::Source;
use super::law::Law;
use super::scope::Scope;
use super::{Condition, Parameter};
use crate::symbolic::{Atom, Dependence, Expr, Factor, Function, Symbol};

/// Higher powers are left to quadrature.
const MAX_POWER: i32 = 8;

pub(super) struct Compensator<'a, 'b> {
    pub(super) source: &'a Source,
    pub(super) laws: &'a [Law],
    pub(super) scope: &'a mut Scope<'b>,
    pub(super) conditions: &'a mut Vec<Condition>,
}

fn holds(factor: &Factor, mark: usize) -> bool {
    Expr::monomial(vec![factor.clone()]).marks().contains(&mark)
}

/// `expr`, with each whole power of a sum that holds `mark` multiplied out.
fn multiplied_out(expr: Expr, mark: usize) -> Expr {
    let of_factor = |factor: &Factor| match (&factor.0, factor.1.as_integer()) {
        (Atom::Group(inner), Some(power @ 2..=MAX_POWER)) => {
            let inner = multiplied_out(*inner, mark);
            (0..power).fold(Expr::ONE, |product, _| product * inner)
        }
        _ => Expr::monomial(vec![factor.clone()]),
    };
    let groups = expr.collect(|factor| holds(factor, mark)).into_iter();
    groups
        .map(|(monomial, rest)| monomial.iter().fold(rest, |product, factor| product * of_factor(factor)))
        .sum()
}

impl Compensator<'_, '_> {
    /// The last mark goes first, since its law may hold the earlier ones.
    pub(super) fn mean(&mut self, effect: Expr) -> Option<Expr> {
        self.source.marks.clone().rev().try_fold(effect, |effect, mark| self.over(effect, mark))
    }

    fn over(&mut self, effect: Expr, mark: usize) -> Option<Expr> {
        let groups = multiplied_out(effect, mark).collect(|factor| holds(factor, mark)).into_iter();
        groups.map(|(monomial, rest)| Some(rest * self.of_monomial(monomial, mark)?)).sum()
    }

    fn of_monomial(&mut self, mut monomial: Vec<Factor>, mark: usize) -> Option<Expr> {
        if monomial.is_empty() {
            return Some(Expr::ONE);
        }
        // A condition that is free of the mark picks between two means.
        for (position, factor) in monomial.iter().enumerate() {
            if let (Atom::Call(Function::If, parts), Expr::ONE) = factor
                && !parts[0].marks().contains(&mark)
            {
                let rest = Expr::monomial([&monomial[..position], &monomial[position + 1..]].concat());
                let (first, second) = (self.over(rest * parts[1], mark)?, self.over(rest * parts[2], mark)?);
                return Some(Expr::call(Function::If, &[parts[0], first, second]));
            }
        }
        // The part of an exponent that is free of the mark is a factor outside the mean.
        let mut outside = Expr::ONE;
        if let Some((Atom::E, exponent)) = monomial.last_mut() {
            let groups = exponent.collect(|factor| holds(factor, mark)).into_iter();
            let free: Expr = groups.filter(|(inner, _)| inner.is_empty()).map(|(_, rest)| rest).sum();
            (outside, *exponent) = (free.exp(), *exponent - free);
        }
        let mean = self
            .in_closed_form(&monomial, mark)
            .or_else(|| self.by_quadrature(Expr::monomial(monomial), mark))?;
        Some(outside * mean)
    }

    fn in_closed_form(&mut self, monomial: &[Factor], mark: usize) -> Option<Expr> {
        let (symbol, mut power, mut tilt) = (Symbol::Mark(mark), 0, Expr::ZERO);
        for (atom, exponent) in monomial {
            match atom {
                Atom::Symbol(_) => {
                    power = exponent.as_integer().filter(|power| (1..=MAX_POWER).contains(power))?
                }
                Atom::E => {
                    tilt =
                        Some(*exponent / Expr::symbol(symbol)).filter(|tilt| !tilt.marks().contains(&mark))?
                }
                Atom::Group(_) | Atom::Call(..) => return None,
            }
        }
        let (mut moment, margins) = self.laws[mark].moment(power, tilt)?;
        for margin in
            margins.into_iter().filter(|margin| margin.as_number().is_none_or(|margin| margin <= 0.0))
        {
            if margin.depends_on(Dependence::STATE | Dependence::MARK) {
                moment = Expr::call(Function::If, &[margin, moment, Expr::number(f64::INFINITY)]);
            } else {
                let allowed = format!(
                    "such that the mean effect of the jump {} is finite, which needs a lighter tail",
                    self.source.name
                );
                self.conditions.push(Condition { margin, strict: true, allowed });
            }
        }
        Some(moment)
    }

    fn by_quadrature(&mut self, function: Expr, mark: usize) -> Option<Expr> {
        let (name, law) = (&self.source.name, self.laws[mark]);
        let varies = |expr: &Expr| {
            expr.depends_on(Dependence::STATE | Dependence::TIME)
                || expr.marks().iter().any(|&other| other != mark)
        };
        if law.arguments().iter().chain([&function]).any(varies) {
            let message = format!(
                "the mean effect of `{name}` has no closed form, and changes with the time, the state or a second mark; write `d{name}` without `compensated`, and its compensator in the drift"
            );
            return self.scope.diagnostics.refuse(name, message);
        }
        Some(self.scope.parameter(Parameter::Mean { source: name.clone(), function: (mark, function) }))
    }
}
