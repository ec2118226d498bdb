//! A payoff whose text has been read, as the engine's contract.

use std::sync::Arc;

use super::Function;
use super::function::{Reader, Ready, Rows};
use super::payoff::{Ends, Kind, Levels, Payoff, Terminal};
use crate::error::{Error, Result, require};
use crate::payoff::{self, Contract, Ending, Extreme, Knock, Rebate, Rights, Shape, ToContract};
use crate::scalar::Block;

/// It borrows the dates of its payoff, and owns the rest.
pub(super) struct Read<'a> {
    contract: Contract<'a>,
    memory: Vec<f64>,
}

impl<const N: usize> ToContract<N> for Read<'_> {
    fn contract(&self) -> Contract<'_> {
        Contract { memory: &self.memory, ..self.contract.clone() }
    }
}

impl<const N: usize> payoff::Payoff<N> for Read<'_> {}

/// The value of `function` on the first `count` paths, all at the time `t`.
fn at_time(function: &Ready, t: f64, state: &[Block], inputs: &[Block], count: usize) -> Block {
    function.on(Rows { times: &Block::splat(t), state, inputs, paths: Block::first_bits(count) })
}

/// Pays `function` at the time `end`, which is shown so many `coordinates` and so many rows of the memory.
fn at_end<'a>(
    shape: Shape,
    function: Ready,
    end: f64,
    [coordinates, remembered]: [usize; 2],
) -> Contract<'a> {
    let (is_closure, function) = (matches!(function, Ready::Closure(_)), Arc::new(function));
    let shared = function.clone();
    let underlying = move |state: &[Block], memory: &[Block], values: &mut [f64]| {
        let count = values.len();
        values.copy_from_slice(
            &at_time(&function, end, &state[..coordinates], &memory[..remembered], count)[..count],
        );
    };
    let in_batches = move |endings: &[Ending]| {
        let times = &Block::splat(end);
        let rows = endings.iter().map(|ending| Rows {
            times,
            state: &ending.state[..coordinates],
            inputs: &ending.memory[..remembered],
            paths: Block::first_bits(ending.count),
        });
        shared.on_all(rows.collect())
    };
    let mut contract = Contract::of_state(shape, Arc::new(underlying));
    if is_closure {
        contract.in_batches = Some(Arc::new(in_batches));
    }
    contract
}

impl Reader<'_> {
    /// `payoff`, on a problem whose last time is `end`.
    pub(super) fn payoff<'a>(&mut self, payoff: &'a Payoff, end: f64) -> Result<Read<'a>> {
        let (model, mut memory) = (self.model, Vec::new());
        let coordinates = model.coordinates().len();
        let mut contract = match &payoff.kind {
            Kind::Terminal(terminal) => self.terminal(terminal, end, None)?,
            Kind::Observed { dates, memories, payoff } => {
                let (Kind::Terminal(terminal), []) = (&payoff.kind, &payoff.barriers[..]) else {
                    let remedy = "pay a function, a call, a put or a digital of them, and put any barrier around the whole";
                    return Err(Error::unsupported("memories have no path to watch", remedy));
                };
                let names: Vec<_> = memories.iter().map(|memory| memory.name.as_str()).collect();
                for (index, name) in names.iter().enumerate() {
                    let is_new =
                        *name != "t" && model.coordinate(name).is_err() && !names[..index].contains(name);
                    require(
                        is_new,
                        "the name of a memory",
                        name,
                        "other than `t`, a coordinate's and another memory's",
                    )?;
                }
                memory.extend(memories.iter().map(|memory| memory.initial));
                let updates = memories.iter().map(|memory| self.read(&memory.update, &model.states, &names));
                let updates = updates.collect::<Result<Vec<_>>>()?;
                let fold = move |index: usize, state: &[Block], memory: &mut [Block], count: usize| {
                    let (state, memory) = (&state[..coordinates], &mut memory[..updates.len()]);
                    let next =
                        updates.iter().map(|update| at_time(update, dates[index], state, memory, count));
                    let next: smallvec::SmallVec<[Block; 4]> = next.collect();
                    memory.copy_from_slice(&next);
                };
                Contract { fold: Some(Arc::new(fold)), dates, ..self.terminal(terminal, end, Some(&names))? }
            }
            &Kind::Lookback { ref coordinate, is_most, so_far, ref pay } => {
                let (name, side, none) =
                    if is_most { ("most", -1.0, f64::MIN) } else { ("least", 1.0, f64::MAX) };
                memory.push(so_far.unwrap_or(none));
                let extreme = Some(Extreme { coordinate: model.coordinate(coordinate)?, side });
                let pay = self.read(pay, &model.states, &[name])?;
                Contract { extreme, ..at_end(Shape::Plain, pay, end, [coordinates, 1]) }
            }
            Kind::Exit { levels, pay } => {
                require(
                    levels.window.is_none(),
                    "the window of an exit",
                    levels.window,
                    "left out; only a barrier has one",
                )?;
                let knock = self.knock(levels, false)?;
                Contract::exit(knock, self.rebate(pay, 0, knock)?)
            }
            Kind::Exercise { dates, value, features } => {
                let value = self.read(value, &model.states, &[])?;
                let features = features.iter().map(|feature| self.read(feature, &model.states, &[]));
                let features = features.collect::<Result<Vec<_>>>()?;
                let offers = move |t: f64, state: &[Block], values: &mut [f64]| {
                    let count = values.len();
                    values.copy_from_slice(&at_time(&value, t, &state[..coordinates], &[], count)[..count]);
                };
                let features = move |t: f64, state: &[Block], count: usize| {
                    let row = |feature| {
                        let mut row = at_time(feature, t, &state[..coordinates], &[], count);
                        row[count..].fill(0.0);
                        row
                    };
                    features.iter().map(row).collect()
                };
                Rights {
                    features: Arc::new(features),
                    ..Rights::new(dates.as_deref().map(Arc::from), offers)
                }
                .contract()
            }
        };
        for barrier in &payoff.barriers {
            let knock = self.knock(&barrier.levels, barrier.knocks_in)?;
            let rebate = barrier.rebate.as_ref().map(|pay| self.rebate(pay, contract.knocks.len(), knock));
            contract = contract.behind(knock, rebate.transpose()?);
        }
        Ok(Read { contract, memory })
    }

    /// It reads the state, or else the memories that have these `names`.
    fn terminal<'a>(
        &mut self,
        terminal: &Terminal,
        end: f64,
        names: Option<&[&str]>,
    ) -> Result<Contract<'a>> {
        let (states, coordinates) = match names {
            Some(_) => (&[][..], 0),
            None => (&*self.model.states, self.model.coordinates().len()),
        };
        let (names, seeks_kink) = (names.unwrap_or_default(), terminal.shape == Shape::Plain);
        let (function, kink) =
            self.read_with_kink(&terminal.function, states, names, seeks_kink.then_some(end))?;
        let shape = kink.map_or(terminal.shape, |digital| Shape::Kinked { strike: 0.0, side: 1.0, digital });
        Ok(at_end(shape, function, end, [coordinates, names.len()]))
    }

    fn knock(&self, Levels { coordinate, ends, window }: &Levels, knocks_in: bool) -> Result<Knock> {
        let coordinate = self.model.coordinate(coordinate)?;
        let knock = match *ends {
            Ends::One(level, side) => Knock::at(coordinate, level, side),
            Ends::Both(low, high) => Knock::outside(coordinate, low, high),
        };
        Ok(Knock { knocks_in, window: *window, ..knock })
    }

    fn rebate<'a>(&mut self, pay: &Function, index: usize, knock: Knock) -> Result<Rebate<'a>> {
        let (pay, coordinates) =
            (self.read(pay, &self.model.states, &["touched"])?, self.model.coordinates().len());
        let pay = move |times: &Block, state: &[Block], touched: bool, paths: u64| {
            let values = pay.on(Rows {
                times,
                state: &state[..coordinates],
                inputs: &[Block::splat(touched.into())],
                paths,
            });
            Block::from_fn(|path| if paths >> path & 1 == 1 { values[path] } else { 0.0 })
        };
        Ok(Rebate::new(Arc::new(pay), index, knock))
    }
}
