//! Reads the coefficients of an *affine* model. Its driving coordinates are independent square-root factors, or
//! their reciprocals. The other coordinates feel each factor only through its integral and its martingale.

use nalgebra::DMatrix;

use super::Unsuited;
use super::factor::{Factor, agree};
use super::layout::{Layout, product};
use crate::model::Boundary;
use crate::model::inspection::{Atom, Equations, Sum};
use crate::noise::dot;
use crate::noise::laws::NoncentralChi;

/// What one factor v adds to the Gaussian coordinates: drift·v dt + shared dM + √v own·dW. Here M is the factor's
/// martingale, and `own` is at right angles to the noise of every factor. With v = 1, it also describes the part
/// that no factor scales.
#[derive(Clone)]
pub(super) struct Source {
    pub(super) drift: DMatrix<f64>,
    pub(super) shared: DMatrix<f64>,
    pub(super) own: DMatrix<f64>,
}

/// The coefficients at one time.
#[derive(Clone)]
pub(super) struct Affine {
    pub(super) factors: Vec<Factor>,
    pub(super) mixing: DMatrix<f64>,
    /// The part that no factor scales, and then that of each factor.
    pub(super) sources: Vec<Source>,
    /// Whether they change with time within their piece.
    pub(super) is_timed: bool,
}

impl Affine {
    pub(super) fn at(layout: &Layout, equations: &Equations, t: f64) -> Result<Self, Unsuited> {
        let (layers, all) = (&layout.layers, layout.layers.equations(equations, t));
        let factor = |&k: &usize| {
            let is_free = layers.non_negative[k] && equations.boundaries[k] != Boundary::Absorbing;
            let reciprocal = || {
                Factor::of_reciprocal(k, &all[k])
                    .filter(|factor| factor.dimensions() >= 4.0 && equations.start[k] > 0.0)
            };
            Factor::of(k, &all[k]).or_else(reciprocal).filter(|factor| factor.whole_drift && is_free)
        };
        let factors: Option<Vec<_>> = layers.driving.iter().map(factor).collect();
        let factors =
            factors.ok_or("a coordinate is neither a square-root factor nor Gaussian given the factors")?;
        if !factors.iter().all(|factor| NoncentralChi::DIMENSIONS.contains(&factor.dimensions())) {
            return Err("a factor's Feller ratio is not between 0.01 and 1,000");
        }

        let powers = |power: f64| {
            let of_factors = factors.iter().map(|factor| vec![(Atom::Coordinate(factor.coordinate), power)]);
            [Vec::new()].into_iter().chain(of_factors).collect::<Vec<_>>()
        };
        let (rates, roots) = (powers(1.0), powers(0.5));
        let linear: Vec<_> =
            layers.gaussian.iter().map(|&k| layers.linear(k).to_vec()).chain(rates.clone()).collect();
        let is_within = |sum: &Sum, allowed: &[Vec<(Atom, f64)>]| {
            sum.0.iter().all(|term| allowed.iter().any(|monomial| term.monomial[..] == monomial[..]))
        };
        let gaussian: Vec<_> = layers.gaussian.iter().map(|&k| &all[k]).collect();
        if !gaussian
            .iter()
            .all(|own| is_within(&own.drift, &linear) && own.noise.iter().all(|sum| is_within(sum, &roots)))
        {
            return Err(
                "a drift is not linear in the factors, or a noise is not proportional to their roots",
            );
        }

        let drivers = all.first().map_or(0, |equation| equation.noise.len());
        let directions: Vec<_> = factors.iter().map(Factor::direction).collect();
        let source =
            |number: usize| {
                let loadings = DMatrix::from_fn(gaussian.len(), drivers, |i, driver| {
                    gaussian[i].noise[driver].coefficient(&roots[number])
                });
                let direction = DMatrix::from_fn(drivers, 1, |driver, _| {
                    number.checked_sub(1).map_or(0.0, |f| directions[f][driver])
                });
                let shared = product(&loadings, &direction);
                // What rounding leaves of a loading along the factor must not pass for noise of its own.
                let along = product(&shared, &direction.transpose());
                let own = loadings.zip_map(&along, |whole, along| {
                    if agree(whole, along, whole.abs()) { 0.0 } else { whole - along }
                });
                let drift =
                    DMatrix::from_fn(gaussian.len(), 1, |i, _| gaussian[i].drift.coefficient(&rates[number]));
                Source { drift, shared, own }
            };
        let sources: Vec<_> = (0..roots.len()).map(source).collect();

        // The noise of each factor, and each source's own noise, must be independent of all the others.
        let of_source =
            |source: &Source| source.own.row_iter().map(|row| row.iter().copied().collect()).collect();
        let owners: Vec<Vec<Vec<f64>>> =
            directions.into_iter().map(|own| vec![own]).chain(sources.iter().map(of_source)).collect();
        let are_across = |a: &Vec<f64>, b: &Vec<f64>| agree(dot(a, b), 0.0, (dot(a, a) * dot(b, b)).sqrt());
        let is_apart =
            |n: usize| owners[..n].iter().flatten().all(|a| owners[n].iter().all(|b| are_across(a, b)));
        if !(0..owners.len()).all(is_apart) {
            return Err("a factor is correlated with another, or with noise that it does not scale");
        }
        let is_timed = layers.driving.iter().chain(&layers.gaussian).any(|&k| all[k].is_timed());
        Ok(Self { factors, mixing: layout.mixing(&all), sources, is_timed })
    }
}
