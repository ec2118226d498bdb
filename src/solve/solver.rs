//! The story of a solve: inspect the equations, run a pilot, choose a route, refine, and hear a witness.

use super::assessment::Assessment;
use super::barriers::{early_cuts, order_at_barriers};
use super::effort::{Effort, Ending};
use super::itinerary::Itinerary;
use super::pilot::Pilot;
use super::rounding::least_bound;
use super::routes::Routes;
use super::settled::{drop_levels_out_of_reach, pay_at_start, settle};
use super::solution::Solution;
use super::task::{Quantity, Task};
use super::team::Team;
use super::tolerance::Goal;
use crate::engine::Pricer;
use crate::error::{Error, Limit, Result};
use crate::model::inspection::Timeline;
use crate::model::{Process, Shaped, VectorFieldSystem};
use crate::payoff::Contract;
use crate::pilot::{Inspect, Inspected};

pub(super) struct Solver<'a> {
    process: &'a dyn Inspect,
    team: Option<&'a dyn Team>,
    routes: Routes<'a>,
    rough_directions: Vec<Vec<f64>>,
    pub(super) effort: Effort,
    /// What has been found and decided, in words.
    findings: Vec<String>,
    /// The place in the user's call of each payoff that no barrier has settled.
    positions: Vec<usize>,
    /// For each payoff of the call, its value if a barrier has settled it.
    settled: Vec<f64>,
}

impl<'a> Solver<'a> {
    pub(super) fn new<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        process: &'a Process<M, N, D>,
        goal: Goal,
        team: Option<&'a dyn Team>,
    ) -> Result<Self> {
        goal.validate()?;
        let model = process.model();
        let direction = |index| {
            model.square_root_factor(index, process.span().at(0.5)).direction[..model.drivers()].to_vec()
        };
        Ok(Self {
            process,
            team,
            routes: Routes::new(process),
            rough_directions: (0..model.structure().square_root_factors).map(direction).collect(),
            effort: Effort::new(goal),
            findings: Vec::new(),
            positions: Vec::new(),
            settled: Vec::new(),
        })
    }

    /// The value of each payoff of `pricer`. Each `Exercise` is solved on its own, and the others together.
    pub(super) fn solve_values(&mut self, pricer: &Pricer) -> Result<Vec<Solution>> {
        let (alone, together): (Vec<_>, Vec<_>) =
            (0..pricer.contracts.len()).partition(|&index| pricer.contracts[index].exercise.is_some());
        let groups: Vec<_> =
            [&together[..]].into_iter().filter(|group| !group.is_empty()).chain(alone.chunks(1)).collect();
        let unknown = Assessment::with_bias(0.0, f64::INFINITY);
        let cancelled =
            Solution { assessment: unknown, ..Solution::zero(pricer.set, "the run was cancelled") };
        let mut solutions = vec![cancelled; pricer.contracts.len()];
        let mut stop = None;
        for (number, &group) in groups.iter().enumerate() {
            self.effort.hold_back_for(groups.len() - number - 1);
            let own = Pricer {
                contracts: group.iter().map(|&index| pricer.contracts[index].clone()).collect(),
                ..pricer.clone()
            };
            match self.solve(&own, &Quantity::expectation(&pricer.start)) {
                Err(Error::Cancelled) if number > 0 => self.effort.limited_by = Limit::Cancelled,
                Err(Error::NonFinitePayoff { index, value, state }) => {
                    return Err(Error::NonFinitePayoff { index: group[index], value, state });
                }
                ending => group
                    .iter()
                    .zip(self.take_solutions(&own, ending?)?)
                    .for_each(|(&index, found)| solutions[index] = found),
            }
            stop = stop.or_else(|| group.iter().find_map(|&index| self.effort.refusal(&solutions, index)));
            if self.effort.limited_by == Limit::Cancelled {
                break;
            }
        }
        Effort::conclude(solutions, stop)
    }

    /// Works out `quantity` for each payoff of `pricer`, as well as the budget allows.
    pub(super) fn solve(&mut self, pricer: &Pricer, quantity: &Quantity) -> Result<Ending> {
        self.findings.clear();
        self.positions = (0..pricer.contracts.len()).collect();
        self.settled = vec![0.0; pricer.contracts.len()];
        self.effort.exhibit = None;
        match self.inspect_and_run(pricer.clone(), quantity) {
            Err(Error::Cancelled) if !self.effort.best.is_empty() => {
                self.effort.limited_by = Limit::Cancelled;
                Ok(Ending::Finished)
            }
            Err(Error::NonFinitePayoff { index, value, state }) => {
                Err(Error::NonFinitePayoff { index: self.positions[index], value, state })
            }
            other => other,
        }
    }

    /// The best solution for each payoff of `pricer`. They may miss the tolerance.
    pub(super) fn take_solutions(&mut self, pricer: &Pricer, ending: Ending) -> Result<Vec<Solution>> {
        if let (Ending::Declined(reason), true) = (ending, self.effort.best.is_empty()) {
            let remedy = match pricer.rights() {
                Some(_) => "solve for the value alone, at nearby starts or parameters",
                None => "smooth the fields there",
            };
            return Err(Error::unsupported(format!("no route suits this problem, since {reason}"), remedy));
        }
        let settled = |(contract, &value): (&Contract, &f64)| {
            let reason = match contract.rebate {
                Some(_) => "the start has touched a level",
                None => "a barrier cancels the payoff on every path",
            };
            Solution { assessment: Assessment::with_bias(value, 0.0), ..Solution::zero(pricer.set, reason) }
        };
        let mut solutions: Vec<_> = pricer.contracts.iter().zip(&self.settled).map(settled).collect();
        self.positions
            .iter()
            .zip(self.effort.best.drain(..))
            .for_each(|(&position, found)| solutions[position] = found);
        let finish = |solution| Solution {
            path_steps: self.effort.spent,
            findings: self.findings.clone(),
            ..solution
        };
        Ok(solutions.into_iter().map(finish).collect())
    }

    fn inspect_and_run(&mut self, mut pricer: Pricer, quantity: &Quantity) -> Result<Ending> {
        let (start, span) = (pricer.start.clone(), pricer.span);
        pay_at_start(&mut pricer, &mut self.positions, &quantity.scenarios, &mut self.settled);
        settle(&mut pricer, &mut self.positions, |knock| {
            knock.is_touched_at_start(&start, span).then_some(true)
        });
        if pricer.contracts.is_empty() {
            return Ok(Ending::Finished);
        }

        let narrow = quantity.by_narrow_differences(&start);
        let changes = [&quantity.scenarios, &quantity.for_witness, &narrow.scenarios]
            .into_iter()
            .flatten()
            .map(|scenario| scenario.change);
        let inspected = &Inspected::new(self.process, changes);
        let versions: Vec<_> = inspected.versions.iter().map(|version| &version.equations).collect();
        let timeline =
            Timeline::new(&versions, &[pricer.dates(), early_cuts(inspected.equations(), &pricer)].concat())?;
        pricer.breakpoints.extend(timeline.switches.iter().chain(&timeline.inner_cuts));
        pricer.hugs_breakpoints = true;

        let pilot = Pilot::run(inspected, &pricer, &timeline, &mut self.effort)?;
        self.findings = describe(&timeline, &pilot);
        pricer.jumps.seen = pilot.found.jumps.clone();
        drop_levels_out_of_reach(inspected, &pilot.found, &mut pricer);
        settle(&mut pricer, &mut self.positions, |knock| knock.levels().next().is_none().then_some(false));
        if pricer.contracts.is_empty() {
            return Ok(Ending::Finished);
        }

        pricer.choose_plan(quantity.separated);
        let task = Task {
            barrier_order: order_at_barriers(inspected, &pilot.found, &pricer),
            pricer: pricer.clone().with_scenarios(&quantity.scenarios),
            original: &pricer,
            scheme_given: self.effort.goal.scheme_given,
            rough_directions: &self.rough_directions,
            quantity,
            inspected,
            pilot: &pilot,
            features: &pilot.found.features,
            team: self.team,
        };
        let itinerary = Itinerary { effort: &mut self.effort, findings: &mut self.findings };
        let ending = itinerary.follow(&self.routes, &task, &narrow)?;
        if let Some(ends) = pilot.found.snapshots.last().filter(|_| quantity.order == 0) {
            self.effort
                .allow_for_rounding(pricer.contracts.iter().map(|contract| least_bound(contract, ends)));
        }
        Ok(ending)
    }
}

/// What the inspection and the pilot have found.
fn describe(timeline: &Timeline, pilot: &Pilot) -> Vec<String> {
    let mut findings = Vec::new();
    if !timeline.switches.is_empty() {
        let mut times: Vec<_> = timeline.switches.iter().take(6).map(|&t| (t as f32).to_string()).collect();
        times.dedup();
        let more = if timeline.switches.len() > 6 { " and later" } else { "" };
        findings.push(format!(
            "The fields switch at t = {}{more}, so every grid has a point there.",
            times.join(", ")
        ));
    }
    if !timeline.inner_cuts.is_empty() {
        findings.push(format!(
            "The fields change quickly in time, so every grid has {} points that follow them.",
            timeline.inner_cuts.len()
        ));
    }
    for feature in &pilot.found.features {
        findings.push(match feature.distance {
            0.0 => format!("Paths come to where {feature}."),
            distance => format!("Only paths more than {distance} deviations out come to where {feature}."),
        });
    }
    if findings.is_empty() {
        findings.push("The fields are smooth wherever the paths go.".into());
    }
    findings
}
