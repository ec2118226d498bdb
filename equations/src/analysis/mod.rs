//! Everything that follows from the equations.
//!
//! Only the change of calculus is required. The rest is dropped if it grows past its budget, and the
//! library then falls back on dual numbers and integrators.

mod factors;
mod flow;
mod geometry;
mod report;
mod splitting;
#[cfg(test)]
mod tests;

pub(crate) use factors::SquareRoot;
pub(crate) use flow::{Flow, Solution};
pub(crate) use geometry::{Brackets, Taylor};
pub(crate) use report::report;
pub(crate) use splitting::Splitting;

use crate::check::{Field, System, radicands};
use crate::symbolic::{Dependence, Expr, within_budget};

/// The terms that each optional part may build: about a second in an unoptimised macro.
const OPTIONAL_BUDGET: usize = 150_000;

pub(crate) struct Analysis {
    pub(crate) system: System,
    pub(crate) ito_drift: Field,
    /// The model's own Stratonovich fields and their flows.
    pub(crate) splitting: Splitting,
    pub(crate) brackets: Option<Brackets>,
    pub(crate) taylor: Option<Taylor>,
    /// The multiples of the diffusion fields to take from the drift, and the splitting that results.
    pub(crate) shifted: Option<(Vec<Expr>, Splitting)>,
    pub(crate) square_roots: Option<factors::Lift>,
    /// The coordinates that stand alone under a root.
    pub(crate) non_negative: Vec<bool>,
    /// Whatever else varies and stands under a root.
    pub(crate) other_radicands: Vec<Expr>,
}

pub(crate) fn analyse(mut system: System) -> Analysis {
    factors::drop_redundant_clamps(&mut system);
    let correction = geometry::ito_correction(&system.diffusion, system.drift.len());
    let other_drift =
        geometry::add_scaled(&system.drift, Expr::number(if system.ito { -1.0 } else { 1.0 }), &correction);
    let (ito_drift, stratonovich_drift) =
        if system.ito { (system.drift.clone(), other_drift) } else { (other_drift, system.drift.clone()) };

    let mut other_radicands = radicands(system.diffusion.concat().into_iter().chain(system.drift.clone()));
    for base in system.jumps.radicands() {
        other_radicands.extend((!other_radicands.contains(&base)).then_some(base));
    }
    // A floor measures its push from where the step has ended, which a clamp would hide.
    let has_floor = |k: usize| system.walls.iter().any(|wall| wall.coordinate == k && wall.is_floor);
    let is_clamped =
        |k: usize| other_radicands.contains(&Expr::state(k)) && (!has_floor(k) || system.has_own_root(k));
    let non_negative: Vec<_> = (0..system.drift.len()).map(is_clamped).collect();
    other_radicands.retain(|&base| {
        base.depends_on(Dependence::ALL) && (0..system.drift.len()).all(|k| base != Expr::state(k))
    });

    let splitting = Splitting::new(stratonovich_drift, system.diffusion.clone(), &system.absorbing);
    Analysis {
        brackets: within_budget(OPTIONAL_BUDGET, || Brackets::new(&splitting.drift, &system.diffusion)),
        taylor: within_budget(OPTIONAL_BUDGET, || Taylor::new(&ito_drift, &system.diffusion)),
        shifted: splitting.shifted(),
        square_roots: factors::Lift::new(&ito_drift, &splitting, &system.absorbing),
        system,
        ito_drift,
        splitting,
        non_negative,
        other_radicands,
    }
}
