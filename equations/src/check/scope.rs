//! What each name of a model stands for.

use std::collections::{BTreeMap, HashMap};
use std::mem::{Discriminant, discriminant};

use super::{OfMark, Parameter, Place};
use crate::diagnostics::{Diagnostics, suggestion};
use crate::symbolic::{Expr, Symbol};
use crate::syntax::{Declaration, Dialect, FieldKind, Indexed, Name, Syntax, Variable};

const MAX_DEFINITIONS: usize = 200;

#[derive(Clone)]
pub(super) enum Value {
    Plain(Expr),
    /// The coefficient of each of the [`Declaration::differentials`].
    Form(Vec<Expr>),
}

#[derive(Clone)]
enum Binding<'a> {
    /// A name whose definition has been reported.
    Mistaken,
    One(Value),
    Array(Vec<Value>),
    /// A `let` with indices, which is worked out for each of their values that is used.
    Family(&'a Indexed, &'a Syntax),
}

/// What tells parameters apart: their kind, their name, and any function whose mean they are.
type Identity = (Discriminant<Parameter<OfMark>>, String, Option<OfMark>);

/// A method that returns `None` has reported why, or met a name whose definition was already reported.
pub(super) struct Scope<'a> {
    pub(super) declaration: &'a Declaration,
    bindings: BTreeMap<String, Binding<'a>>,
    members: BTreeMap<(String, Vec<i32>), Value>,
    definitions: usize,
    /// The indices that are running, with their present values.
    pub(super) indices: Vec<(Name, i32)>,
    /// How many expressions are being lowered, one inside another.
    pub(super) depth: usize,
    pub(super) parameters: Vec<Parameter<OfMark>>,
    positions: HashMap<Identity, usize>,
    /// Whether a curve of the time is a straight line, as it is within a step.
    pub(super) has_lines: bool,
    pub(super) curves: Vec<Place>,
    /// Each with whether its first argument is ever the time itself.
    pub(super) surfaces: Vec<(Place, bool)>,
    pub(super) diagnostics: &'a mut Diagnostics,
}

impl<'a> Scope<'a> {
    pub(super) fn new(declaration: &'a Declaration, diagnostics: &'a mut Diagnostics) -> Self {
        let differential = |index| {
            Value::Form(
                (0..declaration.differentials()).map(|k| Expr::number(f64::from(k == index))).collect(),
            )
        };
        let bindings = BTreeMap::from([
            ("t".into(), Binding::One(Value::Plain(Expr::symbol(Symbol::Time)))),
            ("dt".into(), Binding::One(differential(0))),
        ]);
        let mut scope = Self {
            declaration,
            bindings,
            members: BTreeMap::new(),
            definitions: 0,
            indices: Vec::new(),
            depth: 0,
            parameters: Vec::new(),
            positions: HashMap::new(),
            has_lines: true,
            curves: Vec::new(),
            surfaces: Vec::new(),
            diagnostics,
        };
        for field in
            declaration.fields.iter().map(|field| &field.name).filter(|&name| name == "t" || name == "dt")
        {
            let kind = declaration.dialect.field();
            scope.diagnostics.report(
                field,
                format!("`{field}` stands for time in the equations; give this {kind} another name"),
            );
        }
        scope.bind_all(&declaration.states, "", |k| Value::Plain(Expr::state(k)));
        scope.bind_all(&declaration.drivers, "d", |i| differential(i + 1));
        for (index, jump) in declaration.jumps.iter().enumerate() {
            scope.bind(
                format!("d{}", jump.name),
                &jump.name,
                Binding::One(differential(declaration.first_jump() + 2 * index)),
            );
        }
        for (index, (_, name)) in declaration.marks().enumerate() {
            scope.bind(name.to_string(), name, Binding::One(Value::Plain(Expr::symbol(Symbol::Mark(index)))));
        }
        scope
    }

    pub(super) fn bind_all(&mut self, variables: &[Variable], prefix: &str, value: impl Fn(usize) -> Value) {
        for (first, Variable { name, length }) in Variable::placed(variables) {
            let binding = match *length {
                Some(length) => Binding::Array((first..first + length).map(&value).collect()),
                None => Binding::One(value(first)),
            };
            self.bind(format!("{prefix}{name}"), name, binding);
        }
    }

    pub(super) fn is_taken(&self, name: &str) -> bool {
        self.bindings.contains_key(name)
            || self.declaration.field(name).is_some()
            || self.indices.iter().any(|index| index.0 == *name)
    }

    fn bind(&mut self, name: String, source: &Name, binding: Binding<'a>) {
        if self.is_taken(&name) {
            self.diagnostics.report(source, format!("the name `{name}` is already taken"));
        }
        self.bindings.entry(name).or_insert(binding);
    }

    /// Runs `read` while a `name` that is not taken stands for `value`.
    pub(super) fn with_name<T>(&mut self, name: &Name, value: Value, read: impl FnOnce(&mut Self) -> T) -> T {
        // A `let` with indices may read the name too, so what it has worked out does not carry over.
        let members = std::mem::take(&mut self.members);
        self.bindings.insert(name.to_string(), Binding::One(value));
        let result = read(self);
        self.bindings.remove(&name.to_string());
        self.members = members;
        result
    }

    pub(super) fn define_all(&mut self) {
        for (left, definition) in &self.declaration.definitions {
            self.define(left, definition);
        }
    }

    fn define(&mut self, left: &'a Indexed, definition: &'a Syntax) {
        self.definitions += 1;
        if self.definitions == MAX_DEFINITIONS + 1 {
            self.diagnostics
                .report(&left.name, format!("a model may have at most {MAX_DEFINITIONS} definitions"));
        }
        let names: Vec<_> = left.indices.iter().map(|index| self.as_free_index(index)).collect();
        let is_mistaken =
            |&position: &usize| names[position].is_none() || names[..position].contains(&names[position]);
        let binding = match (0..names.len()).find(is_mistaken).map(|position| &left.indices[position]) {
            _ if self.definitions > MAX_DEFINITIONS => None,
            Some(index) => {
                self.diagnostics.refuse(index, "the index of a `let` is a new name, as in `let gap[i] = ..`")
            }
            None if left.indices.is_empty() => self.lower(definition).map(Binding::One),
            None => Some(Binding::Family(left, definition)),
        };
        self.bind(left.name.to_string(), &left.name, binding.unwrap_or(Binding::Mistaken));
    }

    pub(super) fn parameter(&mut self, parameter: Parameter<OfMark>) -> Expr {
        let key = match &parameter {
            Parameter::Mean { function, .. } => (discriminant(&parameter), String::new(), Some(*function)),
            _ => (discriminant(&parameter), parameter.name(), None),
        };
        let index = *self.positions.entry(key).or_insert(self.parameters.len());
        if index == self.parameters.len() {
            self.parameters.push(parameter);
        }
        Expr::symbol(Symbol::Parameter(index))
    }

    /// The field, or the element of one, that `named` stands for.
    pub(super) fn place(&mut self, named: &Indexed) -> Option<Place> {
        let name = &named.name;
        let Some(lengths) =
            self.declaration.field(name.as_ref())?.lengths.iter().copied().collect::<Option<Vec<_>>>()
        else {
            return self
                .diagnostics
                .refuse(name, format!("write the length of `{name}` as a number, as in `[f64; 3]`"));
        };
        Some(Place { field: name.clone(), indices: self.positions(named, &lengths)? })
    }

    pub(super) fn value(&mut self, named: &Indexed) -> Option<Value> {
        let (ident, name) = (&named.name, named.name.to_string());
        if let Some(&(_, value)) = self.indices.iter().find(|index| index.0 == name) {
            return self.positions(named, &[]).map(|_| Value::Plain(Expr::number(value.into())));
        }
        match self.bindings.get(&name).cloned() {
            Some(Binding::Mistaken) => return None,
            Some(Binding::One(value)) => return self.positions(named, &[]).map(|_| value),
            Some(Binding::Array(values)) => {
                return Some(values[self.positions(named, &[values.len()])?[0]].clone());
            }
            Some(Binding::Family(left, definition)) => return self.member(named, left, definition),
            None => {}
        }
        let mistake = match self.declaration.field(&name).map(|field| &field.kind) {
            Some(FieldKind::Curve) => format!("`{name}` is a curve; write `{name}(t)`"),
            Some(FieldKind::Surface) => format!("`{name}` is a surface; write `{name}(t, x)`"),
            Some(FieldKind::Other(other)) => {
                format!("the field `{name}` is `{other}`; a parameter must be `f64`")
            }
            Some(FieldKind::Number) => {
                return self.place(named).map(|place| Value::Plain(self.parameter(Parameter::Number(place))));
            }
            None if (name == "pi" || name == "π") && named.indices.is_empty() => {
                return Some(Value::Plain(Expr::number(std::f64::consts::PI)));
            }
            None if self.declaration.drivers.iter().any(|driver| driver.name == name) => {
                format!("a driver appears only as its differential, `d{name}`")
            }
            None if self.declaration.jumps.iter().any(|jump| jump.name == name) => {
                format!(
                    "a jump appears only as its differential, `d{name}`; to count its jumps, add a coordinate with `dcount = d{name}`"
                )
            }
            None => {
                let fields = self.declaration.fields.iter().map(|field| field.name.to_string());
                let known: Vec<_> = self.bindings.keys().cloned().chain(fields).collect();
                let has_constants = self.declaration.dialect == Dialect::Derive;
                let is_constant = has_constants
                    && !name.chars().any(char::is_lowercase)
                    && !known.contains(&name.to_lowercase());
                if is_constant && named.indices.is_empty() {
                    return Some(Value::Plain(self.parameter(Parameter::Constant(ident.clone()))));
                }
                let hint = match (suggestion(&name, known), has_constants) {
                    (Some(guess), true) => guess,
                    (None, true) => {
                        "expected a field, a coordinate, `t`, an earlier `let` or a CONSTANT".into()
                    }
                    (Some(guess), false) => format!("{guess} If it is a parameter, give it a value"),
                    (None, false) => "if it is a parameter, give it a value".into(),
                };
                format!("unknown name `{name}`; {hint}")
            }
        };
        self.diagnostics.refuse(ident, mistake)
    }

    /// The `let` with the indices of `left`, at those of `named`.
    fn member(&mut self, named: &Indexed, left: &Indexed, definition: &Syntax) -> Option<Value> {
        self.require_rank(named, left.indices.len())?;
        let values =
            named.indices.iter().map(|index| self.whole_number(index)).collect::<Option<Vec<_>>>()?;
        let key = (named.name.to_string(), values);
        if !self.members.contains_key(&key) {
            let own = left.indices.iter().filter_map(Syntax::as_named).map(|index| index.name.clone());
            let outer = std::mem::replace(&mut self.indices, own.zip(key.1.iter().copied()).collect());
            let value = self.lower(definition);
            self.indices = outer;
            match value {
                Some(value) => drop(self.members.insert(key.clone(), value)),
                None => drop(self.bindings.insert(key.0.clone(), Binding::Mistaken)),
            }
        }
        self.members.get(&key).cloned()
    }
}
