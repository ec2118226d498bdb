//! Runs every walk of an integrand on one block of its inputs.

use std::collections::VecDeque;

use super::batched::{Ended, Pass, work_out};
use super::{Evaluator, PathIntegrand};
use crate::engine::{Outcome, Paths, Walk};
use crate::error::Result;
use crate::payoff::require_finite_payoff;
use crate::scalar::Block;

impl PathIntegrand<'_> {
    /// Adds an `outcome` to the `outputs` that its walk counts towards. Each path's jumps have one of the `weights`.
    fn add_to(&self, outputs: &mut [Block], walk: Walk, payoff: usize, outcome: &Outcome, weights: &[f64]) {
        self.simulation.set.vectorised(
            #[inline(always)]
            || {
                let mut value = outcome.value();
                if let Some(centre) = self.centres.get(payoff) {
                    for path in 0..weights.len() {
                        value[path] = centre + weights[path] * (value[path] - centre);
                    }
                }
                for (channel, factor) in walk.targets() {
                    outputs[channel * self.simulation.payoffs() + payoff].add_scaled(factor, &value);
                }
            },
        );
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
            pass: Pass::Whole,
            waiting: VecDeque::new(),
        }
    }
}

pub(crate) struct Runner<'a> {
    pub(super) integrand: &'a PathIntegrand<'a>,
    fine: Vec<Block>,
    coarse: Vec<Block>,
    pub(super) paths: Option<Paths<'a>>,
    pass: Pass,
    waiting: VecDeque<Ended<'a>>,
}

impl<'a> Runner<'a> {
    /// Runs every walk, and shows `visit` each payoff's outcome and the final state: walk by walk, then
    /// payoff by payoff.
    pub(crate) fn run(
        &mut self,
        inputs: &[Block],
        count: usize,
        mut visit: impl FnMut(Walk, usize, &Outcome, &[Block]),
    ) -> Result<()> {
        self.run_pausing(
            inputs,
            count,
            &[],
            |_, _| {},
            |walk, payoff, outcome, paths| visit(walk, payoff, outcome, paths.state()),
        )
    }

    /// Runs a whole block of paths from `starts` under one `variant` of the scheme, and shows `visit` where each grid
    /// takes them.
    pub(crate) fn run_from(
        &mut self,
        starts: &[Block],
        inputs: &[Block],
        variant: usize,
        mut visit: impl FnMut(&[Block]) -> Result<()>,
    ) -> Result<()> {
        let PathIntegrand { simulation, paths: shared, .. } = self.integrand;
        let Some(paths) = &mut self.paths else { return Ok(()) };
        shared.build(simulation.set, inputs, &mut self.fine);
        paths.draws.load(&inputs[shared.normals()..][..simulation.jump_noise.inputs()]);
        for walk in
            simulation.walks().skip(variant % simulation.plan.variants).step_by(simulation.plan.variants)
        {
            walk.restart(paths, Block::LEN);
            paths.rows[..starts.len()].copy_from_slice(starts);
            walk.advance(
                paths,
                0..walk.steps(),
                shared.on_grid(simulation.set, walk.grid(), &self.fine, &mut self.coarse),
            )?;
            visit(paths.state())?;
        }
        Ok(())
    }

    /// Where a simulation on one grid takes a whole block of paths.
    pub(crate) fn final_state(&mut self, inputs: &[Block]) -> Result<Vec<Block>> {
        let (simulation, mut state) = (self.integrand.simulation, Vec::new());
        let steps = simulation.walks().next().map_or(0, |walk| walk.steps());
        self.run_pausing(inputs, Block::LEN, &[steps], |_, rows| state = rows.to_vec(), |_, _, _, _| {})?;
        Ok(state)
    }

    /// As `run`, but walks on the last grid pause after each of the increasing numbers of steps in `pauses`.
    /// `at_pause` is shown the pause's position in that list, and the state. `visit` is shown the whole paths.
    pub(crate) fn run_pausing(
        &mut self,
        inputs: &[Block],
        count: usize,
        pauses: &[usize],
        at_pause: impl FnMut(usize, &[Block]),
        mut visit: impl FnMut(Walk, usize, &Outcome, &Paths),
    ) -> Result<()> {
        let (payoffs, mut outcome) = (self.integrand.simulation.payoffs(), Outcome::ZERO);
        self.move_paths(inputs, count, pauses, at_pause, |walk, paths| {
            for payoff in 0..payoffs {
                walk.outcome(paths, payoff, &mut outcome)?;
                visit(walk, payoff, &outcome, paths);
            }
            Ok(())
        })
    }

    /// Runs every walk, and shows `at_end` its paths.
    fn move_paths(
        &mut self,
        inputs: &[Block],
        count: usize,
        pauses: &[usize],
        mut at_pause: impl FnMut(usize, &[Block]),
        mut at_end: impl FnMut(Walk<'a>, &mut Paths<'a>) -> Result<()>,
    ) -> Result<()> {
        let PathIntegrand { simulation, paths: shared, .. } = self.integrand;
        let Some(paths) = &mut self.paths else { return Ok(()) };
        shared.build(simulation.set, inputs, &mut self.fine);
        paths.draws.load(&inputs[shared.normals()..][..simulation.jump_noise.inputs()]);
        let mut walks = simulation.walks().peekable();
        while let Some(grid) = walks.peek().map(|walk| walk.grid()) {
            let noise = shared.on_grid(simulation.set, grid, &self.fine, &mut self.coarse);
            while let Some(walk) = walks.next_if(|walk| walk.grid() == grid) {
                walk.restart(paths, count);
                let (mut done, rows) = (0, simulation.noise_shape().rows());
                for (index, &pause) in
                    pauses.iter().enumerate().filter(|_| grid + 1 == simulation.grids().len())
                {
                    walk.advance(paths, done..pause, &noise[done * rows..pause * rows])?;
                    at_pause(index, paths.state());
                    done = pause;
                }
                walk.advance(paths, done..walk.steps(), &noise[done * rows..])?;
                at_end(walk, paths)?;
            }
        }
        Ok(())
    }
}

impl Evaluator for Runner<'_> {
    fn flush(&mut self) {
        self.paths.iter_mut().for_each(Paths::flush);
    }

    fn begin(&mut self, pass: Pass) -> bool {
        match pass {
            Pass::Pay => work_out(self.integrand.simulation, &mut self.waiting),
            Pass::Whole | Pass::Move => self.waiting.clear(),
        }
        self.pass = pass;
        true
    }

    fn evaluate(&mut self, inputs: &mut [Block], count: usize, outputs: &mut [Block]) -> Result<()> {
        let (integrand, mut outcome) = (self.integrand, Outcome::ZERO);
        outputs.fill(Block::ZERO);
        let weights = |walk: Walk, paths: &Paths| {
            if integrand.centres.is_empty() { Block::ZERO } else { walk.jump_weights(paths) }
        };
        let mut pay = |walk: Walk, paths: &mut Paths, weights: &Block, underlyings: &[Option<Block>]| {
            for payoff in 0..integrand.simulation.payoffs() {
                if let Some(Some(underlying)) = underlyings.get(payoff) {
                    require_finite_payoff(payoff, underlying, count, paths.state())?;
                    outcome.amount = *underlying;
                    walk.outcome_from_underlying(paths, payoff, &mut outcome)?;
                } else {
                    walk.outcome(paths, payoff, &mut outcome)?;
                }
                integrand.add_to(outputs, walk, payoff, &outcome, &weights[..count]);
            }
            Ok(())
        };
        match (self.pass, &mut self.paths) {
            (Pass::Pay, Some(paths)) => {
                self.waiting.drain(..integrand.simulation.walks().len()).try_for_each(|ended| {
                    (paths.rows, paths.count) = (ended.rows, ended.count);
                    pay(ended.walk, paths, &ended.jump_weights, &ended.underlyings)
                })
            }
            (Pass::Move, _) => {
                let mut waiting = std::mem::take(&mut self.waiting);
                let keep = |walk, paths: &mut Paths| {
                    waiting.push_back(Ended::new(walk, paths, weights(walk, paths)));
                    Ok(())
                };
                self.move_paths(inputs, count, &[], |_, _| {}, keep)?;
                self.waiting = waiting;
                Ok(())
            }
            _ => self.move_paths(
                inputs,
                count,
                &[],
                |_, _| {},
                |walk, paths| pay(walk, paths, &weights(walk, paths), &[]),
            ),
        }
    }
}
