//! Derivatives of an expectation with respect to the start and the parameters.
//!
//! Where the payoff is continuous along each path, the derivative is carried through the scheme by dual
//! numbers. Elsewhere that would miss the jumps and be silently wrong, so the expectation is differenced on
//! common noise, to fourth order; in either case `solve` first smooths it by preintegration where it can.

use elsa::sync::FrozenVec;

use super::policy::{NARROW_BUMP, WIDE_BUMP};
use super::{Driver, Solution, Tolerance};
use crate::error::{Error, Limit, Result, require, require_at_least};
use crate::grid::Grid;
use crate::model::{Perturbation, Perturbed, Process, VectorFieldSystem};
use crate::payoff::{Payoff, Shape};
use crate::pipeline::{Estimate, Pipeline, Problem};
use crate::reducer::simulation::{Compile, Kernel, Setup, Tangent, Variation, compile};
use crate::reducer::{AnyPayoff, Reducer};
use crate::scalar::Dual;
use crate::scheme::{Plan, Scheme, StepContext};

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

/// Offsets in bumps, with the coefficients of the fourth-order and the second-order difference.
type Differences = &'static [(f64, f64, f64)];
const FIRST: Differences =
    &[(-2.0, 1.0 / 12.0, 0.0), (-1.0, -8.0 / 12.0, -0.5), (1.0, 8.0 / 12.0, 0.5), (2.0, -1.0 / 12.0, 0.0)];
const SECOND: Differences = &[
    (-2.0, -1.0 / 12.0, 0.0),
    (-1.0, 16.0 / 12.0, 1.0),
    (0.0, -2.5, -2.0),
    (1.0, 16.0 / 12.0, 1.0),
    (2.0, -1.0 / 12.0, 0.0),
];

#[derive(Clone, Copy)]
enum Input {
    Start(usize),
    Parameter(usize),
}

impl Input {
    /// Whether dual numbers through the plan's steps give the derivative.
    fn has_tangent_under(self, plan: &Plan) -> bool {
        let continuous = !plan.weighted && !plan.switches && plan.shape.uniforms == 0;
        continuous && (matches!(self, Self::Start(_)) || !plan.moment_matched)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Tangent,
    Differences { order: i32 },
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
}

impl Stencil {
    /// `None` for the value itself.
    fn new<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        process: &Process<M, N, D>,
        setup: &Setup,
        sensitivity: Sensitivity,
        smoothed: bool,
    ) -> Result<Option<Self>> {
        let (model, start) = (process.model(), process.start());
        let (input, name, value, scale) = match sensitivity {
            Sensitivity::Value => return Ok(None),
            Sensitivity::Start(k) | Sensitivity::StartTwice(k) => {
                require(k < N, "the coordinate of a sensitivity", k, &format!("below {N}"))?;
                let variance: f64 = (0..D)
                    .map(|driver| model.diffusion(driver, process.span().at(0.5), start)[k].powi(2))
                    .sum();
                let sizes = [(variance * process.span().duration()).sqrt(), start[k].abs()];
                (
                    Input::Start(k),
                    format!("the start of {}", model.coordinate_name(k)),
                    start[k],
                    sizes.into_iter().find(|size| size.is_normal()),
                )
            }
            Sensitivity::Parameter(name) => {
                let parameters = model.__parameters();
                let names: Vec<_> =
                    parameters.iter().map(|known| known.0).filter(|known| !known.is_empty()).collect();
                let allowed = if names.is_empty() {
                    "a field of a derived model, and this model has none".into()
                } else {
                    format!("one of {}", names.join(", "))
                };
                let index = parameters
                    .iter()
                    .position(|known| known.0 == name && !name.is_empty())
                    .ok_or_else(|| Error::invalid("parameter", name, allowed))?;
                let value = parameters[index].1;
                (
                    Input::Parameter(index),
                    name.into(),
                    value,
                    Some(value.abs() / 2.0).filter(|size| *size > 1e-6),
                )
            }
        };

        let continuous = |terms: &crate::payoff::Terms| {
            matches!(terms.shape, Shape::Kinked { digital: false, .. })
                && terms.dates.is_empty()
                && terms.knocks.is_empty()
        };
        let method = match sensitivity {
            Sensitivity::StartTwice(_) => Method::Differences { order: 2 },
            _ if input.has_tangent_under(&setup.plan)
                && setup.claims.iter().all(|claim| continuous(&claim.terms)) =>
            {
                Method::Tangent
            }
            _ => Method::Differences { order: 1 },
        };
        let mut stencil = Self { input, method, smoothed, scale: scale.unwrap_or(0.1) };
        for _ in 0..12 {
            if [-2.0, 2.0]
                .iter()
                .all(|offset| stencil.is_sound(process, setup, offset * WIDE_BUMP * stencil.scale))
            {
                return Ok(Some(stencil));
            }
            stencil.narrow();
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
        setup: &Setup,
        bump: f64,
    ) -> bool {
        let Variation { start, change, .. } = self.variation(setup, bump, Vec::new());
        let mut knocks = setup.claims.iter().flat_map(|claim| &claim.terms.knocks);
        knocks.all(|knock| {
            (start[knock.coordinate] > knock.level) == (setup.start[knock.coordinate] > knock.level)
        }) && process.model().__validate_perturbed(change).is_ok()
            && Process::new(process.model(), std::array::from_fn(|k| start[k]), process.span()).is_ok()
    }

    fn bump(&self) -> f64 {
        self.scale * if self.method != Method::Tangent && !self.smoothed { WIDE_BUMP } else { NARROW_BUMP }
    }

    fn variation(&self, setup: &Setup, bump: f64, terms: Vec<(usize, f64)>) -> Variation {
        let mut variation =
            Variation { start: setup.start.clone(), change: Perturbation::NONE, tangent: None, terms };
        match self.input {
            Input::Start(k) => variation.start[k] += bump,
            Input::Parameter(index) => variation.change = Perturbation { parameter: Some(index), bump },
        }
        variation
    }

    /// The variations that make up `quantity`. Differences also put their distance from the second-order
    /// ones into the quantity `truncation`.
    fn variations(&self, setup: &Setup, quantity: usize, truncation: Option<usize>) -> Vec<Variation> {
        let Method::Differences { order } = self.method else {
            let coordinate = if let Input::Start(k) = self.input { Some(k) } else { None };
            let tangent = Some(Tangent { coordinate, step: self.bump() * NARROW_BUMP });
            return vec![Variation { tangent, ..self.variation(setup, 0.0, vec![(quantity, 1.0)]) }];
        };
        let unit = self.bump().powi(-order);
        let point = |&(offset, fine, coarse): &(f64, f64, f64)| {
            let terms = [(quantity, fine * unit)]
                .into_iter()
                .chain(truncation.map(|gap| (gap, (fine - coarse) * unit)));
            self.variation(setup, offset * self.bump(), terms.collect())
        };
        if order == 1 { FIRST } else { SECOND }.iter().map(point).collect()
    }

    pub(super) fn apply(&self, setup: &mut Setup) {
        setup.quantities = if self.method == Method::Tangent { 1 } else { 2 };
        setup.variations = self.variations(setup, 0, Some(1));
    }

    pub(super) fn needs_smoothing(&self) -> bool {
        self.smoothed
    }

    /// After preintegration has failed: tries it again with the factors kept apart, or does without.
    pub(super) fn retreat(&mut self, setup: &mut Setup) {
        let kinked = setup.claims.iter().all(|claim| claim.terms.shape != Shape::Plain);
        match setup.separated.take().filter(|_| kinked) {
            Some(plan) => setup.plan = plan,
            None => self.smoothed = false,
        }
        if self.method == Method::Tangent && !self.input.has_tangent_under(&setup.plan) {
            self.method = Method::Differences { order: 1 };
        }
    }

    pub(super) fn narrow(&mut self) {
        self.scale /= 2.0;
    }

    /// How much larger than the derivative the numbers are that are subtracted to make it.
    pub(super) fn magnification(&self) -> f64 {
        let order = if let Method::Differences { order } = self.method { order } else { 2 };
        (self.scale / self.bump()).powi(order)
    }
}

/// Compiles the model with a parameter moved, or with dual numbers.
///
/// Kernels borrow their models, so each perturbed model is kept here for as long as the call lasts.
struct Differentiating<'a, S, M, const N: usize, const D: usize> {
    scheme: &'a S,
    model: &'a M,
    moved: FrozenVec<Box<Perturbed<'a, M, f64>>>,
    followed: FrozenVec<Box<Perturbed<'a, M, Dual<f64>>>>,
}

impl<'a, S, M, const N: usize, const D: usize> Differentiating<'a, S, M, N, D> {
    fn new(scheme: &'a S, model: &'a M) -> Self {
        Self { scheme, model, moved: FrozenVec::new(), followed: FrozenVec::new() }
    }
}

impl<S: Scheme, M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Compile
    for Differentiating<'_, S, M, N, D>
{
    fn kernel(&self, contexts: &[StepContext], change: Perturbation, tangent: bool) -> Box<dyn Kernel + '_> {
        if tangent {
            compile::<true, _, N, D>(
                self.scheme,
                self.followed.push_get(Box::new(Perturbed::new(self.model, change))),
                contexts,
            )
        } else {
            compile::<false, _, N, D>(
                self.scheme,
                self.moved.push_get(Box::new(Perturbed::new(self.model, change))),
                contexts,
            )
        }
    }
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Problem<'_, M, N, D> {
    /// Each of `wanted` to within `tolerance`, with its own bound. They share one budget.
    pub fn solve_sensitivities(
        &self,
        payoff: &impl Payoff<N>,
        wanted: &[Sensitivity],
        tolerance: Tolerance<impl Scheme>,
    ) -> Result<Vec<Solution>> {
        let compiler = Differentiating::new(&tolerance.scheme, self.process.model());
        let setup = || self.setup(&tolerance.scheme, &compiler, std::slice::from_ref(payoff));
        let stencils = wanted
            .iter()
            .map(|&sensitivity| Stencil::new(&self.process, &setup()?, sensitivity, true))
            .collect::<Result<Vec<_>>>()?;
        let (mut driver, mut solutions) = (Driver::new(&self.process, tolerance.goal)?, Vec::new());
        for (done, stencil) in stencils.into_iter().enumerate() {
            match driver.solve(&mut setup()?, stencil, (wanted.len() - done - 1) as u64) {
                Err(Error::Cancelled) if done > 0 => driver.ledger.limited_by = Limit::Cancelled,
                found => solutions.extend(found?),
            }
            if driver.ledger.limited_by == Limit::Cancelled {
                return Err(driver.ledger.shortfall_error(&solutions, solutions.len() - 1));
            }
        }
        driver.ledger.accept(solutions)
    }

    /// Each of `wanted` from one run of `pipeline`, on the same noise.
    ///
    /// First derivatives of a `Call` or `Put` come from dual numbers. The others come from fourth-order
    /// differences, whose bias of about 10⁻⁴ of the derivative is no more in the standard error than the
    /// scheme's is.
    pub fn estimate_sensitivities(
        &self,
        payoff: &impl Payoff<N>,
        wanted: &[Sensitivity],
        pipeline: &Pipeline<impl Scheme, impl Grid, impl Reducer<Serves = AnyPayoff>>,
    ) -> Result<Vec<Estimate>> {
        require_at_least("the number of sensitivities", wanted.len(), 1)?;
        let compiler = Differentiating::new(&pipeline.scheme, self.process.model());
        let mut setup = self.setup(&pipeline.scheme, &compiler, std::slice::from_ref(payoff))?;
        let mut variations = Vec::new();
        for (quantity, &sensitivity) in wanted.iter().enumerate() {
            match Stencil::new(&self.process, &setup, sensitivity, false)? {
                Some(stencil) => variations.extend(stencil.variations(&setup, quantity, None)),
                None => {
                    variations.push(Variation { terms: vec![(quantity, 1.0)], ..setup.variations[0].clone() })
                }
            }
        }
        (setup.variations, setup.quantities) = (variations, wanted.len());
        pipeline.run(setup)
    }
}
