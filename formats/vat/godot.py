"""Shaders for both layouts, and the materials and import settings with which Godot plays them."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from . import lasting, liquid
from .asset import INFO

_COMMON = """\
// Written by MeshReel. You may use and change this file without any condition.
shader_type spatial;
render_mode cull_disabled, diffuse_burley;

uniform sampler2D vertices : filter_nearest;
uniform vec3 low;
uniform vec3 high;
uniform int frames = 1;
uniform float frame_rate = 24.0;
uniform bool playing = true;
// The frame to show, from 0. While playing, it is added to the time.
uniform float frame = 0.0;
uniform vec3 color : source_color = vec3(0.8);
uniform sampler2D color_image : source_color, hint_default_white;
uniform float roughness : hint_range(0.0, 1.0) = 0.5;

vec3 y_up(vec3 v) {
	return vec3(v.x, v.z, -v.y);
}

vec3 position_at(ivec2 texel) {
	return y_up(low + texelFetch(vertices, texel, 0).rgb * (high - low));
}

vec3 normal_at(ivec2 texel) {
	ivec2 below = texel + ivec2(0, textureSize(vertices, 0).y / 2);
	return y_up(2.0 * texelFetch(vertices, below, 0).rgb - 1.0);
}

float frame_at(float seconds) {
	return mod(frame + (playing ? seconds * frame_rate : 0.0), float(frames));
}

void fragment() {
	ALBEDO = color * COLOR.rgb * texture(color_image, UV).rgb;
	ROUGHNESS = roughness;
}
"""
_LASTING = """
void vertex() {
	float now = frame_at(TIME);
	ivec2 first = ivec2(UV2 * vec2(textureSize(vertices, 0)));
	ivec2 before = first + ivec2(0, min(int(now), frames - 1));
	ivec2 after = first + ivec2(0, min(int(now) + 1, frames - 1));
	VERTEX += mix(position_at(before), position_at(after), fract(now));
	NORMAL = normalize(mix(normal_at(before), normal_at(after), fract(now)));
}
"""
_LIQUID = f"""
uniform sampler2D triangles : filter_nearest;

ivec2 texel_of(int row, int number, int width) {{
	return ivec2(number % width, row + number / width);
}}

ivec3 look_up(int row, int number) {{
	ivec2 texel = texel_of(row, number, textureSize(triangles, 0).x);
	return ivec3(texelFetch(triangles, texel, 0).rgb + 0.5);
}}

void vertex() {{
	ivec2 cell = ivec2(UV2 * {liquid.GRID}.0);
	int corner = cell.y * {liquid.GRID} + cell.x;
	// The frame's first row of triangles, their number, and its first row of vertices.
	ivec3 entry = look_up(0, min(int(frame_at(TIME)), frames - 1));
	if (corner / 3 < entry.y) {{
		ivec3 triangle = look_up(entry.x, corner / 3);
		ivec2 texel = texel_of(entry.z, triangle[corner % 3], textureSize(vertices, 0).x);
		VERTEX = position_at(texel);
		NORMAL = normalize(normal_at(texel));
	}} else {{
		VERTEX = vec3(0.0);
	}}
}}
"""
# Left to itself, Godot compresses a texture once a 3D material uses it, and simplifies a mesh.
_IMPORTS = {
    ".exr": ("texture", "compress/mode=0 mipmaps/generate=false detect_3d/compress_to=0"),
    ".glb": ("scene", "meshes/generate_lods=false meshes/force_disable_compression=true"),
}


def add_godot_files(folder: Path, with_materials: bool) -> None:
    """Beside the assets in a folder: their shaders, and on request all else that Godot needs."""
    for path in list(folder.iterdir()):
        if path.name.endswith(INFO):
            info, name = json.loads(path.read_text()), path.name.removesuffix(INFO)
            is_liquid = liquid.KEY in info
            shader = "meshreel_liquid.gdshader" if is_liquid else "meshreel_vat.gdshader"
            (folder / shader).write_text(_COMMON + (_LIQUID if is_liquid else _LASTING))
            if with_materials:
                text = _material(name, shader, info)
                (folder / f"{name}_vat.tres").write_text(text, "utf-8")
        elif with_materials:
            importer, settings = _IMPORTS[path.suffix]
            lines = "[remap]", f'importer="{importer}"', "[params]", *settings.split(), ""
            (folder / f"{path.name}.import").write_text("\n".join(lines))


def _material(name: str, shader: str, info: dict[str, Any]) -> str:
    textures = {"vertices": f"{name}_vat.exr"}
    textures |= {"triangles": f"{name}_triangles.exr"} if liquid.KEY in info else {}
    remap = info.get(liquid.KEY) or info[lasting.KEY]
    values = {
        **{key: f'ExtResource("{key}")' for key in textures},
        "low": f"Vector3{tuple(remap['Min'])}",
        "high": f"Vector3{tuple(remap['Max'])}",
        "frames": remap["Frames"],
        "frame_rate": info["animations"]["Take"]["framerate"],
    }
    lines = [
        '[gd_resource type="ShaderMaterial" format=3]',
        f'[ext_resource type="Shader" path="{shader}" id="shader"]',
        *(
            f'[ext_resource type="Texture2D" path="{file}" id="{n}"]'
            for n, file in textures.items()
        ),
        "[resource]",
        'shader = ExtResource("shader")',
        *(f"shader_parameter/{key} = {value}" for key, value in values.items()),
    ]
    return "\n".join(lines) + "\n"
