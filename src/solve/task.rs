//! What a route is asked for, and all that is known when it is chosen.

use super::pilot::Pilot;
use super::policy::*;
use super::team::Team;
use crate::engine::{Pricer, Scenario};
use crate::error::Result;
use crate::levers::StartDerivative;
use crate::model::inspection::Kind;
use crate::payoff::Contract;
use crate::pilot::{Feature, Inspected, Shape};

/// A feature this many deviations away or nearer lowers the order that is relied on.
const NEAR: f64 = 3.0;

/// What is wanted of each payoff: a weighted sum of its expectations over scenarios of the problem.
#[derive(Clone)]
pub(super) struct Quantity {
    /// If they make a second sum, it measures the truncation error of the first.
    pub(super) scenarios: Vec<Scenario>,
    /// The same for the witness, which follows no tangents and integrates out no kinks.
    pub(super) for_witness: Vec<Scenario>,
    /// Whether the payoff's kink must be integrated out before it is sampled.
    pub(super) preintegrated: bool,
    /// Whether square-root factors must take steps of their own.
    pub(super) separated: bool,
    /// The size of the numbers that are subtracted to make the sum, over its own.
    pub(super) magnification: f64,
    /// The paths that a first sample needs, if it is to hold some on which the scenarios differ.
    pub(super) fewest_paths: f64,
    /// The derivative in the start that the sum stands for, if it is one.
    pub(super) start_derivative: Option<StartDerivative>,
    /// The order of the derivative, which is 0 for the value.
    pub(super) order: usize,
}

impl Quantity {
    pub(super) fn expectation(start: &[f64]) -> Self {
        let scenarios = vec![Scenario::base(start)];
        Self {
            for_witness: scenarios.clone(),
            scenarios,
            preintegrated: false,
            separated: false,
            magnification: 1.0,
            fewest_paths: 0.0,
            start_derivative: None,
            order: 0,
        }
    }

    /// The same by differences so narrow that only a method with no sampling noise can take them. `start` is the problem's.
    pub(super) fn by_narrow_differences(&self, start: &[f64]) -> Self {
        let moves_start = self.for_witness.iter().all(|scenario| scenario.change.parameter.is_none());
        let share = NARROWING[usize::from(moves_start)];
        let mut scenarios = self.for_witness.clone();
        for Scenario { start: moved, change, terms, .. } in &mut scenarios {
            moved.iter_mut().zip(start).for_each(|(moved, start)| *moved = start + share * (*moved - start));
            change.bump *= share;
            change.second.iter_mut().for_each(|(_, bump)| *bump *= share);
            terms.iter_mut().for_each(|(_, factor)| *factor /= num_traits::pow(share, self.order));
        }
        Self { scenarios, preintegrated: false, separated: false, ..self.clone() }
    }

    /// The sum of the sizes of the scenarios' factors. An error in the value of each scenario may count for so many
    /// times as much in the quantity.
    pub(super) fn amplification(&self) -> f64 {
        let terms = self.for_witness.iter().flat_map(|scenario| &scenario.terms);
        terms.filter(|(sum, _)| *sum == 0).map(|(_, factor)| factor.abs()).sum()
    }

    pub(super) fn follows_tangents(&self) -> bool {
        self.scenarios.iter().any(|scenario| scenario.tangent.is_some())
    }

    /// Whether it rests on steps that are smooth in the start and the noise.
    pub(super) fn needs_smooth_steps(&self) -> bool {
        self.preintegrated || self.follows_tangents()
    }
}

pub(super) struct Task<'a> {
    /// The problem under the scheme that the user or [`Automatic`](super::Automatic) has chosen.
    pub(super) pricer: Pricer<'a>,
    /// The same before any lever took its place.
    pub(super) original: &'a Pricer<'a>,
    pub(super) scheme_given: bool,
    pub(super) quantity: &'a Quantity,
    pub(super) inspected: &'a Inspected<'a>,
    pub(super) pilot: &'a Pilot,
    /// Those that the pilot has found, less any that a lever has removed.
    pub(super) features: &'a [Feature],
    pub(super) team: Option<&'a dyn Team>,
    /// The highest order that the barriers allow, or why only exact steps can follow them.
    pub(super) barrier_order: Result<f64>,
    /// The combinations of drivers that move square-root factors, along which little is smooth.
    pub(super) rough_directions: &'a [Vec<f64>],
}

impl Task<'_> {
    /// Hands `work` the same task with one other payoff.
    pub(super) fn with_payoff<T>(&self, contract: Contract, work: impl FnOnce(Task) -> T) -> T {
        let original = &Pricer { contracts: vec![contract.clone()], ..self.original.clone() };
        let pricer = Pricer { contracts: vec![contract], ..self.pricer.clone() };
        work(Task { pricer, original, barrier_order: self.barrier_order.clone(), ..*self })
    }

    /// The nearest of the features that a route `cannot_handle`.
    pub(super) fn nearest(&self, cannot_handle: impl Fn(&Feature) -> bool) -> Option<&Feature> {
        self.features
            .iter()
            .filter(|feature| cannot_handle(feature))
            .min_by(|a, b| a.distance.total_cmp(&b.distance))
    }

    /// The highest order that any scheme can be relied on to keep.
    pub(super) fn order_ceiling(&self) -> f64 {
        let order = |feature: &Feature| match feature.shape {
            Shape::Edge { .. } => f64::INFINITY,
            Shape::Drift(_) if self.may_detect_touches() => ROUGH_ORDER,
            Shape::Drift(Kind::Kink) => FASTEST_ORDER,
            Shape::Noise(Kind::Kink | Kind::Jump) | Shape::Drift(Kind::Jump | Kind::Root) => 1.0,
            _ => ROUGH_ORDER,
        };
        self.features
            .iter()
            .filter(|feature| feature.distance <= NEAR)
            .map(order)
            .fold(self.barrier_order.clone().unwrap_or(ROUGH_ORDER), f64::min)
    }

    /// Whether a payoff can tell the paths that have crossed a switch, however briefly, from the rest. That takes a
    /// payoff that may jump, and a coordinate that stays at its start on the other paths. The time spent above a
    /// level is such a coordinate.
    fn may_detect_touches(&self) -> bool {
        let is_continuous = |contract: &Contract| contract.is_continuous() && !contract.watches();
        let found = &self.pilot.found;
        let has_atom = |k: usize| {
            let mut points = found.snapshots.iter().rev().take(2).flatten();
            found.ranges[k].width() > 0.0
                && points.any(|point| point[k + 1] == self.inspected.equations().start[k])
        };
        !self.pricer.contracts.iter().all(is_continuous) && (0..found.ranges.len()).any(has_atom)
    }

    pub(super) fn noise_jumps(&self) -> bool {
        self.features
            .iter()
            .any(|feature| feature.distance <= NEAR && feature.shape == Shape::Noise(Kind::Jump))
    }

    pub(super) fn truncation_share(&self) -> f64 {
        let is_crossed = |feature: &Feature| {
            feature.distance == 0.0 && matches!(feature.shape, Shape::Drift(_) | Shape::Noise(_))
        };
        TRUNCATION_SHARE[usize::from(self.pricer.jumps.any() || self.features.iter().any(is_crossed))]
    }
}
