//! The functions that the normal form does not see through.

use super::{Atom, Expr};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Function {
    Ln,
    Sin,
    Cos,
    Tanh,
    Abs,
    Min,
    Max,
    /// 1 for a positive argument, and 0 otherwise.
    Step,
    /// The identity. It keeps its argument from being multiplied out.
    Sealed,
    /// The divided difference of exp at the arguments. Only flows contain it.
    ExpDivided,
    /// (1 + εz)^(1/ε) of z and ε. Only flows contain it.
    PowerGrowth,
    /// The second argument where the first is positive, and the third elsewhere. The other may be undefined there.
    If,
    /// One of the model's curves, or its slope.
    Curve {
        index: usize,
        is_slope: bool,
    },
    /// One of the model's surfaces, differentiated so often in each argument.
    Surface {
        index: usize,
        orders: [u8; 2],
    },
}

impl Function {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Ln => "ln",
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Tanh => "tanh",
            Self::Abs => "abs",
            Self::Min => "min",
            Self::Max => "max",
            Self::Step => "step",
            Self::Sealed => "",
            Self::ExpDivided => "exp_divided_difference",
            Self::PowerGrowth => "power_growth",
            Self::If => "if_positive",
            Self::Curve { .. } => "curve",
            Self::Surface { .. } => "surface",
        }
    }

    /// The derivative with respect to each argument.
    pub(super) fn partials(self, arguments: &[Expr]) -> Vec<Expr> {
        let x = arguments[0];
        let step = |x| Expr::call(Self::Step, &[x]);
        match self {
            Self::Ln => vec![x.powi(-1)],
            Self::Sin => vec![Expr::call(Self::Cos, &[x])],
            Self::Cos => vec![-Expr::call(Self::Sin, &[x])],
            Self::Tanh => vec![Expr::ONE - Expr::call(Self::Tanh, &[x]).powi(2)],
            Self::Abs => vec![Expr::ONE - step(-x) * 2.0],
            Self::Min | Self::Max => {
                let second_wins = step(if self == Self::Min { x - arguments[1] } else { arguments[1] - x });
                vec![Expr::ONE - second_wins, second_wins]
            }
            Self::Step | Self::Curve { is_slope: true, .. } => vec![Expr::ZERO],
            Self::Curve { index, .. } => vec![Expr::call(Self::Curve { index, is_slope: true }, arguments)],
            Self::Surface { index, orders: [i, j] } => [[i + 1, j], [i, j + 1]]
                .map(|orders| Expr::call(Self::Surface { index, orders }, arguments))
                .into(),
            Self::If => unreachable!("each branch is differentiated in its place"),
            Self::Sealed => vec![Expr::ONE],
            Self::ExpDivided | Self::PowerGrowth => unreachable!("flows are not differentiated"),
        }
    }
}

impl Expr {
    pub(crate) fn call(function: Function, arguments: &[Self]) -> Self {
        let (x, terms) = (arguments[0], arguments[0].terms());
        match (function, &*terms) {
            (Function::Sin | Function::Tanh | Function::Abs | Function::Step, []) => return Self::ZERO,
            (Function::Cos | Function::PowerGrowth, []) => return Self::ONE,
            (Function::If, _) if arguments[1] == arguments[2] => return arguments[1],
            (Function::Ln, _) if x == Self::ONE => return Self::ZERO,
            (Function::Sealed, _) if x.as_number().is_some() => return x,
            (Function::Ln, [term]) => {
                if let Some(((Atom::E, exponent), rest)) = term.factors.split_last() {
                    return Self::call(function, &[Self::product(term.coefficient, rest.to_vec())])
                        + *exponent;
                }
            }
            (Function::ExpDivided, _) if arguments.iter().all(|&node| node == x) => {
                return x.exp() * (1..arguments.len()).map(|k| k as f64).product::<f64>().recip();
            }
            _ => {}
        }
        let mut arguments = arguments.to_vec();
        if function == Function::ExpDivided {
            arguments.sort();
        }
        Self::product(1.0, vec![(Atom::Call(function, arguments.into()), Self::ONE)])
    }

    /// The same value as a single factor.
    pub(crate) fn sealed(self) -> Self {
        Self::call(Function::Sealed, &[self])
    }
}
