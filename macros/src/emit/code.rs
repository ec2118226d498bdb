//! Expressions as straight-line code, with each subexpression computed once.

use std::collections::{BTreeMap, HashMap};

use crate::check::{Law, radicands};
use crate::symbolic::{Atom, Dependence, Expr, Factor, Function, Symbol};

/// The values that a prepared model holds, so that no path computes them.
#[derive(Clone, Default)]
pub(super) struct Constants {
    /// Functions of the parameters.
    pub(super) fixed: Vec<Expr>,
    /// Functions of the parameters and the span.
    pub(super) spanned: Vec<Expr>,
}

impl Constants {
    fn read(&mut self, expr: Expr) -> String {
        let (name, table) = if expr.depends_on(Dependence::ALL) {
            ("spanned", &mut self.spanned)
        } else {
            ("fixed", &mut self.fixed)
        };
        let slot = table.iter().position(|&held| held == expr).unwrap_or(table.len());
        if slot == table.len() {
            table.push(expr);
        }
        format!("self.{name}[{slot}].lift::<S>()")
    }
}

/// A function body over the scalar type `S`. It reads `x`, `t`, `duration`, `amounts`, `parameters` and
/// `tables`.
///
/// Functions are called through the trait: where `S` is `f64`, `S::exp` would be the platform's, whose bits vary.
pub(super) struct Code<'a> {
    /// The symbols that differ between calls, and where to keep whatever is free of them.
    hoisting: Option<(Dependence, &'a mut Constants)>,
    statements: Vec<String>,
    variables: HashMap<String, String>,
    values: HashMap<Expr, String>,
}

type Sum = Vec<(Vec<Factor>, Expr)>;

impl<'a> Code<'a> {
    pub(super) fn new(hoisting: Option<(Dependence, &'a mut Constants)>) -> Self {
        Self { hoisting, statements: Vec::new(), variables: HashMap::new(), values: HashMap::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.statements.len()
    }

    pub(super) fn finish(self, result: &str) -> String {
        format!("{{ {} {result} }}", self.statements.concat())
    }

    pub(super) fn array(&mut self, exprs: &[Expr]) -> String {
        format!("[{}]", exprs.iter().map(|&expr| self.value(expr)).collect::<Vec<_>>().join(", "))
    }

    /// Defines mark number `index`, which has this `law`, from the library's `Mark` that `source` holds.
    pub(super) fn mark(&mut self, index: usize, law: &Law, source: &str) {
        let (method, arguments) = law.parts();
        let value = if let Law::Quantile(halves) = law {
            let [lower, upper] = halves.map(|half| {
                // The chances are other numbers for each mark, so nothing that is made of them is kept.
                let mut own = Code::new(
                    self.hoisting.as_mut().map(|(varying, constants)| (*varying, &mut **constants)),
                );
                let result = own.guarded(half);
                own.finish(&result)
            });
            format!(
                "{{ let (below, above) = ({source}.chance_below(), {source}.chance_above()); S::select(below.less_than(above), {lower}, {upper}) }}"
            )
        } else {
            let arguments: Vec<_> = arguments.iter().map(|&argument| self.guarded(argument)).collect();
            format!("{source}.{method}({})", arguments.join(", "))
        };
        self.statements.push(format!("let mark{index}: S = {value};"));
    }

    /// As `value`, but NaN where a mark makes the base of a root negative. No domain keeps it from that.
    pub(super) fn guarded(&mut self, expr: Expr) -> String {
        let bases = radicands([expr]).into_iter().filter(|base| base.depends_on(Dependence::MARK));
        bases.fold(self.value(expr), |value, base| {
            let margin = self.value(base);
            self.call("private::where_allowed", &[&margin, &value])
        })
    }

    fn bind(&mut self, code: String) -> String {
        let statements = &mut self.statements;
        let define = |code: &String| {
            statements.push(format!("let v{}: S = {code};", statements.len()));
            format!("v{}", statements.len() - 1)
        };
        self.variables.entry(code).or_insert_with_key(define).clone()
    }

    fn call(&mut self, function: &str, arguments: &[&str]) -> String {
        self.bind(format!("{function}({})", arguments.join(", ")))
    }

    /// The name of a variable that holds `expr`.
    pub(super) fn value(&mut self, expr: Expr) -> String {
        if let Some(known) = self.values.get(&expr) {
            return known.clone();
        }
        let name = match (expr.as_number(), &mut self.hoisting) {
            (Some(number), _) if number.is_finite() => self.bind(format!("S::from_f64({number:?})")),
            (Some(number), _) => self.bind(format!("S::from_f64(f64::from_bits({}))", number.to_bits())),
            (None, Some((varying, constants))) if !expr.depends_on(*varying) => {
                let read = constants.read(expr);
                self.bind(read)
            }
            (None, Some((varying, _))) => {
                let sum = expr.collect_in(*varying);
                self.horner(sum)
            }
            (None, None) => self.horner(expr.collect(|_| true)),
        };
        self.values.insert(expr, name.clone());
        name
    }

    /// Takes out the most common factor, again and again.
    fn horner(&mut self, mut sum: Sum) -> String {
        let mut total = sum.iter().position(|term| term.0.is_empty()).map(|at| self.value(sum.remove(at).1));
        while !sum.is_empty() {
            let common = most_common(&sum);
            let (with, without): (Sum, Sum) =
                sum.into_iter().partition(|term| term.0.iter().any(|factor| unit(factor) == common));
            let quotient: Sum = with
                .into_iter()
                .map(|(monomial, coefficient)| (divide(monomial, &common), coefficient))
                .collect();
            let (factor, alone) = (self.power(&common), quotient == [(Vec::new(), Expr::ONE)]);
            let product = if alone { None } else { Some(self.horner(quotient)) };
            total = Some(match (product, total) {
                (None, None) => factor,
                (None, Some(total)) => self.bind(format!("{factor} + {total}")),
                (Some(rest), None) => self.bind(format!("{factor} * {rest}")),
                (Some(rest), Some(total)) => self.call("Scalar::mul_add", &[&factor, &rest, &total]),
            });
            sum = without;
        }
        total.unwrap_or_else(|| self.value(Expr::ZERO))
    }

    fn power(&mut self, (atom, exponent): &Factor) -> String {
        let base = match atom {
            Atom::E => {
                let exponent = self.value(*exponent);
                return self.call("Scalar::exp", &[&exponent]);
            }
            Atom::Symbol(symbol) => self.symbol(*symbol),
            Atom::Group(inner) => self.value(*inner),
            Atom::Call(function, arguments) => self.function(*function, arguments),
        };
        if let Some(power) = exponent.as_integer() {
            return self.integer_power(base, power);
        }
        if let Some(halves) = (*exponent * 2.0).as_integer() {
            let root = self.bind(format!("Scalar::sqrt(Scalar::max({base}, S::from_f64(0.0)))"));
            let power = self.integer_power(root, halves);
            return if halves > 0 { power } else { self.call("private::where_positive", &[&base, &power]) };
        }
        let (exponent, logarithm) = (self.value(*exponent), self.call("private::ln_of_base", &[&base]));
        let power = self.bind(format!("Scalar::exp({exponent} * {logarithm})"));
        self.call("Scalar::guarded_power", &[&base, &exponent, &power])
    }

    fn integer_power(&mut self, base: String, power: i32) -> String {
        match power {
            1 => base,
            _ if power < 0 => {
                let inverse = self.bind(format!("S::from_f64(1.0) / {base}"));
                self.integer_power(inverse, -power)
            }
            _ if power % 2 == 0 => {
                let half = self.integer_power(base, power / 2);
                self.bind(format!("{half} * {half}"))
            }
            _ => {
                let rest = self.integer_power(base.clone(), power - 1);
                self.bind(format!("{rest} * {base}"))
            }
        }
    }

    fn symbol(&mut self, symbol: Symbol) -> String {
        match symbol {
            Symbol::Parameter(index) => format!("parameters[{index}]"),
            Symbol::Time => "t".into(),
            Symbol::Duration => "duration".into(),
            Symbol::Amount(driver) => format!("amounts[{driver}]"),
            Symbol::State(k) => format!("x[{k}]"),
            Symbol::Mark(index) => format!("mark{index}"),
            Symbol::ChanceBelow => "below".into(),
            Symbol::ChanceAbove => "above".into(),
        }
    }

    fn function(&mut self, function: Function, arguments: &[Expr]) -> String {
        let names: Vec<_> = arguments.iter().map(|&argument| self.value(argument)).collect();
        let (listed, owner) = (names.join(", "), if self.hoisting.is_some() { "self." } else { "" });
        self.bind(match (function, arguments) {
            (Function::Sealed, _) => return listed,
            (Function::ExpDivided, [Expr::ZERO, _]) => format!("Scalar::exprel({})", names[1]),
            (Function::ExpDivided, _) => format!("private::{}([{listed}])", function.name()),
            (Function::Curve { index, is_slope }, _) => {
                format!("{owner}tables.curve({index}, {is_slope}, {listed})")
            }
            (Function::Surface { index, orders }, _) => {
                format!("{owner}tables.surface({index}, {orders:?}, {listed})")
            }
            (Function::Step | Function::PowerGrowth | Function::If, _) => {
                format!("private::{}({listed})", function.name())
            }
            _ => format!("Scalar::{}({listed})", function.name()),
        })
    }
}

/// What Horner's rule takes out of a factor at a time.
fn unit(factor: &Factor) -> Factor {
    let small_power = factor.0 != Atom::E && matches!(factor.1.as_integer(), Some(1..=8));
    (factor.0.clone(), if small_power { Expr::ONE } else { factor.1 })
}

fn most_common(sum: &Sum) -> Factor {
    let mut counts = BTreeMap::new();
    for factor in sum.iter().flat_map(|term| &term.0) {
        *counts.entry(unit(factor)).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|entry| entry.1).map_or((Atom::E, Expr::ZERO), |entry| entry.0)
}

fn divide(mut monomial: Vec<Factor>, (atom, exponent): &Factor) -> Vec<Factor> {
    monomial.iter_mut().filter(|factor| factor.0 == *atom).for_each(|factor| factor.1 = factor.1 - *exponent);
    monomial.retain(|factor| factor.1 != Expr::ZERO);
    monomial
}
