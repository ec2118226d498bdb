//! Switches: the expressions at whose zeros a field may stop being smooth.

use std::sync::Arc;

use super::Piece;
use crate::scalar::bisect;
use crate::scalar::trace::{Binary, Graph, Id, Node, Reads, Unary};

/// How a field behaves at a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Its slope jumps.
    Kink,
    Jump,
    /// It takes a root or a fractional power of zero.
    Root,
    /// It is infinite or undefined.
    Pole,
}

pub(crate) struct Switch {
    /// What the operation can do. [`Switch::examine`] tells what it does.
    pub(crate) kind: Kind,
    /// Its one output is the expression. It is opaque if nobody can tell where the switch is.
    pub(crate) argument: Graph,
    /// The increasing values of the expression at which it switches.
    pub(crate) levels: Arc<[f64]>,
    pub(crate) in_noise: bool,
}

/// The expression inside a guard such as `max(x, 0)` or `abs(x)`, which has the same zeros.
fn unguarded(graph: &Graph, id: Id) -> Id {
    match graph.nodes[id] {
        Node::Unary(Unary::Abs | Unary::Sqrt, a) => unguarded(graph, a),
        Node::Binary(Binary::Max, a, b) if graph.constant(b) == Some(0.0) => unguarded(graph, a),
        Node::Binary(Binary::Max, a, b) if graph.constant(a) == Some(0.0) => unguarded(graph, b),
        Node::Binary(Binary::Multiply, a, b) if a == b => unguarded(graph, a),
        _ => id,
    }
}

/// The kind of switch that a node is, and its argument as one node less another.
fn switch_at(graph: &Graph, id: Id) -> Option<(Kind, Id, Option<Id>)> {
    let at_zero = |kind, a| Some((kind, unguarded(graph, a), None));
    let between = |kind, a, b| match (graph.constant(a), graph.constant(b)) {
        (_, Some(0.0)) => Some((kind, a, None)),
        (Some(0.0), _) => Some((kind, b, None)),
        _ => Some((kind, a, Some(b))),
    };
    match graph.nodes[id] {
        Node::Unary(Unary::Abs, a) => at_zero(Kind::Kink, a),
        Node::Unary(Unary::Sqrt, a) => at_zero(Kind::Root, a),
        Node::Unary(Unary::Ln, a) | Node::Binary(Binary::Divide, _, a) => at_zero(Kind::Pole, a),
        Node::Binary(Binary::Pow, base, exponent) => match graph.constant(exponent) {
            Some(power) if power < 0.0 => at_zero(Kind::Pole, base),
            Some(power) if power.fract() == 0.0 => None,
            _ => at_zero(Kind::Root, base),
        },
        Node::Binary(Binary::Max | Binary::Min, a, b) => between(Kind::Kink, a, b),
        Node::Binary(Binary::Less | Binary::AtMost, a, b) => between(Kind::Jump, a, b),
        Node::Table(_, a) => Some((Kind::Jump, a, None)),
        Node::Opaque(_) => Some((Kind::Jump, id, None)),
        _ => None,
    }
}

impl Switch {
    /// The switches of a graph whose outputs are the drift in `coordinates` coordinates, and then the noise.
    pub(crate) fn all(graph: &Graph, coordinates: usize) -> Vec<Self> {
        let in_noise = graph.feeding(&graph.outputs[coordinates..]);
        let mut found = Vec::<(_, Self)>::new();
        for id in 0..graph.nodes.len() {
            let Some((kind, first, second)) = switch_at(graph, id) else { continue };
            let table = if let Node::Table(table, _) = graph.nodes[id] { Some(table) } else { None };
            let key = (first, second, table);
            if let Some((_, known)) = found.iter_mut().find(|known| known.0 == key) {
                // A guard and the root behind it are one switch.
                known.kind = if kind == Kind::Kink { known.kind } else { kind };
                known.in_noise |= in_noise[id];
            } else if second.is_some() || graph.constant(first).is_none() {
                let mut argument = graph.only(&[first, second.unwrap_or(first)]);
                let [first, less] = [argument.outputs[0], argument.outputs[1]];
                let difference = second.map(|_| argument.push(Node::Binary(Binary::Subtract, first, less)));
                argument.outputs = vec![difference.unwrap_or(first)];
                let levels = table.map_or_else(|| [0.0].into(), |table| graph.tables[table].knots.clone());
                found.push((key, Self { kind, argument, levels, in_noise: in_noise[id] }));
            }
        }
        found.into_iter().map(|(_, switch)| switch).collect()
    }

    pub(crate) fn reads(&self) -> Reads {
        self.argument.reads[self.argument.outputs[0]]
    }

    /// Counts the levels and the gaps between them, up to `value`. It is odd exactly on a level.
    pub(crate) fn side(&self, value: f64) -> usize {
        self.levels.partition_point(|&level| level < value)
            + self.levels.partition_point(|&level| level <= value)
    }

    pub(crate) fn side_at(&self, point: &[f64]) -> usize {
        self.side(self.argument.evaluate(point)[0])
    }

    /// Where a step `from` one side `to` another crosses, and what the drift and the noise do there.
    pub(crate) fn examine(&self, piece: &Piece, from: &[f64], to: &[f64]) -> (Vec<f64>, [Option<Kind>; 2]) {
        let along = |share: f64| from.iter().zip(to).map(|(a, b)| a + share * (b - a)).collect::<Vec<_>>();
        let end = self.side_at(to);
        let crossing = bisect(1.0, 0.0, |share| self.side_at(&along(share)) == end)[0];
        // For each field, its change across the crossing, and its size there.
        let across = |width: f64| {
            let [before, after] = [-width, width].map(|offset| {
                let mut point = along(crossing + offset);
                point[0] = point[0].clamp(piece.span.start(), piece.span.end());
                piece.fields(&point)
            });
            before.iter().zip(after).map(|(a, b)| [(a - b).abs(), a.abs() + b.abs()]).collect::<Vec<_>>()
        };
        // A ramp that is far narrower than a step acts as a jump. Rounding spoils a closer look at 0/0.
        let widths: &[f64] = if self.kind == Kind::Pole { &[1e-4] } else { &[1e-9, 1e-2] };
        let mildest = match self.kind {
            Kind::Pole => None,
            Kind::Root => Some(Kind::Root),
            Kind::Kink | Kind::Jump => Some(Kind::Kink),
        };
        let mut kinds = if self.in_noise { [None, mildest] } else { [mildest, None] };
        for &width in widths {
            for (index, ([change, size], wide)) in
                across(width).into_iter().zip(across(16.0 * width)).enumerate()
            {
                let kind = &mut kinds[usize::from(index + 1 >= from.len())];
                if !size.is_finite() || self.kind == Kind::Pole && size > 1.2 * wide[1] {
                    *kind = Some(Kind::Pole);
                } else if change > 0.8 * wide[0] && change > 1e-12 * size && *kind != Some(Kind::Pole) {
                    *kind = Some(Kind::Jump);
                }
            }
        }
        (along(crossing), kinds)
    }
}
