//! Resolves names, and turns syntax into symbolic expressions.

use std::collections::BTreeMap;

use quote::ToTokens;
use syn::{BinOp, Ident, Lit, Type, UnOp};

use super::Parameter;
use crate::diagnostics::{Diagnostics, suggestion};
use crate::parse::Declaration;
use crate::symbolic::{Expr, Function, Symbol};

pub(super) const NO_DIFFERENTIAL: &str =
    "this term has no differential; multiply it by `dt` or by a driver's differential";
const FUNCTIONS: [&str; 13] =
    ["sqrt", "exp", "ln", "pow", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs", "min", "max"];
/// Any other type may be an alias of `f64`, and is left to the compiler.
const NOT_F64: [&str; 12] =
    ["f32", "bool", "i8", "i16", "i32", "i64", "isize", "u8", "u16", "u32", "u64", "usize"];
const MAX_DEFINITIONS: usize = 200;

#[derive(Clone)]
pub(super) enum Value {
    Plain(Expr),
    /// The coefficients of dt and of each driver's differential.
    Form(Vec<Expr>),
}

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

/// A method that returns `None` has reported why, or met a name whose definition was already reported.
pub(super) struct Scope<'a> {
    declaration: &'a Declaration,
    values: BTreeMap<String, Option<Value>>,
    definitions: usize,
    pub(super) parameters: Vec<Parameter>,
    pub(super) diagnostics: &'a mut Diagnostics,
}

impl<'a> Scope<'a> {
    pub(super) fn new(declaration: &'a Declaration, diagnostics: &'a mut Diagnostics) -> Self {
        let differential = |index| {
            Some(Value::Form(
                (0..=declaration.drivers.len()).map(|k| Expr::number(f64::from(k == index))).collect(),
            ))
        };
        let values = BTreeMap::from([
            ("t".into(), Some(Value::Plain(Expr::symbol(Symbol::Time)))),
            ("dt".into(), differential(0)),
        ]);
        let mut scope = Self { declaration, values, definitions: 0, parameters: Vec::new(), diagnostics };
        for (field, _) in declaration.fields.iter().filter(|field| field.0 == "t" || field.0 == "dt") {
            scope.diagnostics.report(
                field,
                format!("`{field}` stands for time in the equations; give this field another name"),
            );
        }
        for (k, state) in declaration.states.iter().enumerate() {
            scope.bind(state.to_string(), state, Some(Value::Plain(Expr::state(k))));
        }
        for (i, driver) in declaration.drivers.iter().enumerate() {
            scope.bind(format!("d{driver}"), driver, differential(i + 1));
        }
        scope
    }

    fn bind(&mut self, name: String, source: &Ident, value: Option<Value>) {
        if self.values.contains_key(&name) || self.field_type(&name).is_some() {
            self.diagnostics.report(source, format!("the name `{name}` is already taken"));
        }
        self.values.entry(name).or_insert(value);
    }

    pub(super) fn define(&mut self, name: &Ident, definition: &syn::Expr) {
        self.definitions += 1;
        if self.definitions == MAX_DEFINITIONS + 1 {
            self.diagnostics.report(name, format!("a model may have at most {MAX_DEFINITIONS} definitions"));
        }
        let value = if self.definitions > MAX_DEFINITIONS { None } else { self.lower(definition) };
        self.bind(name.to_string(), name, value);
    }

    fn field_type(&self, name: &str) -> Option<&'a Type> {
        self.declaration.fields.iter().find(|field| field.0 == name).map(|field| &field.1)
    }

    fn type_name(&self, field: &str) -> Option<String> {
        let text = self.field_type(field)?.to_token_stream().to_string();
        text.rsplit([' ', ':']).next().map(String::from)
    }

    fn parameter(&mut self, parameter: Parameter) -> Expr {
        let same = |known: &Parameter| {
            known.name() == parameter.name()
                && std::mem::discriminant(known) == std::mem::discriminant(&parameter)
        };
        let index = self.parameters.iter().position(same).unwrap_or(self.parameters.len());
        if index == self.parameters.len() {
            self.parameters.push(parameter);
        }
        Expr::symbol(Symbol::Parameter(index))
    }

    pub(super) fn plain(&mut self, syntax: &syn::Expr) -> Option<Expr> {
        match self.lower(syntax)? {
            Value::Plain(expr) => Some(expr),
            Value::Form(_) => self
                .diagnostics
                .refuse(syntax, "a differential cannot stand here; it may only be a factor of a whole term"),
        }
    }

    pub(super) fn lower(&mut self, syntax: &syn::Expr) -> Option<Value> {
        match syntax {
            syn::Expr::Paren(inner) => self.lower(&inner.expr),
            syn::Expr::Group(inner) => self.lower(&inner.expr),
            syn::Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => {
                Some(self.lower(&unary.expr)?.times(-Expr::ONE))
            }
            syn::Expr::Binary(binary) => self.binary(binary),
            syn::Expr::Path(path) => self.name(&path.path),
            syn::Expr::Call(call) => self.call(call).map(Value::Plain),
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
            _ => self
                .diagnostics
                .refuse(syntax, "an equation may hold only numbers, names, `+ - * /` and function calls"),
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
            (false, Value::Plain(a), Value::Plain(b)) => Some(Value::Plain(a + b)),
            (false, Value::Form(a), Value::Form(b)) => {
                Some(Value::Form(a.into_iter().zip(b).map(|(a, b)| a + b).collect()))
            }
            (false, Value::Plain(_), _) => self.diagnostics.refuse(left, NO_DIFFERENTIAL),
            (false, ..) => self.diagnostics.refuse(right, NO_DIFFERENTIAL),
        }
    }

    fn name(&mut self, path: &syn::Path) -> Option<Value> {
        let Some(ident) = path.get_ident() else {
            return Some(Value::Plain(self.parameter(Parameter::Constant(path.clone()))));
        };
        let name = ident.to_string();
        if let Some(value) = self.values.get(&name) {
            return value.clone();
        }
        let expr = match self.type_name(&name).as_deref() {
            Some("Curve") => {
                return self.diagnostics.refuse(ident, format!("`{name}` is a curve; write `{name}(t)`"));
            }
            Some(other) if NOT_F64.contains(&other) => {
                return self
                    .diagnostics
                    .refuse(ident, format!("the field `{name}` is `{other}`; a parameter must be `f64`"));
            }
            Some(_) => self.parameter(Parameter::Number(ident.clone())),
            None if name == "pi" => Expr::number(std::f64::consts::PI),
            None if self.declaration.drivers.contains(ident) => {
                return self
                    .diagnostics
                    .refuse(ident, format!("a driver appears only as its differential, `d{name}`"));
            }
            None => {
                let known: Vec<_> = self
                    .values
                    .keys()
                    .cloned()
                    .chain(self.declaration.fields.iter().map(|field| field.0.to_string()))
                    .collect();
                if name.chars().any(char::is_lowercase) || known.contains(&name.to_lowercase()) {
                    let hint = suggestion(&name, known).unwrap_or_else(|| {
                        "expected a field, a coordinate, `t`, an earlier `let` or a CONSTANT".into()
                    });
                    return self.diagnostics.refuse(ident, format!("unknown name `{name}`; {hint}"));
                }
                self.parameter(Parameter::Constant(path.clone()))
            }
        };
        Some(Value::Plain(expr))
    }

    fn call(&mut self, call: &syn::ExprCall) -> Option<Expr> {
        let name = call.func.to_token_stream().to_string();
        if let (syn::Expr::Path(path), Some("Curve")) = (&*call.func, self.type_name(&name).as_deref()) {
            let (curve, time) = (path.path.get_ident()?, Expr::symbol(Symbol::Time));
            if call.args.len() != 1 || self.plain(&call.args[0])? != time {
                return self
                    .diagnostics
                    .refuse(call, format!("a curve is a function of time alone; write `{name}(t)`"));
            }
            return Some(
                self.parameter(Parameter::Intercept(curve.clone()))
                    + self.parameter(Parameter::Slope(curve.clone())) * time,
            );
        }
        if !FUNCTIONS.contains(&name.as_str()) {
            let is_value = self.values.contains_key(&name) || self.field_type(&name).is_some();
            let hint = match name.as_str() {
                _ if is_value => Some(format!("to multiply, write `{name} * (..)`")),
                "log" => Some("did you mean `ln`?".into()),
                _ => suggestion(&name, FUNCTIONS),
            };
            let hint = hint.unwrap_or_else(|| format!("the functions are {}", FUNCTIONS.join(", ")));
            return self.diagnostics.refuse(&call.func, format!("unknown function `{name}`; {hint}"));
        }
        let arguments: Vec<_> = call.args.iter().map(|argument| self.plain(argument)).collect();
        let arguments: Vec<_> = arguments.into_iter().collect::<Option<_>>()?;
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
