//! The route for exercise where no mesh will do. It takes better rules, more paths and finer steps, until a lower
//! and an upper bound on the value are close.

use super::legs::with_legs;
use super::rule::{CHECKED, Rule, Tally, basis};
use super::{Calendar, Exhibit, mistimed_offers};
use crate::engine::Pricer;
use crate::error::{Error, Limit, Result};
use crate::noise::CounterStream;
use crate::payoff::{Rights, require_finite_payoff};
use crate::pilot::Feature;
use crate::reducer::sampling::Moments;
use crate::scalar::Block;
use crate::solve::assessment::Assessment;
use crate::solve::effort::{Effort, Ending};
use crate::solve::far_paths::{FarPaths, Loss};
use crate::solve::policy::*;
use crate::solve::solution::{Integration, Solution};
use crate::solve::task::Task;
use crate::warning::Warning;

/// For each rule in turn: the most terms in a group of its basis, and the blocks of inner points in each mean.
const RULES: [(usize, usize); 7] = [(36, 1), (90, 2), (230, 2), (480, 4), (1000, 8), (1000, 32), (1000, 128)];
/// A rule is fitted on a block of paths for each of its terms, and on at least this many.
const FEWEST_FITTED: usize = 32;
const FIRST_BLOCKS: usize = 16;
/// So many terms take as long to add up as a path-step.
const TERMS_IN_A_STEP: usize = 24;
/// The share of the tolerance from which the gap calls for a better rule, and the bias for finer steps.
const GAP_SHARE: f64 = 0.6;
const STEP_SHARE: f64 = 0.3;
/// What dates lose against any time, as a multiple of the last gain from doubling them. It is 1 at order 1,
/// and 2.4 at the order ½ of an offer that has a peak or a jump.
const DATE_SAFETY: f64 = 3.0;
const FEWEST_DATES: usize = 4;

/// What one rule has shown of the value on some dates.
#[derive(Clone)]
struct Bounds {
    lower: f64,
    upper: f64,
    /// The error of the sampling, that of the steps, and what is at stake on paths that the steps get wrong.
    sampling: f64,
    steps: f64,
    ignored: f64,
    /// The part of the steps' error that no grid will resolve.
    unresolved: f64,
    solution: Solution,
}

impl Bounds {
    fn doubt(&self) -> f64 {
        self.sampling + self.steps + self.ignored
    }

    /// The solution, if exercising `at_once` pays so much, and later dates than these may add up to `more`.
    fn solution(&self, at_once: f64, more: f64) -> Solution {
        let bounds @ [lower, upper] = [self.lower, self.upper + more].map(|bound| bound.max(at_once));
        let clearance = (at_once - self.upper - more).max(0.0);
        let integration = (self.doubt() - clearance).max(0.0).min(self.sampling);
        let bias = (upper - lower) / 2.0 + (self.steps + self.ignored - clearance).max(0.0);
        let assessment = Assessment { integration, ..Assessment::with_bias(lower.midpoint(upper), bias) };
        let mut solution = Solution { assessment, ..self.solution.clone() };
        if let Integration::Regression { bounds: own, .. } = &mut solution.integration {
            *own = bounds;
        }
        solution
    }
}

struct Search<'a> {
    task: &'a Task<'a>,
    pricer: Pricer<'a>,
    rights: &'a Rights<'a>,
    ignored: Option<&'a Feature>,
    /// The position of the rule among `RULES`, and the refinement of the steps.
    rule: usize,
    refinement: usize,
}

fn error(seen: Moments) -> f64 {
    STUDENT * seen.standard_error().unwrap_or(0.0)
}

fn is_rare(seen: Moments) -> bool {
    num_traits::pow(seen.largest_deviation(), 2) >= DOMINANT_SHARE * seen.squares
}

impl Search<'_> {
    /// What a `tally` shows, and the part of the steps' bias that is sure. That includes what `mistimed` switches add.
    fn bounds(&self, tally: &Tally, far: &FarPaths, mistimed: f64, solution: Solution) -> (Bounds, f64) {
        let Tally { lower, upper, step_changes: [first, second], highest_offer } = *tally;
        let count = lower.count as f64;
        let unseen = |seen: Moments| match seen.largest_deviation() {
            // Nothing has been paid, and that size is a guess, so it must not end a short run.
            0.0 if highest_offer == 0.0 => {
                UNSEEN_PATHS * num_traits::pow((PATHS_FOR_A_CONSTANT / count / 64.0).max(1.0), 2) / 64.0
            }
            largest => largest * if is_rare(seen) { UNSEEN_PATHS } else { TAIL_PATHS },
        };
        let sampling = [lower, upper].map(|seen| error(seen) + unseen(seen) / count);
        let rest = (libm::exp2(self.task.order_ceiling().min(1.0)) - 1.0).recip() + 1.0;
        let bias = |share: f64| {
            BIAS_SAFETY
                * [(first, 1.0), (second, rest)]
                    .map(|(seen, factor)| factor * (seen.mean.abs() + share * error(seen)).max(0.0))
                    .iter()
                    .sum::<f64>()
        };
        let warnings =
            (is_rare(lower) || is_rare(upper)).then_some(Warning::RarePayoff).into_iter().collect();
        let unresolved = self.task.pilot.unresolved(upper.mean.abs());
        let bounds = Bounds {
            lower: lower.mean,
            upper: upper.mean,
            sampling: sampling[0].max(sampling[1])
                + far.above(0, 2.0 * highest_offer)
                + NEAR_ROUNDING * upper.mean.abs(),
            steps: bias(1.0) + mistimed + unresolved,
            ignored: far.at_stake(0, upper.mean, self.ignored),
            unresolved,
            solution: Solution { warnings, ..solution },
        };
        (bounds, bias(-1.0) + mistimed)
    }

    /// Narrows the bounds on these `dates`, which are all after the start. `judge` is shown each, and says what bound is
    /// wanted, or that none is.
    fn narrow(
        &mut self,
        dates: &[f64],
        effort: &mut Effort,
        judge: &mut dyn FnMut(&Bounds, &mut Effort) -> Option<f64>,
    ) -> Result<Bounds> {
        let (rights, mut spent) = (self.rights, 0);
        let size: Loss = Box::new(|t, state, count| {
            let offers = rights.values(t, state, count);
            Block::from_fn(|path| if offers[path] < 0.0 { 0.0 } else { offers[path] })
        });
        let found = FarPaths::with(self.task, &self.pricer.clone(), dates, &[size], &mut spent, |far| {
            loop {
                match self.try_rule(dates, &far, effort, judge) {
                    Ok((bounds, true)) => return Ok(bounds),
                    Ok(_) => {}
                    // Long steps can blow up where short ones do not.
                    Err(error) if error.is_blow_up() && self.refinement < 2 * SURE_RESCUE => {
                        self.refinement *= 2
                    }
                    Err(error) => return Err(error),
                }
            }
        });
        effort.spent += spent;
        found?
    }

    /// Fits the present rule, and runs paths until its bounds will do, or until the rule or the steps must change.
    /// The flag that it returns says whether the search is over.
    fn try_rule(
        &mut self,
        dates: &[f64],
        far: &FarPaths,
        effort: &mut Effort,
        judge: &mut dyn FnMut(&Bounds, &mut Effort) -> Option<f64>,
    ) -> Result<(Bounds, bool)> {
        let (pricer, rights, (most_terms, inner)) = (&self.pricer.clone(), self.rights, RULES[self.rule]);
        let grid = self.task.pilot.grid_for(&pricer.plan).through(dates);
        let basis = basis(pricer, rights, most_terms);
        let (refinement, fitted) = (self.refinement, basis.len().max(FEWEST_FITTED));
        let steps = grid.total() * refinement;
        let of_terms = dates.len() * (1 + basis.len() / TERMS_IN_A_STEP);
        let cost = |blocks: usize, inner: usize| {
            (blocks as u64).saturating_mul(
                (Block::LEN * Block::LEN * (inner * (steps + of_terms) + 7 * steps / CHECKED)) as u64,
            )
        };
        effort.require("a first estimate", cost(fitted, 1) + cost(FIRST_BLOCKS, inner))?;
        effort.spent += cost(fitted, 1);
        let mistimed = mistimed_offers(self.task, rights, dates, &grid.times(refinement)?, effort)?;
        let stream = CounterStream::new(effort.goal.seed).branch(effort.spent);
        let (rule, bounds, is_done) = with_legs(pricer, &grid, dates, &[refinement], |legs| {
            let rule = Rule::fit(pricer, rights, (dates, legs), &basis, fitted, stream.branch(0))?;
            with_legs(pricer, &grid, dates, &[1, 2, 4].map(|multiple| multiple * refinement), |checks| {
                let (mut tally, mut blocks) = (Tally::default(), 0..FIRST_BLOCKS);
                loop {
                    effort.charge("a first estimate", cost(blocks.len(), inner))?;
                    let fresh =
                        rule.tally(pricer, rights, [legs, checks], blocks.clone(), inner, stream.branch(1))?;
                    tally = tally.merge(fresh);
                    let integration = Integration::Regression {
                        terms: basis.len(),
                        paths: tally.lower.count,
                        inner: inner * Block::LEN,
                        bounds: [0.0; 2],
                    };
                    let solution = Solution::of(pricer, vec![steps], integration, Assessment::default());
                    let (bounds, sure_bias) = self.bounds(&tally, far, mistimed, solution);
                    if !(bounds.lower + bounds.upper).is_finite() || bounds.doubt().is_nan() {
                        return Err(Error::Overflow);
                    }

                    let Some(wanted) = judge(&bounds, effort) else { return Ok((rule, bounds, true)) };
                    let half_gap = (bounds.upper - bounds.lower) / 2.0;
                    let is_wide = half_gap > (GAP_SHARE * wanted).max(bounds.sampling / 4.0)
                        && !is_rare(tally.upper)
                        || half_gap > 4.0 * wanted;
                    if bounds.sampling.is_infinite() || bounds.ignored > 3.0 * MINOR_SHARE * wanted {
                        effort.limited_by =
                            if bounds.sampling.is_infinite() { Limit::Tail } else { Limit::Bias };
                        return Ok((rule, bounds, true));
                    } else if bounds.unresolved > 0.9 * wanted {
                        effort.limited_by = Limit::Resolution;
                        return Ok((rule, bounds, true));
                    } else if sure_bias > (STEP_SHARE * wanted).max(half_gap) {
                        (self.refinement, effort.limited_by) = (2 * refinement, Limit::Bias);
                        return Ok((rule, bounds, false));
                    } else if is_wide && self.rule + 1 < RULES.len() {
                        (self.rule, effort.limited_by) = (self.rule + 1, Limit::Bias);
                        return Ok((rule, bounds, false));
                    } else if half_gap > wanted.max(bounds.sampling) {
                        effort.limited_by = Limit::Gap;
                        return Ok((rule, bounds, true));
                    }
                    let shortfall =
                        (bounds.doubt() - sure_bias) / (wanted - half_gap - sure_bias).max(wanted / 10.0);
                    effort.limited_by = Limit::Integration;
                    effort.budget_needed =
                        Some(effort.spent as f64 + cost(blocks.end, inner) as f64 * shortfall * shortfall);
                    blocks = blocks.end..2 * blocks.end;
                }
            })
        })?;
        let worth = Assessment::with_bias(bounds.lower, bounds.doubt());
        effort.exhibit = Some(Exhibit {
            dates: dates.to_vec(),
            waiting: Box::new(move |rights, date, state, _| {
                rule.choices(rights, date, state).map_or(Block::ZERO, |[_, waiting]| waiting)
            }),
            worth: Solution { assessment: worth, ..bounds.solution.clone() },
        });
        Ok((bounds, is_done))
    }
}

/// Keeps `solution` if it is the best, and gives the bound that is wanted unless it has been met.
fn offer(solution: Solution, effort: &mut Effort) -> Option<f64> {
    let (allowed, solutions) = (effort.goal.allowed(solution.value()), vec![solution]);
    let shortfall = effort.shortfall_of(&solutions);
    if shortfall <= effort.shortfall_of(&effort.best).max(1.0) {
        effort.best = solutions;
    }
    (shortfall > 1.0).then_some(allowed)
}

pub(in crate::solve) fn run(
    task: &Task,
    pricer: Pricer,
    ignored: Option<&Feature>,
    effort: &mut Effort,
) -> Result<Ending> {
    let (Some(rights), span) = (task.pricer.rights(), pricer.span) else { return Ok(Ending::NotTried) };
    if pricer.plan.weighted {
        return Ok(Ending::Declined("a rule cannot be fitted to paths that have weights".into()));
    }
    let is_later = |date: &f64| *date > span.start() + span.resolution();
    let mut at_once = 0.0;
    if rights.dates.as_ref().is_none_or(|dates| !is_later(&dates[0])) {
        let start: Vec<_> = pricer.start.iter().map(|&x| Block::splat(x)).collect();
        let offers = rights.values(span.start(), &start, 1);
        require_finite_payoff(0, &offers, 1, &start)?;
        at_once = offers[0].max(0.0);
    }
    let mut search = Search { task, pricer, rights, ignored, rule: 0, refinement: 1 };
    let last = match &rights.dates {
        Some(dates) => {
            let mut dates: Vec<_> = dates.iter().copied().filter(is_later).collect();
            dates.dedup_by(|later, earlier| *later - *earlier <= span.resolution());
            if dates.is_empty() {
                let solution = Solution::zero(search.pricer.set, "the only date is the start");
                effort.best = vec![Solution { assessment: Assessment::with_bias(at_once, 0.0), ..solution }];
                return Ok(Ending::Finished);
            }
            search
                .narrow(&dates, effort, &mut |bounds, effort| offer(bounds.solution(at_once, 0.0), effort))?
        }
        None => at_any_time(&mut search, at_once, effort)?,
    };
    let is_misled = last.ignored > 3.0 * MINOR_SHARE * effort.goal.allowed(last.upper)
        && effort.shortfall_of(&effort.best) > 1.0;
    Ok(ignored.filter(|_| is_misled).map_or(Ending::Finished, Ending::too_near))
}

/// Doubles the dates. Their lower bound holds for any time too, and the upper one is raised by what more dates may add.
fn at_any_time(search: &mut Search, at_once: f64, effort: &mut Effort) -> Result<Bounds> {
    let calendar = Calendar::new(search.task, &search.pricer, search.rights, effort)?;
    let (mut refinement, mut earlier) = (2, Vec::<Bounds>::new());
    while calendar.counts(refinement).sum::<usize>() < FEWEST_DATES {
        refinement *= 2;
    }
    loop {
        let gain = |coarse: &Bounds, fine: &Bounds| {
            fine.upper - coarse.lower + libm::hypot(coarse.sampling, fine.sampling)
        };
        let mut is_met = false;
        let bounds = search.narrow(&calendar.dates(refinement)?[1..], effort, &mut |bounds, effort| {
            let own = (bounds.upper - bounds.lower) / 2.0 + bounds.doubt();
            let sure_gain = earlier.last().map_or(bounds.upper / 8.0, |coarse| bounds.lower - coarse.upper);
            if let [.., first, second] = &earlier[..] {
                let more = DATE_SAFETY * gain(second, bounds).max(gain(first, second) / 2.0);
                is_met = offer(bounds.solution(at_once, more), effort).is_none();
            }
            Some((effort.goal.allowed(bounds.upper) / 4.0).max(sure_gain / 8.0))
                .filter(|&wanted| !is_met && own > wanted)
        })?;
        if is_met
            || matches!(effort.limited_by, Limit::Tail | Limit::Gap | Limit::Resolution) && earlier.len() > 1
            || bounds.ignored > effort.goal.allowed(bounds.upper)
        {
            return Ok(bounds);
        }
        earlier.push(bounds);
        refinement *= 2;
    }
}
