"""The largest sizes a file may claim; docs/limits.md. Readers refuse more before they allocate.

A release may raise a limit, but never lower one.
"""

import contextlib
import re
from pathlib import Path

from ._errors import MeshReelError
from ._units import size_text

MAX_VERTICES = 50_000_000
MAX_CORNERS = 300_000_000
MAX_FRAMES = 10_000_000
MAX_FILE_FRAMES = 100_000_000  # of all tracks; opening a file takes 8 bytes for each
MAX_SEGMENT_POSES = 16_384  # transforms over time take memory for each, however small the mesh
MAX_SEGMENT_SAMPLES = 500_000_000  # vertices × distinct poses that are decoded at once
MAX_METADATA_BYTES = 2_000_000_000  # one attribute or table, unpacked
_SURELY_THERE = 100_000_000  # bytes of memory


def within_limit(count: int, limit: int, what: str) -> int:
    """Return `count`, or refuse it by name if it is negative or past `limit`."""
    if not 0 <= count <= limit:
        raise MeshReelError(f"{count:,} {what} is outside MeshReel's limit of {limit:,}")
    return count


def check_segment(poses: int, vertices: int) -> None:
    within_limit(poses, MAX_SEGMENT_POSES, "poses in one segment")
    within_limit(poses * vertices, MAX_SEGMENT_SAMPLES, "vertex-frames in one segment")


def require_memory(size: int, frames: int) -> None:
    """Refuse frames that could never fit. Linux would grant the memory, and later kill us."""
    if size > _SURELY_THERE and (most := _most_memory()) and size > most:
        raise MeshReelError(
            f"There is not enough memory: {frames:,} frames would take {size_text(size)}, of "
            f"{size_text(most)} in all; read fewer at a time"
        )


def _most_memory() -> int | None:
    """What Linux lets this process have at best, with swap. None on any other system."""
    caps, swap = [], 0
    with contextlib.suppress(OSError):
        totals = dict(
            re.findall(r"(\w+)Total: *(\d+) kB", Path("/proc/meminfo").read_text("ascii"))
        )
        swap = 1024 * int(totals.get("Swap", 0))
        caps.append(1024 * int(totals["Mem"]) + swap)
        limits = Path("/proc/self/limits").read_text("ascii")
        caps += map(int, re.findall(r"Max address space +(\d+)", limits))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):  # a container's
        with contextlib.suppress(OSError, ValueError):
            caps.append(int(Path("/sys/fs/cgroup", name).read_text("ascii")) + swap)
    return min(caps, default=None)
