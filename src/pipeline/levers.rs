//! The levers that `solve` takes by itself, as options of a pipeline.

use super::Pipeline;
use crate::engine::Pricer;
use crate::error::Result;
use crate::levers::{Levers, Subject};
use crate::pilot::{Inspect, Inspected, explore};
use crate::reducer::{AnyPayoff, Reducer, Shardable};
use crate::scheme::NinomiyaVictoir;

impl<G, R: Reducer<Serves = AnyPayoff>> Pipeline<NinomiyaVictoir, G, R> {
    /// Integrates out, in closed form, the coordinates that are Gaussian or lognormal once the paths of the others
    /// are given. The reducer then sees only the drivers of those others, and a payoff with no kink.
    ///
    /// The payoff must be a call, a put or a digital on a linear or exponential function of those coordinates. Its
    /// closure is tested for that form, and a problem that does not suit is an error that says why. The scheme's
    /// options for the order of the flows have no effect.
    ///
    /// ```
    /// use weak_sde::models::Heston;
    /// use weak_sde::prelude::*;
    ///
    /// let model = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 };
    /// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(256));
    /// let call = Call::new(|x: &[f64; 2]| x[0], 1.05);
    /// let price = Problem::new(&model, [1.0, 0.09], 1.0)?.estimate(&call, &pipeline.conditioned().exact_steps())?;
    /// assert!((price.value() - 0.121516).abs() < 1e-4);
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    pub fn conditioned(self) -> Self {
        Self { levers: Levers { conditioned: true, ..self.levers }, ..self }
    }

    /// Draws square-root factors from their true law, so that a few steps do however near to zero they come.
    ///
    /// The other coordinates must be Gaussian or lognormal given the factors, with drifts and variances that are
    /// linear in them. A lone absorbed coordinate whose noise is a power of it also has an exact step. Each call
    /// builds a table for each factor, which takes some milliseconds.
    pub fn exact_steps(self) -> Self {
        Self { levers: Levers { exact: true, ..self.levers }, ..self }
    }
}

impl<G, R: Shardable> Pipeline<NinomiyaVictoir, G, R> {
    /// Takes [`exact_steps`](Self::exact_steps), and subtracts from each payoff a hedge in the factors' martingales.
    ///
    /// The hedge is fitted on 4,096 further paths, which the estimate does not count. It suits a factor that spends
    /// much of its time near zero, where Sobol points do little better than random ones.
    pub fn hedged(self) -> Self {
        Self { levers: Levers { exact: true, hedged: true, ..self.levers }, ..self }
    }
}

impl Levers {
    /// Hands `work` what these levers make of `pricer`. `times` is the finest grid that it will be run on.
    pub(super) fn apply<T>(
        self,
        process: &dyn Inspect,
        pricer: &Pricer,
        times: &[f64],
        work: &mut dyn FnMut(&Pricer) -> Result<T>,
    ) -> Result<T> {
        let inspected = &Inspected::new(process, pricer.scenarios.iter().map(|scenario| scenario.change));
        let subject = Subject { inspected, pricer, found: &explore(inspected, pricer)?, times };
        let reformulation = match self.conditioned {
            true => subject.split().and_then(|split| subject.conditioned(split, Some(self.exact), None)),
            false => subject.exact(true),
        };
        let reformulation = reformulation.map_err(|reason| self.refusal(reason))?;
        let pricer = Pricer { hedged: self.hedged, ..reformulation.pricer(pricer) };
        if self.hedged && pricer.plan.controls == 0 {
            return Err(self.refusal("the model has no square-root factor, or has random jumps"));
        }
        work(&pricer)
    }
}
