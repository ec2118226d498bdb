//! The integral of a function of one number, to the last digits, even where the function jumps.

/// The nodes and weights of the nine-point Lobatto rule on [−1, 1], from the middle outwards. It reads the ends of a
/// stretch too, so no step of a monotone function escapes it.
const LOBATTO: [[f64; 2]; 5] = [
    [0.0, 0.3715192743764172],
    [0.3631174638261782, 0.3464285109730463],
    [0.6771862795107377, 0.2745387125001617],
    [0.8997579954114602, 0.1654953615608055],
    [1.0, 1.0 / 36.0],
];
/// A stretch is halved until that changes its integral by less than this share of the whole.
const ACCURACY: f64 = 4e-15;
/// Enough for a thousand jumps.
const MOST_HALVINGS: usize = 100_000;

/// The rule's points between two ends, in order, each with its weight.
pub(crate) fn lobatto([low, high]: [f64; 2]) -> [[f64; 2]; 9] {
    let (middle, radius) = (low.midpoint(high), (high - low) / 2.0);
    std::array::from_fn(|k| {
        let [node, weight] = LOBATTO[k.abs_diff(4)];
        [middle + radius * if k < 4 { -node } else { node }, radius * weight]
    })
}

fn rule(function: &dyn Fn(f64) -> f64, [low, high]: [f64; 2]) -> f64 {
    let (middle, radius) = (low.midpoint(high), (high - low) / 2.0);
    let pair = |&[node, weight]: &[f64; 2]| {
        weight * (function(middle - node * radius) + function(middle + node * radius))
    };
    radius * (LOBATTO[0][1] * function(middle) + LOBATTO[1..].iter().map(pair).sum::<f64>())
}

/// The integral between each two neighbours of the increasing `cuts`, if all are finite and settle.
pub(crate) fn integrals(function: &dyn Fn(f64) -> f64, cuts: &[f64]) -> Option<Vec<f64>> {
    let first_guess = |ends: &[f64]| ([ends[0], ends[1]], rule(function, [ends[0], ends[1]]));
    let guesses: Vec<_> = cuts.windows(2).map(first_guess).collect();
    let allowed = ACCURACY * guesses.iter().map(|(_, guess)| guess.abs()).sum::<f64>();
    let mut halvings = 0..MOST_HALVINGS;
    let refined = |(ends, guess): ([f64; 2], f64)| {
        if guess.abs() < 1e-3 * allowed {
            return Some(guess);
        }
        let (mut sum, mut pending) = (0.0, vec![(ends, guess)]);
        while let Some(([low, high], whole)) = pending.pop() {
            halvings.next().filter(|_| whole.is_finite())?;
            let halves = [[low, low.midpoint(high)], [low.midpoint(high), high]]
                .map(|ends| (ends, rule(function, ends)));
            let finer = halves[0].1 + halves[1].1;
            if (finer - whole).abs() <= allowed { sum += finer } else { pending.extend(halves) }
        }
        Some(sum)
    };
    allowed.is_finite().then(|| guesses.into_iter().map(refined).collect())?
}
