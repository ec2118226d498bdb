//! One job over MPI ranks: `mpirun -n 3 target/release/examples/cluster`, built with `--features mpi`.
//! With the argument `fail`, the last rank's payoff is broken, to show how an error ends all ranks.

use std::process::ExitCode;

use mpi::traits::Communicator;
use weak_sde::models::Heston;
use weak_sde::prelude::*;

fn main() -> ExitCode {
    let Some((universe, _)) = mpi::initialize_with_threading(mpi::Threading::Funneled) else {
        return ExitCode::FAILURE;
    };
    let world = universe.world();
    let broken = std::env::args().any(|argument| argument == "fail") && world.rank() == world.size() - 1;

    let model = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 };
    let call = Call::new(|x: &[f64; 2]| if broken { f64::NAN } else { x[0] }, 1.05);
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(16), Sobol::new(1 << 17));
    match Problem::new(&model, [1.0, 0.09], 1.0)
        .and_then(|problem| problem.estimate_over_ranks(&[call], &pipeline, &world))
    {
        Ok(prices) if world.rank() == 0 => {
            println!("{:?} {:?}", prices[0].value(), prices[0].standard_error())
        }
        Ok(_) => {}
        Err(error) => {
            eprintln!("{error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}
