//! Jumps that add a normal number to the Gaussian coordinates, as Merton's and Bates's do.
//!
//! Given their count the coordinates are still Gaussian. So these jumps need not be sampled at all: a closed form is
//! summed over the counts, each with its Poisson chance.

use nalgebra::DMatrix;

use super::form::Form;
use super::layout::Layout;
use crate::model::Jump;
use crate::model::inspection::{Equations, Footprint, JumpLaw};
use crate::noise::{dot, log_poisson};
use crate::scalar::integrals;

/// Counts with less chance than e to this power are left out.
const LEAST_LOG_CHANCE: f64 = -230.0;
/// A series of more terms than this, over all sources, is slower than sampling.
const MOST_TERMS: usize = 1 << 15;
/// On every piece of time, the effect of a jump must match one linear function of its marks to within this share.
const MISFIT: f64 = 1e-11;

/// One source of such jumps.
pub(super) struct NormalJumps {
    mean_count: f64,
    /// What a jump adds to each Gaussian coordinate: its mean, and then its loading on each mark.
    coefficients: DMatrix<f64>,
}

impl NormalJumps {
    /// `None` unless the source, which is `jump`, has that form, and the time at which it fires does not matter.
    pub(super) fn of(
        layout: &Layout,
        equations: &Equations,
        (source, jump): &(usize, Jump),
        times: &[f64],
    ) -> Option<Self> {
        let (layers, laws) = (&layout.layers, &equations.jumps[*source]);
        let Footprint { rate_reads, effects } = Footprint::new(laws, &layers.non_negative);
        let adds_normal = |&k: &usize| {
            laws.iter().all(|law| law.adds_normal(k, layers.logarithmic[k], &layers.non_negative))
        };
        let is_apart = jump.is_random()
            && rate_reads.is_empty()
            && !layers.driving.iter().any(|&k| effects[k].moves)
            && layers.gaussian.iter().all(adds_normal);
        is_apart.then_some(())?;

        let mut origin = equations.start_at(0.0);
        layers.gaussian.iter().for_each(|&k| origin[k + 1] = f64::from(layers.logarithmic[k]));
        let added = |law: &JumpLaw, scores: &[f64]| -> Vec<f64> {
            let effects = law.at(&origin, scores);
            layers
                .gaussian
                .iter()
                .map(|&k| if layers.logarithmic[k] { libm::log1p(effects[k]) } else { effects[k] })
                .collect()
        };
        let on_axis = |column: usize| {
            added(&laws[0], &Vec::from_iter((1..=jump.marks).map(|mark| f64::from(mark == column))))
        };
        let columns: Vec<_> = (0..=jump.marks).map(on_axis).collect();
        let coefficient =
            |i: usize, column: usize| columns[column][i] - if column > 0 { columns[0][i] } else { 0.0 };
        let coefficients = DMatrix::from_fn(layers.gaussian.len(), 1 + jump.marks, coefficient);
        let fits = |law: &JumpLaw, probe: usize| {
            let scores: Vec<_> =
                (0..jump.marks).map(|mark| 5.0 * libm::sin((probe * (mark + 2)) as f64)).collect();
            added(law, &scores).iter().zip(coefficients.row_iter()).all(|(value, row)| {
                let line = row[0] + dot(&Vec::from_iter(row.iter().skip(1).copied()), &scores);
                (value - line).abs() <= MISFIT * row.amax()
            })
        };
        laws.iter().all(|law| (1..=8).all(|probe| fits(law, probe))).then_some(())?;

        // A coordinate that moves another, or itself, would pass on more of an early jump than of a late one.
        let is_passed_on = |step: &[f64]| {
            let mixing = layout.mixing(&layers.equations(equations, step[0] + 0.427 * (step[1] - step[0])));
            (0..mixing.ncols()).any(|j| effects[layers.gaussian[j]].moves && mixing.column(j).amax() > 0.0)
        };
        (!times.windows(2).any(is_passed_on)).then_some(())?;

        let rate =
            |t: f64| laws[equations.piece_index(t)].at(&equations.start_at(t), &[])[equations.start.len()];
        let mean_count = integrals(&rate, times)?.iter().sum();
        (mean_count >= 0.0).then_some(Self { mean_count, coefficients })
    }
}

/// One combination of the sources' counts.
#[derive(Clone, Copy, Default)]
pub(super) struct Component {
    pub(super) log_chance: f64,
    /// What the jumps add to the means and the covariances of a [`Projection`](super::closed_form::Projection).
    pub(super) means: [f64; 2],
    pub(super) covariances: [f64; 3],
    /// What this and all later components can add, over the size of the form's terms with no jump.
    pub(super) rest: f64,
}

impl Component {
    fn plus(mut self, count: f64, other: Self) -> Self {
        (0..2).for_each(|which| self.means[which] += count * other.means[which]);
        (0..3).for_each(|which| self.covariances[which] += count * other.covariances[which]);
        Self { log_chance: self.log_chance + other.log_chance, ..self }
    }

    /// The logarithm of the factor on each of the form's two terms.
    fn growths(self, form: &Form) -> [f64; 2] {
        let ([tilt, along], [of_tilt, between, variance]) = (self.means, self.covariances);
        let constant = tilt + of_tilt / 2.0;
        [constant, constant + if form.is_exponential { along + between + variance / 2.0 } else { 0.0 }]
    }

    fn log_size(self, form: &Form) -> f64 {
        let [constant, varying] = self.growths(form);
        self.log_chance + constant.max(varying)
    }
}

/// The components that count for `form`, the largest first, unless they are too many.
pub(super) fn components(sources: &[NormalJumps], form: &Form) -> Option<Vec<Component>> {
    let mut all = vec![Component::default()];
    for NormalJumps { mean_count, coefficients } in sources.iter().filter(|source| source.mean_count > 0.0) {
        let [tilt, along] = [&form.tilt, &form.direction].map(|weights| {
            Vec::from_iter(coefficients.column_iter().map(|column| dot(weights, column.as_slice())))
        });
        let covariances =
            [[&tilt, &tilt], [&tilt, &along], [&along, &along]].map(|[a, b]| dot(&a[1..], &b[1..]));
        let one = Component { means: [tilt[0], along[0]], covariances, ..Component::default() };
        // Each term of the form weighs the counts by a Poisson law of its own.
        let means = one.growths(form).map(|growth| mean_count * libm::exp(growth));
        let reach = |mean: f64| mean + 22.0 * mean.sqrt() + 160.0;
        let last = Some(reach(means[0].max(means[1]))).filter(|&last| last <= MOST_TERMS as f64)? as usize;
        let counts =
            (0..=last).filter(|&count| means.iter().any(|&mean| log_poisson(mean, count) > LEAST_LOG_CHANCE));
        let counts: Vec<_> = counts.map(|count| (count as f64, log_poisson(*mean_count, count))).collect();
        if all.len() * counts.len() > MOST_TERMS {
            return None;
        }
        let with_each = |before: &Component| {
            Vec::from_iter(
                counts.iter().map(|&(count, log_chance)| before.plus(count, Component { log_chance, ..one })),
            )
        };
        all = all.iter().flat_map(with_each).collect();
    }
    all.sort_by(|a, b| b.log_size(form).total_cmp(&a.log_size(form)));
    let mut rest = 0.0;
    for component in all.iter_mut().rev() {
        rest += libm::exp(component.log_size(form));
        component.rest = rest;
    }
    rest.is_finite().then_some(all)
}
