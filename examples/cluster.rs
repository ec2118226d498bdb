//! One job over MPI ranks: `mpirun -n 3 target/release/examples/cluster`, built with `--features mpi`.
//!
//! An argument shows what happens when something is amiss. With `fail` the last rank's payoff is broken, with
//! `differ` its strike is another, and with `single` MPI is started with no support for threads.

use std::process::ExitCode;

use mpi::traits::Communicator;
use weak_sde::models::Heston;
use weak_sde::prelude::*;

fn main() -> ExitCode {
    let mode = std::env::args().nth(1).unwrap_or_default();
    let threading = if mode == "single" { mpi::Threading::Single } else { mpi::Threading::Funneled };
    let Some((universe, _)) = mpi::initialize_with_threading(threading) else {
        return ExitCode::FAILURE;
    };
    let world = universe.world();
    let is_last = world.rank() == world.size() - 1;
    let broken = is_last && mode == "fail";
    let strike = if is_last && mode == "differ" { 1.06 } else { 1.05 };

    let model = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 };
    let call = Call::new(|x: &[f64; 2]| if broken { f64::NAN } else { x[0] }, strike);
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(16), Sobol::new(1 << 17));
    match Problem::new(&model, [1.0, 0.09], 1.0)
        .and_then(|problem| problem.estimate_over_ranks(&[call], &pipeline, &world))
    {
        Ok(prices) if world.rank() == 0 => {
            println!("{:?} {:?}", prices[0].value(), prices[0].standard_error());
            prices[0].warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
        }
        Ok(_) => {}
        Err(error) => {
            eprintln!("{error}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}
