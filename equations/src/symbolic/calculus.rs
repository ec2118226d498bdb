//! Differentiation and substitution.

use foldhash::HashMap;

use super::{Atom, Dependence, Expr, Factor, Function, Symbol};

impl Expr {
    /// The derivative with respect to a symbol that is not a parameter.
    pub(crate) fn derivative(self, symbol: Symbol) -> Self {
        differentiate(self, symbol, &mut HashMap::default())
    }

    /// Replaces the factors for which `rule` has an answer, looking only where `symbols` occur.
    pub(crate) fn rewrite(self, symbols: Dependence, rule: &dyn Fn(&Factor) -> Option<Self>) -> Self {
        Rewriter { symbols, rule, done: HashMap::default() }.expr(self)
    }

    /// Replaces all the symbols at once. None may be a parameter.
    pub(crate) fn substitute(self, values: &[(Symbol, Self)]) -> Self {
        let symbols = values.iter().fold(Dependence::NONE, |all, value| all | Dependence::on(value.0));
        self.rewrite(symbols, &|(atom, exponent)| {
            let (_, value) = values.iter().find(|value| *atom == Atom::Symbol(value.0))?;
            Some(value.pow(exponent.substitute(values)))
        })
    }
}

fn differentiate(expr: Expr, symbol: Symbol, done: &mut HashMap<Expr, Expr>) -> Expr {
    if !expr.depends_on(Dependence::on(symbol)) {
        return Expr::ZERO;
    } else if let Some(&known) = done.get(&expr) {
        return known;
    }
    let mut parts = Vec::new();
    for term in expr.terms().iter() {
        for factor @ (atom, exponent) in
            term.factors.iter().filter(|factor| Dependence::of(factor).meets(Dependence::on(symbol)))
        {
            let base_slope = match atom {
                Atom::Symbol(own) => Expr::number(f64::from(*own == symbol)),
                Atom::Group(inner) => differentiate(*inner, symbol, done),
                Atom::Call(Function::If, arguments) => {
                    let [first, second] = [1, 2].map(|branch| differentiate(arguments[branch], symbol, done));
                    Expr::call(Function::If, &[arguments[0], first, second])
                }
                Atom::Call(function, arguments) => {
                    let partials = function.partials(arguments).into_iter().zip(arguments.iter());
                    partials.map(|(partial, &argument)| partial * differentiate(argument, symbol, done)).sum()
                }
                Atom::E => Expr::ZERO,
            };
            let lowered = Expr::monomial([&term.factors[..], &[(atom.clone(), -Expr::ONE)]].concat());
            parts.push(lowered * *exponent * base_slope * term.coefficient);
            if exponent.depends_on(Dependence::on(symbol)) {
                let logarithm = Expr::call(Function::Ln, &[factor.0.base()]);
                parts.push(
                    Expr::product(term.coefficient, term.factors.clone())
                        * logarithm
                        * differentiate(*exponent, symbol, done),
                );
            }
        }
    }
    let derivative = parts.into_iter().sum();
    done.insert(expr, derivative);
    derivative
}

struct Rewriter<'a> {
    symbols: Dependence,
    rule: &'a dyn Fn(&Factor) -> Option<Expr>,
    done: HashMap<Expr, Expr>,
}

impl Rewriter<'_> {
    fn expr(&mut self, expr: Expr) -> Expr {
        if !expr.depends_on(self.symbols) {
            return expr;
        } else if let Some(&known) = self.done.get(&expr) {
            return known;
        }
        let groups = expr.collect_in(self.symbols).into_iter();
        let rewritten = groups
            .map(|(monomial, rest)| {
                monomial.iter().fold(Expr::ONE, |product, factor| product * self.factor(factor)) * rest
            })
            .sum();
        self.done.insert(expr, rewritten);
        rewritten
    }

    fn factor(&mut self, factor: &Factor) -> Expr {
        if let Some(replacement) = (self.rule)(factor) {
            return replacement;
        }
        let exponent = self.expr(factor.1);
        match &factor.0 {
            Atom::Symbol(_) | Atom::E => Expr::monomial(vec![(factor.0.clone(), exponent)]),
            Atom::Group(inner) => self.expr(*inner).pow(exponent),
            Atom::Call(function, arguments) => Expr::call(
                *function,
                &arguments.iter().map(|&argument| self.expr(argument)).collect::<Vec<_>>(),
            )
            .pow(exponent),
        }
    }
}
