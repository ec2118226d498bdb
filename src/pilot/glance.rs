//! A short pilot of a fixed size, for `estimate`, which does what it is told but must not be silent.

use super::{Exploration, Feature, Inspect, Inspected, Shape};
use crate::engine::Pricer;
use crate::error::Result;
use crate::grid::{Uniform, times_through};
use crate::model::inspection::{Equations, Kind, Switch};
use crate::model::{Boundary, Perturbation};
use crate::warning::Warning;

/// Long steps blow up on a stiff model, which then gets the next count.
const STEPS: [usize; 3] = [32, 256, 2048];
const PUSHES: [f64; 3] = [0.0, 0.0, 2.0];

/// Whether a switch is the zero of a declared factor or an absorbing coordinate. Schemes know about those, and
/// count what they clamp.
fn is_declared(equations: &Equations, switch: &Switch) -> bool {
    let is_known =
        |&k: &usize| equations.factors.contains(&k) || equations.boundaries[k] == Boundary::Absorbing;
    switch.kind != Kind::Jump
        && switch.argument.nodes.len() == 1
        && switch.reads().only_coordinate().filter(is_known).is_some()
}

/// Where a few paths go.
pub(crate) fn explore(inspected: &Inspected, pricer: &Pricer) -> Result<Exploration> {
    let pricer = Pricer { meter: None, ..pricer.clone() };
    let explore = |steps| {
        let times = times_through(&Uniform::new(steps), pricer.span, &pricer.breakpoints, 1)?;
        Exploration::new(inspected, &pricer, &times, &PUSHES)
    };
    let mut found = explore(STEPS[0])?;
    for &steps in &STEPS[1..] {
        if found.failure.is_some() {
            found = explore(steps)?;
        }
    }
    Ok(found)
}

/// The features that paths meet. No path is run unless a switch of the state `matters`.
pub(crate) fn glance(
    process: &dyn Inspect,
    pricer: &Pricer,
    matters: fn(&Switch) -> bool,
) -> Result<Vec<Feature>> {
    let equations = process.equations(Perturbation::NONE);
    let mut switches = equations.pieces.iter().flat_map(|piece| &piece.switches);
    if !switches.any(|switch| {
        switch.reads().coordinates.is_some() && matters(switch) && !is_declared(&equations, switch)
    }) {
        return Ok(Vec::new());
    }
    let inspected = Inspected::of(process, equations);
    let found = explore(&inspected, pricer)?;
    // Steps cross an edge that true paths never touch, but ever more rarely as they shrink.
    let is_touched = |feature: &&Feature| match feature.shape {
        Shape::Edge { edge, declared } => !declared && found.repulsion(inspected.equations(), edge).low < 1.0,
        _ => true,
    };
    Ok(found.features.iter().filter(is_touched).cloned().collect())
}

/// A warning if the scheme of `pricer` may converge to another equation than the model's.
pub(crate) fn nonconvergence(process: &dyn Inspect, pricer: &Pricer) -> Result<Option<Warning>> {
    if pricer.plan.ito_form || pricer.span.is_instant() {
        return Ok(None);
    }
    let features = glance(process, pricer, |switch| switch.in_noise)?;
    let cause = features.iter().find(|feature| feature.misleads(&pricer.plan));
    Ok(cause.map(|feature| Warning::NotConvergent {
        scheme: pricer.plan.name.into(),
        cause: feature.to_string(),
    }))
}
