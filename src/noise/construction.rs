//! From independent normals to the noise of every step, on several grids at once.

use std::collections::VecDeque;
use std::ops::Range;

use nalgebra::DMatrix;

use super::NoiseShape;
use crate::eigen::principal_axes;
use crate::error::{Result, require_within};
use crate::grid::{nearest, sorted_times};
use crate::scalar::{Block, InstructionSet};

/// How a point's coordinates are turned into a Brownian path.
///
/// All give the same law. Sobol points are most even in their first coordinates, so it pays to let
/// those carry most of the path.
///
/// ```
/// use weak_sde::prelude::*;
///
/// let reducer = Sobol::new(1024).construction(PathConstruction::PrincipalComponents);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PathConstruction {
    /// One coordinate for each increment, in time order.
    Increments,
    /// The end point first, then midpoints by bisection.
    #[default]
    BrownianBridge,
    /// The eigenvectors of the path's covariance, largest first. The cost grows with the square of the
    /// number of steps, which may be at most 1,024.
    PrincipalComponents,
}

const MAX_PRINCIPAL_STEPS: usize = 1024;

/// Shares a stretch's increment, held at its first step, with the step where its second part begins.
struct Split {
    left: usize,
    right: usize,
    left_share: f64,
    right_share: f64,
}

enum Builder {
    Increments,
    Bridge(Vec<Split>),
    /// A row for each step, a column for each coordinate.
    Dense(DMatrix<f64>),
}

/// What one fine step adds to the coarse step around it.
struct Part {
    increment: f64,
    area_from_increment: f64,
    area_from_area: f64,
}

struct Coarsening {
    steps: Vec<Range<usize>>,
    parts: Vec<Part>,
}

/// One Brownian path, built on the union of several grids and read on each of them.
///
/// The inputs are the increments' coordinates with the drivers interleaved, then every step's further
/// Gaussians. Every step's signs and uniforms come last, and other inputs may stand before those.
pub(crate) struct SharedPaths {
    shape: NoiseShape,
    steps: usize,
    builder: Builder,
    /// `None` for a grid that is the union itself.
    grids: Vec<Option<Coarsening>>,
}

impl SharedPaths {
    /// A Brownian bridge draws the ends of the `windows` of barriers before the times between them.
    pub(crate) fn new(
        grids: &[&[f64]],
        windows: &[[f64; 2]],
        shape: NoiseShape,
        construction: PathConstruction,
    ) -> Result<Self> {
        let times = sorted_times(grids.concat());
        let steps = times.len() - 1;
        shape.rows_on_path(steps)?;
        let builder = match construction {
            PathConstruction::Increments => Builder::Increments,
            PathConstruction::BrownianBridge => Builder::Bridge(bisect(&times, windows)),
            PathConstruction::PrincipalComponents => Builder::Dense(principal_components(&times)?),
        };
        let grids = grids
            .iter()
            .map(|grid| (grid.len() < times.len()).then(|| Coarsening::new(&times, grid)))
            .collect();
        Ok(Self { shape, steps, builder, grids })
    }

    /// How many of the inputs are normal. They come first.
    pub(crate) fn normals(&self) -> usize {
        self.steps * self.shape.normals()
    }

    pub(crate) fn rows(&self) -> usize {
        self.steps * self.shape.rows()
    }

    /// Fills `fine` with the noise of every step of the union.
    pub(crate) fn build(&self, set: InstructionSet, inputs: &[Block], fine: &mut [Block]) {
        let NoiseShape { drivers, gaussians, signs, uniforms } = self.shape;
        let (rows, discrete) = (self.shape.rows(), signs + uniforms);
        set.vectorised(
            #[inline(always)]
            || {
                for step in 0..self.steps {
                    for k in 0..gaussians {
                        fine[step * rows + drivers + k] = inputs[self.steps * drivers + step * gaussians + k];
                    }
                    for k in 0..discrete {
                        fine[step * rows + drivers + gaussians + k] =
                            inputs[inputs.len() - (self.steps - step) * discrete + k];
                    }
                }
                for driver in (0..drivers).filter(|_| self.steps > 0) {
                    self.build_driver(&inputs[driver..], &mut fine[driver..]);
                }
            },
        );
    }

    #[inline(always)]
    fn build_driver(&self, inputs: &[Block], fine: &mut [Block]) {
        let (drivers, rows) = (self.shape.drivers, self.shape.rows());
        match &self.builder {
            Builder::Increments => {
                for step in 0..self.steps {
                    fine[step * rows] = inputs[step * drivers];
                }
            }
            Builder::Bridge(splits) => {
                fine[0] = inputs[0];
                for rank in 0..splits.len() {
                    let Split { left, right, left_share, right_share } = splits[rank];
                    let (before, after) = fine.split_at_mut(right * rows);
                    let (whole, second, fresh) =
                        (&mut before[left * rows], &mut after[0], &inputs[(rank + 1) * drivers]);
                    for slot in 0..Block::LEN {
                        second[slot] = right_share * whole[slot] - left_share * fresh[slot];
                        whole[slot] = left_share * whole[slot] + right_share * fresh[slot];
                    }
                }
            }
            Builder::Dense(matrix) => {
                for step in 0..self.steps {
                    let mut sum = Block::ZERO;
                    for rank in 0..self.steps {
                        sum.add_scaled(matrix[(step, rank)], &inputs[rank * drivers]);
                    }
                    fine[step * rows] = sum;
                }
            }
        }
    }

    /// The noise of every step of one of the grids: `fine` itself, or a part of `scratch`.
    pub(crate) fn on_grid<'a>(
        &self,
        set: InstructionSet,
        grid: usize,
        fine: &'a [Block],
        scratch: &'a mut [Block],
    ) -> &'a [Block] {
        let Some(coarsening) = &self.grids[grid] else { return fine };
        let NoiseShape { drivers, gaussians, .. } = self.shape;
        let (rows, areas) = (self.shape.rows(), gaussians.min(drivers));
        set.vectorised(
            #[inline(always)]
            || {
                for step in 0..coarsening.steps.len() {
                    let inner = &coarsening.steps[step];
                    for row in 0..rows {
                        let mut sum = Block::ZERO;
                        if row < drivers {
                            for j in inner.clone() {
                                sum.add_scaled(coarsening.parts[j].increment, &fine[j * rows + row]);
                            }
                        } else if row < drivers + areas {
                            for j in inner.clone() {
                                sum.add_scaled(
                                    coarsening.parts[j].area_from_increment,
                                    &fine[j * rows + row - drivers],
                                );
                                sum.add_scaled(coarsening.parts[j].area_from_area, &fine[j * rows + row]);
                            }
                        } else {
                            sum = fine[inner.start * rows + row];
                        }
                        scratch[step * rows + row] = sum;
                    }
                }
            },
        );
        &scratch[..coarsening.steps.len() * rows]
    }
}

impl Coarsening {
    fn new(fine: &[f64], coarse: &[f64]) -> Self {
        let steps: Vec<_> =
            coarse.windows(2).map(|ends| nearest(fine, ends[0])..nearest(fine, ends[1])).collect();
        let part = |whole: &Range<usize>, j: usize| {
            let (start, length) = (fine[whole.start], fine[whole.end] - fine[whole.start]);
            let share = (fine[j + 1] - fine[j]) / length;
            // An early increment lifts the path above its chord; the area's variance is h³/12.
            let lead = 0.5 - ((fine[j] - start) / length + share / 2.0);
            Part {
                increment: share.sqrt(),
                area_from_increment: (12.0 * share).sqrt() * lead,
                area_from_area: share * share.sqrt(),
            }
        };
        let parts = steps.iter().flat_map(|whole| whole.clone().map(|j| part(whole, j))).collect();
        Self { steps, parts }
    }
}

/// Splits each stretch at the grid time nearest its middle, breadth first. The times in `windows` come first. Where
/// one closes, each part keeps a coordinate of its own, so that the kink there lies along one axis.
fn bisect(times: &[f64], windows: &[[f64; 2]]) -> Vec<Split> {
    let mut splits = Vec::new();
    let mut stretches = VecDeque::from([(0, times.len() - 1)]);
    while let Some((left, end)) = stretches.pop_front() {
        if end - left > 1 {
            let inside = |side: usize| {
                windows
                    .iter()
                    .map(|window| nearest(times, window[side]))
                    .find(|at| (left + 1..end).contains(at))
            };
            let middle = || left + 1 + nearest(&times[left + 1..end], times[left].midpoint(times[end]));
            let (closing, opening) = (inside(1), inside(0));
            let right = closing.or(opening).unwrap_or_else(middle);
            let share =
                |from: usize, to: usize| ((times[to] - times[from]) / (times[end] - times[left])).sqrt();
            let [left_share, right_share] =
                if closing.is_some() { [1.0, 0.0] } else { [share(left, right), share(right, end)] };
            let is_watched = windows.iter().any(|&[from, to]| from < times[end] && times[left] < to);
            splits.push((!is_watched, Split { left, right, left_share, right_share }));
            stretches.extend([(left, right), (right, end)]);
        }
    }
    // The sort is stable, so a stretch is still split before its parts.
    splits.sort_by_key(|&(is_unwatched, _)| is_unwatched);
    splits.into_iter().map(|(_, split)| split).collect()
}

fn principal_components(times: &[f64]) -> Result<DMatrix<f64>> {
    let steps = times.len() - 1;
    require_within(
        "the number of steps under principal components",
        steps as f64,
        MAX_PRINCIPAL_STEPS as f64,
        "use the Brownian bridge",
    )?;
    // The time integral of W², as a quadratic form in the standardised increments. Its eigenvectors
    // are orthogonal however uneven the steps, so the increments stay exactly independent.
    let total = times[steps] - times[0];
    let root = |i: usize| ((times[i + 1] - times[i]) / total).sqrt();
    let form =
        DMatrix::from_fn(steps, steps, |i, j| root(i) * root(j) * (times[steps] - times[i.max(j)]) / total);
    principal_axes(form).map(|(_, axes)| axes)
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    const UNEVEN: [f64; 8] = [0.0, 0.05, 0.3, 0.31, 0.6, 0.9, 1.4, 2.0];
    const COARSE: [f64; 4] = [0.0, 0.31, 0.9, 2.0];

    fn dot(a: &Block, b: &Block) -> f64 {
        a.iter().zip(b.iter()).map(|(a, b)| a * b).sum()
    }

    /// With input k set to 1 in slot k only, the dot product of two rows is their covariance.
    fn noise(construction: PathConstruction, grid: usize) -> Vec<Block> {
        let shape = NoiseShape { drivers: 2, gaussians: 2, signs: 0, uniforms: 0 };
        let paths = SharedPaths::new(&[&UNEVEN, &COARSE], &[[0.05, 0.6]], shape, construction).unwrap();
        let [mut inputs, mut fine, mut scratch] = [(); 3].map(|()| vec![Block::ZERO; paths.rows()]);
        inputs.iter_mut().enumerate().for_each(|(k, row)| row[k] = 1.0);
        paths.build(InstructionSet::detect(), &inputs, &mut fine);
        paths.on_grid(InstructionSet::detect(), grid, &fine, &mut scratch).to_vec()
    }

    fn positions(times: &[f64], noise: &[Block], driver: usize) -> Vec<(f64, Block)> {
        let mut position = Block::ZERO;
        let advance = |(step, ends): (usize, &[f64])| {
            position.add_scaled((ends[1] - ends[0]).sqrt(), &noise[4 * step + driver]);
            (ends[1], position)
        };
        times.windows(2).enumerate().map(advance).collect()
    }

    const ALL: [PathConstruction; 3] = [
        PathConstruction::Increments,
        PathConstruction::BrownianBridge,
        PathConstruction::PrincipalComponents,
    ];

    #[test]
    fn paths_have_covariance_min_s_t_within_and_across_grids() {
        for construction in ALL {
            let on = |grid, times: &[f64], driver| positions(times, &noise(construction, grid), driver);
            for (i, j) in [(0, 0), (0, 1), (1, 1)] {
                for (s, first) in on(0, &UNEVEN, i) {
                    for (t, second) in on(0, &UNEVEN, j).into_iter().chain(on(1, &COARSE, j)) {
                        assert_abs_diff_eq!(
                            dot(&first, &second),
                            if i == j { s.min(t) } else { 0.0 },
                            epsilon = 1e-14
                        );
                    }
                }
            }
        }
    }

    #[test]
    fn coarse_increments_and_areas_are_independent_standard_normals() {
        for rows in ALL.map(|construction| noise(construction, 1)) {
            for (i, j) in (0..rows.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                assert_abs_diff_eq!(dot(&rows[i], &rows[j]), f64::from(i == j), epsilon = 1e-14);
            }
        }
    }
}
