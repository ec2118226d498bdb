//! What a scheme tells the pipeline, and what the pipeline tells a step.

use crate::grid::Span;
use crate::noise::NoiseShape;

/// A scheme's noise, order and error expansion on one problem.
///
/// A [`Scheme`](super::Scheme) of your own returns one from its `plan`.
///
/// ```
/// use weak_sde::scheme::Plan;
///
/// let plan = Plan::new("my splitting", 2).with_variants(2).with_even_errors();
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub(crate) name: &'static str,
    pub(crate) shape: NoiseShape,
    pub(crate) order: u32,
    pub(crate) even: bool,
    pub(crate) variants: usize,
    pub(crate) weighted: bool,
    /// Whether square-root factors take their own step, whose constants carry no derivatives.
    pub(crate) moment_matched: bool,
    /// Whether a step jumps between formulas, so that it is not continuous in the state.
    pub(crate) switches: bool,
    /// Whether the square-root factors that the model declares keep their law when they come near zero.
    pub(crate) keeps_factors: bool,
    /// Whether a step uses the Itô fields and none of their derivatives, so that they may jump.
    pub(crate) ito_form: bool,
    /// Whether the noise is stepped by its true law, so that its time scale does not limit the steps.
    pub(crate) exact_noise: bool,
    /// The steps in the whole span below which such steps' errors may level off, so that grids agree on a wrong value.
    pub(crate) fewest_steps: f64,
    /// The error that no grid removes, as a share of a payoff's size.
    pub(crate) inexactness: f64,
    /// How many martingales the kernels can sum for a hedge. They are the last rows of a block of paths.
    pub(crate) controls: usize,
    pub(crate) degree: usize,
    pub(crate) increments_before_signs: usize,
}

impl Plan {
    /// A scheme of weak order `order` that takes one Brownian increment for each driver, and whose error
    /// expands in all powers of 1/n from `order` on.
    pub fn new(name: &'static str, order: u32) -> Self {
        Self {
            name,
            shape: NoiseShape { drivers: 0, gaussians: 0, signs: 0, uniforms: 0 },
            order,
            even: false,
            variants: 1,
            weighted: false,
            moment_matched: false,
            switches: false,
            keeps_factors: false,
            ito_form: false,
            exact_noise: false,
            fewest_steps: 1.0,
            inexactness: 0.0,
            controls: 0,
            degree: 2 * order as usize + 1,
            increments_before_signs: 0,
        }
    }

    /// Each step also takes `count` standard normals.
    #[must_use]
    pub fn with_gaussians(mut self, count: usize) -> Self {
        self.shape.gaussians = count;
        self
    }

    /// Each step also takes `count` random signs, which [`Noise::heads`](crate::noise::Noise::heads) reads.
    ///
    /// The scheme promises that they have no effect on a step in which fewer than `increments_needed`
    /// Brownian increments are non-zero. A tree then merges those branches. 0 promises nothing.
    #[must_use]
    pub fn with_signs(mut self, count: usize, increments_needed: usize) -> Self {
        (self.shape.signs, self.increments_before_signs) = (count, increments_needed);
        self
    }

    /// The result is the mean over `count` versions of the whole path, all on the same noise.
    #[must_use]
    pub fn with_variants(mut self, count: usize) -> Self {
        self.variants = count;
        self
    }

    /// The error has only every second power of 1/n.
    #[must_use]
    pub fn with_even_errors(mut self) -> Self {
        self.even = true;
        self
    }

    /// Steps multiply [`Path::weight`](super::Path::weight) by a polynomial of this degree in the noise.
    #[must_use]
    pub fn with_weights(mut self, degree: usize) -> Self {
        self.weighted = true;
        self.degree += degree;
        self
    }

    /// The powers of 1/n in the error, lowest first.
    pub(crate) fn exponents(&self) -> impl Iterator<Item = f64> {
        (self.order..).step_by(1 + usize::from(self.even)).map(f64::from)
    }
}

/// One step's place in the run.
#[derive(Clone, Copy, Debug)]
pub struct StepContext {
    pub(crate) span: Span,
    pub(crate) variant: usize,
    pub(crate) shape: NoiseShape,
    /// The step before, if nothing looks at the state between the two, so that they may share work.
    pub(crate) joined_to: Option<Span>,
    /// Whether the next step is joined to this one.
    pub(crate) open_end: bool,
    /// Whether the plan's controls are wanted.
    pub(crate) hedged: bool,
}

impl StepContext {
    /// The time that the step covers.
    pub fn span(&self) -> Span {
        self.span
    }

    /// Which of the plan's variants of the path this is, from 0.
    pub fn variant(&self) -> usize {
        self.variant
    }
}
