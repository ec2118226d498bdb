//! One job over MPI ranks: `mpirun -n 3 target/release/examples/cluster`, built with `--features mpi`.
//!
//! It runs a pipeline, or with the last argument `solve` it solves for a price and two sensitivities.
//!
//! A first argument shows what happens when something is amiss. With `fail` the last rank's payoff is broken, with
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

    let model = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 1.0, rho: -0.5 };
    let call = Call::new(|x: &[f64; 2]| if broken { f64::NAN } else { x[0] }, strike);
    let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(16), Sobol::new(1 << 17));
    let run = || {
        let problem = Problem::new(&model, [1.0, 0.09], 1.0)?;
        if std::env::args().any(|argument| argument == "solve") {
            let prices = problem.solve_over_ranks(&[call], Tolerance::absolute(5e-5), &world)?;
            let wanted = [Sensitivity::StartTwice(0), Sensitivity::Parameter("xi")];
            let greeks =
                problem.solve_sensitivities_over_ranks(&call, &wanted, Tolerance::relative(5e-3), &world)?;
            let all = prices
                .iter()
                .chain(&greeks)
                .map(|found| (found.value(), found.error_bound(), found.path_steps()));
            return Ok((format!("{:?}", all.collect::<Vec<_>>()), prices[0].warnings().to_vec()));
        }
        let price = problem.estimate_over_ranks(&[call], &pipeline, &world)?.remove(0);
        Ok::<_, weak_sde::Error>((
            format!("{:?} {:?}", price.value(), price.standard_error()),
            price.warnings().to_vec(),
        ))
    };
    match run() {
        Ok((numbers, warnings)) if world.rank() == 0 => {
            println!("{numbers}");
            warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        }
        Ok(_) => {}
        Err(error) => {
            // In one piece, or the lines of the ranks would run into each other.
            let line = format!("{error}\n");
            eprint!("{line}");
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}
