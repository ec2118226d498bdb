//! One instruction of a program, and its vector loop.
//!
//! Storing a block costs more than the arithmetic on it. So an instruction may have a second operation, its sequel,
//! which takes the value of the first straight from the CPU's registers.

use super::{Binary, Node, Unary};
use crate::scalar::{Block, Vector};

/// A register's number, or the bits of a constant. The operation tells which.
pub(super) type Operand = u64;

#[derive(Clone, Copy)]
pub(super) struct Instruction {
    pub(super) operation: Operation,
    pub(super) operands: [Operand; 3],
    pub(super) sequel: Sequel,
    pub(super) sequel_operands: [Operand; 2],
    pub(super) result: u32,
}

/// How an operation reads an operand.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Register,
    Constant,
}

macro_rules! read {
    (Register, $operand:ident, $registers:ident, $at:ident) => {
        V::load(&$registers[$operand as usize], $at)
    };
    (Constant, $operand:ident, $registers:ident, $at:ident) => {
        V::from_f64(f64::from_bits($operand))
    };
}

/// Defines the operations that have loops of their own. Each has the pattern of its node, the kind of each operand,
/// its value, and the method that stores that: `pass_on` if it may have a sequel.
macro_rules! quick_operations {
    ($($name:ident: $node:pat, |$($operand:ident: $kind:ident),+| $value:expr, $store:ident;)*) => {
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
            /// The first quick one that suits `node`, and how it reads its operands.
            pub(super) fn quick(node: Node, is_constant: [bool; 3]) -> Option<(Self, &'static [Kind])> {
                $(
                    let kinds = &[$(Kind::$kind),+];
                    if matches!(node, $node) && suits(kinds, &is_constant) {
                        return Some((Self::$name, kinds));
                    }
                )*
                None
            }

            pub(super) fn takes_sequel(self) -> bool {
                match self {
                    $(Self::$name => stringify!($store) == "pass_on",)*
                    other => other == Self::Input,
                }
            }
        }

        impl Instruction {
            /// Runs it if it is a quick one, and hands it to `other` if not.
            #[inline(always)]
            pub(super) fn run<V: Vector>(&self, registers: &mut [Block], other: impl FnOnce(&mut [Block])) {
                match self.operation {
                    $(Operation::$name => {
                        let [$($operand,)+ ..] = self.operands;
                        self.$store::<V>(registers, #[inline(always)] |registers, at| {
                            $(let $operand: V = read!($kind, $operand, registers, at);)+
                            $value
                        })
                    })*
                    _ => other(registers),
                }
            }
        }
    };
}

/// Defines the sequels. Each has the pattern of its node, and the position there of the value that it is handed.
macro_rules! sequels {
    ($($name:ident: $node:pat, $position:literal, |$first:ident $(, $operand:ident: $kind:ident)*| $value:expr;)*) => {
        #[derive(Clone, Copy)]
        pub(super) enum Sequel {
            None,
            $($name,)*
        }

        impl Sequel {
            /// The first that suits `node` with its operand at `position` handed on, and how it reads the `others`.
            pub(super) fn of(node: Node, position: usize, others: [bool; 2]) -> Option<(Self, &'static [Kind])> {
                $(
                    let kinds = &[$(Kind::$kind),*];
                    if matches!(node, $node) && position == $position && suits(kinds, &others) {
                        return Some((Self::$name, kinds));
                    }
                )*
                None
            }
        }

        impl Instruction {
            /// Stores what the sequel makes of `value`.
            #[inline(always)]
            pub(super) fn pass_on<V: Vector>(&self, registers: &mut [Block], value: impl Fn(&[Block], usize) -> V) {
                match self.sequel {
                    Sequel::None => self.store(registers, value),
                    $(Sequel::$name => {
                        let [$($operand,)* ..] = self.sequel_operands;
                        self.store(registers, #[inline(always)] |registers, at| {
                            let $first = value(registers, at);
                            $(let $operand: V = read!($kind, $operand, registers, at);)*
                            $value
                        })
                    })*
                }
            }
        }
    };
}

/// Whether each operand that is to be read as a constant is one.
fn suits(kinds: &[Kind], is_constant: &[bool]) -> bool {
    kinds.iter().zip(is_constant).all(|(&kind, &is)| is || kind == Kind::Register)
}

// Sums, differences and products have all become `MulAdd`s by now.
quick_operations! {
    Line: Node::MulAdd(..), |a: Register, b: Constant, c: Constant| a.mul_add(b, c), pass_on;
    AddScaled: Node::MulAdd(..), |a: Register, b: Constant, c: Register| a.mul_add(b, c), pass_on;
    ShiftProduct: Node::MulAdd(..), |a: Register, b: Register, c: Constant| a.mul_add(b, c), pass_on;
    MulAdd: Node::MulAdd(..), |a: Register, b: Register, c: Register| a.mul_add(b, c), pass_on;
    Floor: Node::Binary(Binary::Max, ..), |a: Register, b: Constant| a.max(b), pass_on;
    IsBelow: Node::Binary(Binary::Less, ..), |a: Register, b: Constant| Binary::Less.apply(a, b), pass_on;
    IsAbove: Node::Binary(Binary::Less, ..), |a: Constant, b: Register| Binary::Less.apply(a, b), store;
    IsAtMost: Node::Binary(Binary::AtMost, ..), |a: Register, b: Constant| Binary::AtMost.apply(a, b), store;
    IsAtLeast: Node::Binary(Binary::AtMost, ..), |a: Constant, b: Register| Binary::AtMost.apply(a, b), store;
    Divided: Node::Binary(Binary::Divide, ..), |a: Constant, b: Register| a / b, store;
    Root: Node::Unary(Unary::Sqrt, _), |a: Register| a.sqrt(), store;
    Replace: Node::Select(..), |a: Register, b: Constant, c: Register| V::select(V::zero().less_than(a), b, c), store;
    Keep: Node::Select(..), |a: Register, b: Register, c: Constant| V::select(V::zero().less_than(a), b, c), store;
    Select: Node::Select(..), |a: Register, b: Register, c: Register| V::select(V::zero().less_than(a), b, c), store;
}

sequels! {
    Line: Node::MulAdd(..), 0, |first, b: Constant, c: Constant| first.mul_add(b, c);
    ScaleAndAdd: Node::MulAdd(..), 0, |first, b: Constant, c: Register| first.mul_add(b, c);
    ShiftProduct: Node::MulAdd(..), 0, |first, b: Register, c: Constant| first.mul_add(b, c);
    MulAdd: Node::MulAdd(..), 0, |first, b: Register, c: Register| first.mul_add(b, c);
    AddScaled: Node::MulAdd(..), 2, |first, a: Register, b: Constant| a.mul_add(b, first);
    AddProduct: Node::MulAdd(..), 2, |first, a: Register, b: Register| a.mul_add(b, first);
    Root: Node::Unary(Unary::Sqrt, _), 0, |first| first.sqrt();
}

impl Instruction {
    /// One with no sequel.
    pub(super) fn new(operation: Operation, operands: [Operand; 3]) -> Self {
        Self { operation, operands, sequel: Sequel::None, sequel_operands: [0; 2], result: 0 }
    }

    /// Fills the result's register with `value`, which is told the first path of each vector.
    #[inline(always)]
    pub(super) fn store<V: Vector>(&self, registers: &mut [Block], value: impl Fn(&[Block], usize) -> V) {
        let result = self.result as usize;
        for part in 0..Block::LEN / V::WIDTH {
            value(registers, part * V::WIDTH).store(&mut registers[result], part * V::WIDTH);
        }
    }
}
