//! The story of a solve: inspect the equations, run a pilot, choose a route, refine, and hear a witness.

use super::barriers::{order_at_barriers, out_of_reach, settle, touched_at_start};
use super::ledger::Ledger;
use super::pilot::Pilot;
use super::policy::WITNESS_PARTS;
use super::refinement::Ending;
use super::routes::{self, Route};
use super::solution::Solution;
use super::task::{Quantity, Task, varied};
use super::tolerance::Goal;
use super::witness::{Testimony, hear};
use crate::error::{Error, Limit, Result};
use crate::model::inspection::Timeline;
use crate::model::{Process, VectorFieldSystem};
use crate::pilot::{Inspect, Inspected};
use crate::reducer::simulation::Setup;
use crate::warning::Warning;

pub(super) struct Solver<'a> {
    process: &'a dyn Inspect,
    routes: Vec<Box<dyn Route + 'a>>,
    rough_directions: Vec<Vec<f64>>,
    pub(super) ledger: Ledger,
    /// What has been found and decided, in words.
    findings: Vec<String>,
    /// The place in the user's call of each payoff that no barrier has cancelled.
    positions: Vec<usize>,
}

impl<'a> Solver<'a> {
    pub(super) fn new<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        process: &'a Process<M, N, D>,
        goal: Goal,
    ) -> Result<Self> {
        goal.validate()?;
        let direction =
            |index| process.model().square_root_factor(index, process.span().at(0.5)).direction.to_vec();
        Ok(Self {
            process,
            routes: routes::all(process),
            rough_directions: (0..M::STRUCTURE.square_root_factors).map(direction).collect(),
            ledger: Ledger::new(goal),
            findings: Vec::new(),
            positions: Vec::new(),
        })
    }

    /// Works out `quantity` for each payoff of `setup`, as well as the budget allows.
    pub(super) fn solve(&mut self, setup: &Setup, quantity: &Quantity) -> Result<Ending> {
        (self.findings, self.positions) = (Vec::new(), (0..setup.claims.len()).collect());
        match self.inspect_and_run(setup.clone(), quantity) {
            Err(Error::Cancelled) if !self.ledger.best.is_empty() => {
                self.ledger.limited_by = Limit::Cancelled;
                Ok(Ending::Finished)
            }
            Err(Error::NonFinitePayoff { index, value, state }) => {
                Err(Error::NonFinitePayoff { index: self.positions[index], value, state })
            }
            other => other,
        }
    }

    /// The best solution for each payoff of `setup`. They may miss the tolerance.
    pub(super) fn take_solutions(&mut self, setup: &Setup, ending: Ending) -> Result<Vec<Solution>> {
        if let (Ending::Declined(reason), true) = (ending, self.ledger.best.is_empty()) {
            return Err(Error::unsupported(
                format!("no route suits this problem, since {reason}"),
                "smooth the fields there",
            ));
        }
        let mut solutions = vec![Solution::zero(setup.set); setup.claims.len()];
        self.positions
            .iter()
            .zip(self.ledger.best.drain(..))
            .for_each(|(&position, found)| solutions[position] = found);
        let finish = |solution| Solution {
            path_steps: self.ledger.spent,
            findings: self.findings.clone(),
            ..solution
        };
        Ok(solutions.into_iter().map(finish).collect())
    }

    fn inspect_and_run(&mut self, mut setup: Setup, quantity: &Quantity) -> Result<Ending> {
        let start = setup.start.clone();
        settle(&mut setup, &mut self.positions, |knock| touched_at_start(&start, knock));
        if setup.claims.is_empty() {
            return Ok(Ending::Finished);
        }

        let changes =
            quantity.variations.iter().chain(&quantity.for_witness).map(|variation| variation.change);
        let inspected = &Inspected::new(self.process, changes);
        let versions: Vec<_> = inspected.versions.iter().map(|version| &version.equations).collect();
        let timeline = Timeline::new(&versions, &setup.dates())?;
        (setup.breakpoints, setup.hugs_breakpoints) =
            ([&setup.breakpoints[..], &timeline.switches, &timeline.inner_cuts].concat(), true);

        let pilot = Pilot::run(inspected, &setup, &timeline, &mut self.ledger)?;
        self.findings = describe(&timeline, &pilot);
        settle(&mut setup, &mut self.positions, |knock| out_of_reach(inspected, &pilot.found, knock));
        if setup.claims.is_empty() {
            return Ok(Ending::Finished);
        }

        setup.choose_plan(quantity.separated);
        let task = Task {
            barrier_order: order_at_barriers(inspected, &pilot.found, &setup)?,
            setup: varied(setup, &quantity.variations),
            scheme_given: self.ledger.goal.scheme_given,
            rough_directions: &self.rough_directions,
            quantity,
            inspected,
            pilot,
        };
        first_sound_route(&self.routes, &task, &mut self.ledger, &mut self.findings)
    }
}

/// Tries the routes in turn, until one gives an answer that the witness does not contradict.
fn first_sound_route(
    routes: &[Box<dyn Route + '_>],
    task: &Task,
    ledger: &mut Ledger,
    findings: &mut Vec<String>,
) -> Result<Ending> {
    let mut ending = Ending::Finished;
    for route in routes {
        let (before, ceiling) = (ledger.spent, ledger.ceiling);
        let ignored = task.nearest(|feature| route.cannot_handle(task, feature));
        ledger.ceiling -= ledger.left() / WITNESS_PARTS;
        let ran = match ignored {
            Some(feature) if feature.distance == 0.0 => Ok(Ending::Declined(feature.to_string())),
            _ => route.run(task, ignored, ledger),
        };
        ledger.ceiling = ceiling;
        ending = match ran {
            Err(Error::TooLarge { .. }) if !ledger.best.is_empty() => Ending::Finished,
            other => other?,
        };
        if ending == Ending::Finished && ledger.best.iter().any(|answer| answer.error_bound().is_finite()) {
            match hear(task, ledger, ledger.spent - before)? {
                Testimony::Agrees(result) => {
                    findings.push(format!("An independent run agrees, with {result}."))
                }
                Testimony::Silent => {
                    ledger.best.iter_mut().for_each(|answer| answer.warnings.push(Warning::Unwitnessed))
                }
                Testimony::Contradicts([answer, result]) => {
                    ending =
                        Ending::Declined(format!("it gave {answer}, and an independent run gave {result}"));
                    ledger.best.iter_mut().for_each(|answer| answer.assessment.bias = f64::INFINITY);
                    ledger.limited_by = Limit::Witness;
                }
            }
        }
        let Ending::Declined(reason) = &ending else { break };
        findings.push(format!("Passed over {}: {reason}.", route.name()));
    }
    Ok(ending)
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
