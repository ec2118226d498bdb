//! The fields along one coordinate, cut into *stretches* on which they are simple, and the bumps that those show.

use crate::error::Result;
use crate::model::inspection::{Cell, Kind, Line};

/// A first step may cross this many stretches.
const CELLS_IN_A_STEP: f64 = 2.0;
/// A *band* is a stretch with a jump of a field at each end. Paths that no noise spreads take this many steps in one.
const STEPS_IN_A_BAND: f64 = 2.0;
/// A stretch is beside a root or a pole if it is within this many of its own widths.
const BESIDE_A_CUSP: f64 = 16.0;
/// So many stretches on each side are looked at, for a bump and for a drift that could carry a path over one.
const NEIGHBOURS: usize = 8;
/// A bump stands out if it has this share of a field's height, and this share of its integral.
const PROMINENT: [f64; 2] = [0.1, 1e-6];

pub(super) struct Stretch {
    pub(super) ends: [f64; 2],
    /// At the low end, the middle and the high end. Those of the noise are squared and keep their sign, since it is
    /// their variance that adds up.
    pub(super) fields: [Vec<f64>; 3],
    /// The coordinate's own drift in the middle, and the rate of its variance.
    pub(super) drift: f64,
    variance: f64,
    /// The steps that would resolve it.
    pub(super) steps: f64,
}

impl Stretch {
    fn width(&self) -> f64 {
        self.ends[1] - self.ends[0]
    }

    /// Whether paths at this `speed` cross it before their noise has spread them over it.
    pub(super) fn is_quiet_at(&self, speed: f64) -> bool {
        self.variance < speed * self.width()
    }

    /// Whether a field jumps between it and the `next`.
    pub(super) fn jumps_to(&self, next: &Self) -> bool {
        (0..self.fields[0].len()).any(|field| {
            let own = |stretch: &Self| stretch.fields.iter().map(|all| all[field].abs()).sum::<f64>();
            (self.fields[2][field] - next.fields[0][field]).abs() > 0.01 * (own(self) + own(next))
        })
    }

    /// How far a `field` lies outside the range of its values just `beside` some run of stretches.
    fn excess(&self, field: usize, [before, after]: [&Self; 2]) -> f64 {
        let (value, a, b) = (self.fields[1][field], before.fields[2][field], after.fields[0][field]);
        (value - a.max(b)).max(a.min(b) - value).max(0.0)
    }
}

/// The stretches of `line` within `range`. The span lasts for `duration`, and no step there is longer than `longest`.
pub(super) fn stretches(line: Line, range: [f64; 2], duration: f64, longest: f64) -> Result<Vec<Stretch>> {
    let (mut cuts, mut cusps) = (range.to_vec(), Vec::new());
    for switch in line.piece.switches.iter().filter(|switch| switch.reads().may_read(line.input)) {
        let crossings = line.crossings(switch, range);
        cusps.extend(crossings.iter().filter(|_| matches!(switch.kind, Kind::Root | Kind::Pole)));
        cuts.extend(crossings);
    }
    cuts.sort_by(f64::total_cmp);
    cuts.dedup_by(|later, earlier| *later - *earlier <= 1e-14 * (range[1] - range[0]));
    let cells = line.cells(&cuts)?;
    let stretch = |&Cell { low, high, .. }: &Cell| {
        let at = |share: f64| line.at(low + share * (high - low));
        let [drift, variance] = line.piece.motion(&at(0.5), line.input - 1);
        let mut fields = [1e-3, 0.5, 0.999].map(|share| line.piece.fields(&at(share)));
        let loadings = fields.iter_mut().flat_map(|all| &mut all[line.point.len() - 1..]);
        loadings.for_each(|loading| *loading *= loading.abs());
        Stretch { ends: [low, high], fields, drift, variance, steps: 0.0 }
    };
    let mut all: Vec<_> = cells.iter().filter(|_| cells.len() > 2).map(stretch).collect();
    // The outer stretches end where the paths do.
    for index in 1..all.len().saturating_sub(1) {
        let own = &all[index];
        let reach = CELLS_IN_A_STEP * own.width();
        let is_band = all[index - 1].jumps_to(own) && own.jumps_to(&all[index + 1]);
        let stride = if is_band { own.width() / STEPS_IN_A_BAND } else { reach };
        // A slow stretch is stepped over at the speed of those that lead to it.
        let arrival = |other: &Stretch| {
            let gap = (own.ends[0] - other.ends[1]).max(other.ends[0] - own.ends[1]).max(0.0);
            if own.is_quiet_at(other.drift.abs()) { other.drift.abs() / (gap + stride) } else { 0.0 }
        };
        let nearby = &all[index.saturating_sub(NEIGHBOURS)..(index + NEIGHBOURS + 1).min(all.len())];
        let rate = (own.variance / (reach * reach)).max(own.drift.abs() / reach);
        let rate = nearby.iter().map(arrival).fold(rate, f64::max);
        // Stretches beside a root or a pole look alike at every scale, so finer grids show their error.
        let is_exempt =
            cusps.iter().any(|cusp: &f64| (cusp - own.ends[0]).abs() < BESIDE_A_CUSP * own.width());
        all[index].steps = if is_exempt || rate * longest <= 1.0 { 0.0 } else { rate * duration };
    }
    Ok(all)
}

/// The runs of neighbouring stretches that `steps` do not resolve, each with the stretches beside it.
pub(super) fn unresolved(
    stretches: &[Stretch],
    steps: f64,
) -> impl Iterator<Item = (&[Stretch], [&Stretch; 2])> {
    let runs: Vec<_> = stretches.chunk_by(|a, b| (a.steps > steps) == (b.steps > steps)).collect();
    // The outer stretches need no steps, so every second run is unresolved.
    (1..runs.len().saturating_sub(1))
        .step_by(2)
        .map(move |index| (runs[index], [&runs[index - 1][runs[index - 1].len() - 1], &runs[index + 1][0]]))
}

fn integral(stretches: &[Stretch], field: usize) -> f64 {
    stretches.iter().map(|stretch| stretch.width() * stretch.fields[1][field].abs()).sum()
}

fn fields(stretches: &[Stretch]) -> std::ops::Range<usize> {
    0..stretches.first().map_or(0, |stretch| stretch.fields[0].len())
}

/// The share of a field that `steps` miss. It is the integral of the bumps in unresolved runs, over that of the
/// rest of the field. A bump is the part outside the range of the values on either side.
///
/// It is infinite if there is no rest, since what the steps see then says nothing of what they miss.
fn bump_share(stretches: &[Stretch], steps: f64) -> f64 {
    let share = |field: usize| {
        let mut bumps = 0.0;
        for (run, beside) in unresolved(stretches, steps) {
            bumps += run.iter().map(|stretch| stretch.width() * stretch.excess(field, beside)).sum::<f64>();
        }
        bumps / (integral(stretches, field) - bumps).max(0.0)
    };
    fields(stretches).map(share).fold(0.0, f64::max)
}

/// The time that paths lose in slow stretches which `steps` pass over. It is infinite if one holds them for good.
fn delay(stretches: &[Stretch], steps: f64) -> f64 {
    let mut lost = 0.0;
    for (run, [before, after]) in unresolved(stretches, steps) {
        let passing = before.drift.abs().min(after.drift.abs());
        let is_passed = |stretch: &&Stretch| before.drift * after.drift > 0.0 && stretch.is_quiet_at(passing);
        for stretch in run.iter().filter(is_passed) {
            let speed = (stretch.drift * before.drift.signum() + stretch.variance / stretch.width()).max(0.0);
            lost += (stretch.width() / speed - stretch.width() / passing).max(0.0);
        }
    }
    lost
}

/// The share of the motion over a span of this `duration` that `steps` miss.
pub(super) fn missed_share(stretches: &[Stretch], steps: f64, duration: f64) -> f64 {
    // Paths spend their time in about a quarter of the range that they reach.
    4.0 * bump_share(stretches, steps).max(delay(stretches, steps) / duration)
}

/// The ends of each bump that stands out from the stretches beside it.
pub(super) fn prominent_bumps(stretches: &[Stretch]) -> Vec<[f64; 2]> {
    let integrals: Vec<_> = fields(stretches).map(|field| integral(stretches, field)).collect();
    let ends_if_prominent = |window: &[Stretch]| {
        let [before, run @ .., after] = window else { return None };
        let ends = [before.ends[1], after.ends[0]];
        let stands_out = |stretch: &Stretch, field: usize| {
            let excess = stretch.excess(field, [before, after]);
            excess > PROMINENT[0] * (stretch.fields[1][field].abs() + excess)
                && excess * (ends[1] - ends[0]) > PROMINENT[1] * integrals[field]
        };
        let is_bump = |stretch: &Stretch| {
            stretch.steps > 0.0 && fields(stretches).any(|field| stands_out(stretch, field))
        };
        run.iter().any(is_bump).then_some(ends)
    };
    let narrowest_from = |first: usize| {
        (3..NEIGHBOURS + 3).find_map(|length| ends_if_prominent(stretches.get(first..first + length)?))
    };
    (0..stretches.len()).filter_map(narrowest_from).collect()
}
