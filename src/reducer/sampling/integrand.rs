//! A simulation as a function of independent normals and uniforms.

use super::{Pass, Runner};
use crate::engine::Simulation;
use crate::error::{Result, unless_blown_up};
use crate::noise::{CounterStream, PathConstruction, SharedPaths, SobolSequence, hash, invert_normal};
use crate::payoff::Contract;
use crate::scalar::Block;

/// A function with several outputs, of standard normals followed by uniforms.
pub(crate) trait Integrand: Sync {
    /// The simulation beneath, which has the same inputs and outputs.
    fn paths(&self) -> &PathIntegrand<'_>;
    /// The path-steps in one evaluation.
    fn cost(&self) -> usize;
    /// Scratch memory for one thread.
    fn evaluator(&self) -> Box<dyn Evaluator + '_>;
}

pub(crate) trait Evaluator: Send {
    /// Hands what has been counted to the simulation, as dropping it would.
    fn flush(&mut self);

    /// Makes the calls that follow part of this `pass`. Returns false if it takes only whole ones.
    fn begin(&mut self, _: Pass) -> bool {
        false
    }

    /// Evaluates the first `count` slots, and may overwrite `inputs`. The other slots' outputs are 0.
    fn evaluate(&mut self, inputs: &mut [Block], count: usize, outputs: &mut [Block]) -> Result<()>;
}

/// Every walk of a simulation, on one shared Brownian path and one set of jumps.
///
/// The inputs are the steps' normals, those of the jumps, and then the steps' signs and uniforms.
pub(crate) struct PathIntegrand<'a> {
    pub(crate) simulation: &'a Simulation<'a>,
    pub(super) paths: SharedPaths,
    /// For each payoff, a typical value, if the paths have weights for their jumps. Only the distance from it is
    /// weighed, so a constant gains no noise.
    pub(super) centres: Vec<f64>,
}

impl<'a> PathIntegrand<'a> {
    pub(crate) fn new(simulation: &'a Simulation<'a>, construction: PathConstruction) -> Result<Self> {
        let windows: Vec<_> = simulation.contracts.iter().flat_map(Contract::windows).collect();
        let paths = SharedPaths::new(&simulation.grids(), &windows, simulation.noise_shape(), construction)?;
        let integrand = Self { simulation, paths, centres: Vec::new() };
        Ok(if simulation.jump_noise.is_random() {
            Self { centres: integrand.medians()?, ..integrand }
        } else {
            integrand
        })
    }

    /// The same without the weights of the jumps, so that it gives what each path pays.
    pub(crate) fn unweighted(self) -> Self {
        Self { centres: Vec::new(), ..self }
    }

    /// The weighted median of each payoff on a block of probes, or 0 if they blow up.
    fn medians(&self) -> Result<Vec<f64>> {
        let (mut runner, mut values) = (self.runner(), vec![Block::ZERO; self.simulation.payoffs()]);
        let ran = runner
            .run(&self.probe_inputs(0), Block::LEN, |_, payoff, outcome, _| values[payoff] = outcome.value());
        let (Some(paths), Some(walk)) = (&mut runner.paths, self.simulation.walks().last()) else {
            return Ok(Vec::new());
        };
        paths.leave_uncounted();
        unless_blown_up(ran)?;
        let weights = walk.jump_weights(paths);
        let median = |values: Block| {
            let below = |value: &f64| {
                (0..Block::LEN).filter(|&path| values[path] <= *value).map(|path| weights[path]).sum::<f64>()
            };
            let half = weights.iter().sum::<f64>() / 2.0;
            values.iter().copied().filter(|value| below(value) >= half).reduce(f64::min).unwrap_or(0.0)
        };
        Ok(values.into_iter().map(median).collect())
    }

    /// How many of the inputs are the steps' normals.
    pub(crate) fn step_normals(&self) -> usize {
        self.paths.normals()
    }

    pub(crate) fn normals(&self) -> usize {
        self.step_normals() + self.simulation.jump_noise.normals
    }

    pub(crate) fn inputs(&self) -> usize {
        self.paths.rows() + self.simulation.jump_noise.inputs()
    }

    /// Sobol points whose most even coordinates go to the inputs that matter most. Those are the first of the steps'
    /// normals and the jumps' counts and sums. The rest of each kind follow in turn.
    pub(crate) fn sobol(&self) -> Result<SobolSequence> {
        let (steps, heads) = (self.step_normals(), self.simulation.jump_noise.heads);
        let sequence = SobolSequence::new(self.inputs())?;
        if heads == 0 {
            return Ok(sequence);
        }
        let rank = |&input: &usize| {
            input.checked_sub(steps).map_or(input, |of_jumps| (of_jumps + 1).saturating_sub(heads))
        };
        let mut order: Vec<_> = (0..self.inputs()).collect();
        order[..self.normals()].sort_by_key(rank);
        Ok(sequence.rearranged(order.into_iter()))
    }

    pub(crate) fn outputs(&self) -> usize {
        self.simulation.outputs()
    }

    /// Block number `block` of the pseudo-random inputs that checks and probes use.
    pub(crate) fn probe_inputs(&self, block: u64) -> Vec<Block> {
        let mut inputs = vec![Block::ZERO; self.inputs()];
        CounterStream::new(0).fill(self.simulation.set, block, &mut inputs);
        invert_normal(self.simulation.set, &mut inputs[..self.normals()]);
        inputs
    }

    /// `first`, hashed with the ends of one block of paths. They differ between jobs even where a rare payoff is 0 on
    /// all of them. Stored shards hold it.
    pub(crate) fn fingerprint(&self, first: u64) -> Result<u64> {
        let mut total = first;
        let ran = self.runner().run(&self.probe_inputs(0), Block::LEN, |walk, payoff, outcome, state| {
            let state = if payoff == 0 { state } else { &[] };
            let values = state.iter().chain([&outcome.trigger, &outcome.amount]).flat_map(|row| **row);
            total = hash(total, values.chain([walk.weight()]).map(f64::to_bits));
        });
        // These paths are not the job's own, so their failure must not be the job's.
        unless_blown_up(ran).map(|_| total)
    }
}

impl Integrand for PathIntegrand<'_> {
    fn paths(&self) -> &PathIntegrand<'_> {
        self
    }
    fn cost(&self) -> usize {
        self.simulation.steps_per_sample()
            + self.simulation.walks().len() * self.simulation.jumps.seen.count as usize
    }
    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(self.runner())
    }
}

/// The mean of an integrand at a point and at its mirror image.
pub(crate) struct Antithetic<'a>(pub(crate) &'a PathIntegrand<'a>);

impl Integrand for Antithetic<'_> {
    fn paths(&self) -> &PathIntegrand<'_> {
        self.0
    }
    fn cost(&self) -> usize {
        2 * self.0.cost()
    }
    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(Mirrored { runner: self.0.runner(), mirror_outputs: vec![Block::ZERO; self.0.outputs()] })
    }
}

struct Mirrored<'a> {
    runner: Runner<'a>,
    mirror_outputs: Vec<Block>,
}

impl Evaluator for Mirrored<'_> {
    fn flush(&mut self) {
        self.runner.flush();
    }

    fn begin(&mut self, pass: Pass) -> bool {
        self.runner.begin(pass)
    }

    fn evaluate(&mut self, inputs: &mut [Block], count: usize, outputs: &mut [Block]) -> Result<()> {
        self.runner.evaluate(inputs, count, outputs)?;
        let normals = self.runner.integrand.normals();
        for (index, row) in inputs.iter_mut().enumerate() {
            let centre = if index < normals { 0.0 } else { 1.0 };
            row.iter_mut().for_each(|input| *input = centre - *input);
        }
        self.runner.evaluate(inputs, count, &mut self.mirror_outputs)?;
        for (output, mirror) in outputs.iter_mut().zip(&self.mirror_outputs) {
            *output = output.scaled(0.5);
            output.add_scaled(0.5, mirror);
        }
        Ok(())
    }
}
