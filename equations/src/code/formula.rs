//! A function of the state, and the kink that it may have.

use super::builder::Code;
use super::{Parameter, Place, Routine};
use crate::check;
use crate::symbolic::{Atom, Dependence, Expr, Function};

/// What makes a formula the positive part of a smooth function, or the step of one.
#[derive(Debug)]
pub struct Kink {
    /// Its outputs are that function, and a factor on the whole that depends only on the parameters and the time.
    pub parts: Routine,
    pub is_step: bool,
}

/// It reads the parameters, the time, the state, and its further inputs as amounts.
#[derive(Debug)]
pub struct Formula {
    pub value: Routine,
    pub kink: Option<Kink>,
    pub parameters: Vec<Parameter<()>>,
    pub curves: Vec<Place>,
    pub surfaces: Vec<Place>,
}

const PER_PATH: [Dependence; 2] = [Dependence::STATE, Dependence::AMOUNT];

fn varies(expr: Expr) -> bool {
    PER_PATH.iter().any(|&symbols| expr.depends_on(symbols))
}

fn is_smooth(expr: Expr) -> bool {
    Expr::factors_within([expr]).iter().all(|(atom, _)| match atom {
        Atom::Call(Function::Ln | Function::Sin | Function::Cos | Function::Tanh | Function::Sealed, _) => {
            true
        }
        Atom::Call(_, arguments) => !arguments.iter().copied().any(varies),
        Atom::Symbol(_) | Atom::Group(_) | Atom::E => true,
    })
}

/// The smooth function, the factor and whether it is a step, if `value` has that form.
fn kink(value: Expr) -> Option<([Expr; 2], bool)> {
    let [(monomial, factor)] = &value.collect_in(PER_PATH[0] | PER_PATH[1])[..] else { return None };
    let [(Atom::Call(function, arguments), Expr::ONE)] = &monomial[..] else { return None };
    let (inner, is_step) = match (function, &arguments[..]) {
        (Function::Max, &[inner, Expr::ZERO] | &[Expr::ZERO, inner]) => (inner, false),
        (Function::Step, &[inner]) | (Function::If, &[inner, Expr::ONE, Expr::ZERO]) => (inner, true),
        _ => return None,
    };
    is_smooth(inner).then_some(([inner, *factor], is_step))
}

impl Formula {
    pub(crate) fn new(check::Formula { value, parameters, curves, surfaces }: check::Formula) -> Self {
        let routine = |exprs: &[Expr]| {
            Code::routine(None, |code| exprs.iter().map(|&expr| code.strict(expr)).collect())
        };
        Self {
            value: routine(&[value]),
            kink: kink(value).map(|(parts, is_step)| Kink { parts: routine(&parts), is_step }),
            parameters: parameters.into_iter().map(|parameter| parameter.map(drop)).collect(),
            curves,
            surfaces,
        }
    }
}
