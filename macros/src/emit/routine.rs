//! A routine as the body of a function over the scalar type `S`.
//!
//! Functions are called through the trait: where `S` is `f64`, `S::exp` would be the platform's, whose bits vary.

use weak_sde_equations::code::{Input, MarkMethod, Operation, Routine};

fn input(input: Input) -> String {
    match input {
        Input::Parameter(index) => format!("parameters[{index}]"),
        Input::Time => "t".into(),
        Input::Duration => "duration".into(),
        Input::Amount(driver) => format!("amounts[{driver}]"),
        Input::State(k) => format!("x[{k}]"),
    }
}

fn mark_method(method: MarkMethod) -> &'static str {
    match method {
        MarkMethod::Normal => "normal",
        MarkMethod::Exponential => "exponential",
        MarkMethod::DoubleExponential => "double_exponential",
        MarkMethod::Uniform => "uniform",
        MarkMethod::ChanceBelow => "chance_below",
        MarkMethod::ChanceAbove => "chance_above",
    }
}

fn expression(operation: Operation, operands: &[&str]) -> String {
    let listed = operands.join(", ");
    let function = match operation {
        Operation::Input(name) => return input(name),
        Operation::Number(bits) if f64::from_bits(bits).is_finite() => {
            return format!("S::from_f64({:?})", f64::from_bits(bits));
        }
        Operation::Number(bits) => return format!("S::from_f64(f64::from_bits({bits}))"),
        Operation::Fixed(slot) => return format!("self.fixed[{slot}].lift::<S>()"),
        Operation::Spanned(slot) => return format!("self.spanned[{slot}].lift::<S>()"),
        Operation::Mark(own, method) => &format!("marks[{own}].{}", mark_method(method)),
        Operation::Curve { index, is_slope } => {
            return format!("tables.curve({index}, {is_slope}, {listed})");
        }
        Operation::Surface { index, orders } => {
            return format!("tables.surface({index}, {orders:?}, {listed})");
        }
        Operation::Add => return operands.join(" + "),
        Operation::Multiply => return operands.join(" * "),
        Operation::Reciprocal => return format!("S::from_f64(1.0) / {listed}"),
        Operation::Root => return format!("Scalar::sqrt(Scalar::max({listed}, S::from_f64(0.0)))"),
        Operation::ExpOfProduct => return format!("Scalar::exp({})", operands.join(" * ")),
        Operation::ExpDivided => return format!("private::exp_divided_difference([{listed}])"),
        Operation::MulAdd => "Scalar::mul_add",
        Operation::Exp => "Scalar::exp",
        Operation::Exprel => "Scalar::exprel",
        Operation::Ln => "Scalar::ln",
        Operation::GuardedPower => "Scalar::guarded_power",
        Operation::Sin => "Scalar::sin",
        Operation::Cos => "Scalar::cos",
        Operation::Tanh => "Scalar::tanh",
        Operation::Abs => "Scalar::abs",
        Operation::Min => "Scalar::min",
        Operation::Max => "Scalar::max",
        Operation::LnOfBase => "private::ln_of_base",
        Operation::PowerGrowth => "private::power_growth",
        Operation::Step => "private::step",
        Operation::IfPositive => "private::if_positive",
        Operation::IfLess => "private::if_less",
        Operation::WherePositive => "private::where_positive",
        Operation::WhereAllowed => "private::where_allowed",
    };
    format!("{function}({listed})")
}

/// A block that ends in what `result` makes of the names of the outputs. It reads `x`, `t`, `duration`, `amounts`,
/// `marks`, `parameters`, `tables` and `self`, as far as the routine does.
pub(super) fn block(routine: &Routine, result: impl FnOnce(&[&str]) -> String) -> String {
    let (mut names, mut statements) = (Vec::<String>::new(), String::new());
    for (slot, instruction) in routine.instructions.iter().enumerate() {
        let operands: Vec<_> = instruction.operands.iter().map(|&operand| &*names[operand]).collect();
        let value = expression(instruction.operation, &operands);
        names.push(if matches!(instruction.operation, Operation::Input(_)) {
            value
        } else {
            statements += &format!("let v{slot}: S = {value};");
            format!("v{slot}")
        });
    }
    let outputs: Vec<_> = routine.outputs.iter().map(|&slot| &*names[slot]).collect();
    format!("{{ {statements} {} }}", result(&outputs))
}

pub(super) fn array(elements: &[impl AsRef<str>]) -> String {
    format!("[{}]", elements.iter().map(|element| element.as_ref().to_owned() + ",").collect::<String>())
}
