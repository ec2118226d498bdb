//! What the kernels need from a scalar beyond arithmetic, and `f64` as a vector of one lane.

use super::{Block, Mask, Scalar, sealed::Sealed};

/// A scalar that is a plain row of `f64`s: it can be loaded, stored and taken apart into bits.
pub(crate) trait Vector: Scalar {
    const WIDTH: usize;
    /// Whether `mul_add` rounds once.
    const FUSED: bool;
    /// Half as many lanes, for duals, which hold two values for each path.
    type Half: Vector;

    fn store(self, block: &mut Block, at: usize);
    fn and_bits(self, bits: u64) -> Self;
    fn or_bits(self, other: Self) -> Self;
    /// The bits moved up by 52 places, from the bottom of the mantissa into the exponent.
    fn shift_into_exponent(self) -> Self;
    /// The bits moved down by 52 places.
    fn shift_out_of_exponent(self) -> Self;
}

/// The `Scalar` methods that every `Vector` works out in the same way.
macro_rules! elementary_methods {
    () => {
        $crate::scalar::vector::elementary_methods!(exp exp_m1 ln ln_1p sin cos tanh);

        #[inline(always)]
        fn bicubic([t, x]: [Self; 2], spline: &$crate::scalar::Bicubic, orders: $crate::scalar::Orders) -> Self {
            Self::enter(#[inline(always)] || spline.on_lanes(t, x, orders))
        }

        #[inline(always)]
        fn pow(self, exponent: Self) -> Self {
            Self::enter(#[inline(always)] || $crate::scalar::elementary::pow(self, exponent))
        }
    };
    ($($name:ident)+) => {$(
        #[inline(always)]
        fn $name(self) -> Self {
            Self::enter(#[inline(always)] || $crate::scalar::elementary::$name(self))
        }
    )+};
}
pub(super) use elementary_methods;

/// A formula on whole blocks, run on an instruction set: `on_lanes!(set, [x = &block; level] => x - level)`.
///
/// The names before the semicolon are given blocks, and those after it are numbers in scope. The formula sees them all
/// as vectors of the type `V`.
macro_rules! on_lanes {
    ($set:expr, [$($row:ident = $block:expr),+ $(; $($number:ident),+)?] => $formula:expr) => {{
        struct Formula<'a> { $($row: &'a $crate::scalar::Block,)+ $($($number: f64,)+)? }
        impl $crate::scalar::Vectorised for Formula<'_> {
            type Output = $crate::scalar::Block;

            #[inline(always)]
            fn run<V: $crate::scalar::Vector>(self) -> Self::Output {
                let mut result = $crate::scalar::Block::ZERO;
                for part in 0..$crate::scalar::Block::LEN / V::WIDTH {
                    $(let $row = V::load(self.$row, part * V::WIDTH);)+
                    $($(let $number = V::from_f64(self.$number);)+)?
                    V::store($formula, &mut result, part * V::WIDTH);
                }
                result
            }
        }
        $set.dispatch(Formula { $($row: $block,)+ $($($number,)+)? })
    }};
}
pub(crate) use on_lanes;

impl Sealed for bool {}

impl Mask for bool {
    #[inline(always)]
    fn bits(self) -> u64 {
        u64::from(self)
    }
}

impl Sealed for f64 {}

impl Scalar for f64 {
    type Mask = bool;

    #[inline(always)]
    fn from_f64(value: f64) -> Self {
        value
    }
    #[inline(always)]
    fn enter<T>(body: impl FnOnce() -> T) -> T {
        body()
    }
    #[inline(always)]
    fn lookup(self, table: impl Fn(f64) -> f64) -> Self {
        table(self)
    }
    #[inline(always)]
    fn less_than(self, other: Self) -> bool {
        self < other
    }
    #[inline(always)]
    fn at_most(self, other: Self) -> bool {
        self <= other
    }
    #[inline(always)]
    fn select(mask: bool, if_true: Self, if_false: Self) -> Self {
        if mask { if_true } else { if_false }
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        f64::mul_add(self, factor, addend)
    }
    #[inline(always)]
    fn abs(self) -> Self {
        f64::abs(self)
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn load(block: &Block, at: usize) -> Self {
        block[at]
    }
    elementary_methods!();
}

impl Vector for f64 {
    const WIDTH: usize = 1;
    const FUSED: bool = true;
    type Half = Self;

    #[inline(always)]
    fn store(self, block: &mut Block, at: usize) {
        block[at] = self;
    }
    #[inline(always)]
    fn and_bits(self, bits: u64) -> Self {
        Self::from_bits(self.to_bits() & bits)
    }
    #[inline(always)]
    fn or_bits(self, other: Self) -> Self {
        Self::from_bits(self.to_bits() | other.to_bits())
    }
    #[inline(always)]
    fn shift_into_exponent(self) -> Self {
        Self::from_bits(self.to_bits() << 52)
    }
    #[inline(always)]
    fn shift_out_of_exponent(self) -> Self {
        Self::from_bits(self.to_bits() >> 52)
    }
}
