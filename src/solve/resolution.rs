//! The coarsest grid worth trying. On steps much longer than a model's own time scales, all grids can
//! agree on a wrong value, and no comparison between them would show it.

use nalgebra::DMatrix;

use super::policy::*;
use crate::error::{Result, require_within};
use crate::grid::{Grid, MAX_STEPS, Span, Uniform};
use crate::model::{Process, VectorFieldSystem};
use crate::scalar::{Dual, Scalar};

const TIME_SAMPLES: u32 = 997;

/// Nearly uniform steps: see `GRID_SKEW`.
pub(super) struct Skewed(pub(super) usize);

impl Grid for Skewed {
    fn times(&self, span: Span, refinement: usize) -> Result<Vec<f64>> {
        let fractions = Uniform::new(self.0).times(Span::new(0.0, 1.0), refinement)?;
        Ok(fractions.into_iter().map(|s| span.at(s + GRID_SKEW * s * (1.0 - s))).collect())
    }
}

pub(super) fn first_steps<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
    process: &Process<M, N, D>,
) -> Result<usize> {
    let (model, span, mut state) = (process.model(), process.span(), *process.start());
    // A factor that starts near zero does not stay there.
    for factor in
        (0..M::STRUCTURE.square_root_factors).map(|index| model.square_root_factor(index, span.at(0.5)))
    {
        let inflow = factor.inflow * span.duration() * (-factor.reversion * span.duration()).exprel();
        state[factor.coordinate] = state[factor.coordinate].max(inflow);
    }
    let field = |index: usize, t: Dual<f64>, x: &[Dual<f64>; N]| {
        if index == D { model.drift(t, x) } else { model.diffusion(index, t, x) }
    };
    let rate = |index: usize, t: f64| {
        let column = |j: usize| {
            field(index, Dual::from_f64(t), &Dual::along(&state, &std::array::from_fn(|k| f64::from(k == j))))
        };
        spectral_radius(DMatrix::from_iterator(N, N, (0..N).flat_map(column).map(Dual::tangent)))
    };
    let at_start = |t: f64| {
        (0..=D)
            .flat_map(move |index| field(index, Dual::from_f64(t), &state.map(Dual::constant)))
            .map(Dual::value)
    };
    let probes = [0.0, 0.29, 0.53, 0.83, 1.0].map(|fraction| span.at(fraction));
    let varies = probes.iter().any(|&t| at_start(t).ne(at_start(probes[0])));
    let largest = |rate: &dyn Fn(f64) -> f64| {
        probes[..if varies { probes.len() } else { 1 }].iter().map(|&t| rate(t)).fold(0.0, f64::max)
            * span.duration()
    };

    let for_drift = largest(&|t| rate(D, t)) / LONGEST_DRIFT_STEP;
    let what = "the number of steps that the drift's fastest time scale calls for";
    require_within(
        what,
        (4.0 * for_drift).ceil(),
        MAX_STEPS as f64,
        "shorten the horizon, or average the fast coordinate out of the model",
    )?;
    let for_noise =
        largest(&|t| (0..D).map(|driver| rate(driver, t).powi(2)).fold(0.0, f64::max)) / LONGEST_NOISE_STEP;
    let samples =
        (0..=TIME_SAMPLES).map(|k| at_start(span.at(f64::from(k) / f64::from(TIME_SAMPLES))).collect());
    let for_time = if varies {
        most_turns(samples).saturating_sub(model.breakpoints().len()) as f64 / TURNS_PER_STEP
    } else {
        0.0
    };
    Ok(for_drift.max(for_noise.min(MOST_STEPS_FOR_NOISE)).max(for_time).ceil().max(1.0) as usize)
}

/// ‖J⁶⁴‖^(1/64), which does not depend much on the coordinates' units.
fn spectral_radius(mut power: DMatrix<f64>) -> f64 {
    if power.upper_triangle() == power || power.lower_triangle() == power {
        return power
            .diagonal()
            .iter()
            .filter(|entry| entry.is_finite())
            .fold(0.0, |top, entry| entry.abs().max(top));
    }
    let mut radius = 1.0;
    for squarings in 0..=6 {
        let size = power.amax();
        if !size.is_normal() {
            return 0.0;
        }
        radius *= (0..squarings).fold(size, |root, _| root.sqrt());
        power /= size;
        power = DMatrix::from_fn(power.nrows(), power.ncols(), |i, j| power.row(i).tr_dot(&power.column(j)));
    }
    radius
}

/// The most times that any entry of a sequence of vectors changes direction.
fn most_turns(mut samples: impl Iterator<Item = Vec<f64>>) -> usize {
    let mut entries: Vec<_> =
        samples.next().unwrap_or_default().into_iter().map(|value| (value, 0.0, 0)).collect();
    for sample in samples {
        for ((last, direction, turns), value) in entries.iter_mut().zip(sample) {
            if (value - *last).abs() > 1e-12 * value.abs() {
                *turns += usize::from((value - *last) * *direction < 0.0);
                (*direction, *last) = ((value - *last).signum(), value);
            }
        }
    }
    entries.iter().map(|entry| entry.2).max().unwrap_or(0)
}
