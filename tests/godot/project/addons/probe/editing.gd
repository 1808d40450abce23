@tool
extends EditorPlugin
## Plays a scene in the editor, replaces its .mreel file, and saves the scene.

const Probe := preload("res://probe.gd")


func _enter_tree() -> void:
	if "--probe" in OS.get_cmdline_user_args():
		_work()


func _work() -> void:
	var files := EditorInterface.get_resource_filesystem()
	await files.filesystem_changed
	while files.is_scanning() or not EditorInterface.get_edited_scene_root():
		await get_tree().process_frame
	var found := {before = await _look()}
	DirAccess.copy_absolute(OS.get_environment("FOLDER") + "/revised", "res://take.mreel")
	var old_id := _player().get_instance_id()
	files.scan_sources()
	while not _player() or _player().get_instance_id() == old_id:
		await get_tree().process_frame
	found.after = await _look()
	EditorInterface.save_scene()
	found.saved = await _look()
	Probe.report(found)
	get_tree().quit()


func _player() -> MeshReelPlayer:
	return EditorInterface.get_edited_scene_root().get_node_or_null("Take")


func _look() -> Dictionary:
	var player := _player()
	player.seek(0, true)
	var first := player.get_aabb()
	player.playing = true
	while player.get_aabb() == first:
		await get_tree().process_frame
	player.playing = false
	player.seek(0, true)
	var flag: MeshInstance3D = player.get_node("Flag")
	return {
		index_count =
		flag.mesh.surface_get_array_index_len(0) + flag.mesh.surface_get_array_index_len(1),
		materials =
		[0, 1].map(func(slot: int) -> String: return flag.get_active_material(slot).resource_name),
		speed = player.speed_scale,
	}
