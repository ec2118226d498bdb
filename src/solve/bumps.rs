//! How far an input may be moved for a derivative. The *bump* is that move.
//!
//! It must be small against the distance over which the expectation changes. It must also leave the problem valid,
//! and the start on its own side of every barrier.

use super::policy::WIDE_BUMP;
use super::quantities::Input;
use crate::engine::{Jumps, Pricer, Scenario};
use crate::error::{Error, Result};
use crate::grid::Span;
use crate::model::{MAX_MARKS, Mark, Parametric, Perturbation, Process, Shaped, VectorFieldSystem};
use crate::payoff::Contract;
use crate::pilot::{Inspect, Inspected};
use crate::reducer::vectors::largest;
use crate::scalar::{Dual, Scalar};

/// A bump is halved at most this often, to keep it inside the domain and on its own side of the barriers.
const MOST_HALVINGS: usize = 30;

/// An input, and how far it may be moved.
#[derive(Clone, Copy)]
pub(super) struct Axis {
    pub(super) input: Input,
    /// The distance over which the expectation is expected to change.
    pub(super) scale: f64,
    /// The share of `scale` to which the coordinate's own drift confines it.
    pub(super) confinement: f64,
    /// The share of its first scale that is left.
    pub(super) narrowed: f64,
}

impl Axis {
    pub(super) fn scaled(self, factor: f64) -> Self {
        Self { scale: self.scale * factor, narrowed: self.narrowed * factor, ..self }
    }

    /// `scenario`, with the input moved by this `share` of its scale.
    pub(super) fn moved(self, mut scenario: Scenario, share: f64) -> Scenario {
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

/// What only the model's own type can tell. Everything else here works through this trait, so it is compiled once.
pub(super) trait Movable: Inspect {
    /// The rate of the variance of coordinate `k` at the start, and the rate at which its drift pulls it back.
    fn variance_and_reversion(&self, k: usize) -> (f64, f64);

    /// The name of an input in a message, and its value.
    fn describe(&self, input: Input) -> (String, f64);

    fn has_jumps(&self) -> bool;

    fn is_valid_in(&self, scenario: &Scenario) -> bool;

    /// Every field, and the effect and the rate of each of the `jumps`, at the start under `change`.
    fn fields_at_start(&self, jumps: &Jumps, change: Perturbation) -> Vec<f64>;
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Movable for Process<'_, M, N, D> {
    fn variance_and_reversion(&self, k: usize) -> (f64, f64) {
        let (model, start, t) = (self.model(), self.start(), self.span().at(0.5));
        let loadings = (0..model.drivers()).map(|driver| model.diffusion(driver, t, start)[k]);
        let moving = Dual::along(start, &std::array::from_fn(|j| f64::from(j == k)));
        let reversion = -model.drift(Dual::from_f64(t), &moving)[k].tangent();
        (loadings.map(|loading| loading * loading).sum(), reversion)
    }

    fn describe(&self, input: Input) -> (String, f64) {
        match input {
            Input::Start(k) => (format!("the start of {}", self.model().coordinate_name(k)), self.start()[k]),
            Input::Parameter(index) => self.model().__parametric().parameters().swap_remove(index),
        }
    }

    fn has_jumps(&self) -> bool {
        self.model().structure().jumps
    }

    fn is_valid_in(&self, Scenario { start, change, .. }: &Scenario) -> bool {
        Process::new(self.model(), self.model().state(|k| start[k]), self.span())
            .is_ok_and(|moved| moved.validate_under(*change).is_ok())
    }

    fn fields_at_start(&self, jumps: &Jumps, change: Perturbation) -> Vec<f64> {
        let (start, t) = (self.start(), self.span().at(0.427));
        let model = self.model().__parametric().prepared::<f64>(Span::new(t, t), change);
        let of_jumps = jumps.sources.iter().flat_map(|&(source, ref jump)| {
            let rate = jump.is_random().then(|| model.jump_rate(source, t, start));
            model.jump_effect(source, t, start, &[Mark(0.427); MAX_MARKS]).into_iter().chain(rate)
        });
        let noise = (0..model.drivers()).map(|driver| model.diffusion(driver, t, start));
        noise.chain([model.drift(t, start)]).flatten().chain(of_jumps).collect()
    }
}

/// The problem that a derivative is taken of.
pub(super) struct Setting<'a> {
    process: &'a dyn Movable,
    inspected: Inspected<'a>,
    pricer: &'a Pricer<'a>,
}

impl<'a> Setting<'a> {
    pub(super) fn new(process: &'a dyn Movable, pricer: &'a Pricer<'a>) -> Self {
        Self { process, inspected: Inspected::new(process, []), pricer }
    }

    /// An `input` with its natural scale, before that is fitted to the domain.
    pub(super) fn axis(&self, input: Input) -> Axis {
        let (_, value) = self.process.describe(input);
        let duration = self.pricer.span.duration();
        let (scale, confinement) = match input {
            Input::Start(k) => {
                let (variance, reversion) = self.process.variance_and_reversion(k);
                let scale =
                    [(variance * duration).sqrt(), value.abs()].into_iter().find(|size| size.is_normal());
                let confinement = (reversion * duration / 2.0).sqrt().recip().clamp(0.01, 1.0);
                (scale, if reversion > 0.0 { confinement } else { 1.0 })
            }
            Input::Parameter(_) => {
                // A tiny parameter usually stands for 0, and gives no scale. But a jump may truly be that rare.
                let least = if self.process.has_jumps() { 1e-100 } else { 1e-6 };
                (Some(value.abs() / 2.0).filter(|size| *size > least), 1.0)
            }
        };
        Axis { input, scale: scale.unwrap_or(0.1), confinement, narrowed: 1.0 }
    }

    /// Whether the problem is valid in `scenario`, and starts on the same side of every barrier and past extreme.
    fn is_sound(&self, scenario @ Scenario { start, .. }: &Scenario) -> bool {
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
            && process.is_valid_in(scenario)
    }

    /// Whether the fields jump as a parameter moves off its value.
    fn jumps_along(&self, axis: Axis) -> bool {
        let start = &self.pricer.start;
        let fields = |share: f64| {
            let change = axis.moved(Scenario::base(start), share).change;
            self.process.fields_at_start(&self.pricer.jumps, change)
        };
        // However far the axis has been narrowed, the look is from the same distances.
        let [far_left, left, right, far_right] =
            [-1e-7, -1e-10, 1e-10, 1e-7].map(|share| fields(share / axis.narrowed));
        let size = largest(left.iter().chain(start));
        let jumps =
            |k: usize| (right[k] - left[k]).abs() > 0.5 * (far_right[k] - far_left[k]).abs() + 1e-9 * size;
        (0..left.len()).any(jumps)
    }

    /// The `axes`, narrowed together until the problem is sound at each corner of the widest difference.
    pub(super) fn fit<const K: usize>(&self, mut axes: [Axis; K]) -> Result<[Axis; K]> {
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
        let (name, value) = self.process.describe(axes[0].input);
        Err(Error::unsupported(
            format!(
                "{name} = {value} is on the edge of its domain or on a barrier, a jump of the fields or a lookback's extreme so far, where the derivative is one-sided"
            ),
            "move it inside",
        ))
    }

    /// Whether dual numbers through the steps give the derivative in `input`.
    pub(super) fn has_tangent(&self, input: Input) -> bool {
        let Pricer { plan, contracts, jumps, .. } = self.pricer;
        let continuous = !plan.weighted && !plan.switches && plan.shape.uniforms == 0 && !jumps.any();
        // A parameter may move the time of a jump, which no step would feel.
        let follows_parameters = !plan.moment_matched && !self.inspected.equations().jumps_in_time();
        continuous
            && (matches!(input, Input::Start(_)) || follows_parameters)
            && contracts.iter().all(Contract::is_continuous_at_end)
    }
}
