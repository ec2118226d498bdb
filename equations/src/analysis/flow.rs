//! Closed-form flows, by general rules: each coordinate is solved from those solved before it.

use super::OPTIONAL_BUDGET;
use super::geometry::slope;
use crate::symbolic::{Atom, Dependence, Expr, Function, Symbol, convolve, gauss_legendre, within_budget};

/// One coordinate after the duration τ.
#[derive(Clone, Copy)]
pub(crate) struct Solution {
    pub(crate) value: Expr,
    /// False if it holds a quadrature of order 6.
    pub(crate) exact: bool,
    /// The signed square root of the value, for a coordinate that is reflected at zero.
    root: Option<Expr>,
}

/// `None` marks a coordinate that is left to the integrator.
pub(crate) type Flow = Vec<Option<Solution>>;

pub(super) fn drift_flow(field: &[Expr]) -> Flow {
    solve(field, true, &vec![false; field.len()])
}

/// Noise reflects a square-root coordinate at zero, unless it is absorbing: √x then moves as a Brownian
/// motion, and stopping it would cost the scheme its order.
pub(super) fn noise_flow(field: &[Expr], absorbing: &[bool]) -> Flow {
    solve(field, false, &absorbing.iter().map(|absorbs| !absorbs).collect::<Vec<_>>())
}

fn solve(field: &[Expr], moves_time: bool, reflects: &[bool]) -> Flow {
    let mut solver = Solver { field, moves_time, flow: vec![None; field.len()] };
    let mut untried: Vec<usize> = (0..field.len()).collect();
    while let Some(at) = untried.iter().position(|&k| solver.sources(k).all(|j| solver.flow[j].is_some())) {
        let k = untried.remove(at);
        solver.flow[k] = within_budget(OPTIONAL_BUDGET / 20, || solver.coordinate(k, reflects[k])).flatten();
    }
    solver.flow
}

struct Solver<'a> {
    field: &'a [Expr],
    moves_time: bool,
    flow: Flow,
}

fn tau() -> Expr {
    Expr::symbol(Symbol::Duration)
}

fn at(expr: Expr, duration: Expr) -> Expr {
    expr.substitute(&[(Symbol::Duration, duration)])
}

impl Solver<'_> {
    /// The other coordinates that the rate of `k` depends on.
    fn sources(&self, k: usize) -> impl Iterator<Item = usize> {
        (0..self.field.len())
            .filter(move |&j| j != k && self.field[k].depends_on(Dependence::on(Symbol::State(j))))
    }

    /// Solves x′ = a·x + c·xᵖ, where a and c depend on what is already solved.
    fn coordinate(&self, k: usize, reflects: bool) -> Option<Solution> {
        let (x, mut linear, mut other) = (Expr::state(k), Expr::ZERO, None);
        for (monomial, coefficient) in self.field[k].collect_in(Dependence::on(Symbol::State(k))) {
            let power = match &monomial[..] {
                [] => Expr::ZERO,
                [(Atom::Symbol(_), power)] if !power.depends_on(Dependence::ALL) => *power,
                _ => return None,
            };
            if power == Expr::ONE {
                linear = coefficient;
            } else if other.replace((power, coefficient)).is_some() {
                return None;
            }
        }

        let mut exact = self.sources(k).all(|j| self.flow[j].is_some_and(|solution| solution.exact));
        let growth = self.integral(linear, &mut exact);
        let (mut value, mut root) = (x * growth.exp(), None);
        match other {
            None => {}
            Some((Expr::ZERO, inflow)) if linear == Expr::ZERO => {
                value = x + self.integral(inflow, &mut exact)
            }
            Some((Expr::ZERO, inflow)) => {
                let (rate, inflow) = (self.along(linear, false), self.along(inflow, false));
                let closed =
                    (!rate.depends_on(Dependence::DURATION)).then(|| convolve(inflow, rate)).flatten();
                exact &= closed.is_some();
                value = value
                    + closed.unwrap_or_else(|| {
                        gauss_legendre(|s| (growth - at(growth, s)).exp() * at(inflow, s))
                    });
            }
            Some((power, scale)) if reflects && linear == Expr::ZERO && power.as_number() == Some(0.5) => {
                let signed = x.sqrt() + self.integral(scale, &mut exact) * 0.5;
                (value, root) = (signed.powi(2), Some(signed));
            }
            // Bernoulli's equation: x^(1−p) is affine.
            Some((power, scale)) => {
                let integrand = self.along(scale, false) * (growth * (power - Expr::ONE)).exp();
                let closed = convolve(integrand, Expr::ZERO);
                exact &= closed.is_some();
                let travelled =
                    closed.unwrap_or_else(|| gauss_legendre(|s| at(integrand, s))) * x.pow(power - Expr::ONE);
                value = value * Expr::call(Function::PowerGrowth, &[travelled, Expr::ONE - power]);
            }
        }
        Some(Solution { value, exact, root })
    }

    /// A function of the solved coordinates, as a function of τ. Sealing keeps the solutions whole, which
    /// makes cheaper code but hides their form from `convolve`.
    fn along(&self, expr: Expr, sealed: bool) -> Expr {
        let symbols = if self.moves_time { Dependence::STATE | Dependence::TIME } else { Dependence::STATE };
        expr.rewrite(symbols, &|(atom, exponent)| {
            let base = match atom {
                Atom::Symbol(Symbol::Time) if self.moves_time => atom.base() + tau(),
                Atom::Symbol(Symbol::State(j)) => match self.flow[*j]? {
                    Solution { root: Some(root), .. } if (*exponent * 2.0).as_integer().is_some() => {
                        return Some(root.pow(*exponent * 2.0));
                    }
                    Solution { value, exact, .. } if sealed || !exact => value.sealed(),
                    Solution { value, .. } => value,
                },
                _ => return None,
            };
            Some(base.pow(self.along(*exponent, sealed)))
        })
    }

    /// ∫₀^τ `rate` along the flow.
    fn integral(&self, rate: Expr, exact: &mut bool) -> Expr {
        if let Some(closed) = convolve(self.along(rate, false), Expr::ZERO) {
            return closed;
        }
        *exact = false;
        let first = slope(rate, self.field, self.moves_time);
        let derivatives = [rate, first, slope(first, self.field, self.moves_time)];
        let smooth = |factor: &(Atom, Expr)| {
            !Dependence::of(factor).meets(Dependence::ALL)
                || matches!((&factor.0, factor.1.as_integer()), (Atom::Symbol(_), Some(1..)))
        };
        if !Expr::factors_within(derivatives).iter().all(smooth) {
            let moving = self.along(rate, true);
            return gauss_legendre(|s| at(moving, s));
        }
        // The two-point Hermite rule has the same order, and needs the flow only at its end.
        let weighted = |end: f64| {
            derivatives[0] * tau() * 0.5
                + derivatives[1] * tau().powi(2) * (-end / 10.0)
                + derivatives[2] * tau().powi(3) * (1.0 / 120.0)
        };
        weighted(-1.0) + self.along(weighted(1.0), true)
    }
}
