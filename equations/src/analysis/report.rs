//! What was derived, as text for people.

use super::{Analysis, Flow, Solution};
use crate::symbolic::Expr;

pub(crate) fn report(analysis: &Analysis) -> String {
    let (system, splitting) = (&analysis.system, &analysis.splitting);
    let names = &system.names;
    let vector = |field: &[Expr]| {
        format!("({})", field.iter().map(|&part| names.show(part)).collect::<Vec<_>>().join(", "))
    };
    let flow = |flow: &Flow| {
        let method = |solution: &Option<Solution>| {
            solution.map_or(
                "by the integrator",
                |solution| if solution.exact { "exact" } else { "by quadrature" },
            )
        };
        if flow.iter().all(|solution| method(solution) == "exact") {
            return "exact".to_string();
        }
        names
            .states
            .iter()
            .zip(flow)
            .map(|(name, solution)| format!("{name} {}", method(solution)))
            .collect::<Vec<_>>()
            .join(", ")
    };

    let mut lines = vec![format!(
        "Stratonovich fields on ({}), with independent drivers for ({})",
        names.states.join(", "),
        system.drivers.join(", ")
    )];
    lines.extend(
        [&splitting.drift]
            .into_iter()
            .chain(&splitting.diffusion)
            .enumerate()
            .map(|(i, field)| format!("  V{i} = {}", vector(field))),
    );
    lines.push(format!(
        "Brackets; the diffusion fields {}",
        if splitting.commuting { "commute" } else { "are not known to commute" }
    ));
    match &analysis.brackets {
        Some(brackets) => {
            let pairs = (1..=system.drivers.len()).flat_map(|j| (0..j).map(move |i| (i, j)));
            lines.extend(
                pairs.map(|(i, j)| format!("  [V{i}, V{j}] = {}", vector(&brackets.single[i][j - 1]))),
            );
        }
        None => lines.push("  too large to write out; dual numbers compute them".into()),
    }
    lines.push("Flows".into());
    lines.extend(
        [&splitting.drift_flow]
            .into_iter()
            .chain(&splitting.diffusion_flows)
            .enumerate()
            .map(|(i, each)| format!("  V{i}: {}", flow(each))),
    );
    if let Some((shifts, shifted)) = &analysis.shifted {
        lines.push(format!(
            "  V0 less {} times the diffusion fields: {}",
            vector(shifts),
            flow(&shifted.drift_flow)
        ));
    }
    if let Some(lift) = &analysis.square_roots {
        let factors: Vec<_> =
            lift.factors.iter().map(|factor| &names.states[factor.coordinate][..]).collect();
        lines.push(format!("Square-root factors: {}", factors.join(", ")));
    }
    for source in &system.jumps.sources {
        let timing = match &source.dates {
            Some(field) => format!("on the dates in {field}"),
            None => format!("at the rate {}", names.show(source.rate)),
        };
        lines.push(format!("The jump {} adds {} {timing}", source.name, vector(&source.effect)));
    }
    lines.join("\n")
}
