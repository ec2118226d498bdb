//! Runs a graph on blocks of paths, with one vector loop for each operation.

use std::cell::Cell;

use super::instruction::{Instruction, Operation};
use super::schedule::{Task, schedule};
use super::{Graph, Id, Node, Unary};
use crate::scalar::{Bicubic, Block, InstructionSet, Mask, Orders, Piecewise, Vector, Vectorised};

thread_local! {
    static REGISTERS: Cell<Vec<Block>> = const { Cell::new(Vec::new()) };
}

/// A graph whose nodes write to registers. A register is used again once its value is dead, so that all of
/// them stay in the cache.
#[derive(PartialEq)]
pub(crate) struct Program {
    instructions: Vec<Instruction>,
    tables: Vec<Piecewise>,
    splines: Vec<(Bicubic, Orders)>,
    outputs: Vec<Output>,
    registers: usize,
}

#[derive(Clone, Copy, PartialEq)]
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

/// Writes the instructions of a graph.
struct Assembler<'a> {
    graph: &'a Graph,
    /// For each node, the last task that reads it, and its register.
    last_use: Vec<usize>,
    places: Vec<u32>,
    free: Vec<u32>,
    registers: u32,
    instructions: Vec<Instruction>,
}

impl Assembler<'_> {
    fn push(&mut self, operation: Operation, operands: [u64; 3]) -> u32 {
        let result = self.free.pop().unwrap_or(self.registers);
        self.registers = self.registers.max(result + 1);
        self.instructions.push(Instruction { operation, operands, result });
        result
    }

    /// The register of a node. A constant is put into one each time that it is read.
    fn register(&mut self, id: Id) -> u32 {
        if let Node::Constant(bits) = self.graph.nodes[id] {
            self.places[id] = self.push(Operation::Constant, [bits, 0, 0]);
        }
        self.places[id]
    }

    fn work(&mut self, id: Id, position: usize) {
        let (node, mut is_constant) = (self.graph.nodes[id], [false; 3]);
        node.operands()
            .enumerate()
            .for_each(|(k, operand)| is_constant[k] = self.graph.constant(operand).is_some());
        let (operation, as_constants) = Operation::quick(node, is_constant).unwrap_or((
            match node {
                Node::Unary(operation, _) => Operation::Unary(operation),
                Node::Binary(operation, ..) => Operation::Binary(operation),
                Node::Table(table, _) => Operation::Table(table as u32),
                Node::Spline(spline, ..) => Operation::Spline(spline as u32),
                Node::Input(_) => Operation::Input,
                _ => Operation::Constant,
            },
            &[false; 3],
        ));
        let (mut operands, mut dead) = ([0; 3], [None; 3]);
        for (k, operand) in node.operands().enumerate() {
            operands[k] = match self.graph.nodes[operand] {
                Node::Constant(bits) if as_constants[k] => bits,
                _ => {
                    let register = self.register(operand);
                    let is_last = is_constant[k] || self.last_use[operand] == position;
                    dead[k] = Some(register).filter(|_| is_last && !dead.contains(&Some(register)));
                    register.into()
                }
            };
        }
        match node {
            Node::Input(number) => operands[0] = number as u64,
            Node::Opaque(_) => operands[0] = f64::NAN.to_bits(),
            _ => {}
        }
        self.free.extend(dead.into_iter().flatten());
        self.places[id] = self.push(operation, operands);
    }
}

impl Program {
    pub(crate) fn new(graph: Graph) -> Self {
        let (tasks, mut last_use) = (schedule(&graph), vec![None; graph.nodes.len()]);
        for (position, task) in tasks.iter().enumerate() {
            if let Task::Work(id) = *task {
                graph.nodes[id].operands().for_each(|operand| last_use[operand] = Some(position));
            }
        }
        let is_unchanged =
            |(k, id): (usize, Id)| graph.outputs.len() > 1 && graph.nodes[id] == Node::Input(k + 1);
        let outputs = graph.outputs.iter().copied().enumerate();
        outputs
            .clone()
            .filter(|&output| !is_unchanged(output))
            .for_each(|(_, id)| last_use[id] = Some(usize::MAX));

        let mut assembler = Assembler {
            graph: &graph,
            last_use: last_use.iter().map(|position| position.unwrap_or(0)).collect(),
            places: vec![0; graph.nodes.len()],
            free: Vec::new(),
            registers: 0,
            instructions: Vec::with_capacity(tasks.len()),
        };
        let mut skip = 0;
        for (position, task) in tasks.into_iter().enumerate() {
            match task {
                Task::Work(id) if graph.constant(id).is_some() || last_use[id].is_none() => {}
                Task::Work(id) => assembler.work(id, position),
                Task::Only(condition) => {
                    skip = assembler.instructions.len();
                    let operands = [assembler.places[condition].into(), 0, 0];
                    assembler.instructions.push(Instruction {
                        operation: Operation::Skip,
                        operands,
                        result: 0,
                    });
                }
                Task::Always => {
                    assembler.instructions[skip].operands[1] =
                        (assembler.instructions.len() - skip - 1) as u64
                }
            }
        }
        let output = |(k, id): (usize, Id)| match graph.constant(id) {
            Some(value) => Output::Constant(value),
            None if is_unchanged((k, id)) => Output::Unchanged,
            None => Output::Register(assembler.places[id]),
        };
        let outputs = outputs.map(output).collect();
        let Assembler { instructions, registers, .. } = assembler;
        Self {
            instructions,
            tables: graph.tables,
            splines: graph.splines,
            outputs,
            registers: registers as usize,
        }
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
        while let Some(instruction @ &Instruction { operation, operands: [a, b, _], result }) =
            program.instructions.get(next)
        {
            next += 1;
            instruction.run::<V>(
                registers,
                #[inline(always)]
                |registers| {
                    macro_rules! each {
                    (|$at:ident $(, $name:ident)*| $value:expr) => {
                        for part in 0..Block::LEN / V::WIDTH {
                            let $at = part * V::WIDTH;
                            $(let $name = V::load(&registers[$name as usize], $at);)*
                            V::store($value, &mut registers[result as usize], $at);
                        }
                    };
                }
                    match operation {
                        Operation::Input => {
                            let row = input(a as usize);
                            each!(|at| V::load(row, at))
                        }
                        Operation::Unary(Unary::Sqrt) => each!(|at, a| a.sqrt()),
                        Operation::Unary(operation) => each!(|at, a| operation.apply(a)),
                        Operation::Binary(operation) => each!(|at, a, b| operation.apply(a, b)),
                        Operation::Table(table) => {
                            each!(|at, a| a.piecewise(&program.tables[table as usize]))
                        }
                        Operation::Spline(spline) => {
                            let (spline, orders) = &program.splines[spline as usize];
                            each!(|at, a, b| V::bicubic([a, b], spline, *orders))
                        }
                        Operation::Skip => {
                            next += if positive::<V>(&registers[a as usize]) == 0 { b as usize } else { 0 }
                        }
                        _ => each!(|at| V::from_f64(f64::from_bits(a))),
                    }
                },
            );
        }
    }
}
