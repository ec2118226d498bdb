//! The fields along one input, with the others held still: where they switch, and where they change quickly.
//!
//! Samples can miss a pulse, however many there are. Bounds from interval arithmetic cannot, so a stretch
//! is passed only when its bounds agree with its samples.

use super::{Piece, Switch};
use crate::error::{Result, require_within};
use crate::scalar::trace::{Binary, Graph, Interval, Node, Unary};

/// A stretch is split here. No whole number of periods fits both it and its parts.
const SPLIT: f64 = 0.472_135_954_999_579;
/// Where a cell is sampled. A parabola through the first three must fit the others.
const SAMPLES: [f64; 9] = [0.001, 0.5, 0.999, 0.093, 0.211, 0.337, 0.619, 0.773, 0.907];
/// The misfit that is allowed, as a share of the signal's range in the cell: half a period of a sine passes.
const MISFIT: f64 = 0.08;
/// A part of a signal that holds less than this share of its integral is ignored.
const NEGLIGIBLE: f64 = 1e-10;
const MOST_CELLS: usize = 1 << 14;
/// A search through one cell looks at this many parts of it, before the cell is split instead.
const MOST_PARTS: usize = 256;

/// A line through `point`, along which only `input` moves.
#[derive(Clone, Copy)]
pub(crate) struct Line<'a> {
    pub(crate) piece: &'a Piece<'a>,
    pub(crate) point: &'a [f64],
    pub(crate) input: usize,
}

/// A stretch of a line on which every signal is close to a parabola, unless it is `singular`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    pub(crate) low: f64,
    pub(crate) high: f64,
    /// It is as narrow as `f64` allows, and a signal is still not resolved.
    pub(crate) singular: bool,
}

fn halves([low, high]: [f64; 2]) -> [[f64; 2]; 2] {
    let middle = low + SPLIT * (high - low);
    [[low, middle], [middle, high]]
}

impl Line<'_> {
    pub(crate) fn at(self, x: f64) -> Vec<f64> {
        let mut point = self.point.to_vec();
        point[self.input] = x;
        point
    }

    /// The inputs of a graph on the stretch between `ends`.
    fn between(self, ends: [f64; 2]) -> Vec<Interval> {
        let mut inputs: Vec<_> = self.point.iter().map(|&x| Interval::point(x)).collect();
        inputs[self.input] = Interval::around(ends);
        inputs
    }

    /// The places between `ends` at which `switch` changes sides, each to the last bit or two.
    pub(crate) fn crossings(self, switch: &Switch, ends: [f64; 2]) -> Vec<f64> {
        let side = |x: f64| switch.side_at(&self.at(x));
        let (mut found, mut frontier) = (Vec::new(), vec![ends]);
        let narrowest = 1e-17 * (ends[1] - ends[0]);
        while !frontier.is_empty() && found.len() < MOST_CELLS && !switch.argument.is_opaque() {
            // Loose bounds can hold a level everywhere, and then only the samples are left to go by.
            let crowded = frontier.len() > MOST_CELLS / 4;
            for [low, high] in std::mem::take(&mut frontier) {
                let bounds = switch.argument.enclose(&self.between([low, high]))[0];
                let middle = low.midpoint(high);
                if switch.side(bounds.low) == switch.side(bounds.high) || crowded && side(low) == side(high) {
                    continue;
                } else if low < middle && middle < high && high - low > narrowest {
                    frontier.extend([[low, middle], [middle, high]]);
                } else if side(low) != side(high) {
                    found.push(if side(low) % 2 == 1 { low } else { high });
                }
            }
        }
        found.sort_by(f64::total_cmp);
        found.dedup();
        found
    }

    /// The signals are the results of all operations that can make a narrow feature out of a broad one.
    /// Each is judged against its own size, so that a small pulse is not lost in the sum that it joins.
    fn signals(self) -> Graph {
        let graph = &self.piece.graph;
        // With the state held still, a root or a pole that also reads the state would be in the wrong place.
        let is_placed = |id: usize| self.input > 0 || graph.reads[id].coordinates.is_none();
        let is_signal = |&id: &usize| match graph.nodes[id] {
            Node::Unary(Unary::Negate | Unary::Abs, _) => false,
            Node::Unary(Unary::Sqrt | Unary::Ln, _) | Node::Binary(Binary::Pow, ..) => is_placed(id),
            Node::Unary(..) | Node::Spline(..) => true,
            Node::Binary(Binary::Divide, _, divisor) => {
                graph.reads[divisor].may_read(self.input) && is_placed(divisor)
            }
            _ => false,
        };
        let moving = (0..graph.nodes.len()).filter(|&id| graph.reads[id].may_read(self.input));
        graph.only(&moving.filter(is_signal).collect::<Vec<_>>())
    }

    /// Few cells that cover the line from the first of the increasing `cuts` to the last, and end at each.
    pub(crate) fn cells(self, cuts: &[f64]) -> Result<Vec<Cell>> {
        let signals = self.signals();
        let mut resolver = Resolver { line: self, masses: vec![[0.0; 2]; signals.outputs.len()], signals };
        let (mut cells, length) = (Vec::new(), cuts[cuts.len() - 1] - cuts[0]);
        // Breadth first, so that a pulse's size is known before its tails are chased.
        let mut frontier: Vec<_> = cuts.windows(2).map(|ends| [ends[0], ends[1]]).collect();
        while !frontier.is_empty() {
            for [low, high] in std::mem::take(&mut frontier) {
                let singular = !resolver.is_resolved([low, high]);
                if singular && high - low > (1e-12 * low.abs().max(high.abs())).max(1e-30 * length) {
                    frontier.extend(halves([low, high]));
                } else {
                    cells.push(Cell { low, high, singular });
                }
            }
            require_within(
                "the number of stretches on which the fields are smooth",
                (cells.len() + frontier.len() + 1).saturating_sub(cuts.len()) as f64,
                MOST_CELLS as f64,
                "shorten the horizon, or average the fastest oscillation out of the model",
            )?;
        }

        cells.sort_by(|a, b| a.low.total_cmp(&b.low));
        cells.dedup_by(|next, kept| {
            let is_cut = cuts.binary_search_by(|cut| cut.total_cmp(&next.low)).is_ok();
            let joins =
                !(is_cut || kept.singular || next.singular) && resolver.is_resolved([kept.low, next.high]);
            kept.high = if joins { next.high } else { kept.high };
            joins
        });
        Ok(cells)
    }
}

struct Resolver<'a> {
    line: Line<'a>,
    signals: Graph,
    /// For each signal, the largest integrals of its size and of its square that a cell has shown.
    masses: Vec<[f64; 2]>,
}

impl Resolver<'_> {
    fn is_resolved(&mut self, [low, high]: [f64; 2]) -> bool {
        if self.masses.is_empty() {
            return true;
        }
        let width = high - low;
        let samples = SAMPLES.map(|share| self.signals.evaluate(&self.line.at(low + share * width)));
        let (mut fits, mut expected) = (true, Vec::new());
        for (signal, [mass, of_square]) in self.masses.iter_mut().enumerate() {
            let values: [f64; 9] = std::array::from_fn(|k| samples[k][signal]);
            let seen = Interval::around(values);
            // A signal that is not finite is either masked by a guard, or will be reported by the paths.
            if !seen.width().is_finite() {
                expected.push(seen);
                continue;
            }
            *mass = mass.max(values[1].abs() * width);
            *of_square = of_square.max(values[1] * values[1] * width);
            // Noise adds up in time by its square, which a singularity holds far more of.
            let in_square =
                if self.line.input == 0 { (NEGLIGIBLE * *of_square / width).sqrt() } else { f64::INFINITY };
            let (slope, bend) = (values[2] - values[0], 2.0 * (values[0] + values[2]) - 4.0 * values[1]);
            let misfit = |(share, value): (&f64, &f64)| {
                let offset = (share - 0.5) / (SAMPLES[2] - SAMPLES[0]);
                (values[1] + offset * (slope + offset * bend) - value).abs()
            };
            let size = seen.low.abs().max(seen.high.abs());
            let allowed = MISFIT * seen.width() + 1e-12 * size + (NEGLIGIBLE * *mass / width).min(in_square);
            fits &= SAMPLES.iter().zip(&values).all(|sample| misfit(sample) <= allowed);
            let slack = 0.3 * seen.width() + 0.02 * size;
            expected.push(Interval { low: seen.low - slack, high: seen.high + slack });
        }
        fits && !self.hides_something([low, high], &expected)
    }

    /// Whether a signal leaves the range that its samples have led us to expect.
    fn hides_something(&self, [low, high]: [f64; 2], expected: &[Interval]) -> bool {
        // A switch at an end belongs to the next cell.
        let inset = |end: f64| 8.0 * f64::EPSILON * end.abs();
        let mut parts = vec![[low + inset(low), high - inset(high)]];
        for _ in 0..MOST_PARTS {
            let Some(part @ [low, high]) = parts.pop() else { return false };
            let bounds = self.signals.enclose_along(&self.line.between(part), self.line.input);
            let strays = |&signal: &usize| {
                let (bound, expected) = (bounds[signal], expected[signal]);
                (bound.high - expected.high).max(expected.low - bound.low) * (high - low)
                    > NEGLIGIBLE * self.masses[signal][0]
            };
            let suspects: Vec<_> = (0..expected.len()).filter(strays).collect();
            let [first, second] = halves(part);
            if !suspects.is_empty() && low < first[1] && first[1] < high {
                let values = self.signals.evaluate(&self.line.at(first[1]));
                if suspects.iter().any(|&signal| !expected[signal].holds(values[signal])) {
                    return true;
                }
                parts.extend([first, second]);
            }
        }
        true
    }
}
