extends RefCounted
## Decodes one lap of a file into a mesh whose materials hold its poses, for baked.gdshaderinc.

const Part := preload("../playing/part.gd")
const SHADER := preload("baked.gdshader")
const WIDTH := 4096
const MOST_TEXELS := WIDTH * 16384
## How far into the gap after a sample the picture cuts to the next, if it does not blend.
const BLENDS := 0.0
const CUTS_HALFWAY := 0.5
const CUTS_AT_END := 1.0

var mesh := ArrayMesh.new()
var period := 0.0

var _player: MeshReelPlayer
var _gap_count := 0
var _surfaces := []


## Returns what went wrong, or an empty text.
func bake(reel: PackedScene) -> String:
	var root := reel.instantiate()
	_player = root as MeshReelPlayer
	var problem := "MeshReel cannot bake %s: it is no .mreel file." % reel.resource_path
	if _player and _player.file:
		problem = _player.file.get_problem() if _player.file.get_problem() else _bake_tracks()
	root.free()
	return problem


func _bake_tracks() -> String:
	var reader := _player.file.get_reader()
	period = maxf(reader.get_period(_player.loop_mode, _player.loop_blend), reader.get_gap())
	_gap_count = roundi(period / reader.get_gap())
	_player.seek(0, true)  # Its nodes now have their overrides.
	var nodes := Part.find_nodes(_player)
	for number in nodes:
		var track := _player.file.get_tracks()[number]
		if track.is_shape or track.is_locator:
			continue
		var cause := "is instances" if track.shapes else _bake_track(number, track, nodes[number])
		if _surfaces.size() > RenderingServer.MAX_MESH_SURFACES:
			cause = "is past the %d surfaces of a mesh" % RenderingServer.MAX_MESH_SURFACES
		if cause:
			var facts := [_player.file.source_path, track.name, cause]
			return "MeshReel cannot bake %s: '%s' %s. Use a MeshReelPlayer for it." % facts
	mesh.set(&"_surfaces", _surfaces)
	return ""


func _bake_track(number: int, track: Dictionary, node: MeshInstance3D) -> String:
	var sides := 3 if _player.strand_sides == 2 else _player.strand_sides  # A ribbon cannot turn.
	var cursor: MeshReelCursor = _player.file.get_reader().create_cursor(
		number, sides, _player.strand_steps, _player.use_tangents
	)
	var poses := Poses.new()
	var samples := PackedFloat32Array()
	for sample in _gap_count + 1:
		var time := period * sample / _gap_count
		var result: Variant = cursor.seek(_player.loop_mode, _player.loop_blend, time, 1.0, true)
		var cause: String = (
			"is damaged: " + result if result is String else poses.add(cursor, result)
		)
		if cause:
			return cause
		var world: Transform3D = cursor.get_transform()
		var bounds := world * poses.bounds
		mesh.custom_aabb = mesh.custom_aabb.merge(bounds) if mesh.custom_aabb != AABB() else bounds
		for column in [world.basis.x, world.basis.y, world.basis.z, world.origin]:
			samples.append_array([column.x, column.y, column.z])
		samples.append_array(
			[poses.count - 1, float(cursor.is_hidden()), _cut_after(sample, track)]
		)
	var table := _texture(samples.to_byte_array(), Image.FORMAT_RGBF, 12)
	for i in poses.surfaces.size():
		var surface := poses.surfaces[i]
		var material := _material_like(node.get_active_material(surface.slot))
		var uniforms := {
			samples = table,
			positions = _texture(poses.positions[i], Image.FORMAT_RGBF, 12),
			directions = _texture(poses.directions[i], Image.FORMAT_RGBA8, 4),
			vertex_count = surface.vertex_count,
			gap_count = _gap_count,
			has_directions = not poses.directions[i].is_empty(),
			holds = _player.loop_mode == Animation.LOOP_NONE,
		}
		for uniform: String in uniforms:
			material.set_shader_parameter("meshreel_" + uniform, uniforms[uniform])
		_surfaces.append(surface.merged({material = material, aabb = mesh.custom_aabb}))
	return ""


func _cut_after(sample: int, track: Dictionary) -> float:
	if _player.loop_mode == Animation.LOOP_LINEAR and not _player.loop_blend:
		if sample == _gap_count - 1:
			return CUTS_HALFWAY
	var is_returning := _player.loop_mode == Animation.LOOP_PINGPONG and 2 * sample >= _gap_count
	var later := _gap_count - sample if is_returning else sample + 1
	for time: float in track.jump_times:
		if roundi(time / period * _gap_count) == later:
			return 1e-6 if is_returning else CUTS_AT_END
	return BLENDS


static func _texture(bytes: PackedByteArray, format: Image.Format, texel_size: int) -> ImageTexture:
	var height := maxi(ceili(float(bytes.size()) / texel_size / WIDTH), 1)
	bytes.resize(WIDTH * height * texel_size)
	return ImageTexture.create_from_image(
		Image.create_from_data(WIDTH, height, false, format, bytes)
	)


## A shader of the user's includes baked.gdshaderinc itself.
static func _material_like(model: Material) -> ShaderMaterial:
	if model is ShaderMaterial:
		return model.duplicate()
	var material := ShaderMaterial.new()
	material.shader = SHADER
	if model is BaseMaterial3D:
		for property: StringName in [&"albedo_color", &"albedo_texture", &"roughness", &"metallic"]:
			material.set_shader_parameter(property, model.get(property))
		material.set_shader_parameter(&"is_painted", model.vertex_color_use_as_albedo)
	return material


## The distinct poses of one track, end to end for each surface. A rigid piece has only one.
class Poses:
	var count := 0
	var bounds := AABB()
	var surfaces: Array[Dictionary] = []
	var positions: Array[PackedByteArray] = []
	var directions: Array[PackedByteArray] = []
	var _revision := 0

	## Returns why the pose cannot be baked, or an empty text.
	func add(cursor: MeshReelCursor, revision: int) -> String:
		if revision == _revision:
			return ""
		var drawing: Variant = cursor.draw(Vector3.ZERO, PackedFloat32Array())
		if drawing is String:
			return "cannot be drawn: " + drawing
		if drawing.is_instanced or (drawing.is_new and count):
			return "is points, or changes its topology"
		for i: int in drawing.batches.size():
			var batch: Dictionary = drawing.batches[i]
			if not count:
				surfaces.append(batch.duplicate(true))
				positions.append(PackedByteArray())
				directions.append(PackedByteArray())
			if 2 * batch.vertex_count * (count + 1) > MOST_TEXELS:
				return "has too many vertices and frames for a texture"
			positions[i].append_array(batch.vertex_data.slice(0, 12 * batch.vertex_count))
			directions[i].append_array(batch.vertex_data.slice(12 * batch.vertex_count))
		_revision = revision
		bounds = drawing.bounds
		count += 1
		return ""
