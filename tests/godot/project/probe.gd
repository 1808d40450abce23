extends SceneTree
## Runs each of a script's methods that begin with "find_", and writes down what they return.

var given: Variant


static func report(found: Variant) -> void:
	var file := FileAccess.open(OS.get_environment("FOLDER") + "/found.json", FileAccess.WRITE)
	file.store_string(JSON.stringify(found, "", true, true))
	file.close()


static func listed(vectors: PackedVector3Array) -> Array:
	return Array(vectors.to_byte_array().to_float32_array())


func _initialize() -> void:
	given = JSON.parse_string(
		FileAccess.get_file_as_string(OS.get_environment("FOLDER") + "/given.json")
	)
	await process_frame
	var found := {}
	for method in get_method_list():
		if method.name.begins_with("find_"):
			found[method.name.trim_prefix("find_")] = await call(method.name)
	report(found)
	quit()


func add_player(stem: String, settings := {}, parent: Node = root) -> MeshReelPlayer:
	var player: MeshReelPlayer = load("res://%s.mreel" % stem).instantiate()
	for key: String in settings:
		player.set(key, settings[key])
	parent.add_child(player)
	return player


func frames(count: int) -> void:
	for i in count:
		await process_frame
