"""The parts of a pipeline. They only hold settings, which are checked when they are used."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, Literal, TypeAlias

from ._numbers import Array


class _Settings:
    # The compiled half knows a class by this, so that a user's subclass is taken for its parent.
    _kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if cls.__module__ == __name__:
            cls._kind = cls.__name__


class Scheme(_Settings):
    """How one step uses its noise."""


@dataclass(frozen=True, kw_only=True)
class _OfFlows(Scheme):
    integrator: Literal["rk4", "rk5", "rk7"] = "rk5"
    """The Runge–Kutta method for flows that have no closed form."""
    substeps: int = 1
    """How many of its steps each such flow takes."""


@dataclass(frozen=True, kw_only=True)
class NinomiyaVictoir(_OfFlows):
    """The flows of the fields, one after another. Weak order 2, and the fastest where flows have closed forms."""

    both_orders: bool = False
    """Averages both orders of the flows, so that each level of extrapolation gains two orders."""
    full_drift: bool = False
    """Takes the drift in one piece, and not in two halves."""
    with_drift: bool = False
    """Moves part of the drift into the noise, where that gives it a closed form."""


@dataclass(frozen=True, kw_only=True)
class NinomiyaNinomiya(_OfFlows):
    """Two flows in a step, however many drivers there are. Weak order 2."""

    u: float = 0.75
    """The scheme's free parameter, at least 0.5."""


@dataclass(frozen=True, kw_only=True)
class Kusuoka(_OfFlows):
    """One flow in a step, along the fields and their brackets. Weak order 2."""


@dataclass(frozen=True, kw_only=True)
class Cubature3(_OfFlows):
    """One flow along a straight line of the noise. Weak order 1."""


@dataclass(frozen=True)
class EulerMaruyama(Scheme):
    """The plain scheme. Weak order 1."""


@dataclass(frozen=True)
class SimplifiedTaylor(Scheme):
    """The Itô–Taylor scheme of weak order 2."""


@dataclass(frozen=True)
class MalliavinWeight(Scheme):
    """Euler's steps with weights that lift them to order 2. The noise must span every coordinate."""


@dataclass(frozen=True)
class Graded(_Settings):
    """A grid whose steps shrink towards the end, the more so the further `gamma` is above 1."""

    steps: int
    gamma: float


Grid: TypeAlias = int | Graded | Sequence[float] | Array


class Reducer(_Settings):
    """A way to average over the noise."""


@dataclass(frozen=True)
class Sobol(Reducer):
    """Randomised quasi-Monte Carlo, with so many `points` in each of the `scramblings`."""

    points: int
    _: KW_ONLY
    scramblings: int = 16
    seed: int = 0
    construction: Literal["bridge", "increments", "principal"] = "bridge"


@dataclass(frozen=True)
class MonteCarlo(Reducer):
    """Pseudo-random paths."""

    paths: int
    _: KW_ONLY
    seed: int = 0
    antithetic: bool = False


@dataclass(frozen=True)
class SparseGrid(Reducer):
    """An adaptive quadrature of about so many `points`, for payoffs that are smooth in the noise."""

    points: int


@dataclass(frozen=True)
class Mesh(Reducer):
    """Runs backwards on a mesh in one or two coordinates. `across` counts the nodes of one that no payoff reads."""

    nodes: int
    across: int | None = None


@dataclass(frozen=True, kw_only=True)
class _OnAtoms(Reducer):
    atoms: Sequence[int] | None = None
    """The number of Gauss–Hermite nodes that stand for each driver's increment. By default the scheme decides."""


@dataclass(frozen=True)
class FullTree(_OnAtoms):
    """Every branch of a tree of discrete noise."""


@dataclass(frozen=True)
class Tbba(_OnAtoms):
    """Tree-based branching: so many `particles` are spread over the tree as evenly as can be."""

    particles: int
    _: KW_ONLY
    replicates: int = 16
    seed: int = 0


@dataclass(frozen=True)
class Recombination(_OnAtoms):
    """Keeps the law of the state on at most `support` points, with its moments up to `degree`."""

    support: int
    _: KW_ONLY
    degree: int | None = None


@dataclass(frozen=True)
class Pipeline(_Settings):
    """A scheme, a time grid and a reducer: one way to estimate an expectation.

    The grid is a number of equal steps, a `Graded`, or a list of times.

    >>> pipeline = Pipeline(NinomiyaVictoir(), 8, Sobol(4096), romberg=2)
    """

    scheme: Scheme
    grid: Grid
    reducer: Reducer
    _: KW_ONLY
    romberg: int = 1
    """How many grids are run, each with twice the steps of the last, and combined so that their errors cancel."""
    conditioned: bool = False
    """Integrates in closed form over the coordinates that are Gaussian given the others."""
    exact_steps: bool = False
    """Draws square-root factors from their true law."""
    hedged: bool = False
    """Takes exact steps, and subtracts a hedge from each payoff."""
