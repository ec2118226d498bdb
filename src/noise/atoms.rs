//! Atoms: a few values with the low moments of a normal, which turn a scheme into a tree.

use super::{MAX_NODES, NoiseShape, gauss_hermite};
use crate::error::{Result, require, require_within};

const MAX_BRANCHES: f64 = 1e6;

/// The few values that stand in for each Brownian increment on a tree. With their chances, they have the low
/// moments of a normal number.
///
/// By default a tree takes the fewest that keep its scheme's order. With D Brownian motions, those are the 2D
/// points ±√D on the axes for order 1. Otherwise each motion takes three values for order 2, and five under
/// [`MalliavinWeight`](crate::scheme::MalliavinWeight). More values damp the oscillation that a payoff's kink
/// causes.
///
/// ```
/// use weak_sde::prelude::*;
///
/// // Five values for the first Brownian motion, and three for the second.
/// let reducer = FullTree::new().atoms(Atoms::gauss_hermite([5, 3]));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Atoms(Option<Vec<usize>>);

/// One outcome of a step's noise.
#[derive(Clone, Debug)]
pub(crate) struct Branch {
    pub(crate) weight: f64,
    /// A value for each row of the step's noise.
    pub(crate) noise: Vec<f64>,
}

impl Atoms {
    /// ±1. They match moments to degree 3, so any scheme has order 1 on them.
    pub fn two_point() -> Self {
        Self::gauss_hermite([2])
    }

    /// 0 with probability ⅔, and ±√3. They match moments to degree 5.
    pub fn three_point() -> Self {
        Self::gauss_hermite([3])
    }

    /// From 1 to 64 Gauss–Hermite nodes for each Brownian motion in turn. A single count serves them all. Any
    /// further normal numbers of the scheme take the fewest nodes that keep its order.
    pub fn gauss_hermite(nodes: impl IntoIterator<Item = usize>) -> Self {
        Self(Some(nodes.into_iter().collect()))
    }

    /// The number of nodes for each driver, where the scheme needs moments up to `degree`.
    pub(crate) fn counts(&self, drivers: usize, degree: usize) -> Result<Vec<usize>> {
        let counts = match self.0.as_deref() {
            None => vec![(degree / 2 + 1).min(MAX_NODES); drivers],
            Some(&[count]) => vec![count; drivers],
            Some(counts) => counts.to_vec(),
        };
        let sound = counts.len() == drivers && counts.iter().all(|count| (1..=MAX_NODES).contains(count));
        require(
            sound,
            "the numbers of nodes",
            &counts,
            &format!("from 1 to {MAX_NODES}, given once or for each of {drivers} drivers"),
        )?;
        Ok(counts)
    }

    /// Every outcome of one step. Coins are left out where fewer than `increments_before_signs`
    /// increments are non-zero, since both sides would give the same branch.
    pub(crate) fn branches(
        &self,
        shape: NoiseShape,
        degree: usize,
        increments_before_signs: usize,
    ) -> Result<Vec<Branch>> {
        let (drivers, counts) = (shape.drivers, self.counts(shape.drivers, degree)?);
        let on_axes = self.0.is_none() && degree <= 3 && drivers > 0;
        let further = gauss_hermite((degree / 2 + 1).min(MAX_NODES));
        let increments =
            if on_axes { 2.0 * drivers as f64 } else { counts.iter().map(|&count| count as f64).product() };
        let size = increments
            * num_traits::pow(further.len() as f64, shape.gaussians)
            * num_traits::pow(2.0, shape.signs);
        require_within(
            "the number of branches in one step",
            size,
            MAX_BRANCHES,
            "use Sobol, whose cost is linear in the drivers",
        )?;

        let mut branches = vec![Branch { weight: 1.0, noise: Vec::new() }];
        if on_axes {
            let on_axis = |k: usize| {
                (0..drivers)
                    .map(|i| if i == k / 2 { (drivers as f64).sqrt() * [-1.0, 1.0][k % 2] } else { 0.0 })
                    .collect()
            };
            branches =
                (0..2 * drivers).map(|k| Branch { weight: increments.recip(), noise: on_axis(k) }).collect();
        } else {
            counts.iter().for_each(|&count| extend(&mut branches, |_| gauss_hermite(count)));
        }
        (0..shape.gaussians).for_each(|_| extend(&mut branches, |_| further));
        for _ in 0..shape.signs {
            let matters = |noise: &[f64]| {
                noise[..drivers].iter().filter(|&&z| z != 0.0).count() >= increments_before_signs
            };
            extend(
                &mut branches,
                |noise| if matters(noise) { &[(0.25, 0.5), (0.75, 0.5)] } else { &[(0.25, 1.0)] },
            );
        }
        // A boundary counts as touched within the step if that is more likely than not.
        (0..shape.uniforms).for_each(|_| extend(&mut branches, |_| &[(0.5, 1.0)]));
        Ok(branches)
    }
}

fn extend(branches: &mut Vec<Branch>, law: impl Fn(&[f64]) -> &'static [(f64, f64)]) {
    let longer = |Branch { weight, noise }: Branch| {
        law(&noise).iter().map(move |&(node, share)| Branch {
            weight: weight * share,
            noise: [&noise[..], &[node]].concat(),
        })
    };
    *branches = std::mem::take(branches).into_iter().flat_map(longer).collect();
}
