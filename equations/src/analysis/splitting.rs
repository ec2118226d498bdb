//! A system of Stratonovich fields with the flows that a splitting scheme follows.

use super::OPTIONAL_BUDGET;
use super::flow::{Flow, drift_flow, noise_flow};
use super::geometry::{add_scaled, bracket};
use crate::check::Field;
use crate::symbolic::{Dependence, Expr, Symbol, within_budget};

#[derive(Clone)]
pub(crate) struct Splitting {
    pub(crate) drift: Field,
    pub(crate) diffusion: Vec<Field>,
    pub(crate) drift_flow: Flow,
    pub(crate) diffusion_flows: Vec<Flow>,
    pub(crate) commuting: bool,
    /// exp(Σᵢ amountᵢ·Vᵢ), if several fields commute and it has a closed form.
    pub(crate) joint_flow: Option<Field>,
}

fn solved(flow: &Flow) -> usize {
    flow.iter().flatten().count()
}

impl Splitting {
    pub(super) fn new(drift: Field, diffusion: Vec<Field>, absorbing: &[bool]) -> Self {
        let commutes = |i: usize| {
            (0..i)
                .all(|j| bracket(&diffusion[i], false, &diffusion[j]).iter().all(|&part| part == Expr::ZERO))
        };
        let commuting =
            within_budget(OPTIONAL_BUDGET, || (0..diffusion.len()).all(commutes)).unwrap_or(false);
        let joint_flow =
            (commuting && diffusion.len() > 1).then(|| joint_flow(&diffusion, absorbing)).flatten();
        let diffusion_flows = diffusion.iter().map(|field| noise_flow(field, absorbing)).collect();
        Self { drift_flow: drift_flow(&drift), drift, diffusion, diffusion_flows, commuting, joint_flow }
    }

    /// Looks for constants γ such that V₀ − Σᵢ γᵢVᵢ has more closed forms than V₀, by cancelling one
    /// monomial of the drift at a time against a diffusion field's.
    pub(super) fn shifted(&self) -> Option<(Vec<Expr>, Self)> {
        let (mut shifts, mut best) = (vec![Expr::ZERO; self.diffusion.len()], self.clone());
        let mut attempts = 0..64;
        for (i, field) in self.diffusion.iter().enumerate() {
            for k in 0..field.len() {
                for shift in cancelling_multiples(best.drift[k], field[k]) {
                    if best.drift_flow[k].is_some() || attempts.next().is_none() {
                        break;
                    }
                    let drift = add_scaled(&best.drift, -shift, field);
                    let flow = drift_flow(&drift);
                    if solved(&flow) > solved(&best.drift_flow) {
                        (best.drift, best.drift_flow, shifts[i]) = (drift, flow, shifts[i] + shift);
                    }
                }
            }
        }
        (solved(&best.drift_flow) > solved(&self.drift_flow)).then_some((shifts, best))
    }
}

fn cancelling_multiples(drift: Expr, diffusion: Expr) -> Vec<Expr> {
    let (targets, sources) = (drift.collect_in(Dependence::ALL), diffusion.collect_in(Dependence::ALL));
    let ratios = sources.iter().filter_map(|(monomial, scale)| {
        Some(targets.iter().find(|target| target.0 == *monomial)?.1 / *scale)
    });
    // A multiple that divides by a parameter would be infinite where that parameter is zero.
    ratios
        .filter(|&ratio| {
            Expr::factors_within([ratio])
                .iter()
                .all(|factor| factor.1.as_number().is_some_and(|power| power > 0.0))
        })
        .collect()
}

fn joint_flow(diffusion: &[Field], absorbing: &[bool]) -> Option<Field> {
    let add =
        |sum: Field, (i, field): (usize, &Field)| add_scaled(&sum, Expr::symbol(Symbol::Amount(i)), field);
    let flow =
        noise_flow(&diffusion.iter().enumerate().fold(vec![Expr::ZERO; absorbing.len()], add), absorbing);
    flow.into_iter()
        .map(|solution| Some(solution?.value.substitute(&[(Symbol::Duration, Expr::ONE)])))
        .collect()
}
