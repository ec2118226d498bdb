//! Local volatility from a table of times and spots.

use weak_sde::prelude::*;

#[derive(VectorFields)]
#[sde(ito, state(s), noise(w), ds = rate * s * dt + vol(t, s) * s * dw)]
struct LocalVolatility {
    rate: f64,
    vol: Surface,
}

fn main() -> Result<(), weak_sde::Error> {
    let vol = Surface::new(
        [0.0, 0.5, 1.0],
        [0.05, 0.5, 0.75, 1.0, 1.3, 2.0, 5.0],
        [
            [0.46, 0.36, 0.29, 0.23, 0.20, 0.20, 0.24],
            [0.42, 0.33, 0.28, 0.23, 0.20, 0.19, 0.22],
            [0.39, 0.31, 0.27, 0.23, 0.21, 0.19, 0.21],
        ],
    )?;
    let model = LocalVolatility { rate: 0.02, vol };
    let problem = Problem::new(&model, [1.0], 1.0)?;
    let s = problem.coordinate("s")?;

    let strikes = [0.8, 1.0, 1.2];
    let calls = strikes.map(|strike| Call::new(move |x: &[f64; 1]| x[s], strike));
    let prices = problem.solve_all(&calls, Tolerance::absolute(1e-5))?;
    strikes.iter().zip(prices).for_each(|(strike, price)| println!("strike {strike:.1}: {price}"));

    // A derivative in a surface shifts all of it.
    let wanted = [Sensitivity::Parameter("vol"), Sensitivity::StartAndParameter(s, "vol")];
    let greeks = problem.solve_sensitivities(&calls[1], &wanted, Tolerance::absolute(1e-3))?;
    println!("at the money, vega {} and vanna {}", greeks[0], greeks[1]);
    Ok(())
}
