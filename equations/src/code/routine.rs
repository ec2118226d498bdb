//! Straight-line code. The derive prints it as Rust, and a model given as text interprets it.

/// What a routine is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    Parameter(usize),
    Time,
    Duration,
    Amount(usize),
    State(usize),
}

/// A method of the library's `Mark`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MarkMethod {
    Normal,
    Exponential,
    DoubleExponential,
    Uniform,
    ChanceBelow,
    ChanceAbove,
}

/// Those with no comment are the library's functions of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    Input(Input),
    /// The bits of a number.
    Number(u64),
    /// An output of [`Variant::fixed`](super::Variant::fixed).
    Fixed(usize),
    /// An output of [`Variant::spanned`](super::Variant::spanned).
    Spanned(usize),
    /// A method of one of the marks that the routine is given.
    Mark(usize, MarkMethod),
    Curve {
        index: usize,
        is_slope: bool,
    },
    Surface {
        index: usize,
        orders: [u8; 2],
    },
    Add,
    Multiply,
    MulAdd,
    Reciprocal,
    /// The square root, and 0 for a negative number.
    Root,
    Exp,
    ExpOfProduct,
    Exprel,
    /// The divided difference of exp, at up to six nodes.
    ExpDivided,
    Ln,
    LnOfBase,
    GuardedPower,
    PowerGrowth,
    Sin,
    Cos,
    Tanh,
    Abs,
    Min,
    Max,
    Step,
    IfPositive,
    /// The third operand where the first is less than the second, and the fourth elsewhere.
    IfLess,
    WherePositive,
    WhereAllowed,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Instruction {
    pub operation: Operation,
    /// The positions of earlier instructions.
    pub operands: Vec<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Routine {
    pub instructions: Vec<Instruction>,
    /// Positions of instructions.
    pub outputs: Vec<usize>,
}

impl Routine {
    /// How many of the instructions do more than name an input.
    pub fn statements(&self) -> usize {
        self.instructions.iter().filter(|step| !matches!(step.operation, Operation::Input(_))).count()
    }
}
