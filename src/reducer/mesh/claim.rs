//! A payoff as the mesh sees it: a function of the time and the state, and the times at which it is paid or may be taken.

use crate::engine::Simulation;
use crate::error::{Error, Result};
use crate::grid::nearest;
use crate::payoff::{Contract, Knock, Shape};
use crate::scalar::Block;

/// One payoff of a run.
#[derive(Clone, Copy)]
pub(crate) struct Claim<'a> {
    pub(crate) contract: &'a Contract<'a>,
    /// Its position among the payoffs of the run.
    pub(crate) index: usize,
}

/// The payoffs that are wanted within one set of barriers, and so on one mesh.
pub(crate) struct Chamber {
    /// A path that touches any of these is paid nothing.
    pub(crate) barriers: Vec<Knock>,
    /// The position of each payoff, and the factor with which this part counts towards it.
    pub(crate) parts: Vec<(usize, f64)>,
}

impl Chamber {
    /// The chambers of all the payoffs, from this `start`. A knock-in counts as the payoff with no barrier, less
    /// the knock-out.
    pub(crate) fn all(contracts: &[Contract], start: &[f64]) -> Vec<Self> {
        let mut chambers = Vec::<Self>::new();
        for (index, contract) in contracts.iter().enumerate() {
            let mut parts = vec![(Vec::new(), 1.0)];
            for knock in &contract.knocks {
                let levels =
                    || knock.levels().map(|level| Knock::at(level.coordinate, level.level, level.side));
                let sign = if knock.knocks_in { -1.0 } else { 1.0 };
                let within = |(known, factor): &(Vec<Knock>, f64)| {
                    (known.iter().copied().chain(levels()).collect(), sign * factor)
                };
                let inside: Vec<_> = parts
                    .iter()
                    .filter(|_| !knock.is_touched_by(start[knock.coordinate]))
                    .map(within)
                    .collect();
                parts.retain(|_| knock.knocks_in);
                parts.extend(inside);
            }
            for (barriers, factor) in parts {
                match chambers.iter_mut().find(|chamber| chamber.barriers == barriers) {
                    Some(chamber) => chamber.parts.push((index, factor)),
                    None => chambers.push(Self { barriers, parts: vec![(index, factor)] }),
                }
            }
        }
        chambers
    }

    pub(crate) fn claims<'a>(&self, simulation: &Simulation<'a>) -> Vec<Claim<'a>> {
        self.parts.iter().map(|&(index, _)| Claim { contract: &simulation.contracts[index], index }).collect()
    }
}

impl Claim<'_> {
    /// Refuses a payoff that needs more of the past than whether it has been cancelled.
    pub(super) fn validate(contract: &Contract) -> Result<()> {
        let Contract { fold, rebate, extreme, .. } = contract;
        if fold.is_none() && rebate.is_none() && extreme.is_none() && contract.windows().next().is_none() {
            return Ok(());
        }
        Err(Error::unsupported(
            "`Mesh` keeps only a function of the state, so it cannot serve an `Observed`, an `Exit`, a `Lookback`, or a barrier with a window or a rebate",
            "use `Sobol` or `solve`",
        ))
    }

    /// The smooth part of the payoff at the time `t`. The payoff has a kink or a jump where this passes the value
    /// of waiting, which is 0 at the end.
    pub(super) fn smooth_part(self, t: f64, state: &[Block], count: usize) -> Block {
        let mut values = Block::ZERO;
        match &self.contract.exercise {
            Some(rights) => (rights.value)(t, state, &mut values[..count]),
            None => (self.contract.underlying)(state, &[], &mut values[..count]),
        }
        if let Shape::Kinked { strike, side, .. } = self.contract.shape {
            values[..count].iter_mut().for_each(|value| *value = side * (*value - strike));
        }
        values
    }

    /// Whether it has declared no kink, so that its "smooth part" may hide kinks and jumps.
    pub(super) fn is_closure(self) -> bool {
        self.contract.shape == Shape::Plain
    }

    /// Whether it is paid whatever its sign.
    #[inline]
    pub(super) fn is_plain(self) -> bool {
        self.contract.shape == Shape::Plain && self.contract.exercise.is_none()
    }

    /// What it adds to the value of waiting, if its smooth part is above that by `margin`.
    #[inline]
    pub(super) fn gain(self, margin: f64) -> f64 {
        self.gain_if(margin > 0.0 || self.is_plain(), margin)
    }

    /// The same, continued smoothly from where it `is_taken` or from where it is not.
    #[inline]
    pub(super) fn gain_if(self, is_taken: bool, margin: f64) -> f64 {
        match self.contract.shape {
            Shape::Kinked { digital: true, .. } => f64::from(is_taken),
            _ if is_taken => margin,
            _ => 0.0,
        }
    }

    /// What it pays if there is nothing to wait for.
    pub(crate) fn pays(self, t: f64, state: &[Block], count: usize) -> Block {
        let values = self.smooth_part(t, state, count);
        Block::from_fn(|path| self.gain(values[path]))
    }

    /// Whether it is paid, or may be taken, after so many `steps` of the grid `times`.
    pub(super) fn is_due(self, times: &[f64], steps: usize) -> bool {
        match self.contract.exercise.as_ref().map(|rights| &rights.dates) {
            None => steps + 1 == times.len(),
            Some(None) => true,
            Some(Some(dates)) => nearest(times, dates[nearest(dates, times[steps])]) == steps,
        }
    }

    /// Up to `most` of the numbers of steps after which it is due, the last among them.
    pub(super) fn telling_steps(self, times: &[f64], most: usize) -> Vec<usize> {
        let due: Vec<_> = (1..times.len()).rev().filter(|&steps| self.is_due(times, steps)).collect();
        due.iter().copied().step_by(due.len().div_ceil(most).max(1)).collect()
    }

    /// Whether it is seen to depend on coordinate `k`, on paths that have these `states` at these `times`.
    pub(super) fn reads(self, times: &[f64], states: &[Vec<Block>], k: usize) -> bool {
        self.telling_steps(times, 3).into_iter().any(|step| {
            let mut shuffled = states[step].clone();
            shuffled[k].reverse();
            self.smooth_part(times[step], &states[step], Block::LEN)
                != self.smooth_part(times[step], &shuffled, Block::LEN)
        })
    }
}
