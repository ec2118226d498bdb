//! How one derivative is taken: which scenarios of the problem are run, and how they are weighed.
//!
//! Where the payoff is continuous along each path, the derivative is carried through the scheme by dual
//! numbers. Elsewhere that would miss the jumps and be silently wrong, so the expectation is differenced on
//! common noise, to fourth order.

use super::bumps::{Axis, Movable, Setting};
use super::policy::{NARROW_BUMP, PATHS_IN_A_BUMP, WIDE_BUMP};
use super::quantities::{Input, Sensitivity};
use super::task::Quantity;
use crate::engine::{Pricer, Scenario, Tangent};
use crate::error::Result;
use crate::levers::StartDerivative;
use crate::model::{Process, VectorFieldSystem};
use crate::payoff::Shape;

/// Offsets in bumps, with the coefficients of the fourth-order difference.
pub(super) const FIRST: &[(f64, f64)] =
    &[(-2.0, 1.0 / 12.0), (-1.0, -8.0 / 12.0), (1.0, 8.0 / 12.0), (2.0, -1.0 / 12.0)];
pub(super) const SECOND: &[(f64, f64)] =
    &[(-2.0, -1.0 / 12.0), (-1.0, 16.0 / 12.0), (0.0, -2.5), (1.0, 16.0 / 12.0), (2.0, -1.0 / 12.0)];

/// The same for the mixed derivative, with an offset in each input. It takes each with all four pairs of signs.
const MIXED: &[(f64, f64)] = &[(1.0, 1.0 / 3.0), (2.0, -1.0 / 48.0)];

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Tangent,
    Differences { order: usize },
}

/// How one derivative is taken.
#[derive(Clone, Copy)]
pub(super) struct Stencil {
    axis: Axis,
    /// The other input of a mixed derivative.
    across: Option<Axis>,
    method: Method,
    /// Whether the payoff is preintegrated before it is sampled.
    smoothed: bool,
}

impl Stencil {
    /// `None` for the value itself.
    pub(super) fn new<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        process: &Process<M, N, D>,
        pricer: &Pricer,
        sensitivity: Sensitivity,
    ) -> Result<Option<Self>> {
        Self::in_inputs(process, pricer, &sensitivity.inputs(process.model())?)
    }

    fn in_inputs(process: &dyn Movable, pricer: &Pricer, inputs: &[Input]) -> Result<Option<Self>> {
        let Some(&input) = inputs.first() else { return Ok(None) };
        let setting = Setting::new(process, pricer);
        let fitted = |input| setting.fit([setting.axis(input)]).map(|[axis]| axis);
        let (axis, across) = match inputs[..] {
            [_, other] if other != input => {
                let [axis, across] = setting.fit([fitted(input)?, fitted(other)?])?;
                (axis, Some(across))
            }
            _ => (fitted(input)?, None),
        };
        let order = inputs.len();
        let method = if order == 1 && setting.has_tangent(input) {
            Method::Tangent
        } else {
            Method::Differences { order }
        };
        Ok(Some(Self { axis, across, method, smoothed: false }))
    }

    /// The bump, as a share of each input's scale.
    fn share(&self) -> f64 {
        if self.method != Method::Tangent && !self.smoothed { WIDE_BUMP } else { NARROW_BUMP }
    }

    /// The scenarios that make up `quantity`.
    pub(super) fn scenarios(&self, pricer: &Pricer, quantity: usize) -> Vec<Scenario> {
        let (axis, share) = (self.axis, self.share());
        let point = |offset: f64, factor: f64| {
            axis.moved(
                Scenario { terms: vec![(quantity, factor)], ..Scenario::base(&pricer.start) },
                offset * share,
            )
        };
        let bump = axis.scale * share;
        match (self.method, self.across) {
            (Method::Tangent, _) => {
                let coordinate = if let Input::Start(k) = axis.input { Some(k) } else { None };
                vec![Scenario {
                    tangent: Some(Tangent { coordinate, step: bump * NARROW_BUMP }),
                    ..point(0.0, 1.0)
                }]
            }
            (Method::Differences { order }, None) => {
                let stencil = if order == 1 { FIRST } else { SECOND };
                let unit = num_traits::pow(bump, order).recip();
                stencil.iter().map(|&(offset, factor)| point(offset, factor * unit)).collect()
            }
            (Method::Differences { .. }, Some(across)) => {
                let unit = (bump * across.scale * share).recip();
                let corners = |&(offset, factor): &(f64, f64)| {
                    [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]].map(|[a, b]| {
                        across.moved(point(a * offset, a * b * factor * unit), b * offset * share)
                    })
                };
                MIXED.iter().flat_map(corners).collect()
            }
        }
    }

    /// The scenarios for the derivative. A difference takes half the bump, and its distance from the one with the
    /// whole bump is a second quantity.
    pub(super) fn checked_scenarios(&self, pricer: &Pricer) -> Vec<Scenario> {
        if self.follows_tangents() {
            return self.scenarios(pricer, 0);
        }
        let mut scenarios = self.narrower().scenarios(pricer, 0);
        scenarios.iter_mut().for_each(|scenario| scenario.terms.push((1, scenario.terms[0].1)));
        for mut wide in self.scenarios(pricer, 1) {
            wide.terms[0].1 *= -1.0;
            match scenarios
                .iter_mut()
                .find(|known| (&known.start, known.change) == (&wide.start, wide.change))
            {
                Some(known) => known.terms[1].1 += wide.terms[0].1,
                None => scenarios.push(wide),
            }
        }
        scenarios
    }

    pub(super) fn follows_tangents(&self) -> bool {
        self.method == Method::Tangent
    }

    /// The same derivative by differences.
    pub(super) fn by_differences(self) -> Self {
        if self.follows_tangents() { Self { method: Method::Differences { order: 1 }, ..self } } else { self }
    }

    /// The ways for `solve` to take the derivative, the fastest first. Each says whether it needs the square-root
    /// factors kept apart. The kink is integrated out where that works, and plain differences always do.
    pub(super) fn alternatives(mut self, pricer: &Pricer) -> Vec<(Self, bool)> {
        let confined = |axis: Axis| axis.scaled(axis.confinement);
        (self.axis, self.across) = (confined(self.axis), self.across.map(confined));
        let (smoothed, mut ways) = (Self { smoothed: true, ..self }, Vec::new());
        if pricer.contracts.iter().all(|contract| contract.shape != Shape::Plain) {
            ways.push((smoothed, false));
            if pricer.can_separate() {
                let in_start = matches!(self.axis.input, Input::Start(_));
                ways.push((if in_start { smoothed } else { smoothed.by_differences() }, true));
            }
        }
        ways.extend(self.follows_tangents().then_some((self, false)));
        ways.push((self.by_differences(), false));
        ways
    }

    pub(super) fn quantity(&self, pricer: &Pricer, separated: bool) -> Quantity {
        let order = if let Method::Differences { order } = self.method { order } else { 2 };
        let narrowed = self.axis.narrowed.min(self.across.map_or(1.0, |axis| axis.narrowed));
        Quantity {
            scenarios: self.checked_scenarios(pricer),
            for_witness: Self { smoothed: false, ..self.by_differences() }.checked_scenarios(pricer),
            preintegrated: self.smoothed,
            separated,
            start_derivative: match (self.axis.input, self.method) {
                _ if self.across.is_some() => None,
                (Input::Start(coordinate), Method::Differences { order }) => {
                    Some(StartDerivative { coordinate, order })
                }
                (Input::Start(coordinate), Method::Tangent) => Some(StartDerivative { coordinate, order: 1 }),
                (Input::Parameter(_), _) => None,
            },
            fewest_paths: if pricer.walls.is_empty() && !pricer.jumps.any_random() {
                0.0
            } else {
                PATHS_IN_A_BUMP / (self.share() * narrowed)
            },
            order: if self.follows_tangents() { 1 } else { order },
            magnification: num_traits::pow(2.0 / self.share(), order),
        }
    }

    /// The same derivative by differences that suit a reducer with no sampling noise.
    pub(super) fn without_noise(self) -> Self {
        Self { smoothed: true, ..self.by_differences() }
    }

    pub(super) fn narrower(self) -> Self {
        Self { axis: self.axis.scaled(0.5), across: self.across.map(|axis| axis.scaled(0.5)), ..self }
    }
}
