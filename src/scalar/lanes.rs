//! SIMD lanes, one path in each, and the run-time choice of instruction set.
//!
//! This is the only module with `unsafe`. Its invariant: `Lanes` cannot be named outside it, and the
//! only way to run code over one is `InstructionSet::dispatch`, which first detects the CPU's features.
#![allow(unsafe_code)]

use std::fmt;
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use fearless_simd::{Level, prelude::*};

use super::piecewise::piece_on_lanes;
use super::vector::{Vector, elementary_methods};
use super::{Block, Mask, Piecewise, Scalar, derived_operators, sealed::Sealed};

/// The vector instructions that a pipeline runs on.
///
/// All of them but `Sse2`, which lacks fused multiply-add, give the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub enum InstructionSet {
    /// 32 paths at a time. It needs the features of Ice Lake or Zen 4.
    Avx512,
    /// 16 paths at a time.
    Avx2,
    /// 4 paths at a time, on any x86-64 CPU. Few CPUs need it, so it is kept quick to compile.
    Sse2,
    /// 8 paths at a time, on any AArch64 CPU.
    Neon,
    /// One path at a time in plain `f64`. On x86-64 it needs AVX2, for its fused multiply-add.
    Scalar,
}

/// Work that is written once for every vector width. Mark `run` with `#[inline(always)]`.
pub(crate) trait Vectorised {
    type Output;
    fn run<V: Vector>(self) -> Self::Output;
}

impl InstructionSet {
    /// The instruction sets of this CPU, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [Self::Avx512, Self::Avx2, Self::Sse2, Self::Neon, Self::Scalar]
            .into_iter()
            .filter(|set| set.runs_here())
    }

    /// The fastest instruction set of this CPU.
    pub fn detect() -> Self {
        Self::available().next().unwrap_or(Self::Scalar)
    }

    pub(crate) fn runs_here(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => Level::new().as_avx512().is_some(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 | Self::Scalar => Level::new().as_avx2().is_some(),
            #[cfg(target_arch = "x86_64")]
            Self::Sse2 => Level::new().as_sse2().is_some(),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => Level::new().as_neon().is_some(),
            other => other == Self::Scalar,
        }
    }

    /// Runs `work` on this instruction set, or on the target's baseline if the CPU lacks it.
    #[inline(always)]
    pub(crate) fn dispatch<J: Vectorised>(self, work: J) -> J::Output {
        #[cfg(target_arch = "x86_64")]
        {
            use fearless_simd::{Avx2, Avx512, Sse2};
            let level = Level::new();
            match (self, level.as_avx512(), level.as_avx2()) {
                (Self::Avx512, Some(_), _) => run_on::<Avx512, Lanes<Avx512, 4>, J>(work),
                (Self::Avx2, _, Some(_)) => run_on::<Avx2, Lanes<Avx2, 4>, J>(work),
                (Self::Scalar, _, Some(_)) => run_on::<Avx2, f64, J>(work),
                _ => run_on::<Sse2, Lanes<Sse2, 2>, J>(work),
            }
        }
        #[cfg(not(target_arch = "x86_64"))]
        {
            #[cfg(target_arch = "aarch64")]
            if self == Self::Neon && self.runs_here() {
                return run_on::<fearless_simd::Neon, Lanes<fearless_simd::Neon, 4>, J>(work);
            }
            work.run::<f64>()
        }
    }

    /// Runs plain loops where the compiler may vectorise them. Mark the closure `#[inline(always)]`.
    #[inline(always)]
    pub(crate) fn vectorised<T>(self, body: impl FnOnce() -> T) -> T {
        struct Plain<F>(F);
        impl<T, F: FnOnce() -> T> Vectorised for Plain<F> {
            type Output = T;
            #[inline(always)]
            fn run<V: Vector>(self) -> T {
                self.0()
            }
        }
        self.dispatch(Plain(body))
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Avx512 => "AVX-512",
            Self::Avx2 => "AVX2",
            Self::Sse2 => "SSE2",
            Self::Neon => "NEON",
            Self::Scalar => "scalar",
        })
    }
}

#[inline(always)]
fn run_on<T: Token, V: Vector, J: Vectorised>(work: J) -> J::Output {
    T::get().vectorize(
        #[inline(always)]
        || work.run::<V>(),
    )
}

/// A proof that the CPU has an instruction set, to be had without a value that carries one.
trait Token: Simd {
    const FUSED: bool;
    fn get() -> Self;
}

macro_rules! token {
    ($arch:literal, $name:ident, fused: $fused:literal) => {
        #[cfg(target_arch = $arch)]
        impl Token for fearless_simd::$name {
            const FUSED: bool = $fused;

            #[inline(always)]
            fn get() -> Self {
                // SAFETY: only `run_on` and the methods of `Lanes` call this. `dispatch` reaches them
                // after it has detected the instruction set, or for SSE2, which all of x86-64 has.
                unsafe { Self::assume_supported() }
            }
        }
    };
}
token!("x86_64", Avx512, fused: true);
token!("x86_64", Avx2, fused: true);
token!("x86_64", Sse2, fused: false);
token!("aarch64", Neon, fused: true);

/// `R` registers for each value: one alone would wait on the latency of every instruction.
#[derive(Clone, Copy, Debug)]
struct Lanes<T: Token, const R: usize>([T::f64s; R]);

#[derive(Clone, Copy)]
struct LaneMask<T: Token, const R: usize>([T::mask64s; R]);

/// An array of `R` registers. `vectorize` keeps the CPU features even in a caller that has lost them.
macro_rules! registers {
    (|$r:ident| $register:expr) => {
        T::get().vectorize(
            #[inline(always)]
            || {
                let $r = 0;
                let mut registers = [$register; R];
                for $r in 1..R {
                    registers[$r] = $register;
                }
                registers
            },
        )
    };
}

macro_rules! arithmetic {
    ($($trait:ident $method:ident),*) => {$(
        impl<T: Token, const R: usize> $trait for Lanes<T, R> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(registers!(|r| self.0[r].$method(other.0[r])))
            }
        }
        impl<T: Token, const R: usize> $trait<f64> for Lanes<T, R> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(Self::from_f64(other))
            }
        }
    )*};
}
arithmetic!(Add add, Sub sub, Mul mul, Div div);
derived_operators!([T: Token, const R: usize] Lanes<T, R>);

impl<T: Token, const R: usize> Neg for Lanes<T, R> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self(registers!(|r| -self.0[r]))
    }
}

impl<T: Token, const R: usize> BitAnd for LaneMask<T, R> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(registers!(|r| self.0[r] & other.0[r]))
    }
}

impl<T: Token, const R: usize> BitOr for LaneMask<T, R> {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(registers!(|r| self.0[r] | other.0[r]))
    }
}

impl<T: Token, const R: usize> Not for LaneMask<T, R> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(registers!(|r| !self.0[r]))
    }
}

impl<T: Token, const R: usize> Sealed for LaneMask<T, R> {}

impl<T: Token, const R: usize> Mask for LaneMask<T, R> {
    #[inline(always)]
    fn bits(self) -> u64 {
        let parts = registers!(|r| self.0[r].to_bitmask() << (r * T::f64s::LEN));
        let mut bits = 0;
        for r in 0..R {
            bits |= parts[r];
        }
        bits
    }
}

impl<T: Token, const R: usize> Scalar for Lanes<T, R> {
    type Mask = LaneMask<T, R>;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        Self(registers!(|_r| T::f64s::splat(T::get(), value)))
    }
    #[inline(always)]
    fn enter<U>(body: impl FnOnce() -> U) -> U {
        T::get().vectorize(body)
    }
    #[inline]
    fn lookup(mut self, table: impl Fn(f64) -> f64) -> Self {
        // Time is the usual argument, and is the same on every path.
        let mut last = (self.0[0][0], table(self.0[0][0]));
        for lane in self.0.iter_mut().flat_map(|register| register.as_mut_slice()) {
            if lane.to_bits() != last.0.to_bits() {
                last = (*lane, table(*lane));
            }
            *lane = last.1;
        }
        self
    }
    #[inline(always)]
    fn piece(self, table: &Piecewise) -> [Self; 3] {
        Self::enter(
            #[inline(always)]
            || piece_on_lanes(self, table),
        )
    }
    #[inline(always)]
    fn less_than(self, other: Self) -> Self::Mask {
        LaneMask(registers!(|r| self.0[r].simd_lt(other.0[r])))
    }
    #[inline(always)]
    fn at_most(self, other: Self) -> Self::Mask {
        LaneMask(registers!(|r| self.0[r].simd_le(other.0[r])))
    }
    #[inline(always)]
    fn select(mask: Self::Mask, if_true: Self, if_false: Self) -> Self {
        Self(registers!(|r| mask.0[r].select(if_true.0[r], if_false.0[r])))
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        // `fearless_simd` leaves the roundings of its `mul_add` open, as it does ties and NaNs in `max` and `min`.
        if T::FUSED {
            Self(registers!(|r| self.0[r].mul_add_precise(factor.0[r], addend.0[r])))
        } else {
            self * factor + addend
        }
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self(registers!(|r| self.0[r].abs()))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(registers!(|r| self.0[r].sqrt()))
    }
    #[inline(always)]
    fn load(block: &Block, at: usize) -> Self {
        let lanes = &block[at..at + Self::WIDTH];
        Self(registers!(|r| T::f64s::from_slice(T::get(), &lanes[r * T::f64s::LEN..][..T::f64s::LEN])))
    }
    elementary_methods!();
}

impl<T: Token, const R: usize> Vector for Lanes<T, R> {
    const WIDTH: usize = R * T::f64s::LEN;
    const FUSED: bool = T::FUSED;
    type Half = Lanes<T, 2>;

    #[inline(always)]
    fn store(self, block: &mut Block, at: usize) {
        let lanes = &mut block[at..at + Self::WIDTH];
        for r in 0..R {
            self.0[r].store_slice(&mut lanes[r * T::f64s::LEN..][..T::f64s::LEN]);
        }
    }
    #[inline(always)]
    fn and_bits(self, bits: u64) -> Self {
        Self(registers!(|r| (self.0[r].bitcast::<T::u64s>() & bits).bitcast()))
    }
    #[inline(always)]
    fn or_bits(self, other: Self) -> Self {
        Self(registers!(|r| (self.0[r].bitcast::<T::u64s>() | other.0[r].bitcast::<T::u64s>()).bitcast()))
    }
    #[inline(always)]
    fn shift_into_exponent(self) -> Self {
        Self(registers!(|r| (self.0[r].bitcast::<T::u64s>() << 52).bitcast()))
    }
    #[inline(always)]
    fn shift_out_of_exponent(self) -> Self {
        Self(registers!(|r| (self.0[r].bitcast::<T::u64s>() >> 52).bitcast()))
    }
}
