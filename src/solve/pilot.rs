//! The pilot of a solve, run again on finer steps until they are short against all that it has seen.

use super::barriers::steps_for_barriers;
use super::effort::Effort;
use super::first_grid::FirstGrid;
use super::jumps::steps_for_jumps;
use super::narrows::Narrows;
use super::pace::Pace;
use super::policy::*;
use crate::engine::Pricer;
use crate::error::{Error, Result};
use crate::grid::MAX_STEPS;
use crate::model::inspection::{Kind, Timeline};
use crate::model::{Boundary, Calculus};
use crate::pilot::{Exploration, Feature, Inspected, Shape};
use crate::scalar::Block;
use crate::scheme::Plan;

/// The pilot runs a block of paths for each of these pushes, which are in deviations. The later ones are run only
/// if there is a switch for them to find.
const PUSHES: [f64; 11] = [0.0, 0.0, 0.0, 0.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0];
const PUSHES_WITHOUT_SWITCHES: usize = 6;
/// The pilot's steps are at most this share of the first steps in Itô form.
const FINENESS: f64 = 0.5;
const FEWEST_STEPS: f64 = 16.0;
/// Paths that blow up on this many grids, each four times as fine as the last, are left to the routes to report.
const MOST_FAILURES: usize = 4;
/// Paths that are unstable make a model look faster than it is, so a grid grows by no more than this at a time.
const MOST_GROWTH: usize = 8;
/// The mean of a lognormal coordinate comes from paths that are σ√T deviations out. Beyond this many, its square
/// overflows there.
const MOST_DEVIATIONS: f64 = 26.0;
/// Ordinary paths of such a coordinate fall to less than this share of their start.
const COLLAPSED: f64 = 1e-140;

pub(super) struct Pilot {
    pub(super) found: Exploration,
    pace: Pace,
    pub(super) narrows: Narrows,
    /// The share of the fields that no grid will see, in time or in the state.
    lost_share: f64,
    /// Whether any noise acts on the paths.
    pub(super) is_noisy: bool,
}

/// The grid that a pilot needs. It is `None` if `grid` is fine enough, or cannot be made finer.
fn finer(grid: &FirstGrid, pace: &Pace, most_for_noise: f64) -> Option<FirstGrid> {
    let fewest = FEWEST_STEPS.max(pace.fewest_steps);
    let mut wanted =
        pace.grid(LONGEST_ITO_STEP.map(|longest| FINENESS * longest), most_for_noise / FINENESS, fewest);
    let is_short = wanted.steps.iter().zip(&grid.steps).any(|(wanted, has)| 3 * wanted > 4 * has);
    wanted
        .steps
        .iter_mut()
        .zip(&grid.steps)
        .for_each(|(wanted, &has)| *wanted = (*wanted).clamp(has, MOST_GROWTH * has));
    (is_short && wanted.total() <= MAX_STEPS).then_some(wanted)
}

/// The most steps that the noise may call for. At an edge or a jump of the noise, shorter steps always find a still
/// shorter time scale, so the cap is lower there.
fn most_steps_for_noise(features: &[Feature]) -> f64 {
    let is_sharp = |feature: &Feature| !matches!(feature.shape, Shape::Drift(_) | Shape::Noise(Kind::Kink));
    if features.iter().any(|feature| feature.distance == 0.0 && is_sharp(feature)) {
        MOST_STEPS_FOR_NOISE
    } else {
        MOST_ITO_STEPS_FOR_NOISE
    }
}

impl Pilot {
    pub(super) fn run(
        inspected: &Inspected,
        pricer: &Pricer,
        timeline: &Timeline,
        effort: &mut Effort,
    ) -> Result<Self> {
        let equations = inspected.equations();
        let mut grid = Pace::still(&timeline.cuts).grid(LONGEST_STEP, 0.0, FEWEST_STEPS);
        while let Some(better) = finer(&grid, &Pace::read(inspected, &grid, &[]), MOST_STEPS_FOR_NOISE) {
            grid = better;
        }
        let at_start = Pace::read(inspected, &grid, &[]);
        // A model that is too stiff for any route is refused before its pilot is run.
        at_start.grid(LONGEST_STEP, MOST_STEPS_FOR_NOISE, 1.0).times(1 << (FEWEST_LEVELS - 1))?;

        let has_switches = equations
            .with_jumps()
            .pieces
            .iter()
            .flat_map(|piece| &piece.switches)
            .any(|switch| switch.reads().coordinates.is_some());
        let may_clamp = equations.boundaries.iter().any(|&boundary| boundary != Boundary::None);
        let pushes = if has_switches || may_clamp { &PUSHES[..] } else { &PUSHES[..PUSHES_WITHOUT_SWITCHES] };
        let mut failures = 0;
        loop {
            effort.charge("the pilot", (pushes.len() * Block::LEN * grid.total()) as u64)?;
            let mut found = Exploration::new(inspected, pricer, &grid.times(1)?, pushes)?;
            let (mut pace, mut narrows) = (at_start.clone(), Narrows::default());
            if let Some(error) = &found.failure {
                failures += 1;
                let cost = 4 * pushes.len() * Block::LEN * grid.total();
                if failures < MOST_FAILURES
                    && 4 * grid.total() <= MAX_STEPS
                    && (cost as u64) < effort.left() / 4
                {
                    grid.steps.iter_mut().for_each(|steps| *steps *= 4);
                    continue;
                } else if matches!(error, Error::InvalidJump { .. }) {
                    return Err(error.clone());
                }
            } else {
                let h = equations.span.duration() / grid.total() as f64;
                narrows = Narrows::find(inspected, &mut found, &timeline.cuts, h)?;
                pace = Pace::read(inspected, &grid, &found.snapshots);
                pace.fewest_steps = narrows
                    .steps
                    .max(steps_for_barriers(equations, &found, pricer))
                    .max(steps_for_jumps(&found));
                if let Some(better) = finer(&grid, &pace, most_steps_for_noise(&found.features)) {
                    grid = better;
                    continue;
                }
            }
            let probes = found.snapshots.iter().map(|snapshot| snapshot[0].clone());
            let early = timeline.cuts.windows(2).map(|ends| equations.start_at(ends[0].midpoint(ends[1])));
            let is_noisy = pricer.jumps.noisy().is_some()
                || probes.chain(early).any(|point| {
                    equations.piece(point[0]).fields(&point)[point.len() - 1..]
                        .iter()
                        .any(|&loading| loading != 0.0)
                });
            let lost_share = timeline.lost_share + narrows.lost_share;
            let pilot = Self { found, pace, narrows, lost_share, is_noisy };
            pilot.require_well_posed(inspected)?;
            return Ok(pilot);
        }
    }

    /// Refuses what no route can give a meaning or a bound to.
    fn require_well_posed(&self, inspected: &Inspected) -> Result<()> {
        let equations = inspected.equations();
        for feature in self.found.features.iter().filter(|feature| feature.distance == 0.0) {
            let remedy = match feature.shape {
                Shape::Drift(Kind::Pole) | Shape::Noise(Kind::Pole) => {
                    "guard the expression, as with `max(x, 0)` under a root, or change the variables so that it stays finite"
                }
                Shape::Noise(Kind::Jump) if equations.calculus == Calculus::Stratonovich => {
                    "a Stratonovich equation has no one meaning there, so write it in Itô form"
                }
                _ => continue,
            };
            return Err(Error::unsupported(format!("{feature}, where the paths go"), remedy));
        }
        for edge in inspected.edges().iter().filter(|edge| {
            edge.lognormal_variance() * equations.span.duration() > MOST_DEVIATIONS * MOST_DEVIATIONS
        }) {
            let (range, start) = (self.found.ranges[edge.coordinate], equations.start[edge.coordinate]);
            if edge.distance(range.low).min(edge.distance(range.high)) < COLLAPSED * edge.distance(start) {
                return Err(Error::unsupported(
                    format!(
                        "{} has a volatility of {:.3}, which leaves its mean in a tail too heavy for any sample",
                        equations.name(edge.coordinate),
                        edge.lognormal_variance().sqrt()
                    ),
                    "check its units, since 30% is written 0.3, or shorten the horizon",
                ));
            }
        }
        Ok(())
    }

    /// What the share of the fields that no grid sees may add to a payoff of this `size`. A payoff that is 0 on
    /// every path may owe all its value to that share, so its size is taken to be 1.
    pub(super) fn unresolved(&self, size: f64) -> f64 {
        self.lost_share * if size > 0.0 { size } else { 1.0 }
    }

    /// Calls `run` with a refinement of 1, and with higher ones for as long as its paths blow up.
    pub(super) fn stably<T>(mut run: impl FnMut(usize) -> Result<T>) -> Result<T> {
        [1, 4, 16]
            .into_iter()
            .map(&mut run)
            .find(|ran| !ran.as_ref().is_err_and(Error::is_blow_up))
            .unwrap_or_else(|| run(64))
    }

    /// The first grid for steps of the model's own state under `plan`.
    pub(super) fn grid_for(&self, plan: &Plan) -> FirstGrid {
        self.grid_at(&self.pace, plan.ito_form)
    }

    /// The same, but cut only at these `times`. They must include all those at which the fields switch.
    pub(super) fn grid_through(&self, plan: &Plan, times: &[f64]) -> FirstGrid {
        self.grid_at(&self.pace.only_through(times), plan.ito_form)
    }

    fn grid_at(&self, pace: &Pace, in_ito_form: bool) -> FirstGrid {
        match in_ito_form {
            true => pace.grid(LONGEST_ITO_STEP, most_steps_for_noise(&self.found.features), FEWEST_ITO_STEPS),
            false => pace.grid(LONGEST_STEP, MOST_STEPS_FOR_NOISE, 1.0),
        }
    }

    /// The first grid for a scheme of flows.
    pub(super) fn first_grid(&self) -> FirstGrid {
        self.grid_at(&self.pace, false)
    }

    /// The first grid for steps that follow the noise exactly.
    pub(super) fn first_exact_grid(&self, fewest: f64) -> FirstGrid {
        self.pace.grid(LONGEST_STEP, 0.0, fewest)
    }
}
