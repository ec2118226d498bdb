//! The bound on a value that is worked out with no sampling, again and again, each time with twice the steps. The
//! sequence is a *ladder*, and each of its values is a *rung*.

/// How evenly the error falls from one rung of the ladder to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Regularity {
    /// Everything is smooth or mended, and each rung gains a factor of about ten.
    Smooth,
    /// A term of low order may take over, as at a barrier or under exercise at any time.
    Uneven,
    /// A switch falls somewhere else among the nodes on each rung, so the error is erratic, and as large as a cell.
    Rough,
}

/// A change is taken to be no more than this share of the one before.
const SLOWEST_FALL: f64 = 0.85;

#[derive(Clone, Default)]
pub(super) struct Ladder(Vec<f64>);

impl Ladder {
    /// Takes the `value` of the next rung, and gives its bound once there are rungs enough.
    ///
    /// Two rungs can agree by chance. So earlier changes count too, each divided by the gain that can be relied on since.
    pub(super) fn add(&mut self, value: f64, regularity: Regularity) -> Option<f64> {
        let (safety, gain, fewest_changes) = match regularity {
            Regularity::Smooth => (3.0, 6.0, 2),
            Regularity::Uneven => (3.0, 2.5, 2),
            Regularity::Rough => (4.0, 1.6, 3),
        };
        self.0.push(value);
        let changes = self.0.windows(2).rev().take(fewest_changes).enumerate();
        let largest = changes
            .map(|(age, pair)| (pair[1] - pair[0]).abs() / num_traits::pow(gain, age))
            .fold(0.0, f64::max);
        let [.., first, second, third] = self.0[..] else { return None };
        // Changes that keep their sign and fall slowly have a long tail.
        let ratio = ((third - second) / (second - first)).clamp(0.0, SLOWEST_FALL);
        (self.0.len() > fewest_changes)
            .then_some((safety * largest).max(2.0 * ratio / (1.0 - ratio) * (third - second).abs()))
    }
}
