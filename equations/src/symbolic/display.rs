//! Expressions as text, in the derive's own grammar.

use super::{Atom, Expr, Function, Symbol};

/// Longer text is cut, since a shared subexpression is written out wherever it is used.
const MAX_LENGTH: usize = 300;

#[derive(Default)]
pub(crate) struct Names {
    pub(crate) states: Vec<String>,
    pub(crate) parameters: Vec<String>,
    pub(crate) marks: Vec<String>,
    pub(crate) curves: Vec<String>,
    pub(crate) surfaces: Vec<String>,
}

impl Names {
    pub(crate) fn show(&self, expr: Expr) -> String {
        let mut text = String::new();
        if self.write(expr, &mut text).is_none() {
            text.push_str(" …");
        }
        text
    }

    fn write(&self, expr: Expr, text: &mut String) -> Option<()> {
        if expr == Expr::ZERO {
            text.push('0');
        }
        for (index, term) in expr.terms().iter().enumerate() {
            if text.len() > MAX_LENGTH {
                return None;
            }
            text.push_str(
                [["", "-"], [" + ", " - "]][usize::from(index > 0)][usize::from(term.coefficient < 0.0)],
            );
            let mut separator = "";
            if term.coefficient.abs() != 1.0 || term.factors.is_empty() {
                text.push_str(&term.coefficient.abs().to_string());
                separator = "*";
            }
            for (atom, exponent) in &term.factors {
                text.push_str(std::mem::replace(&mut separator, "*"));
                match atom {
                    Atom::E => self.write_call("exp", &[*exponent], text)?,
                    _ if exponent.as_number() == Some(0.5) => {
                        self.write_call("sqrt", &[atom.base()], text)?
                    }
                    Atom::Symbol(symbol) if *exponent == Expr::ONE => text.push_str(self.name(*symbol)),
                    Atom::Call(function, arguments) if *exponent == Expr::ONE => {
                        self.write_call(&self.function(*function), arguments, text)?
                    }
                    _ => self.write_call("pow", &[atom.base(), *exponent], text)?,
                }
            }
        }
        Some(())
    }

    fn write_call(&self, name: &str, arguments: &[Expr], text: &mut String) -> Option<()> {
        text.push_str(name);
        for (index, &argument) in arguments.iter().enumerate() {
            text.push_str(if index == 0 { "(" } else { ", " });
            self.write(argument, text)?;
        }
        text.push(')');
        Some(())
    }

    /// A derivative of a table has a prime, or a letter for each argument that it is taken in.
    fn function(&self, function: Function) -> String {
        match function {
            Function::Curve { index, is_slope } => {
                self.curves[index].clone() + if is_slope { "'" } else { "" }
            }
            Function::Surface { index, orders: [i, j] } => {
                [&self.surfaces[index][..], &"_t".repeat(i.into()), &"_x".repeat(j.into())].concat()
            }
            other => other.name().into(),
        }
    }

    fn name(&self, symbol: Symbol) -> &str {
        match symbol {
            Symbol::Parameter(index) => &self.parameters[index],
            Symbol::State(index) => &self.states[index],
            Symbol::Mark(index) => &self.marks[index],
            Symbol::ChanceBelow => "u",
            Symbol::ChanceAbove => "(1 - u)",
            Symbol::Time => "t",
            Symbol::Duration => "h",
            Symbol::Amount(_) => "w",
        }
    }
}
