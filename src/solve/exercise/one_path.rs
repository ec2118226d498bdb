//! Exercise with no noise, where the best rule is to take the highest offer along the one path.

use super::{Calendar, Exhibit};
use crate::engine::{Level, Pricer, ReducerNeeds};
use crate::error::{Limit, Result};
use crate::grid::{merge, nearest};
use crate::payoff::require_finite_payoff;
use crate::pilot::Feature;
use crate::reducer::mesh::Run;
use crate::scalar::Block;
use crate::solve::assessment::Assessment;
use crate::solve::effort::Effort;
use crate::solve::ladder::{Ladder, Regularity};
use crate::solve::policy::{BIAS_SHARE, NEAR_ROUNDING};
use crate::solve::refinement::Ending;
use crate::solve::solution::{Integration, Solution};
use crate::solve::task::Task;

/// Offers at any time are first read on about this many dates.
const FEWEST_DATES: usize = 32;

/// The highest of the `offers` on these `dates`, its date, and how much higher one between the dates may be.
fn best(dates: &[f64], offers: &[f64]) -> [f64; 3] {
    let top = (0..offers.len()).fold(0, |top, index| if offers[index] > offers[top] { index } else { top });
    let is_even = |dates: &[f64]| (dates[0] - 2.0 * dates[1] + dates[2]).abs() < 0.01 * (dates[2] - dates[0]);
    let peaks = offers.windows(3).zip(dates.windows(3)).filter(|(_, dates)| is_even(dates));
    let highest = peaks.map(|(three, _)| {
        three[0].max(three[1]).max(three[2]) + (three[0] - 2.0 * three[1] + three[2]).abs() / 2.0
    });
    let value = offers[top].max(0.0);
    [value, dates[top], highest.fold(value, f64::max) - value]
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
    let (pricer, first) =
        (Pricer { contracts: Vec::new(), ..pricer }, task.pilot.grid_for(&task.pricer.plan));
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
        effort.charge(
            "a first estimate",
            (Block::LEN * times.len() * pricer.scenarios.len() * pricer.plan.variants) as u64,
        )?;
        let simulation =
            pricer.simulation_on(&|_| Ok(times.clone()), &Level::apart(&[1]), ReducerNeeds::STATES)?;
        let (mut sums, mut between, mut last) = ([0.0; 2], 0.0, [0.0; 3]);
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
                sums[sum] += factor * last[0];
                between += f64::from(sum == 0 && calendar.is_some()) * factor.abs() * last[2];
            }
        }
        let regularity = if task.features.is_empty() { Regularity::Uneven } else { Regularity::Rough };
        let Some(change) = ladder.add(sums[0], regularity) else { continue };
        let (truncation, rounding) = (
            task.truncation_share() * sums[1].abs(),
            NEAR_ROUNDING * task.quantity.amplification() * last[0],
        );
        let bias = change + between + truncation + rounding + task.pilot.unresolved(sums[0].abs());
        let one = Integration::Sampled { sobol: false, points: 1, shifts: 0, preintegrated: false };
        let solution = |value, bias| {
            Solution::of(
                &pricer,
                vec![times.len() - 1],
                one,
                Assessment { value, bias, ..Assessment::default() },
            )
        };
        // Whatever the best time is, a rule that takes the offer then is worth that offer.
        let worth = solution(last[0], if task.quantity.order == 0 { bias } else { f64::MAX });
        effort.exhibit =
            Some(Exhibit { dates: vec![last[1]], waiting: Box::new(|_, _, _, _| Block::ZERO), worth });
        let allowed = effort.goal.allowed(sums[0]);
        (effort.best, effort.limited_by) = (
            vec![solution(sums[0], bias)],
            if 2.0 * rounding > bias { Limit::Rounding } else { Limit::Bias },
        );
        if bias <= allowed || effort.limited_by == Limit::Rounding {
            break;
        } else if truncation > (BIAS_SHARE * allowed).max(4.0 * (change + between)) {
            return Ok(Ending::BumpTooWide);
        }
    }
    Ok(Ending::Finished)
}
