//! Elementary functions, written once over the lane operations.
//!
//! The polynomials are Chebyshev fits on the reduced ranges. A branch on `any` only skips work: each
//! lane gets the same bits whatever its neighbours hold.

use std::f64::consts::{FRAC_2_PI, LOG2_E, SQRT_2};

use super::{Block, Mask, Vector, polynomial};

/// Adding this rounds to an integer, which is left in the low bits of the mantissa.
const ROUND: f64 = 1.5 * (1u64 << 52) as f64;
const SIGN: u64 = 1 << 63;
/// ln 2 in two parts; the first has 32 bits, so that its integer multiples are exact.
const LN_2: [f64; 2] = [0.6931471803691238, 1.9082149292705877e-10];
/// π/2 in four parts; the first three have 33 bits.
const HALF_PI: [f64; 4] =
    [1.5707963267341256, 6.077100506303966e-11, 2.0222662487111665e-21, 8.4784276603689e-32];

/// (eʳ − 1 − r)/r² for |r| ≤ ln(2)/2.
const EXP: [f64; 11] = [
    2.0914686968086876e-09,
    2.5105217004720745e-08,
    2.75572736431103e-07,
    2.7557255400206422e-06,
    2.4801587325547743e-05,
    0.00019841269874820627,
    0.0013888888888883748,
    0.008333333333326136,
    0.04166666666666667,
    0.1666666666666667,
    0.5,
];
/// (2 artanh(s) − 2s)/s³ in s², for |s| ≤ 0.172.
const LN: [f64; 7] = [
    0.14617807153417325,
    0.15331611722055008,
    0.1818289243253687,
    0.22222211089379496,
    0.28571428626253836,
    0.3999999999989889,
    0.666666666666667,
];
/// (2 artanh(s) − 2s − 2s³/3)/s⁵ in s².
const LN_TAIL: [f64; 8] = [
    0.11724327060846747,
    0.11706126464563398,
    0.1333480879881234,
    0.1538459488700718,
    0.18181818336099848,
    0.22222222221652765,
    0.2857142857142937,
    0.4,
];
/// (sin r − r)/r³ in r², for |r| ≤ π/4.
const SIN: [f64; 7] = [
    -7.586636882825159e-13,
    1.6058530596645953e-10,
    -2.50521062259944e-08,
    2.755731921932058e-06,
    -0.0001984126984126504,
    0.008333333333333331,
    -0.16666666666666666,
];
/// (cos r − 1 + r²/2)/r⁴ in r².
const COS: [f64; 6] = [
    -1.138254464534925e-11,
    2.087614504941318e-09,
    -2.755731726587808e-07,
    2.48015872987544e-05,
    -0.0013888888888887389,
    0.041666666666666664,
];

#[inline(always)]
fn constant<V: Vector>(value: f64) -> V {
    V::from_f64(value)
}

#[inline(always)]
fn round_product<V: Vector>(x: V, factor: f64) -> V {
    x.mul_add(constant(factor), constant(ROUND)) - ROUND
}

#[inline(always)]
fn power_of_two<V: Vector>(k: V) -> V {
    (k + (ROUND + 1023.0)).shift_into_exponent()
}

/// Replaces the lanes of `result` that `mask` marks with `exact(x, y)`.
#[cold]
fn by_lane<V: Vector>(result: V, mask: u64, x: V, y: V, exact: fn(f64, f64) -> f64) -> V {
    let [mut results, mut xs, mut ys] = [Block::ZERO; 3];
    result.store(&mut results, 0);
    x.store(&mut xs, 0);
    y.store(&mut ys, 0);
    for lane in (0..V::WIDTH).filter(|lane| mask >> lane & 1 == 1) {
        results[lane] = exact(xs[lane], ys[lane]);
    }
    V::load(&results, 0)
}

/// k and r with x = k ln 2 + r.
#[inline(always)]
fn reduce_by_ln_2<V: Vector>(x: V) -> (V, V) {
    let k = round_product(x, LOG2_E);
    (k, k.mul_add(constant(-LN_2[1]), k.mul_add(constant(-LN_2[0]), x)))
}

#[inline(always)]
fn exp_m1_reduced<V: Vector>(r: V) -> V {
    (r * r).mul_add(polynomial(r, &EXP), r)
}

/// y·2ᵏ in two factors, which reaches the subnormals and infinity.
#[inline(always)]
fn scale_widely<V: Vector>(y: V, k: V) -> V {
    let half = round_product(k, 0.5);
    y * power_of_two(half) * power_of_two(k - half)
}

#[inline(always)]
pub(super) fn exp<V: Vector>(x: V) -> V {
    let extreme = constant::<V>(700.0).less_than(x.abs()).any();
    let (k, r) = reduce_by_ln_2(if extreme { x.max(constant(-750.0)).min(constant(710.0)) } else { x });
    let y = exp_m1_reduced(r) + 1.0;
    if extreme { scale_widely(y, k) } else { y * power_of_two(k) }
}

#[inline(always)]
pub(super) fn exp_m1<V: Vector>(x: V) -> V {
    let (k, r) = reduce_by_ln_2(x.max(constant(-50.0)).min(constant(710.0)));
    // Half the scale, since 2¹⁰²⁴ is not a number but some results just below it are.
    let half = power_of_two(k - 1.0);
    let y = exp_m1_reduced(r).mul_add(half, half - 0.5) * 2.0;
    V::select(x.abs().less_than(constant(1e-20)), x, y)
}

/// k and f with x = 2ᵏ(1 + f) and 1 + f within a factor √2 of 1, for a positive normal x.
#[inline(always)]
fn split_exponent<V: Vector>(x: V) -> (V, V) {
    let two_52 = (1u64 << 52) as f64;
    let k = x.shift_out_of_exponent().or_bits(constant(two_52)) - (two_52 + 1023.0);
    let mantissa = x.and_bits((1 << 52) - 1).or_bits(constant(1.0));
    let high = constant::<V>(SQRT_2).less_than(mantissa);
    (V::select(high, k + 1.0, k), V::select(high, mantissa * 0.5, mantissa) - 1.0)
}

#[inline(always)]
fn positive_normal<V: Vector>(x: V) -> V::Mask {
    constant::<V>(f64::MIN_POSITIVE).at_most(x) & x.at_most(constant(f64::MAX))
}

#[inline(always)]
pub(super) fn ln<V: Vector>(x: V) -> V {
    let unusual = (!positive_normal(x)).any();
    let subnormal = x.less_than(constant(f64::MIN_POSITIVE));
    let (mut k, f) =
        split_exponent(if unusual { V::select(subnormal, x * (1u64 << 54) as f64, x) } else { x });
    if unusual {
        k = V::select(subnormal, k - 54.0, k);
    }
    let s = f / (f + 2.0);
    let square = s * s;
    // ln(1 + f) = 2 artanh(s), and 2s = f − sf.
    let small = s.mul_add(square.mul_add(polynomial(square, &LN), -f), k * LN_2[1]);
    let y = k.mul_add(constant(LN_2[0]), f + small);
    if !unusual {
        return y;
    }
    let y = V::select(x.at_most(constant(f64::MAX)), y, x);
    let y = V::select(x.at_most(V::zero()), constant(f64::NEG_INFINITY), y);
    V::select(x.less_than(V::zero()), constant(f64::NAN), y)
}

#[inline(always)]
pub(super) fn ln_1p<V: Vector>(x: V) -> V {
    let sum = x + 1.0;
    let rounding = V::select(positive_normal(sum), (x - (sum - 1.0)) / sum, V::zero());
    V::select(x.abs().less_than(constant(1e-20)), x, sum.ln() + rounding)
}

/// The rounded product and its rounding error.
#[inline(always)]
fn exact_product<V: Vector>(a: V, b: V) -> (V, V) {
    let product = a * b;
    if V::FUSED {
        return (product, a.mul_add(b, -product));
    }
    let (a_high, b_high) = (a.and_bits(u64::MAX << 27), b.and_bits(u64::MAX << 27));
    let (a_low, b_low) = (a - a_high, b - b_high);
    (product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low)
}

/// The rounded sum and its rounding error, for |large| ≥ |small| or large = 0.
#[inline(always)]
fn exact_sum<V: Vector>(large: V, small: V) -> (V, V) {
    let sum = large + small;
    (sum, large - sum + small)
}

/// ln x as a sum of two numbers, good to about 65 bits.
#[inline(always)]
fn ln_extended<V: Vector>(x: V) -> (V, V) {
    let (k, f) = split_exponent(x);
    let (denominator, denominator_low) = exact_sum(constant(2.0), f);
    let s = f / denominator;
    let (back, back_low) = exact_product(s, denominator);
    let s_low = (f - back - back_low - s * denominator_low) / denominator;

    let (square, square_low) = exact_product(s, s);
    let (cube, cube_low) = exact_product(square, s);
    let (third, third_low) = exact_product(cube, constant(2.0 / 3.0));
    let third_low = third_low + square_low.mul_add(s, cube_low) * (2.0 / 3.0) + cube * 3.700743415417188e-17;
    let tail = cube * square * polynomial(square, &LN_TAIL);

    let (high, first_error) = exact_sum(k * LN_2[0], s * 2.0);
    let (high, second_error) = exact_sum(high, third);
    let slope = square.mul_add(square + 1.0, V::one()) * 2.0;
    exact_sum(high, s_low.mul_add(slope, first_error + second_error + third_low) + k * LN_2[1] + tail)
}

#[inline(always)]
pub(super) fn pow<V: Vector>(x: V, y: V) -> V {
    let (log, log_low) = ln_extended(x);
    let (product, product_low) = exact_product(log, y);
    let (k, r) = reduce_by_ln_2(product);
    let power = (exp_m1_reduced(r + log_low.mul_add(y, product_low)) + 1.0) * power_of_two(k);
    let unusual = (!(positive_normal(x) & product.abs().less_than(constant(700.0)))).bits();
    if unusual == 0 { power } else { by_lane(power, unusual, x, y, libm::pow) }
}

/// sin(x + quarter_turns·π/2). Arguments too large for the short reduction go to `exact`.
#[inline(always)]
fn turned_sine<V: Vector>(x: V, quarter_turns: f64, exact: fn(f64, f64) -> f64) -> V {
    let k = round_product(x, FRAC_2_PI);
    let mut r = x;
    for part in 0..4 {
        r = k.mul_add(constant(-HALF_PI[part]), r);
    }
    let square = r * r;
    let sine = (square * r).mul_add(polynomial(square, &SIN), r);
    let cosine = square.mul_add(square.mul_add(polynomial(square, &COS), constant(-0.5)), V::one());

    // The quadrant's two bits are moved into the exponent, where they make normal numbers to compare.
    let quadrant = k + (ROUND + quarter_turns);
    let odd = V::zero().less_than(quadrant.and_bits(1).shift_into_exponent());
    let lower_half = V::zero().less_than(quadrant.and_bits(2).shift_into_exponent());
    let y = V::select(odd, cosine, sine);
    let y = V::select(lower_half, -y, y);
    let large = (!x.abs().less_than(constant(1e6))).bits();
    if large == 0 { y } else { by_lane(y, large, x, x, exact) }
}

#[inline(always)]
pub(super) fn sin<V: Vector>(x: V) -> V {
    V::select(x.abs().less_than(constant(1e-20)), x, turned_sine(x, 0.0, |x, _| libm::sin(x)))
}

#[inline(always)]
pub(super) fn cos<V: Vector>(x: V) -> V {
    turned_sine(x, 1.0, |x, _| libm::cos(x))
}

#[inline(always)]
pub(super) fn tanh<V: Vector>(x: V) -> V {
    let growth = (x.abs().min(constant(25.0)) * 2.0).exp_m1();
    (growth / (growth + 2.0)).or_bits(x.and_bits(SIGN))
}
