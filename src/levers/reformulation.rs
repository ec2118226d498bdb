//! A problem under some levers, with the kernels, the state and the payoffs that take the place of its own.

use super::Unsuited;
use super::absorbed::AbsorbedSteps;
use super::exact::ExactSteps;

use super::layout::Layout;
use crate::engine::{Compiler, Jumps, Pricer, Scenario};
use crate::model::inspection::Layers;
use crate::payoff::{Contract, Knock};
use crate::pilot::{Exploration, Inspected};
use crate::scheme::Plan;

/// The most Gaussian coordinates. The rows for their covariances grow with the square of this.
const MOST_GAUSSIAN: usize = 16;
/// A problem, and what is known of it.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub(crate) inspected: &'a Inspected<'a>,
    pub(crate) pricer: &'a Pricer<'a>,
    /// Where its paths go.
    pub(crate) found: &'a Exploration,
    /// A grid that follows all that the fields do in time.
    pub(crate) times: &'a [f64],
}

/// The derivative that the scenarios of a pricer approximate.
#[derive(Clone, Copy)]
pub(crate) struct StartDerivative {
    pub(crate) coordinate: usize,
    pub(crate) order: usize,
}

pub(crate) struct Reformulation<'a> {
    pub(crate) plan: Plan,
    pub(super) compiler: Box<dyn Compiler + 'a>,
    pub(super) contracts: Vec<Contract<'a>>,
    pub(super) scenarios: Vec<Scenario>,
    /// Those that are left to be run.
    pub(super) jumps: Jumps,
    /// The coordinates that keep their law however near to zero they come.
    pub(crate) safe_at_zero: Vec<usize>,
    /// Whether the payoffs give the derivative in closed form, so that there is only one scenario.
    pub(crate) differentiates: bool,
}

impl<'a> Subject<'a> {
    pub(super) fn layers(self, needed: &[bool]) -> Result<Layers, Unsuited> {
        if !self.pricer.is_plain() {
            return Err(
                "it has a wall, a lookback, an exit, or a barrier with two levels, a window or a rebate",
            );
        } else if self.pricer.watches() && self.pricer.jumps.any() {
            return Err("it has both a barrier and jumps");
        }
        let mut all =
            self.inspected.versions.iter().map(|version| Layers::new(&version.equations, needed.to_vec()));
        let layers = all
            .next()
            .filter(|first| all.all(|other| other == *first))
            .ok_or("the model changes its form as the parameter moves")?;
        if layers.gaussian.len() > MOST_GAUSSIAN {
            Err("more than 16 coordinates are Gaussian")
        } else {
            Ok(layers)
        }
    }

    pub(super) fn knocks(self) -> impl Iterator<Item = &'a Knock> {
        self.pricer.contracts.iter().flat_map(|contract| &contract.knocks)
    }

    /// The problem under exact steps, with its own payoffs. A splitting scheme takes a third of the time. So unless
    /// exact steps are `asked_for`, they are taken only where splitting copes badly.
    pub(crate) fn exact(self, asked_for: bool) -> Result<Reformulation<'a>, Unsuited> {
        let Self { inspected, pricer, times, .. } = self;
        let layers = self.layers(&vec![true; pricer.start.len()])?;
        let is_at_zero = |knock: &Knock| {
            knock.level == 0.0 && knock.side > 0.0 && layers.driving.contains(&knock.coordinate)
        };
        if !self.knocks().all(is_at_zero) {
            return Err("a barrier is not at the zero of a factor");
        }
        let layout = Layout { layers: layers.clone(), conditioned: false, follows_start: false };
        let (rows, safe_at_zero) = (layout.rows(), layers.driving.clone());
        let (plan, compiler): (_, Box<dyn Compiler>) = match AbsorbedSteps::new(inspected, layers) {
            Ok(steps) => (steps.plan, Box::new(steps)),
            Err(_) => {
                let steps = ExactSteps::new(inspected, layout, times, pricer)?;
                (asked_for || steps.is_needed).then_some(()).ok_or("splitting does as well")?;
                (steps.plan, Box::new(steps))
            }
        };
        let mut scenarios = pricer.scenarios.clone();
        scenarios.iter_mut().for_each(|scenario| scenario.start.resize(rows, 0.0));
        Ok(Reformulation {
            plan,
            compiler,
            contracts: pricer.contracts.clone(),
            scenarios,
            jumps: pricer.jumps.clone(),
            safe_at_zero,
            differentiates: false,
        })
    }
}

impl Reformulation<'_> {
    /// What takes the place of `original`.
    pub(crate) fn pricer<'b>(&'b self, original: &Pricer<'b>) -> Pricer<'b> {
        let plan = self.jumps.around(self.plan);
        Pricer {
            plan,
            plans: [plan; 2],
            jumps: self.jumps.clone(),
            start: self.scenarios[0].start.clone(),
            contracts: self.contracts.clone(),
            scenarios: self.scenarios.clone(),
            compiler: &*self.compiler,
            ..original.clone()
        }
    }
}
