//! How one derivative is taken: which scenarios of the problem are run, and how they are weighed.
//!
//! Where the payoff is continuous along each path, the derivative is carried through the scheme by dual
//! numbers. Elsewhere that would miss the jumps and be silently wrong, so the expectation is differenced on
//! common noise, to fourth order.

use super::policy::{NARROW_BUMP, WIDE_BUMP};
use super::task::Quantity;
use crate::engine::{Pricer, Scenario, Tangent};
use crate::error::{Error, Result, require};
use crate::levers::StartDerivative;
use crate::model::{Parametric, Perturbation, Process, VectorFieldSystem};
use crate::payoff::{Contract, Shape};
use crate::pilot::Inspected;
use crate::scalar::{Dual, Scalar};
use crate::scheme::Plan;

/// A bump is halved at most this often, to keep it inside the domain and on its own side of the barriers.
const MOST_HALVINGS: usize = 30;

/// One quantity to compute from a payoff's expectation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sensitivity<'a> {
    /// The expectation itself.
    Value,
    /// Its derivative in one coordinate of the start, counted from 0, such as a delta.
    Start(usize),
    /// Its second derivative in one coordinate of the start, such as a gamma.
    StartTwice(usize),
    /// Its derivative in a field of a derived model. For a curve, that is a parallel shift.
    Parameter(&'a str),
}

/// Offsets in bumps, with the coefficients of the fourth-order difference.
pub(super) const FIRST: &[(f64, f64)] =
    &[(-2.0, 1.0 / 12.0), (-1.0, -8.0 / 12.0), (1.0, 8.0 / 12.0), (2.0, -1.0 / 12.0)];
pub(super) const SECOND: &[(f64, f64)] =
    &[(-2.0, -1.0 / 12.0), (-1.0, 16.0 / 12.0), (0.0, -2.5), (1.0, 16.0 / 12.0), (2.0, -1.0 / 12.0)];

#[derive(Clone, Copy)]
pub(super) enum Input {
    Start(usize),
    Parameter(usize),
}

impl Input {
    /// What `sensitivity` is taken with respect to; `None` for the value itself.
    pub(super) fn of<const N: usize, const D: usize>(
        model: &impl VectorFieldSystem<N, D>,
        sensitivity: Sensitivity,
    ) -> Result<Option<Self>> {
        match sensitivity {
            Sensitivity::Value => Ok(None),
            Sensitivity::Start(k) | Sensitivity::StartTwice(k) => {
                require(k < N, "the coordinate of a sensitivity", k, &format!("below {N}"))?;
                Ok(Some(Self::Start(k)))
            }
            Sensitivity::Parameter(name) => {
                let mut names: Vec<_> =
                    model.__parametric().parameters().iter().map(|known| known.0).collect();
                if let Some(index) = names.iter().position(|&known| known == name && !name.is_empty()) {
                    return Ok(Some(Self::Parameter(index)));
                }
                names.retain(|known| !known.is_empty());
                let allowed = if names.is_empty() {
                    "a field of a derived model, and this model has none".into()
                } else {
                    format!("one of {}", names.join(", "))
                };
                Err(Error::invalid("parameter", name, allowed))
            }
        }
    }

    /// Whether dual numbers through the plan's steps give the derivative.
    fn has_tangent_under(self, plan: &Plan) -> bool {
        let continuous = !plan.weighted && !plan.switches && plan.shape.uniforms == 0;
        continuous && (matches!(self, Self::Start(_)) || !plan.moment_matched)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Tangent,
    Differences { order: usize },
}

/// How one derivative is taken.
#[derive(Clone, Copy)]
pub(super) struct Stencil {
    input: Input,
    method: Method,
    /// Whether the payoff is preintegrated before it is sampled.
    smoothed: bool,
    /// The distance over which the expectation is expected to change.
    scale: f64,
    /// The share of `scale` to which the coordinate's own drift confines it.
    confinement: f64,
}

impl Stencil {
    /// `None` for the value itself.
    pub(super) fn new<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        process: &Process<M, N, D>,
        pricer: &Pricer,
        sensitivity: Sensitivity,
    ) -> Result<Option<Self>> {
        let (model, start) = (process.model(), process.start());
        let Some(input) = Input::of(model, sensitivity)? else { return Ok(None) };
        let (name, value, scale) = match input {
            Input::Start(k) => {
                let loadings = (0..D).map(|driver| model.diffusion(driver, process.span().at(0.5), start)[k]);
                let variance: f64 = loadings.map(|loading| loading * loading).sum();
                let sizes = [(variance * process.span().duration()).sqrt(), start[k].abs()];
                let name = format!("the start of {}", model.coordinate_name(k));
                (name, start[k], sizes.into_iter().find(|size| size.is_normal()))
            }
            Input::Parameter(index) => {
                let (name, value) = model.__parametric().parameters()[index];
                (name.into(), value, Some(value.abs() / 2.0).filter(|size| *size > 1e-6))
            }
        };

        let continuous = |contract: &Contract| {
            contract.shape.is_continuous() && contract.fold.is_none() && contract.knocks.is_empty()
        };
        let method = match sensitivity {
            Sensitivity::StartTwice(_) => Method::Differences { order: 2 },
            _ if input.has_tangent_under(&pricer.plan) && pricer.contracts.iter().all(continuous) => {
                Method::Tangent
            }
            _ => Method::Differences { order: 1 },
        };
        let confinement = match input {
            Input::Start(k) => {
                let moving = Dual::along(start, &std::array::from_fn(|j| f64::from(j == k)));
                let reversion = -model.drift(Dual::from_f64(process.span().at(0.5)), &moving)[k].tangent();
                if reversion > 0.0 {
                    (reversion * process.span().duration() / 2.0).sqrt().recip().clamp(0.01, 1.0)
                } else {
                    1.0
                }
            }
            Input::Parameter(_) => 1.0,
        };
        let mut stencil = Self { input, method, smoothed: false, scale: scale.unwrap_or(0.1), confinement };
        let inspected = Inspected::new(process, []);
        for _ in 0..MOST_HALVINGS {
            if [-2.0, 2.0].iter().all(|offset| {
                stencil.is_sound(process, &inspected, pricer, offset * WIDE_BUMP * stencil.scale)
            }) {
                return Ok(Some(stencil));
            }
            stencil = stencil.narrower();
        }
        Err(Error::unsupported(
            format!(
                "{name} = {value} is on the edge of its domain or on a barrier, where the derivative is one-sided"
            ),
            "move it inside",
        ))
    }

    /// Whether the problem is valid at `bump`, and on the same side of every barrier.
    fn is_sound<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        process: &Process<M, N, D>,
        inspected: &Inspected,
        pricer: &Pricer,
        bump: f64,
    ) -> bool {
        let Scenario { start, change, .. } = self.scenario(pricer, bump, Vec::new());
        let mut knocks = pricer.contracts.iter().flat_map(|contract| &contract.knocks);
        knocks.all(|knock| {
            (start[knock.coordinate] > knock.level) == (pricer.start[knock.coordinate] > knock.level)
        }) && inspected.edges().iter().all(|edge| {
            start[edge.coordinate] == pricer.start[edge.coordinate]
                || edge.distance(start[edge.coordinate]) >= 0.0
        }) && process.model().__parametric().validate_perturbed(change, process.span()).is_ok()
            && Process::new(process.model(), std::array::from_fn(|k| start[k]), process.span()).is_ok()
    }

    fn bump(&self) -> f64 {
        self.scale * if self.method != Method::Tangent && !self.smoothed { WIDE_BUMP } else { NARROW_BUMP }
    }

    fn scenario(&self, pricer: &Pricer, bump: f64, terms: Vec<(usize, f64)>) -> Scenario {
        let mut scenario =
            Scenario { start: pricer.start.clone(), change: Perturbation::NONE, tangent: None, terms };
        match self.input {
            Input::Start(k) => scenario.start[k] += bump,
            Input::Parameter(index) => scenario.change = Perturbation { parameter: Some(index), bump },
        }
        scenario
    }

    /// The scenarios that make up `quantity`.
    pub(super) fn scenarios(&self, pricer: &Pricer, quantity: usize) -> Vec<Scenario> {
        let Method::Differences { order } = self.method else {
            let coordinate = if let Input::Start(k) = self.input { Some(k) } else { None };
            let tangent = Some(Tangent { coordinate, step: self.bump() * NARROW_BUMP });
            return vec![Scenario { tangent, ..self.scenario(pricer, 0.0, vec![(quantity, 1.0)]) }];
        };
        let unit = num_traits::pow(self.bump(), order).recip();
        let point = |&(offset, factor): &(f64, f64)| {
            self.scenario(pricer, offset * self.bump(), vec![(quantity, factor * unit)])
        };
        if order == 1 { FIRST } else { SECOND }.iter().map(point).collect()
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
        self.scale *= self.confinement;
        let (smoothed, mut ways) = (Self { smoothed: true, ..self }, Vec::new());
        if pricer.contracts.iter().all(|contract| contract.shape != Shape::Plain) {
            ways.push((smoothed, false));
            if pricer.can_separate() {
                ways.push((
                    if matches!(self.input, Input::Start(_)) { smoothed } else { smoothed.by_differences() },
                    true,
                ));
            }
        }
        ways.extend(self.follows_tangents().then_some((self, false)));
        ways.push((self.by_differences(), false));
        ways
    }

    pub(super) fn quantity(&self, pricer: &Pricer, separated: bool) -> Quantity {
        let order = if let Method::Differences { order } = self.method { order } else { 2 };
        Quantity {
            scenarios: self.checked_scenarios(pricer),
            for_witness: Self { smoothed: false, ..self.by_differences() }.checked_scenarios(pricer),
            preintegrated: self.smoothed,
            separated,
            start_derivative: match (self.input, self.method) {
                (Input::Start(coordinate), Method::Differences { order }) => {
                    Some(StartDerivative { coordinate, order })
                }
                (Input::Start(coordinate), Method::Tangent) => Some(StartDerivative { coordinate, order: 1 }),
                (Input::Parameter(_), _) => None,
            },
            magnification: num_traits::pow(2.0 * self.scale / self.bump(), order),
        }
    }

    pub(super) fn narrower(self) -> Self {
        Self { scale: self.scale / 2.0, ..self }
    }
}
