//! The options of a pipeline that replace a problem with a cheaper one. `solve` takes them by itself, as its
//! *levers*.

use super::Pipeline;
use crate::engine::Pricer;
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::levers::{Levers, Subject};
use crate::pilot::{Inspect, Inspected, explore};
use crate::reducer::{AnyPayoff, Reducer, Shardable};
use crate::scheme::NinomiyaVictoir;

impl<G, R: Reducer<Serves = AnyPayoff>> Pipeline<NinomiyaVictoir, G, R> {
    /// Samples only some of the coordinates, and averages over the others in closed form.
    ///
    /// That works for coordinates that are Gaussian or lognormal once the paths of the rest are given, as
    /// Heston's spot is given its variance. The reducer then has fewer random numbers to average over, and a
    /// payoff with no kink.
    ///
    /// The payoff must be a call, a put or a digital on a linear or exponential function of those
    /// coordinates. Its closure is tested for that form. On a problem that does not suit, the run gives
    /// [`Error::Unsupported`], which says why. The scheme's options for the order of the flows have no
    /// effect.
    ///
    /// ```
    /// use weak_sde::models::Heston;
    /// use weak_sde::prelude::*;
    ///
    /// let model = Heston { mu: 0.05, kappa: 2.0, theta: 0.09, xi: 0.4, rho: -0.5 };
    /// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(256));
    /// let call = Call::new(|x: &[f64; 2]| x[0], 1.05);
    /// let price = Problem::new(&model, [1.0, 0.09], 1.0)?.estimate(&call, &pipeline.conditioned().exact_steps())?;
    ///
    /// // Heston's formula, undiscounted.
    /// assert!((price.value() - 0.121516).abs() < 1e-4);
    /// # Ok::<(), weak_sde::Error>(())
    /// ```
    #[must_use]
    pub fn conditioned(self) -> Self {
        Self { levers: Levers { conditioned: true, ..self.levers }, ..self }
    }

    /// Draws each square-root factor, such as Heston's variance, from its true law. A few steps then do,
    /// however near to zero it comes.
    ///
    /// The other coordinates must be Gaussian or lognormal given the factors, with drifts and variances that
    /// are linear in them. A lone absorbed coordinate whose noise is a power of it, as in
    /// [`Cev`](crate::models::Cev), also has an exact step. On any other model the run gives
    /// [`Error::Unsupported`]. Each run builds a table for each factor, which takes some milliseconds.
    ///
    /// ```
    /// use weak_sde::prelude::*;
    ///
    /// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(4), Sobol::new(256)).exact_steps();
    /// ```
    #[must_use]
    pub fn exact_steps(self) -> Self {
        Self { levers: Levers { exact: true, ..self.levers }, ..self }
    }
}

impl<G, R: Shardable> Pipeline<NinomiyaVictoir, G, R> {
    /// Takes [`exact_steps`](Self::exact_steps), and lowers the variance with control variates.
    ///
    /// From each payoff it subtracts the gains of a hedge against the noise of the square-root factors, whose
    /// mean is 0. The hedge is fitted on 4,096 further paths, which the estimate does not count. It suits a
    /// factor that spends much of its time near zero, where Sobol points do little better than random ones.
    /// If the model has no such factor, or has random jumps, the run gives [`Error::Unsupported`].
    ///
    /// ```
    /// use weak_sde::prelude::*;
    ///
    /// let pipeline = Pipeline::new(NinomiyaVictoir::new(), Uniform::new(16), Sobol::new(256))
    ///     .conditioned()
    ///     .hedged();
    /// ```
    #[must_use]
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
