//! A model's fields with its sizes forgotten, so that the inspection is compiled only once.

use super::jumps::add_jumps;
use super::{Footprint, JumpLaw, Kind, Switch};
use crate::grid::{Span, merge};
use crate::model::{Boundary, Calculus, Jump, Parametric, Perturbation, Process, Shaped, VectorFieldSystem};
use crate::scalar::trace::{Graph, Node, Times, Traced, record};

/// A closure of the time is read at about this many times, and between them where it has changed.
const LOOKUP_TIMES: f64 = 4096.0;

fn lookup_times(part: Span, whole: Span) -> Times {
    Times {
        ends: [part.start(), part.end()],
        reads: (LOOKUP_TIMES * part.duration() / whole.duration()).max(8.0) as u32,
    }
}

/// The time, and then the coordinates. These are also the inputs of a [`Piece`]'s graphs.
pub(crate) type Point = Vec<f64>;

type Fields<'a> = dyn Fn(&[f64]) -> Vec<f64> + Sync + 'a;

/// The fields between two of the model's own breakpoints.
pub(crate) struct Piece<'a> {
    pub(crate) span: Span,
    /// Its outputs are the drift, and then the field of each driver.
    pub(crate) graph: Graph,
    pub(crate) switches: Vec<Switch>,
    fields: Box<Fields<'a>>,
}

impl Piece<'_> {
    /// The Itô drift, and then the field of each driver.
    pub(crate) fn fields(&self, point: &[f64]) -> Vec<f64> {
        (self.fields)(point)
    }

    /// The Itô drift of one coordinate, and the rate at which its variance grows.
    pub(crate) fn motion(&self, point: &[f64], coordinate: usize) -> [f64; 2] {
        let fields = self.fields(point);
        let noise = fields[coordinate..].iter().step_by(point.len() - 1).skip(1);
        [fields[coordinate], noise.map(|loading| loading * loading).sum()]
    }
}

pub(crate) struct Equations<'a> {
    pub(crate) start: Vec<f64>,
    pub(crate) span: Span,
    pub(crate) calculus: Calculus,
    pub(crate) boundaries: Vec<Boundary>,
    /// The coordinates that the model declares to be square-root factors.
    pub(crate) factors: Vec<usize>,
    pub(crate) pieces: Vec<Piece<'a>>,
    /// For each source, its law in each piece or on each date.
    pub(crate) jumps: Vec<Vec<JumpLaw>>,
    with_jumps: Option<Box<Self>>,
    name: Box<dyn Fn(usize) -> String + Sync + 'a>,
}

impl<'a> Equations<'a> {
    pub(crate) fn new<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        process: &Process<'a, M, N, D>,
        change: Perturbation,
    ) -> Self {
        let mut equations = Self::of_fields(process, change, &[]);
        if const { M::STRUCTURE.jumps } && process.model().structure().jumps {
            let jumps = process.jumps();
            let laws = |(source, jump): (usize, &Jump)| {
                let spans: Vec<_> = match &jump.dates {
                    Some(dates) => dates.iter().map(|&date| Span::new(date, date)).collect(),
                    None => equations.pieces.iter().map(|piece| piece.span).collect(),
                };
                let prepared = |span| process.model().__parametric().prepared::<f64>(span, change);
                let law = |span| JumpLaw::new(&prepared(span), source, lookup_times(span, process.span()));
                spans.into_iter().map(law).collect()
            };
            equations.jumps = jumps.iter().enumerate().map(laws).collect();
            equations.with_jumps =
                jumps.iter().any(Jump::is_random).then(|| Self::of_fields(process, change, &jumps).into());
        }
        equations
    }

    /// The fields alone, with the roughness of any `jumps` in the drift.
    fn of_fields<M: VectorFieldSystem<N, D>, const N: usize, const D: usize>(
        process: &Process<'a, M, N, D>,
        change: Perturbation,
        jumps: &[Jump],
    ) -> Self {
        let (model, whole) = (process.model(), process.span());
        let (n, d) = (model.coordinates(), model.drivers());
        let piece = |ends: &[f64]| {
            let (span, jumps) = (Span::new(ends[0], ends[1]), jumps.to_vec());
            let model = model.__parametric().prepared::<f64>(span, change);
            let graph = record(Some(lookup_times(span, whole)), || {
                let (t, x) = (Traced::input(0), model.state(|k| Traced::input(k + 1)));
                let noise = (0..d).flat_map(|driver| model.diffusion(driver, t, &x).into_iter().take(n));
                let mut drift = model.drift(t, &x);
                add_jumps(&model, &jumps, t, &x, &mut drift);
                drift.into_iter().take(n).chain(noise).collect()
            });
            let fields = Box::new(move |point: &[f64]| {
                let (t, x) = (point[0], model.state(|k| point[k + 1]));
                let (mut fields, mut drift) =
                    (Vec::with_capacity(n * (d + 1)), model.drift_in(Calculus::Ito, t, &x));
                add_jumps(&model, &jumps, t, &x, &mut drift);
                fields.extend(&drift[..n]);
                (0..d).for_each(|driver| fields.extend(&model.diffusion(driver, t, &x)[..n]));
                fields
            });
            Piece { span, switches: Switch::all(&graph, n), graph, fields }
        };
        let factor = |index| model.square_root_factor(index, whole.at(0.5)).coordinate;
        Self {
            start: process.state().to_vec(),
            span: whole,
            calculus: model.extent().calculus,
            boundaries: model.boundaries(),
            factors: (0..model.structure().square_root_factors).map(factor).collect(),
            pieces: merge(whole, &model.breakpoints(), &[]).windows(2).map(piece).collect(),
            jumps: Vec::new(),
            with_jumps: None,
            name: Box::new(|coordinate| model.coordinate_name(coordinate)),
        }
    }

    /// The equations in which to look for switches and narrow features. Their drift has those of the rates and the
    /// effects of random jumps too, which do to a step what a drift's would.
    pub(crate) fn with_jumps(&self) -> &Self {
        self.with_jumps.as_deref().unwrap_or(self)
    }

    /// Whether coordinate `k` has no drift and no noise, so that it moves only by jumps.
    pub(crate) fn stands_between_jumps(&self, k: usize) -> bool {
        let is_still = |Piece { graph, .. }: &Piece| {
            graph.outputs[k..].iter().step_by(self.start.len()).all(|&id| graph.constant(id) == Some(0.0))
        };
        self.pieces.iter().all(is_still)
    }

    /// Whether a step can meet `switch`. None can if it reads only coordinates that move by jumps, as a regime does.
    pub(crate) fn steps_can_cross(&self, switch: &Switch) -> bool {
        let moves = |node: &Node| matches!(*node, Node::Input(input) if input == 0 || !self.stands_between_jumps(input - 1));
        switch.argument.nodes.iter().any(moves)
    }

    /// That of each source of jumps.
    pub(crate) fn footprints(&self, non_negative: &[bool]) -> Vec<Footprint> {
        self.jumps.iter().map(|laws| Footprint::new(laws, non_negative)).collect()
    }

    pub(crate) fn name(&self, coordinate: usize) -> String {
        (self.name)(coordinate)
    }

    /// Whether the fields may jump at a time that the model does not list as a breakpoint.
    pub(crate) fn jumps_in_time(&self) -> bool {
        let mut switches = self.with_jumps().pieces.iter().flat_map(|piece| &piece.switches);
        switches.any(|switch| switch.kind == Kind::Jump && switch.reads().coordinates.is_none())
    }

    pub(crate) fn piece_index(&self, t: f64) -> usize {
        self.pieces.partition_point(|piece| piece.span.end() <= t).min(self.pieces.len() - 1)
    }

    pub(crate) fn piece(&self, t: f64) -> &Piece<'a> {
        &self.pieces[self.piece_index(t)]
    }

    /// The start state at the time `t`.
    pub(crate) fn start_at(&self, t: f64) -> Point {
        [&[t], &self.start[..]].concat()
    }

    /// A state near the start at the time `t`. A term that happens to vanish at the start does not there.
    pub(crate) fn near_start_at(&self, t: f64) -> Point {
        let nudged = |size: f64| {
            let moved =
                |(k, &x): (usize, &f64)| x + size * (1.0 + k as f64 / 7.0) * if x == 0.0 { 1.0 } else { x };
            [t].into_iter().chain(self.start.iter().enumerate().map(moved)).collect::<Point>()
        };
        let is_defined = |point: &Point| self.piece(t).fields(point).iter().all(|field| field.is_finite());
        [0.0137, -0.0137].into_iter().map(nudged).find(is_defined).unwrap_or_else(|| self.start_at(t))
    }
}
