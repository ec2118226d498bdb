//! The expression graph of a computation.

use crate::scalar::{Bicubic, Orders, Piecewise, Scalar};

/// A node's position in its graph. Operands come before the nodes that use them.
pub(crate) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Negate,
    Abs,
    Sqrt,
    Exp,
    ExpM1,
    Exprel,
    Ln,
    /// Only a graph that is to be run has it.
    Ln1p,
    Sin,
    Cos,
    Tanh,
}

/// Comparisons and logic give 1 for true and 0 for false.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Pow,
    Max,
    Min,
    Less,
    AtMost,
    Or,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of a number.
    Constant(u64),
    /// Input 0 is the time, and the coordinates follow.
    Input(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    MulAdd(Id, Id, Id),
    /// A condition, the value where it holds, and the value elsewhere.
    Select(Id, Id, Id),
    /// One of the graph's tables, and its argument.
    Table(usize, Id),
    /// One of the graph's splines, and its two arguments.
    Spline(usize, Id, Id),
    /// A closure of its argument, which cannot be kept. It evaluates to NaN.
    Opaque(Id),
}

impl Unary {
    #[inline(always)]
    pub(super) fn apply<S: Scalar>(self, x: S) -> S {
        match self {
            Self::Negate => -x,
            Self::Abs => x.abs(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::ExpM1 => x.exp_m1(),
            Self::Exprel => x.exprel(),
            Self::Ln => x.ln(),
            Self::Ln1p => x.ln_1p(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tanh => x.tanh(),
        }
    }
}

impl Binary {
    #[inline(always)]
    pub(super) fn apply<S: Scalar>(self, a: S, b: S) -> S {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Pow => a.pow(b),
            Self::Max | Self::Or => a.max(b),
            Self::Min => a.min(b),
            Self::Less => S::select(a.less_than(b), S::one(), S::zero()),
            Self::AtMost => S::select(a.at_most(b), S::one(), S::zero()),
        }
    }
}

impl Node {
    pub(crate) fn operands(self) -> impl Iterator<Item = Id> {
        let (ids, count) = match self {
            Self::Constant(_) | Self::Input(_) => ([0; 3], 0),
            Self::Unary(_, a) | Self::Table(_, a) | Self::Opaque(a) => ([a; 3], 1),
            Self::Binary(_, a, b) | Self::Spline(_, a, b) => ([a, b, b], 2),
            Self::MulAdd(a, b, c) | Self::Select(a, b, c) => ([a, b, c], 3),
        };
        ids.into_iter().take(count)
    }

    pub(super) fn with_operands(self, new: impl Fn(Id) -> Id) -> Self {
        match self {
            Self::Constant(_) | Self::Input(_) => self,
            Self::Unary(operation, a) => Self::Unary(operation, new(a)),
            Self::Binary(operation, a, b) => Self::Binary(operation, new(a), new(b)),
            Self::MulAdd(a, b, c) => Self::MulAdd(new(a), new(b), new(c)),
            Self::Select(a, b, c) => Self::Select(new(a), new(b), new(c)),
            Self::Table(table, a) => Self::Table(table, new(a)),
            Self::Spline(spline, a, b) => Self::Spline(spline, new(a), new(b)),
            Self::Opaque(a) => Self::Opaque(new(a)),
        }
    }
}

/// The inputs that a node depends on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Reads {
    pub(crate) time: bool,
    /// The lowest and the highest coordinate.
    pub(crate) coordinates: Option<[usize; 2]>,
}

impl Reads {
    fn and(self, other: Self) -> Self {
        let coordinates = match (self.coordinates, other.coordinates) {
            (Some(a), Some(b)) => Some([a[0].min(b[0]), a[1].max(b[1])]),
            (a, b) => a.or(b),
        };
        Self { time: self.time || other.time, coordinates }
    }

    /// The coordinate, if it is the only input.
    pub(crate) fn only_coordinate(self) -> Option<usize> {
        self.coordinates.filter(|&[low, high]| low == high && !self.time).map(|range| range[0])
    }

    /// Whether the node may depend on `input`.
    pub(crate) fn may_read(self, input: usize) -> bool {
        match input.checked_sub(1) {
            None => self.time,
            Some(k) => self.coordinates.is_some_and(|[low, high]| (low..=high).contains(&k)),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Graph {
    pub(crate) nodes: Vec<Node>,
    /// For each node.
    pub(crate) reads: Vec<Reads>,
    pub(crate) tables: Vec<Piecewise>,
    /// Each with the derivative that is taken of it.
    pub(crate) splines: Vec<(Bicubic, Orders)>,
    pub(crate) outputs: Vec<Id>,
}

impl Graph {
    pub(crate) fn push(&mut self, node: Node) -> Id {
        let reads = match node {
            Node::Input(input) => {
                Reads { time: input == 0, coordinates: input.checked_sub(1).map(|k| [k, k]) }
            }
            _ => node.operands().fold(Reads::default(), |all, id| all.and(self.reads[id])),
        };
        self.nodes.push(node);
        self.reads.push(reads);
        self.nodes.len() - 1
    }

    pub(crate) fn constant(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[id] { Some(f64::from_bits(bits)) } else { None }
    }

    /// For each node, whether one of `outputs` depends on it.
    pub(crate) fn feeding(&self, outputs: &[Id]) -> Vec<bool> {
        let mut used = vec![false; self.nodes.len()];
        outputs.iter().for_each(|&id| used[id] = true);
        for id in (0..self.nodes.len()).rev() {
            if used[id] {
                self.nodes[id].operands().for_each(|operand| used[operand] = true);
            }
        }
        used
    }

    /// The part of the graph that computes `outputs`.
    pub(crate) fn only(&self, outputs: &[Id]) -> Self {
        let (used, mut part, mut renamed) = (
            self.feeding(outputs),
            Self { splines: self.splines.clone(), ..Self::default() },
            vec![0; self.nodes.len()],
        );
        for id in (0..self.nodes.len()).filter(|&id| used[id]) {
            let mut node = self.nodes[id].with_operands(|operand| renamed[operand]);
            if let Node::Table(table, _) = &mut node {
                part.tables.push(self.tables[*table].clone());
                *table = part.tables.len() - 1;
            }
            renamed[id] = part.push(node);
        }
        part.outputs = outputs.iter().map(|&id| renamed[id]).collect();
        part
    }

    pub(crate) fn is_opaque(&self) -> bool {
        self.nodes.iter().any(|node| matches!(node, Node::Opaque(_)))
    }

    /// The outputs at one point.
    pub(crate) fn evaluate(&self, inputs: &[f64]) -> Vec<f64> {
        let values = self.values(inputs);
        self.outputs.iter().map(|&id| values[id]).collect()
    }

    /// Every node at one point.
    pub(crate) fn values(&self, inputs: &[f64]) -> Vec<f64> {
        self.each_node(|node, values: &[f64]| match node {
            Node::Constant(bits) => f64::from_bits(bits),
            Node::Input(input) => inputs[input],
            Node::Unary(operation, a) => operation.apply(values[a]),
            Node::Binary(operation, a, b) => operation.apply(values[a], values[b]),
            Node::MulAdd(a, b, c) => values[a].mul_add(values[b], values[c]),
            Node::Select(condition, a, b) => values[if values[condition] > 0.0 { a } else { b }],
            Node::Table(table, a) => self.tables[table].at(values[a]),
            Node::Spline(spline, a, b) => {
                self.splines[spline].0.at(values[a], values[b], self.splines[spline].1)
            }
            Node::Opaque(_) => f64::NAN,
        })
    }

    /// Works out each node from those before it.
    fn each_node<T>(&self, value: impl Fn(Node, &[T]) -> T) -> Vec<T> {
        let mut values = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            values.push(value(node, &values));
        }
        values
    }

    pub(super) fn outputs_of<T: Copy>(&self, value: impl Fn(Node, &[T]) -> T) -> Vec<T> {
        let values = self.each_node(value);
        self.outputs.iter().map(|&id| values[id]).collect()
    }
}
