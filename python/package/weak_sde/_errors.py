"""The package's exceptions and its warning."""


class Error(Exception):
    """Every exception that this package raises of its own is one of these."""


class InvalidValueError(Error, ValueError):
    """An argument, a setting or a parameter is outside its range."""


class TextError(InvalidValueError):
    """The text of a model or of a payoff has mistakes. The message shows each in its line."""

    line: int
    """The line of the first mistake, counted from 1."""
    column: int
    """Its column, counted from 1."""


class TooLargeError(Error):
    """The job is past a stated limit, and was not started."""


class UnsupportedError(Error):
    """Two parts of a job do not fit together, or the problem has no value to give."""


class NonFiniteError(Error, ArithmeticError):
    """A path or a payoff became infinite or NaN."""


class ToleranceNotReachedError(Error):
    """`solve` stopped short of its tolerance. What it found is here, and its bound holds all the same."""

    value: float
    """The best value."""
    error_bound: float
    """Its 99% bound, which is infinite if the evidence gives none."""
    limited_by: str
    """What stood in the way, such as "bias", "integration", "rounding" or "tail"."""
    index: int
    """The first payoff or sensitivity of the call that fell short."""
    all: tuple[tuple[float, float], ...]
    """The value and the bound of each payoff or sensitivity of the call."""
    findings: tuple[str, ...]
    """What was found and decided, in words."""


class AccuracyWarning(UserWarning):
    """A result may be less accurate than it says."""


def invalid(name: str, value: object, allowed: str) -> InvalidValueError:
    shown = repr(value)
    shown = shown if len(shown) <= 200 else shown[:200] + " …"
    return InvalidValueError(f"{name} = {shown} is not allowed: it must be {allowed}")
