//! A function of a path's time and state: a formula, or a closure on batches.

use std::fmt;
use std::sync::Arc;

use weak_sde_equations::code::{Formula, Routine};
use weak_sde_equations::syntax::{Declaration, Dialect, Name, Variable, normal_name};

use super::Model;
use super::binding::Binding;
use super::interpreter::Inputs;
use super::reading::read;
use crate::error::Result;
use crate::model::derived::instant;
use crate::scalar::trace::{Program, Traced, record_to_run};
use crate::scalar::{Block, InstructionSet};

/// Some paths, as a [`Function`] is shown them.
#[derive(Clone, Copy, Debug)]
pub struct Batch<'a> {
    rows: &'a [f64],
    paths: usize,
    coordinates: usize,
}

impl<'a> Batch<'a> {
    fn row(self, row: usize) -> &'a [f64] {
        self.rows.chunks(self.paths).nth(row).unwrap_or_default()
    }

    /// The time of each path.
    pub fn times(self) -> &'a [f64] {
        self.row(0)
    }

    /// One coordinate of each path, or nothing if there is no such coordinate.
    pub fn coordinate(self, coordinate: usize) -> &'a [f64] {
        if coordinate < self.coordinates { self.row(1 + coordinate) } else { &[] }
    }

    /// One of the further inputs that its kind of payoff gives, such as an extreme or a memory.
    pub fn input(self, index: usize) -> &'a [f64] {
        self.row((1 + self.coordinates).saturating_add(index))
    }

    /// The times, each coordinate and each further input, one after another.
    pub fn rows(self) -> &'a [f64] {
        self.rows
    }
}

type Closure = dyn Fn(Batch, &mut [f64]) + Send + Sync;

/// A number for each path. Text converts with `into`.
///
/// Text is an expression in the model's grammar, after any `let`s. It may read the coordinates, the model's parameters,
/// the time `t`, and whatever its kind of [`Payoff`](super::Payoff) adds. The root of a negative number is an error.
#[derive(Clone)]
pub struct Function(Source);

#[derive(Clone)]
enum Source {
    Text(String),
    Closure(Arc<Closure>),
}

impl<S: Into<String>> From<S> for Function {
    fn from(text: S) -> Self {
        Self(Source::Text(text.into()))
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Source::Text(text) = &self.0 { text.fmt(f) } else { f.write_str("a closure") }
    }
}

impl Function {
    /// A closure that writes a value for each path of a batch.
    ///
    /// When paths are sampled, a payoff at the end is shown a thousand or more at a time, so a call may be costly. Other
    /// calls show up to 64.
    ///
    /// ```
    /// use weak_sde::text::{Function, Payoff};
    ///
    /// let cubes = Function::on_batches(|batch, values| {
    ///     values.iter_mut().zip(batch.coordinate(0)).for_each(|(value, x)| *value = x * x * x);
    /// });
    /// let third_moment = Payoff::new(cubes);
    /// ```
    pub fn on_batches(closure: impl Fn(Batch, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self(Source::Closure(Arc::new(closure)))
    }
}

/// Reads the functions of payoffs on one model.
pub(super) struct Reader<'a> {
    pub(super) model: &'a Model,
    /// The parameters whose sensitivities would move what they have read.
    pub(super) parameters: Vec<String>,
}

/// A function that is ready to run.
pub(super) enum Ready {
    Program(Program, InstructionSet),
    Closure(Arc<Closure>),
}

impl Reader<'_> {
    /// `function`, of the `states` and of further `inputs`.
    pub(super) fn read(
        &mut self,
        function: &Function,
        states: &[Variable],
        inputs: &[&str],
    ) -> Result<Ready> {
        Ok(self.read_with_kink(function, states, inputs, None)?.0)
    }

    /// The same, unless at the time `end` it is the positive part of a smooth function, or the step of one. Then it is that
    /// function, and whether it is a step.
    pub(super) fn read_with_kink(
        &mut self,
        function: &Function,
        states: &[Variable],
        inputs: &[&str],
        end: Option<f64>,
    ) -> Result<(Ready, Option<bool>)> {
        let (text, values) = match &function.0 {
            Source::Closure(closure) => return Ok((Ready::Closure(closure.clone()), None)),
            Source::Text(text) => (text, self.model.parameters()),
        };
        let mut fields = values.fields()?;
        let variable = |name: &&str| Variable {
            name: Name { text: normal_name(name), span: Default::default() },
            length: None,
        };
        let further: Vec<_> = inputs.iter().map(variable).collect();
        fields.retain(|field| further.iter().all(|input| input.name != field.name));
        let Formula { value, kink, parameters, curves, surfaces } = read(text, |tokens| {
            let mut declaration = Declaration::new(Dialect::Text, fields);
            // Their spans are in the model's text, so a mistake must not be shown there.
            let unplaced =
                |state: &Variable| Variable { length: state.length, ..variable(&state.name.as_ref()) };
            declaration.states = states.iter().map(unplaced).collect();
            let value = declaration.read_formula(tokens).map_err(|mistake| vec![mistake])?;
            weak_sde_equations::formula(&declaration, &further, &value)
        })?;
        self.parameters
            .extend(parameters.iter().filter_map(|parameter| self.model.mover(parameter.place()?)));

        let binding = Binding::new(values, &parameters, &curves, surfaces.iter());
        let numbers: Vec<_> = binding.numbers(instant(0.0)).map(Traced::Known).collect();
        let coordinates = Variable::count(states);
        let outputs = |routine: &Routine| {
            let rows: Vec<_> = (1..=coordinates + inputs.len()).map(Traced::input).collect();
            let (t, (x, amounts)) =
                (end.map_or_else(|| Traced::input(0), Traced::Known), rows.split_at(coordinates));
            Inputs { t, x, amounts, ..Inputs::of(&binding, &numbers) }.outputs(routine)
        };
        let mut found = None;
        let graph = record_to_run(|| {
            let parts = kink.filter(|_| end.is_some()).map(|kink| (outputs(&kink.parts), kink.is_step));
            match parts.as_ref().map(|(parts, is_step)| (&parts[..], *is_step)) {
                Some((&[inner, Traced::Known(factor)], is_step))
                    if factor == 1.0 || factor > 0.0 && !is_step =>
                {
                    found = Some(is_step);
                    vec![inner * factor]
                }
                _ => outputs(&value),
            }
        });
        Ok((Ready::Program(Program::new(graph), InstructionSet::detect()), found))
    }
}

/// The rows of some paths of one block.
pub(super) struct Rows<'a> {
    pub(super) times: &'a Block,
    pub(super) state: &'a [Block],
    pub(super) inputs: &'a [Block],
    pub(super) paths: u64,
}

impl Rows<'_> {
    fn row(&self, number: usize) -> &Block {
        let Some(k) = number.checked_sub(1) else { return self.times };
        self.state.get(k).unwrap_or_else(|| &self.inputs[k - self.state.len()])
    }
}

impl Ready {
    /// Its value on each path of `rows`. The other slots may hold anything.
    pub(super) fn on(&self, rows: Rows) -> Block {
        match self {
            Self::Program(program, set) => program.value(*set, &|number| rows.row(number)),
            Self::Closure(closure) => call(&**closure, &[rows])[0],
        }
    }

    /// The same for several blocks, with one call of a closure.
    pub(super) fn on_all(&self, blocks: Vec<Rows>) -> Vec<Block> {
        match self {
            Self::Program(..) => blocks.into_iter().map(|rows| self.on(rows)).collect(),
            Self::Closure(closure) => call(&**closure, &blocks),
        }
    }
}

fn call(closure: &Closure, blocks: &[Rows]) -> Vec<Block> {
    let paths = blocks.iter().map(|rows| rows.paths.count_ones() as usize).sum();
    let (mut results, mut values) = (vec![Block::ZERO; blocks.len()], vec![f64::NAN; paths]);
    let Some(first) = blocks.first().filter(|_| paths > 0) else { return results };
    let (coordinates, count) = (first.state.len(), 1 + first.state.len() + first.inputs.len());
    let mut all = Vec::with_capacity(count * paths);
    for (rows, row) in (0..count).flat_map(|number| blocks.iter().map(move |rows| (rows, rows.row(number)))) {
        match rows.paths {
            u64::MAX => all.extend_from_slice(&**row),
            some => all.extend(Block::slots(some).map(|slot| row[slot])),
        }
    }
    closure(Batch { rows: &all, paths, coordinates }, &mut values);
    let mut values = values.into_iter();
    for (result, rows) in results.iter_mut().zip(blocks) {
        Block::slots(rows.paths).zip(&mut values).for_each(|(slot, value)| result[slot] = value);
    }
    results
}
