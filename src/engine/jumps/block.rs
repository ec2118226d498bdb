//! Runs the jumps of a block of paths, one after another, however many fall in a step.

use super::kernel::Query;
use super::timetable::{Pace, Timetable, bad_rate, half_step};
use super::{Chart, JumpsSeen, MAX_JUMPS};
use crate::engine::{Paths, Walk};
use crate::error::{Error, Result};
use crate::grid::Span;
use crate::model::Jump;
use crate::scalar::{Block, on_lanes};

/// A random jump counts as a path-step, and a round of them as at least this many, since most of its cost is fixed.
const LEAST_WORK: usize = 16;

/// The clock of one source that fires at random, on each path.
#[derive(Clone)]
struct Clock {
    /// How much further it must run before the next jump. Inside a block it is counted from the block's end.
    ahead: Block,
    rate: Block,
    /// The jumps so far.
    taken: [usize; Block::LEN],
    /// A bit for each path on which it fires next.
    fires: u64,
}

/// What a block of paths keeps for its jumps.
#[derive(Clone, Default)]
pub(in crate::engine) struct Clocks {
    /// For each pace of the timetable. They are wound when the first step begins.
    running: Vec<Clock>,
    /// The states, the marks and the effects of the paths that jump, side by side.
    gathered: Vec<Block>,
}

/// One jump of one source, on each of some paths.
struct Firing<'a> {
    source: usize,
    /// The kernel's span that holds the `times`, and the step in which they fall.
    span: usize,
    step: usize,
    paths: u64,
    times: &'a Block,
    /// For each path, how often the source has fired before.
    numbers: &'a [usize; Block::LEN],
}

fn failure(jump: &Jump, time: f64, problem: String) -> Error {
    Error::InvalidJump { name: jump.name.clone(), time, problem }
}

impl Walk<'_> {
    /// The weight of each path, which makes up for the laws that its counts were drawn from.
    pub(crate) fn jump_weights(self, paths: &Paths) -> Block {
        let paces = self.timetable().into_iter().flat_map(|timetable| &timetable.paces);
        let each = paces.map(|pace| paths.draws.weight(pace.source, pace.counted));
        each.reduce(|all, own| Block::from_fn(|path| all[path] * own[path])).unwrap_or(Block::splat(1.0))
    }

    /// Adds to `seen` what a whole block of `paths` has done. Only `ordinary` ones tell the typical count.
    pub(crate) fn note_jumps(self, paths: &mut Paths, ordinary: bool, seen: &mut JumpsSeen) {
        let (paces, clocks) =
            (self.timetable().into_iter().flat_map(|timetable| &timetable.paces), &paths.clocks.running);
        if ordinary {
            seen.count =
                clocks.iter().flat_map(|clock| clock.taken).sum::<usize>() as f64 / Block::LEN as f64;
        }
        for (clock, &Pace { source, counted, .. }) in clocks.iter().zip(paces) {
            let longest = seen.longest_waits.entry(self.simulation.jumps.sources[source].0).or_default();
            for path in (0..Block::LEN).filter(|&path| clock.taken[path] == 0) {
                *longest = longest.max(paths.draws.arrival(source, 0, path, counted) - clock.ahead[path]);
            }
        }
    }

    /// The jumps that come before the scheme takes `step`.
    pub(in crate::engine) fn jump_before(self, paths: &mut Paths, step: usize) -> Result<()> {
        let Some(timetable) = self.timetable() else { return Ok(()) };
        if let Some(Jump { name, .. }) = self.simulation.jumps.noisy().filter(|_| !paths.draws.is_loaded()) {
            return Err(Error::unsupported(
                format!(
                    "the jump {name} takes random numbers of its own, which this reducer does not supply"
                ),
                "use `Sobol`, `MonteCarlo` or `solve`",
            ));
        } else if step == 0 {
            let wind = |&Pace { source, counted, .. }: &Pace| Clock {
                ahead: Block::from_fn(|path| paths.draws.arrival(source, 0, path, counted)),
                rate: Block::ZERO,
                taken: [0; Block::LEN],
                fires: 0,
            };
            paths.clocks.running.clear();
            paths.clocks.running.extend(timetable.paces.iter().map(wind));
        }
        self.run_block(timetable, paths, 2 * step)
    }

    /// The jumps that come after it.
    pub(in crate::engine) fn jump_after(self, paths: &mut Paths, step: usize) -> Result<()> {
        let Some(timetable) = self.timetable() else { return Ok(()) };
        self.run_block(timetable, paths, 2 * step + 1)?;
        let first = timetable.appointments.partition_point(|due| due.after_steps <= step);
        let later = timetable.appointments.iter().enumerate().skip(first);
        for (index, due) in later.take_while(|(_, due)| due.after_steps == step + 1) {
            let firing = Firing {
                source: due.source,
                span: self.steps() + index,
                step,
                paths: Block::first_bits(paths.count),
                times: &Block::splat(due.date),
                numbers: &[due.number; Block::LEN],
            };
            self.fire(timetable, paths, firing)?;
        }
        Ok(())
    }

    /// Runs every clock to the end of a half of a step. One that has passed an arrival is turned back to it, and runs
    /// on from there at the rate that the jump leaves.
    fn run_block(self, timetable: &Timetable, paths: &mut Paths, half: usize) -> Result<()> {
        let (span, mut clocks) =
            (half_step(&self.discretisation().spans, half), std::mem::take(&mut paths.clocks.running));
        let (mut due, mut left) = (Block::first_bits(paths.count), Block::splat(span.duration()));
        for (clock, pace) in clocks.iter_mut().zip(&timetable.paces) {
            pace.rates.as_ref().inspect(|rates| clock.rate = Block::splat(rates[half]));
        }
        loop {
            let mut overdue = 0;
            for (clock, pace) in clocks.iter_mut().zip(&timetable.paces) {
                if pace.rates.is_none() {
                    self.read_rates(timetable, paths, pace.source, (half / 2, span), due, &mut clock.rate)?;
                }
                overdue |= self.simulation.set.vectorised(
                    #[inline(always)]
                    || {
                        for path in 0..Block::LEN {
                            clock.ahead[path] -= clock.rate[path] * left[path];
                        }
                        clock.ahead.bits_where(|ahead| ahead < 0.0)
                    },
                );
                clock.fires = 0;
            }
            due &= overdue;
            if due == 0 {
                paths.clocks.running = clocks;
                return Ok(());
            }
            left = Block::ZERO;
            let mut times = Block::ZERO;
            for path in Block::slots(due) {
                let mut first = (0, -1.0);
                for (index, clock) in clocks.iter().enumerate().filter(|(_, clock)| clock.ahead[path] < 0.0) {
                    let since = -clock.ahead[path] / clock.rate[path];
                    first = if since > first.1 { (index, since) } else { first };
                }
                left[path] = first.1.min(span.duration());
                times[path] = span.end() - left[path];
                clocks.iter_mut().for_each(|clock| clock.ahead[path] += clock.rate[path] * left[path]);
                clocks[first.0].fires |= 1 << path;
            }
            for (clock, &Pace { source, counted, .. }) in
                clocks.iter_mut().zip(&timetable.paces).filter(|(clock, _)| clock.fires != 0)
            {
                let step = half / 2;
                self.fire(
                    timetable,
                    paths,
                    Firing {
                        source,
                        span: step,
                        step,
                        paths: clock.fires,
                        times: &times,
                        numbers: &clock.taken,
                    },
                )?;
                for path in Block::slots(clock.fires) {
                    let last = paths.draws.arrival(source, clock.taken[path], path, counted);
                    clock.taken[path] += 1;
                    if clock.taken[path] > MAX_JUMPS {
                        let problem = format!(
                            "it has fired {MAX_JUMPS} times on one path, which is the limit, so its count may explode; cap its rate, or shorten the horizon"
                        );
                        return Err(failure(&self.simulation.jumps.sources[source].1, times[path], problem));
                    }
                    clock.ahead[path] = paths.draws.arrival(source, clock.taken[path], path, counted) - last;
                }
            }
        }
    }

    /// Reads the `rates` of a source on the paths that are `due`, in the middle of a part of a step.
    fn read_rates(
        self,
        timetable: &Timetable,
        paths: &Paths,
        source: usize,
        (step, part): (usize, Span),
        due: u64,
        rates: &mut Block,
    ) -> Result<()> {
        let ((index, jump), set) = (&self.simulation.jumps.sources[source], self.simulation.set);
        let (state, time) = (&paths.rows[..self.simulation.jumps.charts.len()], part.at(0.5));
        let offset = |(row, offset): (&Block, &f64)| Block::from_fn(|path| row[path] + offset);
        let misread: Vec<_> = state
            .iter()
            .zip(self.simulation.jumps.rate_offsets.get(step).into_iter().flatten())
            .map(offset)
            .collect();
        let state = if misread.is_empty() { state } else { &misread };
        let query =
            Query { span: step, source: *index, times: &Block::splat(time), state, marks: None, paths: due };
        timetable.kernel.answer(set, query, std::slice::from_mut(rates));
        let odd = set.vectorised(
            #[inline(always)]
            || !rates.bits_where(|rate| (0.0..f64::INFINITY).contains(&rate)),
        );
        for path in Block::slots(odd) {
            if due >> path & 1 == 1 && !(timetable.least_rate..0.0).contains(&rates[path]) {
                return Err(bad_rate(
                    jump,
                    time,
                    rates[path],
                    Some(state.iter().map(|row| row[path]).collect()),
                ));
            }
            rates[path] = 0.0;
        }
        Ok(())
    }

    fn fire(self, timetable: &Timetable, paths: &mut Paths, firing: Firing) -> Result<()> {
        let (jumps, domain) = (self.simulation.jumps, self.domain());
        let ((index, jump), coordinates) = (&jumps.sources[firing.source], jumps.charts.len());
        let gathered = &mut paths.clocks.gathered;
        gathered.resize(gathered.len().max(2 * coordinates + jump.marks + 1), Block::ZERO);
        let (effects, inputs) = gathered.split_at_mut(coordinates);
        let (state, rest) = inputs.split_at_mut(coordinates);
        let (marks, times) = rest.split_at_mut(jump.marks);
        for (slot, path) in Block::slots(firing.paths).enumerate() {
            for (k, chart) in jumps.charts.iter().enumerate() {
                // The effect on a mean is read at the origin of its chart, where it is the same as in the chart.
                state[k][slot] = match chart {
                    Chart::Own | Chart::Unused => paths.rows[k][path],
                    Chart::Mean => 0.0,
                    Chart::LogMean => 1.0,
                };
            }
            let scores = paths.draws.marks(firing.source, firing.numbers[path]);
            marks.iter_mut().zip(scores).for_each(|(mark, score)| mark[slot] = score[path]);
            times[0][slot] = firing.times[path];
        }
        let (set, count) = (self.simulation.set, firing.paths.count_ones() as usize);
        if jump.is_random() {
            let work = count.max(LEAST_WORK) as u64;
            paths.diagnostics.path_steps += work;
            self.simulation.meter.map_or(Ok(()), |meter| meter.permit(work))?;
        }
        let query = Query {
            span: firing.span,
            source: *index,
            times: &times[0],
            state,
            marks: Some(marks),
            paths: Block::first_bits(count),
        };
        timetable.kernel.answer(set, query, effects);
        for (k, &chart) in jumps.charts.iter().enumerate().filter(|(_, chart)| **chart != Chart::Unused) {
            if chart == Chart::LogMean {
                effects[k] = on_lanes!(set, [effect = &effects[k]] => effect.ln_1p());
            }
            let is_free = chart != Chart::Own || domain.is_free(k);
            for (slot, path) in Block::slots(firing.paths).enumerate() {
                paths.rows[k][path] = self.landing(
                    firing.source,
                    firing.times[path],
                    (k, is_free),
                    paths.rows[k][path],
                    effects[k][slot],
                )?;
            }
        }
        if self.simulation.watches { self.watch_jump(paths, firing.step, firing.times) } else { Ok(()) }
    }

    /// Where the `effect` of a jump takes coordinate `k` from `before`. Its walls count unless it `is_free`.
    #[inline]
    pub(super) fn landing(
        self,
        source: usize,
        time: f64,
        (k, is_free): (usize, bool),
        before: f64,
        effect: f64,
    ) -> Result<f64> {
        let after =
            if is_free { Some(before + effect) } else { self.domain().landing(k, before, before + effect) };
        after.filter(|after| after.is_finite()).ok_or_else(|| {
            let rule = match after {
                Some(_) => "must stay finite; check the law of its marks",
                None => "must not be negative; limit the jump, or give the coordinate a wall",
            };
            let name = self.simulation.process.coordinate_name(k);
            let problem = format!("it takes {name} from {before} to {}, but {name} {rule}", before + effect);
            failure(&self.simulation.jumps.sources[source].1, time, problem)
        })
    }
}
