//! What the rungs of a ladder of meshes share, and the sizes of the next one.

use crate::engine::{Level, Pricer, ReducerNeeds};
use crate::error::{Error, Result};
use crate::model::inspection::Kind;
use crate::pilot::{Feature, Shape};
use crate::reducer::Mesh;
use crate::reducer::mesh::{Chamber, Nodes, Spread};
use crate::solve::effort::Effort;
use crate::solve::exercise::Calendar;
use crate::solve::first_grid::FirstGrid;
use crate::solve::ladder::Regularity;
use crate::solve::pilot::Pilot;
use crate::solve::task::Task;

/// The nodes of rung 0 along a coordinate that a payoff reads. Each rung has √2 times as many.
const FIRST_NODES: f64 = 24.0;
/// The first rung is no higher than this, in one coordinate and in two.
const HIGHEST_START: [u32; 2] = [12, 5];
const PILOT_STEPS: f64 = 16.0;
/// Steps smooth a kink out only if the paths' cloud spans this many cells.
const CELLS_IN_CLOUD: f64 = 4.0;
/// Mending a spike that spans fewer cells than this leaves ripples. They make the error erratic from rung to rung.
const CELLS_IN_FEATURE: f64 = 16.0;
/// The fields are read only around the nodes, so a bump in them must span this many cells.
const CELLS_IN_BUMP: f64 = 3.0;
/// A feature that is no more deviations away than this makes the error erratic.
const NEAR: f64 = 4.0;
/// Between two dates of exercise at any time, the nodes call for this many steps.
const STEPS_FOR_A_DATE: f64 = 2.0;
/// Exercise at any time is extrapolated from these multiples of a rung's dates.
pub(super) const DATE_REFINEMENTS: [usize; 4] = [1, 2, 4, 8];

pub(super) struct Setup<'a> {
    pub(super) task: &'a Task<'a>,
    pub(super) pricer: Pricer<'a>,
    pub(super) chambers: Vec<(Chamber, Spread)>,
    /// For exercise at any time, its dates, and their refinement on the next rung.
    pub(super) calendar: Option<(Calendar, usize)>,
    /// The fewest steps that the next rung may take.
    grid: FirstGrid,
    /// The number of the next rung, and a forecast of its path-steps.
    rung: u32,
    pub(super) cost: u64,
    /// What is added to each end of the box, in u.
    pub(super) widening: f64,
}

/// How evenly the error falls for `task` under `pricer`, if the nodes are close enough.
pub(super) fn regularity(task: &Task, pricer: &Pricer) -> Regularity {
    let (equations, found) = (task.inspected.equations(), &task.pilot.found);
    let is_quiet = |k: usize| {
        let mut points = found.snapshots.iter().flat_map(|snapshot| &snapshot[..2]);
        found.ranges[k].width() > 0.0
            && points.all(|point| equations.piece(point[0]).motion(point, k)[1] == 0.0)
    };
    let of_knocks =
        pricer.contracts.iter().flat_map(|contract| &contract.knocks).map(|knock| knock.coordinate);
    let watched: Vec<_> = of_knocks.chain(pricer.walls.iter().map(|wall| wall.coordinate)).collect();
    let has_awkward_levels = watched.iter().any(|k| *k != watched[0] || equations.factors.contains(k))
        || pricer.watches() && pricer.jumps.any();
    let of_feature = |feature: &Feature| match feature.shape {
        Shape::Edge { .. } if !pricer.plan.ito_form => Regularity::Smooth,
        _ if feature.distance > NEAR => Regularity::Smooth,
        Shape::Drift(Kind::Kink) | Shape::Absorption => Regularity::Uneven,
        _ => Regularity::Rough,
    };
    let any_time = pricer.rights().is_some_and(|rights| rights.dates.is_none());
    let may_jump =
        pricer.contracts.iter().any(|contract| contract.exercise.is_none() && !contract.is_continuous());
    let own = if has_awkward_levels || (0..pricer.start.len()).any(is_quiet) {
        Regularity::Rough
    } else if any_time
        || may_jump
        || pricer.watches()
        || pricer.jumps.any()
        || pricer.plan.order < 2
        || pricer.plan.switches
    {
        Regularity::Uneven
    } else {
        Regularity::Smooth
    };
    task.features.iter().map(of_feature).fold(own, Regularity::max)
}

impl<'a> Setup<'a> {
    pub(super) fn new(task: &'a Task<'a>, pricer: Pricer<'a>, effort: &mut Effort) -> Result<Self> {
        let any_time = pricer.rights().filter(|rights| rights.dates.is_none());
        let calendar = any_time.map(|rights| Calendar::new(task, &pricer, rights, effort)).transpose()?;
        let grid =
            task.pilot.grid_for(&pricer.plan).through(calendar.as_ref().map_or(&[], Calendar::cuts)).even();
        let (chambers, grid) = Pilot::stably(|refinement| {
            let mut grid = grid.clone();
            grid.steps.iter_mut().for_each(|steps| *steps *= refinement);
            let times = grid.with_at_least(PILOT_STEPS).times(1)?;
            let simulation =
                pricer.simulation_on(&|_| Ok(times.clone()), &Level::apart(&[1]), ReducerNeeds::BACKWARDS)?;
            effort.charge("the pilot", (Spread::PATHS * times.len()) as u64)?;
            let with_spread = |chamber: Chamber| {
                Spread::new(&simulation, &chamber.claims(&simulation), &chamber.barriers)
                    .map(|spread| (chamber, spread))
            };
            let chambers = Chamber::all(&pricer.contracts, &pricer.start).into_iter().map(with_spread);
            Ok((chambers.collect::<Result<_>>()?, grid))
        })?;
        let calendar = calendar.map(|calendar| (calendar, 1));
        let mut setup = Self { task, pricer, chambers, calendar, grid, rung: 0, cost: 0, widening: 0.0 };
        // A mesh whose cells are wider than the noise between two dates would only waste a rung.
        let dates = setup
            .pricer
            .rights()
            .and_then(|rights| rights.dates.as_ref())
            .map_or(0.0, |dates| dates.len() as f64);
        while setup.rung < HIGHEST_START[setup.pricer.start.len() - 1] && {
            let nodes = setup.nodes()?;
            3.0 * setup.steps_wanted(&nodes) < dates
                || setup.cells_in_cloud(&nodes) < CELLS_IN_CLOUD / 2.0
                || !setup.sees_all(&nodes)
        } {
            setup.rung += 1;
        }
        let nodes = setup.nodes()?;
        if !setup.sees_all(&nodes) {
            return Err(Error::unsupported(
                "a payoff or a field has a feature that is too narrow for its nodes, or the paths spread too far for them",
                "use `Sobol`",
            ));
        }
        let sweeps =
            setup.pricer.contracts.len() * if setup.calendar.is_some() { DATE_REFINEMENTS.len() } else { 1 };
        let steps = setup.steps_wanted(&nodes).max(dates).max(setup.grid.total() as f64);
        setup.cost = (3.0 * steps * (nodes.iter().map(Nodes::len).sum::<usize>() * sweeps) as f64) as u64;
        Ok(setup)
    }

    /// The nodes of the next rung, for each chamber. For exercise at any time there are more, so that the noise
    /// between two dates spans more than a cell.
    pub(super) fn nodes(&self) -> Result<Vec<Nodes>> {
        let of_count = |count: f64| -> Result<Vec<_>> {
            self.chambers
                .iter()
                .map(|(_, spread)| Mesh::new(count.round() as usize).nodes(spread, self.widening))
                .collect()
        };
        let count = FIRST_NODES * libm::exp2(f64::from(self.rung) / 2.0);
        let nodes = of_count(count)?;
        let Some((calendar, refinement)) = &self.calendar else { return Ok(nodes) };
        let dates = calendar.density(refinement * DATE_REFINEMENTS[3]);
        of_count(count * (STEPS_FOR_A_DATE * dates / self.steps_wanted(&nodes)).sqrt().max(1.0))
    }

    fn steps_wanted(&self, nodes: &[Nodes]) -> f64 {
        let least = libm::exp2(f64::from(self.rung + 2));
        self.chambers.iter().zip(nodes).map(|((_, spread), nodes)| spread.steps(nodes)).fold(least, f64::max)
    }

    fn sees_all(&self, nodes: &[Nodes]) -> bool {
        let sees_bumps = |nodes: &Nodes| {
            let mut widths =
                self.task.pilot.narrows.bumps.iter().filter_map(|&(k, ends)| nodes.cells_between(k, ends));
            widths.all(|cells| cells >= CELLS_IN_BUMP)
        };
        self.chambers.iter().zip(nodes).all(|((_, spread), nodes)| {
            spread.is_seen_by(nodes) && spread.is_followed_by(nodes) && sees_bumps(nodes)
        })
    }

    fn cells_in_cloud(&self, nodes: &[Nodes]) -> f64 {
        self.chambers
            .iter()
            .zip(nodes)
            .map(|((_, spread), nodes)| spread.cells_in_cloud(nodes))
            .fold(f64::INFINITY, f64::min)
    }

    /// Whether a payoff has a feature that spans few cells of these `nodes`.
    pub(super) fn has_spike(&self, nodes: &[Nodes]) -> bool {
        self.chambers
            .iter()
            .zip(nodes)
            .any(|((_, spread), nodes)| spread.cells_in_feature(nodes) < CELLS_IN_FEATURE)
    }

    /// How evenly the error falls from a rung with these `nodes` on.
    pub(super) fn regularity(&self, nodes: &[Nodes]) -> Regularity {
        let span = self.pricer.span;
        // Exercise at any time leaves a kink only where something changes abruptly.
        let listed = self.pricer.rights().and_then(|rights| rights.dates.as_deref()).unwrap_or_default();
        let mut dates = self.calendar.as_ref().map_or(listed, |(calendar, _)| calendar.cuts()).iter();
        let first =
            dates.find(|&&date| date > span.start() + span.resolution()).map_or(span.end(), |&date| date);
        let is_smoothed = self.steps_wanted(nodes) * (first - span.start()) >= 2.0 * span.duration()
            && self.cells_in_cloud(nodes) >= CELLS_IN_CLOUD;
        let reads_both = nodes.iter().any(|nodes| nodes.is_second_read);
        // Stiff fields call for many steps on few nodes, and the errors of interpolation pile up.
        let is_stiff = self.grid.total() as f64 > 2.0 * self.steps_wanted(nodes)
            || self.chambers.iter().any(|(_, spread)| spread.is_churned());
        let least = match (reads_both, is_stiff) {
            (false, false) => Regularity::Smooth,
            (true, true) => Regularity::Rough,
            _ => Regularity::Uneven,
        };
        let offer_jumps =
            self.pricer.rights().is_some() && self.chambers.iter().any(|(_, spread)| spread.has_jump());
        if is_smoothed && !offer_jumps && !self.has_spike(nodes) {
            regularity(self.task, &self.pricer).max(least)
        } else {
            Regularity::Rough
        }
    }

    /// The grid of the next rung, which has these `nodes`. The rung after it is then the next.
    pub(super) fn take_grid(&mut self, nodes: &[Nodes]) -> FirstGrid {
        let wanted = self.steps_wanted(nodes);
        let mut grid = self.grid.with_at_least(if self.calendar.is_some() { 0.0 } else { wanted });
        if let Some((calendar, refinement)) = &mut self.calendar {
            let finest = *refinement * DATE_REFINEMENTS[3];
            let for_each = (wanted / calendar.density(finest)).round().max(1.0) as usize;
            for (steps, dates) in grid.steps.iter_mut().zip(calendar.counts(finest)) {
                *steps = if dates > 1 { for_each.max(steps.div_ceil(dates)) * dates } else { 1 };
            }
            *refinement *= 2;
        }
        // The steps must shrink in every cell, or the rungs would share its error.
        self.grid.steps = grid.steps.iter().map(|steps| steps + steps.div_ceil(2)).collect();
        self.rung += 1;
        grid
    }

    /// How much more each rung costs than the last.
    pub(super) fn growth(&self) -> f64 {
        if self.pricer.start.len() > 1 { 3.7 } else { 2.6 }
    }
}
