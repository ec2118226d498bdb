//! The thresholds that several parts of `solve` share. They depend on counts and errors, never on the clock, so a
//! call repeats to the bit.

use crate::model::{Structure, all};

pub(super) const DEFAULT_BUDGET: u64 = 50_000_000_000;

/// Whether Ninomiya–Victoir is faster than Ninomiya–Ninomiya. It follows one flow for each driver, which is cheap
/// unless there are many and some have no closed form.
pub(super) const fn prefers_splitting<const N: usize, const D: usize>(structure: &Structure<N, D>) -> bool {
    let drivers = if let Some(extent) = structure.extent { extent.drivers } else { D };
    drivers < 4 || all(structure.diffusion_flows.as_flattened()) || structure.square_root_factors > 0
}

// Grids. Under sampling each has twice the steps of the one before, so that they share their paths.

/// Three grids give two differences, the fewest that show an order.
pub(super) const FEWEST_LEVELS: usize = 3;
pub(super) const MOST_LEVELS: usize = 5;
/// The longest first step, in units of the fastest time scale of the drift and of the noise.
pub(super) const LONGEST_STEP: [f64; 2] = [4.0, 2.0];
/// The same for the step in Itô form, which has no closed forms to keep it stable.
pub(super) const LONGEST_ITO_STEP: [f64; 2] = [1.0, 0.5];
pub(super) const FEWEST_ITO_STEPS: f64 = 4.0;
/// Near zero, √v changes so fast that it would call for endless steps. Paths spend little time there, so we cap
/// the count. The step in Itô form is not exact for a lognormal noise, and has a higher cap where there is no edge.
pub(super) const MOST_STEPS_FOR_NOISE: f64 = 32.0;
pub(super) const MOST_ITO_STEPS_FOR_NOISE: f64 = 2048.0;
/// Steps shrink by about a quarter from first to last, so that no grid resonates with a periodic field.
pub(super) const GRID_SKEW: f64 = 0.118_033_988_749_895;
/// Paths that explode on a grid this many times finer than the first are taken to explode in truth.
pub(super) const FINEST_RESCUE: usize = 1 << 10;
/// Short of this many times, the budget is blamed if it does not cover the next grid.
pub(super) const SURE_RESCUE: usize = 8;

// The bias, from the last two differences along a sequence of grids.

/// Differences of a lower order than this are not converging.
pub(super) const SLOWEST_ORDER: f64 = 0.32;
/// Assumed when the differences are lost in noise or change sign.
pub(super) const UNSEEN_ORDER: f64 = 1.0;
/// The order where the noise jumps or paths are absorbed.
pub(super) const ROUGH_ORDER: f64 = 0.5;
/// We rely on no higher order than this, or than half of the scheme's next one, because a slower term may hide
/// beneath a fast one.
pub(super) const FASTEST_ORDER: f64 = 1.6;
pub(super) const BIAS_SAFETY: f64 = 1.25;
/// A power is extrapolated away only if the observed order is within this share of it.
pub(super) const ORDER_SLACK: f64 = 0.3;
/// A difference is sure if it is this many times its integration error. A false alarm doubles the cost.
pub(super) const SURE: f64 = 1.5;
/// The grid is refined once the bias surely takes this share of the tolerance.
pub(super) const BIAS_SHARE: f64 = 0.6;
/// The grid is also refined when the bound on the bias is this many times that on the integration, since more
/// points would barely help. The second factor applies if the differences stand out of the noise.
pub(super) const BIAS_DOMINATES: [f64; 2] = [8.0, 2.0];
/// Extrapolation is expected to cut the bias by this factor for each order of the scheme. Measuring what it leaves
/// takes as many points as the answer, so grids that are coarser than that allows are refined first.
pub(super) const EXTRAPOLATION_GAIN: f64 = 4.0;
/// The relative error that rounding leaves in a value.
pub(super) const ROUNDING: f64 = 2e-14;
/// A relative bound below this is as good as rounding allows.
pub(super) const NEAR_ROUNDING: f64 = 50.0 * ROUNDING;

// Randomised points.

pub(super) const SCRAMBLINGS: usize = 16;
/// Student's 99.5% quantile for 15 degrees of freedom.
pub(super) const STUDENT: f64 = 2.947;
pub(super) const FIRST_POINTS: u64 = 256;
/// A run that only checks another starts with fewer.
pub(super) const TRIAL_POINTS: u64 = 64;
/// A doubling is not believed to cut the error by more than this, or runs would stop on lucky estimates.
pub(super) const BEST_GAIN: f64 = 2.5;
/// Principal components cost the square of the steps, and gain little on more than this many.
pub(super) const PRINCIPAL_STEPS: usize = 32;
/// Sobol points err mostly in the far tail, where the spread of 16 runs is skewed and tends to be too
/// small. The bound allows for this many more paths as large as the largest.
pub(super) const TAIL_PATHS: f64 = 1.5;
/// Only one point of each scrambling may fall beside a jump of the payoff, and all 16 can take the same side.
/// The bound allows for this many on the wrong one.
pub(super) const JUMP_PATHS: f64 = 3.0;
/// If one path holds this share of the variance, the payoff is rare or heavy-tailed.
pub(super) const DOMINANT_SHARE: f64 = 0.04;
/// The bound then allows for this many more paths as large. An event that is never seen in n tries has a chance
/// below 4.6/n, and we double that because the next such path may be larger.
pub(super) const UNSEEN_PATHS: f64 = 9.2;
/// A payoff that has had one value on all paths is not believed to be constant on fewer than these.
pub(super) const PATHS_FOR_A_CONSTANT: f64 = 262_144.0;

/// A tail that gives no bound on this many sets of grids is taken to be the model's own.
pub(super) const TAIL_TRIES: usize = 3;
/// A tolerance is out of reach if it needs this many times the budget, even at a hopeful rate of convergence.
pub(super) const HOPELESS: f64 = 3.0;

// The witness.

/// The witness gets one part in this many of the work that went into the answer.
pub(super) const WITNESS_PARTS: u64 = 16;
/// It objects if it is further from the answer than the answer's bound and this many times its own.
pub(super) const WITNESS_SLACK: f64 = 1.5;
/// If the witness objects, it runs again with this many times the answer's work.
pub(super) const SECOND_HEARING_FACTOR: u64 = 2;
pub(super) const LEAST_SECOND_HEARING: u64 = 30_000_000;

// The sparse grid.

/// Each grid has a sparse grid of its own, whose cost soars with the steps, so these grow slowly.
pub(super) const QUADRATURE_REFINEMENTS: [usize; 12] = [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64];
/// A sparse grid is not worth setting up if a first sample's bound is within this many times the tolerance.
pub(super) const SAMPLING_IS_CLOSE: f64 = 2.0;
/// Sampling's cost is taken to grow as the accuracy to this power. The sparse grids may spend as much.
pub(super) const SAMPLING_EXPONENT: f64 = 1.3;
/// The sparse grids may always spend this many path-steps, which take some milliseconds.
pub(super) const FREE_TRIAL: u64 = 3_000_000;
/// The share of the tolerance for preintegration on each grid. Extrapolation magnifies it up to 20 times.
pub(super) const LINE_SHARE: f64 = 0.005;
/// Two rules of preintegration can agree by chance, so a rule must agree with this many finer ones.
pub(super) const CONFIRMING_RULES: usize = 2;
/// The share of the tolerance for each lesser source of error, such as preintegration under sampling, or roughness.
pub(super) const MINOR_SHARE: f64 = 0.1;
/// A probe's line meets a kink at one place only, so the mass beyond it may be this much larger.
pub(super) const ROUGHNESS_SAFETY: f64 = 4.0;
/// The kink of a payoff is looked for within this many deviations.
pub(super) const KINK_REACH: f64 = 9.0;
/// The fewest paths on which a payoff is scanned for narrow features: if its kink is declared, and if it is a closure.
pub(super) const DECLARED_SCAN: f64 = 4096.0;
pub(super) const OPAQUE_SCAN: f64 = 32768.0;
/// Each scan grows once a first sample's bound is more than this many times the tolerance.
pub(super) const DECLARED_SCAN_GROWS_FROM: f64 = 5000.0;
pub(super) const OPAQUE_SCAN_GROWS_FROM: f64 = 200.0;
/// The error of a sparse grid is at least all that its value has moved since it had this many times fewer points.
pub(super) const MEMORY: usize = 2;
/// The latest terms of a sparse grid also indicate its error. They are in the value already, and those still
/// missing are taken to be this share of them.
pub(super) const INDICATOR_SHARE: f64 = 0.25;
/// A sparse grid is not judged on fewer points than this for each dimension.
pub(super) const POINTS_PER_DIMENSION: usize = 12;
/// A sparse grid is given up if 12 times the points have not cut its error by 6, since sampling does as well.
pub(super) const STALLED_GROWTH: usize = 12;
pub(super) const STALLED_GAIN: f64 = 6.0;
pub(super) const MOST_GRID_POINTS: usize = 1_000_000;
/// A sparse grid's value must agree with the first sample to within this many times that sample's bound.
pub(super) const CROSS_CHECK: f64 = 2.0;

// The mesh, for payoffs that other routes serve too.

/// Those may first spend this many path-steps, in one coordinate and in two: about what a mesh would take.
pub(super) const HEAD_START: [u64; 2] = [500_000, 2_000_000];
/// A sparse grid that converges may spend this many times as much. So may the mesh after it, or more if sampling is
/// forecast to need more.
pub(super) const LONG_TURN: u64 = 16;

// Differences in the start or a parameter, as shares of its scale.

/// For `estimate`, and for a payoff that stays rough.
pub(super) const WIDE_BUMP: f64 = 0.15;
/// Where preintegration has made the payoff smooth, or a tangent is followed through the underlying.
pub(super) const NARROW_BUMP: f64 = 4e-3;
/// A mesh takes this share of the wide bump, in a parameter and in the start.
pub(super) const NARROWING: [f64; 2] = [0.25, 0.0625];
/// A path that has touched a wall has forgotten its start. So two nearby starts differ only on a few paths, whose
/// share is about that of the bump. A sample must be large enough to hold this many of them.
pub(super) const PATHS_IN_A_BUMP: f64 = 32.0;
/// The error of a difference, against its distance from one with twice the bump. On smooth fields it is 1/15. Where
/// paths cross a switch, the expectation has a kink in a low derivative, and it can be 1.
pub(super) const TRUNCATION_SHARE: [f64; 2] = [0.25, 1.25];
/// Under `estimate`, a bump is halved at most this often, until that moves the derivative by less than this share.
pub(super) const MOST_TRIALS: usize = 16;
pub(super) const TOLERATED_TRUNCATION: f64 = 1e-3;
