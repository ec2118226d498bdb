//! Payoffs: the functions whose expectations are wanted.

mod barrier;
mod contract;
mod exercise;
mod exit;
mod kinked;
mod knock;
mod lookback;
mod observed;
mod rights;

pub use barrier::Barrier;
pub(crate) use contract::{Contract, Ending, Rebate, Shape, ToContract, require_finite_payoff};
pub use exercise::{Exercise, Features};
pub use exit::{Exit, Stop};
pub use kinked::{Call, Digital, Put};
pub(crate) use knock::{Extreme, Knock};
pub use lookback::Lookback;
pub use observed::{Observation, Observed};
pub(crate) use rights::Rights;

/// A function of a path in `N` coordinates.
///
/// Any `Fn(&[f64; N]) -> f64` of the final state is one. [`Call`], [`Put`] and [`Digital`] tell the
/// library where the kink is, [`Observed`] looks at the path on dates, and [`Barrier`], [`Exit`] and
/// [`Lookback`] watch it throughout. An [`Exercise`] is taken when its holder chooses. `&dyn Payoff<N>` mixes
/// different kinds in one run.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a payoff on {N} coordinates",
    note = "pass a reference to a closure `|x: &[f64; {N}]| ..` that returns `f64`, or to a `Call`, `Put` or `Digital`"
)]
///
/// The trait is sealed: these types and closures are its only implementations.
///
/// ```
/// use weak_sde::prelude::*;
///
/// let square = |x: &[f64; 1]| x[0] * x[0];
/// let call = Call::new(|x: &[f64; 1]| x[0], 1.05);
/// let knock_out = Barrier::down_and_out(call, 0, 0.8);
/// let payoffs: [&dyn Payoff<1>; 3] = [&square, &call, &knock_out];
/// ```
pub trait Payoff<const N: usize>: ToContract<N> {}

/// A payoff of the final state alone.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a payoff of the final state alone",
    note = "`Recombination` keeps only the law of the state, so it cannot serve dates or barriers: use `Sobol` or `solve`"
)]
pub trait TerminalPayoff<const N: usize>: Payoff<N> {}

impl<F: Fn(&[f64; N]) -> f64 + Sync, const N: usize> ToContract<N> for F {
    fn contract(&self) -> Contract<'_> {
        Contract::terminal(Shape::Plain, self)
    }
}

#[diagnostic::do_not_recommend]
impl<F: Fn(&[f64; N]) -> f64 + Sync, const N: usize> Payoff<N> for F {}
#[diagnostic::do_not_recommend]
impl<F: Fn(&[f64; N]) -> f64 + Sync, const N: usize> TerminalPayoff<N> for F {}

macro_rules! through_reference {
    ($trait:ident) => {
        impl<const N: usize> ToContract<N> for &dyn $trait<N> {
            fn contract(&self) -> Contract<'_> {
                (**self).contract()
            }
        }
        impl<const N: usize> Payoff<N> for &dyn $trait<N> {}
    };
}
through_reference!(Payoff);
through_reference!(TerminalPayoff);
impl<const N: usize> TerminalPayoff<N> for &dyn TerminalPayoff<N> {}
