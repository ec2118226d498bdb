//! The Ninomiya–Victoir scheme (2008) and its variants: which flows a step takes, in which order.

use std::marker::PhantomData;

use smallvec::{SmallVec, smallvec};

use super::splitting::{Move, Share, Splitting};
use super::square_root::{approach, switches};
use super::{Path, Plan, Scheme, Step, StepContext};
use crate::error::Result;
use crate::grid::Span;
use crate::integrator::{Integrator, RungeKutta5};
use crate::model::{
    Parametric, Perturbation, Process, Residual, Shaped, SquareRootFactor, VectorFieldSystem,
};
use crate::noise::Noise;
use crate::scalar::Scalar;

/// The Ninomiya–Victoir scheme: the flows of the fields, one after another. It has weak order 2, and is the
/// fastest where the flows have closed forms.
///
/// A step follows exp(hV₀/2), then exp(WᵢVᵢ) for each Brownian motion, then exp(hV₀/2) again. Each step takes
/// the motions forwards or in reverse, at random. If their fields commute, the order does not matter and none
/// is drawn.
///
/// A [square-root factor](SquareRootFactor), such as Heston's variance, would leave its domain under these
/// flows if ξ² > 4κθ. There, and under a barrier, it takes a step of the same order that matches its mean and
/// variance. The options for the order of the flows then have no effect.
///
/// ```
/// use weak_sde::prelude::*;
///
/// let scheme = NinomiyaVictoir::new().both_orders();
/// let pipeline = Pipeline::new(scheme, Uniform::new(4), Sobol::new(1024)).extrapolated(Romberg::new(2));
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct NinomiyaVictoir<I = RungeKutta5> {
    full_drift: bool,
    both_orders: bool,
    shifted: bool,
    integrator: I,
}

impl NinomiyaVictoir {
    /// The scheme as described above, with [`RungeKutta5`] for flows that have no closed form.
    pub const fn new() -> Self {
        Self { full_drift: false, both_orders: false, shifted: false, integrator: RungeKutta5 }
    }

    /// The plan when square-root factors take a step of their own.
    pub(crate) fn factor_plan(drivers: usize, switches: bool) -> Plan {
        let plan =
            Plan::new("Ninomiya–Victoir with moment-matched square-root factors", 2).with_gaussians(drivers);
        Plan { moment_matched: true, keeps_factors: true, switches, ..plan }
    }

    /// Whether the step of a factor with this `inflow` and ξ² switches between its laws.
    pub(crate) fn factor_switches(inflow: f64, variance: f64) -> bool {
        switches(inflow, variance)
    }

    /// A step of that plan, for `factors` that the model need not declare. `prepare` gives the model for a span.
    pub(crate) fn factor_step<P: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        prepare: impl Fn(Span) -> P,
        factors: Vec<SquareRootFactor<D>>,
        context: StepContext,
    ) -> impl Step<N> {
        let (spans, moves) = Self::new().moves(context);
        let residual = |span| Residual::new(prepare(span), factors.clone());
        Splitting::<_, _, D, true>::new(residual, &spans, &moves, context.span, &RungeKutta5)
            .with_factors(&factors)
    }
}

impl<I> NinomiyaVictoir<I> {
    /// Follows the drift once in a step, and not in two halves. It comes before the other flows when they run
    /// forwards, and after them when they run in reverse.
    #[must_use]
    pub const fn full_drift(mut self) -> Self {
        self.full_drift = true;
        self
    }

    /// Averages two whole paths in place of drawing an order for each step. One always takes the flows
    /// forwards, and the other in reverse (Fujiwara; Oshima, Teichmann and Velušček).
    ///
    /// The error on n steps then has only even powers of 1/n, so each level of extrapolation gains two
    /// orders.
    #[must_use]
    pub const fn both_orders(mut self) -> Self {
        self.both_orders = true;
        self
    }

    /// Moves multiples of the diffusion fields from the drift into the noise, where that gives the drift
    /// a closed form, as it does for SABR (Bayer, Friz and Loeffen, 2013). The derive finds the multiples.
    #[must_use]
    pub const fn with_drift(mut self) -> Self {
        self.shifted = true;
        self
    }

    /// Solves flows that have no closed form with `integrator`.
    #[must_use]
    pub fn integrator<J: Integrator>(self, integrator: J) -> NinomiyaVictoir<J> {
        let Self { full_drift, both_orders, shifted, .. } = self;
        NinomiyaVictoir { full_drift, both_orders, shifted, integrator }
    }

    /// The spans that the step needs the model for, and its moves. The noise acts at the end of a span.
    fn moves(&self, context: StepContext) -> (SmallVec<[Span; 2]>, SmallVec<[Move; 8]>) {
        let drivers = context.shape.drivers;
        let noise = |reversed, stretch, share| Move::diffusions(drivers, reversed, stretch, share);
        let (span, coin, reversed) = (context.span, context.shape.signs > 0, context.variant == 1);
        let with_factors = context.shape.gaussians > 0;
        let mut moves = SmallVec::new();
        if self.full_drift && !with_factors {
            if coin || reversed {
                moves.extend(noise(true, 1, if coin { Share::Tails } else { Share::Whole }));
            }
            moves.push(Move::Drift { stretch: 0 });
            if !reversed {
                moves.extend(noise(false, 0, if coin { Share::Heads } else { Share::Whole }));
            }
            return (smallvec![span, Span::new(span.start(), span.start())], moves);
        }

        // Two half drifts in a row are one flow.
        let mut spans: SmallVec<_> = smallvec![Span::new(
            context.joined_to.map_or(span.start(), |before| before.at(0.5)),
            span.at(0.5)
        )];
        moves.push(Move::Drift { stretch: 0 });
        if with_factors {
            moves.push(Move::AllDiffusions { reversed: false, share: Share::FirstHalf });
            moves.extend([Move::Factors, Move::AllDiffusions { reversed: true, share: Share::SecondHalf }]);
        } else if coin {
            // Both orders pass through the first driver, so 2D − 1 flows serve heads and tails together.
            moves.extend(noise(true, 0, Share::Tails).take(drivers - 1));
            moves.extend(noise(false, 0, Share::Whole).take(1).chain(noise(false, 0, Share::Heads).skip(1)));
        } else {
            moves.push(Move::AllDiffusions { reversed, share: Share::Whole });
        }
        if !context.open_end {
            spans.push(Span::new(span.at(0.5), span.end()));
            moves.push(Move::Drift { stretch: 1 });
        }
        (spans, moves)
    }
}

impl<I: Integrator> Scheme for NinomiyaVictoir<I> {
    fn plan<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        process: &Process<M, N, D>,
    ) -> Result<Plan> {
        self.integrator.validate()?;
        let (approach, structure) = (approach(process)?, process.model().structure());
        if approach.leaves_domain || process.separates_factors && structure.square_root_factors > 0 {
            return Ok(NinomiyaVictoir::factor_plan(process.model().drivers(), approach.switches));
        }
        let shifted = self.shifted && structure.shifted;
        let plan = Plan::new(if shifted { "Ninomiya–Victoir with drift" } else { "Ninomiya–Victoir" }, 2);
        let plan = Plan { keeps_factors: true, ..plan };
        Ok(if structure.commuting && !self.full_drift {
            plan.with_even_errors()
        } else if self.both_orders {
            plan.with_variants(2).with_even_errors()
        } else {
            // The order of the flows matters only where two of them move the path. A shift makes all of them move it.
            let increments_needed = match (shifted, self.full_drift) {
                (true, _) => 0,
                (false, true) => 1,
                (false, false) => 2,
            };
            plan.with_signs(1, increments_needed)
        })
    }

    fn prepare<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        &self,
        model: &M,
        context: StepContext,
    ) -> impl Step<N> {
        let (spans, moves) = self.moves(context);
        let (span, integrator, none) = (context.span, &self.integrator, Perturbation::NONE);
        let system = if context.shape.gaussians > 0 {
            System::Factors(Splitting::<_, _, D, true>::new(
                |span| model.__parametric().residual::<f64>(span, none),
                &spans,
                &moves,
                span,
                integrator,
            ))
        } else if self.shifted && model.structure().shifted {
            System::Shifted(Splitting::<_, _, D, false>::new(
                |span| model.__parametric().shifted::<f64>(span, none),
                &spans,
                &moves,
                span,
                integrator,
            ))
        } else {
            System::Plain(Splitting::<_, _, D, false>::new(
                |span| model.__parametric().prepared::<f64>(span, none),
                &spans,
                &moves,
                span,
                integrator,
            ))
        };
        ForModel::<_, M, D>(system, PhantomData)
    }
}

/// Which of the model's systems of fields the step follows.
enum System<A, B, C> {
    Plain(A),
    Shifted(B),
    Factors(C),
}

/// Knowing the model, a step compiles only the systems that the model can take.
struct ForModel<R, M, const D: usize>(R, PhantomData<M>);

impl<A: Step<N>, B: Step<N>, C: Step<N>, M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Step<N>
    for ForModel<System<A, B, C>, M, D>
{
    #[inline(always)]
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
        match &self.0 {
            System::Plain(step) => step.advance(path, noise),
            System::Shifted(step) if const { M::STRUCTURE.shifted } => step.advance(path, noise),
            System::Factors(step) if const { M::STRUCTURE.square_root_factors > 0 } => {
                step.advance(path, noise)
            }
            _ => unreachable!("the plan takes only systems that the model has"),
        }
    }
}
