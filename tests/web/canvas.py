"""Looking at a page whose last element is a three.js canvas."""

import base64
import io

import numpy as np
from PIL import Image

import meshreel

Y_UP = np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])  # for row vectors


def encoded(animation, **settings):
    return meshreel.encode(animation, max_error=1e-4, **settings)


def shown(run, frame=None):
    """The positions, normals and materials of the corners of all triangles."""
    seeking = "" if frame is None else f"await reel.seek({frame / 24});"
    found = run(f"{seeking} return stage.triangles(reel)")
    return np.array(found["positions"]), np.array(found["normals"]), found["materials"]


def screenshot(page):
    """The canvas alone, in grays, as it is once the next frame has been drawn."""
    taking = "new Promise(requestAnimationFrame).then(() => document.body.lastChild.toDataURL())"
    data = base64.b64decode(page.evaluate(taking).partition(",")[2])
    return np.asarray(Image.open(io.BytesIO(data)).convert("L"), int)


def assert_a_ring_moves(page):
    pictures = (screenshot(page) for _ in range(2000))
    first = next(one for one in pictures if one.any())
    assert 0.02 < np.mean(first > 50) < 0.5, "a lit ring on black"
    assert any((one != first).any() for one in pictures)
