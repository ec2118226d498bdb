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

/// For each node, the condition of the selects that alone use it, and only where that holds.
fn conditions(graph: &Graph) -> Vec<Option<Id>> {
    let mut needs: Vec<Option<Option<Id>>> = vec![None; graph.nodes.len()];
    graph.outputs.iter().for_each(|&id| needs[id] = Some(None));
    for (id, node) in graph.nodes.iter().enumerate().rev() {
        let own = needs[id].flatten();
        for (position, operand) in node.operands().enumerate() {
            let need = match *node {
                Node::Select(condition, ..) if position == 1 => own.or(Some(condition)),
                _ => own,
            };
            needs[operand] = Some(need.filter(|_| needs[operand].is_none_or(|known| known == need)));
        }
    }
    needs.into_iter().map(Option::flatten).collect()
}

/// Every node, after those that it reads. A branch waits for the select that takes it, so that it is skipped whole.
pub(super) fn schedule(graph: &Graph) -> Vec<Task> {
    let (conditions, mut sizes) = (conditions(graph), vec![0; graph.nodes.len()]);
    conditions.iter().flatten().for_each(|&condition| sizes[condition] += 1);
    let (mut tasks, mut waiting) = (Vec::with_capacity(graph.nodes.len()), Vec::<(Id, Id)>::new());
    for (id, node) in graph.nodes.iter().enumerate() {
        if let Some(condition) = conditions[id].filter(|&condition| sizes[condition] >= FEWEST_SKIPPED) {
            waiting.push((condition, id));
            continue;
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
