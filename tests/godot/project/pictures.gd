extends "probe.gd"
## Draws each case with the plug-in, and as the plain triangles that Python gives for it.

const SIZE := 128

var _view := SubViewport.new()
var _camera := Camera3D.new()
var _lamp := OmniLight3D.new()
var _wall := MeshInstance3D.new()


func find_pictures() -> String:
	_view.size = Vector2i(SIZE, SIZE)
	_view.render_target_update_mode = SubViewport.UPDATE_ALWAYS
	_view.positional_shadow_atlas_size = 1024
	_lamp.shadow_enabled = true
	_lamp.omni_attenuation = 0
	_wall.mesh = QuadMesh.new()
	for node: Node in [_camera, _lamp, _wall]:
		_view.add_child(node)
	root.add_child(_view)
	for case: Dictionary in given:
		var reference := _reference(case)
		_look_at(reference.get_aabb(), case.eye)
		await _save(case.title + " empty")
		_view.add_child(reference)
		await _save(case.title + " expected")
		reference.free()
		var subject: Node = await (_crowd if case.is_baked else _player).call(case)
		await _save(case.title + " found")
		subject.free()
	return RenderingServer.get_current_rendering_driver_name()


## It shows another frame first, so that the one in question is an update.
func _player(case: Dictionary) -> Node:
	var player := add_player(case.stem, case.settings.merged({autoplay = false}), _view)
	player.set_material("Default", _material(case) if case.uvs else null)
	player.seek(0, true)
	await frames(2)
	player.seek(case.time, true)
	return player


## The second copy is the one in view.
func _crowd(case: Dictionary) -> Node:
	var crowd := MeshReelCrowd.new()
	crowd.reel = load("res://%s.mreel" % case.stem)
	crowd.transforms = [Transform3D(Basis(), Vector3(0, 0, 1000)), Transform3D()]
	crowd.speed_scale = 0
	crowd.time = 0.05
	crowd.speeds = [1, 2]
	crowd.start_times = [0, case.time - 0.1]
	_view.add_child(crowd)
	await process_frame
	return crowd


## With UVs, it shows those, the tangents and the winding. Otherwise it is as the file's own.
func _material(case: Dictionary) -> Material:
	var material := StandardMaterial3D.new()
	material.vertex_color_use_as_albedo = true
	material.vertex_color_is_srgb = true
	material.roughness = 0.5
	if case.uvs:
		var bumps := Image.create_empty(1, 2, false, Image.FORMAT_RGB8)
		bumps.set_pixel(0, 0, Color(0.8, 0.7, 0.85))
		bumps.set_pixel(0, 1, Color(0.4, 0.2, 0.9))
		material.normal_enabled = true
		material.normal_texture = ImageTexture.create_from_image(bumps)
	else:
		material.cull_mode = BaseMaterial3D.CULL_DISABLED
	return material


func _reference(case: Dictionary) -> MeshInstance3D:
	var tool := SurfaceTool.new()
	tool.begin(Mesh.PRIMITIVE_TRIANGLES)
	for i: int in case.corners.size():
		var row: Array = case.corners[i]
		tool.set_normal(Vector3(row[3], row[4], row[5]))
		tool.set_color(Color(row[6], row[7], row[8]).linear_to_srgb())
		tool.set_uv(Vector2(case.uvs[i][0], 1 - case.uvs[i][1]) if case.uvs else Vector2.ZERO)
		tool.add_vertex(Vector3(row[0], row[1], row[2]))
	if case.uvs:
		tool.generate_tangents()
	var node := MeshInstance3D.new()
	node.mesh = tool.commit()
	node.material_override = _material(case)
	return node


func _look_at(box: AABB, eye: Array) -> void:
	var size := box.get_longest_axis_size()
	var centre := box.get_center()
	var place := Vector3(eye[0], eye[1], eye[2]) if eye else centre + size * Vector3(0, 0.9, 0.9)
	_camera.look_at_from_position(place, centre)
	_lamp.position = centre + size * Vector3(0.8, 1.5, 0.4)
	_lamp.omni_range = 8 * size
	_wall.transform = Transform3D(Basis(Vector3.LEFT, PI / 2) * 6 * size, centre)
	_wall.position.y = box.position.y - 0.1 * size


func _save(title: String) -> void:
	await frames(2)
	await RenderingServer.frame_post_draw
	var image := _view.get_texture().get_image()
	image.convert(Image.FORMAT_RGB8)
	image.save_png("%s/%s.png" % [OS.get_environment("FOLDER"), title])
	var file := FileAccess.open(
		"%s/%s.rgb" % [OS.get_environment("FOLDER"), title], FileAccess.WRITE
	)
	file.store_buffer(image.get_data())
