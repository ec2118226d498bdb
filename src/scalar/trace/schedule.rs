//! The order in which a program works out the nodes of a graph, and which of them it may skip.

use super::{Graph, Id, Node};

/// Fewer nodes than this cost less than the question whether any path needs them.
const FEWEST_SKIPPED: usize = 12;

#[derive(Clone, Copy)]
pub(super) enum Task {
    Work(Id),
    /// The tasks up to the next `Always` are needed only on the paths where this condition holds.
    Only(Id),
    Always,
}

/// On which paths a node's value is used.
#[derive(Clone, Copy, PartialEq)]
enum Need {
    Nowhere,
    Where(Id),
    Everywhere,
}

/// That of each node. Within a branch, only the outermost condition counts.
fn needs(graph: &Graph) -> Vec<Need> {
    let mut needs = vec![Need::Nowhere; graph.nodes.len()];
    graph.outputs.iter().for_each(|&id| needs[id] = Need::Everywhere);
    for (id, node) in graph.nodes.iter().enumerate().rev() {
        for (position, operand) in node.operands().enumerate() {
            let need = match (needs[id], *node) {
                (Need::Everywhere, Node::Select(condition, ..)) if position == 1 => Need::Where(condition),
                (own, _) => own,
            };
            needs[operand] = match (needs[operand], need) {
                (known, Need::Nowhere) | (Need::Nowhere, known) => known,
                (known, need) if known == need => known,
                _ => Need::Everywhere,
            };
        }
    }
    needs
}

/// Every node that is needed, after those that it reads. A branch waits for the select that takes it, so that it is
/// skipped whole.
pub(super) fn schedule(graph: &Graph) -> Vec<Task> {
    let (needs, mut sizes) = (needs(graph), vec![0; graph.nodes.len()]);
    for need in &needs {
        if let Need::Where(condition) = *need {
            sizes[condition] += 1;
        }
    }
    let (mut tasks, mut waiting) = (Vec::with_capacity(graph.nodes.len()), Vec::<(Id, Id)>::new());
    for (id, node) in graph.nodes.iter().enumerate() {
        match needs[id] {
            Need::Nowhere => continue,
            Need::Where(condition) if sizes[condition] >= FEWEST_SKIPPED => {
                waiting.push((condition, id));
                continue;
            }
            _ => {}
        }
        if let Node::Select(condition, ..) = *node {
            let branch: Vec<_> = waiting.extract_if(.., |entry| entry.0 == condition).collect();
            if !branch.is_empty() {
                tasks.push(Task::Only(condition));
                tasks.extend(branch.into_iter().map(|(_, id)| Task::Work(id)).chain([Task::Always]));
            }
        }
        tasks.push(Task::Work(id));
    }
    tasks
}
