//! Runs a routine on any scalar, with the operations that the derive would print for it.

use smallvec::SmallVec;
use weak_sde_equations::code::{Input, Instruction, MarkMethod, Operation, Routine};

use super::binding::Binding;
use crate::model::derived::*;
use crate::model::{Coefficient, Mark};
use crate::scalar::Scalar;

/// A recording cannot leave a loop early, so it takes every one of these. They reach nodes that are 10¹⁴ apart.
const MOST_HALVINGS: usize = 48;

/// All that a routine may read. Its constants have the type `C`.
#[derive(Clone, Copy)]
pub(super) struct Inputs<'a, S, C> {
    pub(super) binding: &'a Binding,
    pub(super) parameters: &'a [S],
    pub(super) fixed: &'a [C],
    pub(super) spanned: &'a [C],
    pub(super) t: S,
    pub(super) duration: S,
    pub(super) amounts: &'a [S],
    pub(super) x: &'a [S],
    pub(super) marks: &'a [Mark<S>],
}

impl<'a, S: Scalar> Inputs<'a, S, f64> {
    /// Those of a routine that has no constants.
    pub(super) fn of(binding: &'a Binding, parameters: &'a [S]) -> Self {
        Self { parameters, ..Self::new(binding) }
    }
}

impl<'a, S: Scalar, C: Coefficient> Inputs<'a, S, C> {
    #[inline(always)]
    pub(super) fn new(binding: &'a Binding) -> Self {
        let zero = S::zero();
        Self {
            binding,
            parameters: &[],
            fixed: &[],
            spanned: &[],
            t: zero,
            duration: zero,
            amounts: &[],
            x: &[],
            marks: &[],
        }
    }

    pub(super) fn outputs(&self, routine: &Routine) -> Vec<S> {
        let mut outputs = vec![S::zero(); routine.outputs.len()];
        self.run(routine, &mut outputs);
        outputs
    }

    /// Writes as many of the outputs as there is room for.
    #[inline(never)]
    pub(super) fn run(&self, routine: &Routine, outputs: &mut [S]) {
        S::enter(
            #[inline(always)]
            || {
                let mut values = SmallVec::<[S; 64]>::with_capacity(routine.instructions.len());
                for instruction in &routine.instructions {
                    let value = self.value(instruction, &values);
                    values.push(value);
                }
                for index in 0..outputs.len().min(routine.outputs.len()) {
                    outputs[index] = values[routine.outputs[index]];
                }
            },
        )
    }

    #[inline(always)]
    fn value(&self, Instruction { operation, operands }: &Instruction, values: &[S]) -> S {
        macro_rules! at {
            ($position:expr) => {
                values[operands[$position]]
            };
        }
        match *operation {
            Operation::Input(Input::Parameter(index)) => self.parameters[index],
            Operation::Input(Input::Time) => self.t,
            Operation::Input(Input::Duration) => self.duration,
            Operation::Input(Input::Amount(index)) => self.amounts[index],
            Operation::Input(Input::State(k)) => self.x[k],
            Operation::Number(bits) => S::from_f64(f64::from_bits(bits)),
            Operation::Fixed(slot) => self.fixed[slot].lift(),
            Operation::Spanned(slot) => self.spanned[slot].lift(),
            Operation::Mark(own, MarkMethod::Normal) => self.marks[own].normal(at!(0), at!(1)),
            Operation::Mark(own, MarkMethod::Exponential) => self.marks[own].exponential(at!(0)),
            Operation::Mark(own, MarkMethod::DoubleExponential) => {
                self.marks[own].double_exponential(at!(0), at!(1), at!(2))
            }
            Operation::Mark(own, MarkMethod::Uniform) => self.marks[own].uniform(at!(0), at!(1)),
            Operation::Mark(own, MarkMethod::ChanceBelow) => self.marks[own].chance_below(),
            Operation::Mark(own, MarkMethod::ChanceAbove) => self.marks[own].chance_above(),
            Operation::Curve { index, is_slope } => {
                Tables([&self.binding.curves[index]], []).curve(0, is_slope, at!(0))
            }
            Operation::Surface { index, orders } => {
                Tables([], [&self.binding.surfaces[index]]).surface(0, orders, at!(0), at!(1))
            }
            Operation::Add => at!(0) + at!(1),
            Operation::Multiply => at!(0) * at!(1),
            Operation::MulAdd => at!(0).mul_add(at!(1), at!(2)),
            Operation::Reciprocal => S::one() / at!(0),
            Operation::Root => at!(0).max(S::zero()).sqrt(),
            Operation::Exp => at!(0).exp(),
            Operation::ExpOfProduct => (at!(0) * at!(1)).exp(),
            Operation::Exprel => at!(0).exprel(),
            Operation::ExpDivided => {
                let mut nodes = [S::zero(); 6];
                for index in 0..operands.len() {
                    nodes[index] = at!(index);
                }
                exp_divided_within(nodes, operands.len(), MOST_HALVINGS)
            }
            Operation::Ln => at!(0).ln(),
            Operation::LnOfBase => ln_of_base(at!(0)),
            Operation::GuardedPower => at!(0).guarded_power(at!(1), at!(2)),
            Operation::PowerGrowth => power_growth(at!(0), at!(1)),
            Operation::Sin => at!(0).sin(),
            Operation::Cos => at!(0).cos(),
            Operation::Tanh => at!(0).tanh(),
            Operation::Abs => at!(0).abs(),
            Operation::Min => at!(0).min(at!(1)),
            Operation::Max => at!(0).max(at!(1)),
            Operation::Step => step(at!(0)),
            Operation::IfPositive => if_positive(at!(0), at!(1), at!(2)),
            Operation::IfLess => if_less(at!(0), at!(1), at!(2), at!(3)),
            Operation::WherePositive => where_positive(at!(0), at!(1)),
            Operation::WhereAllowed => where_allowed(at!(0), at!(1)),
        }
    }
}
