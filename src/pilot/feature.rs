//! The places where a model is not smooth, and what each does to a scheme.

use std::fmt;

use crate::model::inspection::{Edge, Equations, Kind};
use crate::scheme::Plan;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    /// Paths cross a switch of the drift.
    Drift(Kind),
    /// Paths cross a switch of the noise.
    Noise(Kind),
    /// Paths come within a step of an edge, which may be that of a square-root factor that the model declares.
    Edge {
        edge: Edge,
        declared: bool,
    },
    /// Paths are put back at the zero of a non-negative coordinate, which is not an edge.
    Clamp,
    Absorption,
}

/// A place where the model is not smooth, and which paths can reach.
#[derive(Clone, Debug)]
pub(crate) struct Feature {
    pub(crate) shape: Shape,
    /// Where it is, in words.
    pub(crate) place: String,
    /// Paths with no more noise than this many standard deviations stay clear of it. It is 0 if ordinary
    /// paths come there.
    pub(crate) distance: f64,
}

impl Feature {
    /// The words for where a coordinate has a value.
    pub(crate) fn place(equations: &Equations, coordinate: usize, value: f64) -> String {
        let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
        format!("{} = {}", equations.name(coordinate), if rounded.abs() < 1e-14 { 0.0 } else { rounded })
    }

    /// Whether the plan's steps may converge to another equation than the model's.
    ///
    /// Most schemes follow the Stratonovich drift, whose correction ½σσ′ misses the point mass that a jump of σ
    /// puts there, and goes on acting beyond the edge of a root's domain. Clamping adds to the mean.
    pub(crate) fn misleads(&self, plan: &Plan) -> bool {
        match self.shape {
            Shape::Drift(Kind::Pole) | Shape::Noise(Kind::Pole) => true,
            Shape::Drift(_) | Shape::Noise(Kind::Kink) | Shape::Absorption => false,
            Shape::Noise(_) | Shape::Clamp => !plan.ito_form,
            Shape::Edge { declared, .. } => !(declared && plan.keeps_factors),
        }
    }

    /// Whether dual numbers through the plan's steps miss a part of the derivative, as they do wherever a step
    /// jumps. The Stratonovich correction jumps where the noise has a kink.
    pub(crate) fn hides_from_tangents(&self, plan: &Plan) -> bool {
        match self.shape {
            Shape::Drift(kind) => kind != Kind::Kink,
            Shape::Noise(kind) => kind != Kind::Kink || !plan.ito_form,
            Shape::Edge { declared, .. } => !declared,
            Shape::Clamp | Shape::Absorption => true,
        }
    }
}

impl fmt::Display for Feature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verb = |kind| match kind {
            Kind::Kink => "has a kink",
            Kind::Jump => "jumps",
            Kind::Root => "takes a root of zero",
            Kind::Pole => "is infinite or undefined",
        };
        match self.shape {
            Shape::Drift(kind) => write!(f, "the drift {}", verb(kind)),
            Shape::Noise(kind) => write!(f, "the noise {}", verb(kind)),
            Shape::Edge { .. } => write!(f, "the domain has an edge"),
            Shape::Clamp => write!(f, "paths are put back into the domain"),
            Shape::Absorption => write!(f, "paths are absorbed"),
        }?;
        write!(f, " at {}", self.place)
    }
}
