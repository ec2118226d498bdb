//! The Gaussian integral of one Hermite series over the set where another is positive.

use crate::noise::{gauss_hermite, hermite_values, normal_cdf, normal_density};
use crate::scalar::{Block, Mask, Vector, Vectorised};

/// Crossings are looked for this far out. The mass beyond is 10⁻¹⁹.
const REACH: f64 = 9.0;
const CELLS: usize = 24;
const CELL: f64 = 2.0 * REACH / CELLS as f64;
const NEWTON_STEPS: usize = 6;

/// The linear maps from a function's values at Gauss–Hermite nodes to its series, and on to a scan of it.
pub(super) struct Basis {
    pub(super) nodes: &'static [(f64, f64)],
    /// By degree, then by node.
    to_coefficients: Vec<f64>,
    /// By scan point, then by degree.
    to_scan: Vec<f64>,
    /// √k and 1/√k.
    roots: Vec<[f64; 2]>,
}

fn scan_point(index: usize) -> f64 {
    index as f64 * CELL - REACH
}

impl Basis {
    pub(super) fn new(count: usize) -> Self {
        let nodes = gauss_hermite(count);
        let at_nodes: Vec<Vec<f64>> = nodes
            .iter()
            .map(|&(x, weight)| hermite_values(x).take(count).map(|value| value * weight).collect())
            .collect();
        Self {
            nodes,
            to_coefficients: (0..count).flat_map(|k| at_nodes.iter().map(move |values| values[k])).collect(),
            to_scan: (0..=CELLS).flat_map(|index| hermite_values(scan_point(index)).take(count)).collect(),
            roots: (0..=count).map(|k| (k as f64).sqrt()).map(|root| [root, root.recip()]).collect(),
        }
    }

    #[inline(always)]
    fn coefficients<V: Vector>(&self, values: &[Block], at: usize, series: &mut [V]) {
        let count = values.len();
        for k in 0..count {
            series[k] = V::zero();
            for node in 0..count {
                series[k] = V::load(&values[node], at)
                    .mul_add(V::from_f64(self.to_coefficients[k * count + node]), series[k]);
            }
        }
    }

    /// The series at `z`, its slope, and Σₖ cₖ hₖ₋₁/√k, whose product with φ is minus its antiderivative.
    #[inline(always)]
    fn evaluate<V: Vector>(&self, series: &[V], z: V) -> [V; 3] {
        V::enter(
            #[inline(always)]
            || {
                let (mut before, mut last) = (V::zero(), V::one());
                let [mut value, mut slope, mut tail] = [series[0], V::zero(), V::zero()];
                for k in 1..series.len() {
                    let (term, [root, inverse]) = (series[k] * last, self.roots[k]);
                    (slope, tail) =
                        (term.mul_add(V::from_f64(root), slope), term.mul_add(V::from_f64(inverse), tail));
                    (before, last) = (last, z.mul_add(last, before * -self.roots[k - 1][0]) * inverse);
                    value = series[k].mul_add(last, value);
                }
                [value, slope, tail]
            },
        )
    }

    /// The point between `low` and `high` where the series, or its slope if `derivative` is 1, changes sign.
    /// Newton's steps are tried a few times, and bisection goes on until the bracket or the step is tiny.
    #[inline(always)]
    fn crossing<V: Vector>(
        &self,
        series: &[V],
        derivative: usize,
        mut low: V,
        mut high: V,
        rising: V::Mask,
    ) -> V {
        let mut z = (low + high) * 0.5;
        let mut settled = high.at_most(low);
        for iteration in 0..60 {
            let parts = self.evaluate(series, z);
            let positive = V::zero().less_than(parts[derivative]);
            let past = positive & rising | !positive & !rising;
            (low, high) = (V::select(past, low, z), V::select(past, z, high));
            let newton = z - parts[0] / parts[1];
            let mut next = (low + high) * 0.5;
            let mut close = (high - low).at_most(V::from_f64(if derivative == 0 { 1e-14 } else { 1e-5 }));
            if derivative == 0 && (iteration < NEWTON_STEPS || iteration % 2 == 0) {
                let inside = low.at_most(newton) & newton.at_most(high);
                next = V::select(inside, newton, next);
                close = close | inside & (newton - z).abs().at_most(V::from_f64(3e-8));
            }
            z = V::select(settled, z, next);
            settled = settled | close;
            if !(!settled).any() {
                break;
            }
        }
        z
    }

    /// The integral of the series against φ from `z` out to the nearer infinity, negated if that is −∞.
    #[inline(always)]
    fn outwards<V: Vector>(&self, series: &[V], z: V) -> V {
        let mass = normal_cdf(-z.abs());
        V::select(z.less_than(V::zero()), -mass, mass)
            .mul_add(series[0], normal_density(z) * self.evaluate(series, z)[2])
    }
}

/// E[amount(Z) · 1{trigger(Z) > 0}] on each path, from the values of the two at the basis's nodes.
pub(super) struct PositivePart<'a> {
    pub(super) basis: &'a Basis,
    pub(super) triggers: &'a [Block],
    pub(super) amounts: &'a [Block],
}

/// For each lane, a bit for each scan point.
type Signs = [u32; Block::LEN];

impl Vectorised for PositivePart<'_> {
    type Output = Block;

    #[inline(always)]
    fn run<V: Vector>(self) -> Block {
        let mut integrals = Block::ZERO;
        let mut series = vec![V::zero(); 2 * self.triggers.len()];
        let (trigger, amount) = series.split_at_mut(self.triggers.len());
        for part in 0..Block::LEN / V::WIDTH {
            let at = part * V::WIDTH;
            self.basis.coefficients(self.triggers, at, trigger);
            self.basis.coefficients(self.amounts, at, amount);
            self.integral(trigger, amount).store(&mut integrals, at);
        }
        integrals
    }
}

impl PositivePart<'_> {
    #[inline(always)]
    fn integral<V: Vector>(&self, trigger: &[V], amount: &[V]) -> V {
        let (basis, count) = (self.basis, trigger.len());
        let (mut positive, mut rising): (Signs, Signs) = ([0; Block::LEN], [0; Block::LEN]);
        let mut integral = V::zero();
        for point in 0..CELLS + 1 {
            let row = &basis.to_scan[point * count..][..count];
            let mut value = trigger[0];
            let mut slope = V::zero();
            for k in 1..count {
                value = trigger[k].mul_add(V::from_f64(row[k]), value);
                slope = trigger[k].mul_add(V::from_f64(row[k - 1] * basis.roots[k][0]), slope);
            }
            let (above, upwards) = (V::zero().less_than(value), V::zero().less_than(slope).bits() as u32);
            if point == CELLS / 2 {
                integral = V::select(above, amount[0], integral);
            }
            for lane in 0..V::WIDTH {
                positive[lane] |= (above.bits() as u32 >> lane & 1) << point;
                rising[lane] |= (upwards >> lane & 1) << point;
            }
        }

        // A cell holds a crossing if the sign changes, and may hide two if the series turns back from zero.
        let mut pending: Signs = [0; Block::LEN];
        for lane in 0..V::WIDTH {
            let (positive, rising) = (positive[lane], rising[lane]);
            pending[lane] = (positive ^ positive >> 1 | (rising ^ rising >> 1) & (positive ^ rising))
                & ((1 << CELLS) - 1);
        }
        while pending[..V::WIDTH] != [0; Block::LEN][..V::WIDTH] {
            let [mut lows, mut widths, mut directions, mut turns] = [Block::ZERO; 4];
            for lane in (0..V::WIDTH).filter(|&lane| pending[lane] != 0) {
                let cell = pending[lane].trailing_zeros() as usize;
                (lows[lane], widths[lane]) = (scan_point(cell), CELL);
                directions[lane] = if positive[lane] >> cell & 1 == 1 { -1.0 } else { 1.0 };
                turns[lane] = f64::from(!(positive[lane] ^ positive[lane] >> 1) >> cell & 1);
            }
            pending.iter_mut().for_each(|cells| *cells &= cells.wrapping_sub(1));
            let low = V::load(&lows, 0);
            let direction = V::load(&directions, 0);
            let turning = V::zero().less_than(V::load(&turns, 0));
            let (high, upwards) = (low + V::load(&widths, 0), V::zero().less_than(direction));
            let (mut middle, mut crosses) = (high, low.less_than(high));
            if turning.any() {
                middle = V::select(
                    turning,
                    basis.crossing(trigger, 1, V::select(turning, low, high), high, !upwards),
                    high,
                );
                crosses = crosses
                    & (!turning | V::zero().less_than(basis.evaluate(trigger, middle)[0] * direction));
            }
            for (from, to, sign, wanted) in
                [(low, middle, direction, crosses), (middle, high, -direction, crosses & turning)]
            {
                if wanted.any() {
                    let root = basis.crossing(
                        trigger,
                        0,
                        V::select(wanted, from, to),
                        to,
                        V::zero().less_than(sign),
                    );
                    // A root at 0 must fall on the side of its cell.
                    let root =
                        V::select(low.less_than(V::zero()), root.min(V::from_f64(-f64::MIN_POSITIVE)), root);
                    integral += V::select(wanted, basis.outwards(amount, root) * sign, V::zero());
                }
            }
        }
        integral
    }
}
