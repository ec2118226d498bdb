//! A three-year autocallable note on the worse of two shares, as a fold over its observation dates.

use weak_sde::models::CorrelatedBlackScholes;
use weak_sde::prelude::*;

const RATE: f64 = 0.03;
const COUPON: f64 = 0.08;
const PROTECTION: f64 = 0.6;

fn main() -> Result<(), weak_sde::Error> {
    let shares = CorrelatedBlackScholes::equicorrelated([RATE; 2], [0.2, 0.3], 0.5)?;
    let problem = Problem::new(&shares, [1.0, 1.0], 3.0)?;

    // The memory is the discounted redemption, which is 0 while the note is alive.
    let redeem = |[paid]: &mut [f64; 1], seen: &Observation<2>| {
        let worst = seen.state[0].min(seen.state[1]);
        let amount = match seen.time {
            years if worst >= 1.0 => 1.0 + COUPON * years,
            3.0 if worst >= PROTECTION => 1.0,
            3.0 => worst,
            _ => 0.0,
        };
        if *paid == 0.0 {
            *paid = amount * (-RATE * seen.time).exp();
        }
    };
    let note = Observed::new([0.5, 1.0, 1.5, 2.0, 2.5, 3.0], [0.0], redeem, |[paid]: &[f64; 1]| *paid);

    println!("{:#}", problem.solve(&note, Tolerance::absolute(2e-4))?);
    Ok(())
}
