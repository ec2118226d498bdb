"""The threads and the progress of a call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from . import _native

Progress: TypeAlias = bool | Callable[[int, int | None], object]


def set_threads(count: int | None) -> None:
    """Makes later calls use so many threads. None gives one for each core. Results do not depend on it."""
    _native.set_threads(0 if count is None else count)


@contextmanager
def running(progress: Progress) -> Iterator[_native.Run]:
    if callable(progress) or not progress:
        yield _native.Run(progress if callable(progress) else None)
        return
    # It takes longer to import than most calls take to run.
    from tqdm.auto import tqdm

    with tqdm(unit=" path-steps", unit_scale=True) as bar:

        def show(done: int, total: int | None) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield _native.Run(show)
