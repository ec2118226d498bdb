//! The first hash that tells one job from another. It is stored, so nothing that goes into it may change.
//!
//! Closures and hand-written models cannot be described, so what they do on the first paths stands for them.

use crate::engine::Pricer;
use crate::error::Result;
use crate::noise::hash;
use crate::payoff::{Contract, Knock, Shape};
use crate::reducer::sampling::{CHUNK, Design, Moments, Sampler};

/// The problem and the payoffs, as far as words can tell.
pub(super) fn description(pricer: &Pricer, parameters: &[(&str, f64)]) -> String {
    let contracts = pricer.contracts.iter().map(describe).collect::<Vec<_>>().join(", ");
    format!("{} {:?} {parameters:?} [{contracts}]", pricer.plan.name, pricer.start)
}

/// The names in it are those of the format, and do not follow the code's.
fn describe(Contract { shape, dates, memory, knocks, .. }: &Contract) -> String {
    let shape = match shape {
        Shape::Plain => "Plain".into(),
        Shape::Kinked { strike, side, digital } => {
            format!("Kinked {{ strike: {strike:?}, side: {side:?}, digital: {digital} }}")
        }
    };
    let knock = |Knock { coordinate, level, side, knocks_in }: &Knock| {
        format!(
            "Knock {{ coordinate: {coordinate}, level: {level:?}, side: {side:?}, knocks_in: {knocks_in} }}"
        )
    };
    let knocks = knocks.iter().map(knock).collect::<Vec<_>>().join(", ");
    format!("Terms {{ shape: {shape}, dates: {dates:?}, memory: {memory:?}, knocks: [{knocks}] }}")
}

/// Of the `description`, the grids, the seed, and the payoffs' sums over the job's first points.
pub(super) fn of_results(sampler: &Sampler, design: Design, description: &str) -> Result<u64> {
    let simulation = sampler.paths().simulation;
    let sums = sampler.sample(0..1, 0..design.points.min(CHUNK))?;
    let described = format!("{description} {:?} {}", simulation.grids(), design.seed);
    let words = described.bytes().map(u64::from).chain(sums[0].iter().flat_map(Moments::pack));
    Ok(hash(simulation.diagnostics().clamped, words))
}
