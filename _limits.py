"""The largest sizes a file may claim. Readers refuse more before they allocate anything."""

from ._errors import MeshReelError

MAX_VERTICES = 50_000_000
MAX_CORNERS = 300_000_000
MAX_FRAMES = 10_000_000
MAX_SEGMENT_SAMPLES = 500_000_000  # vertices × distinct poses that are decoded at once
MAX_METADATA_BYTES = 2_000_000_000  # one attribute or table, unpacked


def within_limit(count: int, limit: int, what: str) -> int:
    """Return `count`, or refuse it by name if it is negative or past `limit`."""
    if not 0 <= count <= limit:
        raise MeshReelError(f"{count:,} {what} is outside MeshReel's limit of {limit:,}")
    return count
