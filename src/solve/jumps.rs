//! What jumps at random times ask of the grids, and what a sample may miss of them.

use crate::engine::{Level, Pricer, ReducerNeeds, Scenario};
use crate::error::{Result, unless_blown_up};

use crate::noise::PathConstruction;
use crate::pilot::{Exploration, push_jumps};
use crate::reducer::sampling::{Integrand, Moments, PathIntegrand};
use crate::reducer::vectors::largest;
use crate::scalar::Block;

/// How far the jumps are pushed, in deviations, until a payoff is seen to vary.
const PUSHES: [f64; 7] = [0.0, 2.0, 4.0, 6.0, 9.0, 13.0, 20.0];

/// The fewest steps in the whole span that the jumps call for.
///
/// A step takes its jumps apart from its drift, though the two may nearly cancel, as under a compensator. With this
/// many steps, the jumps of one step move a path no further than the noise of all the jumps does.
pub(super) fn steps_for_jumps(found: &Exploration) -> f64 {
    found.jumps.count.sqrt().floor()
}

/// For each payoff, how much one path can change what is sampled if its jumps turn out otherwise. We call that a
/// *tear*. It is 0 if no jumps are random.
///
/// A sample may not show a tear. Its unusual paths may all have tiny weights. For a derivative, the paths on which
/// two scenarios take different jumps may be too rare to be drawn.
pub(super) fn tear_sizes(pricer: &Pricer, times: &[f64], spent: &mut u64) -> Result<Vec<f64>> {
    let mut sizes = vec![0.0; pricer.contracts.len()];
    if pricer.jumps.noisy().is_none() {
        return Ok(sizes);
    }
    let one =
        pricer.clone().with_scenarios(&[Scenario { terms: vec![(0, 1.0)], ..pricer.scenarios[0].clone() }]);
    let simulation =
        one.simulation_on(&|_| Ok(times.to_vec()), &Level::apart(&[1]), ReducerNeeds::default())?;
    let paths = PathIntegrand::new(&simulation, PathConstruction::Increments)?.unweighted();
    let (rays, mut outputs) = (simulation.jump_noise.rays(0.0), vec![Block::ZERO; paths.outputs()]);
    for push in PUSHES {
        let mut inputs = paths.probe_inputs(0);
        push_jumps(push, &rays, &mut inputs[paths.step_normals()..]);
        *spent += (Block::LEN * paths.cost()) as u64;
        if unless_blown_up(paths.evaluator().evaluate(&mut inputs, Block::LEN, &mut outputs))?.is_none() {
            break;
        }
        for (size, values) in sizes.iter_mut().zip(&outputs).filter(|(size, _)| **size == 0.0) {
            *size = Moments::of(values.iter().copied()).largest_deviation();
        }
        if !sizes.contains(&0.0) {
            break;
        }
    }
    let terms = pricer.scenarios.iter().flat_map(|scenario| &scenario.terms);
    let largest_factor = largest(terms.filter(|(sum, _)| *sum == 0).map(|(_, factor)| factor));
    // A difference of payoffs that never vary gives no size to go by.
    let guess = f64::from(pricer.scenarios.len() > 1);
    Ok(sizes.into_iter().map(|size| largest_factor * if size > 0.0 { size } else { guess }).collect())
}
