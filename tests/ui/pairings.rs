use weak_sde::models::BlackScholes;
use weak_sde::prelude::*;

fn main() -> Result<(), weak_sde::Error> {
    let problem = Problem::new(&BlackScholes { mu: 0.0, sigma: 0.2 }, [1.0], 1.0)?;
    let barrier = Barrier::down_and_out(|x: &[f64; 1]| x[0], 0, 0.9);
    problem.estimate(&barrier, &Pipeline::new(Kusuoka::new(), Uniform::new(4), Recombination::new(100)))?;
    Ok(())
}
