//! Payoffs that are shown a state a little off the true one, to see how much that matters to them.

use crate::engine::{Level, Pricer, ReducerNeeds};
use crate::error::{Result, unless_blown_up};
use crate::noise::PathConstruction;
use crate::payoff::Contract;
use crate::reducer::sampling::{Integrand, PathIntegrand};
use crate::scalar::Block;

const FOURTH_DIFFERENCE: [f64; 5] = [1.0, -4.0, 6.0, -4.0, 1.0];

/// What a payoff is shown of one coordinate.
#[derive(Clone, Copy)]
pub(super) enum Sight {
    /// Its value, plus this.
    Shifted(f64),
    /// The first number, plus a share of the second that grows from path to path.
    Placed(f64, f64),
}

pub(super) type View = Vec<Sight>;

pub(super) fn longest_step(times: &[f64]) -> f64 {
    times.windows(2).map(|ends| ends[1] - ends[0]).fold(0.0, f64::max)
}

/// What a payoff is shown of `state`.
pub(super) fn seen(view: &View, state: &[Block]) -> Vec<Block> {
    let seen = |(row, &sight): (&Block, &Sight)| match sight {
        Sight::Shifted(shift) => Block::from_fn(|path| row[path] + shift),
        Sight::Placed(place, range) => {
            Block::from_fn(|path| place + range * (path + 1) as f64 / Block::LEN as f64)
        }
    };
    state.iter().zip(view).map(seen).collect()
}

/// `contract`, with its payoffs and its barriers shown the path through `view`.
pub(super) fn shown<'a>(contract: &Contract<'a>, view: View) -> Contract<'a> {
    let mut contract = contract.clone();
    for knock in &mut contract.knocks {
        if let Sight::Shifted(shift) = view[knock.coordinate] {
            knock.level -= shift;
            knock.opposite = knock.opposite.map(|level| level - shift);
        }
    }
    contract.through(move |state| seen(&view, state))
}

/// For each payoff, its fourth difference over five views, on so many `blocks` of paths on the grid `times`.
/// It is `None` if a payoff is not defined in some view, which no path need take.
pub(super) fn fourth_differences(
    pricer: &Pricer,
    times: &[f64],
    view: impl Fn(f64) -> View,
    blocks: u64,
    spent: &mut u64,
) -> Result<Option<Vec<Vec<f64>>>> {
    let mut contracts = Vec::new();
    for contract in &pricer.contracts {
        contracts.extend((0..5).map(|place| shown(contract, view(f64::from(place) / 4.0))));
    }
    let difference = |views: &[Vec<f64>]| {
        let on_path = |path: usize| {
            views.iter().zip(FOURTH_DIFFERENCE).map(|(values, factor)| factor * values[path]).sum()
        };
        (0..views[0].len()).map(on_path).collect()
    };
    Ok(on_probe_paths(pricer, contracts, times, blocks, spent)?
        .map(|values| values.chunks(5).map(difference).collect()))
}

/// The values of `contracts` on so many `blocks` of paths on the grid `times`, if all are defined there.
pub(super) fn on_probe_paths<'a>(
    pricer: &Pricer<'a>,
    contracts: Vec<Contract<'a>>,
    times: &[f64],
    blocks: u64,
    spent: &mut u64,
) -> Result<Option<Vec<Vec<f64>>>> {
    let pricer = Pricer { contracts, ..pricer.clone() };
    let simulation =
        pricer.simulation_on(&|_| Ok(times.to_vec()), &Level::apart(&[1]), ReducerNeeds::default())?;
    let paths = PathIntegrand::new(&simulation, PathConstruction::Increments)?;
    let mut outputs = vec![Block::ZERO; paths.outputs()];
    let mut values = vec![Vec::new(); pricer.contracts.len()];
    let mut evaluator = paths.evaluator();
    for block in 0..blocks {
        *spent += (Block::LEN * paths.cost()) as u64;
        if unless_blown_up(evaluator.evaluate(&mut paths.probe_inputs(block), Block::LEN, &mut outputs))?
            .is_none()
        {
            return Ok(None);
        }
        values.iter_mut().zip(&outputs).for_each(|(values, output)| values.extend_from_slice(&output[..]));
    }
    Ok(Some(values))
}
