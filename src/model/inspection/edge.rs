//! Edges: levels of one coordinate that its noise cannot carry it across.
//!
//! Either the noise vanishes there, as under a root, or a drift that grows without bound pushes back. A step
//! that ignores an edge lands beyond it, where the fields mean nothing.

use super::{Equations, Kind, Point, Switch};
use crate::model::Boundary;
use crate::scalar::bisect;

/// From this power on, the noise vanishes as fast as a lognormal one, and paths never come close.
const LOGNORMAL: f64 = 1.95;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Edge {
    pub(crate) coordinate: usize,
    pub(crate) level: f64,
    /// 1 if paths live above the level, and −1 if below.
    pub(crate) side: f64,
    /// At a small distance d from the edge, the variance grows at about the rate `variance` · d^`power`.
    pub(crate) power: f64,
    variance: f64,
    /// The distance at which that was measured.
    close: f64,
}

/// The levels nearest to the start, below and above it, at which a switch of one coordinate is zero. Each
/// is the last number on the start's side.
fn zeros(switch: &Switch, start: &Point, coordinate: usize) -> Vec<f64> {
    let origin = start[coordinate + 1];
    let side = |x: f64| {
        let mut point = start.clone();
        point[coordinate + 1] = x;
        switch.side_at(&point)
    };
    let (home, unit) = (side(origin), if origin == 0.0 { 1.0 } else { origin.abs() });
    let towards = |direction: f64| {
        let inner = if home % 2 == 1 { side(origin + direction * unit * 1e-9) } else { home };
        let mut further = (-12..=12).map(|power| origin + direction * libm::scalbn(unit, 2 * power));
        let [inside, outside] = bisect(origin, further.find(|&x| side(x) != inner)?, |x| side(x) == inner);
        Some(if side(outside) % 2 == 1 { outside } else { inside })
    };
    [-1.0, 1.0].into_iter().filter_map(towards).chain((home % 2 == 1).then_some(origin)).collect()
}

impl Edge {
    /// The zero of a coordinate whose noise is taken to vanish there like its root.
    pub(crate) fn root_at_zero(coordinate: usize) -> Self {
        Self { coordinate, level: 0.0, side: 1.0, power: 1.0, variance: 0.0, close: 0.0 }
    }

    /// The nearest edge on each side of each coordinate's start, unless the coordinate is absorbing.
    pub(crate) fn all(equations: &Equations) -> Vec<Self> {
        let times = [0.07, 0.43, 0.89].map(|share| equations.span.at(share));
        let probes = [
            equations.start_at(times[0]),
            equations.near_start_at(times[1]),
            equations.near_start_at(times[2]),
        ];
        let mut edges = Vec::new();
        for (k, &start) in equations.start.iter().enumerate() {
            let is_edge = |switch: &&Switch| {
                matches!(switch.kind, Kind::Root | Kind::Pole) && switch.reads().only_coordinate() == Some(k)
            };
            let switches = equations.piece(times[0]).switches.iter().filter(is_edge);
            let mut levels: Vec<_> = switches.flat_map(|switch| zeros(switch, &probes[0], k)).collect();
            let rooted = levels.clone();
            levels.push(0.0);
            levels.sort_by(|a, b| (a - start).abs().total_cmp(&(b - start).abs()));
            for side in [1.0, -1.0].into_iter().filter(|_| equations.boundaries[k] != Boundary::Absorbing) {
                let edge = levels.iter().filter(|&level| side * (start - level) >= 0.0).find_map(|&level| {
                    let size = (start - level).abs().max(level.abs());
                    let close = 1e-7 * if size == 0.0 { 1e-3 } else { size };
                    let edge = Self { coordinate: k, level, side, power: 2.0, variance: 0.0, close };
                    edge.measured(equations, &probes)
                        .filter(|edge| edge.variance > 0.0 || rooted.contains(&level) && start != level)
                });
                edges.extend(edge);
            }
        }
        edges
    }

    /// The edge with its noise filled in, if it is one at every probe.
    fn measured(mut self, equations: &Equations, probes: &[Point]) -> Option<Self> {
        for probe in probes {
            let [drift, near] = self.motion(equations, probe, self.close);
            let power = libm::log2(self.motion(equations, probe, 16.0 * self.close)[1] / near) / 4.0;
            if near != 0.0 {
                // Feller's test: a drift this strong keeps paths away even though the noise stays.
                (power > 0.05 || 2.0 * drift * self.close >= 0.999 * near).then_some(())?;
                self.power = self.power.min(power.max(0.0));
                self.variance = self.variance.max(near / libm::pow(self.close, self.power));
            }
        }
        Some(self)
    }

    /// `probe`, moved to `distance` from the edge.
    pub(crate) fn moved(&self, probe: &[f64], distance: f64) -> Point {
        let mut point = probe.to_vec();
        point[self.coordinate + 1] = self.level + self.side * distance;
        point
    }

    /// The drift away from the edge and the rate of the variance, at `distance` from it.
    pub(crate) fn motion(&self, equations: &Equations, probe: &[f64], distance: f64) -> [f64; 2] {
        let [drift, variance] =
            equations.piece(probe[0]).motion(&self.moved(probe, distance), self.coordinate);
        [self.side * drift, variance]
    }

    pub(crate) fn distance(&self, x: f64) -> f64 {
        self.side * (x - self.level)
    }

    /// Whether it is the drift that holds paths back, and not a noise that vanishes.
    pub(crate) fn is_pole(&self) -> bool {
        self.power <= 0.05
    }

    /// The square of the volatility, if the noise is proportional to the distance from the edge, or else 0.
    pub(crate) fn lognormal_variance(&self) -> f64 {
        if self.power < LOGNORMAL { 0.0 } else { self.variance }
    }

    /// The distance within which a step of length `h` can reach the edge. No grid resolves what is inside.
    pub(crate) fn layer(&self, h: f64) -> f64 {
        if self.power < LOGNORMAL { libm::pow(self.variance * h, 1.0 / (2.0 - self.power)) } else { 0.0 }
    }

    /// Feller's ratio 2·drift·distance/variance beside the edge. From 1 on, paths never touch it. At 0 they
    /// stay once they have, in between they bounce off, and below 0 the drift carries them through.
    pub(crate) fn repulsion(&self, equations: &Equations, probe: &[f64]) -> f64 {
        let [drift, variance] = self.motion(equations, probe, self.close);
        // A drift that vanishes at the edge as fast as the distance neither holds paths off nor lets them by.
        if drift.abs() * 15.0 <= self.motion(equations, probe, 16.0 * self.close)[0].abs() {
            f64::from(self.power >= LOGNORMAL)
        } else {
            2.0 * drift * self.close / variance
        }
    }
}
