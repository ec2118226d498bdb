//! Reduction of a weighted cloud to a few of its points, with the same integrals of some test functions.

use super::elimination::Elimination;
use crate::error::{Result, require, require_finite, require_within};
use crate::scalar::InstructionSet;

/// A round's work grows with the cube of this.
const MAX_FUNCTIONS: usize = 500;
const MAX_DEGREE: usize = 15;

/// A point, by its position in the cloud, and its weight.
pub(super) type Atom = (usize, f64);

/// Keeps a few of the `points`, with new weights that give every polynomial up to `degree` the same integral.
///
/// The result pairs positions in `points`, in order, with positive weights. There are at most as many as
/// there are monomials, of which there may be 500. If rounding would move a moment of the centred and
/// scaled cloud by more than 10⁻¹² in a round, the result is an error.
///
/// ```
/// let points: Vec<_> = (0..1000).map(|k| [f64::from(k)]).collect();
/// let kept = weak_sde::reducer::recombine(&points, &[0.001; 1000], 3)?;
/// let mean: f64 = kept.iter().map(|&(index, weight)| weight * points[index][0]).sum();
/// assert!(kept.len() <= 4 && (mean - 499.5).abs() < 1e-9);
/// # Ok::<(), weak_sde::Error>(())
/// ```
///
/// # Errors
///
/// There must be a weight for each point. A number that is not finite, a negative weight, and too many monomials are
/// refused.
pub fn recombine<const N: usize>(
    points: &[[f64; N]],
    weights: &[f64],
    degree: usize,
) -> Result<Vec<(usize, f64)>> {
    require(points.len() == weights.len(), "the number of weights", weights.len(), "the number of points")?;
    points.as_flattened().iter().try_for_each(|&value| require_finite("a point's coordinate", value))?;
    let monomials = Monomials::new(N, degree)?;
    reduce(InstructionSet::detect(), &monomials, support(weights)?, |index, values| {
        values.copy_from_slice(&points[index])
    })
}

/// As [`recombine`], for any test functions. `evaluate(index, values)` writes the `functions` values at
/// one point. The total weight is kept too, so at most `functions + 1` points remain.
///
/// # Errors
///
/// A number that is not finite, a negative weight, and too many functions are refused.
pub fn recombine_with(
    weights: &[f64],
    functions: usize,
    evaluate: impl Fn(usize, &mut [f64]),
) -> Result<Vec<(usize, f64)>> {
    let (monomials, atoms) = (Monomials::new(functions, 1)?, support(weights)?);
    let mut values = vec![0.0; functions];
    for &(index, _) in &atoms {
        evaluate(index, &mut values);
        values.iter().try_for_each(|&value| require_finite("a test function's value", value))?;
    }
    reduce(InstructionSet::detect(), &monomials, atoms, evaluate)
}

fn support(weights: &[f64]) -> Result<Vec<Atom>> {
    weights.iter().try_for_each(|&weight| {
        require(weight >= 0.0 && weight.is_finite(), "a weight", weight, "finite and at least 0")
    })?;
    require_finite("the total weight", weights.iter().sum())?;
    Ok(weights.iter().copied().enumerate().filter(|atom| atom.1 > 0.0).collect())
}

/// The monomials up to a degree. Each but the constant is an earlier one times a variable.
pub(super) struct Monomials {
    variables: usize,
    degree: usize,
    products: Vec<(usize, usize)>,
}

impl Monomials {
    pub(super) fn count(variables: usize, degree: usize) -> f64 {
        (1..=degree).fold(1.0, |count, k| count * (variables as f64 + k as f64) / k as f64)
    }

    pub(super) fn new(variables: usize, degree: usize) -> Result<Self> {
        require(degree <= MAX_DEGREE, "degree", degree, "at most 15")?;
        let what = format!("the number of monomials of degree up to {degree} in {variables} variables");
        require_within(
            &what,
            Self::count(variables, degree),
            MAX_FUNCTIONS as f64,
            "lower the degree, drop coordinates, or use Sobol",
        )?;
        let (mut products, mut last_degree) = (vec![(0, 0)], 0..1);
        for _ in 0..degree {
            for parent in last_degree.clone() {
                products.extend((products[parent].1..variables).map(|variable| (parent, variable)));
            }
            last_degree = last_degree.end..products.len();
        }
        Ok(Self { variables, degree, products })
    }

    pub(super) fn len(&self) -> usize {
        self.products.len()
    }

    /// For each variable, its weighted mean and the inverse of its weighted deviation.
    fn standardisation(
        &self,
        atoms: &[Atom],
        total: f64,
        read: &impl Fn(usize, &mut [f64]),
    ) -> Vec<(f64, f64)> {
        let [mut point, mut mean, mut reach, mut variance] = [(); 4].map(|()| vec![0.0; self.variables]);
        for &(index, weight) in atoms {
            read(index, &mut point);
            mean.iter_mut().zip(&point).for_each(|(mean, x)| *mean += weight / total * x);
        }
        for &(index, weight) in atoms {
            read(index, &mut point);
            for k in 0..self.variables {
                let deviation = point[k] - mean[k];
                reach[k] = f64::max(reach[k], deviation.abs());
                variance[k] += weight / total * deviation * deviation;
            }
        }
        // A far point of tiny weight must not overflow its highest power.
        let least = libm::pow(1e-250, (self.degree.max(2) as f64).recip());
        let scale = |k: usize| {
            if variance[k].is_normal() { variance[k].sqrt().max(reach[k] * least) } else { reach[k] }
        };
        (0..self.variables)
            .map(|k| (mean[k], if scale(k).is_normal() { scale(k).recip() } else { 0.0 }))
            .collect()
    }
}

/// Halves the cloud in each round, by cutting it into twice as many groups as there are monomials and
/// keeping whole groups. The work is then linear in the points.
pub(super) fn reduce(
    set: InstructionSet,
    monomials: &Monomials,
    mut atoms: Vec<Atom>,
    read: impl Fn(usize, &mut [f64]),
) -> Result<Vec<Atom>> {
    let total: f64 = atoms.iter().map(|atom| atom.1).sum();
    let axes = monomials.standardisation(&atoms, total, &read);
    let (rows, widest) = (monomials.len(), 2 * monomials.len());
    let [mut sums, mut terms, mut columns] = [rows, rows, axes.len()].map(|rows| vec![0.0; rows * widest]);
    let (mut point, mut elimination) = (vec![0.0; axes.len()], Elimination::default());
    set.vectorised(
        #[inline(always)]
        || {
            while !atoms.is_empty() {
                let (count, width) = (atoms.len(), atoms.len().min(widest));
                let (size, longer) = (count / width, count % width);
                let first = |group: usize| group * size + group.min(longer);
                let sums = &mut sums[..rows * width];
                sums.fill(0.0);
                // One point from each group at a time, so that the loops run along the groups.
                for member in 0..count.div_ceil(width) {
                    let groups = if member < size { width } else { longer };
                    for group in 0..groups {
                        let (index, weight) = atoms[first(group) + member];
                        read(index, &mut point);
                        terms[group] = weight / total;
                        for (k, &(mean, inverse_scale)) in axes.iter().enumerate() {
                            columns[k * width + group] = (point[k] - mean) * inverse_scale;
                        }
                    }
                    for (row, &(parent, variable)) in monomials.products.iter().enumerate() {
                        let (earlier, this) = terms.split_at_mut(row * width);
                        let (this, sums) = (&mut this[..groups], &mut sums[row * width..][..groups]);
                        if row > 0 {
                            let parent = &earlier[parent * width..][..groups];
                            let variable = &columns[variable * width..][..groups];
                            for group in 0..groups {
                                this[group] = parent[group] * variable[group];
                            }
                        }
                        for group in 0..groups {
                            sums[group] += this[group];
                        }
                    }
                }
                let complete = elimination.round(sums, width)?;
                for (group, multiplier) in elimination.multipliers.iter().enumerate() {
                    atoms[first(group)..first(group + 1)].iter_mut().for_each(|atom| atom.1 *= multiplier);
                }
                atoms.retain(|atom| atom.1 > 0.0);
                if complete && width == count {
                    break;
                }
            }
            Ok(atoms)
        },
    )
}
