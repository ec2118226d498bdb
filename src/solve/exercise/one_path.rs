//! Exercise with no noise, where the best rule is to take the highest offer along the one path.

use super::{Calendar, Exhibit, mistimed_offers};
use crate::engine::{Level, Pricer, ReducerNeeds};
use crate::error::{Limit, Result};
use crate::grid::{merge, nearest};
use crate::payoff::require_finite_payoff;
use crate::pilot::Feature;
use crate::reducer::mesh::Run;
use crate::scalar::Block;
use crate::solve::assessment::Assessment;
use crate::solve::effort::{Effort, Ending};
use crate::solve::ladder::{Ladder, Regularity};
use crate::solve::lattice::PATTERNS;
use crate::solve::policy::{BIAS_SHARE, NEAR_ROUNDING};
use crate::solve::solution::{Integration, Solution};
use crate::solve::task::Task;

/// Offers at any time are first read on about this many dates.
const FEWEST_DATES: usize = 32;

/// The highest offer on some dates.
#[derive(Default)]
struct Best {
    value: f64,
    date: f64,
    /// How much higher an offer between the dates may be.
    hidden: f64,
}

fn best(dates: &[f64], offers: &[f64]) -> Best {
    let top = (0..offers.len()).fold(0, |top, index| if offers[index] > offers[top] { index } else { top });
    let is_even = |dates: &[f64]| (dates[0] - 2.0 * dates[1] + dates[2]).abs() < 0.01 * (dates[2] - dates[0]);
    let peaks = offers.windows(3).zip(dates.windows(3)).filter(|(_, dates)| is_even(dates));
    let highest = peaks.map(|(three, _)| {
        three[0].max(three[1]).max(three[2]) + (three[0] - 2.0 * three[1] + three[2]).abs() / 2.0
    });
    let value = offers[top].max(0.0);
    Best { value, date: dates[top], hidden: highest.fold(value, f64::max) - value }
}

pub(in crate::solve) fn run(
    task: &Task,
    pricer: Pricer,
    _: Option<&Feature>,
    effort: &mut Effort,
) -> Result<Ending> {
    let Some(rights) = task.pricer.rights() else { return Ok(Ending::NotTried) };
    let calendar =
        rights.dates.is_none().then(|| Calendar::new(task, &pricer, rights, effort)).transpose()?;
    let pricer = Pricer { contracts: Vec::new(), ..pricer };
    let first = task.pilot.grid_for(&task.pricer.plan);
    let mut ladder = Ladder::default();
    for rung in 0.. {
        let dates = match &calendar {
            Some(calendar) => calendar.dates(FEWEST_DATES << rung)?,
            None => rights.dates.as_deref().unwrap_or_default().to_vec(),
        };
        let grid = first.with_at_least(FEWEST_DATES as f64);
        let times = if calendar.is_some() {
            grid.times(1 << rung).map(|times| merge(pricer.span, &dates, &times))
        } else {
            grid.through(&dates).times(1 << rung)
        }?;
        let walks = pricer.scenarios.len() * pricer.plan.variants;
        let cost = (Block::LEN * times.len() * walks) as u64;
        // Looking for mistimed switches runs the path again for each of its patterns.
        effort.require("a first estimate", (1 + PATTERNS) * cost)?;
        effort.spent += cost;
        let simulation =
            pricer.simulation_on(&|_| Ok(times.clone()), &Level::apart(&[1]), ReducerNeeds::STATES)?;
        let (mut sums, mut between, mut last) = ([0.0; 2], 0.0, Best::default());
        for walk in simulation.walks() {
            let Run { states, .. } = Run::new(&simulation, walk, 0, 1.0)?;
            if states.iter().flatten().any(|row| row.iter().any(|&x| x != row[0])) {
                return Ok(Ending::Declined("some noise does act on the paths".into()));
            }
            let offer = |&date: &f64| {
                let state = &states[nearest(&times, date)];
                let values = rights.values(date, state, 1);
                require_finite_payoff(0, &values, 1, state).map(|()| values[0])
            };
            last = best(&dates, &dates.iter().map(offer).collect::<Result<Vec<_>>>()?);
            for (sum, factor) in walk.targets() {
                sums[sum] += factor * last.value;
                between += f64::from(sum == 0 && calendar.is_some()) * factor.abs() * last.hidden;
            }
        }
        let regularity = if task.features.is_empty() { Regularity::Uneven } else { Regularity::Rough };
        let Some(change) = ladder.add(sums[0], regularity) else { continue };
        let truncation = task.truncation_share() * sums[1].abs();
        let rounding = NEAR_ROUNDING * task.quantity.amplification() * last.value;
        let mistimed = mistimed_offers(task, rights, &dates, &times, effort)?;
        let unresolved = task.pilot.unresolved(sums[0].abs());
        let bias = change + between + mistimed + truncation + rounding + unresolved;
        let one = Integration::Sampled { sobol: false, points: 1, shifts: 0, preintegrated: false };
        let solution = |value, bias| {
            Solution::of(&pricer, vec![times.len() - 1], one, Assessment::with_bias(value, bias))
        };
        // A rule that takes the offer at the best time is worth that offer. That says nothing about a derivative.
        effort.exhibit = (task.quantity.order == 0).then(|| Exhibit {
            dates: vec![last.date],
            waiting: Box::new(|_, _, _, _| Block::ZERO),
            worth: solution(last.value, bias),
        });
        let allowed = effort.goal.allowed(sums[0]);
        effort.best = vec![solution(sums[0], bias)];
        effort.limited_by = if unresolved > 0.9 * allowed && 2.0 * unresolved >= bias {
            Limit::Resolution
        } else if 2.0 * rounding > bias {
            Limit::Rounding
        } else {
            Limit::Bias
        };
        if bias <= allowed || effort.limited_by != Limit::Bias {
            break;
        } else if truncation > (BIAS_SHARE * allowed).max(4.0 * (change + between)) {
            return Ok(Ending::BumpTooWide);
        }
    }
    Ok(Ending::Finished)
}
