"""Models, and the tables that their parameters may be."""

import codecs
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import Any, TypeAlias
from unicodedata import normalize

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._errors import invalid
from ._functions import encodable
from ._numbers import reals, row


@dataclass(frozen=True, init=False)
class Curve:
    """A function of one number, flat beyond its first and last points. The text calls it as `r(t)`, or on any expression.

    With `interpolation="linear"` it is straight between its points. With "constant", each value holds from its time
    until the next.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    interpolation: str

    def __init__(self, times: ArrayLike, values: ArrayLike, interpolation: str = "linear") -> None:
        vars(self).update(times=row("times", times), values=row("values", values), interpolation=interpolation)
        if len(self.values) != len(self.times):
            raise invalid("the number of a curve's values", len(self.values), f"{len(self.times)}, one for each time")
        if interpolation not in ("linear", "constant"):
            raise invalid("interpolation", interpolation, "'linear' or 'constant'")
        self._build()

    def _build(self) -> _native.Value:
        return _native.Value.curve(list(zip(self.times, self.values, strict=True)), self.interpolation == "linear")


@dataclass(frozen=True, init=False)
class Surface:
    """A cubic spline in two numbers, flat beyond its table. The text calls it as `vol(t, s)`.

    `values` has a row for each of the `times`, and a column for each of the `levels`.
    """

    times: tuple[float, ...]
    levels: tuple[float, ...]
    values: tuple[tuple[float, ...], ...]

    def __init__(self, times: ArrayLike, levels: ArrayLike, values: ArrayLike) -> None:
        vars(self).update(times=row("times", times), levels=row("levels", levels))
        table, shape = reals("values", values), (len(self.times), len(self.levels))
        if table.shape != shape:
            raise invalid("the shape of a surface's values", table.shape, f"{shape}, a row for each time")
        vars(self).update(values=tuple(map(tuple, table.tolist())))
        self._build()

    def _build(self) -> _native.Value:
        return _native.Value.surface(self.times, self.levels, self.values)


Value: TypeAlias = "float | Curve | Surface | tuple[Value, ...]"


def _frozen(name: str, value: object) -> Value:
    """A copy that later changes to the user's lists cannot reach."""
    if isinstance(value, Curve | Surface):
        return value
    if isinstance(value, list | tuple) or isinstance(value, np.ndarray) and value.dtype.kind == "O" and value.ndim > 0:
        return tuple(_frozen(name, element) for element in value)
    array = reals(name, value)
    return _frozen(name, array.tolist()) if array.ndim > 0 else float(array)


class _Values(dict[str, Value]):
    """A name is found in any of the spellings that the text takes for it."""

    def __missing__(self, name: str) -> Value:
        if not isinstance(name, str) or normalize("NFKC", name) not in self:
            raise KeyError(name)
        return self[normalize("NFKC", name)]


def _built(value: Value) -> _native.Value:
    if isinstance(value, tuple):
        return _native.Value.array([_built(element) for element in value])
    return value._build() if isinstance(value, Curve | Surface) else _native.Value.number(value)


def _values(mapping: Mapping[str, object] | None, named: Mapping[str, object]) -> dict[str, Value]:
    if mapping is not None and not hasattr(mapping, "items"):
        raise invalid("parameters", mapping, "a dict of names and values")
    values: dict[str, Value] = {}
    for name, value in [*(() if mapping is None else mapping.items()), *named.items()]:
        if not isinstance(name, str) or normalize("NFKC", name) in values:
            raise invalid("the name of a parameter", name, "a string that is given once")
        values[normalize("NFKC", name)] = _frozen(name, value)
    return values


class Model:
    """A stochastic differential equation, written as it stands on paper.

    >>> cev = Model('''
    ...     ito, state(s), noise(w), absorbing(s)
    ...     ds = mu * s * dt + sigma * s^beta * dw
    ... ''', {"mu": 0.05, "sigma": 0.3, "beta": 0.8})
    >>> cev.with_parameters(sigma=0.2).parameters["sigma"]
    0.2

    A parameter is a number, a `Curve`, a `Surface`, or a list or an array of them. Parameters may be given as keywords
    too. A mistake in the text, or a name that has no value, raises `TextError`. A parameter that the text does not read,
    or whose value it does not allow, raises `InvalidValueError`.
    """

    def __init__(self, text: str, parameters: Mapping[str, object] | None = None, **named: object) -> None:
        if not isinstance(text, str):
            raise invalid("text", text, "a string; `Model.from_file` reads a file")
        self._text, self._values = text, _values(parameters, named)
        self._native = _native.Model(encodable(text), [(name, _built(value)) for name, value in self._values.items()])

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], parameters: Mapping[str, object] | None = None, **named: object
    ) -> "Model":
        """The model in a file, which is UTF-8, or UTF-16 with a byte-order mark."""
        data = Path(path).read_bytes()
        encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8"
        return cls(data.decode(encoding, errors="replace"), _values(parameters, named))

    def with_parameters(self, changes: Mapping[str, object] | None = None, /, **named: object) -> "Model":
        """The same equations with some parameters changed, but not in kind or size. The text is not read again."""
        values, changed = _values(changes, named), object.__new__(type(self))
        changed._text, changed._values = self._text, self._values | values
        changed._native = self._native.with_parameters([(name, _built(value)) for name, value in values.items()])
        return changed

    @property
    def text(self) -> str:
        """The equations as they were given."""
        return self._text

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The present values."""
        return MappingProxyType(_Values(self._values))

    @property
    def coordinates(self) -> tuple[str, ...]:
        """The names of the coordinates, in the order of a start. An array has one for each element, as in "s[2]"."""
        return tuple(self._native.coordinates())

    @property
    def derivation(self) -> str:
        """A report for people: the Stratonovich fields, their brackets, and which flows are exact."""
        return self._native.derivation()

    def __repr__(self) -> str:
        return f"Model({self._text!r}, {self._values!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and (self._text, self._values) == (other._text, other._values)

    def __hash__(self) -> int:
        return hash((self._text, frozenset(self._values.items())))

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._text, self._values)
