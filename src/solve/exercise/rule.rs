//! An exercise rule that is fitted by regression, and the two bounds that it gives.
//!
//! Write V for the larger of exercising and the fitted worth of waiting. On each date a martingale M gains V, less the
//! mean of V as seen from the date before. Whatever the fit, the mean of what the rule pays less M is a lower bound.
//! The mean of the most that any date pays less M is an upper one (Rogers, 2002; Haugh and Kogan, 2004).

use std::ops::Range;

use super::basis::{Basis, Fit};
use super::legs::{Leg, Traveller};
use crate::engine::Pricer;
use crate::error::{Result, require};
use crate::noise::CounterStream;
use crate::payoff::{Rights, require_finite_payoff};
use crate::reducer::sampling::Moments;
use crate::reducer::threads::try_map;
use crate::scalar::{Block, InstructionSet};

/// The paths that a rule is fitted on have more noise by this factor, so that it holds up on those that go far.
const INFLATION: f64 = 1.15;
/// The bias of the steps is measured on one path in so many.
pub(super) const CHECKED: usize = 16;

pub(super) struct Rule {
    set: InstructionSet,
    dates: Vec<f64>,
    /// The worth of waiting on each date but the last.
    fits: Vec<Option<Fit>>,
}

/// What some paths show.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub(super) lower: Moments,
    pub(super) upper: Moments,
    /// What halving the steps adds to the rule's worth, and what halving them again does.
    pub(super) step_changes: [Moments; 2],
    pub(super) highest_offer: f64,
}

impl Tally {
    pub(super) fn merge(self, other: Self) -> Self {
        Self {
            lower: self.lower.merge(other.lower),
            upper: self.upper.merge(other.upper),
            step_changes: [0, 1].map(|k| self.step_changes[k].merge(other.step_changes[k])),
            highest_offer: self.highest_offer.max(other.highest_offer),
        }
    }
}

fn start(pricer: &Pricer) -> Vec<Block> {
    pricer.start.iter().map(|&x| Block::splat(x)).collect()
}

/// The basis for `rights`, with up to `most` terms in the coordinates and the offer, and as many in the user's features.
pub(super) fn basis(pricer: &Pricer, rights: &Rights, most: usize) -> Basis {
    let offer = pricer.start.len();
    let features = (rights.features)(pricer.span.start(), &start(pricer), 0).len();
    Basis::new(&[0..offer + 1, offer..offer + 1, offer + 1..offer + 1 + features], most)
}

impl Rule {
    /// Fits a rule for these `dates`, which end the `legs`, on so many `blocks` of paths.
    ///
    /// The target on each path is the mean of V on the next date, which has far less noise than what the path goes on to pay.
    pub(super) fn fit(
        pricer: &Pricer,
        rights: &Rights,
        (dates, legs): (&[f64], &[Leg]),
        basis: &Basis,
        blocks: usize,
        stream: CounterStream,
    ) -> Result<Self> {
        let mut rule =
            Self { set: pricer.set, dates: dates.to_vec(), fits: dates.iter().map(|_| None).collect() };
        let states = try_map(pricer.threaded, 0..blocks, |block| {
            let mut states = vec![start(pricer)];
            for (date, leg) in legs[..legs.len() - 1].iter().enumerate() {
                states.push(Traveller::new(leg).advance(
                    &states[date],
                    stream.branch(block as u64).branch(date as u64),
                    INFLATION,
                )?);
            }
            Ok(states)
        })?;
        for date in (0..dates.len() - 1).rev() {
            let samples = try_map(pricer.threaded, 0..blocks, |block| {
                let (state, mut targets) = (&states[block][date + 1], Block::ZERO);
                let mut traveller = Traveller::new(&legs[date + 1]);
                let keys = stream.branch(!(block as u64)).branch(date as u64);
                for path in 0..Block::LEN {
                    traveller.add_means(
                        (state, path),
                        1,
                        keys.branch(path as u64),
                        &|state| rule.value(rights, date + 1, state),
                        &mut targets[path..],
                    )?;
                }
                Ok((rule.variables(rights, date, state)?, targets))
            })?;
            rule.fits[date] = Some(Fit::new(pricer.set, pricer.threaded, basis, &samples)?);
        }
        Ok(rule)
    }

    fn offers(&self, rights: &Rights, date: usize, state: &[Block]) -> Result<Block> {
        let offers = rights.values(self.dates[date], state, Block::LEN);
        require_finite_payoff(0, &offers, Block::LEN, state).map(|()| offers)
    }

    /// The coordinates, the offer, the user's features, and last the offer if it is positive.
    fn variables(&self, rights: &Rights, date: usize, state: &[Block]) -> Result<Vec<Block>> {
        let offers = self.offers(rights, date, state)?;
        let features = (rights.features)(self.dates[date], state, Block::LEN);
        for (index, row) in features.iter().enumerate().filter(|(_, row)| !row.is_finite(Block::LEN)) {
            let path = row.iter().position(|value| !value.is_finite()).unwrap_or(0);
            let name = format!(
                "feature {index} at the time {} and the state {:?}",
                self.dates[date],
                Vec::from_iter(state.iter().map(|row| row[path]))
            );
            require(false, &name, row[path], "a finite number")?;
        }
        Ok([state, &[offers], &features, &[Block::from_fn(|path| offers[path].max(0.0))]].concat())
    }

    /// What exercising on a `date` pays, and what waiting is taken to be worth.
    pub(super) fn choices(&self, rights: &Rights, date: usize, state: &[Block]) -> Result<[Block; 2]> {
        let Some(fit) = &self.fits[date] else { return Ok([self.offers(rights, date, state)?, Block::ZERO]) };
        let variables = self.variables(rights, date, state)?;
        let waiting = fit.at(self.set, &variables);
        Ok([variables[state.len()], Block::from_fn(|path| waiting[path].max(0.0))])
    }

    fn value(&self, rights: &Rights, date: usize, state: &[Block]) -> Result<Block> {
        let [offers, waiting] = self.choices(rights, date, state)?;
        Ok(Block::from_fn(|path| offers[path].max(waiting[path])))
    }

    /// Runs these `blocks` of fresh paths, with so many `inner` blocks for each mean. The `checks` are the same legs on
    /// three grids.
    pub(super) fn tally(
        &self,
        pricer: &Pricer,
        rights: &Rights,
        [legs, checks]: [&[Leg]; 2],
        blocks: Range<usize>,
        inner: usize,
        stream: CounterStream,
    ) -> Result<Tally> {
        let of_block = |block: usize| {
            let (mut state, mut martingale, mut highest_offer) = (start(pricer), Block::ZERO, 0.0f64);
            let (mut lower, mut upper, mut waits) = (Block::ZERO, Block::splat(f64::NEG_INFINITY), u64::MAX);
            let mut on_grids = [[0.0; 3]; Block::LEN / CHECKED];
            for date in 0..self.dates.len() {
                let stream = stream.branch(block as u64).branch(date as u64);
                let value = &|state: &[Block]| self.value(rights, date, state);
                let mut traveller = Traveller::new(&legs[date]);
                let mut checker = Traveller::new(&checks[date]);
                let mut means = Block::ZERO;
                for path in 0..Block::LEN {
                    let keys = stream.branch(path as u64);
                    traveller.add_means((&state, path), inner, keys, value, &mut means[path..])?;
                    if path % CHECKED == 0 && waits >> path & 1 == 1 {
                        checker.add_means((&state, path), 1, keys, value, &mut on_grids[path / CHECKED])?;
                    }
                }
                state = traveller.advance(&state, stream.branch(u64::MAX), 1.0)?;
                let [offers, waiting] = self.choices(rights, date, &state)?;
                let is_last = date + 1 == self.dates.len();
                for path in 0..Block::LEN {
                    martingale[path] += offers[path].max(waiting[path]) - means[path];
                    let hedged = offers[path].max(0.0) - martingale[path];
                    // No good rule exercises for nothing before the end, so those dates need not raise the bound.
                    if offers[path] > 0.0 || is_last {
                        (upper[path], highest_offer) =
                            (upper[path].max(hedged), highest_offer.max(offers[path]));
                    }
                    if waits >> path & 1 == 1 && (offers[path] > waiting[path] || is_last) {
                        (lower[path], waits) = (hedged, waits ^ 1 << path);
                    }
                }
            }
            let step_changes =
                [0, 1].map(|grid| Moments::of(on_grids.iter().map(|means| means[grid + 1] - means[grid])));
            Ok(Tally { lower: Moments::of(*lower), upper: Moments::of(*upper), step_changes, highest_offer })
        };
        Ok(try_map(pricer.threaded, blocks, of_block)?.into_iter().fold(Tally::default(), Tally::merge))
    }
}
