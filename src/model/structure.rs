//! What a model promises about itself.

use super::{Calculus, VectorFieldSystem};
use crate::scalar::Scalar;

/// What happens to a coordinate at zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Boundary {
    None,
    NonNegative,
    Absorbing,
}

/// The true sizes and the calculus of a model that arrives at run time. Its `N` and `D` are only the room that it has, and
/// the coordinates and the fields that are left over are 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub(crate) coordinates: usize,
    pub(crate) drivers: usize,
    pub(crate) calculus: Calculus,
}

/// What a hand-written model promises about itself, in its [`STRUCTURE`](VectorFieldSystem::STRUCTURE).
///
/// It names the flows that the model gives in closed form, and the coordinates that cannot be negative. Each
/// promise lets schemes skip or improve work. The derive works all this out by itself.
///
/// ```
/// # use weak_sde::model::Structure;
/// const STRUCTURE: Structure<2, 2> = Structure::new().with_diffusion_flows().non_negative(1);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Structure<const N: usize, const D: usize> {
    pub(crate) drift_flow: [bool; N],
    pub(crate) diffusion_flows: [[bool; N]; D],
    pub(crate) commuting: bool,
    pub(crate) joint_flow: bool,
    pub(crate) boundaries: [Boundary; N],
    pub(crate) square_root_factors: usize,
    pub(crate) jumps: bool,
    pub(crate) shifted: bool,
    pub(crate) carried: [bool; N],
    pub(crate) extent: Option<Extent>,
}

impl<const N: usize, const D: usize> Structure<N, D> {
    /// No promises.
    pub const fn new() -> Self {
        Self {
            drift_flow: [false; N],
            diffusion_flows: [[false; N]; D],
            commuting: D <= 1,
            joint_flow: false,
            boundaries: [Boundary::None; N],
            square_root_factors: 0,
            jumps: false,
            shifted: false,
            carried: [false; N],
            extent: None,
        }
    }

    /// The constant of a model that arrives at run time. It tells the compiler to leave out no code: it has every feature,
    /// and no closed form. [`Shaped::structure`] gives the true one.
    pub(crate) const OPEN: Self = Self {
        joint_flow: true,
        boundaries: [Boundary::Absorbing; N],
        square_root_factors: 1,
        jumps: true,
        shifted: true,
        extent: Some(Extent { coordinates: N, drivers: D, calculus: Calculus::Ito }),
        ..Self::new()
    };

    pub(crate) const fn is_open(&self) -> bool {
        self.extent.is_some()
    }

    /// No promises, for Stratonovich fields of the same sizes.
    pub(crate) const fn bare(&self) -> Self {
        let Some(extent) = self.extent else { return Self::new() };
        Self {
            commuting: extent.drivers <= 1,
            extent: Some(Extent { calculus: Calculus::Stratonovich, ..extent }),
            ..Self::new()
        }
    }

    /// [`drift_flow`](super::VectorFieldSystem::drift_flow) is implemented for every coordinate.
    #[must_use]
    pub const fn with_drift_flow(self) -> Self {
        self.with_partial_drift_flow([true; N])
    }

    /// `drift_flow` is right in the coordinates marked. The others are integrated numerically.
    #[must_use]
    pub const fn with_partial_drift_flow(mut self, solved: [bool; N]) -> Self {
        self.drift_flow = solved;
        self
    }

    /// [`diffusion_flow`](super::VectorFieldSystem::diffusion_flow) is implemented for every driver.
    #[must_use]
    pub const fn with_diffusion_flows(self) -> Self {
        self.with_partial_diffusion_flows([[true; N]; D])
    }

    /// `diffusion_flow` is right in the coordinates marked for each driver.
    #[must_use]
    pub const fn with_partial_diffusion_flows(mut self, solved: [[bool; N]; D]) -> Self {
        self.diffusion_flows = solved;
        self
    }

    /// Every bracket [Vᵢ, Vⱼ] of two diffusion fields is zero.
    #[must_use]
    pub const fn commuting(mut self) -> Self {
        self.commuting = true;
        self
    }

    /// The diffusion fields commute, and [`joint_flow`](super::VectorFieldSystem::joint_flow) is implemented.
    #[must_use]
    pub const fn with_joint_flow(mut self) -> Self {
        self.joint_flow = true;
        self.commuting()
    }

    /// The coordinate is never negative. A step that makes it so is clamped to zero, and counted.
    #[must_use]
    pub const fn non_negative(mut self, coordinate: usize) -> Self {
        self.boundaries[coordinate] = Boundary::NonNegative;
        self
    }

    /// The coordinate stays at zero once it has touched it.
    #[must_use]
    pub const fn absorbing(mut self, coordinate: usize) -> Self {
        self.boundaries[coordinate] = Boundary::Absorbing;
        self
    }

    /// [`square_root_factor`](super::VectorFieldSystem::square_root_factor) describes this many factors.
    #[must_use]
    pub const fn with_square_root_factors(mut self, count: usize) -> Self {
        self.square_root_factors = count;
        self
    }

    /// The model lists [`jumps`](super::VectorFieldSystem::jumps), and implements their rates and effects.
    #[must_use]
    pub const fn with_jumps(mut self) -> Self {
        self.jumps = true;
        self
    }

    /// `Parametric::shifted` has a drift with more closed forms than the model's own.
    #[doc(hidden)]
    #[must_use]
    pub const fn __with_shifted_drift(mut self) -> Self {
        self.shifted = true;
        self
    }

    /// `Prepared::carry_flow` is right in the coordinates marked.
    #[doc(hidden)]
    #[must_use]
    pub const fn __with_carry_flow(mut self, solved: [bool; N]) -> Self {
        self.carried = solved;
        self
    }

    /// Whether the diffusion fields are known to commute.
    pub const fn is_commuting(&self) -> bool {
        self.commuting
    }

    /// The structure with one more coordinate, which only the drift moves.
    pub(crate) const fn with_integral<const L: usize>(&self) -> Structure<L, D> {
        assert!(L == N + 1, "the start of a `WithIntegral` has one coordinate more than its model");
        let Self { commuting, joint_flow, square_root_factors, jumps, shifted, .. } = *self;
        let mut longer =
            Structure { commuting, joint_flow, square_root_factors, jumps, shifted, ..Structure::new() };
        longer.drift_flow = followed_by(&self.drift_flow, all(&self.drift_flow));
        longer.carried = followed_by(&self.carried, true);
        longer.boundaries = followed_by(&self.boundaries, Boundary::None);
        let mut driver = 0;
        while driver < D {
            longer.diffusion_flows[driver] = followed_by(&self.diffusion_flows[driver], true);
            driver += 1;
        }
        longer
    }

    pub(crate) const fn count(&self, boundary: Boundary) -> usize {
        let (mut count, mut k) = (0, 0);
        while k < N {
            count += (self.boundaries[k] as u8 == boundary as u8) as usize;
            k += 1;
        }
        count
    }
}

impl<const N: usize, const D: usize> Default for Structure<N, D> {
    fn default() -> Self {
        Self::new()
    }
}

/// What a scheme needs to know of a model's shape. All of it is constant, unless the model arrives at run time.
pub(crate) trait Shaped<const N: usize, const D: usize>: VectorFieldSystem<N, D> {
    #[inline(always)]
    fn structure(&self) -> &Structure<N, D> {
        if const { Self::STRUCTURE.is_open() } { self.__structure() } else { const { &Self::STRUCTURE } }
    }

    #[inline(always)]
    fn extent(&self) -> Extent {
        let fixed = Extent { coordinates: N, drivers: D, calculus: Self::CALCULUS };
        if const { Self::STRUCTURE.is_open() } { self.__structure().extent.unwrap_or(fixed) } else { fixed }
    }

    #[inline(always)]
    fn coordinates(&self) -> usize {
        self.extent().coordinates
    }

    #[inline(always)]
    fn drivers(&self) -> usize {
        self.extent().drivers
    }

    /// That of each true coordinate.
    fn boundaries(&self) -> Vec<Boundary> {
        self.structure().boundaries[..self.coordinates()].to_vec()
    }

    /// A state whose true coordinates have these values.
    #[inline(always)]
    fn state<S: Scalar>(&self, value: impl Fn(usize) -> S) -> [S; N] {
        let mut state = [S::zero(); N];
        for k in 0..self.coordinates() {
            state[k] = value(k);
        }
        state
    }
}

impl<M: VectorFieldSystem<N, D>, const N: usize, const D: usize> Shaped<N, D> for M {}

pub(crate) const fn any(flags: &[bool]) -> bool {
    count(flags) > 0
}

pub(crate) const fn all(flags: &[bool]) -> bool {
    count(flags) == flags.len()
}

const fn count(flags: &[bool]) -> usize {
    let (mut count, mut k) = (0, 0);
    while k < flags.len() {
        count += flags[k] as usize;
        k += 1;
    }
    count
}

const fn followed_by<T: Copy, const L: usize>(head: &[T], last: T) -> [T; L] {
    let mut whole = [last; L];
    whole.split_at_mut(head.len()).0.copy_from_slice(head);
    whole
}
