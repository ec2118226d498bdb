//! The coarsest time grid of a route, from which all its finer grids are made.

use crate::error::{Result, require_within};
use crate::grid::{MAX_STEPS, Span, merge, nearest};

/// The `cuts` are times that every grid must pass through. They divide the span into *cells*, and each cell has a
/// number of nearly equal `steps`. A *refinement* multiplies all those numbers.
#[derive(Clone)]
pub(super) struct FirstGrid {
    pub(super) cuts: Vec<f64>,
    pub(super) steps: Vec<usize>,
    /// See `GRID_SKEW`.
    pub(super) skew: f64,
}

impl FirstGrid {
    pub(super) fn total(&self) -> usize {
        self.steps.iter().sum()
    }

    /// A grid of the same fineness, whose times are all different inside the cells.
    pub(super) fn mirrored(self) -> Self {
        Self { skew: -self.skew, ..self }
    }

    /// The same with equal steps in each cell, so that a mesh can use one operator for all of them.
    pub(super) fn even(self) -> Self {
        Self { skew: 0.0, ..self }
    }

    /// The same with the `dates` among its cuts, and no longer steps.
    pub(super) fn through(&self, dates: &[f64]) -> Self {
        // Its own cuts all stay, since those beside a singularity are closer than dates can be.
        let is_new =
            |&date: &f64| (self.cuts[nearest(&self.cuts, date)] - date).abs() > self.span().resolution();
        let mut cuts: Vec<_> = merge(self.span(), dates, &[])
            .into_iter()
            .filter(is_new)
            .chain(self.cuts.iter().copied())
            .collect();
        cuts.sort_by(f64::total_cmp);
        let steps = |ends: &[f64]| {
            let cell =
                self.cuts.partition_point(|&cut| cut <= ends[0].midpoint(ends[1])).clamp(1, self.steps.len())
                    - 1;
            let share = (ends[1] - ends[0]) / (self.cuts[cell + 1] - self.cuts[cell]);
            (self.steps[cell] as f64 * share - 1e-6).ceil().max(1.0) as usize
        };
        Self { steps: cuts.windows(2).map(steps).collect(), cuts, skew: self.skew }
    }

    pub(super) fn span(&self) -> Span {
        Span::new(self.cuts[0], self.cuts[self.cuts.len() - 1])
    }

    /// The share of the span that each cell takes.
    pub(super) fn shares(&self) -> impl Iterator<Item = f64> {
        self.cuts.windows(2).map(|ends| (ends[1] - ends[0]) / self.span().duration())
    }

    /// The same with at least so many steps in the whole span, and its share of them in each cell.
    pub(super) fn with_at_least(&self, fewest: f64) -> Self {
        let steps =
            |(share, &steps): (f64, &usize)| steps.max((fewest * share - 1e-6).ceil().min(1e12) as usize);
        Self { steps: self.shares().zip(&self.steps).map(steps).collect(), ..self.clone() }
    }

    /// The times of the grid at a `refinement`. Equal fractions of a cell give equal bits, so each grid holds all
    /// the times of the coarser ones.
    pub(super) fn times(&self, refinement: usize) -> Result<Vec<f64>> {
        require_within(
            "the number of steps that the model's time scales call for",
            self.total() as f64 * refinement as f64,
            MAX_STEPS as f64,
            "shorten the horizon, or average the fast coordinate out of the model",
        )?;
        let mut times = vec![self.cuts[0]];
        for (ends, steps) in self.cuts.windows(2).zip(self.steps.iter().map(|steps| steps * refinement)) {
            let fractions = (1..=steps).map(|k| k as f64 / steps as f64);
            times.extend(fractions.map(|s| Span::new(ends[0], ends[1]).at(s + self.skew * s * (1.0 - s))));
        }
        // A cell may be too narrow for `f64` to hold all its times.
        times.dedup_by(|later, earlier| later <= earlier);
        Ok(times)
    }
}
