"""Progress reports: a callback that takes the share of the work done, from 0 to 1."""

from collections.abc import Callable, Iterator, Sequence

Progress = Callable[[float], None]


def silent(done: float) -> None:
    """The callback for when nobody listens."""


def between(progress: Progress, start: float, stop: float) -> Progress:
    """The callback for a step that takes the whole job from `start` to `stop`."""
    return lambda done: progress(start + (stop - start) * done)


def shares_of(progress: Progress, weights: Sequence[float]) -> Iterator[Progress]:
    """A callback for each of several steps that take time in proportion to `weights`."""
    done, total = 0.0, sum(weights) or 1
    for weight in weights:
        yield between(progress, done / total, (done + weight) / total)
        done += weight
