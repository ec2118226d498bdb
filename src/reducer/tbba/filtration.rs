//! A path of the tree as a sequence of decisions, each with a law given those before it.

use std::ops::Range;

use crate::error::{Result, require, require_within};
use crate::noise::{Branch, gauss_hermite};

/// Longer walks would underflow the probabilities of their extreme positions.
const MAX_BRIDGED_STEPS: usize = 256;

pub(super) trait Decisions {
    fn len(&self) -> usize;

    /// Fills `odds` with the relative chances of the choices after `earlier`, and returns the first choice.
    fn law(&self, earlier: &[usize], odds: &mut Vec<f64>) -> usize;

    /// The branch that a step takes, once every decision is made.
    fn branch(&self, choices: &[usize], step: usize) -> usize;
}

pub(super) struct InOrder {
    weights: Vec<f64>,
    steps: usize,
}

impl InOrder {
    pub(super) fn new(branches: &[Branch], steps: usize) -> Self {
        Self { weights: branches.iter().map(|branch| branch.weight).collect(), steps }
    }
}

impl Decisions for InOrder {
    fn len(&self) -> usize {
        self.steps
    }
    fn law(&self, _: &[usize], odds: &mut Vec<f64>) -> usize {
        odds.extend(&self.weights);
        0
    }
    fn branch(&self, choices: &[usize], step: usize) -> usize {
        choices[step]
    }
}

/// First each driver's position on its lattice, as a discrete Brownian bridge; then the rest of each
/// step's noise. A position is the sum of the node numbers of the steps so far.
pub(super) struct Bridged<'a> {
    branches: &'a [Branch],
    counts: &'a [usize],
    /// Each time in the order revealed, between the nearest times revealed before it.
    order: Vec<(usize, usize, Option<usize>)>,
    /// Where each time after 0 comes in `order`.
    rank: Vec<usize>,
    /// By driver, number of steps and displacement.
    chances: Vec<Vec<Vec<f64>>>,
    /// The branches that share each combination of increments.
    groups: Vec<Range<usize>>,
}

impl<'a> Bridged<'a> {
    pub(super) fn new(branches: &'a [Branch], counts: &'a [usize], steps: usize) -> Result<Self> {
        require(
            counts.iter().all(|&count| count <= 3),
            "the numbers of nodes",
            counts,
            "at most 3 under the van der Corput filtration, which needs a lattice",
        )?;
        require_within(
            "the number of steps under the van der Corput filtration",
            steps as f64,
            MAX_BRIDGED_STEPS as f64,
            "use the natural filtration",
        )?;
        let (mut order, mut rank) = (Vec::new(), vec![usize::MAX; steps + 1]);
        for index in 0..steps.next_power_of_two() as u32 {
            let time = steps - ((u64::from(index.reverse_bits()) * steps as u64) >> 32) as usize;
            if rank[time] == usize::MAX {
                let known = |&other: &usize| rank[other] != usize::MAX;
                order.push(((0..time).rfind(known).unwrap_or(0), time, (time..=steps).find(known)));
                rank[time] = order.len() - 1;
            }
        }
        let walk = |&count: &usize| {
            let longer = |shorter: &Vec<f64>| {
                let arriving = |end: usize| {
                    gauss_hermite(count)
                        .iter()
                        .enumerate()
                        .filter_map(|(node, atom)| Some(atom.1 * shorter.get(end.checked_sub(node)?)?))
                        .sum()
                };
                Some((0..shorter.len() + count - 1).map(arriving).collect())
            };
            std::iter::successors(Some(vec![1.0]), longer).take(steps + 1).collect()
        };
        let runs = branches.chunk_by(|a, b| a.noise[..counts.len()] == b.noise[..counts.len()]);
        let groups = runs.scan(0, |end, run| Some(std::mem::replace(end, *end + run.len())..*end)).collect();
        Ok(Self { branches, counts, order, rank, chances: counts.iter().map(walk).collect(), groups })
    }

    fn position(&self, choices: &[usize], time: usize, driver: usize) -> usize {
        if time == 0 { 0 } else { choices[self.rank[time] * self.counts.len() + driver] }
    }
}

impl Decisions for Bridged<'_> {
    fn len(&self) -> usize {
        self.order.len() * (self.counts.len() + 1)
    }

    fn law(&self, earlier: &[usize], odds: &mut Vec<f64>) -> usize {
        let drivers = self.counts.len();
        if let Some(step) = earlier.len().checked_sub(self.order.len() * drivers) {
            let node =
                |driver| self.position(earlier, step + 1, driver) - self.position(earlier, step, driver);
            let group = self.groups
                [(0..drivers).fold(0, |index, driver| index * self.counts[driver] + node(driver))]
            .clone();
            odds.extend(self.branches[group.clone()].iter().map(|branch| branch.weight));
            return group.start;
        }
        let (driver, (left, time, right)) = (earlier.len() % drivers, self.order[earlier.len() / drivers]);
        let (chances, from) = (&self.chances[driver], self.position(earlier, left, driver));
        let onwards = |position: usize| match right {
            Some(right) => self
                .position(earlier, right, driver)
                .checked_sub(position)
                .and_then(|rest| chances[right - time].get(rest).copied())
                .unwrap_or(0.0),
            None => 1.0,
        };
        odds.extend(
            chances[time - left].iter().zip(from..).map(|(chance, position)| chance * onwards(position)),
        );
        from
    }

    fn branch(&self, choices: &[usize], step: usize) -> usize {
        choices[self.order.len() * self.counts.len() + step]
    }
}
