//! Payoffs with one kink or jump, in a smooth function of the state.

use super::{Contract, Payoff, Shape, TerminalPayoff, ToContract};

macro_rules! kinked_payoff {
    ($(#[$doc:meta])* $name:ident, side: $side:literal, digital: $digital:literal) => {
        $(#[$doc])*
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
    /// Pays max(underlying − strike, 0), where the underlying is a function of the final state.
    ///
    /// A closure could pay the same, but this tells the library where the kink is, which makes it faster.
    ///
    /// ```
    /// use weak_sde::prelude::*;
    ///
    /// let call = Call::new(|x: &[f64; 1]| x[0], 100.0);
    /// let on_a_spread = Call::new(|x: &[f64; 2]| x[0] - x[1], 5.0);
    /// ```
    Call, side: 1.0, digital: false
}
kinked_payoff! {
    /// Pays max(strike − underlying, 0), where the underlying is a function of the final state.
    ///
    /// ```
    /// use weak_sde::prelude::*;
    ///
    /// let on_a_basket = Put::new(|x: &[f64; 3]| x.iter().sum::<f64>() / 3.0, 100.0);
    /// ```
    Put, side: -1.0, digital: false
}
kinked_payoff! {
    /// Pays 1 if the underlying ends above the strike, and 0 otherwise. Its expectation is the chance of
    /// that.
    ///
    /// ```
    /// use weak_sde::prelude::*;
    ///
    /// let ends_high = Digital::new(|x: &[f64; 1]| x[0], 120.0);
    /// let ends_low = Digital::new(|x: &[f64; 1]| x[0], 80.0).below();
    /// ```
    Digital, side: 1.0, digital: true
}

impl<U> Digital<U> {
    /// Pays 1 if the underlying ends below the strike instead.
    #[must_use]
    pub fn below(self) -> Self {
        Self { side: -1.0, ..self }
    }
}
