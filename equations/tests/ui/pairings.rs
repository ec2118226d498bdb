use renamed::models::BlackScholes;
use renamed::prelude::*;

fn main() -> Result<(), renamed::Error> {
    let problem = Problem::new(&BlackScholes { mu: 0.0, sigma: 0.2 }, [1.0], 1.0)?;
    let barrier = Barrier::down_and_out(spot, 0, 0.9);
    problem.estimate(&barrier, &Pipeline::new(Kusuoka::new(), Uniform::new(4), Recombination::new(100)))?;
    Ok(())
}

fn spot(x: &[f64; 1]) -> f64 {
    x[0]
}
