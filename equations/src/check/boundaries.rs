//! The items `reflecting(..)` and `absorbing(..)`.

use super::scope::Scope;
use super::{System, radicands};
use crate::symbolic::{Dependence, Expr};
use crate::syntax::{Boundary, Kind, Operator, Syntax};

/// A level, made of parameters, that a coordinate cannot pass.
pub(crate) struct Wall {
    pub(crate) coordinate: usize,
    /// `None` for the plain `absorbing(x)`.
    pub(crate) level: Option<Expr>,
    pub(crate) is_floor: bool,
    pub(crate) absorbs: bool,
}

pub(super) fn read(
    Boundary { absorbs, bound }: &Boundary,
    scope: &mut Scope,
    walls: &mut Vec<Wall>,
) -> Option<()> {
    let states = &scope.declaration.states;
    let is_state = |syntax: &Syntax| {
        syntax.as_named().is_some_and(|named| states.iter().any(|state| state.name == named.name))
    };
    let (subject, level, is_floor) = match &bound.kind {
        &Kind::Binary(Operator::Order { is_greater, .. }, _, ref sides) => {
            let [left, right] = &**sides;
            if is_state(right) && !is_state(left) || left.as_named().is_none() && right.as_named().is_some() {
                (right, Some(left), !is_greater)
            } else {
                (left, Some(right), is_greater)
            }
        }
        _ => (bound, None, true),
    };
    let Some(named) = subject.as_named().filter(|_| level.is_some() || *absorbs) else {
        return scope
            .diagnostics
            .refuse(subject, "expected a coordinate and the side that it keeps to, such as `x >= 0`");
    };
    scope.for_each(&scope.free_indices(std::slice::from_ref(named)), &mut |scope| {
        let coordinate = scope.position(named, states, "state")?;
        let value = match level {
            Some(level) => Some(scope.plain(level)?),
            None => None,
        };
        if value.is_some_and(|value| value.depends_on(Dependence::ALL)) {
            return scope
                .diagnostics
                .refuse(level?, "the level of a wall may use only parameters and constants");
        }
        let is_rival = |wall: &Wall| {
            (wall.coordinate, wall.is_floor) == (coordinate, is_floor) && wall.level.or(value).is_some()
        };
        if walls.iter().any(is_rival) {
            return scope
                .diagnostics
                .refuse(subject, format!("`{}` already has a wall on this side", named.name));
        }
        walls.push(Wall { coordinate, level: value, is_floor, absorbs: *absorbs });
        Some(())
    })
}

impl System {
    /// Whether the noise of a coordinate takes a root of it, and so vanishes at its zero.
    pub(crate) fn has_own_root(&self, coordinate: usize) -> bool {
        radicands(self.diffusion.iter().map(|field| field[coordinate])).contains(&Expr::state(coordinate))
    }

    /// Absorption at a zero where the noise vanishes is left to the schemes, which know how paths approach it.
    pub(super) fn set_boundaries(&mut self, walls: Vec<Wall>) {
        for wall in walls {
            let is_at_root = |level| level == Expr::ZERO && self.has_own_root(wall.coordinate);
            if wall.absorbs && wall.is_floor && wall.level.is_none_or(is_at_root) {
                self.absorbing[wall.coordinate] = true;
            } else {
                self.walls.push(wall);
            }
        }
    }
}
