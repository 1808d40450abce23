"""The exceptions that stand for bad input, as opposed to bugs."""


class MeshReelError(Exception):
    """The work cannot be done; the message names the cause in a user's terms."""


class DamagedError(MeshReelError):
    """Stored bytes contradict themselves: they were cut short or altered."""


def require_intact(condition: object, what: str) -> None:
    """Raise `DamagedError(what)` unless `condition`, a check on decoded data, holds."""
    if not condition:
        raise DamagedError(what)
