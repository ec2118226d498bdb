//! Derivatives of fields along fields: the Itô correction, Lie brackets and the generator's terms.

use crate::check::Field;
use crate::symbolic::{Dependence, Expr, Symbol, is_spent};

pub(super) fn add_scaled(field: &[Expr], factor: Expr, other: &[Expr]) -> Field {
    field.iter().zip(other).map(|(&a, &b)| a + factor * b).collect()
}

/// Dg·direction, plus ∂ₜg if the direction `moves_time`.
pub(super) fn slope(g: Expr, direction: &[Expr], moves_time: bool) -> Expr {
    let reads = g.dependence();
    let moving = direction
        .iter()
        .enumerate()
        .filter(|&(k, &rate)| rate != Expr::ZERO && reads.meets(Dependence::on(Symbol::State(k))));
    moving
        .map(|(k, &rate)| g.derivative(Symbol::State(k)) * rate)
        .chain(moves_time.then(|| g.derivative(Symbol::Time)))
        .sum()
}

fn along(field: &[Expr], direction: &[Expr], moves_time: bool) -> Field {
    field.iter().map(|&g| if is_spent() { Expr::ZERO } else { slope(g, direction, moves_time) }).collect()
}

/// ½ Σᵢ DVᵢ·Vᵢ: the Itô drift less the Stratonovich one.
pub(super) fn ito_correction(diffusion: &[Field], coordinates: usize) -> Field {
    (0..coordinates)
        .map(|k| diffusion.iter().map(|field| slope(field[k], field, false)).sum::<Expr>() * 0.5)
        .collect()
}

/// [U, V] = DV·U − DU·V. Only the drift moves time, and only as U.
pub(super) fn bracket(u: &[Expr], u_is_drift: bool, v: &[Expr]) -> Field {
    add_scaled(&along(v, u, u_is_drift), -Expr::ONE, &along(u, v, false))
}

/// [Vᵢ, Vⱼ] and [[Vᵢ, Vⱼ], Vⱼ] at `[i][j]`, where i = 0 is the drift and j counts only drivers.
pub(crate) struct Brackets {
    pub(crate) single: Vec<Vec<Field>>,
    pub(crate) double: Vec<Vec<Field>>,
}

impl Brackets {
    pub(super) fn new(drift: &Field, diffusion: &[Field]) -> Self {
        let row =
            |(i, u): (usize, &Field)| diffusion.iter().map(|v| bracket(u, i == 0, v)).collect::<Vec<_>>();
        let single: Vec<_> = [drift].into_iter().chain(diffusion).enumerate().map(row).collect();
        let double = single
            .iter()
            .map(|row| row.iter().zip(diffusion).map(|(inner, v)| bracket(inner, false, v)).collect())
            .collect();
        Self { single, double }
    }
}

/// The second-order terms of the Itô–Taylor expansion, named as in the library's `TaylorTerms`.
pub(crate) struct Taylor {
    pub(crate) drift_drift: Field,
    pub(crate) mixed: Vec<Field>,
    pub(crate) diffusion_diffusion: Vec<Vec<Field>>,
}

impl Taylor {
    pub(super) fn new(ito_drift: &Field, diffusion: &[Field]) -> Self {
        let curvature = |g: Expr, v: &Field| {
            (0..v.len()).map(|k| slope(g.derivative(Symbol::State(k)), v, false) * v[k]).sum::<Expr>()
        };
        let generator = |field: &Field| -> Field {
            field
                .iter()
                .map(|&g| {
                    slope(g, ito_drift, true)
                        + diffusion.iter().take_while(|_| !is_spent()).map(|v| curvature(g, v)).sum::<Expr>()
                            * 0.5
                })
                .collect()
        };
        Self {
            drift_drift: generator(ito_drift),
            mixed: diffusion
                .iter()
                .map(|v| add_scaled(&generator(v), Expr::ONE, &along(ito_drift, v, false)))
                .collect(),
            diffusion_diffusion: diffusion
                .iter()
                .map(|u| diffusion.iter().map(|v| along(v, u, false)).collect())
                .collect(),
        }
    }
}
