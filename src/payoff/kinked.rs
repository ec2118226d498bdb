//! Payoffs with one kink or jump, in a smooth function of the state.

use super::{Contract, Payoff, Shape, TerminalPayoff, ToContract};

macro_rules! kinked_payoff {
    ($(#[$doc:meta])* $name:ident, side: $side:literal, digital: $digital:literal) => {
        $(#[$doc])*
        ///
        /// The *underlying* is a function of the final state. A closure could pay the same, but this type
        /// tells the library where the payoff bends or jumps, which it can then treat with more care.
        ///
        /// ```
        /// use weak_sde::prelude::*;
        ///
        #[doc = concat!("let on_the_spot = ", stringify!($name), "::new(|x: &[f64; 1]| x[0], 100.0);")]
        #[doc = concat!("let on_a_spread = ", stringify!($name), "::new(|x: &[f64; 2]| x[0] - x[1], 5.0);")]
        /// ```
        #[derive(Clone, Copy, Debug)]
        pub struct $name<U> {
            underlying: U,
            strike: f64,
            side: f64,
        }

        impl<U> $name<U> {
            /// The payoff on `underlying`, which should be a smooth function of the final state.
            pub fn new<const N: usize>(underlying: U, strike: f64) -> Self
            where
                U: Fn(&[f64; N]) -> f64 + Sync,
            {
                Self { underlying, strike, side: $side }
            }
        }

        impl<U: Fn(&[f64; N]) -> f64 + Sync, const N: usize> ToContract<N> for $name<U> {
            fn contract(&self) -> Contract<'_> {
                let shape = Shape::Kinked { strike: self.strike, side: self.side, digital: $digital };
                Contract::terminal(shape, &self.underlying)
            }
        }

        impl<U: Fn(&[f64; N]) -> f64 + Sync, const N: usize> Payoff<N> for $name<U> {}
        impl<U: Fn(&[f64; N]) -> f64 + Sync, const N: usize> TerminalPayoff<N> for $name<U> {}
    };
}

kinked_payoff! {
    /// max(underlying − strike, 0).
    Call, side: 1.0, digital: false
}
kinked_payoff! {
    /// max(strike − underlying, 0).
    Put, side: -1.0, digital: false
}
kinked_payoff! {
    /// 1 if the underlying ends above the strike, and 0 otherwise.
    Digital, side: 1.0, digital: true
}

impl<U> Digital<U> {
    /// Pays 1 if the underlying ends below the strike instead.
    ///
    /// ```
    /// use weak_sde::prelude::*;
    ///
    /// let ends_low = Digital::new(|x: &[f64; 1]| x[0], 80.0).below();
    /// ```
    #[must_use]
    pub fn below(self) -> Self {
        Self { side: -1.0, ..self }
    }
}
