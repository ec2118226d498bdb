//! Decides whether the Gaussian coordinates of a problem can be integrated out, and builds the problem that is
//! left.

use super::closed_form::{ClosedForm, Mirror};
use super::exact::ExactSteps;
use super::form::{self, Form};
use super::layout::Layout;
use super::mixture::{NormalJumps, components};
use super::probes::Probes;
use super::projected::ProjectedSteps;
use super::reflection::drift_per_variance;
use super::{Reformulation, StartDerivative, Subject, Unsuited};
use crate::engine::{Chart, Compiler, Jumps, Level, Pricer, ReducerNeeds, Scenario};
use crate::model::inspection::{Layers, non_negative};
use crate::noise::PathConstruction;
use crate::payoff::{Contract, Knock};
use crate::reducer::sampling::{Moments, PathIntegrand};
use crate::scalar::Block;
use crate::scheme::Plan;

/// With less than this share of its variance integrated out, a kink stays as sharp as it was.
const LEAST_SMOOTHING: f64 = 1e-4;
/// The rounding in each term of the reflection principle.
const MIRROR_ROUNDING: f64 = 64.0 * f64::EPSILON;

/// The Gaussian coordinates that the payoffs of a problem read, and the driving ones beneath them.
pub(crate) struct Split {
    layers: Layers,
    probes: Probes,
    /// For each payoff and coordinate.
    reads: Vec<Vec<bool>>,
}

impl Split {
    pub(crate) fn has_driving_coordinates(&self) -> bool {
        !self.layers.driving.is_empty()
    }
}

impl<'a> Subject<'a> {
    /// The cheap half of the test for conditioning. It finds which coordinates the payoffs read, and checks that
    /// those are Gaussian given the others.
    pub(crate) fn split(self) -> Result<Split, Unsuited> {
        let contracts = &self.pricer.contracts;
        if contracts.iter().any(|contract| {
            !contract.memory.is_empty() || contract.fold.is_some() || contract.knocks.len() > 1
        }) {
            return Err("a payoff has dates, a lookback, or more than one barrier");
        }
        let probes = Probes::new(self.pricer.set, self.found, &non_negative(self.inspected.equations()));
        let reads: Vec<_> = contracts.iter().map(|contract| form::reads(contract, &probes)).collect();
        let is_needed =
            |k: usize| reads.iter().any(|reads| reads[k]) || self.knocks().any(|knock| knock.coordinate == k);
        let layers = self.layers(&(0..self.pricer.start.len()).map(is_needed).collect::<Vec<_>>())?;
        if layers.gaussian.is_empty() || layers.driving.iter().any(|&k| is_needed(k)) {
            return Err(
                "the payoffs read nothing, or a coordinate that is not Gaussian or lognormal given the others",
            );
        }
        Ok(Split { layers, probes, reads })
    }

    /// The problem with its Gaussian coordinates integrated out. The factors take exact steps if `exact` is
    /// `Some(true)`, or if it is `None` and they can.
    pub(crate) fn conditioned(
        self,
        split: Split,
        exact: Option<bool>,
        derivative: Option<StartDerivative>,
    ) -> Result<Reformulation<'a>, Unsuited> {
        let (Self { inspected, pricer, times, .. }, layers) = (self, &split.layers);
        let derivative = derivative.filter(|derivative| layers.gaussian.contains(&derivative.coordinate));
        let layout =
            Layout { layers: layers.clone(), conditioned: true, follows_start: derivative.is_some() };
        let drivers = pricer.plan.shape.drivers;
        let exact_steps =
            (exact != Some(false)).then(|| ExactSteps::new(inspected, layout.clone(), times, pricer));
        let (plan, safe_at_zero, compiler): (_, _, Box<dyn Compiler>) = match exact_steps {
            Some(Ok(steps)) => (steps.plan, layers.driving.clone(), Box::new(steps)),
            Some(Err(reason)) if exact.is_some() => return Err(reason),
            _ => {
                let steps = ProjectedSteps::new(inspected, layout.clone(), times, drivers)?;
                (steps.plan, steps.factor_coordinates(), Box::new(steps))
            }
        };

        let base = [Scenario::base(&pricer.start)];
        let scenarios = if derivative.is_some() { &base } else { &pricer.scenarios[..] };
        let scenarios =
            scenarios.iter().map(|scenario| self.conditioned_scenario(&layout, scenario, derivative));
        let mut reformulation = Reformulation {
            plan: Plan {
                inexactness: plan.inexactness.max(form::INEXACTNESS) + self.cancellation(layers),
                ..plan
            },
            compiler,
            contracts: Vec::new(),
            scenarios: scenarios.collect::<Result<_, _>>()?,
            safe_at_zero: safe_at_zero.into_iter().chain(layers.gaussian.iter().copied()).collect(),
            jumps: self.conditioned_jumps(layers),
            differentiates: derivative.is_some(),
        };
        let closed_form = |(contract, reads): (&Contract, &Vec<bool>)| {
            self.closed_form(&layout, &split.probes, contract, reads, derivative)
        };
        let mut forms: Vec<_> =
            pricer.contracts.iter().zip(&split.reads).map(closed_form).collect::<Result<_, _>>()?;
        if !self.smooths(&reformulation, &forms) {
            return Err("the payoff's underlying has next to no noise of its own");
        }
        self.sum_over_jumps(&layout, &mut reformulation, &mut forms);
        reformulation.contracts = forms.into_iter().map(ClosedForm::contract).collect();
        Ok(reformulation)
    }

    /// The jumps that move a coordinate of the `layers`, as they act on the conditioned state.
    fn conditioned_jumps(self, layers: &Layers) -> Jumps {
        let chart = |k: usize| match layers.gaussian.contains(&k) {
            true if layers.logarithmic[k] => Chart::LogMean,
            true => Chart::Mean,
            false if layers.driving.contains(&k) => Chart::Own,
            false => Chart::Unused,
        };
        let mut jumps =
            Jumps { charts: (0..self.pricer.start.len()).map(chart).collect(), ..self.pricer.jumps.clone() };
        let footprints: Vec<_> = self
            .inspected
            .versions
            .iter()
            .map(|version| version.equations.footprints(&layers.non_negative))
            .collect();
        let moves = |source: usize, k: &usize| footprints.iter().any(|all| all[source].effects[*k].moves);
        jumps
            .sources
            .retain(|&(source, _)| layers.gaussian.iter().chain(&layers.driving).any(|k| moves(source, k)));
        jumps
    }

    /// Takes each source of jumps that the `forms` can sum over out of the `reformulation`, and gives it to them.
    fn sum_over_jumps(self, layout: &Layout, reformulation: &mut Reformulation, forms: &mut [ClosedForm]) {
        let versions = &self.inspected.versions;
        let mut summed: Vec<Vec<NormalJumps>> = versions.iter().map(|_| Vec::new()).collect();
        reformulation.jumps.sources.retain(|source| {
            let found = versions
                .iter()
                .map(|version| NormalJumps::of(layout, &version.equations, source, self.times));
            let Some(found) = found.collect::<Option<Vec<_>>>() else { return true };
            summed.iter_mut().zip(found).for_each(|(all, own)| all.push(own));
            let mixtures =
                |closed: &ClosedForm| summed.iter().map(|all| components(all, &closed.form)).collect();
            let Some(mixtures) = forms.iter().map(mixtures).collect::<Option<Vec<_>>>() else {
                summed.iter_mut().for_each(|all| drop(all.pop()));
                return true;
            };
            forms.iter_mut().zip(mixtures).for_each(|(closed, mixtures)| closed.mixtures = mixtures);
            false
        });
        for scenario in reformulation.scenarios.iter_mut().filter(|_| !summed[0].is_empty()) {
            scenario.start.push(self.inspected.version_index(scenario.change) as f64);
        }
        if !reformulation.jumps.any_random() {
            reformulation.jumps.seen.count = 0.0;
        }
    }

    /// The share of a knock-out that rounding may spoil. Beside its level it is the difference of two near-equal terms.
    fn cancellation(self, layers: &Layers) -> f64 {
        let share = |&Knock { coordinate: k, level, .. }: &Knock| {
            let (chart, range) = (|x| layers.charted(k, x), self.found.ranges[k]);
            let size = chart(level).abs() + (chart(range.high) - chart(self.pricer.start[k])).abs();
            MIRROR_ROUNDING * size / (chart(self.pricer.start[k]) - chart(level)).abs()
        };
        let is_live =
            |knock: &&Knock| !knock.knocks_in && !knock.is_touched_by(self.pricer.start[knock.coordinate]);
        self.knocks().filter(is_live).map(share).fold(0.0, f64::max)
    }

    fn conditioned_scenario(
        self,
        layout: &Layout,
        scenario: &Scenario,
        derivative: Option<StartDerivative>,
    ) -> Result<Scenario, Unsuited> {
        let layers = &layout.layers;
        let mut start: Vec<_> =
            scenario.start.iter().enumerate().map(|(k, &x)| layers.charted(k, x)).collect();
        start.resize(layout.rows(), 0.0);
        if let Some(axis) =
            derivative.and_then(|wanted| layers.gaussian.iter().position(|&k| k == wanted.coordinate))
        {
            start[layout.slope(axis)] = 1.0;
        }
        if let Some(&Knock { coordinate, .. }) = self.knocks().next() {
            if self.knocks().any(|knock| knock.coordinate != coordinate) {
                return Err("barriers watch different coordinates");
            }
            let equations = &self.inspected.version(scenario.change).equations;
            start[layout.reflection()] = drift_per_variance(layers, equations, coordinate, self.times)?;
            start[layout.reflection() + 1] = start[coordinate];
        }
        Ok(Scenario { start, ..scenario.clone() })
    }

    fn closed_form(
        self,
        layout: &Layout,
        probes: &Probes,
        contract: &Contract,
        reads: &[bool],
        derivative: Option<StartDerivative>,
    ) -> Result<ClosedForm, Unsuited> {
        let layers = &layout.layers;
        let form = Form::of(contract, reads, layers, probes);
        let mut form =
            form.ok_or("a payoff is not a call, a put or a digital on a linear or exponential underlying")?;
        let mut mirror = None;
        if let Some(&Knock { coordinate, level, side, knocks_in, .. }) = contract.knocks.first() {
            let axis = layers.gaussian.partition_point(|&k| k < coordinate);
            let level = layers.charted(coordinate, level);
            if !level.is_finite() || (0..reads.len()).any(|k| reads[k] && k != coordinate) {
                return Err("a barrier is out of reach, or its payoff reads another coordinate");
            } else if form.direction[axis] == 0.0 {
                form.direction[axis] = 1.0;
            }
            mirror = Some(Mirror { axis, level, side, knocks_in });
        }
        let in_logarithm = derivative.filter(|wanted| layers.logarithmic[wanted.coordinate]);
        let slope = in_logarithm.map(|wanted| self.pricer.start[wanted.coordinate].recip());
        Ok(ClosedForm {
            set: self.pricer.set,
            layout: layout.clone(),
            form,
            mirror,
            mixtures: Vec::new(),
            order: derivative.map_or(0, |wanted| wanted.order),
            chart_slopes: slope.map_or([1.0, 0.0], |slope| [slope, -slope * slope]),
        })
    }

    /// Whether, on a block of paths, each kink is smoothed by a fair share of the variance across it.
    fn smooths(self, reformulation: &Reformulation, forms: &[ClosedForm]) -> bool {
        let pricer = Pricer {
            meter: None,
            ..reformulation.pricer(self.pricer).with_scenarios(&reformulation.scenarios[..1])
        };
        let ends = || {
            let simulation = pricer.simulation_on(
                &|_| Ok(self.times.to_vec()),
                &Level::apart(&[1]),
                ReducerNeeds::default(),
            )?;
            let paths = PathIntegrand::new(&simulation, PathConstruction::Increments)?;
            paths.runner().final_state(&paths.probe_inputs(0))
        };
        let is_smoothed = |closed: &ClosedForm, state: &[Block]| {
            let law = closed.project(state);
            let [means, variances] =
                [&law.means[1], &law.covariances[2]].map(|row| Moments::of(row.iter().copied()));
            variances.mean > LEAST_SMOOTHING * means.deviation() * means.deviation()
        };
        let mut edged =
            forms.iter().filter(|closed| closed.form.has_edge() || closed.mirror.is_some()).peekable();
        edged.peek().is_none() || ends().is_ok_and(|state| edged.all(|closed| is_smoothed(closed, &state)))
    }
}
