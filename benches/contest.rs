//! Our side of the comparison that `benches/peers/run` makes. Arguments: a job, a problem, a size and a
//! seed. It prints the CPU seconds and the error of one cold call, with all of its set-up, on one thread.

#[path = "../tests/common/mod.rs"]
mod common;

use common::jumps::{BATES, BATES_CALL, MERTON, MERTON_CALL};
use common::references::*;
use common::*;
use weak_sde::Error;
use weak_sde::prelude::*;
use weak_sde::reducer::recombine;
use weak_sde::scheme::Scheme;

/// `setting` is the refinements and the points, such as `2,4:1000`, or for `solve` the tolerance.
fn price<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
    problem: Problem<M, N, D>,
    payoff: impl Payoff<N>,
    job: &str,
    setting: &str,
    seed: u64,
) -> Result<f64, Error> {
    let Some((steps, points)) = setting.split_once(':') else {
        return Ok(problem.solve(&payoff, Tolerance::absolute(setting.parse().unwrap()).seed(seed))?.value());
    };
    let (romberg, points) = (
        Romberg::with_refinements(steps.split(',').map(|steps| steps.parse().unwrap())),
        points.parse().unwrap(),
    );
    let sobol = |construction| Sobol::new(points).scramblings(1).seed(seed).construction(construction);
    let (scheme, grid) = (weak_sde::Automatic::default(), Uniform::new(1));
    let estimate = match job {
        "sparse-grid" => problem
            .estimate(&payoff, &Pipeline::new(scheme, grid, SparseGrid::new(points)).extrapolated(romberg)),
        "principal" => problem.estimate(
            &payoff,
            &Pipeline::new(scheme, grid, sobol(PathConstruction::PrincipalComponents)).extrapolated(romberg),
        ),
        _ => problem.estimate(
            &payoff,
            &Pipeline::new(scheme, grid, sobol(PathConstruction::BrownianBridge)).extrapolated(romberg),
        ),
    };
    Ok(estimate?.value())
}

/// 16 steps of Sobol points with no bridge.
fn raw_steps(scheme: impl Scheme, points: usize) -> Result<f64, Error> {
    let sobol = Sobol::new(points).scramblings(1).construction(PathConstruction::Increments);
    Ok(heston_asian(&H_ASIAN)
        .estimate(&call(2, 1.05), &Pipeline::new(scheme, Uniform::new(16), sobol))?
        .value()
        - H_ASIAN_VALUE)
}

fn run(job: &str, problem: &str, setting: &str, seed: u64) -> Result<(f64, f64), Error> {
    let reference = standard().into_iter().find(|case| case.name == problem).map_or(0.0, |case| case.value);
    let size = setting.parse().unwrap_or(0);
    let cloud = if job == "recombine" { gaussian_cloud(size) } else { Vec::new() };
    let weights = vec![1.0 / size as f64; cloud.len()];

    let clock = cpu_time::ProcessTime::now();
    let error = match (job, problem) {
        ("steps", "euler") => raw_steps(EulerMaruyama::new(), size)?,
        ("steps", "ninomiya-victoir") => raw_steps(NinomiyaVictoir::new(), size)?,
        ("steps", _) => raw_steps(NinomiyaNinomiya::new(), size)?,
        ("recombine", _) => recombine(&cloud, &weights, 5)?.iter().map(|atom| atom.1).sum::<f64>() - 1.0,
        ("nine-strikes", _) => {
            let [steps, budget, degree] =
                setting.split(':').map(|part| part.parse().unwrap()).collect::<Vec<_>>().try_into().unwrap();
            nine_strike_error(
                steps,
                Romberg::new(2),
                Recombination::new(budget).degree(degree).atoms(Atoms::gauss_hermite([5, 3])),
            )
        }
        (_, "h-asian") => price(heston_asian(&H_ASIAN), call(2, 1.05), job, setting, seed)? - reference,
        (_, "h-euro") => {
            price(Problem::new(&H_EURO, [1.0, 0.09], 1.0)?, call(0, 1.05), job, setting, seed)? - reference
        }
        ("exercise", _) => {
            let (case, _) =
                exercise::references().into_iter().find(|(case, _)| case.name == problem).unwrap();
            (case.solve)(Tolerance::absolute(setting.parse().unwrap()))?.value() - case.value
        }
        (_, "merton") => {
            price(Problem::new(&MERTON, [1.0], 1.0)?, call(0, 1.05), job, setting, seed)?
                - MERTON_CALL * MERTON.mu.exp()
        }
        (_, "bates") => {
            price(Problem::new(&BATES, [1.0, 0.09], 1.0)?, call(0, 1.05), job, setting, seed)?
                - BATES_CALL * BATES.mu.exp()
        }
        (_, "sabr") => {
            price(Problem::new(&SABR, [1.0, 0.3], 1.0)?, call(0, 1.05), job, setting, seed)? - reference
        }
        _ => {
            price(Problem::new(&ANDERSEN, [100.0, 0.04], 10.0)?, call(0, 100.0), job, setting, seed)?
                - reference
        }
    };
    Ok((clock.elapsed().as_secs_f64(), error))
}

fn gaussian_cloud(size: usize) -> Vec<[f64; 3]> {
    let uniform = |index: usize, step: f64| (0.5 + index as f64 * step).fract().max(1e-12);
    let normal = |index, [a, b]: [f64; 2]| {
        (-2.0 * uniform(index, a.sqrt()).ln()).sqrt()
            * (std::f64::consts::TAU * uniform(index, b.sqrt())).cos()
    };
    (0..size)
        .map(|index| [[2.0, 3.0], [5.0, 7.0], [11.0, 13.0]].map(|primes| normal(index, primes)))
        .collect()
}

fn main() -> Result<(), Error> {
    if let [_, job, problem, setting, seed] = &std::env::args().collect::<Vec<_>>()[..] {
        let (seconds, error) = on_threads(1, || run(job, problem, setting, seed.parse().unwrap()))?;
        println!("{seconds:e} {error:e}");
    }
    Ok(())
}
