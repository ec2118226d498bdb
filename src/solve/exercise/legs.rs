//! A *leg* takes paths from one exercise date to the next. It can be run from any states.

use crate::engine::{Level, Pricer, ReducerNeeds, Simulation};
use crate::error::Result;
use crate::grid::{Span, nearest};
use crate::noise::{CounterStream, PathConstruction, SobolSequence, invert_normal};
use crate::reducer::sampling::{PathIntegrand, Runner};
use crate::scalar::Block;
use crate::solve::first_grid::FirstGrid;

pub(super) struct Leg<'a> {
    paths: PathIntegrand<'a>,
    sobol: SobolSequence,
}

/// Hands `work` the legs of `pricer` that end on the `dates`. Each runs on all these `refinements` of `grid`.
pub(super) fn with_legs<T>(
    pricer: &Pricer,
    grid: &FirstGrid,
    dates: &[f64],
    refinements: &[usize],
    work: impl FnOnce(&[Leg]) -> Result<T>,
) -> Result<T> {
    let starts = [pricer.span.start()].into_iter().chain(dates.iter().copied());
    let own = |(start, &end): (f64, &f64)| {
        let span = Span::new(start, end);
        Pricer { span, jumps: pricer.jumps.within(span), contracts: Vec::new(), ..pricer.clone() }
    };
    let pricers: Vec<_> = starts.zip(dates).map(own).collect();
    let grids = refinements.iter().map(|&refinement| grid.times(refinement)).collect::<Result<Vec<_>>>()?;
    let simulations = pricers.iter().map(|pricer| {
        let times = |refinement: usize| {
            let all = &grids[refinements.partition_point(|&known| known < refinement)];
            Ok(all[nearest(all, pricer.span.start())..=nearest(all, pricer.span.end())].to_vec())
        };
        let needs = ReducerNeeds { equal_weights: true, ..ReducerNeeds::default() };
        pricer.simulation_on(&times, &Level::apart(refinements), needs)
    });
    let simulations: Vec<Simulation> = simulations.collect::<Result<_>>()?;
    let leg = |simulation| {
        let paths = PathIntegrand::new(simulation, PathConstruction::BrownianBridge)?;
        Ok(Leg { sobol: paths.sobol()?, paths })
    };
    work(&simulations.iter().map(leg).collect::<Result<Vec<_>>>()?)
}

/// Scratch memory for one leg.
pub(super) struct Traveller<'a> {
    leg: &'a Leg<'a>,
    runner: Runner<'a>,
    points: Vec<Block>,
    inputs: Vec<Block>,
}

impl<'a> Traveller<'a> {
    pub(super) fn new(leg: &'a Leg<'a>) -> Self {
        let rows = vec![Block::ZERO; leg.paths.inputs()];
        Self { leg, runner: leg.paths.runner(), points: rows.clone(), inputs: rows }
    }

    /// Where a block of independent paths goes from `starts`, with its Brownian noise times `inflation`.
    pub(super) fn advance(
        &mut self,
        starts: &[Block],
        stream: CounterStream,
        inflation: f64,
    ) -> Result<Vec<Block>> {
        let (paths, mut ends) = (&self.leg.paths, Vec::new());
        stream.fill(paths.simulation.set, 0, &mut self.inputs);
        invert_normal(paths.simulation.set, &mut self.inputs[..paths.normals()]);
        self.inputs[..paths.step_normals()].iter_mut().for_each(|row| *row = row.scaled(inflation));
        let keep = |state: &[Block]| {
            ends = state.to_vec();
            Ok(())
        };
        self.runner.run_from(starts, &self.inputs, stream.bits(u64::MAX) as usize % 1024, keep)?;
        Ok(ends)
    }

    /// Adds to `means`, for each grid, the mean of `value` at the end of the leg. All its paths start where one
    /// `path` of `starts` is.
    ///
    /// It takes so many `blocks` of Sobol points and their mirror images. `keys` scrambles them afresh, so the mean
    /// has no bias. A quadrature rule would misjudge the kinks of the value, and the bounds would then not hold.
    pub(super) fn add_means(
        &mut self,
        (starts, path): (&[Block], usize),
        blocks: usize,
        keys: CounterStream,
        value: &dyn Fn(&[Block]) -> Result<Block>,
        means: &mut [f64],
    ) -> Result<()> {
        const HALF: usize = Block::LEN / 2;
        let paths = &self.leg.paths;
        let starts = Vec::from_iter(starts.iter().map(|row| Block::splat(row[path])));
        for block in 0..blocks {
            if block % 2 == 0 {
                self.leg.sobol.fill(paths.simulation.set, keys, block as u64 / 2, &mut self.points);
                invert_normal(paths.simulation.set, &mut self.points[..paths.normals()]);
            }
            for (index, (row, points)) in self.inputs.iter_mut().zip(&self.points).enumerate() {
                let centre = f64::from(index >= paths.normals());
                let points = &points[block % 2 * HALF..][..HALF];
                (0..HALF)
                    .for_each(|slot| (row[slot], row[HALF + slot]) = (points[slot], centre - points[slot]));
            }
            let mut grid = 0;
            let variant = keys.bits(u64::MAX) as usize % 1024 + block;
            self.runner.run_from(&starts, &self.inputs, variant, |state| {
                means[grid] += value(state)?.dot(&Block::splat(1.0)) / (blocks * Block::LEN) as f64;
                grid += 1;
                Ok(())
            })?;
        }
        Ok(())
    }
}
