//! Prints a value with the digits that its error supports.

use std::fmt;

/// A value, printed down to the second digit of its error.
pub(crate) struct Rounded {
    pub(crate) value: f64,
    pub(crate) error: f64,
}

impl fmt::Display for Rounded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { value, error } = *self;
        if value == 0.0 || !(error > 0.0 && error.is_finite()) {
            return write!(f, "{value}");
        }
        let (first, last) = (libm::log10(value.abs()).floor() as i32, libm::log10(error).floor() as i32 - 1);
        let last = last.max(first - 15);
        if last > first + 1 {
            write!(f, "0")
        } else if (-5..9).contains(&first) && last <= 0 {
            write!(f, "{value:.*}", -last as usize)
        } else {
            write!(f, "{value:.*e}", (first - last).max(0) as usize)
        }
    }
}
