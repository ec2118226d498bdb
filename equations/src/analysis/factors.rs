//! Coordinates of Cox–Ingersoll–Ross type, and the residual system that is left without them.
//! The library's `model::square_root` explains the split.

use super::flow::{Flow, noise_flow};
use super::geometry::add_scaled;
use super::splitting::Splitting;
use crate::check::{Field, System};
use crate::symbolic::{Atom, Dependence, Expr, Function, Symbol};

/// dv = (inflow − reversion · v) dt + √v Σᵢ loadingsᵢ dWᵢ.
pub(crate) struct SquareRoot {
    pub(crate) coordinate: usize,
    pub(crate) inflow: Expr,
    pub(crate) reversion: Expr,
    pub(crate) loadings: Vec<Expr>,
}

impl SquareRoot {
    /// The form is the same in both calculi; only the inflow differs.
    fn recognise(coordinate: usize, drift: &[Expr], diffusion: &[Field]) -> Option<Self> {
        let v = Expr::state(coordinate);
        let loadings: Vec<_> = diffusion.iter().map(|field| field[coordinate] / v.sqrt()).collect();
        let reversion = -drift[coordinate].derivative(Symbol::State(coordinate));
        let inflow = drift[coordinate] + reversion * v;
        let fixed =
            loadings.iter().chain([&inflow, &reversion]).all(|part| !part.depends_on(Dependence::STATE));
        (fixed && loadings.iter().any(|&loading| loading != Expr::ZERO)).then_some(Self {
            coordinate,
            inflow,
            reversion,
            loadings,
        })
    }
}

/// Reads `max(v, 0)` as `v` where that shows `v` to be a square-root factor, which is never negative.
pub(super) fn drop_redundant_clamps(system: &mut System) {
    for k in 0..system.drift.len() {
        let v = Expr::state(k);
        let unclamp = |field: &Field| -> Field {
            let rule = |(atom, exponent): &(Atom, Expr)| match atom {
                Atom::Call(Function::Max, pair) if pair.contains(&v) && pair.contains(&Expr::ZERO) => {
                    Some(v.pow(*exponent))
                }
                _ => None,
            };
            field.iter().map(|part| part.rewrite(Dependence::on(Symbol::State(k)), &rule)).collect()
        };
        let (drift, diffusion) =
            (unclamp(&system.drift), system.diffusion.iter().map(unclamp).collect::<Vec<_>>());
        if SquareRoot::recognise(k, &drift, &diffusion).is_some() {
            (system.drift, system.diffusion) = (drift, diffusion);
        }
    }
}

pub(crate) struct Lift {
    pub(crate) factors: Vec<SquareRoot>,
    pub(crate) carriers: Vec<Field>,
    pub(crate) carry_flows: Vec<Flow>,
    pub(crate) residual: Splitting,
}

impl Lift {
    pub(super) fn new(ito_drift: &[Expr], whole: &Splitting, absorbing: &[bool]) -> Option<Self> {
        let candidates = (0..ito_drift.len()).filter(|&k| !absorbing[k]);
        let factors: Vec<_> =
            candidates.filter_map(|k| SquareRoot::recognise(k, ito_drift, &whole.diffusion)).collect();
        if factors.is_empty() {
            return None;
        }
        let without_factors = |field: &Field| {
            let mut field = field.clone();
            factors.iter().for_each(|factor| field[factor.coordinate] = Expr::ZERO);
            field
        };
        let others: Vec<_> = whole.diffusion.iter().map(without_factors).collect();
        let (mut drift, mut diffusion, mut carriers) =
            (without_factors(&whole.drift), others.clone(), Vec::new());
        for SquareRoot { coordinate, loadings, .. } in &factors {
            let variance = loadings.iter().map(|&loading| loading * loading).sum::<Expr>().sealed();
            let direction: Vec<_> = loadings
                .iter()
                .map(|&loading| (loading * variance.pow(Expr::number(-0.5))).sealed())
                .collect();
            let shared = direction
                .iter()
                .zip(&others)
                .fold(vec![Expr::ZERO; drift.len()], |sum, (&share, field)| add_scaled(&sum, share, field));
            let carrier: Field =
                shared.into_iter().map(|part| coefficient_of_root(part, *coordinate)).collect();
            drift = add_scaled(&drift, variance.sqrt() * 0.25, &carrier);
            for (field, &share) in diffusion.iter_mut().zip(&direction) {
                *field = add_scaled(field, -share * Expr::state(*coordinate).sqrt(), &carrier);
            }
            carriers.push(carrier);
        }
        let carry_flows = carriers.iter().map(|carrier| noise_flow(carrier, absorbing)).collect();
        Some(Self { factors, carriers, carry_flows, residual: Splitting::new(drift, diffusion, absorbing) })
    }
}

fn coefficient_of_root(expr: Expr, coordinate: usize) -> Expr {
    let groups = expr.collect_in(Dependence::on(Symbol::State(coordinate))).into_iter();
    groups
        .filter(|group| Expr::monomial(group.0.clone()) == Expr::state(coordinate).sqrt())
        .map(|group| group.1)
        .sum()
}
