//! The recording scalar.

use std::cell::RefCell;

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Id, Node, Unary};
use crate::scalar::{
    Bicubic, Block, Mask, Orders, Piecewise, Scalar, derived_operators, zero_unless_positive,
};

/// A loop that runs while a mask holds anywhere is ended after this many questions.
const MOST_QUESTIONS: usize = 10_000;

/// Room for the step of a small model.
const TYPICAL_NODES: usize = 400;

/// A number or a mask that is known, or a node of the graph that this thread is recording.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Traced {
    Known(f64),
    Node(Id),
}

/// The first and the last time that a graph serves, and how often a closure of the time is read in between.
#[derive(Clone, Copy)]
pub(crate) struct Times {
    pub(crate) ends: [f64; 2],
    pub(crate) reads: u32,
}

impl Times {
    fn at(self, share: f64) -> f64 {
        self.ends[0] + share * (self.ends[1] - self.ends[0])
    }
}

#[derive(Default)]
struct Recorder {
    graph: Graph,
    /// Every node so far, so that each is recorded once.
    ids: FxHashMap<Node, Id>,
    times: Option<Times>,
    questions: usize,
    /// Whether it keeps the bits of other scalars, and not the forms that an inspection looks for.
    is_exact: bool,
}

thread_local! {
    static RECORDER: RefCell<Recorder> = RefCell::default();
}

/// The graph of the numbers that `compute` returns. `times` is `None` if the time is not an input.
pub(crate) fn record(times: Option<Times>, compute: impl FnOnce() -> Vec<Traced>) -> Graph {
    let graph = record_with(Recorder { times, ..Recorder::default() }, compute);
    graph.only(&graph.outputs)
}

/// The same, as a graph whose `Program` gives the bits that `compute` would give on vectors. It may have nodes
/// that no output reads.
pub(crate) fn record_to_run(compute: impl FnOnce() -> Vec<Traced>) -> Graph {
    let ids = FxHashMap::with_capacity_and_hasher(TYPICAL_NODES, Default::default());
    let graph = Graph {
        nodes: Vec::with_capacity(TYPICAL_NODES),
        reads: Vec::with_capacity(TYPICAL_NODES),
        ..Graph::default()
    };
    record_with(Recorder { is_exact: true, ids, graph, ..Recorder::default() }, compute)
}

fn is_exact() -> bool {
    RECORDER.with_borrow(|recorder| recorder.is_exact)
}

fn record_with(recorder: Recorder, compute: impl FnOnce() -> Vec<Traced>) -> Graph {
    // A model may record a part of itself while it is being recorded.
    let outer = RECORDER.replace(recorder);
    let mut outputs: Vec<_> = compute().into_iter().map(Traced::id).collect();
    let Recorder { mut graph, questions, .. } = RECORDER.replace(outer);
    if questions > MOST_QUESTIONS {
        outputs.iter_mut().for_each(|id| *id = graph.push(Node::Opaque(*id)));
    }
    Graph { outputs, ..graph }
}

fn intern(node: Node) -> Id {
    RECORDER
        .with_borrow_mut(|Recorder { graph, ids, .. }| *ids.entry(node).or_insert_with(|| graph.push(node)))
}

fn position_or_push<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|known| *known == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

/// The table of a piecewise-constant function, with each jump between `times` placed to the last bit.
/// A function that is not constant beside a change is taken to be straight up to the next time.
fn tabulate(times: Times, function: impl Fn(f64) -> f64) -> Piecewise {
    let share = |k: u32| (f64::from(k) / f64::from(times.reads)).clamp(1e-12, 1.0 - 1e-12);
    let times: Vec<_> = (0..=times.reads).map(|k| times.at(share(k))).collect();
    let (mut knots, mut pieces) = (Vec::new(), vec![[times[0], function(times[0]), 0.0]]);
    for ends in times.windows(2) {
        let (mut from, last) = (ends[0], function(ends[1]));
        let first = function(from);
        if first != last && function(from + (ends[1] - from) * 1e-6) != first {
            knots.push(from);
            pieces.push([from, first, (last - first) / (ends[1] - from)]);
            continue;
        }
        while function(from).to_bits() != last.to_bits() && knots.len() < 4 * times.len() {
            let value = function(from).to_bits();
            from = crate::scalar::bisect(from, ends[1], |t| function(t).to_bits() == value)[1];
            knots.push(from);
            pieces.push([from, function(from), 0.0]);
        }
    }
    Piecewise { knots: knots.into(), pieces: pieces.into() }
}

impl Traced {
    /// A block that [`Scalar::load`] reads as 0.
    pub(crate) const BLOCK_OF_ZERO: Block = Block::splat(-1.0);

    pub(crate) fn input(number: usize) -> Self {
        Self::Node(intern(Node::Input(number)))
    }

    /// A block that [`Scalar::load`] reads as the input `number`.
    pub(crate) fn block_for_input(number: usize) -> Block {
        Block::splat(number as f64)
    }

    fn id(self) -> Id {
        match self {
            Self::Known(value) => intern(Node::Constant(value.to_bits())),
            Self::Node(id) => id,
        }
    }

    fn unary(self, operation: Unary) -> Self {
        match self {
            Self::Known(value) => Self::Known(operation.apply(value)),
            Self::Node(id) => Self::Node(intern(Node::Unary(operation, id))),
        }
    }

    fn binary(self, operation: Binary, other: Self) -> Self {
        use Binary::*;
        match (operation, self, other) {
            (_, Self::Known(a), Self::Known(b)) => Self::Known(operation.apply(a, b)),
            (Add | Subtract | Or, x, Self::Known(0.0))
            | (Add | Or, Self::Known(0.0), x)
            | (Multiply | Divide | Pow, x, Self::Known(1.0))
            | (Multiply, Self::Known(1.0), x) => x,
            (Multiply, _, Self::Known(0.0)) | (Multiply | Divide, Self::Known(0.0), _) => Self::Known(0.0),
            (Pow, _, Self::Known(0.0)) => Self::Known(1.0),
            _ => Self::Node(intern(Node::Binary(operation, self.id(), other.id()))),
        }
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident $operation:ident),*) => {$(
        impl $trait for Traced {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.binary(Binary::$operation, other)
            }
        }
        impl $trait<f64> for Traced {
            type Output = Self;
            fn $method(self, other: f64) -> Self {
                self.binary(Binary::$operation, Self::Known(other))
            }
        }
    )*};
}
operators!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide, BitAnd bitand Multiply, BitOr bitor Or);
derived_operators!([] Traced);

impl Neg for Traced {
    type Output = Self;
    fn neg(self) -> Self {
        self.unary(Unary::Negate)
    }
}

impl Not for Traced {
    type Output = Self;
    fn not(self) -> Self {
        Self::Known(1.0) - self
    }
}

impl Mask for Traced {
    /// An unknown mask may hold, so no work is skipped.
    fn bits(self) -> u64 {
        match self {
            Self::Known(value) => u64::from(value > 0.0),
            Self::Node(_) => RECORDER.with_borrow_mut(|recorder| {
                recorder.questions += 1;
                u64::from(recorder.questions <= MOST_QUESTIONS)
            }),
        }
    }
}

macro_rules! recorded {
    ($($unary:ident $of_one:ident),*; $($binary:ident $of_two:ident),*) => {
        $(fn $unary(self) -> Self { self.unary(Unary::$of_one) })*
        $(fn $binary(self, other: Self) -> Self { self.binary(Binary::$of_two, other) })*
    };
}

impl Scalar for Traced {
    type Mask = Self;

    recorded!(
        abs Abs, sqrt Sqrt, exp Exp, exp_m1 ExpM1, exprel Exprel, ln Ln, sin Sin, cos Cos, tanh Tanh;
        pow Pow, max Max, min Min, less_than Less, at_most AtMost
    );

    fn from_f64(value: f64) -> Self {
        Self::Known(value)
    }
    fn load(block: &Block, at: usize) -> Self {
        if block[at] < 0.0 { Self::Known(0.0) } else { Self::input(block[at] as usize) }
    }
    #[inline(never)]
    fn enter<T>(body: impl FnOnce() -> T) -> T {
        body()
    }
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        match (self, factor, addend) {
            (Self::Known(a), Self::Known(b), Self::Known(c)) => Self::Known(a.mul_add(b, c)),
            (Self::Known(0.0 | 1.0), ..) | (_, Self::Known(0.0 | 1.0), _) | (.., Self::Known(0.0)) => {
                self * factor + addend
            }
            _ => Self::Node(intern(Node::MulAdd(self.id(), factor.id(), addend.id()))),
        }
    }
    fn ln_1p(self) -> Self {
        if is_exact() { self.unary(Unary::Ln1p) } else { (self + 1.0).ln() }
    }
    fn select(mask: Self, if_true: Self, if_false: Self) -> Self {
        match mask {
            _ if if_true == if_false => if_true,
            Self::Known(holds) => [if_false, if_true][usize::from(holds > 0.0)],
            Self::Node(id) => Self::Node(intern(Node::Select(id, if_true.id(), if_false.id()))),
        }
    }

    fn lookup(self, table: impl Fn(f64) -> f64) -> Self {
        let id = match self {
            Self::Known(value) => return Self::Known(table(value)),
            Self::Node(id) => id,
        };
        let (argument, times) = RECORDER.with_borrow(|recorder| (recorder.graph.only(&[id]), recorder.times));
        // The closure may be shown only numbers that a run would show it, and those of the state are unknown.
        let Some(times) = times.filter(|_| argument.reads[argument.outputs[0]].coordinates.is_none()) else {
            return Self::Node(intern(Node::Opaque(id)));
        };
        Self::input(0).piecewise(&tabulate(times, |t| table(argument.evaluate(&[t])[0])))
    }

    fn piecewise(self, table: &Piecewise) -> Self {
        match self {
            Self::Known(value) => {
                Self::Known(if is_exact() { value.piecewise(table) } else { table.at(value) })
            }
            _ if table.knots.is_empty() => Self::Known(table.at(0.0)),
            Self::Node(id) => {
                let index = RECORDER
                    .with_borrow_mut(|recorder| position_or_push(&mut recorder.graph.tables, table.clone()));
                Self::Node(intern(Node::Table(index, id)))
            }
        }
    }

    fn piece(self, table: &Piecewise) -> [Self; 3] {
        let of_part = |part: usize| table.pieces.iter().map(|piece| [0.0, piece[part], 0.0]).collect();
        [0, 1, 2].map(|part| match self {
            Self::Known(value) => Self::Known(table.piece(value)[part]),
            Self::Node(_) => self.piecewise(&Piecewise { knots: table.knots.clone(), pieces: of_part(part) }),
        })
    }

    fn bicubic(arguments: [Self; 2], spline: &Bicubic, orders: Orders) -> Self {
        if let [Self::Known(t), Self::Known(x)] = arguments {
            return Self::Known(spline.at(t, x, orders));
        }
        let index = RECORDER.with_borrow_mut(|recorder| {
            position_or_push(&mut recorder.graph.splines, (spline.clone(), orders))
        });
        Self::Node(intern(Node::Spline(index, arguments[0].id(), arguments[1].id())))
    }

    fn guarded_power(self, exponent: Self, power: Self) -> Self {
        if is_exact() {
            zero_unless_positive(self, exponent, power)
        } else {
            self.max(Self::Known(0.0)).pow(exponent)
        }
    }

    fn first_path(self) -> f64 {
        match self {
            Self::Known(value) => value,
            Self::Node(_) => {
                RECORDER.with_borrow(|Recorder { times, .. }| times.map_or(0.0, |times| times.at(0.5)))
            }
        }
    }
}
