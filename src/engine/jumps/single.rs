//! One jump at a time, from any states and with given marks.

use super::kernel::Query;
use super::timetable::bad_rate;
use crate::engine::Walk;
use crate::error::Result;
use crate::scalar::Block;

/// A jump of one source at one time.
#[derive(Clone, Copy)]
pub(crate) struct Occasion {
    /// Its position among the `Jumps`.
    pub(crate) source: usize,
    /// The kernel's span that holds the time.
    span: usize,
    time: f64,
}

impl Walk<'_> {
    /// A jump of each source that fires at random, after this `share` of a step.
    pub(crate) fn random_jumps(self, step: usize, share: f64) -> Vec<Occasion> {
        let paces = self.timetable().into_iter().flat_map(|timetable| &timetable.paces);
        paces
            .map(|pace| Occasion { source: pace.source, span: step, time: self.span(step).at(share) })
            .collect()
    }

    /// The jumps whose date is the end of `step`, in their order.
    pub(crate) fn dated_jumps(self, step: usize) -> Vec<Occasion> {
        let all =
            self.timetable().into_iter().flat_map(|timetable| timetable.appointments.iter().enumerate());
        let due = all.filter(|(_, due)| due.after_steps == step + 1);
        due.map(|(index, due)| Occasion { source: due.source, span: self.steps() + index, time: due.date })
            .collect()
    }

    fn ask(self, jump: Occasion, state: &[Block], marks: Option<&[Block]>, count: usize) -> Vec<Block> {
        let (source, times) = (self.simulation.jumps.sources[jump.source].0, &Block::splat(jump.time));
        let query = Query { span: jump.span, source, times, state, marks, paths: Block::first_bits(count) };
        let mut answer = vec![Block::ZERO; state.len()];
        self.timetable()
            .inspect(|timetable| timetable.kernel.answer(self.simulation.set, query, &mut answer));
        answer
    }

    /// The rate of a `jump` on the first `count` paths of `state`.
    pub(crate) fn rates(self, jump: Occasion, state: &[Block], count: usize) -> Result<Block> {
        let rates = self.ask(jump, state, None, count)[0];
        let allowed = self.timetable().map_or(0.0, |timetable| timetable.least_rate)..f64::INFINITY;
        match (0..count).find(|&path| !allowed.contains(&rates[path])) {
            Some(path) => {
                let (source, state) =
                    (&self.simulation.jumps.sources[jump.source].1, state.iter().map(|row| row[path]));
                Err(bad_rate(source, jump.time, rates[path], Some(state.collect())))
            }
            None => Ok(Block::from_fn(|path| rates[path].max(0.0))),
        }
    }

    /// Moves the first `count` paths of `state` by a `jump` whose marks have these normal `scores`.
    pub(crate) fn land(
        self,
        jump: Occasion,
        state: &mut [Block],
        scores: &[Block],
        count: usize,
    ) -> Result<()> {
        for (k, effects) in self.ask(jump, state, Some(scores), count).iter().enumerate() {
            let is_free = self.domain().is_free(k);
            for path in 0..count {
                state[k][path] =
                    self.landing(jump.source, jump.time, (k, is_free), state[k][path], effects[path])?;
            }
        }
        Ok(())
    }
}
