//! What happens between the ends of a step: touches of barriers and their rebates, extremes, and walls.

use std::ops::Range;

use super::bridge::{Bridge, Taken};
use super::domain::Domain;
use super::passage::{self, Touch};
use super::paths::Paths;
use super::walk::Walk;
use crate::error::{Error, Result};
use crate::grid::nearest;
use crate::model::Boundary;
use crate::noise::invert_normal;
use crate::payoff::{Contract, Extreme, Knock, Rebate, require_finite_payoff};
use crate::scalar::Block;

/// A rebate is not worked out for a touch that is less likely than this, whose state may be far outside the domain.
const UNLIKELY: f64 = 1e-30;

/// The extremes that each step draws, each from a uniform of its own. Those of the walls come first, in their order.
pub(super) fn extremes(domain: &Domain, contracts: &[Contract]) -> Vec<Extreme> {
    let of_walls = domain.walls.iter().map(|wall| Extreme { coordinate: wall.coordinate, side: wall.side });
    let mut extremes: Vec<_> = of_walls.collect();
    for extreme in contracts.iter().filter_map(|contract| contract.extreme) {
        if !extremes.contains(&extreme) {
            extremes.push(extreme);
        }
    }
    extremes
}

/// The uniforms that watching takes in each step: one for each extreme, and one for the times of all touches.
pub(super) fn uniforms(domain: &Domain, contracts: &[Contract]) -> usize {
    let is_timed = |contract: &Contract| contract.timed_rebate().is_some();
    extremes(domain, contracts).len() + usize::from(contracts.iter().any(is_timed))
}

/// The rows that one payoff keeps on a block of paths.
pub(super) struct Ledger<'a> {
    payoff: usize,
    count: usize,
    memory: &'a mut [Block],
    /// For each barrier, the chance that it has not been touched.
    survivals: &'a mut [Block],
    /// What the rebate has paid so far, and the normal that places touches in their steps. The rebate is a sum over the
    /// steps, so they can share one normal, which spares Sobol points many dimensions.
    rebate: &'a mut [Block],
}

impl<'a> Ledger<'a> {
    pub(super) fn rows(contract: &Contract) -> usize {
        contract.memory.len() + contract.knocks.len() + if contract.rebate.is_some() { 2 } else { 0 }
    }

    /// Adds what `rebate` pays, times `weights`, on paths that stop at `times` in `state`.
    fn pay(
        &mut self,
        rebate: &Rebate,
        weights: &Block,
        times: &Block,
        state: &[Block],
        touched: bool,
    ) -> Result<()> {
        let paths = weights.bits_where(|weight| weight.abs() > UNLIKELY) & Block::first_bits(self.count);
        let values = (rebate.pay)(times, state, touched, paths);
        self.rebate[0] = Block::from_fn(|path| self.rebate[0][path] + weights[path] * values[path]);
        require_finite_payoff(self.payoff, &values, self.count, state)
    }
}

impl Walk<'_> {
    /// The state, and the rows of one payoff.
    fn ledger<'p>(self, rows: &'p mut [Block], count: usize, payoff: usize) -> (&'p [Block], Ledger<'p>) {
        let contract = &self.simulation.contracts[payoff];
        let (state, own) = rows.split_at_mut(self.memory(payoff));
        let (memory, rest) = own[..Ledger::rows(contract)].split_at_mut(contract.memory.len());
        let (survivals, rebate) = rest.split_at_mut(contract.knocks.len());
        (&state[..self.simulation.coordinates], Ledger { payoff, count, memory, survivals, rebate })
    }

    /// The steps in which a touch of `knock` counts.
    fn window(self, knock: Knock) -> Range<usize> {
        knock
            .window
            .map_or(0..self.steps(), |[from, to]| nearest(self.times(), from)..nearest(self.times(), to))
    }

    /// Counts the state after so many `steps` in the extremes, and in the barriers whose windows open then.
    pub(super) fn watch_grid_point(self, paths: &mut Paths, steps: usize) -> Result<()> {
        self.watch_state(paths, &Block::splat(self.times()[steps]), |window| window.start == steps)
    }

    /// The same for the state that jumps at these `times` have left, in the barriers that watch `step`.
    pub(super) fn watch_jump(self, paths: &mut Paths, step: usize, times: &Block) -> Result<()> {
        self.watch_state(paths, times, |window| window.contains(&step))
    }

    fn watch_state(
        self,
        paths: &mut Paths,
        times: &Block,
        counts: impl Fn(Range<usize>) -> bool,
    ) -> Result<()> {
        for (payoff, contract) in self.simulation.contracts.iter().enumerate() {
            let (state, mut ledger) = self.ledger(&mut paths.rows, paths.count, payoff);
            if let Some(extreme) = contract.extreme {
                ledger.memory[0] = Block::from_fn(|path| {
                    extreme.of(ledger.memory[0][path], state[extreme.coordinate][path])
                });
            }
            for (index, &knock) in
                contract.knocks.iter().enumerate().filter(|&(_, &knock)| counts(self.window(knock)))
            {
                let (values, survivals) = (&state[knock.coordinate], &mut ledger.survivals[index]);
                let touched =
                    Block::from_fn(|path| f64::from(knock.is_touched_by(values[path])) * survivals[path]);
                survivals.add_scaled(-1.0, &touched);
                if let Some(rebate) = contract.rebate_at_touch(index) {
                    ledger.pay(rebate, &touched, times, state, true)?;
                }
            }
        }
        Ok(())
    }

    /// Looks inside the step that began at the states in `paths.scratch`, and then applies the walls to its end.
    /// `noise` holds the rows of that step.
    pub(super) fn watch_step(self, paths: &mut Paths, index: usize, noise: &[Block]) -> Result<()> {
        let (simulation, domain, count) = (self.simulation, self.domain(), paths.count);
        let (shape, span) = (simulation.plan.shape, self.discretisation().spans[index]);
        let uniforms = &noise[shape.normals() + shape.signs..];
        let uniforms = &uniforms[domain.kernel_uniforms().min(uniforms.len())..];
        let step = Taken { kernel: self.kernel, set: simulation.set, index, span, ends: [&paths.scratch; 2] };
        let blown_up = || Error::NonFiniteState { time: span.end() };

        domain.hold(&paths.scratch, &mut paths.rows);
        let draw = |(&Extreme { coordinate, side }, uniform)| {
            let step = Taken { ends: [&paths.scratch, &paths.rows[..simulation.coordinates]], ..step };
            let extreme = self.bridge(step, coordinate).extreme(side, uniform);
            if extreme.is_finite(count) { Ok(extreme) } else { Err(blown_up()) }
        };
        let free = simulation.extremes.iter().zip(uniforms).map(draw).collect::<Result<Vec<_>>>()?;
        let mut drawn = free.clone();
        simulation
            .extremes
            .iter()
            .zip(&mut drawn)
            .for_each(|(extreme, row)| domain.clamp(extreme.coordinate, row));

        for (payoff, contract) in simulation.contracts.iter().enumerate() {
            let (state, mut ledger) = self.ledger(&mut paths.rows, count, payoff);
            let step = Taken { ends: [&paths.scratch, state], ..step };
            // A payoff must agree with what its own lookback and the walls have drawn.
            let extreme = |wanted: Extreme| {
                let position = simulation.extremes.iter().position(|&extreme| extreme == wanted)?;
                (position < domain.walls.len() || contract.extreme == Some(wanted)).then(|| &drawn[position])
            };
            if let Some((own, values)) = contract.extreme.and_then(|own| Some((own, extreme(own)?))) {
                ledger.memory[0] = Block::from_fn(|path| own.of(ledger.memory[0][path], values[path]));
            }
            if index == 0 && contract.timed_rebate().is_some() {
                ledger.rebate[1] = uniforms[simulation.extremes.len()];
                invert_normal(simulation.set, &mut ledger.rebate[1..]);
            }
            let knocks = contract.knocks.iter().enumerate();
            for (number, _) in knocks.filter(|&(_, &knock)| self.window(knock).contains(&index)) {
                let chances = self.survival(step, number, &extreme, &mut ledger)?;
                if !chances.is_finite(count) {
                    return Err(blown_up());
                }
                ledger.survivals[number] =
                    Block::from_fn(|path| ledger.survivals[number][path] * chances[path]);
            }
        }
        domain.confine(&mut paths.rows, &free);
        Ok(())
    }

    fn bridge(self, step: Taken, coordinate: usize) -> Bridge {
        Bridge { step, coordinate, held: self.domain().held(step.ends[0], Some(coordinate)) }
    }

    /// The chance that `step` stayed clear of a payoff's barrier `number`. Any rebate for its touches is paid.
    fn survival<'e>(
        self,
        step: Taken,
        number: usize,
        extreme: &dyn Fn(Extreme) -> Option<&'e Block>,
        ledger: &mut Ledger,
    ) -> Result<Block> {
        let contract = &self.simulation.contracts[ledger.payoff];
        let (knock, rebate, set) = (contract.knocks[number], contract.rebate_at_touch(number), step.set);
        let drawn = |Knock { coordinate, side, .. }| extreme(Extreme { coordinate, side });
        if knock.is_plain() && contract.rebate.is_none() && drawn(knock).is_none() {
            let exact = step.kernel.exact_survival(step.index, knock, step.ends);
            return Ok(exact.unwrap_or_else(|| self.bridge(step, knock.coordinate).survival(knock)));
        }
        let before = ledger.survivals[number];
        let alive = before.bits_where(|survival| survival > 0.0) & Block::first_bits(ledger.count);
        if alive == 0 {
            return Ok(Block::ZERO);
        }

        let (bridge, levels) = (self.bridge(step, knock.coordinate), knock.levels().collect::<Vec<_>>());
        let approach = |&level: &Knock| {
            // The kernel itself draws whether a coordinate that is absorbed at zero has touched it.
            let is_absorbed = self.domain().boundaries[level.coordinate] == Boundary::Absorbing;
            let ends = (is_absorbed && level.side > 0.0 && level.level <= 0.0)
                .then(|| &step.ends[1][level.coordinate]);
            let touched =
                |values: &Block| Block::from_fn(|path| f64::from(level.is_touched_by(values[path])));
            (bridge.clearances(level), ends.or(drawn(level)).map(touched))
        };
        let approaches: Vec<_> = levels.iter().map(approach).collect();
        let slopes = if rebate.is_some() { bridge.slopes() } else { Vec::new() };
        let (mut state, mut paid) = (slopes.clone(), Ok(()));
        let visit = &mut |touch: &Touch| {
            let Some(rebate) = rebate else { return };
            for [share, chance] in touch.times(set, &ledger.rebate[1]) {
                bridge.state_at(&share, levels[touch.level].level, &slopes, &mut state);
                state.iter_mut().enumerate().for_each(|(k, row)| self.domain().clamp(k, row));
                let times = Block::from_fn(|path| step.span.at(share[path]));
                let weights = Block::from_fn(|path| chance[path] * before[path]);
                paid = paid.clone().and_then(|()| ledger.pay(rebate, &weights, &times, &state, true));
            }
        };
        let survival = match &approaches[..] {
            [(low, None), (high, None)] => passage::between(set, [low, high], alive, visit),
            each => passage::past_each(set, each, visit),
        };
        paid.map(|()| Block::from_fn(|path| if alive >> path & 1 == 1 { survival[path] } else { 0.0 }))
    }

    /// All that a payoff's rebate pays on paths that have taken every step.
    pub(super) fn rebate(self, paths: &mut Paths, payoff: usize, rebate: &Rebate) -> Result<Block> {
        let (state, mut ledger) = self.ledger(&mut paths.rows, paths.count, payoff);
        let at_touches = ledger.rebate[0];
        require_finite_payoff(payoff, &at_touches, ledger.count, state)?;
        if rebate.at_horizon {
            let (untouched, end) = (ledger.survivals[rebate.knock], Block::splat(self.times()[self.steps()]));
            ledger.pay(rebate, &untouched, &end, state, false)?;
        }
        // The paths are left as they were, since a reducer may ask again.
        Ok(std::mem::replace(&mut ledger.rebate[0], at_touches))
    }
}
