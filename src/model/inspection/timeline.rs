//! The times that every grid must pass through, if its steps are to see smooth fields.

use super::{Equations, Line, Piece};
use crate::error::{Error, Result};
use crate::grid::{Span, margin, merge};

/// A field that grows like this power of the distance to a time, or a lower one, has no finite integral.
const NOT_INTEGRABLE: f64 = -0.97;

#[derive(Clone)]
pub(crate) struct Timeline {
    /// From the start to the end. The stretch between two neighbours is a cell.
    pub(crate) cuts: Vec<f64>,
    /// The cuts at which a field jumps or bends, and which the model does not list as breakpoints.
    pub(crate) switches: Vec<f64>,
    /// The cuts that are there only to follow fields that change quickly.
    pub(crate) inner_cuts: Vec<f64>,
    /// The largest share of a field's integral that lies closer to a cut than any step can come.
    pub(crate) lost_share: f64,
}

impl Timeline {
    /// The timeline that suits all `versions` of one model, and passes through `dates`.
    pub(crate) fn new(versions: &[&Equations], dates: &[f64]) -> Result<Self> {
        let versions: Vec<_> = versions.iter().map(|equations| equations.with_jumps()).collect();
        let (span, mut switches) = (versions[0].span, Vec::new());
        for piece in versions.iter().flat_map(|equations| &equations.pieces) {
            let line = Line { piece, point: &[0.0], input: 0 };
            let inside = |t: &f64| {
                piece.span.start() + span.resolution() < *t && *t < piece.span.end() - span.resolution()
            };
            for switch in piece.switches.iter().filter(|switch| switch.reads().coordinates.is_none()) {
                switches.extend(
                    line.crossings(switch, [piece.span.start(), piece.span.end()]).into_iter().filter(inside),
                );
            }
        }
        switches = merge(span, &switches, &[]);
        let mut cuts = merge(span, &[dates, &switches].concat(), &[]);
        switches.retain(|&t| span.start() < t && t < span.end());

        let (fixed, mut lost_share) = (cuts.clone(), 0.0f64);
        for equations in versions {
            let (mut integrals, mut finer) = (Integrals::default(), vec![span.start()]);
            let piece_of = |ends: &[f64]| equations.piece_index(ends[0].midpoint(ends[1]));
            let stretches: Vec<_> = cuts.windows(2).collect();
            for stretches in stretches.chunk_by(|a, b| piece_of(a) == piece_of(b)) {
                let piece = &equations.pieces[piece_of(stretches[0])];
                let own: Vec<_> =
                    stretches.iter().map(|ends| ends[0]).chain([stretches[stretches.len() - 1][1]]).collect();
                let line =
                    Line { piece, point: &equations.near_start_at(piece.span.at(SOME_TIME)), input: 0 };
                for cell in line.cells(&own)? {
                    finer.push(cell.high);
                    if cell.singular {
                        integrals.add_singular(equations, line, [cell.low, cell.high])?;
                    } else {
                        integrals.add(span, line, [cell.low, cell.high]);
                    }
                }
            }
            (cuts, lost_share) = (finer, lost_share.max(integrals.lost_share()));
        }
        let inner_cuts = cuts
            .iter()
            .copied()
            .filter(|t| fixed.binary_search_by(|cut| cut.total_cmp(t)).is_err())
            .collect();
        Ok(Self { inner_cuts, cuts, switches, lost_share })
    }
}

/// A share of a span at which no model is likely to do anything special.
const SOME_TIME: f64 = 0.427_050_983;

/// The size of each coordinate's drift, and then the rate of its variance.
fn sizes(piece: &Piece, point: &[f64]) -> Vec<f64> {
    let (fields, count) = (piece.fields(point), point.len() - 1);
    let variance =
        |k: usize| fields[count + k..].iter().step_by(count).map(|loading| loading * loading).sum();
    let noise = (0..count).map(|k| if fields.len() > count { variance(k) } else { 0.0 });
    fields[..count].iter().map(|drift| drift.abs()).chain(noise).collect()
}

/// For each of `sizes`: its integral over time, and the part of that which no step sees.
#[derive(Default)]
struct Integrals(Vec<[f64; 2]>);

impl Integrals {
    fn add_each(&mut self, parts: Vec<[f64; 2]>) {
        self.0.resize(parts.len(), [0.0; 2]);
        for (sum, part) in self.0.iter_mut().zip(parts).filter(|(_, part)| (part[0] + part[1]).is_finite()) {
            *sum = [sum[0] + part[0], sum[1] + part[1]];
        }
    }

    fn add(&mut self, span: Span, line: Line, [low, high]: [f64; 2]) {
        // Steps stop short of a cut, but reach the ends of the span.
        let margin = |t: f64| if span.start() < t && t < span.end() { margin(t) } else { 0.0 };
        let at = |share: f64| sizes(line.piece, &line.at(low + share * (high - low)));
        let part = |(early, late): (f64, f64)| {
            let mean = early.midpoint(late);
            [mean * (high - low), 2.0 * mean * (margin(low) + margin(high))]
        };
        self.add_each(at(0.21).into_iter().zip(at(0.79)).map(part).collect());
    }

    /// Fits a power of the distance on each side, and integrates it across the cell.
    fn add_singular(&mut self, equations: &Equations, line: Line, [low, high]: [f64; 2]) -> Result<()> {
        for reach in [-64.0, 64.0].map(|widths| widths * (high - low)) {
            if (line.piece.span.start()..=line.piece.span.end()).contains(&(low + 64.0 * reach)) {
                let [near, far] =
                    [reach, 64.0 * reach].map(|offset| sizes(line.piece, &line.at(low + offset)));
                let mut parts = Vec::new();
                for (index, (near, far)) in near.into_iter().zip(far).enumerate() {
                    let power = (libm::log2(far / near) / 6.0).min(0.0);
                    if far > 0.0 && power < NOT_INTEGRABLE {
                        let count = equations.start.len();
                        let field = if index < count { "drift" } else { "noise" };
                        let time = if low == equations.span.start() { low } else { high };
                        return Err(Error::unsupported(
                            format!(
                                "the {field} of {} has a singularity at t = {}, too strong to integrate across",
                                equations.name(index % count),
                                time as f32
                            ),
                            "keep the span of time clear of it, or change the variables so that the fields stay finite",
                        ));
                    }
                    parts.push([0.0, near * reach.abs() / (1.0 + power)]);
                }
                self.add_each(parts);
            }
        }
        Ok(())
    }

    fn lost_share(&self) -> f64 {
        self.0.iter().map(|[seen, lost]| lost / (seen + lost)).fold(0.0, f64::max)
    }
}
