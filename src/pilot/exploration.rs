//! Runs the pilot's paths, and notes what they meet.
//!
//! Some blocks of paths are ordinary. The others are pushed, by a steady addition to their noise whose size is
//! so many standard deviations. The least push that reaches a feature tells how unlikely it is to be reached.

use super::pushes::{Pushes, push_jumps};
use super::{Feature, Inspected, Shape};
use crate::engine::{JumpsSeen, Level, Pricer, ReducerNeeds, Scenario, Walk};
use crate::error::{Error, Result};
use crate::model::Boundary;
use crate::model::inspection::{Edge, Equations, Kind, Point, Switch};
use crate::noise::{CounterStream, invert_normal};
use crate::payoff::Knock;
use crate::reducer::sampling::Moments;
use crate::scalar::trace::{Interval, Program};
use crate::scalar::{Block, InstructionSet};

/// The states of some ordinary paths are kept at this many times.
const SNAPSHOTS: usize = 6;
const SNAPSHOT_PATHS: usize = 16;
/// A switch is examined at this many crossings, since a jump may happen to vanish at one.
const EXAMINATIONS: usize = 3;
const MOST_JUMPS: usize = 12;
/// Paths that are pushed further than this do not count towards the coordinates' ranges.
const RANGE_PUSH: f64 = 3.0;

/// Some ordinary paths at one time.
pub(crate) type Snapshot = Vec<Point>;

pub(crate) struct Exploration {
    /// The nearest feature of each shape.
    pub(crate) features: Vec<Feature>,
    /// Some places at which paths cross a jump of the noise, each as a point on either side.
    pub(crate) noise_jumps: Vec<[Point; 2]>,
    /// For each coordinate, its fastest drift beside the switches that may read it and at which a field jumps. It is
    /// `None` if paths cross no such switch.
    pub(crate) drifts_at_switches: Vec<Option<f64>>,
    /// In time order.
    pub(crate) snapshots: Vec<Snapshot>,
    /// For each coordinate, the values that paths take.
    pub(crate) ranges: Vec<Interval>,
    /// For each barrier, how far ordinary paths stay clear of it. That is negative on those that cross.
    pub(crate) clearances: Vec<(Knock, Moments)>,
    pub(crate) jumps: JumpsSeen,
    /// Why ordinary paths did not reach the end.
    pub(crate) failure: Option<Error>,
}

impl Exploration {
    /// Runs a block of paths on the grid `times` for each of the increasing `pushes`.
    pub(crate) fn new(inspected: &Inspected, pricer: &Pricer, times: &[f64], pushes: &[f64]) -> Result<Self> {
        let knocks =
            pricer.contracts.iter().flat_map(|contract| &contract.knocks).flat_map(|knock| knock.levels());
        let mut found = Self {
            features: Vec::new(),
            noise_jumps: Vec::new(),
            drifts_at_switches: vec![None; pricer.start.len()],
            snapshots: Vec::new(),
            ranges: pricer.start.iter().map(|&x| Interval::point(x)).collect(),
            clearances: knocks.map(|knock| (knock, Moments::default())).collect(),
            jumps: JumpsSeen::default(),
            failure: None,
        };
        let pricer = Pricer {
            contracts: Vec::new(),
            scenarios: vec![Scenario::base(&pricer.start)],
            ..inspected.in_ito_form(pricer)
        };

        let simulation =
            pricer.simulation_on(&|_| Ok(times.to_vec()), &Level::apart(&[1]), ReducerNeeds::STATES)?;
        let tripwires = inspected.equations().with_jumps().pieces.iter().map(|piece| {
            piece
                .switches
                .iter()
                .filter(|switch| inspected.equations().steps_can_cross(switch))
                .filter_map(Tripwire::new)
                .collect()
        });
        let mut explorer = Explorer {
            inspected,
            pricer: &pricer,
            tripwires: tripwires.collect(),
            found: &mut found,
            distance: 0.0,
        };
        let rays = simulation.jump_noise.rays(0.0);
        for (block, &push) in pushes.iter().enumerate() {
            // A path's own noise adds to the push, so the luckiest path goes further than `push`. Counting one
            // deviation less is therefore safe.
            explorer.distance = (push - 1.0).max(0.0);
            let stream = CounterStream::new(0).branch(block as u64);
            let mut jumps = simulation.jump_noise.random_inputs(pricer.set, stream);
            push_jumps(push, &rays, &mut jumps);
            match simulation.walks().try_for_each(|walk| explorer.run(walk, block as u64, push, &jumps)) {
                Err(error @ Error::InvalidJump { .. }) if push == 0.0 => {
                    return Ok(Self { failure: Some(error), ..found });
                }
                Err(error @ Error::NonFiniteState { .. }) if push == 0.0 => {
                    explorer.found.failure = Some(error)
                }
                Err(Error::NonFiniteState { .. } | Error::InvalidJump { .. }) => {}
                other => other?,
            }
        }
        Ok(found)
    }

    /// The least and the greatest of Feller's ratio at `edge`, over the states that paths take.
    pub(crate) fn repulsion(&self, equations: &Equations, edge: Edge) -> Interval {
        let start = equations.start_at(equations.span.at(0.01));
        Interval::around(
            self.snapshots.iter().flatten().chain([&start]).map(|probe| edge.repulsion(equations, probe)),
        )
    }

    /// Notes that paths cross a jump of a field along `coordinate`, whose drift has this `speed` on one side.
    pub(crate) fn note_switch(&mut self, coordinate: usize, speed: f64) {
        let fastest = &mut self.drifts_at_switches[coordinate];
        *fastest = Some(fastest.unwrap_or(0.0).max(speed));
    }

    pub(crate) fn note(&mut self, shape: Shape, distance: f64, place: impl FnOnce() -> String) {
        match self.features.iter_mut().find(|known| known.shape == shape) {
            Some(known) if distance < known.distance => *known = Feature { shape, place: place(), distance },
            Some(_) => {}
            None => self.features.push(Feature { shape, place: place(), distance }),
        }
    }
}

/// Watches one switch that reads the state.
struct Tripwire<'a> {
    switch: &'a Switch,
    argument: Program,
    /// For each path, the gap between levels in which it was last seen.
    sides: [Option<usize>; Block::LEN],
    examinations: usize,
}

impl<'a> Tripwire<'a> {
    fn new(switch: &'a Switch) -> Option<Self> {
        switch.reads().coordinates?;
        Some(Self {
            switch,
            argument: Program::new(switch.argument.clone()),
            sides: [None; Block::LEN],
            examinations: 0,
        })
    }

    /// A path that has changed sides since the last look, if there is one.
    fn look(&mut self, set: InstructionSet, t: f64, state: &[Block]) -> Option<usize> {
        let (time, mut crossed) = (Block::splat(t), None);
        let input = |number: usize| number.checked_sub(1).map_or(&time, |k| &state[k]);
        let values = self.argument.value(set, &input);
        for (path, (last, &value)) in self.sides.iter_mut().zip(values.iter()).enumerate() {
            let side = self.switch.side(value);
            if side.is_multiple_of(2) && last.replace(side).is_some_and(|last| last != side) {
                crossed = Some(path);
            }
        }
        crossed
    }
}

struct Explorer<'a> {
    inspected: &'a Inspected<'a>,
    pricer: &'a Pricer<'a>,
    /// For each piece of the span.
    tripwires: Vec<Vec<Tripwire<'a>>>,
    found: &'a mut Exploration,
    /// That of the features which the current block meets.
    distance: f64,
}

fn point(t: f64, state: &[Block], path: usize) -> Point {
    [t].into_iter().chain(state.iter().map(|row| row[path])).collect()
}

impl Explorer<'_> {
    fn run(&mut self, walk: Walk, block: u64, push: f64, jumps: &[Block]) -> Result<()> {
        let (set, shape, times) = (self.pricer.set, self.pricer.plan.shape, walk.times());
        let coordinates = self.pricer.start.len();
        let steps = walk.steps();
        let stream = CounterStream::new(0).branch(block);
        let pushes =
            (push > 0.0 && shape.drivers > 0).then(|| Pushes::new(push, shape.drivers, times, stream));
        let (mut paths, mut noise) = (walk.start(Block::LEN), vec![Block::ZERO; shape.rows()]);
        let mut before = paths.rows[..coordinates].to_vec();
        paths.draws.load(jumps);
        let mut extremes: Vec<_> = before.iter().map(|&row| [row; 2]).collect();
        self.tripwires.iter_mut().flatten().for_each(|tripwire| tripwire.sides = [None; Block::LEN]);
        for step in 0..steps {
            stream.fill(set, step as u64, &mut noise);
            invert_normal(set, &mut noise[..shape.normals()]);
            pushes.iter().for_each(|pushes| pushes.apply(times, step, &mut noise));
            walk.advance(&mut paths, step..step + 1, &noise)?;
            let state = &paths.rows[..coordinates];
            self.watch_switches([times[step], times[step + 1]], [&before, state]);
            self.watch_edges(times[step + 1] - times[step], state);
            for ([least, most], row) in extremes.iter_mut().zip(state).filter(|_| push <= RANGE_PUSH) {
                for path in 0..Block::LEN {
                    least[path] = if row[path] < least[path] { row[path] } else { least[path] };
                    most[path] = if row[path] > most[path] { row[path] } else { most[path] };
                }
            }
            if block == 0 && step * SNAPSHOTS / steps < (step + 1) * SNAPSHOTS / steps {
                let t = times[step].midpoint(times[step + 1]);
                self.found.snapshots.push((0..SNAPSHOT_PATHS).map(|path| point(t, state, path)).collect());
            }
            before.copy_from_slice(state);
        }

        if push <= RANGE_PUSH {
            walk.note_jumps(&mut paths, push == 0.0, &mut self.found.jumps);
        }
        for (range, [least, most]) in self.found.ranges.iter_mut().zip(&extremes) {
            *range =
                Interval::around(least.iter().chain(most.iter()).copied().chain([range.low, range.high]));
        }
        for (knock, clearance) in self.found.clearances.iter_mut().filter(|_| push == 0.0) {
            let closest = &extremes[knock.coordinate][usize::from(knock.side < 0.0)];
            *clearance = clearance.merge(Moments::of(closest.iter().map(|x| knock.side * (x - knock.level))));
        }
        Ok(())
    }

    fn watch_switches(&mut self, times: [f64; 2], states: [&[Block]; 2]) {
        let (equations, middle) = (self.inspected.equations().with_jumps(), times[0].midpoint(times[1]));
        let index = equations.piece_index(middle);
        // A hair inside the step, so that a switch in time at either end is not taken for one in the state.
        let times = times.map(|t| t + 1e-6 * (middle - t));
        for tripwire in
            self.tripwires[index].iter_mut().filter(|tripwire| tripwire.examinations < EXAMINATIONS)
        {
            let switch = tripwire.switch;
            if switch.argument.is_opaque() {
                let shape = if switch.in_noise { Shape::Noise(Kind::Jump) } else { Shape::Drift(Kind::Jump) };
                self.found.note(shape, 0.0, || "places that only a `lookup` of the state knows".into());
                tripwire.examinations = EXAMINATIONS;
                continue;
            }
            if switch.reads().time || tripwire.sides[0].is_none() {
                tripwire.look(self.pricer.set, times[0], states[0]);
            }
            let Some(path) = tripwire.look(self.pricer.set, times[1], states[1]) else { continue };
            let [from, to] = [0, 1].map(|end| point(times[end], states[end], path));
            let (crossing, [drift, noise]) = switch.examine(&equations.pieces[index], &from, &to);
            let [first, last] = switch.reads().coordinates.unwrap_or_default();
            let place = || {
                let places = (first..=last).map(|k| Feature::place(equations, k, crossing[k + 1]));
                let of_jumps = self.pricer.jumps.any_random() && !switch.in_noise;
                places.take(4).collect::<Vec<_>>().join(", ")
                    + if of_jumps { ", counting what the jumps add to it" } else { "" }
            };
            for shape in drift.map(Shape::Drift).into_iter().chain(noise.map(Shape::Noise)) {
                self.found.note(shape, self.distance, place);
            }
            let beside = [-0.01, 0.01].map(|share: f64| -> Point {
                (0..from.len()).map(|k| crossing[k] + share * (to[k] - from[k])).collect()
            });
            for k in (first..=last).filter(|_| [drift, noise].contains(&Some(Kind::Jump))) {
                let piece = self.inspected.equations().piece(middle);
                beside.iter().for_each(|point| self.found.note_switch(k, piece.motion(point, k)[0].abs()));
            }
            if noise == Some(Kind::Jump) && self.found.noise_jumps.len() < MOST_JUMPS {
                self.found.noise_jumps.push(beside);
            }
            // A table may bend at one knot and jump at another.
            tripwire.examinations += usize::from(switch.levels.len() == 1);
        }
    }

    fn watch_edges(&mut self, h: f64, state: &[Block]) {
        let (equations, edges) = (self.inspected.equations(), self.inspected.edges());
        for &edge in edges {
            let layer = edge.layer(h);
            if layer > 0.0 && state[edge.coordinate].iter().any(|&x| edge.distance(x) <= layer) {
                let shape = Shape::Edge { edge, declared: equations.factors.contains(&edge.coordinate) };
                self.found
                    .note(shape, self.distance, || Feature::place(equations, edge.coordinate, edge.level));
            }
        }
        for (k, boundary) in equations.boundaries.iter().enumerate() {
            let is_edge = || edges.iter().any(|edge| edge.coordinate == k && edge.level == 0.0);
            let shape = match boundary {
                Boundary::Absorbing => Shape::Absorption,
                Boundary::NonNegative if !is_edge() => Shape::Clamp,
                _ => continue,
            };
            if state[k].contains(&0.0) {
                self.found.note(shape, self.distance, || Feature::place(equations, k, 0.0));
            }
        }
    }
}
