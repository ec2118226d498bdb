//! A simulation as a function of independent normals and uniforms.

use crate::engine::{Outcome, Paths, Simulation, Walk};
use crate::error::{Result, unless_blown_up};
use crate::noise::{CounterStream, PathConstruction, SharedPaths, hash, invert_normal};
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

    /// Evaluates the first `count` slots, and may overwrite `inputs`. The other slots' outputs are 0.
    fn evaluate(&mut self, inputs: &mut [Block], count: usize, outputs: &mut [Block]) -> Result<()>;
}

/// Every walk of a simulation, on one shared Brownian path.
pub(crate) struct PathIntegrand<'a> {
    pub(crate) simulation: &'a Simulation<'a>,
    paths: SharedPaths,
}

impl<'a> PathIntegrand<'a> {
    pub(crate) fn new(simulation: &'a Simulation<'a>, construction: PathConstruction) -> Result<Self> {
        let windows: Vec<_> = simulation.contracts.iter().flat_map(Contract::windows).collect();
        Ok(Self {
            simulation,
            paths: SharedPaths::new(&simulation.grids(), &windows, simulation.noise_shape(), construction)?,
        })
    }

    pub(crate) fn normals(&self) -> usize {
        self.paths.normals()
    }

    pub(crate) fn inputs(&self) -> usize {
        self.paths.rows()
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

    pub(crate) fn runner(&self) -> Runner<'_> {
        let grids = self.simulation.grids();
        let longest =
            if grids.len() > 1 { grids.iter().map(|grid| grid.len() - 1).max().unwrap_or(0) } else { 0 };
        Runner {
            integrand: self,
            fine: vec![Block::ZERO; self.paths.rows()],
            coarse: vec![Block::ZERO; longest * self.simulation.noise_shape().rows()],
            paths: self.simulation.walks().next().map(|walk| walk.start(0)),
        }
    }
}

impl Integrand for PathIntegrand<'_> {
    fn paths(&self) -> &PathIntegrand<'_> {
        self
    }
    fn cost(&self) -> usize {
        self.simulation.steps_per_sample()
    }
    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(self.runner())
    }
}

pub(crate) struct Runner<'a> {
    integrand: &'a PathIntegrand<'a>,
    fine: Vec<Block>,
    coarse: Vec<Block>,
    paths: Option<Paths<'a>>,
}

impl Runner<'_> {
    /// Runs every walk, and shows `visit` each payoff's outcome and the final state: walk by walk, then
    /// payoff by payoff.
    pub(crate) fn run(
        &mut self,
        inputs: &[Block],
        count: usize,
        visit: impl FnMut(Walk, usize, &Outcome, &[Block]),
    ) -> Result<()> {
        self.run_pausing(inputs, count, &[], |_, _| {}, visit)
    }

    /// Where a simulation on one grid takes a whole block of paths.
    pub(crate) fn final_state(&mut self, inputs: &[Block]) -> Result<Vec<Block>> {
        let (simulation, mut state) = (self.integrand.simulation, Vec::new());
        let steps = simulation.walks().next().map_or(0, |walk| walk.steps());
        self.run_pausing(inputs, Block::LEN, &[steps], |_, rows| state = rows.to_vec(), |_, _, _, _| {})?;
        Ok(state)
    }

    /// As `run`, but walks on the last grid pause after each of the increasing numbers of steps in `pauses`.
    /// `at_pause` is shown the pause's position in that list, and the state.
    pub(crate) fn run_pausing(
        &mut self,
        inputs: &[Block],
        count: usize,
        pauses: &[usize],
        mut at_pause: impl FnMut(usize, &[Block]),
        mut visit: impl FnMut(Walk, usize, &Outcome, &[Block]),
    ) -> Result<()> {
        let PathIntegrand { simulation, paths: shared } = self.integrand;
        let Some(paths) = &mut self.paths else { return Ok(()) };
        shared.build(simulation.set, inputs, &mut self.fine);
        let (mut walks, mut outcome) = (simulation.walks().peekable(), Outcome::ZERO);
        while let Some(grid) = walks.peek().map(|walk| walk.grid()) {
            let noise = shared.on_grid(simulation.set, grid, &self.fine, &mut self.coarse);
            while let Some(walk) = walks.next_if(|walk| walk.grid() == grid) {
                walk.restart(paths, count);
                let (mut done, rows) = (0, simulation.noise_shape().rows());
                for (index, &pause) in
                    pauses.iter().enumerate().filter(|_| grid + 1 == simulation.grids().len())
                {
                    walk.advance(paths, done..pause, &noise[done * rows..pause * rows])?;
                    at_pause(index, &paths.rows[..simulation.coordinates]);
                    done = pause;
                }
                walk.advance(paths, done..walk.steps(), &noise[done * rows..])?;
                for payoff in 0..simulation.payoffs() {
                    walk.outcome(paths, payoff, &mut outcome)?;
                    visit(walk, payoff, &outcome, &paths.rows[..simulation.coordinates]);
                }
            }
        }
        Ok(())
    }
}

impl Evaluator for Runner<'_> {
    fn flush(&mut self) {
        self.paths.iter_mut().for_each(Paths::flush);
    }

    fn evaluate(&mut self, inputs: &mut [Block], count: usize, outputs: &mut [Block]) -> Result<()> {
        let (set, payoffs) = (self.integrand.simulation.set, self.integrand.simulation.payoffs());
        outputs.fill(Block::ZERO);
        self.run(inputs, count, |walk, payoff, outcome, _| {
            set.vectorised(
                #[inline(always)]
                || {
                    let value = outcome.value();
                    for (channel, factor) in walk.targets() {
                        outputs[channel * payoffs + payoff].add_scaled(factor, &value);
                    }
                },
            );
        })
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
