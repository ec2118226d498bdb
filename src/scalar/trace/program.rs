//! Runs a graph on blocks of paths, with one vector loop for each operation.

use super::{Graph, Node};
use crate::scalar::{Bicubic, Block, InstructionSet, Orders, Piecewise, Vector, Vectorised};

/// A graph whose nodes write to registers. A register is used again once its value is dead, so that all of
/// them stay in the cache.
pub(crate) struct Program {
    /// Each node, with registers for operands, and the register of its result.
    instructions: Vec<(Node, usize)>,
    tables: Vec<Piecewise>,
    splines: Vec<(Bicubic, Orders)>,
    outputs: Vec<usize>,
    registers: usize,
}

impl Program {
    pub(crate) fn new(graph: Graph) -> Self {
        let mut last_use = vec![0; graph.nodes.len()];
        for (id, node) in graph.nodes.iter().enumerate() {
            node.operands().for_each(|operand| last_use[operand] = id);
        }
        graph.outputs.iter().for_each(|&id| last_use[id] = usize::MAX);

        let (mut instructions, mut free, mut registers) = (Vec::<(Node, usize)>::new(), Vec::new(), 0);
        for (id, node) in graph.nodes.iter().enumerate() {
            for operand in node.operands() {
                if last_use[operand] == id {
                    last_use[operand] = usize::MAX;
                    free.push(instructions[operand].1);
                }
            }
            let result = free.pop().unwrap_or(registers);
            registers = registers.max(result + 1);
            instructions.push((node.with_operands(|operand| instructions[operand].1), result));
        }
        let outputs = graph.outputs.iter().map(|&id| instructions[id].1).collect();
        Self { instructions, tables: graph.tables, splines: graph.splines, outputs, registers }
    }

    /// The outputs, which live in the scratch memory `registers`. `input` gives each input by its number.
    pub(crate) fn run<'a, 'b>(
        &'a self,
        set: InstructionSet,
        input: &dyn Fn(usize) -> &'b Block,
        registers: &'a mut Vec<Block>,
    ) -> impl Iterator<Item = &'a Block> + use<'a> {
        if registers.len() < self.registers {
            registers.resize(self.registers, Block::ZERO);
        }
        set.dispatch(Run { program: self, input, registers });
        let registers = &*registers;
        self.outputs.iter().map(|&register| &registers[register])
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
        let Self { program, input, registers } = self;
        for &(node, result) in &program.instructions {
            for part in 0..Block::LEN / V::WIDTH {
                let at = part * V::WIDTH;
                let value = match node {
                    Node::Constant(bits) => V::from_f64(f64::from_bits(bits)),
                    Node::Input(number) => V::load(input(number), at),
                    Node::Unary(operation, a) => operation.apply(V::load(&registers[a], at)),
                    Node::Binary(operation, a, b) => {
                        operation.apply(V::load(&registers[a], at), V::load(&registers[b], at))
                    }
                    Node::MulAdd(a, b, c) => V::load(&registers[a], at)
                        .mul_add(V::load(&registers[b], at), V::load(&registers[c], at)),
                    Node::Select(condition, a, b) => V::select(
                        V::zero().less_than(V::load(&registers[condition], at)),
                        V::load(&registers[a], at),
                        V::load(&registers[b], at),
                    ),
                    Node::Table(table, a) => {
                        V::load(&registers[a], at).lookup(|x| program.tables[table].at(x))
                    }
                    Node::Spline(spline, a, b) => {
                        let (spline, orders) = &program.splines[spline];
                        V::bicubic([V::load(&registers[a], at), V::load(&registers[b], at)], spline, *orders)
                    }
                    Node::Opaque(_) => V::from_f64(f64::NAN),
                };
                value.store(&mut registers[result], at);
            }
        }
    }
}
