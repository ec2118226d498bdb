//! Runs a graph on blocks of paths, with one vector loop for each operation.

use std::cell::Cell;

use super::schedule::{Task, schedule};
use super::{Binary, Graph, Node, Unary};
use crate::scalar::{Bicubic, Block, InstructionSet, Mask, Orders, Piecewise, Vector, Vectorised};

thread_local! {
    static REGISTERS: Cell<Vec<Block>> = const { Cell::new(Vec::new()) };
}

/// A register, and whether it holds a constant. That fills only its first vector, which then stands for all.
#[derive(Clone, Copy, Default, PartialEq)]
struct Operand(u32);

impl Operand {
    fn new(register: usize, is_constant: bool) -> Self {
        Self(2 * register as u32 + u32::from(is_constant))
    }

    #[inline(always)]
    fn register(self) -> usize {
        self.0 as usize / 2
    }

    #[inline(always)]
    fn is_constant(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline(always)]
    fn load<V: Vector>(self, registers: &[Block], at: usize) -> V {
        V::load(&registers[self.register()], at & usize::from(self.is_constant()).wrapping_sub(1))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Constant(u64),
    Input(usize),
    Unary(Unary),
    Binary(Binary),
    MulAdd,
    Select,
    Table(usize),
    Spline(usize),
    /// Passes over so many instructions, unless its operand holds on some path.
    Skip(usize),
}

#[derive(Clone, Copy, PartialEq)]
struct Instruction {
    operation: Operation,
    operands: [Operand; 3],
    result: Operand,
}

/// A graph whose nodes write to registers. A register is used again once its value is dead, so that all of
/// them stay in the cache.
#[derive(PartialEq)]
pub(crate) struct Program {
    instructions: Vec<Instruction>,
    tables: Vec<Piecewise>,
    splines: Vec<(Bicubic, Orders)>,
    outputs: Vec<Operand>,
    registers: usize,
}

fn operation(node: Node) -> Operation {
    match node {
        Node::Constant(bits) => Operation::Constant(bits),
        Node::Input(number) => Operation::Input(number),
        Node::Unary(operation, _) => Operation::Unary(operation),
        Node::Binary(operation, ..) => Operation::Binary(operation),
        Node::MulAdd(..) => Operation::MulAdd,
        Node::Select(..) => Operation::Select,
        Node::Table(table, _) => Operation::Table(table),
        Node::Spline(spline, ..) => Operation::Spline(spline),
        Node::Opaque(_) => Operation::Constant(f64::NAN.to_bits()),
    }
}

impl Program {
    pub(crate) fn new(graph: Graph) -> Self {
        let (tasks, mut last_use) = (schedule(&graph), vec![0; graph.nodes.len()]);
        for (position, task) in tasks.iter().enumerate() {
            if let Task::Work(id) = *task {
                graph.nodes[id].operands().for_each(|operand| last_use[operand] = position);
            }
        }
        graph.outputs.iter().for_each(|&id| last_use[id] = usize::MAX);

        let mut places = vec![Operand::default(); graph.nodes.len()];
        let (mut instructions, mut free, mut registers) = (Vec::with_capacity(tasks.len()), Vec::new(), 0);
        for (position, task) in tasks.into_iter().enumerate() {
            let id = match task {
                Task::Work(id) => id,
                Task::Only { condition, tasks } => {
                    let operands = [places[condition]; 3];
                    instructions.push(Instruction {
                        operation: Operation::Skip(tasks),
                        operands,
                        result: operands[0],
                    });
                    continue;
                }
            };
            // The result takes no operand's register, since its first vector would overwrite a constant.
            let (operation, register) = (operation(graph.nodes[id]), free.pop().unwrap_or(registers));
            registers = registers.max(register + 1);
            places[id] = Operand::new(register, matches!(operation, Operation::Constant(_)));
            let mut operands = [Operand::default(); 3];
            for (place, operand) in operands.iter_mut().zip(graph.nodes[id].operands()) {
                *place = places[operand];
                if last_use[operand] == position {
                    last_use[operand] = usize::MAX;
                    free.push(place.register());
                }
            }
            instructions.push(Instruction { operation, operands, result: places[id] });
        }
        let outputs = graph.outputs.iter().map(|&id| places[id]).collect();
        Self { instructions, tables: graph.tables, splines: graph.splines, outputs, registers }
    }

    /// The first output. `input` gives each input by its number.
    pub(crate) fn first<'a>(&self, set: InstructionSet, input: &dyn Fn(usize) -> &'a Block) -> Block {
        let registers = self.run(set, input);
        let mut first = [Block::ZERO];
        self.finish(set, registers, &mut first);
        first[0]
    }

    /// Replaces `rows`, which are the inputs from 1 on and are followed by `noise`, with the first outputs. Returns the
    /// paths on which the next output is positive, if there is one.
    pub(crate) fn update(&self, set: InstructionSet, rows: &mut [Block], noise: &[Block]) -> u64 {
        let input = |number: usize| rows.get(number - 1).unwrap_or_else(|| &noise[number - 1 - rows.len()]);
        self.finish(set, self.run(set, &input), rows)
    }

    fn run<'a>(&self, set: InstructionSet, input: &dyn Fn(usize) -> &'a Block) -> Vec<Block> {
        let mut registers = REGISTERS.take();
        registers.resize(registers.len().max(self.registers), Block::ZERO);
        set.dispatch(Run { program: self, input, registers: &mut registers });
        registers
    }

    fn finish(&self, set: InstructionSet, registers: Vec<Block>, rows: &mut [Block]) -> u64 {
        let flagged = set.dispatch(Finish { outputs: &self.outputs, registers: &registers, rows });
        REGISTERS.set(registers);
        flagged
    }
}

/// The paths on which `operand` is positive.
#[inline(always)]
fn positive<V: Vector>(operand: Operand, registers: &[Block]) -> u64 {
    let mut bits = 0;
    for part in 0..Block::LEN / V::WIDTH {
        bits |= V::zero().less_than(operand.load(registers, part * V::WIDTH)).bits() << (part * V::WIDTH);
    }
    bits
}

struct Finish<'a> {
    outputs: &'a [Operand],
    registers: &'a [Block],
    rows: &'a mut [Block],
}

impl Vectorised for Finish<'_> {
    type Output = u64;

    #[inline(always)]
    fn run<V: Vector>(self) -> u64 {
        let Self { outputs, registers, rows } = self;
        for row in 0..rows.len() {
            for part in 0..Block::LEN / V::WIDTH {
                outputs[row].load::<V>(registers, part * V::WIDTH).store(&mut rows[row], part * V::WIDTH);
            }
        }
        if rows.len() < outputs.len() { positive::<V>(outputs[rows.len()], registers) } else { 0 }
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
        while let Some(&Instruction { operation, operands, result }) = program.instructions.get(next) {
            next += 1;
            // The choice of the operation stays outside the loop over the vectors.
            macro_rules! each {
                (|$at:ident $(, $name:ident = $position:literal)*| $value:expr) => {
                    for part in 0..Block::LEN / V::WIDTH {
                        let $at = part * V::WIDTH;
                        $(let $name: V = operands[$position].load(registers, $at);)*
                        V::store($value, &mut registers[result.register()], $at);
                    }
                };
            }
            match operation {
                Operation::Constant(bits) => {
                    V::from_f64(f64::from_bits(bits)).store(&mut registers[result.register()], 0)
                }
                Operation::Input(number) => {
                    let row = input(number);
                    each!(|at| V::load(row, at))
                }
                Operation::Binary(Binary::Add) => each!(|at, a = 0, b = 1| a + b),
                Operation::Binary(Binary::Subtract) => each!(|at, a = 0, b = 1| a - b),
                Operation::Binary(Binary::Multiply) => each!(|at, a = 0, b = 1| a * b),
                Operation::Binary(Binary::Max) => each!(|at, a = 0, b = 1| a.max(b)),
                Operation::Binary(Binary::Less) => each!(|at, a = 0, b = 1| Binary::Less.apply(a, b)),
                Operation::Binary(Binary::AtMost) => each!(|at, a = 0, b = 1| Binary::AtMost.apply(a, b)),
                Operation::Binary(operation) => each!(|at, a = 0, b = 1| operation.apply(a, b)),
                Operation::Unary(operation) => each!(|at, a = 0| operation.apply(a)),
                Operation::MulAdd => each!(|at, a = 0, b = 1, c = 2| a.mul_add(b, c)),
                Operation::Select => each!(|at, a = 0, b = 1, c = 2| V::select(V::zero().less_than(a), b, c)),
                Operation::Table(table) => each!(|at, a = 0| a.piecewise(&program.tables[table])),
                Operation::Spline(spline) => {
                    let (spline, orders) = &program.splines[spline];
                    each!(|at, a = 0, b = 1| V::bicubic([a, b], spline, *orders))
                }
                Operation::Skip(count) if positive::<V>(operands[0], registers) == 0 => next += count,
                Operation::Skip(_) => {}
            }
        }
    }
}
