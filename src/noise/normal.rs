//! The standard normal distribution and its inverse, vectorised.

use crate::scalar::{Block, InstructionSet, Mask, Scalar, Vector, Vectorised, polynomial};

// Wichura's algorithm AS 241 (1988): numerators and denominators for the centre and two tail ranges.
const CENTRE: [[f64; 8]; 2] = [
    [
        2509.0809287301227,
        33430.57558358813,
        67265.7709270087,
        45921.95393154987,
        13731.69376550946,
        1971.5909503065513,
        133.14166789178438,
        3.3871328727963665,
    ],
    [
        5226.495278852854,
        28729.085735721943,
        39307.89580009271,
        21213.794301586597,
        5394.196021424751,
        687.1870074920579,
        42.31333070160091,
        1.0,
    ],
];
const NEAR_TAIL: [[f64; 8]; 2] = [
    [
        0.0007745450142783414,
        0.022723844989269184,
        0.2417807251774506,
        1.2704582524523684,
        3.6478483247632045,
        5.769497221460691,
        4.630337846156546,
        1.4234371107496835,
    ],
    [
        1.0507500716444169e-09,
        0.0005475938084995345,
        0.015198666563616457,
        0.14810397642748008,
        0.6897673349851,
        1.6763848301838038,
        2.053191626637759,
        1.0,
    ],
];
const FAR_TAIL: [[f64; 8]; 2] = [
    [
        2.0103343992922881e-07,
        2.7115555687434876e-05,
        0.0012426609473880784,
        0.026532189526576124,
        0.29656057182850487,
        1.7848265399172913,
        5.463784911164114,
        6.657904643501103,
    ],
    [
        2.0442631033899397e-15,
        1.421511758316446e-07,
        1.8463183175100548e-05,
        0.0007868691311456133,
        0.014875361290850615,
        0.1369298809227358,
        0.599832206555888,
        1.0,
    ],
];

/// A Chebyshev fit of Φ(−x)·exp(x²/2)/t in 2t − 1, where t = 4/(4 + x) and x ≥ 0.
const SCALED_TAIL: [f64; 24] = [
    3.7341198774887576e-11,
    -4.214620484319719e-10,
    1.0443709631083569e-10,
    4.012985628570631e-09,
    -4.3547812948647285e-09,
    -1.9686736076177096e-08,
    3.979109847948726e-08,
    6.617114031617589e-08,
    -2.560592247141351e-07,
    -1.5622854202251649e-07,
    1.480322355528757e-06,
    1.7864506480482754e-07,
    -8.78624703290086e-06,
    -4.769171283300536e-07,
    5.777374668713712e-05,
    3.333605188788428e-05,
    -0.0004077046156947422,
    -0.0008699230891126944,
    0.0018850472417491558,
    0.01509914372258702,
    0.04663046448991294,
    0.09678435018555673,
    0.15197416049297302,
    0.18882128260393785,
];

#[inline(always)]
pub(crate) fn normal_density<S: Scalar>(x: S) -> S {
    (x * x * -0.5).exp() * 0.3989422804014327
}

/// Φ(x), with full relative accuracy in the lower tail.
#[inline(always)]
pub(crate) fn normal_cdf<S: Scalar>(x: S) -> S {
    let t = S::from_f64(4.0) / (x.abs() + 4.0);
    let tail = polynomial(t * 2.0 - 1.0, &SCALED_TAIL) * t * (x * x * -0.5).exp();
    S::select(x.less_than(S::zero()), tail, S::one() - tail)
}

#[inline(always)]
fn ratio<V: Vector>(x: V, [numerator, denominator]: &[[f64; 8]; 2]) -> V {
    polynomial(x, numerator) / polynomial(x, denominator)
}

#[inline(always)]
fn invert_tail<V: Vector>(u: V) -> V {
    let r = (-u.min(V::one() - u).ln()).sqrt();
    let mut z = ratio(r - 1.6, &NEAR_TAIL);
    let far = V::from_f64(5.0).less_than(r);
    if far.any() {
        z = V::select(far, ratio(r - 5.0, &FAR_TAIL), z);
    }
    V::select(u.less_than(V::from_f64(0.5)), -z, z)
}

/// Replaces uniforms on (0, 1) with standard normals.
pub(crate) fn invert_normal(set: InstructionSet, rows: &mut [Block]) {
    set.dispatch(Invert(rows));
}

struct Invert<'a>(&'a mut [Block]);

impl Vectorised for Invert<'_> {
    type Output = ();

    /// Only 15% of the numbers fall in the costly tails, so those are set aside and done densely.
    #[inline(always)]
    fn run<V: Vector>(self) {
        const CAPACITY: usize = 4 * Block::LEN;
        let mut tails = [Block::splat(0.01); CAPACITY / Block::LEN];
        let mut places = [0u32; CAPACITY];
        let mut count = 0;
        for row in 0..self.0.len() {
            let uniforms = self.0[row];
            let mut in_tail = 0;
            for part in 0..Block::LEN / V::WIDTH {
                let q = V::load(&uniforms, part * V::WIDTH) - 0.5;
                let r = q.mul_add(-q, V::from_f64(0.180625));
                in_tail |= r.less_than(V::zero()).bits() << (part * V::WIDTH);
                (q * ratio(r, &CENTRE)).store(&mut self.0[row], part * V::WIDTH);
            }
            while in_tail != 0 {
                let (slot, next) = (in_tail.trailing_zeros() as usize, count % CAPACITY);
                tails[next / Block::LEN][next % Block::LEN] = uniforms[slot];
                places[next] = (row * Block::LEN + slot) as u32;
                count += 1;
                in_tail &= in_tail - 1;
            }
            if count + Block::LEN > CAPACITY || row + 1 == self.0.len() {
                let mut normals = tails;
                for part in 0..count.div_ceil(V::WIDTH) {
                    let (block, at) = (part * V::WIDTH / Block::LEN, part * V::WIDTH % Block::LEN);
                    invert_tail(V::load(&tails[block], at)).store(&mut normals[block], at);
                }
                for next in 0..count.min(CAPACITY) {
                    let place = places[next] as usize;
                    self.0[place / Block::LEN][place % Block::LEN] =
                        normals[next / Block::LEN][next % Block::LEN];
                }
                count = 0;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;
    use crate::noise::unit_interval;

    fn libm_cdf(x: f64) -> f64 {
        0.5 * libm::erfc(-x / 2f64.sqrt())
    }

    #[test]
    fn the_distribution_matches_libm() {
        for x in (-300..=90).map(|k| f64::from(k) / 10.0) {
            assert_relative_eq!(
                normal_cdf(x),
                libm_cdf(x),
                epsilon = 0.0,
                max_relative = 5e-16 * (2.0 + x * x)
            );
        }
    }

    #[test]
    fn the_inverse_undoes_libm_out_to_the_extreme_uniforms() {
        let mut uniforms = vec![Block::ZERO; 30];
        for (k, u) in uniforms.iter_mut().flat_map(|row| row.iter_mut()).enumerate() {
            let bits = crate::noise::mix(k as u64) >> if k < 1000 { k % 64 } else { 0 };
            *u = unit_interval(if k % 3 == 1 { !bits } else { bits });
        }
        for set in InstructionSet::available() {
            let mut normals = uniforms.clone();
            invert_normal(set, &mut normals);
            for (u, z) in uniforms.iter().zip(&normals).flat_map(|(u, z)| u.iter().zip(z.iter())) {
                assert_eq!(*u < 0.5, *z < 0.0);
                assert_relative_eq!(
                    libm_cdf(-z.abs()),
                    u.min(1.0 - u),
                    epsilon = 0.0,
                    max_relative = 1e-15 * (2.0 + z * z)
                );
            }
        }
    }
}
