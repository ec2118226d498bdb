//! Numerical values of expressions.

use super::{Atom, Expr, Function, Symbol};

impl Expr {
    pub(crate) fn evaluate(self, at: &dyn Fn(Symbol) -> f64) -> f64 {
        let base = |atom: &Atom| match atom {
            Atom::Symbol(symbol) => at(*symbol),
            Atom::Group(inner) => inner.evaluate(at),
            Atom::E => std::f64::consts::E,
            Atom::Call(function, arguments) => {
                apply(*function, &arguments.iter().map(|argument| argument.evaluate(at)).collect::<Vec<_>>())
            }
        };
        let power = |(atom, exponent): &(Atom, Expr)| base(atom).powf(exponent.evaluate(at));
        self.terms()
            .iter()
            .map(|term| term.coefficient * term.factors.iter().map(power).product::<f64>())
            .sum()
    }
}

fn apply(function: Function, x: &[f64]) -> f64 {
    match function {
        Function::Ln => x[0].ln(),
        Function::Sin => x[0].sin(),
        Function::Cos => x[0].cos(),
        Function::Tanh => x[0].tanh(),
        Function::Abs => x[0].abs(),
        Function::Min => x[0].min(x[1]),
        Function::Max => x[0].max(x[1]),
        Function::Step => f64::from(x[0] > 0.0),
        Function::Sealed => x[0],
        Function::If => x[if x[0] > 0.0 { 1 } else { 2 }],
        Function::Curve { .. } | Function::Surface { .. } => panic!("a table has values only at run time"),
        Function::PowerGrowth => ((x[0] * x[1]).ln_1p() / x[1]).exp(),
        Function::ExpDivided => {
            // Σₖ hₖ(x)/(k + m − 1)!, with hₖ the complete homogeneous polynomials of the m nodes.
            let mut homogeneous = [0.0; 60];
            homogeneous[0] = 1.0;
            x.iter().for_each(|node| (1..60).for_each(|k| homogeneous[k] += node * homogeneous[k - 1]));
            homogeneous
                .iter()
                .enumerate()
                .map(|(k, h)| h / (1..k + x.len()).map(|j| j as f64).product::<f64>())
                .sum()
        }
    }
}
