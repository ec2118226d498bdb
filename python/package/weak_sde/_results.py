"""What the calls return."""

from dataclasses import dataclass, field
from unicodedata import normalize

from ._numbers import Array


@dataclass(frozen=True, repr=False)
class _Result:
    value: float
    """The expectation, or its derivative."""
    warnings: tuple[str, ...]
    """What may make it less accurate than it says."""
    path_steps: int
    """The work that it took, in steps of one path."""
    _summary: str = field(compare=False)

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return self._summary


@dataclass(frozen=True, repr=False)
class Solution(_Result):
    """A value from `solve`, with its bound."""

    error_bound: float
    """A 99% bound on the whole error."""
    bias_bound: float
    """The part of it that is from the time steps."""
    integration_bound: float
    """The part that is from averaging over the noise."""
    method: str
    """The scheme, the grids and the integration that were chosen."""
    findings: tuple[str, ...]
    """What the inspection of the equations and the independent check found."""
    exercise_bounds: tuple[float, float] | None
    """The lower and the upper bound, if an `Exercise` was solved by regression."""
    exercise_boundary: tuple[tuple[float, tuple[tuple[float, ...], ...]], ...]
    """If an `Exercise` was solved on a mesh, each date with the states at which exercise and waiting are worth the same."""

    def __repr__(self) -> str:
        return f"Solution(value={self.value!r}, error_bound={self.error_bound:.2g}, method={self.method!r})"


@dataclass(frozen=True, repr=False)
class Estimate(_Result):
    """A value from a pipeline. Nothing is known of its bias."""

    standard_error: float | None
    """That of its sampling, if it is random."""

    def __repr__(self) -> str:
        error = "None" if self.standard_error is None else f"{self.standard_error:.2g}"
        return f"Estimate(value={self.value!r}, standard_error={error})"


@dataclass(frozen=True)
class StudyRow:
    """One grid of a convergence study."""

    steps: int
    value: float
    standard_error: float
    change: tuple[float, float] | None
    """The change from the grid before, and its standard error."""
    order: float | None
    """The order that the last two changes show, if both stand out of the noise."""


@dataclass(frozen=True, eq=False, repr=False)
class SamplePaths:
    """Whole paths on a grid. `paths["s"]` is one coordinate, with a row for each path and a column for each time."""

    times: Array
    """The grid, from the start time to the end time."""
    states: Array
    """Its axes are the path, the time and the coordinate."""
    coordinates: tuple[str, ...]

    def __getitem__(self, coordinate: str) -> Array:
        name = normalize("NFKC", coordinate) if isinstance(coordinate, str) else coordinate
        if name not in self.coordinates:
            raise KeyError(f"{coordinate!r} is not one of {', '.join(self.coordinates)}; `states` holds the whole array")
        return self.states[:, :, self.coordinates.index(name)]

    def __repr__(self) -> str:
        return f"SamplePaths({len(self.states)} paths of {', '.join(self.coordinates)} at {len(self.times)} times)"
