//! Expressions as straight-line code, with each subexpression computed once.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::{Input, Instruction, MarkMethod, Operation, Routine};
use crate::check::{Law, radicands};
use crate::symbolic::{Atom, Dependence, Expr, Factor, Function, Symbol, spend};

/// The position of an instruction, which stands for its result.
pub(super) type Slot = usize;

/// The values that a prepared model holds, so that no path computes them.
#[derive(Clone, Default)]
pub(super) struct Constants {
    /// Functions of the parameters.
    pub(super) fixed: Vec<Expr>,
    /// Functions of the parameters and the span.
    pub(super) spanned: Vec<Expr>,
}

impl Constants {
    fn read(&mut self, expr: Expr) -> Operation {
        let (table, operation): (_, fn(usize) -> Operation) = match expr.depends_on(Dependence::ALL) {
            true => (&mut self.spanned, Operation::Spanned),
            false => (&mut self.fixed, Operation::Fixed),
        };
        let slot = table.iter().position(|&held| held == expr).unwrap_or(table.len());
        spend(slot / 64);
        if slot == table.len() {
            table.push(expr);
        }
        operation(slot)
    }
}

/// A routine that is being written.
pub(super) struct Code<'a> {
    /// The symbols that differ between calls, and where to keep whatever is free of them.
    hoisting: Option<(Dependence, &'a mut Constants)>,
    instructions: Vec<Instruction>,
    slots: HashMap<Instruction, Slot>,
    values: HashMap<Expr, Slot>,
    /// The marks that have been defined, and the chances of the one whose quantile function is being written.
    of_marks: HashMap<Symbol, Slot>,
}

type Sum = Vec<(Vec<Factor>, Expr)>;

impl<'a> Code<'a> {
    /// The routine whose outputs `write` gives.
    pub(super) fn routine(
        hoisting: Option<(Dependence, &'a mut Constants)>,
        write: impl FnOnce(&mut Self) -> Vec<Slot>,
    ) -> Routine {
        let mut code = Self {
            hoisting,
            instructions: Vec::new(),
            slots: HashMap::default(),
            values: HashMap::default(),
            of_marks: HashMap::default(),
        };
        let outputs = write(&mut code);
        Routine { instructions: code.instructions, outputs }
    }

    pub(super) fn values(&mut self, exprs: &[Expr]) -> Vec<Slot> {
        exprs.iter().map(|&expr| self.value(expr)).collect()
    }

    /// Defines mark number `index` of the model, which has this `law`, from number `own` of the routine's marks.
    pub(super) fn mark(&mut self, index: usize, law: &Law, own: usize) {
        let method = match law {
            Law::Normal(_) => MarkMethod::Normal,
            Law::Exponential(_) => MarkMethod::Exponential,
            Law::DoubleExponential(_) => MarkMethod::DoubleExponential,
            Law::Uniform(_) => MarkMethod::Uniform,
            Law::Quantile(halves) => {
                let [below, above] = [MarkMethod::ChanceBelow, MarkMethod::ChanceAbove]
                    .map(|method| self.push(Operation::Mark(own, method), &[]));
                self.of_marks.extend([(Symbol::ChanceBelow, below), (Symbol::ChanceAbove, above)]);
                // The chances are other numbers for each mark, so nothing that is made of them is kept.
                let outer = std::mem::take(&mut self.values);
                let [lower, upper] = halves.map(|half| self.guarded(half));
                self.values = outer;
                let value = self.push(Operation::IfLess, &[below, above, lower, upper]);
                self.of_marks.insert(Symbol::Mark(index), value);
                return;
            }
        };
        let arguments: Vec<_> = law.arguments().iter().map(|&argument| self.guarded(argument)).collect();
        let value = self.push(Operation::Mark(own, method), &arguments);
        self.of_marks.insert(Symbol::Mark(index), value);
    }

    /// As `value`, but NaN where a mark makes the base of a root negative. No domain keeps it from that.
    pub(super) fn guarded(&mut self, expr: Expr) -> Slot {
        self.where_allowed(
            radicands([expr]).into_iter().filter(|base| base.depends_on(Dependence::MARK)),
            expr,
        )
    }

    /// As `value`, but NaN wherever the base of a root is negative.
    pub(super) fn strict(&mut self, expr: Expr) -> Slot {
        self.where_allowed(radicands([expr]).into_iter(), expr)
    }

    fn where_allowed(&mut self, margins: impl Iterator<Item = Expr>, expr: Expr) -> Slot {
        margins.fold(self.value(expr), |value, margin| {
            let margin = self.value(margin);
            self.push(Operation::WhereAllowed, &[margin, value])
        })
    }

    fn push(&mut self, operation: Operation, operands: &[Slot]) -> Slot {
        let instructions = &mut self.instructions;
        let define = |instruction: &Instruction| {
            instructions.push(instruction.clone());
            instructions.len() - 1
        };
        *self.slots.entry(Instruction { operation, operands: operands.to_vec() }).or_insert_with_key(define)
    }

    pub(super) fn value(&mut self, expr: Expr) -> Slot {
        if let Some(&known) = self.values.get(&expr) {
            return known;
        }
        let slot = match (expr.as_number(), &mut self.hoisting) {
            (Some(number), _) => self.push(Operation::Number(number.to_bits()), &[]),
            (None, Some((varying, constants))) if !expr.depends_on(*varying) => {
                let read = constants.read(expr);
                self.push(read, &[])
            }
            (None, Some((varying, _))) => {
                let sum = expr.collect_in(*varying);
                self.horner(sum)
            }
            (None, None) => self.horner(expr.collect(|_| true)),
        };
        self.values.insert(expr, slot);
        slot
    }

    /// Takes out the most common factor, again and again.
    fn horner(&mut self, mut sum: Sum) -> Slot {
        let mut total = sum.iter().position(|term| term.0.is_empty()).map(|at| self.value(sum.remove(at).1));
        while !sum.is_empty() && spend(sum.len()) {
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
                (None, Some(total)) => self.push(Operation::Add, &[factor, total]),
                (Some(rest), None) => self.push(Operation::Multiply, &[factor, rest]),
                (Some(rest), Some(total)) => self.push(Operation::MulAdd, &[factor, rest, total]),
            });
            sum = without;
        }
        total.unwrap_or_else(|| self.value(Expr::ZERO))
    }

    fn power(&mut self, (atom, exponent): &Factor) -> Slot {
        let base = match atom {
            Atom::E => {
                let exponent = self.value(*exponent);
                return self.push(Operation::Exp, &[exponent]);
            }
            Atom::Symbol(symbol) => self.symbol(*symbol),
            Atom::Group(inner) => self.value(*inner),
            Atom::Call(function, arguments) => self.function(*function, arguments),
        };
        if let Some(power) = exponent.as_integer() {
            return self.integer_power(base, power);
        }
        if let Some(halves) = (*exponent * 2.0).as_integer() {
            let root = self.push(Operation::Root, &[base]);
            let power = self.integer_power(root, halves);
            return if halves > 0 { power } else { self.push(Operation::WherePositive, &[base, power]) };
        }
        let (exponent, logarithm) = (self.value(*exponent), self.push(Operation::LnOfBase, &[base]));
        let power = self.push(Operation::ExpOfProduct, &[exponent, logarithm]);
        self.push(Operation::GuardedPower, &[base, exponent, power])
    }

    fn integer_power(&mut self, base: Slot, power: i32) -> Slot {
        match power {
            // Only work that has been given up meets a power of 0.
            0 | 1 => base,
            _ if power < 0 => {
                let inverse = self.push(Operation::Reciprocal, &[base]);
                self.integer_power(inverse, -power)
            }
            _ if power % 2 == 0 => {
                let half = self.integer_power(base, power / 2);
                self.push(Operation::Multiply, &[half, half])
            }
            _ => {
                let rest = self.integer_power(base, power - 1);
                self.push(Operation::Multiply, &[rest, base])
            }
        }
    }

    fn symbol(&mut self, symbol: Symbol) -> Slot {
        let input = match symbol {
            Symbol::Parameter(index) => Input::Parameter(index),
            Symbol::Time => Input::Time,
            Symbol::Duration => Input::Duration,
            Symbol::Amount(driver) => Input::Amount(driver),
            Symbol::State(k) => Input::State(k),
            Symbol::Mark(_) | Symbol::ChanceBelow | Symbol::ChanceAbove => {
                return self.of_marks.get(&symbol).copied().unwrap_or_default();
            }
        };
        self.push(Operation::Input(input), &[])
    }

    fn function(&mut self, function: Function, arguments: &[Expr]) -> Slot {
        let operands = self.values(arguments);
        let operation = match function {
            Function::Sealed => return operands[0],
            Function::ExpDivided if matches!(arguments, [Expr::ZERO, _]) => {
                return self.push(Operation::Exprel, &operands[1..]);
            }
            Function::ExpDivided => Operation::ExpDivided,
            Function::Ln => Operation::Ln,
            Function::Sin => Operation::Sin,
            Function::Cos => Operation::Cos,
            Function::Tanh => Operation::Tanh,
            Function::Abs => Operation::Abs,
            Function::Min => Operation::Min,
            Function::Max => Operation::Max,
            Function::Step => Operation::Step,
            Function::PowerGrowth => Operation::PowerGrowth,
            Function::If => Operation::IfPositive,
            Function::Curve { index, is_slope } => Operation::Curve { index, is_slope },
            Function::Surface { index, orders } => Operation::Surface { index, orders },
        };
        self.push(operation, &operands)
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
    for factor in monomial.iter_mut().filter(|factor| factor.0 == *atom) {
        // An exponent that has overflowed does not cancel against itself.
        let rest = factor.1 - *exponent;
        factor.1 = if factor.1 == *exponent { Expr::ZERO } else { rest };
    }
    monomial.retain(|factor| factor.1 != Expr::ZERO);
    monomial
}
