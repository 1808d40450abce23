"""Progress reports: a callback that takes the share of the work done, from 0 to 1."""

from collections.abc import Callable

Progress = Callable[[float], None]


def silent(done: float) -> None:
    """The callback for when nobody listens."""


def between(progress: Progress, start: float, stop: float) -> Progress:
    """The callback for a step that takes the whole job from `start` to `stop`."""
    return lambda done: progress(start + (stop - start) * done)
