//! Crisan and Lyons's rule for sharing a node's particles among its children.

use super::filtration::Decisions;
use crate::error::Result;
use crate::noise::CounterStream;

struct Node {
    depth: usize,
    choice: usize,
    count: u64,
    /// The count's expectation: the particles times the node's probability.
    mean: f64,
}

/// The first child's part of `count`, which is the floor or the ceiling of `first + second`. Each part
/// is then the floor or the ceiling of its own mean, and has that mean.
fn share(count: u64, first: f64, second: f64, uniform: f64) -> u64 {
    let (first_fraction, second_fraction) = (first.fract(), second.fract());
    let fractions = first_fraction + second_fraction;
    let rounds_up = match count.saturating_sub(first as u64 + second as u64) {
        0 => false,
        1 if fractions < 1.0 => uniform * fractions < first_fraction,
        1 => uniform * (2.0 - fractions) < 1.0 - second_fraction,
        _ => true,
    };
    (first as u64 + u64::from(rounds_up)).min(count)
}

/// Shows `visit` the choices that lead to each leaf that gets particles, and its count. Depth first, so
/// that memory does not grow with the particles.
pub(super) fn distribute(
    decisions: &dyn Decisions,
    particles: u64,
    stream: CounterStream,
    mut visit: impl FnMut(&[usize], u64) -> Result<()>,
) -> Result<()> {
    let mut uniforms = (0..).map(|position| stream.uniform(position));
    let mut uniform = || uniforms.next().unwrap_or(0.5);
    let (mut choices, mut odds) = (vec![0; decisions.len() + 1], Vec::new());
    let mut pending = vec![Node { depth: 0, choice: 0, count: particles, mean: particles as f64 }];
    while let Some(Node { depth, choice, mut count, mean }) = pending.pop() {
        // The root's entry, which is no choice, takes the first place.
        choices[depth] = choice;
        if depth == decisions.len() {
            visit(&choices[1..], count)?;
            continue;
        }
        odds.clear();
        let first_choice = decisions.law(&choices[1..=depth], &mut odds);
        // Below 1 only the ratios of the means matter, and they must not underflow.
        let (mean, total) = (mean.max(0.5), odds.iter().sum::<f64>());
        let (last, mut rest) = (odds.iter().rposition(|&odds| odds > 0.0).unwrap_or(0), mean);
        for (option, odds) in odds.iter().enumerate().filter(|(_, odds)| **odds > 0.0) {
            let mean = mean * (odds / total);
            rest = (rest - mean).max(0.0);
            let part = if option == last { count } else { share(count, mean, rest, uniform()) };
            if part > 0 {
                pending.push(Node { depth: depth + 1, choice: first_choice + option, count: part, mean });
                count -= part;
            }
            if count == 0 {
                break;
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::super::filtration::{Bridged, InOrder};
    use super::*;
    use crate::noise::{Atoms, NoiseShape};

    #[test]
    fn every_count_is_the_floor_or_ceiling_of_its_mean_and_unbiased() {
        const RUNS: u64 = 400;
        let shape = NoiseShape { drivers: 2, gaussians: 0, signs: 1, uniforms: 0 };
        let branches = Atoms::three_point().branches(shape, 5, 2).unwrap();
        assert_eq!(branches.len(), 13);
        let (natural, bridged) = (InOrder::new(&branches, 3), Bridged::new(&branches, &[3, 3], 3).unwrap());
        for (decisions, particles) in [&natural as &dyn Decisions, &bridged]
            .into_iter()
            .flat_map(|decisions| [(decisions, 37), (decisions, 5000)])
        {
            let mut totals = BTreeMap::new();
            let mean = |path: &[usize]| {
                particles as f64 * path.iter().map(|&branch| branches[branch].weight).product::<f64>()
            };
            let leaves = || (0..13usize.pow(3)).map(|leaf| vec![leaf / 169, leaf / 13 % 13, leaf % 13]);
            for seed in 0..RUNS {
                let mut counts = BTreeMap::<Vec<usize>, u64>::new();
                let record = |choices: &[usize], count| {
                    let path = [0, 1, 2].map(|step| decisions.branch(choices, step));
                    // The natural filtration also balances every node on the way.
                    let first = if decisions.len() == 3 { 0 } else { 3 };
                    (first..=3).for_each(|depth| *counts.entry(path[..depth].to_vec()).or_default() += count);
                    Ok(())
                };
                distribute(decisions, particles, CounterStream::new(seed), record).unwrap();
                leaves().for_each(|leaf| _ = counts.entry(leaf).or_default());
                for (path, count) in counts {
                    assert!((count as f64 - mean(&path)).abs() < 1.0, "{path:?} has {count} of {particles}");
                    *totals.entry(path).or_insert(0.0) += count as f64 / RUNS as f64;
                }
            }
            // A count is its floor plus a Bernoulli variable, whose variance is known.
            let (errors, variances) = leaves().fold((0.0, 0.0), |(errors, variances), leaf| {
                let fraction = mean(&leaf).fract();
                (
                    errors + (totals[&leaf] - mean(&leaf)).powi(2),
                    variances + fraction * (1.0 - fraction) / RUNS as f64,
                )
            });
            assert!(errors < 1.3 * variances, "{errors} against {variances}");
        }
    }
}
