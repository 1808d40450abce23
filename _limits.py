"""The largest sizes a file may claim; docs/limits.md. Readers refuse more before they allocate.

A release may raise a limit, but never lower one.
"""

from ._errors import MeshReelError

MAX_VERTICES = 50_000_000
MAX_CORNERS = 300_000_000
MAX_FRAMES = 10_000_000
MAX_FILE_FRAMES = 100_000_000  # of all tracks; opening a file takes 8 bytes for each
MAX_SEGMENT_POSES = 16_384  # transforms over time take memory for each, however small the mesh
MAX_SEGMENT_SAMPLES = 500_000_000  # vertices × distinct poses that are decoded at once
MAX_METADATA_BYTES = 2_000_000_000  # one attribute or table, unpacked


def within_limit(count: int, limit: int, what: str) -> int:
    """Return `count`, or refuse it by name if it is negative or past `limit`."""
    if not 0 <= count <= limit:
        raise MeshReelError(f"{count:,} {what} is outside MeshReel's limit of {limit:,}")
    return count


def check_segment(poses: int, vertices: int) -> None:
    within_limit(poses, MAX_SEGMENT_POSES, "poses in one segment")
    within_limit(poses * vertices, MAX_SEGMENT_SAMPLES, "vertex-frames in one segment")
