"""Update from File as an artist runs it: in slices, with a child process, and as one undo step."""

from pathlib import Path

import pytest
from crafted import save
from projects import save as save_blend
from stage import load
from takes import prop, sheet


@pytest.mark.desktop
def test_a_shot_goes_through_three_takes(reel, in_window):
    save(reel.with_stem("lost"), sheet("Lost"))
    load(reel.with_stem("lost"), "STREAM")
    reel.with_stem("lost").unlink()
    save(reel, sheet(side=100), prop("Rock", 2, 1))
    save(reel.with_stem("second"), sheet(rise=2, side=120), prop("Crate", 2, 1))
    save(reel.with_stem("third"), sheet(rise=3), prop("Rock", 3))
    load(reel, "MESH_CACHE")
    save_blend(reel.with_suffix(".blend"))
    assert in_window(Path(__file__).with_name("takes_session.py"), "take.blend") == {
        "exported again": [1, "Lost", "Rock", "Sheet"],
        "updated": [2, "Crate", "Lost", "Sheet"],
        "undone": [1, "Lost", "Rock", "Sheet"],
        "switched": [3, "Lost", "Rock", "Sheet"],
    }
