//! A hand-written model: local volatility, interpolated from a surface.

use weak_sde::prelude::*;

/// A smile in the spot for each period. Each holds until the next one starts.
struct LocalVolatility {
    periods: Vec<(f64, Curve)>,
}

impl VectorFieldSystem<1, 1> for LocalVolatility {
    const CALCULUS: Calculus = Calculus::Ito;

    #[inline(always)]
    fn drift<S: Scalar>(&self, _: S, _: &[S; 1]) -> [S; 1] {
        [S::zero()]
    }

    #[inline(always)]
    fn diffusion<S: Scalar>(&self, _: usize, t: S, &[spot]: &[S; 1]) -> [S; 1] {
        let mut volatility = S::zero();
        for (start, smile) in &self.periods {
            volatility = S::select(S::from_f64(*start).at_most(t), smile.at(spot), volatility);
        }
        [volatility * spot]
    }

    fn breakpoints(&self) -> Vec<f64> {
        self.periods.iter().map(|period| period.0).collect()
    }
}

fn main() -> Result<(), weak_sde::Error> {
    let smile =
        |volatilities: [f64; 4]| Curve::piecewise_linear([0.5, 0.9, 1.1, 1.6].into_iter().zip(volatilities));
    let model = LocalVolatility {
        periods: vec![(0.0, smile([0.40, 0.26, 0.21, 0.22])?), (0.4, smile([0.33, 0.25, 0.22, 0.21])?)],
    };
    let strikes = [0.8, 1.0, 1.2];
    let calls = strikes.map(|strike| Call::new(|x: &[f64; 1]| x[0], strike));

    let prices = Problem::new(&model, [1.0], 1.0)?.solve_all(&calls, Tolerance::absolute(1e-4))?;
    // The findings name the surface's kinks, and the method that they call for.
    prices[0].findings().iter().for_each(|finding| println!("{finding}"));
    strikes.iter().zip(prices).for_each(|(strike, price)| println!("strike {strike:.1}: {price}"));
    Ok(())
}
