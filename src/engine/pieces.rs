//! The pieces of a walk one at a time, from any states. A reducer that runs backwards puts them together itself.

use super::bridge::{Bridge, Taken};
use super::kernel::PathRows;
use super::paths::Paths;
use super::walk::Walk;
use crate::error::Result;
use crate::grid::Span;
use crate::model::{Boundary, Factor, Perturbation, Wall};
use crate::noise::Noise;
use crate::payoff::Knock;
use crate::scalar::Block;

/// The chance that a kernel absorbs a path is found to this many binary digits.
const DIGITS: usize = 30;

impl<'a> Walk<'a> {
    pub(crate) fn change(self) -> Perturbation {
        self.scenario.change
    }

    pub(crate) fn span(self, step: usize) -> Span {
        self.discretisation().spans[step]
    }

    pub(crate) fn walls(self) -> &'a [Wall] {
        &self.domain().walls
    }

    pub(crate) fn factors(self, step: usize) -> Vec<Factor> {
        let (simulation, span) = (self.simulation, self.span(step));
        let found = simulation.compiler.factors(self.change(), span.at(0.5));
        found.unwrap_or_else(|| simulation.process.factors(self.change(), span))
    }

    /// Takes `step` of the scheme, with no jumps and no new touch of a wall. The state that it began at is
    /// kept for [`clear_chances`](Self::clear_chances).
    pub(crate) fn diffuse(self, step: usize, paths: &mut Paths, noise: &[Block]) -> Result<()> {
        let plan = &self.simulation.plan;
        let noise = Noise { rows: noise, shape: plan.shape, at: 0, discrete: false };
        paths.save_state();
        let block = PathRows { rows: &mut paths.rows, count: paths.count, weighted: plan.weighted };
        self.kernel.advance(self.simulation.set, step..step + 1, block, noise)?;
        self.step_held_paths(paths, step, noise)?;
        self.domain().hold(&paths.scratch, &mut paths.rows);
        Ok(())
    }

    /// The chance that each of the `paths`, which `noise` has just diffused, stayed clear of a `level` on its way.
    pub(crate) fn clear_chances(
        self,
        step: usize,
        paths: &Paths,
        noise: &[Block],
        level: Knock,
    ) -> Result<Block> {
        let (set, shape, k) = (self.simulation.set, self.simulation.plan.shape, level.coordinate);
        if self.domain().boundaries[k] != Boundary::Absorbing || level.side < 0.0 || level.level > 0.0 {
            let ends = [&paths.scratch[..], paths.state()];
            let step = Taken { kernel: self.kernel, set, index: step, span: self.span(step), ends };
            return Ok(Bridge { step, coordinate: k, held: 0 }.survival(level));
        }
        // The kernel absorbs a path at zero if a uniform is below that chance, so bisection reads it off.
        let earlier =
            self.domain().boundaries[..k].iter().filter(|&&boundary| boundary == Boundary::Absorbing);
        let (row, mut noise) = (shape.normals() + shape.signs + earlier.count(), noise.to_vec());
        let mut absorbed = |uniforms: Block| {
            let mut rows = [&paths.scratch[..], &[Block::ZERO]].concat();
            noise[row] = uniforms;
            let block = PathRows { rows: &mut rows, count: paths.count, weighted: false };
            self.kernel.advance(
                set,
                step..step + 1,
                block,
                Noise { rows: &noise, shape, at: 0, discrete: false },
            )?;
            Result::<u64>::Ok(rows[k].bits_where(|x| x <= 0.0) & Block::first_bits(paths.count))
        };
        let (mut chances, last) = (Block::ZERO, libm::scalbn(1.0, -(DIGITS as i32)));
        if absorbed(Block::splat(last))? != 0 {
            for digit in std::iter::successors(Some(0.5), |digit| Some(digit / 2.0)).take(DIGITS) {
                Block::slots(absorbed(Block::from_fn(|path| chances[path] + digit))?)
                    .for_each(|path| chances[path] += digit);
            }
        }
        Ok(Block::from_fn(|path| if paths.rows[k][path] > 0.0 { 1.0 - chances[path] } else { 0.0 }))
    }
}
