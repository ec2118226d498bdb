"""Text and NumPy functions as the parts of a payoff."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._errors import invalid
from ._numbers import Array, reals

Function: TypeAlias = str | Callable[..., Any]
Coordinate: TypeAlias = str | int

# From the times, the state and the further inputs of a batch, each with a column for each path.
Arguments: TypeAlias = Callable[[Array, Array, Array], tuple[object, ...]]


def encodable(text: str) -> str:
    """Half a surrogate pair becomes a character that the parser can point at."""
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _on_batch(call: Callable[[Array], Any], rows: Array) -> Array:
    paths = rows.shape[1]
    # `solve` looks far into the tails, and itself reports a value that is not finite where that matters.
    with np.errstate(all="ignore"):
        values = reals("the result of a payoff's function", call(rows))
        if values.shape in ((paths,), (1, paths)):
            return values.reshape(paths)
        # One number is either a constant or a sum or a maximum that has run across the paths.
        if values.ndim == 0 and all(np.array_equal(call(rows[:, [end]]), values, equal_nan=True) for end in (0, -1)):
            return np.full(paths, values)
    allowed = f"({paths},), a value for each path; x[k] is an array of paths, so sums and maxima need axis=0"
    raise invalid("the shape of the result of a payoff's function", values.shape, allowed)


@dataclass(frozen=True)
class Builder:
    """Builds the parts of payoffs for one call on one model."""

    coordinates: tuple[str, ...]
    run: _native.Run

    def name(self, coordinate: object) -> str:
        if isinstance(coordinate, str):
            return coordinate
        if isinstance(coordinate, Integral) and -len(self.coordinates) <= int(coordinate) < len(self.coordinates):
            return self.coordinates[int(coordinate)]
        raise invalid("coordinate", coordinate, f"the name or the position of one of {', '.join(self.coordinates)}")

    def function(self, function: object, arguments: Arguments) -> _native.Function:
        if isinstance(function, str):
            return _native.Function.text(encodable(function))
        if not callable(function):
            raise invalid("a payoff or its function", function, "text such as 'x^2', or a function of arrays")
        end = 1 + len(self.coordinates)

        def call(rows: Array) -> object:
            return function(*arguments(rows[0], rows[1:end], rows[end:]))

        return _native.Function.on_batches(lambda rows: _on_batch(call, rows), self.run)

    def of_state(self, function: object) -> _native.Function:
        return self.function(function, lambda _, state, __: (state,))

    def of_time_and_state(self, function: object) -> _native.Function:
        return self.function(function, lambda times, state, _: (float(times[0]), state))
