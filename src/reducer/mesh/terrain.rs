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
    /// For each coordinate, the level above which it is like a lognormal one, if there is one.
    pub(super) floors: Vec<Option<f64>>,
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
        let mut terrain = Self { levels: vec![[None; 2]; count], floors: vec![None; count] };
        let mut add = |k: usize, level: f64, side: f64, effect: Effect| {
            let known = &mut terrain.levels[k][usize::from(side < 0.0)];
            if known.is_none_or(|(known, _)| side * (level - known) >= 0.0) {
                *known = Some((level, effect));
            }
        };
        for edge in Edge::all(equations) {
            add(edge.coordinate, edge.level, edge.side, Effect::Repels);
            if edge.lognormal_variance() > 0.0 && edge.side > 0.0 {
                terrain.floors[edge.coordinate] = Some(edge.level);
            }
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
