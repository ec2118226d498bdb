//! Hashes that tell one job from another. They are stored, so nothing that goes into them may change.
//!
//! Closures and hand-written models cannot be described, so what they do on the first paths stands for them.

use super::job::pack;
use crate::engine::Pricer;
use crate::error::{Result, unless_blown_up};
use crate::noise::mix;
use crate::payoff::{Contract, Knock, Shape};
use crate::reducer::sampling::{CHUNK, Design, Sampler};
use crate::scalar::Block;

/// Each step is a bijection, so a change to one word always changes the result.
pub(super) fn hash(first: u64, words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(first, |hash, word| mix(hash.rotate_left(1) ^ word))
}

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
    let words = described.bytes().map(u64::from).chain(sums[0].iter().flat_map(pack));
    Ok(hash(simulation.diagnostics().clamped, words))
}

/// Of the ends of one block of paths. They differ between jobs even where a rare payoff is 0 on all the first points.
pub(super) fn of_paths(sampler: &Sampler, design: Design) -> Result<u64> {
    let (paths, mut total) = (sampler.paths(), u64::from(design.antithetic));
    let ran = paths.runner().run(&paths.probe_inputs(0), Block::LEN, |walk, payoff, outcome, state| {
        let state = if payoff == 0 { state } else { &[] };
        let values = state.iter().chain([&outcome.trigger, &outcome.amount]).flat_map(|row| **row);
        total = hash(total, values.chain([walk.weight()]).map(f64::to_bits));
    });
    // These paths are not the job's own, so their failure must not be the job's.
    unless_blown_up(ran).map(|_| total)
}
