//! The atoms of one step: a few values of its noise that have the low moments of the whole.
//!
//! The noise is turned so that one direction, the *leading* one, does all that the drivers do to one coordinate. That
//! direction takes the most atoms, and is left to the caller, who may place them to suit each node.

use std::borrow::Cow;

use nalgebra::DMatrix;

use super::nodes::Nodes;
use crate::eigen::principal_axes;
use crate::engine::{Simulation, Walk};
use crate::error::{Error, Result, require_within};
use crate::model::{Factor, SquareRootFactor};
use crate::noise::{Atoms, Branch, NoiseShape, dot};
use crate::reducer::vectors::{extend_basis, length};
use crate::scalar::{Block, Scalar};
use crate::scheme::FactorStep;

/// The atoms of a direction that moves a coordinate which a payoff reads, and those of another.
const ATOMS: [usize; 2] = [5, 3];
const FACTOR_ATOMS: usize = 4;
const MAX_ATOMS: f64 = 4096.0;

/// Gauss's rule for the law of a `factor` after a time `h` from `v`, as values with their weights.
///
/// Near zero that law is so skewed that no fixed atoms have its moments.
fn transition_rule(factor: &SquareRootFactor<0>, h: f64, v: f64) -> Result<Vec<(f64, f64)>> {
    let (decay, memory) = (libm::exp(-factor.reversion * h), h * Scalar::exprel(-factor.reversion * h));
    let unit = factor.volatility * factor.volatility * memory / 2.0;
    let cumulant = |n: usize| {
        (1..n).map(|k| k as f64 * unit).product::<f64>() * (factor.inflow * memory + n as f64 * v * decay)
    };
    let (mean, deviation) = (cumulant(1), cumulant(2).sqrt());
    if !deviation.is_normal() {
        return Ok(vec![(mean, 1.0)]);
    }
    let mut moments = vec![1.0, 0.0];
    for n in 2..=2 * FACTOR_ATOMS {
        let binomial = |k: usize| (1..k).map(|i| (n - i) as f64 / i as f64).product::<f64>();
        moments.push(
            (2..=n).map(|k| binomial(k) * cumulant(k) / num_traits::pow(deviation, k) * moments[n - k]).sum(),
        );
    }
    // Golub and Welsch: the nodes are the eigenvalues of a tridiagonal matrix that the moments' Cholesky factor gives.
    let hankel = DMatrix::from_fn(FACTOR_ATOMS + 1, FACTOR_ATOMS + 1, |i, j| moments[i + j]);
    let root = hankel.cholesky().ok_or(Error::Overflow)?.l();
    let slope = |i: usize| root[(i + 1, i)] / root[(i, i)];
    let jacobi = DMatrix::from_fn(FACTOR_ATOMS, FACTOR_ATOMS, |i, j| match i.abs_diff(j) {
        0 => slope(i) - i.checked_sub(1).map_or(0.0, slope),
        1 => root[(i.max(j), i.max(j))] / root[(i.min(j), i.min(j))],
        _ => 0.0,
    });
    let (scores, vectors) = principal_axes(jacobi)?;
    Ok(scores
        .iter()
        .zip(vectors.row(0))
        .map(|(score, first)| ((mean + deviation * score).max(0.0), first * first))
        .collect())
}

/// A square-root factor that takes a step of its own.
struct FactorAtoms {
    axis: usize,
    direction: Vec<f64>,
    /// For each node of its axis, the scores along its direction that land on the values of the rule, with their weights.
    rules: Vec<Vec<(f64, f64)>>,
}

pub(super) struct StepAtoms {
    /// The leading direction among the drivers, which is empty if there is none, and how many atoms it needs.
    pub(super) leading: Vec<f64>,
    pub(super) leading_atoms: usize,
    /// The rest, which all nodes share. They have no part along that direction or a factor's.
    shared: Vec<Branch>,
    factors: Vec<FactorAtoms>,
}

/// How each coordinate moves from near the start of `walk` in `step`, for a small push of each of the `noises`.
fn slopes(
    simulation: &Simulation,
    walk: Walk,
    step: usize,
    nodes: &Nodes,
    noises: &[Vec<f64>],
) -> Result<Vec<Vec<f64>>> {
    // A term may happen to vanish at the start, but not a little way into the box.
    let inside = nodes.axes.each_ref().map(|axis| {
        let place = walk.start_state().get(axis.coordinate).map_or(0.0, |&x| axis.place(x));
        if axis.len() > 1 { axis.at(0.9 * place + 0.0527 * axis.len() as f64) } else { axis.nodes[0] }
    });
    let (shape, mut slopes) = (simulation.noise_shape(), vec![Vec::new(); nodes.coordinates]);
    for noises in noises.chunks(Block::LEN / 2) {
        let mut paths = walk.start(2 * noises.len());
        (0..Block::LEN).for_each(|path| nodes.put(inside, &mut paths.rows, path));
        let push = |row: usize, path: usize| {
            noises
                .get(path / 2)
                .and_then(|noise| noise.get(row))
                .map_or(0.0, |part| part * [0.01, -0.01][path % 2])
        };
        let normals = (0..shape.normals()).map(|row| Block::from_fn(|path| push(row, path)));
        let noise: Vec<_> = normals.chain(vec![Block::splat(1.0); shape.signs + shape.uniforms]).collect();
        walk.diffuse(step, &mut paths, &noise)?;
        for (slopes, row) in slopes.iter_mut().zip(paths.state()) {
            let slope = |pair: &[f64]| {
                if (pair[0] - pair[1]).abs() > 1e-14 * pair[0].abs() { pair[0] - pair[1] } else { 0.0 }
            };
            slopes.extend(row.chunks(2).take(noises.len()).map(slope));
        }
    }
    Ok(slopes)
}

impl StepAtoms {
    /// The leading direction is that of the axis at the position `first`.
    pub(super) fn new(
        simulation: &Simulation,
        walk: Walk,
        step: usize,
        nodes: &Nodes,
        first: usize,
    ) -> Result<Self> {
        let (plan, drivers) = (&simulation.plan, simulation.noise_shape().drivers);
        let (mut basis, mut factors) = (Vec::<Vec<f64>>::new(), Vec::new());
        let stepped = if plan.moment_matched { walk.factors(step) } else { Vec::new() };
        for Factor { law, direction } in stepped.into_iter().filter(|factor| factor.law.volatility > 0.0) {
            // The further normals reach the other coordinates only through what is left of their noise.
            let left =
                slopes(simulation, walk, step, nodes, &[[vec![0.0; drivers], direction.clone()].concat()])?;
            if basis.iter().any(|other| dot(other, &direction).abs() > 1e-12)
                || left.iter().any(|slopes| slopes[0] != 0.0)
            {
                return Err(Error::unsupported(
                    "`Mesh` cannot step a square-root factor that shares its noise with another, or with a term that it does not scale",
                    "use `Sobol` or `solve`",
                ));
            }
            let axis = usize::from(nodes.axes[1].coordinate == law.coordinate);
            let h = walk.span(step).duration();
            let rule = |&x: &f64| {
                let v = law.value(x).max(0.0);
                let rule = transition_rule(&law, h, v)?;
                let scores = FactorStep::new(law, h).scores(
                    simulation.set,
                    v,
                    &Block::from_fn(|path| rule[path % rule.len()].0),
                );
                Ok(scores.iter().zip(rule).map(|(&score, (_, weight))| (score, weight)).collect())
            };
            basis.push(direction.clone());
            factors.push(FactorAtoms {
                axis,
                direction,
                rules: nodes.axes[axis].nodes.iter().map(rule).collect::<Result<_>>()?,
            });
        }

        let units: Vec<Vec<_>> = (0..drivers)
            .map(|driver| (0..drivers).map(|other| f64::from(other == driver)).collect())
            .collect();
        let (moves, mut counts) = (slopes(simulation, walk, step, nodes, &units)?, Vec::new());
        let of_axes = [first, 1 - first].into_iter().filter(|&axis| axis < nodes.coordinates);
        let of_axes =
            of_axes.map(|axis| (&moves[nodes.axes[axis].coordinate], axis == 0 || nodes.is_second_read));
        for (direction, is_read) in of_axes.chain(units.iter().map(|unit| (unit, false))) {
            if extend_basis(&mut basis, direction, 2, 1e-4 * length(direction)) {
                counts.push(ATOMS[usize::from(!is_read)].max(plan.degree / 2 + 1));
            }
        }
        let free = &basis[factors.len()..];
        let others = free.get(1..).unwrap_or_default();
        // Under a factor's step the further normals are small, and two atoms keep the order.
        let (gaussians, degree) =
            if plan.moment_matched { (free.len(), 3) } else { (plan.shape.gaussians, plan.degree) };
        let count = counts.iter().map(|&count| count as f64).product::<f64>()
            * num_traits::pow((degree / 2 + 1) as f64, gaussians);
        require_within(
            "the number of atoms in one step of the mesh",
            count,
            MAX_ATOMS,
            "use fewer drivers, or `Sobol`",
        )?;
        let shape = NoiseShape { drivers: others.len(), gaussians, uniforms: 0, ..plan.shape };
        let mut shared = Atoms::gauss_hermite(counts.iter().copied().skip(1)).branches(shape, degree, 0)?;
        let turned = |directions: &[Vec<f64>], scores: &[f64]| -> Vec<f64> {
            (0..drivers)
                .map(|driver| {
                    directions.iter().zip(scores).map(|(direction, score)| score * direction[driver]).sum()
                })
                .collect()
        };
        for Branch { noise, .. } in &mut shared {
            let (increments, rest) = noise.split_at(others.len());
            let (further, signs) = rest.split_at(gaussians);
            let further = if plan.moment_matched { turned(free, further) } else { further.to_vec() };
            // A uniform of 1 touches nothing.
            *noise = [turned(others, increments), further, signs.to_vec(), vec![1.0; plan.shape.uniforms]]
                .concat();
        }
        Ok(Self {
            leading: free.first().cloned().unwrap_or_default(),
            leading_atoms: counts.first().copied().unwrap_or(1),
            shared,
            factors,
        })
    }

    /// The atoms from the node with these `indices`, but for the leading direction.
    pub(super) fn from(&self, indices: [usize; 2]) -> Cow<'_, [Branch]> {
        self.factors.iter().fold(Cow::from(&self.shared), |before, FactorAtoms { axis, direction, rules }| {
            let pairs = before
                .iter()
                .flat_map(|before| rules[indices[*axis]].iter().map(move |own| (before.clone(), own)));
            let joined = |(Branch { weight, mut noise }, (score, own)): (Branch, &(f64, f64))| {
                noise.iter_mut().zip(direction).for_each(|(part, share)| *part += score * share);
                Branch { weight: weight * own, noise }
            };
            pairs.map(joined).collect()
        })
    }
}
