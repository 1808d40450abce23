"""The artist's guide can be followed, from the dropped zip on, in a Blender with a window."""

from pathlib import Path

import pytest


@pytest.mark.desktop
def test_the_first_tour_installs_exports_imports_and_compares(in_window):
    found = in_window(Path(__file__).with_name("guide_session.py"))
    assert 0 < found["gap"] < 0.01
    assert found["compared"] == ["Flag (Adaptive)"]
