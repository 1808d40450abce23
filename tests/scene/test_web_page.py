"""File > Export > MeshReel Web Page."""

import base64
import html
import json
import re

import bpy
import numpy as np
import pytest
from stage import LIMIT, ROOT, distance, module, poses, waving

import meshreel


@pytest.fixture
def page(tmp_path, monkeypatch):
    web_page = module("formats.web_page")
    if not web_page.VIEWER.is_file():  # its source has the same marks, and needs no Node
        monkeypatch.setattr(web_page, "VIEWER", ROOT / "web" / "viewer.html")
    return tmp_path / "take.html"


def export(page, **settings):
    bpy.ops.export_scene.meshreel_web_page(filepath=str(page), max_error=LIMIT, **settings)
    return page.read_text("utf-8")


def images_in(text):
    """Each material's image as bytes, and how it is placed."""
    found = re.findall(r'<img data-uses="(.*?)" src="data:image/\w+;base64,(.*?)"', text)
    return {
        use["material"]: (base64.b64decode(data), use)
        for uses, data in found
        for use in json.loads(html.unescape(uses))
    }


def textured(obj, name, image):
    """Returns the material's node tree, and its Image Texture node."""
    material = bpy.data.materials.new(name)
    material.use_nodes = True
    obj.data.materials.append(material)
    tree = material.node_tree
    node = tree.nodes.new("ShaderNodeTexImage")
    node.image = image
    tree.links.new(node.outputs["Color"], tree.nodes["Principled BSDF"].inputs["Base Color"])
    return tree, node


def saved_image(path, color, file_format="PNG"):
    image = bpy.data.images.new(path.name, 8, 8)
    image.pixels = [*color, 1] * 64
    image.file_format = file_format
    image.save(filepath=str(path))
    bpy.data.images.remove(image)
    return bpy.data.images.load(str(path))


def test_page_holds_the_animation_and_no_image_unless_asked(page, tmp_path):
    obj = waving()
    textured(obj, "Silk", saved_image(tmp_path / "silk.png", (0, 1, 0)))
    text = export(page, title="<b>Cape</b>")
    data = b"".join(map(base64.b64decode, re.findall('"text/plain">(.*?)<', text)))
    assert distance(meshreel.decode(data).positions, poses(obj)) <= LIMIT
    assert "<title>&lt;b&gt;Cape&lt;/b&gt;</title>" in text
    assert not images_in(text)


def test_images_on_disk_packed_and_in_other_formats(page, tmp_path, capfd):
    obj = waving()
    on_disk = saved_image(tmp_path / "disk.png", (0, 1, 0))
    tree, node = textured(obj, "Disk", on_disk)
    mapping, coordinates = map(tree.nodes.new, ("ShaderNodeMapping", "ShaderNodeTexCoord"))
    mapping.inputs["Scale"].default_value = 4, 2, 1
    mapping.inputs["Location"].default_value = 0.5, 0, 0
    tree.links.new(coordinates.outputs["UV"], mapping.inputs["Vector"])
    tree.links.new(mapping.outputs[0], node.inputs["Vector"])

    packed = saved_image(tmp_path / "packed.png", (1, 0, 0))
    packed.pack()
    packed_bytes = (tmp_path / "packed.png").read_bytes()
    (tmp_path / "packed.png").unlink()
    tree, node = textured(obj, "Packed", packed)
    gamma = tree.nodes.new("ShaderNodeGamma")
    tree.links.new(node.outputs["Color"], gamma.inputs["Color"])
    tree.links.new(gamma.outputs[0], tree.nodes["Principled BSDF"].inputs["Base Color"])

    linear = bpy.data.images.new("Linear", 8, 8, float_buffer=True)
    linear.pixels = [0.214, 0, 1, 1] * 64  # 0.5 in sRGB
    textured(obj, "Float", linear)
    textured(obj, "Targa", saved_image(tmp_path / "old.tga", (0.5, 0, 1), "TARGA"))
    textured(obj, "Lost", saved_image(tmp_path / "lost.png", (0, 0, 1)))
    (tmp_path / "lost.png").unlink()
    tree, node = textured(obj, "Projected", on_disk)
    tree.links.new(tree.nodes.new("ShaderNodeTexCoord").outputs["Object"], node.inputs["Vector"])
    before = len(bpy.data.images)

    images = images_in(export(page, use_images=True))
    assert len(bpy.data.images) == before
    assert images.keys() == {"Disk", "Packed", "Float", "Targa"}
    # Its pixels are not encoded again. Only the EXIF data before them is left out.
    assert images["Disk"][0].endswith((tmp_path / "disk.png").read_bytes().partition(b"IDAT")[2])
    assert images["Disk"][1]["mapping"] == [4, 0, 0.5, 0, 2, 0]
    assert images["Packed"][0].endswith(packed_bytes.partition(b"IDAT")[2])
    for name in ("Float", "Targa"):
        (converted := tmp_path / f"{name}.jpg").write_bytes(images[name][0])
        color = bpy.data.images.load(str(converted)).pixels[:3]
        assert np.allclose(color, (0.5, 0, 1), atol=0.02)
    printed = capfd.readouterr().out
    assert re.search("Lost is left out, because .*lost.png cannot be read", printed)
    assert "Projected is left out, because it is not placed by a UV map" in printed
    assert "Packed shows packed.png without the nodes" in printed


def test_without_a_viewer_it_says_what_it_needs(page, monkeypatch):
    waving()
    monkeypatch.setattr(module("formats.web_page"), "VIEWER", page)
    with pytest.raises(RuntimeError, match=r"Node\.js"):
        export(page)
    assert not page.exists()
