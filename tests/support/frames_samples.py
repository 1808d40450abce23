"""What the golden files of `codecs/frames` are made from: one for each path through its stream."""

from unittest import mock

import changing
from own_frames import LIMIT, SEGMENTS
from samples import Specimen

from meshreel.codecs import frames
from meshreel.reel.planning.settings import Target


class FramesSpecimen(Specimen):
    @property
    def name(self):
        return f"frames-{self.mode}-v{frames.VERSION}"

    def encode(self):
        method = (lambda _: frames.PLAIN) if self.mode == "plain" else frames._method
        with mock.patch.object(frames, "_method", method):
            return super().encode()


def _sample(mode, segment, codec="adaptive", keep_order=False):
    tracks, target = [changing.recorded(SEGMENTS[segment]())], Target("max_error", LIMIT)
    return FramesSpecimen(codec, mode, tracks, target=target, keep_order=keep_order)


def frames_samples():
    yield from (_sample(name.replace(" ", "_"), name) for name in SEGMENTS)
    yield _sample("kept_order", "tangle", keep_order=True)
    yield _sample("lossless_grid", "grid", "lossless")
    yield _sample("lossless_hair", "hair", "lossless")
    yield _sample("plain", "triangles")
