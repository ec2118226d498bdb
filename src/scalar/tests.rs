use approx::assert_relative_eq;

use super::*;

#[derive(Clone, Copy, Debug)]
enum Function {
    Exp,
    ExpM1,
    Ln,
    Ln1p,
    Sin,
    Cos,
    Tanh,
    Pow,
}
use Function::*;

const ALL: [Function; 8] = [Exp, ExpM1, Ln, Ln1p, Sin, Cos, Tanh, Pow];

impl Function {
    #[inline(always)]
    fn ours<S: Scalar>(self, x: S, y: S) -> S {
        match self {
            Exp => x.exp(),
            ExpM1 => x.exp_m1(),
            Ln => x.ln(),
            Ln1p => x.ln_1p(),
            Sin => x.sin(),
            Cos => x.cos(),
            Tanh => x.tanh(),
            Pow => x.pow(y),
        }
    }

    fn libm(self, x: f64, y: f64) -> f64 {
        match self {
            Exp => libm::exp(x),
            ExpM1 => libm::expm1(x),
            Ln => libm::log(x),
            Ln1p => libm::log1p(x),
            Sin => libm::sin(x),
            Cos => libm::cos(x),
            Tanh => libm::tanh(x),
            Pow => libm::pow(x, y),
        }
    }
}

struct Apply<'a>(Function, &'a [(f64, f64)]);

impl Vectorised for Apply<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn run<V: Vector>(self) -> Vec<f64> {
        let mut results = Vec::new();
        for chunk in self.1.chunks(V::WIDTH) {
            let [mut x, mut y] = [Block::ZERO; 2];
            for (lane, pair) in chunk.iter().enumerate() {
                (x[lane], y[lane]) = *pair;
            }
            self.0.ours(V::load(&x, 0), V::load(&y, 0)).store(&mut x, 0);
            results.extend(&x[..chunk.len()]);
        }
        results
    }
}

/// Special values in all pairs, every binade, and dense samples where the reductions switch.
fn arguments() -> Vec<(f64, f64)> {
    let special = [
        0.0,
        5e-324,
        f64::MIN_POSITIVE,
        0.5,
        1.0,
        2.0,
        3.0,
        709.78,
        709.79,
        745.1,
        745.2,
        1e6,
        f64::MAX,
        f64::INFINITY,
        f64::NAN,
    ];
    let signed: Vec<f64> = special.iter().flat_map(|&x| [x, -x]).collect();
    let mut pairs: Vec<_> = signed.iter().flat_map(|&x| signed.iter().map(move |&y| (x, y))).collect();
    for i in 1..40_000u64 {
        let bits = i.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let [u, v] = [bits, bits.wrapping_mul(bits)].map(|b| (b >> 11) as f64 / (1u64 << 52) as f64 - 1.0);
        let near_one = 1.0 + 0.45 * u;
        pairs.extend([(f64::from_bits(bits), v), (750.0 * u, 50.0 * v), (4.0 * u, 9.0 * v), (2e6 * u, v)]);
        pairs.extend([(near_one, 720.0 * v / near_one.ln()), (i as f64 * std::f64::consts::FRAC_PI_2, v)]);
    }
    pairs
}

#[test]
fn elementary_functions_match_libm_over_their_whole_range() {
    let arguments = arguments();
    for set in InstructionSet::available() {
        for function in ALL {
            let allowed = if matches!(function, Tanh) { 4 } else { 2 };
            for (&(x, y), ours) in arguments.iter().zip(set.dispatch(Apply(function, &arguments))) {
                let expected = function.libm(x, y);
                let ulps = if expected.is_finite() { allowed } else { 0 };
                let close = ours.to_bits().abs_diff(expected.to_bits()) <= ulps;
                assert!(
                    close || ours.is_nan() && expected.is_nan(),
                    "{set} {function:?}({x:e}, {y:e}) = {ours:e}, not {expected:e}"
                );
            }
        }
    }
}

#[test]
fn every_instruction_set_with_fma_gives_the_bits_of_f64() {
    let arguments = arguments();
    for set in InstructionSet::available().filter(|&set| set != InstructionSet::Sse2) {
        for function in ALL {
            for (&(x, y), ours) in arguments.iter().zip(set.dispatch(Apply(function, &arguments))) {
                let scalar = function.ours(x, y);
                assert!(
                    ours.to_bits() == scalar.to_bits() || ours.is_nan() && scalar.is_nan(),
                    "{set} {function:?}({x:e})"
                );
            }
        }
    }
}

#[test]
fn nested_duals_match_differences_of_libm() {
    let (x, y, h) = (0.7, 1.3, 1e-4);
    let moving = |value| Dual::new(Dual::new(value, 1.0), Dual::constant(1.0));
    for function in ALL {
        let slope = function.ours(moving(x), moving(y)).tangent();
        let [before, at, after] = [-h, 0.0, h].map(|d| function.libm(x + d, y + d));
        assert_relative_eq!(slope.value(), (after - before) / (2.0 * h), max_relative = 1e-7);
        assert_relative_eq!(slope.tangent(), (after - 2.0 * at + before) / (h * h), max_relative = 1e-6);
    }
}

#[test]
fn a_clamped_root_has_a_zero_derivative() {
    assert_eq!(Dual::new(-1.0, 1.0).max(Dual::constant(0.0)).sqrt().tangent(), 0.0);
}

#[test]
fn exprel_is_smooth_through_zero() {
    let at_zero = Dual::new(0.0, 1.0).exprel();
    assert_eq!((at_zero.value(), at_zero.tangent()), (1.0, 0.5));
    for x in [1e-12, -3.9e-3, 4.1e-3, 2.0, -800.0] {
        assert_relative_eq!(x.exprel(), libm::expm1(x) / x, max_relative = 5e-16);
    }
}
