//! Turns syntax into symbolic expressions.

use super::Parameter;
use super::scope::{Scope, Value};
use crate::diagnostics::suggestion;
use crate::symbolic::spend;
use crate::symbolic::{Expr, Function, Symbol};
use crate::syntax::{Call, FieldKind, Kind, Operator, Span, Syntax};

pub(super) const NO_DIFFERENTIAL: &str =
    "this term has no differential; multiply it by `dt` or by a driver's differential";
const NO_NUMBER: &str = "a condition is not a number; write `if x > 0 { 1 } else { 0 }`";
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
/// No sum or product goes this deep by itself, but a `let` with indices may call itself.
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
    pub(super) fn plain(&mut self, syntax: &Syntax) -> Option<Expr> {
        match self.lower(syntax)? {
            Value::Plain(expr) => Some(expr),
            Value::Form(_) => self
                .diagnostics
                .refuse(syntax, "a differential cannot stand here; it may only be a factor of a whole term"),
        }
    }

    pub(super) fn lower(&mut self, syntax: &Syntax) -> Option<Value> {
        if self.depth > MAX_DEPTH
            || self.diagnostics.is_full()
            || !spend(self.declaration.differentials() + self.declaration.fields.len())
        {
            return None;
        } else if self.depth == MAX_DEPTH {
            // So that every call on the way back out stays silent.
            self.depth = 4 * MAX_DEPTH;
            return self.diagnostics.refuse(
                syntax,
                "this nests too deeply, or goes on without end; a `let` that uses itself needs an `if` that stops it",
            );
        }
        self.depth += 1;
        let value = self.lower_within_depth(syntax);
        self.depth -= 1;
        value
    }

    fn lower_within_depth(&mut self, syntax: &Syntax) -> Option<Value> {
        match &syntax.kind {
            Kind::Number(number) => Some(Value::Plain(Expr::number(*number))),
            Kind::Named(named) => self.value(named),
            Kind::Constant(path) => Some(Value::Plain(self.parameter(Parameter::Constant(path.clone())))),
            Kind::Negated(inner) => Some(self.lower(inner)?.times(-Expr::ONE)),
            Kind::Not(_) => self.diagnostics.refuse(syntax, NO_NUMBER),
            Kind::Binary(operator, at, sides) => self.binary(*operator, *at, sides),
            Kind::Call(call) => self.call(call),
            Kind::If(parts) => self.choice(parts),
            Kind::Sum(sum) => self.sum(sum),
        }
    }

    fn binary(&mut self, operator: Operator, at: Span, [left, right]: &[Syntax; 2]) -> Option<Value> {
        match operator {
            Operator::Add | Operator::Subtract | Operator::Multiply => {}
            Operator::Divide => {
                let (numerator, denominator) = (self.lower(left), self.plain(right)?);
                if denominator == Expr::ZERO {
                    return self.diagnostics.refuse(right, "this divides by zero");
                }
                return Some(numerator?.times(denominator.powi(-1)));
            }
            Operator::Remainder => {
                let (dividend, divisor) = (self.whole_number(left)?, self.whole_number(right)?);
                let rest = dividend
                    .checked_rem_euclid(divisor)
                    .or_else(|| self.diagnostics.refuse(right, "this divides by zero"))?;
                return Some(Value::Plain(Expr::number(rest.into())));
            }
            Operator::Power => {
                let (base, exponent) = (self.plain(left), self.plain(right));
                return Some(Value::Plain(base?.pow(exponent?)));
            }
            Operator::Or | Operator::And | Operator::Equal { .. } | Operator::Order { .. } => {
                return self.diagnostics.refuse(at, NO_NUMBER);
            }
        }
        let (a, b) = (self.lower(left), self.lower(right));
        let (a, b) = (a?, if operator == Operator::Subtract { b?.times(-Expr::ONE) } else { b? });
        match (operator == Operator::Multiply, a, b) {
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
        sources: [&Syntax; 2],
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

    fn call(&mut self, call: &Call) -> Option<Value> {
        let name = &call.callee.name;
        match self.declaration.field(name.as_ref()).map(|field| &field.kind) {
            Some(FieldKind::Curve) => self.curve(call).map(Value::Plain),
            Some(FieldKind::Surface) => self.surface(call).map(Value::Plain),
            _ if name == "sum" => self.diagnostics.refuse(name, "write a sum as `sum(j = 0..3, term)`"),
            _ if name == "compensated" => self.compensated(call),
            _ => self.function(call).map(Value::Plain),
        }
    }

    pub(super) fn arguments(&mut self, call: &Call) -> Option<Vec<Expr>> {
        let arguments: Vec<_> = call.arguments.iter().map(|argument| self.plain(argument)).collect();
        arguments.into_iter().collect()
    }

    fn curve(&mut self, call: &Call) -> Option<Expr> {
        let named = &call.callee;
        let (place, time) = (self.place(named)?, Expr::symbol(Symbol::Time));
        let [argument] = self.arguments(call)?[..] else {
            return self
                .diagnostics
                .refuse(call, format!("a curve takes one argument, as in `{}(t)`", named.name));
        };
        if argument == time && self.has_lines {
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

    fn surface(&mut self, call: &Call) -> Option<Expr> {
        let named = &call.callee;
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

    fn function(&mut self, call: &Call) -> Option<Expr> {
        let name = &call.callee.name.text;
        if !FUNCTIONS.contains(&name.as_str()) || !call.callee.indices.is_empty() {
            let is_value = self.is_taken(name);
            let hint = match name.as_str() {
                _ if is_value => Some(format!("to multiply, write `{name} * (..)`")),
                "log" => Some("did you mean `ln`?".into()),
                _ => suggestion(name, FUNCTIONS),
            };
            let hint = hint.unwrap_or_else(|| format!("the functions are {}", FUNCTIONS.join(", ")));
            return self.diagnostics.refuse(&call.callee.name, format!("unknown function `{name}`; {hint}"));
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
