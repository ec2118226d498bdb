//! The first hash that tells one job from another. It is stored, so nothing that goes into it may change.
//!
//! Closures and hand-written models cannot be described, so what they do on the first paths stands for them.

use crate::engine::Pricer;
use crate::error::Result;
use crate::model::Wall;
use crate::noise::hash;
use crate::payoff::{Contract, Knock, Shape};
use crate::reducer::sampling::{CHUNK, Design, Moments, Sampler};

/// The problem and the payoffs, as far as words can tell.
pub(super) fn description(pricer: &Pricer, parameters: &[(String, f64)]) -> String {
    let contracts = pricer.contracts.iter().map(describe).collect::<Vec<_>>().join(", ");
    let walls = pricer.walls.iter().map(|Wall { coordinate, level, side, absorbs }| {
        format!(" wall {coordinate} {level:?} {side:?} {absorbs}")
    });
    let jumps = pricer.jumps.sources.iter().map(|(_, jump)| format!(" jump {} {:?}", jump.marks, jump.dates));
    format!(
        "{} {:?} {parameters:?} [{contracts}]{}",
        pricer.plan.name,
        pricer.start,
        walls.chain(jumps).collect::<String>()
    )
}

/// The names in it are those of the format, and do not follow the code's.
fn describe(Contract { shape, dates, memory, knocks, rebate, extreme, .. }: &Contract) -> String {
    let shape = match shape {
        Shape::Plain => "Plain".into(),
        Shape::Kinked { strike, side, digital } => {
            format!("Kinked {{ strike: {strike:?}, side: {side:?}, digital: {digital} }}")
        }
    };
    let knock = |Knock { coordinate, level, side, knocks_in, opposite, window }: &Knock| {
        let opposite = opposite.map(|level| format!(" or {level:?}")).unwrap_or_default();
        let window = window.map(|window| format!(" during {window:?}")).unwrap_or_default();
        format!(
            "Knock {{ coordinate: {coordinate}, level: {level:?}, side: {side:?}, knocks_in: {knocks_in} }}{opposite}{window}"
        )
    };
    let knocks = knocks.iter().map(knock).collect::<Vec<_>>().join(", ");
    let rebate = rebate
        .as_ref()
        .map(|paid| format!(" rebate {} {}", paid.at_touch, paid.at_horizon))
        .unwrap_or_default();
    let extreme = extreme.map(|of| format!(" extreme {} {:?}", of.coordinate, of.side)).unwrap_or_default();
    format!(
        "Terms {{ shape: {shape}, dates: {dates:?}, memory: {memory:?}, knocks: [{knocks}] }}{rebate}{extreme}"
    )
}

/// A hash of the `description`, the grids, the seed, and the payoffs' sums over the job's first points.
pub(super) fn of_results(sampler: &Sampler, design: Design, description: &str) -> Result<u64> {
    let simulation = sampler.paths().simulation;
    let sums = sampler.sample(0..1, 0..design.points.min(CHUNK))?;
    let described = format!("{description} {:?} {}", simulation.grids(), design.seed);
    let words = described.bytes().map(u64::from).chain(sums[0].iter().flat_map(Moments::pack));
    Ok(hash(simulation.diagnostics().clamped, words))
}
