//! What a model's equations and a payoff's barriers tell a mesh: where its axes must end, and when steps are alike.

use super::axis::Effect;
use crate::engine::{Simulation, Walk};
use crate::error::{Error, Result};
use crate::grid::Span;
use crate::model::Boundary;
use crate::model::inspection::{Edge, Equations, Piece};
use crate::payoff::Knock;
use crate::scalar::trace::Graph;

/// The nearest level on each side of each coordinate's start that paths do not go on past.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Terrain {
    /// For each coordinate, the one below and the one above.
    pub(super) levels: Vec<[Option<(f64, Effect)>; 2]>,
}

impl Terrain {
    /// That of every walk of `simulation`, for payoffs that these `barriers` cancel.
    pub(super) fn new(simulation: &Simulation, barriers: &[Knock]) -> Result<Self> {
        let mut walks: Vec<_> = simulation.walks().collect();
        walks.dedup_by_key(|walk| walk.change());
        let terrains: Vec<_> = walks
            .iter()
            .map(|&walk| Self::of(&simulation.process.equations(walk.change()), walk, barriers))
            .collect();
        match terrains.split_first() {
            Some((first, rest)) if rest.iter().all(|other| other == first) => Ok(first.clone()),
            _ => Err(Error::unsupported(
                "`Mesh` cannot follow a wall or an edge that a parameter moves",
                "use `Sobol`",
            )),
        }
    }

    fn of(equations: &Equations, walk: Walk, barriers: &[Knock]) -> Self {
        let count = equations.start.len();
        let mut terrain = Self { levels: vec![[None; 2]; count] };
        let mut add = |k: usize, level: f64, side: f64, effect: Effect| {
            let known = &mut terrain.levels[k][usize::from(side < 0.0)];
            if known.is_none_or(|(known, _)| side * (level - known) >= 0.0) {
                *known = Some((level, effect));
            }
        };
        for edge in Edge::all(equations) {
            add(edge.coordinate, edge.level, edge.side, Effect::Repels);
        }
        for (k, boundary) in equations.boundaries.iter().enumerate() {
            match boundary {
                Boundary::None => {}
                Boundary::NonNegative => add(k, 0.0, 1.0, Effect::Repels),
                Boundary::Absorbing => add(k, 0.0, 1.0, Effect::Holds),
            }
        }
        walk.walls().iter().for_each(|wall| add(wall.coordinate, wall.level, wall.side, Effect::Holds));
        barriers
            .iter()
            .for_each(|barrier| add(barrier.coordinate, barrier.level, barrier.side, Effect::Cancels));
        terrain
    }
}

/// The level past `end` of coordinate `k` towards which its noise fades like the distance, if there is one. That is a
/// simple zero of the volatility, which the secant method finds in a few rounds.
pub(super) fn asymptote(equations: &Equations, k: usize, end: f64) -> Option<f64> {
    let (start, point) = (equations.start[k], equations.near_start_at(equations.span.at(0.43)));
    let volatility = |x: f64| {
        let mut point = point.clone();
        point[k + 1] = x;
        equations.piece(point[0]).motion(&point, k)[1].sqrt()
    };
    let (mut inner, mut outer) = (end + (start - end) * 1e-3, end);
    for _ in 0..40 {
        let level = outer - volatility(outer) * (outer - inner) / (volatility(outer) - volatility(inner));
        if !((level - outer) * (end - start) >= 0.0 && level.is_finite()) {
            return None;
        }
        let closer = outer + 0.9 * (level - outer);
        if (level - closer).abs() < 1e-7 * (level - start).abs() {
            // Under a root or another power the slope does not settle.
            let slope = |x: f64| volatility(x) / (x - level).abs();
            ((slope(closer) / slope(level + 10.0 * (closer - level)) - 1.0).abs() < 0.01
                && (slope(closer) / slope(inner) - 1.0).abs() < 0.01)
                .then_some(())?;
            // Rounding would leave a level of 0 a little off, where nodes far below the start would feel it.
            return Some(if level.abs() < 1e-9 * start.abs() { 0.0 } else { level });
        }
        (inner, outer) = (outer, closer);
    }
    None
}

/// The spans in which the fields do not change with the time, and those in which the random jumps do not.
pub(super) fn steady_spans(equations: &Equations) -> [Vec<Span>; 2] {
    let is_steady =
        |graph: &Graph| !graph.is_opaque() && graph.outputs.iter().all(|&id| !graph.reads[id].time);
    let of_fields = equations.pieces.iter().filter(|piece| is_steady(&piece.graph)).map(|piece| piece.span);
    let has_steady_jumps = |piece: &&Piece| {
        equations.jumps.iter().flatten().all(|law| law.span != piece.span || is_steady(&law.graph))
    };
    [of_fields.collect(), equations.pieces.iter().filter(has_steady_jumps).map(|piece| piece.span).collect()]
}
