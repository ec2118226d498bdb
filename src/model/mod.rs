//! Models: the vector fields of an SDE, and what follows from them.

pub(crate) mod calculus;
mod checks;
mod curve;
pub(crate) mod derived;
mod forward;
pub(crate) mod inspection;
mod jump;
mod mark;
mod mark_mean;
pub(crate) mod perturbation;
pub(crate) mod prepared;
mod process;
mod rotated;
mod square_root;
mod structure;
mod surface;
mod wall;

pub use calculus::TaylorTerms;
pub(crate) use calculus::require_few_taylor_terms;
pub use curve::Curve;
pub(crate) use forward::Perturbed;
pub use jump::Jump;
pub(crate) use jump::rate_reads_state;
pub(crate) use mark::MAX_MARKS;
pub use mark::Mark;
pub(crate) use perturbation::{Coefficient, Perturbation};
pub(crate) use prepared::{Parametric, Prepared, prepared};
pub use process::Process;
pub(crate) use rotated::{Rotated, RotatedFactor, Rotation};
pub use square_root::SquareRootFactor;
pub(crate) use square_root::{Factor, Residual};
pub use structure::Structure;
pub(crate) use structure::{Boundary, Extent, Shaped, all, any};
pub use surface::Surface;
pub use wall::Wall;

use crate::error::Result;
use crate::scalar::{Scalar, add_scaled, nowhere};

/// How an equation's stochastic integrals are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Calculus {
    /// Evaluated at the start of each increment.
    Ito,
    /// Evaluated at the midpoint, so that the ordinary chain rule holds.
    Stratonovich,
}

/// One of the Stratonovich vector fields V₀, …, V_D.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// V₀, which also moves time.
    Drift,
    /// The field of a driver, counted from 0.
    Diffusion(usize),
}

/// The SDE dX = drift(t, X) dt + Σᵢ diffusion(i, t, X) dWᵢ in `N` coordinates, with `D` independent
/// Brownian motions, which are called its *drivers*. It may have [`Jump`]s too.
///
/// [`#[derive(VectorFields)]`](crate::VectorFields) implements this from the equations. By hand, only the
/// calculus and the two fields are required: the rest follows by forward differentiation.
///
/// ```
/// use weak_sde::prelude::*;
///
/// struct DoubleWell { sigma: f64 }
///
/// impl VectorFieldSystem<1, 1> for DoubleWell {
///     const CALCULUS: Calculus = Calculus::Ito;
///
///     #[inline(always)]
///     fn drift<S: Scalar>(&self, _t: S, &[x]: &[S; 1]) -> [S; 1] {
///         [x - x * x * x]
///     }
///
///     #[inline(always)]
///     fn diffusion<S: Scalar>(&self, _driver: usize, _t: S, _x: &[S; 1]) -> [S; 1] {
///         [S::from_f64(self.sigma)]
///     }
/// }
///
/// let model = DoubleWell { sigma: 0.5 };
/// let problem = Problem::new(&model, [0.0], 1.0)?;
/// # Ok::<(), weak_sde::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a model with {N} coordinates",
    note = "add `#[derive(VectorFields)]` and its `#[sde(..)]` equations, and give a start with one value for each coordinate"
)]
pub trait VectorFieldSystem<const N: usize, const D: usize>: Sync + Sized {
    /// The calculus in which [`drift`](Self::drift) is written.
    const CALCULUS: Calculus;

    /// The closed forms that the model implements, and its domain.
    const STRUCTURE: Structure<N, D> = Structure::new();

    /// The coefficient of dt, in the model's own calculus.
    fn drift<S: Scalar>(&self, t: S, x: &[S; N]) -> [S; N];

    /// The coefficient of one driver's dW. Drivers are counted from 0.
    fn diffusion<S: Scalar>(&self, driver: usize, t: S, x: &[S; N]) -> [S; N];

    /// Checks the parameters. [`Problem::new`](crate::Problem::new) calls it.
    ///
    /// # Errors
    ///
    /// The error that `Problem::new` should give. [`Error::invalid`](crate::Error::invalid) makes one that
    /// names a parameter and its allowed values.
    fn validate(&self) -> Result<()> {
        Ok(())
    }

    /// The name of a coordinate, for error messages and for [`Problem::coordinate`](crate::Problem::coordinate).
    fn coordinate_name(&self, coordinate: usize) -> String {
        format!("x[{coordinate}]")
    }

    /// Times at which the fields jump or bend. They become grid points, so that the order survives.
    fn breakpoints(&self) -> Vec<f64> {
        Vec::new()
    }

    /// The levels at which coordinates are reflected or absorbed. A step reads the fields beyond them too.
    fn walls(&self) -> Vec<Wall> {
        Vec::new()
    }

    /// The sources of jumps, which [`STRUCTURE`](Self::STRUCTURE) must promise. [`Jump`] has an example.
    fn jumps(&self) -> Vec<Jump> {
        Vec::new()
    }

    /// How many jumps a source that fires at random makes in a unit of time, at least 0. Sources are counted from 0.
    #[inline(always)]
    fn jump_rate<S: Scalar>(&self, _source: usize, _t: S, _x: &[S; N]) -> S {
        S::from_f64(f64::NAN)
    }

    /// What a jump adds to the state `x` that it finds. Its time `t` may differ from path to path.
    #[inline(always)]
    fn jump_effect<S: Scalar>(&self, _source: usize, _t: S, _x: &[S; N], _marks: &[Mark<S>]) -> [S; N] {
        const { assert!(!Self::STRUCTURE.jumps, "STRUCTURE promises jumps: implement `jump_effect`") };
        [S::zero(); N]
    }

    /// The paths that have left the domain in a way that [`Structure`] cannot state, so that the fields
    /// clamp them. They are counted in the estimate.
    #[inline(always)]
    fn outside_domain<S: Scalar>(&self, _t: S, _x: &[S; N]) -> S::Mask {
        nowhere::<S>()
    }

    /// The solution of x′ = V₀(t, x) after `duration`, where V₀ is the **Stratonovich** drift.
    /// It is used only as far as [`STRUCTURE`](Self::STRUCTURE) promises it.
    fn drift_flow<S: Scalar>(&self, _t: S, _duration: S, x: &[S; N]) -> [S; N] {
        const { assert!(!any(&Self::STRUCTURE.drift_flow), "STRUCTURE promises `drift_flow`: implement it") };
        *x
    }

    /// exp(amount · Vᵢ)(x), with time held at `t`.
    /// It is used only as far as [`STRUCTURE`](Self::STRUCTURE) promises it.
    fn diffusion_flow<S: Scalar>(&self, _driver: usize, _t: S, _amount: S, x: &[S; N]) -> [S; N] {
        const {
            assert!(
                !any(Self::STRUCTURE.diffusion_flows.as_flattened()),
                "STRUCTURE promises `diffusion_flow`: implement it"
            );
        };
        *x
    }

    /// exp(Σᵢ amountsᵢ · Vᵢ)(x) for commuting fields, in one go.
    /// It is used only if [`STRUCTURE`](Self::STRUCTURE) promises it.
    fn joint_flow<S: Scalar>(&self, _t: S, _amounts: &[S; D], x: &[S; N]) -> [S; N] {
        const { assert!(!Self::STRUCTURE.joint_flow, "STRUCTURE promises `joint_flow`: implement it") };
        *x
    }

    /// One of the square-root factors that [`STRUCTURE`](Self::STRUCTURE) promises, at time `t`.
    fn square_root_factor(&self, _index: usize, _t: f64) -> SquareRootFactor<D> {
        const {
            assert!(
                Self::STRUCTURE.square_root_factors == 0,
                "STRUCTURE promises `square_root_factor`: implement it"
            );
        };
        SquareRootFactor::new(0, 0.0, 0.0, [0.0; D])
    }

    /// The drift in either calculus. They differ by ½ Σᵢ DVᵢ·Vᵢ.
    #[inline(always)]
    fn drift_in<S: Scalar>(&self, calculus: Calculus, t: S, x: &[S; N]) -> [S; N] {
        calculus::drift_in(self, calculus, t, x)
    }

    /// `duration` times the drift in `calculus`, plus Σᵢ amountsᵢ · Vᵢ.
    #[inline(always)]
    fn combination<S: Scalar>(
        &self,
        calculus: Calculus,
        t: S,
        x: &[S; N],
        duration: S,
        amounts: &[S; D],
    ) -> [S; N] {
        let mut sum = [S::zero(); N];
        add_scaled(&mut sum, duration, &self.drift_in(calculus, t, x));
        for driver in 0..D {
            add_scaled(&mut sum, amounts[driver], &self.diffusion(driver, t, x));
        }
        sum
    }

    /// The Lie bracket [U, V] = DV·U − DU·V of `field` and the field V of `driver`.
    #[inline(always)]
    fn bracket<S: Scalar>(&self, field: Field, driver: usize, t: S, x: &[S; N]) -> [S; N] {
        calculus::bracket(self, field, driver, t, x)
    }

    /// [[U, V], V] for `field` and the field V of `driver`.
    #[inline(always)]
    fn double_bracket<S: Scalar>(&self, field: Field, driver: usize, t: S, x: &[S; N]) -> [S; N] {
        calculus::double_bracket(self, field, driver, t, x)
    }

    /// The terms of the second-order Itô–Taylor expansion.
    #[inline(always)]
    fn taylor_terms<S: Scalar>(&self, t: S, x: &[S; N]) -> TaylorTerms<S, N, D> {
        calculus::taylor_terms(self, t, x)
    }

    /// The structure of a model that arrives at run time. It is not public API.
    #[doc(hidden)]
    fn __structure(&self) -> &Structure<N, D> {
        const { &Self::STRUCTURE }
    }

    /// What the derive has worked out beyond the fields. It is not public API.
    #[doc(hidden)]
    #[inline(always)]
    fn __parametric(&self) -> impl Parametric<N, D> {
        prepared::ByHand(self)
    }
}

/// A model made by [`#[derive(VectorFields)]`](crate::VectorFields).
///
/// ```
/// use weak_sde::prelude::*;
///
/// #[derive(VectorFields)]
/// #[sde(ito, state(x), noise(w), require(sigma >= 0))]
/// #[sde(dx = rate * x * (1 - x / capacity) * dt + sigma * x * dw)]
/// struct Logistic {
///     rate: f64,
///     capacity: f64,
///     sigma: f64,
/// }
///
/// println!("{}", Logistic::DERIVATION);
/// ```
pub trait Derived {
    /// A report for people: the Stratonovich fields, their brackets, and which flows are exact.
    const DERIVATION: &'static str;
}
