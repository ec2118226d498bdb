//! What is known of the jumps on one grid and in one scenario, before any path is run.

use super::kernel::{JumpKernel, Query};
use super::{Jumps, MAX_JUMPS};
use crate::engine::bridge::THREE_POINTS;
use crate::engine::{Pricer, Scenario};
use crate::error::{Error, Result, require_within};
use crate::grid::{Span, nearest};
use crate::model::Jump;
use crate::noise::{Arrivals, RARE_COUNT};
use crate::scalar::Block;

/// From this mean, the count stays below `MAX_JUMPS` by 60 deviations.
const MAX_MEAN_COUNT: f64 = 50_000.0;
/// A rate that reads the state may fall at once, so no more of its clock than this is counted ahead.
const LONGEST_GUESS: f64 = 64.0;

/// How fast the clock of a source that fires at random runs.
pub(super) struct Pace {
    /// Its position among the `Jumps`.
    pub(super) source: usize,
    /// The mean rate in each half of each step, or `None` if it depends on the state.
    pub(super) rates: Option<Vec<f64>>,
    /// The length of its counted stretch.
    pub(super) counted: f64,
}

/// One jump with a date.
pub(super) struct Appointment {
    pub(super) after_steps: usize,
    pub(super) source: usize,
    /// Its position among the dates of its source.
    pub(super) number: usize,
    pub(super) date: f64,
}

pub(in crate::engine) struct Timetable<'a> {
    /// Its spans are the steps, and then the instant of each appointment.
    pub(super) kernel: Box<dyn JumpKernel + 'a>,
    pub(super) paces: Vec<Pace>,
    /// In the order in which they happen.
    pub(super) appointments: Vec<Appointment>,
    pub(super) least_rate: f64,
}

/// The first or the second half of a step, by its position among the halves of all `spans`.
pub(super) fn half_step(spans: &[Span], half: usize) -> Span {
    let (span, first) = (spans[half / 2], (half % 2) as f64 / 2.0);
    Span::new(span.at(first), span.at(first + 0.5))
}

pub(super) fn bad_rate(jump: &Jump, time: f64, rate: f64, state: Option<Vec<f64>>) -> Error {
    let place = state.map(|state| format!(" at the state {state:?}")).unwrap_or_default();
    let remedy = if rate > 0.0 {
        "its count may explode, so cap the rate"
    } else {
        "guard it, as with `max(rate, 0)`"
    };
    let problem = format!("its rate is {rate}{place}, and must be finite and at least 0; {remedy}");
    Error::InvalidJump { name: jump.name.clone(), time, problem }
}

impl<'a> Timetable<'a> {
    /// `None` if there are no jumps. No count is drawn first unless the paths may be `weighted`.
    pub(in crate::engine) fn new(
        pricer: &Pricer<'a>,
        scenario: &Scenario,
        times: &[f64],
        spans: &[Span],
        weighted: bool,
    ) -> Result<Option<Self>> {
        if !pricer.jumps.any() {
            return Ok(None);
        }
        let sources = pricer.jumps.sources.iter().map(|(_, jump)| jump).enumerate();
        let mut appointments = Vec::new();
        for (source, jump) in sources.clone() {
            let appointment =
                |(number, &date)| Appointment { after_steps: nearest(times, date), source, number, date };
            appointments.extend(jump.dates.iter().flatten().enumerate().map(appointment));
        }
        appointments.sort_by_key(|appointment| appointment.after_steps);
        let instants = appointments.iter().map(|appointment| Span::new(appointment.date, appointment.date));
        let all: Vec<_> = spans.iter().copied().chain(instants).collect();
        let Some(kernel) = pricer.process.jump_kernel(&all, scenario.change) else {
            return Ok(None);
        };
        let mut timetable =
            Self { kernel, paces: Vec::new(), appointments, least_rate: Jump::least_rate(pricer.span) };
        for (source, _) in sources.filter(|(_, jump)| jump.is_random()) {
            let pace = timetable.pace(pricer, &scenario.start, spans, source)?;
            timetable.paces.push(if weighted { pace } else { Pace { counted: 0.0, ..pace } });
        }
        Ok(Some(timetable))
    }

    /// The counted stretch is what the clock would come to if the state stayed at its `start`.
    fn pace(&self, pricer: &Pricer, start: &[f64], spans: &[Span], source: usize) -> Result<Pace> {
        let (index, jump) = &pricer.jumps.sources[source];
        let (reads_state, state) =
            (self.kernel.rate_reads_state(*index), Vec::from_iter(start.iter().copied().map(Block::splat)));
        let (mut rates, mut total) = (Vec::new(), 0.0);
        for half in 0..2 * spans.len() {
            let (span, mut values) = (half_step(spans, half), [Block::ZERO]);
            let times = &Block::from_fn(|slot| span.at(THREE_POINTS[slot.min(2)][0]));
            let query =
                Query { span: half / 2, source: *index, times, state: &state, marks: None, paths: 0b111 };
            self.kernel.answer(pricer.set, query, &mut values);
            let mut mean = 0.0;
            for (node, &rate) in values[0][..3].iter().enumerate() {
                if !(reads_state || (self.least_rate..f64::INFINITY).contains(&rate)) {
                    return Err(bad_rate(jump, times[node], rate, None));
                }
                mean += THREE_POINTS[node][1] * rate.max(0.0);
            }
            rates.push(mean);
            total += mean * span.duration();
        }
        if reads_state {
            // A rare jump is drawn more often only within the counted stretch, so that must hold the clocks of all paths.
            let wait = pricer.jumps.seen.longest_waits.get(index).map_or(0.0, |wait| wait.min(RARE_COUNT));
            return Ok(Pace { source, rates: None, counted: total.max(wait).min(LONGEST_GUESS) });
        }
        const { assert!(MAX_MEAN_COUNT < MAX_JUMPS as f64) };
        require_within(
            &format!("the mean count of the jump {} on a path", jump.name),
            total.round(),
            MAX_MEAN_COUNT,
            "shorten the horizon, or put a Brownian motion in place of the smallest jumps",
        )?;
        Ok(Pace { source, rates: Some(rates), counted: total })
    }

    /// The arrivals and the number of marks of each of the `jumps`, as all `timetables` need them.
    pub(in crate::engine) fn noise<'t>(
        jumps: &Jumps,
        timetables: impl Iterator<Item = &'t Self> + Clone,
        weighted: bool,
    ) -> Vec<(Arrivals, usize)>
    where
        'a: 't,
    {
        let arrivals = |source: usize| {
            let mut paces = timetables
                .clone()
                .flat_map(|timetable| &timetable.paces)
                .filter(move |pace| pace.source == source);
            let counted = paces.clone().map(|pace| pace.counted).fold(0.0, f64::max);
            Arrivals::Random { counted, is_open: !weighted || paces.any(|pace| pace.rates.is_none()) }
        };
        let of_source = |(source, (_, jump)): (usize, &(usize, Jump))| {
            (
                jump.dates.as_ref().map_or_else(|| arrivals(source), |dates| Arrivals::Dated(dates.len())),
                jump.marks,
            )
        };
        jumps.sources.iter().enumerate().map(of_source).collect()
    }
}
