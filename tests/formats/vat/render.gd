extends SceneTree
## Renders each case of cases.json twice: from its textures, and from its true triangles.


func _initialize() -> void:
	var view := SubViewport.new()
	view.size = Vector2i(256, 256)
	view.render_target_update_mode = SubViewport.UPDATE_ALWAYS
	root.add_child(view)
	var camera := Camera3D.new()
	camera.projection = Camera3D.PROJECTION_ORTHOGONAL
	view.add_child(camera)
	for light_data: Array in [[Color.RED, 0, 1], [Color.GREEN, -1, 0], [Color.BLUE, 0.5, -0.8]]:
		var light := DirectionalLight3D.new()
		light.light_color = light_data[0]
		light.rotation = Vector3(light_data[1], light_data[2], 0)
		view.add_child(light)
	for case: Dictionary in JSON.parse_string(FileAccess.get_file_as_string("cases.json")):
		camera.size = case.size
		camera.position = _y_up(case.centre, 0) + Vector3(0, 0, 2 * case.size)
		await _save(view, _played(case), case.label)
		await _save(view, _truth(case.corners), case.label + "_truth")
	quit()


func _played(case: Dictionary) -> Node:
	var scene: Node = load("res://out/%s_vat.glb" % case.name).instantiate()
	var material: ShaderMaterial = load("res://out/%s_vat.tres" % case.name).duplicate()
	material.set_shader_parameter("playing", false)
	material.set_shader_parameter("frame", case.frame)
	if case.shader:
		material.shader = load(case.shader)
	var mesh: MeshInstance3D = scene.find_children("*", "MeshInstance3D")[0]
	mesh.material_override = material
	mesh.extra_cull_margin = 100
	return scene


func _truth(corners: Array) -> Node:
	var surface := SurfaceTool.new()
	surface.begin(Mesh.PRIMITIVE_TRIANGLES)
	corners.reverse()  # Godot's front faces are clockwise.
	for corner: Array in corners:
		surface.set_normal(_y_up(corner, 3))
		surface.add_vertex(_y_up(corner, 0))
	var material := StandardMaterial3D.new()
	material.albedo_color = Color(0.8, 0.8, 0.8)
	material.roughness = 0.5
	material.cull_mode = BaseMaterial3D.CULL_DISABLED
	var mesh := MeshInstance3D.new()
	mesh.mesh = surface.commit()
	mesh.material_override = material
	return mesh


func _save(view: SubViewport, node: Node, label: String) -> void:
	view.add_child(node)
	await process_frame
	await RenderingServer.frame_post_draw
	view.get_texture().get_image().save_png(label + ".png")
	node.free()


func _y_up(values: Array, start: int) -> Vector3:
	return Vector3(values[start], values[start + 2], -values[start + 1])
