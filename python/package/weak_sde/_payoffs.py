"""Payoffs: the functions of a path whose expectations are wanted."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import invalid
from ._functions import Builder, Coordinate, Function
from ._numbers import Array, real, row


class _Declared(ABC):
    @abstractmethod
    def _build(self, builder: Builder) -> _native.Payoff: ...


Payoff: TypeAlias = Function | _Declared


def build(payoff: Payoff, builder: Builder) -> _native.Payoff:
    if isinstance(payoff, list | tuple):
        raise invalid("payoff", payoff, "one payoff; `solve_all` and `estimate_all` take a list")
    return payoff._build(builder) if isinstance(payoff, _Declared) else _native.Payoff.plain(builder.of_state(payoff))


@dataclass(frozen=True)
class _Kinked(_Declared):
    underlying: Function | int
    strike: float

    def _kinked(self, builder: Builder, *, is_below: bool, is_digital: bool) -> _native.Payoff:
        underlying = self.underlying if callable(self.underlying) else builder.name(self.underlying)
        return _native.Payoff.kinked(builder.of_state(underlying), real("strike", self.strike), is_below, is_digital)


@dataclass(frozen=True)
class Call(_Kinked):
    """max(underlying − strike, 0).

    The underlying is a smooth function of the final state: text such as "s" or "(s1 + s2) / 2", a coordinate's position,
    or a function of `x`. Saying where the kink is makes `solve` far faster than a function that hides it.
    """

    def _build(self, builder: Builder) -> _native.Payoff:
        return self._kinked(builder, is_below=False, is_digital=False)


@dataclass(frozen=True)
class Put(_Kinked):
    """max(strike − underlying, 0), on an underlying such as a `Call` takes."""

    def _build(self, builder: Builder) -> _native.Payoff:
        return self._kinked(builder, is_below=True, is_digital=False)


@dataclass(frozen=True)
class Digital(_Kinked):
    """1 if the underlying ends above the strike, or below it with `below=True`, and 0 otherwise."""

    below: bool = False

    def _build(self, builder: Builder) -> _native.Payoff:
        return self._kinked(builder, is_below=bool(self.below), is_digital=True)


@dataclass(frozen=True, eq=False)
class Stop:
    """Where paths have stopped: at their first touch of a level, or else at the horizon."""

    time: Array
    """The time of each path's stop."""
    state: Array
    """`state[k]` is coordinate k of each path at that time."""
    touched: NDArray[np.bool_]
    """Whether each path has touched a level."""


def _of_stop(builder: Builder, pay: Function) -> _native.Function:
    return builder.function(pay, lambda times, state, inputs: (Stop(times, state, inputs[0] > 0),))


def _levels(coordinate: str, low: float | None, high: float | None) -> _native.Levels:
    if low is not None and high is not None:
        return _native.Levels.both(coordinate, real("low", low), real("high", high))
    return _native.Levels.one(coordinate, real("level", high if low is None else low), low is not None)


@dataclass(frozen=True)
class Barrier(_Declared):
    """A payoff that is cancelled, or with `knocks_in` paid only, if a coordinate ever falls to `low` or rises to `high`.

    >>> Barrier.down_and_out(Call("s", 100), "s", 90).during(0, 0.25).rebate("2 * exp(-0.05 * t)").low
    90
    """

    payoff: Payoff
    coordinate: Coordinate
    low: float | None = None
    high: float | None = None
    knocks_in: bool = False
    window: tuple[float, float] | None = None
    paid_instead: Function | None = None

    @classmethod
    def down_and_out(cls, payoff: Payoff, coordinate: Coordinate, level: float) -> "Barrier":
        """Pays unless the coordinate falls to the level."""
        return cls(payoff, coordinate, low=level)

    @classmethod
    def up_and_out(cls, payoff: Payoff, coordinate: Coordinate, level: float) -> "Barrier":
        """Pays unless the coordinate rises to the level."""
        return cls(payoff, coordinate, high=level)

    @classmethod
    def down_and_in(cls, payoff: Payoff, coordinate: Coordinate, level: float) -> "Barrier":
        """Pays only if the coordinate falls to the level."""
        return cls(payoff, coordinate, low=level, knocks_in=True)

    @classmethod
    def up_and_in(cls, payoff: Payoff, coordinate: Coordinate, level: float) -> "Barrier":
        """Pays only if the coordinate rises to the level."""
        return cls(payoff, coordinate, high=level, knocks_in=True)

    @classmethod
    def double_out(cls, payoff: Payoff, coordinate: Coordinate, low: float, high: float) -> "Barrier":
        """Pays unless the coordinate comes to either level."""
        return cls(payoff, coordinate, low, high)

    @classmethod
    def double_in(cls, payoff: Payoff, coordinate: Coordinate, low: float, high: float) -> "Barrier":
        """Pays only if the coordinate comes to either level."""
        return cls(payoff, coordinate, low, high, knocks_in=True)

    def during(self, start: float, end: float) -> "Barrier":
        """Counts touches only between these times."""
        return replace(self, window=(start, end))

    def rebate(self, pay: Function | float) -> "Barrier":
        """Pays this wherever the barrier leaves the payoff unpaid: a number, or what an `Exit` takes."""
        if isinstance(pay, str) or callable(pay):
            return replace(self, paid_instead=pay)
        if not np.isfinite(real("rebate", pay)):
            raise invalid("rebate", pay, "a finite number")
        return replace(self, paid_instead=repr(float(pay)))

    def _build(self, builder: Builder) -> _native.Payoff:
        levels = _levels(builder.name(self.coordinate), self.low, self.high)
        if self.window is not None:
            levels = levels.during(real("the window's start", self.window[0]), real("its end", self.window[1]))
        rebate = None if self.paid_instead is None else _of_stop(builder, self.paid_instead)
        return build(self.payoff, builder).behind(levels, bool(self.knocks_in), rebate)


@dataclass(frozen=True)
class Exit(_Declared):
    """Pays when a coordinate first falls to `low` or rises to `high`, or else at the horizon.

    Text reads the time `t` and the coordinates there, and `touched`, which is 1 or 0. A function is given a `Stop`.

    >>> one_touch = Exit.above("s", 125, "touched * exp(-0.04 * t)")
    >>> mean_exit_time = Exit.outside("x", -1, 1, lambda stop: stop.time)
    """

    coordinate: Coordinate
    pay: Function
    low: float | None = None
    high: float | None = None

    @classmethod
    def above(cls, coordinate: Coordinate, level: float, pay: Function) -> "Exit":
        """Stops when the coordinate rises to the level."""
        return cls(coordinate, pay, high=level)

    @classmethod
    def below(cls, coordinate: Coordinate, level: float, pay: Function) -> "Exit":
        """Stops when the coordinate falls to the level."""
        return cls(coordinate, pay, low=level)

    @classmethod
    def outside(cls, coordinate: Coordinate, low: float, high: float, pay: Function) -> "Exit":
        """Stops when the coordinate comes to either level."""
        return cls(coordinate, pay, low, high)

    def _build(self, builder: Builder) -> _native.Payoff:
        levels = _levels(builder.name(self.coordinate), self.low, self.high)
        return _native.Payoff.exit(levels, _of_stop(builder, self.pay))


@dataclass(frozen=True)
class Lookback(_Declared):
    """Pays a function of the final state and of a coordinate's extreme over all times.

    Text reads the extreme as `most` or `least`, and a function is called as `pay(x, extreme)`. `so_far` is an extreme
    that was reached before the start.

    >>> floating_strike = Lookback.least("s", "s - least")
    """

    coordinate: Coordinate
    pay: Function
    is_most: bool
    so_far: float | None = None

    @classmethod
    def most(cls, coordinate: Coordinate, pay: Function, so_far: float | None = None) -> "Lookback":
        """Follows the greatest value."""
        return cls(coordinate, pay, True, so_far)

    @classmethod
    def least(cls, coordinate: Coordinate, pay: Function, so_far: float | None = None) -> "Lookback":
        """Follows the least value."""
        return cls(coordinate, pay, False, so_far)

    def _build(self, builder: Builder) -> _native.Payoff:
        pay = builder.function(self.pay, lambda _, state, inputs: (state, inputs[0]))
        so_far = None if self.so_far is None else real("so_far", self.so_far)
        return _native.Payoff.lookback(builder.name(self.coordinate), pay, bool(self.is_most), so_far)


@dataclass(frozen=True, init=False)
class Observed(_Declared):
    """Keeps some numbers for each path, updates them on the `dates`, and pays a `payoff` of them.

    `initial` names the numbers, with their first values. `update` has each one's next value, from the time, the state
    and the numbers as they were before that date: text reads them by name, and a function is called as
    `update(t, x, memory)`. The payoff is text, a function, a `Call`, a `Put` or a `Digital`, with the memory in place of
    the state.

    >>> asian = Observed([0.25, 0.5, 0.75, 1], {"total": 0}, {"total": "total + s"}, Call("total / 4", 100))
    """

    dates: tuple[float, ...]
    initial: Mapping[str, float]
    update: Mapping[str, Function]
    payoff: Payoff

    def __init__(
        self, dates: ArrayLike, initial: Mapping[str, float], update: Mapping[str, Function], payoff: Payoff
    ) -> None:
        if not isinstance(initial, Mapping) or not all(isinstance(name, str) for name in initial):
            raise invalid("initial", initial, "a dict of names and first values")
        if not isinstance(update, Mapping) or set(update) != set(initial):
            raise invalid("update", update, f"a dict with the names of `initial`: {', '.join(initial)}")
        numbers = {name: real(name, value) for name, value in initial.items()}
        vars(self).update(dates=row("dates", dates), initial=numbers, update=dict(update), payoff=payoff)

    def _build(self, builder: Builder) -> _native.Payoff:
        def update(name: str) -> _native.Function:
            return builder.function(self.update[name], lambda times, state, memory: (float(times[0]), state, memory))

        memories = [(name, value, update(name)) for name, value in self.initial.items()]
        payoff = build(self.payoff, replace(builder, coordinates=tuple(self.initial)))
        return _native.Payoff.observed(self.dates, memories, payoff)


@dataclass(frozen=True, init=False)
class Exercise(_Declared):
    """The right to take a discounted `value` on any of the `dates`, or at any time if they are None.

    Text reads `t` and the coordinates, and a function is called as `value(t, x)`. The value may be negative: never
    exercising pays 0. The `features` are such functions too. In three or more coordinates they join the basis of the
    regression, and cannot make the bound wrong.

    >>> american_put = Exercise.any_time("(100 - s) * exp(-0.05 * t)")
    """

    dates: tuple[float, ...] | None
    value: Function
    features: tuple[Function, ...]

    def __init__(self, dates: ArrayLike | None, value: Function, features: Iterable[Function] = ()) -> None:
        listed = (features,) if isinstance(features, str) or callable(features) else tuple(features)
        vars(self).update(dates=None if dates is None else row("dates", dates), value=value, features=listed)

    @classmethod
    def on(cls, dates: ArrayLike, value: Function, features: Iterable[Function] = ()) -> "Exercise":
        """A Bermudan option."""
        return cls(row("dates", dates), value, features)

    @classmethod
    def any_time(cls, value: Function, features: Iterable[Function] = ()) -> "Exercise":
        """An American option."""
        return cls(None, value, features)

    def _build(self, builder: Builder) -> _native.Payoff:
        features = [builder.of_time_and_state(feature) for feature in self.features]
        return _native.Payoff.exercise(self.dates, builder.of_time_and_state(self.value), features)
