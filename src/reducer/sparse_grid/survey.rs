//! A look at the integrand before integrating it: which directions matter, and how smooth it is.

use nalgebra::{DMatrix, DVector};

use super::Lines;
use crate::eigen::principal_axes;
use crate::error::Result;
use crate::noise::{CounterStream, invert_normal};
use crate::payoff::Shape;
use crate::reducer::sampling::{Integrand, PathIntegrand};
use crate::reducer::vectors::remove_part_along;
use crate::scalar::Block;

/// The rotation's cost grows with the cube of this.
pub(crate) const MAX_DIMENSIONS: usize = 256;
const RADIUS: f64 = 1.5;
const GRADIENT_STEP: f64 = 1e-4;
const NODE_COUNTS: [usize; 9] = [6, 8, 10, 13, 16, 22, 30, 42, 60];

pub(crate) struct Survey<'a> {
    pub(super) paths: &'a PathIntegrand<'a>,
    /// 64 points in mirrored pairs, with every uniform at its median.
    points: Vec<Block>,
    /// The eigenvectors of E[∇u ∇uᵀ] over the payoffs' underlyings u, as columns, largest first.
    pub(crate) axes: DMatrix<f64>,
    /// A typical gradient of each coordinate of the final state.
    state_gradients: DMatrix<f64>,
    /// How far each payoff's underlying moves for one deviation of the noise.
    pub(super) spreads: Vec<f64>,
}

pub(crate) struct Fit<'a> {
    pub(crate) lines: Lines<'a>,
    /// For each output, if they are small enough.
    pub(crate) errors: Option<Vec<f64>>,
    /// The path-steps that the search took.
    pub(crate) cost: usize,
}

fn mean(values: &Block) -> f64 {
    values.iter().sum::<f64>() / Block::LEN as f64
}

impl<'a> Survey<'a> {
    /// The path-steps that `new` takes.
    pub(crate) fn cost(paths: &PathIntegrand) -> usize {
        2 * paths.normals() * (paths.normals() + 1) * paths.cost()
    }

    /// The most path-steps that a survey, a search for lines and a first sparse grid can take.
    pub(crate) fn most_cost(paths: &PathIntegrand) -> usize {
        let blocks =
            2 * paths.normals() + paths.simulation.coordinates + NODE_COUNTS.iter().sum::<usize>() + 64;
        Self::cost(paths) + blocks * Block::LEN * paths.cost()
    }

    pub(crate) fn new(paths: &'a PathIntegrand<'a>) -> Result<Self> {
        let (simulation, dimensions) = (paths.simulation, paths.normals());
        let mut points = vec![Block::splat(0.5); paths.inputs()];
        CounterStream::new(0).fill(simulation.set, 0, &mut points[..dimensions]);
        invert_normal(simulation.set, &mut points[..dimensions]);
        points[..dimensions]
            .iter_mut()
            .for_each(|row| (0..Block::LEN / 2).for_each(|pair| row[2 * pair + 1] = -row[2 * pair]));

        // Each payoff's smooth part and then each coordinate, summed over the walks of the finest grid.
        let payoffs = simulation.payoffs();
        let finest = simulation.grids().len() - 1;
        let mut runner = paths.runner();
        let mut smooth_parts = |points: &[Block]| {
            let mut parts = vec![Block::ZERO; payoffs + simulation.coordinates];
            runner.run(points, Block::LEN, |walk, payoff, outcome, state| {
                if walk.grid() == finest {
                    let is_plain = simulation.contracts[payoff].shape == Shape::Plain;
                    parts[payoff].add_scaled(1.0, if is_plain { &outcome.amount } else { &outcome.trigger });
                    parts[payoffs..].iter_mut().zip(state).for_each(|(sum, row)| sum.add_scaled(1.0, row));
                }
            })?;
            Ok(parts)
        };
        // Points on the axes have exactly the identity for their covariance, as a sample would not.
        let mut gradients =
            vec![DMatrix::zeros(dimensions, 2 * dimensions); payoffs + simulation.coordinates];
        let pairs = (0..2 * dimensions)
            .flat_map(|point| (0..=dimensions).map(move |moved| (point, moved)))
            .collect::<Vec<_>>();
        let (mut inputs, mut centres) = (points.clone(), vec![0.0; gradients.len()]);
        for pairs in pairs.chunks(Block::LEN) {
            inputs[..dimensions].fill(Block::ZERO);
            for (slot, &(point, moved)) in pairs.iter().enumerate() {
                inputs[point / 2][slot] = [RADIUS, -RADIUS][point % 2];
                moved.checked_sub(1).into_iter().for_each(|k| inputs[k][slot] += GRADIENT_STEP);
            }
            for ((gradient, centre), part) in
                gradients.iter_mut().zip(&mut centres).zip(smooth_parts(&inputs)?)
            {
                for (&(point, moved), &value) in pairs.iter().zip(part.iter()) {
                    match moved.checked_sub(1) {
                        Some(k) => gradient[(k, point)] = value - *centre,
                        None => *centre = value,
                    }
                }
            }
        }

        let mut spread = DMatrix::zeros(dimensions, dimensions);
        for gradient in gradients[..payoffs].iter().filter(|gradient| gradient.amax().is_normal()) {
            let gradient = gradient / gradient.amax();
            // Rank-one updates, because a blocked product would round differently on different CPUs.
            gradient.column_iter().for_each(|column| spread.ger(1.0, &column, &column, 1.0));
        }
        let state_gradients = DMatrix::from_fn(dimensions, simulation.coordinates, |k, coordinate| {
            gradients[payoffs + coordinate].row(k).sum()
        });
        let walks = simulation.walks().filter(|walk| walk.grid() == finest).count() as f64;
        let size = |gradient: &DMatrix<f64>| {
            gradient.norm() / (2.0 * dimensions as f64).sqrt() / GRADIENT_STEP / walks
        };
        let spreads =
            gradients[..payoffs].iter().map(size).map(|size| if size > 0.0 { size } else { 1.0 }).collect();
        let (_, axes) = principal_axes(spread)?;
        Ok(Self { paths, points, axes, state_gradients, spreads })
    }

    pub(crate) fn leading_axis(&self) -> &[f64] {
        &self.axes.as_slice()[..self.axes.nrows()]
    }

    /// The leading axis with its part along each of `avoided`, unit combinations of the drivers, taken out
    /// at every time; `None` if little is left.
    pub(crate) fn leading_axis_avoiding(&self, avoided: &[Vec<f64>]) -> Option<Vec<f64>> {
        let (mut axis, shape) = (self.leading_axis().to_vec(), self.paths.simulation.noise_shape());
        let increments = self.paths.step_normals() / shape.normals().max(1) * shape.drivers;
        for direction in avoided {
            axis[..increments].chunks_mut(shape.drivers).for_each(|part| remove_part_along(direction, part));
        }
        Some(DVector::from(axis).try_normalize(0.4)?.data.into())
    }

    /// Preintegration along `direction` with the fewest nodes, from `fewest` up, whose error is `small_enough`, or with the
    /// most. `small_enough` sees each output's mean and mean error on the survey's points. The error is the largest
    /// distance from the next `confirming` rules.
    pub(crate) fn lines<'b>(
        &'b self,
        direction: &'b [f64],
        fewest: usize,
        confirming: usize,
        small_enough: impl Fn(&[f64], &[f64]) -> bool,
    ) -> Result<Fit<'b>> {
        let mut cost = 0;
        let mut rules = Vec::new();
        for nodes in NODE_COUNTS.into_iter().filter(|&nodes| nodes >= fewest) {
            let lines = Lines::new(self.paths, direction, nodes);
            let outputs = self.outputs(&lines)?;
            cost += lines.cost() * Block::LEN;
            rules.push((lines, outputs));
            let Some(index) = rules.len().checked_sub(confirming + 1) else { continue };
            let (coarse, finest) = (&rules[index].1, &rules[rules.len() - 1].1);
            let means: Vec<_> = finest.iter().map(mean).collect();
            let distance = |a: &Block, b: &Block| mean(&Block::from_fn(|path| (a[path] - b[path]).abs()));
            let error = |output: usize| {
                rules[index + 1..]
                    .iter()
                    .map(|(_, finer)| distance(&coarse[output], &finer[output]))
                    .reduce(f64::max)
                    .unwrap_or(0.0)
            };
            let errors: Vec<_> = (0..coarse.len()).map(error).collect();
            if small_enough(&means, &errors) {
                return Ok(Fit { lines: rules.swap_remove(index).0, errors: Some(errors), cost });
            }
        }
        Ok(Fit { lines: rules.swap_remove(rules.len() - 1).0, errors: None, cost })
    }

    /// Each output of `lines`, at each of the survey's points.
    fn outputs(&self, lines: &Lines) -> Result<Vec<Block>> {
        let mut outputs = vec![Block::ZERO; self.paths.outputs()];
        lines.evaluator().evaluate(&mut self.points.clone(), Block::LEN, &mut outputs)?;
        Ok(outputs)
    }

    /// Each output of `lines`, averaged over the survey's points.
    pub(crate) fn means(&self, lines: &Lines) -> Result<Vec<f64>> {
        Ok(self.outputs(lines)?.iter().map(mean).collect())
    }

    /// Points of the survey, each with a direction of length 1 in which to leave it: first those that move the
    /// underlyings most, and then one for each coordinate of the final state.
    pub(super) fn probe_lines(&self, axes: usize) -> impl Iterator<Item = (Vec<f64>, DVector<f64>)> {
        let directions = self.axes.column_iter().take(axes).chain(self.state_gradients.column_iter());
        let directions = directions.filter_map(|direction| DVector::from(direction).try_normalize(0.0));
        directions.enumerate().map(|(index, direction)| self.line_through(index, direction))
    }

    /// The line in `direction` through the survey's point number `index`, from its place nearest the origin.
    pub(super) fn line_through(&self, index: usize, direction: DVector<f64>) -> (Vec<f64>, DVector<f64>) {
        let mut base: Vec<_> = self.points.iter().map(|row| row[2 * index % Block::LEN]).collect();
        remove_part_along(direction.as_slice(), &mut base);
        (base, direction)
    }
}
