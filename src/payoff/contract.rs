//! What the reducers need from a payoff. It works on whole blocks, so a payoff behind `dyn` costs nothing.

use crate::scalar::Block;

/// How the payoff depends on its underlying.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// The underlying is the payoff, about whose smoothness nothing is known.
    Plain,
    /// With d = side · (underlying − strike), the payoff is d⁺, or 1{d > 0} if digital.
    Kinked { strike: f64, side: f64, digital: bool },
}

impl Shape {
    /// Whether the payoff is known not to jump as its underlying moves.
    pub(crate) fn is_continuous(self) -> bool {
        matches!(self, Self::Kinked { digital: false, .. })
    }
}

/// A level that a coordinate must not touch, or must.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Knock {
    pub coordinate: usize,
    pub level: f64,
    /// 1 if the path starts above the level, −1 if below.
    pub side: f64,
    pub knocks_in: bool,
}

/// Everything about a payoff but its functions.
#[derive(Clone, Debug)]
pub struct Terms<'a> {
    pub shape: Shape,
    /// Sorted and distinct.
    pub dates: &'a [f64],
    /// The fold's memory before the first date.
    pub memory: &'a [f64],
    pub knocks: Vec<Knock>,
}

impl Terms<'_> {
    pub fn terminal(shape: Shape) -> Self {
        Self { shape, dates: &[], memory: &[], knocks: Vec::new() }
    }
}

/// The private side of `Payoff`.
pub trait Contract<const N: usize>: Sync {
    fn terms(&self) -> Terms<'_>;

    /// Folds the state on date number `index` into the memory of the first `paths` paths.
    fn observe(&self, _index: usize, _time: f64, _state: &[Block], _memory: &mut [Block], _paths: usize) {}

    /// The underlying at the end, on as many paths as `values` has room for.
    fn underlying(&self, state: &[Block], memory: &[Block], values: &mut [f64]);
}

#[inline(always)]
pub(super) fn gather<const N: usize>(rows: &[Block], path: usize) -> [f64; N] {
    std::array::from_fn(|k| rows[k][path])
}

#[inline(always)]
pub(super) fn on_each_path<const N: usize>(
    function: &impl Fn(&[f64; N]) -> f64,
    state: &[Block],
    values: &mut [f64],
) {
    let state = &state[..N];
    for path in 0..values.len().min(Block::LEN) {
        values[path] = function(&gather(state, path));
    }
}
