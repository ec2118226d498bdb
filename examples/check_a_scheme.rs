//! Proves or refutes the order of a scheme, in exact arithmetic.
//!
//! The candidate splits each driver's increment into two independent halves, and follows the fields
//! forwards with the first halves and backwards with the second. It needs no coin.

use weak_sde::Error;
use weak_sde::algebra::{Algebra, Polynomial, Rational, Ring, Variables};

const DRIVERS: usize = 2;

fn main() -> Result<(), Error> {
    let algebra = Algebra::new(DRIVERS, 5)?;
    for (name, first_share) in [("half drifts", (1, 2)), ("a third and two thirds of the drift", (1, 3))] {
        let mut variables = Variables::new();
        let first_drift = algebra.letter(0)?.scaled(&Polynomial::fraction(first_share.0, first_share.1)?);
        let last_drift = algebra.letter(0)? - first_drift.clone();

        let mut step = first_drift.exp()?;
        for driver in (1..=DRIVERS).chain((1..=DRIVERS).rev()) {
            let [half_increment] = variables.gaussians([[Rational::fraction(1, 2)?]])?;
            step = step * algebra.letter(driver)?.scaled(&half_increment).exp()?;
        }
        step = step * last_drift.exp()?;

        match algebra.mismatch(&variables.expectation(&step), 0.0) {
            None => println!("{name}: 5-moment similar, so of weak order 2"),
            Some(wrong) => {
                println!("{name}: the word {} has {}, not {}", wrong.word, wrong.found, wrong.expected)
            }
        }
    }
    Ok(())
}
