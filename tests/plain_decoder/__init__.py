"""A second decoder, written from docs/format.md and its pages, to prove them complete.

It shares no code with the product and takes one symbol at a time, so it is slow. It reads
intact files of the `adaptive` codec. Each module follows the page of its name.
"""

from .container import read_tracks

__all__ = ["read_tracks"]
