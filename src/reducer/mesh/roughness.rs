//! Finds where a function is not smooth, from its values at evenly spaced points.

use std::ops::Range;

use crate::reducer::vectors::largest;

/// A fourth difference is compared with one over this many times the distance.
const STRIDE: usize = 8;
/// On a smooth function that is 4,096 times as large, at a kink about 8 times, and at a jump about the same.
const LEAST_RATIO: f64 = 150.0;
/// The fewest values that can be judged.
pub(crate) const FEWEST_VALUES: usize = 8 * STRIDE;

/// Whether the function is rough within each five neighbours of its `values`.
pub(crate) fn rough_places(values: &[f64]) -> Vec<bool> {
    let fourth = |from: &[f64], stride: usize| {
        let at = |k: usize| from[k * stride];
        (at(0) + at(4) - 4.0 * (at(1) + at(3)) + 6.0 * at(2)).abs()
    };
    let rounding = 1e-15 * largest(values.iter().filter(|value| value.is_finite()));
    let is_rough = |(first, five): (usize, &[f64])| {
        let wide = |back: usize| {
            fourth(&values[first.saturating_sub(back).min(values.len() - 1 - 4 * STRIDE)..], STRIDE)
        };
        let fine = fourth(five, 1);
        fine > 1e-12 * five[2].abs() + 100.0 * rounding
            && [1, 2, 3].iter().all(|k| LEAST_RATIO * fine > wide(k * STRIDE - 2))
    };
    values.windows(5).enumerate().map(is_rough).collect()
}

/// The runs of `places` that are rough, as ranges of the values that they read. One kink or jump spans at most 8.
pub(crate) fn stretches(places: &[bool]) -> Vec<Range<usize>> {
    let mut stretches = Vec::<Range<usize>>::new();
    for first in (0..places.len()).filter(|&first| places[first]) {
        match stretches.last_mut() {
            Some(last) if last.end > first + 2 => last.end = first + 5,
            _ => stretches.push(first..first + 5),
        }
    }
    stretches
}

/// Whether the function jumps within a rough `stretch` of its `values`. At a kink it is no steeper than at the ends.
pub(super) fn jumps_within(values: &[f64], stretch: &Range<usize>) -> bool {
    let rise = |first: usize| (values[first + 1] - values[first]).abs();
    let at_ends = rise(stretch.start).max(rise(stretch.end - 2));
    (stretch.start..stretch.end - 1).any(|first| rise(first) > STRIDE as f64 * at_ends)
}

/// The width of the narrowest feature among some rough `stretches`, in spacings of their values, and where it is. That
/// is a spike, or the gap between two kinks or jumps.
pub(super) fn narrowest(stretches: &[Range<usize>]) -> Option<(usize, usize)> {
    let spikes = stretches
        .iter()
        .filter(|stretch| stretch.len() > 8)
        .map(|stretch| (stretch.len() - 8, stretch.start + 4));
    spikes.chain(stretches.windows(2).map(|pair| (pair[1].start - pair[0].start, pair[0].end))).min()
}

/// Whether each of the `values` is in a spike of a few points, which the values on either side give no hint of.
pub(super) fn spikes(values: &[f64]) -> Vec<bool> {
    let stands_out = |at: usize, stride: usize| {
        let [a, b, own, c, d] = [0, 1, 2, 3, 4].map(|k| values[at + k * stride - 2 * stride]);
        let hint = (b - a - (c - b) / 2.0).abs() + (d - c - (c - b) / 2.0).abs();
        (own - b.midpoint(c)).abs() > 4.0 * hint + 1e-9 * (a.abs() + own.abs() + d.abs())
    };
    let fits = |at: usize, stride: usize| at >= 2 * stride && at + 2 * stride < values.len();
    (0..values.len())
        .map(|at| [1, 3, 7].into_iter().any(|stride| fits(at, stride) && stands_out(at, stride)))
        .collect()
}
