//! A model with its start and its span of time.

use super::{Boundary, Parametric, Perturbation, Shaped, VectorFieldSystem, Wall};
use crate::error::{Error, Result, require, require_finite};
use crate::grid::Span;

/// A checked model, start and span of time: what a scheme sees of a problem.
#[derive(Debug)]
pub struct Process<'a, M, const N: usize, const D: usize> {
    model: &'a M,
    start: [f64; N],
    span: Span,
    /// Asks that square-root factors take a step of their own even where their flows would do. The other
    /// coordinates' noise then has the mean of the variances at the step's ends, as a barrier's bridge
    /// assumes, and cannot move the factors, so that preintegration along it is smooth.
    pub(crate) separates_factors: bool,
}

impl<M, const N: usize, const D: usize> Clone for Process<'_, M, N, D> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M, const N: usize, const D: usize> Copy for Process<'_, M, N, D> {}

impl<'a, M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Process<'a, M, N, D> {
    pub(crate) fn new(model: &'a M, start: [f64; N], span: Span) -> Result<Self> {
        model.validate()?;
        let process = Self { model, start, span, separates_factors: false };
        process.validate_under(Perturbation::NONE)?;
        let shown = process.state();
        for (k, &value) in shown.iter().enumerate() {
            let name = || format!("the start of {}", model.coordinate_name(k));
            if !value.is_finite() {
                require_finite(&name(), value)?;
            } else if value < 0.0 && model.structure().boundaries[k] != Boundary::None {
                return Err(Error::invalid(name(), value, "at least 0"));
            }
        }
        let t = span.start();
        require(
            !model.outside_domain(t, &start),
            "start",
            shown,
            "inside the model's domain, with no negative number under a root",
        )?;
        let fields = (0..D).map(|driver| model.diffusion(driver, t, &start)).chain([model.drift(t, &start)]);
        for (index, field) in fields.enumerate() {
            if let Some(k) = field.iter().position(|value| !value.is_finite()) {
                let kind = if index == D { "drift" } else { "diffusion" };
                let name = format!("the {kind} of {} at the start {shown:?}", model.coordinate_name(k));
                return Err(Error::invalid(name, field[k], "finite; check the parameters and the start"));
            }
        }
        Ok(process)
    }

    /// Checks the parameters, the jumps and the walls under `change`.
    pub(crate) fn validate_under(&self, change: Perturbation) -> Result<()> {
        self.model.__parametric().validate_perturbed(change, self.span)?;
        self.validate_jumps(change)?;
        Wall::validate(&self.walls(change), self.state(), &|k| self.model.coordinate_name(k))
    }

    /// The true coordinates of the start.
    pub(crate) fn state(&self) -> &[f64] {
        &self.start[..self.model.coordinates()]
    }

    pub(crate) fn walls(&self, change: Perturbation) -> Vec<Wall> {
        self.model.__parametric().prepared::<f64>(self.span, change).walls()
    }

    /// The model.
    pub fn model(&self) -> &'a M {
        self.model
    }

    /// The state at the start time.
    pub fn start(&self) -> &[f64; N] {
        &self.start
    }

    /// From the start time to the end time.
    pub fn span(&self) -> Span {
        self.span
    }
}
