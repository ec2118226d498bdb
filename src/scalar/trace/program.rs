//! Runs a graph on blocks of paths, with one vector loop for each operation.

use std::cell::Cell;

use super::assembly::{Assembly, assemble};
use super::instruction::{Instruction, Operation};
use super::{Graph, Id, Node};
use crate::scalar::{Bicubic, Block, InstructionSet, Mask, Orders, Piecewise, Vector, Vectorised};

thread_local! {
    static REGISTERS: Cell<Vec<Block>> = const { Cell::new(Vec::new()) };
}

/// A graph whose nodes write to registers.
pub(crate) struct Program {
    instructions: Vec<Instruction>,
    tables: Vec<Piecewise>,
    splines: Vec<(Bicubic, Orders)>,
    outputs: Vec<Output>,
    registers: usize,
}

#[derive(Clone, Copy)]
enum Output {
    Register(u32),
    Constant(f64),
    /// Output k is input k + 1, so a row that it replaces stays as it is.
    Unchanged,
}

/// What [`Program::update`] has seen, with a bit for each path.
pub(crate) struct Update {
    /// Those on which a row has stopped being finite.
    pub(crate) blown_up: u64,
    /// Those on which the output after the rows' is positive.
    pub(crate) flagged: u64,
}

impl Program {
    pub(crate) fn new(mut graph: Graph) -> Self {
        let has_rows = graph.outputs.len() > 1;
        let moves =
            |(k, &id): (usize, &Id)| (!has_rows || graph.nodes[id] != Node::Input(k + 1)).then_some(id);
        let outputs: Vec<_> = graph.outputs.iter().enumerate().map(moves).collect();
        let Assembly { instructions, places, registers } =
            assemble(&mut graph, &Vec::from_iter(outputs.iter().flatten().copied()));
        let output = |id: Id| graph.constant(id).map_or(Output::Register(places[id]), Output::Constant);
        let outputs = outputs.into_iter().map(|id| id.map_or(Output::Unchanged, output)).collect();
        Self { instructions, tables: graph.tables, splines: graph.splines, outputs, registers }
    }

    /// Its only output. `input` gives each input by its number.
    pub(crate) fn value<'a>(&self, set: InstructionSet, input: &dyn Fn(usize) -> &'a Block) -> Block {
        let mut value = [Block::ZERO];
        self.finish(set, self.run(set, input), &mut value);
        value[0]
    }

    /// Replaces `rows`, which are the inputs from 1 on and are followed by `noise`, with the first outputs.
    pub(crate) fn update(&self, set: InstructionSet, rows: &mut [Block], noise: &[Block]) -> Update {
        let input = |number: usize| rows.get(number - 1).unwrap_or_else(|| &noise[number - 1 - rows.len()]);
        self.finish(set, self.run(set, &input), rows)
    }

    fn run<'a>(&self, set: InstructionSet, input: &dyn Fn(usize) -> &'a Block) -> Vec<Block> {
        let mut registers = REGISTERS.take();
        registers.resize(registers.len().max(self.registers), Block::ZERO);
        set.dispatch(Run { program: self, input, registers: &mut registers });
        registers
    }

    fn finish(&self, set: InstructionSet, registers: Vec<Block>, rows: &mut [Block]) -> Update {
        let update = set.dispatch(Finish { outputs: &self.outputs, registers: &registers, rows });
        REGISTERS.set(registers);
        update
    }
}

/// The paths on which `row` is positive.
#[inline(always)]
fn positive<V: Vector>(row: &Block) -> u64 {
    let mut bits = 0;
    for part in 0..Block::LEN / V::WIDTH {
        bits |= V::zero().less_than(V::load(row, part * V::WIDTH)).bits() << (part * V::WIDTH);
    }
    bits
}

struct Finish<'a> {
    outputs: &'a [Output],
    registers: &'a [Block],
    rows: &'a mut [Block],
}

impl Vectorised for Finish<'_> {
    type Output = Update;

    #[inline(always)]
    fn run<V: Vector>(self) -> Update {
        let (Self { outputs, registers, rows }, mut blown_up) = (self, 0);
        for part in 0..Block::LEN / V::WIDTH {
            // It stays 0 unless a value is not finite.
            let (at, mut spoilt) = (part * V::WIDTH, V::zero());
            for row in 0..rows.len() {
                let value = match outputs[row] {
                    Output::Register(register) => V::load(&registers[register as usize], at),
                    Output::Constant(value) => V::from_f64(value),
                    Output::Unchanged => continue,
                };
                value.store(&mut rows[row], at);
                spoilt = value.mul_add(V::zero(), spoilt);
            }
            blown_up |= (!spoilt.at_most(V::zero())).bits() << at;
        }
        let flagged = match outputs.get(rows.len()) {
            Some(&Output::Register(register)) => positive::<V>(&registers[register as usize]),
            Some(&Output::Constant(value)) if value > 0.0 => u64::MAX,
            _ => 0,
        };
        Update { blown_up, flagged }
    }
}

struct Run<'a, 'b> {
    program: &'a Program,
    input: &'a dyn Fn(usize) -> &'b Block,
    registers: &'a mut [Block],
}

impl Vectorised for Run<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(self) {
        let (Self { program, input, registers }, mut next) = (self, 0);
        while let Some(instruction @ &Instruction { operation, operands: [a, b, _], .. }) =
            program.instructions.get(next)
        {
            next += 1;
            instruction.run::<V>(
                registers,
                #[inline(always)]
                |registers| {
                    macro_rules! each {
                        (|$($name:ident),+| $value:expr) => {
                            instruction.store::<V>(registers, #[inline(always)] |registers, at| {
                                $(let $name = V::load(&registers[$name as usize], at);)+
                                $value
                            })
                        };
                    }
                    match operation {
                        Operation::Input => {
                            let row = input(a as usize);
                            instruction.pass_on(
                                registers,
                                #[inline(always)]
                                |_, at| V::load(row, at),
                            )
                        }
                        Operation::Unary(operation) => each!(|a| operation.apply(a)),
                        Operation::Binary(operation) => each!(|a, b| operation.apply(a, b)),
                        Operation::Table(table) => {
                            each!(|a| a.piecewise(&program.tables[table as usize]))
                        }
                        Operation::Spline(spline) => {
                            let (spline, orders) = &program.splines[spline as usize];
                            each!(|a, b| V::bicubic([a, b], spline, *orders))
                        }
                        Operation::Skip => {
                            next += if positive::<V>(&registers[a as usize]) == 0 { b as usize } else { 0 }
                        }
                        _ => instruction.store(
                            registers,
                            #[inline(always)]
                            |_, _| V::from_f64(f64::from_bits(a)),
                        ),
                    }
                },
            );
        }
    }
}
