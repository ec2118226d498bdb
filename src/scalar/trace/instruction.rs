//! One operation of a program, and its vector loop.

use super::{Binary, Node, Unary};
use crate::scalar::{Block, Vector};

/// A register's number, or the bits of a constant. The operation tells which.
pub(super) type Operand = u64;

/// Defines the operations that take some of their operands as constants, which saves a register and its loads. Each has
/// the pattern of its node, the kind of each operand, and its value.
macro_rules! quick_operations {
    ($($name:ident: $node:pat, |$($operand:ident: $kind:ident),+| $value:expr;)*) => {
        #[derive(Clone, Copy, PartialEq)]
        pub(super) enum Operation {
            $($name,)*
            Constant,
            Input,
            Unary(Unary),
            Binary(Binary),
            Table(u32),
            Spline(u32),
            /// Passes over as many instructions as its second operand says, unless its first holds on some path.
            Skip,
        }

        impl Operation {
            /// The first quick one that suits `node`, and which of its operands it takes as constants.
            pub(super) fn quick(node: Node, is_constant: [bool; 3]) -> Option<(Self, &'static [bool])> {
                $(
                    let wanted = &[$(quick_operations!(@is_constant $kind)),+];
                    if matches!(node, $node) && wanted.iter().zip(is_constant).all(|(&wanted, is)| is || !wanted) {
                        return Some((Self::$name, wanted));
                    }
                )*
                None
            }
        }

        impl Instruction {
            /// Runs it if it is a quick one, and hands it to `other` if not.
            #[inline(always)]
            pub(super) fn run<V: Vector>(&self, registers: &mut [Block], other: impl FnOnce(&mut [Block])) {
                match self.operation {
                    $(Operation::$name => {
                        let mut operands = self.operands.into_iter();
                        $(let $operand = operands.next().unwrap_or(0);)+
                        for part in 0..Block::LEN / V::WIDTH {
                            let at = part * V::WIDTH;
                            $(let $operand: V = quick_operations!(@read $kind, $operand, registers, at);)+
                            V::store($value, &mut registers[self.result as usize], at);
                        }
                    })*
                    _ => other(registers),
                }
            }
        }
    };
    (@is_constant Register) => { false };
    (@is_constant Constant) => { true };
    (@read Register, $operand:ident, $registers:ident, $at:ident) => { V::load(&$registers[$operand as usize], $at) };
    (@read Constant, $operand:ident, $registers:ident, $at:ident) => { V::from_f64(f64::from_bits($operand)) };
}

quick_operations! {
    Shift: Node::Binary(Binary::Add, ..), |a: Register, b: Constant| a + b;
    ShiftLeft: Node::Binary(Binary::Add, ..), |a: Constant, b: Register| a + b;
    Add: Node::Binary(Binary::Add, ..), |a: Register, b: Register| a + b;
    Lower: Node::Binary(Binary::Subtract, ..), |a: Register, b: Constant| a - b;
    Complement: Node::Binary(Binary::Subtract, ..), |a: Constant, b: Register| a - b;
    Subtract: Node::Binary(Binary::Subtract, ..), |a: Register, b: Register| a - b;
    Scale: Node::Binary(Binary::Multiply, ..), |a: Register, b: Constant| a * b;
    ScaleLeft: Node::Binary(Binary::Multiply, ..), |a: Constant, b: Register| a * b;
    Multiply: Node::Binary(Binary::Multiply, ..), |a: Register, b: Register| a * b;
    Floor: Node::Binary(Binary::Max, ..), |a: Register, b: Constant| a.max(b);
    IsBelow: Node::Binary(Binary::Less, ..), |a: Register, b: Constant| Binary::Less.apply(a, b);
    IsAbove: Node::Binary(Binary::Less, ..), |a: Constant, b: Register| Binary::Less.apply(a, b);
    IsAtMost: Node::Binary(Binary::AtMost, ..), |a: Register, b: Constant| Binary::AtMost.apply(a, b);
    IsAtLeast: Node::Binary(Binary::AtMost, ..), |a: Constant, b: Register| Binary::AtMost.apply(a, b);
    Line: Node::MulAdd(..), |a: Register, b: Constant, c: Constant| a.mul_add(b, c);
    AddScaled: Node::MulAdd(..), |a: Register, b: Constant, c: Register| a.mul_add(b, c);
    AddScaledLeft: Node::MulAdd(..), |a: Constant, b: Register, c: Register| a.mul_add(b, c);
    ShiftProduct: Node::MulAdd(..), |a: Register, b: Register, c: Constant| a.mul_add(b, c);
    MulAdd: Node::MulAdd(..), |a: Register, b: Register, c: Register| a.mul_add(b, c);
    Replace: Node::Select(..), |a: Register, b: Constant, c: Register| V::select(V::zero().less_than(a), b, c);
    Keep: Node::Select(..), |a: Register, b: Register, c: Constant| V::select(V::zero().less_than(a), b, c);
    Select: Node::Select(..), |a: Register, b: Register, c: Register| V::select(V::zero().less_than(a), b, c);
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Instruction {
    pub(super) operation: Operation,
    pub(super) operands: [Operand; 3],
    pub(super) result: u32,
}
