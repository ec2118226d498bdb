//! The dates that stand in for exercise at any time.
//!
//! The value on evenly spaced dates tends smoothly to the true one, if they pass through each time at which the model or
//! the payoff changes abruptly, and are close enough to catch what is worth catching.

use crate::engine::{Level, Pricer, ReducerNeeds, Scenario};
use crate::error::Result;
use crate::grid::{Span, merge};
use crate::noise::CounterStream;
use crate::payoff::Rights;
use crate::reducer::mesh::Run;
use crate::reducer::mesh::roughness::{FEWEST_VALUES, rough_places, stretches};
use crate::scalar::Block;
use crate::scalar::trace::Interval;
use crate::solve::effort::Effort;
use crate::solve::first_grid::FirstGrid;
use crate::solve::pilot::Pilot;
use crate::solve::task::Task;

/// A date this share of the span from an abrupt change stands for the last moment before it, or the first after.
const MOMENT: f64 = 1e-10;
/// The payoff is scanned in so many states, at each of these numbers of times. The coarser scan finds smooth pulses.
const STATES: usize = 2 * Block::LEN;
const SCANS: [usize; 2] = [2048, 256];
const MOST_CHANGES: usize = 1024;
/// The gain from foresight is measured on so many equal steps. The first of them is halved again and again, this
/// often.
const STEPS: usize = 128;
const HALVINGS: i32 = 10;
/// Dates are close enough if they keep this share of what foresight gains.
const KEPT: f64 = 0.5;
/// The dates may thin out only after at least this many.
const EARLY_DATES: f64 = 16.0;

pub(in crate::solve) struct Calendar {
    /// Each step ends on a date, unless it is in a cell of one moment.
    grid: FirstGrid,
    density: f64,
}

/// What a holder who saw the future would gain over exercising at once.
struct Foresight {
    /// The fewest evenly spaced dates that keep enough of it.
    dates: f64,
    /// The share of the span within which all of it is gained. Later dates may thin out.
    lasts: f64,
}

/// Adds to `changes` the times within `part` at which the payoff changes abruptly, and returns whether it found
/// any. It looks at `count` times, and then more closely at each rough stretch.
///
/// A change must show in two or more of the `states`. A kink that only one state passes is not tied to a time.
fn find_changes(
    rights: &Rights,
    states: &[Vec<Block>],
    [whole, part]: [Span; 2],
    count: usize,
    changes: &mut Vec<f64>,
) -> bool {
    let time = |index: usize| part.at(index as f64 / (count - 1) as f64);

    let mut votes = vec![0; count - 4];
    for states in states {
        let values: Vec<_> = (0..count).map(|index| rights.values(time(index), states, Block::LEN)).collect();
        for state in 0..Block::LEN {
            let places = rough_places(&Vec::from_iter(values.iter().map(|values| values[state])));
            votes.iter_mut().zip(places).for_each(|(votes, is_rough)| *votes += usize::from(is_rough));
        }
    }
    let found = stretches(&Vec::from_iter(votes.iter().map(|&votes| votes > 1)));
    for stretch in &found {
        let narrower = Span::new(time(stretch.start), time(stretch.end - 1));
        let closer = 2 * FEWEST_VALUES.max(stretch.len());
        if changes.len() > MOST_CHANGES {
            break;
        } else if 2 * stretch.len() > count {
            changes.extend([0.0, 0.25, 0.5, 0.75, 1.0].map(|share| narrower.at(share)));
        } else if narrower.duration() < moment(whole) {
            changes.push(narrower.at(0.5));
        } else if !find_changes(rights, states, [whole, narrower], closer, changes) {
            let shares: &[f64] = if stretch.len() > 8 { &[0.0, 0.25, 0.5, 0.75, 1.0] } else { &[0.5] };
            changes.extend(shares.iter().map(|&share| narrower.at(share)));
        }
    }
    !found.is_empty()
}

fn moment(span: Span) -> f64 {
    (MOMENT * span.duration()).max(64.0 * span.resolution())
}

/// The times just before and after each abrupt change of the payoff, and those just before each jump that has a date.
fn moments(task: &Task, rights: &Rights) -> Vec<f64> {
    let (span, stream) = (task.pricer.span, CounterStream::new(0));
    let in_range = |k: usize, range: &Interval, state: usize| {
        let place = (((32 * k * k + 18 * k + 1) * state % STATES) as f64
            + stream.branch(k as u64).uniform(state as u64))
            / STATES as f64;
        // Most are near the middle. A few are far out, since a payoff may be 0 wherever ordinary paths go.
        let (side, start) = (2.0 * place - 1.0, task.pricer.start[k]);
        let far =
            if side < 0.0 { range.low } else { range.high + 2.0 * range.width() * num_traits::pow(side, 16) };
        start + (far - start) * side.abs() * side.abs().midpoint(1.0)
    };
    let block = |first: usize| {
        let ranges = task.pilot.found.ranges.iter().enumerate();
        ranges.map(|(k, range)| Block::from_fn(|slot| in_range(k, range, first + slot))).collect()
    };
    let (states, mut changes) = (Vec::from_iter((0..STATES).step_by(Block::LEN).map(block)), Vec::new());
    for count in SCANS {
        let mut found = Vec::new();
        find_changes(rights, &states, [span; 2], count, &mut found);
        found.retain(|time| changes.iter().all(|known: &f64| (time - known).abs() > 1e-6 * span.duration()));
        changes.extend(found);
    }
    let around = changes.iter().flat_map(|time| [time - moment(span), time + moment(span)]);
    around.chain(task.pricer.jumps.dates().map(|date| date - moment(span))).collect()
}

/// Measures how soon the right to wait pays off. If the drift soon outruns the noise, all of the gain comes before
/// the first of a few sparse dates. Several sets of such dates would then agree on too low a value.
fn foresight(
    pricer: &Pricer,
    rights: &Rights,
    grid: &FirstGrid,
    refinement: usize,
    effort: &mut Effort,
) -> Result<Foresight> {
    let span = pricer.span;
    let early = (1..=HALVINGS).map(|halvings| span.at(libm::scalbn(1.0 / STEPS as f64, -halvings)));
    let even = (1..STEPS).map(|step| span.at(step as f64 / STEPS as f64));
    let times =
        merge(span, &Vec::from_iter(grid.times(refinement)?.into_iter().chain(early).chain(even)), &[]);
    effort.charge("the pilot", (2 * Block::LEN * times.len()) as u64)?;
    let pricer =
        Pricer { contracts: Vec::new(), ..pricer.clone() }.with_scenarios(&[Scenario::base(&pricer.start)]);
    let needs = ReducerNeeds { equal_weights: true, ..ReducerNeeds::STATES };
    let simulation = pricer.simulation_on(&|_| Ok(times.clone()), &Level::apart(&[1]), needs)?;
    let Some(walk) = simulation.walks().next() else { return Ok(Foresight { dates: 1.0, lasts: 1.0 }) };
    let Run { states, .. } = Run::new(&simulation, walk, 0, 1.0)?;
    let offers: Vec<_> =
        times.iter().zip(&states).map(|(&t, state)| rights.values(t, state, Block::LEN)).collect();
    let gain = |dates: f64, until: f64| {
        let mut best = Block::splat(offers[0][0].max(0.0));
        for (&t, offers) in times.iter().zip(&offers).take_while(|(t, _)| **t <= until) {
            let position = (t - span.start()) / span.duration() * dates;
            if (position - position.round()).abs() < 1e-6 || grid.cuts.contains(&t) || dates.is_infinite() {
                best = Block::from_fn(|path| best[path].max(offers[path]));
            }
        }
        best.iter().map(|best| best - offers[0][0].max(0.0)).sum::<f64>()
    };
    let all = gain(f64::INFINITY, span.end());
    let mut dates = 1.0;
    let mut lasts = 1.0;
    while gain(dates, span.end()) < KEPT * all && dates < libm::scalbn(STEPS as f64, HALVINGS) {
        dates *= 2.0;
    }
    while dates * lasts > EARLY_DATES && gain(f64::INFINITY, span.at(lasts / 2.0)) == all {
        lasts /= 2.0;
    }
    Ok(Foresight { dates, lasts })
}

impl Calendar {
    /// The sparsest dates that are worth trying for `rights` under `pricer`, if they are to be halved three times.
    pub(in crate::solve) fn new(
        task: &Task,
        pricer: &Pricer,
        rights: &Rights,
        effort: &mut Effort,
    ) -> Result<Self> {
        let span = pricer.span;
        let steps = task.pilot.grid_for(&pricer.plan).through(&moments(task, rights)).even();
        let Foresight { dates, lasts } =
            Pilot::stably(|refinement| foresight(pricer, rights, &steps, refinement, effort))?;
        let doublings =
            std::iter::successors(Some(lasts), |share| Some(2.0 * share)).take_while(|&share| share < 1.0);
        let cuts: Vec<_> = doublings.map(|share| span.at(share)).chain(steps.cuts).collect();
        let mut grid = task.pilot.first_exact_grid(1.0).through(&cuts).even();
        for (ends, steps) in grid.cuts.windows(2).zip(&mut grid.steps) {
            let [from, to] = [0, 1].map(|end| (ends[end] - span.start()) / span.duration());
            let wanted = (dates / 4.0 * (to - from) * (lasts / to).min(1.0) - 1e-6).ceil() as usize;
            *steps = if ends[1] - ends[0] > 8.0 * moment(span) { wanted.max(*steps) } else { 0 };
        }
        Ok(Self { density: (dates / 4.0).max(grid.total() as f64), grid })
    }

    /// How many dates the whole span would have at a `refinement`, if they were everywhere as close as where they matter.
    pub(in crate::solve) fn density(&self, refinement: usize) -> f64 {
        self.density * refinement as f64
    }

    /// The ends of the cells within which the dates are evenly spaced.
    pub(in crate::solve) fn cuts(&self) -> &[f64] {
        &self.grid.cuts
    }

    /// The number of dates in each cell at a `refinement`.
    pub(in crate::solve) fn counts(&self, refinement: usize) -> impl Iterator<Item = usize> {
        self.grid.steps.iter().map(move |steps| (steps * refinement).max(1))
    }

    /// The dates at a `refinement`, the start among them.
    pub(in crate::solve) fn dates(&self, refinement: usize) -> Result<Vec<f64>> {
        let mut grid = self.grid.clone();
        grid.steps = self.counts(refinement).collect();
        grid.times(1)
    }
}
