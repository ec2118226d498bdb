//! Turns a graph into instructions on registers. A register is used again once its value is dead, so that all of them
//! stay in the cache.

use super::instruction::{Instruction, Kind, Operand, Operation, Sequel};
use super::schedule::{Task, schedule};
use super::{Binary, Graph, Id, Node};

pub(super) struct Assembly {
    pub(super) instructions: Vec<Instruction>,
    /// The register of each node that was to be kept.
    pub(super) places: Vec<u32>,
    pub(super) registers: usize,
}

/// The instructions that leave the nodes that are `kept` in registers.
pub(super) fn assemble(graph: &mut Graph, kept: &[Id]) -> Assembly {
    write_as_mul_adds(graph);
    let (tasks, mut readers) = (schedule(graph), vec![0; graph.nodes.len()]);
    let worked = || tasks.iter().filter_map(|task| if let Task::Work(id) = *task { Some(id) } else { None });
    worked().for_each(|id| graph.nodes[id].operands().for_each(|operand| readers[operand] += 1));
    kept.iter().for_each(|&id| readers[id] += 1);

    let mut roles = vec![Role::Alone; graph.nodes.len()];
    for id in worked() {
        let node = graph.nodes[id];
        let may_lead = |operand: Id| {
            readers[operand] == 1
                && matches!(roles[operand], Role::Alone)
                && graph.constant(operand).is_none()
                && operation(graph, operand).0.takes_sequel()
        };
        let Some((position, leader)) = node.operands().enumerate().find(|&(_, operand)| may_lead(operand))
        else {
            continue;
        };
        // A product is the same either way round, and a sequel is handed its first factor.
        let (node, position) = match node {
            Node::MulAdd(a, b, c) if position == 1 => (Node::MulAdd(b, a, c), 0),
            _ => (node, position),
        };
        if let Some((sequel, kinds)) = Sequel::of(node, position, are_constant(graph, others(node, leader))) {
            (roles[leader], roles[id]) = (Role::Leads, Role::Follows { leader, sequel, kinds });
        }
    }

    let mut assembler = Assembler {
        graph,
        readers,
        free: Vec::new(),
        dead: Vec::new(),
        assembly: Assembly {
            instructions: Vec::with_capacity(tasks.len()),
            places: vec![0; graph.nodes.len()],
            registers: 0,
        },
    };
    let mut skip = 0;
    for task in tasks {
        let Assembly { instructions, places, .. } = &mut assembler.assembly;
        match task {
            Task::Work(id) if graph.constant(id).is_some() || assembler.readers[id] == 0 => {}
            Task::Work(id) => assembler.work(id, roles[id]),
            Task::Only(condition) => {
                skip = instructions.len();
                instructions.push(Instruction::new(Operation::Skip, [places[condition].into(), 0, 0]));
            }
            Task::Always => instructions[skip].operands[1] = (instructions.len() - skip - 1) as u64,
        }
    }
    assembler.assembly
}

/// Rewrites each sum, difference and product as a·b + c with the same bits, so that a few loops serve all their pairs.
/// A constant factor comes second. The new constants go to the end of the graph, where nothing has to work them out.
fn write_as_mul_adds(graph: &mut Graph) {
    let nodes = graph.nodes.len();
    let constant = |graph: &mut Graph, value: f64| graph.push(Node::Constant(value.to_bits()));
    let [one, minus_one, minus_zero] = [1.0, -1.0, -0.0].map(|value| constant(graph, value));
    for id in 0..nodes {
        let [a, b, c] = match graph.nodes[id] {
            Node::Binary(Binary::Add, a, b) if graph.constant(a).is_some() => [b, one, a],
            Node::Binary(Binary::Add, a, b) => [a, one, b],
            Node::Binary(Binary::Subtract, a, b) => match graph.constant(b) {
                Some(value) => [a, one, constant(graph, -value)],
                None => [b, minus_one, a],
            },
            Node::Binary(Binary::Multiply, a, b) => [a, b, minus_zero],
            Node::MulAdd(a, b, c) => [a, b, c],
            _ => continue,
        };
        graph.nodes[id] =
            if graph.constant(a).is_some() { Node::MulAdd(b, a, c) } else { Node::MulAdd(a, b, c) };
    }
}

/// A node's part in its instruction.
#[derive(Clone, Copy)]
enum Role {
    Alone,
    /// Only one node reads it, and that is its sequel.
    Leads,
    /// It is the `sequel` of its operand `leader`, and reads its other operands as these `kinds`.
    Follows {
        leader: Id,
        sequel: Sequel,
        kinds: &'static [Kind],
    },
}

fn are_constant<const K: usize>(graph: &Graph, operands: impl Iterator<Item = Id>) -> [bool; K] {
    let mut flags = [false; K];
    flags.iter_mut().zip(operands).for_each(|(flag, id)| *flag = graph.constant(id).is_some());
    flags
}

fn operation(graph: &Graph, id: Id) -> (Operation, &'static [Kind]) {
    let node = graph.nodes[id];
    Operation::quick(node, are_constant(graph, node.operands())).unwrap_or((
        match node {
            Node::Unary(operation, _) => Operation::Unary(operation),
            Node::Binary(operation, ..) => Operation::Binary(operation),
            Node::Table(table, _) => Operation::Table(table as u32),
            Node::Spline(spline, ..) => Operation::Spline(spline as u32),
            Node::Input(_) => Operation::Input,
            _ => Operation::Constant,
        },
        &[Kind::Register; 3],
    ))
}

fn others(node: Node, leader: Id) -> impl Iterator<Item = Id> {
    node.operands().filter(move |&id| id != leader)
}

struct Assembler<'a> {
    graph: &'a Graph,
    /// For each node, how many more times it will be read.
    readers: Vec<u32>,
    free: Vec<u32>,
    /// The registers that the present instruction reads for the last time.
    dead: Vec<u32>,
    assembly: Assembly,
}

impl Assembler<'_> {
    fn push(&mut self, instruction: Instruction) -> u32 {
        let Assembly { instructions, registers, .. } = &mut self.assembly;
        let result = self.free.pop().unwrap_or(*registers as u32);
        *registers = (*registers).max(result as usize + 1);
        instructions.push(Instruction { result, ..instruction });
        result
    }

    /// A constant that is wanted in a register is put into one each time that it is read.
    fn operands<const K: usize>(&mut self, ids: impl Iterator<Item = Id>, kinds: &[Kind]) -> [Operand; K] {
        let mut operands = [0; K];
        for ((operand, id), &kind) in operands.iter_mut().zip(ids).zip(kinds) {
            *operand = match self.graph.nodes[id] {
                Node::Constant(bits) if kind == Kind::Constant => bits,
                Node::Constant(bits) => {
                    let register = self.push(Instruction::new(Operation::Constant, [bits, 0, 0]));
                    self.dead.push(register);
                    register.into()
                }
                _ => {
                    self.readers[id] -= 1;
                    self.dead.extend((self.readers[id] == 0).then_some(self.assembly.places[id]));
                    self.assembly.places[id].into()
                }
            };
        }
        operands
    }

    fn instruction(&mut self, id: Id) -> Instruction {
        let (node, (operation, kinds)) = (self.graph.nodes[id], operation(self.graph, id));
        let mut operands = self.operands(node.operands(), kinds);
        match node {
            Node::Input(number) => operands[0] = number as u64,
            Node::Opaque(_) => operands[0] = f64::NAN.to_bits(),
            _ => {}
        }
        Instruction::new(operation, operands)
    }

    fn work(&mut self, id: Id, role: Role) {
        let node = self.graph.nodes[id];
        let instruction = match role {
            Role::Leads => return,
            Role::Alone => self.instruction(id),
            Role::Follows { leader, sequel, kinds } => {
                let sequel_operands = self.operands(others(node, leader), kinds);
                Instruction { sequel, sequel_operands, ..self.instruction(leader) }
            }
        };
        self.free.append(&mut self.dead);
        self.assembly.places[id] = self.push(instruction);
    }
}
