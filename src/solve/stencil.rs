//! How one derivative is taken: which scenarios of the problem are run, and how they are weighed.
//!
//! Where the payoff is continuous along each path, the derivative is carried through the scheme by dual
//! numbers. Elsewhere that would miss the jumps and be silently wrong, so the expectation is differenced on
//! common noise, to fourth order.

use super::policy::{NARROW_BUMP, PATHS_IN_A_BUMP, WIDE_BUMP};
use super::quantities::{Input, Sensitivity};
use super::task::Quantity;
use crate::engine::{Pricer, Scenario, Tangent};
use crate::error::{Error, Result};
use crate::grid::Span;
use crate::levers::StartDerivative;
use crate::model::{MAX_MARKS, Mark, Parametric, Process, Shaped, VectorFieldSystem};
use crate::payoff::{Contract, Shape};
use crate::pilot::Inspected;
use crate::scalar::{Dual, Scalar};

/// A bump is halved at most this often, to keep it inside the domain and on its own side of the barriers.
const MOST_HALVINGS: usize = 30;

/// Offsets in bumps, with the coefficients of the fourth-order difference.
pub(super) const FIRST: &[(f64, f64)] =
    &[(-2.0, 1.0 / 12.0), (-1.0, -8.0 / 12.0), (1.0, 8.0 / 12.0), (2.0, -1.0 / 12.0)];
pub(super) const SECOND: &[(f64, f64)] =
    &[(-2.0, -1.0 / 12.0), (-1.0, 16.0 / 12.0), (0.0, -2.5), (1.0, 16.0 / 12.0), (2.0, -1.0 / 12.0)];

/// The same for the mixed derivative, with an offset in each input. It takes each with all four pairs of signs.
const MIXED: &[(f64, f64)] = &[(1.0, 1.0 / 3.0), (2.0, -1.0 / 48.0)];

/// An input, and how far it may be moved.
#[derive(Clone, Copy)]
struct Axis {
    input: Input,
    /// The distance over which the expectation is expected to change.
    scale: f64,
    /// The share of `scale` to which the coordinate's own drift confines it.
    confinement: f64,
    /// The share of its first scale that is left.
    narrowed: f64,
}

impl Axis {
    fn new<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        process: &Process<M, N, D>,
        input: Input,
    ) -> Self {
        let (model, start, span) = (process.model(), process.start(), process.span());
        let (scale, confinement) = match input {
            Input::Start(k) => {
                let loadings =
                    (0..model.drivers()).map(|driver| model.diffusion(driver, span.at(0.5), start)[k]);
                let variance: f64 = loadings.map(|loading| loading * loading).sum();
                let sizes = [(variance * span.duration()).sqrt(), start[k].abs()];
                let moving = Dual::along(start, &std::array::from_fn(|j| f64::from(j == k)));
                let reversion = -model.drift(Dual::from_f64(span.at(0.5)), &moving)[k].tangent();
                let confinement = (reversion * span.duration() / 2.0).sqrt().recip().clamp(0.01, 1.0);
                (
                    sizes.into_iter().find(|size| size.is_normal()),
                    if reversion > 0.0 { confinement } else { 1.0 },
                )
            }
            Input::Parameter(index) => {
                let value = model.__parametric().parameters()[index].1;
                // Elsewhere so small a value stands for 0, but the rate or the chance of a jump means what it says.
                let least = if model.structure().jumps { 1e-100 } else { 1e-6 };
                (Some(value.abs() / 2.0).filter(|size| *size > least), 1.0)
            }
        };
        Self { input, scale: scale.unwrap_or(0.1), confinement, narrowed: 1.0 }
    }

    fn scaled(self, factor: f64) -> Self {
        Self { scale: self.scale * factor, narrowed: self.narrowed * factor, ..self }
    }

    /// `scenario`, with the input moved by this `share` of its scale.
    fn moved(self, mut scenario: Scenario, share: f64) -> Scenario {
        let bump = self.scale * share;
        match (self.input, scenario.change.parameter) {
            (Input::Start(k), _) => scenario.start[k] += bump,
            (Input::Parameter(index), None) => {
                (scenario.change.parameter, scenario.change.bump) = (Some(index), bump)
            }
            (Input::Parameter(index), Some(_)) => scenario.change.second = Some((index, bump)),
        }
        scenario
    }
}

/// The problem that a derivative is taken of, and what decides how far its inputs may move.
struct Setting<'a, M, const N: usize, const D: usize> {
    process: &'a Process<'a, M, N, D>,
    inspected: Inspected<'a>,
    pricer: &'a Pricer<'a>,
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Setting<'_, M, N, D> {
    /// Whether the problem is valid in `scenario`, and starts on the same side of every barrier and past extreme.
    fn is_sound(&self, Scenario { start, change, .. }: &Scenario) -> bool {
        let Self { process, inspected, pricer } = self;
        let knocks = pricer.contracts.iter().flat_map(|contract| &contract.knocks);
        let of_knocks = knocks.filter(|knock| knock.opens_with(pricer.span)).flat_map(|knock| knock.levels());
        let past = |contract: &Contract| Some((contract.extreme?.coordinate, contract.memory[0]));
        let mut levels = of_knocks
            .map(|knock| (knock.coordinate, knock.level))
            .chain(pricer.contracts.iter().filter_map(past));
        levels.all(|(k, level)| (start[k] > level) == (pricer.start[k] > level))
            && inspected.edges().iter().all(|edge| {
                start[edge.coordinate] == pricer.start[edge.coordinate]
                    || edge.distance(start[edge.coordinate]) >= 0.0
            })
            && Process::new(process.model(), process.model().state(|k| start[k]), process.span())
                .is_ok_and(|moved| moved.validate_under(*change).is_ok())
    }

    /// Whether the fields jump as a parameter moves off its value.
    fn jumps_along(&self, axis: Axis) -> bool {
        let (span, start) = (self.process.span(), self.process.start());
        let fields = |share: f64| {
            let (change, t) =
                (axis.moved(Scenario::base(self.process.state()), share).change, span.at(0.427));
            let model = self.process.model().__parametric().prepared::<f64>(Span::new(t, t), change);
            let of_jumps = self.pricer.jumps.sources.iter().flat_map(|&(source, ref jump)| {
                let rate = jump.is_random().then(|| model.jump_rate(source, t, start));
                model.jump_effect(source, t, start, &[Mark(0.427); MAX_MARKS]).into_iter().chain(rate)
            });
            (0..model.drivers())
                .map(|driver| model.diffusion(driver, t, start))
                .chain([model.drift(t, start)])
                .flatten()
                .chain(of_jumps)
                .collect::<Vec<_>>()
        };
        // However far the axis has been narrowed, the look is from the same distances.
        let [far_left, left, right, far_right] =
            [-1e-7, -1e-10, 1e-10, 1e-7].map(|share| fields(share / axis.narrowed));
        let size = left.iter().chain(start).fold(0.0, |size, value| value.abs().max(size));
        let jumps =
            |k: usize| (right[k] - left[k]).abs() > 0.5 * (far_right[k] - far_left[k]).abs() + 1e-9 * size;
        (0..left.len()).any(jumps)
    }

    /// The `axes`, narrowed together until the problem is sound at each corner of the widest difference.
    fn fit<const K: usize>(&self, mut axes: [Axis; K]) -> Result<[Axis; K]> {
        for _ in 0..MOST_HALVINGS {
            let corner = |signs: usize| {
                (0..K).fold(Scenario::base(&self.pricer.start), |scenario, axis| {
                    axes[axis].moved(scenario, [-2.0, 2.0][signs >> axis & 1] * WIDE_BUMP)
                })
            };
            if (0..1 << K).all(|signs| self.is_sound(&corner(signs))) && !self.jumps_along(axes[0]) {
                return Ok(axes);
            }
            axes = axes.map(|axis| axis.scaled(0.5));
        }
        let model = self.process.model();
        let (name, value) = match axes[0].input {
            Input::Start(k) => (format!("the start of {}", model.coordinate_name(k)), self.pricer.start[k]),
            Input::Parameter(index) => model.__parametric().parameters().swap_remove(index),
        };
        Err(Error::unsupported(
            format!(
                "{name} = {value} is on the edge of its domain or on a barrier, a jump of the fields or a lookback's extreme so far, where the derivative is one-sided"
            ),
            "move it inside",
        ))
    }

    /// Whether dual numbers through the steps give the derivative in `input`.
    fn has_tangent(&self, input: Input) -> bool {
        let Pricer { plan, contracts, jumps, .. } = self.pricer;
        let continuous = !plan.weighted && !plan.switches && plan.shape.uniforms == 0 && !jumps.any();
        // A parameter may move the time of a jump, which no step would feel.
        let follows_parameters = !plan.moment_matched && !self.inspected.equations().jumps_in_time();
        continuous
            && (matches!(input, Input::Start(_)) || follows_parameters)
            && contracts.iter().all(Contract::is_continuous_at_end)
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
        let inputs = sensitivity.inputs(process.model())?;
        let Some(&input) = inputs.first() else { return Ok(None) };
        let setting = Setting { process, inspected: Inspected::new(process, []), pricer };
        let fitted = |input| setting.fit([Axis::new(process, input)]).map(|[axis]| axis);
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
                let (stencil, unit) =
                    (if order == 1 { FIRST } else { SECOND }, num_traits::pow(bump, order).recip());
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
                ways.push((
                    if matches!(self.axis.input, Input::Start(_)) {
                        smoothed
                    } else {
                        smoothed.by_differences()
                    },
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
