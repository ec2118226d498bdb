"""A model with its start and its span of time, and what can be asked of it."""

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar
from unicodedata import normalize

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._errors import AccuracyWarning, invalid
from ._functions import Builder, Coordinate
from ._model import Model
from ._numbers import real, reals
from ._payoffs import Payoff, build
from ._pipeline import Grid, NinomiyaVictoir, Pipeline, Scheme
from ._results import Estimate, SamplePaths, Solution, StudyRow
from ._run import Progress, running

Sensitivity: TypeAlias = Coordinate | tuple[Coordinate, ...]
_Result = TypeVar("_Result", Solution, Estimate)
_SPLITTING = NinomiyaVictoir()


@dataclass(frozen=True)
class _Goal:
    tolerance: float | None
    relative: float | None
    budget: float | None
    seed: int
    scheme: Scheme | None


def _warn(messages: Iterable[str]) -> None:
    """Blames the first caller outside this package."""
    level = 1
    while sys._getframe(level).f_globals.get("__name__") == __name__:
        level += 1
    for message in dict.fromkeys(messages):
        warnings.warn(message, AccuracyWarning, stacklevel=level + 1)


def _tuples(value: Any) -> Any:  # noqa: ANN401
    return tuple(map(_tuples, value)) if isinstance(value, list | tuple) else value


def _results(kind: type[_Result], found: list[dict[str, Any]]) -> list[_Result]:
    _warn(message for fields in found for message in fields["warnings"])
    return [kind(**{name: _tuples(value) for name, value in fields.items()}) for fields in found]


def _start(start: object, names: tuple[str, ...]) -> tuple[float, ...]:
    if hasattr(start, "keys"):
        given = dict(start)  # type: ignore[call-overload]
        named = {normalize("NFKC", key) if isinstance(key, str) else key: value for key, value in given.items()}
        if set(named) == set(names) and len(named) == len(given):
            start = [named[name] for name in names]
        elif isinstance(start, Mapping) or any(isinstance(key, str) for key in named):
            raise invalid("the names of the start", list(given), ", ".join(names))
    values = np.atleast_1d(reals("start", start))
    if values.shape != (len(names),):
        raise invalid("the shape of the start", values.shape, f"({len(names)},), a value for each of {', '.join(names)}")
    return tuple(values.tolist())


def _listed(payoffs: Iterable[Payoff], builder: Builder) -> list[_native.Payoff]:
    if isinstance(payoffs, str) or hasattr(payoffs, "keys") or not isinstance(payoffs, Iterable):
        raise invalid("payoffs", payoffs, "a list of payoffs")
    return [build(payoff, builder) for payoff in payoffs]


def _names(wanted: Sequence[Sensitivity], builder: Builder) -> list[list[str]]:
    if not wanted or any(isinstance(each, list) for each in wanted):
        raise invalid("the sensitivities", wanted, "one argument each, as in (payoff, 's', ('s', 's'), 'sigma')")
    return [[builder.name(name) for name in (each if isinstance(each, tuple) else (each,))] for each in wanted]


@dataclass(frozen=True, init=False)
class Problem:
    """A model that runs from the state `start` at `start_time` until the time `horizon`.

    The start has a value for each coordinate: in order, or in a dict by name.

    A *payoff* is text such as "max(s - 1, 0)", a NumPy function of `x`, where `x[k]` is coordinate k of many paths, or
    one of `Call`, `Put`, `Digital`, `Barrier`, `Exit`, `Lookback`, `Observed` and `Exercise`. Nothing is discounted
    unless the payoff does it.

    Every call releases the interpreter, and stops at Ctrl-C. `progress=True` shows a bar. A function in its place is
    called with the path-steps that are done, and with their total if that is known.
    """

    model: Model
    start: tuple[float, ...]
    horizon: float
    start_time: float

    def __init__(
        self, model: Model, start: ArrayLike | Mapping[str, float], horizon: float, start_time: float = 0.0
    ) -> None:
        if not isinstance(model, Model):
            raise invalid("model", model, "a Model")
        vars(self).update(model=model, start=_start(start, model.coordinates))
        vars(self).update(horizon=real("horizon", horizon), start_time=real("start_time", start_time))
        self._build()

    def _build(self) -> _native.Problem:
        return _native.Problem(self.model._native, self.start, self.start_time, self.horizon)

    def solve(
        self,
        payoff: Payoff,
        tolerance: float | None = None,
        *,
        relative: float | None = None,
        budget: float | None = None,
        seed: int = 0,
        scheme: Scheme | None = None,
        progress: Progress = False,
    ) -> Solution:
        """The expectation of `payoff`, with a 99% bound on its error. It chooses the method, and checks its answer.

        The bound is at most `tolerance`, or the share `relative` of the value. If both are given, either will do.
        `budget` limits the work, in steps of one path, and is 5e10 by default. The same `seed` gives the same bits.

        If the tolerance is out of reach, `ToleranceNotReachedError` says why, and holds the best value with its bound.
        """
        return self.solve_all(
            [payoff], tolerance, relative=relative, budget=budget, seed=seed, scheme=scheme, progress=progress
        )[0]

    def solve_all(
        self,
        payoffs: Iterable[Payoff],
        tolerance: float | None = None,
        *,
        relative: float | None = None,
        budget: float | None = None,
        seed: int = 0,
        scheme: Scheme | None = None,
        progress: Progress = False,
    ) -> list[Solution]:
        """As `solve`, for many payoffs on the same paths, such as a row of strikes."""
        with running(progress) as run:
            built = _listed(payoffs, Builder(self.model.coordinates, run))
            found = self._build().solve(run, built, _Goal(tolerance, relative, budget, seed, scheme))
        return _results(Solution, found)

    def solve_sensitivities(
        self,
        payoff: Payoff,
        *wanted: Sensitivity,
        tolerance: float | None = None,
        relative: float | None = None,
        budget: float | None = None,
        seed: int = 0,
        scheme: Scheme | None = None,
        progress: Progress = False,
    ) -> list[Solution]:
        """Derivatives of the expectation, each with its own bound.

        Each that is `wanted` is the name of a coordinate's start or of a parameter, or a pair of names for a second
        derivative, or `()` for the value. So `"s", ("s", "s"), "sigma"` asks for a delta, a gamma and a vega.
        """
        with running(progress) as run:
            builder, goal = Builder(self.model.coordinates, run), _Goal(tolerance, relative, budget, seed, scheme)
            found = self._build().solve_sensitivities(run, build(payoff, builder), _names(wanted, builder), goal)
        return _results(Solution, found)

    def estimate(self, payoff: Payoff, pipeline: Pipeline, *, progress: Progress = False) -> Estimate:
        """The expectation of `payoff` by the method that `pipeline` spells out. It has no bound on its bias."""
        return self.estimate_all([payoff], pipeline, progress=progress)[0]

    def estimate_all(self, payoffs: Iterable[Payoff], pipeline: Pipeline, *, progress: Progress = False) -> list[Estimate]:
        """As `estimate`, for many payoffs on the same paths."""
        with running(progress) as run:
            found = self._build().estimate(run, _listed(payoffs, Builder(self.model.coordinates, run)), pipeline)
        return _results(Estimate, found)

    def estimate_sensitivities(
        self, payoff: Payoff, *wanted: Sensitivity, pipeline: Pipeline, progress: Progress = False
    ) -> list[Estimate]:
        """The derivatives of `solve_sensitivities`, from one run of `pipeline`."""
        with running(progress) as run:
            builder = Builder(self.model.coordinates, run)
            found = self._build().estimate_sensitivities(run, build(payoff, builder), _names(wanted, builder), pipeline)
        return _results(Estimate, found)

    def convergence_study(
        self,
        payoff: Payoff,
        scheme: Scheme = _SPLITTING,
        most_steps: int = 64,
        points: int = 4096,
        *,
        progress: Progress = False,
    ) -> list[StudyRow]:
        """Runs `scheme` on 1, 2, 4, … up to `most_steps` steps, all on the same Brownian paths."""
        with running(progress) as run:
            built = build(payoff, Builder(self.model.coordinates, run))
            return [StudyRow(**row) for row in self._build().convergence_study(run, built, scheme, most_steps, points)]

    def sample_paths(
        self, count: int, grid: Grid, *, scheme: Scheme = _SPLITTING, seed: int = 0, progress: Progress = False
    ) -> SamplePaths:
        """So many independent paths on a `grid`: a number of equal steps, a `Graded`, or a list of times."""
        with running(progress) as run:
            times, states, messages = self._build().sample_paths(run, count, grid, scheme, seed)
        _warn(messages)
        return SamplePaths(times, states.reshape(-1, len(times), len(self.start)), self.model.coordinates)
