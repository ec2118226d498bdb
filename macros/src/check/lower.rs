//! Turns syntax into symbolic expressions.

use quote::ToTokens;
use syn::{BinOp, Lit, UnOp};

use super::Parameter;
use super::scope::{Scope, Value};
use crate::diagnostics::suggestion;
use crate::parse::Indexed;
use crate::symbolic::{Expr, Function, Symbol};

pub(super) const NO_DIFFERENTIAL: &str =
    "this term has no differential; multiply it by `dt` or by a driver's differential";
const FUNCTIONS: [&str; 17] = [
    "sqrt",
    "exp",
    "ln",
    "pow",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "abs",
    "min",
    "max",
    "sign",
    "step",
    "sum",
    "compensated",
];
/// No attribute goes this deep by itself, but a `let` with indices may call itself.
const MAX_DEPTH: usize = 1024;

impl Value {
    fn times(self, factor: Expr) -> Self {
        match self {
            Self::Plain(expr) => Self::Plain(expr * factor),
            Self::Form(coefficients) => {
                Self::Form(coefficients.into_iter().map(|coefficient| coefficient * factor).collect())
            }
        }
    }
}

fn step(x: Expr) -> Expr {
    x.as_number().map_or_else(|| Expr::call(Function::Step, &[x]), |x| Expr::number(f64::from(x > 0.0)))
}

impl Scope<'_> {
    pub(super) fn plain(&mut self, syntax: &syn::Expr) -> Option<Expr> {
        match self.lower(syntax)? {
            Value::Plain(expr) => Some(expr),
            Value::Form(_) => self
                .diagnostics
                .refuse(syntax, "a differential cannot stand here; it may only be a factor of a whole term"),
        }
    }

    pub(super) fn lower(&mut self, syntax: &syn::Expr) -> Option<Value> {
        if self.depth > MAX_DEPTH {
            return None;
        } else if self.depth == MAX_DEPTH {
            // So that every call on the way back out stays silent.
            self.depth = 4 * MAX_DEPTH;
            return self.diagnostics.refuse(
                syntax,
                "this goes on without end; a `let` that uses itself needs an `if` that stops it",
            );
        }
        self.depth += 1;
        let value = self.lower_within_depth(syntax);
        self.depth -= 1;
        value
    }

    fn lower_within_depth(&mut self, syntax: &syn::Expr) -> Option<Value> {
        if let Some(named) = Indexed::of(syntax) {
            return self.value(&named);
        }
        match syntax {
            syn::Expr::Paren(inner) => self.lower(&inner.expr),
            syn::Expr::Group(inner) => self.lower(&inner.expr),
            syn::Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => {
                Some(self.lower(&unary.expr)?.times(-Expr::ONE))
            }
            syn::Expr::Binary(binary) => self.binary(binary),
            syn::Expr::Path(path) => {
                Some(Value::Plain(self.parameter(Parameter::Constant(path.path.clone()))))
            }
            syn::Expr::Call(call) => self.call(call),
            syn::Expr::If(choice) => self.choice(choice),
            syn::Expr::Block(block) => self.branch(&block.block),
            syn::Expr::Lit(literal) => {
                let number = match &literal.lit {
                    Lit::Int(number) => number.base10_parse::<f64>().ok(),
                    Lit::Float(number) => number.base10_parse().ok(),
                    _ => None,
                };
                let number = number
                    .filter(|number| number.is_finite())
                    .or_else(|| self.diagnostics.refuse(literal, "expected a finite number"))?;
                Some(Value::Plain(Expr::number(number)))
            }
            syn::Expr::MethodCall(call) => self
                .diagnostics
                .refuse(&call.method, "write functions as on paper: `sqrt(v)`, not `v.sqrt()`"),
            _ => self.diagnostics.refuse(
                syntax,
                "an equation may hold only numbers, names, `+ - * /`, `if` and function calls",
            ),
        }
    }

    fn binary(&mut self, syn::ExprBinary { left, op, right, .. }: &syn::ExprBinary) -> Option<Value> {
        match op {
            BinOp::Add(_) | BinOp::Sub(_) | BinOp::Mul(_) => {}
            BinOp::Div(_) => {
                let (numerator, denominator) = (self.lower(left), self.plain(right)?);
                if denominator == Expr::ZERO {
                    return self.diagnostics.refuse(right, "this divides by zero");
                }
                return Some(numerator?.times(denominator.powi(-1)));
            }
            BinOp::Rem(_) => {
                let (dividend, divisor) = (self.whole_number(left)?, self.whole_number(right)?);
                let rest = dividend
                    .checked_rem_euclid(divisor)
                    .or_else(|| self.diagnostics.refuse(right, "this divides by zero"))?;
                return Some(Value::Plain(Expr::number(rest.into())));
            }
            BinOp::BitXor(_) => {
                return self.diagnostics.refuse(
                    op,
                    "`^` is not a power in Rust, and binds looser than `+`; write `pow(base, exponent)`",
                );
            }
            _ => return self.diagnostics.refuse(op, "the operators are `+ - * /`"),
        }
        let (a, b) = (self.lower(left), self.lower(right));
        let (a, b) = (a?, if matches!(op, BinOp::Sub(_)) { b?.times(-Expr::ONE) } else { b? });
        match (matches!(op, BinOp::Mul(_)), a, b) {
            (true, value, Value::Plain(factor)) | (true, Value::Plain(factor), value) => {
                Some(value.times(factor))
            }
            (true, ..) => self.diagnostics.refuse(
                right,
                "a term takes one differential; by Itô's rules `dw * dw` is `dt` and other products are 0",
            ),
            (false, a, b) => self.combine([a, b], [left, right], |a, b| a + b),
        }
    }

    /// `join` of two plain values, or of each pair of two terms' coefficients. A plain 0 is a term too.
    pub(super) fn combine(
        &mut self,
        values: [Value; 2],
        sources: [&dyn ToTokens; 2],
        join: impl Fn(Expr, Expr) -> Expr,
    ) -> Option<Value> {
        Some(match values {
            [Value::Plain(a), Value::Plain(b)] => Value::Plain(join(a, b)),
            [Value::Form(a), Value::Form(b)] => {
                Value::Form(a.into_iter().zip(b).map(|(a, b)| join(a, b)).collect())
            }
            [Value::Plain(Expr::ZERO), Value::Form(b)] => {
                Value::Form(b.into_iter().map(|b| join(Expr::ZERO, b)).collect())
            }
            [Value::Form(a), Value::Plain(Expr::ZERO)] => {
                Value::Form(a.into_iter().map(|a| join(a, Expr::ZERO)).collect())
            }
            [Value::Plain(_), _] => return self.diagnostics.refuse(sources[0], NO_DIFFERENTIAL),
            _ => return self.diagnostics.refuse(sources[1], NO_DIFFERENTIAL),
        })
    }

    fn call(&mut self, call: &syn::ExprCall) -> Option<Value> {
        let named = Indexed::of(&call.func);
        let kind =
            named.as_ref().and_then(|named| self.field_shape(&named.name.to_string())).map(|shape| shape.0);
        match (named, kind.as_deref()) {
            (Some(named), Some("Curve")) => self.curve(&named, call).map(Value::Plain),
            (Some(named), Some("Surface")) => self.surface(&named, call).map(Value::Plain),
            (Some(named), _) if named.name == "sum" && named.indices.is_empty() => self.sum(call),
            (Some(named), _) if named.name == "compensated" && named.indices.is_empty() => {
                self.compensated(call)
            }
            _ => self.function(call).map(Value::Plain),
        }
    }

    pub(super) fn arguments(&mut self, call: &syn::ExprCall) -> Option<Vec<Expr>> {
        let arguments: Vec<_> = call.args.iter().map(|argument| self.plain(argument)).collect();
        arguments.into_iter().collect()
    }

    fn curve(&mut self, named: &Indexed, call: &syn::ExprCall) -> Option<Expr> {
        let (place, time) = (self.place(named)?, Expr::symbol(Symbol::Time));
        let [argument] = self.arguments(call)?[..] else {
            return self
                .diagnostics
                .refuse(call, format!("a curve takes one argument, as in `{}(t)`", named.name));
        };
        if argument == time {
            return Some(
                self.parameter(Parameter::Intercept(place.clone()))
                    + self.parameter(Parameter::Slope(place)) * time,
            );
        }
        let index = self.curves.iter().position(|known| *known == place).unwrap_or_else(|| {
            self.curves.push(place.clone());
            self.curves.len() - 1
        });
        Some(
            Expr::call(Function::Curve { index, is_slope: false }, &[argument])
                + self.parameter(Parameter::Shift(place)),
        )
    }

    fn surface(&mut self, named: &Indexed, call: &syn::ExprCall) -> Option<Expr> {
        let place = self.place(named)?;
        let [time, level] = self.arguments(call)?[..] else {
            return self
                .diagnostics
                .refuse(call, format!("a surface takes a time and a level, as in `{}(t, x)`", named.name));
        };
        let index = self.surfaces.iter().position(|known| known.0 == place).unwrap_or_else(|| {
            self.surfaces.push((place.clone(), false));
            self.surfaces.len() - 1
        });
        self.surfaces[index].1 |= time == Expr::symbol(Symbol::Time);
        Some(
            Expr::call(Function::Surface { index, orders: [0, 0] }, &[time, level])
                + self.parameter(Parameter::Shift(place)),
        )
    }

    fn function(&mut self, call: &syn::ExprCall) -> Option<Expr> {
        let name = call.func.to_token_stream().to_string();
        if !FUNCTIONS.contains(&name.as_str()) {
            let is_value =
                Indexed::of(&call.func).is_some_and(|named| self.is_taken(&named.name.to_string()));
            let hint = match name.as_str() {
                _ if is_value => Some(format!("to multiply, write `{name} * (..)`")),
                "log" => Some("did you mean `ln`?".into()),
                _ => suggestion(&name, FUNCTIONS),
            };
            let hint = hint.unwrap_or_else(|| format!("the functions are {}", FUNCTIONS.join(", ")));
            return self.diagnostics.refuse(&call.func, format!("unknown function `{name}`; {hint}"));
        }
        let arguments = self.arguments(call)?;
        let apply = |function| Expr::call(function, &arguments);
        Some(match (name.as_str(), &arguments[..]) {
            ("sqrt", &[x]) => x.sqrt(),
            ("exp", &[x]) => x.exp(),
            ("ln", [_]) => apply(Function::Ln),
            ("sin", [_]) => apply(Function::Sin),
            ("cos", [_]) => apply(Function::Cos),
            ("tan", [_]) => apply(Function::Sin) / apply(Function::Cos),
            ("sinh", &[x]) => apply(Function::Tanh) * (x.exp() + (-x).exp()) * 0.5,
            ("cosh", &[x]) => (x.exp() + (-x).exp()) * 0.5,
            ("tanh", [_]) => apply(Function::Tanh),
            ("abs", [_]) => apply(Function::Abs),
            ("step", &[x]) => step(x),
            ("sign", &[x]) => step(x) - step(-x),
            ("pow", &[base, exponent]) => base.pow(exponent),
            ("min", [_, _]) => apply(Function::Min),
            ("max", [_, _]) => apply(Function::Max),
            ("pow" | "min" | "max", _) => {
                return self.diagnostics.refuse(call, format!("`{name}` takes two arguments"));
            }
            _ => return self.diagnostics.refuse(call, format!("`{name}` takes one argument")),
        })
    }
}
