//! Integrals over the duration τ of a flow.
//!
//! Write E[a₁, …, aₘ] for the divided difference of z ↦ e^(zτ). Powers and exponentials of τ are such
//! functions, products of them are sums of them, and integrating one only appends a node. None has a
//! singularity where rates vanish or coincide.

use super::{Atom, Dependence, Expr, Factor, Function, Symbol};

const MAX_NODES: usize = 6;

/// The nodes a₁, …, aₘ of one E.
type Nodes = Vec<Expr>;

/// ∫₀^τ e^(rate·(τ − s)) f(s) ds in closed form, if `f` is made of powers and exponentials of τ.
pub(crate) fn convolve(f: Expr, rate: Expr) -> Option<Expr> {
    let tau = Expr::symbol(Symbol::Duration);
    let expanded = f.rewrite(Dependence::DURATION, &|(atom, exponent)| match (atom, exponent.as_integer()) {
        (Atom::Group(inner), Some(power @ 2..=5)) => {
            Some((0..power).fold(Expr::ONE, |product, _| product * *inner))
        }
        _ => None,
    });
    let mut parts = Vec::new();
    for (monomial, coefficient) in expanded.collect_in(Dependence::DURATION) {
        let (scale, summands) = as_divided_differences(&monomial)?;
        for nodes in summands {
            let scaled: Vec<_> = nodes.iter().chain([&rate]).map(|&node| node * tau).collect();
            parts.push(
                coefficient
                    * scale
                    * tau.powi(nodes.len() as i32)
                    * Expr::call(Function::ExpDivided, &scaled),
            );
        }
    }
    Some(parts.into_iter().sum())
}

/// The monomial as a factor free of τ, times a sum of E's.
fn as_divided_differences(monomial: &[Factor]) -> Option<(Expr, Vec<Nodes>)> {
    let per_tau = |expr: Expr| {
        Some(expr / Expr::symbol(Symbol::Duration)).filter(|rate| !rate.depends_on(Dependence::DURATION))
    };
    let (mut scale, mut power, mut factors) = (Expr::ONE, 0, Vec::<Nodes>::new());
    for (atom, exponent) in monomial {
        match atom {
            Atom::Symbol(Symbol::Duration) => power += exponent.as_integer()?,
            Atom::E => {
                let constant =
                    exponent.collect_in(Dependence::DURATION).into_iter().find(|group| group.0.is_empty());
                let constant = constant.map_or(Expr::ZERO, |group| group.1);
                scale = scale * constant.exp();
                factors.push(vec![per_tau(*exponent - constant)?]);
            }
            Atom::Call(Function::ExpDivided, nodes) => {
                let copies = exponent.as_integer().filter(|copies| (1..MAX_NODES as i32).contains(copies))?;
                power -= copies * (nodes.len() as i32 - 1);
                factors.extend(std::iter::repeat_n(
                    nodes.iter().map(|&node| per_tau(node)).collect::<Option<_>>()?,
                    copies as usize,
                ));
            }
            _ => return None,
        }
    }
    let power = usize::try_from(power).ok()?;
    if power + factors.iter().map(|nodes| nodes.len() - 1).sum::<usize>() + 2 > MAX_NODES {
        return None;
    }
    // τᵏ is k! times E at k + 1 zeros.
    let multiply =
        |sum: Vec<Nodes>, factor: &Nodes| sum.iter().flat_map(|nodes| shuffle(nodes, factor)).collect();
    Some((
        scale * (1..=power).product::<usize>() as f64,
        factors.iter().fold(vec![vec![Expr::ZERO; power + 1]], multiply),
    ))
}

/// E[a]·E[b]: one E for each monotone path through the table of the sums aᵢ + bⱼ.
fn shuffle(a: &[Expr], b: &[Expr]) -> Vec<Nodes> {
    let mut paths = if a.len() + b.len() == 2 { vec![Vec::new()] } else { Vec::new() };
    if a.len() > 1 {
        paths.extend(shuffle(&a[1..], b));
    }
    if b.len() > 1 {
        paths.extend(shuffle(a, &b[1..]));
    }
    paths.iter_mut().for_each(|path| path.push(a[0] + b[0]));
    paths
}

/// ∫₀^τ f(s) ds by the three-point Gauss rule, whose error is O(τ⁷).
pub(crate) fn gauss_legendre(f: impl Fn(Expr) -> Expr) -> Expr {
    let (tau, offset) = (Expr::symbol(Symbol::Duration), 0.15f64.sqrt());
    let rule = [(0.5 - offset, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + offset, 5.0 / 18.0)];
    rule.into_iter().map(|(node, weight)| f(tau * node) * weight).sum::<Expr>() * tau
}
