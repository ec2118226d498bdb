"""E[f(X)] where X solves a stochastic differential equation, with an error bound that holds.

>>> import weak_sde as sde
>>> model = sde.Model("ito, state(x), noise(w), dx = -kappa * x * dt + dw", {"kappa": 1})
>>> square = sde.Problem(model, 1.0, horizon=1.0).solve("x^2", tolerance=1e-6)
>>> round(square.value, 5)
0.56767
"""

from importlib.metadata import version

from ._errors import (
    AccuracyWarning,
    Error,
    InvalidValueError,
    NonFiniteError,
    TextError,
    ToleranceNotReachedError,
    TooLargeError,
    UnsupportedError,
)
from ._model import Curve, Model, Surface
from ._payoffs import Barrier, Call, Digital, Exercise, Exit, Lookback, Observed, Payoff, Put, Stop
from ._pipeline import (
    Cubature3,
    EulerMaruyama,
    FullTree,
    Graded,
    Kusuoka,
    MalliavinWeight,
    Mesh,
    MonteCarlo,
    NinomiyaNinomiya,
    NinomiyaVictoir,
    Pipeline,
    Recombination,
    Reducer,
    Scheme,
    SimplifiedTaylor,
    Sobol,
    SparseGrid,
    Tbba,
)
from ._problem import Problem
from ._results import Estimate, SamplePaths, Solution, StudyRow
from ._run import set_threads

__version__ = version("weak-sde")

__all__ = [
    "AccuracyWarning",
    "Barrier",
    "Call",
    "Cubature3",
    "Curve",
    "Digital",
    "Error",
    "Estimate",
    "EulerMaruyama",
    "Exercise",
    "Exit",
    "FullTree",
    "Graded",
    "InvalidValueError",
    "Kusuoka",
    "Lookback",
    "MalliavinWeight",
    "Mesh",
    "Model",
    "MonteCarlo",
    "NinomiyaNinomiya",
    "NinomiyaVictoir",
    "NonFiniteError",
    "Observed",
    "Payoff",
    "Pipeline",
    "Problem",
    "Put",
    "Recombination",
    "Reducer",
    "SamplePaths",
    "Scheme",
    "SimplifiedTaylor",
    "Sobol",
    "Solution",
    "SparseGrid",
    "Stop",
    "StudyRow",
    "Surface",
    "Tbba",
    "TextError",
    "ToleranceNotReachedError",
    "TooLargeError",
    "UnsupportedError",
    "set_threads",
]

# Pickles and tracebacks then hold the public names, which stay when the files change.
for _name in set(__all__) - {"Payoff"}:
    globals()[_name].__module__ = __name__
