//! A step that converges whatever the fields do, since it takes no derivative and no flow of them.
//!
//! It is Euler's step in Itô form, with the drift then corrected by the trapezoid rule. A coordinate that has
//! an edge draws from a law on its own side of it, with the mean and the variance of Euler's. Clamping would
//! add to the mean at every visit, which no refinement removes.

use super::square_root::{LEAST_MEAN, SWITCH, mass_and_tail};
use super::{Path, Plan, Step};
use crate::grid::Span;
use crate::model::inspection::Edge;
use crate::model::{Boundary, Calculus, Shaped, VectorFieldSystem, Wall};
use crate::noise::Noise;
use crate::scalar::{Dual, Mask, Scalar};

const UNBOUNDED: [f64; 2] = [f64::MIN / 4.0, f64::MAX / 4.0];

pub(crate) fn plan() -> Plan {
    Plan { ito_form: true, ..Plan::new("Euler–Heun in Itô form", 1) }
}

pub(crate) struct ItoStep<P, const N: usize, const D: usize> {
    model: P,
    span: Span,
    /// For each coordinate that has an edge, its lowest and highest value.
    domains: [Option<[f64; 2]>; N],
    /// The same for where the fields are read, which keeps a part of a step away from a pole.
    clear_of_poles: [Option<[f64; 2]>; N],
    /// The same for the levels at which it is absorbed.
    absorbed_at: [Option<[f64; 2]>; N],
    /// What is added to the state where the fields are read, if anything.
    offsets: Option<[f64; N]>,
}

impl<P: VectorFieldSystem<N, D>, const N: usize, const D: usize> ItoStep<P, N, D> {
    pub(crate) fn new(model: P, span: Span, edges: &[Edge], walls: &[Wall], offsets: &[f64]) -> Self {
        let (mut domains, mut clear_of_poles) = ([None; N], [None; N]);
        for edge in edges {
            let end = usize::from(edge.side < 0.0);
            domains[edge.coordinate].get_or_insert(UNBOUNDED)[end] = edge.level;
            if edge.is_pole() {
                let clear = edge.level + edge.side * edge.layer(span.duration()) / 2.0;
                clear_of_poles[edge.coordinate].get_or_insert(UNBOUNDED)[end] = clear;
            }
        }
        let mut absorbed_at = model
            .structure()
            .boundaries
            .map(|boundary| (boundary == Boundary::Absorbing).then_some([0.0, UNBOUNDED[1]]));
        for wall in walls.iter().filter(|wall| wall.absorbs) {
            absorbed_at[wall.coordinate].get_or_insert(UNBOUNDED)[usize::from(wall.side < 0.0)] = wall.level;
        }
        let offsets = (offsets.len() == model.coordinates()).then(|| model.state(|k| offsets[k]));
        Self { model, span, domains, clear_of_poles, absorbed_at, offsets }
    }

    /// `values`, with those of `held` in each coordinate in which `start` is absorbed.
    #[inline(always)]
    fn holding<S: Scalar>(&self, start: &[S; N], held: &[S; N], mut values: [S; N]) -> [S; N] {
        for k in 0..N {
            if let Some([low, high]) = self.absorbed_at[k] {
                let is_held = start[k].at_most(S::from_f64(low)) | S::from_f64(high).at_most(start[k]);
                values[k] = S::select(is_held, held[k], values[k]);
            }
        }
        values
    }

    #[inline(always)]
    fn readable<S: Scalar>(&self, mut x: [S; N]) -> [S; N] {
        for k in 0..N {
            if let Some(offsets) = &self.offsets {
                x[k] = x[k] + offsets[k];
            }
            if let Some([low, high]) = self.clear_of_poles[k] {
                x[k] = x[k].max(S::from_f64(low)).min(S::from_f64(high));
            }
        }
        x
    }

    #[inline(always)]
    fn drift<S: Scalar>(&self, start: &[S; N], x: &[S; N]) -> [S; N] {
        S::enter(
            #[inline(always)]
            || {
                let (t, x) = (S::from_f64(self.span.at(0.5)), self.readable(*x));
                let mut drift = self.model.drift_in(Calculus::Ito, t, &x);
                // A coordinate that is held has no noise, and so no part in the change of calculus.
                if self.model.extent().calculus == Calculus::Stratonovich
                    && self.absorbed_at.iter().any(Option::is_some)
                {
                    for driver in 0..self.model.drivers() {
                        let lost = self.holding(start, &self.model.diffusion(driver, t, &x), [S::zero(); N]);
                        let field = self.model.diffusion(driver, Dual::constant(t), &Dual::along(&x, &lost));
                        for k in 0..N {
                            drift[k] -= field[k].tangent() * 0.5;
                        }
                    }
                }
                drift
            },
        )
    }
}

/// A value within `domain` with the given `mean` and `variance`, which follows `shock`. A mean that the drift
/// has carried outside takes the shock as it is.
#[inline(always)]
fn within<S: Scalar>(domain: [f64; 2], mean: S, variance: S, shock: S) -> S {
    S::enter(
        #[inline(always)]
        || {
            let [low, high] = [S::from_f64(domain[0]), S::from_f64(domain[1])];
            let nearer_low = (mean - low).at_most(high - mean);
            let (edge, side) = (S::select(nearer_low, low, high), S::select(nearer_low, S::one(), -S::one()));
            let distance = ((mean - edge) * side).max(S::from_f64(LEAST_MEAN));
            let spread = variance / distance;
            let ratio = (spread / distance).min(S::from_f64(1e100));
            let z = side * shock / (variance + f64::MIN_POSITIVE).sqrt();

            // The distance becomes (centre + scale·z)².
            let scale_squared = spread * 0.5 / ((ratio.min(S::from_f64(SWITCH)) * -0.5 + 1.0).sqrt() + 1.0);
            let slope = (scale_squared * (distance - scale_squared)).max(S::zero()).sqrt() * 2.0;
            let mut next = mean + side * slope.mul_add(z, scale_squared * (z * z - 1.0));
            let near = S::from_f64(SWITCH).less_than(ratio);
            if near.any() {
                next = S::select(near, edge + side * mass_and_tail(distance, ratio, z), next);
            }
            S::select(low.at_most(mean) & mean.at_most(high), next.max(low).min(high), mean + shock)
        },
    )
}

impl<P: VectorFieldSystem<N, D>, const N: usize, const D: usize> Step<N> for ItoStep<P, N, D> {
    #[inline(always)]
    fn advance<S: Scalar>(&self, path: &mut Path<S, N>, noise: &Noise) {
        let (t, h) = (S::from_f64(self.span.at(0.5)), self.span.duration());
        let start = path.state;
        let (drift, x) = (self.drift(&start, &start), self.readable(start));
        let (mut shocks, mut variances) = ([S::zero(); N], [S::zero(); N]);
        for driver in 0..self.model.drivers() {
            let (field, increment) =
                (self.model.diffusion(driver, t, &x), noise.increment::<S>(driver) * h.sqrt());
            for k in 0..N {
                shocks[k] = field[k].mul_add(increment, shocks[k]);
                variances[k] = field[k].mul_add(field[k], variances[k]);
            }
        }
        for k in 0..N {
            let mean = drift[k].mul_add(S::from_f64(h), path.state[k]);
            path.state[k] = match self.domains[k] {
                Some(domain) => within(domain, mean, variances[k] * h, shocks[k]),
                None => mean + shocks[k],
            };
        }
        let later = self.drift(&start, &self.holding(&start, &start, path.state));
        for k in 0..N {
            let (predicted, corrected) =
                (path.state[k], (later[k] - drift[k]).mul_add(S::from_f64(h / 2.0), path.state[k]));
            path.state[k] = corrected;
            // The correction neither lifts a path off an edge nor pushes it through one.
            if let Some([low, high]) = self.domains[k] {
                let stays = ((predicted - low) * (corrected - low)).at_most(S::zero())
                    | ((predicted - high) * (corrected - high)).at_most(S::zero());
                path.state[k] = S::select(stays, predicted, corrected);
            }
        }
    }
}
