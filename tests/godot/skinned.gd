extends SceneTree
## Plays skinned .glb files as Godot's own importer makes them, without the plug-in.
## It takes JSON with the seconds to show of each path, and prints the vertices.


func _initialize() -> void:
	await process_frame
	var given: Dictionary = JSON.parse_string(OS.get_cmdline_user_args()[0])
	var poses := {}
	for path: String in given:
		var document := GLTFDocument.new()
		var state := GLTFState.new()
		document.append_from_file(path, state)
		var scene := document.generate_scene(state, 24)
		root.add_child(scene)
		var player: AnimationPlayer = scene.find_children("*", "AnimationPlayer")[0]
		var mesh: ImporterMeshInstance3D = scene.find_children("*", "ImporterMeshInstance3D")[0]
		player.play("Take")
		poses[path] = []
		for seconds: float in given[path]:
			player.seek(seconds, true)
			poses[path].append(Array(_vertices(mesh).to_byte_array().to_float32_array()))
		scene.free()
	print(JSON.stringify(poses))
	quit()


## Godot skins on the graphics card, so this does what its shader does, with its bones and weights.
func _vertices(mesh: ImporterMeshInstance3D) -> PackedVector3Array:
	var skeleton: Skeleton3D = mesh.get_node(mesh.skeleton_path)
	var matrices: Array[Transform3D] = []
	for bind in mesh.skin.get_bind_count():
		var named := skeleton.find_bone(mesh.skin.get_bind_name(bind))
		var bone := named if named >= 0 else mesh.skin.get_bind_bone(bind)
		var pose := mesh.global_transform * skeleton.get_bone_global_pose(bone)
		matrices.append(pose * mesh.skin.get_bind_pose(bind))
	var found := PackedVector3Array()
	for surface in mesh.mesh.get_surface_count():
		var arrays := mesh.mesh.get_surface_arrays(surface)
		for vertex: int in arrays[Mesh.ARRAY_INDEX]:
			var sum := Vector3.ZERO
			for at in range(4 * vertex, 4 * vertex + 4):
				var matrix := matrices[arrays[Mesh.ARRAY_BONES][at]]
				sum += matrix * arrays[Mesh.ARRAY_VERTEX][vertex] * arrays[Mesh.ARRAY_WEIGHTS][at]
			found.append(sum)
	return found
