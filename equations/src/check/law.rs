//! The law of a mark, and the means that it has in closed form.

use super::scope::{Scope, Value};
use crate::diagnostics::suggestion;
use crate::symbolic::{Expr, Symbol};
use crate::syntax::{Kind, Name, Syntax};

const USAGES: [(&str, &str); 5] = [
    ("normal", "mean, deviation"),
    ("exponential", "mean"),
    ("double_exponential", "chance_up, mean_up, mean_down"),
    ("uniform", "low, high"),
    ("quantile", "u, expression in u"),
];

#[derive(Clone, Copy)]
pub(crate) enum Law {
    Normal([Expr; 2]),
    Exponential(Expr),
    DoubleExponential([Expr; 3]),
    Uniform([Expr; 2]),
    /// The function in the lower half, of the chance below, and in the upper half, of the chance above. Each of those
    /// keeps its digits in its own tail.
    Quantile([Expr; 2]),
}

/// E[jᵖ e^(aj)] for an exponential j with this `mean`, which may be negative. It exists where 1 − a·mean is positive.
fn exponential_moment(mean: Expr, power: i32, tilt: Expr) -> Expr {
    mean.powi(power)
        * (Expr::ONE - tilt * mean).powi(-power - 1)
        * (1..=power).map(f64::from).product::<f64>()
}

impl Law {
    pub(super) fn read(syntax: &Syntax, scope: &mut Scope) -> Option<Self> {
        let all = || USAGES.map(|(name, arguments)| format!("`{name}({arguments})`")).join(", ");
        let Kind::Call(call) = &syntax.kind else {
            return scope
                .diagnostics
                .refuse(syntax, format!("expected the law of the mark, one of {}", all()));
        };
        let name = &call.callee.name;
        let Some((kind, usage)) = USAGES.into_iter().find(|usage| name == usage.0) else {
            let hint = suggestion(name.as_ref(), USAGES.map(|usage| usage.0));
            let hint = hint.unwrap_or_else(|| format!("the laws are {}", all()));
            return scope.diagnostics.refuse(name, format!("unknown law `{name}`; {hint}"));
        };
        let law = if kind == "quantile" {
            let variable = call.arguments.first().and_then(|first| scope.as_free_index(first));
            match variable.filter(|_| call.arguments.len() == 2) {
                Some(variable) => Some(Self::quantile(&variable, &call.arguments[1], scope)?),
                None => None,
            }
        } else {
            match (kind, &scope.arguments(call)?[..]) {
                ("normal", &[mean, deviation]) => Some(Self::Normal([mean, deviation])),
                ("exponential", &[mean]) => Some(Self::Exponential(mean)),
                ("double_exponential", &[chance, up, down]) => {
                    Some(Self::DoubleExponential([chance, up, down]))
                }
                ("uniform", &[low, high]) => Some(Self::Uniform([low, high])),
                _ => None,
            }
        };
        let note = if kind == "quantile" { ", where `u` is a new name" } else { "" };
        law.or_else(|| scope.diagnostics.refuse(call, format!("write this law as `{kind}({usage})`{note}")))
    }

    fn quantile(variable: &Name, function: &Syntax, scope: &mut Scope) -> Option<Self> {
        let mut at = |u: Expr| scope.with_name(variable, Value::Plain(u), |scope| scope.plain(function));
        Some(Self::Quantile([
            at(Expr::symbol(Symbol::ChanceBelow))?,
            at(Expr::ONE - Expr::symbol(Symbol::ChanceAbove))?,
        ]))
    }

    pub(crate) fn arguments(&self) -> &[Expr] {
        match self {
            Self::Normal(arguments) | Self::Uniform(arguments) | Self::Quantile(arguments) => arguments,
            Self::Exponential(mean) => std::slice::from_ref(mean),
            Self::DoubleExponential(arguments) => arguments,
        }
    }

    /// What must not be negative, each with the words for that.
    pub(super) fn margins(self) -> Vec<(Expr, &'static str)> {
        let (mean, chance) = ("a mean of at least 0", "a chance between 0 and 1");
        match self {
            Self::Normal([_, deviation]) => vec![(deviation, "a deviation of at least 0")],
            Self::Exponential(own) => vec![(own, mean)],
            Self::DoubleExponential([of_up, up, down]) => {
                vec![(of_up, chance), (Expr::ONE - of_up, chance), (up, mean), (down, mean)]
            }
            Self::Uniform([low, high]) => vec![(high - low, "its low end first")],
            Self::Quantile(_) => Vec::new(),
        }
    }

    /// E[jᵖ e^(aj)] for this `power` p and `tilt` a, and what must be positive for it to be finite.
    pub(super) fn moment(self, power: i32, tilt: Expr) -> Option<(Expr, Vec<Expr>)> {
        Some(match self {
            Self::Normal([mean, deviation]) => {
                // The tilt moves the mean, and the moments of a normal follow Hermite's recurrence.
                let variance = deviation * deviation;
                let moved = mean + tilt * variance;
                let next = |(before, last): (Expr, Expr), k: i32| {
                    (last, moved * last + variance * before * f64::from(k))
                };
                let (_, moment) = (0..power).fold((Expr::ZERO, Expr::ONE), next);
                (moment * (tilt * (mean + tilt * variance * 0.5)).exp(), Vec::new())
            }
            Self::Exponential(mean) => (exponential_moment(mean, power, tilt), vec![Expr::ONE - tilt * mean]),
            Self::DoubleExponential([chance, up, down]) => (
                chance * exponential_moment(up, power, tilt)
                    + (Expr::ONE - chance) * exponential_moment(-down, power, tilt),
                vec![Expr::ONE - tilt * up, Expr::ONE + tilt * down],
            ),
            Self::Uniform([low, high]) if tilt == Expr::ZERO => (
                (0..=power).map(|k| low.powi(k) * high.powi(power - k)).sum::<Expr>()
                    * f64::from(power + 1).recip(),
                Vec::new(),
            ),
            Self::Uniform(_) | Self::Quantile(_) => return None,
        })
    }
}
