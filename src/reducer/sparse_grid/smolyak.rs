//! Dimension-adaptive Smolyak quadrature (Gerstner and Griebel, 2003) on Gauss–Hermite rules.
//!
//! Level l of a dimension is the rule of 2l + 1 nodes, and an *index* gives a level to each dimension. The rules
//! share only the node 0. So each index evaluates just the points that are off the origin in all of its dimensions,
//! and keeps their sum.

use std::collections::BTreeMap;

use nalgebra::DMatrixView;
use rayon::prelude::*;
use smallvec::SmallVec;

use crate::error::Result;
use crate::noise::{MAX_NODES, gauss_hermite};
use crate::reducer::sampling::Integrand;
use crate::scalar::Block;

/// The dimensions whose level is not 0, in order, with their levels.
type Index = SmallVec<[(u16, u8); 6]>;

const MAX_LEVEL: u8 = ((MAX_NODES - 1) / 2) as u8;
/// The points that one task evaluates with one set of scratch memory.
const TASK: usize = 8 * Block::LEN;

struct Entry {
    sum: Vec<f64>,
    /// What the index adds to the integral.
    surplus: Vec<f64>,
    refined: bool,
}

pub(crate) struct Smolyak<'a> {
    integrand: &'a dyn Integrand,
    axes: DMatrixView<'a, f64>,
    entries: BTreeMap<Index, Entry>,
    /// The dimensions whose first level has been refined. Only those can join other indices.
    open_dimensions: Vec<u16>,
    pub(crate) history: Vec<Round>,
}

/// The grid as it was after one round of refinement.
pub(crate) struct Round {
    pub(crate) points: usize,
    pub(crate) integral: Vec<f64>,
}

fn size(index: &Index) -> usize {
    index.iter().map(|&(_, level)| 2 * usize::from(level)).product()
}

fn with_level(index: &Index, dimension: u16, change: impl Fn(u8) -> u8) -> Index {
    let mut changed = index.clone();
    let at = index.partition_point(|entry| entry.0 < dimension);
    if index.get(at).is_none_or(|entry| entry.0 != dimension) {
        changed.insert(at, (dimension, 0));
    }
    changed[at].1 = change(changed[at].1);
    changed.retain(|entry| entry.1 > 0);
    changed
}

fn rule(level: u8) -> &'static [(f64, f64)] {
    gauss_hermite(2 * usize::from(level) + 1)
}

impl<'a> Smolyak<'a> {
    /// The origin and the first level of every axis: 2·axes + 1 points.
    pub(crate) fn new(integrand: &'a dyn Integrand, axes: DMatrixView<'a, f64>) -> Result<Self> {
        let mut grid = Self {
            integrand,
            axes,
            entries: BTreeMap::new(),
            open_dimensions: Vec::new(),
            history: Vec::new(),
        };
        let first_levels = (0..axes.ncols() as u16).map(|dimension| Index::from_slice(&[(dimension, 1)]));
        grid.add([Index::new()].into_iter().chain(first_levels).collect())?;
        grid.entries.entry(Index::new()).and_modify(|origin| origin.refined = true);
        Ok(grid)
    }

    pub(crate) fn points(&self) -> usize {
        self.history.last().map_or(0, |last| last.points)
    }

    pub(crate) fn integral(&self) -> &[f64] {
        self.history.last().map_or(&[], |last| &last.integral)
    }

    /// The surpluses of the indices that could still be refined.
    pub(crate) fn frontier(&self) -> impl Iterator<Item = &[f64]> {
        self.entries.values().filter(|entry| !entry.refined).map(|entry| &entry.surplus[..])
    }

    /// Refines the indices of most `importance` per point, until the grid has grown by about a third or
    /// the next would take it past `limit`. Returns false if it could not grow.
    pub(crate) fn refine(&mut self, limit: usize, importance: impl Fn(&[f64]) -> f64) -> Result<bool> {
        let rank = |(index, entry): (&Index, &Entry)| {
            (importance(&entry.surplus) / size(index) as f64, index.clone())
        };
        let mut candidates: Vec<_> =
            self.entries.iter().filter(|(_, entry)| !entry.refined).map(rank).collect();
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut fresh = Vec::new();
        let mut points = self.points();
        let goal = self.points() + (self.points() / 3).max(Block::LEN - 8);
        for (_, index) in candidates {
            let children = self.children(&index);
            points += children.iter().map(size).sum::<usize>();
            if points > limit {
                break;
            }
            if let [(dimension, 1)] = index[..] {
                self.open_dimensions.push(dimension);
            }
            self.entries.entry(index).and_modify(|entry| entry.refined = true);
            fresh.extend(children);
            if points >= goal {
                break;
            }
        }
        if fresh.is_empty() {
            return Ok(false);
        }
        self.add(fresh).map(|()| true)
    }

    /// The indices one level up whose every other parent is refined.
    fn children(&self, index: &Index) -> Vec<Index> {
        let own =
            index.iter().map(|entry| entry.0).filter(|dimension| !self.open_dimensions.contains(dimension));
        let ready = |child: &Index| {
            child.iter().all(|&(dimension, level)| {
                let parent = with_level(child, dimension, |level| level - 1);
                level <= MAX_LEVEL
                    && (parent == *index || self.entries.get(&parent).is_some_and(|entry| entry.refined))
            })
        };
        self.open_dimensions
            .iter()
            .copied()
            .chain(own)
            .map(|dimension| with_level(index, dimension, |level| level + 1))
            .filter(ready)
            .collect()
    }

    fn add(&mut self, indices: Vec<Index>) -> Result<()> {
        let points: Vec<_> = indices
            .iter()
            .enumerate()
            .flat_map(|(which, index)| (0..size(index)).map(move |point| (which, point)))
            .collect();
        let task = |points: &[(usize, usize)]| self.evaluate(&indices, points);
        let parts: Vec<_> = if points.len() > TASK && self.integrand.paths().simulation.threaded {
            points.par_chunks(TASK).map(task).collect()
        } else {
            points.chunks(TASK).map(task).collect()
        };
        let outputs = self.integrand.paths().outputs();
        let mut sums = vec![vec![0.0; outputs]; indices.len()];
        for (terms, points) in parts.into_iter().zip(points.chunks(TASK)) {
            for (terms, &(which, _)) in terms?.chunks(outputs).zip(points) {
                sums[which].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            }
        }
        let mut integral = self.history.last().map_or(vec![0.0; outputs], |last| last.integral.clone());
        for (index, sum) in indices.into_iter().zip(sums) {
            self.entries.insert(index.clone(), Entry { sum, surplus: Vec::new(), refined: false });
            let mut surplus = vec![0.0; outputs];
            self.add_surplus(&index, &mut Index::new(), 1.0, &mut surplus);
            integral.iter_mut().zip(&surplus).for_each(|(integral, surplus)| *integral += surplus);
            self.entries.entry(index).and_modify(|entry| entry.surplus = surplus);
        }
        self.history.push(Round { points: self.points() + points.len(), integral });
        Ok(())
    }

    /// Expands the product over `rest` of (this level's rule − the one below) into the sums that are kept.
    fn add_surplus(&self, rest: &[(u16, u8)], chosen: &mut Index, factor: f64, surplus: &mut [f64]) {
        let Some((&(dimension, level), rest)) = rest.split_first() else {
            return surplus
                .iter_mut()
                .zip(&self.entries[chosen].sum)
                .for_each(|(surplus, sum)| *surplus += factor * sum);
        };
        let at_origin = |level: u8| rule(level)[usize::from(level)].1;
        self.add_surplus(rest, chosen, factor * (at_origin(level) - at_origin(level - 1)), surplus);
        for (level, sign) in [(level, 1.0), (level - 1, -1.0)].into_iter().filter(|choice| choice.0 > 0) {
            chosen.push((dimension, level));
            self.add_surplus(rest, chosen, factor * sign, surplus);
            chosen.pop();
        }
    }

    /// The outputs times the weight, point by point.
    fn evaluate(&self, indices: &[Index], points: &[(usize, usize)]) -> Result<Vec<f64>> {
        let (paths, mut evaluator) = (self.integrand.paths(), self.integrand.evaluator());
        let mut inputs = vec![Block::splat(0.5); paths.inputs()];
        let mut outputs = vec![Block::ZERO; paths.outputs()];
        let mut terms = Vec::with_capacity(points.len() * outputs.len());
        for points in points.chunks(Block::LEN) {
            let mut weights = Block::splat(1.0);
            inputs[..paths.normals()].fill(Block::ZERO);
            for (slot, &(which, mut digits)) in points.iter().enumerate() {
                for &(dimension, level) in &indices[which] {
                    let (half, node) = (usize::from(level), digits % (2 * usize::from(level)));
                    let (z, weight) = rule(level)[node + usize::from(node >= half)];
                    inputs
                        .iter_mut()
                        .zip(self.axes.column(dimension.into()))
                        .for_each(|(row, share)| row[slot] += z * share);
                    weights[slot] *= weight;
                    digits /= 2 * half;
                }
            }
            evaluator.evaluate(&mut inputs, points.len(), &mut outputs)?;
            terms.extend(
                (0..points.len()).flat_map(|slot| outputs.iter().map(move |row| row[slot] * weights[slot])),
            );
        }
        Ok(terms)
    }
}
