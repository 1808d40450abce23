"""Beside positions, a file says what is hidden, what jumps, and which attributes change."""

import bpy
import numpy as np
import pytest
from stage import (
    LIMIT,
    Nodes,
    animate,
    bent_key,
    cloth,
    distance,
    export,
    go_to,
    grid,
    poses,
    tracks_of,
    waving,
)

import meshreel


def frames_where(flags):
    return [] if flags is None else (1 + np.flatnonzero(flags)).tolist()


def hidden_frames(recording):
    hidden = recording.track.hidden
    return [[], []] if hidden is None else [frames_where(column) for column in hidden.T]


def hold_keys(owner):
    strips = getattr(owner.animation_data.action, "layers", None)
    for curve in (
        strips[0].strips[0].channelbags[0] if strips else owner.animation_data.action
    ).fcurves:
        for key in curve.keyframe_points:
            key.interpolation = "CONSTANT"


def by_keys(obj):
    for path in ("hide_viewport", "hide_render"):
        animate(obj, path, {1: True, 4: False, 9: True})


def by_a_strip(obj):
    by_keys(obj)
    animation = obj.animation_data
    animation.nla_tracks.new().strips.new("Cue", 1, animation.action)
    animation.action = None


def by_drivers(obj):
    obj.driver_add("hide_viewport").driver.expression = "frame < 4 or frame > 8"
    copy = obj.driver_add("hide_render").driver
    copy.type = "SUM"
    target = copy.variables.new().targets[0]
    target.id, target.data_path = obj, "hide_viewport"


def by_a_script(obj):
    def switch(scene, *_):
        obj.hide_viewport = obj.hide_render = not 4 <= scene.frame_current <= 8

    bpy.app.handlers.frame_change_pre.append(switch)


@pytest.mark.parametrize("playhead", [1, 5])
@pytest.mark.parametrize("hide", [by_keys, by_a_strip, by_drivers, by_a_script])
def test_visibility_is_kept_however_it_is_driven(hide, playhead, reel):
    twin, obj = waving("Twin"), waving()
    hide(obj)
    go_to(playhead)
    export(reel, source="COLLECTION")
    assert obj.hide_viewport == (playhead == 1)
    tracks = tracks_of(reel)
    assert hidden_frames(tracks[obj.name]) == [[1, 2, 3, 9, 10]] * 2
    assert np.abs(tracks[obj.name].positions[:] - tracks[twin.name].positions[:]).max() < 2 * LIMIT


def test_cloth_goes_on_swinging_while_it_is_hidden(reel):
    truth = poses(cloth("Twin"))
    animate(cloth(), "hide_viewport", {1: False, 3: True, 6: False})
    export(reel)
    assert distance(tracks_of(reel)["Cloth"].positions[:], truth) <= LIMIT


@pytest.mark.parametrize("evaluation", ["VIEWPORT", "RENDER"])
def test_proxy_and_final_part_of_an_instance(evaluation, scene, reel, capfd):
    parts = bpy.data.collections.new("Parts")
    for obj in (grid("Proxy", 1), waving("Final")):
        scene.collection.objects.unlink(obj)
        parts.objects.link(obj)
    parts.objects["Proxy"].hide_render = parts.objects["Final"].hide_viewport = True
    bpy.ops.object.collection_instance_add(collection="Parts")
    export(reel, evaluation=evaluation)
    found = {one.track.mesh.vertex_count: hidden_frames(one) for one in tracks_of(reel).values()}
    always = list(range(1, 11))
    if evaluation == "RENDER":
        assert found == {49: [[], []]}
        assert "for being hidden: Proxy" in capfd.readouterr().out
    else:
        assert found == {4: [[], always], 49: [always, []]}
    assert parts.objects["Final"].hide_viewport


def held_key(obj):
    animate(obj, "location", {1: (0, 0, 0), 6: (3, 0, 0)})
    hold_keys(obj)
    return [6]


def stop_motion(obj):
    animate(obj, "location", {frame: (frame, 0, 0) for frame in range(1, 11)})
    hold_keys(obj)
    return list(range(2, 11))


def cut_within_steady_motion(obj):
    obj.driver_add("location", 0).driver.expression = "frame / 10 + 5 * (frame >= 7.6)"
    return [8]


def shape_that_snaps(obj):
    animate(bent_key(obj, height=2), "value", {1: 0, 4: 1})
    hold_keys(obj.data.shape_keys)
    return [4]


def fast_but_smooth(obj):
    animate(obj, "location", {5: (0, 0, 0), 6: (30, 0, 0)})
    return []


@pytest.mark.parametrize(
    "move", [held_key, stop_motion, cut_within_steady_motion, shape_that_snaps, fast_but_smooth]
)
def test_jumps_are_told_from_fast_motion(move, reel):
    jumps = move(waving())
    export(reel)
    assert frames_where(tracks_of(reel)["Grid"].track.jumps) == jumps


def with_clock(obj, domain, kind="FLOAT"):
    nodes = Nodes(obj)
    inputs = {0: nodes.geometry, "Name": "clock", "Value": nodes.frame}
    store = nodes.add("GeometryNodeStoreNamedAttribute", inputs, domain=domain, data_type=kind)
    nodes.output(store.outputs[0])


@pytest.mark.parametrize("domain", ["POINT", "EDGE", "FACE", "CORNER"])
def test_an_attribute_that_changes_is_found_on_any_domain(domain, reel, capfd):
    with_clock(grid(), domain, "INT")
    export(reel)
    (clock,) = tracks_of(reel)["Grid"].attributes
    assert (clock.name, clock.domain) == ("clock", domain.lower())
    assert (clock.frames[:] == np.arange(1, 11)[:, None, None]).all()
    assert "Animated attributes of 'Grid': 'clock'" in capfd.readouterr().out


def test_animated_attributes_can_be_left_out(reel, capfd):
    with_clock(waving(), "POINT")
    export(reel, use_animated_attributes=False)
    recording = tracks_of(reel)["Grid"]
    assert not recording.attributes
    assert (recording.track.mesh.attribute("clock").values == 1).all()
    assert "Left out of 'Grid': the animation of 'clock'" in capfd.readouterr().out


def test_keys_on_the_mesh_itself_are_noticed(reel):
    mesh = waving().data
    colours = mesh.color_attributes.new("Paint", "FLOAT_COLOR", "POINT")
    for frame in (1, 10):
        colours.data[3].color = frame / 10, 0, 0, 1
        mesh.keyframe_insert('attributes["Paint"].data[3].color', frame=frame)
    export(reel)
    assert [one.name for one in tracks_of(reel)["Grid"].attributes] == ["Paint"]


def test_custom_normals_that_only_follow_their_faces_are_stored_once(reel):
    obj = waving()
    obj.data.shade_smooth()
    obj.data.normals_split_custom_set_from_vertices([(0.6, 0, 0.8)] * 49)
    obj.modifiers.new("Triangulate", "TRIANGULATE").quad_method = "FIXED"
    obj.modifiers.move(1, 0)
    export(reel)
    recording = tracks_of(reel)["Grid"]
    assert not recording.attributes
    assert recording.track.mesh.attribute("custom_normal").domain == "point"


def test_normals_and_colours_that_are_asked_for_reach_the_python_api(reel):
    waving().data.color_attributes.new("Paint", "BYTE_COLOR", "CORNER")
    export(reel, use_normals=True, use_colors=True)
    animation = meshreel.decode(reel.read_bytes())
    assert (animation.normals.shape, animation.colours.shape) == ((10, 49, 3), (10, 49, 4))


def test_vertex_groups_are_kept_and_may_change(reel):
    obj = waving()
    obj.vertex_groups.new(name="Pin").add([2, 5], 0.25, "REPLACE")
    obj.vertex_groups.new(name="Fade").add(range(49), 1, "REPLACE")
    mix = obj.modifiers.new("Mix", "VERTEX_WEIGHT_MIX")
    mix.vertex_group_a, mix.mix_set = "Fade", "A"
    animate(mix, "default_weight_b", {1: 0.2, 10: 0.7})
    export(reel)
    recording = tracks_of(reel)["Grid"]
    weights = recording.track.mesh.attribute("Pin").values[:6, 0]
    assert weights.tolist() == [-1, -1, 0.25, -1, -1, 0.25]
    np.testing.assert_allclose(
        recording.attributes[0].frames[:][[0, -1], 7, 0], [0.2, 0.7], atol=2e-3
    )
    export(reel, use_vertex_groups=False)
    assert not tracks_of(reel)["Grid"].track.mesh.attribute("Pin")


def test_unit_and_look_are_recorded(scene, reel):
    scene.unit_settings.scale_length = 0.01
    material = bpy.data.materials.new("Gold")
    material.use_nodes = True
    inputs = material.node_tree.nodes["Principled BSDF"].inputs
    inputs["Base Color"].default_value, inputs["Metallic"].default_value = (1, 0.5, 0, 1), 1
    waving().data.materials.append(material)
    export(reel)
    track = tracks_of(reel)["Grid"].track
    assert track.metres_per_unit == pytest.approx(0.01)
    assert track.mesh.looks["Gold"] == ((1, 0.5, 0, 1), 0.5, 1)


def test_materials_that_do_not_show_the_color_attribute_are_noted(reel):
    mesh = waving().data
    mesh.color_attributes.default_color_name = mesh.color_attributes.new(
        "Paint", "FLOAT_COLOR", "POINT"
    ).name
    for name in ("Plain", "Painted"):
        mesh.materials.append(material := bpy.data.materials.new(name))
        material.use_nodes = True
    nodes, links = material.node_tree.nodes, material.node_tree.links
    links.new(nodes.new("ShaderNodeVertexColor").outputs[0], nodes["Principled BSDF"].inputs[0])
    export(reel)
    assert tracks_of(reel)["Grid"].track.mesh.notes["unpainted_materials"] == "Plain"


def test_report_names_what_is_left_out(reel, capfd):
    obj = waving()
    obj.data.attributes.new("label", "STRING", "POINT")
    animate(obj, "color", {1: (1, 0, 0, 1), 10: (0, 1, 0, 1)})
    bpy.ops.object.volume_add()
    export(reel, source="COLLECTION")
    said = capfd.readouterr().out
    assert "Left out of 'Grid': the text attribute 'label'" in said
    assert "Left out of 'Grid': the animation of the object's Color" in said
    assert "Left out of 'Volume': a volume" in said


def test_as_published_needs_a_codec_with_a_paper(reel):
    waving()
    export(reel, codec="COBRA")
    improved = reel.read_bytes()
    export(reel, codec="COBRA", as_published=True)
    assert reel.read_bytes() != improved
    with pytest.raises(RuntimeError, match="paper"):
        export(reel, codec="ADAPTIVE", as_published=True)
