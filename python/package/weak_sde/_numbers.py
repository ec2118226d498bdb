"""Numbers of any type as floats, with nothing lost on the way."""

from collections.abc import Iterator
from numbers import Number
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._errors import invalid

Array: TypeAlias = NDArray[np.float64]


def reals(name: str, value: object) -> Array:
    """NumPy alone would drop an imaginary part or a mask, parse a string, and read None as NaN."""
    try:
        array = np.asarray(list(value) if isinstance(value, Iterator) else value)
        is_numeric = array.dtype.kind == "O" and all(isinstance(element, Number) for element in array.flat)
        is_masked = isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False))
        if (array.dtype.kind in "biuf" or is_numeric) and not is_masked:
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise invalid(name, value, "made of real numbers, in rows of equal length")


def real(name: str, value: object) -> float:
    array = reals(name, value)
    if array.ndim != 0:
        raise invalid(name, value, "one number")
    return float(array)


def row(name: str, value: object) -> tuple[float, ...]:
    """A list of numbers, or one number as a list."""
    array = np.atleast_1d(reals(name, value))
    if array.ndim != 1:
        raise invalid(f"the shape of {name}", array.shape, "that of a list")
    return tuple(array.tolist())
