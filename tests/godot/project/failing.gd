extends "probe.gd"


func find_refused() -> Array:
	var paths := [
		"res://missing.mreel", "res://cut.mreel", "res://cobra.mreel", "res://empty.mreel"
	]
	return paths.map(func(path: String) -> bool: return MeshReelPlayer.open(path) == null)


func find_halfway() -> Dictionary:
	var player := MeshReelPlayer.open("res://scratched.mreel")
	root.add_child(player)
	var found := {message = await player.failed, playing = player.playing}
	player.seek(0, true)
	found.vertex_count = player.get_vertices("Flag").size()
	found.unknown_count = player.get_vertices("Sail").size()
	player.queue_free()
	return found


func find_crowd() -> String:
	var crowd := MeshReelCrowd.new()
	crowd.reel = load("res://pool.mreel")
	var problem := crowd.bake()
	crowd.free()
	return problem
