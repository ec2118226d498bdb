//! Adds a payoff's gain to the values at the nodes, so that steps feel its kinks and jumps where they truly are.
//!
//! Steps see a function only through its interpolant, which rounds a kink off and so errs by the square of a cell. The
//! part that it misses is integrated against each node's interpolation weight, and added to that node. The values are
//! then no longer right one by one, but their mean under any smooth density is.

use super::axis::WIDEST;
use super::claim::Claim;
use super::line::{Gauge, Line, Mend};
use super::nodes::Nodes;
use crate::engine::Simulation;
use crate::error::Result;
use crate::payoff::require_finite_payoff;
use crate::scalar::Block;

/// Reading a payoff and comparing it with its interpolant takes as long as this many path-steps.
const STEPS_IN_A_READ: usize = 2;
/// Roughness is averaged over three neighbours this often along each axis.
const BLURS: usize = 4;
/// A share of a kink, or a gain against the value of waiting, that is too small to matter.
const SLIGHT: f64 = 1e-7;

/// A state at which taking a claim is worth as much as waiting.
#[derive(Clone)]
pub(crate) struct Crossing {
    /// The position of the axis along which it was found, and the node of the other.
    pub(crate) line: [usize; 2],
    pub(crate) state: Vec<f64>,
}

/// At each node, the share of the roughness around it that lies along the first axis.
///
/// A kink can be mended along any axis that crosses it, but only once. So each axis takes the share that faces it. That
/// must change slowly from node to node, since what is added to neighbours mostly cancels.
fn shares_of_first_axis(nodes: &Nodes, gains: &[f64]) -> Vec<f64> {
    let (counts, strides) = (nodes.counts(), [1, nodes.axes[0].len()]);
    let is_inside = |node: usize, axis: usize, margin: usize| {
        (margin..counts[axis] - margin).contains(&nodes.indices(node)[axis])
    };
    let [along, across] = [0, 1].map(|axis| {
        let stride = strides[axis];
        let fourth = |k: usize| {
            gains[k - 2 * stride] + gains[k + 2 * stride] - 4.0 * (gains[k - stride] + gains[k + stride])
                + 6.0 * gains[k]
        };
        let mut roughness: Vec<_> = (0..gains.len())
            .map(|node| if is_inside(node, axis, 2) { num_traits::pow(fourth(node), 2) } else { 0.0 })
            .collect();
        let mut spare = roughness.clone();
        for stride in strides.into_iter().cycle().take(2 * BLURS) {
            let (inner, count) = (&mut spare[stride..], gains.len() - 2 * stride);
            for k in 0..count {
                inner[k] = (roughness[k] + roughness[k + stride] + roughness[k + 2 * stride]) / 3.0;
            }
            std::mem::swap(&mut roughness, &mut spare);
        }
        roughness
    });
    let share = |(along, across): (&f64, f64)| {
        (1.0 + num_traits::pow(across / (along + f64::MIN_POSITIVE), 2)).recip()
    };
    along.iter().zip(across).map(share).collect()
}

/// Makes the choice between a claim and waiting, on one mesh.
pub(super) struct Chooser<'a> {
    nodes: &'a Nodes,
    /// For each axis that a payoff reads.
    gauges: Vec<Gauge<'a>>,
}

impl<'a> Chooser<'a> {
    pub(super) fn new(nodes: &'a Nodes) -> Self {
        let read = nodes.axes[..=usize::from(nodes.is_second_read)].iter().filter(|axis| axis.len() > 1);
        Self { nodes, gauges: read.map(|axis| Gauge::new(axis, nodes.probes)).collect() }
    }

    /// The value of the better choice at each node with its kinks mended, and where that choice changes.
    pub(super) fn choose(
        &self,
        simulation: &Simulation,
        claim: Claim,
        time: f64,
        waiting: &[f64],
    ) -> Result<(Vec<f64>, Vec<Crossing>)> {
        let nodes = self.nodes;
        let mut state = vec![Block::ZERO; self.nodes.coordinates];
        let mut reads = 0;
        let mut read = |position: usize, index: usize, along: &[f64]| {
            let (across, mut all) = (&nodes.axes[1 - position], Vec::with_capacity(along.len()));
            state.get_mut(across.coordinate).into_iter().for_each(|row| row.fill(across.nodes[index]));
            for along in along.chunks(Block::LEN) {
                state[nodes.axes[position].coordinate][..along.len()].copy_from_slice(along);
                let values = claim.smooth_part(time, &state, along.len());
                require_finite_payoff(claim.index, &values, along.len(), &state)?;
                all.extend_from_slice(&values[..along.len()]);
            }
            reads += along.len();
            Ok(all)
        };
        let mut margins = Vec::with_capacity(waiting.len());
        for index in 0..nodes.axes[1].len() {
            margins.extend(read(0, index, &nodes.axes[0].nodes)?);
        }
        margins.iter_mut().zip(waiting).for_each(|(margin, waiting)| *margin -= waiting);
        let gains: Vec<_> = margins.iter().map(|&margin| claim.gain(margin)).collect();
        let mut values: Vec<_> = waiting.iter().zip(&gains).map(|(waiting, gain)| waiting + gain).collect();

        let shares = nodes.is_second_read.then(|| shares_of_first_axis(nodes, &gains));
        let mut crossings = Vec::new();
        for (position, gauge) in self.gauges.iter().enumerate() {
            let (axis, strides) = (gauge.axis, [1, nodes.axes[0].len()]);
            for (index, &across) in nodes.axes[1 - position].nodes.iter().enumerate() {
                let node = |k: usize| k * strides[position] + index * strides[1 - position];
                let share = |k: usize| {
                    shares.as_ref().map_or(1.0, |shares| {
                        if position == 0 { shares[node(k)] } else { 1.0 - shares[node(k)] }
                    })
                };
                let [waiting, margins, gains] =
                    [waiting, &margins, &gains].map(|all| (0..axis.len()).map(|k| all[node(k)]).collect());
                let line = Line { gauge, claim, waiting, margins, gains };
                for Mend { cell, missed, root } in
                    line.mends(|cell| share(cell) > SLIGHT, &mut |along| read(position, index, along))?
                {
                    let first = axis.window(cell).0;
                    (first..)
                        .zip(missed)
                        .for_each(|(k, missed)| values[node(k)] += share(k) * missed / gauge.masses[k]);
                    let matters =
                        |k: usize| line.waiting[k] > 0.0 && line.gains[k] > SLIGHT * line.waiting[k];
                    if let Some(place) =
                        root.filter(|_| share(cell) > 0.01 && (first..first + WIDEST).any(matters))
                    {
                        let mut state = vec![across; nodes.coordinates];
                        state[axis.coordinate] = axis.at(place);
                        crossings.push(Crossing { line: [position, index], state });
                    }
                }
            }
        }
        simulation.spend((STEPS_IN_A_READ * reads) as u64).map(|()| (values, crossings))
    }
}
