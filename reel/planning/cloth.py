"""Whether a track may use its codec's cloth mode, and the short segments that it then gets.

The mode decodes a segment pose by pose, and gains little from a long one. The linear mode is the
opposite, so `encoding/pilots.py` decides between the two lengths.
"""

from __future__ import annotations

import numpy as np

from ...codecs.registry import codec_named
from ...geometry.track import Recording
from .settings import Settings
from .survey import Survey

_SEGMENT_SAMPLES, _SHORTEST_SEGMENT = 2_000_000, 48
_SLACK = 1.25  # a segment that is too long by less than this is not worth cutting


def may_use_cloth(recording: Recording, settings: Settings, facts: Survey) -> bool:
    track, mode = recording.track, codec_named(settings.codec).cloth
    if not mode or settings.target.is_size or not (facts.poses.any() and len(track.mesh.corners)):
        return False
    frames_a_second = float(track.fps) / float(np.median(np.diff(track.frame_numbers)))
    return mode.suits(settings.effort, len(facts.moving) * frames_a_second)


def shorter_for_cloth(facts: Survey, longest: int) -> int | None:
    """The poses that a segment of cloth should have, if that is clearly fewer than `longest`."""
    short = max(_SHORTEST_SEGMENT, _SEGMENT_SAMPLES // max(len(facts.moving), 1))
    return short if min(longest, len(facts.poses)) > _SLACK * short else None


def seeks_quickly(facts: Survey, longest: int) -> bool:
    """Whether segments of so many poses would be short enough as cloth."""
    poses = min(longest, len(facts.poses))
    return poses <= _SLACK * _SHORTEST_SEGMENT or poses * len(facts.moving) <= 2 * _SEGMENT_SAMPLES
