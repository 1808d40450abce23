"""Qualities, codecs, and exporting again."""

import re

import bpy
import pytest
from mathutils import Matrix
from stage import LIMIT, check_round_trip, distance, export, grid, module, poses, waving

import meshreel


def test_presets_rise_in_precision_and_lossless_is_exact(reel, capfd):
    obj = waving(side=20)
    truth, errors = poses(obj), []
    for quality in ("PREVIEW", "VISUALLY_LOSSLESS", "HIGH", "LOSSLESS"):
        export(reel, quality=quality)
        errors.append(distance(meshreel.decode(reel.read_bytes()).positions, truth))
    assert errors[0] > errors[1] > errors[2] > errors[3] == 0
    said = capfd.readouterr().out
    assert re.search(r"[\d.]+ kB, [\d.]+ times smaller than raw, max error [\d.]+ mm", said)


def test_far_geometry_stays_lossy_and_a_fallback_is_named(reel, capfd):
    obj = waving(side=40)
    obj.data.transform(Matrix.Translation((300, 0, 0)) @ Matrix.Scale(0.25, 4))
    export(reel, quality="VISUALLY_LOSSLESS")
    with meshreel.open(reel) as reader:
        assert 0 < distance(reader[:], poses(obj)) <= reader.error_limit < 4.8e-4
    assert "losslessly" not in capfd.readouterr().out
    export(reel, max_error=1e-5)
    assert "Stored losslessly, which takes far more space: 'Grid'" in capfd.readouterr().out


def test_file_size_is_a_target(reel):
    waving(side=20)
    export(reel, file_size=0.005)
    assert 4500 < reel.stat().st_size <= 5000


@pytest.mark.parametrize("codec", [*module("codecs.registry").codecs(), "auto"])
def test_every_codec_exports_with_its_default_options(codec, reel):
    check_round_trip(waving(), reel, codec=codec.upper())


def test_codecs_are_saved_by_numbers_that_do_not_depend_on_the_list():
    items = bpy.ops.export_scene.meshreel.get_rna_type().properties["codec"].enum_items
    assert [items[name].value for name in ("ADAPTIVE", "LOSSLESS")] == [436041, 11466786]
    assert len({item.value for item in items}) == len(items)


def test_export_again_repeats_the_last_export_after_reopening(reel):
    assert not bpy.ops.meshreel.export_again.poll()
    waving("Flag")
    export(reel, frame_start=3, frame_end=6, max_error=LIMIT / 10)
    grid("Other")
    bpy.ops.wm.save_as_mainfile(filepath=str(reel.with_suffix(".blend")))
    bpy.ops.wm.open_mainfile(filepath=bpy.data.filepath)
    flag = bpy.data.objects["Flag"]
    flag.modifiers["Wave"].height = 1
    bpy.ops.meshreel.export_again()
    again = meshreel.decode(reel.read_bytes())
    assert distance(again.positions, poses(flag, range(3, 7))) <= LIMIT / 10
    flag.name = "Banner"
    with pytest.raises(RuntimeError, match="There is no object 'Flag'"):
        bpy.ops.meshreel.export_again()
